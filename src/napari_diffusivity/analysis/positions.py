"""Where the molecule most likely was at the start of each frame."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import InputError
from ..likelihood.laplace import most_likely_positions
from ..trajectories import Trajectories, require_trajectories
from .per_track import estimate


def true_positions(tracks: Trajectories, *, D: ArrayLike | None = None) -> pd.DataFrame:
    """The most likely frame-start positions and their standard errors, a row a point.

    ``D`` is one value or one a track, and defaults to each track's own estimate. The errors take D
    as known, so they are too small where a short track's D is too low. Tracks with no D get NaN.
    """
    require_trajectories(tracks)
    try:
        values = np.asarray(estimate(tracks)["D"] if D is None else D, dtype=float)
        values = np.broadcast_to(values, len(tracks))
    except (TypeError, ValueError) as error:
        raise InputError("D must be one number, or one for each track.") from error
    if np.any((values < 0) | np.isinf(values)):
        raise InputError("D must be finite, and zero or more.")
    usable = tracks._usable(min_points=1)
    usable = usable[~np.isnan(values[usable])]
    mean, error_of_mean = np.full((2, *tracks.position.shape), np.nan)
    start, stop = tracks.bounds[usable], tracks.bounds[usable + 1]
    most_likely_positions(tracks._points, start, stop, values[usable], mean, error_of_mean)
    return pd.DataFrame(
        {
            "track_id": tracks.track_id[tracks._track_of_point],
            "time": tracks.time,
            **dict(zip(tracks._axes, mean.T, strict=True)),
            **{f"{axis}_se": se for axis, se in zip(tracks._axes, error_of_mean.T, strict=True)},
        }
    )
