"""Regions from a Shapes or Labels layer, placed as that layer lies over the tracks in napari."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...base.arrays import Floats
from ...base.errors import InputError
from ...base.notices import note
from ...base.units import MICROMETRE, SECOND, physical_unit
from ...base.wording import counted
from ...tracks.placement import Placement, transformed
from ...tracks.records import AXES
from ..layers.record import layer_kind
from .geometry import Regions, Shape, as_labels, from_dict, to_dict

# Labels on at most this fraction of the frames were painted by hand, and hold for all frames.
MAX_PAINTED_FRACTION = 0.1
# Shapes with no unit were drawn on tracks in µm if they reach at most this many times as far.
# Shapes drawn on the movie's pixels reach about ten times as far.
MAX_REACH_OF_DRAWN = 1.5


def regions_to_dict(layer: Any, beside: Any) -> dict[str, Any]:
    """A Shapes or Labels layer as plain data, which needs neither napari nor a file.

    ``beside`` is the Tracks, Points or Image layer that it was drawn over.
    """
    placement, axes = _placement_of(beside)
    return to_dict(regions_of_layer(layer, placement, axes))


def regions_as_layer(saved: Mapping[str, Any], beside: Any) -> tuple[Any, dict[str, Any], str]:
    """The reverse of `regions_to_dict`: the data, options and kind of a layer."""
    regions = from_dict(saved)
    placement, axes = _placement_of(beside)
    to_world = _select_axes(placement.matrix, [axes.index(axis) for axis in regions.axes])
    units = [placement.units[axes.index(axis)] for axis in regions.axes]
    for index, axis in enumerate(regions.axes):
        unit = regions.time_unit if axis == "t" else regions.length_unit
        if unit != "source":
            to_world[index] = np.eye(len(to_world))[index]
            units[index] = unit if physical_unit(unit) else "pixel"
    matrix = to_world @ np.linalg.inv(regions.matrix)
    # napari sizes brushes and outlines by the scale, so only the rest goes in the affine transform.
    scale = np.linalg.norm(matrix[:-1, :-1], axis=0).round(12)
    options = {
        "name": "Regions",
        "scale": scale,
        "affine": matrix / np.r_[scale, 1],
        "units": units,
    }
    if isinstance(regions.content, tuple):
        kinds = [shape.kind for shape in regions.content]
        vertices = [shape.vertices for shape in regions.content]
        return vertices, options | {"shape_type": kinds}, "shapes"
    return regions.content, options, "labels"


def regions_of_layer(layer: Any, tracks: Placement, axes: tuple[str, ...]) -> Regions:
    """``tracks`` says where the source's coordinates, named by ``axes``, lie in napari's world."""
    kind = layer_kind(layer)
    if kind not in ("labels", "shapes"):
        raise InputError(f"{layer.name!r} is not a Labels or Shapes layer.")
    # A shape holds for all times and depths, whichever slice it was drawn on.
    axes = axes[-2:] if kind == "shapes" else axes[-layer.ndim :]
    last_axes = list(range(-len(axes), 0))
    to_world = _select_axes(tracks.in_units(layer.units), last_axes)
    length_unit, time_unit = _length_unit(layer, tracks), "source"
    if axes[0] == "t":
        time_unit = _time_unit(layer, tracks, -len(axes))
    # Where the two layers' units do not match, the layer's own world is taken for the unit found.
    for index, axis in enumerate(axes):
        if (time_unit if axis == "t" else length_unit) != "source":
            unit = physical_unit(str(layer.units[index - len(axes)]))
            to_world[index] = np.eye(len(to_world))[index] / (unit.factor if unit else 1)
    matrix = np.linalg.inv(_select_axes(Placement.of(layer).matrix, last_axes)) @ to_world

    content = _shapes_of(layer) if kind == "shapes" else _labels_of(layer, len(axes))
    regions = Regions(content, axes, matrix, length_unit, time_unit)
    if len(regions.numbers()) == 0:
        raise InputError(f"{layer.name!r} holds no region yet. Draw one that encloses an area.")
    if length_unit == "px":
        text = f"{layer.name!r} has no units, so it is taken to be in the movie's pixels."
        regions.notes.append(note(text))
    return _for_all_frames(regions) if axes[0] == "t" and len(axes) > 2 else regions


def _placement_of(layer: Any) -> tuple[Placement, tuple[str, ...]]:
    """Where a layer lies, with the far corner of its data, and the names of its axes."""
    n_spatial = 3 if layer.ndim > 3 and layer_kind(layer) != "image" else 2
    axes = ("t", *AXES[-n_spatial:])[-layer.ndim :]
    whole = Placement.of(layer)
    matrix = _select_axes(whole.matrix, list(range(-len(axes), 0)))
    return Placement(matrix, whole.units[-len(axes) :], layer.extent.data[:, -len(axes) :]), axes


def _select_axes(matrix: Floats, axes: list[int]) -> Floats:
    """The part of a homogeneous matrix that concerns some of its axes."""
    kept = [*np.arange(len(matrix) - 1)[axes], -1]
    return matrix[np.ix_(kept, kept)]


def _length_unit(layer: Any, tracks: Placement) -> str:
    """A layer in physical units cannot lie over tracks in pixels, nor the other way round."""
    tracks_unit = physical_unit(tracks.units[-1])
    if physical_unit(str(layer.units[-1])) and not tracks_unit and tracks.matrix[-2, -2] == 1:
        return "um"
    if not tracks_unit or not _is_uncalibrated(layer, -1):
        return "source"
    if layer_kind(layer) == "shapes" and tracks_unit == MICROMETRE and len(layer.data):
        reach = transformed(tracks.matrix, tracks.data)[:, -2:].max(axis=0)
        if np.all(layer.extent.world[1, -2:] <= MAX_REACH_OF_DRAWN * reach):
            return "source"
    return "px"


def _time_unit(layer: Any, tracks: Placement, axis: int) -> str:
    if physical_unit(tracks.units[0]):
        return "frame" if _is_uncalibrated(layer, axis) else "source"
    return "s" if physical_unit(str(layer.units[axis])) == SECOND else "source"


def _is_uncalibrated(layer: Any, axis: int) -> bool:
    """A scale with no unit counts as a calibration: the user set it so as to fit the tracks."""
    return not physical_unit(str(layer.units[axis])) and layer.scale[axis] == 1


def _shapes_of(layer: Any) -> tuple[Shape, ...]:
    drawn = zip(layer.shape_type, layer.data, strict=True)
    return tuple(Shape(kind, np.array(vertices, float)[:, -2:]) for kind, vertices in drawn)


def _labels_of(layer: Any, n_axes: int) -> np.ndarray:
    """Any further axes are the movie's channels, whose labels are merged."""
    image = as_labels(layer.data[0] if layer.multiscale else layer.data)
    return image.max(axis=tuple(range(image.ndim - n_axes)))


def _for_all_frames(regions: Regions) -> Regions:
    """Labels that were painted on a few frames, without their time axis."""
    image = np.asarray(regions.content)
    n_painted = sum(1 for frame in image if frame.any())
    if n_painted > max(MAX_PAINTED_FRACTION * len(image), 1):
        return regions
    text = f"The labels are painted on {counted(n_painted, 'frame')} only, and hold for all frames."
    return replace(regions.without_time(), notes=[*regions.notes, note(text)])
