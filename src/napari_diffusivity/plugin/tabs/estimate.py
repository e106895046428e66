"""The main dock: every step of the work, around the one button that colours tracks by D."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import napari

from ...base.errors import InputError
from ...base.notices import Level, Notice, note, texts
from ...base.wording import counted
from ...io.columns.names import distinct
from ...io.columns.source import Source
from ...io.layers.reading import glance_at, source_of_record
from ...io.layers.record import record_of_layer
from ...questions import all_questions
from ...tracks.placement import Placement
from ...tracks.trajectories import notices_of
from ...workflow.checks import notices_of_checks
from ...workflow.main_job import analyse, prepare
from ...workflow.precompile import warm_up
from ...workflow.settings import Settings
from ...workflow.settings_file import Replay, read_settings
from ..canvas.alignment import lay_on_movie
from ..canvas.colouring import scale_of, state_of
from ..canvas.companions import OVERLAY, overlay_layer, true_positions_layer
from ..canvas.raster import raster_layer
from ..files import open_layer
from ..findings import Findings, recovered
from ..forms import parts
from ..forms.check_lines import CheckLines
from ..forms.colours import ColourForm
from ..forms.job import Job
from ..forms.outputs import Outputs
from ..forms.parts import Dock, button, group, notice, row, set_lines, set_notice
from ..forms.saving import ask_open_path
from ..forms.settings import SettingsForm
from ..session import session_of
from . import steps
from .analyse import analyse_tab
from .batch import BatchWidget
from .explore import ExploreWidget
from .get_tracks import get_tracks_tab
from .steps import Steps

# All frames of a larger layer are shown as an image, which follows after the colours.
MOST_OVERLAID_ROWS = 200_000
MEASURED = "brightness"


class EstimateWidget(Dock):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self.session = session = session_of(viewer)
        self.job = Job()
        self.form, self.colours = SettingsForm(session), ColourForm(session, self.job)
        self.checks, self.outputs = CheckLines(session, self.rerun, self.ask), Outputs(self)
        # The line of the errors has one button, which mends or undoes.
        self.fix_button = self.reset_button = self.checks.buttons["noise"]
        self.export, self.save_figure = self.outputs.export, self.outputs.save_figure
        self.run_button = button(
            "Estimate", "Estimate D and colour the tracks by it. Enter does too.", self.run
        )
        self.summary, self.stale = (
            parts.text_box("What was found, and every assumption made."),
            notice(),
        )
        self.stale.native.setStyleSheet(parts.AMBER)
        load = button(
            "Load settings…", "Fill the fields from an export's JSON file.", self.load_settings
        )
        page = Dock(
            *(
                self.form.widget,
                self.form.calibration.notice,
                row(self.run_button, self.form.more_button, load),
            ),
            *(self.job.widget, self.stale, self.summary, self.checks.widget),
            *(self.colours.plot, self.colours.widget, self.outputs.widget),
            stretch=[(self.summary, 2), (self.colours.plot, 3)],
        )
        super().__init__(group(self.form.layer), page, stretch=[(page, 0)])
        page.margins, self.margins = (0, 4, 0, 0), (6, 0, 6, 2)
        self.steps = Steps(
            {
                steps.GET: partial(get_tracks_tab, session.viewer),
                steps.ESTIMATE: lambda: page,
                steps.EXPLORE: partial(ExploreWidget, session.viewer, embedded=True),
                steps.ASK: partial(analyse_tab, session.viewer),
                steps.BATCH: partial(BatchWidget, session.viewer),
            }
        )
        self.native.layout().addWidget(self.steps.tabs, 1)
        self.steps.page(steps.ESTIMATE)
        self.steps.go_to(steps.GET if session.layer is None else steps.ESTIMATE)

        session.main = self
        self.native.destroyed.connect(lambda: session.forget(self))
        self.job.followers.append(self.checks.job)
        self.job.on_message = lambda text: setattr(
            self.summary, "visible", not text.startswith("Error")
        )
        self.checks.on_verdict = self._show_summary
        self.colours.all_frames.changed.connect(self._on_overlay_toggled)
        self.form.on_edit = self._show_staleness
        self.form.movie.changed.connect(self._on_movie_chosen)
        parts.on_enter(self.form.widget, self.run)
        parts.listen(self, [session.layer_chosen], self._on_layer_chosen)
        parts.listen(self, [session.result_changed], self._on_result)
        parts.listen(self, [session.view_changed], self._show_summary)
        self._on_layer_chosen()
        self._on_result()
        self.job.announce_compiling_until(warm_up())

    def run(self) -> None:
        with self.job.reporting():
            if (layer := self.session.layer) is None:
                raise InputError("There is no Tracks layer. Drop a track file on napari first.")
            self.form.uncertainty.require_complete()
            settings, notes, points = (
                self.form.settings,
                self.form.calibration.scale_notes,
                self.form.errors_on.value,
            )
            self._align(settings)
            record, movie = record_of_layer(layer), self.form.movie_to_measure()
            placement = Placement.of(layer, record.data[:, 1:])
            errors = None if points is None else record_of_layer(points)
            with_overlay = self._lacks_overlay(layer) and len(record.data) <= MOST_OVERLAID_ROWS
            measured = distinct([*record.features, MEASURED])[-1]
            if movie is not None:
                settings = replace(
                    settings, brightness=measured, errors=settings.errors or "brightness"
                )
            self.checks.job.stop()

            def work() -> tuple[Findings, dict[str, Any], Source, Any]:
                if movie is not None:
                    record.features[measured] = movie.brightness(placement)
                source = source_of_record(record)
                source.notes += notes
                donor = None if errors is None else source_of_record(errors)
                findings = Findings.of(analyse(prepare(source, settings, donor)), record)
                return (
                    findings,
                    findings.columns(),
                    source,
                    overlay_layer(record.data) if with_overlay else None,
                )

            def finish(outcome: tuple[Findings, dict[str, Any], Source, Any]) -> None:
                findings, columns, source, overlay = outcome
                self.session.require_unchanged(layer, data)
                self.form.remember(layer, settings, source)
                if movie is not None:
                    layer.features[measured] = record.features[measured]
                    self.form.show(settings)
                self.session.show(
                    layer, findings, columns, self.colours.scale_for(layer, findings.result)
                )
                if overlay is not None:
                    self.session.attach(layer, OVERLAY, overlay)
                self._on_overlay_toggled()

            data = layer.data
            self.job.start(work, finish)

    def rerun(self, changes: dict[str, Any]) -> None:
        """With these changes to the settings of the result in view."""
        self.bring_forward()
        self.steps.go_to(steps.ESTIMATE)
        self.form.show(
            replace(self.session.require_result().settings, filter=self.session.filter, **changes)
        )
        self.run()

    def ask(self, name: str) -> Any:
        return self.steps.go_to(steps.ASK).choose(all_questions()[name].title)

    def load_settings(self, path: Path | None = None) -> None:
        with self.job.reporting():
            if path := path or ask_open_path(self, "Settings (*.json)"):
                replay = read_settings(path)
                if self.session.layer is None and replay.source:
                    read = partial(
                        open_layer, replay.source, replay.settings.columns, replay.settings.table
                    )
                    self.job.start(read, partial(self._open, replay))
                else:
                    self._show_settings(replay)

    def add_positions(self) -> None:
        with self.job.reporting():
            result = self.session.require_result()
            self._attach_later("true positions", partial(true_positions_layer, result=result))

    @property
    def is_stale(self) -> bool:
        """Whether the fields differ from those that gave the result."""
        if (result := self.session.result) is None:
            return False
        try:
            return not self.form.gave(result.settings)
        except InputError:
            return True

    def _open(self, replay: Replay, layer: Any) -> None:
        self.session.viewer.add_layer(layer)
        self._show_settings(replay._replace(notices=replay.notices + replay.source_notices))

    def _show_settings(self, replay: Replay) -> None:
        self.form.show(replay.settings)
        self.session.options[replay.question] = replay.options_of(replay.question)
        self.session.options_loaded.emit()
        question = all_questions().get(replay.question)
        then = f', then use "{question.title}"' if question and question.name != "estimate" else ""
        loaded = f"The settings are loaded. Press Estimate{then}."
        self.job.say(" ".join([*texts(replay.notices), loaded]))

    def _align(self, settings: Settings) -> None:
        if (movie := self.form.movie.value) is not None and (
            layer := self.session.layer
        ) is not None:
            self.job.say(
                lay_on_movie(self.session.viewer, layer, movie, glance_at(layer), settings)
            )

    def _on_movie_chosen(self) -> None:
        with self.job.reporting():
            self._align(self.form.settings)

    def _attach_later(self, role: str, build: Callable[[Any], Any]) -> None:
        """Build a layer from the analysed layer's data, off the GUI thread."""
        owner, findings = self.session.layer, self.session.require_findings()

        def finish(layer: Any) -> None:
            self.session.require_current(owner, findings)
            self.session.attach(owner, role, layer)
            self.colours.show_overlay()

        self.job.start(partial(build, findings.data), finish)

    def _lacks_overlay(self, layer: Any) -> bool:
        return self.colours.all_frames.value and self.session.companion(OVERLAY, layer) is None

    def _on_overlay_toggled(self) -> None:
        self.colours.show_overlay()
        if self.session.result is not None and self._lacks_overlay(self.session.layer):
            is_large = len(self.session.layer.data) > MOST_OVERLAID_ROWS
            self._attach_later(OVERLAY, raster_layer if is_large else overlay_layer)

    def _on_layer_chosen(self) -> None:
        layer, session = self.session.layer, self.session
        if layer is not None and self.steps.tabs.currentIndex() == 0:
            self.steps.go_to(steps.ESTIMATE)
        if layer is None or session.findings or "D" not in state_of(layer).get("results", []):
            return
        record, data = record_of_layer(layer), layer.data

        def finish(findings: Findings | None) -> None:
            if findings is None:
                self.job.say(
                    "These colours were saved with the layer. Press Estimate for their table."
                )
            elif layer in session.viewer.layers and layer.data is data:
                session.show(layer, findings, None, scale_of(state_of(layer)))

        self.job.start(partial(recovered, record), finish)

    def _on_result(self) -> None:
        self.checks.start()
        self._show_summary()

    def _show_summary(self) -> None:
        findings = self.session.findings
        self.outputs.widget.enabled = findings is not None
        lines: list[Notice] = []
        later: list[Notice] = []
        if findings is not None:
            self.form.rest = replace(self.form.rest, filter=findings.filter)
            shared = notices_of(findings.result.tracks)
            lines = parts.report_lines(findings.result.report, shared)
            if findings.filter:
                n_kept = counted(int(findings.kept.sum()), "track")
                lines.append(note(f"The filter in Explore keeps {n_kept}."))
            if not self.session.legend.available:
                lines.append(note("This napari cannot show a colour bar on its canvas."))
            later = notices_of_checks(findings.verdicts.values())
            later += [each for each in shared if each.level is not Level.WARNING]
        set_lines(self.summary, lines, later)
        self._show_staleness()

    def _show_staleness(self) -> None:
        text = "The fields have changed, so this result is stale."
        set_notice(self.stale, text if self.is_stale else "")
