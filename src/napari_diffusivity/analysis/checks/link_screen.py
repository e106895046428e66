"""A quick look for steps far longer than their neighbours, which needs no fit."""

import numpy as np
from scipy.special import fdtrc

from ..populations.molecules.observed import Observed

# A step is compared with this many steps on each side of it.
NEIGHBOURS = 4
# Pairs of a p-value, and how many times more steps than expected must lie below it. The second pair
# catches a few very long steps.
LEVELS = ((1e-3, 2.0), (1e-5, 5.0))


def has_jumps(observed: Observed) -> bool:
    """Whether more steps stand out than free diffusion would give, whatever each track's D."""
    points, at, n_axes = observed.points, observed.step_starts, observed.recording.n_axes
    square = ((points.position[at + 1] - points.position[at]) ** 2).mean(axis=1)
    noise = (points.variance[at + 1] + points.variance[at]).mean(axis=1)
    time = points.dark_time[at] + 2 / 3 * points.exposure[at]
    track = np.cumsum(np.diff(at, prepend=-2) > 1)
    own, around = np.array([np.ones(len(at)), square, noise, time]), np.zeros((4, len(at)))
    for apart in range(1, NEIGHBOURS + 1):
        same_track = track[apart:] == track[:-apart]
        around[:, apart:] += np.where(same_track, own[:, :-apart], 0)
        around[:, :-apart] += np.where(same_track, own[:, apart:], 0)
    count, squares, noises, times = around  # Sums over each step's neighbours.
    expected = noise + np.maximum(squares - noises, 0) * time / np.maximum(times, 1e-300)
    tested = (count > 0) & (expected > 0)
    p_value = fdtrc(n_axes, n_axes * count[tested], square[tested] / expected[tested])
    for level, excess in LEVELS:
        by_chance = level * len(p_value)
        if np.count_nonzero(p_value < level) > excess * by_chance + 3 * np.sqrt(by_chance) + 1:
            return True
    return False
