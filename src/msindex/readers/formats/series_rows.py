"""Text with a series in each row: `layout="rows"`, and `layout="channels"` for several files."""

import re
from collections.abc import Hashable
from pathlib import Path

import numpy as np

from msindex.errors import Remedy
from msindex.readers.arrays import with_markers_missing
from msindex.readers.draft import Draft
from msindex.readers.formats.declared import numbers_in
from msindex.readers.formats.decoding import DAMAGED, utf8_bytes
from msindex.readers.formats.grid import is_comment
from msindex.readers.formats.packing import bare_path
from msindex.readers.formats.splitting import find_delimiter, split_rows
from msindex.readers.options import BadRows, NoRows, Source
from msindex.readers.tables.numbers import decimal_marks
from msindex.readers.tables.rows import series_in_rows

_FEWEST_STEPS = 10
Rows = list[tuple[Hashable | None, np.ndarray]]


def cells_of(path: Path, source: Source) -> list[list[str]]:
    lines = utf8_bytes(path, source).decode().splitlines()
    delimiter = find_delimiter([line[:10_000] for line in lines[:50]], source)
    has_commas = delimiter != "," and any("," in line for line in lines)
    source.decimal = None if has_commas or delimiter == ";" else "."
    return list(split_rows(iter(lines), delimiter, source))


def has_archive_name(path: Path) -> bool:
    return bare_path(path).stem.endswith(("_TRAIN", "_TEST"))


def has_labels(rows: list[list[str]]) -> bool:
    """Whether, as in the UCR archive, a whole number opens each of many numbers."""
    rows = [row for row in rows[:50] if any(row)]
    is_whole = all(re.fullmatch(r"-?\d+(\.\d*[eE]\+?\d+|\.0*)?", row[0]) for row in rows)
    is_class = is_whole and all(float(row[0]).is_integer() for row in rows)
    return (
        bool(rows)
        and is_class
        and all(len(row) > _FEWEST_STEPS and any(map(decimal_marks, row[1:4])) for row in rows)
    )


def _is_header(row: list[str], missing: frozenset[str]) -> bool:
    if not any(map(decimal_marks, row)):
        return any(cell.lower() not in missing for cell in row)
    is_corner = row[0].lower() in ("", "id", "label", "class", "name", "series", "0")
    counts = ([str(first + n) for n in range(len(row) - 1)] for first in (0, 1))
    return is_corner and len(row) > _FEWEST_STEPS and row[1:] in counts


def ids_and_values(cells: list[list[str]], source: Source) -> tuple[Rows, list[str]]:
    """A row may start with a label and then with its id. It also returns the header's cells."""
    options = source.options
    missing = source.options.missing_words
    rows = {n: row for n, row in enumerate(cells, 1) if any(row) and not is_comment(row)}
    at = next(iter(rows), 0)
    at = (
        int(options.header)
        if options.header is not None
        else at * _is_header(rows.get(at, []), missing)
    )
    header = rows.get(at, [])
    rows = {n: row[bool(options.label) :] or [""] for n, row in rows.items() if n > at}
    if not rows:
        raise source.error("It is empty: it has no rows of data.", kind=NoRows)
    has_ids = options.series is not False and (
        options.series is not None
        or all(not decimal_marks(row[0]) and row[0].lower() not in missing for row in rows.values())
    )
    found: Rows = []
    for number, row in rows.items():
        while len(row) > 1 and not row[-1]:
            row.pop()
        try:
            if cells[number - 1] == [DAMAGED]:
                raise source.bad_rows([], f"Row {number:,} is damaged.")
            found.append((row[0] if has_ids else None, numbers_in(row[has_ids:], number, source)))
        except BadRows:
            if options.bad_rows != "skip" or options.layout == "channels":
                raise
            source.skipped.append(number)
    if header:
        source.note(f"Row {at} is a header.")
    return found, header[bool(options.label) + has_ids :]


def from_cells(cells: list[list[str]], source: Source) -> Draft:
    if source.options.label is None and has_labels(cells):
        source.warn(
            "Each row starts with a whole number.", Remedy("If that is a class", label=True)
        )
    found = series_in_rows(*ids_and_values(cells, source), source)
    return with_markers_missing(found, source.options.missing_numbers)
