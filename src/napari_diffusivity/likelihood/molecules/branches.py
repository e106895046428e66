"""One step of the Kalman filter, in branches for points that may be misplaced.

A spot fit now and then errs by far more than its stated precision. So a step has a branch in which
its points are as stated, and one in which the new point is misplaced. A track's first step has a
third, in which the first point is. The branches are merged by their mean and variance.
"""

import numpy as np

from ...base.compiled import inlined
from ..logarithms import LN_2

# The variance of a misplaced point over the stated one. An error three times as wide was enough to
# stop Student's t errors, of four degrees of freedom, from passing for switching.
MISPLACED_VARIANCE = 9.0
AS_STATED, NEW_MISPLACED, FIRST_MISPLACED = range(3)
# This floor keeps denormal numbers, which are slow, out of the filters.
LEAST_EXPONENT = -350.0
# Adding this to a float rounds it, and leaves the biased exponent of 2**float in the low bits.
_ROUNDING = 2.0**52 + 1023


@inlined
def branch_variances(branch: int, old: float, new: float) -> tuple[float, float]:
    """From two stated variances: the new point's, and what the step has beyond its prediction."""
    if branch == NEW_MISPLACED:
        new *= MISPLACED_VARIANCE
    return new, new + (MISPLACED_VARIANCE - 1) * old if branch == FIRST_MISPLACED else new


@inlined
def gaussian(chi_square: float, precision: float) -> float:
    """A normal density without its factors of 2 pi, in a form that vectorizes."""
    exponent = max(-0.5 * chi_square, LEAST_EXPONENT)
    shifted = exponent * (1 / LN_2) + _ROUNDING
    r = exponent - (shifted - _ROUNDING) * LN_2
    series = 1 / 40320 + r * (1 / 362880 + r * (1 / 3628800 + r * (1 / 39916800)))
    series = 1 / 24 + r * (1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * series)))
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * series)))
    power = np.int64(np.float64(shifted).view(np.int64) << 52).view(np.float64)
    return series * power * np.sqrt(precision)


@inlined
def next_moments(
    residual: float, inverse: float, shared: float, noise: float
) -> tuple[float, float]:
    """The mean of the next step along one axis, and its mean square apart from new motion.

    ``inverse`` is one over the variance of this step, and ``residual`` its innovation times that.
    ``shared`` is the covariance of the two steps from blur, and ``noise`` their common point's.
    """
    covariance = shared - noise
    mean = covariance * residual
    return mean, noise + mean * mean - covariance * covariance * inverse
