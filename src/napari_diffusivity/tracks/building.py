"""Validate and sort rows into the fields of `Trajectories`."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..base.arrays import Bools, Floats, Ints
from ..base.errors import InputError
from ..base.notices import Notice, note, texts
from ..base.wording import counted
from .ids import number_tracks
from .placement import Placement
from .records import AXES, Calibration, Origin
from .sorting import gather, scan_steps, sort_rows

# Stored times are rounded, so a full-frame exposure may seem to overrun a step by this fraction.
EXPOSURE_TOLERANCE = 2e-3
# An axis whose tracks span less than this fraction of another's holds only rounding errors.
# Both are margins above the rounding in saved files, not measured values.
STILL_FRACTION = 1e-4
# Looking for still axes is slow, and this many rows nearly always show that there are none.
ROWS_TRIED_FIRST = 20_000


def validated_fields(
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
) -> dict[str, Any]:
    """The fields of `Trajectories`, from a column of positions and of variances for each axis.

    A variance of zero is valid on the axes that are ``exact``.
    """
    if len(time) == 0:
        raise InputError("There are no rows. Supply at least one track with two points.")
    exposures, time_unit = _checked_exposure(exposure, len(time)), calibration.time_unit
    track, ids = number_tracks(track_id)
    if len(track) != len(time):
        raise InputError(f"track_id has {len(track):,} rows but time has {len(time):,}.")

    keep, notices = _usable_rows(track, time, position, variance, exact, exposures)
    if not keep.any():
        reasons = " ".join(texts(notices))
        raise InputError(f"No usable rows remain. {reasons} Check the columns in use.")
    order, bounds = sort_rows(track, time, keep, len(ids))
    sorted_time = time[order]
    repeats_time, shortest_step = scan_steps(bounds, sorted_time)
    if isinstance(exposures, np.ndarray):
        exposures = _within_steps(exposures[order], sorted_time, bounds, time_unit)
    elif exposures > shortest_step * (1 + EXPOSURE_TOLERANCE):
        raise InputError(
            f"The exposure ({exposures:g} {time_unit}) is longer than the shortest frame interval "
            f"({shortest_step:g} {time_unit}). Give a shorter exposure, and check its unit."
        )
    if repeats_time.any():
        repeating = counted(int(repeats_time.sum()), "track")
        notices.append(note(f"No estimate for {repeating} with two points at one time."))
    n_dropped = np.bincount(track[~keep & (track >= 0)], minlength=len(ids))
    labels = {}
    if group is not None:
        # Any row of a track will do. Those past the end of the column have no position either.
        in_track = np.flatnonzero(track[: len(group)] >= 0)
        row_of_track = np.zeros(len(ids), np.int64)
        row_of_track[track[in_track]] = in_track
        labels["group"] = group.to_numpy()[row_of_track]
    return {
        "track_id": ids,
        "bounds": bounds,
        "time": sorted_time,
        "position": _gather(position, order),
        "variance": _gather(variance, order),
        "exposure": exposures,
        "_notices": tuple(notices),
        "_calibration": calibration,
        "_origin": Origin(order, n_dropped, repeats_time, features, placement, labels),
    }


def fields_of_arrays(
    track_id: ArrayLike,
    time: ArrayLike,
    position: ArrayLike,
    variance: ArrayLike,
    exposure: ArrayLike,
    units: tuple[str, str],
) -> dict[str, Any]:
    """The fields of `Trajectories`, from a user's arrays. ``units`` are of length and of time."""
    times, positions, variances = _as_columns(time, position, variance)
    still = _still_axes_of_arrays(track_id, positions)
    moving = tuple(axis for axis in positions if axis not in still)
    fields = validated_fields(
        track_id,
        times,
        [positions[axis] for axis in moving],
        [variances[axis] for axis in moving],
        exposure=exposure,
        exact=[not variances[axis].any() for axis in moving],
        calibration=Calibration(*units, moving),
    )
    return fields | {"_notices": (*(note(still_note(a)) for a in still), *fields["_notices"])}


def is_flat(coordinate: Floats) -> bool:
    """Whether a coordinate has at most one value, missing ones aside."""
    return not np.fmin.reduce(coordinate) < np.fmax.reduce(coordinate)


def still_axes(track: Ints, position: Mapping[str, Floats]) -> list[str]:
    """The axes along which no track moves, beyond rounding, though some move along another."""
    in_track = track >= 0
    finite = pd.DataFrame(position).replace([np.inf, -np.inf], np.nan)
    by_track = finite[in_track].groupby(track[in_track])
    n_steps = (by_track.count().max(axis=1) - 1).clip(lower=0).sum()
    if n_steps < 2:
        # A single step may miss an axis by chance.
        return []
    span = by_track.max() - by_track.min()
    widest = span.max(axis=1)
    # The median track sets the scale, since beside one wild point every axis would look still.
    typical = widest[widest > 0].quantile(0.5, interpolation="lower")
    return [axis for axis in position if span[axis].max() < STILL_FRACTION * typical]


def still_note(axis: str) -> str:
    return f"{axis} never changes within a track, so it is not counted as a dimension."


def _still_axes_of_arrays(track_id: Any, position: dict[str, Floats]) -> list[str]:
    if len(position) == 1 or len(position["x"]) == 0 or np.shape(track_id) != position["x"].shape:
        return []
    still = ["z"] if "z" in position and is_flat(position["z"]) else []
    first_tracks = number_tracks(track_id[:ROWS_TRIED_FIRST])[0]
    first_rows = {axis: values[:ROWS_TRIED_FIRST] for axis, values in position.items()}
    n_steps = len(first_tracks) - len(set(first_tracks))
    if n_steps < 2 or still_axes(first_tracks, first_rows):
        still += still_axes(number_tracks(track_id)[0], position)
    return list(dict.fromkeys(still))


def _checked_exposure(exposure: Any, n_rows: int) -> float | Floats:
    with suppress(TypeError, ValueError):
        if np.shape(exposure) == (n_rows,):
            return np.asarray(exposure, float)
        if np.ndim(exposure) == 0 and 0 <= float(exposure) < np.inf:
            return float(exposure)
    given = f"the shape {np.shape(exposure)}" if hasattr(exposure, "shape") else f"{exposure!r:.60}"
    raise InputError(f"The exposure must be a number, zero or more, or one a point, not {given}.")


def _within_steps(exposure: Floats, time: Floats, bounds: Ints, unit: str) -> float | Floats:
    """Check that no point's exposure runs into the next. Equal exposures become one value."""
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
) -> tuple[Floats, dict[str, Floats], dict[str, Floats]]:
    """The times, and the positions and variances by axis."""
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
    axes = AXES[-positions.shape[1] :]
    return (
        np.ascontiguousarray(times),
        dict(zip(axes, positions.T, strict=True)),
        dict(zip(axes, variances.T, strict=True)),
    )


def _usable_rows(
    track: Ints,
    time: Floats,
    position: list[Floats],
    variance: list[Floats],
    exact: list[bool],
    exposure: float | Floats,
) -> tuple[Bools, list[Notice]]:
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
        "whose precision is missing, infinite, zero or negative": measured,
    }
    keep = np.ones(len(time), bool)
    notices = []
    for reason, masks in conditions.items():
        before = np.count_nonzero(keep)
        for mask in masks:
            keep &= mask
        if lost := int(before - np.count_nonzero(keep)):
            notices.append(note(f"Left out {counted(lost, 'row')} {reason}."))
    return keep, notices


def _gather(columns: list[Floats], order: Ints) -> Floats:
    gathered = np.empty((len(order), len(columns)))
    for axis, column in enumerate(columns):
        # numba compiles once for each array layout. This view is always read-only and strided,
        # whatever the column is, so one compiled version serves every caller.
        gather(np.broadcast_to(column[:, None], (len(column), 2)), order, gathered, axis)
    return gathered
