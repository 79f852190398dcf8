"""Whole-number arithmetic that reads as what it means."""

from numba import types

from msindex.compiled.emitter import compiled_as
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
