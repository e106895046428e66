"""A line for each check: fine, or what is wrong and a button that mends it."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ...analysis.checks.doubt import Doubt
from ...workflow.checks import CHECKS, Check
from ..session import Session
from .job import Job
from .parts import AMBER, button, group, notice, row, set_notice

_SMALL_BUTTON = "padding: 1px 6px;"


class CheckLines:
    """``rerun`` takes changes to the settings, and ``ask`` the name of a question."""

    def __init__(
        self, session: Session, rerun: Callable[[dict[str, Any]], None], ask: Callable[[str], Any]
    ) -> None:
        self._session, self._rerun, self._ask = session, rerun, ask
        self.job, self.on_verdict = Job(), lambda: None
        self.labels = {check.name: notice() for check in CHECKS}
        self.buttons = {
            check.name: button("", check.title, partial(self._press, check)) for check in CHECKS
        }
        rows = [row(self.labels[name], self.buttons[name]) for name in self.labels]
        for each, (label, mend) in zip(
            rows, zip(self.labels.values(), self.buttons.values(), strict=True), strict=True
        ):
            label.native.setProperty("narrow", True)
            each.native.layout().setStretchFactor(label.native, 1)
            mend.native.setStyleSheet(_SMALL_BUTTON)
        self.widget = group(*rows, self.job.message, labels=False)
        self.widget.native.layout().setSpacing(1)
        # The lines show the progress themselves, but the job lives only as long as its widget.
        self.job.widget.native.setParent(self.widget.native)
        self.job.widget.visible = False

    def start(self) -> None:
        """Run, one after another, the checks that the chosen layer still lacks."""
        self.job.stop()
        findings = self._session.findings
        pending = [check for check in CHECKS if findings and check.name not in findings.verdicts]
        self._refresh()
        if findings and pending:

            def finish(verdict: Doubt | str) -> None:
                findings.verdicts[pending[0].name] = verdict
                self.start()
                self.on_verdict()

            self.job.start(partial(pending[0].verdict, findings.result), finish)

    def _refresh(self) -> None:
        findings = self._session.findings
        self.widget.visible = findings is not None
        for check in CHECKS if findings else ():
            assert findings is not None
            verdict, settings = (
                findings.verdicts.get(check.name, "checking…"),
                findings.result.settings,
            )
            label, mend, doubt = (
                self.labels[check.name],
                self.buttons[check.name],
                isinstance(verdict, Doubt),
            )
            line = verdict.line if isinstance(verdict, Doubt) else verdict
            set_notice(label, f"{check.title}: {line}")
            label.tooltip = str(verdict.warning) if isinstance(verdict, Doubt) else ""
            label.native.setStyleSheet(
                f"{AMBER}; padding-left: 3px" if doubt else "padding-left: 3px"
            )
            undo = f"Undo {check.applied(settings)}" if check.in_use(settings) else ""
            action = (
                verdict.action
                if isinstance(verdict, Doubt) and (verdict.remedy or not undo)
                else undo
            )
            mend.text, mend.visible = action.replace("&", "&&"), bool(action)
            mend.tooltip = label.tooltip or "Estimate again without it."

    def _press(self, check: Check) -> None:
        findings = self._session.require_findings()
        verdict = findings.verdicts.get(check.name)
        if isinstance(verdict, Doubt) and verdict.remedy:
            self._rerun(verdict.remedy)
        elif check.in_use(findings.result.settings):
            self._rerun(check.undoing)
        elif isinstance(verdict, Doubt):
            self._ask(verdict.see)
