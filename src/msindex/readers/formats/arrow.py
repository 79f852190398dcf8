"""Arrow files and streams, and Feather."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from msindex.readers.draft import Draft
from msindex.readers.formats.packing import check_unpacked
from msindex.readers.formats.parquet import check_table_size, read_by_polars
from msindex.readers.objects.frames import with_known_types
from msindex.readers.options import Source
from msindex.readers.tables.table import from_table

_MESSAGE_MARK = b"\xff" * 4
_BODY_FIELD = 10  # bytes into a message's list of fields: the length of its body


def _number(data: bytes, at: int, size: int) -> int:
    return int.from_bytes(data[at : at + size], "little", signed=True)


def _streams(data: bytes) -> Iterator[bytes]:
    """Each stream in a file.

    Streams may follow each other, as `cat` leaves them. Each ends with an empty message.
    """
    first = at = 0
    while data[at : at + 4] == _MESSAGE_MARK and (size := _number(data, at + 4, 4)) >= 0:
        at += 8
        if not size:
            yield data[first:at]
            first = at
            continue
        table = at + _number(data, at, 4)  # of a FlatBuffer, which lists its fields' offsets
        fields = table - _number(data, table, 4)
        offset = _number(data, fields + _BODY_FIELD, 2) * (_number(data, fields, 2) > _BODY_FIELD)
        at += size + max(_number(data, table + offset, 8), 0) * bool(offset)
    if not first or data[first:].startswith(_MESSAGE_MARK):
        yield data[first:]


def _read_streams(data: bytes, source: Source) -> pl.DataFrame:
    """The table in some streams.

    A stream does not tell its size, so only so many rows are taken.
    """
    width = max(pl.read_ipc_stream(data, n_rows=1).width, 1)
    frames: list[pl.DataFrame] = []
    most = left = int(min(source.options.max_bytes / (8 * width) + 1, 2**32 - 1))
    for stream in _streams(data):
        frames.append(pl.read_ipc_stream(stream, n_rows=left))
        if (left := left - len(frames[-1])) <= 0:
            check_unpacked(8 * width * most, len(data), source)
        if frames[-1].schema != frames[0].schema:
            raise source.error("It holds several streams with different columns. Save each apart.")
    return pl.concat(frames)


def read(path: Path, name: str, source: Source) -> Draft:
    with read_by_polars("Arrow", path, source):
        data = path.read_bytes()  # a mapped file could change under its table
        if data.startswith(b"FEA1"):
            raise source.error(
                "It is Feather 1, which msindex does not read. Save it as Feather 2."
            )
        if data.startswith(b"ARROW1"):
            check_table_size(pl.scan_ipc(data), path, source)
            frame = pl.read_ipc(data)
        else:
            frame = _read_streams(data, source)

        frame = with_known_types(frame, source)
    return from_table(frame, name, source)
