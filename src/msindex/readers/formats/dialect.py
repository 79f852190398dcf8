"""How a text table is written, judging by its first lines."""

import re
import statistics
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, islice
from operator import itemgetter

from msindex.readers.formats import grid
from msindex.readers.formats.decoding import DAMAGED
from msindex.readers.formats.grid import SAMPLE_ROWS, Header
from msindex.readers.formats.splitting import WHITESPACE, find_delimiter, split_rows
from msindex.readers.options import SERIES_IN_ROWS, SKIP_ROWS, Source
from msindex.readers.tables.numbers import decimal_marks
from msindex.series.dataset import MAX_CHANNELS

SETTINGS_LINES = 20_000  # in which the table is looked for, after a refusal
_LINES_IN_A_CELL = 20  # at the end of the sample; more seem to follow an open quote
_SAMPLE_BYTES = 2_000_000
_SEARCHED_LINES = 5000  # for lines of data, among lines of text
_MUCH_TEXT = 0.3  # the share of the lines from which text would have a say in the dialect
_VALUE = r'\s*"?[-+]?\.?\d[-+\d.,eE:/ TZ]*"?\s*'
# A cell of a number or a date, or two such words in a row. Polars reads this pattern too.
HAS_VALUES = rf"(^|[,;|\t]){_VALUE}($|[,;|\t])|(^|\s)[-+]?[\d.]+\s+[-+]?[\d.]+(\s|$)"
_LED_BY_A_DIGIT = r'\s*"?[-+]?\.?\d'
_STRAY_ROWS = 3  # among settings, that begin as rows of data do
_NAME_ROWS = 8  # of names and units
_LOGGED_TEXT = re.compile(r".{0,12}\d:\d\d,\d{3} +-? *[^\W\d]")  # as Python's logging begins


@dataclass(frozen=True)
class Dialect:
    """All that is needed to split any of its lines."""

    delimiter: str
    header: Header
    decimal: str | None  # the mark that the sample suggests
    is_plain: bool  # Polars can split the sample
    fields: int | None = None  # in a usual line of data, if they have been counted


def is_text(line: str) -> bool:
    """Whether it is a message or a title, which holds no values."""
    if not re.search(r"[^\W\d]|[^\w\s]{3}", line):
        return False
    return not re.search(HAS_VALUES, line) or bool(_LOGGED_TEXT.match(line))


def is_damaged(line: str) -> bool:
    return bool(line.count('"') % 2) or line.strip() == DAMAGED


def _first_lines(lines: Iterator[str], count: int) -> list[str]:
    sample = []
    size = 0
    for line in islice(lines, count):
        sample.append(line)
        if (size := size + len(line)) > _SAMPLE_BYTES and len(sample) > 8:
            break
    return sample


def _has_much_text(sample: list[str]) -> bool:
    late = sample[len(sample) // 2 :: 5]
    return sum(map(is_text, late)) >= _MUCH_TEXT * len(late)


def _first_of_text(sample: list[str], source: Source) -> int | None:
    """The line from which text is no title or setting. Rows of data mostly begin with a digit,
    and settings do not."""
    header = source.options.header
    if source.log and header:
        units = [re.split(r"[\t;|,]", line.strip()) for line in sample[header : header + 1]]
        return header + sum(map(grid.has_units, units))
    valued = [at for at, line in enumerate(sample) if line.strip() and not is_text(line)]
    led = [at for at in valued if at >= (header or 0) and re.match(_LED_BY_A_DIGIT, sample[at])]
    has_names = len(led) > 2 and any(map(is_text, sample[: led[0]]))
    return led[0] if (has_names or header == 0) and 2 * len(led) > len(valued) else None


def sample_of(lines: Iterator[str], source: Source, top: int = 0) -> list[str]:
    """The first lines. Messages among the data are blank, so that they have no say, as are the
    lines above `top`."""
    if top:
        return ["\n"] * top + sample_of(islice(lines, top, None), source)
    sample = _first_lines(lines, SAMPLE_ROWS + (source.options.header or 0))
    has_much_text = _has_much_text(sample)
    searched = sample + _first_lines(lines, _SEARCHED_LINES * has_much_text)
    if not (has_much_text or source.log) or (first := _first_of_text(searched, source)) is None:
        return sample
    data = ["\n" if is_text(line) else line for line in searched[first:]]
    return searched[:first] + data if any(map(str.strip, data)) else sample


def _shape_of(line: str) -> tuple[int, ...] | None:
    """What rows that agree have in common: their numbers of fields. None if it has no values."""
    line = re.sub(r'"[^"]*"', "1", line).strip()
    marks = [line.count(mark) for mark in "\t;|,"]
    first = next((at for at, count in enumerate(marks) if count), None)
    if not re.search(HAS_VALUES, line):
        return None
    return (len(line.split()),) if first is None else (first, marks[first])


def top_of_the_table(lines: list[str]) -> int:
    """The table is the longest run of rows that agree, with the lines of names right above it.

    Return its first line; or 0 if rows of data lie above it, which must not get lost.
    """
    shapes = [_shape_of(line) for line in lines]
    runs = [
        (shape, [at for at, _ in run]) for shape, run in groupby(enumerate(shapes), itemgetter(1))
    ]
    led = [
        (shape, run) for shape, run in runs if shape and re.match(_LED_BY_A_DIGIT, lines[run[0]])
    ]
    runs = led or [(shape, run) for shape, run in runs if shape]
    if not runs:
        return 0
    shape = max(runs, key=lambda run: len(run[1]))[0]
    top = first = next(run[0] for other, run in runs if other == shape)
    for at in reversed(range(max(first - _NAME_ROWS, 0), first)):
        if shapes[at] or not _is_as_wide(lines[at], shape):
            break
        top = at
    strays = sum(bool(shapes[at] and re.match(_LED_BY_A_DIGIT, lines[at])) for at in range(first))
    return top if strays <= _STRAY_ROWS * (top < first) else 0


def _is_as_wide(line: str, shape: tuple[int, ...]) -> bool:
    count = len(line.split()) if len(shape) == 1 else line.count("\t;|,"[shape[0]])
    return count in (shape[-1], shape[-1] - 1) and count > 0


def _delimiter(lines: list[str], source: Source) -> str:
    header = source.options.header or 0
    delimiter = find_delimiter(lines[header - 1 :] if header > 2 else lines, source)
    counts = [line.strip().count(delimiter) for line in lines if line.strip()]
    if statistics.median_high(counts or [0]) >= MAX_CHANNELS * (
        20 if delimiter == WHITESPACE else 1
    ):
        raise source.error(
            f"There are more than {MAX_CHANNELS:,} columns, which is the limit.", SERIES_IN_ROWS
        )
    return delimiter


def _decimal_hint(rows: list[list[str]], header: Header, delimiter: str) -> str | None:
    """The decimal mark that the sample proves, or that its delimiter makes all but certain."""
    marked = {
        cell
        for row in list(filter(None, rows[header.first_row :]))[:100]
        for cell in row[:100]
        if "." in cell or "," in cell
    }
    marks = set(map(decimal_marks, marked))
    if len(proven := marks & {".", ","}) == 1:
        return proven.pop()
    doubtful_comma = any("," in cell and decimal_marks(cell) for cell in marked)
    return None if delimiter == ";" or doubtful_comma else "."


def _check_quotes(rows: list[list[str]], lines: list[str], source: Source) -> None:
    is_long = rows and any(cell.count("\n") > _LINES_IN_A_CELL for cell in rows[-1])
    if is_long and sum(line.count('"') for line in lines) % 2:
        number = len(lines) - sum(cell.count("\n") for cell in rows[-1])
        raise source.error(f"Row {number:,} leaves a quote open.", SKIP_ROWS)


def find_dialect(sample: list[str], source: Source) -> Dialect:
    """A damaged line that will be skipped has no say."""
    lines = ["\n" if source.is_skipping and is_damaged(line) else line for line in sample]
    delimiter = _delimiter(lines, source)
    rows = list(split_rows(iter(lines), delimiter, source))
    _check_quotes(rows, lines, source)
    header = grid.find_header(rows, source)
    body = "".join(lines[header.first_row :])
    is_plain = len(rows) == len(lines) and not re.search(r'^#|="|, "', body, re.MULTILINE)
    is_plain = is_plain and (delimiter != WHITESPACE or '"' not in body)
    return Dialect(delimiter, header, _decimal_hint(rows, header, delimiter), is_plain)
