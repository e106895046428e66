"""A panel for any question: its fields, a button, and the card of its answer."""

from dataclasses import replace
from functools import cache, partial
from typing import Any

import napari

from ...base.errors import InputError
from ...base.notices import Fix
from ...base.wording import named
from ...questions import all_questions
from ...questions.declaration import Question
from ...questions.report import Features, Report
from ...tracks.placement import Placement
from ...tracks.trajectories import calibration_of, changed, origin_of
from ...workflow.main_job import ask
from ...workflow.settings import Settings
from ..canvas.colouring import state_of
from ..findings import Findings
from ..session import session_of
from .card import Card, unbroken
from .dragging import DraggedLine
from .job import Job
from .option_fields import OptionFields
from .outputs import Outputs
from .pages import Page
from .parts import SHOWN, Fold, group, listen, main_button, on_enter, on_event, put_cursor_in, row

# In pixels. Some questions draw several axes, which need more room than one histogram.
LEAST_PLOT_HEIGHT = 175


class Panel(Page):
    """Works on all tracks of the chosen layer's result, with its calibration."""

    def __init__(self, viewer: Any, question: Question[Any]) -> None:
        self.session = session = session_of(viewer)
        self.job, self.question = Job(), question
        self.form = OptionFields(session.viewer, question.own_options)
        usual, advanced = self.form.usual_and_advanced()
        self.advanced = Fold("Advanced", "Options that are seldom needed.", group(*advanced))
        self.advanced.button.visible = bool(advanced)
        self.run_button = main_button(question.action or question.title, question.purpose, self.run)
        self.card = Card(session.viewer, self.apply_fix)
        self.card.plot.canvas.setMinimumHeight(LEAST_PLOT_HEIGHT)
        self.limit = DraggedLine(self.card.plot, self._preview_adjusted, self._adjust)
        self.outputs = Outputs(
            session, self.job, question.name, lambda: self.card.plot, self._require_fresh
        )
        super().__init__(
            group(*usual),
            row(self.run_button, self.advanced.button, growing=self.run_button),
            *(self.advanced.body, self.job.widget, self.card.widget),
            growing=self.card.widget,
            footer=self.outputs.widget,
        )
        listen(self, [session.result_changed], self._on_result)
        listen(self, [session.diagnosed], self._show_text)
        listen(self, [session.fields_changed], self._show_staleness)
        listen(self, [session.options_loaded], self._show_loaded_options)
        for field in self.form.fields.values():
            field.changed.connect(self._show_staleness)
        on_enter(self, self.run)
        on_event(self.native, (SHOWN,), self._colour_by_answer)
        self._on_result()

    @property
    def report(self) -> Report | None:
        findings = self.session.findings
        return findings.reports.get(self.question.name) if findings else None

    def run(self) -> None:
        """If the estimate is missing or its fields have changed, it is made first."""
        with self.job.reporting():
            main = self.session.main
            if main is not None and (self.session.findings is None or self.session.is_stale):
                main.estimate.run(self.job, then=self._ask)
            else:
                self._ask()

    def apply_fix(self, fix: Fix) -> None:
        adjustable = self.report.adjustable if self.report else None
        if fix.ask_for in self.form.fields:
            put_cursor_in(self.form.fields[fix.ask_for], [self.advanced])
        elif fix.question or fix.ask_for or (fix.settings and not self.question.checked):
            self.session.open_main().apply_fix(fix)
        elif adjustable and list(fix.options) == [adjustable.option] and not self._staleness():
            self._adjust(fix.options[adjustable.option])
        else:
            with self.job.reporting():
                if fix.settings:
                    self.session.open_main().estimate.form.change(fix.settings)
                    self.bring_forward()
                self.form.show(fix.options)
                self.run()

    def _ask(self) -> None:
        findings, layer = self.session.require_fresh(), self.session.layer
        result, values = findings.result, self.form.values
        for name in self.question.without:
            if getattr(result.settings, name) != getattr(Settings, name):
                raise InputError(f"{named(name)} is in use already. Undo it in the Estimate tab.")
        # The tracks may have been moved since they were analysed.
        origin = replace(origin_of(result.tracks), placement=Placement.of(layer, layer.data[:, 1:]))
        placed = replace(result, tracks=changed(result.tracks, origin=origin))

        def finish(report: Report) -> None:
            self.session.show_report(layer, findings, report, values)
            self.session.options.pop(self.question.name, None)
            self.advanced.set_open(False)
            self._show_report()

        self.job.start(partial(ask, self.question, placed, values), finish)

    def _preview_adjusted(self, value: float) -> None:
        """Only the words change while the mouse is down, so that the figure stays still."""
        with self.job.reporting():
            if self.report is not None:
                adjusted = self.report.adjusted(value)
                self.card.headline.value = unbroken(adjusted.headline)
                self.card.context.value = next(iter(adjusted.context), "")

    def _adjust(self, value: float) -> None:
        with self.job.reporting():
            report, findings = self.report, self.session.require_findings()
            if report is not None and report.adjustable is not None:
                change = {report.adjustable.option: value}
                self.form.show(change)
                shown = {name: self.form.value_of(name) for name in change}
                values = findings.asked[report.name] | shown
                self.session.show_report(
                    self.session.layer, findings, report.adjusted(value), values
                )
        self._show_report()

    def _staleness(self) -> str:
        """Why the answer in view is out of date, if it is."""
        if self.report is None:
            return ""
        try:
            same = self.form.values == self.session.require_findings().asked[self.question.name]
        except InputError:
            same = False
        if same and not self.session.is_stale:
            return ""
        fields = "The fields of the Estimate tab" if same else "The options"
        return f'{fields} have changed since this result. Press "{self.run_button.text}" again.'

    def _require_fresh(self) -> Findings:
        if reason := self._staleness():
            raise InputError(reason)
        return self.session.require_findings()

    def _show_staleness(self) -> None:
        self.card.mark_stale(self._staleness())

    def _show_text(self) -> None:
        if (report := self.report) is not None:
            self.card.display_report(report, self.session.require_findings())
            if report.adjustable:
                self.card.status.value = "You can drag the limit."
            self._show_staleness()

    def _show_report(self) -> None:
        report = self.report
        self.outputs.widget.enabled = report is not None
        self.limit.place(None)
        if report is None:
            self.card.clear(self.question.purpose)
            return
        self._show_text()
        draw = report.draw
        if draw and report.scaled:
            draw = partial(draw, scale=self.session.scale)
        self.card.plot.visible = draw is not None
        axes = self.card.plot.display(draw)
        if report.adjustable:
            self.limit.place(axes, report.adjustable.value)

    def _colour_by_answer(self) -> None:
        """The canvas shows the answer that is in view."""
        shown = self.report.on_layer if self.report else None
        if isinstance(shown, Features) and self.session.layer.color_by != shown.colour_by:
            self.session.recolour(shown.colour_by)

    def _on_result(self) -> None:
        if result := self.session.result:
            self.form.show_unit(calibration_of(result.tracks).length_unit)
            self.form.offer_groups(result.tracks, state_of(self.session.layer).get("results", []))
        self._show_loaded_options()
        self._show_report()

    def _show_loaded_options(self) -> None:
        if loaded := self.session.options.get(self.question.name):
            with self.job.reporting():
                self.form.show(loaded)


@cache
def __getattr__(name: str) -> type[Panel]:
    """The manifest names a question's own dock as ``panel:NAME``."""
    if name not in all_questions():
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    class QuestionDock(Panel):
        def __init__(self, viewer: "napari.viewer.Viewer") -> None:
            super().__init__(viewer, all_questions()[name])
            self.add_tracks_menu(self.session)

    return QuestionDock
