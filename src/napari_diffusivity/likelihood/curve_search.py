"""The global maximum and the interval of any smooth log-likelihood in D, from its values alone.

This serves pooled estimates, the other methods, very long tracks and tracks with several maxima.
In w = ln(1 + D / onset) a likelihood is analytic within pi of the real axis, so a scan in w finds
every peak, and a short Chebyshev series matches it to rounding error over a cell of the scan.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from ..base.arrays import Floats, Ints
from ..base.compiled import inlined, kernel

# Takes the indices of some curves and a row of D for each; returns ln L in that shape.
Curves = Callable[[Ints, Floats], Floats]

# The number of values in a scan, and of nodes in the series that matches ln L within its cells.
N_SCANNED = 64
_NODES = chebyshev.chebpts1(16)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
# The series around a guess reaches this far each way in ln D, which is a factor of two.
_NEAR_HALF_WIDTH = 0.7
# ln L is also taken at these multiples of the guess, where another peak would show.
_FAR_FACTORS = np.array([0.05, 20, 1e3, 1e6])
_NEAR_NODES = chebyshev.chebpts1(12)
_NEAR_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NEAR_NODES, len(_NEAR_NODES) - 1))


@dataclass(frozen=True)
class _Scan:
    """Maps a position in the scan, counted in cells, to D."""

    curves: Curves
    onset: Floats
    cell: Floats

    def D(self, which: Ints, cells: Floats) -> Floats:
        return self.onset[which, None] * np.expm1(self.cell[which, None] * cells)

    def series(self, which: Ints, left: Floats, right: Floats) -> Floats:
        """Chebyshev coefficients of ln L between two positions."""
        cells = left[:, None] + (right - left)[:, None] * (_NODES + 1) / 2
        values = self.curves(which, self.D(which, cells))
        # Not a matrix product, whose rounding would depend on the number of rows.
        return np.einsum("kn,cn->kc", values, _TO_SERIES)


def maximize(
    curves: Curves, onset: Floats, ceiling: Floats, threshold: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """D, the outermost values at which -2 ln L has risen by ``threshold``, and ln L at D.

    ``onset`` and ``ceiling`` are as from `recursive.search_range`, but ``onset`` must be positive.
    """
    all_curves = np.arange(len(onset))
    # The scan goes far enough past the ceiling to hold the interval of a single step, which is the
    # least informative case.
    scan = _Scan(curves, onset, (np.log1p(ceiling / onset) + threshold + 2) / (N_SCANNED - 1))
    scanned = curves(all_curves, scan.D(all_curves, np.arange(N_SCANNED, dtype=float)))
    scanned[np.isnan(scanned)] = -np.inf
    _extend_short_scans(scan, scanned, threshold)

    curve_of_peak, at, height = _peaks(scan, scanned)
    by_height = np.lexsort((-height, curve_of_peak))
    best = by_height[np.searchsorted(curve_of_peak[by_height], all_curves)]
    level = height[best] - threshold / 2

    # The outermost scanned values and peaks within the interval bracket its two limits.
    inside = scanned >= level[:, None]
    cells = np.arange(N_SCANNED, dtype=float)
    lowest = np.where(inside, cells, np.inf).min(axis=1)
    highest = np.where(inside, cells, -np.inf).max(axis=1)
    high_enough = height >= level[curve_of_peak]
    np.minimum.at(lowest, curve_of_peak[high_enough], at[high_enough])
    np.maximum.at(highest, curve_of_peak[high_enough], at[high_enough])
    low = np.zeros(len(all_curves))
    bounded = np.flatnonzero(lowest > 0)
    low[bounded] = _crossing(scan, bounded, lowest[bounded], np.ceil(lowest[bounded]) - 1, level)
    high = _crossing(scan, all_curves, highest, np.floor(highest) + 1, level)
    D, D_low, D_high = scan.D(all_curves, np.column_stack([at[best], low, high])).T
    return D, D_low, D_high, height[best]


def maximize_near(
    curve: Callable[[Floats], Floats], guess: float, threshold: float
) -> Floats | None:
    """As `maximize`, for one curve, from a single call. None unless its only peak is near a guess.

    It needs a seventh as many values, and suits a curve of many steps, whose peak is narrow.
    """
    with np.errstate(invalid="ignore"):
        values = curve(guess * np.r_[np.exp(_NEAR_HALF_WIDTH * _NEAR_NODES), _FAR_FACTORS])
        near, far = np.split(values, [len(_NEAR_NODES)])
        below, above = far[_FAR_FACTORS < 1], far[_FAR_FACTORS > 1]
        rises_before = (np.diff([*below, near[0]]) > 0).all()
        falls_after = (np.diff([near[-1], *above]) < 0).all()
        if not (rises_before and falls_after):
            return None
    series = _NEAR_TO_SERIES @ (near - near.max())
    (at,), (height,) = _series_maxima(series[None])
    level, ends = height - threshold / 2, np.array([-1.0, 1.0])
    if not (chebyshev.chebval(ends, series) < level).all():
        return None
    sides = at + (ends[:, None] - at) * (_NODES + 1) / 2
    x = _series_crossings(chebyshev.chebval(sides, series) @ _TO_SERIES.T, np.full(2, level))
    places = np.r_[at, at + (ends - at) * (x + 1) / 2]
    return np.r_[guess * np.exp(_NEAR_HALF_WIDTH * places), height + near.max()]


def _extend_short_scans(scan: _Scan, scanned: Floats, threshold: float) -> None:
    """Rescan further where noise is so far above the motion that the curve has not yet fallen."""
    for _ in range(8):
        short = np.flatnonzero(scanned[:, -1] >= scanned.max(axis=1) - threshold / 2)
        if len(short) == 0:
            return
        scan.cell[short] *= 1.5
        rescanned = scan.curves(short, scan.D(short, np.arange(N_SCANNED, dtype=float)))
        scanned[short] = np.where(np.isnan(rescanned), -np.inf, rescanned)


def _peaks(scan: _Scan, scanned: Floats) -> tuple[Ints, Floats, Floats]:
    """Every local maximum: its curve, its position and its height."""
    padded = np.pad(scanned, ((0, 0), (1, 1)), constant_values=-np.inf)
    is_peak = (scanned > padded[:, :-2]) & (scanned >= padded[:, 2:])
    is_peak[np.arange(len(scanned)), scanned.argmax(axis=1)] = True
    curve_of_peak, cell = np.nonzero(is_peak)
    left, right = np.maximum(cell - 1.0, 0.0), cell.astype(np.float64) + 1
    x, height = _series_maxima(scan.series(curve_of_peak, left, right))
    return curve_of_peak, left + (right - left) * (x + 1) / 2, height


def _crossing(scan: _Scan, which: Ints, inner: Floats, outer: Floats, level: Floats) -> Floats:
    """The position between ``inner`` and ``outer`` at which each curve falls to its level."""
    x = _series_crossings(scan.series(which, inner, outer), level[which])
    return inner + (outer - inner) * (x + 1) / 2


@inlined
def _value_and_slope(series: Floats, x: float) -> tuple[float, float]:
    """Clenshaw's recurrence, and its derivative."""
    last = before = last_slope = before_slope = 0.0
    for n in range(len(series) - 1, 0, -1):
        last_slope, before_slope = 2 * (last + x * last_slope) - before_slope, last_slope
        last, before = series[n] + 2 * x * last - before, last
    return series[0] + x * last - before, last + x * last_slope - before_slope


@kernel
def _series_maxima(series: Floats) -> tuple[Floats, Floats]:
    """The position and height of each series' highest point in [-1, 1].

    Each eighth of the range in which the slope turns is bisected down to rounding error.
    """
    at, height = np.empty(len(series)), np.empty(len(series))
    for k in range(len(series)):
        at[k], height[k] = -1.0, _value_and_slope(series[k], -1.0)[0]
        rising = _value_and_slope(series[k], -1.0)[1] > 0
        for part in range(1, 9):
            low, high = part / 4 - 1.25, part / 4 - 1
            was_rising, rising = rising, _value_and_slope(series[k], high)[1] > 0
            if was_rising and (part == 8 or not rising):
                for _ in range(44):
                    middle = (low + high) / 2
                    if _value_and_slope(series[k], middle)[1] > 0:
                        low = middle
                    else:
                        high = middle
                value = _value_and_slope(series[k], high)[0]
                if value > height[k]:
                    at[k], height[k] = high, value
    return at, height


@kernel
def _series_crossings(series: Floats, level: Floats) -> Floats:
    """Where each series, which starts above its level, falls through it, by bisection."""
    at = np.empty(len(series))
    for k in range(len(series)):
        low, high = -1.0, 1.0
        for _ in range(46):
            middle = (low + high) / 2
            if _value_and_slope(series[k], middle)[0] > level[k]:
                low = middle
            else:
                high = middle
        at[k] = (low + high) / 2
    return at
