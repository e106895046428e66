"""Fit one motion to each group of tracks, together with a factor on the localization precision."""

from contextvars import copy_context
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.workers import report
from ...likelihood.points import Points, Spans
from ..fitting.intervals import covariance_of, profile_interval
from ..fitting.optimizer import Optimum, Problem, maximize
from .fits import (
    ANOMALOUS,
    CONFINED,
    DIRECTED,
    FREE,
    MODELS,
    PARAMETER_OF,
    Fits,
    interval,
    with_limits,
)
from .group import ERRORS, LEVEL, SHAPE, SPREAD, Group, states_of
from .per_track import AUTO, COLUMNS
from .shapes import CLEAR_GAIN, FASTEST_RATE, known_alpha

# The shape at which each model is free diffusion, and the shapes from which its search may start.
FREE_SHAPE = {DIRECTED: 0.0, CONFINED: 0.0, ANOMALOUS: 1.0}
FIRST_SHAPES = {DIRECTED: (1, 3, 6), CONFINED: (1, 2, 4, 6, 8), ANOMALOUS: (0.4, 0.8, 1.2, 1.6)}
# For the progress bar: three models, and then the limits of four parameters.
N_STAGES = 7
# The most states of D that are tried, and the tracks that each of them needs.
MOST_STATES, TRACKS_PER_STATE = 4, 5

_log_likelihood = attrgetter("log_likelihood")


class ModelFit(NamedTuple):
    """``gain`` is in ln L, over the same model held at free diffusion."""

    model: str
    problem: Problem
    best: Optimum
    gain: float


class Progress:
    def __init__(self, total: int) -> None:
        # Reports go to the caller's watcher, even from inside another one.
        self.done, self._total, self._context = 0, total, copy_context()

    def __call__(self) -> None:
        self._context.run(report, self.done, self._total)


def fit_groups(
    points: Points, groups: list[Spans], model: str, threshold: float | None, frame: float
) -> Fits:
    """Columns with a value a group; NaN for one with no spans.

    With no ``threshold`` the confidence limits are not sought, and equal the best values.
    """
    names = (*COLUMNS, *with_limits("D_spread", "error_scale"), "D_share", "gain")
    columns = {name: np.full(len(groups), np.nan) for name in names}
    progress = Progress(N_STAGES * len(groups))
    for index, spans in enumerate(groups):
        if len(spans.start):
            with np.errstate(all="ignore"):
                group = Group(points, spans, frame, progress)
                fit = _choose(group, model, progress)
                progress.done = N_STAGES * index + len(FREE_SHAPE)
                for name, value in _describe(group, fit, threshold, progress).items():
                    columns[name][index] = value
        progress.done = N_STAGES * (index + 1)
        progress()
    return columns


def _choose(group: Group, model: str, progress: Progress) -> ModelFit:
    """Every model adds one parameter, so the one that gains most is the likeliest."""
    *simpler, free = _fit_free(group)
    fits = []
    for name in FREE_SHAPE if model == AUTO else [model]:
        fits.append(_fit_model(group, name, free.parameters))
        progress.done += 1
    chosen = max(fits, key=attrgetter("gain"))
    if model == AUTO and not 2 * chosen.gain > CLEAR_GAIN:
        return ModelFit(FREE, _free_problem(group, len(simpler) + 1), free, 0.0)
    # The motion itself may be what seemed to need a further state.
    for each in reversed(simpler):
        other = _fit_model(group, chosen.model, each.parameters)
        if _needs_further_state(group, chosen.best, other.best):
            break
        chosen = other
    return chosen


def _needs_further_state(group: Group, larger: Optimum, smaller: Optimum) -> bool:
    """By BIC, where a state has two parameters."""
    return bool(larger.log_likelihood - smaller.log_likelihood > np.log(len(group)))


def _free_problem(group: Group, n_states: int) -> Problem:
    return group.problem(DIRECTED, n_states).fixing(SHAPE, 0.0)


def _fit_model(group: Group, model: str, free: Floats) -> ModelFit:
    """With as many states as the parameters of the free fit have."""
    levels, weights = states_of(free)
    offsets = levels - np.median(group.likely_levels(DIRECTED, 0.0))
    spread = max(float(group.spread(free[SPREAD])), 0.5)
    problem = group.problem(model, len(levels))
    null = maximize(problem.fixing(SHAPE, FREE_SHAPE[model]), free)
    # A poorer precision passes for much of a well, so the free fit alone is a misleading start.
    starts = [
        group.parameters(
            shape, offsets + np.median(group.likely_levels(model, shape)), weights, spread
        )
        for shape in FIRST_SHAPES[model]
    ]
    best = max(maximize(problem, null.parameters), maximize(problem, *starts), key=_log_likelihood)
    gain = best.log_likelihood - null.log_likelihood
    return ModelFit(model, problem, _main_state_first(group, best), gain)


def _fit_free(group: Group) -> list[Optimum]:
    """Free diffusion with one state of D, then two, and so on for as long as BIC asks for more.

    Under one lognormal distribution, bound and free molecules would pass for another motion.
    """
    likely_levels = group.likely_levels(DIRECTED, 0.0)
    start = group.parameters(0, np.quantile(likely_levels, [0.5]), np.ones(1), 1.0)
    fits = [maximize(_free_problem(group, 1), start)]
    # A new state may lie anywhere among the tracks, or well below the slowest of them.
    new_levels = np.quantile(likely_levels, [0.01, 0.1, 0.5, 0.9, 0.99]) - [2, 1, 0, 0, 0]
    for n_states in range(2, min(MOST_STATES, len(group) // TRACKS_PER_STATE) + 1):
        levels, weights = states_of(fits[-1].parameters)
        spread = float(group.spread(fits[-1].parameters[SPREAD]))
        added = [
            group.parameters(0, np.r_[levels, level], np.r_[weights, weight], spread * narrower)
            for level in new_levels
            for weight, narrower in ((0.03, 0.9), (0.3, 0.5))
        ]
        quantiles = np.quantile(likely_levels, (np.arange(n_states) + 0.5) / n_states)
        even = group.parameters(0, quantiles, np.ones(n_states), 0.3)
        problem = _free_problem(group, n_states)
        best = max(maximize(problem, even), maximize(problem, *added), key=_log_likelihood)
        if not _needs_further_state(group, best, fits[-1]):
            break
        fits.append(_main_state_first(group, best))
    return fits


def _main_state_first(group: Group, best: Optimum) -> Optimum:
    """The main state is the largest of those that move."""
    x = best.parameters
    levels, weights = states_of(x)
    order = np.lexsort((-weights, np.exp(levels) < group.slowest_seen))
    ordered = group.parameters(x[SHAPE], levels[order], weights[order], 0)
    ordered[[SPREAD, ERRORS]] = x[[SPREAD, ERRORS]]
    return best._replace(parameters=ordered)


def _describe(group: Group, fit: ModelFit, threshold: float | None, progress: Progress) -> Fits:
    model, problem, best, gain = fit
    if not np.isfinite(best.log_likelihood):
        return {}
    # A row for each parameter, with its best value and its lower and upper limits.
    found = np.repeat(best.parameters[:, None], 3, axis=1)
    if threshold is not None:
        found[:, 1:] = _profile_limits(group, fit, threshold, progress)
    D = np.where(found[LEVEL] <= problem.lower[LEVEL], 0, np.exp(found[LEVEL]))
    at_rest = problem.fixing(LEVEL, problem.lower[LEVEL]).clip(best.parameters)
    if D[1] == 0 and problem.log_likelihood(at_rest) > best.log_likelihood - 0.01:
        D[0] = 0
    values = {
        "D": D,
        "D_spread": group.spread(found[SPREAD]),
        "error_scale": np.sqrt(np.expm1(found[ERRORS])) if group.has_errors else np.full(3, np.nan),
    }
    # A limit at the end of the search is no limit.
    unlimited = found >= problem.upper[:, None]
    for each, index in zip(values.values(), (LEVEL, SPREAD, ERRORS), strict=True):
        if unlimited[index, 2] and each[2] > 0:
            each[2] = np.inf
    fits = {
        "model": np.array(MODELS.index(model)),
        "log_likelihood": np.array(best.log_likelihood),
        "gain": np.array(gain),
        "D_share": states_of(best.parameters)[1][0],
    }
    if model == DIRECTED:
        values[PARAMETER_OF[model]] = group.speed(found[SHAPE])
    elif model == ANOMALOUS:
        alpha, low, high = found[SHAPE]
        values[PARAMETER_OF[model]] = np.array(known_alpha(alpha, low, high, D[0], D[1]))
    elif model == CONFINED:
        # A larger shape is a smaller well, so the limits change places.
        size = np.where(unlimited[SHAPE], 0, group.size(found[SHAPE]))[[0, 2, 1]]
        # Blur hides most of a fast well, so a larger and still faster one would look the same.
        if D[2] == np.inf and group.has_blur:
            size[2] = np.inf
        fits["too_fast"] = np.array(D[0] * group.frame > FASTEST_RATE * size[0] ** 2)
        values[PARAMETER_OF[model]] = size
    for name, each in values.items():
        fits |= interval(name, *each)
    return fits


def _profile_limits(group: Group, fit: ModelFit, threshold: float, progress: Progress) -> Floats:
    """Two limits for each parameter. Those of further states are not sought."""
    model, problem, best, _ = fit
    information = problem.finite_differences(best.parameters).information
    covariance = covariance_of(information, problem.free, largest_error=1.0)
    found = np.repeat(best.parameters[:, None], 2, axis=1)
    for index in np.flatnonzero(problem.free[: ERRORS + 1]).tolist():
        inflation = 1.0
        if model == DIRECTED and index == SHAPE:
            inflation = _sandwich_ratio(group, fit, covariance)
        found[index] = profile_interval(problem, best, index, covariance, inflation * threshold)
        progress.done += 1
    return found


def _sandwich_ratio(group: Group, fit: ModelFit, covariance: Floats) -> float:
    """The variance of the speed by the tracks' own scatter, over that which the model expects.

    Speeds may be more alike than a normal distribution of velocities makes them, or less. A few
    tracks cannot tell, so the ratio is drawn towards 1 as if by ten more.
    """
    problem, x = fit.problem, fit.best.parameters
    if x[SHAPE] == 0:
        return 1.0
    centre, shifts = problem.stencil(x)
    scores = [
        (group.by_track(DIRECTED, centre + each) - group.by_track(DIRECTED, centre - each))
        / (2 * problem.difference_step)
        for each in shifts[problem.free]
    ]
    influence = covariance[SHAPE, problem.free] @ scores
    ratio = len(group) * np.var(influence) / covariance[SHAPE, SHAPE]
    return float((len(group) * ratio + 10) / (len(group) + 9))
