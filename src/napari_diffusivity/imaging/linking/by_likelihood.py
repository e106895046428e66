"""Link spots by the likelihood, with a model that is learnt from the spots themselves."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...base.arrays import Floats, Ints, bounds_of, split_by_cost
from ...base.workers import report
from .kernels.filters import Model, Outcome, Spots, Tracks, link_frames
from .learning import first_model, next_model
from .scales import Scales, measure_scales

# The model settles within this many rounds on simulated movies.
LEARNING_ROUNDS = 4
# Progress is reported, and cancelling is possible, after about this many spots.
SPOTS_PER_CHUNK = 10_000
# Reported variances are held within this factor of their median, since some programs give absurd
# ones. It is a safety limit, not a measured value.
VARIANCE_RANGE = 100


class Linked(NamedTuple):
    """Each spot's track, counted from 0, and the number of links that could as well be others."""

    track: Ints
    n_ambiguous: int


def link_by_likelihood(
    frame: Ints, position: Floats, variance: Floats, brightness: Floats, memory: int
) -> Linked:
    """For spots in any order. The result does not depend on that order, or on chance.

    ``position`` and ``variance`` have a column an axis, all in one unit of length. A variance or
    a brightness that is not known is NaN.
    """
    order = np.lexsort((*position.T, frame))
    position = np.ascontiguousarray(position[order])
    # A pause that no link can span need be no longer than that.
    frame = np.cumsum(np.minimum(np.diff(frame[order], prepend=frame.min()), memory + 2))
    scales = measure_scales(frame, position)
    spots = Spots(
        bounds_of(np.bincount(frame)),
        position,
        _usable_variance(variance[order], scales),
        np.log(np.where(np.isfinite(brightness) & (brightness > 0), brightness, np.nan))[order],
    )
    model = first_model(spots, scales, longest_gap=min(memory, int(frame[-1])) + 1)
    for n_round in range(LEARNING_ROUNDS):
        # Learning from the best assignment would confirm its own mistakes, so one is drawn.
        drawn = _link_all_frames(spots, model, n_round)
        model = next_model(spots, scales, model, drawn)
    best = _link_all_frames(spots, model, LEARNING_ROUNDS)
    track = np.empty(len(order), np.int64)
    track[order] = _track_numbers(best.previous)
    return Linked(track, int(drawn.n_ambiguous[0]))


def _usable_variance(reported: Floats, scales: Scales) -> Floats:
    """The reported variances, made safe, or else a guess from the steps of the slow molecules."""
    # A step's variance holds those of both its ends. The guess leaves half of it for motion.
    variance = np.full(reported.shape, scales.step_variance / 4)
    for axis, column in enumerate(reported.T):
        is_known = np.isfinite(column) & (column > 0)
        if is_known.any():
            median = np.median(column[is_known])
            relative = np.where(is_known, column / median, 1)
            variance[:, axis] = median * relative.clip(1 / VARIANCE_RANGE, VARIANCE_RANGE)
    # Precisions that are worse than the whole step are mistaken, as by a wrong unit.
    return variance * min(scales.step_variance / np.median(variance, axis=0).min(), 1)


def _link_all_frames(spots: Spots, model: Model, n_round: int) -> Outcome:
    """Draw an assignment in each frame, or after the learning rounds take the best."""
    (n_spots, n_axes), (n_classes, longest_gap) = spots.position.shape, model.detection.shape
    counts = np.diff(spots.bounds)
    n_slots = int(pd.Series(counts).rolling(longest_gap + 1, min_periods=1).sum().max())
    tracks = Tracks(
        mean=np.zeros((n_slots, n_classes, n_axes)),
        variance=np.zeros((n_slots, n_classes, n_axes)),
        weight=np.zeros((n_slots, n_classes)),
        n_links=np.zeros((n_slots, longest_gap)),
        brightness=np.zeros((n_slots, 2)),
    )
    outcome = Outcome(
        previous=np.full(n_spots, -1),
        following=np.full(n_spots, -1),
        n_tracks=np.zeros(n_classes),
        n_lost=np.zeros(n_classes),
        n_links=np.zeros((n_classes, longest_gap)),
        n_ambiguous=np.zeros(1, np.int64),
    )
    for chunk in split_by_cost(counts, SPOTS_PER_CHUNK):
        done = n_round * len(counts) + chunk.start
        report(done // (LEARNING_ROUNDS + 1), len(counts))
        seed = done if n_round < LEARNING_ROUNDS else -1
        link_frames(spots, model, tracks, outcome, chunk.start, chunk.stop, seed)
    return outcome


def _track_numbers(previous: Ints) -> Ints:
    """Tracks are numbered in the order of their first spots."""
    first = np.where(previous < 0, np.arange(len(previous)), previous)
    # Each pass looks twice as far back along the tracks.
    while not np.array_equal(earlier := first[first], first):
        first = earlier
    return (np.cumsum(previous < 0) - 1)[first]
