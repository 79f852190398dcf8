"""Delimited text: CSV, TSV and whitespace-separated."""

import io
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import polars as pl

from msindex.errors import InputError
from msindex.readers.draft import Draft
from msindex.readers.formats import series_rows
from msindex.readers.formats.decoding import plain_head, utf8_bytes
from msindex.readers.formats.dialect import (
    SETTINGS_LINES,
    find_dialect,
    is_damaged,
    sample_of,
    top_of_the_table,
)
from msindex.readers.formats.packing import is_packed
from msindex.readers.formats.scanning import lines_of, scanned
from msindex.readers.formats.splitting import legend_of
from msindex.readers.options import AmbiguousDates, NoRows, Source
from msindex.readers.tables.table import from_table

_TAIL_BYTES = 1 << 13  # in which a legend is looked for
# In which the table is looked for, when the file is refused
_SETTINGS_BYTES = 1 << 22


def _tail(data: Path | bytes) -> list[str]:
    if isinstance(data, Path):
        with data.open("rb") as file:
            file.seek(max(data.stat().st_size - _TAIL_BYTES, 0))
            data = file.read()
    return data[-_TAIL_BYTES:].rstrip().decode(errors="replace").split("\n")


def without_legend(data: Path | bytes, source: Source) -> Path | bytes:
    if not (legend := legend_of(_tail(data))):
        return data
    words = next(line.strip() for line in legend if line.strip())
    text = utf8_bytes(data, source) if isinstance(data, Path) else data
    source.warn(f"The closing lines from {words[:60]!r} on were left out.")
    return text.rstrip().rsplit(b"\n", len(legend))[0] + b"\n"


def _table(path: Path, source: Source, first_line: int = 0) -> pl.DataFrame:
    """Only the lines from `first_line` on have a say in how it is written."""
    head = None if first_line else plain_head(path, source)
    data = without_legend(path if head is not None else utf8_bytes(path, source), source)
    lines = lines_of(data) if isinstance(data, bytes) else io.StringIO(head)
    sample = sample_of(lines, source, first_line)
    dialect = find_dialect(sample, source)
    above = sample[: dialect.header.first_row] if source.is_skipping else []
    source.skipped += [number for number, line in enumerate(above, 1) if is_damaged(line)]
    return scanned(data, dialect, source)


def _below_settings(path: Path, source: Source) -> int:
    """The first line that can belong to the table, if settings above it may have misled; else 0."""
    with suppress(InputError), path.open("rb") as file:
        is_large = len(file.read(_SETTINGS_BYTES + 1)) > _SETTINGS_BYTES and not is_packed(path)
        file.seek(0)
        data = (
            file.read(_SETTINGS_BYTES) if is_large else utf8_bytes(path, replace(source, notes=[]))
        )
        return top_of_the_table(data.decode(errors="replace").split("\n")[:SETTINGS_LINES])
    return 0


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
    fresh = replace(source, notes=list(source.notes), skipped=[], causes=[])
    try:
        return from_table(_table(path, source), name, source)
    except (AmbiguousDates, NoRows):
        raise
    except (InputError, pl.exceptions.PolarsError):
        if options.header is not None or not (first_line := _below_settings(path, source)):
            raise
    vars(source).update(vars(fresh))
    source.note(f"Skipped as settings: the first {first_line:,} rows.")
    return from_table(_table(path, source, first_line), name, source)
