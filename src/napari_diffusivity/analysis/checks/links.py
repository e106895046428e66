"""Which links join two different molecules, and tracks without them."""

from dataclasses import replace

import numpy as np

from ...base.arrays import Bools, Floats
from ...likelihood.molecules.filtering import LANES
from ...tracks.trajectories import (
    Trajectories,
    usable_tracks,
)
from ..fitting.curves import require_usable
from ..populations.molecules.model import FEWEST_STEPS_FOR_LINKS, Model
from ..populations.molecules.observed import Observed, observe
from ..populations.molecules.search import Fit, fit_from
from ..populations.molecules.selection import TRIAL_TOLERANCE, fit_in_turn, in_stages, spread_evenly
from .cutting import cut_after
from .hops import find_hops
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
# A rough fit stops at this gain in ln L.
QUICK_TOLERANCE = 1.0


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
    diagnose : Tell whether wrong links matter.

    Notes
    -----
    A link is judged by a model of several diffusive states, and tracks that go to and fro between
    two neighbouring molecules are cut at each hop. Wrong links between fast molecules look like
    right ones and stay, but they do little harm. A real, sudden jump is cut like a wrong link.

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
        wrong = _wrong_link_probability(fit, every) if _needs_wrong_links(fit) else 0.0
    chances = np.full(len(tracks.time), np.nan)
    chances[every.step_starts] = wrong
    chances[find_hops(tracks)] = 1.0
    return chances


def _needs_wrong_links(fit: Fit) -> bool:
    if fit.values["wrong_linking"] == 0:
        return False
    without = replace(fit.model, wrong_links=False)
    rival = fit_from(without, without.point(fit.values), TRIAL_TOLERANCE)
    return 2 * (fit.log_posterior - rival.log_posterior) > LEAST_EVIDENCE


def _wrong_link_probability(fit: Fit, observed: Observed) -> Floats:
    """For each step, the probability that its link is wrong.

    A few molecules may be faster than every fitted state. Without allowing for them, such a track
    would be read as one wrong link after another.
    """
    values, n_rare = fit.values, len(RARE_SPEEDS)
    values["D"] = np.r_[values["D"], np.max(values["D"]) * np.array(RARE_SPEEDS)]
    values["share"] = np.r_[values["share"], np.full(n_rare, RARE_FRACTION)]
    if fit.model.observed.n_steps < FEWEST_STEPS_FOR_LINKS:
        values["wrong_linking"] = min(float(values["wrong_linking"]), USUAL_WRONG_FRACTION)
    model = replace(fit.model.on(observed), n_states=fit.model.n_states + n_rare)
    return model.smooth(model.point({"redrawing": 0.0} | values))[0]


def quick_wrong_links(tracks: Trajectories, n_states: int, n_steps: int) -> Bools:
    """For each point, whether a rough fit to ``n_steps`` finds the link that leaves it wrong.

    It does not choose the number of states, which takes most of the time of the full fit.
    """
    observed, wrong = observe(tracks, usable_tracks(tracks)), find_hops(tracks)
    if not has_jumps(observed):
        return wrong
    model = Model(observed, n_states, "redrawn").on_sample(n_steps)
    fit = fit_from(model, model.point(spread_evenly(model)), QUICK_TOLERANCE)
    fit, evidence = _refit_wrong_links(fit, observed)
    if evidence >= LEAST_EVIDENCE:
        wrong[observed.step_starts] |= _wrong_link_probability(fit, observed) > DOUBTFUL
    return wrong


def _refit_wrong_links(fit: Fit, observed: Observed) -> tuple[Fit, float]:
    """On more steps, since rare ones may miss a sample; and the rise in 2 ln L that they give."""
    model = fit.model.on(observed)
    x = np.repeat(fit.x[:, None], LANES, axis=1)
    x[model.names == "wrong_linking"] = np.r_[0, np.geomspace(0.05, 5, LANES - 1)]
    log_likelihoods = model.log_likelihood(x)
    best = Fit(model, x[:, log_likelihoods.argmax()], float(log_likelihoods.max()), fit.converged)
    return best, 2 * (best.log_posterior - float(log_likelihoods[0]))
