"""One segment as one file that is mapped into memory. docs/storage.md gives the layout."""

import json
import math
import os
import uuid
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from msindex.errors import MALFORMED, StorageError
from msindex.segments.segment import BareSegment, Segment, Stored
from msindex.segments.summaries import frames
from msindex.segments.summaries.blocks import Samples
from msindex.segments.tree.basis import Basis
from msindex.segments.tree.pack import Tree
from msindex.series.settings import Settings
from msindex.storage import MANIFEST_NAME
from msindex.storage.documents import restored_id, storable_id
from msindex.storage.system import created_like, mapped, sync_file
from msindex.storage.validation import check_segment

NAME = r"segment-[0-9a-f]{32}\.bin"
_MAGIC = b"msindex\0"
_ALIGN = 64
_WRITE_BYTES = 1 << 24
_DTYPES = ("<f8", "<f4", "<i8", "<i4", "<u2", "<M8[us]", "<M8[ns]")
_Part = TypeVar("_Part", Basis, Tree, Samples)


def _chunks(segment: Segment) -> Iterator[Any]:
    """The file's bytes: first the header, then each array on a boundary."""
    arrays = segment.samples._asdict()
    if segment.is_bare:
        arrays = {name: arrays[name] for name in ("values", "pieces")}
    if segment.basis and segment.tree:
        arrays |= segment.basis._asdict() | segment.tree._asdict()
    if segment.times is not None:
        arrays["times"] = segment.times
    described = {}
    offset = 0
    for name, array in arrays.items():
        described[name] = {"dtype": array.dtype.str, "shape": array.shape, "offset": offset}
        offset += array.nbytes + -array.nbytes % _ALIGN
    series = [[key, storable_id(name)] for key, name in segment.names.items()]
    filled = {"filled": list(segment.filled.items())} if segment.filled else {}
    header = json.dumps({"arrays": described, "series": series, **filled}).encode()
    header += b" " * (-(len(header) + 16) % _ALIGN)
    yield _MAGIC + len(header).to_bytes(8, "little") + header
    for array in arrays.values():
        flat = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
        yield from (flat[at : at + _WRITE_BYTES].data for at in range(0, len(flat), _WRITE_BYTES))
        yield bytes(-len(flat) % _ALIGN)


def write_segment(segment: Segment, folder: Path) -> Stored:
    """Write a new file, sync it, and return its entry.

    It is no part of the index until a manifest names it.
    """
    name = f"segment-{uuid.uuid4().hex}.bin"
    checksums = [0]
    size = 0
    with created_like(folder / name, folder / MANIFEST_NAME) as file:
        for chunk in _chunks(segment):
            file.write(chunk)
            checksums.append(zlib.crc32(chunk, checksums[-1]))
            size += len(chunk)
        sync_file(file)
    return Stored(name, size, checksums[1], checksums[-1], {})


def _from_format_1(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The arrays that differ in format 1, as they are today.

    Its residuals are whole float32 values, and a frame's unit is also its reach.
    """
    stored_frames = arrays["frames"]
    with_reach = np.concatenate([stored_frames, stored_frames[..., [frames.UNIT]]], axis=2).copy(
        order="C"
    )
    with_reach.flags.writeable = False
    return {"residuals": arrays["residuals"].view(np.uint16), "frames": with_reach}


def _parse(data: memoryview, stored: Stored) -> Segment:
    start = 16 + int.from_bytes(data[8:16], "little")
    if data[:8] != _MAGIC or start > len(data) or zlib.crc32(data[:start]) != stored.header_crc32:
        raise ValueError("its header does not match the manifest")
    header = json.loads(bytes(data[16:start]))
    arrays = {}
    for name, one in header["arrays"].items():
        offset = start + one["offset"]
        if one["dtype"] not in _DTYPES or offset % _ALIGN or min(one["shape"]) < 0:
            raise ValueError(f"its array {name!r} is not described properly")
        arrays[name] = np.frombuffer(data, one["dtype"], math.prod(one["shape"]), offset).reshape(
            one["shape"]
        )

    names = {int(key): restored_id(name) for key, name in header["series"]}
    filled = {int(key): int(count) for key, count in header.get("filled", ())}
    if "means" not in arrays:
        bare = BareSegment.of(arrays["values"], arrays["pieces"], names, arrays.get("times"))
        return replace(bare, stored=stored, filled=filled)
    if arrays["residuals"].dtype == np.float32:
        arrays |= _from_format_1(arrays)

    def part(kind: type[_Part]) -> _Part:
        return kind(*(arrays[name] for name in kind._fields))

    basis, tree = (part(Basis), part(Tree)) if "boxes" in arrays else (None, None)
    return Segment(part(Samples), names, arrays.get("times"), basis, tree, stored, filled)


def _verify(path: Path, data: memoryview, checksum: int) -> None:
    """It reads the mapping, since another writer may have removed the file by now."""
    if zlib.crc32(data) != checksum:
        raise mismatch(path)


def mismatch(path: Path) -> StorageError:
    return StorageError(
        f"{path} does not match its checksum. Restore it from a backup, or build again."
    )


def open_segment(folder: Path, stored: Stored, settings: Settings) -> Segment:
    path = folder / stored.file
    try:
        if path.is_symlink() or (path.exists() and not path.is_file()):
            raise ValueError("it is a link or not a plain file")
        with path.open("rb") as file:
            if (size := os.fstat(file.fileno()).st_size) != stored.bytes:
                raise ValueError(f"it has {size:,} bytes, and should have {stored.bytes:,}")
            data = mapped(file, size)
        segment = replace(_parse(data, stored), verify=partial(_verify, path, data, stored.crc32))
        check_segment(segment, settings)
        return segment.trimmed(stored.own_to) if stored.own_to else segment
    except FileNotFoundError:
        cause = "it is missing"
    except OSError as error:
        raise StorageError(
            f"{path} cannot be opened: {error.strerror}. Nothing in it has changed."
        ) from None
    except MALFORMED as error:
        cause = str(error)
    raise StorageError(f"{path} cannot be used: {cause}. Restore it from a backup, or build again.")


def file_checksum(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while chunk := file.read(_WRITE_BYTES):
            checksum = zlib.crc32(chunk, checksum)
    return checksum
