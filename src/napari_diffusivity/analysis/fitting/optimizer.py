"""Maximize a smooth log-likelihood of a few bounded parameters.

The method is Newton's, with Levenberg-Marquardt damping, which follows the narrow ridges along
which D, the localization precision and the other parameters trade off. Parameters must be on scales
where a change of one is large, such as logarithms.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...base.arrays import Bools, Floats

# No parameter changes by more than this in one step: a factor of 4.5, if it is a logarithm.
LONGEST_STEP = 1.5
# A safeguard only. Fits that converge take a small part of this.
MAX_ITERATIONS = 120
# Scoring is quick far from the maximum, but stalls near it if the model is only nearly right. BFGS
# takes over once a step changes ln L by less than this.
LEAST_SCORING_GAIN = 3.0
# The least damping. An estimated information matrix needs more than the Hessian itself.
DAMPING_OF_SCORING, DAMPING_OF_NEWTON = 0.1, 1e-3


class Derivatives(NamedTuple):
    """ln L at a point, its gradient, and minus its Hessian or an estimate of that."""

    log_likelihood: float
    gradient: Floats
    information: Floats


class Optimum(NamedTuple):
    parameters: Floats
    log_likelihood: float
    converged: bool = True


@dataclass(frozen=True)
class Problem:
    """A log-likelihood and the bounds of its parameters. Equal bounds hold a parameter fixed.

    Attributes
    ----------
    scoring : gives the derivatives, with the outer product of the tracks' scores as the
        information. Without it, the gradient and the Hessian come from finite differences.
    difference_step : of those differences. A noisy log-likelihood needs a larger one.
    """

    log_likelihood: Callable[[Floats], float]
    lower: Floats
    upper: Floats
    scoring: Callable[[Floats], Derivatives] | None = None
    difference_step: float = 2e-4

    @property
    def free(self) -> Bools:
        return self.lower < self.upper

    def fixing(self, which: int | Bools, values: float | Floats) -> "Problem":
        """The same problem, with these parameters held at these values."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[which] = upper[which] = values
        return replace(self, lower=lower, upper=upper)

    def clip(self, parameters: Floats) -> Floats:
        return np.clip(parameters, self.lower, self.upper)

    def stencil(self, parameters: Floats) -> tuple[Floats, Floats]:
        """A nearby centre, and a shift of each free parameter that stays in bounds either way."""
        margin = np.where(self.free, self.difference_step, 0)
        return np.clip(parameters, self.lower + margin, self.upper - margin), np.diag(margin)

    def finite_differences(self, parameters: Floats) -> Derivatives:
        """The derivatives, which are zero for fixed parameters."""
        centre, shifts = self.stencil(parameters)
        middle, free = self.log_likelihood(centre), np.flatnonzero(self.free)
        above, below = np.full((2, len(centre)), middle)
        for i in free:
            above[i] = self.log_likelihood(centre + shifts[i])
            below[i] = self.log_likelihood(centre - shifts[i])
        information = np.diag(2 * middle - above - below)
        for i, j in combinations(free, 2):
            both = self.log_likelihood(centre + shifts[i] + shifts[j])
            information[i, j] = information[j, i] = above[i] + above[j] - middle - both
        information /= self.difference_step**2
        gradient = (above - below) / (2 * self.difference_step)
        gradient -= information @ (parameters - centre)
        return Derivatives(self.log_likelihood(parameters), gradient, information)


def maximize(
    problem: Problem,
    *starts: Floats,
    tolerance: float = 2e-4,
    give_up: Callable[[float, float], bool] | None = None,
) -> Optimum:
    """The local maximum that is reached from the likeliest of the starting points.

    The search ends when a further step is predicted to raise ln L by less than ``tolerance``, or
    when ``give_up(ln L, predicted gain)`` is true. The default is too small to move a confidence
    limit.
    """
    x = problem.clip(starts[0])
    if len(starts) > 1:
        x = max(map(problem.clip, starts), key=problem.log_likelihood)
    if not problem.free.any():
        return Optimum(x, problem.log_likelihood(x))
    model = _Scoring(problem.scoring, x) if problem.scoring else _Newton(problem, x)
    damping = model.least_damping
    for _ in range(MAX_ITERATIONS):
        value, gradient, information = model.derivatives
        if not np.isfinite(information).all():
            break
        damped = information + damping * np.eye(len(x))
        step = _bounded_step(gradient, damped, problem.lower - x, problem.upper - x)
        predicted = float(gradient @ step - step @ information @ step / 2)
        if predicted < tolerance or (give_up and give_up(value, predicted)):
            return Optimum(x, value)
        trial = problem.clip(x + step)
        gain = model.try_step(trial, step)
        if gain > 0:
            x = trial
        if model.has_converged(gain, predicted):
            return Optimum(x, value + gain)
        if not np.isfinite(gain):
            damping *= 10
        elif gain > 0.4 * predicted:
            damping = max(damping / 5, model.least_damping)
        elif gain <= 0:
            damping = max(4 * damping, predicted / float(step @ step))
    return Optimum(x, model.derivatives.log_likelihood, converged=False)


class _Newton:
    """A quadratic model of ln L from finite differences, which are taken only when needed."""

    least_damping = DAMPING_OF_NEWTON

    def __init__(self, problem: Problem, x: Floats) -> None:
        self._problem, self._x = problem, x
        self._derivatives: Derivatives | None = None

    @property
    def derivatives(self) -> Derivatives:
        if self._derivatives is None:
            found = self._problem.finite_differences(self._x)
            self._derivatives = found._replace(information=self._positive_definite(found))
        return self._derivatives

    def _positive_definite(self, found: Derivatives) -> Floats:
        """Where ln L is flat or convex, this gives a long step uphill."""
        if not np.isfinite(found.information).all():
            return found.information
        problem, gradient = self._problem, found.gradient
        free = _unblocked(gradient, problem.lower - self._x, problem.upper - self._x)
        curvatures, axes = np.linalg.eigh(found.information[np.ix_(free, free)])
        curvatures = np.maximum(np.abs(curvatures), np.abs(gradient[free] @ axes) / LONGEST_STEP)
        information = np.zeros_like(found.information)
        information[np.ix_(free, free)] = axes * curvatures @ axes.T
        return information

    def try_step(self, trial: Floats, step: Floats) -> float:
        """The gain in ln L. The model moves to the trial point if that is positive."""
        gain = self._problem.log_likelihood(trial) - self.derivatives.log_likelihood
        if gain > 0:
            self._x, self._derivatives = trial, None
        return gain

    def has_converged(self, gain: float, predicted: float) -> bool:
        """After a small gain that was well predicted the next is far smaller, so save a Hessian."""
        return predicted < 0.03 and abs(gain - predicted) < 0.03 * predicted


class _Scoring:
    """A quadratic model of ln L from Fisher scoring at first, and from BFGS near the maximum."""

    least_damping = DAMPING_OF_SCORING

    def __init__(self, scoring: Callable[[Floats], Derivatives], x: Floats) -> None:
        self._scoring, self._is_near = scoring, False
        self.derivatives = scoring(x)

    def try_step(self, trial: Floats, step: Floats) -> float:
        """The gain in ln L. The model moves to the trial point if that is positive."""
        old, new = self.derivatives, self._scoring(trial)
        gain, change = new.log_likelihood - old.log_likelihood, old.gradient - new.gradient
        if not np.isfinite(gain + change.sum()):
            return np.nan
        self._is_near = self._is_near or abs(gain) < LEAST_SCORING_GAIN
        information = old.information
        if self._is_near:
            information = _bfgs_update(information, step, change)
        elif gain > 0:
            # Tracks that fit badly make the scores overstate the curvature.
            ratio = step @ change / (step @ new.information @ step + 1e-300)
            information = new.information * float(np.clip(ratio, 0.3, 1))
        self.derivatives = (new if gain > 0 else old)._replace(information=information)
        return gain

    def has_converged(self, gain: float, predicted: float) -> bool:
        return False


def _unblocked(gradient: Floats, lowest: Floats, highest: Floats) -> Bools:
    """The parameters that can go uphill, given the lowest and highest step of each."""
    blocked = ((lowest >= 0) & (gradient < 0)) | ((highest <= 0) & (gradient > 0))
    return (lowest < highest) & ~blocked


def _bounded_step(gradient: Floats, information: Floats, lowest: Floats, highest: Floats) -> Floats:
    """Towards the maximum of a quadratic, holding each parameter that meets a bound on the way."""
    lowest, highest = np.maximum(lowest, -LONGEST_STEP), np.minimum(highest, LONGEST_STEP)
    step, free = np.zeros(len(gradient)), _unblocked(gradient, lowest, highest)
    while free.any():
        onward = np.zeros(len(step))
        remaining = (gradient - information @ step)[free]
        onward[free] = np.linalg.lstsq(information[np.ix_(free, free)], remaining, rcond=1e-15)[0]
        room = np.where(onward > 0, highest, lowest) - step
        fraction = np.divide(room, onward, out=np.full(len(step), np.inf), where=onward != 0)
        step += min(fraction.min(), 1) * onward
        if fraction.min() >= 1:
            break
        free[fraction.argmin()] = False
    return step


def _bfgs_update(information: Floats, step: Floats, change: Floats) -> Floats:
    """``change`` is the fall in the gradient. Powell's damping keeps the result positive."""
    expected = information @ step
    curvature = step @ expected
    if curvature <= 0:
        return information
    if step @ change < 0.2 * curvature:
        change = expected + (change - expected) * 0.8 * curvature / (curvature - step @ change)
    added = np.outer(change, change) / (step @ change)
    return information + added - np.outer(expected, expected) / curvature
