"""The main widget: one button from a Tracks layer to coloured tracks."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import napari

from ...analysis.error_check import Doubt, suspicious_errors
from ...base.errors import InputError
from ...io.layers.record import LayerRecord
from ...questions import all_questions
from ...workflow.export import Replay, read_settings
from ...workflow.loading import open_source
from ...workflow.main_job import Result, analyse, prepare, warned
from ...workflow.settings import Filter, Settings
from ..companions import OVERLAY, overlay_layer, true_positions_layer
from ..files import layer_data, read_record
from ..session import session_of
from . import parts
from .colour_form import ColourForm
from .job import Job
from .parts import Dock, button, row, set_lines
from .saving import ask_open_path, export_tracks, keep_button, suggested_path
from .settings_form import SettingsForm

# napari takes seconds to build a larger layer, so its overlay follows after the colours.
LARGEST_QUICK_OVERLAY = 200_000


class EstimateWidget(Dock):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self.session = session = session_of(viewer)
        self.form, self.job = SettingsForm(session.viewer), Job()
        self.colours = ColourForm(session, self.job)
        self.run_button = button("Estimate", "Estimate D and colour the tracks by it.", self.run)
        self.summary = parts.text_box("Counts by status, the pooled D, and every assumption made.")
        self.fix_button = button("", "Run again with the errors scaled.", self._apply_noise_fit)
        self.reset_button = button("", "Run again without these.", self._reset_adjustments)
        self._adjusting = row(self.fix_button, self.reset_button)
        self._outputs = row(
            button("Export table…", "Save the table, with its settings beside it.", self.export),
            keep_button(session),
            button("Save figure…", "Save the histogram as PNG, SVG or PDF.", self.save_figure),
            button(
                "True positions", "Add a layer of the most likely positions.", self.add_positions
            ),
        )
        load = button(
            "Load settings…", "Fill the fields from an export's JSON file.", self.load_settings
        )
        super().__init__(
            *(self.form.widget, self.form.calibration.notice, row(self.run_button, load)),
            *(self.job.widget, self._adjusting, self.summary),
            *(self.colours.plot, self.colours.widget, self._outputs),
            stretch=[(self.summary, 2), (self.colours.plot, 3)],
        )
        self._noise: Doubt | None = None
        self.colours.all_frames.changed.connect(self._on_overlay_toggled)
        self.job.on_message = self._make_room_for
        self.form.layer.changed.connect(self._refresh)
        parts.listen(self, [session.result_changed, session.view_changed], self._refresh)
        session.rerun_requested.connect(self._rerun)
        self.native.destroyed.connect(lambda: session.rerun_requested.disconnect(self._rerun))
        self._refresh()

    def run(self) -> None:
        with self.job.reporting():
            layer, points = self.form.layer.value, self.form.errors_on.value
            if layer is None:
                raise InputError("There is no Tracks layer. Drop a track file on napari first.")
            self.form.uncertainty.require_complete()
            settings, data, source = self.form.settings, layer.data, open_source(layer)
            source.notes += self.form.calibration.scale_notes
            errors = None if points is None else open_source(points)
            quick_overlay = self._lacks_overlay(layer) and len(data) <= LARGEST_QUICK_OVERLAY

            def work() -> tuple[Result, Doubt | None, Any]:
                prepared = prepare(source, settings, errors)
                fit = suspicious_errors(prepared.tracks)
                result = analyse(warned(prepared, fit))
                result.kept_by(settings.filter)
                overlay = overlay_layer(data) if quick_overlay else None
                return result, fit, overlay

            def finish(outcome: tuple[Result, Doubt | None, Any]) -> None:
                self.session.require_unchanged(layer, data)
                result, self._noise, overlay = outcome
                self.form.remember(layer, settings, source)
                D, unit = result.table["D"].to_numpy(), result.tracks.unit
                self.session.show(layer, result, self.colours.scale_for(layer, D, unit))
                if overlay is not None:
                    self.session.attach(OVERLAY, overlay)
                self._on_overlay_toggled()

            self.job.start(work, finish)

    def export(self, path: Path | None = None) -> None:
        with self.job.reporting():
            used = self.session.require_result().settings
            edited = replace(self.form.settings, filter=used.filter) != used
            if edited and self.form.layer.value is self.session.layer:
                raise InputError("The fields have changed. Press Estimate again, then export.")
            self.job.say(export_tracks(self, self.session, path))

    def save_figure(self, path: Path | None = None) -> None:
        with self.job.reporting():
            self.job.say(self.colours.plot.save(path, suggested_path(self.session, "D.png")))

    def load_settings(self, path: Path | None = None) -> None:
        with self.job.reporting():
            if path := path or ask_open_path(self, "Settings (*.json)"):
                replay = read_settings(path)
                if self.form.layer.value is None and replay.source:
                    self.job.start(
                        partial(
                            read_record,
                            replay.source,
                            replay.settings.columns,
                            replay.settings.table,
                        ),
                        partial(self._open, replay),
                    )
                else:
                    self._show_settings(replay)

    def add_positions(self) -> None:
        with self.job.reporting():
            result = self.session.require_result()
            self._attach_later("true positions", partial(true_positions_layer, result=result))

    def _open(self, replay: Replay, record: LayerRecord) -> None:
        self.session.viewer.add_layer(napari.layers.Layer.create(*layer_data(record)))
        self._show_settings(replay._replace(notes=replay.notes + replay.source_notes))

    def _show_settings(self, replay: Replay) -> None:
        self.form.show(replay.settings)
        self._show_adjustments()
        self.session.options[replay.question] = replay.options_of(replay.question)
        self.session.options_loaded.emit()
        question = all_questions().get(replay.question)
        then = f', then use "{question.title}"' if question and question.name != "estimate" else ""
        self.job.say(" ".join([*replay.notes, f"The settings are loaded. Press Estimate{then}."]))

    def _attach_later(self, role: str, build: Callable[[Any], Any]) -> None:
        """Build a layer from the analysed layer's data, off the GUI thread."""
        result, data = self.session.require_result(), self.session.layer.data

        def finish(layer: Any) -> None:
            self.session.require_current(result)
            self.session.attach(role, layer)
            self.colours.show_overlay()

        self.job.start(lambda: build(data), finish)

    def _lacks_overlay(self, layer: Any) -> bool:
        return self.colours.all_frames.value and self.session.companion(OVERLAY, layer) is None

    def _on_overlay_toggled(self) -> None:
        self.colours.show_overlay()
        if self.session.result is not None and self._lacks_overlay(self.session.layer):
            self._attach_later(OVERLAY, overlay_layer)

    def _rerun(self, changes: dict[str, Any]) -> None:
        self.form.layer.value = self.session.layer
        self.form.show(
            replace(self.session.require_result().settings, filter=self.session.filter, **changes)
        )
        self.run()

    def _apply_noise_fit(self) -> None:
        if self._noise and self.session.result:
            self._rerun(self._noise.remedy or {})

    def _reset_adjustments(self) -> None:
        self.form.rest = Settings(columns=self.form.rest.columns, table=self.form.rest.table)
        self.run()

    def _refresh(self) -> None:
        result = self.session.result
        self._outputs.enabled = result is not None
        if result is not None and self.session.layer is self.form.layer.value:
            self.form.rest = replace(self.form.rest, filter=self.session.filter)
        self._show_adjustments()
        lines = [] if result is None else [*result.report.summary, *result.tracks.notes]
        if result is not None and self.session.layer is not self.form.layer.value:
            lines.insert(0, f"These results are for {self.session.layer.name}.")
        set_lines(self.summary, lines)

    def _show_adjustments(self) -> None:
        """Settings that have no field must not act unseen."""
        rest = self.form.rest
        active = {
            f"errors × {rest.error_scale}": rest.error_scale not in (None, 1),
            "drift removal": rest.remove_drift,
            "filter": rest.filter != Filter(),
            "errors from a file": rest.errors_from,
            f"method {rest.method}": rest.method != Settings.method,
            f"confidence {rest.confidence}": rest.confidence != Settings.confidence,
        }
        names = [name for name, is_active in active.items() if is_active]
        fit = self._noise if self.session.result and self._noise and self._noise.remedy else None
        self.fix_button.text = fit.action if fit else ""
        self.reset_button.text = f"Undo {names[0]}{', …' * (len(names) > 1)}" if names else ""
        self.reset_button.tooltip = f"Run again without: {', '.join(names)}."
        self.fix_button.visible, self.reset_button.visible = bool(fit), bool(names)
        self._adjusting.visible = bool(fit or names)

    def _make_room_for(self, message: str) -> None:
        self.summary.visible = not message.startswith("Error")
