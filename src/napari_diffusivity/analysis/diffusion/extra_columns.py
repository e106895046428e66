"""A track's place, time and features, as one value each."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from ...base.arrays import Ints
from ...tracks.trajectories import Trajectories, calibration_of, feature_of, track_of_point


def with_kept(table: pd.DataFrame, tracks: Trajectories, keep: str | Iterable[str]) -> pd.DataFrame:
    """A table with a row a track, and then these columns. Its own names are not overwritten."""
    for name in dict.fromkeys([keep] if isinstance(keep, str) else keep):
        values = _by_track(_by_point(tracks, name), track_of_point(tracks), first=name == "time")
        while name in table:
            name += "_original"
        table[name] = values.reindex(range(len(tracks)))
    return table


def _by_point(tracks: Trajectories, name: str) -> pd.Series:
    axes = calibration_of(tracks).axes
    if name in axes:
        return pd.Series(tracks.position[:, axes.index(name)])
    if name == "time":
        return pd.Series(tracks.time)
    return feature_of(tracks, name, f"keep, beside {', '.join(axes)} and time")


def _by_track(values: pd.Series, track: Ints, *, first: bool) -> Any:
    """The mean of numbers, and the commonest of text. A label that never changes stays as it is."""
    groups = values.groupby(track)
    if first or (groups.nunique() <= 1).all():
        return groups.first()
    if values.dtype.kind in "biuf":
        return groups.mean()
    counts = pd.DataFrame({"track": track, "value": values}).value_counts(sort=False)
    commonest = counts.sort_values(ascending=False, kind="stable").index.to_frame(index=False)
    return commonest.drop_duplicates("track").set_index("track")["value"]
