"""Vectors as wide as one of the processor's registers, for code that needs every register."""

from itertools import combinations_with_replacement

import numpy as np
from llvmlite import ir
from numba import types

from msindex.compiled import cache
from msindex.compiled.arrays import Singles
from msindex.compiled.emitter import LANES, Emitter, VectorType, compiled_as
from msindex.compiled.jit import IS_JIT_OFF
from msindex.compiled.simd import Vector, lane_indices


def _register_lanes() -> int:
    return LANES if IS_JIT_OFF or "avx512f" in cache.processor().abilities else LANES // 2


WIDTH = _register_lanes()
_REGISTER = VectorType(types.float32, WIDTH)


@compiled_as(lambda *_: _REGISTER, lambda emit: emit.load(_REGISTER.llvm))
def load_register(array: Singles, at: int) -> Vector:
    return array[lane_indices(at, WIDTH)]


def _interleave(unit: int, upper: bool) -> list[int]:
    """Picks that alternate `unit` lanes of two vectors, from one half of each four lanes."""
    return [
        four + 2 * upper + first + lane + WIDTH * source
        for four in range(0, WIDTH, 4)
        for first in range(0, 2, unit)
        for source in (0, 1)
        for lane in range(unit)
    ]


def _transposed(emit: Emitter, rows: list[ir.Value]) -> list[ir.Value]:
    """The columns of a square of registers.

    Squares of four are transposed first, and then ever larger squares trade places.
    """
    done = []
    for a, b, c, d in zip(*[iter(rows)] * 4, strict=True):
        for half in (False, True):
            pair = [emit.shuffle(*two, _interleave(1, half)) for two in ((a, b), (c, d))]
            done += [emit.shuffle(pair[0], pair[1], _interleave(2, end)) for end in (False, True)]
    for side in (4, 8)[: WIDTH // 8]:
        upper = [lane + WIDTH - side if lane & side else lane for lane in range(WIDTH)]
        lower = [lane + WIDTH if lane & side else lane + side for lane in range(WIDTH)]
        for at in (at for at in range(WIDTH) if not at & side):
            first, second = done[at], done[at + side]
            done[at] = emit.shuffle(first, second, upper)
            done[at + side] = emit.shuffle(first, second, lower)
    return done


def _emit_transpose(emit: Emitter) -> None:
    def places(top: int, left: int) -> range:
        return range(top * LANES + left, (top + WIDTH) * LANES, LANES)

    for corner in combinations_with_replacement(range(0, LANES, WIDTH), 2):
        squares = {
            (left, top): [emit.load(_REGISTER.llvm, at) for at in places(top, left)]
            for top, left in (corner, corner[::-1])
        }
        for mirrored, rows in squares.items():
            for at, vector in zip(places(*mirrored), _transposed(emit, rows), strict=True):
                emit.store(vector, at)


@compiled_as(lambda *_: types.void, _emit_transpose)
def transpose(array: Singles, at: int) -> None:
    """Transpose, in place, the 16 x 16 square that starts at `at`."""
    square = array[at : at + LANES * LANES]
    square[:] = square.reshape(LANES, LANES).T.flatten()


def _emit_transpose_registers(emit: Emitter) -> None:
    places = range(0, WIDTH * WIDTH, WIDTH)
    rows = _transposed(emit, [emit.load(_REGISTER.llvm, at) for at in places])
    for at, vector in zip(places, rows, strict=True):
        emit.store(vector, at)


@compiled_as(lambda *_: types.void, _emit_transpose_registers)
def transpose_registers(array: Singles, at: int) -> None:
    """Transpose, in place, the WIDTH x WIDTH square that starts at `at`."""
    square = array[at : at + WIDTH * WIDTH]
    square[:] = square.reshape(WIDTH, WIDTH).T.flatten()


def _emit_store_as_rows(emit: Emitter) -> None:
    vector = emit.operands[2]
    for first in range(0, LANES, WIDTH):
        emit.store(emit.shuffle(vector, vector, range(first, first + WIDTH)), first * WIDTH)


@compiled_as(lambda *_: types.void, _emit_store_as_rows)
def store_as_rows(array: Singles, at: int, vector: Vector) -> None:
    """Store each register of a vector as the same row of consecutive squares."""
    for first in range(0, LANES, WIDTH):
        array[lane_indices(at + first * WIDTH, WIDTH)] = vector[first : first + WIDTH]


@compiled_as(
    lambda _: VectorType(types.float32),
    lambda emit: emit.shuffle(
        emit.operands[0], emit.operands[0], [n % WIDTH for n in range(LANES)]
    ),
)
def repeated(register: Vector) -> Vector:
    """A whole vector, from as many copies of a register as it takes."""
    return np.tile(register, LANES // WIDTH)
