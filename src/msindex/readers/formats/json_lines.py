"""JSON Lines, and JSON that is a list of records or a table of pandas."""

import json
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import polars as pl

from msindex.errors import Advice
from msindex.readers.draft import Draft
from msindex.readers.formats.decoding import utf8_bytes
from msindex.readers.options import (
    SKIP_ROWS,
    NoRows,
    Source,
)
from msindex.readers.tables.table import from_table
from msindex.support.aliases import Json, JsonObject

BY_COLUMN = re.compile(rb'\s*\{\s*"(?:[^"\\]|\\.)*"\s*:\s*\{\s*"(\d+|\d{4}-\d\d-[^"]*)"')
_STAMP_DIGITS = 10


def _parsed(text: bytes) -> Json:
    """The value of some JSON. Python also writes NaN and Infinity."""
    try:
        return json.loads(text, parse_constant=lambda _: None)
    except (ValueError, RecursionError):
        return None


def _records(data: bytes, source: Source) -> list[JsonObject]:
    """The slow way, which finds the rows that are wrong."""
    is_list = data.lstrip().startswith(b"[") and not source.log
    if is_list and isinstance(whole := _parsed(data), list):
        numbered = list(enumerate(whole, 1))
    else:
        numbered = [
            (n, _parsed(line)) for n, line in enumerate(data.split(b"\n"), 1) if line.strip()
        ]
    others = [number for number, record in numbered if not isinstance(record, dict)]
    source.leave_out(others, Advice("It is not a JSON record."))
    if 2 * len(others) > len(numbered) and not source.log:
        raise source.error(
            "It is not JSON with a record for each row. Make a table of it, and pass that."
        )
    if others and not source.is_skipping:
        line = source.earlier_lines + others[0]
        raise source.error(f"Row {line:,} is not a JSON record.", SKIP_ROWS)
    source.lines = np.array([number for number, record in numbered if isinstance(record, dict)])
    return [record for _, record in numbered if isinstance(record, dict)]


def _by_column(data: bytes) -> bytes | None:
    """The file as JSON Lines, if it is what pandas writes by default: each column maps rows to
    values."""
    if not BY_COLUMN.match(data) or not isinstance(columns := _parsed(data), dict):
        return None
    rows = next(iter(columns.values()))
    if not all(
        isinstance(cells, dict) and cells.keys() == rows.keys() for cells in columns.values()
    ):
        return None
    records = [{name: cells[row] for name, cells in columns.items()} for row in rows]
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


def scanned(data: bytes, source: Source) -> pl.DataFrame:
    """Records as rows."""
    source.decimal = "."
    if not source.is_skipping and data.lstrip().startswith(b"{"):
        with suppress(pl.exceptions.PolarsError):
            return _flattened(pl.read_ndjson(data, infer_schema_length=None))
    lines = "\n".join(map(json.dumps, _records(data, source))).encode()
    try:
        frame = pl.read_ndjson(lines, infer_schema_length=None) if lines else pl.DataFrame()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise source.error(f"It cannot be read as JSON ({str(error).splitlines()[0]}).") from None
    return _flattened(frame)


def read(path: Path, name: str, source: Source) -> Draft:
    data = utf8_bytes(path, source)
    if not data.strip():
        raise source.error("It is empty.", kind=NoRows)
    return from_table(scanned(_by_column(data) or data, source), name, source)
