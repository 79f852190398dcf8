"""The arrays that kernels take: plain ones, ones with named fields, and pointers into them.

Compiled, a pointer is a bare address, which is cheap to pass and to index. Without the JIT it is
a slice of the array, so every index is checked.
"""

import inspect
from typing import Any, ClassVar, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import DTypeLike, NDArray

from msindex.compiled.emitter import LANES, Emitter, compiled_as

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Halves = NDArray[np.uint16]  # the upper halves of float32 values
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Records = NDArray[Any]

EPS32 = 2.0**-24
EPS64 = 2.0**-53
CACHE_LINE_BYTES = 64

_Element = TypeVar("_Element", bound=np.generic)
_Tuple = TypeVar("_Tuple", bound=tuple)
_FIELD_TYPES: dict[object, str | tuple[str, int]] = {
    int: "i8",
    float: "f8",
    bool: "?",
    Floats: ("f8", LANES),
}


class Record:
    """The annotations of a subclass become the fields of a NumPy record. `Floats` is a vector.

    Kernels read a field as `tile.first`. Python uses `tiles["first"]`, which is faster there.
    """

    dtype: ClassVar[np.dtype]

    def __init_subclass__(cls) -> None:
        fields = inspect.get_annotations(cls)
        assert not any(hasattr(np.void, name) for name in fields), "NumPy would hide a field"
        layout = np.dtype([(name, _FIELD_TYPES[kind]) for name, kind in fields.items()], align=True)
        cls.dtype = np.dtype((np.record, layout))


def aligned(count: int, dtype: DTypeLike) -> np.ndarray:
    """Zeros on cache lines of their own: no vector straddles two, and no threads share one."""
    size = count * np.dtype(dtype).itemsize
    raw = np.zeros(size + 2 * CACHE_LINE_BYTES, np.uint8)
    return raw[-raw.ctypes.data % CACHE_LINE_BYTES :][:size].view(dtype)


@compiled_as(lambda array, _: types.CPointer(array.dtype), Emitter.element_address)
def tail(array: NDArray[_Element], at: int) -> NDArray[_Element]:
    """A pointer to the elements from `at` on, in the order of memory."""
    return array.reshape(-1)[at:]


def _emit_row(emit: Emitter) -> ir.Value:
    width = cgutils.unpack_tuple(emit.builder, emit.array(0).shape)[1]
    return emit.builder.gep(emit.data(0), [emit.builder.mul(emit.scalar(1, types.int64), width)])


@compiled_as(lambda array, _: types.CPointer(array.dtype), _emit_row)
def row(array: NDArray[_Element], number: int) -> NDArray[_Element]:
    """A pointer to a row of a 2-D array."""
    return array[number]


def _pointer_types(arrays: types.NamedTuple) -> types.Type:
    return types.NamedTuple([types.CPointer(one.dtype) for one in arrays], arrays.instance_class)


def _emit_pointers(emit: Emitter) -> ir.Value:
    context = emit.context
    builder = emit.builder
    members = zip(emit.kinds[0], cgutils.unpack_tuple(builder, emit.operands[0]), strict=True)
    addresses = [context.make_array(kind)(context, builder, one).data for kind, one in members]
    return context.make_tuple(builder, emit.result, addresses)


@compiled_as(_pointer_types, _emit_pointers)
def pointers(arrays: _Tuple) -> _Tuple:
    """A named tuple of 1-D arrays as the same tuple of pointers."""
    return arrays
