"""What the stages of the search keep for each lane, and share."""

from typing import Any

from ...base.compiled import inlined
from .blocks import LANES, lane_fields

# A guard against a search that does not converge. Such a track goes to the slower search.
MAX_PASSES = 100

SEARCH = lane_fields(
    # Whether the lane is still searching, and whether its track needs `curve_search`.
    *("active", "needs_fallback"),
    # The scan: its smallest scale of D, the ratio between its values, and what it found.
    *("onset", "ratio", "n_minima", "cost_at_zero", "slope_at_zero"),
    # The bracket in D, and the scaled slope at its ends.
    *("low", "high", "slope_low", "slope_high"),
    # Earlier trials. A value is that of the function whose root is being sought.
    *("last", "last_value", "last_cost", "last_slope", "older_value", "secant"),
    # The best D, and the shape of the cost around it.
    *("best", "best_cost", "width", "n_informative"),
)


@inlined
def any_active(state: Any) -> bool:
    count = 0
    for lane in range(LANES):
        count += 1 if state.active[lane] > 0 else 0
    return count > 0


@inlined
def fall_back_where_active(state: Any) -> None:
    """Leave the tracks that have not converged to the slower search."""
    for lane in range(LANES):
        state.needs_fallback[lane] += state.active[lane]


@inlined
def scaled_slope(block: Any, lane: int) -> float:
    """The cost's slope, scaled so that it is linear in D where the eigenvalues are alike."""
    return block.log_det_slope[lane] / max(block.misfit_drop[lane], 1e-100) - 1
