"""A log's bytes as lines of UTF-8, and the lines among them that are headers."""

import re
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import polars as pl

from msindex.readers.formats.decoding import CONTROLS, judged_bytes, warn_of_a_code_page
from msindex.readers.formats.dialect import HAS_VALUES
from msindex.readers.formats.splitting import WHITESPACE
from msindex.readers.options import ReadOptions, Source
from msindex.support import names
from msindex.support.encodings import NARROW, encoding_of

DELIMITERS = "\t;|,"
_CACHED_BYTES = 1 << 16
_SOUGHT_NAMES = 12
_WORDS_IN_A_NAME = 2
_LOWER_OR_SPACE = bytes(
    code if code > 127 else code | 32 if chr(code).isalpha() else ord(" ") for code in range(256)
)
_CONTROL = re.compile(b"[" + re.escape(CONTROLS + b"\r") + b"]")


def find_encoding(data: bytes, source: Source) -> str | None:
    """That of some lines of a log. None while they leave it open."""
    if source.options.encoding or not (first := judged_bytes(data)):
        return source.options.encoding
    warn_of_a_code_page(encoding := encoding_of(first), source)
    return encoding if encoding in NARROW else None


def cleaned(data: bytes, encoding: str | None) -> bytes:
    """The text in UTF-8, with as many lines, each ended by \\n alone.

    A byte that is no text spoils only its cell.
    """
    if not data.isascii():
        encoding = encoding or find_encoding(data, Source("", ReadOptions()))
        data = data.decode(encoding or "utf-8", "replace").replace("\ufeff", "").encode()
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n")
    if _has_controls(data):
        data = re.sub(rb"(?m)^[\0\r]+|[\0\r\x1a]+$", b"", data)
        data = _CONTROL.sub("\ufffd".encode(), data)
    return data if data.endswith(b"\n") else data + b"\n"


def _in_cache(data: bytes | memoryview) -> Iterator[np.ndarray]:
    codes = np.frombuffer(data, np.uint8)
    return (codes[first : first + _CACHED_BYTES] for first in range(0, len(codes), _CACHED_BYTES))


def count_lines(data: bytes) -> int:
    """The number of line ends. Many times as fast as `bytes.count`."""
    return int(sum(np.count_nonzero(codes == ord("\n")) for codes in _in_cache(data)))


def _has_controls(data: bytes) -> bool:
    """Whether there are control characters, other than tabs and line ends, which follow each other
    in ASCII."""
    return any(
        ((codes < ord(" ")) & (codes - np.uint8(ord("\t")) > 1)).any() for codes in _in_cache(data)
    )


def start_of_line(data: bytes, line: int, first: int = 0) -> int:
    """Its offset, counting from 0 for the line at offset `first`. Past the last line, the end."""
    for codes in _in_cache(memoryview(data)[first:]) if line else ():
        ends = np.flatnonzero(codes == ord("\n"))
        if line <= len(ends):
            return first + int(ends[line - 1]) + 1
        line -= len(ends)
        first += len(codes)
    return first


def has_values(line: str) -> bool:
    return line.lstrip().startswith("{") or bool(re.search(HAS_VALUES, line))


def cells_in(line: str, delimiter: str) -> list[str]:
    parts = line.lstrip("# ").split(None if delimiter == WHITESPACE else delimiter)
    return [part.strip().strip('"').strip() for part in parts]


def prose_in(line: str, delimiter: str) -> int:
    """The signs that a line is a message: 2 for words before its first name, and 1 for spaces
    after its delimiters."""
    first = cells_in(line, delimiter)[0]
    has_prefix = ": " in first or len(first.split()) > _WORDS_IN_A_NAME
    return 2 * has_prefix + (delimiter != WHITESPACE and f"{delimiter} " in line)


def lines_with_values(text: bytes) -> np.ndarray:
    """Their numbers, from 0."""
    return (
        _split(text).str.contains(rf"^\s*\{{|{HAS_VALUES}").arg_true().to_numpy().astype(np.int64)
    )


def _split(text: bytes) -> pl.Series:
    return pl.Series([text.decode()]).str.split("\n").explode()


def _words(text: bytes) -> bytes:
    """Its words in lower case, with spaces around each. Rows of numbers leave hardly anything."""
    if np.frombuffer(text, np.uint8).max(initial=0) < ord("A"):
        return b""
    return b" %b " % text.translate(_LOWER_OR_SPACE, b"0123456789.-+:")


def lines_with(
    text: bytes, sought: Iterable[str], is_header: Callable[[str], bool]
) -> dict[int, str]:
    """The headers by line, from 0. Only a line with one of the `sought` names as a cell is one."""
    words = _words(text)
    patterns = []
    for name in list(dict.fromkeys(sought))[:_SOUGHT_NAMES]:
        if longest := max(_words(name.encode()).split(), key=len, default=b""):
            if b" %b " % longest in words:
                parts = re.split(r"[\s_]+", name)
                patterns.append(r"[\s_]*".join(pl.escape_regex(part) for part in parts))
    if not patterns:
        return {}
    lines = _split(text)
    has_name = lines.str.contains(rf'(?i)(^|[\s,;|"#])({"|".join(patterns)})($|[\s,;|"])')
    found = (has_name & ~lines.str.contains(r'^\s*"?[-+]?[\d{]')).arg_true()
    verdicts = {line: is_header(line) for line in lines[found].unique()}
    return {at: line for at, line in zip(found, lines[found], strict=True) if verdicts[line]}


def _delimiter_with(line: str, wanted: list[str], delimiters: str) -> str | None:
    for delimiter in delimiters:
        cells = cells_in(line, delimiter)
        if len(cells) > 1 and all(names.find_name(one, cells) is not None for one in wanted):
            return delimiter
    return None


def headers_with(text: bytes, wanted: list[str]) -> dict[int, tuple[str, str]]:
    """The headers among some lines, by line, from 0: those that have all the `wanted` names as
    cells, with their delimiters.

    A sentence may have them as words, so only the first line can be one that spaces divide.
    """
    lines = lines_with(text, wanted, lambda line: bool(_delimiter_with(line, wanted, DELIMITERS)))
    found = {at: (one, str(_delimiter_with(one, wanted, DELIMITERS))) for at, one in lines.items()}
    first = text[: text.find(b"\n")].decode()
    if wanted and not found and _delimiter_with(first, wanted, WHITESPACE):
        return {0: (first, WHITESPACE)} if not set(first) & set(DELIMITERS) else {}
    return found
