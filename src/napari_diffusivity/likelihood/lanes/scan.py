"""The scan that brackets each lane's maximum, or finds that it may have several.

In its eigenbasis a track's cost is the sum of ln(l + D) + z^2 / (l + D), over eigenvalues l. So

    log_det_slope = sum 1 / (l + D)
    misfit = sum z^2 / (l + D)
    misfit_drop = sum z^2 / (l + D)^2

The bounds below follow from that form. ``shifted_D`` is D + onset, so no l + D is smaller.
"""

from typing import Any

import numpy as np

from ...base.compiled import inlined, kernel
from ..logarithms import log_scaled
from .blocks import HUGE, LANES, evaluate
from .state import MAX_PASSES, any_active, fall_back_where_active, scaled_slope

# Ratios between scanned values. Only tracks of up to FEW_STEPS steps get the fine one, since only
# they have maxima that lie close together.
FINE_RATIO, COARSE_RATIO, FEW_STEPS = 2.0, 3.0, 20
# The cubic test for a missed maximum is used up to this ratio. Beyond it, it gives false alarms.
WIDEST_CUBIC = 6.0


@inlined
def safe_skip_factor(
    log_det_slope: float, misfit_drop: float, shifted_D: float, n_steps: float
) -> float:
    """A factor in ``shifted_D`` over which the cost is sure to fall; 1 if it is not falling.

    A factor 1 + y divides misfit_drop by at most (1 + y)^2. By Jensen's inequality it divides
    log_det_slope by at least 1 + y * log_det_slope * shifted_D / n_steps. The result is where those
    two bounds meet.
    """
    half, excess = 0.5 * misfit_drop * shifted_D / n_steps, misfit_drop / log_det_slope - 1
    return half + np.sqrt((half - 1) ** 2 + excess) if excess > 0 else 1.0


@inlined
def only_rises_beyond(
    log_det_slope: float, misfit_drop: float, misfit: float, shifted_D: float
) -> bool:
    """Whether the cost is sure to rise at every larger D.

    A step d divides log_det_slope by at most 1 + d / shifted_D. With r = misfit_drop / misfit, by
    Jensen's inequality it divides misfit_drop by at least (1 + d r)^2 until that is 4, and by 4 d r
    from there on.
    """
    margin = 1 - misfit_drop / log_det_slope
    return (margin > 0) & (misfit < 2 * (1 + np.sqrt(max(margin, 0.0))) * shifted_D * log_det_slope)


@kernel
def scan(packed: Any, longest: int, block: Any, state: Any) -> None:
    """Step up from D = 0 past every minimum of the cost, and bracket the only one."""
    for lane in range(LANES):
        block.D[lane] = 0.0
    evaluate(packed, longest, block)
    for lane in range(LANES):
        # This is below the smallest eigenvalue, so the cost is nearly linear in D up to here.
        state.onset[lane] = 1 / block.log_det_slope[lane]
        state.ratio[lane] = FINE_RATIO if block.n_steps[lane] <= FEW_STEPS else COARSE_RATIO
        state.cost_at_zero[lane] = state.last_cost[lane] = block.cost[lane]
        state.last[lane], state.last_value[lane] = 0.0, scaled_slope(block, lane)
        state.low[lane] = state.high[lane] = 0.0
        state.n_minima[lane] = 1.0 if state.last_value[lane] >= 0 else 0.0
        # A track that never moves and has no error has an unbounded likelihood.
        motionless, may_overflow = block.misfit[lane] == 0, block.largest_variance[lane] > HUGE
        state.needs_fallback[lane] = 1.0 if motionless | may_overflow else 0.0
        state.active[lane] = 1.0
        state.slope_at_zero[lane] = block.log_det_slope[lane] - block.misfit_drop[lane]
    for _ in range(MAX_PASSES):
        for lane in range(LANES):
            shifted_D = state.last[lane] + state.onset[lane]
            skip = safe_skip_factor(
                block.log_det_slope[lane], block.misfit_drop[lane], shifted_D, block.n_steps[lane]
            )
            # The cost is not evaluated where a skip ends, so only part of a step may follow it.
            ratio = max(state.ratio[lane], skip * 0.5 * (1 + state.ratio[lane]))
            next_D = shifted_D * ratio - state.onset[lane]
            block.D[lane] = next_D if state.active[lane] else state.last[lane]
            state.last_slope[lane] = block.log_det_slope[lane] - block.misfit_drop[lane]
        evaluate(packed, longest, block)
        for lane in range(LANES):
            _record_scanned(block, state, lane)
        if not any_active(state):
            break
    fall_back_where_active(state)
    for lane in range(LANES):
        state.needs_fallback[lane] += 0.0 if state.n_minima[lane] == 1 else 1.0


@inlined
def _record_scanned(block: Any, state: Any, lane: int) -> None:
    """Take in the value just scanned: bracket a minimum, and decide whether to go on."""
    D, slope_now, slope_before = block.D[lane], scaled_slope(block, lane), state.last_value[lane]
    active = state.active[lane] > 0
    turned = active & (slope_before < 0) & (slope_now >= 0)
    state.n_minima[lane] += 1.0 if turned else 0.0
    state.low[lane] = state.last[lane] if turned else state.low[lane]
    state.high[lane] = D if turned else state.high[lane]
    state.slope_low[lane] = slope_before if turned else state.slope_low[lane]
    state.slope_high[lane] = slope_now if turned else state.slope_high[lane]

    # A minimum may hide between two values whose slopes agree. Fit a cubic in ln(D + onset) to the
    # cost, and see whether its slope, a parabola, changes sign between them.
    shifted_D, shifted_end = state.last[lane] + state.onset[lane], D + state.onset[lane]
    start_slope = state.last_slope[lane] * shifted_D
    end_slope = (block.log_det_slope[lane] - block.misfit_drop[lane]) * shifted_end
    mean_slope = (block.cost[lane] - state.last_cost[lane]) / log_scaled(
        shifted_end / shifted_D, 0.0
    )
    quadratic = 3 * (start_slope + end_slope) - 6 * mean_slope
    linear = end_slope - start_slope - quadratic
    vertex = -linear / (2 * quadratic)
    extreme = start_slope + 0.5 * linear * vertex
    ends_agree = start_slope * end_slope > 0
    changes_sign = ends_agree & (vertex > 0) & (vertex < 1) & (extreme * start_slope < 0)
    state.needs_fallback[lane] += (
        1.0 if active & changes_sign & (shifted_end <= WIDEST_CUBIC * shifted_D) else 0.0
    )

    state.last[lane], state.last_value[lane], state.last_cost[lane] = D, slope_now, block.cost[lane]
    finished = only_rises_beyond(
        block.log_det_slope[lane], block.misfit_drop[lane], block.misfit[lane], shifted_end
    )
    state.active[lane] = 1.0 if active & ~finished else 0.0
