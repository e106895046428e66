"""Which tracks reach the shortest length that was kept, and what was in the others."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base.arrays import Floats


@dataclass(frozen=True)
class TrackLengths:
    """How tracks go on from one point to the next. Arrays are by state, and then by lane.

    Attributes
    ----------
    share : of the tracks that start, and of the molecules that wrong links lead to.
    linked : the chance of a true link. It is by (from, to) if molecules change state.
    counted : the same, with each link weighted by the molecules that it stands for.
    wrongly_linked : the chance of a wrong link.
    shortest : the fewest points that a track was kept with.
    """

    share: Floats
    linked: Floats
    counted: Floats
    wrongly_linked: Floats
    shortest: int

    @classmethod
    def unfiltered(cls, share: Floats) -> "TrackLengths":
        """For tracks whose ends are not modelled, so that none counts as dropped."""
        nothing = np.zeros(share.shape)
        return cls(share, nothing, nothing, nothing, shortest=1)

    @cached_property
    def _lasting(self) -> list[Floats]:
        """For each number of steps, the chance that a track in each state has that many more."""
        lasting = [np.ones(self.wrongly_linked.shape)]
        for _ in range(self.shortest - 1):
            restarted = self.wrongly_linked * (self.share * lasting[-1]).sum(axis=0)
            lasting.append(_product("ab...,b...->a...", self.linked, lasting[-1]) + restarted)
        return lasting

    @property
    def kept(self) -> Floats:
        """The chance that a track starts in each state and reaches the shortest length."""
        return self.share * self._lasting[-1] + 1e-300

    @cached_property
    def dropped_molecules(self) -> Floats:
        """The molecules of each state in tracks too short to keep, for each track that is kept."""
        total, occupancy = np.zeros(self.wrongly_linked.shape), self.share
        for still_needed in range(self.shortest - 2, 0, -1):
            too_short = 1 - self._lasting[still_needed]
            total += occupancy * _product("ab...,b...->a...", self.counted, too_short)
            restarted = self.share * (occupancy * self.wrongly_linked).sum(axis=0)
            occupancy = _product("ab...,a...->b...", self.linked, occupancy) + restarted
        return total / self.kept.sum(axis=0)


def _product(subscripts: str, matrix: Floats, vector: Floats) -> Floats:
    """A matrix that has no more axes than the vector holds only its diagonal."""
    return matrix * vector if matrix.ndim == vector.ndim else np.einsum(subscripts, matrix, vector)
