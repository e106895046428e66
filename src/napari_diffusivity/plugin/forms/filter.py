"""Choose tracks by D, length, status and fit. Nothing is deleted."""

from dataclasses import replace
from functools import partial
from typing import Any

from magicgui.widgets import Label, SpinBox
from matplotlib.widgets import SpanSelector

from ...analysis.checks.goodness import HINTS
from ...base.wording import spoken
from ...plots import distributions
from ...plots.style import MUTED
from ...workflow.settings import Filter
from ..session import Session
from .job import Job
from .parts import button, group, listen, menu, row
from .plot import Plot

_ESTIMATED, _NOT_FLAGGED = ["ok", "at_zero"], ["none", "untested"]
_FLAGGED = [hint for hint in HINTS if hint not in _NOT_FLAGGED]
_STATUSES = {
    "any status": None,
    "estimated": _ESTIMATED,
    **{status: [status] for status in (*_ESTIMATED, "too_short", "repeated_time")},
}
_FITS = {
    "any fit": None,
    "not flagged": _NOT_FLAGGED,
    "flagged": _FLAGGED,
    **{hint: [hint] for hint in _FLAGGED},
}
# Ratios of D on the logarithmic axis, each a few screen pixels.
_NARROWEST_DRAG, _NEAR_THE_END = 1.02, 1.1


class FilterForm:
    def __init__(self, session: Session, job: Job) -> None:
        self._session, self._job = session, job
        self.plot = Plot(session.viewer, tooltip="Drag to keep a range of D. Click to clear it.")
        self.shortest = SpinBox(
            min=0, max=10**7, tooltip="The fewest points that a track may have."
        )
        self.longest = SpinBox(min=0, max=10**7, tooltip="The most points that a track may have.")
        for box in (self.shortest, self.longest):
            box.native.setKeyboardTracking(False)
        self.status = menu("", "Keep only this status.", [(spoken(s), s) for s in _STATUSES])
        self.fit = menu("", "Keep by the test for free diffusion, at p < 0.05.", list(_FITS))
        self.clear_button = button("Clear", "Show all tracks again.", lambda: self._apply(Filter()))
        self.widget = group(
            row(self.shortest, Label(value="to"), self.longest, self.clear_button, label="Points"),
            row(self.status, self.fit, label="Keep"),
        )
        self.selector: SpanSelector | None = None
        self._plotted: tuple[Any, Any] = None, None
        self._fields = (self.shortest, self.longest, self.status, self.fit)
        for field in self._fields:
            field.changed.connect(self._on_field_changed)
        listen(self.widget, [session.result_changed, session.view_changed], self._refresh)
        self._refresh()

    def _on_field_changed(self) -> None:
        chosen = replace(
            self._session.filter,
            min_points=self.shortest.value or None,
            max_points=self.longest.value if self.longest.value < self._most_points() else None,
            statuses=_STATUSES[self.status.value],
            hints=_FITS[self.fit.value],
        )
        self._apply(chosen)

    def _most_points(self) -> int:
        result = self._session.result
        return int(result.table["n_points"].max()) if result else 0

    def _on_dragged(self, low: float, high: float) -> None:
        """A range that reaches an end of the axis is open there, so the left end takes in D = 0."""
        assert self.selector is not None
        left, right = self.selector.ax.get_xlim()
        clicked = high < _NARROWEST_DRAG * low
        D_min = None if clicked or low < _NEAR_THE_END * left else float(f"{low:.3g}")
        D_max = None if clicked or high > right / _NEAR_THE_END else float(f"{high:.3g}")
        self._apply(replace(self._session.filter, D_min=D_min, D_max=D_max))

    def _apply(self, chosen: Filter) -> None:
        with self._job.reporting():
            result = self._session.require_result()
            if chosen.hints is None or "fit" in vars(result):
                self._session.set_filter(chosen)
            else:
                self._job.start(lambda: result.fit, lambda _: self._apply(chosen))

    def _refresh(self) -> None:
        session, chosen = self._session, self._session.filter
        result = session.result
        self.widget.enabled = result is not None
        longest = self._most_points() if chosen.max_points is None else chosen.max_points
        status, fit = _name_of(_STATUSES, chosen.statuses), _name_of(_FITS, chosen.hints)
        values = (chosen.min_points or 0, longest, status, fit)
        for field, value in zip(self._fields, values, strict=True):
            with field.changed.blocked():
                field.value = value
        if self._plotted[0] is not result or self._plotted[1] != session.scale:
            self._plotted = result, session.scale
            self._draw()
        if self.selector is not None:
            left, right = self.selector.ax.get_xlim()
            self.selector.extents = (chosen.D_min or left, chosen.D_max or right)
            self.selector.set_visible(chosen.D_min is not None or chosen.D_max is not None)
            self.plot.canvas.draw_idle()

    def _draw(self) -> None:
        if self.selector is not None:
            self.selector.disconnect_events()
        self.selector = None
        if (result := self._session.result) is None:
            self.plot.display(None)
            return
        D, unit, scale = result.table["D"].to_numpy(), result.tracks.unit, self._session.scale
        axes = self.plot.display(partial(distributions.histogram, D=D, unit=unit, scale=scale))
        if axes is None:
            return
        self.selector = SpanSelector(
            axes,
            self._on_dragged,
            "horizontal",
            minspan=-1,
            interactive=True,
            props={"facecolor": MUTED, "alpha": 0.35},
            grab_range=0,
        )


def _name_of(choices: dict[str, Any], value: Any) -> str:
    return next((name for name, each in choices.items() if each == value), next(iter(choices)))
