"""Read a movie's frames with NaN for the pixels that say nothing about the molecules."""

from itertools import pairwise
from numbers import Integral
from typing import Any, Protocol

import numpy as np
from scipy import ndimage

from ...base.arrays import Bools
from ...base.errors import InputError
from ...base.wording import counted, named
from ...base.workers import report
from .filters import Pixels, band_passed, median_over_disc, smoothed

# The movie is sampled in runs of consecutive frames, evenly spread. Forty runs give the gain to
# about 3 %. Large frames need fewer, so the runs stop at this many pixels for each frame of a run.
RUN_LENGTH, FEWEST_RUNS, MOST_RUNS, ENOUGH_PIXELS = 4, 6, 40, 2_000_000
# Pixels this far outside a region are still read, so that a spot on its edge is fitted whole.
REGION_MARGIN = 10
SMALLEST_SIDE = 7
# A hot pixel's mean is this many standard errors above its surroundings. In simulations that finds
# every hot pixel and no other.
HOT_STANDARD_ERRORS = 6
# The skewness of filtered frames is near 0 for noise, and over 1 for any clear spots.
CLEAR_SKEWNESS = 0.3


class Movie(Protocol):
    """Frames with the axes (time, y, x), which may be read only when they are asked for."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, frame: int, /) -> Any: ...


class CleanMovie:
    """The part of a movie that is to be searched, with bright spots on a dark ground.

    Attributes
    ----------
    indices : the frames to search.
    origin : the movie's (y, x) at the first pixel of the frames that `read` returns.
    searched : the pixels in which a spot's centre may lie.
    sample : some frames from all through the movie, for learning about it.
    runs : for each run of consecutive frames, its rows in ``sample``.
    """

    def __init__(
        self, movie: Movie, invert: bool, mask: Bools | None, frames: tuple[int, int] | None
    ) -> None:
        self._movie, self.inverted = movie, invert
        self.indices = _frame_indices(movie.shape[0], frames)
        self._crop, region, near_region = _region(movie.shape[1:], mask)
        self.origin = (self._crop[0].start, self._crop[1].start)

        sampled, runs = _choose_sample(self.indices, region.size)
        sample = np.empty((len(sampled), *region.shape), np.float32)
        for row, index in enumerate(sampled):
            report(row, len(sampled))
            sample[row] = self._read_raw(index)
        self.sample, self.runs = _without_filler_frames(sample, runs)
        constant = _constant_pixels(self.sample)
        self._missing = constant | ~near_region
        self._missing_values = _missing_values(self.sample)
        for frame in self.sample:
            self._clean(frame)
        if np.isnan(self.sample).all():
            raise InputError("No spot was found: the movie has no pixel with a usable value.")

        hot = _hot_pixels(self.sample)
        self._missing |= hot
        self.sample[:, hot] = np.nan
        # A spot centred on the last pixel before a margin is often a molecule beyond it.
        margins = ndimage.binary_opening(constant, np.ones((2, 2)))
        self.searched = region & ndimage.binary_erosion(~margins, np.ones((3, 3)))
        self.n_hot, self.n_constant = int((hot & region).sum()), int((constant & region).sum())

    def read(self, index: int) -> Pixels:
        """One frame, in camera counts."""
        return self._clean(self._read_raw(index))

    def has_dark_spots(self) -> bool:
        """Whether the detail in the frames is mostly darker than its surroundings."""
        frames = self.sample[:: max(len(self.sample) // 4, 1)]
        detail = np.array([band_passed(frame, 1.3) for frame in frames])
        if not _skewness(detail) < -CLEAR_SKEWNESS:
            return False
        # Dust casts shadows that stand still, among which bright molecules may come and go.
        moving = detail - detail.mean(axis=0)
        return not _skewness(moving) > CLEAR_SKEWNESS

    def _read_raw(self, index: int) -> Pixels:
        frame = np.asarray(self._movie[index])
        if frame.dtype.kind not in "buif":
            raise InputError(f"A movie's pixels must be real numbers, not {frame.dtype}.")
        return np.array(frame[self._crop], np.float32, order="C")

    def _clean(self, frame: Pixels) -> Pixels:
        missing = self._missing | np.isinf(frame)
        for value in self._missing_values:
            missing |= frame == value
        frame[missing] = np.nan
        if self.inverted:
            frame *= -1
        return frame


def _frame_indices(n_frames: int, frames: tuple[int, int] | None) -> range:
    if n_frames == 0:
        raise InputError("The movie has no frames.")
    first, last = frames or (0, n_frames - 1)
    if not (isinstance(first, Integral) and isinstance(last, Integral)):
        raise InputError(f"{named('frames')} must be two whole numbers, not {frames!r}.")
    indices = range(max(int(first), 0), min(int(last) + 1, n_frames))
    if not indices:
        raise InputError(
            f"{named('frames')} asks for frames {first} to {last}, but the movie has "
            f"{counted(n_frames, 'frame')}, counted from 0."
        )
    return indices


def _region(shape: tuple[int, ...], mask: Bools | None) -> tuple[tuple[slice, ...], Bools, Bools]:
    """The box to read, and within it the region and the region with its margin."""
    if min(shape) < SMALLEST_SIDE:
        raise InputError(
            f"Frames of {shape[0]} x {shape[1]} pixels are too small to hold a spot. "
            "A movie needs the axes (time, y, x)."
        )
    region = np.ones(shape, bool) if mask is None else np.asarray(mask, bool)
    if region.shape != tuple(shape):
        raise InputError(
            f"{named('region')} has the shape {region.shape}, but a frame has {tuple(shape)}."
        )
    if not region.any():
        raise InputError(f"{named('region')} covers no pixel of the movie.")
    near_region = ndimage.maximum_filter(region, 2 * REGION_MARGIN + 1)
    (crop,) = ndimage.find_objects(near_region.astype(np.uint8))
    return crop, region[crop], near_region[crop]


def _choose_sample(indices: range, n_pixels: int) -> tuple[list[int], list[list[int]]]:
    """The frames to sample, and each run's rows among them. In a short movie the runs overlap."""
    length = min(RUN_LENGTH, len(indices))
    n_runs = int(np.clip(ENOUGH_PIXELS // n_pixels, FEWEST_RUNS, MOST_RUNS))
    starts = np.unique(np.linspace(0, len(indices) - length, n_runs).astype(int))
    frames = indices.start + starts[:, None] + np.arange(length)
    sampled = np.unique(frames)
    return sampled.tolist(), np.searchsorted(sampled, frames).tolist()


def _without_filler_frames(sample: Pixels, runs: list[list[int]]) -> tuple[Pixels, list[list[int]]]:
    """Drop the frames that are blank or repeat the one before, which would hide the true noise."""
    kept = np.fmin.reduce(sample, axis=(1, 2)) < np.fmax.reduce(sample, axis=(1, 2))
    for row in range(1, len(sample)):
        kept[row] &= not np.array_equal(sample[row - 1], sample[row], equal_nan=True)
    if kept.all() or not kept.any():
        return sample, runs
    new_row = (np.cumsum(kept) - 1).tolist()
    shortened = [[new_row[row] for row in run if kept[row]] for run in runs]
    return sample[kept], [run for run in shortened if run]


def _constant_pixels(sample: Pixels) -> Bools:
    """Pixels that never change, such as a mask's, unless the noise is so low that many would."""
    changes = np.zeros(sample.shape[1:], int)
    for earlier, later in pairwise(sample):
        changes += (earlier != later) & ~(np.isnan(earlier) & np.isnan(later))
    constant = changes == 0
    if constant.all():
        return ~constant
    chance_of_repeat = 1 - changes[~constant].mean() / (len(sample) - 1)
    if len(sample) < 3 or chance_of_repeat ** (len(sample) - 1) > 1e-5:
        return np.zeros_like(constant)
    return constant


def _missing_values(sample: Pixels) -> list[float]:
    """The count at which the camera saturates, and zero where it only fills a frame's margins."""
    values = []
    highest = np.fmax.reduce(sample, axis=None)
    # Noise does not reach the same highest count again and again.
    n_highest = sum(np.count_nonzero(frame == highest) for frame in sample)
    is_ceiling = 5 <= n_highest < sample.size / 2 and float(highest).is_integer()
    if is_ceiling or highest == np.iinfo(np.uint16).max:
        values.append(float(highest))
    some = sample.ravel()[:: sample.size // 100_000 + 1]
    some = some[np.isfinite(some) & (some != 0)]
    if len(some):
        lowest, low = np.quantile(some, [0.001, 0.16])
        # For normal noise these lie two standard deviations apart, and zero is further out still.
        if 0 < low - lowest < lowest:
            values.append(0.0)
    return values


def _hot_pixels(sample: Pixels) -> Bools:
    """Pixels that are always bright while their four neighbours are not, as no spot can be."""
    count = np.maximum(sum(~np.isnan(frame) for frame in sample), 1).astype(np.float32)
    mean = sum(np.nan_to_num(frame) for frame in sample) / count
    mean[np.isnan(sample).all(axis=0)] = np.nan
    excess = mean - median_over_disc(mean, 2)
    if len(sample) < 3:
        # The scatter among the nearby pixels stands in for that over time.
        standard_error = np.sqrt(np.pi / 2) * smoothed(np.abs(excess), 4.0)
    else:
        variance = sum(np.nan_to_num(frame - mean) ** 2 for frame in sample) / count
        # A pixel's own variance is often far too low when there are few frames.
        variance = np.maximum(variance, smoothed(variance, 2.0))
        standard_error = np.sqrt(variance / np.maximum(count - 1, 1))
    excess = np.nan_to_num(excess)
    cross = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    neighbours = ndimage.correlate(excess, cross, mode="mirror") / 4
    highest_neighbour = ndimage.maximum_filter(
        np.nan_to_num(mean, nan=-np.inf), footprint=cross, mode="mirror"
    )
    is_bright = (excess > HOT_STANDARD_ERRORS * standard_error) & (standard_error > 0)
    return is_bright & (neighbours < excess / 4) & (mean > highest_neighbour)


def _skewness(values: Pixels) -> float:
    """Less three standard errors in size, so that it is zero where it may be noise."""
    present = values[~np.isnan(values)].astype(float)
    squares = present * present
    if not squares.any():
        return 0.0
    skewness = np.mean(squares * present) / squares.mean() ** 1.5
    # About five filtered pixels make one independent value.
    standard_error = np.sqrt(6 * 5 / len(present))
    return float(np.sign(skewness) * max(abs(skewness) - 3 * standard_error, 0))
