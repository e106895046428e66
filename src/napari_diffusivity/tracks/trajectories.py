"""The one validated data type that every analysis takes.

Its attributes are the public interface. The functions below it are the package's own: they are
not methods, so that users meet nothing on the object that a later release may change.
"""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ..base.arrays import Bools, Floats, Ints, bounds_of, ranges
from ..base.errors import InputError
from ..base.notices import Notice
from ..base.wording import as_notices, as_strings, cautions, counted
from ..likelihood.points import Points
from .records import Calibration, Origin


@dataclass(frozen=True, eq=False, repr=False)
class Trajectories:
    """Tracks as flat, read-only arrays, sorted by track and then by time.

    Make one with `load`, `simulate` or `Trajectories.from_arrays`, not with the constructor.

    Attributes
    ----------
    track_id : (n_tracks,) the user's own ids, ascending.
    bounds : (n_tracks + 1,) track ``k`` is the points ``bounds[k]:bounds[k + 1]``.
    time : (n,) the start of each exposure.
    position, variance : (n, 1 to 3) in the order (z, y, x).
    exposure : the exposure time in use, or (n,) if each point has its own.
    unit : the unit of D.
    notes : every assumption made, and every row left out.
    warnings : those of the notes that say D may be wrong.
    """

    track_id: NDArray[Any]
    bounds: Ints
    time: Floats
    position: Floats
    variance: Floats
    exposure: float | Floats
    _notices: tuple[Notice, ...]
    _calibration: Calibration
    _origin: Origin

    def __post_init__(self) -> None:
        object.__setattr__(self, "_notices", as_notices(self._notices))
        for each in fields(self):
            if isinstance(value := getattr(self, each.name), np.ndarray):
                value.flags.writeable = False

    @classmethod
    def from_arrays(
        cls,
        track_id: ArrayLike,
        time: ArrayLike,
        position: ArrayLike,
        variance: ArrayLike,
        *,
        exposure: ArrayLike,
        length_unit: str = "px",
        time_unit: str = "frame",
    ) -> "Trajectories":
        """Validate and sort rows given in any order and any consistent units.

        ``position`` has shape (n, 1 to 3). ``variance`` has that shape, or is one value a point
        or a constant. ``exposure`` is one value or one a point. Rows with no track, time, position
        or positive variance are left out and counted, but a variance of zero throughout means exact
        positions. The two units only label the results.

        >>> tracks = Trajectories.from_arrays([7, 7], [1, 0], [0.5, 0.1], 0.01, exposure=1)
        >>> tracks.position.ravel().tolist()
        [0.1, 0.5]
        """
        from .building import tracks_of_arrays

        return tracks_of_arrays(
            track_id, time, position, variance, exposure, (length_unit, time_unit)
        )

    def __len__(self) -> int:
        return len(self.track_id)

    def __repr__(self) -> str:
        return (
            f"<Trajectories: {counted(len(self), 'track')}, {counted(len(self.time), 'point')}, "
            f"{self.position.shape[1]}D, D in {self.unit}>"
        )

    @property
    def n_points(self) -> Ints:
        """The number of points in use in each track."""
        return np.diff(self.bounds)

    @property
    def unit(self) -> str:
        return f"{self._calibration.length_unit}^2/{self._calibration.time_unit}"

    @property
    def notes(self) -> tuple[str, ...]:
        return as_strings(self._notices)

    @property
    def warnings(self) -> tuple[str, ...]:
        return cautions(self.notes)

    @property
    def features(self) -> pd.DataFrame:
        """The source's columns, with a row for each point in use."""
        if self._origin.features is None:
            return pd.DataFrame(index=range(len(self.time)))
        return self._origin.features.take(self._origin.row).reset_index(drop=True)

    def _select(self, tracks: Ints) -> "Trajectories":
        """Only these tracks, given by ascending index."""
        start, stop, origin = self.bounds[tracks], self.bounds[tracks + 1], self._origin
        rows = ranges(start, stop)
        return replace(
            self,
            track_id=self.track_id[tracks],
            bounds=bounds_of(stop - start),
            **points_at(self, rows),
            _origin=replace(
                origin,
                row=origin.row[rows],
                n_dropped=origin.n_dropped[tracks],
                repeats_time=origin.repeats_time[tracks],
                labels={name: values[tracks] for name, values in origin.labels.items()},
            ),
        )


select = Trajectories._select


def notices_of(tracks: Trajectories) -> tuple[Notice, ...]:
    return tracks._notices


def calibration_of(tracks: Trajectories) -> Calibration:
    return tracks._calibration


def origin_of(tracks: Trajectories) -> Origin:
    return tracks._origin


def points_of(tracks: Trajectories) -> Points:
    time = tracks.time
    if np.ndim(tracks.exposure):
        time = time + tracks.exposure / 2
        time.flags.writeable = False
    return Points(time, tracks.position, tracks.variance, tracks.exposure)


def points_at(tracks: Trajectories, rows: Ints | Bools) -> dict[str, Any]:
    """The fields that have a value a point, for these rows."""
    names = ("time", "position", "variance", *["exposure"] * np.ndim(tracks.exposure))
    return {name: getattr(tracks, name)[rows] for name in names}


def keep_points(tracks: Trajectories, kept: Bools) -> Trajectories:
    """Only these points. Every track stays, and counts its other points as left out."""
    origin = tracks._origin
    counts = np.bincount(track_of_point(tracks)[kept], minlength=len(tracks))
    n_dropped = origin.n_dropped + tracks.n_points - counts
    return changed(
        tracks,
        origin=replace(origin, row=origin.row[kept], n_dropped=n_dropped),
        bounds=bounds_of(counts),
        **points_at(tracks, kept),
    )


def exposures_of(tracks: Trajectories) -> Floats:
    """One for each point, whether or not they differ."""
    return np.broadcast_to(tracks.exposure, tracks.time.shape)


def track_of_point(tracks: Trajectories) -> Ints:
    return np.repeat(np.arange(len(tracks)), tracks.n_points)


def usable_tracks(tracks: Trajectories, min_points: int = 2) -> Ints:
    """The tracks that have a likelihood."""
    return np.flatnonzero((tracks.n_points >= min_points) & ~tracks._origin.repeats_time)


def feature_of(tracks: Trajectories, name: str, purpose: str) -> pd.Series:
    """One of the source's columns, with a row for each point in use."""
    features = tracks._origin.features
    if features is None or name not in features:
        known = "none" if features is None else ", ".join(map(str, features))
        raise InputError(f"There is no column {name!r} to {purpose}. The columns are: {known}.")
    return features[name].take(tracks._origin.row).reset_index(drop=True)


def labelled(table: pd.DataFrame, tracks: Trajectories) -> pd.DataFrame:
    """A table that has ``track_id``, with the tracks' labels as its last columns."""
    if tracks._origin.labels:
        row = pd.Index(tracks.track_id).get_indexer(table["track_id"])
        table = table.assign(**{name: each[row] for name, each in tracks._origin.labels.items()})
    return table


def changed(
    tracks: Trajectories,
    *notices: Notice | str,
    calibration: Calibration | None = None,
    origin: Origin | None = None,
    **arrays: Any,
) -> Trajectories:
    """A copy with further notes, and other records or arrays."""
    return replace(
        tracks,
        _notices=(*tracks._notices, *as_notices(notices)),
        _calibration=calibration or tracks._calibration,
        _origin=origin or tracks._origin,
        **arrays,
    )


def require_trajectories(tracks: object) -> None:
    if not isinstance(tracks, Trajectories):
        raise InputError(
            f"Expected Trajectories, not {type(tracks).__name__}. Pass your data to load() first."
        )
