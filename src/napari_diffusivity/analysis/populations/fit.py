"""A few states of D: the choice of model, and the one in which each track stays in a state."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline, make_interp_spline
from scipy.optimize import brentq, minimize
from scipy.special import expit, logit, softmax

from ...base.arrays import Floats, Ints
from ...base.errors import InputError
from ...base.wording import named
from ...base.workers import one_blas_thread, report
from ...tracks.trajectories import Trajectories, labelled
from ..diffusion.per_track import constant_text
from ..diffusion.priors import population_density
from ..fitting.curves import Curves, ratio_threshold, require_usable
from ..fitting.mixtures import sample_of
from .molecules.counting import Given, count_molecules
from .result import MAX_STATES, Populations, distribution_table, model_choice, too_many_states

MODELS = ("tracks", "molecules", "switching")
# Starting points are compared on this many tracks; the best is then refined on all.
TRIAL_TRACKS = 4000
_NOTES = (
    "The fractions count tracks, or steps; neither counts molecules.",
    "Fast molecules leave the focus sooner, so they give shorter tracks and fewer steps than "
    "their share. This is not corrected.",
)


@dataclass(frozen=True)
class _Mixture:
    """Tracks' log-likelihoods as splines in w = ln(1 + D / onset).

    A fit's parameters are each state's w, followed by each state's log weight.
    """

    spline: BSpline
    nodes: Floats
    onset: float

    @property
    def n_tracks(self) -> int:
        return int(self.spline.c.shape[1])

    def subset(self, which: Ints) -> "_Mixture":
        coefficients = np.ascontiguousarray(self.spline.c[:, which])
        return _Mixture(BSpline(self.spline.t, coefficients, self.spline.k), self.nodes, self.onset)

    def membership(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Each state's probability for each track, and each track's ln L."""
        w, log_weights = parameters.reshape(2, -1)
        joint = self.spline(w) + np.log(softmax(log_weights))[:, None]
        peak = joint.max(axis=0)
        joint = np.exp(np.maximum(joint - peak, -200))
        total = joint.sum(axis=0)
        return joint / total, peak + np.log(total)

    def cost(self, parameters: Floats) -> tuple[float, Floats]:
        w, log_weights = parameters.reshape(2, -1)
        probability, height = self.membership(parameters)
        by_w = np.einsum("kn,kn->k", probability, self.spline(w, 1))
        by_weight = probability.sum(axis=1) - self.n_tracks * softmax(log_weights)
        return -float(height.sum()), -np.r_[by_w, by_weight]

    def refine(self, start: Floats) -> tuple[Floats, float]:
        n_states = len(start) // 2
        bounds = [(self.nodes[0], self.nodes[-1])] * n_states + [(-30, 30)] * n_states
        options = {"maxiter": 80, "ftol": 1e-10, "gtol": 1e-3, "maxcor": 20}
        found = minimize(self.cost, start, jac=True, bounds=bounds, options=options)
        w, log_weights = found.x.reshape(2, -1)
        return np.r_[np.sort(w), log_weights[np.argsort(w)]], -found.fun

    def starts(self, fewer: Floats) -> list[Floats]:
        """Ways to add a state to a fit: where tracks are worst explained, or by splitting one."""
        on_grid = self.spline(self.nodes)
        if len(fewer) == 0:
            return [np.array([self.nodes[on_grid.sum(axis=1).argmax()], 0.0])]
        w, log_weights = fewer.reshape(2, -1)
        log_weights = np.log(softmax(log_weights))
        gain = np.logaddexp(np.log(0.95), np.log(0.05) + on_grid - self.membership(fewer)[1])
        starts = [np.r_[w, self.nodes[gain.sum(axis=1).argmax()], log_weights, np.log(0.05)]]
        for state, halved in enumerate(np.eye(len(w))):
            shares = log_weights - np.log(2) * halved
            starts.append(np.r_[w - 0.6 * halved, w[state] + 0.6, shares, shares[state]])
        return starts


@one_blas_thread()
def fit_populations(
    tracks: Trajectories,
    *,
    n_states: int | None = None,
    confidence: float = 0.95,
    model: str = "tracks",
    search_range: float | str | None = None,
    memory: int | None = None,
    shortest_track: int | None = None,
    focal_depth: float | str | None = None,
    error_factor: float | None = None,
) -> Populations:
    """A few states of D, and their shares.

    The number of states is the one with the least BIC unless given: up to six, or three with
    switching. A continuous spread of D shows up as extra states.

    Parameters
    ----------
    model : ``"tracks"`` is a mixture of whole-track likelihoods. It counts tracks, and takes their
        links and errors on trust, so run `fit_noise` first. ``"molecules"`` also models how tracks
        end and go astray, and so gives shares of molecules. ``"switching"`` adds the rates at
        which molecules change state.
    search_range, memory, shortest_track : the tracker's longest step, the frames that it may skip,
        and the fewest points that a track was kept with.
    focal_depth : the thickness of the slab in which molecules are seen; ``inf`` if none leaves it.
    error_factor : the true localization errors over those in use.

    The last five are found from the tracks unless given, and ``"tracks"`` takes none of them.
    """
    usable = require_usable(tracks, "Fitting populations")
    z = float(np.sqrt(ratio_threshold(confidence)))
    if not isinstance(model, str) or model not in MODELS:
        raise InputError(f"{named('model')} must be one of {', '.join(MODELS)}, not {model!r}.")
    given = Given.checked(tracks, search_range, memory, shortest_track, focal_depth, error_factor)
    if model == "switching":
        most = 3 if n_states is None else 4
    else:
        most = min(MAX_STATES if n_states is None else 12, len(usable))
    if n_states is not None and not (isinstance(n_states, Integral) and 1 <= n_states <= most):
        raise InputError(
            f"{named('n_states')} must be a whole number from 1 to {most}, not {n_states!r}."
        )
    if model != "tracks":
        return count_molecules(tracks, usable, model, n_states, most, z, given)
    if unused := [named(name) for name, value in given._asdict().items() if value is not None]:
        other = model_choice("molecules")
        raise InputError(f"The tracks model has no use for {', '.join(unused)}. Choose {other}.")
    return _count_tracks(tracks, usable, n_states, most, z)


def _count_tracks(
    tracks: Trajectories, usable: Ints, n_states: int | None, most: int, z: float
) -> Populations:
    curves = Curves.of_tracks(tracks, usable)
    log_D, density = population_density(curves)
    mixture, constant = _tabulate(curves, float(np.exp(log_D[-1])))
    trial = mixture.subset(sample_of(len(usable), TRIAL_TRACKS))

    fits, rows = [np.empty(0)], []
    for count in range(1, (n_states or most) + 1):
        report(count - 1, n_states or most)
        start, _ = max(map(trial.refine, trial.starts(fits[-1])), key=lambda fit: fit[1])
        parameters, height = mixture.refine(start)
        fits.append(parameters)
        height += constant
        rows.append((count, height, (2 * count - 1) * np.log(len(usable)) - 2 * height))
        if n_states is None and count > 1 and rows[-1][2] > rows[-2][2]:
            break
    selection = pd.DataFrame(rows, columns=["n_states", "log_likelihood", "bic"])
    chosen = fits[n_states or int(selection["bic"].argmin()) + 1]

    probability, _ = mixture.membership(chosen)
    n_steps = tracks.n_points[usable] - 1
    states = _states(mixture, chosen, z)
    states["step_fraction"] = probability @ n_steps / n_steps.sum()
    states["unit"] = constant_text(tracks.unit, len(states))
    state, certainty = np.full(len(tracks), -1), np.full(len(tracks), np.nan)
    state[usable], certainty[usable] = probability.argmax(axis=0), probability.max(axis=0)
    other = f"To count molecules, and to allow for wrong links, choose {model_choice('molecules')}."
    return Populations(
        states,
        labelled(
            pd.DataFrame({"track_id": tracks.track_id, "state": state, "probability": certainty}),
            tracks,
        ),
        distribution_table(log_D, density),
        selection,
        (*_NOTES, other, *too_many_states(len(states), n_states)),
    )


def _tabulate(curves: Curves, top: float) -> tuple[_Mixture, float]:
    """The mixture, and the constant that was taken out of its log-likelihood."""
    onsets, _ = curves.search_range()
    onset = min(float(np.quantile(onsets[onsets > 0], 0.01)), top / 100)
    reach = np.log1p(top / onset)
    # Exact positions have no likelihood at D = 0.
    first = 0.0 if curves.points.variance.all() else 1.0
    nodes = np.linspace(first, reach, int(np.clip(reach / 0.3, 24, 100)))
    values = curves.at(onset * np.expm1(nodes))
    peak = values.max(axis=1, keepdims=True)
    values -= peak
    basis = make_interp_spline(nodes, np.eye(len(nodes)), k=5)
    return _Mixture(BSpline(basis.t, basis.c @ values.T, 5), nodes, onset), float(peak.sum())


def _states(mixture: _Mixture, parameters: Floats, z: float) -> pd.DataFrame:
    """Wald intervals from the observed information, which allow for the states' overlap."""
    w, log_weights = parameters.reshape(2, -1)
    n_states, fraction = len(w), softmax(log_weights)
    D = mixture.onset * np.expm1(w)
    at_zero = w <= mixture.nodes[0]
    # The first weight is fixed, since only the ratios count.
    free = np.flatnonzero(np.r_[~at_zero, False, np.ones(n_states - 1, bool)])
    covariance = np.zeros((2 * n_states, 2 * n_states))
    if len(free):
        nudges = 1e-4 * np.eye(2 * n_states)[free]
        slopes = [mixture.cost(parameters + h)[1] - mixture.cost(parameters - h)[1] for h in nudges]
        curvature, directions = np.linalg.eigh(np.array(slopes)[:, free] / 2e-4)
        covariance[np.ix_(free, free)] = directions / np.maximum(curvature, 1e-9) @ directions.T

    D_se = np.sqrt(covariance.diagonal()[:n_states]) * (D + mixture.onset)
    # Symmetric in ln D far from zero, and nearly so in D close to it.
    shift = 2 * D_se + 1e-12 * mixture.onset
    factor = np.exp(z * D_se / (D + shift))
    D_low, D_high = np.maximum((D + shift) / factor - shift, 0), (D + shift) * factor - shift
    for state in np.flatnonzero(at_zero):
        D[state], D_low[state] = 0.0, 0.0
        D_high[state] = _upper_limit(mixture, parameters, int(state), z)

    low = high = fraction
    if n_states > 1:
        by_weight = (np.eye(n_states) - fraction) / np.maximum(1 - fraction, 1e-15)[:, None]
        spread = np.einsum("ki,ij,kj->k", by_weight, covariance[n_states:, n_states:], by_weight)
        low, high = (expit(logit(fraction) + side * z * np.sqrt(spread)) for side in (-1, 1))
    return pd.DataFrame(
        {
            "state": np.arange(n_states),
            **{"D": D, "D_low": D_low, "D_high": D_high},
            **{"fraction": fraction, "fraction_low": low, "fraction_high": high},
        }
    )


def _upper_limit(mixture: _Mixture, parameters: Floats, state: int, z: float) -> float:
    """The likelihood-ratio limit of a state at D = 0, with the other parameters held."""
    least = mixture.cost(parameters)[0]

    def beyond(w: float) -> float:
        moved = parameters.copy()
        moved[state] = w
        return 2 * (mixture.cost(moved)[0] - least) - z * z

    if beyond(mixture.nodes[-1]) < 0:
        return np.inf
    limit = brentq(beyond, mixture.nodes[0], mixture.nodes[-1], rtol=1e-4)
    return float(mixture.onset * np.expm1(limit))
