"""The maximum and the interval for a block of tracks, from few passes of `lanes.evaluate`.

In its eigenbasis a track's cost is the sum of ln(l + D) + z^2 / (l + D), over eigenvalues l. So
growth = sum 1 / (l + D), and relief = sum z^2 / (l + D)^2. The bounds below follow from that form.

Each lane's trial values depend on its own track alone, so that no track's result changes, even in
the last digit, with the company it keeps.
"""

from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..compiled import inlined, kernel
from .lanes import EXACT, LANES, evaluate, evaluate_information, lane_fields, pack
from .logarithms import LN_2PI, log_scaled
from .points import Points

# Ratios between scanned values. Only tracks of few steps have maxima that lie close together.
FINE_RATIO, COARSE_RATIO, FEW_STEPS = 2.0, 3.0, 20
MAX_PASSES = 100
# Both searches converge faster than linearly, so the error left is far below the last step.
PEAK_TOLERANCE, LIMIT_TOLERANCE = 1e-7, 3e-5

SEARCH = lane_fields(
    *("active", "doubtful", "onset", "ratio", "n_minima", "cost_at_zero"),
    *("low", "high", "last", "last_value", "last_cost", "last_slope", "best_slope"),
    *("rise_low", "rise_high", "best", "best_cost", "width", "n_informative", "limit"),
)


@kernel
def search(
    points: Points,
    start: Ints,
    stop: Ints,
    threshold: float,
    packed: Any,
    blocks: Any,
    searches: Any,
    row: Ints,
    out: Floats,
) -> None:
    """Write D, its limits, its standard error and ln L to ``out[:, row]``.

    D is NaN for a track that may have several maxima, which needs the slower `curve_search`.
    """
    block, state = blocks[0], searches[0]
    for first in range(0, len(start), LANES):
        end = min(first + LANES, len(start))
        longest = pack(points, start[first:end], stop[first:end], packed, block)
        _scan(packed, longest, block, state)
        _find_peak(packed, longest, block, state)
        for column, side in ((1, -1.0), (2, 1.0)):
            _find_limit(packed, longest, block, state, threshold, side)
            for lane in range(end - first):
                out[column, row[first + lane]] = state.limit[lane] * _unit_of_D(block, lane)
        for lane in range(end - first):
            k, unit = row[first + lane], _unit_of_D(block, lane)
            n_steps = packed.shape[0] * (block.n_points[lane] - 1)
            constant = n_steps * (LN_2PI + 2 * log_scaled(block.length_scale[lane], 0.0))
            out[0, k] = np.nan if state.doubtful[lane] else state.best[lane] * unit
            out[3, k] = unit / np.sqrt(block.information[lane])
            out[4, k] = -0.5 * (state.best_cost[lane] + constant)


@inlined
def _unit_of_D(block: Any, lane: int) -> float:
    return block.length_scale[lane] ** 2 / block.time_scale[lane]


@inlined
def _any_active(state: Any) -> bool:
    count = 0
    for lane in range(LANES):
        count += state.active[lane] > 0
    return count > 0


@inlined
def _give_up_on_active(state: Any) -> None:
    for lane in range(LANES):
        state.doubtful[lane] += state.active[lane]


@inlined
def _rise(block: Any, lane: int) -> float:
    """Has the sign of the cost's slope, and is linear in D where the eigenvalues are alike."""
    return block.growth[lane] / max(block.relief[lane], 1e-100) - 1


@kernel
def _scan(packed: Any, longest: int, block: Any, state: Any) -> None:
    """Step up from D = 0 past every minimum of the cost, and bracket the only one."""
    for lane in range(LANES):
        block.D[lane] = 0.0
    evaluate(packed, longest, block)
    for lane in range(LANES):
        # This is below the smallest eigenvalue, so the cost has no finer detail.
        state.onset[lane] = 1 / block.growth[lane]
        few = packed.shape[0] * (block.n_points[lane] - 1) <= FEW_STEPS
        state.ratio[lane] = FINE_RATIO if few else COARSE_RATIO
        state.cost_at_zero[lane] = state.last_cost[lane] = block.cost[lane]
        state.last[lane], state.last_value[lane] = 0.0, _rise(block, lane)
        state.low[lane] = state.high[lane] = 0.0
        state.n_minima[lane] = 1.0 if state.last_value[lane] >= 0 else 0.0
        # A track that never moves and has no error has an unbounded likelihood.
        state.doubtful[lane] = 1.0 if block.misfit[lane] == 0 else 0.0
        state.active[lane] = 1.0
    for _ in range(MAX_PASSES):
        for lane in range(LANES):
            # The slope cannot change sign within a factor sqrt(relief / growth).
            ratio = max(state.ratio[lane], np.sqrt(block.relief[lane] / block.growth[lane]))
            onward = (state.last[lane] + state.onset[lane]) * ratio - state.onset[lane]
            block.D[lane] = onward if state.active[lane] else state.last[lane]
            state.last_slope[lane] = block.growth[lane] - block.relief[lane]
        evaluate(packed, longest, block)
        for lane in range(LANES):
            _record_scanned(block, state, lane)
        if not _any_active(state):
            break
    _give_up_on_active(state)
    for lane in range(LANES):
        state.doubtful[lane] += 0.0 if state.n_minima[lane] == 1 else 1.0


@inlined
def _record_scanned(block: Any, state: Any, lane: int) -> None:
    D, rise, last_rise = block.D[lane], _rise(block, lane), state.last_value[lane]
    active = state.active[lane] > 0
    turned = active & (last_rise < 0) & (rise >= 0)
    state.n_minima[lane] += 1.0 if turned else 0.0
    state.low[lane] = state.last[lane] if turned else state.low[lane]
    state.high[lane] = D if turned else state.high[lane]
    state.rise_low[lane] = last_rise if turned else state.rise_low[lane]
    state.rise_high[lane] = rise if turned else state.rise_high[lane]

    # A cubic through both ends shows a slope that dips towards zero and back between them.
    near, far = state.last[lane] + state.onset[lane], D + state.onset[lane]
    slope_near = state.last_slope[lane] * near
    slope_far = (block.growth[lane] - block.relief[lane]) * far
    mean_slope = (block.cost[lane] - state.last_cost[lane]) / log_scaled(far / near, 0.0)
    bend = 3 * (slope_near + slope_far) - 6 * mean_slope
    tilt = slope_far - slope_near - bend
    vertex = -tilt / (2 * bend)
    extreme = slope_near + 0.5 * tilt * vertex
    dips = (vertex > 0) & (vertex < 1) & (extreme * slope_near < 0) & (slope_near * slope_far > 0)
    state.doubtful[lane] += 1.0 if active & dips & (far <= 1.001 * COARSE_RATIO * near) else 0.0

    state.last[lane], state.last_value[lane], state.last_cost[lane] = D, rise, block.cost[lane]
    # From here on D * relief <= misfit < D * growth, so the cost only rises.
    finished = block.misfit[lane] < D * block.growth[lane]
    state.active[lane] = 1.0 if active & ~finished else 0.0


@kernel
def _find_peak(packed: Any, longest: int, block: Any, state: Any) -> None:
    """The secant method on the slope, kept inside its bracket."""
    for lane in range(LANES):
        low, high = state.low[lane], state.high[lane]
        state.active[lane] = 1.0 if (high > 0) & (state.doubtful[lane] == 0) else 0.0
        share = state.rise_low[lane] / (state.rise_low[lane] - state.rise_high[lane])
        block.D[lane] = low + share * (high - low) if state.active[lane] else 0.0
        state.last[lane] = low if share < 0.5 else high
        state.last_value[lane] = state.rise_low[lane] if share < 0.5 else state.rise_high[lane]
        state.best[lane] = block.D[lane]
    for _ in range(MAX_PASSES):
        evaluate(packed, longest, block)
        for lane in range(LANES):
            D, rise, active = block.D[lane], _rise(block, lane), state.active[lane] > 0
            low = state.low[lane] = D if rise < 0 else state.low[lane]
            high = state.high[lane] = state.high[lane] if rise < 0 else D
            trial = D - rise * (D - state.last[lane]) / (rise - state.last_value[lane])
            trial = trial if (trial >= low) & (trial <= high) else 0.5 * (low + high)
            trial = D if rise == 0 else trial
            moving = active & (abs(trial - D) > PEAK_TOLERANCE * D + EXACT * state.onset[lane])
            state.last[lane], state.last_value[lane] = D, rise
            state.best[lane] = trial if active else state.best[lane]
            block.D[lane] = trial if moving else D
            state.active[lane] = 1.0 if moving else 0.0
        if not _any_active(state):
            break
    _give_up_on_active(state)
    evaluate_information(packed, longest, block)
    for lane in range(LANES):
        state.best_cost[lane] = block.cost[lane]
        # Match the cost to one of n_informative equal terms, each with l + D = width.
        state.width[lane] = block.growth[lane] / (2 * block.information[lane])
        state.n_informative[lane] = block.growth[lane] * state.width[lane]
        state.best_slope[lane] = max(block.growth[lane] - block.relief[lane], 0.0)


@kernel
def _find_limit(
    packed: Any, longest: int, block: Any, state: Any, threshold: float, side: float
) -> None:
    """Where the cost has risen by ``threshold``, on one side of the peak.

    Newton's method runs on the square root of the rise against the inverse cube root of
    l + D, between which the relation is nearly linear (Wilson and Hilferty's transform).
    """
    target = np.sqrt(threshold)
    for lane in range(LANES):
        best, width = state.best[lane], state.width[lane]
        reaches_zero = state.cost_at_zero[lane] - state.best_cost[lane] <= threshold
        skipped = (state.doubtful[lane] > 0) | ((side < 0) & reaches_zero)
        state.active[lane] = 0.0 if skipped else 1.0
        state.low[lane] = 0.0 if side < 0 else best
        state.high[lane] = best if side < 0 else np.inf
        # A peak on the boundary has a slope, which brings its limit nearer.
        lean = state.best_slope[lane] * width / np.sqrt(2 * state.n_informative[lane])
        reach = (np.sqrt(lean * lean + threshold) - lean) * np.sqrt(2 / state.n_informative[lane])
        trial = best + width * (_stretch(side * reach) - 1)
        trial = trial if trial > 0 else 0.25 * best
        state.limit[lane] = block.D[lane] = 0.0 if skipped else trial
    for _ in range(MAX_PASSES):
        if not _any_active(state):
            break
        evaluate(packed, longest, block)
        for lane in range(LANES):
            D, best, active = block.D[lane], state.best[lane], state.active[lane] > 0
            root = np.sqrt(max(block.cost[lane] - state.best_cost[lane], 0.0))
            too_small = (root < target) == (side > 0)
            low = state.low[lane] = D if too_small else state.low[lane]
            high = state.high[lane] = state.high[lane] if too_small else D
            shifted = D + max(state.width[lane] - best, 0.0)
            slope = block.growth[lane] - block.relief[lane]
            trial = D + shifted * (_stretch(2 * root * (target - root) / (slope * shifted)) - 1)
            middle = np.sqrt((low + state.onset[lane]) * (high + state.onset[lane]))
            fallback = middle - state.onset[lane] if high < np.inf else 4 * (D + shifted)
            newton = (trial >= low) & (trial <= high) & (root > 0)
            settled = newton & (abs(trial - D) <= LIMIT_TOLERANCE * min(D, abs(D - best)))
            settled |= high - low <= 1e-10 * low
            block.D[lane] = (trial if newton else fallback) if active else D
            state.limit[lane] = block.D[lane]
            state.active[lane] = 1.0 if active & ~settled else 0.0
    _give_up_on_active(state)


@inlined
def _stretch(log_step: float) -> float:
    """The factor in x for a step that is straight in x ** (-1 / 3); exp(log_step) when small."""
    shrink = max(1 - log_step / 3, 0.15)
    return 1 / (shrink * shrink * shrink)
