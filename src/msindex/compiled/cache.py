"""Machine code on disk, so that a kernel is compiled once for each installation.

A file's name holds a digest of all that its code depends on, and a file is written whole or not
at all. So stale code is never found, whatever was upgraded or failed in between.
"""

import hashlib
import os
import pickle
import sys
import uuid
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path

import llvmlite
import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.codegen import CPUCodegen
from numba.core.compiler import CompileResult
from numba.core.cpu import CPUContext

_KERNEL_FOLDERS = ("compiled", "series", "segments", "engine", "discovery/kernels")
_SUFFIX = ".kernel"
_CHECKSUM_BYTES = 32


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _modules(folder: Traversable) -> Iterator[bytes]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.is_dir() and entry.name != "__pycache__":
            yield from _modules(entry)
        elif entry.name.endswith((".py", ".pyc")):
            yield entry.read_bytes()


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
    for path in folder.glob("*" + _SUFFIX):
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


class KernelCache(NullCache):
    """Takes the place of Numba's cache, which does not notice a change in a kernel's helpers."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.folder: Path | None = None  # where the code was last read or written

    def _file_name(self, signature: object, codegen: CPUCodegen) -> str:
        versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        settings = [vars(numba.config)[name] for name in ("OPT", "BOUNDSCHECK")]
        variant = _digest(signature, codegen.magic_tuple(), versions, settings)
        return f"{self.name}-{SOURCE_STAMP}-{variant}{_SUFFIX}"

    def exists(self) -> bool:
        pattern = f"{self.name}-{SOURCE_STAMP}-*{_SUFFIX}"
        return any(os.access(one, os.R_OK) and any(one.glob(pattern)) for one in folders())

    def load_overload(self, signature: object, context: CPUContext) -> CompileResult | None:
        context.refresh()
        for folder in folders():
            with suppress(OSError):
                content = (folder / self._file_name(signature, context.codegen())).read_bytes()
                checksum = content[:_CHECKSUM_BYTES]
                code = content[_CHECKSUM_BYTES:]
                if checksum == hashlib.sha256(code).digest():
                    self.folder = folder
                    return CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: object, compiled: CompileResult) -> None:
        code = serialize.dumps(compiled._reduce())
        causes = []
        for folder in folders():
            try:
                path = folder / self._file_name(signature, compiled.codegen)
                _write_whole(path, hashlib.sha256(code).digest() + code)
            except OSError as error:
                causes.append(f"{folder}: {error.strerror}")
                continue
            self.folder = folder
            _remove_outdated(folder)
            return
        _warn_once("; ".join(causes))
