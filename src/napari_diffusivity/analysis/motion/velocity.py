"""Directed motion, a track at a time."""

from functools import partial

import numpy as np
from scipy.special import betainc, ndtr, stdtrit

from ...base.arrays import Floats, Ints
from ...likelihood.motion import directed
from ...likelihood.motion.search import Range, Slice
from ...likelihood.motion.vectors import WIDTH
from ...likelihood.points import Points, Spans
from .fits import Fits, interval

# The p-value under which a velocity counts: a third of the choice of model's 5 % of false alarms.
FALSE_ALARM = 0.015


def fit_directed(points: Points, spans: Spans, threshold: float) -> Fits:
    """The velocity is integrated out. At its best value, it would take up part of D."""
    found = _slice(points, spans, directed.FLAT, threshold / 2)
    log_likelihood, (velocity, variance) = directed.log_likelihood(
        points, spans.start, spans.stop, found.usable_D, directed.FLAT, 1.0
    )
    degrees_of_freedom = len(velocity) * (spans.stop - spans.start - 2)
    return {
        **interval("D", found.D, *found.limits(found.maximum - threshold / 2)),
        **interval("speed", *_speed(velocity, variance, degrees_of_freedom, threshold)),
        "log_likelihood": log_likelihood[:, 0],
    }


def directed_evidence(
    points: Points, spans: Spans, free_D: Floats, free_log_likelihood: Floats
) -> Fits:
    n, n_axes = spans.stop - spans.start, points.position.shape[1]
    D = np.repeat(free_D[:, None], WIDTH, axis=1)
    _, (velocity, variance) = directed.log_likelihood(
        points, spans.start, spans.stop, D, directed.BEST, 1.0
    )
    # The fraction of the whitened steps that a velocity explains has a beta distribution.
    explained = np.minimum((velocity**2 / variance).sum(axis=0) / (n_axes * (n - 1)), 1)
    p_value = betainc(n_axes * (n - 2) / 2, n_axes / 2, 1 - explained)
    gain = _slice(points, spans, directed.BEST, 1.0).maximum - free_log_likelihood
    return {
        "not_free": (p_value < FALSE_ALARM).astype(float),
        "evidence": gain * (n - 1) / n - n_axes / 2 * np.log(n),
    }


def _slice(points: Points, spans: Spans, prior: float, depth: float) -> Slice:
    return Slice(partial(_curves, points, spans, prior), Range.of(points, spans), depth)


def _curves(points: Points, spans: Spans, prior: float, which: Ints, D: Floats) -> Floats:
    return directed.log_likelihood(points, spans.start[which], spans.stop[which], D, prior, 1.0)[0]


def _speed(
    velocity: Floats, variance: Floats, degrees_of_freedom: Ints, threshold: float
) -> tuple[Floats, Floats, Floats]:
    """The length of a noisy vector, less what the noise adds to it, and its limits.

    With c = (axes - 1) / 2 variances, sqrt(length² - c) is nearly normal about sqrt(speed² + c).
    Student's quantile allows for the fitted D. Inverting the noncentral F distribution would bound
    the speed over its standard error, and so be far too wide for a fast track.
    """
    squares = velocity**2
    # Where the axes differ, the variance that counts is the one along the likely heading.
    along = (variance * (squares + variance)).sum(axis=0) / (squares + variance).sum(axis=0)
    across, squared = variance.sum(axis=0) - along, squares.sum(axis=0)
    across = np.maximum(across, 0) if len(velocity) > 1 else np.zeros(len(across))
    # The quantile is slow, so it is found once for each track length.
    present = np.flatnonzero(np.bincount(degrees_of_freedom))
    quantile = np.zeros(present[-1] + 1)
    quantile[present] = stdtrit(present, ndtr(np.sqrt(threshold)))
    centre = np.sqrt(np.maximum(squared - across / 2, 0))
    half_width = quantile[degrees_of_freedom] * np.sqrt(along)
    low, high = np.maximum(centre - half_width, 0), centre + half_width
    best, low, high = np.sqrt(
        np.maximum([squared - across, low**2 - across / 2, high**2 - across / 2], 0)
    )
    return best, low, high
