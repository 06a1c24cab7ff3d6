"""A vector of `LANES` float64 values for numba kernels, held in registers.

Numba's `exp` is scalar, and its loop vectoriser will not keep a running sum of rows in registers.
These few operations say both directly. LLVM splits the vector to suit the processor.
The operations exist only inside compiled code.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 32

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)
_INDICES = ir.VectorType(ir.IntType(32), LANES)


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Vector")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES)


_vector = _Vector()


def _constant(value: float) -> Any:
    return ir.Constant(_DOUBLES, [value] * LANES)


def _fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * 3)
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f64")
    return builder.call(function, [a, b, c])


def _add(builder: Any, a: Any, b: Any) -> Any:
    return builder.fadd(a, b)


def _maximum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _splat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_constant(0.0), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(_INDICES, [0] * LANES))


def _reduce(builder: Any, operation: Callable[..., Any], value: Any) -> Any:
    half = LANES // 2
    while half:
        partner = ir.Constant(_INDICES, [lane ^ half for lane in range(LANES)])
        value = operation(builder, value, builder.shuffle_vector(value, value, partner))
        half //= 2
    return builder.extract_element(value, ir.IntType(32)(0))


def _exp(builder: Any, x: Any) -> Any:
    """exp(x) = 2^k · exp(r) with |r| ≤ ln 2 / 2, and exp(r) by its series to r^10."""
    rounder = 1.5 * 2.0**52 + 1023  # adding it leaves k's exponent field in the low bits
    shifted = _fma(builder, x, _constant(1 / math.log(2)), _constant(rounder))
    r = _fma(builder, builder.fsub(shifted, _constant(rounder)), _constant(-math.log(2)), x)
    series = _constant(1 / math.factorial(10))
    for power in range(9, -1, -1):
        series = _fma(builder, series, r, _constant(1 / math.factorial(power)))
    exponent = builder.shl(
        builder.bitcast(shifted, _INTEGERS), ir.Constant(_INTEGERS, [52] * LANES)
    )
    result = builder.fmul(series, builder.bitcast(exponent, _DOUBLES))
    return builder.select(builder.fcmp_ordered(">", x, _constant(-708.0)), result, _constant(0.0))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, args[0])
    index = [
        context.cast(builder, value, source, types.intp)
        for value, source in zip(
            cgutils.unpack_tuple(builder, args[1]), signature.args[1], strict=True
        )
    ]
    pointer = cgutils.get_item_pointer(context, builder, kind, array, [*index, cgutils.intp_t(0)])
    return builder.bitcast(pointer, _DOUBLES.as_pointer())


def _holds_rows(array: Any, index: Any) -> bool:
    return array.dtype == types.float64 and array.layout == "C" and array.ndim == len(index) + 1


def _emit(operation: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, args: operation(builder, *args)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """`array[index]`, where `index` is a tuple and the last axis has `LANES` values."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return (_vector(array, index), emit) if _holds_rows(array, index) else None


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """`array[index] = value`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return (types.void(array, index, _vector), emit) if _holds_rows(array, index) else None


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    return _vector(types.float64), _emit(_splat)


@intrinsic
def add(typing: Any, a: Any, b: Any) -> Any:
    return _vector(_vector, _vector), _emit(_add)


@intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Any:
    return _vector(_vector, _vector), _emit(_maximum)


@intrinsic
def add_scaled(typing: Any, total: Any, scale: Any, value: Any) -> Any:
    """total + scale · value, with a scalar `scale`."""
    emit = _emit(lambda b, total, scale, value: _fma(b, _splat(b, scale), value, total))
    return _vector(_vector, types.float64, _vector), emit


@intrinsic
def exp(typing: Any, x: Any) -> Any:
    """exp(x) for x ≤ 709, with a relative error under 1e-12. Exactly 0 from −708 down."""
    return _vector(_vector), _emit(_exp)


@intrinsic
def sum_lanes(typing: Any, value: Any) -> Any:
    return types.float64(_vector), _emit(lambda b, value: _reduce(b, _add, value))


@intrinsic
def max_lanes(typing: Any, value: Any) -> Any:
    return types.float64(_vector), _emit(lambda b, value: _reduce(b, _maximum, value))


def aligned_zeros(*shape: int) -> np.ndarray:
    """Zeros of shape (*shape, LANES) that start on a cache line, so no load straddles two."""
    size = math.prod(shape) * LANES
    memory = np.zeros(size + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + size].reshape(*shape, LANES)
