"""Which links join two different molecules, and tracks without them."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Bools, Floats, Ints, bounds_of, ranges
from ...base.errors import InputError
from ...base.notices import Notice, note, warning
from ...base.wording import counted, named
from ...likelihood.molecules.filtering import LANES
from ...likelihood.points import Spans
from ...tracks.trajectories import (
    Trajectories,
    changed,
    origin_of,
    points_at,
    points_of,
    select,
    track_of_point,
    usable_tracks,
)
from ..diffusion.per_track import fit_spans
from ..fitting.curves import ratio_threshold, require_usable
from ..fitting.mixtures import sample_of
from ..populations.molecules.model import FEWEST_STEPS_FOR_LINKS, Model
from ..populations.molecules.observed import Observed, observe
from ..populations.molecules.search import Fit, fit_from
from ..populations.molecules.selection import TRIAL_TOLERANCE, fit_in_turn, in_stages, spread_evenly
from .link_screen import has_jumps

# A link is cut when it is more likely wrong than right.
DOUBTFUL = 0.5
# These bound the time that the fit takes. The links of all steps are then judged by it.
MOST_STATES, MOST_FITTED_STEPS = 5, 30_000
# No link is doubted unless wrong links raise 2 ln L by this much; a few steps can mimic them.
LEAST_EVIDENCE = 12.0
# The D of rare molecules, over that of the fastest state, and the fraction of each.
RARE_SPEEDS, RARE_FRACTION = (3.0, 9.0, 30.0), 0.003
# A few steps cannot show that wrong links are commoner than this.
USUAL_WRONG_FRACTION = 0.01
# The check that runs unasked: the sizes of its samples, and the change in D that matters.
CHECKED_TRACKS, SCREENED_STEPS, CHECKED_STEPS, CHECKED_STATES = 10_000, 20_000, 5000, 3
CHECK_TOLERANCE = 1.0
TOLERATED_RATIO, FEWEST_CUTS, SMALLEST_STATE = 1.1, 3, 0.1


def cut_wrong_links(tracks: Trajectories) -> Trajectories:
    """Cut tracks at each link that more likely joins two molecules than one.

    Parameters
    ----------
    tracks : Trajectories
        The tracks as they were linked.

    Returns
    -------
    Trajectories
        The same points in more tracks. A track's first piece keeps its id, and later ones get new
        ids. Result tables give the original id as ``source_track_id``.

    Raises
    ------
    InputError
        If no track has two points, or nothing moves.

    See Also
    --------
    link : Link localizations into tracks.

    Notes
    -----
    Wrong links between fast molecules look like right ones and stay, but they do little harm. A
    real, sudden jump is cut like a wrong link.

    Examples
    --------
    >>> import napari_diffusivity as nd
    >>> camera = {"frame_interval": 0.02, "sigma": 0.02, "seed": 0}
    >>> tracks = nd.simulate(200, 10, 0.05, search_range=1, wrong_links=0.02, **camera)
    >>> [round(nd.estimate_pooled(t)["D"].item(), 2) for t in (tracks, nd.cut_wrong_links(tracks))]
    [0.26, 0.05]
    """
    return cut_after(tracks, wrong_link_chances(tracks) > DOUBTFUL)


def wrong_link_chances(tracks: Trajectories) -> Floats:
    """For each point, the chance that the link which leaves it is wrong; NaN where none does."""
    observed = observe(tracks, require_usable(tracks, "Checking the links"))
    model, every = Model(observed, 1, "redrawn"), observed.unfiltered()
    with in_stages() as next_stage:
        sampled = model.on_sample(MOST_FITTED_STEPS)
        fits = fit_in_turn(sampled, MOST_STATES, stop_by_bic=True, then=next_stage)
        fit = min(fits, key=lambda each: each.bic)
        wrong = _classify_steps(fit, every)[0] if _needs_wrong_links(fit) else 0.0
    chances = np.full(len(tracks.time), np.nan)
    chances[every.step_starts] = wrong
    return chances


def _needs_wrong_links(fit: Fit) -> bool:
    if fit.values["wrong_linking"] == 0:
        return False
    without = replace(fit.model, wrong_links=False)
    rival = fit_from(without, without.point(fit.values), TRIAL_TOLERANCE)
    return 2 * (fit.log_posterior - rival.log_posterior) > LEAST_EVIDENCE


def _classify_steps(fit: Fit, observed: Observed) -> tuple[Floats, Floats]:
    """For each step, the probability that its link is wrong, and that of each state if it is not.

    A few molecules may be faster than every fitted state. Without allowing for them, such a track
    would be read as one wrong link after another.
    """
    values, n_rare = fit.values, len(RARE_SPEEDS)
    values["D"] = np.r_[values["D"], np.max(values["D"]) * np.array(RARE_SPEEDS)]
    values["share"] = np.r_[values["share"], np.full(n_rare, RARE_FRACTION)]
    if fit.model.observed.n_steps < FEWEST_STEPS_FOR_LINKS:
        values["wrong_linking"] = min(float(values["wrong_linking"]), USUAL_WRONG_FRACTION)
    model = replace(fit.model.on(observed), n_states=fit.model.n_states + n_rare)
    return model.smooth(model.point({"redrawing": 0.0} | values))


def cut_after(tracks: Trajectories, last: Bools) -> Trajectories:
    """Start a new track after each of these points, none of which is its track's last."""
    origin, cuts = origin_of(tracks), np.flatnonzero(last)
    parent = np.r_[np.arange(len(tracks)), track_of_point(tracks)[cuts]]
    start = np.r_[tracks.bounds[:-1], cuts + 1]
    in_place = np.lexsort((start, parent))
    stop = np.empty_like(start)
    stop[in_place] = np.r_[start[in_place][1:], len(last)]
    ids = np.concatenate([tracks.track_id, _new_ids(tracks.track_id, parent[len(tracks) :])])
    order = np.argsort(ids, kind="stable")
    rows, parent = ranges(start[order], stop[order]), parent[order]
    labels = {"source_track_id": tracks.track_id} | origin.labels
    n_links = int(np.maximum(tracks.n_points - 1, 0).sum())
    return changed(
        tracks,
        note(
            f"Cut {len(cuts):,} of {counted(n_links, 'link')} as likely to be wrong, in "
            f"{counted(len(set(parent[order >= len(tracks)])), 'track')}."
        ),
        origin=replace(
            origin,
            row=origin.row[rows],
            n_dropped=np.where(order < len(tracks), origin.n_dropped[parent], 0),
            repeats_time=origin.repeats_time[parent],
            labels={name: labels[name][parent] for name in [*origin.labels, "source_track_id"]},
        ),
        track_id=ids[order],
        bounds=bounds_of((stop - start)[order]),
        **points_at(tracks, rows),
    )


def _new_ids(ids: NDArray[Any], parent: Ints) -> NDArray[Any]:
    """Unused ids for later pieces of these tracks, which are given in ascending order."""
    if ids.dtype.kind in "iuf":
        first = max(int(ids.max()) + 1, 0)
        if first + len(parent) < 2**53:
            return np.arange(first, first + len(parent)).astype(ids.dtype)
        free = np.setdiff1d(np.arange(len(ids) + len(parent)).astype(ids.dtype), ids)
        return free[: len(parent)]
    number, separator = np.arange(len(parent)) - np.searchsorted(parent, parent) + 2, "-part"
    while any(separator in name for name in ids):
        separator = f"-{separator}"
    return np.array(
        [f"{a}{separator}{b}" for a, b in zip(ids[parent], number, strict=True)], object
    )


def wrong_link_warning(tracks: Trajectories) -> Notice | None:
    """A warning if, in a sample of the tracks, cutting wrong links would move a state's D."""
    usable = usable_tracks(tracks)
    if len(usable) == 0:
        return None
    sample = select(tracks, usable[sample_of(len(usable), CHECKED_TRACKS)])
    try:
        observed = observe(sample, np.arange(len(sample)))
    except InputError:  # Nothing moves.
        return None
    screened = observed.sample(SCREENED_STEPS)
    if not has_jumps(screened):
        return None
    model = Model(screened, CHECKED_STATES, "redrawn").on_sample(CHECKED_STEPS)
    with in_stages():
        fit = fit_from(model, model.point(spread_evenly(model)), CHECK_TOLERANCE)
        fit, evidence = _refit_wrong_links(fit, screened)
        if evidence < LEAST_EVIDENCE:
            return None
        wrong, in_state = _classify_steps(fit, screened)
        cut = wrong > DOUBTFUL
        if np.count_nonzero(cut) < FEWEST_CUTS:
            return None
        ratio = _inflation(sample, screened, cut, in_state.argmax(axis=1))
        if ratio < TOLERATED_RATIO:
            return None
    size = f"about {ratio:.2g} times" if ratio < 100 else "far"
    return warning(
        f"At least {100 * cut.mean():.2g} % of links seem to join different molecules, which makes "
        f"the mean D of slow tracks {size} too high. Use {named('cut_wrong_links')}, or link "
        "again with a shorter search range."
    )


def _refit_wrong_links(fit: Fit, observed: Observed) -> tuple[Fit, float]:
    """On more steps, since rare ones may miss a sample; and the rise in 2 ln L that they give."""
    model = fit.model.on(observed)
    x = np.repeat(fit.x[:, None], LANES, axis=1)
    x[model.names == "wrong_linking"] = np.r_[0, np.geomspace(0.05, 5, LANES - 1)]
    log_likelihoods = model.log_likelihood(x)
    best = Fit(model, x[:, log_likelihoods.argmax()], float(log_likelihoods.max()), fit.converged)
    return best, 2 * (best.log_posterior - float(log_likelihoods[0]))


def _inflation(tracks: Trajectories, observed: Observed, cut: Bools, state: Ints) -> float:
    """The most by which cutting lowers the mean D of the tracks that a state's steps are in."""
    at, runs = observed.step_starts, observed.runs

    def D_by_step(start: Ints, stop: Ints) -> Floats:
        fitted = np.flatnonzero(stop - start > 1)
        D = fit_spans(points_of(tracks), Spans.whole(start, stop), fitted, ratio_threshold(0.95))[0]
        return D[np.searchsorted(start, at[~cut], side="right") - 1]

    before = D_by_step(runs.start, runs.stop)
    after = D_by_step(*(np.sort(np.r_[edges, at[cut] + 1]) for edges in (runs.start, runs.stop)))
    count = np.bincount(state[~cut])
    before, after = (np.bincount(state[~cut], each).astype(float) for each in (before, after))
    common = (count >= SMALLEST_STATE * count.sum()) & (before > 0)
    return float((before / np.maximum(after, 1e-6 * before + 1e-300))[common].max(initial=1))
