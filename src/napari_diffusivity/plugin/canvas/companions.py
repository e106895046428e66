"""Layers that we add beside the user's own: the overlay, true positions, maps, the selection."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Image, Tracks
from napari.utils import Colormap

from ...analysis.diffusion.maps import DiffusionMap
from ...analysis.diffusion.positions import true_positions
from ...base.arrays import Floats
from ...base.errors import InputError
from ...base.units import pretty
from ...io.table import KEY
from ...plots.colours import ColourScale
from ...plots.keys import Key
from ...plots.places import RELATIVE_ERROR_SCALE, relative_error
from ...plots.style import D_label
from ...tracks.placement import Placement
from ...tracks.records import AXES
from ...tracks.trajectories import Trajectories, calibration_of, origin_of
from ...workflow.main_job import Result
from . import quick_tracks

OVERLAY, SELECTION, PREVIEW = "all frames", "selected track", "spots in this frame"
_TRANSFORM = ("scale", "translate", "rotate", "shear", "affine", "units")


class FixedColours(Colormap):
    """Gives the colours that it is handed, a row a vertex, or else its first colour."""

    vertices: Any = None
    # Which of the owner's rows the vertices are, on a layer that has its colours.
    rows: Any = None

    def map(self, values: Any) -> Any:
        if self.vertices is not None and len(self.vertices) == len(values):
            return self.vertices
        return np.tile(self.colors[0], (len(values), 1))


def is_companion(layer: Any) -> bool:
    return "companion_of" in layer.metadata.get(KEY, {})


def companions_of(viewer: Any, owner: Any) -> dict[str, Any]:
    return {
        layer.metadata[KEY]["role"]: layer
        for layer in viewer.layers
        if layer.metadata.get(KEY, {}).get("companion_of") == str(owner.unique_id)
    }


def attach(viewer: Any, owner: Any, role: str, layer: Any) -> None:
    """Add a layer in place of the one that had its role, and leave the user's selection alone."""
    selected = [each for each in viewer.layers.selection if not is_companion(each)]
    detach(viewer, owner, role)
    layer.name = f"{owner.name}: {role}"
    layer.metadata.setdefault(KEY, {}).update(companion_of=str(owner.unique_id), role=role)
    if isinstance(layer, Tracks):
        copy_transform(owner, layer)
        layer.opacity = owner.opacity
        _take_colours(owner, layer)
    elif "to_data" in layer.metadata[KEY]:
        _place_image(owner, layer)
    if isinstance(layer, Tracks) or role in (OVERLAY, PREVIEW):
        viewer.layers.append(layer)
    else:
        viewer.layers.insert(viewer.layers.index(owner), layer)
    viewer.layers.selection.clear()
    viewer.layers.selection.update(selected or [owner])


def detach(viewer: Any, owner: Any, role: str) -> None:
    if (layer := companions_of(viewer, owner).get(role)) is not None:
        viewer.layers.remove(layer)


def copy_transform(source: Any, target: Any) -> None:
    for name in _TRANSFORM:
        value = getattr(source, name)
        setattr(target, name, value.affine_matrix if name == "affine" else value)


def make_companions_follow(viewer: Callable[[], Any], owner: Any) -> None:
    """Have the owner's companions follow its place, name, visibility and opacity."""
    # The roles that were hidden along with the owner, and are shown again with it.
    hidden_with: set[str] = set()

    def follow(event: Any) -> None:
        if viewer() is None:
            return
        for role, layer in companions_of(viewer(), event.source).items():
            if event.type == "name":
                layer.name = f"{event.source.name}: {role}"
            elif event.type == "opacity":
                layer.opacity = event.source.opacity
            elif event.type == "visible" and event.source.visible:
                layer.visible = layer.visible or role in hidden_with
                hidden_with.discard(role)
            elif event.type == "visible":
                if layer.visible:
                    hidden_with.add(role)
                layer.visible = False
            elif "to_data" in layer.metadata[KEY]:
                _place_image(event.source, layer)
            else:
                copy_transform(event.source, layer)

    for name in (*_TRANSFORM, "name", "visible", "opacity"):
        getattr(owner.events, name).connect(follow)


def _place_image(owner: Any, image: Any) -> None:
    image.affine = Placement.of(owner).matrix[-3:, -3:] @ image.metadata[KEY]["to_data"]
    image.units = owner.units[-2:]


def tracks_at_all_frames(
    data: Floats, span: float, colour: str, width: float, rows: Any = None
) -> Tracks:
    """Tracks that show whole at any frame. Safe to build off the GUI thread."""
    beyond_the_end = int(10 * span) + 1000
    return quick_tracks.Tracks(
        data,
        # The head reaches every later point, and the tail is so long that nothing fades.
        head_length=beyond_the_end,
        tail_length=min(100 * beyond_the_end, 2**31 - 1),
        tail_width=width,
        blending="translucent_no_depth",
        colormaps_dict={"track_id": FixedColours([colour, colour], rows=rows)},
    )


def mirror_colours(viewer: Any, owner: Any) -> None:
    for layer in companions_of(viewer, owner).values():
        _take_colours(owner, layer)


def _take_colours(owner: Any, layer: Any) -> None:
    """Copy the owner's colours, including the transparency of tracks that the filter hides."""
    own = getattr(layer, "colormaps_dict", {}).get("track_id")
    if (rows := getattr(own, "rows", None)) is not None:
        colours = FixedColours(["gray", "gray"], vertices=owner.track_colors[rows], rows=rows)
        layer.colormaps_dict = {"track_id": colours}
        layer.color_by = "track_id"


def true_positions_layer(data: Floats, result: Result) -> Tracks:
    """The owner's ``data`` moved to the most likely positions. Safe to build off the GUI thread."""
    tracks, axes = result.tracks, list(calibration_of(result.tracks).axes)
    found = true_positions(tracks, D=result.table["D"])
    known = found[axes[-1]].notna().to_numpy()
    if not known.any():
        raise InputError("No track has an estimate, so none has true positions.")
    rows = np.array(data[origin_of(tracks).row], float)
    # As a shift, so that they stay on the movie even if drift was removed.
    data_unit = calibration_of(tracks).source_scale
    columns = [AXES.index(axis) - len(AXES) for axis in axes]
    rows[:, columns] += (found[axes].to_numpy() - tracks.position) / data_unit
    errors = found[[f"{axis}_se" for axis in axes]] / data_unit
    # In the owner's order, which napari's sorting keeps.
    order = np.flatnonzero(known)[np.argsort(origin_of(tracks).row[known])]
    colours = FixedColours(["gray", "gray"], rows=origin_of(tracks).row[order])
    return Tracks(
        rows[order],
        features=errors.iloc[order].reset_index(drop=True),
        blending="translucent",
        colormaps_dict={"track_id": colours},
    )


def overlay_layer(data: Floats) -> Tracks:
    return tracks_at_all_frames(data, float(np.max(data[:, 1])), "gray", 1.5, slice(None))


def map_layers(tracks: Trajectories, found: DiffusionMap, D_scale: ColourScale) -> dict[str, Image]:
    """D and its relative error, as images that lie on the tracks."""
    n_axes = found.D.ndim
    if calibration_of(tracks).axes[-n_axes:] != AXES[-n_axes:]:
        raise InputError(
            "These tracks never move along y or x, so no map of them lies on the canvas."
        )
    per_data = calibration_of(tracks).source_scale[-n_axes:]
    from_bins = np.eye(3)
    from_bins[2 - n_axes : 2, 2 - n_axes : 2] = np.diag(found.bin_size / per_data)
    from_bins[2 - n_axes : 2, 2] = np.array(found.origin) / per_data

    def image(values: Floats, scale: ColourScale, label: str, visible: bool) -> Image:
        # An image's contrast is linear, so the log scale lives in the colormap's control points.
        controls = np.r_[0, np.geomspace(scale.low / scale.high, 1, 255)]
        colormap = Colormap(
            scale.colours(controls * scale.high),
            controls=controls,
            name=f"log {scale.colormap} {scale.low / scale.high:.3g}",
            nan_color="transparent",
        )
        return Image(
            np.atleast_2d(values).astype(np.float32),
            metadata={KEY: {"to_data": from_bins, "key": Key.of_scale(scale, label)}},
            colormap=colormap,
            contrast_limits=(0, scale.high),
            opacity=0.7,
            visible=visible,
        )

    return {
        "map, standard error over D": image(
            relative_error(found), RELATIVE_ERROR_SCALE, "standard error / D", False
        ),
        f"map of D ({pretty(found.unit)})": image(found.D, D_scale, D_label(found.unit), True),
    }
