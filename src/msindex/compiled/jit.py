"""The one way kernels are compiled, and the array types they take."""

import gc
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import lower_builtin, type_callable
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

ZERO = cast(int, np.int64(0))  # a literal 0 as an argument would compile its callee twice
EPS32 = 2.0**-24
EPS64 = 2.0**-53

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _kernel_sources_stamp() -> int:
    package = Path(__file__).parent.parent
    stamp = 0
    for folder in ("compiled", "summaries", "tree", "segments", "engine"):
        for source in sorted((package / folder).glob("*.py")):
            stamp = zlib.crc32(source.read_bytes(), stamp)
    return stamp


_STAMP = _kernel_sources_stamp()

# Kernels never allocate, so reference counting is off. There is no fastmath: the bounds
# rely on NaN and infinity, and distances must not depend on how sums are reordered.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


def unshared(count: int, dtype: type = np.float64) -> np.ndarray:
    """Zeros on cache lines of their own, for a small array that one thread keeps writing."""
    return np.zeros(count + 32, dtype)[16:-16]


def _without_collecting(compile_: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Compiling and loading make millions of objects, which the collector would keep revisiting."""

    def paused(signature: Any) -> Any:
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return compile_(signature)
        finally:
            if was_enabled:
                gc.enable()

    return paused


def is_cached(dispatcher: Any) -> bool:
    """Whether this installation has compiled a kernel before."""
    cache_file = getattr(getattr(dispatcher, "_cache", None), "_cache_file", None)
    return cache_file is None or bool(cache_file._load_index())


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and cache the machine code on disk."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no writable cache folder
        compiled = numba.njit(**_OPTIONS)(function)
    # Numba stamps its cache with the function's own file, and so misses a change in a callee.
    cache_file = getattr(getattr(compiled, "_cache", None), "_cache_file", None)
    if cache_file is not None:
        cache_file._source_stamp = _STAMP
    if hasattr(compiled, "compile"):
        compiled.compile = _without_collecting(compiled.compile)
    return cast(_Function, compiled)


def helper(function: _Function) -> _Function:
    """Compile a function that only kernels call. It is cached as a part of them."""
    return cast(_Function, numba.extending.register_jitable(**_OPTIONS)(function))


def inline() -> None:
    """Merge the calling helper into its callers: its many arrays cost too much to pass."""


type_callable(inline)(lambda _: lambda: numba.types.void)


@lower_builtin(inline)
def _mark_inline(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    builder.function.attributes.add("alwaysinline")
    return context.get_dummy_value()


class HotKernel:
    """A kernel whose arguments the engine makes itself, always with the same types.

    Numba takes longer to work out the types of 50 arrays than an easy query takes, so after the
    first call this goes straight to the machine code. Tests set `recheck` to see that the types
    really never vary.
    """

    recheck = False

    def __init__(self, function: Callable[..., Any]) -> None:
        self.dispatcher: Any = kernel(function)
        self._entry: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        if self._entry and not self.recheck:
            return self._entry(*arguments)
        result = self.dispatcher(*arguments)
        for compiled in list(getattr(self.dispatcher, "overloads", {}).values())[:1]:
            self._entry = compiled.entry_point
        return result
