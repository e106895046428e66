"""Which model of the localization precision explains the steps best?"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import minimize, minimize_scalar

from ...base.arrays import Bools, Floats, Ints
from ...base.workers import one_blas_thread, report
from ...likelihood.points import Spans
from ...tracks.building import is_flat
from ...tracks.records import ErrorModel
from ...tracks.trajectories import Trajectories, calibration_of, changed, usable_tracks
from ..fitting.curves import Curves, ratio_threshold, require_usable
from .brightness import brightness_features
from .refit import fitted_model, rescaled, with_model
from .sample import LONGEST_PIECE, MixtureLikelihood, Pieces

# The size of the sample, which bounds the time that a comparison takes.
MOST_POINTS = 50_000
# With fewer steps, the precision is not estimated from brightness.
FEWEST_STEPS = 100
# Fast molecules look dimmer, which passes for a precision that depends on brightness. So each class
# of brightness has its own distribution of D. In simulations, four classes took the false gain in
# ln L from 45 to 4, and left a true one clear.
N_CLASSES = 4
# Shot noise gives an exponent of 1 and background 2. Only a feature with an offset needs far more.
LARGEST_EXPONENT = 3.0


@dataclass(frozen=True)
class Candidate:
    """One model, with each sampled point's ``variance``. The reported one has no ``fit``."""

    fit: ErrorModel | None
    log_likelihood: float
    variance: Floats

    @property
    def model(self) -> str:
        return self.fit.model if self.fit else "reported"


@dataclass(frozen=True)
class Comparison:
    """The models on one sample. ``brightness`` has its values of each feature that was tried."""

    tracks: Trajectories
    pieces: Pieces
    candidates: list[Candidate]
    brightness: dict[str, Floats]
    notes: list[str]

    def best_of(self, *models: str) -> Candidate | None:
        return max(
            (c for c in self.candidates if c.model in models),
            key=lambda c: c.log_likelihood,
            default=None,
        )

    @property
    def best(self) -> Candidate:
        return self.simplest(
            self.best_of("reported"), self.best_of("scaled", "constant"), self.best_of("brightness")
        )

    def simplest(self, *by_complexity: Candidate | None) -> Candidate:
        """The best of these, where a later one wins only by a clear gain."""
        best, *rivals = filter(None, by_complexity)
        for rival in rivals:
            if rival.log_likelihood > best.log_likelihood + self.pieces.clear_gain:
                best = rival
        return best

    def pooled(self, candidate: Candidate) -> Floats:
        """The pooled D under these errors, and its limits."""
        spans, pieces = self.pieces.spans, self.pieces
        if len(pieces) == pieces.n_available:
            lengths = self.tracks.n_points[usable_tracks(self.tracks)]
            spans = Spans.whole(np.cumsum(lengths) - lengths, np.cumsum(lengths))
        curves = Curves(
            pieces.with_variance(candidate.variance), spans, np.array([0, len(spans.start)])
        )
        return curves.fit(ratio_threshold(0.95))[:3, 0]

    def table(self) -> pd.DataFrame:
        rows = [
            {
                "model": each.model,
                "feature": each.fit and each.fit.feature,
                "log_likelihood": each.log_likelihood,
                "sigma": float(np.sqrt(np.median(each.variance))),
                "D": self.pooled(each)[0],
                "best": each is self.best,
                "exponent": each.fit.exponent if each.fit and each.fit.feature else np.nan,
                "unit": self.tracks.unit,
            }
            for each in self.candidates
        ]
        return pd.DataFrame(rows)


def compare_errors(tracks: Trajectories, *, brightness: str | None = None) -> pd.DataFrame:
    """Compare models of the localization precision on the same points.

    Parameters
    ----------
    tracks : Trajectories
        The tracks, with the precisions to compare against.
    brightness : str, optional
        The feature from which to estimate the precision. By default, known features such as
        ``signal``, ``photons`` and ``QUALITY`` are tried.

    Returns
    -------
    pandas.DataFrame
        A row for each model, with these columns:

        - ``model``: the precisions as ``reported``; those ``scaled`` by one factor; one
          ``constant``; or a variance that falls as a power of ``brightness``.
        - ``feature``, ``exponent``: that measure of brightness, and the power.
        - ``log_likelihood``: only its differences between rows have a meaning.
        - ``sigma``: the median precision, in the tracks' unit of length.
        - ``D``, ``unit``: the pooled D under this model.
        - ``best``: true for the simplest model that no other clearly beats.

    Raises
    ------
    InputError
        If no track has two points, nothing moves, or there is no such feature.

    See Also
    --------
    fit_noise : One factor on the precisions, with its confidence interval.
    load : Its ``errors`` option puts a model to use.

    Notes
    -----
    Each track is taken to diffuse freely, and D may have any distribution across tracks.
    Confinement, drift and a wrong exposure all pass for a wrong precision. Large data are compared
    on a random 50,000 points or so.

    Examples
    --------
    >>> import napari_diffusivity as nd
    >>> tracks = nd.simulate(100, 20, 0.05, frame_interval=0.02, sigma=0.03, seed=0)
    >>> nd.compare_errors(tracks).query("best")["model"].item()
    'reported'
    """
    return compare(tracks, brightness).table()


@one_blas_thread()
def compare(tracks: Trajectories, brightness: str | None = None) -> Comparison:
    pieces = _sample(tracks)
    features, notes = brightness_features(tracks, brightness)
    if features and len(pieces.squares) - len(pieces) < FEWEST_STEPS:
        features = {}
        notes.append(f"Estimating precision from brightness needs at least {FEWEST_STEPS} steps.")
    features = {name: values[pieces.rows] for name, values in features.items()}
    ones, unclassed = np.ones((len(pieces.rows), 1)), MixtureLikelihood(pieces)
    sigma, of_constant = _best_factor(unclassed, ones, pieces.largest_factor(ones))

    def classed_by(variance: Floats) -> Callable[[Floats], float]:
        """ln L with these classes, shifted so that the constant scores the same as without."""
        likelihood = MixtureLikelihood(pieces, _classes(pieces, variance))
        with_classes = _best_factor(likelihood, ones, sigma, near=True)[1]
        return lambda variance: likelihood(variance) - with_classes + of_constant

    candidates, reported = [], pieces.points.variance
    fitted = calibration_of(tracks).error_model
    if reported.all() and (fitted is None or fitted.model == "scaled"):
        if fitted:
            reported = reported / fitted.size**2
        varies = not is_flat(reported.ravel())
        likelihood = classed_by(reported.mean(axis=1)) if varies else unclassed
        candidates.append(Candidate(None, likelihood(reported), reported))
        if varies:
            factor, found = _best_factor(likelihood, reported, pieces.largest_factor(reported))
            candidates.append(Candidate(ErrorModel("scaled", factor), found, factor**2 * reported))
    candidates.append(Candidate(ErrorModel("constant", sigma), of_constant, sigma**2 * ones))
    for done, (name, values) in enumerate(features.items()):
        report(done, len(features))
        flat = ErrorModel("brightness", sigma, name, median=float(f"{np.nanmedian(values):.6g}"))
        likelihood = classed_by(replace(flat, exponent=1).variance(values))
        candidates.append(_best_power_law(likelihood, flat, values, of_constant))
    return Comparison(tracks, pieces, candidates, features, notes)


@dataclass(frozen=True)
class FactorFit:
    """The best factor on the precisions in use, or the best σ if they are all zero.

    Attributes
    ----------
    gain : in ln L over the precisions in use. ``clear_gain`` is the least that is convincing.
    log_likelihood_at : ln L for any factor.
    """

    factor: float
    log_likelihood: float
    gain: float
    clear_gain: float
    log_likelihood_at: Callable[[float], float]

    @property
    def is_clear(self) -> bool:
        return self.gain > self.clear_gain


@one_blas_thread()
def fit_factor(tracks: Trajectories) -> FactorFit:
    """Unlike `fit_noise` it finds no confidence interval, and so is several times quicker."""
    pieces = _sample(tracks)
    has_precisions = bool(pieces.points.variance.any())
    variance = pieces.points.variance if has_precisions else np.ones((len(pieces.rows), 1))
    classes = None if is_flat(variance.ravel()) else _classes(pieces, variance.mean(axis=1))
    likelihood = MixtureLikelihood(pieces, classes)

    def at(factor: float) -> float:
        return likelihood(variance * factor**2)

    in_use = at(1 if has_precisions else 0)
    near_one = _peak_near_one(at, in_use) if has_precisions else None
    factor, best = near_one or _best_factor(likelihood, variance, pieces.largest_factor(variance))
    return FactorFit(factor, best, best - in_use, pieces.clear_gain, at)


def _peak_near_one(at: Callable[[float], float], at_one: float) -> tuple[float, float] | None:
    """The factor and its ln L from a parabola, if the precisions are right within about 5 %."""
    step = 0.1
    below, above = at(np.exp(-step)), at(np.exp(step))
    if max(below, above) >= at_one:
        return None
    slope, curvature = (above - below) / (2 * step), (2 * at_one - above - below) / step**2
    return float(f"{np.exp(slope / curvature):.3g}"), at_one + slope**2 / (2 * curvature)


def with_fitted_precision(tracks: Trajectories, model: str, feature: str | None) -> Trajectories:
    """Fit a model of the precision and put it to use. "refit" stands for any fitted one in use."""
    if model == "refit":
        fitted = fitted_model(tracks)
        if fitted is None:
            return tracks
        model, feature = fitted.model, fitted.feature
    if model == "brightness" and (found := compare(tracks, feature).best_of("brightness")):
        assert found.fit is not None
        return with_model(tracks, found.fit)
    if model == "constant":
        tracks = changed(tracks, variance=np.zeros(tracks.variance.shape))
    return rescaled(tracks, fit_factor(tracks).factor)


@one_blas_thread()
def precision_by_brightness(comparison: Comparison, model: Candidate) -> pd.DataFrame:
    """The precision that the steps show in six bins of brightness, with its standard error."""
    assert model.fit is not None
    pieces, values = comparison.pieces, comparison.brightness[str(model.fit.feature)]
    classes = _classes(pieces, replace(model.fit, exponent=1).variance(values))
    likelihood = MixtureLikelihood(pieces, classes)
    bins, rows = pd.qcut(values, 6, labels=False, duplicates="drop"), []
    for inside in (bins == each for each in np.unique(bins[~np.isnan(bins)])):

        def cost(log_factor: float, inside: Bools = inside) -> float:
            factor = np.where(inside, np.exp(2 * log_factor), 1)
            return -likelihood(model.variance * factor[:, None])

        found = minimize_scalar(cost, bounds=(-2, 2), options={"xatol": 0.03})
        curvature = (cost(found.x - 0.1) - 2 * found.fun + cost(found.x + 0.1)) / 0.1**2
        sigma = np.sqrt(np.median(model.variance[inside])) * np.exp(found.x)
        rows.append((np.median(values[inside]), sigma, sigma / np.sqrt(max(curvature, 1.0))))
    return pd.DataFrame(rows, columns=["brightness", "sigma", "sigma_se"])


def _sample(tracks: Trajectories) -> Pieces:
    usable = require_usable(tracks, "Fitting the localization precision")
    typical_length = np.minimum(tracks.n_points[usable], LONGEST_PIECE).mean()
    return Pieces.of(tracks, usable, int(MOST_POINTS / typical_length), grid_step=0.3)


def _classes(pieces: Pieces, variance: Floats) -> Ints:
    """Equally large classes of pieces, by the geometric mean of their variance."""
    spans = pieces.spans
    level = np.add.reduceat(np.log(variance), spans.start) / (spans.stop - spans.start)
    return np.searchsorted(np.quantile(level, np.arange(1, N_CLASSES) / N_CLASSES), level)


def _best_factor(
    likelihood: Callable[[Floats], float], variance: Floats, factor: float, *, near: bool = False
) -> tuple[float, float]:
    """The best factor on these precisions, sought below ``factor`` or ``near`` it, and its ln L."""
    bounds = np.log(factor) + np.array([-0.4, 0.4] if near else [-6.5, 0])
    found = minimize_scalar(
        lambda x: -likelihood(variance * np.exp(2 * x)), bounds=bounds, options={"xatol": 0.015}
    )
    return float(f"{np.exp(found.x):.3g}"), -float(found.fun)


def _best_power_law(
    likelihood: Callable[[Floats], float], flat: ErrorModel, values: Floats, of_flat: float
) -> Candidate:
    """``flat`` is the best constant, as a power law of exponent 0, and ``of_flat`` its ln L."""

    def power_law(parameters: Floats) -> ErrorModel:
        # Rounded, so that the last digits of a machine's linear algebra cannot change a table.
        size = float(f"{flat.size * np.exp(parameters[0]):.3g}")
        return replace(flat, size=size, exponent=round(float(parameters[1]), 2))

    def cost(parameters: Floats) -> float:
        return -likelihood(power_law(parameters).variance(values)[:, None])

    best, of_best = flat, of_flat
    # If a small exponent does not help, a large one will not.
    if -cost(np.array([0, 0.2])) > of_flat:
        # The rounding makes the cost a staircase, which only a search without derivatives descends.
        found = minimize(
            cost,
            [0, 0.3],
            method="Nelder-Mead",
            bounds=[(-4, 6), (0, LARGEST_EXPONENT)],
            options={
                "initial_simplex": [[0, 0.3], [0, 1.5], [0.25, 1.0]],
                "xatol": 0.05,
                "fatol": 0.3,
                "maxfev": 80,
            },
        )
        if -found.fun > of_flat:
            best, of_best = power_law(found.x), -float(found.fun)
    return Candidate(best, of_best, best.variance(values)[:, None])
