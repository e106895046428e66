"""The maximum and the interval for a block of tracks, from few passes of `blocks.evaluate`.

Each lane's trial values depend on its own track alone, so that no track's result changes, even in
the last digit, with the other tracks in its block.
"""

from typing import Any

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.compiled import inlined, kernel
from ..logarithms import LN_2PI, log_scaled
from ..points import Points
from .blocks import LANES, ZERO_VARIANCE, evaluate, evaluate_information, pack
from .scan import scan
from .state import MAX_PASSES, any_active, fall_back_where_active, scaled_slope

# A search takes its last step without evaluating the result, once that step and its second-order
# correction are these fractions of D. That leaves an error of about one part in a million.
PEAK_STEP, PEAK_CORRECTION = 1e-4, 3e-7
LIMIT_STEP, LIMIT_CORRECTION = 5e-3, 2e-6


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
        scan(packed, longest, block, state)
        _find_peak(packed, longest, block, state)
        for column, side in ((1, -1.0), (2, 1.0)):
            _find_limit(packed, longest, block, state, threshold, side)
            for lane in range(end - first):
                out[column, row[first + lane]] = block.D[lane] * _unit_of_D(block, lane)
        for lane in range(end - first):
            k, unit = row[first + lane], _unit_of_D(block, lane)
            constant = block.n_steps[lane] * (
                LN_2PI + 2 * log_scaled(block.length_scale[lane], 0.0)
            )
            out[0, k] = np.nan if state.needs_fallback[lane] else state.best[lane] * unit
            out[3, k] = unit / np.sqrt(block.information[lane])
            out[4, k] = -0.5 * (state.best_cost[lane] + constant)


@inlined
def _unit_of_D(block: Any, lane: int) -> float:
    return block.length_scale[lane] ** 2 / block.time_scale[lane]


@kernel
def _find_peak(packed: Any, longest: int, block: Any, state: Any) -> None:
    """Inverse quadratic interpolation of the slope, kept inside its bracket."""
    for lane in range(LANES):
        low, high = state.low[lane], state.high[lane]
        state.active[lane] = 1.0 if (high > 0) & (state.needs_fallback[lane] == 0) else 0.0
        fraction = state.slope_low[lane] / (state.slope_low[lane] - state.slope_high[lane])
        block.D[lane] = low + fraction * (high - low) if state.active[lane] else 0.0
        state.last[lane] = low if fraction < 0.5 else high
        state.last_value[lane] = state.slope_low[lane] if fraction < 0.5 else state.slope_high[lane]
        state.older_value[lane] = (
            state.slope_high[lane] if fraction < 0.5 else state.slope_low[lane]
        )
        state.secant[lane] = (high - low) / (state.slope_high[lane] - state.slope_low[lane])
    for _ in range(MAX_PASSES):
        evaluate(packed, longest, block)
        for lane in range(LANES):
            D, slope, active = block.D[lane], scaled_slope(block, lane), state.active[lane] > 0
            low = D if slope < 0 else state.low[lane]
            high = state.high[lane] if slope < 0 else D
            state.low[lane], state.high[lane] = low, high
            secant = (D - state.last[lane]) / (slope - state.last_value[lane])
            curvature = (secant - state.secant[lane]) / (slope - state.older_value[lane])
            correction = slope * state.last_value[lane] * curvature
            trial = D - slope * secant + correction
            inside = (trial >= low) & (trial <= high)
            converged = inside & (abs(trial - D) <= PEAK_STEP * D)
            converged &= abs(correction) <= PEAK_CORRECTION * D
            converged |= (slope == 0) | (
                high - low <= 1e-10 * low + ZERO_VARIANCE * state.onset[lane]
            )
            trial = trial if inside else 0.5 * (low + high)
            state.older_value[lane], state.secant[lane] = state.last_value[lane], secant
            state.last[lane], state.last_value[lane] = D, slope
            block.D[lane] = trial if active & (slope != 0) else D
            state.active[lane] = 1.0 if active & ~converged else 0.0
        if not any_active(state):
            break
    fall_back_where_active(state)
    evaluate_information(packed, longest, block)
    for lane in range(LANES):
        state.best[lane], state.best_cost[lane] = block.D[lane], block.cost[lane]
        # For a first guess at the limits, treat the cost as a sum of n_informative equal terms,
        # each with l + D = width.
        state.width[lane] = block.log_det_slope[lane] / (2 * block.information[lane])
        state.n_informative[lane] = block.log_det_slope[lane] * state.width[lane]


@kernel
def _find_limit(
    packed: Any, longest: int, block: Any, state: Any, threshold: float, side: float
) -> None:
    """Move ``block.D`` to where the cost has risen by ``threshold``, on one side of the peak.

    Newton's method runs on the square root of the cost's rise against the inverse cube root of
    l + D, between which the relation is nearly linear (Wilson and Hilferty's transform).
    """
    target = np.sqrt(threshold)
    for lane in range(LANES):
        best, width = state.best[lane], state.width[lane]
        reaches_zero = state.cost_at_zero[lane] - state.best_cost[lane] <= threshold
        skipped = (state.needs_fallback[lane] > 0) | ((side < 0) & reaches_zero)
        state.active[lane] = 0.0 if skipped else 1.0
        state.low[lane] = 0.0 if side < 0 else best
        state.high[lane] = best if side < 0 else np.inf
        # A peak on the boundary has a slope, which brings its limit nearer.
        slope = state.slope_at_zero[lane] if best == 0 else 0.0
        shift = slope * width / np.sqrt(2 * state.n_informative[lane])
        log_step = (np.sqrt(shift * shift + threshold) - shift) * np.sqrt(
            2 / state.n_informative[lane]
        )
        trial = best + width * (_step_factor(side * log_step) - 1)
        trial = trial if trial > 0 else 0.25 * best
        block.D[lane] = 0.0 if skipped else trial
        state.last[lane], state.last_value[lane] = best, 0.0
    for _ in range(MAX_PASSES):
        if not any_active(state):
            break
        evaluate(packed, longest, block)
        for lane in range(LANES):
            D, best, active = block.D[lane], state.best[lane], state.active[lane] > 0
            root = np.sqrt(max(block.cost[lane] - state.best_cost[lane], 0.0))
            too_small = (root < target) == (side > 0)
            low = D if too_small else state.low[lane]
            high = state.high[lane] if too_small else D
            state.low[lane], state.high[lane] = low, high
            shifted = D + max(state.width[lane] - best, 0.0)
            log_per_root = (
                2 * root / ((block.log_det_slope[lane] - block.misfit_drop[lane]) * shifted)
            )
            # How far Newton's line misses the previous point gives the second-order correction.
            to_target, to_last = target - root, state.last_value[lane] - root
            missed = state.last[lane] - D - shifted * (_step_factor(log_per_root * to_last) - 1)
            correction = (
                missed * (to_target / to_last) ** 2 if abs(to_target) < abs(to_last) else 0.0
            )
            trial = D + shifted * (_step_factor(log_per_root * to_target) - 1) + correction
            state.last[lane], state.last_value[lane] = D, root
            # Where Newton's step leaves the bracket, bisect it, or widen it if it is still open.
            middle = np.sqrt((low + state.onset[lane]) * (high + state.onset[lane]))
            safe_trial = middle - state.onset[lane] if high < np.inf else 4 * (D + shifted)
            newton_is_usable = (trial >= low) & (trial <= high) & (root > 0)
            scale = min(D, abs(D - best))
            closing_in = (abs(to_target) <= abs(to_last)) & (abs(to_last) < 0.2 * target)
            converged = newton_is_usable & closing_in & (abs(trial - D) <= LIMIT_STEP * scale)
            converged &= abs(correction) <= LIMIT_CORRECTION * scale
            converged |= high - low <= 1e-10 * low
            block.D[lane] = (trial if newton_is_usable else safe_trial) if active else D
            state.active[lane] = 1.0 if active & ~converged else 0.0
    fall_back_where_active(state)


@inlined
def _step_factor(log_step: float) -> float:
    """The factor in x for a step that is straight in x ** (-1 / 3); exp(log_step) when small."""
    # The floor keeps a long step finite: it limits the factor to about 300.
    shrink = max(1 - log_step / 3, 0.15)
    return 1 / (shrink * shrink * shrink)
