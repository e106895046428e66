"""Settle the time of each row, the frame interval and the exposure."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...base.arrays import Floats
from ...base.errors import ColumnError, InputError
from ...base.units import SECOND, physical, quantity
from ...base.wording import Caution, named
from ...tracks.building import EXPOSURE_TOLERANCE
from ...tracks.ids import number_tracks
from ...tracks.sorting import sort_rows
from ..columns.choosing import how_to_name
from ..columns.source import Measure, Source


@dataclass
class Timing:
    """``interval`` is None for irregular times. ``unit`` is "s" or "frame"."""

    time: Floats
    unit: str
    interval: float | None
    notes: list[str] = field(default_factory=list)


def settle_times(source: Source, frame_interval: Any = None) -> Timing:
    given = None if frame_interval is None else physical(frame_interval, SECOND, "frame_interval")
    frame = source.frame
    notes: list[str] = []
    stated = _stated_times(source, notes, given)
    if frame is None and stated is None:
        assert source.time is not None
        frame = _frames_from_unlabelled(source, source.time, given, notes)
    interval = stated.interval if stated else source.frame_interval
    if given and interval and not np.isclose(given, interval, rtol=1e-3, atol=0):
        winner = "the given one sets the times" if frame is not None else "its own times are used"
        notes.append(
            Caution(
                f"The frame interval given ({given:g} s) conflicts with the source's ({interval:g} "
                f"s); {winner}. If the source is right, leave out {named('frame_interval')}."
            )
        )
    if stated and not (given and frame is not None):
        return Timing(stated.time, "s", stated.interval or given, notes)
    assert frame is not None
    if given and stated and not stated.interval:
        notes.append("The source's own times are uneven, and the frame interval overrides them.")
    if interval := given or interval:
        return Timing(frame * interval, "s", interval, notes)
    notes.append("There is no frame interval, so time is counted in frames.")
    if "time" in source.unconfirmed_scale:
        notes.append(
            f"The layer's time scale ({source.unconfirmed_scale['time']:g}) has no unit and is "
            "not used. Give it as the frame interval if it is in seconds."
        )
    return Timing(frame, "frame", 1.0 if _all_whole(frame) else None, notes)


def settle_exposure(timing: Timing, exposure: Any) -> tuple[float, str]:
    """The exposure in the unit of the times, and the note that shows it."""
    if exposure is None:
        if timing.interval is None:
            return 0.0, "The exposure is taken as 0, since the times are irregular."
        return timing.interval, (
            f"The exposure is taken as the whole frame interval, {timing.interval:g} "
            f"{timing.unit}. Give it if it was shorter: it can move D by half."
        )
    value, unit = quantity(exposure, SECOND, "exposure", zero=True)
    if unit.kind == "frame" and timing.interval:
        value *= timing.interval
    elif value and (unit.kind != "time" or timing.unit != "s"):
        raise InputError(
            f"An exposure of {exposure!r} cannot be used on times in {timing.unit}s. Give the "
            'frame interval and the exposure in seconds, or a share such as "0.5 frame".'
            if timing.unit != "s"
            else f"{named('exposure')} must be a time, not {exposure!r}."
        )
    if timing.interval and value > timing.interval * (1 + EXPOSURE_TOLERANCE):
        raise InputError(
            f"The exposure ({value:g} {timing.unit}) is longer than the frame interval "
            f"({timing.interval:g} {timing.unit}). Give a shorter exposure, and check its unit."
        )
    return value, f"The exposure is {value:g} {timing.unit}."


def _stated_times(source: Source, notes: list[str], given: float | None) -> Timing | None:
    """The time column in seconds, if it has a unit or can only be in seconds."""
    column, frame = source.time, source.frame
    if column is None or (column.unit and column.unit.kind == "frame"):
        return None
    if frame is not None and np.array_equal(column.values, frame, equal_nan=True):
        if column.unit:
            notes.append(f"{column.name!r} only repeats the frame number, so it is no calibration.")
        return None
    time, interval = column.values, None
    if not source.irregular:
        time, interval = _regularize(source, column.values)
    if column.unit is None:
        typical = interval or np.median(_steps(source, time))
        if typical >= 1 and (interval or _all_whole(time)):
            if frame is not None:
                notes.append(f"{column.name!r} advances {typical:g} a frame in no stated unit.")
            return None
        if frame is None and given and interval and not np.isclose(given, interval, rtol=1e-3):
            raise _ambiguous(column, interval)
        notes.append(f"{column.name!r} states no unit, and is taken to be in seconds.")
    factor = column.unit.factor if column.unit else 1.0
    return Timing(time * factor, "s", interval * factor if interval else None)


def _frames_from_unlabelled(
    source: Source, column: Measure, given: float | None, notes: list[str]
) -> Floats:
    if column.unit:
        return column.values
    steps = _steps(source, column.values)
    few = len(steps) < 5 and np.gcd.reduce(steps.astype(np.int64)) == 1
    if _all_whole(column.values) and (steps.min() == 1 or few):
        notes.append(f"{column.name!r} holds whole numbers, and is taken to count frames.")
        return column.values
    time, interval = _regularize(source, column.values)
    factors = np.array([1, 1e-3, 1e-6, 60])
    if interval is None or (given and not np.isclose(interval * factors, given, rtol=1e-3).any()):
        raise _ambiguous(column, interval or steps.min())
    notes.append(f"{column.name!r} states no unit, so each {interval:g} in it counts as one frame.")
    return np.round(time / interval, 6)


def _ambiguous(column: Measure, step: float) -> ColumnError:
    return ColumnError(
        f"The unit of {column.name!r}, which advances by {step:g}, is ambiguous. Put it in the "
        f"name, as in 't [ms]'. If the column counts frames, say so with {how_to_name('frame')}."
    )


def _all_whole(values: Floats) -> bool:
    return not np.any(np.abs(values - np.rint(values)) > 0)


def _steps(source: Source, time: Floats) -> Floats:
    """The positive times between neighbours in a track; a single 1 if there are none."""
    track = (
        np.zeros(len(time), np.int64) if source.track is None else number_tracks(source.track)[0]
    )
    keep = (track >= 0) & np.isfinite(time)
    order, _ = sort_rows(track, np.array(time), keep, max(int(track.max()) + 1, 1))
    steps = np.diff(time[order])[np.diff(track[order]) == 0]
    return steps[steps > 0] if (steps > 0).any() else np.ones(1)


def _regularize(source: Source, time: Floats) -> tuple[Floats, float | None]:
    """The times and their frame interval. Times that were only rounded go back on their grid."""
    known = np.isfinite(time)
    if source.frame is not None and (snapped := _on_line(source.frame, time)):
        return snapped
    steps = _steps(source, time)
    interval = float(steps[steps < 1.5 * steps.min()].mean())
    frames = steps / interval
    if np.all(np.abs(frames - np.rint(frames)) < 1e-4) and frames.min() < 1.5:
        return time, float(f"{interval:.12g}")
    distinct, index = np.unique(time[known], return_inverse=True)
    if source.frame is None and len(distinct) >= 10:
        frame = np.full(len(time), np.nan)
        counts = np.rint(np.diff(distinct) / interval)
        frame[known] = np.r_[0, np.cumsum(counts)][index]
        if counts.min() >= 1 and (snapped := _on_line(frame, time)):
            return snapped
    return time, None


def _on_line(frame: Floats, time: Floats) -> tuple[Floats, float] | None:
    """Times as a straight line in the frame, if they leave it by no more than their rounding."""
    known = np.isfinite(frame) & np.isfinite(time)
    if not known.any() or np.ptp(frame[known]) == 0:
        return None
    f, t = frame[known] - frame[known].mean(), time[known] - time[known].mean()
    interval = float(f"{(f @ t) / (f @ f):.12g}")
    sample = time[known][:: max(len(f) // 2000, 1)]
    quanta = (10.0**-n for n in range(10) if np.allclose(sample, sample.round(n), 1e-13, 0))
    quantum = next(quanta, 0.0)
    # Single precision rounds in proportion to the value.
    tolerance = max(0.75 * quantum, 1.2e-7 * np.abs(time[known]).max())
    if interval <= 0 or np.abs(t - interval * f).max() > min(tolerance, 0.3 * interval):
        return None
    origin = time[known].mean() - interval * frame[known].mean()
    return frame * interval + (origin if abs(origin) > tolerance else 0.0), interval
