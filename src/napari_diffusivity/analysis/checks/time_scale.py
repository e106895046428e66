"""Does D depend on the time scale? One statistic gives both the verdict and the plot.

D is estimated from points n apart within short blocks of track, and compared with the same blocks'
D from neighbouring points. So a mixture whose fast tracks are short shows no false trend.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from ...base.arrays import Floats, Ints, ranges
from ...likelihood.points import Spans
from ...tracks.trajectories import (
    Trajectories,
    calibration_of,
    exposures_of,
    points_of,
    usable_tracks,
)
from ..diffusion.per_track import fit_spans
from ..fitting.curves import ratio_threshold
from ..fitting.mixtures import sample_of
from ..precision.sample import equal_pieces

STRIDES = (1, 2, 3, 4, 6, 8)
# Long tracks are cut into blocks of at most this many points, which are nearly independent.
LONGEST_BLOCK = 48
# The longest stride needs this many blocks of 1.5 strides or more, with this fraction of the steps.
FEWEST_BLOCKS, LEAST_STEPS_IN_BLOCKS = 8, 1 / 3
# This bounds the time that the statistic takes.
MOST_BLOCKS = 20_000
# A trend is a change in D of this fraction, with this chance of a false alarm over all strides.
LEAST_CHANGE, FALSE_ALARM = 0.1, 1e-3


@dataclass(frozen=True)
class Trend:
    """D at each of the ``strides`` over D at the first, with the standard error of that ratio.

    Tracks that are too few or short to tell have only the stride 1.
    """

    strides: Ints
    ratio: Floats
    error: Floats
    n_blocks: int

    @property
    def is_tested(self) -> bool:
        return len(self.strides) > 1

    @property
    def p_value(self) -> Floats:
        """For a ratio of 1, at each stride. It is NaN for the first."""
        t = np.abs(self.ratio[1:] - 1) / self.error[1:]
        return np.r_[np.nan, 2 * stdtr(self.n_blocks - 1, -t)]

    @property
    def clearest(self) -> int | None:
        """The index of the longest stride at which D has surely changed, if there is one."""
        sure = self.p_value < FALSE_ALARM / len(self.strides)
        changed = np.flatnonzero(sure & (np.abs(self.ratio - 1) >= LEAST_CHANGE))
        return int(changed[-1]) if len(changed) else None

    @property
    def direction(self) -> int:
        """1 if D rises with the time scale, -1 if it falls, and else 0."""
        return 0 if self.clearest is None else int(np.sign(self.ratio[self.clearest] - 1))

    def interval(self, confidence: float) -> tuple[Floats, Floats]:
        margin = stdtrit(max(self.n_blocks - 1, 1), (1 + confidence) / 2) * self.error
        return self.ratio - margin, self.ratio + margin

    def describe(self, tracks: Trajectories) -> str:
        """The verdict, as a sentence with no full stop."""
        if not self.is_tested:
            return "The tracks are too few or short to compare time scales"
        unit = "frames" if calibration_of(tracks).frame_interval else "points"
        if self.clearest is None:
            return f"D shows no clear change from 1 to {self.strides[-1]} {unit}"
        change = self.ratio[self.clearest] - 1
        verb = "rises" if change > 0 else "falls"
        # Noise, or precisions that are too small, can take the estimate below zero.
        size = "to zero" if change <= -1 else f"by {100 * abs(change):,.0f} %"
        return f"D {verb} {size} from 1 to {self.strides[self.clearest]} {unit}"


def find_trend(tracks: Trajectories) -> Trend:
    """The standard errors are a sandwich estimate over the blocks."""
    untested = Trend(np.array([1]), np.ones(1), np.zeros(1), 0)
    start, stop = equal_pieces(tracks, usable_tracks(tracks), LONGEST_BLOCK)
    longest = _longest_stride(stop - start - 1)
    if longest == 1:
        return untested
    blocks = Spans.whole(start, stop).take(np.flatnonzero(stop - start - 1 >= 1.5 * longest))
    blocks = blocks.take(sample_of(len(blocks.start), MOST_BLOCKS))
    D = fit_spans(points_of(tracks), blocks, np.arange(len(blocks.start)), ratio_threshold(0.95))[0]
    # Exact positions that never move have no variance by which to weigh them.
    informative = np.flatnonzero((D > 0) | tracks.variance[blocks.start].all(axis=1))
    blocks, D = blocks.take(informative), D[informative]
    if len(D) < FEWEST_BLOCKS or not D.any():
        return untested

    strides = np.array([n for n in STRIDES if n <= longest])
    estimates, information = zip(*(_by_block(tracks, blocks, D, n) for n in strides), strict=True)
    # With this weight each block counts by its steps, whatever its own D.
    weight = np.sqrt((blocks.stop - blocks.start - 1) * information[0])
    weight /= weight @ D
    difference = np.array(estimates) - estimates[0]
    change = difference @ weight
    influence = weight * (difference - change[:, None] * D)
    error = np.sqrt((influence**2).sum(axis=1) * len(D) / (len(D) - 1))
    return Trend(strides, 1 + change, error, len(D)) if error[1:].all() else untested


def _longest_stride(n_steps: Ints) -> int:
    for stride in (8, 6, 4, 2):
        long = n_steps[n_steps >= 1.5 * stride]
        if len(long) >= FEWEST_BLOCKS and long.sum() >= LEAST_STEPS_IN_BLOCKS * n_steps.sum():
            return stride
    return 1


def _by_block(tracks: Trajectories, blocks: Spans, D: Floats, stride: int) -> tuple[Floats, Floats]:
    """Each block's D by weighted least squares on points ``stride`` apart, and its information."""
    time, exposure = points_of(tracks).time, exposures_of(tracks)
    first = ranges(blocks.start, blocks.stop - stride)
    last, block = first + stride, np.repeat(np.arange(len(D)), blocks.stop - stride - blocks.start)
    # The expected square of a displacement, on one axis, is D * span + noise.
    square = _mean_over_axes((tracks.position.take(last, 0) - tracks.position.take(first, 0)) ** 2)
    noise = _mean_over_axes(tracks.variance.take(first, 0) + tracks.variance.take(last, 0))
    span = 2 * (time[last] - time[first]) - (exposure[first] + exposure[last]) / 3
    weight = span / (D[block] * span + noise) ** 2
    information: Floats = np.bincount(block, weight * span).astype(np.float64)
    return np.bincount(block, weight * (square - noise)) / information, information


def _mean_over_axes(values: Floats) -> Floats:
    """A product, which is several times quicker than a mean along a short axis."""
    return values @ np.full(values.shape[1], 1 / values.shape[1])
