"""Finding the table in rows of cells: past titles, comments and units, with or without a header."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from msindex.errors import Remedy
from msindex.readers import roles
from msindex.readers.options import (
    SKIP_ROWS,
    NoRows,
    Source,
)
from msindex.readers.roles import unique_names
from msindex.readers.tables.dates import is_clock, is_date
from msindex.readers.tables.numbers import decimal_marks
from msindex.support import names

SAMPLE_ROWS = 300
_JUDGED_ROWS = 12
_OPEN_SETTINGS = (["TOA5"], ["*"], ["*END*"])  # first cells, of Campbell and Sea-Bird loggers
_FAR_RANGES = 10


@dataclass(frozen=True)
class Header:
    """The columns of a table, and where its data begins."""

    names: list[str]
    first_row: int  # the index of the first row of data
    kinds: list[str]  # by column, as `kind_of` judges the sample
    cells: list[str]  # as written, to recognise it if it comes again


def kind_of(cell: str, missing: frozenset[str]) -> str:
    if cell.lower() in missing:
        return "missing"
    if decimal_marks(cell):
        return "number"
    return "time" if is_date(cell) or is_clock(cell) else "word"


def is_comment(row: Sequence[str]) -> bool:
    return (
        bool(row) and row[0].startswith("#") and not re.match(r"#(N/A|NUM!|DIV/0!|VALUE!)", row[0])
    )


def extent(row: Sequence[str]) -> int:
    return max((at + 1 for at, cell in enumerate(row) if cell), default=0)


def _first_data_row(rows: list[list[str]], kinds: list[str], missing: frozenset[str]) -> int:
    """The row after the last one of titles, names or units. A row of values ends the search."""
    expected = [(at, kind) for at, kind in enumerate(kinds) if kind in ("number", "time")]
    first = None
    has_names = False
    for number, row in enumerate(rows):
        if not any(row) or is_comment(row):
            continue
        found_kinds = [
            kind_of(row[at], missing) if at < len(row) else "absent" for at, _ in expected
        ]
        fitting = [
            kind for kind, (_, wanted) in zip(found_kinds, expected, strict=True) if kind == wanted
        ]
        is_title = (
            first is None
            and 2 * found_kinds.count("absent") >= len(found_kinds)
            and "time" not in fitting
        )
        is_names = "word" in found_kinds and not (fitting and has_names) and "time" not in fitting
        is_dashes = set(row) <= {"", "-"} and first is None  # units, where there are none
        if is_title or is_names or is_dashes:
            first = None
            has_names = has_names or not is_title
            continue
        first = number if first is None else first
        if len(fitting) >= min(2, len(found_kinds)) or (fitting and has_names):
            break
    return len(rows) if first is None else first


def _is_units(row: list[str]) -> bool:
    return all(re.fullmatch(r"|[(\[].*[)\]]|.{1,2}|°.*|deg.*|.*/.*", cell) for cell in row)


def has_units(row: list[str]) -> bool:
    """Whether a row holds units.

    Stricter on each cell than `_is_units`, but half of them will do.
    """
    cells = [cell.lstrip("# ") for cell in row if cell]
    return 2 * sum(bool(roles.UNIT.fullmatch(cell)) for cell in cells) >= max(len(cells), 1)


def _names_time(row: list[str]) -> bool:
    """Whether a row names a time: in a cell that is such a name, or in the last word of the first,
    as in Reader Timestamp."""
    last_words = roles.words_of(row[0])[-1:] if row else []
    return any(roles.fits(roles.TIME, cell) for cell in [*row, *last_words])


def _is_data(row: list[str], kinds: list[str], missing: frozenset[str]) -> bool:
    row_kinds = [kind_of(cell, missing) for cell in row]
    fits = all(
        kind in (wanted, "missing") or wanted == "word"
        for kind, wanted in zip(row_kinds, kinds, strict=False)
    )
    return (
        fits
        and extent(row) <= len(kinds) < 2 * len(row)
        and bool({"number", "time"} & set(row_kinds))
    )


def _past_settings(
    rows: list[list[str]], first: int, kinds: list[str], missing: frozenset[str]
) -> tuple[int, int]:
    """Where the names may begin and the data does, if what was taken for data are settings."""
    expected = [at for at, kind in enumerate(kinds) if kind in ("number", "time")]
    data = others = 0
    for number in range(first, len(rows)):
        row = rows[number]
        if not any(row) or is_comment(row):
            continue
        is_names = all(at < len(row) and kind_of(row[at], missing) == "word" for at in expected)
        if is_names and others > data and row not in rows[:first]:
            later = number + _first_data_row(rows[number:], kinds, missing)
            if later < len(rows):
                return (
                    _past_settings(rows, later, kinds, missing)
                    if not _is_data(rows[later], kinds, missing)
                    else (number, later)
                )
        is_data = _is_data(row, kinds, missing)
        data = data + is_data
        others = others + (not is_data)
        if data > _JUDGED_ROWS:
            break
    return 0, first


def _commented_header(rows: list[list[str]], first: int, width: int) -> int | None:
    """The comment right above the data if it fits exactly, or the one above a comment of units."""
    widths = (width, *map(len, rows[first : first + 1]))  # the last columns may be empty
    fits = [
        n
        for n in (first - 1, first - 2)
        if n >= 0
        and is_comment(rows[n])
        and 1 < width <= extent(rows[n])
        and extent(rows[n]) in widths
    ]
    if first - 1 not in fits:
        return None
    return fits[-1] if has_units(rows[first - 1]) or _names_time(rows[fits[-1]]) else first - 1


def _header_row(rows: list[list[str]], above: range, kinds: list[str]) -> int | None:
    """The first row above the data with the most names, unless those are settings."""
    width = len(kinds)
    best = None
    most = len(kinds) / 2 - 0.1
    commented = _commented_header(rows, above.stop, width)
    widest = max([2 * width + 1, *map(len, rows[above.stop : above.stop + 1])])  # with empty cells
    for number in above:
        row = rows[number]
        count: float = min(sum(map(bool, row)), width)
        if row[:1] in _OPEN_SETTINGS or extent(row) > widest:
            continue
        if is_comment(row):
            count = count - 0.5 if number == commented else 0
        if best is None:
            is_better = count > most
        elif has_units(row) or _is_units(row):
            is_better = count > most + 1
        else:  # a blank corner is fine
            is_rival = count >= most and _ends_settings(rows, best, number)
            is_better = count > most + (not rows[best][0]) or is_rival
        if is_better or (width == 1 == count and not _is_units(row)):
            best = number
            most = count
    return best


def _is_value(cell: str) -> bool:
    return is_date(cell) or is_clock(cell)


def _ends_settings(rows: list[list[str]], earlier: int, later: int) -> bool:
    """Whether, of two rows of as many words, the earlier is a setting and the later the names."""
    is_apart = any(sum(map(bool, row)) < 2 for row in rows[earlier + 1 : later])
    is_pair = rows[earlier][0].endswith((":", "=")) or (
        extent(rows[earlier]) == 2 and later > earlier + 2
    )
    is_dated = any(map(_is_value, rows[earlier])) and not any(map(_is_value, rows[later]))
    return (
        is_apart
        or is_pair
        or is_dated
        or (_names_time(rows[later]) and not _names_time(rows[earlier]))
    )


def _is_garbled(rows: list[list[str]], header: int, kinds: list[str], source: Source) -> bool:
    """Whether a row that was taken for names is one of data. Numbers as names get a warning."""
    row = rows[header]
    below = rows[header + 1 :]
    numeric = [
        at
        for at, cell in enumerate(row[: len(kinds)])
        if kinds[at] == "number" and decimal_marks(cell)
    ]
    if not numeric or len(numeric) < kinds.count("number") - ("time" not in kinds):
        return False
    words = [
        cell for at, cell in enumerate(row) if at not in numeric and kinds[at : at + 1] != ["word"]
    ]

    def shape(cell: str) -> str:
        return re.sub(r"\d", "0", re.split(r"(?<=[.,])", cell.lstrip("-"))[0])

    is_alike = all(
        shape(row[at]) in {shape(lower[at]) for lower in below if at < len(lower)} for at in numeric
    )
    has_fractions = any(re.search(r"[.,]\d", row[at]) for at in numeric)
    if any(re.search(r"\d\W?\d|[^\w\s]{2}", cell) for cell in words) or (
        is_alike and has_fractions
    ):
        if source.options.bad_rows == "skip":
            return True
        raise source.error(
            f"{(words or row)[0][:60]!r} in row {header + 1} is no value, and the numbers beside "
            "it are no names.",
            Remedy("If they are", header=header + 1),
            SKIP_ROWS,
        )
    source.warn(
        f"The numbers in row {header + 1} are read as names.",
        Remedy("To say that they are", header=header + 1),
    )
    return False


def _tells_apart(row: list[str], width: int) -> bool:
    """Whether it has a name of its own for each column. The corner may be blank."""
    filled = [cell for cell in row if cell.strip()]
    is_units = width and all(roles.UNIT.fullmatch(cell) for cell in row[1:] if cell)
    return len(set(filled)) == len(filled) >= width - 1 and not is_units


def _column_names(rows: list[list[str]], header: int, first: int, kinds: list[str]) -> list[str]:
    labels = [rows[header][0].lstrip("# "), *rows[header][1:]]
    if not _tells_apart(labels, 0) and header + 1 < first:
        labels = [f"{a} {b}" for a, b in zip(labels, rows[header + 1], strict=False)]
        telling = (row for row in rows[header + 1 : first] if _tells_apart(row, len(labels)))
        labels = labels if _tells_apart(labels, 0) else next(telling, labels)
    if len(labels) == len(kinds) - 1:
        if kinds.count("time") > 1:  # a date and a time under one name
            labels.insert(kinds.index("time") + 1, "")
        elif kinds[0] == "word" or all(row[0].isdigit() for row in rows[first:] if row):
            labels.insert(0, "")  # row names, as R writes them
    return labels


def _note_skipped(rows: list[list[str]], header: int | None, width: int, source: Source) -> None:
    if header is None:
        source.note("There is no header row, so columns are numbered.")
    skipped = [n for n, row in enumerate(rows) if any(row) and n != header and not is_comment(row)]
    if skipped:
        last = rows[skipped[-1]]
        may_be_data = len(set(last)) == 1 and len(last) == width and not _is_units(last)
        if header is None and width > 1 and not re.fullmatch(r"\W+\w*\W*", " ".join(last)):
            source.warn(
                f"Row {skipped[-1] + 1} is not understood: it fits neither as names nor as data. "
                f"It is skipped, and the {width} columns below it are read as they stand.",
                Remedy("If it has the names", header=skipped[-1] + 1),
            )
            return
        (source.warn if may_be_data else source.note)(
            f"Skipped as titles, settings or units: row {names.listing(n + 1 for n in skipped)}.",
            Remedy("If one has the names", header=...),
        )


def _stands_apart(rows: list[list[str]]) -> bool:
    """Whether, in most columns, the first row's number lies far outside the range of the others."""
    apart = []
    for first, *others in zip(*rows, strict=False) if len(rows) > _JUDGED_ROWS else ():
        with suppress(ValueError):
            value = float(first)
            rest = [float(cell) for cell in others]
            beyond = max(min(rest) - value, value - max(rest))
            apart.append(value != 0 and beyond > _FAR_RANGES * (max(rest) - min(rest)))
    return sum(apart) >= max(len(apart) / 2, 2)


def _width(rows: list[list[str]]) -> int:
    """A rare row with numbers to spare, such as two that ran together, does not count."""
    usual = sorted(map(len, rows))[-1 - len(rows) // 8]
    return max(extent(row) for row in rows if not any(map(decimal_marks, row[usual:])))


def find_header(rows: list[list[str]], source: Source) -> Header:
    """Where the names and the data begin.

    `rows` are the first rows of the source, with trimmed cells.
    """
    missing = source.options.missing_words
    wanted = source.options.header
    filled = [row for row in rows[wanted or 0 :] if any(row) and not is_comment(row)]
    if not filled:
        raise source.error("It is empty: it has no rows of data.", kind=NoRows)
    late = filled[len(filled) // 2 :]
    judged = late[:: len(late) // _JUDGED_ROWS + 1]
    width = _width(late)
    kinds = []
    for at in range(width):
        votes = Counter(kind_of(row[at], missing) for row in judged if at < len(row))
        del votes["missing"]
        kinds.append(max(votes, key=lambda kind: (votes[kind], kind != "word"), default="missing"))
    if wanted is not None:
        skipped = int(wanted)
        first = skipped + (_first_data_row(rows[skipped:], kinds, missing) if wanted else 0)
        header = skipped - 1 if wanted else None
    else:
        first = _first_data_row(rows, kinds, missing) if set(kinds) & {"number", "time"} else 1
        top, first = _past_settings(rows, first, kinds, missing)
        counted = [cell for cell in rows[first] if cell] if first < len(rows) else []
        if len(counted) > 1 and counted == [str(n) for n in range(len(counted))] and not first:
            source.warn(
                "The first row, 0, 1, ..., is read as names.", Remedy("If it is data", header=0)
            )
            first += 1
        header = _header_row(rows, range(top, first), kinds)
        is_counted = header == 0 and counted == [cell for cell in rows[0] if cell]
        if header is not None and not is_counted and _is_garbled(rows, header, kinds, source):
            first = header
            header = _header_row(rows, range(top, first), kinds)
        if header is None and _stands_apart(
            [row[:_JUDGED_ROWS] for row in rows[first:] if any(row)]
        ):
            source.warn(
                f"Row {first + 1} is read as data, but its numbers are unlike those below it.",
                Remedy("If it is a header", header=first + 1),
                Remedy("If it is data", header=0),
            )
    labels = [] if header is None else _column_names(rows, header, first, kinds)
    _note_skipped(rows[:first], header, width, source)
    width = max(width, extent(labels))
    labels = (labels + [""] * width)[:width]
    kinds += ["missing"] * (width - len(kinds))
    labels = unique_names(labels)
    if header is not None and header + 1 < first and has_units(rows[header + 1]):
        source.units = {
            name: unit for name, unit in zip(labels, rows[header + 1], strict=False) if unit
        }
    return Header(labels, first, kinds, [] if header is None else rows[header])
