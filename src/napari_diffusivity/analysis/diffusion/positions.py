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
    """Estimate where each molecule was at the start of each frame.

    Parameters
    ----------
    tracks : Trajectories
        The tracks, from `load` or `simulate`.
    D : float or array_like, optional
        The D to assume, in ``tracks.unit``: one value, or one for each track. By default, each
        track's own estimate.

    Returns
    -------
    pandas.DataFrame
        A row for each point, with ``track_id``, ``time``, the most likely position (``z``, ``y``,
        ``x``) and its standard error (``z_se``, ``y_se``, ``x_se``), in the tracks' units. Tracks
        with no D get NaN.

    Raises
    ------
    InputError
        If D is negative or infinite, or has the wrong length.

    Notes
    -----
    The standard errors take D as known, so they are too small where a short track's D is too low.

    Examples
    --------
    >>> import napari_diffusivity as nd
    >>> tracks = nd.simulate(1, 10, 0.2, frame_interval=0.02, sigma=0.03, seed=1)
    >>> nd.true_positions(tracks, D=0.2).columns.tolist()
    ['track_id', 'time', 'y', 'x', 'y_se', 'x_se']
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
    mean, standard_error = np.full((2, *tracks.position.shape), np.nan)
    start, stop = tracks.bounds[usable], tracks.bounds[usable + 1]
    most_likely_positions(points_of(tracks), start, stop, values[usable], mean, standard_error)
    axes = calibration_of(tracks).axes
    columns = {"track_id": tracks.track_id[track_of_point(tracks)], "time": tracks.time.copy()}
    columns |= dict(zip(axes, mean.T, strict=True))
    columns |= dict(zip((f"{axis}_se" for axis in axes), standard_error.T, strict=True))
    return labelled(pd.DataFrame(columns, copy=False), tracks)
