"""The recursion for a block of tracks at once, one track to a vector lane.

A lone recursion waits on one division a step. With independent tracks in the innermost loop, the
processor works on many at a time. Records with array fields give the compiler fixed offsets, which
it needs to vectorize that loop. `recursive` explains the recursion itself.
"""

from typing import Any

import numpy as np
from numba.extending import overload
from numpy.typing import NDArray

from ...base.arrays import Ints
from ...base.compiled import inlined, kernel
from ..logarithms import log_scaled, split
from ..points import Points

LANES = 32
# Stands in for a variance of zero, relative to the track's own mean squared step.
EXACT = 1e-14
# In those units, a product of this many variances from this range cannot overflow.
STEPS_PER_SPLIT, TINY, HUGE = 8, 1e-30, 1e30


def lane_fields(*names: str) -> np.dtype[Any]:
    return np.dtype([(name, np.float64, (LANES,)) for name in names])


POINT = lane_fields("step", "variance", "twice_elapsed")
# With one exposure a point, the blur is the point's and not the block's.
# It comes first, or numba would take this record for a kind of the other.
EXPOSED_POINT = lane_fields("blur", *POINT.names or ())
BLOCK = lane_fields(
    # The track, in units of its own mean squared step and mean interval.
    *("n_points", "n_steps", "blur", "largest_variance"),
    *("length_scale", "time_scale", "per_length", "per_time", "read_ahead"),
    # The argument. Names that end in _rate are derivatives with respect to it.
    "D",
    # The state of the recursion.
    *("spread", "spread_rate", "spread_curvature", "offset", "offset_rate", "product", "power"),
    *("inverse", "carried"),
    # The results. cost is -2 ln L less its constant; its slope is growth - relief.
    *("cost", "misfit", "growth", "relief", "information"),
)


def allocate(dtype: np.dtype[Any], count: int) -> NDArray[Any]:
    """Zeroed records that start on a cache line."""
    raw = np.zeros(dtype.itemsize * count + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + dtype.itemsize * count].view(dtype)


def _blur(point: Any, block: Any, lane: int) -> float:
    return (point if "blur" in point.dtype.names else block).blur[lane]


@overload(_blur, jit_options={"forceinline": True})
def _compile_blur(point, block, lane):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    if "blur" in point.fields:
        return lambda point, block, lane: point.blur[lane]
    return lambda point, block, lane: block.blur[lane]


def _pack_blur(exposure: Any, start: int, longest: int, packed: Any, block: Any, lane: int) -> None:
    block.blur[lane] = exposure / (3 * block.time_scale[lane])


def _pack_each_blur(
    exposure: Any, start: int, longest: int, packed: Any, block: Any, lane: int
) -> None:
    for i in range(longest):
        own = exposure[start + (i if i < block.n_points[lane] else 0)]
        for axis in range(packed.shape[0]):
            packed[axis, i].blur[lane] = own / (3 * block.time_scale[lane])


@overload(_pack_blur, jit_options={"forceinline": True, "error_model": "numpy"})
def _compile_pack_blur(
    exposure: Any, start: int, longest: int, packed: Any, block: Any, lane: int
) -> Any:
    return _pack_each_blur if "blur" in packed.dtype.fields else _pack_blur


@kernel
def pack(points: Points, start: Ints, stop: Ints, packed: Any, block: Any) -> int:
    """Transpose tracks into ``packed[axis, point]`` and rescale them. Returns the longest length.

    Spare lanes repeat the last track. Points past a track's end hold harmless values.
    """
    n_axes = packed.shape[0]
    longest = 0
    for k in range(len(start)):
        longest = max(longest, stop[k] - start[k])
        # The tracks lie all over memory. Reading ahead lets their cache misses overlap.
        for i in range(start[k], stop[k], 4):
            block.read_ahead[k] += points.time[i] + points.position[i, 0] + points.variance[i, 0]
    for lane in range(LANES):
        k = min(lane, len(start) - 1)
        time = points.time[start[k] : stop[k]]
        position = points.position[start[k] : stop[k]]
        variance = points.variance[start[k] : stop[k]]
        n_points = len(time)
        squares = 0.0
        for axis in range(n_axes):
            row = packed[axis]
            row[0].variance[lane] = variance[0, axis]
            for i in range(1, n_points):
                step = position[i, axis] - position[i - 1, axis]
                row[i].step[lane] = step
                row[i].variance[lane] = variance[i, axis]
                row[i].twice_elapsed[lane] = 2 * (time[i] - time[i - 1])
                squares += step * step
            for i in range(n_points, longest):
                row[i].step[lane] = 0.0
                row[i].variance[lane] = variance[0, axis]
                row[i].twice_elapsed[lane] = 2 * (time[1] - time[0])
        block.n_points[lane], block.n_steps[lane] = n_points, n_axes * (n_points - 1)
        scale = squares / block.n_steps[lane] + variance[0, 0] * EXACT
        block.length_scale[lane] = np.sqrt(scale) if scale > 0 else 1.0
        block.time_scale[lane] = (time[-1] - time[0]) / (n_points - 1)
        _pack_blur(points.exposure, start[k], longest, packed, block, lane)
    _rescale(packed, longest, block)
    return longest


@inlined
def _rescale(packed: Any, longest: int, block: Any) -> None:
    for lane in range(LANES):
        block.per_length[lane] = 1 / block.length_scale[lane]
        block.per_time[lane] = 1 / block.time_scale[lane]
        block.largest_variance[lane] = 0.0
    for axis in range(packed.shape[0]):
        for i in range(longest):
            point = packed[axis, i]
            for lane in range(LANES):
                per_length, per_time = block.per_length[lane], block.per_time[lane]
                variance = point.variance[lane] * per_length * per_length
                point.variance[lane] = variance if variance > TINY else EXACT
                block.largest_variance[lane] = max(block.largest_variance[lane], variance)
                point.step[lane] *= per_length if i else 0.0
                point.twice_elapsed[lane] *= per_time if i else 0.0


@inlined
def _begin_pass(block: Any) -> None:
    for lane in range(LANES):
        block.product[lane], block.power[lane] = 1.0, 0.0
        block.misfit[lane] = block.growth[lane] = block.relief[lane] = 0.0


@inlined
def _begin_axis(first: Any, block: Any) -> None:
    for lane in range(LANES):
        blur = _blur(first, block, lane)
        block.spread[lane] = first.variance[lane] - block.D[lane] * blur
        block.spread_rate[lane] = -blur
        block.spread_curvature[lane] = 0.0
        block.offset[lane] = 0.0
        block.offset_rate[lane] = 0.0


@inlined
def _advance_spread(point: Any, i: int, longest: int, block: Any) -> None:
    """The part of a step that divides, in a loop of its own so that the divisions overlap.

    Past a track's end the inverse of alpha is zero, so nothing more is added to its sums.
    """
    for lane in range(LANES):
        D, live = block.D[lane], i < block.n_points[lane]
        measurement_variance = point.variance[lane] - D * _blur(point, block, lane)
        spread = block.spread[lane] + D * point.twice_elapsed[lane]
        alpha = spread + measurement_variance
        inverse = block.inverse[lane] = (1.0 if live else 0.0) / alpha
        carried = block.carried[lane] = measurement_variance * inverse
        block.spread[lane] = spread * carried
        block.product[lane] *= alpha if live else 1.0
    if i % STEPS_PER_SPLIT == 0 or i == longest - 1:
        for lane in range(LANES):
            block.product[lane], power = split(block.product[lane])
            block.power[lane] += power


@inlined
def _advance_lane(point: Any, block: Any, lane: int) -> tuple[float, float, float]:
    """The rest: alpha's rate, carried's rate times -alpha, and the innovation over alpha."""
    inverse, carried, blur = (
        block.inverse[lane],
        block.carried[lane],
        _blur(point, block, lane),
    )
    alpha_rate = block.spread_rate[lane] + point.twice_elapsed[lane] - blur
    carried_fall = blur + carried * alpha_rate
    block.spread_rate[lane] = carried * (carried_fall + blur) - blur
    innovation = point.step[lane] + block.offset[lane]
    weighted = innovation * inverse
    block.offset[lane] = carried * innovation
    block.misfit[lane] += innovation * weighted
    block.growth[lane] += alpha_rate * inverse
    return alpha_rate, carried_fall, weighted


@inlined
def _end_pass(block: Any) -> None:
    for lane in range(LANES):
        block.cost[lane] = block.misfit[lane] + log_scaled(block.product[lane], block.power[lane])


@kernel
def evaluate(packed: Any, longest: int, block: Any) -> None:
    """The cost and its slope at each lane's own D."""
    _begin_pass(block)
    for axis in range(packed.shape[0]):
        _begin_axis(packed[axis, 0], block)
        for i in range(1, longest):
            point = packed[axis, i]
            _advance_spread(point, i, longest, block)
            for lane in range(LANES):
                alpha_rate, carried_fall, weighted = _advance_lane(point, block, lane)
                rate = block.offset_rate[lane]
                block.offset_rate[lane] = block.carried[lane] * rate - carried_fall * weighted
                block.relief[lane] += weighted * (alpha_rate * weighted - 2 * rate)
    _end_pass(block)


@kernel
def evaluate_information(packed: Any, longest: int, block: Any) -> None:
    """As `evaluate`, but with the Fisher information in place of the relief.

    The information is minus half the curvature of the log-determinant.
    """
    _begin_pass(block)
    for lane in range(LANES):
        block.information[lane] = 0.0
    for axis in range(packed.shape[0]):
        _begin_axis(packed[axis, 0], block)
        for i in range(1, longest):
            point = packed[axis, i]
            _advance_spread(point, i, longest, block)
            for lane in range(LANES):
                alpha_rate, carried_fall, _ = _advance_lane(point, block, lane)
                inverse, curvature = block.inverse[lane], block.spread_curvature[lane]
                block.spread_curvature[lane] = (
                    block.carried[lane] ** 2 * curvature - 2 * inverse * carried_fall**2
                )
                block.information[lane] += 0.5 * inverse * (alpha_rate**2 * inverse - curvature)
    _end_pass(block)
