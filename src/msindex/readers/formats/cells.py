"""From rows of cells to a table, without the rows that are no data."""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import islice

import numpy as np
import polars as pl

from msindex.errors import Advice
from msindex.readers.formats.grid import Header, extent, is_comment, kind_of
from msindex.readers.options import (
    OTHER_DELIMITER,
    SKIP_ROWS,
    Source,
)

# What has words in it and yet may be a date or a number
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


def _without_remarks(frame: pl.DataFrame, source: Source) -> pl.DataFrame:
    while len(frame) > 1 and frame.width > 1 and isinstance(remark := frame[-1, 0], str):
        is_alone = all(cell is None for cell in frame.row(-1)[1:])
        is_words = kind_of(remark.strip(), source.options.missing_words) == "word" and re.search(
            r"[^\W\d]{3}", remark
        )
        is_summary = (
            re.fullmatch(r"(?i)\s*(totals?|sum|average|mean):?\s*", remark)
            and frame[-2, 0] != remark
        )
        if not (is_summary or (is_alone and is_words)):
            break
        source.warn(f"The closing row {remark[:60]!r} was left out.")
        frame = frame[:-1]
    return frame


def _without_text(frame: pl.DataFrame, header: Header, source: Source) -> pl.DataFrame:
    """Without the messages that happen to have as many fields as a row: words where the time
    should be, or else in place of all numbers."""
    kinds = dict(zip(header.names, header.kinds, strict=True))
    judged = [name for name in kinds if kinds[name] == "time"][:1]
    judged = judged or [name for name in kinds if kinds[name] == "number"]
    if not judged or frame.select(judged).dtypes != [pl.String] * len(judged):
        return frame
    missing = list(source.options.missing_words)
    is_words = [
        pl.col(name).str.contains(r"\pL\W+\pL")
        & ~pl.col(name).str.contains(_SPELLED_VALUE)
        & ~pl.col(name).str.strip_chars().str.to_lowercase().is_in(missing)
        for name in judged
    ]
    is_text = frame.select(pl.all_horizontal(is_words).fill_null(False)).to_series()
    if not is_text.any() or source.lines is None:
        return frame
    cause = f"{frame[judged[0]].filter(is_text)[0][:60]!r} is text, and no row of data."
    source.leave_out(source.lines[: len(frame)][is_text.to_numpy()].tolist(), Advice(cause))
    return _only(frame, ~is_text, source)


def tidy(frame: pl.DataFrame, header: Header, source: Source) -> pl.DataFrame:
    """Without blank rows, repeats of the header, closing remarks and unnamed empty columns."""
    texts = [name for name, dtype in frame.schema.items() if dtype == pl.String]
    if all(column.null_count() for column in frame if column.name not in texts):
        frame = _without_blank_rows(frame, source)
    if source.is_ending:
        frame = _without_remarks(frame, source)
    if len(texts) == frame.width and len(header.cells) >= min(frame.width, 2):
        same = [
            pl.col(n).str.strip_chars("\ufeff ").fill_null("") == cell
            for n, cell in zip(texts, header.cells, strict=False)
        ]
        frame = _only(frame, frame.select(~pl.all_horizontal(same)).to_series(), source)
    is_sniffed = source.log and source.log.is_sniffed  # so text has no say in the columns' roles
    if source.is_skipping and len(texts) == frame.width and not is_sniffed:
        frame = _without_text(frame, header, source)
    source.lines = None if source.lines is None else source.lines[: len(frame)]
    blank = [c.name for c in frame if c.name.startswith("column ") and c.null_count() == len(c)]
    return frame.drop(blank) if len(blank) < frame.width else frame


def frame_of(rows: Sequence[Sequence[str]], header: Header, source: Source) -> pl.DataFrame:
    """All the rows of a source as columns of text. `source.lines` may number them."""
    width, kept, lines = len(header.names), [], []
    numbers = range(1, len(rows) + 1) if source.lines is None else source.lines.tolist()
    for number, row in islice(zip(numbers, rows, strict=False), header.first_row, None):
        if is_comment(row):
            continue
        if not any(cell.strip() for cell in row[width:]):
            kept.append([cell or None for cell in row[:width]] + [None] * (width - len(row)))
            lines.append(number)
            continue
        cause = f"has {extent(row)} fields, and the others {width}."
        if not source.is_skipping:
            line = source.earlier_lines + number
            raise source.error(f"Row {line:,} {cause} Correct it.", OTHER_DELIMITER, SKIP_ROWS)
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
