"""The values of D on which a spectrum is fitted. They are the same for every file."""

import numpy as np

from ....base.arrays import Floats
from ....likelihood.molecules.sighting import Recording

# Bound fractions moved by under 0.6 point between 5 and 12 nodes a decade.
NODES_PER_DECADE = 8
# The lowest D, over the variance of a point divided by the step time. Slower ones all look alike.
LOWEST_RESOLVED = 0.02
# This bounds the cost where positions are very precise or exact, and still spans eight decades.
MOST_NODES = 64
# Even where the steps are all but noise, the grid spans a decade.
FEWEST_NODES = 8


def nodes_for(recording: Recording) -> Floats:
    """From the lowest D that the precision can resolve, to the highest that the tracker keeps."""
    lowest = max(LOWEST_RESOLVED * recording.variance / recording.step_time, 1e-300)
    first, last = np.rint(NODES_PER_DECADE * np.log10([lowest, recording.fastest_D]))
    n_nodes = np.clip(last - first + 1, FEWEST_NODES, MOST_NODES)
    return 10 ** (np.arange(last + 1 - n_nodes, last + 1) / NODES_PER_DECADE)


def edges_of(nodes: Floats) -> Floats:
    """Of the ranges of D that the nodes stand for."""
    half_step = 10 ** (0.5 / NODES_PER_DECADE)
    return np.r_[nodes[0] / half_step, nodes * half_step]


def part_below(nodes: Floats, limit: float) -> Floats:
    """How much of each node's weight lies under a limit, if it is spread evenly in ln D.

    >>> part_below(10 ** (np.arange(-1, 2) / 8), 1.0).tolist()
    [1.0, 0.5, 0.0]
    """
    return np.clip(0.5 + NODES_PER_DECADE * np.log10(limit / nodes), 0, 1).round(12)
