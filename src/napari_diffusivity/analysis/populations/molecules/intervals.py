"""What a fit says of the molecules, with intervals.

A variance is the larger of two: the one that the likelihood's curvature gives, and the one from
each track's influence, which still holds where the model is only nearly right.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from ....base.arrays import Bools, Floats
from ....likelihood.molecules.filtering import Runs
from ...fitting.intervals import (
    covariance_of,
    fraction_interval,
    positive_interval,
    upper_limit_at_zero,
)
from .model import by_track
from .search import Fit, problem_of

# The steps of the finite differences, by a coordinate and by a tilt; see `Chances.tables`.
DIFFERENCE_STEP, TILT = 2e-4, 1e-5
# Along a direction with no curvature, this is taken as the coordinates' standard error.
LARGEST_ERROR = 4.0


@dataclass(frozen=True)
class Estimates:
    """Each field has three rows: the values, and their lower and upper confidence limits.

    ``rates`` skips the diagonal, row by row, and ``leaving`` is their sum for each state.
    ``bound_share`` is the summed share of the molecules in the states that count as bound.
    """

    D: Floats
    rates: Floats
    leaving: Floats
    track_share: Floats
    molecule_share: Floats
    bound_share: Floats


def estimates(fit: Fit, z: float, bound_below: float) -> Estimates:
    """With confidence intervals of ``z`` standard errors."""
    model, x = fit.model, fit.x
    n, n_states = len(x), model.n_states
    # A coordinate that rests on a limit is held there.
    at_lowest, at_highest = np.abs(x - model.coordinates.limits) <= 1e-9
    free = ~(at_lowest | at_highest)
    information, counts, count_gradients, products = _derivatives(fit, free)
    covariance = covariance_of(information, free, LARGEST_ERROR)

    def standard_errors(gradients: Floats, by_counts: Floats | None = None) -> Floats:
        """Of quantities, a row each, with these derivatives by the coordinates and the counts."""
        direct = np.zeros((len(gradients), n_states)) if by_counts is None else by_counts
        influence = np.hstack([gradients @ covariance, direct])
        robust = np.einsum("ki,ij,kj->k", influence, products, influence)
        return np.sqrt(
            np.maximum(robust, np.einsum("ki,ij,kj->k", gradients, covariance, gradients))
        )

    def sums(name: str, n_terms: int = 1) -> Floats:
        """The sums of a parameter's values, ``n_terms`` at a time, with their limits."""
        if name not in model.coordinates:
            return np.empty((3, 0))
        coordinate, found = model.coordinates[name], []
        for own in np.flatnonzero(model.names == name).reshape(-1, n_terms):
            at_zero = at_lowest[own]
            terms = np.where(at_zero, 0, coordinate.value(x[own]))
            error = standard_errors((terms + coordinate.unit)[None] @ np.eye(n)[own])[0]
            low, high = positive_interval(terms.sum(), error, z)
            for index in own[at_zero]:
                limit = upper_limit_at_zero(problem_of(model), x, index, z * z)
                high += coordinate.value(np.asarray(limit))
            if at_highest[own].any():
                low, high = np.array([0.0, np.inf])
            found.append((terms.sum(), low, high))
        return np.transpose(found)

    def shares(members: Floats, amount: Floats, gradients: Floats, counted: bool) -> Floats:
        """Of the sets of states that are the rows of ``members``."""
        share = np.clip(members @ amount / amount.sum(), 1e-12, 1 - 1e-12)
        by_amount = (members - share[:, None]) / amount.sum()
        by_amount /= (share * (1 - share))[:, None]
        error = standard_errors(by_amount @ gradients, by_amount if counted else None)
        return np.array([share, *fraction_interval(share, error, z)])

    nearby = model.chances(x[:, None] + DIFFERENCE_STEP * np.eye(n + 1)[1:]).lengths
    kept, dropped = nearby.kept, nearby.dropped_molecules * len(model.observed.track)
    molecule_gradients = count_gradients + (dropped[:, 1:] - dropped[:, :1]) / DIFFERENCE_STEP
    molecules = np.maximum(counts + dropped[:, 0], 1e-12)
    D, each_state = sums("D"), np.eye(n_states)
    track_share = molecule_share = np.ones((3, 1))
    if n_states > 1:
        kept_gradients = (kept[:, 1:] - kept[:, :1]) / DIFFERENCE_STEP
        track_share = shares(each_state, kept[:, 0], kept_gradients, counted=False)
        molecule_share = shares(each_state, molecules, molecule_gradients, counted=True)
    is_bound = D[0] < bound_below
    bound_share = np.array([is_bound.mean(), np.nan, np.nan])
    if is_bound.any() and not is_bound.all():
        bound_share = shares(is_bound[None], molecules, molecule_gradients, counted=True)[:, 0]
    leaving = sums("rates", n_states - 1)
    return Estimates(D, sums("rates"), leaving, track_share, molecule_share, bound_share)


def _derivatives(fit: Fit, free: Bools) -> tuple[Floats, Floats, Floats, Floats]:
    """Minus the Hessian, each state's count of molecules, its derivatives, and a scatter matrix.

    The scatter is that of the tracks' scores and counts. A count is itself a derivative of ln L,
    by that state's tilt. The derivatives by coordinates that are not ``free`` are left at zero.
    """
    model, n, n_states = fit.model, len(fit.x), fit.model.n_states
    size = n + n_states
    sizes = np.r_[np.full(n, DIFFERENCE_STEP), np.full(n_states, TILT)]
    varied = np.r_[free, np.ones(n_states, bool)]
    pairs = combinations_with_replacement(np.flatnonzero(varied), 2)
    first, second = np.array([pair for pair in pairs if pair[0] < n], int).reshape(-1, 2).T
    unit = np.diag(np.where(varied, sizes, 0))
    moves = np.hstack([np.zeros((size, 1)), unit, unit[:, first] + unit[:, second]])

    def moments(by_piece: Floats, runs: Runs) -> Floats:
        change = by_piece[:, 1:] - by_piece[:, :1]
        gradients = by_track(change[:, :size], runs) / sizes
        return np.r_[change.sum(axis=0), (gradients.T @ gradients).ravel()]

    sums = model.log_likelihood(fit.x[:, None] + moves[:n], moments, moves[n:])
    single, double, products = np.split(sums, [size, size + len(first)])
    mixed = np.zeros((size, size))
    mixed[first, second] = (double - single[first] - single[second]) / (
        sizes[first] * sizes[second]
    )
    mixed[second, first] = mixed[first, second]
    gradients = single / sizes
    scatter = products.reshape(size, size) - np.outer(gradients, gradients) / len(
        model.observed.track
    )
    return np.diag(model.prior_precision) - mixed[:n, :n], gradients[n:], mixed[n:, :n], scatter
