"""Motion that all tracks share."""

from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg.lapack import dpttrf, dpttrs
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import LinearOperator, cg, splu

from ...base.arrays import Bools, Floats, Ints, cumsum_within, ranges
from ...base.errors import InputError
from ...base.notices import note
from ...base.units import pretty
from ...base.wording import named
from ...base.workers import map_chunks
from ...tracks.trajectories import (
    Trajectories,
    calibration_of,
    changed,
    exposures_of,
    origin_of,
    points_of,
    select,
    track_of_point,
)
from ..diffusion.per_track import estimate
from ..fitting.curves import require_usable

# The drift of a frame is measured only from this many tracks or more, by default.
MIN_TRACKS = 5
# If a larger fraction of the steps would keep their drift, the correction is refused.
MAX_UNCORRECTED = 0.5
# A track's weight rests on its own D and on this many steps' worth of the population's.
PRIOR_STEPS = 6


@dataclass(frozen=True)
class Drift:
    """
    Attributes
    ----------
    position : of each point, without the drift.
    table : a row for each frame, with the drift and the number of tracks that measured it.
    largest : the furthest that the drift went.
    details : how well it was measured, as sentences.
    """

    position: Floats
    table: pd.DataFrame
    largest: float
    details: str

    def removed_from(self, tracks: Trajectories) -> Trajectories:
        unit = pretty(calibration_of(tracks).length_unit)
        text = f"Removed a drift of up to {self.largest:.3g} {unit}. {self.details}"
        method = "Drift was estimated as the motion common to all tracks, and subtracted."
        return changed(tracks, note(text, method=method), position=self.position)


def remove_drift(tracks: Trajectories, *, min_tracks: int = MIN_TRACKS) -> Trajectories:
    """Subtract the motion that all tracks share, found frame by frame from all of them.

    Parameters
    ----------
    tracks : Trajectories
        Each of their groups is taken for a movie with its own drift.
    min_tracks : int, default 5
        Drift is removed only between frames that this many tracks share, so that a lone track
        never loses its own motion. At least 3.

    Returns
    -------
    Trajectories
        The corrected tracks. Their last note gives the size of the drift.

    Raises
    ------
    InputError
        If most steps lie where too few tracks overlap in time.

    See Also
    --------
    diagnose : Tell whether the drift matters.
    fit_motion : Measure each track's own directed motion.

    Notes
    -----
    The drift is taken to be the same across the field of view. A flow that all molecules share is
    removed too.

    Examples
    --------
    >>> import napari_diffusivity as nd
    >>> tracks = nd.simulate(100, 30, 0.05, frame_interval=0.02, sigma=0.02, seed=0)
    >>> drifting = nd.Trajectories.from_arrays(
    ...     tracks.track_id.repeat(tracks.n_points),
    ...     tracks.time,
    ...     tracks.position + 2 * tracks.time[:, None],
    ...     tracks.variance,
    ...     exposure=0.02,
    ... )
    >>> round(nd.estimate_pooled(nd.remove_drift(drifting))["D"].item(), 2)
    0.05
    """
    return fit_drift(tracks, min_tracks=min_tracks).removed_from(tracks)


@dataclass(frozen=True)
class _Steps:
    """Every step, by the point at which it starts and the two frames that it joins."""

    point: Ints
    before: Ints
    after: Ints
    times: Floats

    def sum_by_interval(self, values: Floats | None = None) -> Floats:
        """For each interval between frames, the sum over the steps that span it."""
        opened, closed = (
            np.bincount(f, values, len(self.times)) for f in (self.before, self.after)
        )
        return np.cumsum(opened - closed, dtype=float)[:-1]

    def sum_by_step(self, values: Floats) -> Floats:
        """For each step, the sum over the intervals that it spans."""
        total = np.r_[0, np.cumsum(values)]
        return total[self.after] - total[self.before]


def fit_drift(tracks: Trajectories, *, min_tracks: int = MIN_TRACKS) -> Drift:
    """Each group is a movie of its own, with a drift of its own."""
    require_usable(tracks, "Measuring the drift")
    if not isinstance(min_tracks, Integral) or min_tracks < 3:
        raise InputError(
            f"{named('min_tracks')} must be a whole number from 3 up, not {min_tracks!r}."
        )
    group = origin_of(tracks).labels.get("group")
    if group is None:
        return _fit_one_movie(tracks, min_tracks)
    position, by_group = tracks.position.copy(), {}
    for label, which in pd.Series(group).groupby(group).indices.items():
        try:
            found = by_group[label] = _fit_one_movie(select(tracks, which), min_tracks)
        except InputError as error:
            raise InputError(f"In the group {str(label)!r}: {error}") from error
        position[ranges(tracks.bounds[which], tracks.bounds[which + 1])] = found.position
    tables = [each.table.assign(group=label) for label, each in by_group.items()]
    label, worst = max(by_group.items(), key=lambda item: item[1].largest)
    details = f"Each group has its own, and that of {str(label)!r} is the largest. {worst.details}"
    return Drift(position, pd.concat(tables, ignore_index=True), worst.largest, details)


def require_overlap(tracks: Trajectories) -> None:
    """Raise the error that `remove_drift` would, without the cost of its fit."""
    group = origin_of(tracks).labels.get("group")
    if group is None:
        _Overlap.of(tracks, MIN_TRACKS)
        return
    for which in pd.Series(group).groupby(group).indices.values():
        _Overlap.of(select(tracks, which), MIN_TRACKS)


@dataclass(frozen=True)
class _Overlap:
    """Where the tracks of one movie overlap enough to measure its drift.

    Attributes
    ----------
    frame : of each point, as an index into ``steps.times``.
    seen : the number of tracks in each frame.
    at_frame, measured : see `_drift_basis`.
    uncorrected : the fraction of the steps that keep their drift.
    """

    steps: _Steps
    frame: Ints
    seen: Ints
    at_frame: sparse.csr_array
    measured: Bools
    uncorrected: float

    @classmethod
    def of(cls, tracks: Trajectories, min_tracks: int) -> "_Overlap":
        usable = require_usable(tracks, "Measuring the drift")
        frame, times = pd.factorize(tracks.time, sort=True)
        point = ranges(tracks.bounds[usable], tracks.bounds[usable + 1] - 1)
        steps = _Steps(point, frame[point], frame[point + 1], times)
        last_frames = frame[tracks.bounds[usable + 1] - 1]
        seen = np.bincount(np.r_[steps.before, last_frames], minlength=len(times))
        spanned = steps.sum_by_interval() >= min_tracks
        at_frame, measured = _drift_basis(times, seen >= min_tracks, spanned)
        uncorrected = np.count_nonzero(steps.sum_by_step(np.where(measured, 0.0, 1.0))) / len(point)
        if uncorrected > MAX_UNCORRECTED:
            raise InputError(
                f"Too few tracks overlap in time to tell drift from their own motion: "
                f"{100 * uncorrected:.0f} % of steps lie where fewer than {min_tracks} tracks are "
                "seen together. Correct the drift with fiducial markers or image registration."
            )
        return cls(steps, frame, seen, at_frame, measured, uncorrected)


def _fit_one_movie(tracks: Trajectories, min_tracks: int) -> Drift:
    overlap = _Overlap.of(tracks, min_tracks)
    steps, measured = overlap.steps, overlap.measured

    # The weights need each track's D, which the drift inflates until it is roughly removed.
    position, axes = tracks.position, range(len(calibration_of(tracks).axes))
    for exact in (False, True):
        D = _weighting_D(replace(tracks, position=position))[track_of_point(tracks)[steps.point]]
        solved = map_chunks(partial(_solve, tracks, steps, D, overlap.at_frame, exact), axes)
        drift = np.column_stack([path for path, _ in solved])
        position = tracks.position - drift.take(overlap.frame, axis=0)
    weight = np.mean([weight for _, weight in solved], axis=0)
    lengths = np.diff(steps.times)
    total_weight = steps.sum_by_interval(weight * steps.sum_by_step(lengths))
    drift_variance = np.divide(lengths, total_weight, out=np.zeros(len(lengths)), where=measured)
    position += _absorbed_motion(
        tracks, position, steps, weight * steps.sum_by_step(drift_variance)
    )
    # Localization errors cancel along a track, so only the diffusive part of that adds up.
    diffusive = np.average(2 * D * steps.sum_by_step(lengths) * weight, weights=weight)
    by_chance = np.sqrt(len(axes) * diffusive * drift_variance.sum())

    details = (
        f"It was measured from a median of {np.median(steps.sum_by_interval()[measured]):.0f} "
        f"tracks a frame, whose own motion would add up to about {by_chance:.2g} "
        f"{pretty(calibration_of(tracks).length_unit)}."
    )
    if overlap.uncorrected:
        details += (
            f" {100 * overlap.uncorrected:.2g} % of steps keep their drift, since fewer than "
            f"{min_tracks} tracks overlap there."
        )
    table = pd.DataFrame(
        {
            "time": steps.times,
            **dict(zip(calibration_of(tracks).axes, drift.T, strict=True)),
            "n_tracks": overlap.seen,
            "measured": np.r_[measured, False] | np.r_[False, measured],
        }
    )
    return Drift(position, table, float(np.linalg.norm(drift, axis=1).max()), details)


def _absorbed_motion(
    tracks: Trajectories, position: Floats, steps: _Steps, weight: Floats
) -> Floats:
    """The motion to give back to each track, for having pulled the drift towards itself.

    Without it, D would be too low by the track's fraction of the weight: a tenth with ten tracks.
    """
    leverage = np.zeros(len(position))
    leverage[steps.point] = np.minimum(weight, 0.9)
    residual = np.diff(position, axis=0, append=position[-1:])
    lost = residual * (1 / np.sqrt(1 - leverage) - 1)[:, None]
    return cumsum_within(lost, np.unique(tracks.bounds))


def _drift_basis(times: Floats, crowded: Bools, spanned: Bools) -> tuple[sparse.csr_array, Bools]:
    """The drift at each frame as a linear map of the unknowns, and the intervals that it covers.

    Crowded frames are knots, with straight lines between them. Across a stretch that too few
    tracks span, two knots share one unknown, so that the drift stands still there.
    """
    knots = np.flatnonzero(crowded)
    measured = np.zeros(len(times) - 1, bool)
    if len(knots) < 2:
        return sparse.csr_array((len(times), 0)), measured
    n_unspanned = np.r_[0, np.cumsum(~spanned)]
    linked = np.diff(n_unspanned[knots]) == 0
    measured[knots[0] : knots[-1]] = np.repeat(linked, np.diff(knots))
    unknown = np.r_[0, np.cumsum(linked)]
    place = np.interp(times, times[knots], unknown)
    left = np.floor(place).astype(np.int64)
    rows = np.tile(np.arange(len(times)), 2)
    weights = np.r_[1 - (place - left), place - left]
    basis = sparse.csr_array((weights, (rows, np.r_[left, left + 1])))
    # The first knot is the origin.
    basis = basis[:, 1 : unknown[-1] + 1]
    basis.eliminate_zeros()
    return basis, measured


def _weighting_D(tracks: Trajectories) -> Floats:
    """Each track's D, drawn towards the median so that no short track dominates by luck."""
    table = estimate(tracks)
    typical = np.nanmedian(np.maximum(table["D"], table["D_se"])) or 1.0
    n_steps = np.maximum(tracks.n_points - 1, 0)
    return (n_steps * table["D"].to_numpy() + PRIOR_STEPS * typical) / (n_steps + PRIOR_STEPS)


def _solve(
    tracks: Trajectories,
    steps: _Steps,
    D: Floats,
    at_frame: sparse.csr_array,
    exact: bool,
    axis: int,
) -> tuple[Floats, Floats]:
    """The drift along one axis by least squares, and each step's weight.

    The ``exact`` fit uses the steps' full covariance. The rough one ignores their correlation,
    which leaves a sparse system that also preconditions the exact fit.
    """
    point, before, after, n_frames = steps.point, steps.before, steps.after, len(steps.times)
    exposure, reported = exposures_of(tracks), tracks.variance[:, axis]
    leaving, arriving = (reported[i] - D * exposure[i] / 3 for i in (point, point + 1))
    variance = 2 * D * np.diff(points_of(tracks).time)[point] + leaving + arriving
    moves, weight = np.diff(tracks.position[:, axis])[point], 1 / variance

    def onto_unknowns(values: Floats) -> Floats:
        by_frame = np.bincount(after, values, n_frames) - np.bincount(before, values, n_frames)
        return at_frame.T @ by_frame

    links = sparse.csr_array((weight, (before, after)), shape=(n_frames, n_frames))
    rough = splu((at_frame.T @ laplacian(links + links.T) @ at_frame).tocsc())
    path = rough.solve(onto_unknowns(weight * moves))
    if exact:
        factors = dpttrf(variance, np.where(np.diff(point) == 1, -arriving[:-1], 0.0))[:2]

        def normal(unknowns: Floats) -> Floats:
            drift = at_frame @ unknowns
            return onto_unknowns(dpttrs(*factors, drift[after] - drift[before])[0])

        system = LinearOperator(rough.shape, normal, dtype=float)
        residual = onto_unknowns(dpttrs(*factors, moves)[0]) - normal(path)
        preconditioner = LinearOperator(rough.shape, rough.solve, dtype=float)
        path += cg(system, residual, M=preconditioner, rtol=0.01, maxiter=30)[0]
    return at_frame @ path, weight
