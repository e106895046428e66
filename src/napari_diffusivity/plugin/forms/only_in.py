"""The fields that limit an analysis to a region and to a range of frames."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from napari.layers import Labels, Layer, Shapes

from ...base.errors import InputError
from ...io.regions.layers import regions_as_layer, regions_to_dict
from ...tracks.placement import Placement
from ..canvas.alignment import place_like
from ..session import Session
from .parts import button, choose_quietly, layer_menu, listen, row, text_field

_OUTLINE = {"face_color": "transparent", "edge_color": "white"}
# The width of a drawn outline, as a fraction of the field of view.
_OUTLINE_WIDTH = 1 / 300


class OnlyInForm:
    """``beside`` returns the Tracks or Image layer that regions are drawn over."""

    def __init__(
        self, session: Session, beside: Callable[[], Any], on_edit: Callable[[], None]
    ) -> None:
        self._session, self._beside, self._on_edit = session, beside, on_edit
        # After these comes a region file, if loaded settings name one.
        self._first_choices: list[tuple[str, str | None]] = [("anywhere", None)]
        self.region = layer_menu(
            session.viewer,
            "",
            "A Shapes or Labels layer. A track counts if its first point lies inside.",
            (Shapes, Labels),
            self._first_choices,
        )
        self.draw_button = button(
            "Draw",
            "Click the corners of a region on the canvas, and double-click to finish it.",
            self.draw,
        )
        self.frames = text_field(
            "", "The first and the last frame to use, such as 100:499.", "all frames"
        )
        self.frames.max_width = 72
        self.widget = row(
            self.region, self.draw_button, self.frames, label="Only in", growing=self.region
        )
        self._watched: set[Any] = set()
        self._n_edits = 0
        # Large label images are slow to copy, so the copy is kept with what it depends on.
        self._copied: tuple[Any, dict[str, Any]] = None, {}
        # A region that was loaded, and how it reads back from the layer that we made of it.
        self._loaded: tuple[Any, Any] = None, None
        self.region.changed.connect(self._on_region_chosen)
        self.frames.changed.connect(on_edit)

    @property
    def options(self) -> dict[str, Any]:
        return {"region": self._region(), "frames": self.frames.value.strip() or None}

    def show(self, region: Any, frames: Any) -> None:
        """A region that no layer holds is added as one."""
        self.frames.value = ":".join(map(str, frames)) if isinstance(frames, list) else frames or ""
        self._first_choices[1:] = [(Path(region).name, region)] if isinstance(region, str) else []
        if isinstance(region, dict):
            region = self._layer_of(region) if self._beside() is not None else None
        choose_quietly(self.region, region)
        self._on_region_chosen()

    def draw(self) -> None:
        """Start a shape on the chosen Shapes layer, or on a new one."""
        viewer, beside, layer = self._session.viewer, self._beside(), self.region.value
        if not isinstance(layer, Shapes):
            layer = Shapes(name="region", ndim=2, **_OUTLINE)
            if beside is not None:
                place_like(beside, layer)
                layer.current_edge_width = _outline_width(beside)
            self.region.value = viewer.add_layer(layer)
        layer.visible = True
        viewer.layers.selection.active = layer
        layer.mode = "add_polygon"

    def finish_drawing(self) -> None:
        """This closes a polygon that is still open, and lets clicks select tracks again."""
        if isinstance(self.region.value, Shapes):
            self.region.value.mode = "pan_zoom"

    def _region(self) -> str | dict[str, Any] | None:
        layer, beside = self.region.value, self._beside()
        if not isinstance(layer, Layer):
            return layer
        if beside is None:
            raise InputError("There is nothing yet for the region to lie on.")
        places = [Placement.of(each) for each in (layer, beside)]
        key = (layer.unique_id, self._n_edits, [(p.matrix.tolist(), p.units) for p in places])
        if key != self._copied[0]:
            self._copied = key, regions_to_dict(layer, beside)
            self._session.region_layers[_fingerprint(self._copied[1])] = layer.unique_id
        as_loaded, as_read_back = self._loaded
        return as_loaded if self._copied[1] == as_read_back else self._copied[1]

    def _layer_of(self, region: dict[str, Any]) -> Any:
        viewer, beside = self._session.viewer, self._beside()
        known = self._session.region_layers.get(_fingerprint(region))
        if found := [each for each in viewer.layers if each.unique_id == known]:
            return found[0]
        data, options, kind = regions_as_layer(region, beside)
        if kind == "shapes":
            width = _outline_width(beside) * beside.scale[-1] / options["scale"][-1]
            options |= _OUTLINE | {"edge_width": width}
        layer = viewer.add_layer(Layer.create(data, options, kind))
        self._session.region_layers[_fingerprint(region)] = layer.unique_id
        self._loaded = region, regions_to_dict(layer, beside)
        return layer

    def _on_region_chosen(self) -> None:
        layer = self.region.value
        if isinstance(layer, Layer) and layer.unique_id not in self._watched:
            self._watched.add(layer.unique_id)
            names = ("data", "set_data", "paint", "scale", "translate", "affine")
            events = [getattr(layer.events, name) for name in names if name in layer.events]
            listen(self.widget, events, self._on_region_edited)
        self._on_edit()

    def _on_region_edited(self) -> None:
        self._n_edits += 1
        self._on_edit()


def _fingerprint(region: dict[str, Any]) -> int:
    return hash(repr(region))


def _outline_width(layer: Any) -> float:
    low, high = layer.extent.data[:, -1]
    return float(high - low) * _OUTLINE_WIDTH or 1.0
