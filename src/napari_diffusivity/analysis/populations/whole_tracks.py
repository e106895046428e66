"""The tracks model: a mixture of whole-track likelihoods, in which no track changes state."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline, make_interp_spline
from scipy.special import softmax

from ...base.arrays import Floats, Ints, ranges
from ...base.notices import note, texts
from ...base.workers import report
from ...tracks.trajectories import Trajectories, exposures_of, labelled
from ..diffusion.per_track import constant_text
from ..diffusion.priors import population_density
from ..fitting.curves import Curves
from ..fitting.intervals import (
    covariance_of,
    fraction_interval,
    positive_interval,
    upper_limit_at_zero,
)
from ..fitting.mixtures import sample_of
from ..fitting.optimizer import Derivatives, Optimum, Problem, maximize
from .molecules.prediction import MOST_STEPS, StepLengths
from .result import Populations, distribution_table, model_choice, too_many_states

# Starting points are compared on this many tracks. The best is then refined on all.
TRIAL_TRACKS = 4000
# A new state starts with this fraction of the tracks, or else this far from the state that it
# splits, in ln D.
NEW_FRACTION, SPLIT_DISTANCE = 0.05, 0.6
# The bound on a log weight, which only keeps an empty state finite.
LARGEST_LOG_WEIGHT = 30.0
# The spline's nodes are about this far apart in ln D.
NODE_SPACING = 0.3
# The step of the central differences that give the Hessian.
DIFFERENCE_STEP = 1e-4
# A parameter that the tracks do not determine gets this standard error, and so no limits.
LARGEST_ERROR = 3e4


@dataclass(frozen=True)
class _Mixture:
    """Each track's ln L as a spline in ln(1 + D / onset), which is called the scaled D.

    A fit's parameters are each state's scaled D, followed by each state's log weight.
    """

    spline: BSpline
    nodes: Floats
    onset: float

    def subset(self, which: Ints) -> "_Mixture":
        coefficients = np.ascontiguousarray(self.spline.c[:, which])
        return replace(self, spline=BSpline(self.spline.t, coefficients, self.spline.k))

    def membership(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Each state's probability for each track, and each track's ln L."""
        scaled_D, log_weights = parameters.reshape(2, -1)
        joint = self.spline(scaled_D) + np.log(softmax(log_weights))[:, None]
        peak = joint.max(axis=0)
        joint = np.exp(np.maximum(joint - peak, -200))
        total = joint.sum(axis=0)
        return joint / total, peak + np.log(total)

    def derivatives(self, parameters: Floats) -> Derivatives:
        scaled_D, log_weights = parameters.reshape(2, -1)
        probability, log_likelihood = self.membership(parameters)
        by_weight = probability - softmax(log_weights)[:, None]
        scores = np.vstack([probability * self.spline(scaled_D, 1), by_weight])
        return Derivatives(float(log_likelihood.sum()), scores.sum(axis=1), scores @ scores.T)

    def problem(self, n_states: int) -> Problem:
        return Problem(
            lambda parameters: float(self.membership(parameters)[1].sum()),
            np.repeat([self.nodes[0], -LARGEST_LOG_WEIGHT], n_states),
            np.repeat([self.nodes[-1], LARGEST_LOG_WEIGHT], n_states),
            scoring=self.derivatives,
        )

    def fit_from(self, start: Floats) -> Optimum:
        """With the states in ascending order of D."""
        found = maximize(self.problem(len(start) // 2), start, tolerance=1e-5)
        by_state = found.parameters.reshape(2, -1)
        return found._replace(parameters=by_state[:, np.argsort(by_state[0])].ravel())

    def starts(self, fewer: Floats) -> list[Floats]:
        """Ways to add a state to a fit: where tracks are worst explained, or by splitting one."""
        on_grid = self.spline(self.nodes)
        if len(fewer) == 0:
            return [np.array([self.nodes[on_grid.sum(axis=1).argmax()], 0.0])]
        scaled_D, log_weights = fewer.reshape(2, -1)
        log_weights, log_new = np.log(softmax(log_weights)), np.log(NEW_FRACTION)
        gain = np.logaddexp(np.log1p(-NEW_FRACTION), log_new + on_grid - self.membership(fewer)[1])
        starts = [np.r_[scaled_D, self.nodes[gain.sum(axis=1).argmax()], log_weights, log_new]]
        for state in range(len(scaled_D)):
            start = np.c_[[scaled_D, log_weights], [scaled_D[state], log_weights[state]]]
            start[:, state] += -SPLIT_DISTANCE, -np.log(2)
            start[:, -1] += SPLIT_DISTANCE, -np.log(2)
            starts.append(start.ravel())
        return starts


def count_tracks(
    tracks: Trajectories, usable: Ints, n_states: int | None, most: int, z: float
) -> Populations:
    """Fit ``n_states``, or the best number up to ``most``."""
    curves = Curves.of_tracks(tracks, usable)
    log_D, density = population_density(curves)
    mixture, constant = _tabulate(curves, float(np.exp(log_D[-1])))
    trial = mixture.subset(sample_of(len(usable), TRIAL_TRACKS))

    fits, rows = [np.empty(0)], []
    for count in range(1, (n_states or most) + 1):
        report(count - 1, n_states or most)
        best = max(map(trial.fit_from, trial.starts(fits[-1])), key=lambda fit: fit.log_likelihood)
        best = mixture.fit_from(best.parameters)
        fits.append(best.parameters)
        total = best.log_likelihood + constant
        rows.append((count, total, (2 * count - 1) * np.log(len(usable)) - 2 * total))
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
    by_track = pd.DataFrame({"track_id": tracks.track_id, "state": state, "probability": certainty})
    notices = (
        note("The fractions count tracks, or steps; neither counts molecules."),
        note(
            "Fast molecules leave the focus sooner, so they give shorter tracks and fewer steps "
            "than their numbers would suggest. This is not corrected."
        ),
        note(
            f"To count molecules, and to allow for wrong links, choose {model_choice('molecules')}."
        ),
        *too_many_states(len(states), n_states),
    )
    return Populations(
        states,
        labelled(by_track, tracks),
        distribution_table(log_D, density),
        selection,
        notes=texts(notices),
        _notices=notices,
        _step_lengths=partial(_step_lengths, tracks, usable, states),
    )


def _step_lengths(tracks: Trajectories, usable: Ints, states: pd.DataFrame) -> list[StepLengths]:
    """The steps' lengths, and those that the states give at the same times and precisions."""
    rng, exposure = np.random.default_rng(0), exposures_of(tracks)
    at = ranges(tracks.bounds[usable], tracks.bounds[usable + 1] - 1)
    at = at[sample_of(len(at), MOST_STEPS)]
    seen = np.linalg.norm(tracks.position[at + 1] - tracks.position[at], axis=1)
    at = rng.choice(at, MOST_STEPS)
    state = rng.choice(len(states), MOST_STEPS, p=states["step_fraction"])
    moving = tracks.time[at + 1] - tracks.time[at] + (exposure[at + 1] - 2 * exposure[at]) / 3
    variance = (2 * states["D"].to_numpy()[state] * moving)[:, None]
    steps = rng.normal(0, np.sqrt(variance + tracks.variance[at] + tracks.variance[at + 1]))
    return [StepLengths(1, "step", seen, np.linalg.norm(steps, axis=1), state)]


def _tabulate(curves: Curves, highest_D: float) -> tuple[_Mixture, float]:
    """The mixture, and the constant that was taken out of its log-likelihood."""
    onsets, _ = curves.search_range()
    onset = min(float(np.quantile(onsets[onsets > 0], 0.01)), highest_D / 100)
    last = np.log1p(highest_D / onset)
    # Exact positions have no likelihood at D = 0.
    first = 0.0 if curves.points.variance.all() else 1.0
    nodes = np.linspace(first, last, int(np.clip(last / NODE_SPACING, 24, 100)))
    values = curves.at(onset * np.expm1(nodes))
    peak = values.max(axis=1, keepdims=True)
    values -= peak
    basis = make_interp_spline(nodes, np.eye(len(nodes)), k=5)
    return _Mixture(BSpline(basis.t, basis.c @ values.T, 5), nodes, onset), float(peak.sum())


def _states(mixture: _Mixture, parameters: Floats, z: float) -> pd.DataFrame:
    """Wald intervals from the observed information, which allow for the states' overlap."""
    scaled_D, log_weights = parameters.reshape(2, -1)
    n_states, fraction = len(scaled_D), softmax(log_weights)
    D, at_zero = mixture.onset * np.expm1(scaled_D), scaled_D <= mixture.nodes[0]
    # The first weight is fixed, since only the ratios count.
    free = np.r_[~at_zero, False, np.ones(n_states - 1, bool)]
    differences = [
        mixture.derivatives(parameters - shift).gradient
        - mixture.derivatives(parameters + shift).gradient
        for shift in DIFFERENCE_STEP * np.eye(2 * n_states)
    ]
    covariance = covariance_of(np.array(differences) / (2 * DIFFERENCE_STEP), free, LARGEST_ERROR)

    D_error = np.sqrt(covariance.diagonal()[:n_states]) * (D + mixture.onset)
    D_low, D_high = positive_interval(D, D_error, z)
    for state in np.flatnonzero(at_zero):
        limit = upper_limit_at_zero(mixture.problem(n_states), parameters, int(state), z * z)
        D[state], D_low[state], D_high[state] = 0.0, 0.0, mixture.onset * np.expm1(limit)

    low = high = fraction
    if n_states > 1:
        gradient = (np.eye(n_states) - fraction) / np.maximum(1 - fraction, 1e-15)[:, None]
        variance = np.einsum("ki,ij,kj->k", gradient, covariance[n_states:, n_states:], gradient)
        low, high = fraction_interval(fraction, np.sqrt(variance), z)
    return pd.DataFrame(
        {
            "state": np.arange(n_states),
            **{"D": D, "D_low": D_low, "D_high": D_high},
            **{"fraction": fraction, "fraction_low": low, "fraction_high": high},
        }
    )
