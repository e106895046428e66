"""What the stages of the search keep for each lane, and share."""

from typing import Any

from ...base.compiled import inlined
from .blocks import LANES, lane_fields

MAX_PASSES = 100

SEARCH = lane_fields(
    *("active", "doubtful", "onset", "ratio", "n_minima", "cost_at_zero", "slope_at_zero"),
    *("low", "high", "last", "last_value", "last_cost", "last_slope", "older_value", "secant"),
    *("rise_low", "rise_high", "best", "best_cost", "width", "n_informative"),
)


@inlined
def any_active(state: Any) -> bool:
    count = 0
    for lane in range(LANES):
        count += state.active[lane] > 0
    return count > 0


@inlined
def give_up_on_active(state: Any) -> None:
    for lane in range(LANES):
        state.doubtful[lane] += state.active[lane]


@inlined
def rise_of(block: Any, lane: int) -> float:
    """Has the sign of the cost's slope, and is linear in D where the eigenvalues are alike."""
    return block.growth[lane] / max(block.relief[lane], 1e-100) - 1
