"""The chances that a molecule is seen again, and that the tracker reaches it."""

import numpy as np
from scipy.special import erf

from ...base.arrays import Floats


def in_focus(depth_variance: Floats, inverse_depth: Floats) -> Floats:
    """The chance that a molecule anywhere in a slab is in it again, whatever it did between.

    >>> in_focus(np.array([0.0, 0.06]), np.array(1 / 0.7)).round(2).tolist()
    [1.0, 0.72]
    """
    width = 1 / np.maximum(inverse_depth * np.sqrt(2 * depth_variance), 1e-30)
    return erf(width) + np.expm1(-(width**2)) / (width * np.sqrt(np.pi))


def next_sighting(seen: Floats) -> Floats:
    """The chance of first being seen again in each frame, from that of being seen in it at all."""
    first = seen.copy()
    for frame in range(1, len(seen)):
        first[frame] -= (first[:frame] * seen[frame - 1 :: -1]).sum(axis=0)
    return np.maximum(first, 1e-20)


def within_range(step_variance: Floats, search_range: Floats, n_axes: int) -> Floats:
    """The chance that a step along one or two axes, with this variance each, is within range."""
    squared = search_range**2 / (2 * step_variance)
    return -np.expm1(-squared) if n_axes == 2 else erf(np.sqrt(squared))


def within_range_and_focus(
    step_variance: Floats, search_range: Floats, inverse_depth: Floats
) -> Floats:
    """The chance that a step along three axes is within range and also stays in the slab."""
    deepest = 1 / np.maximum(inverse_depth, 1 / search_range)
    peak, squared = (2 * np.pi * step_variance) ** -0.5, deepest**2 / (2 * step_variance)
    focused = erf(np.sqrt(squared)) + 2 * step_variance * inverse_depth * peak * np.expm1(-squared)
    beyond = peak * np.exp(-(search_range**2) / (2 * step_variance))
    return focused - beyond * deepest * (2 - deepest * inverse_depth)


def search_volume(search_range: Floats, n_axes: int) -> Floats:
    """The length, area or volume within which the tracker looks for the next point."""
    return (2, np.pi, 4 / 3 * np.pi)[n_axes - 1] * search_range**n_axes
