"""Confidence intervals of fitted parameters: Wald intervals, and profile-likelihood limits."""

import numpy as np
from scipy.special import expit, logit

from ...base.arrays import Bools, Floats
from .optimizer import Optimum, Problem, maximize

# A safeguard only. A limit usually takes one to three trials.
MAX_TRIALS = 30


def covariance_of(information: Floats, free: Bools, largest_error: float) -> Floats:
    """The inverse of the free parameters' information, and zero for the other parameters.

    Along a direction with little or no curvature, the standard error is ``largest_error``.
    """
    covariance = np.zeros_like(information)
    curvatures, axes = np.linalg.eigh(np.nan_to_num(information[np.ix_(free, free)]))
    curvatures = np.maximum(np.abs(curvatures), largest_error**-2)
    covariance[np.ix_(free, free)] = axes / curvatures @ axes.T
    return covariance


def positive_interval(value: Floats, error: Floats, z: float) -> tuple[Floats, Floats]:
    """The Wald interval, of ``z`` standard errors, for a value that cannot be negative.

    It is symmetric in the logarithm far from zero, and nearly so in the value close to zero.
    """
    shifted = value + 2 * error + 1e-300
    factor = np.exp(z * error / shifted)
    return np.maximum(value - shifted * (1 - 1 / factor), 0), value + shifted * (factor - 1)


def fraction_interval(fraction: Floats, logit_error: Floats, z: float) -> tuple[Floats, Floats]:
    """The Wald interval of a fraction, from the standard error of its log odds."""
    return expit(logit(fraction) - z * logit_error), expit(logit(fraction) + z * logit_error)


def profile_limit(
    problem: Problem, best: Optimum, index: int, first_step: Floats, threshold: float
) -> float:
    """Where -2 ln L, maximized over the other parameters, has risen by ``threshold``.

    ``first_step`` is a guess at the change of all parameters that would get there, and its sign at
    ``index`` chooses the lower or the upper limit. If there is none, the result is that bound.
    """
    bound = problem.upper[index] if first_step[index] > 0 else problem.lower[index]
    # The distance sqrt(-2 ln L ratio) is nearly linear in the parameter, so secants find it soon.
    target = np.sqrt(threshold)
    inside, inside_distance = best.parameters, 0.0
    outside, outside_distance = None, np.inf
    guess = inside + first_step
    for _ in range(MAX_TRIALS):
        if inside[index] == bound:
            return float(bound)
        found = maximize(problem.fixing(index, problem.clip(guess)[index]), guess, inside)
        distance = min(np.sqrt(2 * max(best.log_likelihood - found.log_likelihood, 0)), 1e3)
        x, change, rise = found.parameters, found.parameters - inside, distance - inside_distance
        if abs(distance - target) < 0.02 * target and rise > 0.02 * target:
            return float(problem.clip(x + change * (target - distance) / rise)[index])
        if distance < target:
            inside, inside_distance = x, distance
        else:
            outside, outside_distance = x, distance
        if outside is None:
            guess = x + change * np.clip((target - distance) / max(rise, 1e-9), 0.1, 3)
        elif outside_distance - inside_distance < 0.05 * target:
            break
        else:
            fraction = (target - inside_distance) / (outside_distance - inside_distance)
            guess = inside + (outside - inside) * np.clip(fraction, 0.05, 0.95)
    return float(bound if outside is None else outside[index])


def profile_interval(
    problem: Problem, best: Optimum, index: int, covariance: Floats, threshold: float
) -> tuple[float, float]:
    """Both limits of `profile_limit`, sought from where the Wald interval puts them."""
    step = covariance[index] * np.sqrt(threshold / covariance[index, index])
    low, high = (profile_limit(problem, best, index, each, threshold) for each in (-step, step))
    return low, high


def upper_limit_at_zero(problem: Problem, x: Floats, index: int, threshold: float) -> float:
    """The likelihood-ratio limit of a parameter that rests on its lower bound, the others held.

    It is infinite if the upper bound fits too.
    """
    others = np.arange(len(x)) != index
    best, first_step = Optimum(x, problem.log_likelihood(x)), np.where(others, 0.0, 1.0)
    limit = profile_limit(problem.fixing(others, x[others]), best, index, first_step, threshold)
    return limit if limit < problem.upper[index] else np.inf
