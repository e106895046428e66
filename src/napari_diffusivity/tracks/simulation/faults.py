"""What a thin focal plane and a tracker do to simulated molecules."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from ...base.arrays import Bools, Floats, Ints
from ...base.errors import InputError

# The sample's thickness, in focal depths. A molecule that leaves it enters at the other side.
SAMPLE_DEPTH = 6


def in_slab(
    rng: np.random.Generator, depth: Floats, molecule: Ints, focal_depth: float
) -> tuple[Bools, Floats]:
    """Which points are seen, and what to add to their depth for the slab to be centred on zero."""
    thickness = SAMPLE_DEPTH * focal_depth
    start = rng.uniform(0, thickness, molecule[-1] + 1)[molecule]
    placed = (depth + start) % thickness - thickness / 2
    return np.abs(placed) < focal_depth / 2, placed - depth


class Sightings(NamedTuple):
    """Sorted by track, then frame."""

    track: Ints
    frame: Floats
    position: Floats

    def take(self, rows: Ints) -> "Sightings":
        return Sightings(self.track[rows], self.frame[rows], self.position[rows])


@dataclass(frozen=True)
class Tracker:
    """None sets no limit."""

    search_range: float | None = None
    memory: int | None = None
    wrong_links: float = 0.0

    def __post_init__(self) -> None:
        reach, memory = self.search_range, self.memory
        if reach is not None and not (isinstance(reach, Real) and 0 < reach < np.inf):
            raise InputError("search_range must be positive.")
        if memory is not None and not (isinstance(memory, Integral) and memory >= 0):
            raise InputError("memory must be a whole number of frames, zero or more.")
        if not (isinstance(self.wrong_links, Real) and 0 <= self.wrong_links < 1):
            raise InputError("wrong_links must be a share below 1.")
        if self.wrong_links and reach is None:
            raise InputError("wrong_links needs a search_range, within which strangers are found.")

    def link(self, rng: np.random.Generator, seen: Sightings) -> tuple[Sightings, Ints, Bools]:
        """The tracks, each point's row of ``seen``, and whether its onward link is wrong."""
        breaks = np.diff(seen.track) != 0
        if self.memory is not None:
            breaks |= np.rint(np.diff(seen.frame)) > self.memory + 1
        if self.search_range is not None:
            breaks |= np.linalg.norm(np.diff(seen.position, axis=0), axis=1) > self.search_range
        pieces = seen._replace(track=np.r_[0, np.cumsum(breaks)])
        n_wrong = round(self.wrong_links / (1 - self.wrong_links) * np.count_nonzero(~breaks))
        if n_wrong > pieces.track[-1]:
            raise InputError("Too few tracks end for that share of wrong_links. Shorten them.")
        if n_wrong == 0:
            return pieces, np.arange(len(seen.track)), np.zeros(len(seen.track), bool)
        order = np.argsort(rng.permutation(pieces.track[-1] + 1)[pieces.track], kind="stable")
        joined, wrong = self._join(rng, pieces.take(order), n_wrong)
        return joined, order, wrong

    def _join(self, rng: np.random.Generator, pieces: Sightings, n: int) -> tuple[Sightings, Bools]:
        """Move ``n`` pieces, in space and time, to within reach of the end of the one before."""
        assert self.search_range is not None
        breaks, n_dims = np.diff(pieces.track) != 0, pieces.position.shape[1]
        ends = rng.choice(np.flatnonzero(breaks), n, replace=False)
        hop = rng.normal(size=(n, n_dims))
        reach = self.search_range * rng.random(n) ** (1 / n_dims)
        hop *= (reach / np.linalg.norm(hop, axis=1))[:, None]
        wait = rng.integers(1, (self.memory or 0) + 2, n)
        place = np.column_stack([pieces.frame, pieces.position])
        shift = np.zeros(place.shape)
        shift[ends + 1] = place[ends] + np.column_stack([wait, hop]) - place[ends + 1]
        breaks[ends] = False
        track, shift = np.r_[0, np.cumsum(breaks)], shift.cumsum(axis=0)
        place += shift - shift[np.flatnonzero(np.r_[True, breaks])[track]]
        return Sightings(track, place[:, 0], place[:, 1:]), np.isin(np.arange(len(track)), ends)
