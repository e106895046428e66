"""The paper's recursive method, with many values of D in the innermost loop.

It is a Kalman filter written on steps, so a large offset in position costs no digits. Its state is
the variance of the estimated position, and the residual: the last point minus that estimate. With
the measurement variance e = v - D * exposure / 3, which motion blur often makes negative, a step is

    state_variance += 2 D dt
    innovation = step + residual
    innovation_variance = state_variance + e        (the paper's alpha)
    retained = e / innovation_variance              (one minus the Kalman gain)
    state_variance *= retained
    residual = retained * innovation

and -2 ln L is the sum of ln(2 pi innovation_variance) + innovation^2 / innovation_variance. This
form subtracts no large numbers, so one very imprecise point does not spoil the points after it.
"""

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.compiled import inlined, kernel
from .logarithms import FACTORS_PER_SPLIT, LN_2PI, log_scaled, split
from .points import Points, Spans, exposure_at


@inlined
def advance(
    state_variance: float,
    residual: float,
    diffusion: float,
    measurement_variance: float,
    step: float,
) -> tuple[float, float, float, float, float]:
    """One step of the filter.

    Returns the new state variance and residual, the innovation's variance, the innovation, and its
    square over its variance.
    """
    state_variance += diffusion
    innovation_variance = state_variance + measurement_variance
    inverse = 1 / innovation_variance
    innovation = step + residual
    retained = measurement_variance * inverse
    return (
        state_variance * retained,
        retained * innovation,
        innovation_variance,
        innovation,
        innovation**2 * inverse,
    )


@kernel
def log_likelihood(points: Points, spans: Spans, D: Floats, row: Ints) -> Floats:
    """ln L of each span ``k`` at the values ``D[row[k]]``. NaN where it is singular."""
    time, position, variance, exposure = points
    n_values = D.shape[1]
    out = np.empty((len(row), n_values))
    state_variance, residual, misfit = np.empty(n_values), np.empty(n_values), np.empty(n_values)
    product, power = np.empty(n_values), np.empty(n_values)
    for k in range(len(row)):
        start, given, stop, values = spans.start[k], spans.given[k], spans.stop[k], D[row[k]]
        for j in range(n_values):
            misfit[j], product[j], power[j] = 0.0, 1.0, 0.0
        n_factors = 0
        for axis in range(position.shape[1]):
            blur = exposure_at(exposure, start) / 3
            for j in range(n_values):
                state_variance[j], residual[j] = variance[start, axis] - values[j] * blur, 0.0
            for i in range(start + 1, stop):
                step, reported = position[i, axis] - position[i - 1, axis], variance[i, axis]
                twice_elapsed, is_counted = 2 * (time[i] - time[i - 1]), i > given
                blur = exposure_at(exposure, i) / 3
                for j in range(n_values):
                    noise = reported - values[j] * blur
                    state_variance[j], residual[j], innovation_variance, _, square = advance(
                        state_variance[j], residual[j], values[j] * twice_elapsed, noise, step
                    )
                    # The earlier points only condition the filter. These selections vectorize.
                    misfit[j] += square if is_counted else 0.0
                    product[j] *= innovation_variance if is_counted else 1.0
                if is_counted:
                    n_factors += 1
                if is_counted and n_factors % FACTORS_PER_SPLIT == 0:
                    for j in range(n_values):
                        product[j], gained = split(product[j])
                        power[j] += gained
        result = out[k]
        for j in range(n_values):
            result[j] = -0.5 * (n_factors * LN_2PI + misfit[j] + log_scaled(product[j], power[j]))
    return out


@kernel
def standardized_innovations(
    points: Points, start: int, stop: int, axis: int, D: float, steps: Floats, out: Floats
) -> None:
    """Whiten ``steps`` by one track's covariance: independent standard normals if it fits."""
    time, _, variance, exposure = points
    state_variance, residual = variance[start, axis] - D * exposure_at(exposure, start) / 3, 0.0
    for n in range(stop - start - 1):
        i = start + 1 + n
        noise = variance[i, axis] - D * exposure_at(exposure, i) / 3
        state_variance, residual, innovation_variance, innovation, _ = advance(
            state_variance, residual, 2 * D * (time[i] - time[i - 1]), noise, steps[n]
        )
        out[n] = innovation / np.sqrt(innovation_variance)


@kernel
def information(points: Points, spans: Spans, D: Floats) -> Floats:
    """The Fisher information about D in each span: minus half the log-determinant's curvature.

    A rate is a derivative with respect to D. ``rate`` and ``curvature`` are the first and second
    derivatives of the state variance.
    """
    time, _, variance, exposure = points
    out = np.zeros(len(D))
    for k in range(len(D)):
        for axis in range(variance.shape[1]):
            blur = exposure_at(exposure, spans.start[k]) / 3
            state_variance, rate, curvature = (
                variance[spans.start[k], axis] - D[k] * blur,
                -blur,
                0.0,
            )
            for i in range(spans.start[k] + 1, spans.stop[k]):
                blur = exposure_at(exposure, i) / 3
                noise, twice_elapsed = variance[i, axis] - D[k] * blur, 2 * (time[i] - time[i - 1])
                state_variance, rate = state_variance + D[k] * twice_elapsed, rate + twice_elapsed
                innovation_variance, innovation_variance_rate = state_variance + noise, rate - blur
                inverse = 1 / innovation_variance
                if i > spans.given[k]:
                    out[k] += (
                        0.5
                        * inverse
                        * (
                            innovation_variance_rate * innovation_variance_rate * inverse
                            - curvature
                        )
                    )
                retained = noise * inverse
                retained_rate = -(blur + retained * innovation_variance_rate) * inverse
                curvature = (
                    retained * retained * curvature - 2 * innovation_variance * retained_rate**2
                )
                state_variance, rate = (
                    state_variance * retained,
                    rate * retained + state_variance * retained_rate,
                )
    return out


@kernel
def search_range(points: Points, spans: Spans) -> tuple[Floats, Floats]:
    """For each span, its onset and its ceiling, between which a search for D must look.

    Below the onset, diffusion is lost in the noise and ln L is nearly linear in D. It is a lower
    bound on the eigenvalues of the noise covariance relative to the diffusive one, and is zero for
    exact positions. The ceiling is above every maximum: it is the misfit that D = 1 would have with
    no noise.
    """
    time, position, variance, _ = points
    onset, ceiling = np.empty(len(spans.start)), np.zeros(len(spans.start))
    for k in range(len(onset)):
        start, stop = spans.start[k], spans.stop[k]
        log_det_slope = 0.0
        for axis in range(position.shape[1]):
            state_variance, rate = variance[start, axis], 0.0
            for i in range(start + 1, stop):
                twice_elapsed = 2 * (time[i] - time[i - 1])
                inverse = 1 / (state_variance + variance[i, axis])
                retained = variance[i, axis] * inverse
                rate += twice_elapsed
                log_det_slope += rate * inverse
                state_variance, rate = state_variance * retained, rate * retained * retained
                # Full-frame blur leaves at least a third of a step's diffusive variance.
                ceiling[k] += 3 * (position[i, axis] - position[i - 1, axis]) ** 2 / twice_elapsed
        onset[k] = 1 / log_det_slope if log_det_slope < np.inf else 0.0
    return onset, ceiling
