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
from scipy.special import logsumexp

from ...base.arrays import Floats, Ints, split_by_cost
from ...base.workers import map_chunks, watching
from ...likelihood.motion import confined, directed, fractional
from ...likelihood.motion.vectors import WIDTH
from ...likelihood.points import Points, Spans
from ...likelihood.recursive import search_range
from ..fitting.optimizer import Problem
from .fits import ANOMALOUS, CONFINED, DIRECTED
from .lognormal import Grid, Table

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
        self._points, self._spans, self.frame = points, spans, frame
        self._report_progress = report_progress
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

        duration = float(np.mean(points.time[spans.stop - 1] - points.time[spans.start]))
        self._speed_unit = np.sqrt(typical_D / duration)
        self._size_unit = np.sqrt(typical_D * duration)
        self._spread_unit = np.sqrt(2 / n_steps.mean())
        # The peak of a track with 24 steps on all axes together is as wide as a step of the grid.
        doublings = np.ceil(np.log2(np.maximum(n_steps / 24, 1)) / 2)
        spline = CubicSpline(self._grid, np.eye(len(self._grid)))
        self._classes = [
            (np.flatnonzero(doublings == each), Grid(spline, 2 ** int(each)))
            for each in np.unique(doublings)
        ]
        self._tables = lru_cache(8)(self._tables_by_class)
        self.likely_levels = lru_cache(None)(self._likely_levels)
        # Below this, diffusion adds a twentieth of what the errors do to a step.
        self.slowest_seen = float(np.median(points.variance[spans.start])) / frame / 20
        free = self._tabulate(DIRECTED, 0.0, np.log(2))
        self._as_strays = logsumexp(free, axis=1) + np.log(STRAY_FRACTION / len(self._grid))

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

    def _likely_levels(self, model: str, shape: float) -> Floats:
        """For each track, the highest ln D that nearly fits: far below, ln L has no slope."""
        table = self._tabulate(model, shape, np.log(2) if self.has_errors else 0.0)
        fitting = np.where(table.max(axis=1) - 0.5 < table.T, self._grid[:, None], self._grid[0])
        return fitting.max(axis=0)

    def parameters(self, shape: float, levels: Floats, weights: Floats, spread: float) -> Floats:
        """With the errors as reported."""
        first = shape, levels[0], np.log1p((spread / self._spread_unit) ** 2), np.log(2)
        return np.r_[first, np.column_stack([levels, np.log(weights / weights[0])])[1:].ravel()]

    def by_track(self, model: str, x: Floats) -> Floats:
        """Each track's ln L, with its own D integrated out."""
        self._report_progress()
        states, spread = states_of(x), float(self.spread(x[SPREAD]))
        found, tables = np.empty(len(self)), self._tables(model, x[SHAPE], x[ERRORS])
        for (tracks, _), table in zip(self._classes, tables, strict=True):
            found[tracks] = table.log_average(*states, spread)
        return np.logaddexp(self._as_strays, found + np.log1p(-STRAY_FRACTION))

    def _tables_by_class(self, model: str, shape: float, errors: float) -> list[Table]:
        values = self._tabulate(model, shape, errors)
        return [Table(grid, values[tracks]) for tracks, grid in self._classes]

    def _tabulate(self, model: str, shape: float, errors: float) -> Floats:
        """Each track's ln L over the grid."""
        table, factor = np.empty((len(self), len(self._grid))), float(np.expm1(errors))

        def work(chunk: slice) -> None:
            part = self._spans.take(chunk)
            for first in range(0, len(self._grid), WIDTH):
                columns = slice(first, first + WIDTH)
                D = np.tile(np.exp(self._grid[columns]), (len(part.start), 1))
                table[chunk, columns] = self._curves(model, part.start, part.stop, D, shape, factor)

        with watching(lambda *_: self._report_progress()):
            map_chunks(work, self._chunks)
        return table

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
