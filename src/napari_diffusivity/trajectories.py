"""The one validated data type that every analysis takes."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .arrays import Bools, Floats, Ints, bounds_of, ranges
from .errors import InputError, counted
from .likelihood.points import Points
from .sorting import gather, scan_steps, sort_rows
from .track_ids import number_tracks

AXES = ("z", "y", "x")
# Stored times are rounded, so a full-frame exposure may seem to overrun a step by a little.
EXPOSURE_TOLERANCE = 2e-3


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
    exposure : the exposure time in use.
    unit : the unit of D.
    notes : every assumption made, and every row left out.
    """

    track_id: NDArray[Any]
    bounds: Ints
    time: Floats
    position: Floats
    variance: Floats
    exposure: float
    notes: tuple[str, ...]
    _n_dropped: Ints
    _repeats_time: Bools
    _source_row: Ints
    _length_unit: str = "px"
    _time_unit: str = "frame"
    _axes: tuple[str, ...] = AXES
    _frame_interval: float | None = None
    # Result units per unit of the source's coordinates, by axis name.
    _scale: dict[str, float] = field(default_factory=dict)
    _source_in_pixels: bool = True
    # Where the source layer lies in napari's world: an `io.placement.Placement`.
    _placement: Any = None
    _features: pd.DataFrame | None = None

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
        exposure: float,
        length_unit: str = "px",
        time_unit: str = "frame",
    ) -> "Trajectories":
        """Validate and sort rows given in any order and any consistent units.

        ``position`` has shape (n, 1 to 3). ``variance`` has that shape, or is one value a point
        or a constant. Rows with no track, time, position or positive variance are left out and
        counted, but a variance of zero throughout means exact positions. The two units only
        label the results.

        >>> tracks = Trajectories.from_arrays([7, 7], [1, 0], [0.5, 0.1], 0.01, exposure=1)
        >>> tracks.position.ravel().tolist()
        [0.1, 0.5]
        """
        times, positions, variances = _as_columns(time, position, variance)
        return build(
            track_id,
            times,
            positions,
            variances,
            exposure=exposure,
            exact=[not column.any() for column in variances],
            length_unit=length_unit,
            time_unit=time_unit,
        )

    def __len__(self) -> int:
        return len(self.track_id)

    def __repr__(self) -> str:
        return (
            f"<Trajectories: {counted(len(self), 'track')}, {counted(len(self.time), 'point')}, "
            f"{len(self._axes)}D, D in {self.unit}>"
        )

    @property
    def n_points(self) -> Ints:
        """The number of points in use in each track."""
        return np.diff(self.bounds)

    @property
    def unit(self) -> str:
        return f"{self._length_unit}^2/{self._time_unit}"

    @property
    def features(self) -> pd.DataFrame:
        """The source's columns, with a row for each point in use."""
        if self._features is None:
            return pd.DataFrame(index=range(len(self.time)))
        return self._features.take(self._source_row).reset_index(drop=True)

    @property
    def _points(self) -> Points:
        return Points(self.time, self.position, self.variance, self.exposure)

    @property
    def _source_scale(self) -> Floats:
        return np.array([self._scale.get(axis, 1.0) for axis in self._axes])

    @property
    def _track_of_point(self) -> Ints:
        return np.repeat(np.arange(len(self)), self.n_points)

    def _usable(self, min_points: int = 2) -> Ints:
        """The tracks that have a likelihood."""
        return np.flatnonzero((self.n_points >= min_points) & ~self._repeats_time)

    def _changed(self, note: str, **changes: Any) -> "Trajectories":
        return replace(self, notes=(*self.notes, note), **changes)

    def _select(self, tracks: Ints) -> "Trajectories":
        """Only these tracks, given by ascending index."""
        start, stop = self.bounds[tracks], self.bounds[tracks + 1]
        rows = ranges(start, stop)
        return replace(
            self,
            track_id=self.track_id[tracks],
            bounds=bounds_of(stop - start),
            time=self.time[rows],
            position=self.position[rows],
            variance=self.variance[rows],
            _n_dropped=self._n_dropped[tracks],
            _repeats_time=self._repeats_time[tracks],
            _source_row=self._source_row[rows],
        )


def require_trajectories(tracks: object) -> None:
    if not isinstance(tracks, Trajectories):
        raise InputError(
            f"Expected Trajectories, not {type(tracks).__name__}. Pass your data to load() first."
        )


def build(
    track_id: ArrayLike,
    time: Floats,
    position: list[Floats],
    variance: list[Floats],
    *,
    exposure: float,
    exact: list[bool],
    length_unit: str,
    time_unit: str,
) -> Trajectories:
    """Trajectories from one column an axis. A variance of zero is valid on ``exact`` axes."""
    if len(time) == 0:
        raise InputError("There are no rows. Supply at least one track with two points.")
    exposure = _checked_exposure(exposure)
    track, ids = number_tracks(track_id)
    if len(track) != len(time):
        raise InputError(f"track_id has {len(track):,} rows but time has {len(time):,}.")
    notes = []
    if len(position) == 3 and is_flat(position[0]):
        position, variance, exact = position[1:], variance[1:], exact[1:]
        notes.append("z never changes, so it is not counted as a dimension.")

    keep, reasons = _usable_rows(track, time, position, variance, exact)
    if not keep.any():
        raise InputError(f"No usable rows remain. {' '.join(reasons)} Check the columns in use.")
    order, bounds = sort_rows(track, time, keep, len(ids))
    sorted_time = time[order]
    repeats_time, shortest_step = scan_steps(bounds, sorted_time)
    if exposure > shortest_step * (1 + EXPOSURE_TOLERANCE):
        raise InputError(
            f"The exposure ({exposure:g} {time_unit}) is longer than the shortest frame interval "
            f"({shortest_step:g} {time_unit}). Give a shorter exposure, and check its unit."
        )
    if repeats_time.any():
        reasons.append(
            f"No estimate for {counted(int(repeats_time.sum()), 'track')} with two points at one "
            "time (status repeated_time)."
        )
    dropped = track[~keep]
    return Trajectories(
        track_id=ids,
        bounds=bounds,
        time=sorted_time,
        position=_gather(position, order),
        variance=_gather(variance, order),
        exposure=exposure,
        notes=(*notes, *reasons),
        _n_dropped=np.bincount(dropped[dropped >= 0], minlength=len(ids)),
        _repeats_time=repeats_time,
        _source_row=order,
        _length_unit=length_unit,
        _time_unit=time_unit,
        _axes=AXES[-len(position) :],
    )


def is_flat(coordinate: Floats) -> bool:
    """Whether a coordinate has at most one value, missing ones aside."""
    return not np.fmin.reduce(coordinate) < np.fmax.reduce(coordinate)


def _checked_exposure(exposure: float) -> float:
    try:
        if 0 <= float(exposure) < np.inf:
            return float(exposure)
    except (TypeError, ValueError):
        pass
    raise InputError(f"The exposure must be a number, zero or more, not {exposure!r}.")


def _as_columns(
    time: ArrayLike, position: ArrayLike, variance: ArrayLike
) -> tuple[Floats, list[Floats], list[Floats]]:
    try:
        if np.asarray(time).dtype.kind in "mM":
            raise TypeError("times are dates or durations; convert them to seconds")
        times, positions, variances = (np.asarray(a, float) for a in (time, position, variance))
    except (TypeError, ValueError) as error:
        raise InputError(f"time, position and variance must hold numbers: {error}.") from error
    positions, variances = (a[:, None] if a.ndim == 1 else a for a in (positions, variances))
    if times.ndim != 1 or positions.shape not in [(len(times), n) for n in (1, 2, 3)]:
        raise InputError(
            f"time must have shape (n,) and position (n, 1 to 3), not {times.shape} and "
            f"{positions.shape}."
        )
    try:
        variances = np.broadcast_to(variances, positions.shape)
    except ValueError as error:
        raise InputError(
            f"variance must have the shape of position, {positions.shape}, not {variances.shape}."
        ) from error
    return np.ascontiguousarray(times), list(positions.T), list(variances.T)


def _usable_rows(
    track: Ints, time: Floats, position: list[Floats], variance: list[Floats], exact: list[bool]
) -> tuple[Bools, list[str]]:
    """The rows to keep, and a count of the others under the first reason that applies."""
    measured = [
        np.isfinite(column) & (column > 0)
        for column, is_exact in zip(variance, exact, strict=True)
        if not is_exact
    ]
    conditions = {
        "with no track": [track >= 0],
        "with no position": [np.isfinite(column) for column in position],
        "with no time": [np.isfinite(time)],
        "whose error is missing, infinite, zero or negative": measured,
    }
    keep = np.ones(len(time), bool)
    reasons = []
    for reason, masks in conditions.items():
        before = np.count_nonzero(keep)
        for mask in masks:
            keep &= mask
        if lost := int(before - np.count_nonzero(keep)):
            reasons.append(f"Left out {counted(lost, 'row')} {reason}.")
    return keep, reasons


def _gather(columns: list[Floats], order: Ints) -> Floats:
    gathered = np.empty((len(order), len(columns)))
    for axis, column in enumerate(columns):
        # One layout and no write access, so that one compiled version serves every caller.
        gather(np.broadcast_to(column[:, None], (len(column), 2)), order, gathered, axis)
    return gathered
