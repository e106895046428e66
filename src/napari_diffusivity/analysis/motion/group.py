"""The likelihood of a group of tracks that share a motion, and whose D are lognormal.

Its parameters, each on a scale that suits the optimizer, are:

    SHAPE    alpha, ln(1 + (speed / unit)²) or ln(1 + (unit / size)²)
    LEVEL    ln of the median D
    SPREAD   ln(1 + (the standard deviation of ln D / unit)²)
    ERRORS   ln(1 + the factor on the variances)

Where one lognormal will not do, further states with the same spread follow. Each has two more
parameters: its level, and ln of its odds against the first.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline

from ...base.arrays import Floats, Ints, split_by_cost
from ...base.workers import map_chunks, watching
from ...likelihood.motion import confined, directed, fractional
from ...likelihood.motion.vectors import WIDTH
from ...likelihood.points import Points, Spans
from ...likelihood.recursive import search_range
from ..fitting.optimizer import Problem
from .fits import ANOMALOUS, CONFINED, DIRECTED

SHAPE, LEVEL, SPREAD, ERRORS = range(4)
# Bounds of the search, far beyond any real sample: on the spread of ln D, and on the factor on σ.
WIDEST_SPREAD, LARGEST_ERROR_SCALE = 3.0, 1000.0
# Each track's ln L is found on a grid in ln D, and a spline gives it in between.
GRID_STEP, MOST_BLOCKS = 0.3, 16
# The fraction of tracks taken to be free with any D, so that a stray one cannot bias the fit.
STRAY_FRACTION = 1e-4
# The work that a thread takes at a time.
POINTS_PER_CHUNK = 1 << 13


class Group:
    """``report_progress`` is called at every evaluation, which also lets the fit be cancelled."""

    def __init__(
        self, points: Points, spans: Spans, frame: float, report_progress: Callable[[], None]
    ) -> None:
        self._points, self._spans, self._report_progress, self.frame = (
            points,
            spans,
            report_progress,
            frame,
        )
        lengths, self.n_axes = spans.stop - spans.start, points.position.shape[1]
        self.has_errors = bool(points.variance[spans.start].any())
        self.has_blur = bool(np.broadcast_to(points.exposure, points.time.shape)[spans.start].any())
        self._chunks = split_by_cost(lengths, POINTS_PER_CHUNK)

        onset, ceiling = search_range(points, spans)
        n_steps = self.n_axes * (lengths - 1)
        apparent = np.maximum(ceiling / (3 * n_steps), onset)
        slow, typical_D = np.quantile(apparent, [0.02, 0.5])
        # Errors, or for exact positions a velocity, may make up nearly all of the steps.
        least = min(slow * 1e-3, np.quantile(onset, 0.02) / 30)
        if least == 0:
            least = slow * 1e-7
        low, high = np.log([least, 300 * apparent.max()])
        n_blocks = min(int(np.ceil((high - low) / GRID_STEP / WIDTH)), MOST_BLOCKS)
        self._grid = np.linspace(low, high, n_blocks * WIDTH)
        self._spline = CubicSpline(self._grid, np.eye(len(self._grid)))

        duration = float(np.mean(points.time[spans.stop - 1] - points.time[spans.start]))
        self._speed_unit = np.sqrt(typical_D / duration)
        self._size_unit = np.sqrt(typical_D * duration)
        self._spread_unit = np.sqrt(2 / n_steps.mean())
        # A longer track has a narrower peak, and needs closer nodes to integrate over D.
        fineness = np.ceil(np.log2(np.maximum(n_steps / 24, 1)) / 2)
        self._classes = [
            (np.flatnonzero(fineness == each), np.linspace(-6, 6, 48 * 2 ** int(each) + 1))
            for each in np.unique(fineness)
        ]
        self._table = lru_cache(8)(self._tabulate)
        self._of_state = lru_cache(64)(self._integrate)
        # Below this, diffusion adds a twentieth of what the errors do to a step.
        self.slowest_seen = float(np.median(points.variance[spans.start])) / frame / 20
        free = self._table(DIRECTED, 0.0, np.log(2))
        self._as_strays = _log_of_sums(free) + np.log(STRAY_FRACTION / len(self._grid))

    def __len__(self) -> int:
        return len(self._spans.start)

    def speed(self, shape: Floats) -> Floats:
        return self._speed_unit * np.sqrt(np.expm1(shape))

    def size(self, shape: Floats) -> Floats:
        return self._size_unit / np.sqrt(np.expm1(shape))

    def spread(self, x: Floats) -> Floats:
        return self._spread_unit * np.sqrt(np.expm1(x))

    def problem(self, model: str, n_states: int) -> Problem:
        shapes = (fractional.LOWEST_ALPHA, fractional.HIGHEST_ALPHA)
        errors = (0, np.log1p(LARGEST_ERROR_SCALE**2))
        levels = self._grid[0] + 1, self._grid[-1] - 1
        bounds = [
            shapes if model == ANOMALOUS else (0, 25),
            levels,
            (0, np.log1p((WIDEST_SPREAD / self._spread_unit) ** 2)),
            errors if self.has_errors else (0, 0),
            *[levels, (-12, 12)] * (n_states - 1),
        ]

        @lru_cache(64)
        def log_likelihood(*x: float) -> float:
            total = float(self.by_track(model, np.array(x)).sum())
            return total if np.isfinite(total) else -np.inf

        lower, upper = np.array(bounds, float).T
        return Problem(lambda x: log_likelihood(*x), lower, upper)

    def likely_levels(self, model: str, shape: float) -> Floats:
        """For each track, the highest ln D that nearly fits: far below, ln L has no slope."""
        table = self._table(model, shape, np.log(2) if self.has_errors else 0.0)
        fitting = np.where(table.max(axis=1) - 0.5 < table.T, self._grid[:, None], self._grid[0])
        return fitting.max(axis=0)

    def parameters(self, shape: float, levels: Floats, weights: Floats, spread: float) -> Floats:
        """With the errors as reported."""
        first = shape, levels[0], np.log1p((spread / self._spread_unit) ** 2), np.log(2)
        return np.r_[first, np.column_stack([levels, np.log(weights / weights[0])])[1:].ravel()]

    def by_track(self, model: str, x: Floats) -> Floats:
        """Each track's ln L, with its own D integrated out."""
        self._report_progress()
        total = self._as_strays
        for level, weight in zip(*states_of(x), strict=True):
            own = self._of_state(model, x[SHAPE], level, x[SPREAD], x[ERRORS])
            total = np.logaddexp(total, own + np.log(weight * (1 - STRAY_FRACTION)))
        return total

    def _integrate(
        self, model: str, shape: float, level: float, spread: Floats, errors: float
    ) -> Floats:
        table, out = self._table(model, shape, errors), np.empty(len(self))
        for tracks, z in self._classes:
            ln_D = level + self.spread(spread) * z
            weights = self._spline(np.clip(ln_D, self._grid[0], self._grid[-1]))
            prior = -(z**2) / 2 - np.log(np.exp(-(z**2) / 2).sum())
            values = (table if len(tracks) == len(self) else table[tracks]) @ weights.T + prior
            out[tracks] = _log_of_sums(values)
        return out

    def _tabulate(self, model: str, shape: float, errors: float) -> Floats:
        """Each track's ln L over the grid."""
        blocks = np.exp(self._grid).reshape(-1, WIDTH)

        def work(chunk: slice) -> Floats:
            part = self._spans.take(chunk)
            start, stop = np.tile(part.start, len(blocks)), np.tile(part.stop, len(blocks))
            D = np.repeat(blocks, len(part.start), axis=0)
            found = self._curves(model, start, stop, D, shape, float(np.expm1(errors)))
            return np.hstack(np.split(found, len(blocks)))

        with watching(lambda *_: self._report_progress()):
            return np.vstack(map_chunks(work, self._chunks))

    def _curves(
        self, model: str, start: Ints, stop: Ints, D: Floats, shape: float, factor: float
    ) -> Floats:
        points = self._points
        if model == ANOMALOUS:
            alpha = np.full(len(start), shape)
            return fractional.log_likelihood(points, start, stop, D, alpha, self.frame, factor)
        if model == CONFINED:
            rate = D * max(np.expm1(shape), confined.WEAKEST) / self._size_unit**2
            return confined.log_likelihood(points, start, stop, D, rate, factor)[0]
        # Each track has its own velocity, from a normal distribution of this variance.
        prior = float(self._speed_unit**2 * np.expm1(shape) / self.n_axes)
        return directed.log_likelihood(points, start, stop, D, prior, factor)[0]


def states_of(x: Floats) -> tuple[Floats, Floats]:
    """Each state's level, and its fraction of the tracks."""
    odds = np.exp(np.r_[0, x[ERRORS + 2 :: 2]])
    return np.r_[x[LEVEL], x[ERRORS + 1 :: 2]], odds / odds.sum()


def _log_of_sums(logarithms: Floats) -> Floats:
    largest = logarithms.max(axis=1)
    # Far lower terms add nothing, and underflow is slow.
    terms = np.maximum(logarithms - largest[:, None], -50)
    return largest + np.log(np.exp(terms, out=terms).sum(axis=1))
