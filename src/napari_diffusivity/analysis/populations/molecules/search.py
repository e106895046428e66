"""The fit of one model from one starting point."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ....base.arrays import Floats
from ....likelihood.molecules.filtering import Runs
from ...fitting.optimizer import Derivatives, Problem, maximize
from .coordinates import Values
from .model import Model

# The step of the forward differences that give each track's scores.
DIFFERENCE_STEP = 1e-6
# A search is given up once its next step is predicted to raise ln L by less than NEARLY_CONVERGED,
# if its BIC is still more than HOPELESS_BIC above the one to beat.
NEARLY_CONVERGED, HOPELESS_BIC = 0.2, 12.0


@dataclass(frozen=True)
class Fit:
    """A model at the coordinates ``x``. ``log_posterior`` is ln L plus the log prior."""

    model: Model
    x: Floats
    log_posterior: float
    converged: bool

    @property
    def values(self) -> Values:
        return self.model.values(self.x)

    @property
    def log_likelihood(self) -> float:
        return self.log_posterior + float(self.model.prior_precision @ self.x**2) / 2

    @property
    def bic(self) -> float:
        return float(len(self.x) * np.log(self.model.observed.n_steps) - 2 * self.log_likelihood)


def problem_of(model: Model) -> Problem:
    """The model's log posterior, as the optimizer takes it."""

    def log_posterior(x: Floats) -> float:
        return float(model.log_likelihood(x[:, None])[0] - model.prior_precision @ x**2 / 2)

    low, high = model.coordinates.limits
    return Problem(log_posterior, low, high, scoring=partial(_derivatives, model))


def fit_from(
    model: Model, start: Floats, tolerance: float = 2e-3, bic_to_beat: float = np.inf
) -> Fit:
    """Search until a further step is predicted to raise ln L by less than ``tolerance``."""

    def is_hopeless(log_posterior: float, predicted_gain: float) -> bool:
        bic = len(start) * np.log(model.observed.n_steps) - 2 * log_posterior
        return bool(predicted_gain < NEARLY_CONVERGED and bic > bic_to_beat + HOPELESS_BIC)

    return Fit(model, *maximize(problem_of(model), start, tolerance=tolerance, give_up=is_hopeless))


def _derivatives(model: Model, x: Floats) -> Derivatives:
    """With the outer product of the scores as the information."""

    def moments(by_piece: Floats, _: Runs) -> Floats:
        scores = (by_piece[:, 1:] - by_piece[:, :1]) / DIFFERENCE_STEP
        summed = np.r_[by_piece[:, 0].sum(), scores.sum(axis=0), len(scores)]
        return np.r_[summed, (scores.T @ scores).ravel()]

    n, prior = len(x), model.prior_precision
    sums = model.log_likelihood(x[:, None] + DIFFERENCE_STEP * np.eye(n + 1)[1:], moments)
    value, gradient, n_pieces = sums[0], sums[1 : n + 1], sums[n + 1]
    # Far from the maximum the scores share a large mean, which would shorten every step.
    information = sums[n + 2 :].reshape(n, n) - np.outer(gradient, gradient) / (n_pieces + 3)
    return Derivatives(
        float(value - prior @ x**2 / 2), gradient - prior * x, information + np.diag(prior)
    )
