"""Diffusion with a constant velocity.

The intervals between points pass through the same filter as the steps. That gives, on each axis,
the ``precision`` of the velocity and its ``score``, the best velocity times that precision.
"""

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.compiled import kernel
from ..logarithms import LN_2PI
from ..points import Points, exposure_at
from .vectors import WIDTH, filled, finish, first_lane, load, multiplied, store

# In place of the variance of a prior: a flat prior of density 1, or the best velocity.
FLAT, BEST = np.inf, -1.0


@kernel
def log_likelihood(
    points: Points, start: Ints, stop: Ints, D: Floats, prior: float, variance_factor: float
) -> tuple[Floats, Floats]:
    """ln L of each track at its row of ``D``, and for the first D the velocity and its variance.

    The velocity is integrated out under a normal prior whose variance on each axis is ``prior``, so
    zero gives free diffusion.
    """
    time, position, variance, exposure = points
    n_axes = position.shape[1]
    out, velocity = np.empty((len(start), WIDTH)), np.empty((2, n_axes, len(start)))
    totals = np.empty((3, WIDTH))
    for row in range(len(start)):
        first, end, values = start[row], stop[row], load(D, row)
        deviance, product, power = filled(n_axes * (end - first - 1) * LN_2PI), filled(1), filled(0)
        for axis in range(n_axes):
            blur = exposure_at(exposure, first) / 3
            spread = variance_factor * variance[first, axis] - values * blur
            offset = lag_offset = precision = score = filled(0)
            # Taking the mean velocity out first keeps the digits of a fast, straight track.
            taken_out = 0.0
            if prior in (FLAT, BEST):
                moved = position[end - 1, axis] - position[first, axis]
                taken_out = moved / (time[end - 1] - time[first])
            for i in range(first + 1, end):
                elapsed, blur = time[i] - time[i - 1], exposure_at(exposure, i) / 3
                noise = variance_factor * variance[i, axis] - values * blur
                spread += values * (2 * elapsed)
                innovation_variance = spread + noise
                inverse = 1 / innovation_variance
                step = position[i, axis] - position[i - 1, axis] - taken_out * elapsed
                innovation, lag, carried = offset + step, lag_offset + elapsed, noise * inverse
                deviance += innovation * innovation * inverse
                weight = lag * inverse
                precision += lag * weight
                score += innovation * weight
                spread, offset, lag_offset = spread * carried, carried * innovation, carried * lag
                product, power = multiplied(product, power, innovation_variance)
            uncertainty = 1 / precision
            velocity[0, axis, row] = taken_out + first_lane(score * uncertainty)
            velocity[1, axis, row] = first_lane(uncertainty)
            if prior in (FLAT, BEST):
                deviance -= score * score * uncertainty
                factor = precision * (0.5 / np.pi) if prior == FLAT else filled(1)
            else:
                factor = 1 + precision * prior
                deviance -= score * score * prior / factor
            product, power = multiplied(product, power, factor)
        store(totals, 0, deviance)
        store(totals, 1, product)
        store(totals, 2, power)
        finish(totals, out[row])
    return out, velocity
