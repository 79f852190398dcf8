"""The one way that code is compiled.

A `kernel` is called from Python. A `helper` is merged into its callers, and a `subroutine` stays
a function of its own, which suits a hot loop or long code that is called from several places.
What a subroutine writes must not be reachable through two of its arguments.
With NUMBA_DISABLE_JIT=1 all three are plain Python.
"""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any, ClassVar, TypeVar, cast

import numba
from llvmlite import ir
from numba import types
from numba.core import compiler, registry
from numba.core.typing.templates import Signature
from numba.extending import lower_builtin

from msindex.compiled.announcing import announced
from msindex.compiled.cache import KernelCache
from msindex.compiled.emitter import declare
from msindex.compiled.pipeline import Pipeline, UnoptimisedLibrary
from msindex.support.collecting import collector_paused

_Function = TypeVar("_Function", bound=Callable[..., Any])

IS_JIT_OFF: bool = vars(numba.config)["DISABLE_JIT"]

# Kernels never allocate, so reference counting is off. There is no fastmath: the bounds
# rely on NaN and infinity, and distances must not depend on how sums are reordered.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


class Kernel:
    """A compiled function whose arguments always have the same types.

    Numba takes longer to work out the types of 30 arrays than an easy query takes, so after the
    first call this goes straight to the machine code. Tests set `recheck` to see that the types
    really never vary.
    """

    recheck = False
    # Held around a kernel's first call, by its name. Processes that compile side by side set it.
    first_call_lock: ClassVar[Callable[[str], AbstractContextManager[object]]] = nullcontext

    def __init__(self, function: Callable[..., Any]) -> None:
        self.cache = KernelCache(function.__name__)
        self.dispatcher: Any = numba.njit(nogil=True, pipeline_class=Pipeline, **_OPTIONS)(function)
        if not IS_JIT_OFF:
            self.dispatcher._cache = self.cache
            self.dispatcher._compiler.compile = announced()(self.dispatcher._compiler.compile)
        self._entry: Callable[..., Any] | None = function if IS_JIT_OFF else None
        KERNELS.append(self)

    @property
    def is_loaded(self) -> bool:
        return self._entry is not None

    def __call__(self, *arguments: object) -> Any:
        if self._entry:
            return (self.dispatcher if self.recheck else self._entry)(*arguments)
        with collector_paused(), Kernel.first_call_lock(self.cache.name):
            result = self.dispatcher(*arguments)
        self._entry = next(iter(self.dispatcher.overloads.values())).entry_point
        return result


KERNELS: list[Kernel] = []


def kernel(function: _Function) -> _Function:
    return cast(_Function, Kernel(function))


def _callable_from_kernels(function: _Function, is_inlined: bool) -> _Function:
    @cache
    def compiled(argument_types: tuple[types.Type, ...]) -> Any:
        target = registry.cpu_target
        flags = cast(Any, compiler.Flags())
        target.options.parse_as_flags(flags, _OPTIONS | {"nopython": True})
        flags.no_compile = flags.no_cpython_wrapper = True
        flags.forceinline = is_inlined
        flags.noalias = not is_inlined
        contexts = (target.typing_context, target.target_context)
        library = UnoptimisedLibrary(target.target_context.codegen(), function.__name__)
        pipeline = Pipeline(*contexts, library, argument_types, None, flags, {})
        return pipeline.compile_extra(function)

    declare(function, lambda *argument_types: compiled(argument_types).signature.return_type)

    @lower_builtin(function, types.VarArg(types.Any))
    def call(
        context: Any, builder: ir.IRBuilder, signature: Signature, operands: Sequence[ir.Value]
    ) -> ir.Value:
        callee = compiled(signature.args)
        library = context.active_code_library
        linked = (
            [callee.library]
            if isinstance(library, UnoptimisedLibrary)
            else callee.library.with_callees()
        )
        library._linking_libraries[:] = [
            one for one in library._linking_libraries if one not in linked
        ]
        context.add_linking_libs(linked)
        declared = context.declare_function(builder.module, callee.fndesc)
        _, result = context.call_conv.call_function(
            builder,
            declared,
            signature.return_type,
            signature.args,
            operands,
            attrs=() if is_inlined else ("noinline",),
        )
        return result  # helpers never raise, so their status is not looked at

    return function


def helper(function: _Function) -> _Function:
    return _callable_from_kernels(function, is_inlined=True)


def subroutine(function: _Function) -> _Function:
    return _callable_from_kernels(function, is_inlined=False)
