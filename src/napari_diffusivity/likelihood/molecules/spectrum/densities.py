"""The density of each step, given its track so far, for each class of molecule."""

import numpy as np

from ....base.arrays import Floats
from ....base.compiled import kernel
from ...logarithms import LN_2PI
from ..branches import AS_STATED, branch_variances, gaussian, next_moments
from ..filtering import Localizations, Runs


@kernel
def step_densities(
    points: Localizations,
    runs: Runs,
    D: Floats,
    variance_scale: Floats,
    misplacing: float,
    restart: float,
    out: Floats,
) -> None:
    """Fill ``out``, by step and class. A class has a ``D`` and a factor on the stated variances.

    A step that a class cannot explain should not mislead its filter, so the merged branches
    include one that starts afresh, with the density ``restart``. That is no part of the result.
    """
    position, variance, exposure, dark_time, _ = points
    n_classes, n_axes = len(D), position.shape[1]
    constant = np.exp(-0.5 * n_axes * LN_2PI)
    # The predicted mean and variance of the next step, and the sums from which they are merged.
    mean, predicted = np.empty((n_axes, n_classes)), np.empty((n_axes, n_classes))
    mean_sum, square_sum = np.empty((n_axes, n_classes)), np.empty((n_axes, n_classes))
    residual, inverse = np.empty((n_axes, n_classes)), np.empty((n_axes, n_classes))
    chi_square, precision, weight = np.empty(n_classes), np.empty(n_classes), np.empty(n_classes)
    density, row = np.empty(n_classes), 0
    for k in range(len(runs.start)):
        start, stop = runs.start[k], runs.stop[k]
        for axis in range(n_axes):
            stated = variance[start, axis]
            for c in range(n_classes):
                mean[axis, c], predicted[axis, c] = 0.0, stated * variance_scale[c]
        for i in range(start + 1, stop):
            moving = 2 * (dark_time[i - 1] + (exposure[i - 1] + exposure[i]) / 3)
            blur, has_next = exposure[i] / 3, i < stop - 1
            n_branches = 3 if i == start + 1 else 2
            for c in range(n_classes):
                density[c] = 0.0
            for axis in range(n_axes if has_next else 0):
                restarted = restart * variance[i, axis]
                for c in range(n_classes):
                    mean_sum[axis, c], square_sum[axis, c] = 0.0, restarted * variance_scale[c]

            for branch in range(n_branches):
                prior = 1 - (n_branches - 1) * misplacing if branch == AS_STATED else misplacing
                for c in range(n_classes):
                    chi_square[c], precision[c] = 0.0, 1.0
                for axis in range(n_axes):
                    step = position[i, axis] - position[i - 1, axis]
                    _, added = branch_variances(branch, variance[i - 1, axis], variance[i, axis])
                    for c in range(n_classes):
                        own = 1 / (predicted[axis, c] + D[c] * moving + added * variance_scale[c])
                        innovation = step - mean[axis, c]
                        residual[axis, c], inverse[axis, c] = innovation * own, own
                        chi_square[c] += innovation * innovation * own
                        precision[c] *= own
                for c in range(n_classes):
                    weight[c] = prior * constant * gaussian(chi_square[c], precision[c])
                    density[c] += weight[c]
                for axis in range(n_axes if has_next else 0):
                    stated, _ = branch_variances(branch, 0.0, variance[i, axis])
                    for c in range(n_classes):
                        noise = stated * variance_scale[c]
                        first, second = next_moments(
                            residual[axis, c], inverse[axis, c], D[c] * blur, noise
                        )
                        mean_sum[axis, c] += weight[c] * first
                        square_sum[axis, c] += weight[c] * second

            for c in range(n_classes):
                out[row, c] = density[c]
            row += 1
            for c in range(n_classes if has_next else 0):
                weight[c] = 1 / (density[c] + restart)
            for axis in range(n_axes if has_next else 0):
                for c in range(n_classes):
                    mean[axis, c] = mean_sum[axis, c] * weight[c]
                    predicted[axis, c] = square_sum[axis, c] * weight[c] - mean[axis, c] ** 2
