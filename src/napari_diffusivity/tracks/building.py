"""Validate and sort rows into `Trajectories`."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..base.arrays import Bools, Floats, Ints
from ..base.errors import InputError
from ..base.wording import counted
from .ids import number_tracks
from .placement import Placement
from .records import AXES, Calibration, Origin
from .sorting import gather, scan_steps, sort_rows
from .trajectories import Trajectories

# Stored times are rounded, so a full-frame exposure may seem to overrun a step by a little.
EXPOSURE_TOLERANCE = 2e-3
# An axis whose tracks span less than this share of another's holds only rounding errors.
STILL = 1e-4
_HEAD = 20_000


def build(
    track_id: ArrayLike,
    time: Floats,
    position: list[Floats],
    variance: list[Floats],
    *,
    exposure: ArrayLike,
    exact: list[bool],
    calibration: Calibration,
    features: pd.DataFrame | None = None,
    placement: Placement | None = None,
    group: pd.Series | None = None,
) -> Trajectories:
    """Trajectories from one column an axis. A variance of zero is valid on ``exact`` axes."""
    if len(time) == 0:
        raise InputError("There are no rows. Supply at least one track with two points.")
    lit, time_unit = _checked_exposure(exposure, len(time)), calibration.time_unit
    track, ids = number_tracks(track_id)
    if len(track) != len(time):
        raise InputError(f"track_id has {len(track):,} rows but time has {len(time):,}.")

    keep, reasons = _usable_rows(track, time, position, variance, exact, lit)
    if not keep.any():
        raise InputError(f"No usable rows remain. {' '.join(reasons)} Check the columns in use.")
    order, bounds = sort_rows(track, time, keep, len(ids))
    sorted_time = time[order]
    repeats_time, shortest_step = scan_steps(bounds, sorted_time)
    if isinstance(lit, np.ndarray):
        lit = _within_steps(lit[order], sorted_time, bounds, time_unit)
    elif lit > shortest_step * (1 + EXPOSURE_TOLERANCE):
        raise InputError(
            f"The exposure ({lit:g} {time_unit}) is longer than the shortest frame interval "
            f"({shortest_step:g} {time_unit}). Give a shorter exposure, and check its unit."
        )
    if repeats_time.any():
        reasons.append(
            f"No estimate for {counted(int(repeats_time.sum()), 'track')} with two points at one "
            "time."
        )
    dropped, labels = track[~keep], {}
    if group is not None:
        # Any row of a track will do. Those past the end of the column have no position either.
        row, own = np.zeros(len(ids), np.int64), track[: len(group)]
        row[own[own >= 0]] = np.flatnonzero(own >= 0)
        labels["group"] = group.to_numpy()[row]
    return Trajectories(
        track_id=ids,
        bounds=bounds,
        time=sorted_time,
        position=_gather(position, order),
        variance=_gather(variance, order),
        exposure=lit,
        _notices=tuple(reasons),
        _calibration=calibration,
        _origin=Origin(
            order,
            np.bincount(dropped[dropped >= 0], minlength=len(ids)),
            repeats_time,
            features,
            placement,
            labels,
        ),
    )


def is_flat(coordinate: Floats) -> bool:
    """Whether a coordinate has at most one value, missing ones aside."""
    return not np.fmin.reduce(coordinate) < np.fmax.reduce(coordinate)


def still_axes(track: Ints, position: Mapping[str, Floats]) -> list[str]:
    """The axes along which no track moves, beyond rounding, though some move along another."""
    by_track = (
        pd.DataFrame(position)
        .replace([np.inf, -np.inf], np.nan)[track >= 0]
        .groupby(track[track >= 0])
    )
    reach = by_track.max() - by_track.min()
    # A typical track's, since beside one wild point every other axis would look still.
    longest = reach.max(axis=1)
    typical = longest[longest > 0].quantile(0.5, interpolation="lower")
    # One step may miss an axis by chance.
    enough = (by_track.count().max(axis=1) - 1).clip(lower=0).sum() > 1
    return [axis for axis in position if enough and reach[axis].max() < STILL * typical]


def still_note(axis: str) -> str:
    return f"{axis} never changes within a track, so it is not counted as a dimension."


def tracks_of_arrays(
    track_id: ArrayLike,
    time: ArrayLike,
    position: ArrayLike,
    variance: ArrayLike,
    exposure: ArrayLike,
    units: tuple[str, str],
) -> Trajectories:
    times, positions, variances = _as_columns(time, position, variance)
    columns = dict(zip(AXES[-len(positions) :], positions, strict=True))
    still = ["z"] if "z" in columns and len(times) and is_flat(columns["z"]) else []
    if len(columns) > 1 and np.shape(track_id) == times.shape and len(times):
        # The first rows nearly always show that every axis moves.
        head = number_tracks(track_id[:_HEAD])[0]  # type: ignore[index]
        in_head = {axis: values[:_HEAD] for axis, values in columns.items()}
        if len(set(head)) > len(head) - 2 or still_axes(head, in_head):
            still = list(dict.fromkeys([*still, *still_axes(number_tracks(track_id)[0], columns)]))
    moving = [n for n, axis in enumerate(columns) if axis not in still]
    tracks = build(
        track_id,
        times,
        [positions[n] for n in moving],
        [variances[n] for n in moving],
        exposure=exposure,
        exact=[not variances[n].any() for n in moving],
        calibration=Calibration(*units, tuple(axis for axis in columns if axis not in still)),
    )
    return replace(tracks, _notices=(*map(still_note, still), *tracks.notes))


def _checked_exposure(exposure: Any, n_rows: int) -> float | Floats:
    with suppress(TypeError, ValueError):
        if np.shape(exposure) == (n_rows,):
            return np.asarray(exposure, float)
        if np.ndim(exposure) == 0 and 0 <= float(exposure) < np.inf:
            return float(exposure)
    given = f"the shape {np.shape(exposure)}" if hasattr(exposure, "shape") else f"{exposure!r:.60}"
    raise InputError(f"The exposure must be a number, zero or more, or one a point, not {given}.")


def _within_steps(exposure: Floats, time: Floats, bounds: Ints, unit: str) -> float | Floats:
    """Sorted points' exposures, none of which may run into the next; one value if all are equal."""
    room = np.diff(time, append=np.inf)
    room[bounds[1:] - 1] = np.inf
    overruns = (exposure > room * (1 + EXPOSURE_TOLERANCE)) & (room > 0)
    if overruns.any():
        at = int(overruns.argmax())
        raise InputError(
            f"The exposure of {counted(int(overruns.sum()), 'point')} is longer than the time to "
            f"the next, such as {exposure[at]:g} against {room[at]:g} {unit}. Check its unit."
        )
    return float(exposure[0]) if is_flat(exposure) else exposure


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
    track: Ints,
    time: Floats,
    position: list[Floats],
    variance: list[Floats],
    exact: list[bool],
    exposure: float | Floats,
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
        "with no exposure": [np.isfinite(exposure) & (exposure >= 0)] if np.ndim(exposure) else [],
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
