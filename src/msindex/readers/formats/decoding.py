"""A file's bytes as UTF-8, within the limits on size."""

import codecs
import re
from pathlib import Path

from msindex.errors import Remedy
from msindex.readers.formats.packing import MAX_LINE, check_line, is_packed, unpacked
from msindex.readers.options import (
    SKIP_ROWS,
    Source,
)

HEAD_BYTES = 1 << 18
CONTROLS = bytes([*range(9), *range(0x0E, 0x1A), 0x1B])
_DAMAGED_LINE = re.compile(rb"^[^\n]*?[\x00-\x08\x0e-\x19\x1b].*$", re.MULTILINE)
DAMAGED = "\x01"  # stands for a line that cannot be read
NOT_TEXT = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"\x89HDF")  # how such files begin
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949, 950)] + ["gb18030"]
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def _with_damage_marked(data: bytes, is_utf8: bool) -> bytes:
    """The bytes with a mark wherever they are no text.

    Under a header that proves UTF-8, stray bytes are damage too, and spoil only their cells.
    """
    data = data.rstrip(b"\x1a\0") if data.rstrip(b"\x1a\0").endswith(b"\n") else data
    data = data.replace(b"\r", b"\n") if b"\n" not in data else data
    if len(data.translate(None, CONTROLS)) < len(data):
        data = _DAMAGED_LINE.sub(DAMAGED.encode(), data)
    if is_utf8 and not data.isascii():
        text = data.decode(errors="replace")
        strays = text.count("\ufffd")
        header = text[: text.find("\n")]
        if strays and "\ufffd" not in header and not header.isascii():
            return text.encode()
    return data


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes) and head.count(0) < 0.55 * len(head):
            return encoding
    return None


def guessed_encoding(data: bytes, source: Source) -> str:
    try:
        if not data.isascii():
            data.decode()
        return "utf-8"
    except UnicodeDecodeError:
        lines = [line for line in data.splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:200])[:65536]
    encoding = "cp1252"
    # Lone accents and signs such as ° give a detector nothing to go on.
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        encoding = best.encoding if best else "latin-1"
    source.warn(
        f"Text that is not UTF-8 was read as {encoding}.",
        Remedy("If names look wrong", encoding=...),
    )
    return encoding


def utf8_bytes(path: Path, source: Source) -> bytes:
    """The whole file: unpacked, decoded, and with \\n between its lines."""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    data = b"".join(unpacked(path, source, is_text=True)) if is_packed(path) else path.read_bytes()
    if not source.options.encoding and head.startswith(NOT_TEXT):
        raise source.error(
            "It is not text. Give it its proper ending, or save it as CSV, Parquet or .xlsx."
        )
    encoding = source.options.encoding or _wide_encoding(data)
    is_skipping = source.options.bad_rows == "skip"
    if is_skipping and not (encoding and b"\0" in "a".encode(encoding)):
        data = _with_damage_marked(data, is_utf8=not encoding)
    encoding = encoding or guessed_encoding(data, source)
    if encoding != "utf-8" or source.options.encoding:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            raise source.error(
                f"It is not {encoding} text.", Remedy("To name its encoding", encoding=...)
            ) from None
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\0")
    if b"\0" in data and is_skipping:
        data = _with_damage_marked(data, is_utf8=False)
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
