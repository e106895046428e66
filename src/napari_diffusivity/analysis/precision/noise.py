"""How large are the localization errors really?"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import minimize_scalar

from ...base.quantities import Kind, Quantity
from ...base.units import pretty
from ...base.wording import counted
from ...base.workers import one_blas_thread
from ...tracks.trajectories import Trajectories, calibration_of
from ..fitting.curves import ratio_threshold, require_usable
from ..fitting.intervals import covariance_of, profile_interval
from ..fitting.optimizer import Optimum, Problem
from .refit import fitted_model
from .sample import MixtureLikelihood, Pieces

# The size of the sample, which bounds the time that a fit takes.
MAX_PIECES = 12_000
# An interval wider than this ratio says too little to act on.
WIDEST_USEFUL = 2.0


@dataclass(frozen=True)
class NoiseFit:
    """The localization precision that the steps show, as `fit_noise` finds it.

    Attributes
    ----------
    scale, scale_low, scale_high : float
        The factor that corrects the precisions in use, and its confidence interval. NaN if the
        tracks have no precisions.
    sigma, sigma_low, sigma_high : float
        The median precision once corrected, and its confidence interval.
    unit : str
        The unit of ``sigma``.
    determined : bool
        False if the interval spans over a factor of two, so that the data cannot tell.
    notes : tuple of str
        The result in words, and any assumption.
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
    """Fit the factor by which the localization precisions are off.

    Parameters
    ----------
    tracks : Trajectories
        For tracks with exact positions (``sigma=0``), one precision is fitted instead.
    confidence : float, default 0.95
        The level of the profile-likelihood confidence interval.

    Returns
    -------
    NoiseFit
        The factor and the median precision, each with its confidence interval.

    Raises
    ------
    InputError
        If no track has two points, or nothing moves.

    See Also
    --------
    diagnose : Tell whether the precisions or something else is at fault.
    compare_errors : Other models of the precision, side by side.

    Notes
    -----
    Each track is taken to diffuse freely, and D may have any distribution across tracks.
    Confinement, or an exposure that is set too long, makes the factor too large. Drift, or an
    exposure that is set too short, makes it too small.

    Examples
    --------
    >>> import napari_diffusivity as nd
    >>> tracks = nd.simulate(200, 20, 0.05, frame_interval=0.02, sigma=0.03, seed=0)
    >>> round(nd.fit_noise(tracks).scale, 1)
    1.0
    """
    usable = require_usable(tracks, "Fitting the localization precision")
    threshold = ratio_threshold(confidence)
    has_errors = bool(tracks.variance.any())
    pieces = Pieces.of(tracks, usable, MAX_PIECES, grid_step=0.2)
    reported, likelihood = pieces.points.variance, MixtureLikelihood(pieces)
    variance = reported if has_errors else np.ones(reported.shape)
    profile = cache(lambda log_factor: likelihood(variance * np.exp(2 * log_factor)))
    best, low, high = _fit_factor(profile, pieces.largest_factor(variance), threshold)

    typical = float(np.sqrt(np.median(reported[reported > 0]))) if has_errors else 1.0
    sigmas = (best * typical, low * typical, high * typical)
    determined = bool(high < WIDEST_USEFUL * low)
    unit = calibration_of(tracks).length_unit
    in_use = "the fitted ones" if fitted_model(tracks) else "those given"
    found = Quantity("sigma", "", Kind.LENGTH, sigmas[0], unit, *sigmas[1:]).describe(confidence)
    if not determined:
        notes = [
            f"The data cannot tell the localization precision: any σ from {sigmas[1]:.3g} to "
            f"{sigmas[2]:.3g} {pretty(unit)} fits. That needs more or longer tracks, or slower "
            "motion."
        ]
    elif has_errors:
        factor = Quantity("scale", "", Kind.NUMBER, best, "", low, high).describe(confidence)
        notes = [
            f"The steps suggest precisions {factor} times {in_use}, which makes the median σ "
            f"{found}."
        ]
    else:
        notes = [f"The localization precision is σ = {found}."]
    if pieces.n_available > MAX_PIECES:
        notes.append(
            f"The precision was fitted on {counted(len(pieces), 'piece')} of track, drawn at "
            f"random from {pieces.n_available:,}."
        )
    scales = (best, low, high) if has_errors else (np.nan, np.nan, np.nan)
    return NoiseFit(*scales, *sigmas, unit, determined, tuple(notes))


def _fit_factor(
    profile: Callable[[float], float], largest: float, threshold: float
) -> tuple[float, float, float]:
    """The best factor and its confidence limits, given ln L as a function of its logarithm."""
    # Step down by factors of 2.5 until well past the peak, or until the errors no longer matter.
    tried = [np.log(largest), np.log(largest / 2.5)]
    while len(tried) < 11 and profile(tried[-1]) > max(map(profile, tried)) - 25 * threshold:
        tried.append(tried[-1] - np.log(2.5))
    peak = int(np.argmax([profile(each) for each in tried]))
    around = tried[min(peak + 1, len(tried) - 1)], tried[max(peak - 1, 0)]
    found = minimize_scalar(lambda x: -profile(x), bounds=around, options={"xatol": 1e-3})
    best = np.array([max(found.x, tried[peak], key=profile)])

    lower, upper = np.array([tried[-1]]), np.log([1e3 * largest])
    # The fit of the distribution of D leaves ln L a little noisy, hence the long difference step.
    problem = Problem(lambda x: profile(x[0]), lower, upper, difference_step=0.03)
    covariance = covariance_of(problem.finite_differences(best).information, problem.free, 0.5)
    low, high = profile_interval(problem, Optimum(best, profile(best[0])), 0, covariance, threshold)
    return (
        float(np.exp(best[0])) if best > lower else 0.0,
        float(np.exp(low)) if low > lower else 0.0,
        float(np.exp(high)) if high < upper else np.inf,
    )
