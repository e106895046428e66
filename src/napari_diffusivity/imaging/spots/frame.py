"""Fit all the spots of one frame, and give each its localization precision."""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.compiled import kernel
from .background import Image, image_before_fitting, refresh_background
from .filters import Pixels, filtered, gaussian_taps
from .gaussians import LOG_PHOTONS, LOG_WIDTH, N_PARAMETERS, NARROWEST, WidthPrior, X, Y
from .search import Criteria, Spots, add_spots, refit

# A candidate needs this fraction of a spot's signal-to-noise ratio, since fitting will raise it.
CANDIDATE_FRACTION = 0.8
# The Fisher information flatters a faint spot, so its variance is raised by 1 + this / evidence.
# Without it, D of dim, slow molecules comes out 40 % too high in simulations.
FAINT_SPOT_EVIDENCE = 15.0


class FittedSpots(NamedTuple):
    """One value for each spot, in pixels and photons."""

    y: Floats
    x: Floats
    y_variance: Floats
    x_variance: Floats
    photons: Floats
    width: Floats
    log_width_variance: Floats
    background: Floats
    evidence: Floats


def fit_frame(photons: Pixels, steady: Pixels, criteria: Criteria) -> FittedSpots:
    """The spots of a frame, whether in focus or not."""
    width = math.exp(criteria.prior.mean)
    image = image_before_fitting(photons, steady, width)
    spots = Spots.empty(photons.shape, width)
    add_spots(image, spots, _candidates(image, width, criteria.evidence), criteria)
    refresh_background(image, steady, width)
    # The second round finds the spots that brighter ones hid.
    add_spots(image, spots, _candidates(image, width, criteria.evidence), criteria)
    refresh_background(image, steady, width)
    statistics = refit(image, spots, criteria)

    # A spot that shrinks to the least width is one bright pixel, such as a cosmic ray leaves.
    alive = np.flatnonzero(spots.alive)
    alive = alive[spots.parameters[alive, LOG_WIDTH] > math.log(1.02 * NARROWEST)]
    y, x, log_photons, log_width = spots.parameters[alive].T
    evidence, y_variance, x_variance, log_width_variance = statistics[alive].T
    factor = 1 + FAINT_SPOT_EVIDENCE / evidence
    unresolved = _variance_of_unresolved_pair(log_width, log_width_variance, criteria.prior)
    return FittedSpots(
        y,
        x,
        y_variance * factor + unresolved,
        x_variance * factor + unresolved,
        np.exp(log_photons),
        np.exp(log_width),
        log_width_variance,
        values_at(image.background, y, x),
        evidence,
    )


def values_at(image: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The values of the nearest pixels."""
    pixels = np.rint([y, x]).astype(int)
    return image.ravel()[np.ravel_multi_index(tuple(pixels), image.shape, mode="clip")]


def _variance_of_unresolved_pair(log_width: Floats, variance: Floats, prior: WidthPrior) -> Floats:
    """A spot too wide for one molecule may be two, and then its centre is that of neither."""
    # The prior has pulled the width towards its mean. This is the part that came from the data.
    from_data = np.maximum(1 - variance / prior.sd**2, 0.01)
    excess = (log_width - prior.mean) / from_data
    # The term fades in between two and three standard deviations, and is capped at 65 % wider.
    weight = np.clip(excess * np.sqrt(from_data) / prior.sd - 2, 0, 1)
    return weight * math.exp(2 * prior.mean) * np.expm1(2 * np.clip(excess, 0, 0.5))


def _candidates(image: Image, width: float, evidence: float) -> Floats:
    """Starting parameters at the peaks of the residual's matched filter, the strongest first."""
    residual, weight = _weighted_residual(image)
    taps = gaussian_taps(width)
    signal, variance = filtered(residual, taps), filtered(weight, taps**2)
    # The constant keeps the ratio at zero where all the pixels are missing.
    ratio = signal / np.sqrt(variance + np.float32(1e-20))
    y, x = _peaks(ratio, CANDIDATE_FRACTION * math.sqrt(evidence))
    candidates = np.empty((len(y), N_PARAMETERS))
    candidates[:, Y], candidates[:, X] = y, x
    candidates[:, LOG_PHOTONS] = np.log(signal[y, x] / variance[y, x])
    candidates[:, LOG_WIDTH] = math.log(width)
    return candidates[np.argsort(-ratio[y, x], kind="stable")]


def _peaks(image: Pixels, least: float) -> tuple[Ints, Ints]:
    """The (y, x) of the pixels above ``least`` that none of their eight neighbours exceeds."""
    y, x = np.divmod(np.flatnonzero(image > least), image.shape[1])
    dy, dx = np.divmod(np.arange(9)[:, None], 3)
    is_peak = image[y, x] >= values_at(image, y + dy - 1, x + dx - 1).max(axis=0)
    return y[is_peak], x[is_peak]


@kernel
def _weighted_residual(image: Image) -> tuple[Pixels, Pixels]:
    """Each pixel's residual over its variance, and its inverse variance. Both are 0 if missing."""
    shape = image.photons.shape
    residual, weight = np.empty(shape, np.float32), np.empty(shape, np.float32)
    zero, one = np.float32(0), np.float32(1)
    for y in range(shape[0]):
        for x in range(shape[1]):
            photons = image.photons[y, x]
            inverse = one / (image.background[y, x] + image.light[y, x])
            weight[y, x] = zero if math.isnan(photons) else inverse
            residual[y, x] = zero if math.isnan(photons) else photons * inverse - one
    return residual, weight
