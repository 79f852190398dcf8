"""Whole-number arithmetic that reads as what it means."""

import numpy as np
from llvmlite import ir
from numba import types

from msindex.compiled.emitter import INT64, compiled_as
from msindex.compiled.jit import helper


@helper
def divide_up(count: int, step: int) -> int:
    return (count + step - 1) // step


@helper
def round_up(count: int, step: int) -> int:
    return divide_up(count, step) * step


@helper
def round_down(count: int, step: int) -> int:
    return count // step * step


@compiled_as(lambda _: types.int64, lambda emit: emit.builder.ctpop(emit.scalar(0, types.int64)))
def count_bits(bits: int) -> int:
    return int(bits).bit_count()


@compiled_as(
    lambda _: types.int64,
    lambda emit: emit.builder.cttz(emit.scalar(0, types.int64), ir.IntType(1)(1)),
)
def lowest_bit(bits: int) -> int:
    """The place of the lowest bit that is set. There must be one."""
    return (bits & -bits).bit_length() - 1


@compiled_as(lambda _: types.int64, lambda emit: emit.builder.bitcast(emit.operands[0], INT64))
def bits_of(value: float) -> int:
    """The bits of a float64. From 0 up, they rise as the value does."""
    return int(np.float64(value).view(np.int64))


@compiled_as(
    lambda _: types.float64, lambda emit: emit.builder.bitcast(emit.operands[0], ir.DoubleType())
)
def from_bits(bits: int) -> float:
    return float(np.int64(bits).view(np.float64))
