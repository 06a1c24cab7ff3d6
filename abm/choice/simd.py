"""Vectors of 32 float64 or 64 float32 values for numba kernels, held in registers.

Numba's `exp` is scalar, and its loop vectoriser will not keep a running sum of rows in registers.
These few operations say both directly. LLVM splits a vector to suit the processor. A part is a
shorter vector of float32, for kernels that must hold several in registers at once.
The operations exist only inside compiled code.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 32  # of float64
LANES_32 = 64  # of float32
PART = 16  # of float32: a cache line

_ELEMENTS = {types.float64: ir.DoubleType(), types.float32: ir.FloatType()}
# By lanes: the float's bits, fraction bits and exponent bias; the series' degree; where exp is 0.
_EXP = {LANES: (64, 52, 1023, 10, -708), LANES_32: (32, 23, 127, 6, -80)}
_LN_2_REST = 2.3190468138462996e-17  # what float64 leaves of ln 2
_FIRST = ir.IntType(32)(0)


def lanes_of(dtype: Any) -> int:
    return LANES_32 if np.dtype(dtype) == np.float32 else LANES


def aligned_zeros(*shape: int, dtype: Any = np.float64, lanes: int | None = None) -> np.ndarray:
    """Zeros of shape (*shape, lanes) that start on a cache line, so no load straddles two."""
    lanes = lanes or lanes_of(dtype)
    size = math.prod(shape) * lanes
    memory: np.ndarray = np.zeros(size + 16, dtype)
    start = -memory.ctypes.data % 64 // memory.itemsize
    return memory[start : start + size].reshape(*shape, lanes)


class _Vector(types.Type):
    def __init__(self, dtype: Any, count: int | None = None) -> None:
        self.dtype, self.count = dtype, count or lanes_of(dtype.name)
        super().__init__(name=f"Vector({dtype}, {self.count})")

    @property
    def layout(self) -> Any:
        return ir.VectorType(_ELEMENTS[self.dtype], self.count)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.layout)


def _constant(like: Any, value: float) -> Any:
    return like.type([float(value)] * like.type.count)


def _shuffle(builder: Any, value: Any, source: Callable[[int], int]) -> Any:
    lanes = [source(lane) for lane in range(value.type.count)]
    return builder.shuffle_vector(value, value, ir.VectorType(ir.IntType(32), len(lanes))(lanes))


def _fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    name = f"llvm.fmuladd.v{a.type.count}{a.type.element.intrinsic_name}"
    kind = ir.FunctionType(a.type, [a.type] * 3)
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [a, b, c])


def _add(builder: Any, a: Any, b: Any) -> Any:
    return builder.fadd(a, b)


def _maximum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _splat(builder: Any, layout: Any, value: Any) -> Any:
    return _shuffle(builder, builder.insert_element(layout(None), value, _FIRST), lambda lane: 0)


def _reduce(builder: Any, operation: Callable[..., Any], value: Any) -> Any:
    half = value.type.count // 2
    while half:
        value = operation(builder, value, _shuffle(builder, value, half.__xor__))
        half //= 2
    return builder.extract_element(value, _FIRST)


def _exp(builder: Any, x: Any, is_precise: bool = False) -> Any:
    """exp(x) = 2^k · exp(r) with |r| ≤ ln 2 / 2, and exp(r) by its series."""
    bits, fraction, bias, degree, floor = _EXP[x.type.count]
    constant = partial(_constant, x)
    rounder = 1.5 * 2.0**fraction + bias  # adding it leaves k's exponent field in the low bits
    shifted = _fma(builder, x, constant(1 / math.log(2)), constant(rounder))
    k = builder.fsub(shifted, constant(rounder))
    r = _fma(builder, k, constant(-math.log(2)), x)
    if is_precise:
        r, degree = _fma(builder, k, constant(-_LN_2_REST), r), degree + 3
    series = constant(1 / math.factorial(degree))
    for power in reversed(range(degree)):
        series = _fma(builder, series, r, constant(1 / math.factorial(power)))
    integers = ir.VectorType(ir.IntType(bits), x.type.count)
    exponent = builder.shl(builder.bitcast(shifted, integers), integers([fraction] * x.type.count))
    result = builder.fmul(series, builder.bitcast(exponent, x.type))
    return builder.select(builder.fcmp_ordered(">", x, constant(floor)), result, constant(0))


def _softplus(builder: Any, x: Any) -> Any:
    """ln(1 + exp(x)) = max(x, 0) + 2 atanh(s), with s = e / (2 + e) ≤ 1/3 and e = exp(−|x|)."""
    e = _exp(builder, builder.fneg(_maximum(builder, x, builder.fneg(x))))
    s = builder.fdiv(e, builder.fadd(e, _constant(x, 2)))
    square, series = builder.fmul(s, s), _constant(x, 2 / 23)
    for power in range(21, 0, -2):
        series = _fma(builder, series, square, _constant(x, 2 / power))
    return _fma(builder, series, s, _maximum(builder, x, _constant(x, 0)))


def _address(context: Any, builder: Any, signature: Any, args: Any, layout: Any) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, args[0])
    given = zip(cgutils.unpack_tuple(builder, args[1]), signature.args[1], strict=True)
    index = [context.cast(builder, value, source, types.intp) for value, source in given]
    index += [cgutils.intp_t(0)] * (kind.ndim - len(index))
    pointer = cgutils.get_item_pointer(context, builder, kind, array, index)
    return builder.bitcast(pointer, layout.as_pointer())


def _holds_rows(array: Any, index: Any) -> bool:
    return array.dtype in _ELEMENTS and array.layout == "C" and array.ndim - len(index) in (0, 1)


def _emit(operation: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, args: operation(builder, *args)


def _loading(vector: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args, vector.layout), align=4)

    return (vector(array, index), emit) if _holds_rows(array, index) else None


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """`array[index]`, where `index` is a tuple and the last axis is one vector long. With an
    index for that axis too, the vector that starts there."""
    return _loading(_Vector(array.dtype), array, index)


@intrinsic
def load_part(typing: Any, array: Any, index: Any) -> Any:
    """The same for `PART` values."""
    return _loading(_Vector(array.dtype, PART), array, index)


@intrinsic
def load_widened(typing: Any, array: Any, index: Any) -> Any:
    """As `load`, from float32 rows of `LANES` into a float64 vector."""
    narrow, wide = _Vector(types.float32, LANES), _Vector(types.float64)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args, narrow.layout)
        return builder.fpext(builder.load(address, align=4), wide.layout)

    fits = array.dtype == types.float32 and _holds_rows(array, index)
    return (wide(array, index), emit) if fits else None


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """`array[index] = value`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args, value.layout), align=4)

    fits = _holds_rows(array, index) and value.dtype == array.dtype
    return (types.void(array, index, value), emit) if fits else None


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start to bring `array[index]` into the cache."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature, args, ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[_FIRST.type] * 3])
        hints = map(_FIRST.type, (0, 3, 1))  # to read, and to keep, data
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, *hints])

    return types.void(array, index), emit


def _splatting(vector: Any) -> Any:
    return vector(vector.dtype), _emit(lambda builder, x: _splat(builder, vector.layout, x))


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """One float in every lane."""
    return _splatting(_Vector(value))


@intrinsic
def splat_part(typing: Any, value: Any) -> Any:
    return _splatting(_Vector(value, PART))


@intrinsic
def add(typing: Any, a: Any, b: Any) -> Any:
    return a(a, a), _emit(_add)


@intrinsic
def multiply(typing: Any, a: Any, b: Any) -> Any:
    return a(a, a), _emit(lambda builder, a, b: builder.fmul(a, b))


@intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Any:
    return a(a, a), _emit(_maximum)


@intrinsic
def add_scaled(typing: Any, total: Any, scale: Any, value: Any) -> Any:
    """total + scale · value, with a scalar `scale`."""
    emit = _emit(lambda b, total, scale, value: _fma(b, _splat(b, total.type, scale), value, total))
    return total(total, total.dtype, total), emit


@intrinsic
def exp(typing: Any, x: Any) -> Any:
    """exp(x), for x that does not overflow.

    In float64 the relative error is under 1e-12, and the result is 0 from −708 down. In float32
    they are 1e-6 and −80.
    """
    return x(x), _emit(_exp)


@intrinsic
def precise_exp(typing: Any, x: Any) -> Any:
    """The same in float64, to its last bit or two."""
    return x(x), _emit(partial(_exp, is_precise=True))


@intrinsic
def softplus(typing: Any, x: Any) -> Any:
    """ln(1 + exp(x)), within 1e-12 in float64."""
    return x(x), _emit(_softplus)


@intrinsic
def sum_lanes(typing: Any, value: Any) -> Any:
    return value.dtype(value), _emit(lambda builder, x: _reduce(builder, _add, x))


@intrinsic
def max_lanes(typing: Any, value: Any) -> Any:
    return value.dtype(value), _emit(lambda builder, x: _reduce(builder, _maximum, x))
