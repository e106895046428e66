"""One D from the summed likelihood of many tracks."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...base.arrays import Ints
from ...base.errors import InputError
from ...tracks.trajectories import Trajectories, feature_of, origin_of, track_of_point
from ..fitting.curves import (
    FIT_COLUMNS,
    OK,
    TOO_SHORT,
    Curves,
    group_spans,
    ratio_threshold,
    screen,
)
from .per_track import durations, fit_columns

# The ways to name groups of tracks.
Grouping: TypeAlias = str | Mapping[Any, Any] | pd.Series | ArrayLike | None


def estimate_pooled(
    tracks: Trajectories,
    *,
    by: Grouping = None,
    confidence: float = 0.95,
    min_points: int = 2,
    method: str = "recursive",
    threads: int | None = None,
) -> pd.DataFrame:
    """Estimate the one D that best explains all tracks, or each group of them.

    Parameters
    ----------
    tracks : Trajectories
        The tracks, from `load` or `simulate`.
    by : str, mapping, pandas.Series or array_like, optional
        The groups: ``"group"`` for those that `load` found, the name of a column of the source, a
        mapping or Series from track id to group, or one label for each track. Tracks with no label
        are left out.
    confidence : float, default 0.95
        The level of the confidence intervals, between 0 and 1.
    min_points : int, default 2
        Tracks with fewer points are not fitted.
    method : {"recursive", "laplace", "markov", "dst"}, default "recursive"
        How the likelihood is computed. The first three give the same value. ``"dst"`` gives each
        track its mean variance, and needs evenly spaced points.
    threads : int, optional
        The number of cores to use. By default, all of them.

    Returns
    -------
    pandas.DataFrame
        A row for each group, or one called ``all``. It has the columns of `estimate`, with
        ``group`` and ``n_tracks`` in place of ``track_id``. Its counts are of the tracks in use.

    Raises
    ------
    InputError
        If an option is out of range, or ``by`` does not give one group for each track.

    See Also
    --------
    estimate : The D of each track.
    fit_populations : Several states of D.

    Notes
    -----
    The confidence interval assumes that a group has one D. For a mixture, the result is an average
    weighted towards long tracks, and the interval is too narrow.

    Examples
    --------
    >>> import napari_diffusivity as nd
    >>> tracks = nd.simulate(200, 20, 0.2, frame_interval=0.02, sigma=0.03, seed=1)
    >>> nd.estimate_pooled(tracks)["D"].round(1).tolist()
    [0.2]
    """
    usable = screen(tracks, min_points, method) == OK
    threshold = ratio_threshold(confidence)
    group, labels = pd.factorize(group_of_tracks(tracks, by), sort=True)
    used = np.flatnonzero(usable & (group >= 0))
    order, present, bounds = group_spans(group[used], len(labels))
    fitted = np.full((len(FIT_COLUMNS), len(labels)), np.nan)
    curves = Curves.of_tracks(tracks, used[order], method, threads, bounds)
    fitted[:, present] = curves.fit(threshold)
    return pd.DataFrame(
        {
            **group_columns(tracks, used, group, labels),
            **fit_columns(fitted, np.where(np.isnan(fitted[0]), TOO_SHORT, OK), tracks.unit),
        }
    )


def group_columns(tracks: Trajectories, used: Ints, group: Ints, labels: Any) -> dict[str, Any]:
    """The columns that every table of groups starts with."""
    by_track = {
        "n_tracks": np.ones(len(tracks), np.int64),
        "n_points": tracks.n_points,
        "n_dropped": origin_of(tracks).n_dropped,
        "duration": durations(tracks),
    }
    return {"group": np.asarray(labels)} | {
        name: np.bincount(group[used], values[used], len(labels)).astype(values.dtype)
        for name, values in by_track.items()
    }


def group_of_tracks(tracks: Trajectories, by: Grouping) -> pd.Series:
    """Each track's group, in the order of the tracks."""
    if by is None:
        return pd.Series(pd.Categorical.from_codes(np.zeros(len(tracks), np.int8), ["all"]))
    if isinstance(by, str):
        return _column_per_track(tracks, by)
    # A column of a per-track table has a default index, which is a position and not an id.
    positional = (
        isinstance(by, pd.Series) and by.index.name is None and isinstance(by.index, pd.RangeIndex)
    )
    if isinstance(by, Mapping | pd.Series) and not positional:
        mapping = pd.Series(by)
        if not mapping.index.is_unique or not mapping.index.isin(tracks.track_id).any():
            raise InputError("The keys of by must be track ids, each given once.")
        return mapping.reindex(tracks.track_id)
    if np.asarray(by, dtype=object).shape != (len(tracks),):
        raise InputError(f"by needs one label for each of the {len(tracks):,} tracks.")
    return pd.Series(by)


def _column_per_track(tracks: Trajectories, name: str) -> pd.Series:
    origin = origin_of(tracks)
    if name in origin.labels and (origin.features is None or name not in origin.features):
        return pd.Series(origin.labels[name])
    values = feature_of(tracks, name, "group by").groupby(track_of_point(tracks))
    if (values.nunique() > 1).any():
        raise InputError(f"The column {name!r} changes within a track, so it cannot group tracks.")
    return values.first().reindex(range(len(tracks)))
