"""The ways in which states may fill a period, their chances, and the motion that each gives."""

from dataclasses import dataclass
from itertools import permutations
from typing import Literal

import numpy as np
from scipy.linalg import expm

from ...base.arrays import Floats, Ints

# A molecule keeps its state; or draws it afresh now and then, between two points; or switches at
# any time. The second is a cheap guard against taking a change of state for a wrong link.
Dynamics = Literal["static", "redrawn", "switching"]
# Two-point Gauss-Legendre quadrature over the time of a switch.
_SWITCH_TIMES = (0.5 - 12**-0.5, 0.5 + 12**-0.5)


@dataclass(frozen=True)
class Histories:
    """Each history spends up to three stretches of a period in different states.

    Attributes
    ----------
    first, middle, last : each history's three states. Those that never switch come first.
    old, new : the pairs of histories that may follow each other, sorted by ``new``.
    motion : (4, kind, history, state) the first four fields of a period, for D = 1 in that state.
    time_share : (kind, pair, state) of a step, from mid-exposure to mid-exposure.
    """

    first: Ints
    middle: Ints
    last: Ints
    old: Ints
    new: Ints
    motion: Floats
    time_share: Floats

    @classmethod
    def of(cls, n_states: int, dynamics: Dynamics, exposed_fraction: Floats) -> "Histories":
        """``exposed_fraction`` is the exposure over the length of each kind of period."""
        # A row has the three states, and the fractions of the period at which the first two end.
        rows: list[tuple[float, ...]] = [(a, a, a, 1, 1) for a in range(n_states)]
        if dynamics == "switching":
            for a, b in permutations(range(n_states), 2):
                rows += [(a, b, b, time, 1) for time in _SWITCH_TIMES]
                rows.append((a, b, a, 1 / 3, 2 / 3))
        table = np.array(rows, float)
        states = table[:, :3].astype(np.int64)
        first, middle, last = states.T
        new, old = np.nonzero((first[:, None] == last) | (dynamics == "redrawn"))
        edges = np.pad(table[:, 3:], ((0, 0), (1, 1)), constant_values=(0, 1))
        exposed = np.clip(exposed_fraction, 1e-6, 1 - 1e-6)[:, None, None]

        # The variances in a period are integrals over it, which are summed here by state.
        def by_state(integral: Floats) -> Floats:
            return np.einsum("khs,hsa->kha", np.diff(integral), np.eye(n_states)[states])

        # How far through the exposure, and through the dark time, each edge lies.
        u, dark = np.minimum(edges / exposed, 1), np.maximum(edges - exposed, 0) / (1 - exposed)
        integrals = (-((1 - u) ** 3) / 3, u**2 / 2 - u**3 / 3, u**3 / 3, dark)
        head = by_state(np.minimum(edges, exposed / 2))
        tail = by_state(np.maximum(edges, exposed / 2))
        motion = 2 * np.array([by_state(each) for each in integrals])
        share = tail[:, old] + head[:, new]
        return cls(first, middle, last, old.copy(), new.copy(), motion, np.ascontiguousarray(share))

    @property
    def entering(self) -> Ints:
        return np.searchsorted(self.new, np.arange(len(self.first) + 1))

    def chances(self, rates: Floats, lengths: Floats) -> Floats:
        """Each history's probability given its first state, by (kind, history, lane).

        ``rates`` is by (from, to, lane).
        """
        n_states, _, n_lanes = rates.shape
        if len(self.first) == n_states:
            return np.ones((len(lengths), n_states, n_lanes))
        leaving = rates.sum(axis=1)
        generator = np.moveaxis(rates - np.eye(n_states)[..., None] * leaving, 2, 0)
        moved = np.moveaxis(expm(lengths[:, None, None, None] * generator), 1, 3)
        stays = np.exp(-lengths[:, None, None] * leaving)[:, self.first]
        round_trip = rates * rates.swapaxes(0, 1) + 1e-100 * (1 - np.eye(n_states))[..., None]
        round_trip /= round_trip.sum(axis=1, keepdims=True)
        ends = moved[:, self.first, self.last]
        returns = (ends - stays) * round_trip[self.first, self.middle]
        chances = np.where((self.first == self.last)[:, None], returns, ends / 2)
        chances[:, :n_states] = stays[:, :n_states]
        return np.maximum(chances, 1e-20)
