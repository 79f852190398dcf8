"""From rows of cells to a table, without the rows that are no data."""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import islice

import numpy as np
import polars as pl

from msindex.errors import Advice
from msindex.readers.formats.grid import Header, extent, is_comment
from msindex.readers.options import (
    OTHER_DELIMITER,
    SKIP_ROWS,
    Source,
)
from msindex.readers.roles import UNNAMED
from msindex.readers.tables.numbers import NUMBER_WORDS
from msindex.support import names

# What has words in it and yet may be a date or a number
_FITTING_ROWS = 3  # that vouch for the delimiter
NOTE_ROWS = 40  # beside which a table may have notes or settings
_SUMMARY = r"(?i)^\s*(totals?|sum|average|mean):?\s*$"
_SPELLED_VALUE = r"^\W*\d|\d[-/.:]\d|\d,? +\d{2,4}\b"


def _only(frame: pl.DataFrame, is_kept: pl.Series, source: Source) -> pl.DataFrame:
    if source.lines is not None:
        source.lines = source.lines[: len(frame)][is_kept.to_numpy()]
    return frame.filter(is_kept)


def _without_blank_rows(frame: pl.DataFrame, source: Source) -> pl.DataFrame:
    cells = [
        (pl.col(name).str.strip_chars() != "").fill_null(False)
        if dtype == pl.String
        else pl.col(name).is_not_null()
        for name, dtype in frame.schema.items()
    ]
    filled = frame.select(pl.any_horizontal(cells)).to_series()
    if frame.width > 1 or not (filled.any() or source.log):
        return _only(frame, filled, source)
    end = len(frame) if source.log else filled.arg_true()[-1] + 1
    if not filled[:end].all():  # the only way to write a missing value in one column
        source.warn("Blank rows in a file of one column are read as missing values.")
    return frame[:end]


def _is_words(name: str, form: str, source: Source) -> pl.Expr:
    """Whether a cell has words of that form, and is no date, number or missing value."""
    cell = pl.col(name).str.strip_chars().str.to_lowercase()
    is_value = cell.str.contains(_SPELLED_VALUE) | cell.is_in(
        [*source.options.missing_words, *NUMBER_WORDS]
    )
    return (cell.str.contains(form) & ~is_value).fill_null(False)


def _is_alone(frame: pl.DataFrame, source: Source) -> pl.Expr:
    """Whether a row has words in its first cell, and nothing else."""
    if frame.width < 2 or frame.dtypes[0] != pl.String:
        return pl.repeat(False, pl.len())
    is_empty = pl.all_horizontal(pl.col(name).is_null() for name in frame.columns[1:])
    return is_empty & _is_words(frame.columns[0], r"\pL{3}", source)


def _line_of(frame: pl.DataFrame, row: int, source: Source) -> int:
    if source.lines is not None:
        return source.earlier_lines + int(source.lines[row])
    line = source.find_line and source.find_line(frame.columns[0], str(frame[row, 0]).strip())
    return line or row + 1


def _left_out(frame: pl.DataFrame, is_text: pl.Series, source: Source) -> pl.DataFrame:
    """The table without its lines of text, with one warning for them all."""
    first = is_text.arg_true()[0]
    count = int(is_text.sum())
    line = f"{frame[first, 0][:60]!r} in row {_line_of(frame, first, source):,}"
    if count > 1:
        source.warn(f"Left out {count:,} lines of text, from {line} on.")
    else:
        source.warn(
            f"The {'closing' if first == len(frame) - 1 else 'text'} row {line} was left out."
        )
    return _only(frame, ~is_text, source)


def _closing_rows(frame: pl.DataFrame, source: Source) -> int:
    """How many remarks and totals end it."""
    if frame.width < 2 or len(frame) < 2 or not isinstance(last := frame[-1, 0], str):
        return 0
    if frame[-1, 1] is not None and not re.search(_SUMMARY, last):
        return 0
    first = pl.col(frame.columns[0])
    is_summary = first.str.contains(_SUMMARY) & first.ne_missing(first.shift())
    is_closing = (_is_alone(frame, source) | is_summary).fill_null(False)
    others = frame.select(~is_closing).to_series().arg_true()
    return len(frame) - 1 - (others[-1] if len(others) else 0)


def _messages(frame: pl.DataFrame, header: Header, source: Source) -> pl.Series | None:
    """Whether each row is text: words where the time should be, or in place of all numbers. None
    if there is plainly no such row."""
    kinds = dict(zip(header.names, header.kinds, strict=True))
    judged = [name for name in kinds if kinds[name] == "time"][:1]
    judged = judged or [name for name in kinds if kinds[name] == "number"]
    is_sniffed = source.log and source.log.is_sniffed and source.is_skipping
    if not judged or is_sniffed or any(dtype != pl.String for dtype in frame.select(judged).dtypes):
        return None
    is_typed = any(dtype != pl.String for dtype in frame.dtypes)
    if is_typed and not any(one.null_count() for one in frame if one.dtype != pl.String):
        return None  # each row has its numbers
    if not frame[judged[0]].str.contains(r"\pL\pL").fill_null(True).any():
        return None
    is_text = pl.all_horizontal(_is_words(name, r"\pL\W+\pL", source) for name in judged)
    if header.kinds[0] in ("time", "number"):
        is_text |= _is_alone(frame, source)
    return frame.select(is_text).to_series()


def _without_text(frame: pl.DataFrame, header: Header, source: Source) -> pl.DataFrame:
    """The table without lines of text.

    Text may end a table. Among its rows it is a bad row, unless nothing is read from there.
    """
    closing = _closing_rows(frame, source) if source.is_ending else 0
    is_text = _messages(frame, header, source)
    if is_text is None and not closing:
        return frame
    is_closing = pl.int_range(len(frame), eager=True) >= len(frame) - closing
    is_inside = (is_closing if is_text is None else is_text) & ~is_closing
    options = source.options
    is_timed = "time" in header.kinds
    if is_inside.any() and source.is_skipping and source.lines is not None:
        cause = Advice(f"{str(frame.filter(is_inside)[0, 0])[:60]!r} is text, and no row of data.")
        source.leave_out(source.lines[: len(frame)][is_inside.to_numpy()].tolist(), cause)
        frame = _only(frame, ~is_inside, source)
        is_closing = is_closing.filter(~is_inside)
    elif is_inside.any() and (options.time is False if is_timed else options.channels is not None):
        is_closing |= is_inside & frame.select(_is_alone(frame, source)).to_series()
    elif is_inside.any() and (is_timed or frame.select(_is_alone(frame, source)).to_series().any()):
        if options.time is None or header.kinds[0] == "time":
            first = is_inside.arg_true()[0]
            raise source.error(
                f"{str(frame[first, 0])[:60]!r} in row {_line_of(frame, first, source):,} is "
                f"text, and no row of data ({is_inside.sum():,} such rows in all).",
                SKIP_ROWS,
            )
    return _left_out(frame, is_closing, source) if is_closing.any() else frame


def tidy(frame: pl.DataFrame, header: Header, source: Source) -> pl.DataFrame:
    """The table without blank rows, repeats of the header, closing remarks and unnamed empty
    columns."""
    texts = [name for name, dtype in frame.schema.items() if dtype == pl.String]
    if all(column.null_count() for column in frame if column.name not in texts):
        frame = _without_blank_rows(frame, source)
    if len(texts) == frame.width and len(header.cells) >= min(frame.width, 2):
        same = [
            pl.col(n).str.strip_chars("\ufeff ").fill_null("") == cell
            for n, cell in zip(texts, header.cells, strict=False)
        ]
        frame = _only(frame, frame.select(~pl.all_horizontal(same)).to_series(), source)
    frame = _without_text(frame, header, source)
    source.lines = None if source.lines is None else source.lines[: len(frame)]
    below = frame[min(len(frame) // 2, NOTE_ROWS) if len(frame) > NOTE_ROWS else 0 :]
    blank = [c.name for c in below if c.name.startswith(UNNAMED) and c.null_count() == len(c)]
    if beside := [name for name in blank if frame[name].null_count() < len(frame)]:
        source.note(f"Left out as notes beside the table: {names.listing(beside)}.")
    return frame.drop(blank) if len(blank) < frame.width else frame


def frame_of(rows: Sequence[Sequence[str]], header: Header, source: Source) -> pl.DataFrame:
    """All the rows of a source as columns of text. `source.lines` may number them."""
    width = len(header.names)
    kept: list[list[str | None]] = []
    lines = []
    numbers = range(1, len(rows) + 1) if source.lines is None else source.lines.tolist()
    for number, row in islice(zip(numbers, rows, strict=False), header.first_row, None):
        if is_comment(row):
            continue
        is_beside = len(kept) < NOTE_ROWS and not "".join(row[width : width + 1]).strip()
        if is_beside or not any(cell.strip() for cell in row[width:]):
            kept.append([cell or None for cell in row[:width]] + [None] * (width - len(row)))
            lines.append(number)
            continue
        cause = f"has {extent(row)} fields, and the others {width}."
        if not source.is_skipping:
            line = source.earlier_lines + number
            advice = Advice(f"Row {line:,} {cause} Correct it.", OTHER_DELIMITER, SKIP_ROWS)
            raise source.error(advice.led_by(SKIP_ROWS) if len(kept) > _FITTING_ROWS else advice)
        source.leave_out([number], Advice(f"It {cause}"))
    source.lines = np.array(lines, np.int64)
    return pl.DataFrame(kept, schema=dict.fromkeys(header.names, pl.String), orient="row")


def line_finder(
    rows: Callable[[], Iterable[Sequence[str]]], header: Header
) -> Callable[[str, str], int | None]:
    """A function that finds the first row where a column has a value."""

    def find(column: str, value: str) -> int | None:
        at = header.names.index(column)
        for number, row in enumerate(rows(), 1):
            if number > header.first_row and at < len(row) and (cell := row[at].strip()):
                after = row[at + 1].strip() if at + 1 < len(row) else ""
                if value in (cell, f"{cell} {after}"):
                    return number
        return None

    return find
