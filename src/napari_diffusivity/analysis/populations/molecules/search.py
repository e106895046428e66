"""Climbing to a maximum of a model's likelihood."""

from dataclasses import dataclass

import numpy as np

from ....base.arrays import Floats
from ....likelihood.molecules.filtering import Runs
from .model import Model, Values

NUDGE = 1e-6
LONGEST_MOVE = 1.5
MOST_ROUNDS = 120
# A climb is nearly done below the first gain in ln L, and will not make up the second in BIC.
ROUGH, HOPELESS = 0.2, 12.0
# Scoring is quick from afar, but stalls where the model does not hold. BFGS takes over here.
SCORING_GAIN = 3.0


@dataclass(frozen=True)
class Fit:
    """``height`` is ln L with the prior."""

    model: Model
    x: Floats
    height: float
    converged: bool

    @property
    def values(self) -> Values:
        return self.model.values(self.x)

    @property
    def log_likelihood(self) -> float:
        return self.height + float(self.model.prior_precision @ self.x**2) / 2

    @property
    def bic(self) -> float:
        return float(len(self.x) * np.log(self.model.observed.n_steps) - 2 * self.log_likelihood)


def climb(model: Model, start: Floats, tolerance: float = 2e-3, goal: float = np.inf) -> Fit:
    """Until a further step promises to raise ln L by less than ``tolerance``.

    A climb that is nearly done, and still far from a BIC of ``goal``, is given up.
    """
    low, high = model.limits
    x = np.clip(start, low, high)
    height, slope, curvature = _survey(model, x)
    damping, scoring = 0.1, True
    for _ in range(MOST_ROUNDS):
        move = _bounded_move(slope, curvature + damping * np.eye(len(x)), low - x, high - x)
        promised = slope @ move - move @ curvature @ move / 2
        here = Fit(model, x, height, True)
        if promised < tolerance or (promised < ROUGH and here.bic > goal + HOPELESS):
            return here
        reached = np.clip(x + move, low, high)
        new_height, new_slope, information = _survey(model, reached)
        gain = new_height - height
        if not np.isfinite(gain + new_slope.sum()):
            damping *= 10
            continue
        scoring = scoring and not -SCORING_GAIN < gain < SCORING_GAIN
        if not scoring:
            curvature = _updated(curvature, move, slope - new_slope)
        elif gain > 0:
            # Steps that fit badly make the scores overstate the curvature.
            seen = move @ (slope - new_slope) / (move @ information @ move + 1e-300)
            curvature = information * float(np.clip(seen, 0.3, 1))
        if gain > 0:
            x, height, slope = reached, new_height, new_slope
        if gain > 0.4 * promised:
            damping = max(damping / 5, 0.1)
        elif gain <= 0:
            damping = max(4 * damping, float(promised / (move @ move)))
    return Fit(model, x, height, False)


def _survey(model: Model, x: Floats) -> tuple[float, Floats, Floats]:
    """The height, its slope, and the outer product of the scores."""

    def moments(by_piece: Floats, _: Runs) -> Floats:
        scores = (by_piece[:, 1:] - by_piece[:, :1]) / NUDGE
        summed = np.r_[by_piece[:, 0].sum(), scores.sum(axis=0), len(scores)]
        return np.r_[summed, (scores.T @ scores).ravel()]

    n, prior = len(x), model.prior_precision
    sums = model.log_likelihood(x[:, None] + NUDGE * np.eye(n + 1)[1:], moments)
    height, slope, count = sums[0], sums[1 : n + 1], sums[n + 1]
    # Far from the maximum the scores share a large mean, which would shorten every step.
    information = sums[n + 2 :].reshape(n, n) - np.outer(slope, slope) / (count + 3)
    return float(height - prior @ x**2 / 2), slope - prior * x, information + np.diag(prior)


def _bounded_move(slope: Floats, curvature: Floats, least: Floats, most: Floats) -> Floats:
    """Towards the top of a quadratic, holding each coordinate that meets a limit on the way."""
    least, most = np.maximum(least, -LONGEST_MOVE), np.minimum(most, LONGEST_MOVE)
    move = np.zeros(len(slope))
    free = ~(((least >= 0) & (slope < 0)) | ((most <= 0) & (slope > 0)))
    while free.any():
        onward = np.zeros(len(slope))
        rest = (slope - curvature @ move)[free]
        onward[free] = np.linalg.lstsq(curvature[np.ix_(free, free)], rest, rcond=1e-15)[0]
        room = np.where(onward > 0, most, least) - move
        share = np.divide(room, onward, out=np.full(len(move), np.inf), where=onward != 0)
        move += min(share.min(), 1) * onward
        if share.min() >= 1:
            break
        free[share.argmin()] = False
    return move


def _updated(curvature: Floats, move: Floats, change: Floats) -> Floats:
    """BFGS, with Powell's damping to keep the curvature positive."""
    expected = curvature @ move
    bend = move @ expected
    if bend <= 0:
        return curvature
    if move @ change < 0.2 * bend:
        change = expected + (change - expected) * 0.8 * bend / (bend - move @ change)
    return (
        curvature + np.outer(change, change) / (move @ change) - np.outer(expected, expected) / bend
    )
