"""Statistics of the standardized innovations that respond to departures from free diffusion.

Each is a ratio to the innovations' sum of squares, so it does not depend on the fitted scale.
"""

import math

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.compiled import kernel
from .points import Points
from .recursive import standardized_innovations


@kernel
def measure(
    points: Points, start: Ints, stop: Ints, D: Floats, window_start: Ints, window_stop: Ints
) -> tuple[Floats, Floats, Floats]:
    """Three statistics for each track, which show directed motion, confinement and switching.

    They are the fraction of its squared innovations that a constant velocity explains, the
    probability that a free walk stays as compact, and the fraction in each window of steps.
    """
    n_axes = points.position.shape[1]
    directed, compact = np.zeros(len(D)), np.ones(len(D))
    in_window = np.zeros(window_start.shape)
    for k in range(len(D)):
        first, end = start[k], stop[k]
        n_steps = end - first - 1
        steps, innovations, velocity_innovations = (
            np.empty(n_steps),
            np.empty(n_steps),
            np.empty(n_steps),
        )
        squares = np.zeros(n_steps + 1)
        scatter = 0.0
        for axis in range(n_axes):
            # A constant velocity gives steps in proportion to the intervals.
            for n in range(n_steps):
                steps[n] = points.time[first + n + 1] - points.time[first + n]
            standardized_innovations(points, first, end, axis, D[k], steps, velocity_innovations)
            for n in range(n_steps):
                steps[n] = points.position[first + n + 1, axis] - points.position[first + n, axis]
            standardized_innovations(points, first, end, axis, D[k], steps, innovations)
            overlap = velocity_norm = walk = walk_sum = 0.0
            for n in range(n_steps):
                overlap += innovations[n] * velocity_innovations[n]
                velocity_norm += velocity_innovations[n] ** 2
                squares[n + 1] += innovations[n] ** 2
                walk += innovations[n]
                walk_sum += walk
                scatter += walk * walk
            directed[k] += overlap * overlap / velocity_norm
            scatter -= walk_sum * walk_sum / (n_steps + 1)
        for n in range(n_steps):
            squares[n + 1] += squares[n]
        total = squares[-1]
        directed[k] /= total
        compact[k] = _chance_of_less_wander(scatter / total, n_steps, n_axes)
        for w in range(window_start.shape[1]):
            in_window[k, w] = (squares[window_stop[k, w]] - squares[window_start[k, w]]) / total
    return directed, compact, in_window


@kernel
def _chance_of_less_wander(ratio: float, n_steps: int, n_axes: int) -> float:
    """The probability that a free walk's scatter, over its sum of squared steps, is below a ratio.

    That happens exactly when a weighted sum of chi-squares is negative. Its probability is
    from Lugannani and Rice's saddlepoint approximation.
    """
    weight = np.empty(n_steps)
    for m in range(n_steps):
        weight[m] = 0.25 / math.sin(math.pi * (m + 1) / (2 * n_steps + 2)) ** 2 - ratio
    # The approximation is singular at the mean, and only small probabilities matter.
    if not weight.sum() > 0.02 * ratio * n_steps:
        return 1.0
    if weight[-1] >= 0:
        return 0.0
    # Find the saddlepoint by Newton's method, with bisection where that leaves the bracket.
    low, high = 0.5 / weight[-1], 0.0
    saddle, curvature = 0.0, 1.0
    for _ in range(200):
        slope = curvature = 0.0
        for m in range(n_steps):
            term = weight[m] / (1 - 2 * saddle * weight[m])
            slope += n_axes * term
            curvature += 2 * n_axes * term * term
        if slope * slope < 1e-12 * curvature:
            break
        if slope > 0:
            high = saddle
        else:
            low = saddle
        saddle -= slope / curvature
        if not low < saddle < high:
            saddle = (low + high) / 2
    deviance = 0.0
    for m in range(n_steps):
        deviance += n_axes * math.log(1 - 2 * saddle * weight[m])
    root, scaled = -math.sqrt(deviance), saddle * math.sqrt(curvature)
    density = math.exp(-deviance / 2) / math.sqrt(2 * math.pi)
    probability = 0.5 * math.erfc(-root / math.sqrt(2)) + density * (1 / root - 1 / scaled)
    return min(max(probability, 0.0), 1.0)
