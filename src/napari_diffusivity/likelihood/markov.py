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
    width = D.shape[1]
    out = np.empty((len(row), width))
    inverse_pivot, solved, misfit = np.empty(width), np.empty(width), np.empty(width)
    determinant, power = np.empty(width), np.empty(width)
    for k in range(len(row)):
        start, stop, values = spans.start[k], spans.stop[k], D[row[k]]
        for j in range(width):
            misfit[j], determinant[j], power[j] = 0.0, 1.0, 0.0
        for axis in range(position.shape[1]):
            for j in range(width):
                inverse_pivot[j] = solved[j] = 0.0
            for i in range(start + 1, stop):
                step, elapsed = position[i, axis] - position[i - 1, axis], time[i] - time[i - 1]
                before, after = variance[i - 1, axis], variance[i, axis]
                lit_before, lit_after = exposure_at(exposure, i - 1), exposure_at(exposure, i)
                for j in range(width):
                    blur, later_blur = values[j] * lit_before / 3, values[j] * lit_after / 3
                    diagonal = 2 * values[j] * elapsed + before + after - (blur + later_blur)
                    beside = blur - before
                    multiplier = beside * inverse_pivot[j]
                    pivot = diagonal - multiplier * beside
                    solved[j] = step - multiplier * solved[j]
                    inverse_pivot[j] = 1 / pivot
                    misfit[j] += solved[j] ** 2 * inverse_pivot[j]
                    determinant[j], gained = split(determinant[j] * pivot)
                    power[j] += gained
        constant = position.shape[1] * (stop - start - 1) * LN_2PI
        for j in range(width):
            out[k, j] = -0.5 * (constant + misfit[j] + log_scaled(determinant[j], power[j]))
    return out
