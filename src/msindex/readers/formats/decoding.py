"""A file's bytes as UTF-8, within the limits on size."""

import codecs
import re
from pathlib import Path

from msindex.errors import Change, Remedy
from msindex.readers.formats.packing import MAX_LINE, check_line, is_packed, unpacked
from msindex.readers.options import (
    SKIP_ROWS,
    Source,
)
from msindex.support.encodings import encoding_of

HEAD_BYTES = 1 << 18
CONTROLS = bytes([*range(9), *range(0x0E, 0x1A), 0x1B])
_DAMAGED_LINE = re.compile(rb"^[^\n]*?[\x00-\x08\x0e-\x19\x1b].*$", re.MULTILINE)
_NOT_ASCII = re.compile(rb"[\x80-\xff]")
_PLAIN_LINES = b"\nplain text" * 8  # a line of a few bytes could be anything
_JUDGED_BYTES = 4096
DAMAGED = "\x01"  # stands for a line that cannot be read
NOT_TEXT = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"\x89HDF")  # how such files begin


def warn_of_a_code_page(encoding: str | None, source: Source) -> None:
    if encoding == "cp1252" and not source.options.encoding:
        source.warn(
            "Text that is not UTF-8 was read as cp1252, the Western code page.",
            Remedy("For another, such as cp1250 or cp1251", encoding=...),
        )


def _marked(data: bytes) -> bytes:
    """The text with a mark in place of each line that has control characters."""
    has_controls = len(data.translate(None, CONTROLS)) < len(data)
    return _DAMAGED_LINE.sub(DAMAGED.encode(), data) if has_controls else data


def judged_bytes(data: bytes) -> bytes:
    """The bytes that decide the encoding, so that damage further on cannot: the first line beyond
    ASCII that has no control characters. Of UTF-16, in which most lines have them, the start."""
    head = data[:_JUDGED_BYTES]
    if 2 * len(_marked(head)) < len(head):
        return head
    first = len(data) if data.isascii() else 0
    while found := _NOT_ASCII.search(data, first):
        first = data.find(b"\n", found.end()) + 1 or len(data)
        line = data[data.rfind(b"\n", 0, found.start()) + 1 : first]
        if _marked(line) == line:
            return line + _PLAIN_LINES
    return b""


def _as_utf8(data: bytes, source: Source) -> bytes:
    encoding = source.options.encoding or encoding_of(judged_bytes(data))
    warn_of_a_code_page(encoding, source)
    try:
        return data.decode(
            encoding or "utf-8", "replace" if source.is_skipping else "strict"
        ).encode()
    except UnicodeError:
        raise source.error(
            f"It is not text in {source.options.encoding or 'UTF-8, UTF-16 or cp1252'}.",
            Change("To name its encoding, such as cp1250 or gb18030", encoding=...),
            SKIP_ROWS,
        ) from None


def utf8_bytes(path: Path, source: Source) -> bytes:
    """The whole file: unpacked, decoded, and with \\n between its lines."""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    data = b"".join(unpacked(path, source, is_text=True)) if is_packed(path) else path.read_bytes()
    if not source.options.encoding and head.startswith(NOT_TEXT):
        raise source.error(
            "It is not text. Give it its proper ending, or save it as CSV, Parquet or .xlsx."
        )
    data = _as_utf8(data, source).removeprefix(codecs.BOM_UTF8)
    if not source.is_skipping or data.rstrip(b"\x1a\0").endswith(b"\n"):
        data = data.rstrip(b"\x1a\0")
    if source.is_skipping:
        data = _marked(data if b"\n" in data else data.replace(b"\r", b"\n"))
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise source.error(
            f"It is not text, or is damaged: row {line:,} has a zero byte.", SKIP_ROWS
        )
    if b"\r" in data:
        data = (
            re.sub(rb"\r+\n|\r", b"\n", data)
            if b"\r\r" in head
            else data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        )
    for start in range(0, len(data) - MAX_LINE, MAX_LINE // 8):
        if data.find(b"\n", start, start + MAX_LINE + 1) < 0:
            check_line(MAX_LINE + 1, source)
    return data


def plain_head(path: Path, source: Source) -> str | None:
    """The first whole lines, if the file starts as plain UTF-8 that Polars can read in place."""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if len(head) == HEAD_BYTES:
        head = head[: head.rfind(b"\n") + 1]
        if head.count(b"\n") < 50:
            return None
    head = head.replace(b"\r\n", b"\n")
    if is_packed(path) or source.options.bad_rows == "skip":
        return None
    if source.options.encoding or b"\0" in head or b"\r" in head or b"\x1a" in head:
        return None
    try:
        return head.decode("utf-8-sig")
    except UnicodeDecodeError:
        return None
