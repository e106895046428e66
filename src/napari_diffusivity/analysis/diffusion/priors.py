"""Prior densities for D, all expressed per unit of ln D."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import Floats, Ints
from ...base.errors import InputError
from ...base.wording import by_interface, named
from ...tracks.trajectories import Trajectories, track_of_point
from ..fitting.curves import Curves, ratio_threshold
from ..fitting.mixtures import relative_likelihood, sample_of, smooth_density
from .per_track import durations, fit_spans

# More tracks than this would not change a smooth distribution.
MAX_TRACKS = 20_000


class Distribution(Protocol):
    """Such as a frozen distribution of scipy's."""

    def pdf(self, x: Floats) -> ArrayLike: ...


PriorChoice = str | Distribution | Callable[[Floats], ArrayLike]


@dataclass(frozen=True)
class Prior:
    """``log_density(curves, ln D)``, up to a constant, and where in ln D it is not zero."""

    log_density: Callable[[Ints, Floats], Floats]
    low: float = -np.inf
    high: float = np.inf


def population_density(curves: Curves) -> tuple[Floats, Floats]:
    """A grid of ln D that covers every track, and the population's smooth density on it."""
    every = np.arange(len(curves))
    upper = fit_spans(curves.points, curves.spans, every, ratio_threshold(0.95))[2]
    moving = np.flatnonzero(upper > 0)
    if len(moving) == 0:
        raise InputError("No track moves, and the positions are exact, so D is 0 for all of them.")
    low, high = np.log(upper[moving].min() / 100), np.log(upper.max() * 3)
    log_D = np.linspace(low, high, int(np.clip((high - low) / 0.2, 40, 120)))
    sample = moving[sample_of(len(moving), MAX_TRACKS)]
    likelihood, _ = relative_likelihood(curves(sample, np.exp(log_D)[None, :]))
    return log_D, smooth_density(likelihood, log_D)


def choose_prior(prior: PriorChoice, tracks: Trajectories, usable: Ints, curves: Curves) -> Prior:
    if isinstance(prior, str) and prior == "population":
        return _population(curves)
    if isinstance(prior, str) and prior == "reference":
        return _reference(tracks, usable)
    density = getattr(prior, "pdf", prior)
    if not callable(density):
        more = by_interface(
            python=", or a frozen scipy distribution, or a function that gives the density of D",
            command="",
            widget="",
        )
        raise InputError(
            f'{named("prior")} must be "population" or "reference"{more}; not {prior!r}.'
        )
    return _given(density)


def _population(curves: Curves) -> Prior:
    log_D, density = population_density(curves)
    # Three tracks' worth of a flat density keeps the prior from overruling an unusual track.
    flat = 3 / (3 + min(len(curves), MAX_TRACKS))
    values = np.log((1 - flat) * density + flat / (log_D[-1] - log_D[0]))
    return Prior(lambda _, at: np.interp(at, log_D, values), log_D[0], log_D[-1])


def _reference(tracks: Trajectories, usable: Ints) -> Prior:
    """1 / (D + variance / interval): Jeffreys' prior for one step, which is finite at D = 0."""
    n_points = tracks.n_points[usable]
    summed = np.bincount(track_of_point(tracks), tracks.variance.mean(axis=1), len(tracks))
    noise = summed[usable] / n_points / (durations(tracks)[usable] / (n_points - 1))
    return Prior(lambda which, at: -np.log1p(noise[which, None] * np.exp(-at)))


def _given(density: Callable[[Floats], ArrayLike]) -> Prior:
    def log_density(_: Ints, at: Floats) -> Floats:
        with np.errstate(all="ignore"):
            values = np.broadcast_to(np.asarray(density(np.exp(at)), float), at.shape)
            if np.any(values < 0):
                raise InputError("The prior's density must not be negative.")
            return np.where(np.isfinite(values), np.log(values) + at, -np.inf)

    probe = np.linspace(-100, 100, 200_001)
    support = probe[np.isfinite(log_density(np.arange(1), probe))]
    if len(support) < 2:
        raise InputError("The prior's density is zero for every D above 0.")
    return Prior(log_density, support[0], support[-1])
