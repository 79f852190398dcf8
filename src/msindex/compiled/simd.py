"""Vectors of 16 floats for kernels.

Hot loops are written over these, so they vectorise by construction and add in a fixed order.
LLVM maps a vector to whatever registers the processor has. Arithmetic and comparisons work
lane by lane, and a scalar operand takes the vector's precision. The Python body of each
function is its definition, and is what runs when the JIT is off.
"""

import operator
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from msindex.compiled.arrays import Halves
from msindex.compiled.emitter import (
    INT32,
    INT64,
    LANES,
    Emitter,
    VectorType,
    compiled_as,
    vector_among,
)

Vector = Any
INVERSE_ROOT_ERROR = 2.0**-20  # relative

_SINGLE = VectorType(types.float32)
_DOUBLE = VectorType(types.float64)
_MASK = VectorType(types.boolean)
_HALF_BITS = 16
_WORDS = ir.VectorType(INT32, LANES)
_HALVES = ir.VectorType(ir.IntType(_HALF_BITS), LANES)


def _emit_arithmetic(instruction: str, emit: Emitter) -> ir.Value:
    return getattr(emit.builder, instruction)(*emit.vectors())


def _emit_comparison(symbol: str, emit: Emitter) -> ir.Value:
    compare = emit.builder.fcmp_unordered if symbol == "!=" else emit.builder.fcmp_ordered
    return compare(symbol, *emit.vectors())


def _mask_for(*kinds: types.Type) -> VectorType | None:
    vector = vector_among(*kinds)
    return vector and VectorType(types.boolean, vector.lanes)


def _register_operators() -> None:
    pairs = ((VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType))
    arithmetic = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv", "and_": "and_"}
    for name, instruction in arithmetic.items():
        for function in (getattr(operator, name), getattr(operator, "i" + name.rstrip("_"))):
            compiled_as(vector_among, partial(_emit_arithmetic, instruction), *pairs)(function)
    for name, symbol in {
        "lt": "<",
        "le": "<=",
        "gt": ">",
        "ge": ">=",
        "eq": "==",
        "ne": "!=",
    }.items():
        emit = partial(_emit_comparison, symbol)
        compiled_as(_mask_for, emit, *pairs)(getattr(operator, name))


_register_operators()


def lane_indices(at: int, count: int = LANES) -> np.ndarray:
    if at < 0:
        raise IndexError(at)
    return at + np.arange(count)


# Memory


@compiled_as(lambda array, _: VectorType(array.dtype), lambda emit: emit.load(emit.result.llvm))
def load(array: np.ndarray, at: int) -> Vector:
    """16 values of a contiguous 1-D array. All must be inside it, so arrays are padded."""
    return array[lane_indices(at)]


@compiled_as(
    lambda array, _, vector: types.void if array.dtype == vector.dtype else None,
    lambda emit: emit.store(emit.operands[2]),
)
def store(array: np.ndarray, at: int, vector: Vector) -> None:
    array[lane_indices(at, len(vector))] = vector


def _emit_load_halves(emit: Emitter) -> ir.Value:
    words = emit.builder.zext(emit.load(_HALVES), _WORDS)
    return emit.builder.bitcast(emit.builder.shl(words, _WORDS(_HALF_BITS)), _SINGLE.llvm)


@compiled_as(lambda *_: _SINGLE, _emit_load_halves)
def load_halves(array: Halves, at: int) -> Vector:
    """16 float32 values from their upper halves."""
    return (array[lane_indices(at)].astype(np.uint32) << _HALF_BITS).view(np.float32)


@compiled_as(lambda *_: _SINGLE, lambda emit: emit.load(_SINGLE.llvm))
def load_pairs_of_halves(array: Halves, at: int) -> Vector:
    """16 float32 values from both their halves."""
    return array[lane_indices(at, 2 * LANES)].view(np.float32)


def _emit_store_halves(emit: Emitter) -> None:
    words = emit.builder.lshr(emit.builder.bitcast(emit.operands[2], _WORDS), _WORDS(_HALF_BITS))
    emit.store(emit.builder.trunc(words, _HALVES))


@compiled_as(lambda *_: types.void, _emit_store_halves)
def store_halves(array: Halves, at: int, vector: Vector) -> None:
    """Store the upper halves of float32 values, which rounds them towards zero."""
    array[lane_indices(at)] = vector.astype(np.float32).view(np.uint32) >> _HALF_BITS


def _emit_prefetch(emit: Emitter) -> None:
    pointer = emit.builder.bitcast(emit.element_address(), ir.IntType(8).as_pointer())
    shape = ir.FunctionType(ir.VoidType(), [pointer.type, INT32, INT32, INT32])
    function = cgutils.get_or_insert_function(emit.builder.module, shape, "llvm.prefetch.p0")
    for_reading = INT32(0)
    into_all_caches = INT32(3)
    is_data = INT32(1)
    emit.builder.call(function, [pointer, for_reading, into_all_caches, is_data])


@compiled_as(lambda *_: types.void, _emit_prefetch)
def prefetch(array: np.ndarray, at: int) -> None:
    """Hint that array[at] will be read soon. Any index is harmless."""


# Lane by lane


@compiled_as(VectorType, lambda emit: emit.broadcast(emit.operands[0]))
def splat(value: float) -> Vector:
    return np.full(LANES, value)


@compiled_as(lambda _: _SINGLE, lambda emit: emit.broadcast(emit.scalar(0, types.float32)))
def singles(value: float) -> Vector:
    return np.full(LANES, value, np.float32)


@compiled_as(vector_among, lambda emit: emit.intrinsic("fmuladd"))
def multiply_add(left: Vector, right: Vector, addend: Vector) -> Vector:
    return left * right + addend


def _emit_multiply_subtract(emit: Emitter) -> ir.Value:
    left, right, subtrahend = emit.vectors()
    product = emit.builder.fmul(left, right, flags=["contract"])
    return emit.builder.fsub(product, subtrahend, flags=["contract"])


@compiled_as(vector_among, _emit_multiply_subtract)
def multiply_subtract(left: Vector, right: Vector, subtrahend: Vector) -> Vector:
    return left * right - subtrahend


@compiled_as(vector_among, lambda emit: emit.intrinsic("sqrt"))
def root(vector: Vector) -> Vector:
    return np.sqrt(vector)


def _emit_inverse_root(emit: Emitter) -> ir.Value:
    flags = ("arcp", "afn", "reassoc", "contract")
    return emit.builder.fdiv(
        emit.result.llvm(1.0), emit.intrinsic("sqrt", flags=flags), flags=flags
    )


@compiled_as(vector_among, _emit_inverse_root)
def inverse_root(vector: Vector) -> Vector:
    """1 / sqrt of values from 1e-37 to 1e37, within INVERSE_ROOT_ERROR."""
    return 1 / np.sqrt(vector)


@compiled_as(vector_among, lambda emit: emit.intrinsic("rint"))
def nearest_whole(vector: Vector) -> Vector:
    return np.rint(vector)


@compiled_as(vector_among, lambda emit: emit.intrinsic("fabs"))
def magnitude(vector: Vector) -> Vector:
    return np.abs(vector)


@compiled_as(vector_among, lambda emit: emit.pick(">", *emit.vectors()))
def larger(left: Vector, right: Vector) -> Vector:
    """The larger of each pair; `right` where either is NaN."""
    return np.where(left > right, left, right)


def _emit_positive_part(emit: Emitter) -> ir.Value:
    return emit.intrinsic("maxnum", [emit.operands[0], emit.result.llvm(0.0)])


@compiled_as(vector_among, _emit_positive_part)
def positive_part(vector: Vector) -> Vector:
    """0 for what is negative or NaN."""
    return np.where(vector > 0, vector, 0)


@compiled_as(vector_among, lambda emit: emit.pick("<", *emit.vectors()))
def smaller(left: Vector, right: Vector) -> Vector:
    """The smaller of each pair; `right` where either is NaN."""
    return np.where(left < right, left, right)


@compiled_as(
    lambda _, yes, no: vector_among(yes, no),
    lambda emit: emit.builder.select(emit.operands[0], *emit.vectors(skip=1)),
)
def where(mask: Vector, yes: Vector, no: Vector) -> Vector:
    return np.where(mask, yes, no)


@compiled_as(lambda _: _DOUBLE, lambda emit: emit.builder.fpext(emit.operands[0], _DOUBLE.llvm))
def widen(vector: Vector) -> Vector:
    return vector.astype(np.float64)


@compiled_as(lambda _: _SINGLE, lambda emit: emit.builder.fptrunc(emit.operands[0], _SINGLE.llvm))
def narrow(vector: Vector) -> Vector:
    return vector.astype(np.float32)


# Masks


def _emit_first_lanes(emit: Emitter) -> ir.Value:
    count = emit.broadcast(emit.builder.trunc(emit.scalar(0, types.int64), INT32))
    return emit.builder.icmp_signed("<", ir.Constant(count.type, list(range(LANES))), count)


@compiled_as(lambda _: _MASK, _emit_first_lanes)
def first_lanes(count: int) -> Vector:
    """A mask of the lanes below `count`, which must fit 32 bits."""
    return np.arange(LANES) < count


def _mask_bits(emit: Emitter) -> ir.Value:
    bits = ir.IntType(emit.kinds[0].lanes)
    return emit.builder.zext(emit.builder.bitcast(emit.operands[0], bits), INT64)


@compiled_as(lambda _: types.int64, _mask_bits)
def lane_bits(mask: Vector) -> int:
    """The mask as an integer. Bit n is lane n."""
    return sum(1 << lane for lane in np.flatnonzero(mask).tolist())


@compiled_as(lambda _: types.int64, lambda emit: emit.builder.ctpop(_mask_bits(emit)))
def count_lanes(mask: Vector) -> int:
    return int(mask.sum())


def _emit_any(emit: Emitter) -> ir.Value:
    return emit.builder.icmp_unsigned("!=", _mask_bits(emit), INT64(0))


@compiled_as(lambda _: types.boolean, _emit_any)
def any_lane(mask: Vector) -> bool:
    return bool(mask.any())


def _emit_first_true(emit: Emitter) -> ir.Value:
    bits = emit.builder.or_(_mask_bits(emit), INT64(1 << LANES))
    return emit.builder.cttz(bits, ir.IntType(1)(1))


@compiled_as(lambda _: types.int64, _emit_first_true)
def first_true(mask: Vector) -> int:
    """The lowest lane that is set, or 16."""
    return int(np.append(mask, True).argmax())


def _emit_last_true(emit: Emitter) -> ir.Value:
    return emit.builder.sub(INT64(63), emit.builder.ctlz(_mask_bits(emit), ir.IntType(1)(0)))


@compiled_as(lambda _: types.int64, _emit_last_true)
def last_true(mask: Vector) -> int:
    """The highest lane that is set, or -1."""
    return int(np.flatnonzero(mask).max(initial=-1))


# Across lanes


def _reduction(combine: Callable[[Emitter, ir.Value, ir.Value], ir.Value]) -> Callable[[Any], Any]:
    """A decorator for a function that combines all lanes.

    It is done in the vector's precision, and the result is a float64.
    """

    def reduce(emit: Emitter) -> ir.Value:
        result = emit.reduce(partial(combine, emit))
        return emit.context.cast(emit.builder, result, emit.kinds[0].dtype, types.float64)

    return compiled_as(lambda _: types.float64, reduce)


@_reduction(lambda emit, left, right: emit.builder.fadd(left, right))
def lane_sum(vector: Vector) -> float:
    return np.float64(vector.sum())


@_reduction(lambda emit, left, right: emit.pick(">", left, right))
def lane_max(vector: Vector) -> float:
    return np.float64(vector.max())


@_reduction(lambda emit, left, right: emit.pick("<", left, right))
def lane_min(vector: Vector) -> float:
    return np.float64(vector.min())


def _emit_running_sum(emit: Emitter) -> ir.Value:
    """The sum of the lanes up to each.

    It goes within fours first, since shuffles are cheapest there.
    """
    vector = emit.operands[0]
    zero = emit.result.llvm(0.0)
    for step in (1, 2):
        picks = [lane - step if lane % 4 >= step else LANES for lane in range(LANES)]
        vector = emit.builder.fadd(vector, emit.shuffle(vector, zero, picks))
    for half in (4, 8):  # the upper half of each range gets the lower half's total
        picks = [lane - lane % half - 1 if lane & half else LANES for lane in range(LANES)]
        vector = emit.builder.fadd(vector, emit.shuffle(vector, emit.result.llvm(-0.0), picks))
    return vector


@compiled_as(vector_among, _emit_running_sum)
def running_sum(vector: Vector) -> Vector:
    return np.cumsum(vector)


def _permutation(picks: Iterable[int]) -> Callable[[Any], Any]:
    return compiled_as(
        vector_among, lambda emit: emit.shuffle(emit.operands[0], emit.operands[-1], picks)
    )


@_permutation([LANES - 1] * LANES)
def last_lane(vector: Vector) -> Vector:
    return np.full(LANES, vector[-1])


@_permutation(range(LANES - 1, -1, -1))
def backwards(vector: Vector) -> Vector:
    return vector[::-1]


@_permutation([*range(1, LANES), LANES - 1])
def next_lanes(vector: Vector) -> Vector:
    """Each lane's neighbour above. The last keeps its own."""
    return np.append(vector[1:], vector[-1])


@_permutation([lane // 2 for lane in range(LANES)])
def doubled(vector: Vector) -> Vector:
    """The first eight lanes, each twice."""
    return np.repeat(vector[: LANES // 2], 2)


@_permutation(range(0, 2 * LANES, 2))
def evens(first: Vector, second: Vector) -> Vector:
    return np.concatenate((first, second))[0::2]


@_permutation(range(1, 2 * LANES, 2))
def odds(first: Vector, second: Vector) -> Vector:
    return np.concatenate((first, second))[1::2]
