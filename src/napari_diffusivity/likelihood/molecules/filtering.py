"""The forward filter, with several sets of parameters in the innermost loop.

A period runs from the start of one point's exposure to the start of the next point's, and a history
says which states fill it. The filter keeps a weight and a Kalman filter for each history. At each
point it pairs old histories with new ones, adds the branch in which the link is wrong, and merges
all that enter one history by matching their mean and variance.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Bools, Floats, Ints
from ...base.compiled import kernel
from ..logarithms import LN_2PI, log_scaled, split
from .branches import AS_STATED, branch_variances, gaussian, next_moments

# Sets of parameters, or lanes, that are filtered at once: two AVX-512 vectors.
LANES = 16
# ln L is given for pieces of this many steps, so that even one long track has many scores.
PIECE = 32
# These floors keep denormal numbers, which are slow, out of the filter.
LEAST_WEIGHT, TINY = 1e-80, 1e-260
# A step deeper than the focal slab keeps this much of its probability, so that ln L stays finite.
BEYOND_SLAB = 1e-3


def _lanes(*names: str) -> np.dtype[Any]:
    return np.dtype([(name, np.float64, (LANES,)) for name in names])


# The motion in a period adds to the step that arrives and to the one that leaves. The first four
# fields are those variances and their covariance, per unit of exposure or of dark time. The others
# are probabilities: of the history, given its first state; of starting a track in that state; of
# entering it by a wrong link; of leaving the history by one; and of the track's end.
MOTION_FIELDS = ("arriving", "shared", "leaving", "leaving_dark")
PERIOD = _lanes(*MOTION_FIELDS, "weight", "first", "restart", "wrong_link", "end")
PAIR = _lanes("weight")
COMMON = _lanes("variance_scale", "inverse_depth", "misplacing")
# The predicted mean and variance of the next step along one axis. While branches are merged,
# these hold the weighted sums of `next_moments`.
_AXIS = _lanes("mean", "variance")
_WORK = _lanes(
    *("residual", "inverse", "chi_square", "precision", "weight"),
    *("wrong_link", "slab", "total", "product", "power"),
)


class Localizations(NamedTuple):
    """A row a point. ``kind`` indexes the tables, by the time to the next point."""

    position: Floats
    variance: Floats
    exposure: Floats
    dark_time: Floats
    kind: Ints


class Runs(NamedTuple):
    """Tracks, each the points ``start:stop``. The end of one that is not ``ended`` was not seen."""

    start: Ints
    stop: Ints
    ended: Bools

    def take(self, which: Ints | slice) -> "Runs":
        return Runs(self.start[which], self.stop[which], self.ended[which])

    @property
    def n_steps(self) -> Ints:
        return self.stop - self.start - 1

    @property
    def n_pieces(self) -> Ints:
        return (self.n_steps + PIECE - 1) // PIECE


class Tables(NamedTuple):
    """``period`` is by kind and history, and ``pair`` by the old period's kind and the pair.

    The pairs that enter history ``h`` are ``entering[h]:entering[h + 1]``, and come from ``old``.
    Unless ``misplaces``, no lane has misplaced points, and their branches are skipped.
    """

    period: NDArray[Any]
    pair: NDArray[Any]
    common: NDArray[Any]
    entering: Ints
    old: Ints
    misplaces: bool


def run_filter(
    points: Localizations, runs: Runs, tables: Tables, lanes: int, trace: Floats | None = None
) -> Floats:
    """ln L of each piece of each run, in each of the first ``lanes``.

    ``trace`` starts as zeros, and gets a row a step from the first lane: each pair's weight, then
    each history's weight of being left by a wrong link, entered by one, and held at the end.
    """
    n_histories, n_axes = tables.period.shape[1], points.position.shape[1]
    out = np.empty((int(runs.n_pieces.sum()), lanes))
    _filter(
        points,
        runs,
        tables,
        np.zeros((2, n_histories), PAIR),
        np.zeros((2, n_histories, n_axes), _AXIS),
        np.zeros(n_axes, _WORK),
        out,
        np.empty((0, 0)) if trace is None else trace,
    )
    return out


@kernel
def _filter(
    points: Localizations,
    runs: Runs,
    tables: Tables,
    weights: NDArray[Any],
    filters: NDArray[Any],
    by_axis: NDArray[Any],
    out: Floats,
    trace: Floats,
) -> None:
    position, variance, exposure, dark_time, kind = points
    period_table, pair_table, commons, entering, old_of, misplaces = tables
    n_histories, n_axes, n_pairs = period_table.shape[1], position.shape[1], len(old_of)
    common, work, tracing = commons[0], by_axis[0], len(trace) > 0
    constant = np.exp(-0.5 * n_axes * LN_2PI)
    # Short loops of a known length would be unrolled, and then not vectorized.
    piece, row, lanes = 0, 0, min(out.shape[1], LANES)
    for k in range(len(runs.start)):
        start, stop = runs.start[k], runs.stop[k]
        for j in range(lanes):
            work.product[j], work.power[j] = 1.0, 0.0
        for i in range(start, stop):
            now, before, has_step, previous = i & 1, 1 - (i & 1), i > start, max(i - 1, start)
            lit_time, unlit_time, old_kind = exposure[i], dark_time[i], kind[previous]
            n_branches = 1
            if misplaces:
                n_branches = 3 if previous == start else 2
            depth_step = abs(position[i, 0] - position[previous, 0])
            for j in range(lanes):
                work.wrong_link[j], work.total[j] = 0.0, 0.0
                work.slab[j] = constant * max(1 - depth_step * common.inverse_depth[j], BEYOND_SLAB)
            for h in range(n_histories if has_step else 0):
                held, period = weights[before, h], period_table[old_kind, h]
                for j in range(lanes):
                    work.wrong_link[j] += held.weight[j] * period.wrong_link[j]
                if tracing:
                    trace[row, n_pairs + h] = held.weight[0] * period.wrong_link[0]

            for h in range(n_histories):
                new, period = weights[now, h], period_table[kind[i], h]
                # A wrong link restarts the filter, as the first point of a track does.
                for j in range(lanes):
                    restart = work.wrong_link[j] * period.restart[j]
                    new.weight[j] = (restart if has_step else period.first[j]) + TINY
                if tracing and has_step:
                    trace[row, n_pairs + n_histories + h] = new.weight[0]
                for axis in range(n_axes):
                    merged, stated = filters[now, h, axis], variance[i, axis]
                    for j in range(lanes):
                        merged.mean[j] = 0.0
                        merged.variance[j] = new.weight[j] * (stated * common.variance_scale[j])

                for pair in range(entering[h], entering[h + 1] if has_step else 0):
                    held, link = weights[before, old_of[pair]], pair_table[old_kind, pair]
                    for branch in range(n_branches):
                        for j in range(lanes):
                            work.chi_square[j], work.precision[j] = 0.0, 1.0
                        for axis in range(n_axes):
                            old, own = filters[before, old_of[pair], axis], by_axis[axis]
                            step = position[i, axis] - position[i - 1, axis]
                            _, added = branch_variances(
                                branch, variance[i - 1, axis], variance[i, axis]
                            )
                            for j in range(lanes):
                                motion = old.variance[j] + period.arriving[j] * lit_time
                                inverse = 1 / (motion + added * common.variance_scale[j])
                                innovation = step - old.mean[j]
                                own.residual[j], own.inverse[j] = innovation * inverse, inverse
                                work.chi_square[j] += innovation * innovation * inverse
                                work.precision[j] *= inverse
                        for j in range(lanes):
                            prior = common.misplacing[j]
                            if branch == AS_STATED:
                                prior = 1 - (n_branches - 1) * prior
                            density = gaussian(work.chi_square[j], work.precision[j]) * work.slab[j]
                            work.weight[j] = held.weight[j] * link.weight[j] * prior * density
                            new.weight[j] += work.weight[j]
                        if tracing:
                            trace[row, pair] += work.weight[0]
                        for axis in range(n_axes):
                            merged, own = filters[now, h, axis], by_axis[axis]
                            stated, _ = branch_variances(branch, 0.0, variance[i, axis])
                            for j in range(lanes):
                                shared = period.shared[j] * lit_time
                                noise = stated * common.variance_scale[j]
                                mean, square = next_moments(
                                    own.residual[j], own.inverse[j], shared, noise
                                )
                                merged.mean[j] += work.weight[j] * mean
                                merged.variance[j] += work.weight[j] * square

                for j in range(lanes):
                    work.weight[j] = 1 / new.weight[j]
                    new.weight[j] *= period.weight[j]
                    work.total[j] += new.weight[j]
                for axis in range(n_axes):
                    merged = filters[now, h, axis]
                    for j in range(lanes):
                        motion = period.leaving[j] * lit_time + period.leaving_dark[j] * unlit_time
                        mean = merged.mean[j] * work.weight[j]
                        square = merged.variance[j] * work.weight[j]
                        merged.mean[j], merged.variance[j] = mean, motion + square - mean * mean

            for j in range(lanes):
                work.weight[j] = 1 / work.total[j]
                work.product[j], gained = split(work.product[j] * work.total[j])
                work.power[j] += gained
                work.total[j] = 0.0
            ends = i == stop - 1 and runs.ended[k]
            for h in range(n_histories):
                new, period = weights[now, h], period_table[kind[i], h]
                for j in range(lanes):
                    new.weight[j] = max(new.weight[j] * work.weight[j], LEAST_WEIGHT)
                    work.total[j] += new.weight[j] * (period.end[j] if ends else 1.0)
                if tracing and has_step:
                    last = new.weight[0] * (period.end[0] if ends else 1.0)
                    trace[row, n_pairs + 2 * n_histories + h] = last
            if has_step:
                row += 1
            if has_step and (i == stop - 1 or (i - start) % PIECE == 0):
                for j in range(lanes):
                    out[piece, j] = log_scaled(work.product[j] * work.total[j], work.power[j])
                    work.product[j], work.power[j] = 1.0, 0.0
                piece += 1
