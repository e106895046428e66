"""Tracks as the filter takes them, with what they show of how they were filmed and linked."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ....base.arrays import Bools, Floats, Ints, bounds_of, ranges
from ....base.errors import InputError
from ....base.wording import counted, named
from ....likelihood.molecules.chances import Recording
from ....likelihood.molecules.filtering import Cells, Runs
from ....tracks.trajectories import Trajectories, calibration_of, exposures_of, origin_of

# The tables grow with its square. Longer gaps are still steps, but not sightings to be explained.
LONGEST_MEMORY = 20
# Tracks kept only from a greater length on say too little about those that were dropped.
LONGEST_SHORTEST = 50
# Cells that are not a few whole frames long share a kind within this ratio of their lengths.
KIND_RATIO = 1.25
# Removing drift, or rows, takes a few steps past the tracker's limits.
TOLERATED_SHARE = 0.01


@dataclass(frozen=True)
class Observed:
    """
    Attributes
    ----------
    track, runs : the tracks to fit, by index and by their points.
    frame_interval : None for irregular times.
    usable : ``track`` and ``runs`` with the tracks that are shorter than the shortest length.
    """

    cells: Cells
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
    def step_time(self) -> float:
        return float(self.recording.length[self.recording.frequency.argmax()])

    def unfiltered(self) -> "Observed":
        return replace(self, track=self.usable[0], runs=self.usable[1])

    def sample(self, n_steps: int) -> "Observed":
        """About this many steps, in tracks drawn at random; the same ones every time."""
        if self.n_steps <= n_steps:
            return self
        start, stop, ended = self.runs
        cut = np.minimum(stop, start + 1 + max(n_steps // 20, n_steps // len(start)))
        order = np.random.default_rng(0).permutation(len(start))
        count = np.searchsorted(np.cumsum((cut - start - 1)[order]), n_steps) + 1
        which = np.sort(order[:count])
        runs = Runs(start, cut, ended & (cut == stop)).take(which)
        return replace(self, track=self.track[which], runs=runs)

    @cached_property
    def apparent_D(self) -> Floats:
        """Of stretches of a few steps, errors included, and ascending. Zeros are left out."""
        at, cells = self.sample(20_000).step_starts, self.cells
        squares = ((cells.position[at + 1] - cells.position[at]) ** 2).mean(axis=1)
        each = squares / (2 * (cells.dark_time[at] + 2 / 3 * cells.exposure[at]))
        stretch = np.cumsum((np.diff(at, prepend=-2) > 1) | (np.arange(len(at)) % 6 == 0)) - 1
        mean = (np.bincount(stretch, each) / np.bincount(stretch))[stretch]
        if not mean.any():
            raise InputError("No track moves, so there are no states to find.")
        return np.sort(mean[mean > 0])


def observe(
    tracks: Trajectories,
    usable: Ints,
    search_range: float | None = None,
    memory: int | None = None,
    shortest: int | None = None,
) -> Observed:
    """What is not given is found from the tracks ``usable``."""
    start, stop = tracks.bounds[usable], tracks.bounds[usable + 1]
    at = ranges(start, stop - 1)
    elapsed = tracks.time[at + 1] - tracks.time[at]
    distance = np.sqrt(sum((axis[at + 1] - axis[at]) ** 2 for axis in tracks.position.T))
    if not distance.any():
        raise InputError("No track moves, so there are no states to find.")
    interval = frame_interval_of(elapsed, calibration_of(tracks).frame_interval)
    frames = np.rint(elapsed / interval).astype(np.int64) if interval else np.ones(len(at), int)
    n_gaps = _checked_memory(frames, memory) + 1
    ended = _ended(tracks, usable, (n_gaps - 0.5) * (interval or 0))
    fewest = shortest or _shortest_kept(stop - start)
    kept = stop - start >= fewest
    if not kept.any():
        raise InputError(f"No track has as many points as {named('shortest_track')}, {fewest}.")
    beyond = float(np.mean((stop - start)[kept] - fewest))
    if not (interval and fewest <= LONGEST_SHORTEST and beyond >= 0.1 * fewest and ended.any()):
        n_gaps, fewest = 0, shortest or 2
        kept = stop - start >= fewest

    kind, length = _kinds(elapsed, frames, interval, n_gaps)
    frequency = np.bincount(kind, minlength=len(length))
    lit = exposures_of(tracks).copy()
    exposure = np.full(len(length), lit[at].mean())
    if not interval:
        exposure = np.bincount(kind, lit[at]) / frequency
    reach = np.full(len(length), _checked_range(distance, search_range))
    if n_gaps and search_range is None:
        # Trackers often look further across a gap.
        reach[0] = distance[kind == 0].max() or reach[0]
    kinds, dark_time = np.zeros(len(lit), np.int64), np.zeros(len(lit))
    kinds[at], dark_time[at] = kind, elapsed - lit[at]
    reported = tracks.variance[at[:: 1 + len(at) // 100_000]].mean(axis=1)
    # Some trackers report a few absurd errors, which would outweigh all the rest.
    variance = float(np.minimum(reported, 10 * np.median(reported)).mean())
    n_axes = tracks.position.shape[1]
    return Observed(
        Cells(tracks.position, tracks.variance, lit, dark_time, kinds),
        usable[kept],
        Runs(start[kept], stop[kept], ended[kept]),
        Recording(length, exposure, reach, frequency / len(at), n_gaps, fewest, variance, n_axes),
        interval,
        (usable, Runs(start, stop, ended)),
    )


def frame_interval_of(elapsed: Floats, stated: float | None) -> float | None:
    """The time of which steps take whole multiples, and often just one; or None."""
    shortest = float(np.median(elapsed[elapsed < 1.5 * elapsed.min()]))
    for interval, tolerance in ((stated, 0.3), (shortest, 0.1)):
        if interval:
            frames = np.maximum(np.rint(elapsed / interval), 1)
            whole = np.abs(elapsed / interval - frames) < tolerance
            if whole.mean() >= 1 - TOLERATED_SHARE and np.mean(frames == 1) > 0.2:
                return interval if elapsed.min() > interval / 2 else None
    return None


def _checked_memory(frames: Ints, memory: int | None) -> int:
    if memory is not None and np.mean(frames > memory + 1) > TOLERATED_SHARE:
        raise InputError(
            f"{named('memory')} is {memory}, but tracks skip up to "
            f"{counted(int(frames.max()) - 1, 'frame')}. Give the tracker's own, or leave it out."
        )
    return min(int(frames.max()) - 1 if memory is None else memory, LONGEST_MEMORY)


def _checked_range(distance: Floats, search_range: float | None) -> float:
    if search_range and np.mean(distance > 1.001 * search_range) > TOLERATED_SHARE:
        raise InputError(
            f"{named('search_range')} is {search_range:g}, but steps are up to "
            f"{distance.max():.3g} long. Give the tracker's own, or leave it out."
        )
    return search_range or float(distance.max())


def _ended(tracks: Trajectories, usable: Ints, margin: float) -> Bools:
    """Which tracks stop far enough from the end of their movie to have been looked for."""
    filled = np.flatnonzero(tracks.n_points)
    last = pd.Series(tracks.time[tracks.bounds[filled + 1] - 1], filled)
    movie = origin_of(tracks).labels.get("group")
    end = (
        last.max() if movie is None else last.groupby(movie[filled], dropna=False).transform("max")
    )
    return (end - last > margin).loc[usable].to_numpy()


def _shortest_kept(n_points: Ints) -> int:
    """The length from which tracks were kept, though a few have since lost points."""
    count = np.bincount(n_points)
    common = int(np.argmax(count >= count.max() / 4))
    return common if bounds_of(count)[common] <= 0.05 * len(n_points) else int(n_points.min())


def _kinds(
    elapsed: Floats, frames: Ints, interval: float | None, n_gaps: int
) -> tuple[Ints, Floats]:
    """Each step's kind of cell, and the length of each kind."""
    kind, other = frames - 1, frames > n_gaps
    size = np.rint(np.log(elapsed[other] / (interval or elapsed.min())) / np.log(KIND_RATIO))
    rank = pd.factorize(size, sort=True)[0]
    kind[other] = n_gaps + rank
    mean = np.bincount(rank, elapsed[other]) / np.bincount(rank)
    return kind, np.r_[np.arange(1, n_gaps + 1) * (interval or 0.0), mean]
