"""The search over D, and over a second parameter that sets the shape of the motion.

As in `curve_search`, D is searched in ln(1 + D / onset), where a likelihood is smooth. A `Slice`
holds the curves in D at fixed shapes. A `ShapeScan` joins slices along the shape.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from .. import recursive
from ..points import Points, Spans
from .series import Series, bracket, near_maximum, nodes_between
from .vectors import WIDTH

# Beyond this fall in ln L, what is left of an integral does not matter.
DEPTH = 8.0
# Narrow the range of shapes until ln L is known this well between the nodes.
TOLERANCE = 0.02
# The most times that the range is narrowed.
MOST_ROUNDS = 6


class Range(NamedTuple):
    """Where to look for D. ``floor`` stands in for zero, at which exact positions are singular."""

    onset: Floats
    floor: Floats
    extent: Floats

    @classmethod
    def of(cls, points: Points, spans: Spans, finer: float = 1.0) -> "Range":
        """Tracks with exact positions must move."""
        onset, ceiling = recursive.search_range(points, spans)
        floor = np.where(onset > 0, 0.0, 1e-9 * ceiling / (spans.stop - spans.start))
        onset = onset / finer + floor
        return cls(onset, floor, np.log1p(ceiling / onset) + 4)

    def take(self, which: Ints) -> "Range":
        return Range(self.onset[which], self.floor[which], self.extent[which])


class Slice:
    """ln L against D, down to ``depth`` below each peak.

    ``curves`` takes the indices of some curves and a row of D for each. If the `ends` of a similar
    slice are given, they spare the scan.
    """

    def __init__(
        self,
        curves: Callable[[Ints, Floats], Floats],
        span: Range,
        depth: float,
        ends: Floats | None = None,
    ) -> None:
        def values_at(which: Ints, nodes: Floats) -> Floats:
            D = np.expm1(nodes)
            D *= span.onset[which, None]
            D += span.floor[which, None]
            return curves(which, D)

        self._curves, self._span = curves, span
        self.ends = np.array(bracket(values_at, span.extent, depth)) if ends is None else ends
        left, right = self.ends
        values = values_at(np.arange(len(left)), nodes_between(left, right))
        self._series = Series(left, right, values)

    @property
    def D(self) -> Floats:
        return self._D_at(self._series.peak)

    @property
    def usable_D(self) -> Floats:
        """The best D, in every lane and never singular."""
        return np.repeat(np.maximum(self.D, self._span.floor)[:, None], WIDTH, axis=1)

    @property
    def maximum(self) -> Floats:
        return self._series.maximum

    def exact_maximum(self) -> Floats:
        return self._curves(np.arange(len(self.maximum)), self.usable_D)[:, 0]

    def limits(self, level: Floats) -> tuple[Floats, Floats]:
        low, high = self._series.limits(level)
        return self._D_at(low), self._D_at(high)

    def log_area(self, noise_as_D: Floats) -> Floats:
        """ln of the integral of L, under a prior that is flat in ln(D + ``noise_as_D``)."""
        nodes, weights = self._series.quadrature(DEPTH)
        onset, floor = self._span.onset[:, None], self._span.floor[:, None]
        slope = onset * np.exp(nodes)
        prior = slope / (slope - onset + floor + noise_as_D[:, None])
        return self.maximum + np.log(np.maximum((weights * prior).sum(axis=1), 1e-300))

    def _D_at(self, node: Floats) -> Floats:
        return np.where(node > 0, self._span.floor + self._span.onset * np.expm1(node), 0.0)


@dataclass(frozen=True)
class Family:
    """The likelihoods of some tracks under one model.

    Attributes
    ----------
    curves : ln L, from the indices of tracks, and a shape and a row of D for each.
    noise_as_D : from tracks and shapes, the D that adds as much to one step as the errors do.
    lowest, highest : each track's range of shapes.
    """

    curves: Callable[[Ints, Floats, Floats], Floats]
    noise_as_D: Callable[[Ints, Floats], Floats]
    span: Range
    lowest: Floats
    highest: Floats

    def slice(
        self, tracks: Ints, shapes: Floats, depth: float, ends: Floats | None = None
    ) -> Slice:
        def curves(which: Ints, D: Floats) -> Floats:
            return self.curves(tracks[which], shapes[which], D)

        return Slice(curves, self.span.take(tracks), depth, ends)


class ShapeScan:
    """ln L against the shape, with D at its best (``profile``) or integrated out (``marginal``)."""

    def __init__(self, family: Family, threshold: float) -> None:
        self._family, self._drop = family, threshold / 2
        self._depth = max(DEPTH, self._drop + 2)
        left, right = family.lowest.copy(), family.highest.copy()
        profile, marginal = np.empty((2, len(left), WIDTH))
        pending = np.arange(len(left))
        for round_number in range(MOST_ROUNDS):
            shapes = nodes_between(left[pending], right[pending])
            # Shape by shape, since the kernels remember their terms while a shape repeats.
            tracks, in_turn = np.tile(pending, WIDTH), shapes.T.ravel()
            if round_number == 0:
                found = family.slice(tracks, in_turn, self._depth)
                self._scanned = shapes, found.ends.reshape(2, WIDTH, -1)
            else:
                found = self._slice(tracks, in_turn)
            profile[pending] = found.maximum.reshape(WIDTH, -1).T
            areas = found.log_area(family.noise_as_D(tracks, in_turn))
            marginal[pending] = areas.reshape(WIDTH, -1).T
            first, last = near_maximum(profile[pending], self._depth)
            rows = np.arange(len(pending))
            low = shapes[rows, np.maximum(first - 1, 0)]
            high = shapes[rows, np.minimum(last + 1, WIDTH - 1)]
            again = Series(left[pending], right[pending], profile[pending]).error > TOLERANCE
            again &= high - low < 0.8 * (right - left)[pending]
            if round_number == MOST_ROUNDS - 1 or not again.any():
                break
            pending = pending[again]
            left[pending], right[pending] = low[again], high[again]
        self.profile, self.marginal = Series(left, right, profile), Series(left, right, marginal)

    def posterior(self) -> tuple[Floats, Floats]:
        """The mean shape, and ln of the mean likelihood, under a prior flat over the range."""
        shapes, weights = self.marginal.quadrature(DEPTH)
        area, width = weights.sum(axis=1), self._family.highest - self._family.lowest
        return (weights * shapes).sum(axis=1) / area, self.marginal.maximum + np.log(area / width)

    def confidence_region(self) -> tuple[Floats, Floats, Floats]:
        """The edge of the likelihood-ratio region: shapes across it, and D's limits at each."""
        level = self.profile.maximum - self._drop
        shapes = nodes_between(*self.profile.limits(level))
        tracks = np.repeat(np.arange(len(level)), WIDTH)
        low, high = self._slice(tracks, shapes.ravel()).limits(level[tracks])
        return shapes, low.reshape(shapes.shape), high.reshape(shapes.shape)

    def _slice(self, tracks: Ints, shapes: Floats) -> Slice:
        """A slice over the values of D that mattered at the scanned shape on either side."""
        scanned, (left, right) = self._scanned
        after = np.clip((scanned[tracks] < shapes[:, None]).sum(axis=1), 1, WIDTH - 1)
        sides = [after - 1, after], tracks
        ends = np.array([left[sides].min(axis=0), right[sides].max(axis=0)])
        return self._family.slice(tracks, shapes, self._depth, ends)
