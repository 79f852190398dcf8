"""Lines of a text table as columns, in a known dialect."""

import io
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from msindex.errors import Advice
from msindex.readers.formats import cells
from msindex.readers.formats.decoding import DAMAGED, utf8_bytes
from msindex.readers.formats.dialect import HAS_VALUES, Dialect
from msindex.readers.formats.grid import Header
from msindex.readers.formats.splitting import WHITESPACE, split_rows
from msindex.readers.options import NoRows, Source, as_list
from msindex.readers.roles import is_label
from msindex.support import names


def lines_of(data: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(data), encoding="utf-8")


def _read_columns(
    data: Path | bytes, header: Header, delimiter: str, source: Source
) -> pl.DataFrame | None:
    """The table as Polars parses it: numbers as numbers if they all are, else everything as
    text."""
    options = source.options
    given = [*as_list(options.series), *as_list(options.time), *as_list(options.pivot)]
    labels = [part for name in map(str, given) for part in {name, *name.split(",")}]
    typed: dict[str, type[pl.DataType]] = {
        name: pl.Float64
        if kind == "number" and not is_label(name) and names.find_name(name, labels) is None
        else pl.String
        for name, kind in zip(header.names, header.kinds, strict=True)
    }
    texts: dict[str, type[pl.DataType]] = dict.fromkeys(typed, pl.String)
    for schema in [typed, texts] if (options.decimal or source.decimal) == "." else [texts]:
        try:
            return pl.read_csv(
                data,
                has_header=False,
                separator=delimiter,
                skip_lines=header.first_row,
                schema=schema,
                glob=False,
            )
        except pl.exceptions.PolarsError:
            continue
    return None


def _split_lines(data: bytes, first: int) -> pl.Series:
    return pl.Series([data.decode().removesuffix("\n")]).str.split("\n").explode()[first:]


def _unquoted(lines: pl.Series) -> pl.Series:
    return lines.str.replace_all(r'"[^"]*"', "x")


def _field_counts(unquoted: pl.Series, delimiter: str) -> pl.Series:
    if delimiter == WHITESPACE:
        return unquoted.str.count_matches(r"\S+")
    return unquoted.str.count_matches(delimiter, literal=True) + 1


def _is_data(lines: pl.Series, dialect: Dialect) -> tuple[pl.Series, pl.Series]:
    """Whether each line is meant as a row, and whether it is blank."""
    is_blank = lines.str.strip_chars(f" \t{dialect.delimiter}") == ""
    is_comment = lines.str.contains(r"^#($|[^NDV])")
    return ~is_comment & (~is_blank | (len(dialect.header.names) == 1)), is_blank


def usual_fields(data: bytes, dialect: Dialect) -> int:
    """The number of fields in most lines of data. Lines of text have no say."""
    lines = _split_lines(data, dialect.header.first_row)
    lines = lines.filter(_is_data(lines, dialect)[0])
    fields = _field_counts(_unquoted(lines), dialect.delimiter)
    is_row = lines.str.contains(HAS_VALUES) & ((fields > 1) | (len(dialect.header.names) == 1))
    return max((fields.filter(is_row) if is_row.any() else fields).mode(), default=0)


def _alike_lines(data: bytes, dialect: Dialect) -> int:
    """The number of lines if they all have the header's fields and no quotes, and else 0."""
    if dialect.delimiter == WHITESPACE or dialect.header.first_row:
        return 0
    marks = f'{dialect.delimiter}\n"#{DAMAGED}'.encode()
    skeleton = data.translate(None, bytes(set(range(256)) - set(marks)))
    line = marks[:1] * (len(dialect.header.names) - 1) + b"\n"
    count = len(skeleton) // len(line)
    return count if skeleton == line * count and data.endswith(b"\n") else 0


def _without_notes(lines: pl.Series, delimiter: str, width: int) -> pl.Series:
    """The lines without what stands beside the table, after an empty cell."""
    if delimiter == WHITESPACE or not (_field_counts(lines, delimiter) > width + 1).any():
        return lines
    mark = rf"\x{ord(delimiter):02x}"
    cell = f'[^"{mark}]*'
    return lines.str.replace(f"^((?:{cell}{mark}){{{width - 1}}}{cell}){mark}{mark}.*", "$1")


def _whole_lines(data: bytes, dialect: Dialect, source: Source) -> bytes:
    """The lines of data that have the usual number of fields. A row ends with its line here."""
    if count := _alike_lines(data, dialect):
        source.lines = np.arange(1, count + 1)
        return data
    first = dialect.header.first_row
    width = len(dialect.header.names)
    lines = _split_lines(data, first)
    usual = dialect.fields or usual_fields(data, dialect)
    written = lines
    if (noted := cells.NOTE_ROWS - source.earlier_lines) > 0 and usual <= width:
        beside = _without_notes(lines[:noted], dialect.delimiter, width)
        lines = pl.concat([beside, lines[noted:]])
    if source.log and b'"' in data:  # a stray quote spoils only its cell
        is_stray = lines.str.count_matches('"') % 2 == 1
        lines = lines.str.replace_all('"', "\ufffd").zip_with(is_stray, lines)
    unquoted = _unquoted(lines) if b'"' in data else lines
    fields = _field_counts(unquoted, dialect.delimiter)
    is_data, is_blank = _is_data(lines, dialect)
    is_whole = (
        (fields.is_between(min(usual, width), max(usual, width)) | is_blank)
        & (lines != DAMAGED)
        & ~unquoted.str.contains(rf'(^|\x{ord(dialect.delimiter):02x})\s*"')
    )
    if len(broken := (is_data & ~is_whole).arg_true()):
        cause = f"{written[broken[0]][:60]!r} is not a row of {width} fields, as the others are."
        source.leave_out((broken + first + 1).to_list(), Advice(cause))
    if not (is_data & is_whole).any():
        raise source.error("It is empty: it has no whole rows of data.", kind=NoRows)
    source.lines = (is_data & is_whole).arg_true().to_numpy().astype(np.int64) + first + 1
    return (lines.filter(is_data & is_whole).str.join("\n").item() + "\n").encode()


def _has_comments(first: pl.Series) -> bool:
    return first.dtype == pl.String and first.str.starts_with("#").any()


def _body(data: Path | bytes, dialect: Dialect, source: Source) -> pl.DataFrame:
    """The rows under the header, split by Polars if the dialect is plain, and else by Python's
    csv."""
    header = dialect.header
    delimiter = dialect.delimiter
    frame = None
    if dialect.is_plain and delimiter != WHITESPACE:
        frame = _read_columns(data, header, delimiter, source)
    if frame is not None and not _has_comments(frame.to_series()):
        return frame
    data = utf8_bytes(data, source) if isinstance(data, Path) else data
    if dialect.is_plain and delimiter == WHITESPACE:
        tabbed = b"\n".join(
            b"\t".join(line.split()) for line in data.removesuffix(b"\n").split(b"\n")
        )
        frame = _read_columns(tabbed, header, "\t", source)
    if frame is None or _has_comments(frame.to_series()):
        frame = cells.frame_of(list(split_rows(lines_of(data), delimiter, source)), header, source)
    return frame


def scanned(data: Path | bytes, dialect: Dialect, source: Source) -> pl.DataFrame:
    """The rows from the header's `first_row` on. Bytes are UTF-8, with \\n between lines."""
    source.decimal = dialect.decimal
    header = dialect.header

    def rows() -> Iterator[list[str]]:
        text = utf8_bytes(whole, source) if isinstance(whole, Path) else whole
        return split_rows(lines_of(text), dialect.delimiter, source)

    whole = data
    source.find_line = cells.line_finder(rows, header)
    if source.is_skipping and isinstance(data, bytes):
        source.find_line = lambda *_: None
        data = _whole_lines(data, dialect, source)
        dialect = replace(dialect, header=replace(header, first_row=0))
    return cells.tidy(_body(data, dialect, source), header, source)
