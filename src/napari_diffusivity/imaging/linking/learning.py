"""Learn the linker's model from its own links.

The constants come from trials on simulated movies.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial import KDTree

from ...base.arrays import Floats, Ints
from .kernels.filters import Model, Outcome, Spots
from .scales import Scales, ball_volume

N_CLASSES = 14
# At first every spot is taken to be new, and this fraction never to be seen again. Real tracks
# overcome that in one round, whereas false spots that are once taken for fast molecules stay so.
FIRST_UNSEEN = 0.8
# The first guess at the probability of seeing a molecule in the very next frame.
FIRST_DETECTION = 0.7
# Each class's detection is drawn towards that of all classes, as if by this many more frames.
PSEUDO_COUNT = 30
# A class with fewer links than this is dropped, unless it has this fraction of all links.
FEWEST_LINKS, LEAST_FRACTION = 5, 0.05
# The density of new tracks is measured out to the nth nearest, among a sample of them.
NEAREST_BIRTHS, MOST_BIRTHS = 20, 4000
# As the cell bleaches, that density follows the count of spots, averaged over this many frames.
BLEACHING_WINDOW = 50
# No molecule's brightness is taken to be steadier than this, as a variance of its logarithm.
LEAST_BRIGHTNESS_VARIANCE = 0.05**2


def first_model(spots: Spots, scales: Scales, longest_gap: int) -> Model:
    """Classes from immobile molecules to those that step as far as the next spot."""
    n_spots, n_axes = spots.position.shape
    typical_variance = float(np.median(spots.variance))
    slowest = typical_variance / 10
    fastest = max(scales.density ** (-2 / n_axes) / (2 * np.pi), 10 * slowest)
    known = spots.log_brightness[np.isfinite(spots.log_brightness)]
    spread = known.var() if len(known) else 0.0
    return Model(
        step_variance=np.r_[0, np.geomspace(slowest, fastest, N_CLASSES)],
        fraction=np.r_[FIRST_UNSEEN, np.full(N_CLASSES, (1 - FIRST_UNSEEN) / N_CLASSES)],
        detection=np.outer(np.arange(N_CLASSES + 1) > 0, _first_detection(longest_gap)),
        birth_density=np.full(n_spots, scales.density),
        birth_brightness=_brightness_density(spots.log_brightness, np.arange(n_spots)),
        brightness_variance=max(spread / 2, LEAST_BRIGHTNESS_VARIANCE),
        typical_variance=typical_variance,
    )


def next_model(spots: Spots, scales: Scales, model: Model, outcome: Outcome) -> Model:
    """One round of stochastic expectation-maximization."""
    n_links = outcome.n_links.sum(axis=1)
    kept = n_links >= min(FEWEST_LINKS, LEAST_FRACTION * n_links.sum())
    kept[0] = True
    seen = outcome.n_links[kept]
    # A track was looked for after n missed frames if it returned then or later, or never did.
    looked_for = np.cumsum(seen[:, ::-1], axis=1)[:, ::-1] + outcome.n_lost[kept, None]
    first_guess = _first_detection(seen.shape[1])
    pooled = (seen[1:].sum(axis=0) + first_guess) / (looked_for[1:].sum(axis=0) + 1)
    detection = (seen + PSEUDO_COUNT * pooled) / (looked_for + PSEUDO_COUNT)
    detection[0] = 0
    # The added part of a track keeps every fraction above zero.
    n_tracks = outcome.n_tracks[kept] + 1 / kept.sum()
    births = np.flatnonzero(outcome.previous < 0)
    return model._replace(
        step_variance=model.step_variance[kept],
        fraction=n_tracks / n_tracks.sum(),
        detection=detection,
        birth_density=_birth_density(spots, scales, births),
        birth_brightness=_brightness_density(spots.log_brightness, births),
        brightness_variance=_brightness_variance(spots.log_brightness, outcome.previous, model),
    )


def _first_detection(longest_gap: int) -> Floats:
    return FIRST_DETECTION / np.arange(1, longest_gap + 1) ** 2


def _birth_density(spots: Spots, scales: Scales, births: Ints) -> Floats:
    """New tracks per frame and unit of volume, at the place and time of each spot."""
    counts = np.diff(spots.bounds)
    if len(births) <= NEAREST_BIRTHS:
        return np.full(len(spots.position), len(births) / len(counts) / scales.volume)
    stride = 1 + len(births) // MOST_BIRTHS
    sample = spots.position[births[::stride]]
    tree = KDTree(sample)
    radius = tree.query(sample, k=[NEAREST_BIRTHS + 1])[0][:, 0]
    # A molecule that blinks in one place starts many tracks there, which must not seem a crowd.
    radius = np.maximum(radius, 3 * np.sqrt(scales.step_variance))
    n_near = np.maximum(tree.query_ball_point(sample, radius, return_length=True) - 1, 1)
    by_place = n_near * stride / len(counts) / ball_volume(radius, sample.shape[1])
    by_frame = uniform_filter1d(counts / counts.mean(), BLEACHING_WINDOW)
    return by_place[tree.query(spots.position)[1]] * np.repeat(by_frame, counts)


def _brightness_density(log_brightness: Floats, births: Ints) -> Floats:
    """At each spot, a density fitted to the log brightness of the spots that start tracks."""
    known = log_brightness[births][np.isfinite(log_brightness[births])]
    if len(known) == 0:
        return np.ones(len(log_brightness))
    variance = max(known.var(), LEAST_BRIGHTNESS_VARIANCE)
    # A normal density, held level past 3 standard deviations, so that no outlier forces a link.
    squared = np.minimum((log_brightness - known.mean()) ** 2 / variance, 3**2)
    return np.exp(-squared / 2) / np.sqrt(2 * np.pi * variance)


def _brightness_variance(log_brightness: Floats, previous: Ints, model: Model) -> float:
    changes = (log_brightness - log_brightness[previous])[previous >= 0]
    changes = changes[np.isfinite(changes)]
    if len(changes) < FEWEST_LINKS:
        return model.brightness_variance
    # The median of a squared normal number is 0.455, and a change has twice the variance.
    return max(float(np.median(changes**2)) / 0.455 / 2, LEAST_BRIGHTNESS_VARIANCE)
