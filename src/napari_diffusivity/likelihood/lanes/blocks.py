"""The recursion for a block of tracks at once, one track to a vector lane.

A lone recursion waits on one division a step. With independent tracks in the innermost loop, the
processor works on many at a time. Records with array fields give the compiler fixed offsets, which
it needs to vectorize that loop. `recursive` explains the recursion itself.

A branch would stop a loop over lanes from vectorizing. So throughout this folder such loops use
conditional expressions, ``&`` and ``|`` in place of ``if``, and flags are stored as 0.0 or 1.0.
"""

from typing import Any

import numpy as np
from numba.extending import overload
from numpy.typing import NDArray

from ...base.arrays import Ints
from ...base.compiled import inlined, kernel
from ..logarithms import log_scaled, split
from ..points import Points

# Tracks in a block: several vectors' worth, so that their divisions overlap.
LANES = 32
# Stands in for a variance of zero, relative to the track's own mean squared step.
ZERO_VARIANCE = 1e-14
# In those units, a product of this many variances from this range cannot overflow.
STEPS_PER_SPLIT, TINY, HUGE = 8, 1e-30, 1e30


def lane_fields(*names: str) -> np.dtype[Any]:
    """A record whose every field has one number for each lane."""
    return np.dtype([(name, np.float64, (LANES,)) for name in names])


POINT = lane_fields("step", "variance", "twice_elapsed")
# Where each point has its own exposure, the blur is stored with the point and not with the block.
# That field comes first, or numba would treat this record as a subtype of POINT.
EXPOSED_POINT = lane_fields("blur", *POINT.names or ())
BLOCK = lane_fields(
    # The track, in units of its own mean squared step and mean interval.
    *("n_points", "n_steps", "blur", "largest_variance"),
    *("length_scale", "time_scale", "per_length", "per_time", "read_ahead"),
    # The argument. Names that end in _rate are derivatives with respect to it.
    "D",
    # The state of the recursion.
    *(
        "state_variance",
        "state_variance_rate",
        "state_variance_curvature",
        "residual",
        "residual_rate",
        "product",
        "power",
    ),
    *("inverse", "retained"),
    # The results. The cost is -2 ln L without its constant: the log-determinant plus the misfit.
    # Its slope in D is log_det_slope - misfit_drop.
    *("cost", "misfit", "log_det_slope", "misfit_drop", "information"),
)


def allocate(dtype: np.dtype[Any], count: int) -> NDArray[Any]:
    """Zeroed records that start on a cache line."""
    raw = np.zeros(dtype.itemsize * count + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + dtype.itemsize * count].view(dtype)


def _blur(point: Any, block: Any, lane: int) -> float:
    """A third of the exposure, from whichever record holds it."""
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
        scale = squares / block.n_steps[lane] + variance[0, 0] * ZERO_VARIANCE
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
                point.variance[lane] = variance if variance > TINY else ZERO_VARIANCE
                block.largest_variance[lane] = max(block.largest_variance[lane], variance)
                point.step[lane] *= per_length if i else 0.0
                point.twice_elapsed[lane] *= per_time if i else 0.0


@inlined
def _begin_pass(block: Any) -> None:
    for lane in range(LANES):
        block.product[lane], block.power[lane] = 1.0, 0.0
        block.misfit[lane] = block.log_det_slope[lane] = block.misfit_drop[lane] = 0.0


@inlined
def _begin_axis(first: Any, block: Any) -> None:
    for lane in range(LANES):
        blur = _blur(first, block, lane)
        block.state_variance[lane] = first.variance[lane] - block.D[lane] * blur
        block.state_variance_rate[lane] = -blur
        block.state_variance_curvature[lane] = 0.0
        block.residual[lane] = 0.0
        block.residual_rate[lane] = 0.0


@inlined
def _advance_variance(point: Any, i: int, longest: int, block: Any) -> None:
    """The part of a step that divides, in a loop of its own so that the divisions overlap.

    Past a track's end ``inverse`` is zero, so nothing more is added to its sums.
    """
    for lane in range(LANES):
        D, in_track = block.D[lane], i < block.n_points[lane]
        measurement_variance = point.variance[lane] - D * _blur(point, block, lane)
        state_variance = block.state_variance[lane] + D * point.twice_elapsed[lane]
        innovation_variance = state_variance + measurement_variance
        inverse = (1.0 if in_track else 0.0) / innovation_variance
        retained = measurement_variance * inverse
        block.inverse[lane], block.retained[lane] = inverse, retained
        block.state_variance[lane] = state_variance * retained
        block.product[lane] *= innovation_variance if in_track else 1.0
    if i % STEPS_PER_SPLIT == 0 or i == longest - 1:
        for lane in range(LANES):
            block.product[lane], power = split(block.product[lane])
            block.power[lane] += power


@inlined
def _advance_lane(point: Any, block: Any, lane: int) -> tuple[float, float, float]:
    """The rest of a step.

    With S for the innovation's variance, it returns the rate of S, -S times the rate of
    ``retained``, and the innovation over S.
    """
    inverse, retained = block.inverse[lane], block.retained[lane]
    blur = _blur(point, block, lane)
    innovation_variance_rate = block.state_variance_rate[lane] + point.twice_elapsed[lane] - blur
    retained_drop = blur + retained * innovation_variance_rate
    block.state_variance_rate[lane] = retained * (retained_drop + blur) - blur
    innovation = point.step[lane] + block.residual[lane]
    weighted = innovation * inverse
    block.residual[lane] = retained * innovation
    block.misfit[lane] += innovation * weighted
    block.log_det_slope[lane] += innovation_variance_rate * inverse
    return innovation_variance_rate, retained_drop, weighted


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
            _advance_variance(point, i, longest, block)
            for lane in range(LANES):
                innovation_variance_rate, retained_drop, weighted = _advance_lane(
                    point, block, lane
                )
                rate = block.residual_rate[lane]
                block.residual_rate[lane] = block.retained[lane] * rate - retained_drop * weighted
                block.misfit_drop[lane] += weighted * (
                    innovation_variance_rate * weighted - 2 * rate
                )
    _end_pass(block)


@kernel
def evaluate_information(packed: Any, longest: int, block: Any) -> None:
    """As `evaluate`, but with the Fisher information in place of ``misfit_drop``.

    The information is minus half the curvature of the log-determinant.
    """
    _begin_pass(block)
    for lane in range(LANES):
        block.information[lane] = 0.0
    for axis in range(packed.shape[0]):
        _begin_axis(packed[axis, 0], block)
        for i in range(1, longest):
            point = packed[axis, i]
            _advance_variance(point, i, longest, block)
            for lane in range(LANES):
                innovation_variance_rate, retained_drop, _ = _advance_lane(point, block, lane)
                inverse, curvature = block.inverse[lane], block.state_variance_curvature[lane]
                block.state_variance_curvature[lane] = (
                    block.retained[lane] ** 2 * curvature - 2 * inverse * retained_drop**2
                )
                block.information[lane] += (
                    0.5 * inverse * (innovation_variance_rate**2 * inverse - curvature)
                )
    _end_pass(block)
