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

# The size of the grid of D. It only proposes cuts, which are then checked with exact likelihoods.
N_VALUES = 64
# The fewest steps in a segment. A design choice: fewer would say almost nothing about D.
MIN_STEPS = 3


@kernel
def propose_cuts(
    points: Points, start: Ints, stop: Ints, onset: Floats, penalty: Floats, is_cut: Bools
) -> None:
    """Mark the points at which a new segment lowers -2 ln L by more than ``penalty``."""
    shape = (points.position.shape[1], N_VALUES)
    state_variance, residual, cost = np.empty(shape), np.empty(shape), np.empty(N_VALUES)
    new_variance, new_residual, new_cost = np.empty(shape), np.empty(shape), np.empty(N_VALUES)
    D, segment_start = np.empty(N_VALUES), np.zeros(N_VALUES, np.int64)
    for k in range(len(start)):
        first, n_steps = start[k], stop[k] - start[k] - 1
        _fill_grid(points, first, stop[k], onset[k], D)
        best_cost, last_cut = np.full(n_steps + 1, np.inf), np.zeros(n_steps + 1, np.int64)
        _restart(points, first, D, 0.0, state_variance, residual, cost)
        segment_start[:] = 0
        for n in range(1, n_steps + 1):
            _extend(points, first + n, D, state_variance, residual, cost)
            # For each D, continue the last segment or start a shortest one, whichever costs less.
            cut = n - MIN_STEPS
            if cut >= MIN_STEPS:
                initial_cost = best_cost[cut] + penalty[k]
                _restart(points, first + cut, D, initial_cost, new_variance, new_residual, new_cost)
                for i in range(first + cut + 1, first + n + 1):
                    _extend(points, i, D, new_variance, new_residual, new_cost)
                for j in range(N_VALUES):
                    if new_cost[j] < cost[j]:
                        cost[j], segment_start[j] = new_cost[j], cut
                        for axis in range(shape[0]):
                            state_variance[axis, j] = new_variance[axis, j]
                            residual[axis, j] = new_residual[axis, j]
            for j in range(N_VALUES):
                if cost[j] < best_cost[n]:
                    best_cost[n], last_cut[n] = cost[j], segment_start[j]
        n = last_cut[n_steps]
        while n > 0:
            is_cut[first + n] = True
            n = last_cut[n]


@kernel
def _fill_grid(points: Points, start: int, stop: int, onset: float, D: Floats) -> None:
    """Values from nearly zero up to what the track's largest step implies."""
    largest_D = onset
    for i in range(start + 1, stop):
        for axis in range(points.position.shape[1]):
            step = points.position[i, axis] - points.position[i - 1, axis]
            largest_D = max(largest_D, step * step / (points.time[i] - points.time[i - 1]))
    spacing = np.log1p(largest_D / onset) / (N_VALUES - 1)
    for j in range(N_VALUES):
        # The grid starts just above zero, where exact positions would be singular.
        D[j] = onset * np.expm1(spacing * (j + 0.01))


@kernel
def _restart(
    points: Points,
    i: int,
    D: Floats,
    initial_cost: float,
    state_variance: Floats,
    residual: Floats,
    cost: Floats,
) -> None:
    """Start a segment at point ``i``, for each D."""
    for axis in range(len(state_variance)):
        reported, axis_variance, axis_residual = (
            points.variance[i, axis],
            state_variance[axis],
            residual[axis],
        )
        for j in range(len(D)):
            axis_variance[j] = reported - D[j] * (exposure_at(points.exposure, i) / 3)
            axis_residual[j] = 0.0
    for j in range(len(D)):
        cost[j] = initial_cost


@kernel
def _extend(
    points: Points, i: int, D: Floats, state_variance: Floats, residual: Floats, cost: Floats
) -> None:
    """Add the step that ends at point ``i`` to the segment, for each D."""
    twice_elapsed = 2 * (points.time[i] - points.time[i - 1])
    blur = exposure_at(points.exposure, i) / 3
    for axis in range(len(state_variance)):
        step = points.position[i, axis] - points.position[i - 1, axis]
        reported, axis_variance, axis_residual = (
            points.variance[i, axis],
            state_variance[axis],
            residual[axis],
        )
        for j in range(len(D)):
            axis_variance[j], axis_residual[j], innovation_variance, _, square = advance(
                axis_variance[j],
                axis_residual[j],
                D[j] * twice_elapsed,
                reported - D[j] * blur,
                step,
            )
            cost[j] += square + log_scaled(innovation_variance, 0.0)
