"""The spectrum of one group of tracks: its molecules at each D, and their covariance."""

from collections.abc import Callable
from dataclasses import dataclass

from ....base.arrays import Floats
from ...fitting.intervals import covariance_of
from ...fitting.optimizer import Derivatives, Optimum, Problem, maximize
from ..molecules.intervals import LARGEST_ERROR
from .model import SpectrumModel
from .passes import Passes
from .summary import MoleculeCounts

# At most this many steps are fitted. They give a fraction to about 1 point, which is far less than
# the spread between cells.
MOST_FITTED_STEPS = 100_000
# The search starts on this many steps, and is then refined on all.
TRIAL_STEPS = 2500
# How the counts depend on the parameters is costly to find, and only the confidence intervals need
# it. So it is taken from this many steps.
SENSITIVITY_STEPS = 5000
# The search ends at this predicted gain in ln L, or on the trial sample at the larger one.
TOLERANCE, TRIAL_TOLERANCE = 0.02, 1.0


@dataclass(frozen=True)
class GroupFit:
    """``counts`` stand for the whole group, though ``n_fitted`` steps may be a sample of it."""

    model: SpectrumModel
    best: Optimum
    counts: MoleculeCounts
    n_fitted: int

    @property
    def values(self) -> dict[str, float]:
        """The parameters other than the weights."""
        found = self.model.values(self.best.parameters[:, None])
        return {name: float(each[0]) for name, each in found.items() if name != "weights"}


def fit_group(model: SpectrumModel, next_stage: Callable[[], None]) -> GroupFit:
    """``next_stage`` is called to report progress."""
    passes = Passes(model, model.observed.sample(MOST_FITTED_STEPS))
    start, n_fitted = model.guess(), passes.observed.n_steps
    if n_fitted > 2 * TRIAL_STEPS:
        trial = Passes(model, model.observed.sample(TRIAL_STEPS))
        start = maximize(_problem(trial), start, tolerance=TRIAL_TOLERANCE).parameters
    next_stage()
    best = maximize(_problem(passes), start, tolerance=TOLERANCE)
    x = best.parameters
    next_stage()

    # A track moves the counts directly, and through the parameters that it pulls on.
    scores = passes.scores(x).scores
    by_track, sample = passes.molecules(x), model.observed.sample(SENSITIVITY_STEPS)
    by_coordinates = Passes(model, sample).molecule_derivatives(x) * n_fitted / sample.n_steps
    low, high = model.coordinates.limits
    information = scores.T @ scores + model.log_prior(x)[2]
    inverse = covariance_of(information, (x > low) & (x < high), LARGEST_ERROR)
    influence = by_track + scores @ inverse @ by_coordinates.T
    influence -= influence.mean(axis=0)
    scale, sizes = model.observed.n_steps / n_fitted, by_track.sum(axis=1)
    counts = MoleculeCounts(
        model.nodes,
        scale * by_track.sum(axis=0),
        scale**2 * influence.T @ influence,
        float(scale * sizes @ sizes / sizes.sum()),
    )
    return GroupFit(model, best, counts, n_fitted)


def _problem(passes: Passes) -> Problem:
    """ln L plus the log prior, with the outer product of the scores as the information."""

    def scoring(x: Floats) -> Derivatives:
        log_likelihood, scores = passes.scores(x)
        prior, prior_gradient, prior_information = passes.model.log_prior(x)
        return Derivatives(
            float(log_likelihood.sum()) + prior,
            scores.sum(axis=0) + prior_gradient,
            scores.T @ scores + prior_information,
        )

    low, high = passes.model.coordinates.limits
    return Problem(lambda x: scoring(x).log_likelihood, low, high, scoring)
