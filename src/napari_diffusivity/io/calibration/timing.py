"""Settle the time of each row and the frame interval."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...base.arrays import Floats
from ...base.notices import Fix, Notice, note, warning
from ...base.units import SECOND, is_bare, physical
from ...base.wording import named
from ..columns.source import Source
from .clocks import all_whole, read_clock

# A bare number of seconds from here up is more likely meant as milliseconds.
LONGEST_LIKELY_INTERVAL = 3
NO_INTERVAL = note("There is no frame interval, so time is counted in frames.")


@dataclass
class Timing:
    """The time of each row.

    Attributes
    ----------
    unit : "s" or "frame".
    interval : the frame interval; None if times are irregular, or if groups differ in it.
    tolerance : the relative precision to which the interval is known.
    intervals : each row's frame interval, if groups differ in it.
    """

    time: Floats
    unit: str
    interval: float | None
    notes: list[Notice] = field(default_factory=list)
    tolerance: float = 0.0
    intervals: Floats | None = None

    @property
    def frame_length(self) -> float | Floats | None:
        """The frame interval, whether it is one value or one a row."""
        return self.interval if self.intervals is None else self.intervals


def settle_times(source: Source, frame_interval: Any = None) -> Timing:
    """Where there are frame numbers, a given frame interval wins over the source's times."""
    given = None if frame_interval is None else physical(frame_interval, SECOND, "frame_interval")
    clock = read_clock(source, given)
    frame = source.frame if clock.frame is None else clock.frame
    stated = source.frame_interval if clock.time is None else clock.interval
    notes = list(clock.notes)
    if given and stated is not None:
        if not np.allclose(stated, given, rtol=clock.tolerance, atol=0):
            notes.append(_conflict_warning(given, stated, given_wins=frame is not None))
    elif given and given >= LONGEST_LIKELY_INTERVAL and is_bare(frame_interval):
        notes.append(
            warning(
                f"A frame interval of {given:g} seconds is unusually long. If milliseconds are "
                f"meant, D is a thousand times too low. Give {named('frame_interval')} as "
                f'"{given:g} ms" or "{given:g} s".',
                Fix(f"Use {given:g} ms", {"frame_interval": f"{given:g} ms"}),
            )
        )
    if clock.time is not None and (given is None or frame is None):
        if isinstance(stated, np.ndarray):
            return Timing(clock.time, "s", None, notes, clock.tolerance, stated)
        return Timing(clock.time, "s", stated or given, notes, clock.tolerance)
    assert frame is not None
    if clock.time is not None and stated is None:
        notes.append(
            note("The source's own times are uneven, and the frame interval overrides them.")
        )
    if interval := given or source.frame_interval:
        return Timing(frame * interval, "s", interval, notes)
    notes.append(NO_INTERVAL)
    if "time" in source.unconfirmed_scale:
        notes.append(
            note(
                f"The layer's time scale ({source.unconfirmed_scale['time']:g}) has no unit and is "
                "not used. Give it as the frame interval if it is in seconds."
            )
        )
    return Timing(frame, "frame", 1.0 if all_whole(frame) else None, notes)


def _conflict_warning(given: float, stated: float | Floats, *, given_wins: bool) -> Notice:
    outcome = "the given one sets the times" if given_wins else "its own times are used"
    extremes = dict.fromkeys(f"{each:g}" for each in (np.min(stated), np.max(stated)))
    return warning(
        f"The frame interval given ({given:g} s) conflicts with the source's "
        f"({' to '.join(extremes)} s); {outcome}. If the source is right, leave out "
        f"{named('frame_interval')}.",
        Fix("Use the source's interval", {"frame_interval": None}),
    )
