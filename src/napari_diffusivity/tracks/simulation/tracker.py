"""What a thin focal plane and a tracker do to simulated molecules."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from ...base.arrays import Bools, Floats, Ints
from .checking import require

# The sample's thickness, in focal depths. A molecule that leaves it enters at the other side.
SAMPLE_DEPTH = 6


def in_slab(
    rng: np.random.Generator, depth: Floats, molecule: Ints, focal_depth: float
) -> tuple[Bools, Floats]:
    """Which points are in focus, and the shift in depth that centres the focal slab on zero."""
    thickness = SAMPLE_DEPTH * focal_depth
    start = rng.uniform(0, thickness, molecule[-1] + 1)[molecule]
    placed = (depth + start) % thickness - thickness / 2
    return np.abs(placed) < focal_depth / 2, placed - depth


class Sightings(NamedTuple):
    """Detected points, sorted by track and then by frame."""

    track: Ints
    frame: Floats
    position: Floats

    def take(self, rows: Ints) -> "Sightings":
        return Sightings(self.track[rows], self.frame[rows], self.position[rows])


@dataclass(frozen=True)
class Tracker:
    """A linker that breaks tracks at its limits, and joins some wrongly. None sets no limit."""

    search_range: float | None = None
    memory: int | None = None
    wrong_links: float = 0.0

    def __post_init__(self) -> None:
        search_range, memory, wrong_links = self.search_range, self.memory, self.wrong_links
        require(
            search_range is None or (isinstance(search_range, Real) and 0 < search_range < np.inf),
            "search_range must be positive",
        )
        require(
            memory is None or (isinstance(memory, Integral) and memory >= 0),
            "memory must be a whole number of frames, zero or more",
        )
        require(
            isinstance(wrong_links, Real) and 0 <= wrong_links < 1,
            "wrong_links must be a fraction below 1",
        )
        require(
            not wrong_links or search_range is not None,
            "wrong_links needs a search_range, within which strangers are found",
        )

    def link(self, rng: np.random.Generator, seen: Sightings) -> tuple[Sightings, Ints, Bools]:
        """The tracks, each point's row of ``seen``, and whether its onward link is wrong."""
        breaks = np.diff(seen.track) != 0
        if self.memory is not None:
            breaks |= np.rint(np.diff(seen.frame)) > self.memory + 1
        if self.search_range is not None:
            breaks |= np.linalg.norm(np.diff(seen.position, axis=0), axis=1) > self.search_range
        pieces = seen._replace(track=np.r_[0, np.cumsum(breaks)])
        n_wrong = round(self.wrong_links / (1 - self.wrong_links) * np.count_nonzero(~breaks))
        require(
            n_wrong <= pieces.track[-1],
            "Too few tracks end for that fraction of wrong_links. Shorten them",
        )
        if n_wrong == 0:
            return pieces, np.arange(len(seen.track)), np.zeros(len(seen.track), bool)
        # Shuffle the pieces, so that each follows a piece of another molecule.
        order = np.argsort(rng.permutation(pieces.track[-1] + 1)[pieces.track], kind="stable")
        joined, wrong = self._join(rng, pieces.take(order), n_wrong)
        return joined, order, wrong

    def _join(self, rng: np.random.Generator, pieces: Sightings, n: int) -> tuple[Sightings, Bools]:
        """Move ``n`` pieces, in space and time, to within range of the end of the one before."""
        assert self.search_range is not None
        breaks, n_dims = np.diff(pieces.track) != 0, pieces.position.shape[1]
        ends = rng.choice(np.flatnonzero(breaks), n, replace=False)
        hop = rng.normal(size=(n, n_dims))
        # Uniform within the search range.
        distance = self.search_range * rng.random(n) ** (1 / n_dims)
        hop *= (distance / np.linalg.norm(hop, axis=1))[:, None]
        wait = rng.integers(1, (self.memory or 0) + 2, n)
        place = np.column_stack([pieces.frame, pieces.position])
        shift = np.zeros(place.shape)
        shift[ends + 1] = place[ends] + np.column_stack([wait, hop]) - place[ends + 1]
        breaks[ends] = False
        track = np.r_[0, np.cumsum(breaks)]
        # Shifts add up along a joined track, and start again with the next.
        shift = shift.cumsum(axis=0)
        first_point = np.flatnonzero(np.r_[True, breaks])
        place += shift - shift[first_point[track]]
        return Sightings(track, place[:, 0], place[:, 1:]), np.isin(np.arange(len(track)), ends)
