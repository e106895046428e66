"""Find the region of each point, keep the tracks that start in one, or mask a movie."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...base.arrays import Bools, Floats, Ints
from ...base.errors import InputError
from ...base.notices import Notice, note, warning
from ...base.units import length_in
from ...base.wording import counted, named
from ...tracks.placement import Placement
from ...tracks.records import AXES, Calibration
from ...tracks.trajectories import (
    Trajectories,
    calibration_of,
    changed,
    origin_of,
    select,
    track_of_point,
)
from ..columns.names import distinct
from ..layers.record import layer_kind
from .files import regions_of_file, regions_of_image
from .geometry import Regions, from_dict
from .layers import regions_of_layer

FEATURE = "region"
HOW_TO_ALIGN = "Check that the regions were drawn on this movie, and that the pixel size is right."
# A movie is fitted this many pixels beyond a region, so that tracks are not cut at its edge.
# At 0.16 µm a pixel, that is three r.m.s. steps of a molecule with 10 µm²/s at 7.5 ms a frame.
MASK_MARGIN = 10
# Pixel sizes that differ by less than this fraction differ only by rounding.
_SIZE_TOLERANCE = 0.02
# A label image covers its whole movie, so more points than this beyond it show a wrong scale.
_MAX_BEYOND_IMAGE = 0.05


class Located(NamedTuple):
    """Each point's region or 0 for none, the number of every region, and what was assumed."""

    of_point: Ints
    numbers: Ints
    notes: list[Notice]


def locate(tracks: Trajectories, given: Any, pixel_size: float | str | None = None) -> Located:
    """``given`` is a file, a label image, a layer or a saved region.

    ``pixel_size`` is that of regions in pixels, if they are not those of the tracks' movie.
    """
    source = _source_coordinates(tracks)
    regions = _read(given, _placement(tracks, source), tuple(source))
    lengths, notes = _lengths(tracks, regions, pixel_size)
    coordinates = source | lengths | {"t": _times(tracks, regions, source["t"])}
    if missing := [axis for axis in regions.axes if axis not in coordinates]:
        raise InputError(
            f"The regions have {len(regions.axes)} axes, but the tracks do not move along "
            f"{' or '.join(missing)}. Give regions with the tracks' axes."
        )
    points = np.array([coordinates[axis] for axis in regions.axes]).T
    # A layer, saved or not, was placed by the user, and may cover only a part of the movie.
    is_layer = isinstance(given, Mapping) or layer_kind(given)
    if isinstance(regions.content, np.ndarray) and not is_layer:
        beyond = np.any(points > regions.content.shape, axis=1).mean()
        if beyond > _MAX_BEYOND_IMAGE:
            text = f"{100 * beyond:.0f} % of the points lie beyond the label image's edge."
            notes.append(warning(f"{text} {HOW_TO_ALIGN}"))
    return Located(regions.at(points), regions.numbers(), [*regions.notes, *notes])


def in_regions(tracks: Trajectories, given: Any) -> Trajectories:
    """The tracks whose first point lies in a region, whole, with the feature "region".

    Cutting tracks at the edge would favour slow molecules.
    """
    of_point, numbers, notes = locate(tracks, given)
    of_track = np.zeros(len(tracks), np.int64)
    has_points = tracks.n_points > 0
    of_track[has_points] = of_point[tracks.bounds[:-1][has_points]]
    kept = np.flatnonzero(of_track)
    if len(kept) == 0:
        raise InputError(f"No track starts in a region. {HOW_TO_ALIGN}")

    origin = origin_of(tracks)
    features = origin.features
    if features is None:
        features = pd.DataFrame(index=range(origin.row.max() + 1))
    of_row = np.zeros(len(features), np.int64)
    of_row[origin.row] = of_track[track_of_point(tracks)]
    features = features.rename(columns={FEATURE: f"{FEATURE} in file"}).assign(**{FEATURE: of_row})
    features = features.set_axis(distinct(features), axis=1)
    where = "the region" if len(numbers) == 1 else f"the {len(numbers):,} regions"
    notes.append(
        note(
            f"Only tracks that start in {where} are used: {len(kept):,} of "
            f"{counted(len(tracks), 'track')}. The other {len(tracks) - len(kept):,} are left out."
        )
    )
    if "group" in origin.labels and (n_groups := len(set(origin.labels["group"][kept]))) > 1:
        notes.append(
            warning(
                f"The tracks in {where} come from {n_groups:,} groups. If those are different "
                "movies, the result includes cells that you did not outline; analyse each movie "
                "with its own region."
            )
        )
    return select(changed(tracks, *notes, origin=replace(origin, features=features)), kept)


def pixel_mask(given: Any, shape: tuple[int, int], pixel_size: float | None = None) -> Bools:
    """The pixels of a movie in or near a region, at any time. ``pixel_size`` is in µm."""
    from scipy.ndimage import distance_transform_edt

    size, unit = (pixel_size, "um") if pixel_size else (1.0, "px")
    corners = np.array([(0, 0), shape])
    regions = _read(given, Placement(np.diag([size, size, 1]), (unit, unit), corners), AXES[1:])
    if "z" in regions.axes:
        raise InputError("The regions have 3 axes, but a movie is flat. Give them as one plane.")
    if isinstance(regions.content, np.ndarray) and regions.axes[0] == "t":
        regions = regions.without_time()
    if regions.length_unit == "um" and not pixel_size:
        raise _needs_pixel_size("in physical units, but the movie is in pixels")
    centres = np.indices(shape, float).reshape(2, -1).T
    if regions.length_unit == "um":
        centres *= size
    outside = regions.at(centres).reshape(shape) == 0
    if outside.all():
        raise InputError(f"No region covers any pixel of the movie. {HOW_TO_ALIGN}")
    return np.asarray(distance_transform_edt(outside)) <= MASK_MARGIN


def _read(given: Any, placement: Placement, axes: tuple[str, ...]) -> Regions:
    if isinstance(given, str | os.PathLike):
        return regions_of_file(Path(given).expanduser())
    if isinstance(given, Mapping):
        return from_dict(given)
    if layer_kind(given):
        return regions_of_layer(given, placement, axes)
    return regions_of_image(given)


def _source_coordinates(tracks: Trajectories) -> dict[str, Floats]:
    """The points by axis, time first, as their layer holds them or as a layer would."""
    calibration, origin = calibration_of(tracks), origin_of(tracks)
    if origin.placement:
        time, *position = origin.placement.data[origin.row].T
        return {"t": time, **dict(zip(AXES[-len(position) :], position, strict=True))}
    position = list((tracks.position / calibration.source_scale).T)
    time = tracks.time / _frame_interval(calibration)
    return {"t": time, **dict(zip(calibration.axes, position, strict=True))}


def _frame_interval(calibration: Calibration) -> float:
    """That of the movie, even if only every nth frame is in use; 1 for irregular times."""
    return calibration.frame_interval / calibration.stride if calibration.frame_interval else 1.0


def _placement(tracks: Trajectories, source: dict[str, Floats]) -> Placement:
    """Tracks that came from no layer lie where their calibration puts them."""
    calibration = calibration_of(tracks)
    return origin_of(tracks).placement or Placement(
        np.diag([_frame_interval(calibration), *calibration.source_scale, 1]),
        (calibration.time_unit, *[calibration.length_unit] * len(calibration.axes)),
        np.array([[values.max() for values in source.values()]]),
    )


def _lengths(
    tracks: Trajectories, regions: Regions, pixel_size: float | str | None
) -> tuple[dict[str, Floats], list[Notice]]:
    """The positions by axis in the regions' unit, unless that is the source's own."""
    calibration = calibration_of(tracks)
    position = dict(zip(calibration.axes, tracks.position.T, strict=True))
    if regions.length_unit == "source":
        return {}, []
    if regions.length_unit == "um":
        if calibration.length_unit != "um":
            raise _needs_pixel_size("in physical units, but the tracks are in pixels")
        return position, []

    if pixel_size is None:
        sizes, notes = _pixel_sizes(calibration, regions.pixel_size)
    else:
        size = length_in(pixel_size, calibration.length_unit, "pixel_size")
        sizes, notes = dict.fromkeys(position, size), []
    used = [axis for axis in regions.axes if axis in position]
    if any(axis not in sizes for axis in used):
        raise _needs_pixel_size("in pixels, but the tracks are in physical units")
    return {axis: position[axis] / sizes[axis] - calibration.first_pixel for axis in used}, notes


def _pixel_sizes(
    calibration: Calibration, own: float | None
) -> tuple[dict[str, float], list[Notice]]:
    """The movie's pixel size by axis, or else the regions' ``own``, in the tracks' unit."""
    sizes = calibration.pixel_size
    if not sizes and calibration.source_in_pixels:
        sizes = dict(zip(calibration.axes, calibration.source_scale, strict=True))
    if calibration.length_unit != "um":
        return sizes, []
    size = sizes.get(calibration.axes[-1])
    # Users give a pixel size of 1 to say that positions with no unit are in µm.
    if own and size in (None, 1):
        text = f"The label image's pixel size is its own, {own:g} µm."
        return dict.fromkeys("yx", own), [note(text)]
    if size == 1 and calibration.pixel_size and calibration.source_in_pixels:
        text = (
            "The region is in pixels, which are taken to be 1 µm wide. If the positions are in µm "
            "already, it is misplaced: put [um] in their columns' names, and give the true "
            f"{named('pixel_size')}."
        )
    elif own and size and not math.isclose(own, size, rel_tol=_SIZE_TOLERANCE):
        text = (
            f"The label image records a pixel size of {own:g} µm, but the movie's is {size:g} µm, "
            "which is used. If the image was resized, its regions are misplaced; scale it back."
        )
    else:
        return sizes, []
    return sizes, [warning(text)]


def _times(tracks: Trajectories, regions: Regions, source_time: Floats) -> Floats:
    calibration, placement = calibration_of(tracks), origin_of(tracks).placement
    if "t" not in regions.axes or regions.time_unit == "source":
        return source_time
    if regions.time_unit == "s":
        if calibration.time_unit != "s":
            raise InputError(
                "The labels have times in seconds, but the tracks count frames. Give "
                f"{named('frame_interval')}."
            )
        return tracks.time
    if not calibration.frame_interval:
        raise InputError(
            "The labels count frames, but the tracks' times are irregular. Give the Labels layer a "
            "time scale in seconds, or use one image for all times."
        )
    layer_counts_frames = placement is not None and placement.matrix[0, 0] != 1
    return source_time if layer_counts_frames else tracks.time / _frame_interval(calibration)


def _needs_pixel_size(mismatch: str) -> InputError:
    return InputError(
        f"The region is {mismatch}. Give the movie's pixel size, as {named('pixel_size')}."
    )
