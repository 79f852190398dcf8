"""Delimited text: CSV, TSV and whitespace-separated."""

import io
import re
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

import polars as pl

from msindex.errors import InputError, Remedy, advice_of
from msindex.readers.draft import Draft
from msindex.readers.formats import grid, series_rows
from msindex.readers.formats.decoding import plain_head, utf8_bytes
from msindex.readers.formats.dialect import find_dialect, is_damaged, sample_of
from msindex.readers.formats.scanning import lines_of, scanned
from msindex.readers.formats.splitting import legend_of
from msindex.readers.options import SKIP_ROWS, AmbiguousDates, NoRows, Source
from msindex.readers.tables.table import from_table

_TAIL_BYTES = 1 << 13  # in which a legend is looked for
_SETTINGS_LINES = 5000  # in which a header is looked for when the file is refused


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


def _table(path: Path, source: Source) -> pl.DataFrame:
    head = plain_head(path, source)
    data = without_legend(path if head is not None else utf8_bytes(path, source), source)
    sample = sample_of(lines_of(data) if isinstance(data, bytes) else io.StringIO(head), source)
    dialect = find_dialect(sample, source)
    above = sample[: dialect.header.first_row] if source.is_skipping else []
    source.skipped += [number for number, line in enumerate(above, 1) if is_damaged(line)]
    return scanned(data, dialect, source)


def _working_header(path: Path, name: str, source: Source) -> int | None:
    """The last line of words before many of numbers, if the file reads with it as its header."""
    trial = Source(source.label, source.options)
    found = None
    with suppress(InputError):
        lines = list(islice(lines_of(utf8_bytes(path, trial)), _SETTINGS_LINES))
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
        is_text = advice_of(error).remedies[:1] == (SKIP_ROWS,)
        if (
            options.header is None
            and not is_text
            and (header := _working_header(path, name, source))
        ):
            remedy = Remedy(f"If the names are in row {header}", header=header)
            advice = advice_of(error)
            error.args = (advice.led_by(remedy),)
        raise
