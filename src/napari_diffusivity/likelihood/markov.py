"""The paper's Markov method: the steps are one multivariate normal with tridiagonal covariance.

The covariance is written out and factored as L diag(pivot) L^T. It stays positive definite
when measurement variances are negative.
"""

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.compiled import kernel
from .logarithms import LN_2PI, log_scaled, split
from .points import Points, Spans, exposure_at


@kernel
def log_likelihood(points: Points, spans: Spans, D: Floats, row: Ints) -> Floats:
    """ln L of each whole track ``k`` at the values ``D[row[k]]``."""
    time, position, variance, exposure = points
    n_values = D.shape[1]
    out = np.empty((len(row), n_values))
    inverse_pivot, solved, misfit = np.empty(n_values), np.empty(n_values), np.empty(n_values)
    determinant, power = np.empty(n_values), np.empty(n_values)
    for k in range(len(row)):
        start, stop, values = spans.start[k], spans.stop[k], D[row[k]]
        for j in range(n_values):
            misfit[j], determinant[j], power[j] = 0.0, 1.0, 0.0
        for axis in range(position.shape[1]):
            for j in range(n_values):
                inverse_pivot[j] = solved[j] = 0.0
            for i in range(start + 1, stop):
                step, elapsed = position[i, axis] - position[i - 1, axis], time[i] - time[i - 1]
                variance_before, variance_after = variance[i - 1, axis], variance[i, axis]
                exposure_before = exposure_at(exposure, i - 1)
                exposure_after = exposure_at(exposure, i)
                for j in range(n_values):
                    blur_before = values[j] * exposure_before / 3
                    blur_after = values[j] * exposure_after / 3
                    unblurred = 2 * values[j] * elapsed + variance_before + variance_after
                    diagonal = unblurred - (blur_before + blur_after)
                    off_diagonal = blur_before - variance_before
                    multiplier = off_diagonal * inverse_pivot[j]
                    pivot = diagonal - multiplier * off_diagonal
                    solved[j] = step - multiplier * solved[j]
                    inverse_pivot[j] = 1 / pivot
                    misfit[j] += solved[j] ** 2 * inverse_pivot[j]
                    determinant[j], gained = split(determinant[j] * pivot)
                    power[j] += gained
        constant = position.shape[1] * (stop - start - 1) * LN_2PI
        for j in range(n_values):
            out[k, j] = -0.5 * (constant + misfit[j] + log_scaled(determinant[j], power[j]))
    return out
