"""Where the molecule most likely was at the start of each frame."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...base.errors import InputError
from ...base.wording import named
from ...likelihood.laplace import most_likely_positions
from ...tracks.trajectories import (
    Trajectories,
    calibration_of,
    labelled,
    points_of,
    require_trajectories,
    track_of_point,
    usable_tracks,
)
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
        raise InputError(f"{named('D')} must be finite, and zero or more.")
    usable = usable_tracks(tracks, min_points=1)
    usable = usable[~np.isnan(values[usable])]
    mean, error_of_mean = np.full((2, *tracks.position.shape), np.nan)
    start, stop = tracks.bounds[usable], tracks.bounds[usable + 1]
    most_likely_positions(points_of(tracks), start, stop, values[usable], mean, error_of_mean)
    table = pd.DataFrame(
        {
            "track_id": tracks.track_id[track_of_point(tracks)],
            "time": tracks.time,
            **dict(zip(calibration_of(tracks).axes, mean.T, strict=True)),
            **{
                f"{axis}_se": se
                for axis, se in zip(calibration_of(tracks).axes, error_of_mean.T, strict=True)
            },
        }
    )
    return labelled(table, tracks)
