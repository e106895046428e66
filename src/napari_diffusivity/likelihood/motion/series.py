"""Many smooth curves, each known at `WIDTH` Chebyshev nodes: their peaks, limits and areas."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ...base.arrays import Floats, Ints
from ...base.compiled import kernel
from .vectors import WIDTH, filled, load, store, where_positive

# These include both ends, where a parameter often has its best value.
_NODES = chebyshev.chebpts2(WIDTH)
_FRACTIONS = (_NODES + 1) / 2
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, WIDTH - 1)).T.astype(float, order="C")
_TO_SLOPE = np.pad(chebyshev.chebder(_TO_SERIES, axis=1), ((0, 0), (0, 1))).copy(order="C")
_GAUSS_NODES, _GAUSS_WEIGHTS = legendre.leggauss(WIDTH)
# Bisection then has the eight digits that a maximum can be located to.
N_HALVINGS = 26


def nodes_between(left: Floats, right: Floats) -> Floats:
    return left[:, None] + (right - left)[:, None] * _FRACTIONS


class Series:
    """The curves that have these ``values`` at ``nodes_between(left, right)``."""

    def __init__(self, left: Floats, right: Floats, values: Floats) -> None:
        self.left, self.right, self.values = left, right, values
        self._terms = _transform(values, _TO_SERIES)

    @property
    def error(self) -> Floats:
        """About how far each curve may be off between its nodes."""
        return np.abs(self._terms[:, -3:]).sum(axis=1)

    @cached_property
    def _peak(self) -> tuple[Floats, Floats]:
        best = self.values.argmax(axis=1)
        around = _NODES.take(best - 1, mode="clip"), _NODES.take(best + 1, mode="clip")
        at = _bisect(_transform(self.values, _TO_SLOPE), np.zeros(len(best)), *around)
        return at, _evaluate(self._terms, np.repeat(at[:, None], WIDTH, axis=1))[:, 0].copy()

    @property
    def peak(self) -> Floats:
        return self._rescaled(self._peak[0])

    @property
    def maximum(self) -> Floats:
        return self._peak[1]

    def limits(self, level: Floats) -> tuple[Floats, Floats]:
        """The outermost places at which each curve reaches its level; the peak if it never does."""
        low, high = self._limits(level)
        return self._rescaled(low), self._rescaled(high)

    def quadrature(self, depth: float) -> tuple[Floats, Floats]:
        """Places, and weights for integrals of exp(curve - maximum) down to this depth."""
        low, high = self._limits(self.maximum - depth)
        half = (high - low)[:, None] / 2
        at = low[:, None] + half * (_GAUSS_NODES + 1)
        density = np.exp(np.minimum(_evaluate(self._terms, at) - self.maximum[:, None], depth))
        radius = (self.right - self.left)[:, None] / 2
        return self.left[:, None] + radius * (at + 1), density * _GAUSS_WEIGHTS * half * radius

    def _limits(self, level: Floats) -> tuple[Floats, Floats]:
        low, below, high, above = _brackets(self.values, level, self._peak[0], _NODES)
        return _bisect(self._terms, level, low, below), _bisect(self._terms, level, high, above)

    def _rescaled(self, x: Floats) -> Floats:
        return (self.left * (1 - x) + self.right * (1 + x)) / 2


def bracket(
    values_at: Callable[[Ints, Floats], Floats], extent: Floats, depth: float
) -> tuple[Floats, Floats]:
    """Scan curves from zero, for two places between which lies all within ``depth`` of the peak.

    The scan goes on beyond ``extent`` where a curve has not fallen by then.
    """
    short, cells = np.arange(len(extent)), np.arange(WIDTH, dtype=float)
    cell, first, last = extent / (WIDTH - 1), np.empty_like(short), np.empty_like(short)
    for _ in range(6):
        first[short], last[short] = near_maximum(values_at(short, cell[short, None] * cells), depth)
        left, right = np.maximum(first - 1, 0) * cell, (last + 1) * cell
        short = short[last[short] == WIDTH - 1]
        if len(short) == 0:
            break
        cell[short] *= 1.4
    return left, right


@kernel
def near_maximum(values: Floats, depth: float) -> tuple[Ints, Ints]:
    """The first and the last column of each row that is within ``depth`` of its highest."""
    first, last = np.empty(len(values), np.int64), np.empty(len(values), np.int64)
    for row in range(len(values)):
        highest, low, high = -np.inf, 0, 0
        for j in range(WIDTH):
            highest = values[row, j] if values[row, j] > highest else highest
        for j in range(WIDTH):
            high = j if values[row, j] >= highest - depth else high
            low = WIDTH - 1 - j if values[row, WIDTH - 1 - j] >= highest - depth else low
        first[row], last[row] = low, high
    return first, last


@kernel
def _brackets(values: Floats, level: Floats, peak: Floats, nodes: Floats) -> Floats:
    """Each side's outermost place that is known to reach the level, and the next node out."""
    out = np.empty((4, len(level)))
    for row in range(len(level)):
        low = high = peak[row]
        for j in range(WIDTH):
            place = nodes[j] if values[row, j] >= level[row] else peak[row]
            low, high = min(low, place), max(high, place)
        below, above = -1.0, 1.0
        for j in range(WIDTH):
            below = nodes[j] if nodes[j] < low else below
            above = nodes[WIDTH - 1 - j] if nodes[WIDTH - 1 - j] > high else above
        out[0, row], out[1, row], out[2, row], out[3, row] = low, below, high, above
    return out


@kernel
def _transform(values: Floats, matrix: Floats) -> Floats:
    """Not by BLAS, whose rounding would depend on the number of rows."""
    out = np.empty((len(values), WIDTH))
    for row in range(len(values)):
        total = filled(0)
        for j in range(WIDTH):
            total += values[row, j] * load(matrix, j)
        store(out, row, total)
    return out


@kernel
def _evaluate(terms: Floats, x: Floats) -> Floats:
    """Clenshaw's recurrence, for each series at its own row of places."""
    out = np.empty((len(terms), WIDTH))
    for row in range(len(terms)):
        place, last, before = load(x, row), filled(0), filled(0)
        for n in range(WIDTH - 1, 0, -1):
            last, before = (terms[row, n] - before) + 2 * place * last, last
        store(out, row, terms[row, 0] - before + place * last)
    return out


@kernel
def _bisect(terms: Floats, level: Floats, inner: Floats, outer: Floats) -> Floats:
    """Where each series falls through its level; exactly at an end if it does not."""
    out, block = np.empty(len(terms)), np.empty((WIDTH + 2, WIDTH))
    for first in range(0, len(terms), WIDTH):
        for lane in range(WIDTH):
            row = min(first + lane, len(terms) - 1)
            for n in range(WIDTH):
                block[n, lane] = terms[row, n]
            block[0, lane] -= level[row]
            block[WIDTH, lane], block[WIDTH + 1, lane] = inner[row], outer[row]
        inside, outside = load(block, WIDTH), load(block, WIDTH + 1)
        for _ in range(N_HALVINGS):
            twice, last, before = inside + outside, filled(0), filled(0)
            for n in range(WIDTH - 1, 0, -1):
                last, before = (load(block, n) - before) + twice * last, last
            middle = 0.5 * twice
            excess = load(block, 0) - before + middle * last
            inside = where_positive(excess, middle, inside)
            outside = where_positive(excess, outside, middle)
        store(block, WIDTH, inside)
        store(block, WIDTH + 1, outside)
        for row in range(first, min(first + WIDTH, len(terms))):
            never_fell = block[WIDTH + 1, row - first] == outer[row]
            out[row] = outer[row] if never_fell else block[WIDTH, row - first]
    return out
