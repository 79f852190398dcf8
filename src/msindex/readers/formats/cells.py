"""From rows of cells to a table, without the rows that are no data."""

import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import polars as pl

from msindex.readers.formats.grid import Layout, extent, is_comment, kind_of
from msindex.readers.options import (
    OTHER_DELIMITER,
    SKIP_ROWS,
    Source,
)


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
    if frame.width > 1 or not filled.any():
        return _only(frame, filled, source)
    end = filled.arg_true()[-1] + 1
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


def tidy(frame: pl.DataFrame, layout: Layout, source: Source) -> pl.DataFrame:
    """Without blank rows, repeats of the header, closing remarks and unnamed empty columns."""
    texts = [name for name, dtype in frame.schema.items() if dtype == pl.String]
    if all(column.null_count() for column in frame if column.name not in texts):
        frame = _without_blank_rows(frame, source)
    frame = _without_remarks(frame, source)
    if len(texts) == frame.width and len(layout.header) >= min(frame.width, 2):
        same = [
            pl.col(n).str.strip_chars("\ufeff ").fill_null("") == cell
            for n, cell in zip(texts, layout.header, strict=False)
        ]
        frame = _only(frame, frame.select(~pl.all_horizontal(same)).to_series(), source)
    source.lines = None if source.lines is None else source.lines[: len(frame)]
    blank = [c.name for c in frame if c.name.startswith("column ") and c.null_count() == len(c)]
    return frame.drop(blank) if len(blank) < frame.width else frame


def frame_of(rows: Sequence[Sequence[str]], layout: Layout, source: Source) -> pl.DataFrame:
    """All the rows of a source as columns of text."""
    width, kept, lines = len(layout.names), [], []
    for number, row in enumerate(rows[layout.first_row :], layout.first_row + 1):
        if is_comment(row):
            continue
        if not any(cell.strip() for cell in row[width:]):
            kept.append([cell or None for cell in row[:width]] + [None] * (width - len(row)))
            lines.append(number)
        elif source.options.bad_rows == "skip":
            source.skipped.append(number)
        else:
            raise source.error(
                f"Row {number:,} has {extent(row)} fields, and the others {width}. Correct it.",
                OTHER_DELIMITER,
                SKIP_ROWS,
            )
    source.lines = np.array(lines, np.int64)
    return pl.DataFrame(kept, schema=dict.fromkeys(layout.names, pl.String), orient="row")


def line_finder(
    rows: Callable[[], Iterable[Sequence[str]]], layout: Layout
) -> Callable[[str, str], int | None]:
    """A function that finds the first row where a column has a value."""

    def find(column: str, value: str) -> int | None:
        at = layout.names.index(column)
        for number, row in enumerate(rows(), 1):
            if number > layout.first_row and at < len(row) and (cell := row[at].strip()):
                after = row[at + 1].strip() if at + 1 < len(row) else ""
                if value in (cell, f"{cell} {after}"):
                    return number
        return None

    return find
