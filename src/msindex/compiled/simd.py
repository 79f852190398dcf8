"""Vectors of 16 floats for kernels.

Hot loops are written over these, so they vectorise by construction and add in a fixed order.
LLVM maps a vector to whatever registers the processor has. Arithmetic and comparisons work
lane by lane, and a scalar operand takes the vector's precision. The Python body of each
function is its definition, and is what runs when the JIT is off.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 16
Vector = Any

_INT32 = ir.IntType(32)
_ELEMENTS = {
    types.float32: ir.FloatType(),
    types.float64: ir.DoubleType(),
    types.boolean: ir.IntType(1),
}


class _VectorType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.llvm = ir.VectorType(_ELEMENTS[dtype], LANES)
        super().__init__(name=f"msindex_vector_{dtype}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _VectorType) -> None:
        super().__init__(manager, vector, vector.llvm)


_SINGLE, _DOUBLE, _MASK = (_VectorType(dtype) for dtype in _ELEMENTS)


class _Emitter:
    """The LLVM builder for one call, with its operands."""

    def __init__(self, context: Any, builder: Any, signature: Any, operands: Any) -> None:
        self.context, self.builder = context, builder
        self.kinds, self.operands, self.result = signature.args, operands, signature.return_type

    def shuffle(self, left: Any, right: Any, picks: Any) -> Any:
        picks = list(picks)
        return self.builder.shuffle_vector(
            left, right, ir.Constant(ir.VectorType(_INT32, len(picks)), picks)
        )

    def broadcast(self, scalar: Any) -> Any:
        empty = ir.Constant(ir.VectorType(scalar.type, LANES), ir.Undefined)
        return self.shuffle(self.builder.insert_element(empty, scalar, _INT32(0)), empty, [0] * 16)

    def scalar(self, at: int, dtype: Any) -> Any:
        return self.context.cast(self.builder, self.operands[at], self.kinds[at], dtype)

    def vectors(self, skip: int = 0) -> list[Any]:
        """The operands after the first `skip`, with scalars broadcast."""
        dtype = _widest(*self.kinds[skip:]).dtype
        return [
            operand if isinstance(kind, _VectorType) else self.broadcast(self.scalar(at, dtype))
            for at, (operand, kind) in enumerate(zip(self.operands, self.kinds, strict=True))
            if at >= skip
        ]

    def address(self, offset: int = 0) -> Any:
        """A vector pointer to operand 0 (an array) at operand 1 (an index)."""
        array = self.context.make_array(self.kinds[0])(self.context, self.builder, self.operands[0])
        index = self.builder.add(self.scalar(1, types.int64), ir.IntType(64)(offset))
        pointer = self.builder.gep(array.data, [index])
        return self.builder.bitcast(pointer, _VectorType(self.kinds[0].dtype).llvm.as_pointer())

    def intrinsic(self, name: str) -> Any:
        operands = self.vectors()
        shape = ir.FunctionType(self.result.llvm, [self.result.llvm] * len(operands))
        full_name = f"llvm.{name}.v{LANES}f{self.result.dtype.bitwidth}"
        function = cgutils.get_or_insert_function(self.builder.module, shape, full_name)
        return self.builder.call(function, operands)

    def pick(self, comparison: str, left: Any, right: Any) -> Any:
        return self.builder.select(self.builder.fcmp_ordered(comparison, left, right), left, right)

    def reduce(self, combine: Callable[[Any, Any], Any]) -> Any:
        vector = self.operands[0]
        for half in (8, 4, 2, 1):
            vector = combine(
                self.shuffle(vector, vector, range(half)),
                self.shuffle(vector, vector, range(half, 2 * half)),
            )
        return self.builder.extract_element(vector, _INT32(0))


def _widest(*kinds: Any) -> Any:
    """The one vector type among the operands; None if there is none or they differ."""
    vectors = {kind for kind in kinds if isinstance(kind, _VectorType)}
    return vectors.pop() if len(vectors) == 1 else None


def _compiled_as(
    result: Callable[..., Any], emit: Callable[[_Emitter], Any], *signatures: tuple[Any, ...]
) -> Callable[[Any], Any]:
    """Give a Python function a result type and the LLVM code that replaces it."""

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        value = emit(_Emitter(context, builder, signature, operands))
        return context.get_dummy_value() if signature.return_type == types.void else value

    def register(function: Any) -> Any:
        typers: dict[int, Any] = {
            1: lambda a: result(a),
            2: lambda a, b: result(a, b),
            3: lambda a, b, c: result(a, b, c),
        }
        type_callable(function)(lambda _: typers[len(signatures[0])])
        for signature in signatures:
            lower_builtin(function, *signature)(lower)
        return function

    return register


_V, _N, _A, _ANY = _VectorType, types.Number, types.Array, types.Any
_PAIRS = ((_V, _V), (_V, _N), (_N, _V))


def _register_operators() -> None:
    arithmetic = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv", "and_": "and_"}
    for name, instruction in arithmetic.items():
        in_place = getattr(operator, "i" + name.rstrip("_"))
        for function in (getattr(operator, name), in_place):
            _compiled_as(
                _widest,
                lambda e, op=instruction: getattr(e.builder, op)(*e.vectors()),  # type: ignore[misc]
                *_PAIRS,
            )(function)
    for name, symbol in {"lt": "<", "le": "<=", "gt": ">", "eq": "=="}.items():
        _compiled_as(
            lambda a, b: _MASK if _widest(a, b) else None,
            lambda e, op=symbol: e.builder.fcmp_ordered(op, *e.vectors()),  # type: ignore[misc]
            *_PAIRS,
        )(getattr(operator, name))


_register_operators()


@_compiled_as(
    lambda array, _: _VectorType(array.dtype),
    lambda e: e.builder.load(e.address(), align=4),
    (_A, _N),
)
def load(array: Any, at: int) -> Vector:
    """16 values of a contiguous 1-D array. All must be inside it, so arrays are padded."""
    return array[at + np.arange(LANES)]


@_compiled_as(
    lambda array, _, vector: types.void if array.dtype == vector.dtype else None,
    lambda e: e.builder.store(e.operands[2], e.address(), align=4),
    (_A, _N, _V),
)
def store(array: Any, at: int, vector: Vector) -> None:
    array[at + np.arange(LANES)] = vector


@_compiled_as(
    lambda array, _: array.dtype,
    lambda e: e.builder.load(e.builder.bitcast(e.address(), _ELEMENTS[e.result].as_pointer())),
    (_A, _N),
)
def element(array: Any, at: int) -> float:
    """array[at], without the test for a negative index that slows a tight loop."""
    return array[at]


def _emit_prefetch(e: _Emitter) -> None:
    pointer = e.builder.bitcast(e.address(), ir.IntType(8).as_pointer())
    shape = ir.FunctionType(ir.VoidType(), [pointer.type, _INT32, _INT32, _INT32])
    function = cgutils.get_or_insert_function(e.builder.module, shape, "llvm.prefetch.p0")
    e.builder.call(function, [pointer, _INT32(0), _INT32(2), _INT32(1)])


@_compiled_as(lambda *_: types.void, _emit_prefetch, (_A, _N))
def prefetch(array: Any, at: int) -> None:
    """Hint that array[at] will be read soon. Any index is harmless."""


@_compiled_as(_VectorType, lambda e: e.broadcast(e.operands[0]), (_N,))
def splat(value: Any) -> Vector:
    return np.full(LANES, value)


@_compiled_as(_widest, lambda e: e.intrinsic("fmuladd"), (_ANY, _ANY, _ANY))
def multiply_add(left: Vector, right: Vector, addend: Vector) -> Vector:
    return left * right + addend


def _emit_multiply_subtract(e: _Emitter) -> Any:
    left, right, subtrahend = e.vectors()
    return e.builder.fsub(
        e.builder.fmul(left, right, flags=["contract"]), subtrahend, flags=["contract"]
    )


@_compiled_as(_widest, _emit_multiply_subtract, (_ANY, _ANY, _ANY))
def multiply_subtract(left: Vector, right: Vector, subtrahend: Vector) -> Vector:
    return left * right - subtrahend


@_compiled_as(_widest, lambda e: e.intrinsic("sqrt"), (_V,))
def root(vector: Vector) -> Vector:
    return np.sqrt(vector)


@_compiled_as(_widest, lambda e: e.intrinsic("fabs"), (_V,))
def magnitude(vector: Vector) -> Vector:
    return np.abs(vector)


@_compiled_as(_widest, lambda e: e.pick(">", *e.vectors()), *_PAIRS)
def larger(left: Vector, right: Vector) -> Vector:
    """The larger of each pair; `right` where either is NaN."""
    return np.where(left > right, left, right)


@_compiled_as(_widest, lambda e: e.pick("<", *e.vectors()), *_PAIRS)
def smaller(left: Vector, right: Vector) -> Vector:
    """The smaller of each pair; `right` where either is NaN."""
    return np.where(left < right, left, right)


@_compiled_as(
    lambda _, a, b: _widest(a, b),
    lambda e: e.builder.select(e.operands[0], *e.vectors(skip=1)),
    (_V, _ANY, _ANY),
)
def where(mask: Vector, yes: Vector, no: Vector) -> Vector:
    return np.where(mask, yes, no)


@_compiled_as(lambda _: _DOUBLE, lambda e: e.builder.fpext(e.operands[0], _DOUBLE.llvm), (_V,))
def widen(vector: Vector) -> Vector:
    return vector.astype(np.float64)


@_compiled_as(lambda _: _SINGLE, lambda e: e.builder.fptrunc(e.operands[0], _SINGLE.llvm), (_V,))
def narrow(vector: Vector) -> Vector:
    return vector.astype(np.float32)


@_compiled_as(lambda vector: vector.dtype, lambda e: e.reduce(e.builder.fadd), (_V,))
def lane_sum(vector: Vector) -> float:
    return vector.sum()


@_compiled_as(
    lambda vector: vector.dtype, lambda e: e.reduce(lambda a, b: e.pick(">", a, b)), (_V,)
)
def lane_max(vector: Vector) -> float:
    return vector.max()


def _emit_first_lanes(e: _Emitter) -> Any:
    count = e.broadcast(e.builder.trunc(e.scalar(0, types.int64), _INT32))
    return e.builder.icmp_signed("<", ir.Constant(count.type, list(range(LANES))), count)


@_compiled_as(lambda _: _MASK, _emit_first_lanes, (_N,))
def first_lanes(count: int) -> Vector:
    """A mask of the lanes below `count`, which must fit 32 bits."""
    return np.arange(LANES) < count


def _emit_count(e: _Emitter) -> Any:
    bits = e.builder.bitcast(e.operands[0], ir.IntType(LANES))
    return e.builder.zext(e.builder.ctpop(bits), ir.IntType(64))


@_compiled_as(lambda _: types.int64, _emit_count, (_V,))
def count_lanes(mask: Vector) -> int:
    return int(mask.sum())


def _emit_running_sum(e: _Emitter) -> Any:
    # With plain zeros LLVM shifts by an expand instruction, which is five times slower.
    vector, zero = e.operands[0], ir.Constant(e.result.llvm, [-0.0] * LANES)
    for step in (1, 2, 4, 8):
        shifted = e.shuffle(zero, vector, range(LANES - step, 2 * LANES - step))
        vector = e.builder.fadd(vector, shifted)
    return vector


@_compiled_as(_widest, _emit_running_sum, (_V,))
def running_sum(vector: Vector) -> Vector:
    return np.cumsum(vector)


def _permutation(picks: Any) -> Callable[[Any], Any]:
    return _compiled_as(
        _widest,
        lambda e: e.shuffle(e.operands[0], e.operands[-1], picks),
        (_V,) * (max(picks) // 16 + 1),
    )


@_permutation([LANES - 1] * LANES)
def last_lane(vector: Vector) -> Vector:
    return np.full(LANES, vector[-1])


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


def _emit_transpose(e: _Emitter) -> None:
    rows = [e.builder.load(e.address(row * LANES), align=4) for row in range(LANES)]
    for distance in (1, 2, 4, 8):  # swap the off-diagonal squares of this side
        upper = [lane + LANES - distance if lane & distance else lane for lane in range(LANES)]
        lower = [lane + LANES if lane & distance else lane + distance for lane in range(LANES)]
        for row in (row for row in range(LANES) if not row & distance):
            pair = rows[row], rows[row + distance]
            rows[row], rows[row + distance] = e.shuffle(*pair, upper), e.shuffle(*pair, lower)
    for row in range(LANES):
        e.builder.store(rows[row], e.address(row * LANES), align=4)


@_compiled_as(lambda *_: types.void, _emit_transpose, (_A, _N))
def transpose(array: Any, at: int) -> None:
    """Transpose, in place, the 16 x 16 square that starts at `at`."""
    array[at : at + 256] = array[at : at + 256].reshape(LANES, LANES).T.flatten()
