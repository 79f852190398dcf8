"""Machine code on disk, so that a kernel is compiled once for each installation.

A file's name holds a digest of all that its code depends on, and a file is written whole or not
at all. So stale code is never found, whatever was upgraded or failed in between.

A wheel may bring kernels for a common processor. A process uses either those or its own, because
the width of a register is built into kernels and into the arrays that they share.
"""

import hashlib
import os
import pickle
import sys
import sysconfig
import uuid
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path

import llvmlite
import llvmlite.binding
import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.cpu import CPUContext

from msindex.compiled import processors
from msindex.compiled.processors import COMMON, Processor

SHIPPED = Path(__file__).parent / "shipped"  # only a wheel has it
_KERNEL_FOLDERS = ("compiled", "series", "segments", "engine", "discovery/kernels")
_SUFFIX = ".kernel"
_TUNED_SUFFIX = ".tuned"
_CHECKSUM_BYTES = 32

is_tuning = False  # whether this process compiles for the actual processor, whatever a wheel brings


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _modules(folder: Traversable) -> Iterator[bytes]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.is_dir() and entry.name != "__pycache__":
            yield from _modules(entry)
        elif entry.name.endswith((".py", ".pyc")):
            yield entry.read_bytes().replace(b"\r\n", b"\n")


def _source_stamp() -> str:
    """A digest of every kernel's source. If that cannot be read, a stamp that matches nothing."""
    digest = hashlib.sha256()
    try:
        for name in _KERNEL_FOLDERS:
            modules = list(_modules(resources.files("msindex") / name))
            if not modules:
                raise FileNotFoundError(name)
            digest.update(b"\0".join(modules))
    except (OSError, ValueError):
        return uuid.uuid4().hex[:16]
    return digest.hexdigest()[:16]


# Taken with the imports, in case of an upgrade while they are in use.
SOURCE_STAMP = _source_stamp()


def folders() -> list[Path]:
    """Where machine code is looked for. It is written to the first that allows it."""
    package = Path(__file__).parent
    installation = f"msindex-{_digest(str(package))}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen) / installation]
    usual = {"win32": "~/AppData/Local", "darwin": "~/Library/Caches"}.get(sys.platform, "~/.cache")
    user = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser(usual))
    return [package / "__pycache__", *([user / installation] if user.is_absolute() else [])]


def _write_whole(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(f".{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(content)
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def _remove_outdated(folder: Path) -> None:
    for path in (*folder.glob("*" + _SUFFIX), *folder.glob("*" + _TUNED_SUFFIX)):
        if SOURCE_STAMP not in path.name:
            with suppress(OSError):
                path.unlink()


@cache
def _warn_once(cause: str) -> None:
    warnings.warn(
        f"msindex cannot store its compiled kernels ({cause}), so every process will compile them "
        "again. Set NUMBA_CACHE_DIR to a writable folder.",
        RuntimeWarning,
        stacklevel=2,
    )


def _stamp(processor: Processor, *more: object) -> str:
    """A digest of all that machine code depends on, but for a kernel's name and types."""
    system = llvmlite.binding.get_process_triple().rstrip("0123456789.")  # macOS adds its release
    python = sysconfig.get_config_var("EXT_SUFFIX")  # which names its binary interface
    libraries = (numba.__version__, llvmlite.__version__, np.__version__.split(".")[0])
    settings = [vars(numba.config)[name] for name in ("OPT", "BOUNDSCHECK")]
    return f"{SOURCE_STAMP}-{_digest(system, processor, python, libraries, settings, *more)}"


def _holds(folder: Path, pattern: str) -> bool:
    return os.access(folder, os.R_OK) and any(folder.glob(pattern))


def _tuned_name() -> str:
    return _stamp(processors.chosen()) + _TUNED_SUFFIX


def mark_as_tuned(folder: Path) -> None:
    """Record that every kernel is compiled for this processor, so that a wheel's are left aside."""
    if not (folder / _tuned_name()).exists():
        _write_whole(folder / _tuned_name(), b"")


@cache
def uses_shipped() -> bool:
    """Whether this process takes the kernels of a wheel. Naming a processor turns them down."""
    return (
        not is_tuning
        and "NUMBA_CPU_NAME" not in os.environ
        and _holds(SHIPPED, f"*-{_stamp(COMMON)}-*{_SUFFIX}")
        and processors.runs_common_code()
        and not any(_holds(folder, _tuned_name()) for folder in folders())
    )


def processor() -> Processor:
    """The one whose registers this process's kernels are written for."""
    return COMMON if uses_shipped() else processors.chosen()


def _own_places() -> list[tuple[Path, str]]:
    """The folders that may be written to, each with the stamp of its files."""
    beside_shipped = [COMMON] if uses_shipped() else []  # in the place of a damaged one
    return [(folder, _stamp(processors.chosen(), *beside_shipped)) for folder in folders()]


def _places() -> list[tuple[Path, str]]:
    shipped = [(SHIPPED, _stamp(COMMON))] if uses_shipped() else []
    return shipped + _own_places()


class KernelCache(NullCache):
    """Takes the place of Numba's cache, which does not notice a change in a kernel's helpers."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.folder: Path | None = None  # where the code was last read or written

    def _file_name(self, stamp: str, signature: object) -> str:
        return f"{self.name}-{stamp}-{_digest(signature)}{_SUFFIX}"

    def exists(self) -> bool:
        """Whether there is code that this process can use."""
        return any(_holds(folder, f"{self.name}-{stamp}-*{_SUFFIX}") for folder, stamp in _places())

    def load_overload(self, signature: object, context: CPUContext) -> CompileResult | None:
        """Stored code needs none of Numba's registries, which take long to import."""
        for folder, stamp in _places():
            with suppress(OSError):
                content = (folder / self._file_name(stamp, signature)).read_bytes()
                checksum = content[:_CHECKSUM_BYTES]
                code = content[_CHECKSUM_BYTES:]
                if checksum == hashlib.sha256(code).digest():
                    self.folder = folder
                    return CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: object, compiled: CompileResult) -> None:
        code = serialize.dumps(compiled._reduce())
        causes = []
        for folder, stamp in _own_places():
            try:
                path = folder / self._file_name(stamp, signature)
                _write_whole(path, hashlib.sha256(code).digest() + code)
            except OSError as error:
                causes.append(f"{folder}: {error.strerror}")
                continue
            self.folder = folder
            _remove_outdated(folder)
            return
        _warn_once("; ".join(causes))
