"""Mean squared displacements. Pairs of points are grouped by time apart, not by count."""

from numbers import Integral

import numpy as np
import pandas as pd

from ...base.arrays import Floats, bounds_of, ranges
from ...base.errors import InputError
from ...base.wording import named
from ...base.workers import report
from ...tracks.trajectories import (
    Trajectories,
    calibration_of,
    exposures_of,
    labelled,
    require_trajectories,
    select,
    track_of_point,
    usable_tracks,
)
from .per_track import durations

PLOTTED_LAGS = 20


def msd(tracks: Trajectories, *, max_lag: int = 100) -> pd.DataFrame:
    """Each track's mean squared displacement, a row a lag of up to ``max_lag`` frames.

    ``msd`` is summed over the axes, and has no correction for error or blur. Gaps are allowed for.
    Irregular times are binned by the median step, and ``lag`` is then the mean in each bin.

    >>> import napari_diffusivity as nd
    >>> tracks = nd.Trajectories.from_arrays([7] * 3, [0, 1, 3], [0, 1, 4], 0, exposure=0)
    >>> nd.msd(tracks)["msd"].tolist()
    [1.0, 9.0, 16.0]
    """
    require_trajectories(tracks)
    if not isinstance(max_lag, Integral) or max_lag < 1:
        raise InputError(f"{named('max_lag')} must be a whole number from 1 up, not {max_lag!r}.")
    return labelled(_by_lag(tracks, int(max_lag)).drop(columns="noise"), tracks)


def mean_squared_displacement(tracks: Trajectories, index: int, D: float) -> pd.DataFrame:
    """For the track at this index, with what the model has ``predicted``."""
    curve = _by_lag(select(tracks, np.array([index])), PLOTTED_LAGS)
    blur = exposures_of(tracks)[tracks.bounds[index] : tracks.bounds[index + 1]].sum() / 3
    motion = (
        2 * tracks.position.shape[1] * D * (curve["lag"] - blur / max(tracks.n_points[index], 1))
    )
    return curve.assign(predicted=motion + curve["noise"])


def _by_lag(tracks: Trajectories, max_lag: int) -> pd.DataFrame:
    time, noise, track = tracks.time, tracks.variance.sum(axis=1), track_of_point(tracks)
    usable = usable_tracks(tracks)
    point = ranges(tracks.bounds[usable], tracks.bounds[usable + 1] - 1)
    interval, regular = _interval(
        time[point + 1] - time[point], calibration_of(tracks).frame_interval
    )
    slots = bounds_of(np.clip(np.rint(durations(tracks) / interval), 1, max_lag).astype(np.int64))
    sums, apart, n_points = np.zeros((4, slots[-1])), 1, len(point)
    while len(point):
        report(n_points - len(point), n_points)
        frames = np.maximum(np.rint((time[point + apart] - time[point]) / interval), 1)
        point, frames = point[frames <= max_lag], frames[frames <= max_lag].astype(np.int64)
        later, slot = point + apart, slots[track[point]] + frames - 1
        squared = ((tracks.position[later] - tracks.position[point]) ** 2).sum(axis=1)
        values = (None, time[later] - time[point], squared, noise[later] + noise[point])
        for total, each in zip(sums, values, strict=True):
            total += np.bincount(slot, each, slots[-1])
        point, apart = point[later + 1 < tracks.bounds[track[point] + 1]], apart + 1
    filled = np.flatnonzero(sums[0])
    owner = np.searchsorted(slots, filled, side="right") - 1
    lag, squared, noise = sums[1:, filled] / sums[0, filled]
    return pd.DataFrame(
        {
            "track_id": tracks.track_id[owner],
            # Equal lags must be equal numbers, so that tracks can be averaged by them.
            "lag": np.round((filled - slots[owner] + 1) * interval, 12) if regular else lag,
            "msd": squared,
            "n_pairs": sums[0, filled].astype(np.int64),
            "noise": noise,
        }
    )


def _interval(steps: Floats, stated: float | None) -> tuple[float, bool]:
    """The time that counts as one frame, and whether every step is a whole number of them."""
    if len(steps) == 0:
        return 1.0, True
    for interval in filter(None, (stated, float(steps.min()))):
        if np.allclose(steps / interval, np.maximum(np.rint(steps / interval), 1), 0, 1e-4):
            return interval, True
    return stated or float(np.median(steps)), False
