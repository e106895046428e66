"""One track's mean squared displacement, beside what the model expects of it."""

import numpy as np
import pandas as pd

from ..tracks.trajectories import Trajectories, calibration_of, origin_of

MAX_LAGS = 20


def mean_squared_displacement(tracks: Trajectories, index: int, D: float) -> pd.DataFrame:
    """A row a lag, for the track at this index. Pairs are grouped by time apart, not by count."""
    rows = slice(tracks.bounds[index], tracks.bounds[index + 1])
    time, position = tracks.time[rows], tracks.position[rows]
    noise = tracks.variance[rows].sum(axis=1)
    columns = ["lag", "msd", "predicted", "n_pairs"]
    if len(time) < 2 or origin_of(tracks).repeats_time[index]:
        return pd.DataFrame(columns=columns, dtype=float)
    interval = calibration_of(tracks).frame_interval or np.median(np.diff(time))
    sums = np.zeros((4, MAX_LAGS + 2))
    for apart in range(1, len(time)):
        lag = time[apart:] - time[:-apart]
        frames = np.clip(np.rint(lag / interval), 1, MAX_LAGS + 1).astype(int)
        if frames.min() > MAX_LAGS:
            break
        squared = ((position[apart:] - position[:-apart]) ** 2).sum(axis=1)
        motion = 2 * position.shape[1] * D * (lag - tracks.exposure / 3)
        for total, values in zip(
            sums, (lag, squared, motion + noise[apart:] + noise[:-apart], None), strict=True
        ):
            total += np.bincount(frames, values, MAX_LAGS + 2)
    sums = sums[:, np.flatnonzero(sums[3, :-1])]
    return pd.DataFrame(dict(zip(columns, [*sums[:3] / sums[3], sums[3]], strict=True)))
