"""The paper's recursive method, with many values of D in the innermost loop.

It is a Kalman filter written on steps, so a large offset in position costs no digits. With the
measurement variance e = v - D * exposure / 3, which is often negative, each step does

    spread += 2 D dt              alpha = spread + e
    innovation = step + offset    carried = e / alpha
    spread *= carried             offset = carried * innovation

and -2 ln L is the sum of ln(2 pi alpha) + innovation^2 / alpha. This form has no subtraction of
large numbers, so one huge error does not spoil the points after it.
"""

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.compiled import inlined, kernel
from .logarithms import FACTORS_PER_SPLIT, LN_2PI, log_scaled, split
from .points import Points, Spans, exposure_at


@inlined
def advance(
    spread: float, offset: float, diffusion: float, measurement_variance: float, step: float
) -> tuple[float, float, float, float, float]:
    """One step: the new spread and offset, alpha, the innovation, and its square over alpha."""
    spread += diffusion
    alpha = spread + measurement_variance
    inverse = 1 / alpha
    innovation = step + offset
    carried = measurement_variance * inverse
    return spread * carried, carried * innovation, alpha, innovation, innovation**2 * inverse


@kernel
def log_likelihood(points: Points, spans: Spans, D: Floats, row: Ints) -> Floats:
    """ln L of each span ``k`` at the values ``D[row[k]]``. NaN where it is singular."""
    time, position, variance, exposure = points
    width = D.shape[1]
    out = np.empty((len(row), width))
    spread, offset, misfit = np.empty(width), np.empty(width), np.empty(width)
    product, power = np.empty(width), np.empty(width)
    for k in range(len(row)):
        start, given, stop, values = spans.start[k], spans.given[k], spans.stop[k], D[row[k]]
        for j in range(width):
            misfit[j], product[j], power[j] = 0.0, 1.0, 0.0
        n_factors = 0
        for axis in range(position.shape[1]):
            blur = exposure_at(exposure, start) / 3
            for j in range(width):
                spread[j], offset[j] = variance[start, axis] - values[j] * blur, 0.0
            for i in range(start + 1, stop):
                step, own = position[i, axis] - position[i - 1, axis], variance[i, axis]
                twice_elapsed, counts = 2 * (time[i] - time[i - 1]), i > given
                blur = exposure_at(exposure, i) / 3
                for j in range(width):
                    noise = own - values[j] * blur
                    spread[j], offset[j], alpha, _, square = advance(
                        spread[j], offset[j], values[j] * twice_elapsed, noise, step
                    )
                    misfit[j] += square if counts else 0.0
                    product[j] *= alpha if counts else 1.0
                n_factors += counts
                if counts and n_factors % FACTORS_PER_SPLIT == 0:
                    for j in range(width):
                        product[j], gained = split(product[j])
                        power[j] += gained
        result = out[k]
        for j in range(width):
            result[j] = -0.5 * (n_factors * LN_2PI + misfit[j] + log_scaled(product[j], power[j]))
    return out


@kernel
def standardized_innovations(
    points: Points, start: int, stop: int, axis: int, D: float, steps: Floats, out: Floats
) -> None:
    """Whiten ``steps`` by one track's covariance: independent standard normals if it fits."""
    time, _, variance, exposure = points
    spread, offset = variance[start, axis] - D * exposure_at(exposure, start) / 3, 0.0
    for n in range(stop - start - 1):
        i = start + 1 + n
        noise = variance[i, axis] - D * exposure_at(exposure, i) / 3
        spread, offset, alpha, innovation, _ = advance(
            spread, offset, 2 * D * (time[i] - time[i - 1]), noise, steps[n]
        )
        out[n] = innovation / np.sqrt(alpha)


@kernel
def information(points: Points, spans: Spans, D: Floats) -> Floats:
    """The Fisher information about D in each span: minus half the log-determinant's curvature."""
    time, _, variance, exposure = points
    out = np.zeros(len(D))
    for k in range(len(D)):
        for axis in range(variance.shape[1]):
            blur = exposure_at(exposure, spans.start[k]) / 3
            spread, rate, curvature = variance[spans.start[k], axis] - D[k] * blur, -blur, 0.0
            for i in range(spans.start[k] + 1, spans.stop[k]):
                blur = exposure_at(exposure, i) / 3
                noise, twice_elapsed = variance[i, axis] - D[k] * blur, 2 * (time[i] - time[i - 1])
                spread, rate = spread + D[k] * twice_elapsed, rate + twice_elapsed
                alpha, alpha_rate = spread + noise, rate - blur
                inverse = 1 / alpha
                if i > spans.given[k]:
                    out[k] += 0.5 * inverse * (alpha_rate * alpha_rate * inverse - curvature)
                carried = noise * inverse
                carried_rate = -(blur + carried * alpha_rate) * inverse
                curvature = carried * carried * curvature - 2 * alpha * carried_rate**2
                spread, rate = spread * carried, rate * carried + spread * carried_rate
    return out


@kernel
def search_range(points: Points, spans: Spans) -> tuple[Floats, Floats]:
    """For each span, a D below which ln L has no detail, and a D above every maximum.

    The first is under the smallest eigenvalue of the noise covariance against the diffusive one;
    it is zero for exact positions. The second is the misfit that D = 1 would have with no noise.
    """
    time, position, variance, _ = points
    onset, ceiling = np.empty(len(spans.start)), np.zeros(len(spans.start))
    for k in range(len(onset)):
        start, stop = spans.start[k], spans.stop[k]
        growth = 0.0
        for axis in range(position.shape[1]):
            spread, rate = variance[start, axis], 0.0
            for i in range(start + 1, stop):
                twice_elapsed = 2 * (time[i] - time[i - 1])
                inverse = 1 / (spread + variance[i, axis])
                carried = variance[i, axis] * inverse
                rate += twice_elapsed
                growth += rate * inverse
                spread, rate = spread * carried, rate * carried * carried
                # Full-frame blur leaves at least a third of a step's diffusive variance.
                ceiling[k] += 3 * (position[i, axis] - position[i - 1, axis]) ** 2 / twice_elapsed
        onset[k] = 1 / growth if growth < np.inf else 0.0
    return onset, ceiling
