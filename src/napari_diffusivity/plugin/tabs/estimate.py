"""The tab whose one button colours the tracks by D, and shows whether D can be trusted."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QApplication

from ...base.errors import InputError
from ...base.notices import Fix, texts
from ...base.wording import counted
from ...io.columns.names import distinct
from ...io.columns.source import Source
from ...io.layers.reading import glance_at, source_of_record
from ...io.layers.record import record_of_layer
from ...questions import all_questions
from ...tracks.placement import Placement
from ...workflow.corrections import UNFIXED, fixes_in_use
from ...workflow.diagnosis import Review, review_of
from ...workflow.main_job import analyse, prepare
from ...workflow.precompile import warm_up
from ...workflow.settings_file import Replay, read_settings
from ..canvas.alignment import lay_on_movie
from ..canvas.colouring import scale_of, state_of
from ..files import open_replayed
from ..findings import Findings, recovered
from ..forms.card import Card
from ..forms.display import DisplayForm
from ..forms.job import Job
from ..forms.outputs import Outputs
from ..forms.pages import Page
from ..forms.parts import (
    SHOWN,
    button,
    delayed,
    listen,
    main_button,
    on_enter,
    on_event,
    paragraph,
    row,
    set_text,
)
from ..forms.saving import ask_open_path
from ..forms.settings import SettingsForm
from ..session import STALE, Session

# The name of the feature that holds a brightness measured on the movie.
MEASURED = "brightness"
_ABOUT_STYLE = "border: 1px solid #3b8fd4; border-radius: 3px; padding: 2px;"


class EstimateTab(Page):
    def __init__(self, session: Session, apply_fix: Callable[[Fix], None]) -> None:
        self.session, self.job = session, Job()
        self._diagnosing = self.job.background()
        self.about = paragraph(_ABOUT_STYLE)
        self.form = SettingsForm(session, self.load_settings)
        self.run_button = main_button(
            "Estimate", "Estimate D and colour the tracks by it. Enter does too.", self.run
        )
        self.fixes = paragraph(least_width=250)
        self.undo_button = button(
            "Undo", "Estimate again without these fixes.", partial(apply_fix, Fix("", UNFIXED))
        )
        self._fixes_row = row(self.fixes, self.undo_button, growing=self.fixes)
        self.card = Card(session.viewer, apply_fix)
        self.display = DisplayForm(session, self.job, self.card.plot)
        self.card.add_fold(self.display.fold)
        self.outputs = Outputs(session, self.job, "estimate", lambda: self.card.plot)
        super().__init__(
            *(self.about, self.form.widget),
            row(self.run_button, self.form.more.button, growing=self.run_button),
            *(self.form.more.body, self.job.widget, self._fixes_row, self.card.widget),
            growing=self.card.widget,
            footer=self.outputs.widget,
        )
        self._focus_soon = delayed(self, self.form.put_cursor_in_first_gap)
        on_event(self.native, (SHOWN,), self._focus_soon)
        self.form.movie.changed.connect(self._on_movie_chosen)
        for fields in (self.form.widget, self.form.more.body):
            on_enter(fields, self.run)
        listen(self, [session.layer_chosen], self._on_layer_chosen)
        listen(self, [session.result_changed], self._on_result)
        listen(self, [session.view_changed], self._show_status)
        listen(self, [session.fields_changed], self._show_staleness)
        self._on_layer_chosen()
        self._on_result()
        self.job.announce_compiling_until(warm_up())

    def run(
        self,
        job: Job | None = None,
        then: Callable[[], None] | None = None,
        *,
        confirms: bool = True,
    ) -> None:
        """Another tab may pass its own ``job``, and what to do once there is a result.

        A run that the user did not start ``confirms`` none of the values that we filled in.
        """
        job, session, form = job or self.job, self.session, self.form
        with job.reporting():
            if (layer := session.layer) is None:
                raise InputError("There are no tracks yet. Drop a track file or a movie on napari.")
            form.finish_editing()
            self._align(job)
            settings, notes = form.settings, form.calibration.notes
            record, data, movie = record_of_layer(layer), layer.data, form.movie_to_measure()
            placement = Placement.of(layer, record.data[:, 1:])
            points = form.precision.errors_on.value
            points_record = None if points is None else record_of_layer(points)
            measured = distinct([*record.features, MEASURED])[-1]
            if movie is not None:
                model = settings.errors or "brightness"
                settings = replace(settings, brightness=measured, errors=model)
            self._diagnosing.stop()
            if session.findings is None:
                self.card.clear()

            def work() -> tuple[Findings, dict[str, Any], Source]:
                if movie is not None:
                    record.features[measured] = movie.brightness(placement)
                source = source_of_record(record, settings.columns)
                source.notes += notes
                errors_from = None if points_record is None else source_of_record(points_record)
                findings = Findings.of(analyse(prepare(source, settings, errors_from)), record)
                return findings, findings.columns(), source

            def finish(outcome: tuple[Findings, dict[str, Any], Source]) -> None:
                findings, columns, source = outcome
                session.require_unchanged(layer, data)
                form.remember(layer, settings, source)
                if confirms and layer is session.layer:
                    form.calibration.confirm()
                if movie is not None:
                    layer.features[measured] = record.features[measured]
                    form.show(settings)
                session.show(
                    layer, findings, columns, self.display.scale_for(layer, findings.result)
                )
                if then is not None and layer is session.layer:
                    then()

            job.start(work, finish)

    def apply_fix(self, fix: Fix) -> None:
        if fix.settings:
            with self.job.reporting():
                self.form.change(fix.settings)
                self.run()
        if fix.ask_for:
            self.form.put_cursor_in(fix.ask_for)

    def load_settings(self, path: Path | None = None) -> None:
        with self.job.reporting():
            if path := path or ask_open_path(self, "Settings (*.json)"):
                replay = read_settings(path)
                if self.session.layer is None and replay.source:
                    read = partial(open_replayed, replay.source, replay.settings)
                    self.job.start(read, partial(self._open, replay))
                else:
                    self._show_settings(replay)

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

    def _align(self, job: Job) -> None:
        layer, movie = self.session.layer, self.form.movie.value
        if layer is not None and movie is not None:
            calibration = self.form.calibration.settings
            job.say(lay_on_movie(self.session.viewer, layer, movie, glance_at(layer), calibration))

    def _on_movie_chosen(self) -> None:
        with self.job.reporting():
            self._align(self.job)

    def _on_layer_chosen(self) -> None:
        layer, session = self.session.layer, self.session
        self.job.say("")
        set_text(self.about, "" if layer is None else state_of(layer).get("about", ""))
        if layer is None or session.findings:
            return
        if "D" not in state_of(layer).get("results", []):
            self._focus_soon()
            return
        record, data = record_of_layer(layer), layer.data

        def finish(findings: Findings | None) -> None:
            if findings is None:
                self.job.say(
                    "These colours were saved with the layer. Press Estimate for its table."
                )
            elif layer in session.viewer.layers and layer.data is data:
                session.show(layer, findings, None, scale_of(state_of(layer)))

        self.job.start(partial(recovered, record), finish)

    def _on_result(self) -> None:
        self._diagnosing.stop()
        findings = self.session.findings
        if findings is not None and findings.review is None:
            finish = partial(self._on_diagnosed, findings)
            self._diagnosing.start(partial(review_of, findings.result), finish)
        self._show_card()

    def _on_diagnosed(self, findings: Findings, review: Review) -> None:
        findings.review = review
        self._show_card()
        self.session.diagnosed.emit()
        fix = self.card.warning.notice.fix if self.card.warning else None
        # The cursor moves only if the user has not gone on to something else.
        focused = QApplication.focusWidget()
        is_waiting = focused is None or self.native.isAncestorOf(focused)
        if (
            fix
            and fix.ask_for
            and is_waiting
            and self.native.isVisible()
            and not self.session.is_stale
        ):
            self.form.put_cursor_in(fix.ask_for)

    def _show_card(self) -> None:
        findings = self.session.findings
        self.outputs.widget.enabled = findings is not None
        fixes = fixes_in_use(findings.result.settings) if findings else []
        self._fixes_row.visible = bool(fixes)
        set_text(self.fixes, f"Fixes in use: {'; '.join(fixes)}.")
        if findings is not None:
            self.card.display_report(findings.result.report, findings)
            self._show_status()
            self._show_staleness()
        elif self.session.layer is None:
            self.card.clear("Drop a track file or a movie on napari.")
        else:
            self.card.clear("Check the calibration, then press Estimate.")

    def _show_status(self) -> None:
        if (findings := self.session.findings) is None:
            return
        if findings.filter:
            status = f"Explore's filter keeps {counted(int(findings.kept.sum()), 'track')}."
        elif findings.review is None:
            status = "Checking the tracks…"
        elif findings.review.examination.nothing_was_tested:
            status = "The tracks could not be checked."
        else:
            status = "" if self.card.warning else "The checks found no fault."
        if not self.session.legend.available:
            status = f"{status} This napari cannot show the colour bar on its canvas.".strip()
        self.card.status.value = status

    def _show_staleness(self) -> None:
        self.card.mark_stale(STALE if self.session.is_stale else "")
