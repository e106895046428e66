"""How D is spread over a population, given each track's likelihood on a grid of D."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import minimize, nnls
from scipy.special import softmax

from ...base.arrays import Floats, Ints

# No feature of the smooth distribution is narrower than this, in ln D.
FINEST_WIDTH = 0.2
# The strengths of smoothing among which Akaike's criterion chooses, from strong to weak.
ROUGHNESS_PENALTIES = (30.0, 1.0, 0.03)


def sample_of(count: int, limit: int) -> Ints:
    """At most ``limit`` of ``count`` indices; the same ones every time."""
    if count <= limit:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, limit, replace=False))


def relative_likelihood(log_likelihood: Floats) -> tuple[Floats, float]:
    """Each row's likelihood over its largest, and the sum of the logarithms taken out."""
    finite = np.where(np.isnan(log_likelihood), -np.inf, log_likelihood)
    peak = finite.max(axis=1, keepdims=True)
    # The floor keeps denormal numbers, which are slow, out of the matrix products.
    return np.exp(np.maximum(finite - peak, -100)), float(peak.sum())


def free_weights(likelihood: Floats, start: Floats | None = None) -> tuple[Floats, float]:
    """The grid weights that maximize the mixture's likelihood, and that log-likelihood.

    The problem is convex. Each Newton step is a non-negative least-squares fit.
    """
    n_tracks, n_values = likelihood.shape
    weights = np.full(n_values, 1 / n_values) if start is None else 0.98 * start + 0.02 / n_values
    # A few steps of expectation-maximization give Newton's method a safe start.
    for _ in range(3):
        weights = weights * (1 / (likelihood @ weights) @ likelihood) / n_tracks
    mixed = likelihood @ weights
    log_likelihood = np.log(mixed).sum()
    for _ in range(60):
        scores = likelihood / mixed[:, None]
        hessian = scores.T @ scores / n_tracks
        hessian[np.diag_indices(n_values)] += 1e-9 * (hessian.diagonal() + 1)
        root = cholesky(hessian)
        target = solve_triangular(root, hessian @ weights + scores.mean(axis=0) - 1, trans="T")
        proposal = nnls(root, target, maxiter=50 * n_values)[0]
        proposal /= proposal.sum()
        proposed = likelihood @ proposal
        # A full step could leave an outlying track with no weight at all.
        for step in 0.95 * 0.5 ** np.arange(12):
            gain = np.log(mixed + step * (proposed - mixed)).sum() - log_likelihood
            if gain > 0:
                weights = weights + step * (proposal - weights)
                mixed, log_likelihood = mixed + step * (proposed - mixed), log_likelihood + gain
                break
        if gain < 2e-3:
            break
    return weights, float(log_likelihood)


def smooth_density(likelihood: Floats, log_D: Floats) -> Floats:
    """A smooth density in ln D on this evenly spaced grid.

    The third derivative of the log weights is penalized, so that where the tracks say little, the
    shape tends to a lognormal. Akaike's criterion picks the strength of the penalty.
    """
    cell, identity = log_D[1] - log_D[0], np.eye(len(log_D))
    blur = softmax(-0.5 * ((log_D[:, None] - log_D) / FINEST_WIDTH) ** 2, axis=0)
    blurred = np.maximum(likelihood @ blur, 1e-40)
    second, third = np.diff(identity, 2, axis=0), np.diff(identity, 3, axis=0)
    # The small extra terms keep a single population's width, and the free constant, finite.
    floor = 0.002 * second.T @ second / cell**3 + 1e-3 / len(log_D)
    mean_weight = (blurred / blurred.sum(axis=1, keepdims=True)).mean(axis=0)
    centre = mean_weight @ log_D
    log_weights = -0.5 * (log_D - centre) ** 2 / (mean_weight @ (log_D - centre) ** 2)
    candidates = []
    for strength in ROUGHNESS_PENALTIES:
        penalty = strength * third.T @ third / cell**5 + floor
        log_weights, criterion = _penalized_fit(blurred, penalty, log_weights)
        candidates.append((criterion, blur @ softmax(log_weights) / cell))
    return min(candidates, key=lambda candidate: candidate[0])[1]


def _penalized_fit(likelihood: Floats, penalty: Floats, start: Floats) -> tuple[Floats, float]:
    n_tracks = len(likelihood)

    def cost(log_weights: Floats) -> tuple[float, Floats]:
        weights, penalty_gradient = softmax(log_weights), penalty @ log_weights
        mixed = likelihood @ weights
        gradient = weights * (n_tracks - 1 / mixed @ likelihood) + penalty_gradient
        return -np.log(mixed).sum() + log_weights @ penalty_gradient / 2, gradient

    def information(log_weights: Floats) -> Floats:
        """The outer product of the tracks' scores, which is never indefinite."""
        weights = np.maximum(softmax(log_weights), 1e-40)
        scores = weights * (likelihood / (likelihood @ weights)[:, None] - 1)
        return scores.T @ scores

    def hessian(log_weights: Floats) -> Floats:
        weights = softmax(log_weights)
        excess = weights * (n_tracks - 1 / (likelihood @ weights) @ likelihood)
        cross = np.outer(weights, excess)
        return information(log_weights) + np.diag(excess) - cross - cross.T + penalty

    options = {"maxiter": 40, "gtol": 1e-3, "initial_trust_radius": 10.0}
    found = minimize(cost, start, jac=True, hess=hessian, method="trust-exact", options=options).x
    observed = information(found)
    n_parameters = np.trace(np.linalg.solve(observed + penalty, observed))
    return found, n_parameters - np.log(likelihood @ softmax(found)).sum()
