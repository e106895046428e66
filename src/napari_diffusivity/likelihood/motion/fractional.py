"""Fractional Brownian motion, whose MSD on one axis is 2 D frame (t / frame)^alpha.

No finite filter holds its memory. For a cost that is linear in the length, the first `WINDOW` steps
are scored exactly, and then each half window given the steps before it. Two of those are long ones
that reach back to the track's start. Without them, the intervals of a high alpha are too narrow.
"""

from typing import Any

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.compiled import kernel
from ..logarithms import LN_2PI
from ..points import Points, exposure_at
from .confined import SAME_TIME
from .vectors import WIDTH, filled, finish, load, multiplied, store

# Against the exact likelihood, this window changed simulated intervals by at most 8 %.
WINDOW = 16
# The range of the search. The covariance is singular at 0 and at 2.
LOWEST_ALPHA, HIGHEST_ALPHA = 0.02, 1.98
# The earlier steps on which each half window is conditioned.
N_GIVEN = WINDOW // 2
# Powers of the lag are cached for this many whole frames. It must be a power of two.
N_CACHED = 1024


@kernel
def mean_power(lag: float, one: float, other: float, alpha: float) -> float:
    """The mean of |t|^alpha between the instants of two exposures with middles ``lag`` apart."""
    outer, inner = (one + other) / 2, abs(one - other) / 2
    if outer == 0:
        return lag**alpha if lag > 0 else 0.0
    if lag >= 8 * outer:
        # The closed form cancels here, so expand in the moments of the time between the instants.
        wide, narrow = (outer / lag) ** 2, (inner / lag) ** 2
        total = coefficient = moment = narrow_power = 1.0
        for j in range(2, 14, 2):
            coefficient *= (alpha - j + 2) * (alpha - j + 1) / ((j + 1) * (j + 2))
            narrow_power *= narrow
            moment = moment * wide + narrow_power
            total += coefficient * moment
        return lag**alpha * total
    if min(one, other) < 1e-6 * outer:
        late, early = lag + outer, lag - outer
        return (late ** (alpha + 1) - early * abs(early) ** alpha) / (2 * outer * (alpha + 1))
    order = alpha + 2
    ends = (lag + outer) ** order + abs(lag - outer) ** order
    middles = (lag + inner) ** order + abs(lag - inner) ** order
    return (ends - middles) / (order * (alpha + 1) * one * other)


@kernel
def mean_powers(lag: Floats, one: Floats, other: Floats, alpha: Floats) -> Floats:
    out = np.empty(len(lag))
    for i in range(len(lag)):
        out[i] = mean_power(abs(lag[i]), one[i], other[i], alpha[i])
    return out


def half_msd(lag: Floats, exposure: Floats, alpha: Floats) -> Floats:
    """Half the mean squared displacement of one axis at D = 1, with blur. Times are in frames."""
    blur = mean_powers(0 * lag, exposure, exposure, alpha)
    return mean_powers(lag, exposure, exposure, alpha) - blur


@kernel
def _choose_points(first: int, opening: int, end: int, chosen: Ints) -> int:
    """The points of the window that scores the steps from ``opening`` on; returns its steps."""
    n_given = 0 if opening == first else N_GIVEN
    size = min(WINDOW, n_given + end - 1 - opening)
    for i in range(size + 1):
        chosen[i] = opening - n_given + i
    if n_given:
        chosen[0], chosen[1] = first, opening - int(np.sqrt((N_GIVEN - 2) * (opening - first)))
    return size


@kernel
def _fill_covariance(
    points: Points, chosen: Ints, size: int, alpha: float, frame: float, known: Floats, out: Floats
) -> None:
    """At D = 1, the covariance of the steps between chosen points, on and below the diagonal.

    ``known`` caches alpha, the lag, two exposures and their `mean_power`, by whole frames.
    """
    time, _, _, exposure = points
    per_frame, one = 1 / frame, np.uint64(1)
    # Unsigned indices spare the test for negative ones.
    for i in range(np.uint64(size + 1)):
        now, own = time[chosen[i]], exposure_at(exposure, chosen[i]) * per_frame
        for j in range(i + one):
            earlier: Any = np.uint64(chosen[j])
            lag, other = (
                (now - time[earlier]) * per_frame,
                exposure_at(exposure, earlier) * per_frame,
            )
            slot = np.uint64(np.int64(lag + 0.5) & (N_CACHED - 1))
            if (
                (known[slot, 0] != alpha)
                | (abs(known[slot, 1] - lag) > SAME_TIME * min(lag, WINDOW))
                | (known[slot, 2] != own)
                | (known[slot, 3] != other)
            ):
                known[slot, 0], known[slot, 1], known[slot, 2] = alpha, lag, own
                known[slot, 3], known[slot, 4] = (
                    other,
                    frame * mean_power(lag, own, other, alpha),
                )
            out[i, j] = known[slot, 4]
    for i in range(np.uint64(size)):
        for j in range(i):
            out[i, j] = out[i + one, j] + out[i, j + one] - out[i + one, j + one] - out[i, j]
        out[i, i] = 2 * out[i + one, i] - out[i + one, i + one] - out[i, i]


@kernel
def _same_errors(variance: Floats, first: int, end: int, axis: int) -> int:
    """How many axes, from this one on, have its errors and so can share its factorization."""
    for other in range(axis + 1, variance.shape[1]):
        for i in range(first, end):
            if variance[i, other] != variance[i, axis]:
                return other - axis
    return variance.shape[1] - axis


@kernel
def _aligned(n_rows: int) -> Floats:
    """Rows that start on a cache line, since a vector that straddles two loads at half speed."""
    room = np.zeros(n_rows * WIDTH + 8)
    skip = np.int64(-np.int64(room.ctypes.data) % 64) // 8
    return room[skip : skip + n_rows * WIDTH].reshape((n_rows, WIDTH))


@kernel
def log_likelihood(
    points: Points,
    start: Ints,
    stop: Ints,
    D: Floats,
    alpha: Floats,
    frame: float,
    variance_factor: float,
) -> Floats:
    """ln L of each track at its alpha and its row of ``D``. It is exact within one window."""
    _, position, variance, _ = points
    n_axes, pitch = position.shape[1], WINDOW + 1
    out, totals = np.empty((len(start), WIDTH)), np.empty((3, WIDTH))
    known, motion = np.zeros((N_CACHED, 5)), np.empty((pitch, pitch))
    chosen, n_alike = np.empty(pitch, np.int64), np.empty(n_axes, np.int64)
    # The steps follow the covariance as further rows, so that factoring it also whitens them.
    matrix, inverse, scaled = _aligned((WINDOW + 4) * pitch), _aligned(WINDOW), _aligned(WINDOW)
    for row in range(len(start)):
        first, end, values = start[row], stop[row], load(D, row)
        for axis in range(n_axes):
            n_alike[axis] = _same_errors(variance, first, end, axis)
        deviance, product, power = filled(n_axes * (end - first - 1) * LN_2PI), filled(1), filled(0)
        opening = first
        while opening < end - 1:
            size = _choose_points(first, opening, end, chosen)
            _fill_covariance(points, chosen, size, alpha[row], frame, known, motion)
            axis = 0
            while axis < n_axes:
                n_rows = size + n_alike[axis]
                carried = filled(variance_factor * variance[chosen[0], axis])
                for j in range(size):
                    before, after = chosen[j], chosen[j + 1]
                    for i in range(j, size):
                        store(matrix, i * pitch + j, values * motion[np.uint64(i), np.uint64(j)])
                    for i in range(size, n_rows):
                        step = position[after, axis + i - size] - position[before, axis + i - size]
                        store(matrix, i * pitch + j, filled(step))
                    spread = load(matrix, j * pitch + j) + carried
                    for k in range(j):
                        entry = load(matrix, j * pitch + k)
                        ratio = entry * load(inverse, k)
                        store(scaled, k, ratio)
                        if k < j - 1:
                            spread -= entry * ratio
                    own = variance_factor * variance[after, axis]
                    pivot = spread + own
                    store(inverse, j, 1 / pivot)
                    # Two rows at a time keep the processor busy. An odd one out is never read.
                    for i in range(j + 1, n_rows, 2):
                        upper, lower = i * pitch, (i + 1) * pitch
                        entry, next_entry = load(matrix, upper + j), load(matrix, lower + j)
                        for k in range(j):
                            ratio = load(scaled, k)
                            entry -= load(matrix, upper + k) * ratio
                            next_entry -= load(matrix, lower + k) * ratio
                        store(matrix, upper + j, entry)
                        store(matrix, lower + j, next_entry)
                    if j + 1 < size:
                        # The next step shares this point's error. What that leaves of its
                        # variance is written so that a huge error cancels without rounding.
                        entry = load(matrix, (j + 1) * pitch + j)
                        carried = (own * (spread + 2 * entry) - entry * entry) * load(inverse, j)
                        store(matrix, (j + 1) * pitch + j, entry - own)
                    if after > opening:
                        for i in range(size, n_rows):
                            innovation = load(matrix, i * pitch + j)
                            deviance += innovation * innovation * load(inverse, j)
                            product, power = multiplied(product, power, pivot)
                axis += n_alike[axis]
            opening = chosen[size]
        store(totals, 0, deviance)
        store(totals, 1, product)
        store(totals, 2, power)
        finish(totals, out[row])
    return out
