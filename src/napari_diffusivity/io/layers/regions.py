"""Find points in the regions of a label image, a Labels layer or a Shapes layer."""

from typing import Any

import numpy as np
from matplotlib.path import Path

from ...base.arrays import Floats, Ints
from ...base.errors import InputError
from ...base.units import length_in
from ...tracks.placement import Placement, transformed
from ...tracks.records import AXES
from ...tracks.trajectories import Trajectories, calibration_of, origin_of
from .record import layer_kind


def region_of_points(tracks: Trajectories, regions: Any, pixel_size: float | str | None) -> Ints:
    """The region in which each point lies, or 0 for none."""
    kind = layer_kind(regions)
    if kind is None:
        image = np.asarray(regions)
        if image.ndim and calibration_of(tracks).axes[-image.ndim :] != ("t", *AXES)[-image.ndim :]:
            raise InputError(f"The label image has {image.ndim} axes; the tracks move along fewer.")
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
    return place


def _image_coordinates(tracks: Trajectories, pixel_size: Any) -> Floats:
    calibration = calibration_of(tracks)
    if pixel_size is None and not calibration.source_in_pixels:
        raise InputError("The tracks are not in pixels, so give the label image's pixel size.")
    size = (
        calibration.source_scale
        if pixel_size is None
        else length_in(pixel_size, calibration.length_unit, "pixel_size")
    )
    return tracks.position / size - calibration.first_pixel


def _world_coordinates(tracks: Trajectories, units: Any) -> Floats:
    """Time first. Tracks that came from no layer lie where their calibration puts them."""
    if placement := origin_of(tracks).placement:
        return transformed(placement.in_units(units), placement.data[origin_of(tracks).row])
    if calibration_of(tracks).axes != AXES[-tracks.position.shape[1] :]:
        raise InputError("Tracks that never move along y or x can be placed only from their layer.")
    own_units = (
        calibration_of(tracks).time_unit,
        *[calibration_of(tracks).length_unit] * len(calibration_of(tracks).axes),
    )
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
