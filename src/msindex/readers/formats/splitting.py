"""Splitting lines of text into cells."""

import csv
import re
import statistics
from collections.abc import Iterator

from msindex.errors import Remedy
from msindex.readers.options import (
    SKIP_ROWS,
    Source,
)
from msindex.readers.tables.dates import is_date
from msindex.readers.tables.numbers import decimal_marks

WHITESPACE = " "
_NO_DELIMITER = "\x1f"
_DELIMITERS = "\t;|,"  # a row with several is split at the first
_LONGEST_CELL = 4096  # characters. No number, time or name is so long, so the rest is cut off.
_FEWEST_ROWS = 3  # that make a table


def _with_short_cells(line: str, delimiter: str) -> str:
    """The line within the limit that Python's csv has on the size of a cell."""
    if len(line) < csv.field_size_limit() // 2:
        return line

    def shortened(cell: re.Match[str]) -> str:
        if len(cell[0]) <= _LONGEST_CELL:
            return cell[0]
        return cell[0][:_LONGEST_CELL].replace('"', "").replace(delimiter, "") + "…"

    return re.sub(rf'"(?:[^"]++|"")*+"|[^{re.escape(delimiter)}\n]+', shortened, line)


def split_rows(lines: Iterator[str], delimiter: str, source: Source) -> Iterator[list[str]]:
    if delimiter == WHITESPACE:
        lines = (re.sub(r"^#\s+", "#", line.replace("\t", " ").strip()) for line in lines)
    lines = (_with_short_cells(line, delimiter) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield [
                re.sub(r'^="(.*)"$', r"\1", cell.strip()) if cell[:1] == "=" else cell.strip()
                for cell in row
            ]
    except csv.Error as error:
        raise source.error(
            f"Row {source.earlier_lines + reader.line_num:,} cannot be split ({error}). Is a quote "
            "left open?",
            SKIP_ROWS,
        ) from None


def _is_prose(line: str) -> bool:
    return sum(map(str.isalpha, line)) >= 2 * sum(map(str.isdigit, line))


def legend_of(lines: list[str]) -> list[str]:
    """Of a file's last lines, the words below the table, from the blank line that ends it."""
    first = len(lines)
    while first and _is_prose(lines[first - 1]):
        first -= 1
    rows = lines[max(first - _FEWEST_ROWS, 0) : first]
    legend = lines[first:]
    if len(rows) < _FEWEST_ROWS or not legend or legend[0].strip() or any(map(_is_prose, rows)):
        return []
    marks = [mark for mark in _DELIMITERS if mark in rows[-1]]

    def shape(line: str) -> list[int]:
        return [line.count(mark) for mark in marks] or [len(line.split())]

    words = [line for line in legend if line.strip() and line[0] != "#"]
    is_row = [shape(line) == shape(rows[-1]) for line in words]
    return legend if 2 * sum(is_row) < len(words) else []


def _consistency(delimiter: str, filled: list[str], late: list[str]) -> tuple[bool, float]:
    """Whether a line of names has as many fields as the data, and the share that is values."""
    usual = statistics.mode(line.count(delimiter) for line in late)
    has_names = any(line.count(delimiter) == usual and _is_prose(line) for line in filled)
    cells = [cell.strip() for line in late[:_FEWEST_ROWS] for cell in line.split(delimiter)[:50]]
    values = [not cell or bool(decimal_marks(cell)) or is_date(cell) for cell in cells]
    return has_names, statistics.fmean(values)


def _candidates(filled: list[str], late: list[str], source: Source) -> list[str]:
    """The delimiters that most lines have. A usual one goes first, unless another does better in
    both ways: it explains the names, and it finds more values."""
    found = [mark for mark in _DELIMITERS if sum(mark in line for line in late) > 0.6 * len(late)]
    scores = [_consistency(mark, filled, late) for mark in found] if len(found) > 1 else []
    for mark, (has_names, values) in zip(found[1:], scores[1:], strict=True):
        if has_names > scores[0][0] and values > scores[0][1]:
            source.note(
                f"Columns are split at {mark!r}, although most rows have {found[0]!r} too.",
                Remedy("To split at that", delimiter=found[0]),
            )
            return [mark]
    return found


def find_delimiter(lines: list[str], source: Source) -> str:
    if source.options.delimiter:
        return source.options.delimiter
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\n?', lines[0])):
        lines[0] = "\n"
        return declared[1]
    filled = [
        re.sub(r'"[^"]*"', "x", line).strip(" \n")
        for line in lines
        if line.strip() and line[0] != "#"
    ]
    late = filled[len(filled) // 2 :][:50]
    for delimiter in _candidates(filled, late, source):
        words = [word for line in late for word in line.split()[:50]]
        if delimiter == "," and all(decimal_marks(word) and word[-1] != "," for word in words):
            if len(words) > len(late):
                break  # decimal commas between spaces
            if not any("," in line for line in filled[:1]) and all(
                line.count(",") <= 1 for line in late
            ):
                if not any("," in line and not decimal_marks(line) for line in filled):
                    return _NO_DELIMITER
        return delimiter
    if late and all(decimal_marks(line) for line in late) and not any(" " in line for line in late):
        return _NO_DELIMITER
    return WHITESPACE
