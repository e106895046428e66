"""Pooled D in the regions of a label image, a Labels layer or a Shapes layer."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.path import Path

from ..analysis.curves import require_usable
from ..analysis.maps import pool_steps
from ..arrays import Floats, Ints
from ..errors import InputError
from ..trajectories import Trajectories
from ..units import length_in
from .layer_record import layer_kind
from .placement import Placement, transformed


def estimate_regions(
    tracks: Trajectories,
    regions: Any,
    *,
    pixel_size: float | str | None = None,
    min_steps: int = 1,
    confidence: float = 0.95,
) -> pd.DataFrame:
    """The pooled D of the steps that start in each region, a row a region that has any.

    ``regions`` is a label image, in which 0 is no region, or a Labels or Shapes layer. Shapes are
    numbered from 1, and the later one wins where two overlap. An image's pixels are the tracks'
    own unless ``pixel_size`` is given. A layer is placed as it lies in napari.
    """
    require_usable(tracks, "D by region")
    kind = layer_kind(regions)
    if kind is None:
        image = np.asarray(regions)
        if image.ndim > len(tracks._axes):
            raise InputError(f"The label image has {image.ndim} axes; the tracks have fewer.")
        place = _look_up(image, _image_coordinates(tracks, pixel_size))
    elif kind in ("labels", "shapes"):
        world = _world_coordinates(tracks, regions.units)
        if regions.ndim > world.shape[1]:
            raise InputError(f"{regions.name!r} has more axes than the tracks.")
        own = transformed(np.linalg.inv(Placement.of(regions).matrix), world[:, -regions.ndim :])
        if kind == "shapes":
            place = _inside_shapes(regions, own[:, -2:])
        else:
            place = _look_up(
                np.asarray(regions.data[0] if regions.multiscale else regions.data), own
            )
    else:
        raise InputError(f"{regions.name!r} is not a Labels or Shapes layer.")
    table = pool_steps(tracks, np.where(place > 0, place, -1), min_steps, confidence)
    if table.empty:
        raise InputError("No step lies in any region. Check that regions and tracks are aligned.")
    return table.rename(columns={"place": "region"})


def _image_coordinates(tracks: Trajectories, pixel_size: Any) -> Floats:
    if pixel_size is not None:
        return tracks.position / length_in(pixel_size, tracks._length_unit, "pixel_size")
    if not tracks._source_in_pixels:
        raise InputError("The tracks are not in pixels, so give the label image's pixel size.")
    return tracks.position / tracks._source_scale


def _world_coordinates(tracks: Trajectories, units: Any) -> Floats:
    """Time first. Tracks that came from no layer lie where their calibration puts them."""
    if placement := tracks._placement:
        return transformed(placement.in_units(units), placement.data[tracks._source_row])
    own_units = (tracks._time_unit, *[tracks._length_unit] * len(tracks._axes))
    matrix = Placement(np.eye(len(own_units) + 1), own_units).in_units(units)
    return transformed(matrix, np.column_stack([tracks.time, tracks.position]))


def _look_up(image: np.ndarray, coordinates: Floats) -> Ints:
    if image.ndim == 0 or image.dtype.kind not in "biu":
        raise InputError("The label image must hold whole numbers, with 0 for no region.")
    index = np.floor(coordinates[:, -image.ndim :] + 0.5)
    inside = np.all((index >= 0) & (index < image.shape), axis=1)
    place = np.zeros(len(index), np.int64)
    place[inside] = image[tuple(index[inside].astype(np.int64).T)]
    return place


def _inside_shapes(layer: Any, yx: Floats) -> Ints:
    """A shape holds for all times and depths, whichever slice it was drawn on."""
    place = np.zeros(len(yx), np.int64)
    for number, (kind, vertices) in enumerate(zip(layer.shape_type, layer.data, strict=True), 1):
        corners = np.asarray(vertices, float)[:, -2:]
        if kind == "ellipse":
            half_axes = np.array([corners[1] - corners[0], corners[3] - corners[0]]) / 2
            unit_circle = (yx - corners.mean(axis=0)) @ np.linalg.pinv(half_axes)
            place[(unit_circle**2).sum(axis=1) <= 1] = number
        elif kind in ("polygon", "rectangle"):
            place[Path(corners).contains_points(yx)] = number
    return place
