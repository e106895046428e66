"""The scan that brackets each lane's maximum, or finds that it may have several.

In its eigenbasis a track's cost is the sum of ln(l + D) + z^2 / (l + D), over eigenvalues l. So
growth = sum 1 / (l + D), misfit = sum z^2 / (l + D) and relief = sum z^2 / (l + D)^2. The bounds
below follow from that form, where ``near`` is D + onset and so no more than any l + D.
"""

from typing import Any

import numpy as np

from ...base.compiled import inlined, kernel
from ..logarithms import log_scaled
from .blocks import HUGE, LANES, evaluate
from .state import MAX_PASSES, any_active, give_up_on_active, rise_of

# Ratios between scanned values. Only tracks of few steps have maxima that lie close together.
FINE_RATIO, COARSE_RATIO, FEW_STEPS = 2.0, 3.0, 20
# Over a wider ratio a cubic shows dips that are not there.
WIDEST_CUBIC = 6.0


@inlined
def falls_for(growth: float, relief: float, near: float, n_steps: float) -> float:
    """A factor in ``near`` over which the cost is sure to fall; 1 if it is not falling.

    A factor 1 + y divides relief by at most (1 + y)^2, and by Jensen's inequality it divides
    growth by at least 1 + y * growth * near / n_steps. This is where those bounds meet.
    """
    half, excess = 0.5 * relief * near / n_steps, relief / growth - 1
    return half + np.sqrt((half - 1) ** 2 + excess) if excess > 0 else 1.0


@inlined
def rises_for_good(growth: float, relief: float, misfit: float, near: float) -> bool:
    """Whether the cost is sure to rise at every larger D.

    A step d divides growth by at most 1 + d / near. By Jensen's inequality it divides relief by at
    least (1 + d * relief / misfit)^2 until that is 4, and by 4 d * relief / misfit from there on.
    """
    margin = 1 - relief / growth
    return (margin > 0) & (misfit < 2 * (1 + np.sqrt(max(margin, 0.0))) * near * growth)


@kernel
def scan(packed: Any, longest: int, block: Any, state: Any) -> None:
    """Step up from D = 0 past every minimum of the cost, and bracket the only one."""
    for lane in range(LANES):
        block.D[lane] = 0.0
    evaluate(packed, longest, block)
    for lane in range(LANES):
        # This is below the smallest eigenvalue, so the cost has no finer detail.
        state.onset[lane] = 1 / block.growth[lane]
        state.ratio[lane] = FINE_RATIO if block.n_steps[lane] <= FEW_STEPS else COARSE_RATIO
        state.cost_at_zero[lane] = state.last_cost[lane] = block.cost[lane]
        state.last[lane], state.last_value[lane] = 0.0, rise_of(block, lane)
        state.low[lane] = state.high[lane] = 0.0
        state.n_minima[lane] = 1.0 if state.last_value[lane] >= 0 else 0.0
        # A track that never moves and has no error has an unbounded likelihood.
        motionless, may_overflow = block.misfit[lane] == 0, block.largest_variance[lane] > HUGE
        state.doubtful[lane] = 1.0 if motionless | may_overflow else 0.0
        state.active[lane] = 1.0
        state.slope_at_zero[lane] = block.growth[lane] - block.relief[lane]
    for _ in range(MAX_PASSES):
        for lane in range(LANES):
            near = state.last[lane] + state.onset[lane]
            skip = falls_for(block.growth[lane], block.relief[lane], near, block.n_steps[lane])
            # No value is taken where a skip ends, so only part of a plain step may follow it.
            ratio = max(state.ratio[lane], skip * 0.5 * (1 + state.ratio[lane]))
            onward = near * ratio - state.onset[lane]
            block.D[lane] = onward if state.active[lane] else state.last[lane]
            state.last_slope[lane] = block.growth[lane] - block.relief[lane]
        evaluate(packed, longest, block)
        for lane in range(LANES):
            _record_scanned(block, state, lane)
        if not any_active(state):
            break
    give_up_on_active(state)
    for lane in range(LANES):
        state.doubtful[lane] += 0.0 if state.n_minima[lane] == 1 else 1.0


@inlined
def _record_scanned(block: Any, state: Any, lane: int) -> None:
    D, rise, last_rise = block.D[lane], rise_of(block, lane), state.last_value[lane]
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
    state.doubtful[lane] += 1.0 if active & dips & (far <= WIDEST_CUBIC * near) else 0.0

    state.last[lane], state.last_value[lane], state.last_cost[lane] = D, rise, block.cost[lane]
    finished = rises_for_good(block.growth[lane], block.relief[lane], block.misfit[lane], far)
    state.active[lane] = 1.0 if active & ~finished else 0.0
