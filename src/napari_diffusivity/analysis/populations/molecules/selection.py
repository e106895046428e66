"""Fits with more and more states, each from several starts."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import replace
from operator import attrgetter

import numpy as np

from ....base.workers import report, watching
from .coordinates import Values
from .model import Model
from .search import Fit, fit_from

# Starting points are compared on this many steps, and to this tolerance in ln L. The best is then
# refined on all steps.
TRIAL_STEPS, TRIAL_TOLERANCE = 4000, 0.3


@contextmanager
def in_stages() -> Iterator[Callable[[], None]]:
    """One rising progress for many passes over the tracks, each of which can still be cancelled.

    How many stages there will be is not known, so each takes a share of what is left.
    """
    outer, left = copy_context(), 1000.0

    def next_stage() -> None:
        nonlocal left
        left *= 0.75

    with watching(lambda *_: outer.run(report, 1000 - int(left), 1000)):
        yield next_stage


def fit_in_turn(
    model: Model,
    most: int,
    *,
    stop_by_bic: bool,
    then: Callable[[], None],
    known: Sequence[Fit] = (),
    bic_to_beat: float = np.inf,
) -> list[Fit]:
    """Fit one state, then two and so on, up to ``most`` or until the BIC rises.

    ``then`` is called after each fit. ``known`` has the first fits, if they are already made.
    """
    fits = list(known)
    for n_states in range(len(fits) + 1, most + 1):
        dynamics = "static" if n_states == 1 else model.dynamics
        larger = replace(model, n_states=n_states, dynamics=dynamics)
        to_beat = fits[-1].bic if fits and stop_by_bic else bic_to_beat
        fits.append(best_fit(larger, fits[-1] if fits else None, to_beat))
        then()
        if stop_by_bic and n_states > 1 and fits[-1].bic > fits[-2].bic:
            break
    return fits


def best_fit(model: Model, fewer: Fit | None, bic_to_beat: float) -> Fit:
    """The best of several starts, with D ascending. ``fewer`` is the fit of one state less."""
    starts = [spread_evenly(model)]
    if fewer and model.n_states > 2:
        starts += _with_another_state(fewer)
    elif fewer:
        starts += _with_another_state(fewer)[:1]
    trial, points = model.on_sample(TRIAL_STEPS), [model.point(each) for each in starts]
    # One state has one start, which only needs to be near.
    tolerance = TRIAL_TOLERANCE if fewer else 10 * TRIAL_TOLERANCE
    start = max((fit_from(trial, x, tolerance) for x in points), key=attrgetter("log_posterior")).x
    return with_D_ascending(fit_from(model, start, bic_to_beat=bic_to_beat))


def with_D_ascending(fit: Fit) -> Fit:
    values = fit.values
    order = np.argsort(values["D"])
    if np.all(np.diff(order) > 0):
        return fit
    values |= {name: np.asarray(values[name])[order] for name in ("D", "share")}
    if "rates" in values:
        values["rates"] = np.asarray(values["rates"])[np.ix_(order, order)]
    return replace(fit, x=fit.model.point(values))


def spread_evenly(model: Model) -> Values:
    """Starting values of D, from slow to fast over the range that the steps show."""
    observed = model.observed
    slow, typical, fast = np.quantile(observed.apparent_D, [0.15, 0.5, 0.92])
    D = np.geomspace(slow, max(fast, 2 * slow), model.n_states) if model.n_states > 1 else typical
    noise = (
        observed.recording.variance * (model.error_factor or 1) ** 2 / observed.recording.step_time
    )
    return {"D": np.maximum(D - noise, D / 5)}


def _with_another_state(fewer: Fit) -> list[Values]:
    """Starts that split each state in two, or add one above all.

    Wrong links start afresh, since they stand in for any state that is missing.
    """
    values = fewer.values
    D, share = np.asarray(values["D"]), np.asarray(values["share"])
    kept = {name: values[name] for name in values.keys() & {"bleaching", "missing"}}
    apparent = fewer.model.observed.apparent_D
    starts = []
    for state, split in enumerate(np.eye(len(D))):
        faster = max(2.5 * D[state], apparent[len(apparent) // 5] / 2)
        halved = share * (1 - split / 2)
        starts.append(
            {"D": np.r_[D * (1 - 0.6 * split), faster], "share": np.r_[halved, halved[state]]}
        )
    fastest = max(4 * D.max(), apparent[-1 - len(apparent) // 100])
    starts.append({"D": np.r_[D, fastest], "share": np.r_[share, 0.05]})
    return [kept | each for each in starts]
