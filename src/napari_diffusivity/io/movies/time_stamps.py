"""The frame interval and the dropped frames, from the times at which frames were taken."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.notices import Notice, note, warning
from ...base.wording import counted, named
from ...tracks.frames import grid_of_steps

# A computer stamps frames as they reach it, which may be in bursts. Stamps that stay within this
# many frames of an even pace are taken for that. It is a margin, not a measured value.
LONGEST_DELAY = 3


class FrameTimes(NamedTuple):
    """``numbers`` skips the frames that were dropped."""

    numbers: Ints
    interval: float
    notices: list[Notice]


def frame_times(times: Floats, numbers: Ints) -> FrameTimes | None:
    """None if the stamps say nothing. ``numbers`` are the frames' places in the file."""
    if len(times) < 2 or not np.isfinite(times).all() or times[-1] <= times[0]:
        return None
    steps = np.diff(times)
    single = np.quantile(steps, 0.25, method="lower")
    if single > 0:
        grid = grid_of_steps(steps, float(steps[steps < 1.5 * single].mean()))
        if grid.regular:
            by_time = numbers[0] + np.r_[0, np.cumsum(grid.count(steps))]
            notices = []
            if (n_dropped := int(by_time[-1] - numbers[-1])) > 0:
                notices.append(
                    note(
                        f"The time stamps show {counted(n_dropped, 'dropped frame')}, so the "
                        "frames are numbered by their times."
                    )
                )
            return FrameTimes(by_time, _slope(by_time, times), notices)
    interval = _slope(numbers, times)
    if np.ptp(times / interval - numbers) <= LONGEST_DELAY:
        return FrameTimes(numbers, interval, [note("The time stamps jitter, and are evened out.")])
    uneven = warning(
        f"The frames are not evenly spaced in time: they are {steps.min():.3g} to "
        f"{steps.max():.3g} s apart, with a median of {np.median(steps):.3g} s. They are analysed "
        f"as if they were, so D may be wrong. Check {named('frame_interval')}."
    )
    return FrameTimes(numbers, interval, [uneven])


def _slope(numbers: Ints, times: Floats) -> float:
    """The mean time a frame, to the digits that a clock can be trusted for."""
    return float(f"{(times[-1] - times[0]) / (numbers[-1] - numbers[0]):.6g}")
