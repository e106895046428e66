"""Learn from a sample of frames what this movie's spots look like."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from itertools import chain, pairwise

import numpy as np
from scipy.spatial import KDTree
from scipy.special import lambertw

from ...base.arrays import Floats
from ...base.workers import report
from .background import disc_stride, steady_background
from .camera import Camera
from .filters import Pixels, median_over_time
from .frame import FittedSpots, fit_frame
from .gaussians import WidthPrior
from .search import Criteria

# The false spots that pure noise should give, for each pixel and frame.
FALSE_SPOT_RATE = 1e-5
# Noise all but never reaches this multiple of the evidence that a spot needs.
CERTAIN = 2.0
# Learning stops at this many spots, which give the median width to about 1 %.
ENOUGH_SPOTS, FEWEST_FRAMES, MOST_FRAMES = 400, 4, 40
# The search for the width starts at the first of these, in pixels, that finds any spots.
FIRST_WIDTHS = (1.3, 2.6, 5.2)
# The spread of ln(width) that learning starts from, and the least that it may end with.
FIRST_SD, LEAST_SD, MOST_ROUNDS = 0.3, 0.05, 8
# Motion blur makes a bright molecule look like two. So spots must lie this many RMS steps apart,
# though never more than this many widths. Both were tuned on simulated movies.
SEPARATION_STEPS, SEPARATION_WIDTHS = 2.5, 3.0
# A spot is out of focus above this multiple of the tenth percentile of the widths. In a simulated
# nucleus, keeping such spots gives 8 % wrong links in place of 3 %.
OUT_OF_FOCUS = 1.7


@dataclass(frozen=True)
class SpotModel:
    """All that `fit_frame` needs, and the width in pixels above which a spot is out of focus."""

    steady: Pixels
    criteria: Criteria
    widest: float


def learn_spots(sample: Pixels, runs: list[list[int]], camera: Camera) -> SpotModel:
    """From runs of consecutive frames, given as rows of ``sample``."""
    median_frame = camera.photons(median_over_time(sample[:: len(sample) // 50 + 1]))
    steady_for = cache(partial(steady_background, median_frame))
    for width in FIRST_WIDTHS:
        if model := _refine(width, sample, runs, camera, steady_for):
            return model
    # The movie may be blank, or its spots too rare for the sample to hold any.
    width = FIRST_WIDTHS[0]
    criteria = _criteria(WidthPrior(math.log(width), FIRST_SD), camera, math.inf)
    return SpotModel(steady_for(disc_stride(width)), criteria, OUT_OF_FOCUS * width)


def _refine(
    width: float,
    sample: Pixels,
    runs: list[list[int]],
    camera: Camera,
    steady_for: Callable[[int], Pixels],
) -> SpotModel | None:
    """Fit the sample and update the model, in turns. None if no spot is found from this width."""
    prior, separation, stride = WidthPrior(math.log(width), FIRST_SD), math.inf, disc_stride(width)
    for _ in range(MOST_ROUNDS):
        criteria = _criteria(prior, camera, separation)
        fits = _fit_until_enough(sample, runs, camera, steady_for(stride), criteria)
        spots = FittedSpots(*np.hstack(list(fits.values())))
        # False spots are left out, or on a blank movie the width would run away.
        certain = spots.evidence > CERTAIN * criteria.evidence
        if not certain.any():
            return None
        earlier = prior
        prior = _width_prior(spots.width[certain], spots.log_width_variance[certain])
        width = math.exp(prior.mean)
        width_has_settled = disc_stride(width) <= stride and abs(prior.mean - earlier.mean) <= 0.05
        if not width_has_settled:
            stride = max(stride, disc_stride(width))
        elif separation == math.inf:
            # The steps are measured while spots are kept well apart, so that none is split.
            separation = SEPARATION_STEPS * _rms_step(fits, runs, width)
        elif prior.sd > 0.85 * earlier.sd:
            break
    widest = OUT_OF_FOCUS * float(np.quantile(spots.width[certain], 0.1))
    return SpotModel(steady_for(stride), _criteria(prior, camera, separation), widest)


def _criteria(prior: WidthPrior, camera: Camera, separation: float) -> Criteria:
    width = math.exp(prior.mean)
    # Smoothed normal noise has u exp(-u²/2) / ((2 pi)^1.5 2 width²) peaks above u in a pixel. The
    # rate is divided by four since the width and the background are fitted too.
    level = FALSE_SPOT_RATE / 4 * (2 * math.pi) ** 1.5 * 2 * width**2
    threshold = math.sqrt(-lambertw(-(level**2), -1).real)
    # The Cornish-Fisher correction, for the skewness that is left after the matched filter.
    skewness = camera.excess_skewness * 2 / (3 * math.sqrt(math.pi) * width)
    threshold += min(skewness * (threshold**2 - 1) / 6, 2.0)
    return Criteria(prior, threshold**2, min(separation, SEPARATION_WIDTHS * width))


def _fit_until_enough(
    sample: Pixels, runs: list[list[int]], camera: Camera, steady: Pixels, criteria: Criteria
) -> dict[int, FittedSpots]:
    """The spots of some pairs of consecutive frames, by their rows in the sample."""
    # Stepping by the golden ratio scatters the runs, so that the first few already span the movie.
    scattered = [runs[k] for k in np.argsort(np.arange(1, len(runs) + 1) * 0.618 % 1)]
    pairs = [run[:2] for run in scattered] + [run[2:] for run in scattered]
    rows = list(dict.fromkeys(chain(*pairs)))[:MOST_FRAMES]
    fits: dict[int, FittedSpots] = {}
    for row in rows:
        report(len(fits), len(rows))
        fits[row] = fit_frame(camera.photons(sample[row]), steady, criteria)
        if len(fits) >= FEWEST_FRAMES and sum(len(fit.y) for fit in fits.values()) >= ENOUGH_SPOTS:
            break
    return fits


def _width_prior(width: Floats, log_width_variance: Floats) -> WidthPrior:
    """One step of expectation-maximization, with medians in place of means."""
    log_width = np.log(width)
    mean = float(np.median(log_width))
    robust_sd = 1.4826 * np.median(np.abs(log_width - mean))
    sd = math.sqrt(robust_sd**2 + np.median(log_width_variance))
    return WidthPrior(mean, min(max(sd, LEAST_SD), FIRST_SD))


def _rms_step(fits: dict[int, FittedSpots], runs: list[list[int]], width: float) -> float:
    """Along one axis, between consecutive frames. With too few steps, it is taken to be large."""
    pairs = sorted({pair for run in runs for pair in pairwise(run) if set(pair) <= fits.keys()})
    steps = [_steps(fits[earlier], fits[later]) for earlier, later in pairs]
    if sum(map(len, steps)) < 10:
        return 2 * width
    return math.sqrt(np.mean(np.concatenate(steps) ** 2))


def _steps(earlier: FittedSpots, later: FittedSpots) -> Floats:
    """The (y, x) steps between spots that are each other's nearest, within four widths."""
    if len(earlier.y) == 0 or len(later.y) == 0:
        return np.empty((0, 2))
    start, end = np.column_stack([earlier.y, earlier.x]), np.column_stack([later.y, later.x])
    distance, forward = KDTree(end).query(start)
    _, backward = KDTree(start).query(end)
    mutual = backward[forward] == np.arange(len(start))
    return (end[forward] - start)[mutual & (distance < 4 * earlier.width)]
