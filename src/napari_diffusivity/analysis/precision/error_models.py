"""Which account of the localization errors explains the steps best?"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import minimize, minimize_scalar

from ...base.arrays import Bools, Floats, Ints
from ...base.wording import counted
from ...base.workers import one_blas_thread, report
from ...likelihood.points import Spans
from ...tracks.building import is_flat
from ...tracks.records import ErrorModel
from ...tracks.trajectories import Trajectories, calibration_of, usable_tracks
from ..fitting.curves import Curves, ratio_threshold, require_usable
from .brightness import brightness_features
from .sample import LONGEST_PIECE, Judge, Pieces

MOST_POINTS = 50_000
FEWEST_STEPS = 100
# Fast molecules look dimmer. With a distribution of D for each class of brightness, that teaches no
# law.
N_CLASSES = 4
# What a model must gain in ln L to beat a simpler one. What is left of that bias grows with the
# data.
CLEAR_GAIN, CLEAR_GAIN_A_STEP = 10.0, 1e-3
STEEPEST_LAW = 3.0


@dataclass(frozen=True)
class Candidate:
    """``fit`` is None for the errors in use. ``variance`` is that of the sampled points."""

    fit: ErrorModel | None
    log_likelihood: float
    variance: Floats

    @property
    def model(self) -> str:
        return self.fit.model if self.fit else "reported"


@dataclass(frozen=True)
class Comparison:
    """``brightness`` has the sampled points' value of each feature that was tried."""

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
        """A model of more parameters wins only by a clear gain."""
        clear = CLEAR_GAIN + CLEAR_GAIN_A_STEP * len(self.pieces.squares)
        best, *rivals = filter(
            None, (self.best_of(*m) for m in (["reported"], ["scaled", "constant"], ["brightness"]))
        )
        for rival in rivals:
            best = rival if rival.log_likelihood > best.log_likelihood + clear else best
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
    """Models of the localization error on the same points, a row a model.

    They are the errors as ``reported``, those ``scaled``, a ``constant``, and for each known
    feature, or the one named, a law in which the variance goes as ``brightness`` to minus
    ``exponent``. ``sigma`` is the median error, and ``D`` the pooled D under it. The ``best`` is
    the simplest that no other clearly beats. Of large data, a random 50,000 points or so are used.
    """
    return compare(tracks, brightness).table()


@one_blas_thread()
def compare(tracks: Trajectories, brightness: str | None = None) -> Comparison:
    usable = require_usable(tracks, "Comparing errors")
    typical_length = np.minimum(tracks.n_points[usable], LONGEST_PIECE).mean()
    pieces = Pieces.of(tracks, usable, int(MOST_POINTS / typical_length), grid_step=0.3)
    features, notes = brightness_features(tracks, brightness)
    if features and len(pieces.squares) - len(pieces) < FEWEST_STEPS:
        features, notes = (
            {},
            [*notes, "There are too few steps to learn the errors from brightness."],
        )
    features = {name: values[pieces.rows] for name, values in features.items()}
    ones, plain = np.ones((len(pieces.rows), 1)), Judge(pieces)
    sigma, base = _best_factor(plain, ones, pieces.largest_factor(ones))
    constant = Candidate(ErrorModel("constant", sigma), base, sigma**2 * ones)

    def guarded(guide: Floats) -> Callable[[Floats], float]:
        """ln L as a gain over the constant, when both have these classes."""
        judge = Judge(pieces, _classes(pieces, guide))
        floor = _best_factor(judge, ones, sigma, near=True)[1]
        return lambda variance: judge(variance) - floor + base

    candidates, reported = [constant], pieces.points.variance
    fitted = calibration_of(tracks).error_model
    if reported.all() and (fitted is None or fitted.model == "scaled"):
        varies = not is_flat(reported.ravel())
        judge = guarded(reported.mean(axis=1)) if varies else plain
        candidates.insert(0, Candidate(None, judge(reported), reported))
        if varies:
            factor, height = _best_factor(judge, reported, pieces.largest_factor(reported))
            candidates.insert(
                1, Candidate(ErrorModel("scaled", factor), height, factor**2 * reported)
            )
    for done, (name, values) in enumerate(features.items()):
        report(done, len(features))
        law = ErrorModel("brightness", sigma, name, median=float(f"{np.nanmedian(values):.6g}"))
        candidates.append(
            _best_law(guarded(replace(law, exponent=1).variance(values)), law, values, base)
        )
    if len(pieces) < pieces.n_available:
        notes.append(f"The models are compared on a random {counted(len(pieces.rows), 'point')}.")
    return Comparison(tracks, pieces, candidates, features, notes)


@one_blas_thread()
def errors_by_brightness(comparison: Comparison, law: Candidate, n_bins: int = 6) -> pd.DataFrame:
    """The error that the steps show in each bin of brightness, with its standard error."""
    assert law.fit is not None
    values = comparison.brightness[str(law.fit.feature)]
    judge = Judge(
        comparison.pieces,
        _classes(comparison.pieces, replace(law.fit, exponent=1).variance(values)),
    )
    bins, rows = pd.qcut(values, n_bins, labels=False, duplicates="drop"), []
    for inside in (bins == each for each in np.unique(bins[~np.isnan(bins)])):

        def height(log_factor: float, inside: Bools = inside) -> float:
            return judge(law.variance * np.where(inside, np.exp(2 * log_factor), 1)[:, None])

        found = minimize_scalar(lambda x: -height(x), bounds=(-2, 2), options={"xatol": 0.03})
        curvature = (-2 * found.fun - height(found.x - 0.1) - height(found.x + 0.1)) / 0.01
        sigma = np.sqrt(np.median(law.variance[inside])) * np.exp(found.x)
        rows.append((np.median(values[inside]), sigma, sigma / np.sqrt(max(curvature, 1.0))))
    return pd.DataFrame(rows, columns=["brightness", "sigma", "sigma_se"])


def _classes(pieces: Pieces, guide: Floats) -> Ints:
    level = np.add.reduceat(np.log(guide), pieces.spans.start) / (
        pieces.spans.stop - pieces.spans.start
    )
    return np.searchsorted(np.quantile(level, np.arange(1, N_CLASSES) / N_CLASSES), level)


def _best_factor(
    judge: Callable[[Floats], float], variance: Floats, factor: float, *, near: bool = False
) -> tuple[float, float]:
    """On these errors: below ``factor``, or ``near`` it. With its ln L."""
    bounds = np.log(factor) + np.array([-0.4, 0.4] if near else [-6.5, 0])
    found = minimize_scalar(
        lambda x: -judge(variance * np.exp(2 * x)), bounds=bounds, options={"xatol": 0.015}
    )
    return float(f"{np.exp(found.x):.3g}"), -float(found.fun)


def _best_law(
    judge: Callable[[Floats], float], flat: ErrorModel, values: Floats, base: float
) -> Candidate:
    """``flat`` is the constant, as a law of exponent 0, and ``base`` its ln L."""

    def law(parameters: Floats) -> ErrorModel:
        # Rounded, so that the last digits of a machine's linear algebra cannot change a table.
        size = float(f"{flat.size * np.exp(parameters[0]):.3g}")
        return replace(flat, size=size, exponent=round(float(parameters[1]), 2))

    def cost(parameters: Floats) -> float:
        return -judge(law(parameters).variance(values)[:, None])

    best, height = flat, base
    if -cost(np.array([0, 0.2])) > base:
        options = {
            "initial_simplex": [[0, 0.3], [0, 1.5], [0.25, 1.0]],
            "xatol": 0.05,
            "fatol": 0.3,
            "maxfev": 80,
        }
        found = minimize(
            cost,
            [0, 0.3],
            method="Nelder-Mead",
            bounds=[(-4, 6), (0, STEEPEST_LAW)],
            options=options,
        )
        if -found.fun > base:
            best, height = law(found.x), -float(found.fun)
    return Candidate(best, height, best.variance(values)[:, None])
