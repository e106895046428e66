"""Fit one motion to each group of tracks, together with the scale of the errors."""

from contextvars import copy_context
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.workers import report
from ...likelihood.points import Points, Spans
from ..fitting.optimizer import STEP, Hill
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

FREE_SHAPE = {DIRECTED: 0.0, CONFINED: 0.0, ANOMALOUS: 1.0}
FIRST_SHAPES = {DIRECTED: (1, 3, 6), CONFINED: (1, 2, 4, 6, 8), ANOMALOUS: (0.4, 0.8, 1.2, 1.6)}
# For the progress bar: three models, and then the limits of four parameters.
N_STAGES = 7
MOST_STATES, TRACKS_PER_STATE = 4, 5


class Top(NamedTuple):
    """``gain`` is in ln L, over the same model held at free diffusion."""

    model: str
    hill: Hill
    place: Floats
    gain: float


class Progress:
    def __init__(self, total: int) -> None:
        # Reports go to the caller's watcher, even from inside another one.
        self.done, self._total, self._context = 0, total, copy_context()

    def __call__(self) -> None:
        self._context.run(report, self.done, self._total)


def fit_groups(
    points: Points, spans: Spans, members: list[Ints], model: str, threshold: float, frame: float
) -> Fits:
    """Columns with a value a group; NaN for one with no members."""
    names = (*COLUMNS, *with_limits("D_spread", "error_scale"), "D_share")
    columns = {name: np.full(len(members), np.nan) for name in names}
    progress = Progress(N_STAGES * len(members))
    for index, tracks in enumerate(members):
        if len(tracks):
            with np.errstate(all="ignore"):
                group = Group(points, spans.take(tracks), frame, progress)
                top = _choose(group, model, progress)
                progress.done = N_STAGES * index + len(FREE_SHAPE)
                for name, value in _describe(group, top, threshold, progress).items():
                    columns[name][index] = value
        progress.done = N_STAGES * (index + 1)
        progress()
    return columns


def _choose(group: Group, model: str, progress: Progress) -> Top:
    """Every model adds one parameter, so the one that gains most is the likeliest."""
    *simpler, free = _fit_free(group)
    tops = []
    for name in FREE_SHAPE if model == AUTO else [model]:
        tops.append(_fit_model(group, name, free))
        progress.done += 1
    best = max(tops, key=lambda top: top.gain)
    if model == AUTO and not 2 * best.gain > CLEAR_GAIN:
        return Top(FREE, group.hill(DIRECTED, len(simpler) + 1).pinned(SHAPE, 0.0), free, 0.0)
    # The motion itself may be what seemed to need a further state.
    for each in reversed(simpler):
        other = _fit_model(group, best.model, each)
        if best.hill.height(best.place) - other.hill.height(other.place) > np.log(len(group)):
            break
        best = other
    return best


def _fit_model(group: Group, model: str, free: Floats) -> Top:
    levels, weights = states_of(free)
    offsets = levels - np.median(group.favoured(DIRECTED, 0.0))
    spread, hill = max(float(group.spread(free[SPREAD])), 0.5), group.hill(model, len(levels))
    null, null_height = hill.pinned(SHAPE, FREE_SHAPE[model]).climb(free)
    # Larger errors pass for much of a well, so the free fit alone is a misleading start.
    starts = [
        group.place(shape, offsets + np.median(group.favoured(model, shape)), weights, spread)
        for shape in FIRST_SHAPES[model]
    ]
    place, height = max(hill.climb(null), hill.climb(*starts), key=lambda found: found[1])
    return Top(model, hill, _main_state_first(group, place), height - null_height)


def _fit_free(group: Group) -> list[Floats]:
    """Free diffusion with one state of D, then two, and so on for as long as BIC asks for more.

    Under one lognormal law, a mixture of bound and free molecules would pass for another motion.
    """
    favoured, hill = group.favoured(DIRECTED, 0.0), group.hill(DIRECTED, 1).pinned(SHAPE, 0.0)
    place, height = hill.climb(group.place(0, np.quantile(favoured, [0.5]), np.ones(1), 1.0))
    places = [place]
    for n_states in range(2, min(MOST_STATES, len(group) // TRACKS_PER_STATE) + 1):
        (levels, weights), spread = states_of(place), float(group.spread(place[SPREAD]))
        evenly = np.quantile(favoured, (np.arange(n_states) + 0.5) / n_states)
        added = [
            group.place(0, np.r_[levels, level], np.r_[weights, weight], spread * narrower)
            for level in np.quantile(favoured, [0.01, 0.1, 0.5, 0.9, 0.99]) - [2, 1, 0, 0, 0]
            for weight, narrower in ((0.03, 0.9), (0.3, 0.5))
        ]
        wider = group.hill(DIRECTED, n_states).pinned(SHAPE, 0.0)
        tops = wider.climb(group.place(0, evenly, np.ones(n_states), 0.3)), wider.climb(*added)
        better, new_height = max(tops, key=lambda found: found[1])
        if not new_height - height > np.log(len(group)):
            break
        place, height = _main_state_first(group, better), new_height
        places.append(place)
    return places


def _main_state_first(group: Group, place: Floats) -> Floats:
    """That is the largest of those that move."""
    levels, weights = states_of(place)
    order = np.lexsort((-weights, np.exp(levels) < group.slowest_seen))
    ordered = group.place(place[SHAPE], levels[order], weights[order], 0)
    ordered[[SPREAD, ERRORS]] = place[[SPREAD, ERRORS]]
    return ordered


def _describe(group: Group, top: Top, threshold: float, progress: Progress) -> Fits:
    model, hill, place, _ = top
    height, covariance = hill.height(place), hill.covariance(place)
    if not np.isfinite(height):
        return {}
    # A row a parameter: its best value and its two limits.
    found = np.repeat(place[:, None], 3, axis=1)
    for index in hill.movable[hill.movable <= ERRORS]:
        robust = (model, index) == (DIRECTED, SHAPE)
        own = threshold * (_sandwich(group, top, covariance) if robust else 1)
        heading = covariance[index] * np.sqrt(own / covariance[index, index])
        found[index, 1:] = [hill.limit(place, index, side * heading, own) for side in (-1, 1)]
        progress.done += 1

    # A limit at the end of the search is no limit.
    unlimited = found >= hill.highest[:, None]
    D = np.where(found[LEVEL] <= hill.lowest[LEVEL], 0, np.exp(found[LEVEL]))
    at_rest = hill.pinned(LEVEL, hill.lowest[LEVEL]).inside(place)
    if D[1] == 0 and hill.height(at_rest) > height - 0.01:
        D[0] = 0
    values = {
        "D": D,
        "D_spread": group.spread(found[SPREAD]),
        "error_scale": np.sqrt(np.expm1(found[ERRORS])) if group.has_errors else np.full(3, np.nan),
    }
    for each, index in zip(values.values(), (LEVEL, SPREAD, ERRORS), strict=True):
        each[2] *= np.inf if unlimited[index, 2] else 1
    fits = {"model": np.array(MODELS.index(model)), "log_likelihood": np.array(height)}
    fits["D_share"] = states_of(place)[1][0]
    if model == DIRECTED:
        values[PARAMETER_OF[model]] = group.speed(found[SHAPE])
    elif model == ANOMALOUS:
        alpha, low, high = found[SHAPE]
        values[PARAMETER_OF[model]] = np.array(known_alpha(alpha, low, high, D[0], D[1]))
    elif model == CONFINED:
        size = np.where(unlimited[SHAPE], 0, group.size(found[SHAPE]))[[0, 2, 1]]
        # Blur hides most of a fast well, so a larger and still faster one would look the same.
        size[2] = np.inf if D[2] == np.inf and group.has_blur else size[2]
        fits["too_fast"] = 1.0 * (D[0] * group.frame > FASTEST_RATE * size[0] ** 2)
        values[PARAMETER_OF[model]] = size
    for name, each in values.items():
        fits |= interval(name, *each)
    return fits


def _sandwich(group: Group, top: Top, covariance: Floats) -> float:
    """The variance of the speed by the tracks' own scatter, over that which the model expects.

    Speeds may be more alike than a normal law of velocities makes them, or less. A few tracks
    cannot tell, so the ratio is drawn towards 1 as if by ten more.
    """
    which = top.hill.movable
    centre, shifts = top.hill.shifts(top.place, which)
    scores = [
        (group.by_track(DIRECTED, centre + each) - group.by_track(DIRECTED, centre - each))
        / (2 * STEP)
        for each in shifts
    ]
    ratio = len(group) * np.var(covariance[SHAPE, which] @ scores) / covariance[SHAPE, SHAPE]
    at_rest = top.place[SHAPE] == 0
    return 1.0 if at_rest else float((len(group) * ratio + 10) / (len(group) + 9))
