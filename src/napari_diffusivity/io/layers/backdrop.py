"""A movie as one image, placed under its tracks in a figure."""

from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.errors import InputError
from ...base.units import length_in
from ...base.wording import named
from ...tracks.trajectories import Trajectories, calibration_of

# The mean is of this many frames, spread over the movie, which bounds the time that it takes.
MOST_FRAMES = 50


class Backdrop(NamedTuple):
    """``corners`` are the (y, x) of its first and last corner, in the tracks' unit."""

    image: Floats
    corners: Floats


def mean_frame(frames: Any) -> Floats:
    chosen = np.unique(np.linspace(0, frames.shape[0] - 1, MOST_FRAMES).astype(int)).tolist()
    total = np.zeros(frames.shape[1:])
    for frame in chosen:
        total += np.asarray(frames[frame])
    return total / len(chosen)


def backdrop_of_file(frames: Any, tracks: Trajectories, pixel_size: Any) -> Backdrop:
    calibration = calibration_of(tracks)
    if calibration.source_in_pixels:
        size = calibration.source_scale[-2:]
    elif pixel_size is None:
        raise InputError(
            f"The tracks are not in pixels, so give the movie's {named('pixel_size')}."
        )
    else:
        size = np.full(2, length_in(pixel_size, calibration.length_unit, "pixel_size"))
    corners = np.array([(0, 0), frames.shape[1:]]) - 0.5 + calibration.first_pixel
    return Backdrop(mean_frame(frames), corners * size)
