"""The forward and backward passes over tracks whose class changes only at a wrong link."""

from typing import NamedTuple

import numpy as np

from ....base.arrays import Floats, Ints
from ....base.compiled import inlined, kernel
from ..filtering import LEAST_WEIGHT, Runs

# The rows of a table of chances, or of counts. From STEPS on there is one for each kind of step.
DRAWS, ENDS, STEPS = range(3)


class Posterior(NamedTuple):
    """What the tracks were, given all their steps.

    Attributes
    ----------
    log_likelihood : by track.
    counts : by track, row and class, the expected number of times that each chance was taken.
    wrong : by step, the probability that its link is wrong.
    sensitivity : by step and class, the derivative of ln L by the step's density.
    """

    log_likelihood: Floats
    counts: Floats
    wrong: Floats
    sensitivity: Floats


def posterior(runs: Runs, density: Floats, row: Ints, link: Floats, chances: Floats) -> Posterior:
    """``density``, ``row`` and ``link`` are by step, and ``chances`` is by row and class.

    ``row`` is the step's row of ``chances``. ``link`` is the density of a wrong link, should the
    molecule's own track end there.
    """
    n_tracks = len(runs.start)
    found = Posterior(
        np.zeros(n_tracks),
        np.zeros((n_tracks, *chances.shape)),
        np.empty(len(link)),
        np.empty(density.shape),
    )
    _forward_backward(runs, density, row, link, chances, found)
    return found


@inlined
def _dot(a: Floats, b: Floats) -> float:
    """In four sums, so that each addition need not wait for the last."""
    first = second = third = fourth = 0.0
    whole = len(a) - len(a) % 4
    for c in range(whole // 4):
        first += a[4 * c] * b[4 * c]
        second += a[4 * c + 1] * b[4 * c + 1]
        third += a[4 * c + 2] * b[4 * c + 2]
        fourth += a[4 * c + 3] * b[4 * c + 3]
    for c in range(whole, len(a)):
        first += a[c] * b[c]
    return first + second + third + fourth


@kernel
def _forward_backward(
    runs: Runs, density: Floats, row: Ints, link: Floats, chances: Floats, out: Posterior
) -> None:
    log_likelihood, counts, wrong, held = out
    n_classes = chances.shape[1]
    share, ending = chances[DRAWS].copy(), chances[ENDS].copy()
    forward, backward, ones = np.empty(n_classes), np.empty(n_classes), np.ones(n_classes)
    inverse_total = np.empty(len(link))
    first = 0
    for k in range(len(runs.start)):
        stop = first + runs.stop[k] - runs.start[k] - 1
        # `held` keeps each step's forward weights until the backward pass has used them.
        scale = 1.0
        for c in range(n_classes):
            forward[c] = share[c]
        for s in range(first, stop):
            wrong[s], kind = link[s] * scale * _dot(forward, ending), row[s]
            restarted = wrong[s]
            for c in range(n_classes):
                held[s, c] = max(forward[c] * scale, LEAST_WEIGHT)
                forward[c] = held[s, c] * chances[kind, c] * density[s, c] + restarted * share[c]
            scale = inverse_total[s] = 1 / _dot(forward, ones)
            log_likelihood[k] -= np.log(scale)

        last = ending if runs.ended[k] else ones
        total = scale * _dot(forward, last)
        log_likelihood[k] += np.log(total)
        for c in range(n_classes):
            backward[c] = last[c] * (1 / total)
        for c in range(n_classes if runs.ended[k] else 0):
            counts[k, ENDS, c] = forward[c] * scale * backward[c]
        for s in range(stop - 1, first - 1, -1):
            scale, kind = inverse_total[s], row[s]
            redrawn = scale * _dot(share, backward)
            restarted, leaving = scale * wrong[s], link[s] * redrawn
            wrong[s] *= redrawn
            for c in range(n_classes):
                counts[k, DRAWS, c] += restarted * share[c] * backward[c]
            for c in range(n_classes):
                counts[k, ENDS, c] += held[s, c] * ending[c] * leaving
            for c in range(n_classes):
                onward = chances[kind, c] * backward[c] * scale
                held[s, c] *= onward
                backward[c] = max(onward * density[s, c] + ending[c] * leaving, LEAST_WEIGHT)
            for c in range(n_classes):
                counts[k, kind, c] += held[s, c] * density[s, c]
        for c in range(n_classes):
            counts[k, DRAWS, c] += share[c] * backward[c]
        first = stop
