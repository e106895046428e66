"""Do the tracks fall into a slow and a fast population, which no single D describes?

This follows every estimate, so it works on a small sample and does not import scipy.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...likelihood.points import Spans
from ...tracks.trajectories import Trajectories, points_of
from ..fitting.curves import Curves

# The sample: this many tracks at most, and this many points of each, which suit a coarse grid of D.
MOST_TRACKS, MOST_POINTS = 2000, 24
# The step of that grid in ln D, and the width by which each iteration smooths the distribution.
GRID_STEP, SMOOTHING, N_ITERATIONS = 0.3, 0.2, 60
# Each peak needs this fraction and this number of the tracks.
LEAST_FRACTION, FEWEST_TRACKS = 0.1, 15
# The trough must be under this fraction of the lower peak. In public Halo-CTCF cells it is at most
# 0.46. It must also lie this many standard errors below it, so that chance seldom makes one.
HIGHEST_TROUGH, LEAST_SIGNIFICANCE = 0.6, 3.0


class Peaks(NamedTuple):
    """The geometric mean D of each population, and the ``density`` in ln D at each ``D``.

    ``slow`` is only an upper limit unless it is resolved.
    """

    slow: float
    fast: float
    slow_is_resolved: bool
    D: Floats
    density: Floats


def two_peaks(tracks: Trajectories, usable: Ints) -> Peaks | None:
    """The peaks either side of the deepest trough in the distribution of D, if that is clear."""
    if len(usable) < 2 * FEWEST_TRACKS:
        return None
    sample = usable[:: len(usable) // MOST_TRACKS + 1]
    start = tracks.bounds[sample]
    spans = Spans.whole(start, np.minimum(tracks.bounds[sample + 1], start + MOST_POINTS))
    curves = Curves.of_spans(points_of(tracks), spans)
    frame = np.median(tracks.time[start + 1] - tracks.time[start])
    # At this D, diffusion adds a tenth as much to a step's variance as the localization does.
    least_resolved = float(np.median(tracks.variance[start]) / frame / 10)
    onset, ceiling = curves.search_range()
    lowest = least_resolved / 2 if least_resolved > 0 else np.median(onset)
    highest = np.quantile(ceiling, 0.99)
    if not 0 < lowest < highest < np.inf:
        return None
    ln_D = np.arange(np.log(lowest), np.log(highest) + GRID_STEP, GRID_STEP)
    weights = _distribution(curves.at(np.exp(ln_D)), ln_D)

    lower_peak = np.minimum(
        np.maximum.accumulate(weights), np.maximum.accumulate(weights[::-1])[::-1]
    )
    below = np.cumsum(weights)
    least = max(LEAST_FRACTION, FEWEST_TRACKS / len(sample))
    depth = np.where(np.minimum(below, 1 - below) >= least, weights / lower_peak, 1)
    trough = int(depth.argmin())
    # Smoothing pools about three values of D, and the root of a count has a variance of 1/4.
    roots = np.sqrt(3 * len(sample) * np.array([lower_peak[trough], weights[trough]]))
    significance = (roots[0] - roots[1]) / np.sqrt(0.5)
    if not (depth[trough] < HIGHEST_TROUGH and significance > LEAST_SIGNIFICANCE):
        return None
    slow, fast = (
        float(np.exp(np.average(ln_D[side], weights=weights[side])))
        for side in (slice(trough), slice(trough, None))
    )
    limit = 2 * least_resolved
    return Peaks(max(slow, limit), fast, slow > limit, np.exp(ln_D), weights / GRID_STEP)


def _distribution(log_likelihood: Floats, ln_D: Floats) -> Floats:
    """The fraction of tracks at each D, by smoothed expectation-maximization."""
    log_likelihood = np.nan_to_num(log_likelihood, nan=-1e300, neginf=-1e300)
    likelihood = np.exp(np.maximum(log_likelihood - log_likelihood.max(axis=1)[:, None], -60))
    blur = np.exp(np.maximum(-(((ln_D[:, None] - ln_D) / SMOOTHING) ** 2) / 2, -60))
    blur /= blur.sum(axis=0)
    weights = np.full(len(ln_D), 1 / len(ln_D))
    for _ in range(N_ITERATIONS):
        weights = blur @ (weights * (1 / (likelihood @ weights) @ likelihood)) / len(likelihood)
    return weights
