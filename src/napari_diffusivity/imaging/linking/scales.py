"""How far apart the spots are, and how far they move, measured before any link is made."""

from math import gamma, log, pi
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import chdtri

from ...base.arrays import Floats, Ints

# Distances are measured on a sample of about this many spots, which bounds the time taken.
MOST_SPOTS = 20_000
# The field is taken to reach this many steps past the outermost spots, so that it has a volume
# even if it holds one molecule. It is a margin, not a measured value.
MARGIN_IN_STEPS = 3


class Scales(NamedTuple):
    """Rough figures for a set of spots.

    Attributes
    ----------
    step_variance : of the observed step along one axis, for the slower molecules.
    volume : of the field.
    density : spots per frame and unit of volume, around a typical spot.
    """

    step_variance: float
    volume: float
    density: float


def ball_volume(radius: Floats | float, n_axes: int) -> Floats | float:
    """A length, an area or a volume."""
    return pi ** (n_axes / 2) / gamma(n_axes / 2 + 1) * radius**n_axes


def measure_scales(frame: Ints, position: Floats) -> Scales:
    """For spots whose frames are counted from 0."""
    n_spots, n_axes = position.shape
    # Robust limits, since one wild coordinate would otherwise set the size of the field.
    extent = np.ptp(np.quantile(position, [0.005, 0.995], axis=0), axis=0)
    size = float(extent.max()) or 1.0
    # Frames that hold no spot are skipped, so that a molecule is found again after a gap.
    rank = np.unique(frame, return_inverse=True)[1]
    stride = 1 + n_spots // MOST_SPOTS
    asking = np.flatnonzero(rank % stride == 0)
    # The frame becomes a coordinate, on which different frames are out of each other's range.
    limit = 2 * size
    points = np.column_stack([rank * 2 * limit, position])
    tree = KDTree(points[rank % stride <= 1])
    to_neighbour = tree.query(points[asking], k=[2], distance_upper_bound=limit)[0][:, 0]
    points[:, 0] += 2 * limit
    to_next = tree.query(points[asking], distance_upper_bound=limit)[0]

    # Most of the shortest quarter are true steps, even where many molecules vanish.
    steps = to_next[np.isfinite(to_next) & (to_next > 0)]
    quartile = np.quantile(steps, 0.25) if len(steps) else 1e-3 * size
    step_variance = float(quartile**2 / chdtri(n_axes, 0.75))
    volume = float(np.prod(extent + 2 * MARGIN_IN_STEPS * np.sqrt(step_variance)))
    density = n_spots / (frame.max() + 1) / volume
    spacing = np.quantile(to_neighbour, 0.5, method="lower")
    if 0 < spacing < np.inf:
        # Among random points, a ball of the median distance is empty half of the time.
        density = log(2) / ball_volume(spacing, n_axes)
    return Scales(step_variance, volume, float(density))
