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
from ..base.notices import Level, Notice, texts
from ..base.wording import counted
from ..likelihood.points import Points
from .building import fields_of_arrays
from .records import Calibration, Origin


@dataclass(frozen=True, eq=False, repr=False)
class Trajectories:
    """Tracks as flat, read-only arrays, sorted by track and then by time.

    Every analysis takes this type. Make one with `load`, `simulate` or
    `Trajectories.from_arrays`, not with the constructor. ``len(tracks)`` is the number of tracks.

    Attributes
    ----------
    track_id : ndarray of shape (n_tracks,)
        Your own track ids, ascending.
    bounds : ndarray of shape (n_tracks + 1,)
        Track ``k`` is the points ``bounds[k]:bounds[k + 1]``.
    time : ndarray of shape (n,)
        The start of each exposure, in seconds, or in frames if there is no frame interval.
    position : ndarray of shape (n, 1 to 3)
        In the order (z, y, x). It is in µm, or in pixels if there is no pixel size.
    variance : ndarray of shape (n, 1 to 3)
        The square of each point's localization precision, in the square of that unit.
    exposure : float or ndarray of shape (n,)
        The exposure time in use, in the unit of ``time``; an array if each point has its own.
    n_points : ndarray of shape (n_tracks,)
        The number of points in use in each track.
    unit : str
        The unit of D, such as ``"um^2/s"``.
    features : DataFrame
        The source's other columns, with a row for each point in use.
    notes : tuple of str
        Every assumption that was made, and a count of the rows left out.
    warnings : tuple of str
        Those of the notes that say that D may be wrong.

    See Also
    --------
    load : Read tracks from a file, a table or a layer.
    simulate : Make tracks with a known D.

    Examples
    --------
    >>> import napari_diffusivity as nd
    >>> tracks = nd.simulate(3, 5, 0.1, frame_interval=0.02, sigma=0.03, seed=0)
    >>> tracks.position[tracks.bounds[1] : tracks.bounds[2]].shape
    (5, 2)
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
        """Make tracks from arrays whose rows are in any order, in any consistent units.

        Parameters
        ----------
        track_id : array_like of shape (n,)
            Whole numbers or text. A row with -1, None or NaN belongs to no track.
        time : array_like of shape (n,)
            The start of each exposure, in ``time_unit``.
        position : array_like of shape (n,) or (n, 1 to 3)
            In ``length_unit``, in the order (z, y, x).
        variance : array_like
            The square of the localization precision, in the square of ``length_unit``: with the
            shape of ``position``, one value a point, or a constant. Zero throughout means that
            the positions are exact.
        exposure : float or array_like of shape (n,)
            How long light was collected for each point, in ``time_unit``.
        length_unit, time_unit : str
            The names of the units. They only label the results, and convert nothing.

        Returns
        -------
        Trajectories
            The rows, sorted. Those with no track, time, position or positive variance are left
            out, and counted in ``notes``.

        Raises
        ------
        InputError
            If the shapes disagree, no row is usable, or an exposure is longer than its step.

        See Also
        --------
        load : Read a file, a table or a layer, and convert its units.

        Examples
        --------
        >>> tracks = Trajectories.from_arrays([7, 7], [1, 0], [0.5, 0.1], 0.01, exposure=1)
        >>> tracks.position.ravel().tolist()
        [0.1, 0.5]
        """
        units = (length_unit, time_unit)
        return cls(**fields_of_arrays(track_id, time, position, variance, exposure, units))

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
        """The unit of D."""
        return f"{self._calibration.length_unit}^2/{self._calibration.time_unit}"

    @property
    def notes(self) -> tuple[str, ...]:
        """Every assumption that was made, and a count of the rows left out."""
        return texts(self._notices)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the notes that say that D may be wrong."""
        return texts(self._notices, Level.WARNING)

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
    """The arrays as the kernels take them. Exposures that differ are timed by their middles."""
    time = tracks.time
    if np.ndim(tracks.exposure):
        time = time + tracks.exposure / 2
        time.flags.writeable = False
    return Points(time, tracks.position, tracks.variance, tracks.exposure)


def points_at(tracks: Trajectories, rows: Ints | Bools) -> dict[str, Any]:
    """The fields that have a value a point, for these rows."""
    names = ["time", "position", "variance"]
    if np.ndim(tracks.exposure):
        names.append("exposure")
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
    """The exposure of each point, whether or not they differ."""
    return np.broadcast_to(tracks.exposure, tracks.time.shape)


def track_of_point(tracks: Trajectories) -> Ints:
    """For each point, the index of its track."""
    return np.repeat(np.arange(len(tracks)), tracks.n_points)


def usable_tracks(tracks: Trajectories, min_points: int = 2) -> Ints:
    """The indices of the tracks that have enough points, and no two at one time."""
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
    *notices: Notice,
    calibration: Calibration | None = None,
    origin: Origin | None = None,
    **arrays: Any,
) -> Trajectories:
    """A copy with further notices, and other records or arrays."""
    return replace(
        tracks,
        _notices=(*tracks._notices, *notices),
        _calibration=calibration or tracks._calibration,
        _origin=origin or tracks._origin,
        **arrays,
    )


def require_trajectories(tracks: object) -> None:
    if not isinstance(tracks, Trajectories):
        raise InputError(
            f"Expected Trajectories, not {type(tracks).__name__}. Pass your data to load() first."
        )
