"""Dot products of 16-bit integers, which take two terms at a time and so half as long as floats.

A *pair* is two such integers in an int32. As in simd.py, the Python bodies are the definitions.
"""

import numpy as np
from llvmlite import ir
from numba import types

from msindex.compiled.emitter import INT32, LANES, Emitter, VectorType, compiled_as
from msindex.compiled.simd import Vector

LARGEST_NORM = 32000.0  # of either side, so that a dot product fits an int32 after rounding

_WORDS = VectorType(types.int32)
_SINGLES = VectorType(types.float32)
_HALVES, _WIDENED = (ir.VectorType(kind, 2 * LANES) for kind in (ir.IntType(16), INT32))


def _emit_paired(emit: Emitter) -> ir.Value:
    builder = emit.builder
    low, high = (
        builder.fptosi(emit.intrinsic("rint", [one]), _WORDS.llvm) for one in emit.operands
    )
    return builder.or_(builder.and_(low, _WORDS.llvm(0xFFFF)), builder.shl(high, _WORDS.llvm(16)))


@compiled_as(lambda *_: _WORDS, _emit_paired)
def paired(first: Vector, second: Vector) -> Vector:
    """Floats, rounded to the nearest integers."""
    return np.rint(np.stack([first, second], axis=1)).astype(np.int16).view(np.int32).ravel()


@compiled_as(lambda: _WORDS, lambda _: _WORDS.llvm(0))
def no_products() -> Vector:
    return np.zeros(LANES, np.int32)


def _emit_add_products(emit: Emitter) -> ir.Value:
    builder = emit.builder
    sums, pairs, pair = emit.operands
    sides = (
        builder.sext(builder.bitcast(one, _HALVES), _WIDENED)
        for one in (pairs, emit.broadcast(pair))
    )
    products = builder.mul(*sides)
    firsts, seconds = (emit.shuffle(products, products, range(at, 2 * LANES, 2)) for at in (0, 1))
    return builder.add(sums, builder.add(firsts, seconds))


@compiled_as(lambda *_: _WORDS, _emit_add_products)
def add_products(sums: Vector, pairs: Vector, pair: int) -> Vector:
    """The sums, plus each lane's dot product with one pair."""
    halves = np.array([pair], np.int32).view(np.int16).astype(np.int32)
    return sums + pairs.view(np.int16).reshape(LANES, 2) @ halves


@compiled_as(lambda _: _SINGLES, lambda emit: emit.builder.sitofp(emit.operands[0], _SINGLES.llvm))
def as_singles(sums: Vector) -> Vector:
    return sums.astype(np.float32)
