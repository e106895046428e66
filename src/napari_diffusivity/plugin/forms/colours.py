"""The histogram with its colour bar, and the controls for the colours."""

from functools import partial
from typing import Any

from magicgui.widgets import CheckBox

from ...base.errors import InputError
from ...base.units import pretty, split_quantity
from ...base.wording import spoken
from ...plots.colours import COLORMAPS, ColourScale
from ...plots.keys import keyed_histogram
from ...workflow.main_job import Result
from ..canvas.colouring import as_numbers, holds_D, scale_of, state_of
from ..canvas.companions import OVERLAY
from ..canvas.legend import key_of, legend_of
from ..session import Session
from .job import Job
from .parts import group, listen, menu, row, text_field
from .plot import Plot


class ColourForm:
    def __init__(self, session: Session, job: Job) -> None:
        self._session, self._job = session, job
        self.plot = Plot(session.viewer, tooltip="Tracks with no estimate are grey on the canvas.")
        self.feature = menu("", "What the colour shows.", lambda _: self._colourable())
        self.colormap = menu(
            "", "The colormap.", lambda _: list(dict.fromkeys([*COLORMAPS, session.scale.colormap]))
        )
        self.low = text_field("", "The D at the low end of the colours. Empty: automatic.")
        self.high = text_field("", "The D at the high end of the colours. Empty: automatic.")
        self.all_frames = CheckBox(
            value=True, text="all frames", tooltip="Show every track at once, whatever the frame."
        )
        self.shared = CheckBox(
            text="all layers", tooltip="Give every layer of the same unit these limits."
        )
        self._limits = row(self.low, self.high, self.shared, label="Limits")
        self.widget = group(
            row(self.feature, self.colormap, self.all_frames, label="Colour"), self._limits
        )
        # The layers whose limits were typed, and the unit that they were typed in.
        self._typed: dict[object, str] = {}
        self._plotted: tuple[object, object] = None, None
        self.shared.changed.connect(self._on_shared)
        self.feature.changed.connect(
            lambda feature: session.recolour(feature) if session.result else None
        )
        self.colormap.changed.connect(self._apply)
        for field in (self.low, self.high):
            field.native.editingFinished.connect(self._on_limit_edited)
        listen(self.widget, [session.result_changed, session.view_changed], self._refresh)
        self._refresh()

    def scale_for(self, layer: Any, result: Result) -> ColourScale:
        """Limits that were typed or are shared hold for as long as the unit does."""
        unit = result.tracks.unit
        holders = (
            [layer]
            if self._typed.get(layer.unique_id) == unit
            else self._session.sharing_with(layer, unit)
        )
        if holders:
            return scale_of(state_of(holders[0]))
        return ColourScale.around(result.table["D"].to_numpy(), self.colormap.value)

    def show_overlay(self) -> None:
        if (overlay := self._session.companion(OVERLAY)) is not None:
            overlay.visible = self.all_frames.value and self._session.layer.visible

    def _colourable(self) -> list[tuple[str, str]]:
        """Our results that have a legend, and whatever napari's own menu has chosen."""
        if (layer := self._session.layer) is None:
            return []
        names = [
            name
            for name, each in layer.colormaps_dict.items()
            if getattr(each, "legend", None) and name in layer.features
        ]
        return [
            (spoken(name) if name in names else name, name)
            for name in dict.fromkeys([*names, layer.color_by])
        ]

    def _on_shared(self) -> None:
        self._session.shares_limits = self.shared.value
        if self.shared.value and self._session.result:
            self._session.recolour(scale=self._session.scale)

    def _on_limit_edited(self) -> None:
        session = self._session
        if session.result and (self.low.value, self.high.value) != self._limit_texts():
            self._typed[session.layer.unique_id] = session.result.tracks.unit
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
        layer, key = session.layer, key_of(session.layer)
        self.low.value, self.high.value = self._limit_texts()
        self._limits.enabled = holds_D(layer.color_by)
        self._limits.label = f"Limits ({pretty(result.tracks.unit)})"
        with self.colormap.changed.blocked():
            self.colormap.reset_choices()
            self.colormap.value = session.scale.colormap
        if self._plotted[0] is not result or self._plotted[1] != key:
            self._plotted = result, key
            if layer.color_by == "D" and result.report.draw:
                self.plot.display_soon(partial(result.report.draw, scale=session.scale))
            else:
                values = as_numbers(layer.features[layer.color_by].to_numpy(), legend_of(layer))
                self.plot.display_soon(partial(keyed_histogram, values=values, key=key))


def _limit(text: str, automatic: float) -> float:
    parts = split_quantity(text) if text.strip() else (automatic, "")
    if parts is None or parts[1]:
        raise InputError(f"A colour limit must be a plain number, not {text!r}.")
    return parts[0]
