"""Stacks: four registers that are handled as one vector, of float32 or of float64.

A register has as many lanes as the processor holds of an array's type, so a loop over stacks
stays in registers on any processor. As in simd.py, the Python bodies are the definitions.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import DTypeLike

from msindex.compiled.emitter import INT64, Emitter, VectorType, compiled_as
from msindex.compiled.registers import WIDTH
from msindex.compiled.simd import Vector, lane_indices

HEIGHT = 4  # registers


def lanes_for(dtype: DTypeLike) -> int:
    return WIDTH * 4 // np.dtype(dtype).itemsize


def _vector_of(array: types.Array, registers: int) -> VectorType:
    return VectorType(array.dtype, registers * lanes_for(array.dtype.name))


def _register_of(stack: VectorType) -> VectorType:
    return VectorType(stack.dtype, stack.lanes // HEIGHT)


def _registers(emit: Emitter) -> list[ir.Value]:
    """Those of the first operand."""
    stack = emit.operands[0]
    lanes = stack.type.count // HEIGHT
    firsts = range(0, stack.type.count, lanes)
    return [emit.shuffle(stack, stack, range(first, first + lanes)) for first in firsts]


def _joined(emit: Emitter, registers: list[ir.Value]) -> ir.Value:
    while len(registers) > 1:
        both = range(2 * registers[0].type.count)
        pairs = zip(registers[::2], registers[1::2], strict=True)
        registers = [emit.shuffle(low, high, both) for low, high in pairs]
    return registers[0]


@compiled_as(lambda _: types.int64, lambda emit: INT64(lanes_for(emit.kinds[0].dtype.name)))
def lanes_of(array: np.ndarray) -> int:
    """The lanes of a register of an array's type. Compiled, it is a constant."""
    return lanes_for(array.dtype)


@compiled_as(lambda array, _: _vector_of(array, 1), lambda emit: emit.load(emit.result.llvm))
def load_one(array: np.ndarray, at: int) -> Vector:
    return array[lane_indices(at, lanes_of(array))]


@compiled_as(lambda array, _: _vector_of(array, HEIGHT), lambda emit: emit.load(emit.result.llvm))
def load_stack(array: np.ndarray, at: int) -> Vector:
    return array[lane_indices(at, HEIGHT * lanes_of(array))]


@compiled_as(
    lambda like, _: like,
    lambda emit: emit.broadcast(emit.scalar(1, emit.result.dtype), emit.result.lanes),
)
def filled_like(vector: Vector, value: float) -> Vector:
    return np.full_like(vector, value)


@compiled_as(
    lambda register: VectorType(register.dtype, HEIGHT * register.lanes),
    lambda emit: _joined(emit, [emit.operands[0]] * HEIGHT),
)
def stacked(register: Vector) -> Vector:
    """A stack of copies."""
    return np.tile(register, HEIGHT)


@compiled_as(
    lambda stack, _: stack,
    lambda emit: _joined(emit, [emit.operands[1], *_registers(emit)[:-1]]),
)
def pushed(stack: Vector, register: Vector) -> Vector:
    """The stack with a new first register, and without its last."""
    return np.concatenate([register, stack[: -len(register)]])


@compiled_as(_register_of, lambda emit: _registers(emit)[-1])
def last_register(stack: Vector) -> Vector:
    return stack.reshape(HEIGHT, -1)[-1]


def _emit_picking(comparison: str) -> Callable[[Emitter], ir.Value]:
    return lambda emit: reduce(lambda a, b: emit.pick(comparison, a, b), _registers(emit))


@compiled_as(_register_of, _emit_picking(">"))
def stack_max(stack: Vector) -> Vector:
    """Lane by lane, over registers without NaN."""
    return stack.reshape(HEIGHT, -1).max(axis=0)


@compiled_as(_register_of, _emit_picking("<"))
def stack_min(stack: Vector) -> Vector:
    """Lane by lane, over registers without NaN."""
    return stack.reshape(HEIGHT, -1).min(axis=0)


def _emit_all_signed(emit: Emitter) -> ir.Value:
    builder = emit.builder
    register = _register_of(emit.kinds[0])
    words = ir.VectorType(ir.IntType(32 * WIDTH // register.lanes), register.lanes)
    common = reduce(builder.and_, [builder.bitcast(one, words) for one in _registers(emit)])
    are_clear = builder.icmp_signed(">=", common, words(0))
    bits = builder.bitcast(are_clear, ir.IntType(register.lanes))
    return builder.icmp_unsigned("==", bits, bits.type(0))


@compiled_as(lambda _: types.boolean, _emit_all_signed)
def all_signed(stack: Vector) -> bool:
    """Whether every sign bit is set. Unlike a comparison, it leaves the multipliers free."""
    return bool(np.signbit(stack).all())


def _emit_rotated(emit: Emitter) -> ir.Value:
    register = emit.operands[0]
    return emit.shuffle(register, register, [*range(1, register.type.count), 0])


@compiled_as(lambda register: register, _emit_rotated)
def rotated(register: Vector) -> Vector:
    """Each lane's neighbour above. The last gets the first."""
    return np.roll(register, -1)
