"""A list of events as people keep it: the cells of a file or a table, by their roles."""

import csv
import io
import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from msindex.errors import InputError
from msindex.readers import is_path, is_table
from msindex.readers.formats.decoding import utf8_bytes
from msindex.readers.formats.sheets import sheets_of
from msindex.readers.options import ReadOptions, Source
from msindex.support import names

_NAMES = {  # the likeliest first
    "start": ("start", "starttime", "startdate", "started", "begin", "from", "onset"),
    "end": ("end", "endtime", "enddate", "ended", "stop", "finish", "to", "until"),
    "length": ("length", "duration"),
    "date": ("date", "day"),
    "series": ("series",),
}
_DELIMITERS = ",;\t|"
_COLUMNAR = {".parquet": pl.read_parquet, ".json": pl.read_json, ".jsonl": pl.read_ndjson}
_SHAPE = "It needs the columns start and end, and series if there are several."

Rows = list[tuple[str, Sequence[Any]]]  # each with what a message calls it


class Listed(NamedTuple):
    labels: list[str]  # such as "stalls.csv, line 3"
    columns: dict[str, list[Any]]  # by role; others by their place. None is an empty cell.
    has_times: bool  # the names say so


def _letters(name: object) -> str:
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", str(name).lower())


def _roles(header: Sequence[Any]) -> dict[int, str]:
    """By column. It is empty unless the header has a start, and an end or a length."""
    cells = list(map(_letters, header))
    found = {}
    for role, spellings in _NAMES.items():
        if name := next((one for one in spellings if one in cells), None):
            found[cells.index(name)] = role
    return found if "start" in found.values() and {"end", "length"} & {*found.values()} else {}


def _cell(value: Any) -> Any:
    value = value.strip() if isinstance(value, str) else value
    is_empty = value is None or str(value) in ("", "nan", "NaT", "<NA>")
    return None if is_empty else value


def _below_header(rows: Rows) -> Listed | None:
    for at, (_, header) in enumerate(rows):
        if roles := _roles(header):
            padded = (
                (label, [*map(_cell, row), *[None] * len(header)]) for label, row in rows[at:]
            )
            body = [
                (label, row)
                for label, row in padded
                if any(row[place] is not None for place in roles if roles[place] != "date")
                and not _roles(row)
                and not str(row[0]).startswith("#")
            ]
            columns = {
                roles.get(place, str(place)): [row[place] for _, row in body]
                for place in range(len(header))
            }
            start = next(header[place] for place in roles if roles[place] == "start")
            return Listed([label for label, _ in body], columns, "time" in _letters(start))
    return None


def _table_rows(table: Any, label: str) -> Rows:
    if not isinstance(table, Mapping | pl.DataFrame) and not hasattr(table, "iloc"):
        table = pl.DataFrame(table.collect() if hasattr(table, "collect") else table)
    header = list(table if isinstance(table, Mapping) else table.columns)
    try:
        body = list(zip(*(table[name] for name in header), strict=True))
    except (TypeError, ValueError):
        raise InputError(f"The columns of {label} must be lists of one length.") from None
    return [("", header), *((f"{label}, row {at}", row) for at, row in enumerate(body))]


def _readings(path: Path) -> Iterator[Rows]:
    """The file's rows with each delimiter, or on each sheet."""
    source = Source(str(path), ReadOptions())
    if read := _COLUMNAR.get(path.suffix.lower()):
        yield _table_rows(read(path), str(path))  # type: ignore[operator]
    elif path.suffix.lower() in (".xlsx", ".xlsm"):
        for rows in sheets_of(path, source).values():
            yield [(f"{path}, line {at}", row) for at, row in enumerate(rows, 1)]
    else:
        text = utf8_bytes(path, source).decode(errors="replace")
        for delimiter in _DELIMITERS:
            reader = csv.reader(io.StringIO(text, None), delimiter=delimiter, skipinitialspace=True)
            yield [(f"{path}, line {reader.line_num}", row) for row in reader]


def _record(event: Any) -> Mapping[str, Hashable]:
    """A match, an alert, a dict, or ([series,] start, end)."""
    if isinstance(event, Mapping):
        return event
    if hasattr(event, "start") and hasattr(event, "end"):
        return {name: getattr(event, name, None) for name in ("series", "start", "end")}
    if isinstance(event, tuple | list) and len(event) in (2, 3):
        return dict(zip(("series", "start", "end")[-len(event) :], event, strict=True))
    raise InputError(f"An event is a match, or (series, start, end), not {event!r}.")


def listed(events: Any, label: str) -> Listed:
    """`label` is the name of the argument."""
    if is_path(events) and not isinstance(events, list | tuple):
        try:
            found = next(filter(None, map(_below_header, _readings(Path(events)))), None)
        except (OSError, csv.Error, pl.exceptions.PolarsError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"{events}: It cannot be read ({cause}).") from None
        if found is None:
            raise InputError(f"{events}: No line names a start and an end. {_SHAPE}")
        return found
    if not is_table(events) and not isinstance(events, Mapping):
        is_one = hasattr(events, "start") and not hasattr(events, "__len__")
        if not is_one and not hasattr(events, "__getitem__") and not hasattr(events, "__iter__"):
            raise InputError(f"{label} must be a table, a file or matches, not {events!r}.")
        records = [_record(one) for one in ([events] if is_one else events)]
        keys = dict.fromkeys(key for one in records for key in one) or ("start", "end")
        events = {key: [one.get(key) for one in records] for key in keys}
    rows = _table_rows(events, label)
    if found := _below_header(rows):
        return found
    raise InputError(f"{label} has the columns {names.listing(rows[0][1])}. {_SHAPE}")
