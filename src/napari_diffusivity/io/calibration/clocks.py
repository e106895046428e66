"""What a column of times means: its unit, and the frames behind its rounding and jitter."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...base.arrays import Floats, Ints
from ...base.errors import ColumnError
from ...base.wording import Caution, counted
from ...tracks.building import is_flat
from ...tracks.ids import number_tracks
from ...tracks.sorting import sort_rows
from ..columns.choosing import how_to_name
from ..columns.groups import group_labels
from ..columns.source import Measure, Source

# Seconds in each unit that a column with none may be in.
_LIKELY_UNITS = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "minutes": 60.0}
# A camera's clock misses its frames by less than this share of one: usually, and at most.
JITTER, WORST_JITTER = 0.08, 0.35
MOST_GROUPS = 500


@dataclass(frozen=True)
class Reading:
    """Times in seconds, or else ``frame`` numbers, or neither if the column says nothing.

    ``interval`` is None for irregular times, or one a row if groups differ. It is known to the
    share ``slack``.
    """

    time: Floats | None = None
    frame: Floats | None = None
    interval: float | Floats | None = None
    slack: float = 1e-3
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Clock:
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
        """Of the rows by track, then by frame or time."""
        key = self.column.values if self.frame is None else self.frame
        keep = (self.track >= 0) & np.isfinite(key) & np.isfinite(self.column.values)
        return sort_rows(self.track, np.array(key), keep, max(int(self.track.max()) + 1, 1))[0]

    def within_tracks(self, values: Floats) -> Floats:
        return np.diff(values[self.order])[np.diff(self.track[self.order]) == 0]

    @cached_property
    def steps(self) -> Floats:
        """The positive times between neighbours in a track; a single 1 if there are none."""
        steps = self.within_tracks(self.column.values)
        return steps[steps > 0] if (steps > 0).any() else np.ones(1)


def read_clock(source: Source, given: float | None) -> Reading:
    """``given`` is the frame interval that the user gave."""
    column, frame = source.time, source.frame
    if column is None or (column.unit and column.unit.kind == "frame"):
        return Reading(frame=frame if frame is not None or column is None else column.values)
    if frame is not None and np.array_equal(column.values, frame, equal_nan=True):
        note = f"{column.name!r} only repeats the frame number, so it is no calibration."
        return Reading(frame=frame, notes=[note] * bool(column.unit))
    if frame is not None and is_flat(column.values) and not is_flat(frame):
        return Reading(
            frame=frame, notes=[f"{column.name!r} never advances, so it is no calibration."]
        )
    group = (
        pd.factorize(group_labels(source))[0]
        if source.groups
        else np.zeros(len(column.values), np.int64)
    )
    clock = _Clock(group if source.track is None else number_tracks(source.track)[0], frame, column)
    if source.irregular or not 0 < group.max() < MOST_GROUPS:
        return _read(clock, source, given)
    return _read_by_group(clock, group, source, given)


def _read_by_group(clock: _Clock, group: Ints, source: Source, given: float | None) -> Reading:
    """Each movie has a clock of its own, and may have an interval of its own."""
    members = list(pd.Series(group).groupby(group).indices.values())
    parts = [(rows, clock.take(rows)) for rows in members]
    readings = [(rows, _read(part, source, given)) for rows, part in parts if len(part.steps) >= 5]
    if len(readings) < len(parts):
        readings.insert(0, (np.arange(len(group)), _read(clock, source, given)))
    timed = {each.time is not None for _, each in readings}
    if len(timed) > 1:
        raise _ambiguous(clock.column, float(np.median(clock.steps)))
    values, interval = np.empty((2, len(group)))
    for rows, each in readings:
        values[rows], interval[rows] = (
            each.frame if each.time is None else each.time,
            each.interval or 0,
        )
    notes = list(dict.fromkeys(note for _, each in readings for note in each.notes))
    if timed == {False}:
        return Reading(frame=values, notes=notes)
    slack, shortest = max(each.slack for _, each in readings), float(interval.min())
    common = interval.max() <= shortest * (1 + slack)
    return Reading(values, None, (shortest or None) if common else interval, slack, notes)


def _read(clock: _Clock, source: Source, given: float | None) -> Reading:
    column = clock.column
    found = Reading(column.values) if source.irregular else _regularize(clock)
    assert found.time is not None
    if column.unit:
        return _scaled(found, column.unit.factor)
    interval = float(found.interval or 0)
    fits = [
        unit
        for unit, factor in _LIKELY_UNITS.items()
        if given and np.isclose(interval * factor, given, rtol=found.slack, atol=0)
    ]
    typical = interval or float(np.median(clock.steps))
    if typical < 1:
        if clock.frame is None and given and interval and not fits:
            raise _ambiguous(column, interval)
        unit = fits[0] if fits else "seconds"
        found.notes.append(f"{column.name!r} states no unit, and is taken to be in {unit}.")
        return _scaled(found, _LIKELY_UNITS[unit])
    if clock.frame is not None:
        return Reading(
            frame=clock.frame,
            notes=[f"{column.name!r} advances {typical:g} a frame in no stated unit."],
        )
    steps, whole = clock.steps, all_whole(column.values)
    few = len(steps) < 5 and np.gcd.reduce(steps.astype(np.int64)) == 1
    sparse = (
        source.may_count_frames
        and not fits[1:]
        and "milliseconds" not in fits
        and (given or steps.min() < 5)
    )
    if whole and (steps.min() == 1 or few or sparse):
        note = f"{column.name!r} holds whole numbers, and is taken to count frames."
        if steps.min() >= 5 and not few:
            note = Caution(
                f"{note} It advances by {steps.min():g}; if it holds times, give the layer their "
                "unit."
            )
        return Reading(frame=column.values, notes=[note])
    if not interval or (given and not fits):
        raise _ambiguous(column, typical)
    note = f"{column.name!r} states no unit, so each {interval:g} in it counts as one frame."
    return Reading(frame=np.round(found.time / interval, 6), notes=[note])


def _scaled(found: Reading, factor: float) -> Reading:
    assert found.time is not None
    return replace(
        found, time=found.time * factor, interval=found.interval and found.interval * factor
    )


def _ambiguous(column: Measure, step: float) -> ColumnError:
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
        if snapped := _on_line(frame, time):
            return Reading(snapped[0], interval=snapped[1])
        if found := _by_frames(clock, frame):
            return found
    steps, known = clock.steps, np.isfinite(time)
    interval = float(steps[steps < 1.5 * steps.min()].mean())
    if np.all(np.abs(steps / interval - np.rint(steps / interval)) < 1e-4):
        return Reading(time, interval=float(f"{interval:.12g}"))
    # One long gap would be miscounted by an interval that is a little off.
    for longest in (2.5, 8, np.inf):
        near = steps[steps < longest * interval]
        interval = float(near.sum() / np.maximum(np.rint(near / interval), 1).sum())
    distinct, index = np.unique(time[known], return_inverse=True)
    counted_frame = np.full(len(time), np.nan)
    counted_frame[known] = np.r_[0, np.cumsum(np.rint(np.diff(distinct) / interval))][index]
    if (
        frame is None
        and len(distinct) >= 10
        and len(np.unique(counted_frame[known])) == len(distinct)
        and (snapped := _on_line(counted_frame, time))
    ):
        return Reading(snapped[0], interval=snapped[1])
    elapsed = clock.within_tracks(time) / interval
    misses = (elapsed - np.rint(elapsed))[elapsed > 0]
    if len(misses) < 5 or not _is_jitter(misses):
        return Reading(time)
    if not np.array_equal(clock.within_tracks(counted_frame), np.rint(elapsed)):
        # The tracks share no frames, so each is counted from its own start.
        ordered = pd.Series(time[clock.order] / interval).groupby(clock.track[clock.order])
        counts = ordered.diff().round().fillna(0).groupby(clock.track[clock.order]).cumsum()
        counted_frame[clock.order] = (
            ordered.transform("first") - distinct[0] / interval
        ).round() + counts
    return _steadied(clock, counted_frame + np.rint(distinct[0] / interval), interval, misses)


def _by_frames(clock: _Clock, frame: Floats) -> Reading | None:
    """The frames times the interval, if most steps of one frame agree on it."""
    elapsed, apart = clock.within_tracks(clock.column.values), clock.within_tracks(frame)
    elapsed, apart = elapsed[apart > 0], apart[apart > 0]
    if len(apart) < 3 or (interval := np.median((elapsed / apart)[apart == apart.min()])) <= 0:
        return None
    misses = elapsed / interval - apart
    agrees = np.abs(misses) < WORST_JITTER
    if agrees[apart == apart.min()].mean() < 0.8 or not _is_jitter(misses[agrees]):
        return None
    # A clock that skips or repeats does so by whole frames; an irregular one by any amount.
    if not agrees.all() and not _is_jitter(misses[~agrees] - np.rint(misses[~agrees])):
        return None
    interval = float(f"{elapsed[agrees].sum() / apart[agrees].sum():.12g}")
    found, name = _steadied(clock, frame, interval, misses[agrees]), clock.column.name
    if n_longer := int((misses > WORST_JITTER).sum()):
        found.notes.append(
            Caution(
                f"{name!r} shows {counted(n_longer, 'gap')} that the frame numbers do not, and the "
                "frames are used. If the camera paused or dropped frames, D is too high; then "
                "leave the frame column unused."
            )
        )
    elif not agrees.all():
        found.notes.append(
            f"{name!r} ignores gaps that the frame numbers show, so the frames are used."
        )
    return found


def _is_jitter(misses: Floats) -> bool:
    return bool(np.sqrt(np.mean(misses**2)) < JITTER and np.abs(misses).max() < WORST_JITTER)


def _steadied(clock: _Clock, frame: Floats, interval: float, misses: Floats) -> Reading:
    jitter = float(np.sqrt(np.mean(misses**2)))
    note = f"{clock.column.name!r} jitters by {100 * jitter:.2g} % of a frame, and is evened out."
    return Reading(frame * interval, None, interval, 1e-3 + jitter, [note] * (jitter > 1e-4))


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
