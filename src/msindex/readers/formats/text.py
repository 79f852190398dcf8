"""Delimited text: CSV, TSV and whitespace-separated."""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import polars as pl

from msindex.errors import Advice, InputError, Remedy, advice_of
from msindex.readers.draft import Draft
from msindex.readers.formats import cells, grid, series_rows
from msindex.readers.formats.decoding import DAMAGED, plain_head, utf8_bytes
from msindex.readers.formats.grid import SAMPLE_ROWS, Layout
from msindex.readers.formats.splitting import WHITESPACE, find_delimiter, legend_of, split_rows
from msindex.readers.options import (
    SERIES_IN_ROWS,
    SKIP_ROWS,
    AmbiguousDates,
    NoRows,
    Source,
    as_list,
)
from msindex.readers.tables.numbers import decimal_marks
from msindex.readers.tables.roles import is_label
from msindex.readers.tables.table import from_table
from msindex.series import names
from msindex.series.dataset import MAX_CHANNELS

_LINES_IN_A_CELL = 20  # at the end of the sample; more seem to follow an open quote
_SAMPLE_BYTES = 2_000_000
_TAIL_BYTES = 1 << 13  # in which a legend is looked for
_SETTINGS_LINES = 5000  # in which a header is looked for when the file is refused


def _decimal_hint(rows: list[list[str]], layout: Layout, delimiter: str) -> str | None:
    """The decimal mark that the sample proves, or that its delimiter makes all but certain."""
    marked = {
        cell
        for row in rows[layout.first_row :][:100]
        for cell in row[:100]
        if "." in cell or "," in cell
    }
    marks = set(map(decimal_marks, marked))
    if len(proven := marks & {".", ","}) == 1:
        return proven.pop()
    doubtful_comma = any("," in cell and decimal_marks(cell) for cell in marked)
    return None if delimiter == ";" or doubtful_comma else "."


def _read_columns(
    data: Path | bytes, layout: Layout, delimiter: str, source: Source
) -> pl.DataFrame | None:
    """Let Polars parse it: numbers as numbers if they all are, else everything as text."""
    options = source.options
    given = [*as_list(options.series), *as_list(options.time), *as_list(options.pivot)]
    labels = [part for name in map(str, given) for part in {name, *name.split(",")}]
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


def _sample(lines: Iterator[str], source: Source) -> list[str]:
    sample, size = [], 0
    for line in islice(lines, SAMPLE_ROWS + (source.options.header or 0)):
        sample.append(line)
        if (size := size + len(line)) > _SAMPLE_BYTES and len(sample) > 8:
            break
    return sample


def _delimiter(lines: list[str], source: Source) -> str:
    header = source.options.header or 0
    delimiter = find_delimiter(lines[header - 1 :] if header > 2 else lines, source)
    most = max((line.strip().count(delimiter) for line in lines), default=0)
    if most >= MAX_CHANNELS * (20 if delimiter == WHITESPACE else 1):
        raise source.error(
            f"There are more than {MAX_CHANNELS:,} columns, which is the limit.", SERIES_IN_ROWS
        )
    return delimiter


def _whole_lines(data: bytes, layout: Layout, delimiter: str, source: Source) -> bytes:
    """The lines of data that have the usual number of fields. A row ends with its line here."""
    lines = pl.Series([data.decode()]).str.split("\n").explode()[layout.first_row :]
    unquoted = lines.str.replace_all(r'"[^"]*"', "x") if b'"' in data else lines
    if delimiter == WHITESPACE:
        fields = unquoted.str.count_matches(r"\S+")
    else:
        fields = unquoted.str.count_matches(delimiter, literal=True) + 1
    is_blank = lines.str.strip_chars(f" \t{delimiter}") == ""
    is_data = ~lines.str.contains(r"^#($|[^NDV])") & (~is_blank | (len(layout.names) == 1))
    usual = fields.filter(is_data).mode().max() or 0
    is_whole = fields.is_between(min(usual, len(layout.names)), max(usual, len(layout.names)))  # type: ignore[type-var]
    is_whole = (
        (is_whole | is_blank)
        & (lines != DAMAGED)
        & ~unquoted.str.contains(rf'(^|\x{ord(delimiter):02x})\s*"')
    )
    if not (is_data & is_whole).any():
        raise source.error("It is empty: it has no whole rows of data.", kind=NoRows)
    source.skipped += ((is_data & ~is_whole).arg_true() + layout.first_row + 1).to_list()
    source.lines = (is_data & is_whole).arg_true().to_numpy() + layout.first_row + 1
    return (lines.filter(is_data & is_whole).str.join("\n").item() + "\n").encode()


def _lines_of(data: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(data), encoding="utf-8")


def _body(
    data: Path | bytes, is_plain: bool, layout: Layout, delimiter: str, source: Source
) -> pl.DataFrame:
    """By Polars if the sample `is_plain`, and else by Python's csv."""
    frame = None
    if is_plain and delimiter != WHITESPACE:
        frame = _read_columns(data, layout, delimiter, source)
    if frame is not None and not _has_comments(frame.to_series()):
        return frame
    data = utf8_bytes(data, source) if isinstance(data, Path) else data
    if is_plain and delimiter == WHITESPACE:
        tabbed = b"\n".join(
            b"\t".join(line.split()) for line in data.removesuffix(b"\n").split(b"\n")
        )
        frame = _read_columns(tabbed, layout, "\t", source)
    if frame is None or _has_comments(frame.to_series()):
        lines = source.lines
        frame = cells.frame_of(list(split_rows(_lines_of(data), delimiter, source)), layout, source)
        source.lines = source.lines if lines is None else lines[source.lines - 1]  # type: ignore[operator]
    return frame


def _tail(data: Path | bytes) -> list[str]:
    if isinstance(data, Path):
        with data.open("rb") as file:
            file.seek(max(data.stat().st_size - _TAIL_BYTES, 0))
            data = file.read()
    return data[-_TAIL_BYTES:].rstrip().decode(errors="replace").split("\n")


def _table(path: Path, source: Source) -> pl.DataFrame:
    head = plain_head(path, source)
    data: Path | bytes = path if head is not None else utf8_bytes(path, source)
    if legend := legend_of(_tail(data)):
        data = utf8_bytes(data, source) if isinstance(data, Path) else data
        data = data.rstrip().rsplit(b"\n", len(legend))[0] + b"\n"
        words = next(line.strip() for line in legend if line.strip())
        source.warn(f"The closing lines from {words[:60]!r} on were left out.")
    lines = _sample(_lines_of(data) if isinstance(data, bytes) else io.StringIO(head), source)
    is_skipping = source.options.bad_rows == "skip"
    # A damaged line has no say in the layout.
    damaged = [
        at
        for at, line in enumerate(lines)
        if is_skipping and (line.count('"') % 2 or line.strip() == DAMAGED)
    ]
    lines = ["\n" if at in damaged else line for at, line in enumerate(lines)]
    delimiter = _delimiter(lines, source)
    rows = list(split_rows(iter(lines), delimiter, source))
    if (
        rows
        and any(cell.count("\n") > _LINES_IN_A_CELL for cell in rows[-1])
        and sum(line.count('"') for line in lines) % 2
    ):
        number = len(lines) - sum(cell.count("\n") for cell in rows[-1])
        raise source.error(f"Row {number:,} leaves a quote open.", SKIP_ROWS)
    layout = grid.find_layout(rows, source)
    source.header_lines = layout.first_row
    source.decimal = _decimal_hint(rows, layout, delimiter)
    source.find_line = cells.line_finder(
        lambda: split_rows(_lines_of(utf8_bytes(path, source)), delimiter, source), layout
    )
    body = "".join(lines[layout.first_row :])
    is_plain = len(rows) == len(lines) and not re.search(r'^#|="|, "', body, re.MULTILINE)
    is_plain = is_plain and (delimiter != WHITESPACE or '"' not in body)
    if is_skipping and isinstance(data, bytes):
        source.find_line = lambda *_: None
        source.skipped += [at + 1 for at in damaged if at < layout.first_row]
        data, layout = _whole_lines(data, layout, delimiter, source), replace(layout, first_row=0)
    return cells.tidy(_body(data, is_plain, layout, delimiter, source), layout, source)


def _working_header(path: Path, name: str, source: Source) -> int | None:
    """The last line of words before many of numbers, if the file reads with it as its header."""
    trial, found = Source(source.label, source.options), None
    with suppress(InputError):
        lines = list(islice(_lines_of(utf8_bytes(path, trial)), _SETTINGS_LINES))
        for number, line in enumerate(lines[:-1], 1):
            if re.search(r"[^\W\d].*[\t;|, ]", line) and not re.search(r"(^|[\t;|,])\s*-?\d", line):
                is_units = found == number - 1 and grid.has_units(
                    re.split(r"[\t;|,]", line.strip())
                )
                found = found if is_units else number
        if found and found > 1:
            trial.options = replace(source.options, header=found)
            from_table(_table(path, trial), name, trial)
            return found
    return None


def read(path: Path, name: str, source: Source) -> Draft:
    options = source.options
    if options.layout == "rows":
        return series_rows.from_cells(series_rows.cells_of(path, source), source)
    if options.layout is None and options.series is options.time is options.channels is None:
        if series_rows.has_archive_name(path):
            if series_rows.has_labels(rows := series_rows.cells_of(path, source)):
                source.note(
                    "As in the UCR archive, this is read with layout='rows' and label=True."
                )
                source.options = replace(options, layout="rows", label=True)
                return series_rows.from_cells(rows, source)
    try:
        return from_table(_table(path, source), name, source)
    except (AmbiguousDates, NoRows):
        raise
    except InputError as error:
        if options.header is None and (header := _working_header(path, name, source)):
            remedy = Remedy(f"If the names are in row {header}", header=header)
            advice = advice_of(error)
            error.args = (Advice(advice.cause, remedy, *advice.remedies),)
        raise
