"""A panel for any question: its fields, a button, a summary, a figure and an export."""

from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import napari

from ...base.errors import InputError
from ...base.wording import named
from ...questions import all_questions
from ...questions.declaration import Question
from ...questions.report import Report
from ...tracks.placement import Placement
from ...tracks.trajectories import calibration_of, changed, notices_of, origin_of
from ...workflow.main_job import ask
from ...workflow.settings import Filter, Settings
from ..session import session_of
from . import parts
from .job import Job
from .option_fields import OptionFields
from .parts import Dock, button, group, notice, row, set_lines, set_notice, tracks_menu
from .plot import Plot
from .saving import export_report, suggested_path


class Panel(Dock):
    """Works on all tracks of the chosen layer's result, with its calibration."""

    def __init__(self, viewer: Any, question: Question[Any], *, embedded: bool = False) -> None:
        self.session, self.job, self.question = session_of(viewer), Job(), question
        self.report: Report | None = None
        self.form = OptionFields(self.session.viewer, question.own_options)
        for name, field in self.form.fields.items():
            setattr(self, name, field)
        self.summary, self.plot = parts.text_box("What was found."), Plot(self.session.viewer)
        self.run_button = button(question.action or question.title, question.purpose, self.run)
        self.apply_button = button(
            question.remedy, "Estimate again. The layer's own points do not move.", self._apply
        )
        introduction = notice()
        set_notice(introduction, question.purpose)
        save = button("Save figure…", "Save as PNG, SVG or PDF.", self.save_figure)
        export = button(
            "Export table…", "Save the table, with its settings beside it.", self.export
        )
        self._outputs = group(
            *([self.apply_button] if question.remedy else []),
            row(export, save) if question.draws else export,
            labels=False,
        )
        super().__init__(
            *(
                introduction,
                group(
                    *([] if embedded else [tracks_menu(self.session)]), *self.form.fields.values()
                ),
                self.run_button,
                self.job.widget,
            ),
            *(self.summary, self.plot, self._outputs),
            stretch=[(self.summary, 2), (self.plot, 3)],
        )
        parts.listen(self, [self.session.result_changed], self._on_result)
        parts.listen(self, [self.session.options_loaded], self._show_loaded_options)
        parts.on_enter(self, self.run)
        self._on_result()

    def run(self) -> None:
        with self.job.reporting():
            findings, result = self.session.require_findings(), self.session.require_result()
            for name in self.question.without:
                if getattr(result.settings, name) != getattr(Settings, name):
                    raise InputError(
                        f'{named(name)} is in use already. Undo it in "Estimate diffusion".'
                    )
            # The tracks may have been moved since they were analysed.
            layer = self.session.layer
            origin = replace(
                origin_of(result.tracks), placement=Placement.of(layer, layer.data[:, 1:])
            )
            placed = replace(result, tracks=changed(result.tracks, origin=origin))

            def finish(report: Report) -> None:
                self.session.show_report(layer, findings, report)
                self.session.options.pop(self.question.name, None)
                self._show_report()

            self.job.start(partial(ask, self.question, placed, self.form.values), finish)

    def export(self, path: Path | None = None) -> None:
        with self.job.reporting():
            if self.report is None:
                raise InputError("There is no table yet.")
            unfiltered = self.session.require_findings().for_export(Filter())
            self.job.say(export_report(self, self.session, self.report, unfiltered, path))

    def save_figure(self, path: Path | None = None) -> None:
        with self.job.reporting():
            name = f"{self.question.name}.png"
            self.job.say(self.plot.save(path, suggested_path(self.session, name)))

    def _apply(self) -> None:
        """Have the main widget run again with the remedy, and bring it to the front."""
        if self.report and self.report.remedy:
            if self.session.main is None:
                self.session.viewer.window.add_plugin_dock_widget(
                    "napari-diffusivity", "Estimate diffusion"
                )
            self.session.main.rerun(self.report.remedy)

    def _show_report(self) -> None:
        findings = self.session.findings
        self.report = report = findings.reports.get(self.question.name) if findings else None
        self._outputs.enabled = report is not None
        self.apply_button.enabled = bool(report and report.remedy)
        shared = notices_of(findings.result.tracks) if findings else ()
        set_lines(self.summary, parts.report_lines(report, shared) if report else [])
        draw = report.draw if report else None
        scaled = draw and report and report.scaled
        self.plot.display(partial(draw, scale=self.session.scale) if draw and scaled else draw)

    def _on_result(self) -> None:
        self._show_report()
        if result := self.session.result:
            self.form.show_unit(calibration_of(result.tracks).length_unit)
        self._show_loaded_options()

    def _show_loaded_options(self) -> None:
        with self.job.reporting():
            self.form.show(self.session.options.get(self.question.name, {}))


@cache
def __getattr__(name: str) -> type[Panel]:
    """The manifest names a question's panel as ``panel:NAME``."""
    if name not in all_questions():
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    class QuestionPanel(Panel):
        def __init__(self, viewer: "napari.viewer.Viewer") -> None:
            super().__init__(viewer, all_questions()[name])

    return QuestionPanel
