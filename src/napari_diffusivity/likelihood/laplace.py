"""The paper's Laplace method, in the direct form of its supplement.

The unknowns are the true positions at the start of each frame, and one more at the end of the last
exposure. Point i measures (1 - a) x[i] + a x[i + 1], with a = exposure / (2 dt), and has the
variance q = v + 2 D exposure (1/3 - a/2). Unlike the main text's v - D exposure / 3, q is never
negative, so the Hessian is positive definite.

The integral over positions is Gaussian, so it equals the integrand's peak times the root of the
Hessian's determinant. Both come from eliminating the tridiagonal Hessian one unknown at a time.
Each pivot is scaled by q and by 2 D dt, which keeps it finite when either is zero.
"""

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.compiled import inlined, kernel
from .logarithms import LN_2PI, log_scaled, split
from .points import Points, Spans, exposure_at


@inlined
def _frame_terms(points: Points, i: int, stop: int) -> tuple[float, float, float]:
    """The time to the next unknown, its weight a in point i, and the blur part of q per unit D."""
    elapsed = exposure = exposure_at(points.exposure, i)
    if i + 1 < stop:
        longer = exposure_at(points.exposure, i + 1) - exposure
        elapsed = points.time[i + 1] - points.time[i] - longer / 2
    weight = exposure / (2 * elapsed) if exposure > 0 else 0.0
    return elapsed, weight, 2 * exposure * (1 / 3 - weight / 2)


@inlined
def _first_unknown(weight: float, noise: float, diffusion: float) -> float:
    """The variance of x[1] about the first point, once x[0] is eliminated."""
    return noise + (1 - weight) ** 2 * diffusion


@inlined
def _eliminate(
    x_mean: float, x_variance: float, weight: float, noise: float, diffusion: float
) -> tuple[float, float, float]:
    """Eliminate x[i], for which the earlier points predict a normal distribution.

    Means are relative to point i. Returns the scaled pivot, and the mean and variance that are then
    predicted for x[i + 1].
    """
    pivot = x_variance + noise + weight * weight * diffusion
    next_mean = x_mean * (noise - weight * (1 - weight) * diffusion) / pivot
    next_variance = (
        noise * (x_variance + diffusion) + (1 - weight) ** 2 * diffusion * x_variance
    ) / pivot
    return pivot, next_mean, next_variance


@kernel
def log_likelihood(points: Points, spans: Spans, D: Floats, row: Ints) -> Floats:
    """ln L of each whole track ``k`` at the values ``D[row[k]]``."""
    _, position, variance, _ = points
    n_values = D.shape[1]
    out = np.empty((len(row), n_values))
    x_mean, x_variance, misfit = np.empty(n_values), np.empty(n_values), np.empty(n_values)
    determinant, power = np.empty(n_values), np.empty(n_values)
    for k in range(len(row)):
        start, stop, values = spans.start[k], spans.stop[k], D[row[k]]
        for j in range(n_values):
            misfit[j], determinant[j], power[j] = 0.0, 1.0, 0.0
        for axis in range(position.shape[1]):
            elapsed, weight, blur = _frame_terms(points, start, stop)
            for j in range(n_values):
                noise = variance[start, axis] + values[j] * blur
                x_mean[j] = 0.0
                x_variance[j] = _first_unknown(weight, noise, 2 * values[j] * elapsed)
            for i in range(start + 1, stop):
                elapsed, weight, blur = _frame_terms(points, i, stop)
                step, reported = position[i, axis] - position[i - 1, axis], variance[i, axis]
                for j in range(n_values):
                    innovation, noise = x_mean[j] - step, reported + values[j] * blur
                    pivot, x_mean[j], x_variance[j] = _eliminate(
                        innovation, x_variance[j], weight, noise, 2 * values[j] * elapsed
                    )
                    misfit[j] += innovation * innovation / pivot
                    determinant[j], gained = split(determinant[j] * pivot)
                    power[j] += gained
        constant = position.shape[1] * (stop - start - 1) * LN_2PI
        for j in range(n_values):
            out[k, j] = -0.5 * (constant + misfit[j] + log_scaled(determinant[j], power[j]))
    return out


@kernel
def most_likely_positions(
    points: Points, start: Ints, stop: Ints, D: Floats, mean: Floats, error: Floats
) -> None:
    """Write each frame-start position and its standard error, by back-substitution."""
    _, position, variance, _ = points
    for k in range(len(D)):
        first, end = start[k], stop[k]
        for axis in range(position.shape[1]):
            # Going forward, the outputs hold the mean and variance predicted for each unknown.
            elapsed, weight, blur = _frame_terms(points, first, end)
            noise = variance[first, axis] + D[k] * blur
            x_mean, x_variance = 0.0, _first_unknown(weight, noise, 2 * D[k] * elapsed)
            for i in range(first + 1, end):
                elapsed, weight, blur = _frame_terms(points, i, end)
                x_mean -= position[i, axis] - position[i - 1, axis]
                mean[i, axis], error[i, axis] = x_mean, x_variance
                noise = variance[i, axis] + D[k] * blur
                if x_variance + noise > 0:
                    _, x_mean, x_variance = _eliminate(
                        x_mean, x_variance, weight, noise, 2 * D[k] * elapsed
                    )
            for i in range(end - 1, first - 1, -1):
                elapsed, weight, blur = _frame_terms(points, i, end)
                noise, diffusion = variance[i, axis] + D[k] * blur, 2 * D[k] * elapsed
                # Given point i and x[i + 1], x[i] is normal, with a mean linear in x[i + 1].
                total = _first_unknown(weight, noise, diffusion)
                slope = (noise - weight * (1 - weight) * diffusion) / total if total > 0 else 0.0
                local_variance = noise * diffusion / total if total > 0 else 0.0
                # That is averaged with the forward prediction, by their inverse variances.
                forward_weight = 0.0
                if i > first and local_variance > 0:
                    forward_weight = local_variance / (local_variance + error[i, axis])
                gain = (1 - forward_weight) * slope
                x_mean = gain * x_mean + (forward_weight * mean[i, axis] if forward_weight else 0)
                x_variance = (1 - forward_weight) * local_variance + gain**2 * x_variance
                mean[i, axis], error[i, axis] = position[i, axis] + x_mean, np.sqrt(x_variance)
                if i > first:
                    x_mean += position[i, axis] - position[i - 1, axis]
