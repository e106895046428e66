"""How bright each localized spot is in its movie."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...base.arrays import Floats, Ints
from ...base.errors import InputError
from ...base.wording import counted
from ...base.workers import report

# The spots' width is estimated from patches of this radius, in pixels, around this many spots.
_PATCH_RADIUS = 8
_SPOTS_FOR_WIDTH = 500


def measure_brightness(movie: Any, coordinates: Floats) -> Floats:
    """The height of a Gaussian spot at each point, above the median of a ring around it.

    ``coordinates`` have a column for each of the movie's axes, the last two being y and x. Points
    outside it get NaN. One plane is read at a time, so the movie may be lazy.
    """
    index = np.rint(np.nan_to_num(coordinates, nan=-1)).astype(np.int64)
    inside = np.flatnonzero(np.all((index >= 0) & (index < movie.shape), axis=1))
    if len(inside) < len(index) / 2:
        raise InputError(
            f"Only {len(inside):,} of {counted(len(index), 'point')} lie in the movie. Line the "
            "tracks up with it first."
        )
    planes = pd.DataFrame(index[inside, :-2]).groupby(list(range(index.shape[1] - 2))).indices

    def each_plane() -> Iterator[tuple[Floats, Ints]]:
        for done, rows in enumerate(planes.values()):
            report(done, len(planes))
            leading_axes = tuple(index[inside[rows[0]], :-2].tolist())
            yield np.asarray(movie[leading_axes], float), inside[rows]

    width = _spot_width(each_plane(), coordinates[:, -2:])
    brightness = np.full(len(index), np.nan)
    for plane, rows in each_plane():
        light, squared_distance = _patches(plane, coordinates[rows, -2:], int(3 * width) + 2)
        shape = np.exp(-squared_distance / (2 * width**2))
        brightness[rows] = (shape * light).sum(axis=1) / (shape**2).sum(axis=1)
    return brightness


def _patches(plane: Floats, centres: Floats, radius: int) -> tuple[Floats, Floats]:
    """Each spot's pixels less its background, and their squared distances from it."""
    offsets = np.mgrid[-radius : radius + 1, -radius : radius + 1].reshape(2, -1).T
    pixels = np.clip(
        np.rint(centres).astype(np.int64)[:, None] + offsets, 0, np.array(plane.shape) - 1
    )
    light = plane[pixels[..., 0], pixels[..., 1]]
    ring = np.abs(offsets).max(axis=1) >= radius - 1
    light -= np.median(light[:, ring], axis=1, keepdims=True)
    return light, ((pixels - centres[:, None]) ** 2).sum(axis=2)


def _spot_width(planes: Iterator[tuple[Floats, Ints]], centres: Floats) -> float:
    """The standard deviation, in pixels, of the Gaussian that best matches the first spots."""
    widths, n_spots = np.geomspace(0.7, _PATCH_RADIUS / 2.5, 12), 0
    match, norm = np.zeros((2, len(widths)))
    for plane, rows in planes:
        light, squared_distance = _patches(plane, centres[rows[:_SPOTS_FOR_WIDTH]], _PATCH_RADIUS)
        shapes = np.exp(-squared_distance / (2 * widths[:, None, None] ** 2))
        match += np.nansum(shapes * light, axis=(1, 2))
        norm += (shapes**2).sum(axis=(1, 2))
        n_spots += len(rows)
        if n_spots >= _SPOTS_FOR_WIDTH:
            break
    return float(widths[np.argmax(match / np.sqrt(norm))])
