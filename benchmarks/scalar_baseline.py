"""The usual compiled approach: one track at a time, and a local search in ln D for D alone."""

import math

import numba
import numpy as np

import napari_diffusivity as nd
from napari_diffusivity.base.arrays import Floats, Ints
from napari_diffusivity.likelihood.recursive import advance

GOLDEN = (3 - math.sqrt(5)) / 2


@numba.njit(error_model="numpy")
def _cost(log_D: float, time: Floats, position: Floats, variance: Floats, exposure: float) -> float:
    D = math.exp(log_D)
    cost, product = 0.0, 1.0
    for axis in range(position.shape[1]):
        spread, offset = variance[0, axis] - D * exposure / 3, 0.0
        for i in range(1, len(time)):
            spread, offset, alpha, _, square = advance(
                spread,
                offset,
                2 * D * (time[i] - time[i - 1]),
                variance[i, axis] - D * exposure / 3,
                position[i, axis] - position[i - 1, axis],
            )
            cost, product = cost + square, product * alpha
            if i % 16 == 0:
                cost, product = cost + math.log(product), 1.0
    return cost + math.log(product)


@numba.njit(error_model="numpy")
def _search(
    bounds: Ints, time: Floats, position: Floats, variance: Floats, exposure: float
) -> Floats:
    """Parabolas through the three best points so far, with golden sections where they fail."""
    found = np.empty(len(bounds) - 1)
    for k in range(len(found)):
        rows = slice(bounds[k], bounds[k + 1])
        track = (time[rows], position[rows], variance[rows], exposure)
        left, right = math.log(1e-8), math.log(1e4)
        x0 = x1 = x2 = -2.0
        f0 = f1 = f2 = _cost(x0, *track)
        for _ in range(60):
            slope1, slope2 = (f1 - f0) / (x1 - x0), (f2 - f0) / (x2 - x0)
            bend = (slope2 - slope1) / (x2 - x1)
            x = (x0 + x1 - slope1 / bend) / 2
            if not (bend > 0 and left < x < right):
                x = x0 + GOLDEN * (right - x0 if right - x0 > x0 - left else left - x0)
            if abs(x - x0) < 1e-6:
                break
            f = _cost(x, *track)
            if f < f0:
                left, right = (x0, right) if x > x0 else (left, x0)
                x0, x1, x2, f0, f1, f2 = x, x0, x1, f, f0, f1
            else:
                left, right = (left, x) if x > x0 else (x, right)
                x1, x2, f1, f2 = x, x1, f, f1
        found[k] = math.exp(x0)
    return found


def estimate(tracks: nd.Trajectories) -> Floats:
    return _search(tracks.bounds, tracks.time, tracks.position, tracks.variance, tracks.exposure)
