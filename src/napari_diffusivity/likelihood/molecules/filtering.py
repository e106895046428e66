"""The forward filter, with several sets of parameters in the innermost loop.

A cell runs from the start of one point's exposure to the start of the next point's, and a history
says which states fill it. The filter keeps a weight and a Kalman filter for each history. At each
point it pairs old histories with new ones, adds the branch in which the link is wrong, and merges
all that enter one history by matching their mean and variance.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Bools, Floats, Ints
from ...base.compiled import inlined, kernel
from ..logarithms import LN_2, LN_2PI, log_scaled, split

LANES = 16
# ln L is given for pieces of this many steps, so that even one long track has many scores.
PIECE = 32
# These floors keep denormal numbers, which are slow, out of the filter.
LEAST_EXPONENT, LEAST_WEIGHT, TINY = -350.0, 1e-80, 1e-290
# What is left of a step's chance when it is deeper than the focal slab.
BEYOND_SLAB = 1e-3
_ROUNDING = 2.0**52 + 1023


def _lanes(*names: str) -> np.dtype[Any]:
    return np.dtype([(name, np.float64, (LANES,)) for name in names])


# The motion in a cell adds to the step that arrives and to the one that leaves. The first four are
# those variances and their covariance, per unit of exposure or of dark time.
CELL = _lanes(
    *("arriving", "shared", "leaving", "leaving_dark"),
    *("weight", "first", "stranger", "stray", "end"),
)
PAIR = _lanes("weight")
COMMON = _lanes("variance_scale", "inverse_depth")
_AXIS = _lanes("offset", "spread", "pull", "excess")
_WORK = _lanes(
    *("noise", "pull", "inverse", "misfit", "precision", "weight"),
    *("stray", "slab", "total", "product", "power"),
)


class Cells(NamedTuple):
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
        return -(-self.n_steps // PIECE)


class Tables(NamedTuple):
    """``cell`` is by kind and history, and ``pair`` by the old cell's kind and the pair.

    The pairs that enter history ``h`` are ``entering[h]:entering[h + 1]``, and come from ``old``.
    """

    cell: NDArray[Any]
    pair: NDArray[Any]
    common: NDArray[Any]
    entering: Ints
    old: Ints


def run_filter(
    cells: Cells, runs: Runs, tables: Tables, lanes: int, trace: Floats | None = None
) -> Floats:
    """ln L of each piece of each run, in each of the first ``lanes``.

    ``trace`` gets a row a step from the first lane: each pair's weight, then for each history the
    weight with which it is left by a wrong link, entered by one, and held if the track stops.
    """
    n_histories, n_axes = tables.cell.shape[1], cells.position.shape[1]
    out = np.empty((int(runs.n_pieces.sum()), lanes))
    _filter(
        cells,
        runs,
        tables,
        np.zeros((2, n_histories), PAIR),
        np.zeros((2, n_histories, n_axes), _AXIS),
        np.zeros(n_axes, _WORK),
        out,
        np.empty((0, 0)) if trace is None else trace,
    )
    return out


@inlined
def _exp(x: float) -> float:
    """For x from -700 to 0, in a form that vectorizes."""
    shifted = x * (1 / LN_2) + _ROUNDING
    r = x - (shifted - _ROUNDING) * LN_2
    series = 1 / 40320 + r * (1 / 362880 + r * (1 / 3628800 + r * (1 / 39916800)))
    series = 1 / 24 + r * (1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * series)))
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * series)))
    return series * np.int64(np.float64(shifted).view(np.int64) << 52).view(np.float64)


@kernel
def _filter(
    cells: Cells,
    runs: Runs,
    tables: Tables,
    weights: Any,
    filters: Any,
    by_axis: Any,
    out: Floats,
    trace: Floats,
) -> None:
    position, variance, exposure, dark_time, kind = cells
    cell_table, pair_table, commons, entering, old_of = tables
    n_histories, n_axes, n_pairs = cell_table.shape[1], position.shape[1], len(old_of)
    common, work, tracing = commons[0], by_axis[0], len(trace) > 0
    constant = np.exp(-0.5 * n_axes * LN_2PI)
    # Short loops of a known length would be unrolled, and then not vectorized.
    piece, row, lanes = 0, 0, min(out.shape[1], LANES)
    for k in range(len(runs.start)):
        start, stop = runs.start[k], runs.stop[k]
        for j in range(lanes):
            work.product[j], work.power[j] = 1.0, 0.0
        for i in range(start, stop):
            now, before, later = i & 1, 1 - (i & 1), i > start
            lit, dark, old_kind = exposure[i], dark_time[i], kind[i - later]
            depth_step = abs(position[i, 0] - position[i - later, 0])
            for j in range(lanes):
                work.stray[j], work.total[j] = 0.0, 0.0
                work.slab[j] = constant * max(1 - depth_step * common.inverse_depth[j], BEYOND_SLAB)
            for h in range(n_histories * later):
                held, cell = weights[before, h], cell_table[old_kind, h]
                for j in range(lanes):
                    work.stray[j] += held.weight[j] * cell.stray[j]
                if tracing:
                    trace[row, n_pairs + h] = held.weight[0] * cell.stray[0]

            for h in range(n_histories):
                new, cell = weights[now, h], cell_table[kind[i], h]
                # A wrong link restarts the filter, so it adds weight but no pull and no excess.
                for j in range(lanes):
                    restart = work.stray[j] * cell.stranger[j] if later else cell.first[j]
                    new.weight[j] = restart + TINY
                if tracing and later:
                    trace[row, n_pairs + n_histories + h] = new.weight[0]
                for axis in range(n_axes):
                    merged, own, reported = filters[now, h, axis], by_axis[axis], variance[i, axis]
                    for j in range(lanes):
                        merged.pull[j], merged.excess[j] = 0.0, 0.0
                        own.noise[j] = reported * common.variance_scale[j]

                for pair in range(entering[h], entering[h + later]):
                    held, link = weights[before, old_of[pair]], pair_table[old_kind, pair]
                    for j in range(lanes):
                        work.misfit[j], work.precision[j] = 0.0, 1.0
                    for axis in range(n_axes):
                        old, own = filters[before, old_of[pair], axis], by_axis[axis]
                        step = position[i, axis] - position[i - 1, axis]
                        for j in range(lanes):
                            inverse = 1 / (old.spread[j] + cell.arriving[j] * lit + own.noise[j])
                            innovation = step - old.offset[j]
                            own.pull[j], own.inverse[j] = innovation * inverse, inverse
                            work.misfit[j] += innovation * innovation * inverse
                            work.precision[j] *= inverse
                    for j in range(lanes):
                        density = _exp(max(-0.5 * work.misfit[j], LEAST_EXPONENT))
                        density *= np.sqrt(work.precision[j]) * work.slab[j]
                        work.weight[j] = held.weight[j] * link.weight[j] * density
                        new.weight[j] += work.weight[j]
                    if tracing:
                        trace[row, pair] = work.weight[0]
                    for axis in range(n_axes):
                        merged, own = filters[now, h, axis], by_axis[axis]
                        for j in range(lanes):
                            pull, weight = own.pull[j], work.weight[j]
                            merged.pull[j] += weight * pull
                            merged.excess[j] += weight * (pull * pull - own.inverse[j])

                for j in range(lanes):
                    work.weight[j] = 1 / new.weight[j]
                    new.weight[j] *= cell.weight[j]
                    work.total[j] += new.weight[j]
                for axis in range(n_axes):
                    merged, own = filters[now, h, axis], by_axis[axis]
                    for j in range(lanes):
                        noise, pull = own.noise[j], merged.pull[j] * work.weight[j]
                        carried = cell.shared[j] * lit - noise
                        spread = cell.leaving[j] * lit + cell.leaving_dark[j] * dark + noise
                        excess = merged.excess[j] * work.weight[j] - pull * pull
                        merged.offset[j] = carried * pull
                        merged.spread[j] = spread + carried * carried * excess

            for j in range(lanes):
                work.weight[j] = 1 / work.total[j]
                work.product[j], gained = split(work.product[j] * work.total[j])
                work.power[j] += gained
                work.total[j] = 0.0
            ends = i == stop - 1 and runs.ended[k]
            for h in range(n_histories):
                new, cell = weights[now, h], cell_table[kind[i], h]
                for j in range(lanes):
                    new.weight[j] = max(new.weight[j] * work.weight[j], LEAST_WEIGHT)
                    work.total[j] += new.weight[j] * (cell.end[j] if ends else 1.0)
                if tracing and later:
                    last = new.weight[0] * (cell.end[0] if ends else 1.0)
                    trace[row, n_pairs + 2 * n_histories + h] = last
            row += later
            if later and (i == stop - 1 or (i - start) % PIECE == 0):
                for j in range(lanes):
                    out[piece, j] = log_scaled(work.product[j] * work.total[j], work.power[j])
                    work.product[j], work.power[j] = 1.0, 0.0
                piece += 1
