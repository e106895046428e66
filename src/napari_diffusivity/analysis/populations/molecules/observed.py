"""Tracks as the filter takes them, with what they show of how they were filmed and linked."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ....base.arrays import Bools, Floats, Ints, ranges
from ....base.errors import InputError
from ....base.wording import counted, named
from ....likelihood.molecules.filtering import Localizations, Runs
from ....likelihood.molecules.sighting import Recording
from ....tracks.frames import FrameGrid, frame_grid
from ....tracks.trajectories import Trajectories, exposures_of, origin_of

# The tables grow with the square of this. Longer gaps are still steps, but do not inform the ends.
LONGEST_MEMORY = 20
# If tracks were kept only from a greater length than this, they say too little of those dropped.
LONGEST_LENGTH_FILTER = 50
# Periods that are not a few whole frames long share a kind within this ratio of their lengths.
KIND_RATIO = 1.25
# Removing drift, or rows, takes a few steps past the tracker's limits. This fraction is allowed.
TOLERATED_SHARE = 0.01
# Unless the tracker's limits are given, this fraction of the steps may lie beyond those that are
# found. It is small enough for the ends of tracks to be hardly affected.
OUTLYING_SHARE = 0.002
# An outlying step is longer than the next by more than the range of this many steps below it.
STEPS_BELOW_EDGE = 20
# The apparent D is averaged over this many steps, so that it tells slow molecules from fast ones.
STEPS_PER_STRETCH = 6
# The apparent D only sets scales and starting values, so this many steps are enough for it.
STEPS_FOR_APPARENT_D = 20_000
# Tracks show molecules being lost if their mean length is over the shortest by this fraction.
LEAST_LENGTH_SPREAD = 0.1
# Times count as frames only if more than this fraction of the steps last just one.
FEWEST_SINGLE_FRAMES = 0.2
# Up to this fraction of the tracks may have lost points since they were filtered by length.
MOST_SHORTENED = 0.05


@dataclass(frozen=True)
class Observed:
    """The tracks to fit, and how they were recorded.

    Attributes
    ----------
    track, runs : the tracks to fit, by index and by their points.
    frame_interval : None for irregular times.
    usable : ``track`` and ``runs`` with the tracks that are shorter than the shortest length.
    """

    points: Localizations
    track: Ints
    runs: Runs
    recording: Recording
    frame_interval: float | None
    usable: tuple[Ints, Runs]

    @property
    def n_steps(self) -> int:
        return int(self.runs.n_steps.sum())

    @property
    def step_starts(self) -> Ints:
        """The point that each step leaves."""
        return ranges(self.runs.start, self.runs.stop - 1)

    @property
    def long_step(self) -> float:
        """A typical step of the fastest tenth, which sets the scale of the focal depth."""
        fast = self.apparent_D[-1 - len(self.apparent_D) // 10]
        return float(np.sqrt(2 * fast * self.recording.step_time))

    def only(self, chosen: Bools) -> "Observed":
        """The tracks that are ``chosen``, which has a value for every track."""
        fitted = np.flatnonzero(chosen[self.track])
        usable = np.flatnonzero(chosen[self.usable[0]])
        return replace(
            self,
            track=self.track[fitted],
            runs=self.runs.take(fitted),
            usable=(self.usable[0][usable], self.usable[1].take(usable)),
        )

    def unfiltered(self) -> "Observed":
        """With the tracks that are too short to fit."""
        return replace(self, track=self.usable[0], runs=self.usable[1])

    def sample(self, n_steps: int) -> "Observed":
        """About this many steps, in tracks drawn at random; the same ones every time."""
        if self.n_steps <= n_steps:
            return self
        start, stop, ended = self.runs
        # A very long track is cut short, so that it cannot fill the sample alone.
        cut = np.minimum(stop, start + 1 + max(n_steps // 20, n_steps // len(start)))
        order = np.random.default_rng(0).permutation(len(start))
        count = np.searchsorted(np.cumsum((cut - start - 1)[order]), n_steps) + 1
        which = np.sort(order[:count])
        runs = Runs(start, cut, ended & (cut == stop)).take(which)
        return replace(self, track=self.track[which], runs=runs)

    @cached_property
    def apparent_D(self) -> Floats:
        """The sorted D of stretches of a few steps, uncorrected for precision, without zeros."""
        at, points = self.sample(STEPS_FOR_APPARENT_D).step_starts, self.points
        squares = ((points.position[at + 1] - points.position[at]) ** 2).mean(axis=1)
        each = squares / (2 * (points.dark_time[at] + 2 / 3 * points.exposure[at]))
        starts_track = np.diff(at, prepend=-2) > 1
        stretch = np.cumsum(starts_track | (np.arange(len(at)) % STEPS_PER_STRETCH == 0)) - 1
        mean = (np.bincount(stretch, each) / np.bincount(stretch))[stretch]
        if not mean.any():
            raise InputError("No track moves, so there is no D to find.")
        return np.sort(mean[mean > 0])


def observe(
    tracks: Trajectories,
    usable: Ints,
    search_range: float | None = None,
    memory: int | None = None,
    shortest: int | None = None,
) -> Observed:
    """The tracks ``usable``. What is not given of their linking is found from them."""
    start, stop = tracks.bounds[usable], tracks.bounds[usable + 1]
    at = ranges(start, stop - 1)
    elapsed = tracks.time[at + 1] - tracks.time[at]
    distance = np.sqrt(sum((axis[at + 1] - axis[at]) ** 2 for axis in tracks.position.T))
    if not distance.any():
        raise InputError("No track moves, so there is no D to find.")
    interval = _frame_interval(frame_grid(tracks, usable), elapsed)
    frames = np.rint(elapsed / interval).astype(np.int64) if interval else np.ones(len(at), int)
    n_gaps = _checked_memory(frames, memory) + 1
    ended = _ended(tracks, usable, (n_gaps - 0.5) * (interval or 0))
    fewest = shortest or _shortest_kept(stop - start)
    kept = stop - start >= fewest
    if not kept.any():
        raise InputError(f"No track has as many points as {named('shortest_track')}, {fewest}.")
    lengths_vary = np.mean((stop - start)[kept] - fewest) >= LEAST_LENGTH_SPREAD * fewest
    if not (interval and fewest <= LONGEST_LENGTH_FILTER and lengths_vary and ended.any()):
        n_gaps, fewest = 0, shortest or 2
        kept = stop - start >= fewest

    kind, length = _kinds(elapsed, frames, interval, n_gaps)
    frequency = np.bincount(kind, minlength=len(length))
    exposures = exposures_of(tracks).copy()
    exposure = np.full(len(length), exposures[at].mean())
    if not interval:
        exposure = np.bincount(kind, exposures[at]) / frequency
    limits = np.full(len(length), _checked_range(at, distance, search_range))
    if n_gaps and search_range is None:
        # Trackers often look further across a gap.
        limits[0] = _longest_step(at[kind == 0], distance[kind == 0]) or limits[0]
        limits[1:] = max(limits[0], limits[-1])
    kinds, dark_time = np.zeros(len(exposures), np.int64), np.zeros(len(exposures))
    kinds[at], dark_time[at] = kind, elapsed - exposures[at]
    reported = tracks.variance[at[:: 1 + len(at) // 100_000]].mean(axis=1)
    # Some trackers report a few absurd precisions, which would outweigh all the rest.
    variance = float(np.minimum(reported, 10 * np.median(reported)).mean())
    n_axes = tracks.position.shape[1]
    return Observed(
        Localizations(tracks.position, tracks.variance, exposures, dark_time, kinds),
        usable[kept],
        Runs(start[kept], stop[kept], ended[kept]),
        Recording(length, exposure, limits, frequency / len(at), n_gaps, fewest, variance, n_axes),
        interval,
        (usable, Runs(start, stop, ended)),
    )


def _frame_interval(grid: FrameGrid, elapsed: Floats) -> float | None:
    """The time of which steps take whole multiples, and often just one; or None."""
    frames = grid.count(elapsed)
    # Some tables hold only every nth frame of their movie.
    stride = int(np.gcd.reduce(frames))
    if grid.regular and np.mean(frames == stride) > FEWEST_SINGLE_FRAMES:
        return grid.interval * stride
    return None


def _checked_memory(frames: Ints, memory: int | None) -> int:
    if memory is not None and np.mean(frames > memory + 1) > TOLERATED_SHARE:
        raise InputError(
            f"{named('memory')} is {memory}, but tracks skip up to "
            f"{counted(int(frames.max()) - 1, 'frame')}. Give the tracker's own value, or "
            "leave it out."
        )
    if memory is None:
        # A row that was left out makes a gap that the tracker could not have closed.
        memory = int(np.quantile(frames, 1 - OUTLYING_SHARE, method="higher")) - 1
    return min(memory, LONGEST_MEMORY)


def _checked_range(at: Ints, distance: Floats, search_range: float | None) -> float:
    if search_range and np.mean(distance > 1.001 * search_range) > TOLERATED_SHARE:
        raise InputError(
            f"{named('search_range')} is {search_range:g}, but steps are up to "
            f"{distance.max():.3g} long. Give the tracker's own value, or leave it out."
        )
    return search_range or _longest_step(at, distance) or float(distance.max())


def _longest_step(at: Ints, distance: Floats) -> float:
    """Of the steps that leave the points ``at``, apart from a few that stand far out.

    A stray point gives one or two such steps in a row. More in a row are a fast molecule's.
    """
    most = min(max(int(OUTLYING_SHARE * len(at)), 4), len(at) // 50)
    if most == 0:
        return float(distance.max())
    count = most + STEPS_BELOW_EDGE + 1
    longest = np.argpartition(-distance, count)[:count]
    longest = longest[np.argsort(-distance[longest])]
    lengths = distance[longest]
    for n_outlying in range(most, 0, -1):
        edge, outlying = lengths[n_outlying], np.sort(at[longest[:n_outlying]])
        stands_out = lengths[n_outlying - 1] - edge > edge - lengths[n_outlying + STEPS_BELOW_EDGE]
        if stands_out and not np.any(outlying[2:] - outlying[:-2] == 2):
            return float(edge)
    return float(lengths[0])


def _ended(tracks: Trajectories, usable: Ints, margin: float) -> Bools:
    """Which tracks stop far enough from the end of their movie to have been looked for.

    Those that a range of frames has cut all lie near the last time that is left, so none counts.
    """
    filled = np.flatnonzero(tracks.n_points)
    last = pd.Series(tracks.time[tracks.bounds[filled + 1] - 1], filled)
    movie = origin_of(tracks).labels.get("group")
    end = last.max()
    if movie is not None:
        end = last.groupby(movie[filled], dropna=False).transform("max")
    return (end - last > margin).loc[usable].to_numpy()


def _shortest_kept(n_points: Ints) -> int:
    """The length from which tracks were kept, though a few have since lost points."""
    count = np.bincount(n_points)
    common = int(np.argmax(count >= count.max() / 4))
    if count[:common].sum() <= MOST_SHORTENED * len(n_points):
        return common
    return int(n_points.min())


def _kinds(
    elapsed: Floats, frames: Ints, interval: float | None, n_gaps: int
) -> tuple[Ints, Floats]:
    """Each step's kind of period, and the length of each kind."""
    kind, other = frames - 1, frames > n_gaps
    size = np.rint(np.log(elapsed[other] / (interval or elapsed.min())) / np.log(KIND_RATIO))
    rank = pd.factorize(size, sort=True)[0]
    kind[other] = n_gaps + rank
    mean = np.bincount(rank, elapsed[other]) / np.bincount(rank)
    return kind, np.r_[np.arange(1, n_gaps + 1) * (interval or 0.0), mean]
