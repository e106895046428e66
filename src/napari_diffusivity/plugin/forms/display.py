"""How the tracks are drawn: their colours, all frames at once, and their true positions."""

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
from ..canvas.companions import OVERLAY, overlay_layer, true_positions_layer
from ..canvas.legend import key_of, legend_of
from ..canvas.raster import raster_layer
from ..session import Session
from .job import Job
from .parts import (
    HIDDEN,
    SHOWN,
    Fold,
    button,
    choose_quietly,
    column,
    delayed,
    group,
    listen,
    menu,
    on_event,
    row,
    text_field,
)
from .plot import Plot

# All frames of a larger layer are shown as an image, since napari takes seconds to build its lines.
MOST_OVERLAID_ROWS = 200_000


class DisplayForm:
    """It also keeps the ``plot`` a histogram of whatever the colours show."""

    def __init__(self, session: Session, job: Job, plot: Plot) -> None:
        self._session, self._job, self._plot = session, job, plot
        self._overlaying = job.background()
        self.feature = menu("", "What the colour shows.", lambda _: self._colourable())
        self.colormap = menu(
            "",
            "The colormap of D.",
            lambda _: list(dict.fromkeys([*COLORMAPS, session.scale.colormap])),
        )
        self.low = text_field("", "The D at the low end of the colours. Empty: automatic.")
        self.high = text_field("", "The D at the high end of the colours. Empty: automatic.")
        self.shared = CheckBox(
            text="all layers", tooltip="Give every layer of the same unit these limits."
        )
        self.all_frames = CheckBox(
            value=True, text="all frames at once", tooltip="Show every track, whatever the frame."
        )
        positions = button(
            "True positions", "Add a layer of the most likely positions.", self.add_positions
        )
        self._limits = row(self.low, self.high, self.shared, label="Limits")
        colours = group(row(self.feature, self.colormap, label="Colour by"), self._limits)
        self.fold = Fold(
            "Display", "How the tracks are drawn.", column(colours, row(self.all_frames, positions))
        )
        # The layers whose limits were typed, and the unit that they were typed in.
        self._typed: dict[object, str] = {}
        self._plotted: tuple[object, object] = None, None
        self._feature_when_left = "D"
        self.shared.changed.connect(self._on_shared)
        self.feature.changed.connect(self._on_feature_chosen)
        self.colormap.changed.connect(self._apply)
        self.all_frames.changed.connect(self._show_all_frames)
        for field in (self.low, self.high):
            field.native.editingFinished.connect(self._on_limit_edited)
        listen(plot, [session.result_changed, session.view_changed], self._refresh)
        # napari may be in the middle of adding or removing the layer.
        show_all_frames_soon = delayed(plot, self._show_all_frames)
        listen(plot, [session.result_changed], show_all_frames_soon)
        on_event(plot.native, (HIDDEN,), self._on_left)
        on_event(plot.native, (SHOWN,), self._on_returned)
        self._refresh()
        show_all_frames_soon()

    def scale_for(self, layer: Any, result: Result) -> ColourScale:
        """Limits that were typed or are shared hold for as long as the unit does."""
        unit = result.tracks.unit
        if self._typed.get(layer.unique_id) == unit:
            return scale_of(state_of(layer))
        if others := self._session.sharing_with(layer, unit):
            return scale_of(state_of(others[0]))
        return ColourScale.around(result.table["D"].to_numpy(), self.colormap.value)

    def add_positions(self) -> None:
        with self._job.reporting():
            owner, findings = self._session.layer, self._session.require_fresh()

            def finish(layer: Any) -> None:
                self._session.require_current(owner, findings)
                self._session.attach(owner, "true positions", layer)

            self._job.start(partial(true_positions_layer, findings.data, findings.result), finish)

    def _show_all_frames(self) -> None:
        session, owner = self._session, self._session.layer
        if (overlay := session.companion(OVERLAY)) is not None:
            overlay.visible = self.all_frames.value and owner.visible
        elif owner is not None and self.all_frames.value:
            data = owner.data

            def finish(layer: Any) -> None:
                if owner in session.viewer.layers and owner.data is data:
                    layer.visible = self.all_frames.value and owner.visible
                    session.attach(owner, OVERLAY, layer)

            build = raster_layer if len(data) > MOST_OVERLAID_ROWS else overlay_layer
            self._overlaying.start(partial(build, data), finish)

    def _on_left(self) -> None:
        if self._session.result:
            self._feature_when_left = self._session.layer.color_by

    def _on_returned(self) -> None:
        """Another tab may have coloured the tracks by its own answer."""
        session, feature = self._session, self._feature_when_left
        if session.findings and session.findings.reports and session.layer.color_by != feature:
            session.recolour(feature if feature in session.layer.features else "D")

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

    def _on_feature_chosen(self, feature: str) -> None:
        if self._session.result:
            self._session.recolour(feature)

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
            low = _limit(self.low.value, automatic.low)
            high = _limit(self.high.value, automatic.high)
            self._session.recolour(scale=ColourScale(low, high, self.colormap.value))

    def _refresh(self) -> None:
        session = self._session
        layer, result = session.layer, session.result
        if result is None:
            self._plotted = None, None
            self.fold.set_open(False)
            return
        choose_quietly(self.feature, layer.color_by)
        choose_quietly(self.colormap, session.scale.colormap)
        self.low.value, self.high.value = self._limit_texts()
        self._limits.enabled = self.colormap.enabled = holds_D(layer.color_by)
        self._limits.label = f"Limits ({pretty(result.tracks.unit)})"
        key = key_of(layer)
        if self._plotted[0] is result and self._plotted[1] == key:
            return
        self._plotted = result, key
        if layer.color_by == "D" and result.report.draw:
            self._plot.display_soon(partial(result.report.draw, scale=session.scale))
        else:
            values = as_numbers(layer.features[layer.color_by].to_numpy(), legend_of(layer))
            self._plot.display_soon(partial(keyed_histogram, values=values, key=key))
        self._plot.visible = True


def _limit(text: str, automatic: float) -> float:
    parts = split_quantity(text) if text.strip() else (automatic, "")
    if parts is None or parts[1]:
        raise InputError(f"A colour limit must be a plain number, not {text!r}.")
    return parts[0]
