"""Cut tracks into stretches of constant D, in time linear in their length.

This is optimal partitioning with D confined to a grid. For each value of D it keeps the best
partition whose last segment has that D. Each segment runs a recursion of its own, so a molecule
that binds does not carry the memory of its free motion.
"""

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..base.compiled import kernel
from .logarithms import log_scaled
from .points import Points, exposure_at
from .recursive import advance

N_VALUES = 64
MIN_STEPS = 3


@kernel
def propose_cuts(
    points: Points, start: Ints, stop: Ints, onset: Floats, penalty: Floats, is_cut: Bools
) -> None:
    """Mark the points at which a new segment lowers -2 ln L by more than ``penalty``."""
    shape = (points.position.shape[1], N_VALUES)
    spread, offset, cost = np.empty(shape), np.empty(shape), np.empty(N_VALUES)
    new_spread, new_offset, new_cost = np.empty(shape), np.empty(shape), np.empty(N_VALUES)
    D, began = np.empty(N_VALUES), np.zeros(N_VALUES, np.int64)
    for k in range(len(start)):
        first, n_steps = start[k], stop[k] - start[k] - 1
        _fill_grid(points, first, stop[k], onset[k], D)
        best, last_cut = np.full(n_steps + 1, np.inf), np.zeros(n_steps + 1, np.int64)
        _restart(points, first, D, 0.0, spread, offset, cost)
        began[:] = 0
        for n in range(1, n_steps + 1):
            _extend(points, first + n, D, spread, offset, cost)
            cut = n - MIN_STEPS
            if cut >= MIN_STEPS:
                opening = best[cut] + penalty[k]
                _restart(points, first + cut, D, opening, new_spread, new_offset, new_cost)
                for i in range(first + cut + 1, first + n + 1):
                    _extend(points, i, D, new_spread, new_offset, new_cost)
                for j in range(N_VALUES):
                    if new_cost[j] < cost[j]:
                        cost[j], began[j] = new_cost[j], cut
                        for axis in range(shape[0]):
                            spread[axis, j] = new_spread[axis, j]
                            offset[axis, j] = new_offset[axis, j]
            for j in range(N_VALUES):
                if cost[j] < best[n]:
                    best[n], last_cut[n] = cost[j], began[j]
        n = last_cut[n_steps]
        while n > 0:
            is_cut[first + n] = True
            n = last_cut[n]


@kernel
def _fill_grid(points: Points, start: int, stop: int, onset: float, D: Floats) -> None:
    """Values from nearly zero up to what the track's largest step implies."""
    top = onset
    for i in range(start + 1, stop):
        for axis in range(points.position.shape[1]):
            step = points.position[i, axis] - points.position[i - 1, axis]
            top = max(top, step * step / (points.time[i] - points.time[i - 1]))
    cell = np.log1p(top / onset) / (N_VALUES - 1)
    for j in range(N_VALUES):
        D[j] = onset * np.expm1(cell * (j + 0.01))


@kernel
def _restart(
    points: Points, i: int, D: Floats, opening: float, spread: Floats, offset: Floats, cost: Floats
) -> None:
    for axis in range(len(spread)):
        own, own_spread, own_offset = points.variance[i, axis], spread[axis], offset[axis]
        for j in range(len(D)):
            own_spread[j], own_offset[j] = own - D[j] * (exposure_at(points.exposure, i) / 3), 0.0
    for j in range(len(D)):
        cost[j] = opening


@kernel
def _extend(
    points: Points, i: int, D: Floats, spread: Floats, offset: Floats, cost: Floats
) -> None:
    twice_elapsed, blur = (
        2 * (points.time[i] - points.time[i - 1]),
        exposure_at(points.exposure, i) / 3,
    )
    for axis in range(len(spread)):
        step = points.position[i, axis] - points.position[i - 1, axis]
        own, own_spread, own_offset = points.variance[i, axis], spread[axis], offset[axis]
        for j in range(len(D)):
            own_spread[j], own_offset[j], alpha, _, square = advance(
                own_spread[j], own_offset[j], D[j] * twice_elapsed, own - D[j] * blur, step
            )
            cost[j] += square + log_scaled(alpha, 0.0)
