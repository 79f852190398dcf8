"""The processors that machine code is made for."""

import platform
from typing import NamedTuple

from numba.core import codegen, registry


class Processor(NamedTuple):
    """In LLVM's words."""

    name: str
    features: str  # such as "+avx2,-avx512f"

    @property
    def abilities(self) -> set[str]:
        return {one[1:] for one in self.features.split(",") if one.startswith("+")}


_X86_64_V3 = Processor(
    "x86-64-v3",
    "+avx,+avx2,+bmi,+bmi2,+cx16,+f16c,+fma,+lzcnt,+movbe,+popcnt,+sahf,+sse3,+sse4.1,+sse4.2,"
    "+ssse3,+xsave",
)
_ARM_V8 = Processor("generic", "+neon")
_IS_ARM = platform.machine().lower() in ("aarch64", "arm64")

# The level that nearly all processors of this kind reach. A wheel's kernels are for it.
COMMON = _ARM_V8 if _IS_ARM else _X86_64_V3


def chosen() -> Processor:
    """The one that Numba compiles for: this machine's, unless NUMBA_CPU_NAME names another."""
    _, name, features = registry.cpu_target.target_context.codegen().magic_tuple()
    return Processor(name, features)


def runs_common_code() -> bool:
    actual = Processor("", codegen.get_host_cpu_features())
    return _IS_ARM or COMMON.abilities <= actual.abilities
