"""Vectors of 16 single-precision numbers for Numba kernels.

Numba's own `exp` is scalar, and its loop vectoriser gives up easily. `Lanes` maps straight to LLVM's vector
type, so the arithmetic is SIMD by construction: one register with AVX-512, two with AVX2, four with NEON.
Lanes support `+ - * /` with each other and with numbers. A mask is an integer with one bit per lane.

An array of items has a last axis of `padded(items)` and is C-contiguous. `load(array, (row, start))` reads the
16 elements from that index on. `load_part` and `store_part` are for rows that are not padded.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from considerset.arrays import Flags, Floats, Masks, Singles
from considerset.numerics.compile import inlined, kernel

WIDTH = 16

intrinsic: Callable[[Callable[..., Any]], Any] = extending.intrinsic  # calls omit its first argument

_INLINED: Any = {"forceinline": True, "_nrt": False}
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)
_FLAGS = ir.VectorType(ir.IntType(1), WIDTH)


def padded(items: int) -> int:
    """The number of items, rounded up to whole vectors."""
    return -(-items // WIDTH) * WIDTH


def zeros(*shape: int) -> Singles:
    """An array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    memory = np.zeros(size + WIDTH, np.float32)
    skip = -memory.ctypes.data % (4 * WIDTH) // 4
    return memory[skip : skip + size].reshape(shape)


def aligned(array: Singles) -> Singles:
    """The array, or a copy of it that starts on a cache line."""
    if array.ctypes.data % (4 * WIDTH) == 0:
        return array
    copy = zeros(*array.shape)
    copy[...] = array
    return copy


def to_masks(flags: Flags) -> Masks:
    """Pack the last axis into one mask per vector."""
    packed = np.zeros((*flags.shape[:-1], padded(flags.shape[-1]) // 8), np.uint8)
    packed[..., : -(-flags.shape[-1] // 8)] = np.packbits(flags, axis=-1, bitorder="little")
    return packed.view(np.uint16)


def from_masks(masks: Masks, items: int) -> Flags:
    as_bytes = np.ascontiguousarray(masks).view(np.uint8)
    return np.unpackbits(as_bytes, axis=-1, count=items, bitorder="little").view(np.bool_)


@kernel
def to_lanes(values: Floats, width: int, padding: float) -> Singles:
    """A table over items in single precision, padded to `width` columns."""
    table = np.empty((len(values), width), np.float32)
    for row in range(len(values)):
        for j in range(width):
            table[row, j] = values[row, j] if j < values.shape[1] else padding
    return table


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = LanesType()
Lanes = Any
"""For annotations: lanes exist in compiled code only."""


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _splat(builder: Any, value: Any) -> Any:
    vector = ir.VectorType(value.type, WIDTH)
    first = builder.insert_element(vector(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, vector(ir.Undefined), _INTEGERS([0] * WIDTH))


def _floats(value: float) -> Any:
    return _FLOATS([value] * WIDTH)


def _integers(value: int) -> Any:
    return _INTEGERS([value - (1 << 32) if value >= 1 << 31 else value] * WIDTH)


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = ir.FunctionType(_FLOATS, [_FLOATS] * len(values))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v16f32"), values)


def _vector_function(emit: Callable[..., Any], result: Any = _lanes) -> Any:
    """A compiled function of one or two lanes or numbers, from the code that `emit` generates."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = [
            value if kind == _lanes else _splat(builder, context.cast(builder, value, kind, types.float32))
            for value, kind in zip(values, signature.args, strict=True)
        ]
        return emit(builder, *vectors)

    if emit.__code__.co_argcount == 2:
        return intrinsic(lambda _, x: (result(x), generate))
    return intrinsic(lambda _, x, y: (result(x, y), generate))


def _polynomial(builder: Any, x: Any, coefficients: tuple[float, ...]) -> Any:
    """Estrin's scheme, whose chain of dependent steps is half Horner's. Coefficients run from the constant up."""
    terms = [_floats(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        pairs = [terms[k : k + 2] for k in range(0, len(terms), 2)]
        terms = [_call(builder, "fmuladd", pair[1], x, pair[0]) if pair[1:] else pair[0] for pair in pairs]
        x = builder.fmul(x, x)
    return terms[0]


# Chebyshev interpolants of e^r on |r| ≤ ln(2)/2, and of atanh(s)/s in s² on |s| ≤ 3 − 2√2.
_EXP = (1.0, 1.0000000377, 0.5000000047, 0.1666641551, 0.0416663529, 0.0083751264, 0.0013941108)
_ATANH = (1.0, 0.3333340766, 0.1998742527, 0.1496219524)


def _exp(builder: Any, x: Any) -> Any:
    """e^x = 2^n·e^r, with x held within [−60, 60] so that no later product leaves the normal range."""
    x = builder.select(builder.fcmp_ordered(">", x, _floats(-60.0)), x, _floats(-60.0))
    x = builder.select(builder.fcmp_ordered("<", x, _floats(60.0)), x, _floats(60.0))
    rounder = _floats(1.5 * 2**23)  # adding it leaves the nearest integer in the low bits
    shifted = _call(builder, "fmuladd", x, _floats(1 / np.log(2)), rounder)
    n = builder.fsub(shifted, rounder)
    r = _call(builder, "fmuladd", n, _floats(-355 / 512), x)
    r = _call(builder, "fmuladd", n, _floats(355 / 512 - np.log(2)), r)
    exponent = builder.shl(builder.bitcast(shifted, _INTEGERS), _integers(23))
    mantissa = builder.bitcast(_polynomial(builder, r, _EXP), _INTEGERS)
    return builder.bitcast(builder.add(mantissa, exponent), _FLOATS)


def _decay(builder: Any, x: Any) -> Any:
    """e^(−x) for x ≥ 0, as (e^(−x/32))³², with x held to 32. It takes half the work of `exp`, and is good to 3e-6."""
    x = builder.select(builder.fcmp_ordered("<", x, _floats(32.0)), x, _floats(32.0))
    value = _floats(1 / 32**4 / 24)
    for coefficient in (-1 / 32**3 / 6, 1 / 32**2 / 2, -1 / 32, 1.0):
        value = _call(builder, "fmuladd", value, x, _floats(coefficient))
    for _ in range(5):
        value = builder.fmul(value, value)
    return value


def _log(builder: Any, x: Any) -> Any:
    """log x = n·ln 2 + 2·atanh((m − 1)/(m + 1)), where x = 2^n·m and √½ ≤ m < √2. Needs a normal x > 0."""
    bits = builder.bitcast(x, _INTEGERS)
    n = builder.ashr(builder.sub(bits, _integers(int(np.float32(0.5**0.5).view(np.int32)))), _integers(23))
    m = builder.bitcast(builder.sub(bits, builder.shl(n, _integers(23))), _FLOATS)
    s = builder.fdiv(builder.fsub(m, _floats(1.0)), builder.fadd(m, _floats(1.0)))
    series = _polynomial(builder, builder.fmul(s, s), tuple(2 * c for c in _ATANH))
    return _call(builder, "fmuladd", builder.sitofp(n, _FLOATS), _floats(np.log(2)), builder.fmul(s, series))


def _reduce(builder: Any, x: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Halves first, so that the rounding is the same on every CPU."""
    while (half := x.type.count // 2) >= 1:
        order = ir.VectorType(ir.IntType(32), half)
        low = builder.shuffle_vector(x, x, order(list(range(half))))
        high = builder.shuffle_vector(x, x, order(list(range(half, 2 * half))))
        x = combine(low, high)
    return builder.extract_element(x, ir.IntType(32)(0))


def _largest(builder: Any, x: Any) -> Any:
    return _reduce(builder, x, lambda low, high: builder.select(builder.fcmp_ordered(">", low, high), low, high))


spread = _vector_function(lambda builder, x: x)
exp = _vector_function(_exp)
decay = _vector_function(_decay)
log = _vector_function(_log)
sqrt = _vector_function(lambda builder, x: _call(builder, "sqrt", x))
total = _vector_function(lambda builder, x: _reduce(builder, x, builder.fadd), types.float32)
largest = _vector_function(_largest, types.float32)
below = _vector_function(
    lambda builder, x, y: builder.bitcast(builder.fcmp_ordered("<", x, y), ir.IntType(WIDTH)), types.uint16
)


def _define_operator(operations: tuple[Any, Any], instruction: str) -> None:
    apply = _vector_function(lambda builder, x, y: getattr(builder, instruction)(x, y, flags=("contract",)))
    for operation in operations:
        overload(operation, jit_options=_INLINED)(lambda x, y: (lambda x, y: apply(x, y)) if _lanes in (x, y) else None)


_define_operator((operator.add, operator.iadd), "fadd")
_define_operator((operator.sub, operator.isub), "fsub")
_define_operator((operator.mul, operator.imul), "fmul")
_define_operator((operator.truediv, operator.itruediv), "fdiv")


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array_type, index_type = signature.args[:2]
    if array_type.dtype != types.float32 or array_type.layout != "C":
        raise TypeError("lanes need a C-contiguous float32 array")
    kinds = [index_type]
    index = [values[1]]
    if hasattr(index_type, "types"):  # a tuple
        kinds = list(index_type.types)
        index = cgutils.unpack_tuple(builder, values[1])
    index = [context.cast(builder, value, kind, types.intp) for value, kind in zip(index, kinds, strict=True)]
    array = context.make_array(array_type)(context, builder, values[0])
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(pointer, _FLOATS.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return _lanes(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return types.none(array, index, _lanes), generate


def _masked(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The address, its alignment, and the lanes that come before the row's end."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    length, start = (cgutils.unpack_tuple(builder, each)[-1] for each in (array.shape, values[1]))
    left = _splat(builder, builder.trunc(builder.sub(length, start), ir.IntType(32)))
    inside = builder.icmp_signed("<", _INTEGERS(list(range(WIDTH))), left)
    return [_address(context, builder, signature, values), ir.IntType(32)(4), inside]


def _transfer(builder: Any, name: str, result: Any, values: list[Any]) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.masked.{name}.v16f32.p0"), values)


@intrinsic
def load_part(_: Any, array: Any, index: Any) -> Any:
    """Lanes past the row's end are 0."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _transfer(builder, "load", _FLOATS, [*_masked(context, builder, signature, values), _floats(0.0)])

    return _lanes(array, types.UniTuple(types.intp, array.ndim)), generate


@intrinsic
def store_part(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _transfer(builder, "store", ir.VoidType(), [values[2], *_masked(context, builder, signature, values)])

    return types.none(array, types.UniTuple(types.intp, array.ndim), _lanes), generate


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes whose bit is set, and `otherwise` in the rest."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = context.cast(builder, values[0], signature.args[0], types.uint16)
        return builder.select(builder.bitcast(bits, _FLAGS), values[1], values[2])

    return _lanes(mask, _lanes, _lanes), generate


@intrinsic
def uniforms(_: Any, word: Any) -> Any:
    """16 uniform numbers in (0, 1) from one random 64-bit word, by a keyed hash of each lane's position."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        low = builder.trunc(values[0], ir.IntType(32))
        high = builder.trunc(builder.lshr(values[0], ir.IntType(64)(32)), ir.IntType(32))
        x = builder.mul(_INTEGERS(list(range(WIDTH))), _integers(0x9E3779B9))
        for key in (low, high):
            x = builder.add(x, _splat(builder, key))
            for shift, multiplier in ((16, 0x85EBCA6B), (13, 0xC2B2AE35)):  # MurmurHash3's finaliser
                x = builder.mul(builder.xor(x, builder.lshr(x, _integers(shift))), _integers(multiplier))
        odd = builder.or_(builder.lshr(x, _integers(8)), _integers(1))
        return builder.fmul(builder.sitofp(odd, _FLOATS), _floats(2.0**-24))

    return _lanes(types.uint64), generate


@intrinsic
def prefetch(_: Any, array: Any, row: Any) -> Any:
    """Start fetching `array[row]` into the CPU's cache."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        view = context.make_array(signature.args[0])(context, builder, values[0])
        word = ir.IntType(32)
        pointer = ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        size = builder.extract_value(view.strides, 0)
        start = builder.gep(builder.bitcast(view.data, pointer), [builder.mul(values[1], size)])
        with cgutils.for_range_slice(builder, size.type(0), size, size.type(4 * WIDTH)) as (byte, _):
            builder.call(fetch, [builder.gep(start, [byte]), word(0), word(3), word(1)])  # read, keep, data

    return types.none(array, types.intp), generate


@inlined
def add_members(counts: Singles, row: int, members: Masks) -> None:
    """Add 1 to a row's count of each item whose bit is set."""
    for v in range(len(members)):
        count = load(counts, (row, v * WIDTH))
        store(counts, (row, v * WIDTH), where(members[v], count + 1, count))


@inlined
def add_row(total: Singles, values: Singles, weight: float) -> None:
    """Add `weight` times the `values` to the `total`."""
    for j in range(0, len(total), WIDTH):
        store(total, j, load(total, j) + load(values, j) * weight)


@inlined
def log1p(x: Lanes) -> Lanes:
    """log(1 + x) for x ≥ 0. The second term restores what rounding took from a small x."""
    y = 1 + x
    return log(y) + where(below(y, 2), x - (y - 1), spread(0))
