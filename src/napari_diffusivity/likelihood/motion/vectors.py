"""A type for kernels that holds `WIDTH` numbers, and does arithmetic on all of them at once.

A recursion written with it reads like scalar code and keeps its state in registers. The compiler
does neither for a short loop over arrays. LLVM splits it into whatever vectors the processor has.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ...base.arrays import Floats
from ...base.compiled import kernel
from ..logarithms import log_scaled

# Two of the widest vector registers, which hold eight numbers each.
WIDTH = 16

_FLOATS, _BITS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(64), WIDTH)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("DiffusivityVector")


_VECTOR = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def _widened(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _VECTOR:
        return value
    index, blank = ir.IntType(32), _FLOATS(ir.Undefined)
    first = builder.insert_element(
        blank, context.cast(builder, value, kind, types.float64), index(0)
    )
    return builder.shuffle_vector(first, blank, ir.VectorType(index, WIDTH)(None))


def _define(operation: Any, instruction: str) -> None:
    def typer(left: Any, right: Any) -> Any:
        known = all(each == _VECTOR or isinstance(each, types.Number) for each in (left, right))
        return _VECTOR if known and _VECTOR in (left, right) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        both = (_widened(context, builder, *x) for x in zip(values, signature.args, strict=True))
        return getattr(builder, instruction)(*both, flags=("contract",))

    type_callable(operation)(lambda _: typer)
    for kinds in ((_VECTOR, _VECTOR), (_VECTOR, types.Number), (types.Number, _VECTOR)):
        lower_builtin(operation, *kinds)(lower)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)


def _is_table(array: Any) -> bool:
    return (array.ndim, array.layout, array.dtype) == (2, "C", types.float64)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, _FLOATS.as_pointer()), [row])


@intrinsic
def filled(_: Any, value: Any) -> Any:
    """One number in every lane."""
    return _VECTOR(value), lambda context, builder, _, x: _widened(context, builder, x[0], value)


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """A row of a contiguous array that has `WIDTH` columns."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return (_VECTOR(array, row), lower) if _is_table(array) else None


@intrinsic
def store(_: Any, array: Any, row: Any, vector: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return (types.none(array, row, _VECTOR), lower) if _is_table(array) else None


@intrinsic
def first_lane(_: Any, vector: Any) -> Any:
    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.extract_element(values[0], ir.IntType(32)(0))

    return types.float64(_VECTOR), lower


@intrinsic
def where_positive(_: Any, test: Any, then: Any, otherwise: Any) -> Any:
    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", values[0], _FLOATS(None)), *values[1:])

    return _VECTOR(_VECTOR, _VECTOR, _VECTOR), lower


@intrinsic
def multiplied(_: Any, mantissa: Any, power: Any, factor: Any) -> Any:
    """A running product, held as in `logarithms.split`, times one more positive factor."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def as_floats(bits: Any, exponent: int) -> Any:
            return builder.bitcast(builder.or_(bits, _BITS([exponent << 52] * WIDTH)), _FLOATS)

        bits = builder.bitcast(builder.fmul(values[0], values[2]), _BITS)
        fraction = builder.and_(bits, _BITS([(1 << 52) - 1] * WIDTH))
        # The sign bit stays in, so a negative variance counts as an enormous one.
        shifted = as_floats(builder.lshr(bits, _BITS([52] * WIDTH)), 1023 + 52)
        gained = builder.fsub(shifted, _FLOATS([2.0**52 + 1023] * WIDTH))
        parts = as_floats(fraction, 1023), builder.fadd(values[1], gained)
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_VECTOR, 2)(_VECTOR, _VECTOR, _VECTOR), lower


@kernel
def finish(totals: Floats, out: Floats) -> None:
    """ln L from three rows: the rest of -2 ln L, and a determinant's mantissa and power."""
    for j in range(len(out)):
        out[j] = -0.5 * (totals[0, j] + log_scaled(totals[1, j], totals[2, j]))
