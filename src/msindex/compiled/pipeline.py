"""Numba's compiler, without the steps that kernels do not need, so that the first use is short."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from llvmlite import binding, ir
from numba.core import compiler, typed_passes, types, typing, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import PassManager
from numba.core.typing.templates import Signature

_ONE_PASS_LLVM = 22  # older ones need both of Numba's passes, or ties take three times as long

# Kernels have no closures, `with`, literal types or array expressions. They count no references,
# so the pass that deletes each variable after its last use is left out too.
_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.GenericRewrites,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)


class _RememberingContext:
    """Numba's typing context, which would work out anew for each `+` what it does with two ints."""

    def __init__(self, context: typing.Context) -> None:
        self._context = context
        self._known: dict[tuple[object, ...], Signature] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(
        self, function: object, arguments: Sequence[types.Type], keywords: dict[str, types.Type]
    ) -> Signature | None:
        key = (function, *arguments, *dict(keywords).items())
        if key not in self._known:
            if (
                found := self._context.resolve_function_type(function, arguments, keywords)
            ) is None:
                return None
            self._known[key] = found
        return self._known[key]


_remembering = cache(_RememberingContext)


class _KernelLibrary(JITCodeLibrary):
    """A kernel with all that it calls. It is optimised once, and not three times."""

    def _optimize_functions(self, module: ir.Module) -> None:
        module.data_layout = self.codegen._data_layout

    def _optimize_final_module(self) -> None:
        if binding.llvm_version_info[0] < _ONE_PASS_LLVM:
            super()._optimize_final_module()
        else:
            passes, builder = self.codegen._module_pass_manager()
            passes.run(self._final_module, builder)


class Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[PassManager]:
        state = self.state
        state.typingctx = _remembering(state.typingctx)
        if state.library is None:
            state.library = _KernelLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
        passes = PassManager("kernel")
        for one in _PASSES:
            passes.add_pass(one)
        passes.finalize()
        return [passes]


class UnoptimisedLibrary(_KernelLibrary):
    """One function's code, which is only linked into kernels.

    Numba links each function with all that it calls, optimises that and makes machine code of it,
    and again for each caller. Doing so once, in the kernel, saves much of the time to compile.
    """

    def finalize(self) -> None:
        self._finalized = True

    def with_callees(self) -> list[Any]:
        """This library and those that it calls, each before those that it calls, as the linker
        drops what nothing has asked for yet."""
        ordered = [self]
        for callee in dict.fromkeys(self._linking_libraries):
            ordered += callee.with_callees() if isinstance(callee, UnoptimisedLibrary) else [callee]
        return list(dict.fromkeys(reversed(ordered)))[::-1]
