"""How large are the localization errors really?"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ...base.units import pretty
from ...base.wording import counted
from ...base.workers import one_blas_thread
from ...tracks.trajectories import Trajectories, calibration_of
from ..fitting.curves import ratio_threshold, require_usable
from .sample import Judge, Pieces

MAX_PIECES = 12_000
# An interval wider than this ratio says too little to act on.
WIDEST_USEFUL = 2.0
# Reported errors that are off by more than this factor move the D of slow tracks noticeably.
TOLERATED_FACTOR = 1.2


@dataclass(frozen=True)
class NoiseFit:
    """The result of `fit_noise`.

    ``scale`` is the factor that corrects the reported errors, and ``sigma`` the median error
    once corrected, in ``unit``. ``determined`` is False when the data cannot tell.
    """

    scale: float
    scale_low: float
    scale_high: float
    sigma: float
    sigma_low: float
    sigma_high: float
    unit: str
    determined: bool
    notes: tuple[str, ...]


@one_blas_thread()
def fit_noise(tracks: Trajectories, *, confidence: float = 0.95) -> NoiseFit:
    """The factor by which the reported errors are off, with a profile-likelihood interval.

    D may follow any distribution across tracks. For exact positions (``sigma=0``) one sigma is
    fitted and ``scale`` is NaN. Confinement reads as extra error, and drift or too short an
    exposure setting as too little.
    """
    usable = require_usable(tracks, "Fitting the localization error")
    threshold = ratio_threshold(confidence)
    has_errors = bool(tracks.variance.any())
    pieces = Pieces.of(tracks, usable, MAX_PIECES, grid_step=0.2)
    reported, judge = pieces.points.variance, Judge(pieces)
    variance = reported if has_errors else np.ones(reported.shape)
    profile = cache(lambda factor: judge(variance * factor**2))
    best, low, high = _maximize(profile, pieces.largest_factor(variance), threshold)

    typical = float(np.sqrt(np.median(reported[reported > 0]))) if has_errors else 1.0
    sigmas = (best * typical, low * typical, high * typical)
    determined = bool(high < WIDEST_USEFUL * low)
    unit = pretty(calibration_of(tracks).length_unit)
    found = "{:.3g} {unit} ({:.3g} to {:.3g})".format(*sigmas, unit=unit)
    if not determined:
        note = (
            f"The data cannot tell the localization error: anything from {sigmas[1]:.3g} to "
            f"{sigmas[2]:.3g} {unit} fits. That needs more or longer tracks, or slower motion."
        )
    elif has_errors:
        note = (
            f"The errors are {best:.3g} ({low:.3g} to {high:.3g}) times those reported, which "
            f"makes the median error {found}."
        )
    else:
        note = f"The localization error is {found}."
    notes = [note]
    if pieces.n_available > MAX_PIECES:
        sampled = counted(len(pieces), "piece")
        notes.append(
            f"The error was fitted on a random {sampled} of track, out of {pieces.n_available:,}."
        )
    scales = (best, low, high) if has_errors else (np.nan, np.nan, np.nan)
    return NoiseFit(*scales, *sigmas, calibration_of(tracks).length_unit, determined, tuple(notes))


def errors_are_off(fit: NoiseFit) -> bool:
    """Whether the reported errors are surely wrong, and by enough to matter."""
    too_small = fit.scale_low > 1 and fit.scale > TOLERATED_FACTOR
    return too_small or (fit.scale_high < 1 and fit.scale < 1 / TOLERATED_FACTOR)


def _maximize(
    profile: Callable[[float], float], largest: float, threshold: float
) -> tuple[float, float, float]:
    factors = [largest, largest / 2.5]
    # Step down until well past the peak, or until the errors no longer matter.
    while len(factors) < 11 and profile(factors[-1]) > max(map(profile, factors)) - 25 * threshold:
        factors.append(factors[-1] / 2.5)
    peak = int(np.argmax([profile(factor) for factor in factors]))
    smallest = factors[-1]
    around = np.log([factors[min(peak + 1, len(factors) - 1)], factors[max(peak - 1, 0)]])
    found = minimize_scalar(
        lambda x: -profile(float(np.exp(x))), bounds=around, options={"xatol": 1e-3}
    )
    best = max(float(np.exp(found.x)), factors[peak], key=profile)
    height = profile(best)

    def beyond(factor: float) -> float:
        """Nearly linear on each side of the peak, so that its root takes few trials."""
        return float(np.sqrt(2 * max(height - profile(factor), 0)) - np.sqrt(threshold))

    def limit(outward: list[float]) -> float:
        inner = best
        for factor in outward:
            if beyond(factor) > 0:
                return float(brentq(beyond, inner, factor, rtol=5e-4, xtol=1e-6 * smallest))
            inner = factor
        return 0.0 if inner <= best else np.inf

    low = limit([factor for factor in factors if factor < best])
    high = limit([f for f in [*factors[::-1], 10 * largest, 1e3 * largest] if f > best])
    return (0.0 if best == smallest else best), low, high
