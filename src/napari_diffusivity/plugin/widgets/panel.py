"""What the panels for further analyses share: a button, a summary, a figure and an export."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...pipeline import Result
from ...reports import Report
from ...settings import Filter
from ..session import session_of
from . import parts
from .job import Job
from .parts import Dock, button, group, notice, row, set_lines, set_notice
from .plot import Plot
from .saving import export_report, suggested_path


class Panel(Dock):
    """Works on all tracks of the main widget's latest result, with its calibration."""

    def __init__(
        self,
        viewer: Any,
        purpose: str,
        action: str,
        fields: list[Any],
        extra: list[Any] | None = None,
    ) -> None:
        self.session, self.job = session_of(viewer), Job()
        self.report: Report | None = None
        self.summary, self.plot = parts.text_box("What was found."), Plot(self.session.viewer)
        self.run_button = button(action, purpose, self.run)
        introduction = notice()
        set_notice(introduction, purpose)
        self._outputs = group(
            *(extra or []),
            row(
                button(
                    "Export table…", "Save the table, with its settings beside it.", self.export
                ),
                button("Save figure…", "Save as PNG, SVG or PDF.", self.save_figure),
            ),
            labels=False,
        )
        super().__init__(
            *(introduction, group(*fields), self.run_button, self.job.widget),
            *(self.summary, self.plot, self._outputs),
            stretch=[(self.summary, 2), (self.plot, 3)],
        )
        parts.listen(self, [self.session.result_changed], self._clear)
        self._clear()

    def plan(self, result: Result) -> Callable[[], Report]:
        """Read the fields, and return the work to do off the GUI thread."""
        raise NotImplementedError

    def show_on_layer(self, report: Report) -> None:
        """Put the report on the canvas, where it has something to show there."""

    def run(self) -> None:
        with self.job.reporting():
            result = self.session.require_result()

            def finish(report: Report) -> None:
                self.session.require_current(result)
                self.show_on_layer(report)
                self._show(report)

            self.job.start(self.plan(result), finish)

    def export(self, path: Path | None = None) -> None:
        with self.job.reporting():
            if self.report is None:
                raise InputError("There is no table yet.")
            unfiltered = self.session.require_result().filtered(Filter())
            self.job.say(export_report(self, self.session, self.report, unfiltered, path))

    def save_figure(self, path: Path | None = None) -> None:
        with self.job.reporting():
            name = f"{self.report.name if self.report else 'figure'}.png"
            self.job.say(self.plot.save(path, suggested_path(self.session, name)))

    def rerun_estimate(self, changes: dict[str, Any]) -> None:
        """Have the main widget run again, and bring it to the front."""
        window = self.session.viewer.window
        dock, _ = window.add_plugin_dock_widget("napari-diffusivity", "Estimate diffusion")
        dock.show()
        dock.raise_()
        self.session.rerun_requested.emit(changes)

    def _show(self, report: Report | None) -> None:
        self.report = report
        self._outputs.enabled = report is not None
        set_lines(self.summary, report.summary if report else [])
        self.plot.display(report.draw if report else None)

    def _clear(self) -> None:
        self._show(None)
