"""Settle the time of each row, the frame interval and the exposure."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...base.arrays import Floats
from ...base.units import SECOND, is_bare, physical
from ...base.wording import Caution, named
from ..columns.source import Source
from .clocks import all_whole, read_clock

# A bare number of seconds from here up is more likely meant as milliseconds.
LONGEST_LIKELY_INTERVAL = 3


@dataclass
class Timing:
    """``unit`` is "s" or "frame". ``interval`` is known to the share ``slack``.

    It is None for irregular times, and where groups differ and ``intervals`` has one a row.
    """

    time: Floats
    unit: str
    interval: float | None
    notes: list[str] = field(default_factory=list)
    slack: float = 0.0
    intervals: Floats | None = None


def settle_times(source: Source, frame_interval: Any = None) -> Timing:
    given = None if frame_interval is None else physical(frame_interval, SECOND, "frame_interval")
    clock = read_clock(source, given)
    frame, notes = source.frame if clock.frame is None else clock.frame, list(clock.notes)
    stated = source.frame_interval if clock.time is None else clock.interval
    agrees = bool(given and stated is not None and np.allclose(stated, given, clock.slack, 0))
    if given and stated is not None and not agrees:
        winner = "the given one sets the times" if frame is not None else "its own times are used"
        own = " to ".join(dict.fromkeys(f"{each:g}" for each in (np.min(stated), np.max(stated))))
        notes.append(
            Caution(
                f"The frame interval given ({given:g} s) conflicts with the source's ({own} s); "
                f"{winner}. If the source is right, leave out {named('frame_interval')}."
            )
        )
    elif given and given >= LONGEST_LIKELY_INTERVAL and is_bare(frame_interval) and not agrees:
        notes.append(
            Caution(
                f"A frame interval of {given:g} seconds is unusually long. If milliseconds are "
                "meant, D is "
                f'a thousand times too low. Give {named("frame_interval")} as "{given:g} ms" or '
                f'"{given:g} s".'
            )
        )
    if clock.time is not None and not (given and frame is not None):
        if isinstance(stated, np.ndarray):
            return Timing(clock.time, "s", None, notes, clock.slack, stated)
        return Timing(clock.time, "s", stated or given, notes, clock.slack)
    assert frame is not None
    if given and clock.time is not None and stated is None:
        notes.append("The source's own times are uneven, and the frame interval overrides them.")
    if interval := given or source.frame_interval:
        return Timing(frame * interval, "s", interval, notes)
    notes.append("There is no frame interval, so time is counted in frames.")
    if "time" in source.unconfirmed_scale:
        notes.append(
            f"The layer's time scale ({source.unconfirmed_scale['time']:g}) has no unit and is "
            "not used. Give it as the frame interval if it is in seconds."
        )
    return Timing(frame, "frame", 1.0 if all_whole(frame) else None, notes)
