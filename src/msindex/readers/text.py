"""Delimited text: CSV, TSV and whitespace-separated, perhaps gzipped."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import polars as pl

from msindex.readers import grid
from msindex.readers.columns import is_label
from msindex.readers.decoding import plain_head, utf8_bytes
from msindex.readers.grid import SAMPLE_ROWS, Layout
from msindex.readers.numbers import decimal_marks
from msindex.readers.options import Source, as_list
from msindex.series import names
from msindex.series.collection import MAX_CHANNELS

_WHITESPACE, _NO_DELIMITER = " ", "\x1f"


def split_rows(lines: Iterator[str], delimiter: str, source: Source) -> Iterator[list[str]]:
    if delimiter == _WHITESPACE:
        lines = (re.sub(r"^#\s+", "#", line.replace("\t", " ").strip()) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield [
                re.sub(r'^="(.*)"$', r"\1", cell.strip()) if cell[:1] == "=" else cell.strip()
                for cell in row
            ]
    except csv.Error as error:
        raise source.error(
            f"Row {reader.line_num:,} cannot be split ({error}). Is a quote left open?"
        ) from None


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
    for delimiter in "\t;|,":
        if sum(delimiter in line for line in late) <= 0.6 * len(late):
            continue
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
    return _WHITESPACE


def _decimal_hint(rows: list[list[str]], layout: Layout, delimiter: str) -> str | None:
    """The decimal mark that the sample proves, or that its delimiter makes all but certain."""
    cells = {
        cell
        for row in rows[layout.first_row :][:100]
        for cell in row[:100]
        if "." in cell or "," in cell
    }
    marks = set(map(decimal_marks, cells))
    if len(proven := marks & {".", ","}) == 1:
        return proven.pop()
    doubtful_comma = any("," in cell and decimal_marks(cell) for cell in cells)
    return None if delimiter == ";" or doubtful_comma else "."


def _read_columns(
    data: Path | bytes, layout: Layout, delimiter: str, source: Source
) -> pl.DataFrame | None:
    """Let Polars parse it: numbers as numbers if they all are, else everything as text."""
    options = source.options
    labels = [str(name) for name in (*as_list(options.series), *as_list(options.time))]
    typed = {
        name: pl.Float64
        if numeric and not is_label(name) and names.find_name(name, labels) is None
        else pl.String
        for name, numeric in zip(layout.names, layout.numeric, strict=True)
    }
    schemas: list[Any] = [typed] if (options.decimal or source.decimal) == "." else []
    for schema in [*schemas, dict.fromkeys(layout.names, pl.String)]:
        try:
            return pl.read_csv(
                data,
                has_header=False,
                separator=delimiter,
                skip_lines=layout.first_row,
                schema=schema,
                glob=False,
            )
        except pl.exceptions.PolarsError:
            continue
    return None


def _has_comments(first: pl.Series) -> bool:
    return first.dtype == pl.String and first.str.starts_with("#").any()


def read_text(path: Path, source: Source) -> pl.DataFrame:
    head = plain_head(path, source)
    data: Path | bytes = path if head is not None else utf8_bytes(path, source)

    def all_lines() -> Iterator[str]:
        nonlocal data
        data = utf8_bytes(path, source) if isinstance(data, Path) else data
        return io.TextIOWrapper(io.BytesIO(data), encoding="utf-8")

    lines, size = [], 0
    for line in islice(
        io.StringIO(head) if head is not None else all_lines(),
        SAMPLE_ROWS + (source.options.header or 0),
    ):
        lines.append(line)
        if (size := size + len(line)) > 2_000_000 and len(lines) > 8:
            break
    delimiter = find_delimiter(lines, source)
    if max((line.strip().count(delimiter) for line in lines), default=0) >= MAX_CHANNELS * (
        20 if delimiter == " " else 1
    ):
        raise source.error(
            f"There are more than {MAX_CHANNELS:,} columns, which is the limit. If each row is a "
            "series, use layout='channels' (--layout channels)."
        )
    rows = list(split_rows(iter(lines), delimiter, source))
    layout = grid.find_layout(rows, source)
    source.decimal = _decimal_hint(rows, layout, delimiter)
    source.find_line = grid.line_finder(lambda: split_rows(all_lines(), delimiter, source), layout)
    frame, body = None, "".join(lines[layout.first_row :])
    if len(rows) == len(lines) and not re.search(r'^#|="|, "', body, re.MULTILINE):
        if delimiter != _WHITESPACE:
            frame = _read_columns(data, layout, delimiter, source)
        elif '"' not in body:
            tabbed = b"\n".join(b"\t".join(line.encode().split()) for line in all_lines())
            frame = _read_columns(tabbed, layout, "\t", source)
    if frame is None or _has_comments(frame.to_series()):
        frame = grid.frame_of(list(split_rows(all_lines(), delimiter, source)), layout, source)
    return grid.tidy(frame, layout, source)


def read_channel_rows(path: Path, source: Source) -> list[tuple[str | None, pl.Series]]:
    """A file with a row for each series: its id, if the row starts with one, and its values."""
    lines = utf8_bytes(path, source).decode().splitlines()
    delimiter = find_delimiter([line[:10_000] for line in lines[:50]], source)
    source.decimal = "." if delimiter == "," else None
    rows = [
        row
        for row in split_rows(iter(lines), delimiter, source)
        if any(row) and not grid.is_comment(row)
    ]
    missing = source.options.missing_words
    if (
        rows
        and not any(decimal_marks(cell) for cell in rows[0])
        and any(c.lower() not in missing for c in rows[0])
    ):
        rows = rows[1:]
        source.note("The first row is a header.")
    has_ids = bool(source.options.series) or all(
        not decimal_marks(row[0]) and row[0].lower() not in missing for row in rows
    )
    found = []
    for number, row in enumerate(rows, 1):
        while not row[-1]:
            row.pop()
        found.append(
            (row[0] if has_ids else None, pl.Series(f"series {number}", row[has_ids:], pl.String))
        )
    return found
