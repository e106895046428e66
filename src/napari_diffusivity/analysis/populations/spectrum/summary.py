"""What is read from a fitted spectrum, at any limit, with confidence intervals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....base.arrays import Floats
from ...fitting.intervals import fraction_interval, positive_interval
from ..limit import LARGEST_CHANGE
from .grid import NODES_PER_DECADE, edges_of, part_below

# Under this fraction of the molecules, a part of the spectrum is too small to describe. Smoothing
# alone spreads nearly that much over its empty parts.
SMALLEST_PART = 0.02
# The grid and the smoothing move the median of a sharp peak, however many tracks there are. This is
# the typical size of that error in ln D, as measured on simulated cells.
GRID_ERROR = 0.025


@dataclass(frozen=True)
class MoleculeCounts:
    """The molecules at each node of D, in arbitrary units.

    Attributes
    ----------
    covariance : of those counts.
    per_track : the molecules that a track stands for, averaged over the molecules.
    """

    nodes: Floats
    molecules: Floats
    covariance: Floats
    per_track: float

    @classmethod
    def combined(cls, groups: Sequence["MoleculeCounts"]) -> "MoleculeCounts":
        totals = [each.molecules.sum() for each in groups]
        return cls(
            groups[0].nodes,
            np.sum([each.molecules for each in groups], axis=0),
            np.sum([each.covariance for each in groups], axis=0),
            float(np.average([each.per_track for each in groups], weights=totals)),
        )

    def fraction_below(self, limit: float) -> float:
        return float(part_below(self.nodes, limit) @ self.molecules / self.molecules.sum())

    def bound_fraction(self, limit: float, z: float) -> tuple[float, float, float]:
        """With its confidence limits."""
        return self._fraction(part_below(self.nodes, limit), np.ones(len(self.nodes)), z)

    def free_D(self, limit: float, z: float) -> tuple[float, float, float]:
        """The median D above the limit, with Woodruff's confidence limits for a median.

        Each node is spread as far as its two neighbours. A single D that is shared between two
        nodes then gets their weighted mean, where half that spread would pull it up to 2.5 %
        towards the nearer one. The last node also stands for every faster D, so an upper limit
        within it is infinite.
        """
        if self.fraction_below(limit) > 1 - SMALLEST_PART:
            return np.nan, np.nan, np.nan
        free = 1 - part_below(self.nodes, limit)
        log_edges = np.log(np.maximum(edges_of(self.nodes), limit))
        centres, step = (log_edges[:-1] + log_edges[1:]) / 2, np.log(10) / NODES_PER_DECADE

        def free_below(log_D: float) -> Floats:
            return free * np.clip((log_D - centres + step) / (2 * step), 0, 1)

        knots = np.sort(np.r_[centres - step, centres + step])
        cumulative = np.array([free_below(knot) @ self.molecules for knot in knots])
        cumulative /= cumulative[-1]
        log_median = float(np.interp(0.5, cumulative, knots))
        _, *fractions = self._fraction(free_below(log_median), free, z)
        margins = np.hypot(np.interp(fractions, cumulative, knots) - log_median, z * GRID_ERROR)
        log_low, log_high = log_median - margins[0], log_median + margins[1]
        if log_high >= log_edges[-2]:
            log_high = np.inf
        median, low, high = np.maximum(np.exp([log_median, log_low, log_high]), limit)
        return float(median), float(low), float(high)

    def density(self, z: float) -> tuple[Floats, Floats, Floats]:
        """The fraction of molecules per decade of D, with its confidence limits at each node."""
        total = self.molecules.sum()
        gradient = (np.eye(len(self.nodes)) - self.molecules[:, None] / total) / total
        error = np.sqrt(np.einsum("ki,ij,kj->k", gradient, self.covariance, gradient).clip(0))
        density = NODES_PER_DECADE * self.molecules / total
        return density, *positive_interval(density, NODES_PER_DECADE * error, z)

    def change_with_limit(self, limit: float) -> float:
        """The most that halving or doubling the limit moves the bound fraction."""
        return float(np.diff([self.fraction_below(limit * each) for each in (0.5, 1, 2)]).max())

    def nearest_trough(self, limit: float) -> float | None:
        """A minimum between two peaks, at which the bound fraction hardly depends on the limit."""
        counts, troughs = self.molecules, []
        for node in range(1, len(counts) - 1):
            D = float(f"{self.nodes[node]:.2g}")
            is_minimum = counts[node] <= min(counts[node - 1], counts[node + 1])
            _, low, high = self.bound_fraction(D, z=2.0)
            divides = low > SMALLEST_PART and high < 1 - SMALLEST_PART
            if is_minimum and divides and self.change_with_limit(D) <= LARGEST_CHANGE:
                troughs.append(D)
        return min(troughs, key=lambda D: abs(np.log(D / limit)), default=None)

    def _fraction(self, part: Floats, whole: Floats, z: float) -> tuple[float, float, float]:
        """The ratio of two weighted sums of the counts, with its confidence limits.

        As in Agresti and Coull's interval, z²/2 tracks are added on each side. Without them, a few
        tracks that are all alike would give a fraction with no uncertainty.
        """
        inside, total = float(part @ self.molecules), float(whole @ self.molecules)
        added = z * z / 2 * self.per_track
        centre = (inside + added) / (total + 2 * added)
        gradient = part - centre * whole
        variance = max(float(gradient @ self.covariance @ gradient), 0)
        variance += added * self.per_track * (centre**2 + (1 - centre) ** 2)
        error = np.sqrt(variance) / (total + 2 * added) / (centre * (1 - centre))
        low, high = map(float, fraction_interval(np.asarray(centre), error, z))
        fraction = float(np.clip(inside / total, 0, 1))
        # The added tracks may widen the interval, but must not pull it away from the estimate.
        pull = centre - fraction
        return fraction, max(low - max(pull, 0), 0.0), min(high - min(pull, 0), 1.0)
