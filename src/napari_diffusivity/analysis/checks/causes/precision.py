"""Localization precisions that do not fit the steps, point by point or by one factor."""

from dataclasses import replace

import numpy as np

from ....tracks.records import ErrorModel
from ....tracks.trajectories import calibration_of
from ...precision.error_models import fit_factor
from ...precision.refit import fitted_model, with_model
from ..corrections import Corrections
from ..sample import Evidence, Sample
from ..time_scale import LEAST_CHANGE

# A factor is rejected if the longest stride still disagrees at this level, as for confinement.
REMAINING_TREND_LEVEL = 0.05


def check(sample: Sample) -> Evidence | None:
    return _wrong_model(sample) or _wrong_factor(sample)


def better_model(sample: Sample) -> ErrorModel | None:
    """A constant, or a model from brightness, that clearly beats the scaled precisions."""
    fitted = fitted_model(sample.tracks)
    if fitted and fitted.model != "scaled":
        return None
    comparison = sample.comparison
    # Precisions that are all the same have no scaled model apart from the constant.
    scaled = comparison.best_of("scaled") or comparison.best_of("constant")
    best = comparison.simplest(
        scaled, comparison.best_of("constant"), comparison.best_of("brightness")
    )
    return None if best is scaled else best.fit


def _wrong_model(sample: Sample) -> Evidence | None:
    model = better_model(sample)
    if model is None:
        return None
    typical = float(np.sqrt(np.median(sample.tracks.variance)))
    rival = f"precisions estimated from {model.feature!r}" if model.feature else "one constant σ"
    return Evidence(
        f"the given precisions fit the steps much worse than {rival}",
        Corrections(precision=model.model, brightness=model.feature),
        replace(sample, tracks=with_model(sample.tracks, model)),
        _caveat(sample, too_small=model.model == "constant" and bool(model.size > typical)),
    )


def _wrong_factor(sample: Sample) -> Evidence | None:
    fit, is_fitted = sample.factor_fit, fitted_model(sample.tracks) is not None
    if not fit.is_clear:
        return None
    # The fix fits all the tracks. If those agree with their fitted precision, it changes nothing.
    if is_fitted and not fit_factor(sample.whole).is_clear:
        return None
    is_exact = not sample.tracks.variance.any()
    too_small, fixed = is_exact or fit.factor > 1, sample.with_best_factor()
    # Precisions that are too small make D fall with the time scale, but so does confinement.
    trend, direction = fixed.trend, -1 if too_small else 1
    remains = direction * (trend.ratio[-1] - 1) >= LEAST_CHANGE
    if trend.direction or (remains and trend.p_value[-1] < REMAINING_TREND_LEVEL):
        return None
    if is_exact:
        description = "the positions are taken as exact, but show localization error"
    else:
        subject = "the fitted precision looks" if is_fitted else "the given precisions look"
        description = f"{subject} {_size_of(fit.factor)}"
    return Evidence(
        description,
        Corrections(precision="refit" if is_fitted else "scaled"),
        fixed,
        _caveat(sample, too_small=too_small),
    )


def _caveat(sample: Sample, *, too_small: bool) -> str:
    """With one D and even precisions, nothing tells a strobe from a larger σ."""
    if too_small and calibration_of(sample.tracks).exposure_assumed:
        return "An exposure shorter than the frame looks the same, so give that first."
    return ""


def _size_of(factor: float) -> str:
    """How wrong precisions are that need this factor.

    >>> _size_of(1 / 0.6), _size_of(1 / 1.5), _size_of(4), _size_of(0.001)
    ('40 % too small', '50 % too large', '4 times too small', 'far too large')
    """
    direction, times = "too small" if factor > 1 else "too large", np.exp(abs(np.log(factor)))
    if times > 10:
        return f"far {direction}"
    if times >= 2:
        return f"{times:.2g} times {direction}"
    return f"{100 * abs(1 / factor - 1):.0f} % {direction}"
