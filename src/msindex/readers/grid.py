"""Finding the table in rows of cells: past titles, comments and units, with or without a header."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import polars as pl

from msindex.readers.dates import is_clock, is_date
from msindex.readers.numbers import decimal_marks
from msindex.readers.options import Source
from msindex.readers.tables import unique_names
from msindex.series import names

SAMPLE_ROWS = 300
_JUDGED_ROWS = 12


@dataclass(frozen=True)
class Layout:
    names: list[str]
    first_row: int  # the index of the first row of data
    numeric: list[bool]  # by column, judging by the sample
    header: list[str]  # as written, to recognise it if it comes again


def _kind(cell: str, missing: frozenset[str]) -> str:
    if cell.lower() in missing:
        return "missing"
    if decimal_marks(cell):
        return "number"
    return "time" if is_date(cell) or is_clock(cell) else "word"


def is_comment(row: Sequence[str]) -> bool:
    return (
        bool(row) and row[0].startswith("#") and not re.match(r"#(N/A|NUM!|DIV/0!|VALUE!)", row[0])
    )


def _extent(row: Sequence[str]) -> int:
    return max((at + 1 for at, cell in enumerate(row) if cell), default=0)


def _first_data_row(rows: list[list[str]], kinds: list[str], missing: frozenset[str]) -> int:
    """The row after the last one of titles, names or units. A row of values ends the search."""
    expected = [(at, kind) for at, kind in enumerate(kinds) if kind in ("number", "time")]
    first, has_names = None, False
    for number, row in enumerate(rows):
        if not any(row) or is_comment(row):
            continue
        own = [_kind(row[at], missing) if at < len(row) else "absent" for at, _ in expected]
        fitting = [kind for kind, (_, wanted) in zip(own, expected, strict=True) if kind == wanted]
        is_title = first is None and 2 * own.count("absent") >= len(own) and "time" not in fitting
        is_names = "word" in own and not (fitting and has_names) and "time" not in fitting
        is_dashes = set(row) <= {"", "-"} and first is None  # units, where there are none
        if is_title or is_names or is_dashes:
            first, has_names = None, has_names or not is_title
            continue
        first = number if first is None else first
        if len(fitting) >= min(2, len(own)) or (fitting and has_names):
            break
    return len(rows) if first is None else first


def _is_units(row: list[str]) -> bool:
    return all(re.fullmatch(r"|[(\[].*[)\]]|.{1,2}|°.*|deg.*|.*/.*", cell) for cell in row)


def _header_row(rows: list[list[str]], first: int, width: int) -> int | None:
    """The first row above the data with the most names; a comment only if it fits exactly."""
    best, most = None, width / 2 - 0.1
    for number, row in enumerate(rows[:first]):
        count: float = min(sum(map(bool, row)), width)
        if row[:1] == ["TOA5"] or _extent(row) > 2 * width + 1:
            continue
        if is_comment(row):
            count = count - 0.5 if _extent(row) == width > 1 and number == first - 1 else 0
        is_better = count > most + (
            best is not None and not rows[best][0]
        )  # a blank corner is fine
        if is_better or (width == 1 == count and not _is_units(row)):
            best, most = number, count
    return best


def _column_names(rows: list[list[str]], header: int, first: int, kinds: list[str]) -> list[str]:
    labels = [rows[header][0].lstrip("# "), *rows[header][1:]]
    if len(set(labels) - {""}) < sum(map(bool, labels)) and header + 1 < first:
        labels = [f"{a} {b}" for a, b in zip(labels, rows[header + 1], strict=False)]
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
        message = f"Skipped as titles or units: row {names.listing(n + 1 for n in skipped)}."
        (source.warn if may_be_data else source.note)(message)


def find_layout(rows: list[list[str]], source: Source) -> Layout:
    """`rows` are the first rows of the source, with trimmed cells."""
    missing, wanted = source.options.missing_words, source.options.header
    filled = [row for row in rows[wanted or 0 :] if any(row) and not is_comment(row)]
    if not filled:
        raise source.error("It is empty: it has no rows of data.")
    late = filled[len(filled) // 2 :]
    judged = late[:: len(late) // _JUDGED_ROWS + 1]
    width, kinds = max(map(_extent, late)), []
    for at in range(width):
        votes = Counter(_kind(row[at], missing) for row in judged if at < len(row))
        del votes["missing"]
        kinds.append(max(votes, key=lambda kind: (votes[kind], kind != "word"), default="missing"))
    if wanted is not None:
        skipped = int(wanted)
        first = skipped + (_first_data_row(rows[skipped:], kinds, missing) if wanted else 0)
        header = skipped - 1 if wanted else None
    else:
        first = _first_data_row(rows, kinds, missing) if set(kinds) & {"number", "time"} else 1
        counted = [cell for cell in rows[first] if cell] if first < len(rows) else []
        if len(counted) > 1 and counted == [str(n) for n in range(len(counted))] and not first:
            source.warn(
                "The first row, 0, 1, ..., is read as names. If it is data, use header=0 "
                "(--header 0)."
            )
            first += 1
        header = _header_row(rows, first, width)
    labels = [] if header is None else _column_names(rows, header, first, kinds)
    _note_skipped(rows[:first], header, width, source)
    width = max(width, _extent(labels))
    labels = (labels + [""] * width)[:width]
    numeric = [kind == "number" for kind in kinds] + [False] * (width - len(kinds))
    return Layout(unique_names(labels), first, numeric, [] if header is None else rows[header])


def _without_blank_rows(frame: pl.DataFrame, source: Source) -> pl.DataFrame:
    cells = [
        (pl.col(name).str.strip_chars() != "").fill_null(False)
        if dtype == pl.String
        else pl.col(name).is_not_null()
        for name, dtype in frame.schema.items()
    ]
    filled = frame.select(pl.any_horizontal(cells)).to_series()
    if frame.width > 1 or not filled.any():
        return frame.filter(filled)
    end = filled.arg_true()[-1] + 1
    if not filled[:end].all():  # the only way to write a missing value in one column
        source.warn("Blank rows in a file of one column are read as missing values.")
    return frame[:end]


def _without_remarks(frame: pl.DataFrame, source: Source) -> pl.DataFrame:
    while len(frame) > 1 and frame.width > 1 and isinstance(remark := frame[-1, 0], str):
        is_alone = all(cell is None for cell in frame.row(-1)[1:])
        is_words = _kind(remark.strip(), source.options.missing_words) == "word" and re.search(
            r"[^\W\d]{3}", remark
        )
        is_summary = (
            re.fullmatch(r"(?i)\s*(totals?|sum|average|mean):?\s*", remark)
            and frame[-2, 0] != remark
        )
        if not (is_summary or (is_alone and is_words)):
            break
        source.warn(f"The closing row {remark[:60]!r} was left out.")
        frame = frame[:-1]
    return frame


def tidy(frame: pl.DataFrame, layout: Layout, source: Source) -> pl.DataFrame:
    """Without blank rows, repeats of the header, closing remarks and unnamed empty columns."""
    texts = [name for name, dtype in frame.schema.items() if dtype == pl.String]
    if all(column.null_count() for column in frame if column.name not in texts):
        frame = _without_blank_rows(frame, source)
    frame = _without_remarks(frame, source)
    if len(texts) == frame.width and len(layout.header) >= min(frame.width, 2):
        same = [
            pl.col(n).str.strip_chars("\ufeff ").fill_null("") == cell
            for n, cell in zip(texts, layout.header, strict=False)
        ]
        frame = frame.filter(~pl.all_horizontal(same))
    blank = [c.name for c in frame if c.name.startswith("column ") and c.null_count() == len(c)]
    return frame.drop(blank) if len(blank) < frame.width else frame


def frame_of(rows: Sequence[Sequence[str]], layout: Layout, source: Source) -> pl.DataFrame:
    """All the rows of a source as columns of text."""
    width, kept = len(layout.names), []
    for number, row in enumerate(rows[layout.first_row :], layout.first_row + 1):
        if is_comment(row):
            continue
        if any(cell.strip() for cell in row[width:]):
            raise source.error(
                f"Row {number:,} has {_extent(row)} fields, and the others {width}. Correct it, or "
                "check delimiter= (--delimiter)."
            )
        kept.append([cell or None for cell in row[:width]] + [None] * (width - len(row)))
    return pl.DataFrame(kept, schema=dict.fromkeys(layout.names, pl.String), orient="row")


def line_finder(
    rows: Callable[[], Iterable[Sequence[str]]], layout: Layout
) -> Callable[[str, str], int | None]:
    """A function that finds the first row where a column has a value."""

    def find(column: str, value: str) -> int | None:
        at = layout.names.index(column)
        for number, row in enumerate(rows(), 1):
            if number > layout.first_row and at < len(row) and (cell := row[at].strip()):
                after = row[at + 1].strip() if at + 1 < len(row) else ""
                if value in (cell, f"{cell} {after}"):
                    return number
        return None

    return find
