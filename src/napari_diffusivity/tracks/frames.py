"""The frame grid: the time that counts as one frame, and times as whole numbers of frames."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Ints, ranges
from .trajectories import Trajectories, calibration_of, usable_tracks

# Within this fraction of a frame, a time differs from the grid only by rounding.
ROUNDING = 1e-4
# How far a step may miss the grid, in frames. These are margins, not measured values: a stated
# interval is trusted further than one that was inferred from the same steps.
STATED_TOLERANCE = 0.3
INFERRED_TOLERANCE = 0.1
# The fraction of steps that must lie on the grid, which allows for a few wrong time stamps.
LEAST_ON_GRID = 0.99
# A track's first time is rounded up from this far below a frame. Clocks often start half a frame
# late, so 0.5 would let rounding errors decide.
ROUND_UP_WITHIN = 0.37


@dataclass(frozen=True)
class FrameGrid:
    """How the steps of some tracks divide into frames.

    Attributes
    ----------
    interval : the time that counts as one frame. It is the stated frame interval if there is one,
        else the shortest step if the others are its multiples, else the median step.
    regular : whether nearly all steps last close to a whole number of frames.
    exact : whether all of them do, apart from rounding.
    """

    interval: float
    regular: bool
    exact: bool

    def count(self, elapsed: Floats) -> Ints:
        """Durations as whole numbers of frames, each at least 1."""
        return np.maximum(np.rint(elapsed / self.interval), 1).astype(np.int64)

    def numbers(self, tracks: Trajectories) -> Ints:
        """The frame of each point. A track's clock need not start on the grid."""
        frames = tracks.time / self.interval
        first = frames[np.repeat(tracks.bounds[:-1], tracks.n_points)]
        return (np.rint(frames - first) + np.floor(first + ROUND_UP_WITHIN)).astype(np.int64)


def frame_grid(tracks: Trajectories, usable: Ints | None = None) -> FrameGrid:
    """The grid of the tracks at the indices ``usable``, by default all that have a likelihood.

    >>> tracks = Trajectories.from_arrays([7] * 3, [0, 0.5, 2], [0, 1, 4], 0, exposure=0)
    >>> frame_grid(tracks)
    FrameGrid(interval=0.5, regular=True, exact=True)
    >>> frame_grid(tracks).numbers(tracks).tolist()
    [0, 1, 4]
    """
    if usable is None:
        usable = usable_tracks(tracks)
    point = ranges(tracks.bounds[usable], tracks.bounds[usable + 1] - 1)
    steps = tracks.time[point + 1] - tracks.time[point]
    return grid_of_steps(steps, calibration_of(tracks).frame_interval)


def grid_of_steps(steps: Floats, stated: float | None) -> FrameGrid:
    """From the durations of steps, and the frame interval if it is known."""
    if len(steps) == 0:
        return FrameGrid(stated or 1.0, regular=True, exact=True)
    interval = stated or _median(steps[steps < 1.5 * steps.min()])
    misses = np.abs(steps / interval - np.maximum(np.rint(steps / interval), 1))
    on_grid = misses < (STATED_TOLERANCE if stated else INFERRED_TOLERANCE)
    if on_grid.mean() >= LEAST_ON_GRID and steps.min() > interval / 2:
        return FrameGrid(float(interval), regular=True, exact=bool(misses.max() <= ROUNDING))
    return FrameGrid(stated or _median(steps), regular=False, exact=False)


def whole_frames(frames: Floats) -> Floats | None:
    """Frame numbers with rounding errors removed, or None if some are not whole. NaN stays."""
    whole = np.rint(frames)
    return None if np.any(np.abs(frames - whole) > ROUNDING) else whole


def _median(steps: Floats) -> float:
    """One of the steps, less the rounding error that subtracting large times leaves in it."""
    return float(f"{np.quantile(steps, 0.5, method='lower'):.9g}")
