"""What a column of times means: its unit, and the frames behind its rounding and jitter."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...base.arrays import Floats, Ints
from ...base.errors import ColumnError
from ...base.notices import Notice, note, warning
from ...base.wording import counted
from ...tracks.building import is_flat
from ...tracks.frames import ROUNDING, whole_frames
from ...tracks.ids import number_tracks
from ...tracks.sorting import sort_rows
from ..columns.choosing import how_to_name
from ..columns.groups import group_labels
from ..columns.source import Measure, Source

# Seconds in each unit that a column with none may be in.
_LIKELY_UNITS = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "minutes": 60.0}
# Times are a camera's, with jitter, if they miss whole frames by less than these fractions of a
# frame: in root mean square, and at worst. Irregular times miss by 0.29 and 0.5.
RMS_JITTER = 0.08
MAX_JITTER = 0.35
# Fewer steps than this say too little about a clock.
MIN_STEPS = 5
# Whole numbers that advance by this much or more may well be milliseconds, not frames.
MIN_STEP_IN_MS = 5
# Above this many groups, one clock is read for all of them, which is quicker.
MAX_GROUPS = 500
# The fraction of one-frame steps that must agree on the interval: a margin, not a measured value.
_LEAST_AGREEING = 0.8
# The relative precision of a frame interval that shows no jitter.
_EXACT_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Reading:
    """What a source's time column holds.

    Attributes
    ----------
    time, frame : times in seconds, or else frame numbers; neither if there is no such column.
    interval : None for irregular times, or one a row if groups differ.
    tolerance : the relative precision to which the interval is known.
    """

    time: Floats | None = None
    frame: Floats | None = None
    interval: float | Floats | None = None
    tolerance: float = _EXACT_TOLERANCE
    notes: list[Notice] = field(default_factory=list)


@dataclass(frozen=True)
class _Clock:
    """A time column, with the track and the frame number of each row."""

    track: Ints
    frame: Floats | None
    column: Measure

    def take(self, rows: Ints) -> "_Clock":
        frame = None if self.frame is None else self.frame[rows]
        return _Clock(
            self.track[rows], frame, replace(self.column, values=self.column.values[rows])
        )

    @cached_property
    def order(self) -> Ints:
        """The usable rows, sorted by track and then by frame or time."""
        key = self.column.values if self.frame is None else self.frame
        keep = (self.track >= 0) & np.isfinite(key) & np.isfinite(self.column.values)
        return sort_rows(self.track, np.array(key), keep, max(int(self.track.max()) + 1, 1))[0]

    def within_tracks(self, values: Floats) -> Floats:
        """The differences between neighbours in a track."""
        return np.diff(values[self.order])[np.diff(self.track[self.order]) == 0]

    @cached_property
    def steps(self) -> Floats:
        """The positive times between neighbours in a track; a single 1 if there are none."""
        steps = self.within_tracks(self.column.values)
        return steps[steps > 0] if (steps > 0).any() else np.ones(1)


def read_clock(source: Source, given: float | None) -> Reading:
    """``given`` is the frame interval that the user gave."""
    column, frame = source.time, source.frame
    if column is None:
        return Reading(frame=frame)
    if column.unit and column.unit.kind == "frame":
        return Reading(frame=column.values if frame is None else frame)
    if frame is not None and np.array_equal(column.values, frame, equal_nan=True):
        text = f"{column.name!r} only repeats the frame number, so it is not used."
        return Reading(frame=frame, notes=[note(text)] if column.unit else [])
    if frame is not None and is_flat(column.values) and not is_flat(frame):
        text = f"{column.name!r} never changes, so it is not used as the time."
        return Reading(frame=frame, notes=[note(text)])
    group = np.zeros(len(column.values), np.int64)
    if source.groups:
        group = pd.factorize(group_labels(source))[0]
    clock = _Clock(group if source.track is None else number_tracks(source.track)[0], frame, column)
    if source.irregular or not 0 < group.max() < MAX_GROUPS:
        return _read(clock, source, given)
    return _read_by_group(clock, group, source, given)


def _read_by_group(clock: _Clock, group: Ints, source: Source, given: float | None) -> Reading:
    """Each movie has a clock of its own, and may have an interval of its own."""
    parts = [(rows, clock.take(rows)) for rows in pd.Series(group).groupby(group).indices.values()]
    readings = [
        (rows, _read(part, source, given)) for rows, part in parts if len(part.steps) >= MIN_STEPS
    ]
    if len(readings) < len(parts):
        # Groups with too few steps keep the reading of all rows, which the others overwrite.
        readings.insert(0, (np.arange(len(group)), _read(clock, source, given)))
    in_seconds = [each.time is not None for _, each in readings]
    if any(in_seconds) and not all(in_seconds):
        raise _ambiguous_unit_error(clock.column, float(np.median(clock.steps)))
    values, intervals = np.empty((2, len(group)))
    for rows, each in readings:
        values[rows] = each.frame if each.time is None else each.time
        intervals[rows] = each.interval or 0
    notes = list({found.text: found for _, each in readings for found in each.notes}.values())
    if not any(in_seconds):
        return Reading(frame=values, notes=notes)
    tolerance, shortest = max(each.tolerance for _, each in readings), float(intervals.min())
    if intervals.max() > shortest * (1 + tolerance):
        return Reading(values, None, intervals, tolerance, notes)
    return Reading(values, None, shortest or None, tolerance, notes)


def _read(clock: _Clock, source: Source, given: float | None) -> Reading:
    """Convert a column to seconds. If it states no unit, judge by the size of its steps."""
    column = clock.column
    found = Reading(column.values) if source.irregular else _regularize(clock)
    assert found.time is not None
    if column.unit:
        return _scaled(found, column.unit.factor)
    interval = float(found.interval or 0)
    matching_units = [
        unit
        for unit, factor in _LIKELY_UNITS.items()
        if given and np.isclose(interval * factor, given, rtol=found.tolerance, atol=0)
    ]
    typical = interval or float(np.median(clock.steps))
    if typical < 1:
        if clock.frame is None and given and interval and not matching_units:
            raise _ambiguous_unit_error(column, interval)
        unit = matching_units[0] if matching_units else "seconds"
        text = f"{column.name!r} states no unit, and is taken to be in {unit}."
        return _scaled(replace(found, notes=[*found.notes, note(text)]), _LIKELY_UNITS[unit])
    if clock.frame is not None:
        text = f"{column.name!r} advances by {typical:g} a frame, but has no unit and is not used."
        return Reading(frame=clock.frame, notes=[note(text)])
    may_skip_frames = source.may_count_frames and "milliseconds" not in matching_units
    if all_whole(column.values) and (as_frames := _as_frames(clock, may_skip_frames, given)):
        return as_frames
    if not interval or (given and not matching_units):
        raise _ambiguous_unit_error(column, typical)
    text = f"{column.name!r} states no unit, so each {interval:g} in it counts as one frame."
    return Reading(frame=np.round(found.time / interval, 6), notes=[note(text)])


def _as_frames(clock: _Clock, may_skip_frames: bool, given: float | None) -> Reading | None:
    """Whole numbers as frame numbers, if their steps allow. A layer may hold every nth frame."""
    steps, shortest = clock.steps, clock.steps.min()
    text = f"{clock.column.name!r} holds whole numbers, and is taken to count frames."
    few_and_uneven = len(steps) < MIN_STEPS and np.gcd.reduce(steps.astype(np.int64)) == 1
    if shortest == 1 or few_and_uneven or (may_skip_frames and shortest < MIN_STEP_IN_MS):
        return Reading(frame=clock.column.values, notes=[note(text)])
    if may_skip_frames and given:
        text += f" It advances by {shortest:g}; if it holds times, give the layer their unit."
        return Reading(frame=clock.column.values, notes=[warning(text)])
    return None


def _scaled(found: Reading, factor: float) -> Reading:
    assert found.time is not None
    return replace(
        found, time=found.time * factor, interval=found.interval and found.interval * factor
    )


def _ambiguous_unit_error(column: Measure, step: float) -> ColumnError:
    return ColumnError(
        f"The unit of {column.name!r}, which advances by {step:g}, is ambiguous. Give it, as with "
        f"{how_to_name('time', repr(f'{column.name} [ms]'))}. If the column counts frames, say so "
        f"with {how_to_name('frame')}."
    )


def all_whole(values: Floats) -> bool:
    return np.array_equal(values, np.rint(values), equal_nan=True)


def _regularize(clock: _Clock) -> Reading:
    """In the column's own unit. Times that were only rounded, or that jitter, go on their grid."""
    time, frame = clock.column.values, clock.frame
    if frame is not None:
        found = _snap_to_line(frame, time) or _from_frames(clock, frame)
        if found:
            return found
    steps, known = clock.steps, np.isfinite(time)
    # Steps under one and a half times the shortest span one frame.
    interval = float(steps[steps < 1.5 * steps.min()].mean())
    if whole_frames(steps / interval) is not None:
        return Reading(time, interval=_rounded(interval))
    # Refine the interval on ever longer gaps, which one that is a little off would miscount.
    for longest in (2.5, 8, np.inf):
        near = steps[steps < longest * interval]
        interval = float(near.sum() / np.maximum(np.rint(near / interval), 1).sum())
    distinct, index = np.unique(time[known], return_inverse=True)
    counted_frame = np.full(len(time), np.nan)
    counted_frame[known] = np.r_[0, np.cumsum(np.rint(np.diff(distinct) / interval))][index]
    one_time_a_frame = len(np.unique(counted_frame[known])) == len(distinct)
    # A few irregular times could lie on a line by chance.
    may_be_rounded = frame is None and len(distinct) >= 10 and one_time_a_frame
    if may_be_rounded and (snapped := _snap_to_line(counted_frame, time)):
        return snapped
    elapsed = clock.within_tracks(time) / interval
    misses = (elapsed - np.rint(elapsed))[elapsed > 0]
    if len(misses) < MIN_STEPS or not _is_jitter(misses):
        return Reading(time)
    if not np.array_equal(clock.within_tracks(counted_frame), np.rint(elapsed)):
        # The tracks share no frames, so each is counted from its own start.
        ordered = pd.Series(time[clock.order] / interval).groupby(clock.track[clock.order])
        counts = ordered.diff().round().fillna(0).groupby(clock.track[clock.order]).cumsum()
        counted_frame[clock.order] = (
            ordered.transform("first") - distinct[0] / interval
        ).round() + counts
    return _without_jitter(clock, counted_frame + np.rint(distinct[0] / interval), interval, misses)


def _from_frames(clock: _Clock, frame: Floats) -> Reading | None:
    """The frames times the interval, if most steps of one frame agree on it."""
    elapsed, apart = clock.within_tracks(clock.column.values), clock.within_tracks(frame)
    elapsed, apart = elapsed[apart > 0], apart[apart > 0]
    if len(apart) < 3:
        return None
    adjacent = apart == apart.min()
    if (interval := np.median((elapsed / apart)[adjacent])) <= 0:
        return None
    misses = elapsed / interval - apart
    agrees = np.abs(misses) < MAX_JITTER
    if agrees[adjacent].mean() < _LEAST_AGREEING or not _is_jitter(misses[agrees]):
        return None
    # A clock that skips or repeats does so by whole frames; an irregular one by any amount.
    if not agrees.all() and not _is_jitter(misses[~agrees] - np.rint(misses[~agrees])):
        return None
    interval = _rounded(elapsed[agrees].sum() / apart[agrees].sum())
    found, name = _without_jitter(clock, frame, interval, misses[agrees]), clock.column.name
    if n_longer := int((misses > MAX_JITTER).sum()):
        found.notes.append(
            warning(
                f"{name!r} shows {counted(n_longer, 'gap')} that the frame numbers do not, and the "
                "frames are used. If the camera paused or dropped frames, D is too high; then "
                "leave the frame column unused."
            )
        )
    elif not agrees.all():
        found.notes.append(
            note(f"{name!r} ignores gaps that the frame numbers show, so the frames are used.")
        )
    return found


def _is_jitter(misses: Floats) -> bool:
    """``misses`` are the steps' differences from whole frames, in frames."""
    return bool(np.sqrt(np.mean(misses**2)) < RMS_JITTER and np.abs(misses).max() < MAX_JITTER)


def _without_jitter(clock: _Clock, frame: Floats, interval: float, misses: Floats) -> Reading:
    jitter = float(np.sqrt(np.mean(misses**2)))
    text = f"{clock.column.name!r} jitters by {100 * jitter:.2g} % of a frame, and is evened out."
    notes = [note(text)] if jitter > ROUNDING else []
    return Reading(frame * interval, None, interval, _EXACT_TOLERANCE + jitter, notes)


def _snap_to_line(frame: Floats, time: Floats) -> Reading | None:
    """Times as a straight line in the frame, if they leave it by no more than their rounding."""
    known = np.isfinite(frame) & np.isfinite(time)
    frames, times = frame[known], time[known]
    if not known.any() or np.ptp(frames) == 0:
        return None
    centred_frames, centred_times = frames - frames.mean(), times - times.mean()
    interval = _rounded((centred_frames @ centred_times) / (centred_frames @ centred_frames))
    # Rounding moves a time by half of its last digit, and the fitted line by a little more.
    # Single precision rounds in proportion to the value.
    rounding = max(0.75 * _last_digit(times), 1.2e-7 * np.abs(times).max())
    largest_miss = np.abs(centred_times - interval * centred_frames).max()
    if interval <= 0 or largest_miss > min(rounding, 0.3 * interval):
        return None
    origin = times.mean() - interval * frames.mean()
    return Reading(frame * interval + (origin if abs(origin) > rounding else 0.0), None, interval)


def _last_digit(values: Floats) -> float:
    """The place of the last decimal that the values were written with, or 0 if they have many."""
    sample = values[:: max(len(values) // 2000, 1)]
    places = (10.0**-n for n in range(10) if np.allclose(sample, sample.round(n), 1e-13, 0))
    return next(places, 0.0)


def _rounded(interval: float) -> float:
    """To 12 digits, so that 0.02 is not reported as 0.019999999999999997."""
    return float(f"{interval:.12g}")
