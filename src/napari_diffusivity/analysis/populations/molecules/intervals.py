"""What a fit says of the molecules, with intervals.

A variance is the larger of two: the one that the likelihood's curvature gives, and the one from
each track's influence, which still holds where the model is only nearly right.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import expit, logit

from ....base.arrays import Floats
from ....likelihood.molecules.filtering import LANES, Runs
from .model import by_track
from .search import Fit

NUDGE, TILT = 2e-4, 1e-5
# Along a direction with no curvature, coordinates are taken to be this uncertain.
WIDEST_SPREAD = 4.0


@dataclass(frozen=True)
class Estimates:
    """Each has the rows value, low and high. ``rates`` skips the diagonal, row by row, and
    ``leaving`` is their sum for each state.
    """

    D: Floats
    rates: Floats
    leaving: Floats
    track_share: Floats
    molecule_share: Floats


def estimates(fit: Fit, z: float) -> Estimates:
    model, x = fit.model, fit.x
    n, n_states = len(x), model.n_states
    curvature, counts, count_slopes, products = _derivatives(fit)
    # A coordinate that rests on a limit is held there.
    free = np.flatnonzero((x > model.limits[0] + 1e-9) & (x < model.limits[1] - 1e-9))
    covariance = np.zeros((n, n))
    bends, directions = np.linalg.eigh(curvature[np.ix_(free, free)])
    bends = np.maximum(np.abs(bends), WIDEST_SPREAD**-2)
    covariance[np.ix_(free, free)] = directions / bends @ directions.T

    def spread(slopes: Floats, by_counts: Floats | None = None) -> Floats:
        """The standard errors of quantities with these slopes, a row each."""
        direct = np.zeros((len(slopes), n_states)) if by_counts is None else by_counts
        influence = np.hstack([slopes @ covariance, direct])
        robust = np.einsum("ki,ij,kj->k", influence, products, influence)
        return np.sqrt(np.maximum(robust, np.einsum("ki,ij,kj->k", slopes, covariance, slopes)))

    def sums(name: str, n_terms: int = 1) -> Floats:
        """Of a parameter's values, taken this many at a time."""
        if name not in model.coordinates:
            return np.empty((3, 0))
        coordinate, found = model.coordinates[name], []
        for own in np.flatnonzero(model.names == name).reshape(-1, n_terms):
            at_zero = x[own] <= model.limits[0][own] + 1e-9
            terms = np.where(at_zero, 0, coordinate.value(x[own]))
            error = spread((terms + coordinate.unit)[None] @ np.eye(n)[own])[0]
            low, high = _around(terms.sum(), error, z)
            high += sum(float(coordinate.value(_upper_limit(fit, i, z))) for i in own[at_zero])
            if np.any(x[own] >= model.limits[1][own] - 1e-9):
                low, high = 0.0, np.inf
            found.append((terms.sum(), low, high))
        return np.transpose(found)

    def shares(amount: Floats, slopes: Floats, counted: bool) -> Floats:
        share = amount / amount.sum()
        if n_states == 1:
            return np.ones((3, 1))
        share = np.clip(share, 1e-12, 1 - 1e-12)
        by_amount = (np.eye(n_states) - share[:, None]) / amount.sum()
        by_amount /= (share * (1 - share))[:, None]
        error = spread(by_amount @ slopes, by_amount if counted else None)
        return np.array([share, *(expit(logit(share) + side * z * error) for side in (-1, 1))])

    nearby = model.chances(x[:, None] + NUDGE * np.eye(n + 1)[1:])
    kept, dropped = nearby.kept, nearby.dropped_molecules * len(model.observed.track)
    molecule_slopes = count_slopes + (dropped[:, 1:] - dropped[:, :1]) / NUDGE
    return Estimates(
        sums("D"),
        sums("rates"),
        sums("rates", n_states - 1),
        shares(kept[:, 0], (kept[:, 1:] - kept[:, :1]) / NUDGE, False),
        shares(np.maximum(counts + dropped[:, 0], 1e-12), molecule_slopes, True),
    )


def _around(value: float, error: float, z: float) -> tuple[float, float]:
    """Symmetric in the logarithm far from zero, and nearly so in the value close to it."""
    shifted = value + 2 * error + 1e-300
    factor = np.exp(z * error / shifted)
    return max(value - shifted * (1 - 1 / factor), 0), value + shifted * (factor - 1)


def _derivatives(fit: Fit) -> tuple[Floats, Floats, Floats, Floats]:
    """The curvature; each state's count of molecules, and its slopes; and the scatter matrix of
    the tracks' scores and counts. A count is itself a slope of ln L, by that state's tilt.
    """
    model, n, n_states = fit.model, len(fit.x), fit.model.n_states
    size = n + n_states
    sizes = np.r_[np.full(n, NUDGE), np.full(n_states, TILT)]
    first, second = np.array(
        [pair for pair in combinations_with_replacement(range(size), 2) if pair[0] < n]
    ).T
    unit = np.diag(sizes)
    moves = np.hstack([np.zeros((size, 1)), unit, unit[:, first] + unit[:, second]])

    def moments(by_piece: Floats, runs: Runs) -> Floats:
        change = by_piece[:, 1:] - by_piece[:, :1]
        slopes = by_track(change[:, :size], runs) / sizes
        return np.r_[change.sum(axis=0), (slopes.T @ slopes).ravel()]

    sums = model.log_likelihood(fit.x[:, None] + moves[:n], moments, moves[n:])
    single, double, products = np.split(sums, [size, size + len(first)])
    mixed = np.zeros((size, size))
    mixed[first, second] = (double - single[first] - single[second]) / (
        sizes[first] * sizes[second]
    )
    mixed[second, first] = mixed[first, second]
    slopes = single / sizes
    scatter = products.reshape(size, size) - np.outer(slopes, slopes) / len(model.observed.track)
    return np.diag(model.prior_precision) - mixed[:n, :n], slopes[n:], mixed[n:, :n], scatter


def _upper_limit(fit: Fit, index: int, z: float) -> Floats:
    """The likelihood-ratio limit of a coordinate that rests at zero, with the others held."""
    x = np.repeat(fit.x[:, None], LANES, axis=1)
    x[index, 1:] += np.geomspace(1e-3, fit.model.limits[1][index] - fit.x[index], LANES - 1)
    height = fit.model.log_likelihood(x)
    fall = np.maximum.accumulate(2 * (height[0] - height))
    return np.asarray(np.interp(z * z, fall, x[index], right=np.inf))
