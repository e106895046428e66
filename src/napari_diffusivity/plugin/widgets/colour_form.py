"""The histogram with its colour bar, and the controls for the colours."""

from functools import partial

from magicgui.widgets import CheckBox

from ...base.arrays import Floats
from ...base.errors import InputError
from ...base.units import pretty, split_quantity
from ...plots import distributions
from ...plots.colours import COLORMAPS, ColourScale
from ..colouring import holds_D, state_of
from ..companions import OVERLAY
from ..session import Session
from .job import Job
from .parts import group, listen, menu, row, text_field
from .plot import Plot


class ColourForm:
    def __init__(self, session: Session, job: Job) -> None:
        self._session, self._job = session, job
        self.plot = Plot(session.viewer, tooltip="Tracks with no estimate are grey on the canvas.")
        self.feature = menu("", "What the colour shows.", lambda _: self._colourable())
        self.colormap = menu("", "The colormap.", COLORMAPS)
        self.low = text_field("", "The D at the low end of the colours. Empty: automatic.")
        self.high = text_field("", "The D at the high end of the colours. Empty: automatic.")
        self.all_frames = CheckBox(
            value=True, text="all frames", tooltip="Show every track at once, whatever the frame."
        )
        self._limits = row(self.low, self.high, self.all_frames, label="Limits")
        self.widget = group(row(self.feature, self.colormap, label="Colour"), self._limits)
        self._chosen_for: tuple[object, str] | None = None
        self._plotted: tuple[object, object] = None, None
        self.feature.changed.connect(
            lambda feature: session.recolour(feature) if session.result else None
        )
        self.colormap.changed.connect(self._apply)
        for field in (self.low, self.high):
            field.native.editingFinished.connect(self._on_limit_edited)
        listen(self.widget, [session.result_changed, session.view_changed], self._refresh)
        self._refresh()

    def scale_for(self, layer: object, D: Floats, unit: str) -> ColourScale:
        """Limits that the user typed hold for as long as the layer and the unit do."""
        if self._chosen_for == (layer, unit):
            return self._session.scale
        return ColourScale.around(D, self.colormap.value)

    def show_overlay(self) -> None:
        if (overlay := self._session.companion(OVERLAY)) is not None:
            overlay.visible = self.all_frames.value

    def _colourable(self) -> list[str]:
        layer = self._session.layer
        results = state_of(layer).get("results", []) if layer is not None else []
        return [name for name in results if holds_D(name) or name == "p_value"]

    def _on_limit_edited(self) -> None:
        session = self._session
        if session.result and (self.low.value, self.high.value) != self._limit_texts():
            self._chosen_for = session.layer, session.result.tracks.unit
            self._apply()

    def _limit_texts(self) -> tuple[str, str]:
        return f"{self._session.scale.low:g}", f"{self._session.scale.high:g}"

    def _apply(self) -> None:
        with self._job.reporting():
            automatic = ColourScale.around(self._session.require_result().table["D"].to_numpy())
            low, high = (
                _limit(self.low.value, automatic.low),
                _limit(self.high.value, automatic.high),
            )
            self._session.recolour(scale=ColourScale(low, high, self.colormap.value))

    def _refresh(self) -> None:
        session = self._session
        result = session.result
        self.widget.enabled = result is not None
        with self.feature.changed.blocked():
            self.feature.reset_choices()
            if result and session.layer.color_by in self.feature.choices:
                self.feature.value = session.layer.color_by
        if result is None:
            self._plotted = None, None
            self.plot.display(None)
            return
        self.low.value, self.high.value = self._limit_texts()
        self._limits.label = f"Limits ({pretty(result.tracks.unit)})"
        if self._plotted[0] is not result or self._plotted[1] != session.scale:
            self._plotted = result, session.scale
            D, unit = result.table["D"].to_numpy(), result.tracks.unit
            self.plot.display(partial(distributions.histogram, D=D, unit=unit, scale=session.scale))


def _limit(text: str, automatic: float) -> float:
    parts = split_quantity(text) if text.strip() else (automatic, "")
    if parts is None or parts[1]:
        raise InputError(f"A colour limit must be a plain number, not {text!r}.")
    return parts[0]
