"""A file's bytes as UTF-8, within the limits on size."""

import codecs
import gzip
import re
import zipfile
import zlib
from pathlib import Path

from msindex.readers.options import Source

MAX_LINE = 32_000_000
HEAD_BYTES = 1 << 18
_BOMB_BYTES, _BOMB_RATIO = 200_000_000, 300
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949, 950)] + ["gb18030"]
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def check_unpacked(size: int, packed: int, source: Source) -> None:
    """Refuse what unpacks past the limit, or (under the default limit) absurdly well."""
    limit = source.options.max_bytes
    is_bomb = (
        size > max(_BOMB_BYTES, _BOMB_RATIO * packed) and limit == type(source.options).max_bytes
    )
    if size > limit or is_bomb:
        raise source.error(
            f"It unpacks from {packed:,} to over {min(size, limit):,} bytes. If that is right, "
            "raise max_bytes= (--max-bytes)."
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


def _unzipped(path: Path, source: Source) -> bytes:
    parts, size, line = [], 0, 0
    try:
        with path.open("rb") as packed, gzip.open(packed) as stream:
            while part := stream.read(1 << 22):
                size, line = (
                    size + len(part),
                    0 if b"\n" in part or b"\r" in part else line + len(part),
                )
                check_unpacked(size, packed.tell(), source)
                check_line(line, source)
                parts.append(part)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise source.error(f"The gzip data is damaged or cut short ({error}).") from None
    return b"".join(parts)


def check_line(length: int, source: Source) -> None:
    if length > MAX_LINE:
        raise source.error(
            f"A line is longer than the limit of {MAX_LINE:,} bytes. Is it a text table?"
        )


def _guess_encoding(data: bytes, source: Source) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes) and head.count(0) < 0.55 * len(head):
            return encoding
    try:
        if not data.isascii():
            data.decode()
        return "utf-8"
    except UnicodeDecodeError:
        lines = [line for line in data.splitlines() if not line.isascii()]
    sample, encoding = b"\n".join(lines[:200])[:65536], "cp1252"
    # Lone accents and signs such as ° give a detector nothing to go on.
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        encoding = best.encoding if best else "latin-1"
    source.warn(
        f"Text that is not UTF-8 was read as {encoding}. If names look wrong, give encoding= "
        "(--encoding)."
    )
    return encoding


def utf8_bytes(path: Path, source: Source) -> bytes:
    """The whole file: unpacked, decoded, and with \\n between its lines."""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    data = _unzipped(path, source) if head.startswith(b"\x1f\x8b") else path.read_bytes()
    if not source.options.encoding and head[:4] in (
        b"PK\x03\x04",
        b"\xd0\xcf\x11\xe0",
        b"PAR1",
        b"\x89HDF",
    ):
        raise source.error(
            "It is not text. Give it its proper ending, or save it as CSV, Parquet or .xlsx."
        )
    encoding = source.options.encoding or _guess_encoding(data, source)
    if encoding != "utf-8" or source.options.encoding:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            raise source.error(
                f"It is not {encoding} text. Give its encoding= (--encoding)."
            ) from None
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\0")
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise source.error(f"It is not text, or is damaged: row {line:,} has a zero byte.")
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
    if source.options.encoding or b"\0" in head or b"\r" in head or b"\x1a" in head:
        return None
    try:
        return head.decode("utf-8-sig")
    except UnicodeDecodeError:
        return None
