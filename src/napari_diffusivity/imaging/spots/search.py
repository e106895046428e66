"""Decide which spots a frame holds: add candidates, split pairs, and drop what is not needed.

A spot's evidence is twice the gain in ln L that it brings. Each change is fitted together with the
nearest spots, while the light of all the others is held fixed.
"""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Bools, Floats, Ints
from ...base.compiled import kernel
from .background import Image
from .gaussians import (
    LOG_PHOTONS,
    LOG_WIDTH,
    N_PARAMETERS,
    WidthPrior,
    X,
    Y,
    cost_of,
    draw,
    elongation,
    fit,
    patch_around,
    subroutine,
)

# The constants below were tuned on simulated movies.
# Spots within this many times the sum of their widths are neighbours. The nearest are refitted.
NEIGHBOUR_WIDTHS, MOST_NEIGHBOURS = 2.0, 3
# Within this many, a spot is kept only if its neighbours cannot move to explain its light.
CLOSE_WIDTHS = 1.5
# No real spot is a Gaussian, so beside a bright one the evidence must also exceed this fraction of
# its squared signal-to-noise ratio.
MODEL_ERROR = 0.01
# A split is tried above the first chi-square, and kept above the second evidence. The two halves
# start this many widths from the centre.
TRY_SPLIT, KEEP_SPLIT, SPLIT_WIDTHS = 6.0, 12.0, 0.8
# Until the background has settled, a spot needs only this fraction of the evidence.
PROVISIONAL = 0.75
# The columns of `refit`'s result.
EVIDENCE, Y_VARIANCE, X_VARIANCE, LOG_WIDTH_VARIANCE = range(4)


class Criteria(NamedTuple):
    """What counts as a spot. ``separation`` is the least distance between two, in pixels."""

    prior: WidthPrior
    evidence: float
    separation: float


class Spots(NamedTuple):
    """The spots of one frame, filed in a grid of square cells so that neighbours are found quickly.

    ``n_used[0]`` rows are in use. Each cell has a linked list of spots, which ends at -1.
    """

    parameters: Floats
    alive: Bools
    n_used: Ints
    cell_side: float
    first_in_cell: Ints
    next_in_cell: Ints

    @classmethod
    def empty(cls, shape: tuple[int, ...], width: float) -> "Spots":
        # More spots than this would overlap too much to be told apart.
        capacity = int(shape[0] * shape[1] / (2 * width) ** 2) + 16
        side = 8 * width
        return cls(
            np.empty((capacity, N_PARAMETERS)),
            np.zeros(capacity, bool),
            np.zeros(1, np.int64),
            side,
            np.full([int(size / side) + 1 for size in shape], -1, np.int64),
            np.empty(capacity, np.int64),
        )


@subroutine
def _cell(spots: Spots, spot: Floats) -> tuple[int, int]:
    n_rows, n_columns = spots.first_in_cell.shape
    row, column = int(spot[Y] / spots.cell_side), int(spot[X] / spots.cell_side)
    return min(max(row, 0), n_rows - 1), min(max(column, 0), n_columns - 1)


@subroutine
def _neighbours(spots: Spots, spot: Floats, own: int) -> Ints:
    """The rows of a spot's nearest neighbours, and then its ``own`` row unless that is -1."""
    nearest = np.empty(MOST_NEIGHBOURS + 1, np.int64)
    distances, n = np.empty(MOST_NEIGHBOURS + 1), 0
    row, column = _cell(spots, spot)
    n_rows, n_columns = spots.first_in_cell.shape
    for cell_y in range(max(row - 1, 0), min(row + 2, n_rows)):
        for cell_x in range(max(column - 1, 0), min(column + 2, n_columns)):
            k = spots.first_in_cell[cell_y, cell_x]
            while k >= 0:
                other = spots.parameters[k]
                distance = math.sqrt((other[Y] - spot[Y]) ** 2 + (other[X] - spot[X]) ** 2)
                widths = math.exp(other[LOG_WIDTH]) + math.exp(spot[LOG_WIDTH])
                if k != own and spots.alive[k] and distance < NEIGHBOUR_WIDTHS * widths:
                    # Insertion sort, in which the farthest drops off the end.
                    place = n
                    while place > 0 and distances[place - 1] > distance:
                        nearest[place], distances[place] = nearest[place - 1], distances[place - 1]
                        place -= 1
                    nearest[place], distances[place] = k, distance
                    n = min(n + 1, MOST_NEIGHBOURS)
                k = spots.next_in_cell[k]
    nearest[n] = own
    return nearest[: n + 1] if own >= 0 else nearest[:n]


@subroutine
def _group(spots: Spots, rows: Ints, n_more: int) -> Floats:
    """A copy of these spots' parameters, with room for more."""
    group = np.empty((len(rows) + n_more, N_PARAMETERS))
    for k in range(len(rows)):
        for parameter in range(N_PARAMETERS):
            group[k, parameter] = spots.parameters[rows[k], parameter]
    return group


@subroutine
def _store(spots: Spots, rows: Ints, group: Floats) -> None:
    """Write a group back to its rows. One spot beyond them is added as new."""
    for k in range(len(group)):
        row = rows[k] if k < len(rows) else spots.n_used[0]
        for parameter in range(N_PARAMETERS):
            spots.parameters[row, parameter] = group[k, parameter]
        if k == len(rows):
            cell = _cell(spots, group[k])
            spots.next_in_cell[row], spots.first_in_cell[cell] = spots.first_in_cell[cell], row
            spots.alive[row] = True
            spots.n_used[0] += 1


@subroutine
def _allowance(image: Image, group: Floats) -> float:
    """The evidence that the imperfect shape of a group's strongest spot could fake."""
    height, width = image.background.shape
    strongest = 0.0
    for spot in group:
        y, x = min(max(int(spot[Y]), 0), height - 1), min(max(int(spot[X]), 0), width - 1)
        squared_signal = math.exp(2 * (spot[LOG_PHOTONS] - spot[LOG_WIDTH])) / (4 * math.pi)
        strongest = max(strongest, squared_signal / image.background[y, x])
    return MODEL_ERROR * strongest


@subroutine
def _stands_apart(group: Floats, separation: float) -> bool:
    """Whether no two spots of a group are too close."""
    for a in range(len(group)):
        for b in range(a):
            if (group[a, Y] - group[b, Y]) ** 2 + (group[a, X] - group[b, X]) ** 2 < separation**2:
                return False
    return True


@subroutine
def _has_close_neighbour(group: Floats) -> bool:
    """Whether the last spot of a group overlaps much with the first, which is its nearest."""
    first, last = group[0], group[-1]
    distance = math.sqrt((first[Y] - last[Y]) ** 2 + (first[X] - last[X]) ** 2)
    widths = math.exp(first[LOG_WIDTH]) + math.exp(last[LOG_WIDTH])
    return len(group) > 1 and distance < CLOSE_WIDTHS * widths


@subroutine
def _with_candidate(spots: Spots, candidate: Floats) -> tuple[Ints, Floats]:
    """A candidate's neighbours, and a group of them with the candidate last."""
    rows = _neighbours(spots, candidate, np.int64(-1))
    group = _group(spots, rows, np.int64(1))
    for parameter in range(N_PARAMETERS):
        group[-1, parameter] = candidate[parameter]
    return rows, group


@subroutine
def _with_halves(spots: Spots, row: int, angle: float, prior: WidthPrior) -> tuple[Ints, Floats]:
    """A spot and its neighbours, and a group of them in which it is split along an axis."""
    spot = spots.parameters[row]
    rows = _neighbours(spots, spot, row)
    group = _group(spots, rows, np.int64(1))
    shift = SPLIT_WIDTHS * math.exp(spot[LOG_WIDTH])
    for half in range(len(rows) - 1, len(rows) + 1):
        group[half, Y] = spot[Y] + shift * math.sin(angle)
        group[half, X] = spot[X] + shift * math.cos(angle)
        group[half, LOG_PHOTONS] = spot[LOG_PHOTONS] - math.log(2)
        group[half, LOG_WIDTH] = min(spot[LOG_WIDTH], prior.mean)
        shift = -shift
    return rows, group


@kernel
def add_spots(image: Image, spots: Spots, candidates: Floats, criteria: Criteria) -> None:
    """Try each candidate in turn, and then two spots in place of each one that may be a pair.

    The candidates are rows of parameters, the strongest first.
    """
    prior, n_tried = criteria.prior, 0
    while n_tried < len(candidates) + spots.n_used[0] and spots.n_used[0] < len(spots.alive):
        row = n_tried - len(candidates)
        n_tried += 1
        if row < 0:
            rows, start = _with_candidate(spots, candidates[n_tried - 1])
            needed = criteria.evidence * (1.0 if len(rows) else PROVISIONAL)
        else:
            chi_square, angle = elongation(image, spots.parameters[row])
            excess_width = max(spots.parameters[row, LOG_WIDTH] - prior.mean, 0.0) / prior.sd
            if not chi_square + excess_width**2 > TRY_SPLIT:
                continue
            rows, start = _with_halves(spots, row, angle, prior)
            needed = KEEP_SPLIT
        group = _group(spots, rows, np.int64(0))
        draw(image.light, group, -1.0)
        patch = patch_around(image, start)
        larger, cost, _ = fit(patch, start, prior)
        gain = cost_of(patch, group, prior) - cost
        if gain > needed + _allowance(image, group) and _stands_apart(larger, criteria.separation):
            group = larger
            _store(spots, rows, group)
        draw(image.light, group, 1.0)


@kernel
def refit(image: Image, spots: Spots, criteria: Criteria) -> Floats:
    """Fit each spot once more, and drop it if its evidence falls short.

    Returns each row's evidence and variances. The variances allow for its neighbours.
    """
    out = np.zeros((spots.n_used[0], 4))
    # The weakest were added last. They go first, so that their neighbours can take up their light.
    for row in range(spots.n_used[0] - 1, -1, -1):
        rows = _neighbours(spots, spots.parameters[row], row)
        start = _group(spots, rows, np.int64(0))
        draw(image.light, start, -1.0)
        patch = patch_around(image, start)
        group, cost, covariance = fit(patch, start, criteria.prior)
        others = group[:-1]
        evidence = cost_of(patch, others, criteria.prior) - cost
        is_needed = evidence > criteria.evidence
        if _has_close_neighbour(group):
            # It may have been added for light that a later spot explains, or that they could share.
            others, cost_without, _ = fit(patch, others, criteria.prior)
            evidence = cost_without - cost
            is_needed &= evidence > KEEP_SPLIT + _allowance(image, others)
        out[row, EVIDENCE] = evidence
        own = N_PARAMETERS * (len(rows) - 1)
        out[row, Y_VARIANCE] = covariance[own + Y, own + Y]
        out[row, X_VARIANCE] = covariance[own + X, own + X]
        out[row, LOG_WIDTH_VARIANCE] = covariance[own + LOG_WIDTH, own + LOG_WIDTH]
        spots.alive[row] = is_needed
        kept = group if is_needed else others
        _store(spots, rows, kept)
        draw(image.light, kept, 1.0)
    return out
