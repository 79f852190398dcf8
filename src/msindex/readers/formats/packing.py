"""Compressed files, and the limits on what they may unpack to."""

import re
import sys
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import BinaryIO

from msindex.errors import Change, InputError
from msindex.readers.options import Source
from msindex.support import names
from msindex.support.platforms import open_shared

MAX_LINE = 32_000_000
_BOMB_BYTES = 200_000_000
_BOMB_RATIO = 300
_CHUNK_BYTES = 1 << 22
_MARK_BYTES = 16
_MODULES = {  # by how a file begins
    rb"\x1f\x8b": "gzip",
    rb"BZh[1-9](1AY&SY|\x17rE8P)": "bz2",
    rb"\xfd7zXZ\x00": "lzma",
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": "compression.zstd"
    if sys.version_info >= (3, 14)
    else "backports.zstd",
}


def bare_path(path: Path) -> Path:
    """The path without the ending of its compression."""
    is_inner = path.name.lower().endswith(".parquet.gzip")  # as pandas' manual names one
    is_outer = path.suffix.lower() in (".gz", ".bz2", ".xz", ".zst", ".zstd")
    return path.with_suffix("") if is_inner or is_outer else path


def _module_for(head: bytes) -> str | None:
    return next((name for mark, name in _MODULES.items() if re.match(mark, head)), None)


def _module(path: Path) -> str | None:
    with open_shared(path) as file:
        return _module_for(file.read(_MARK_BYTES))


def is_packed(path: Path) -> bool:
    return _module(path) is not None


def check_unpacked(size: int, packed: int, source: Source) -> None:
    """Refuse what unpacks past the limit, or (under the default limit) absurdly well."""
    limit = source.options.max_bytes
    is_bomb = (
        size > max(_BOMB_BYTES, _BOMB_RATIO * packed) and limit == type(source.options).max_bytes
    )
    if size > limit or is_bomb:
        raise source.error(
            f"It unpacks from {packed:,} to over {min(size, limit):,} bytes.",
            Change("If that is right, for a higher limit", max_bytes=...),
        )


def check_archive(path: Path, source: Source) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
    except zipfile.BadZipFile:
        raise source.error(
            f"It is damaged, or is not a {path.suffix} file. Save it again."
        ) from None
    check_unpacked(size, path.stat().st_size, source)


def check_line(length: int, source: Source) -> None:
    if length > MAX_LINE:
        raise source.error(
            f"A line is longer than the limit of {MAX_LINE:,} bytes. Is it a text table?"
        )


def _unpacking(packed: BinaryIO, module_name: str) -> BinaryIO:
    module = import_module(module_name)
    limits = getattr(module, "DecompressionParameter", None)  # for `zstd --long`
    options = (
        {"options": {limits.window_log_max: limits.window_log_max.bounds()[1]}} if limits else {}
    )
    return module.open(packed, **options)


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    """A file's content, whether it is compressed or not. Damage raises OSError."""
    with open_shared(path) as file:
        module_name = _module_for(file.read(_MARK_BYTES))
        file.seek(0)
        if module_name is None:
            yield file
            return
        module = import_module(module_name)
        module_errors = [getattr(module, name, EOFError) for name in ("LZMAError", "ZstdError")]
        try:
            with _unpacking(file, module_name) as stream:
                yield stream
        except (EOFError, zlib.error, *module_errors) as error:
            raise OSError(f"the compressed data is damaged or cut short: {error}") from error


def unpacked(path: Path, source: Source, is_text: bool) -> Iterator[bytes]:
    size = line = 0
    with open_shared(path) as packed, _unpacking(packed, str(_module(path))) as stream:
        try:
            while part := stream.read(_CHUNK_BYTES):
                size += len(part)
                line = 0 if b"\n" in part or b"\r" in part else line + len(part)
                check_unpacked(size, packed.tell(), source)
                check_line(line * is_text, source)
                yield part
        except InputError:
            raise
        except Exception as error:  # each module has errors of its own
            raise source.error(f"The compressed data is damaged or cut short ({error}).") from None


def unzip(path: Path, folder: Path, source: Source) -> None:
    """`extractall` keeps every name inside the folder, and unpacks no more than is declared."""
    check_archive(path, source)
    try:
        with zipfile.ZipFile(path) as archive:
            archive.extractall(folder)
            entries = {(entry.filename, entry.CRC) for entry in archive.infolist()}
    except Exception as error:
        raise source.error(f"It cannot be unpacked ({error}).") from error
    if twice := [name for name, n in Counter(name for name, _ in entries).items() if n > 1]:
        raise source.error(
            f"It has different entries under one name: {names.listing(twice)}. Unpack it, and "
            "rename or remove one."
        )
