"""Find points in the regions of a label image, a Labels layer or a Shapes layer."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.path import Path

from ...base.arrays import Floats, Ints
from ...base.errors import InputError
from ...base.notices import Notice, note
from ...base.units import MICROMETRE, SECOND, length_in, physical_unit
from ...base.wording import by_interface, counted
from ...tracks.placement import Placement, transformed
from ...tracks.records import AXES
from ...tracks.trajectories import Trajectories, calibration_of, origin_of
from .record import layer_kind

# Labels on at most this fraction of the frames were painted by hand, and hold for all frames.
MAX_PAINTED_FRACTION = 0.1


class Regions(NamedTuple):
    """Each point's region or 0 for none; every region that there is; and what was assumed."""

    of_point: Ints
    names: Ints
    notes: list[Notice]


def find_regions(tracks: Trajectories, regions: Any, pixel_size: float | str | None) -> Regions:
    kind, axes = layer_kind(regions), calibration_of(tracks).axes
    if kind is None:
        image = _as_labels(regions)
        if axes[-image.ndim :] != ("t", *AXES)[-image.ndim :]:
            raise InputError(f"The label image has {image.ndim} axes; the tracks move along fewer.")
        return Regions(_look_up(image, _image_coordinates(tracks, pixel_size)), _names(image), [])
    if kind not in ("labels", "shapes"):
        raise InputError(f"{regions.name!r} is not a Labels or Shapes layer.")
    world, notes = _in_world_of(regions, tracks)
    n_axes = min(regions.ndim, world.shape[1])
    matrix = np.linalg.inv(Placement.of(regions).matrix)[-n_axes - 1 :, -n_axes - 1 :]
    own = transformed(matrix, world[:, -n_axes:])
    if kind == "shapes":
        return Regions(
            _inside_shapes(regions, own[:, -2:]), np.arange(len(regions.data)) + 1, notes
        )
    image = _as_labels(regions.data[0] if regions.multiscale else regions.data)
    # Axes that the tracks lack are the movie's channels.
    image = image.max(axis=tuple(range(image.ndim - n_axes))) if image.ndim > n_axes else image
    if n_axes == world.shape[1] and len(image) > 1:
        painted = np.flatnonzero([frame.any() for frame in image])
        if 0 < len(painted) <= max(MAX_PAINTED_FRACTION * len(image), 1):
            image = image[painted].max(axis=0)
            notes.append(
                note(
                    f"The labels are painted on {counted(len(painted), 'frame')} only, and hold "
                    "for all frames."
                )
            )
    return Regions(_look_up(image, own), _names(image), notes)


def _in_world_of(layer: Any, tracks: Trajectories) -> tuple[Floats, list[Notice]]:
    """The points' time and position where this layer lies, though its units may not be theirs."""
    calibration, placement = calibration_of(tracks), origin_of(tracks).placement
    world, notes = _world_coordinates(tracks, layer.units), []
    if layer.ndim >= world.shape[1] and layer_kind(layer) == "labels":
        world[:, 0] = _times_on(layer, tracks, world)
    tracks_unit = placement.units[-1] if placement else calibration.length_unit
    tracks_are_scaled = physical_unit(tracks_unit) or (placement and placement.matrix[-2, -2] != 1)
    layer_unit, n_axes = physical_unit(str(layer.units[-1])), len(calibration.axes)
    if layer_unit and not tracks_are_scaled:
        if calibration.length_unit != "um":
            raise _mismatch_error(layer, "is in physical units, but the tracks are in pixels")
        world[:, -n_axes:] = tracks.position / layer_unit.factor
    elif (
        _is_uncalibrated(layer, -1)
        and physical_unit(tracks_unit)
        and not _drawn_around(layer, world, tracks_unit)
    ):
        if not calibration.source_in_pixels:
            raise _mismatch_error(layer, "is in pixels, but the tracks are in physical units")
        world[:, -n_axes:] = _image_coordinates(tracks, None)
        notes.append(
            note(f"{layer.name!r} has no units, so its pixels are taken for the tracks' own.")
        )
    return world, notes


def _times_on(layer: Any, tracks: Trajectories, world: Floats) -> Floats:
    """The points' times on the layer's time axis, which may count frames or seconds."""
    calibration, origin = calibration_of(tracks), origin_of(tracks)
    placement, axis = origin.placement, -world.shape[1]
    tracks_have_unit = physical_unit(placement.units[0] if placement else calibration.time_unit)
    if tracks_have_unit and _is_uncalibrated(layer, axis):
        if not calibration.frame_interval:
            raise _mismatch_error(layer, "counts frames, but the tracks' times are irregular")
        if placement and placement.matrix[0, 0] != 1:
            return placement.data[origin.row, 0]
        return tracks.time / calibration.frame_interval
    if not tracks_have_unit and physical_unit(str(layer.units[axis])) == SECOND:
        if calibration.time_unit != "s":
            raise _mismatch_error(layer, "has times in seconds, but the tracks count frames")
        return tracks.time
    return world[:, 0]


def _is_uncalibrated(layer: Any, axis: int) -> bool:
    """A scale with no unit counts as a calibration: the user set it so as to fit the tracks."""
    return not physical_unit(str(layer.units[axis])) and layer.scale[axis] == 1


def _drawn_around(layer: Any, world: Floats, unit: str) -> bool:
    """Whether shapes were drawn on the tracks themselves, in µm, and not on a movie's pixels."""
    if layer_kind(layer) != "shapes" or physical_unit(unit) != MICROMETRE or not len(layer.data):
        return False
    return bool(np.all(layer.extent.world[1, -2:] <= 1.5 * world[:, -2:].max(axis=0)))


def _mismatch_error(layer: Any, how: str) -> InputError:
    remedy = by_interface(
        python="Give the layers matching scales and units.",
        command="",
        widget='Choose their "Movie" and give its pixel size, to line them up.',
    )
    return InputError(f"{layer.name!r} {how}. {remedy}")


def _as_labels(data: Any) -> np.ndarray:
    image = np.asarray(data)
    if image.ndim == 0 or image.dtype.kind not in "biu":
        raise InputError("The label image must hold whole numbers, with 0 for no region.")
    return image


def _names(image: np.ndarray) -> Ints:
    names = np.sort(pd.unique(image.ravel())).astype(np.int64)
    return names[names > 0]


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
    calibration = calibration_of(tracks)
    if calibration.axes != AXES[-len(calibration.axes) :]:
        raise InputError("Tracks that never move along y or x can be placed only from their layer.")
    own_units = (calibration.time_unit, *[calibration.length_unit] * len(calibration.axes))
    matrix = Placement(np.eye(len(own_units) + 1), own_units).in_units(units)
    return transformed(matrix, np.column_stack([tracks.time, tracks.position]))


def _look_up(image: np.ndarray, coordinates: Floats) -> Ints:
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
