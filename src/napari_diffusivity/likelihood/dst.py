"""The scalar-error estimator of Michalet and Berglund (2012), which the paper compares against.

With even spacing and one variance a track and axis, the discrete sine transform makes the steps
independent. Mode m of n has the variance 2 D dt + 2 (v - D exposure / 3)(1 - cos(pi m / (n + 1))),
which is the usual form with the blur factor exposure / (6 dt).
"""

import numpy as np

from ..base.arrays import Bools, Floats, Ints, bounds_of, ranges
from ..base.compiled import kernel
from .logarithms import LN_2PI, log_scaled, split
from .points import Points, Spans, exposure_at

# Intervals that differ by less than this fraction count as equal, to allow for rounded times.
SPACING_TOLERANCE = 1e-4


@kernel
def evenly_spaced(time: Floats, start: Ints, stop: Ints) -> Bools:
    """Whether all the intervals of each track are equal."""
    even = np.ones(len(start), np.bool_)
    for k in range(len(start)):
        for i in range(start[k] + 2, stop[k]):
            first = time[start[k] + 1] - time[start[k]]
            if abs(time[i] - time[i - 1] - first) > SPACING_TOLERANCE * first:
                even[k] = False
    return even


def with_mean_variance(points: Points, spans: Spans) -> Points:
    """The points as this estimator sees them: each track with its mean variance on each axis."""
    if len(spans.start) == 0:
        return points
    lengths, rows = spans.stop - spans.start, ranges(spans.start, spans.stop)
    totals = np.add.reduceat(points.variance[rows], bounds_of(lengths)[:-1])
    variance = points.variance.copy()
    variance[rows] = np.repeat(totals / lengths[:, None], lengths, axis=0)
    variance.flags.writeable = False
    return points._replace(variance=variance)


def log_likelihood(points: Points, spans: Spans, D: Floats, row: Ints) -> Floats:
    """ln L of each whole track ``k`` at ``D[row[k]]``, for points from `with_mean_variance`."""
    from scipy.fft import dst

    out = np.empty((len(row), D.shape[1]))
    lengths = spans.stop - spans.start
    for length in np.unique(lengths):
        which = np.flatnonzero(lengths == length)
        start = spans.start[which]
        steps = np.diff(points.position[start[:, None] + np.arange(length)], axis=1)
        power = np.ascontiguousarray(dst(steps, type=1, axis=1, norm="ortho") ** 2)
        elapsed = (points.time[start + length - 1] - points.time[start]) / (length - 1)
        noise_gain = 4 * np.sin(np.pi * np.arange(1, length) / (2 * length)) ** 2
        out[which] = _sum_modes(
            power,
            noise_gain,
            points.variance[start],
            elapsed,
            exposure_at(points.exposure, 0),
            D,
            row[which],
        )
    return out


@kernel
def _sum_modes(
    power: Floats,
    noise_gain: Floats,
    variance: Floats,
    elapsed: Floats,
    exposure: float,
    D: Floats,
    row: Ints,
) -> Floats:
    """ln L from the power in each sine mode, which are independent."""
    n_tracks, n_modes, n_axes = power.shape
    n_values = D.shape[1]
    out = np.empty((n_tracks, n_values))
    misfit, product, exponent = np.empty(n_values), np.empty(n_values), np.empty(n_values)
    for k in range(n_tracks):
        values = D[row[k]]
        for j in range(n_values):
            misfit[j], product[j], exponent[j] = 0.0, 1.0, 0.0
        for mode in range(n_modes):
            per_D = 2 * elapsed[k] - noise_gain[mode] * exposure / 3
            for axis in range(n_axes):
                noise, observed = noise_gain[mode] * variance[k, axis], power[k, mode, axis]
                for j in range(n_values):
                    expected = noise + values[j] * per_D
                    misfit[j] += observed / expected
                    product[j], gained = split(product[j] * expected)
                    exponent[j] += gained
        for j in range(n_values):
            total = misfit[j] + log_scaled(product[j], exponent[j])
            out[k, j] = -0.5 * (n_modes * n_axes * LN_2PI + total)
    return out
