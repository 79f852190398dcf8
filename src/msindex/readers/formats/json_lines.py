"""JSON Lines, and JSON that is a list of records or a table of pandas."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from msindex.readers.draft import Draft
from msindex.readers.formats.decoding import utf8_bytes
from msindex.readers.formats.parquet import read_by_polars
from msindex.readers.options import (
    SKIP_ROWS,
    NoRows,
    Source,
)
from msindex.readers.tables.table import from_table

_BY_COLUMN = re.compile(rb'\s*\{\s*"(?:[^"\\]|\\.)*"\s*:\s*\{\s*"(\d+|\d{4}-\d\d-[^"]*)"')
_STAMP_DIGITS = 10


def _parsed(text: bytes) -> Any:
    """Python also writes NaN and Infinity."""
    try:
        return json.loads(text, parse_constant=lambda _: None)
    except (ValueError, RecursionError):
        return None


def _records(data: bytes, source: Source) -> list[dict[str, Any]]:
    """The slow way, which finds the rows that are wrong."""
    if data.lstrip().startswith(b"[") and isinstance(whole := _parsed(data), list):
        numbered = list(enumerate(whole, 1))
    else:
        numbered = [
            (n, _parsed(line)) for n, line in enumerate(data.split(b"\n"), 1) if line.strip()
        ]
    source.skipped += [number for number, record in numbered if not isinstance(record, dict)]
    if 2 * len(source.skipped) > len(numbered):
        raise source.error(
            "It is not JSON with a record for each row. Make a table of it, and pass that."
        )
    if source.skipped and source.options.bad_rows != "skip":
        raise source.error(f"Row {source.skipped[0]:,} is not a JSON record.", SKIP_ROWS)
    source.lines = np.array([number for number, record in numbered if isinstance(record, dict)])
    return [record for _, record in numbered if isinstance(record, dict)]


def _by_column(data: bytes) -> bytes | None:
    """As JSON Lines, if it is what pandas writes by default: each column maps rows to values."""
    if not _BY_COLUMN.match(data) or not isinstance(columns := _parsed(data), dict):
        return None
    rows = next(iter(columns.values()))
    if not all(isinstance(own, dict) and own.keys() == rows.keys() for own in columns.values()):
        return None
    records = [{name: own[row] for name, own in columns.items()} for row in rows]
    for row, record in zip(rows, records, strict=True):
        if not row.isdigit() or len(row) >= _STAMP_DIGITS:  # shorter ones number the rows
            record.setdefault("time", int(row) if row.isdigit() else row)
    return "\n".join(map(json.dumps, records)).encode()


def _flattened(frame: pl.DataFrame) -> pl.DataFrame:
    """A nested field keeps its own name, unless another has it too."""
    while (nested := next((one for one in frame if one.dtype == pl.Struct), None)) is not None:
        fields = nested.struct.unnest()
        clashes = {
            name: f"{nested.name}.{name}" for name in fields.columns if name in frame.columns
        }
        frame = frame.drop(nested.name).with_columns(fields.rename(clashes))
    return frame


def read(path: Path, name: str, source: Source) -> Draft:
    data, frame = utf8_bytes(path, source), None
    if not data.strip():
        raise source.error("It is empty.", kind=NoRows)
    data = _by_column(data) or data
    if source.options.bad_rows != "skip" and data.lstrip().startswith(b"{"):
        with suppress(pl.exceptions.PolarsError):
            frame = pl.read_ndjson(data, infer_schema_length=None)
    if frame is None:
        lines = "\n".join(map(json.dumps, _records(data, source))).encode()
        with read_by_polars("JSON", path, source):
            frame = pl.read_ndjson(lines, infer_schema_length=None) if lines else pl.DataFrame()
    source.decimal = "."
    return from_table(_flattened(frame), name, source)
