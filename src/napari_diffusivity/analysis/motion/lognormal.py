"""Average each track's likelihood over a lognormal distribution of D.

The likelihoods are tabulated once on a grid of ln D. For a distribution that is wider than the
grid's step, the average is then a weighted sum of the table, which is quick. A narrower one needs
nodes of its own, at which a spline gives ln L.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import softmax

from ...base.arrays import Floats

# In standard deviations: how far a distribution is followed, and the nodes of a narrow one.
TAIL = 6.0
_NODES = np.linspace(-TAIL, TAIL, 25)
_NODE_WEIGHTS = softmax(-(_NODES**2) / 2)
# The spreads, in steps of the grid, between which one method gives way to the other. Both are
# accurate there, and blending them keeps the likelihood continuous for the optimizer.
NARROW, WIDE = 1.2, 1.5
# Terms this far below a track's highest ln L add nothing, and underflow is slow.
FLOOR = -200.0


@dataclass(frozen=True)
class Grid:
    """Evenly spaced values of ln D.

    A longer track has a narrower likelihood, so each step is divided into ``refinement`` parts.
    """

    spline: CubicSpline
    refinement: int

    @cached_property
    def nodes(self) -> Floats:
        coarse = self.spline.x
        return np.linspace(coarse[0], coarse[-1], self.refinement * (len(coarse) - 1) + 1)

    @cached_property
    def step(self) -> float:
        return float(self.nodes[1] - self.nodes[0])

    @cached_property
    def refining(self) -> Floats:
        return self.interpolating(self.nodes)

    def interpolating(self, ln_D: Floats) -> Floats:
        """The matrix that turns a table's row into its values here."""
        return self.spline(np.clip(ln_D, self.nodes[0], self.nodes[-1])).T

    def weights(self, levels: Floats, fractions: Floats, spread: float) -> Floats:
        """Each node's probability. What lies beyond the grid goes to its ends."""
        margin = int(TAIL * spread / self.step) + 1
        index = np.arange(-margin, len(self.nodes) + margin)
        z = (self.nodes[0] + self.step * index - levels[:, None]) / spread
        density = fractions @ np.exp(np.maximum(-(z**2) / 2, FLOOR))
        density *= self.step / (spread * np.sqrt(2 * np.pi))
        return np.bincount(np.clip(index, 0, len(self.nodes) - 1), density).astype(float)


class Table:
    """The log-likelihoods of some tracks, a row each, at the values of a grid's spline."""

    def __init__(self, grid: Grid, log_likelihood: Floats) -> None:
        self._grid, self._highest = grid, log_likelihood.max(axis=1)
        self._relative = log_likelihood - self._highest[:, None]
        self._narrow_states: dict[tuple[float, float], Floats] = {}

    def log_average(self, levels: Floats, fractions: Floats, spread: float) -> Floats:
        """ln of each track's mean likelihood, where ln D is a mixture of normals of one spread."""
        blend = min(max((spread / self._grid.step - NARROW) / (WIDE - NARROW), 0), 1)
        total = np.zeros(len(self._highest))
        if blend > 0:
            total += blend * (self._on_nodes @ self._grid.weights(levels, fractions, spread))
        if blend < 1:
            for level, fraction in zip(levels, fractions, strict=True):
                total += (1 - blend) * fraction * self._narrow_average(level, spread)
        return self._highest + np.log(total)

    @cached_property
    def _on_nodes(self) -> Floats:
        if self._grid.refinement == 1:
            return _bounded_exp(self._relative)
        return _bounded_exp(self._relative @ self._grid.refining)

    def _narrow_average(self, level: float, spread: float) -> Floats:
        """It is remembered, since a finite difference moves only one or two states."""
        if (level, spread) not in self._narrow_states:
            values = self._relative @ self._grid.interpolating(level + spread * _NODES)
            self._narrow_states[level, spread] = _bounded_exp(values) @ _NODE_WEIGHTS
        return self._narrow_states[level, spread]


def _bounded_exp(logarithms: Floats) -> Floats:
    """Between nodes, a very long track's ln L may rise far above the highest in the table."""
    values = np.clip(logarithms, FLOOR, 700.0)
    return np.exp(values, out=values)
