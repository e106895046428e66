"""A result as the dock shows it: the answer first, and everything else a click away."""

import html
import re
from collections.abc import Callable, Sequence
from functools import partial
from math import isnan
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSizePolicy

from ...base.notices import Fix, Level, Notice
from ...base.quantities import Kind, Quantity, format_number, format_value
from ...base.units import pretty
from ...base.wording import counted
from ...questions.report import Report
from ...tracks.trajectories import Trajectories, calibration_of
from ..findings import Findings
from .parts import (
    AMBER,
    MUTED,
    Fold,
    button,
    column,
    literal,
    paragraph,
    plain_label,
    row,
    set_style,
    set_text,
)
from .plot import Plot

# What fits beside a figure on a 768-pixel screen. The rest is under Details and in the export.
MOST_ROWS, MOST_COLUMNS, MOST_FINDINGS = 6, 3, 2
_HEADLINE = "font-size: 12pt; font-weight: bold;"
_OUTLINED = "border: 1px solid #d99a1f; border-radius: 3px; padding: 1px;"
_WARNING_BOX = (
    f"#notice, .QLabel {{ {AMBER} }} #notice {{ border-radius: 3px; }}"
    "QPushButton { background-color: #4a3300; color: white; font-weight: bold; padding: 3px 10px; }"
    "QPushButton:hover { background-color: #6b4b05; }"
)
_FINDING_BOX = "#notice { border-left: 3px solid #3b8fd4; }"


class NoticeBox:
    """A warning or a finding, with its fix as a button."""

    def __init__(self, notice: Notice, apply_fix: Callable[[Fix], None] | None) -> None:
        self.notice, self.button = notice, None
        is_warning = notice.level is Level.WARNING
        text = paragraph()
        self.widget = column(text)
        if notice.fix and apply_fix:
            self.button = button(
                literal(notice.fix.label), notice.text, partial(apply_fix, notice.fix)
            )
            self.widget.append(self.button)
            self.widget.native.layout().setAlignment(
                self.button.native, Qt.AlignmentFlag.AlignRight
            )
        self.widget.margins = (6, 3, 4, 3) if is_warning else (8, 0, 0, 0)
        self.widget.native.setObjectName("notice")
        self.widget.native.setStyleSheet(_WARNING_BOX if is_warning else _FINDING_BOX)
        set_text(text, f"Warning: {notice.text}" if is_warning else notice.text)


class Card:
    """
    Attributes
    ----------
    apply_fix : what the button of a notice does. With None, there are no buttons.
    folds : the row that holds the Details button, to which a page may add others.
    status : a few quiet words at the end of that row.
    """

    def __init__(self, viewer: Any, apply_fix: Callable[[Fix], None] | None = None) -> None:
        self._apply_fix = apply_fix
        self.headline, self.context = paragraph(_HEADLINE), paragraph()
        self.stale, self.uncalibrated = paragraph(AMBER), paragraph(_OUTLINED)
        self.table = paragraph()
        self.table.native.setTextFormat(Qt.TextFormat.RichText)
        self.plot = Plot(viewer)
        self._warning, self._findings, self._further = column(), column(), column()
        self.notes = paragraph()
        self.details = Fold(
            "Details", "Every assumption that was made.", column(self._further, self.notes)
        )
        self.status = plain_label(MUTED)
        self.status.native.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.status.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.folds = row(self.details.button, self.status, growing=self.status)
        self.folds.native.layout().setSpacing(12)
        self.widget = column(
            *(self.stale, self.headline, self.context, self.uncalibrated, self._warning),
            *(self.plot, self.table, self._findings, self.folds, self.details.body),
            growing=self.plot,
        )
        self.boxes: list[NoticeBox] = []
        self.clear()

    @property
    def warning(self) -> NoticeBox | None:
        """The one that is in plain view."""
        return next((box for box in self.boxes if box.notice.level is Level.WARNING), None)

    def add_fold(self, fold: Fold) -> None:
        """Beside Details."""
        self.folds.insert(1, fold.button)
        self.widget.insert(self.widget.index(self.details.body), fold.body)

    def clear(self, placeholder: str = "") -> None:
        self.display("", [placeholder])
        self.plot.display(None)
        self.plot.visible = False

    def display(
        self, headline: str, context: Sequence[str] = (), notices: Sequence[Notice] = ()
    ) -> None:
        """The first line of context, the first warning and the first findings are in plain view."""
        set_text(self.headline, unbroken(headline))
        set_text(self.context, context[0] if context else "")
        for label in (self.stale, self.uncalibrated, self.table):
            set_text(label, "")
        unique = {each.text: each for each in notices}.values()
        warnings, findings, notes = (
            [each for each in unique if each.level is level]
            for level in (Level.WARNING, Level.FINDING, Level.NOTE)
        )
        fixable_notes = [each for each in notes if each.fix and self._apply_fix]
        self.boxes = [
            *self._fill(self._warning, warnings[:1]),
            *self._fill(self._findings, findings[:MOST_FINDINGS]),
            *self._fill(self._further, warnings[1:] + findings[MOST_FINDINGS:] + fixable_notes),
        ]
        lines = [*context[1:], *(each.text for each in notes if each not in fixable_notes)]
        set_text(self.notes, "\n".join(f"• {line}" for line in lines))
        n_hidden = len(warnings) - 1
        more = f" ({counted(n_hidden, 'more warning')})" if n_hidden > 0 else ""
        self.details.set_title(f"Details{more}")
        self.details.button.visible = bool(lines or len(self._further))
        self.folds.visible = bool(headline)
        self.status.value = ""

    def display_report(self, report: Report, findings: Findings) -> None:
        """All but its figure."""
        self.display(report.headline, report.context, findings.notices_for(report))
        set_text(self.table, table_of(report.quantities, findings.result.settings.confidence))
        set_text(self.uncalibrated, missing_calibration(findings.result.tracks))

    def mark_stale(self, reason: str) -> None:
        """An empty reason means that the result is current."""
        set_text(self.stale, reason)
        set_style(self.headline, _HEADLINE + (MUTED if reason else ""))

    def _fill(self, holder: Any, notices: list[Notice]) -> list[NoticeBox]:
        while len(holder):
            # The button that was just pressed may be among these, so Qt must delete it later.
            old = holder.pop()
            old.native.setParent(holder.native)
            old.native.deleteLater()
        boxes = [NoticeBox(each, self._apply_fix) for each in notices]
        holder.extend([box.widget for box in boxes])
        holder.visible = bool(boxes)
        return boxes


def unbroken(headline: str) -> str:
    """Keep each confidence interval on one line, and each unit with its number."""
    together = r"\([^()]*CI[^()]*\)|\d [%µ]"
    return re.sub(together, lambda found: found[0].replace(" ", "\N{NO-BREAK SPACE}"), headline)


def missing_calibration(tracks: Trajectories) -> str:
    calibration, missing = calibration_of(tracks), []
    if calibration.length_unit != "um":
        missing.append("pixel size")
    if calibration.time_unit != "s":
        missing.append("frame interval")
    if not missing:
        return ""
    return f"Not calibrated. To get µm²/s, enter the {' and the '.join(missing)}."


def table_of(quantities: Sequence[Quantity], confidence: float) -> str:
    """As HTML, with a row for each state, region or group. It is empty if there are not several."""
    grouped = [each for each in quantities if each.group]
    grouped = [each for each in grouped if each.main] or grouped
    groups = list(dict.fromkeys(each.group for each in grouped))
    if len(groups) < 2:
        return ""
    columns = list({each.label: each for each in grouped}.values())[:MOST_COLUMNS]
    cells = {(each.group, each.label): _cell(each) for each in grouped}
    corner = f'<small style="{MUTED}">({100 * confidence:g} % CI)</small>'
    rows = [[corner, *(f"<b>{html.escape(_heading(each))}</b>" for each in columns)]]
    for name in groups[:MOST_ROWS]:
        rows.append([html.escape(name), *(cells.get((name, each.label), "") for each in columns)])
    lines = ["".join(f"<td>{cell}&nbsp;</td>" for cell in each) for each in rows]
    if (n_more := len(groups) - MOST_ROWS) > 0:
        lines.append(f'<td colspan="{len(rows[0])}">The export has {n_more:,} more.</td>')
    return f'<table width="100%">{"".join(f"<tr>{line}</tr>" for line in lines)}</table>'


def _heading(quantity: Quantity) -> str:
    unit = "%" if quantity.kind is Kind.FRACTION else pretty(quantity.unit)
    return f"{quantity.label} ({unit})" if unit else quantity.label


def _cell(quantity: Quantity) -> str:
    value = format_value(quantity.value, quantity.kind).removesuffix(" %")
    if isnan(quantity.low) or isnan(quantity.high):
        return value
    low, high = (format_number(end, quantity.kind) for end in (quantity.low, quantity.high))
    return f"{value} <small>({low}–{high.replace('inf', '∞')})</small>"
