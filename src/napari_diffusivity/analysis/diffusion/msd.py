"""Mean squared displacements. Pairs of points are grouped by time apart, not by count."""

from collections.abc import Iterator
from numbers import Integral

import numpy as np
import pandas as pd

from ...base.arrays import Floats, Ints, bounds_of, ranges, split_by_cost
from ...base.errors import InputError
from ...base.wording import named
from ...base.workers import map_chunks
from ...tracks.frames import FrameGrid, frame_grid
from ...tracks.trajectories import (
    Trajectories,
    exposures_of,
    labelled,
    require_trajectories,
    select,
    track_of_point,
    usable_tracks,
)
from ..fitting.curves import ratio_threshold
from .per_track import durations, estimate

# The lags in the figure of one track's MSD.
PLOTTED_LAGS = 20
# With fewer tracks at a lag, their scatter says too little for a confidence interval.
FEWEST_FOR_BAND = 3
# The points that are paired at a time. They fit in the processor's cache.
POINTS_PER_CHUNK = 1 << 14


def msd(tracks: Trajectories, *, max_lag: int = 100) -> pd.DataFrame:
    """Compute each track's mean squared displacement (MSD) at each time lag.

    Parameters
    ----------
    tracks : Trajectories
        The tracks, from `load` or `simulate`.
    max_lag : int, default 100
        The longest lag, in frames.

    Returns
    -------
    pandas.DataFrame
        A row for each track and lag, with ``track_id``, ``lag`` in the tracks' unit of time,
        ``msd`` in the square of their unit of length, and ``n_pairs``, the pairs of points in it.

    Raises
    ------
    InputError
        If ``max_lag`` is not a whole number from 1 up.

    See Also
    --------
    estimate : A more precise D than a line through the MSD gives.

    Notes
    -----
    The MSD is summed over the axes, and is not corrected for localization precision or motion
    blur. Gaps are allowed for. Irregular times are binned by the median step, and ``lag`` is then
    the mean in each bin.

    Examples
    --------
    >>> import napari_diffusivity as nd
    >>> tracks = nd.Trajectories.from_arrays([7] * 3, [0, 1, 3], [0, 1, 4], 0, exposure=0)
    >>> nd.msd(tracks)["msd"].tolist()
    [1.0, 9.0, 16.0]
    """
    return labelled(_by_lag(tracks, max_lag).drop(columns="noise"), tracks)


def mean_squared_displacement(tracks: Trajectories, index: int, D: float) -> pd.DataFrame:
    """For the track at this index, with what free diffusion has ``predicted``."""
    return _with_prediction(select(tracks, np.array([index])), PLOTTED_LAGS, np.array([D]))


def msd_tables(
    tracks: Trajectories, max_lag: int, confidence: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table of `msd`, and the ensemble MSD: the mean over all pairs of points at each lag.

    The ensemble's prediction gives each track its own maximum-likelihood D, so that it holds for a
    mixture too, in which the slow molecules outlast the fast ones. Its confidence interval comes
    from the scatter between tracks, since the pairs within a track overlap.
    """
    # scipy is slow to import, and only this table needs it.
    from scipy.special import stdtrit

    ratio_threshold(confidence)
    rows = _with_prediction(tracks, max_lag, estimate(tracks)["D"].to_numpy())
    lag_index = pd.factorize(frame_grid(tracks).count(rows["lag"].to_numpy()), sort=True)[0]
    weight = rows["n_pairs"].to_numpy()
    n_tracks, n_pairs = np.bincount(lag_index), np.bincount(lag_index, weight)
    lag, mean, predicted = (
        np.bincount(lag_index, weight * rows[name]) / n_pairs
        for name in ("lag", "msd", "predicted")
    )
    scatter = np.bincount(lag_index, (weight * (rows["msd"] - mean[lag_index])) ** 2)
    # Tracks weigh unequally, so they count as fewer independent values (Kish's effective size).
    n_effective = n_pairs**2 / np.bincount(lag_index, weight.astype(float) ** 2)
    degrees_of_freedom = np.where(n_tracks >= FEWEST_FOR_BAND, n_effective - 1, np.nan)
    with np.errstate(all="ignore"):
        error = np.sqrt(scatter * n_effective / degrees_of_freedom) / n_pairs
        # Squares are skewed, so the interval is symmetric in the logarithm.
        factor = np.exp(stdtrit(degrees_of_freedom, (1 + confidence) / 2) * error / mean)
    ensemble = pd.DataFrame(
        {
            "lag": np.round(lag, 12),
            "msd": mean,
            "msd_low": mean / factor,
            "msd_high": mean * factor,
            "predicted": predicted,
            "n_tracks": n_tracks,
            "n_pairs": n_pairs.astype(np.int64),
        }
    )
    return labelled(rows.drop(columns=["noise", "predicted"]), tracks), ensemble


def _with_prediction(tracks: Trajectories, max_lag: int, D: Floats) -> pd.DataFrame:
    """`_by_lag`, with the MSD that is ``predicted`` for free diffusion with each track's D."""
    rows = _by_lag(tracks, max_lag)
    owner = pd.Index(tracks.track_id).get_indexer(rows["track_id"])
    exposure = np.bincount(track_of_point(tracks), exposures_of(tracks), len(tracks))
    blur = exposure[owner] / tracks.n_points[owner] / 3
    motion = 2 * tracks.position.shape[1] * D[owner] * (rows["lag"] - blur)
    return rows.assign(predicted=motion + rows["noise"])


def _by_lag(tracks: Trajectories, max_lag: int) -> pd.DataFrame:
    """The table of `msd`, with the ``noise`` that the localization precision adds to it."""
    require_trajectories(tracks)
    if not isinstance(max_lag, Integral) or max_lag < 1:
        raise InputError(f"{named('max_lag')} must be a whole number from 1 up, not {max_lag!r}.")
    usable, grid = usable_tracks(tracks), frame_grid(tracks)
    # Each track has a run of slots, one for each lag that it is long enough for.
    slots = bounds_of(np.minimum(grid.count(durations(tracks)), int(max_lag)))
    sums = np.zeros((4, slots[-1]))

    def add_pairs(chunk: slice) -> None:
        which = usable[chunk]
        first, end = slots[which[0]], slots[which[-1] + 1]
        for track, earlier, later, frames in _pairs(tracks, which, grid, max_lag):
            step = tracks.position[later] - tracks.position[earlier]
            values = (
                None,
                tracks.time[later] - tracks.time[earlier],
                np.einsum("ij,ij->i", step, step),
                noise[later] + noise[earlier],
            )
            slot = slots[track] - first + frames - 1
            for total, each in zip(sums[:, first:end], values, strict=True):
                total += np.bincount(slot, each, end - first)

    noise = tracks.variance.sum(axis=1)
    map_chunks(add_pairs, split_by_cost(tracks.n_points[usable], POINTS_PER_CHUNK))
    filled = np.flatnonzero(sums[0])
    owner = np.searchsorted(slots, filled, side="right") - 1
    lag, squared, noise = sums[1:, filled] / sums[0, filled]
    if grid.exact:
        # Equal lags must be equal numbers, so that tracks can be averaged by them.
        lag = np.round((filled - slots[owner] + 1) * grid.interval, 12)
    return pd.DataFrame(
        {
            "track_id": tracks.track_id[owner],
            "lag": lag,
            "msd": squared,
            "n_pairs": sums[0, filled].astype(np.int64),
            "noise": noise,
        },
        copy=False,
    )


def _pairs(
    tracks: Trajectories, which: Ints, grid: FrameGrid, max_lag: int
) -> Iterator[tuple[Ints, Ints, Ints, Ints]]:
    """Pairs of points 1, 2, 3 ... rows apart: their track, both rows and the frames between."""
    earlier = ranges(tracks.bounds[which], tracks.bounds[which + 1] - 1)
    track, later = np.repeat(which, tracks.n_points[which] - 1), earlier + 1
    while len(track):
        frames = grid.count(tracks.time[later] - tracks.time[earlier])
        near = frames <= max_lag
        yield track[near], earlier[near], later[near], frames[near]
        goes_on = near & (later + 1 < tracks.bounds[track + 1])
        track, earlier, later = track[goes_on], earlier[goes_on], later[goes_on] + 1
