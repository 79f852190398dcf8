"""JSON Lines, and JSON that is a list of records or a table of pandas."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from types import NoneType

import msgspec
import numpy as np
import polars as pl

from msindex.errors import Advice, Remedy
from msindex.readers import roles
from msindex.readers.draft import Draft
from msindex.readers.formats.decoding import utf8_bytes
from msindex.readers.options import SKIP_ROWS, NoRows, Source, as_list
from msindex.readers.tables.table import from_table
from msindex.support import names
from msindex.support.aliases import Json, JsonObject

BY_COLUMN = re.compile(rb'\s*\{\s*"(?:[^"\\]|\\.)*"\s*:\s*\{\s*"(\d+|\d{4}-\d\d-[^"]*)"')
_STAMP_DIGITS = 10
_BLOCK_BYTES = 1 << 20  # that are Python's objects at one time
_DEEPEST = 16  # levels of objects. Anything below them is no number.
_MANY_FIELDS = 200  # from which the rare ones are left out
_RARE = 0.01  # of the records
_DECODER = msgspec.json.Decoder()

FieldPath = tuple[str, ...]  # the keys that lead to a value


def _parsed(text: bytes) -> Json:
    """The value of some JSON, or None. Python also writes NaN and Infinity."""
    try:
        return json.loads(text, parse_constant=lambda _: None)
    except (ValueError, RecursionError):
        return None


def _values_by_line(block: bytes) -> list[Json]:
    """The value on each line. That of a blank line is `...`."""
    with suppress(msgspec.DecodeError, RecursionError):
        values = _DECODER.decode_lines(block)
        if len(values) == block.count(b"\n") + (not block.endswith(b"\n")):
            return values
    lines = block.removesuffix(b"\n").split(b"\n")
    return [_parsed(line) if line.strip() else ... for line in lines]


def _blocks(data: bytes, source: Source) -> Iterator[list[Json]]:
    """The values that should be records, some at a time."""
    is_list = re.match(rb"\s*\[", data) and not source.log
    if is_list and isinstance(whole := _parsed(data), list):
        yield whole
        return
    first = 0
    while first < len(data):
        stop = data.find(b"\n", first + _BLOCK_BYTES) + 1 or len(data)
        yield _values_by_line(data[first:stop])
        first = stop


def _records(data: bytes, source: Source) -> Iterator[list[JsonObject]]:
    """The records, some at a time. At the end, `source.lines` number them."""
    is_record = []
    others: list[int] = []
    count = 0
    for values in _blocks(data, source):
        records = [one for one in values if type(one) is dict]
        is_record.append(np.ones(len(values), bool))
        for at, value in enumerate(values) if len(records) < len(values) else ():
            is_record[-1][at] = type(value) is dict
            if type(value) is not dict and value is not ...:
                others.append(count + at + 1)
        count += len(values)
        yield records
    source.lines = np.flatnonzero(np.concatenate([[], *is_record])) + 1
    source.leave_out(others, Advice("It is not a JSON record."))
    if len(others) > len(source.lines) and not source.log:
        raise source.error(
            "It is not JSON with a record for each row. Make a table of it, and pass that."
        )
    if others and not source.is_skipping:
        line = source.earlier_lines + others[0]
        raise source.error(f"Row {line:,} is not a JSON record.", SKIP_ROWS)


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


def _field_counts(records: list[JsonObject], above: FieldPath = ()) -> Counter[FieldPath]:
    """How many records have each field. An object has fields, and is none itself."""
    counts = Counter(chain.from_iterable(records))
    objects: dict[str, list[JsonObject]] = {}
    is_nested = dict in set(map(type, chain.from_iterable(map(dict.values, records))))
    for record in records if is_nested and len(above) < _DEEPEST else ():
        for key, value in record.items():
            if type(value) is dict:
                objects.setdefault(key, []).append(value)
            if value is None or type(value) is dict:
                counts[key] -= 1
    fields = Counter({(*above, key): n for key, n in counts.items() if n or key not in objects})
    for key, inner in objects.items():
        fields.update(_field_counts(inner, (*above, key)))
    return fields


def _as_text(value: Json) -> str | None:
    if value is None or type(value) is str:
        return value and value.encode(errors="replace").decode()
    return "{...}" if type(value) is dict else "[...]" if type(value) is list else json.dumps(value)


def _column(records: list[JsonObject], path: FieldPath, is_numeric: bool = False) -> pl.Series:
    """A field's values. If they are of several types, they are text, as in any other table."""
    values = [one.get(path[0]) for one in records]
    for key in path[1:]:
        values = [one.get(key) if type(one) is dict else None for one in values]
    types = set(map(type, values)) - {NoneType}
    if bool in types and (is_numeric or types & {int, float}):  # a stray false is no zero
        values = [f"boolean {one}".lower() if type(one) is bool else one for one in values]
        return pl.Series(list(map(_as_text, values)), dtype=pl.String)
    dtypes = {int: pl.Int64, float: pl.Float64, bool: pl.Boolean, str: pl.String}
    with suppress(KeyError, TypeError, OverflowError, UnicodeError):
        if len(types) == 1 or types == {int, float}:
            return pl.Series(values, dtype=dtypes[float if float in types else types.pop()])
    return pl.Series(list(map(_as_text, values)), dtype=pl.String)


def _usual_fields(
    counts: Counter[FieldPath], records: int, known: int, source: Source
) -> list[FieldPath]:
    """The fields, without the rare ones if there are many: each would be a column of all rows."""
    if known + len(counts) <= _MANY_FIELDS:
        return list(counts)
    options = source.options
    named = [*source.sure_channels, *options._needed, *map(str, as_list(options.channels))]
    return [
        path
        for path, count in counts.items()
        if count > _RARE * records or names.find_name(path[-1], named) is not None
    ]


def _column_names(paths: list[FieldPath]) -> dict[str, FieldPath]:
    """A nested field keeps its own name, unless another has it too."""
    named: dict[str, FieldPath] = {}
    for path in sorted(paths, key=len):
        endings = (".".join(path[first:]) for first in reversed(range(len(path))))
        free = (name for name in endings if roles.column_name(name) not in named)
        named[roles.column_name(str(_as_text(next(free, json.dumps(path)))))] = path
    return named


def _all_fields(data: bytes, source: Source) -> tuple[pl.DataFrame, dict[str, FieldPath]]:
    """The table of all fields, and the path to each of its columns."""
    numbers: dict[FieldPath, str] = {}  # which stand in for the names until all fields are known
    rare: dict[FieldPath, None] = {}
    frames = []
    for records in filter(None, _records(data, source)):
        counts = _field_counts(records)
        usual = _usual_fields(counts, len(records), len(numbers), source)
        numbers |= {path: str(at) for at, path in enumerate(dict.fromkeys([*numbers, *usual]))}
        rare |= dict.fromkeys(path for path in counts if path not in numbers)
        columns = {numbers[path]: _column(records, path) for path in counts if path in numbers}
        blank = pl.Series([None] * len(records))
        frames.append(pl.DataFrame({"row": blank, **columns}))
    if rare and not source.log:
        source.warn(
            f"Left out as fields that few records have: {names.listing(p[-1] for p in rare)}.",
            Remedy("To read some of them", channels=...),
        )
    frame = pl.concat(frames, how="diagonal_relaxed") if frames else pl.DataFrame()
    named = _column_names(list(numbers))
    return pl.DataFrame([frame[numbers[path]].alias(name) for name, path in named.items()]), named


def scanned(data: bytes, source: Source, needed: list[str] | None = None) -> pl.DataFrame:
    """Records as rows. Of a log whose fields are known, only the `needed` columns are made."""
    source.decimal = "."
    facts = source.log
    if facts and needed:
        records = list(chain.from_iterable(_records(data, source)))
        paths = {name: tuple(facts.paths.get(name, [name])) for name in needed}
        return pl.DataFrame(
            {name: _column(records, path, name in facts.numeric) for name, path in paths.items()}
        )
    frame, paths = _all_fields(data, source)
    if facts:
        facts.paths = {name: list(path) for name, path in paths.items()}
        facts.numeric = [one.name for one in frame if _is_numeric(one)]
    return frame


def _is_numeric(column: pl.Series) -> bool:
    if column.dtype != pl.String:
        return column.dtype.is_numeric()
    return 2 * column.cast(pl.Float64, strict=False).count() > column.count()


def read(path: Path, name: str, source: Source) -> Draft:
    data = utf8_bytes(path, source)
    if not data.strip():
        raise source.error("It is empty.", kind=NoRows)
    return from_table(scanned(_by_column(data) or data, source), name, source)
