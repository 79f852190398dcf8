"""Teaching Numba a vector type, and functions that stand for a few LLVM instructions."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing.templates import AbstractTemplate, Signature, infer_global, signature
from numba.extending import lower_builtin, models, register_model

LANES = 16
INT32 = ir.IntType(32)
INT64 = ir.IntType(64)
_ELEMENTS = {
    types.float32: ir.FloatType(),
    types.float64: ir.DoubleType(),
    types.int32: INT32,
    types.boolean: ir.IntType(1),
}
_Function = TypeVar("_Function", bound=Callable[..., Any])


class VectorType(types.Type):
    def __init__(self, dtype: types.Type, lanes: int = LANES) -> None:
        self.dtype = dtype
        self.lanes = lanes
        self.llvm = ir.VectorType(_ELEMENTS[dtype], lanes)
        super().__init__(name=f"msindex_vector_{lanes}_{dtype}")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: object, vector: VectorType) -> None:
        super().__init__(manager, vector, vector.llvm)


def vector_among(*kinds: types.Type) -> Any:
    """The one vector type among the operands; None if there is none or they differ."""
    vectors = {kind for kind in kinds if isinstance(kind, VectorType)}
    return vectors.pop() if len(vectors) == 1 else None


class _WholeStore(ir.StoreInstr):
    """Volatile, or LLVM would turn the store of a choice between a vector and what is there into
    a masked store, which is ten times slower on some processors."""

    def descr(self, text: list[str]) -> None:
        value, address = (f"{one.type} {one.get_reference()}" for one in self.operands)
        text.append(f"store volatile {value}, {address}, align 1\n")


class Emitter:
    """The LLVM builder for one call, with its operands."""

    def __init__(
        self,
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        operands: Sequence[ir.Value],
    ) -> None:
        self.context = context
        self.builder = builder
        self.kinds = signature.args
        self.operands = operands
        self.result = signature.return_type

    def shuffle(self, left: ir.Value, right: ir.Value, picks: Iterable[int]) -> ir.Value:
        picks = list(picks)
        mask = ir.Constant(ir.VectorType(INT32, len(picks)), picks)
        return self.builder.shuffle_vector(left, right, mask)

    def broadcast(self, scalar: ir.Value, lanes: int = LANES) -> ir.Value:
        empty = ir.Constant(ir.VectorType(scalar.type, lanes), ir.Undefined)
        first = self.builder.insert_element(empty, scalar, INT32(0))
        return self.shuffle(first, empty, [0] * lanes)

    def scalar(self, at: int, dtype: types.Type) -> ir.Value:
        return self.context.cast(self.builder, self.operands[at], self.kinds[at], dtype)

    def vectors(self, skip: int = 0) -> list[ir.Value]:
        """The operands after the first `skip`, with scalars broadcast."""
        vector = vector_among(*self.kinds[skip:])
        return [
            self.operands[at]
            if self.kinds[at] == vector
            else self.broadcast(self.scalar(at, vector.dtype), vector.lanes)
            for at in range(skip, len(self.kinds))
        ]

    def array(self, at: int) -> Any:
        return self.context.make_array(self.kinds[at])(
            self.context, self.builder, self.operands[at]
        )

    def data(self, at: int) -> ir.Value:
        """The address of an operand that is an array or a pointer."""
        is_pointer = isinstance(self.kinds[at], types.CPointer)
        return self.operands[at] if is_pointer else self.array(at).data

    def element_address(self, offset: int = 0) -> ir.Value:
        """The address in operand 0 at the index in operand 1, plus `offset`."""
        index = self.builder.add(self.scalar(1, types.int64), INT64(offset))
        return self.builder.gep(self.data(0), [index])

    def load(self, vector: ir.VectorType, offset: int = 0) -> ir.Value:
        address = self.builder.bitcast(self.element_address(offset), vector.as_pointer())
        return self.builder.load(address, align=1)

    def store(self, vector: ir.Value, offset: int = 0) -> None:
        address = self.builder.bitcast(self.element_address(offset), vector.type.as_pointer())
        self.builder._insert(_WholeStore(self.builder.block, vector, address))

    def intrinsic(
        self, name: str, operands: list[ir.Value] | None = None, flags: tuple[str, ...] = ()
    ) -> ir.Value:
        operands = operands or self.vectors()
        vector = operands[0].type
        shape = ir.FunctionType(vector, [vector] * len(operands))
        full_name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
        function = cgutils.get_or_insert_function(self.builder.module, shape, full_name)
        return self.builder.call(function, operands, fastmath=flags)

    def pick(self, comparison: str, left: ir.Value, right: ir.Value) -> ir.Value:
        return self.builder.select(self.builder.fcmp_ordered(comparison, left, right), left, right)

    def reduce(self, combine: Callable[[ir.Value, ir.Value], ir.Value]) -> ir.Value:
        vector = self.operands[0]
        for half in (8, 4, 2, 1):
            vector = combine(
                self.shuffle(vector, vector, range(half)),
                self.shuffle(vector, vector, range(half, 2 * half)),
            )
        return self.builder.extract_element(vector, INT32(0))


def declare(function: Callable[..., object], result: Callable[..., types.Type | None]) -> None:
    """Let compiled code call a function. `result` gives its type from those of its arguments."""

    class Typing(AbstractTemplate):
        key = function

        def generic(self, arguments: tuple[types.Type, ...], _: object) -> Signature | None:
            plain = tuple(map(types.unliteral, arguments))
            returned = result(*plain)
            return None if returned is None else signature(returned, *plain)

    infer_global(function, types.Function(Typing))


def compiled_as(
    result: Callable[..., types.Type | None],
    emit: Callable[[Emitter], ir.Value | None],
    *signatures: tuple[object, ...],
) -> Callable[[_Function], _Function]:
    """Give a Python function a result type and the LLVM code that replaces it.

    `signatures` narrow down the operands, for an operator that has other meanings too.
    """

    def lower(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        operands: Sequence[ir.Value],
    ) -> ir.Value:
        value = emit(Emitter(context, builder, signature, operands))
        return context.get_dummy_value() if signature.return_type == types.void else value

    def register(function: _Function) -> _Function:
        declare(function, result)
        for operands in signatures or [(types.VarArg(types.Any),)]:
            lower_builtin(function, *operands)(lower)
        return function

    return register
