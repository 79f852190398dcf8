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
    """The row after the last one of names or units that comes before any two full rows of values."""
    valued = [at for at, kind in enumerate(kinds) if kind in ("number", "time")]
    first, full = None, 0
    for number, row in enumerate(rows):
        if not any(row) or is_comment(row):
            continue
        own = [_kind(row[at], missing) if at < len(row) else "absent" for at in valued]
        good = sum(kind == kinds[at] for kind, at in zip(own, valued, strict=True))
        dated = any(kind == "time" == kinds[at] for kind, at in zip(own, valued, strict=True))
        is_short = 2 * own.count("absent") >= len(own) and first is None
        if is_short or (
            not dated
            and good <= own.count("word") > 0
            and (not good or (first is None and number == 0))
        ):
            first, full = None, 0
            continue
        first = number if first is None else first
        full = full + 1 if good + own.count("missing") == len(own) and good else 0
        if full == 2 or (dated and good > 1):
            break
    return len(rows) if first is None else first


def _header_row(rows: list[list[str]], first: int, width: int) -> int | None:
    """The row above the data with the most different names; comments only if they fit exactly."""
    best, score = None, width / 2 - 0.1
    for number, row in enumerate(rows[:first]):
        own = len(set(row) - {""}) if len(set(row)) == len(row) else sum(map(bool, row)) - 0.05
        if row[:1] == ["TOA5"] or _extent(row) > 2 * width + 1:
            continue
        if is_comment(row):
            own = own - 0.5 if _extent(row) == width and number == first - 1 and width > 1 else 0
        is_unit = all(re.fullmatch(r"|[(\[].*[)\]]|.{1,2}|°.*|deg.*|.*/.*", cell) for cell in row)
        if min(own, width) > score + 0.1 * (best is not None) or (
            width == 1 == own and not is_unit
        ):
            best, score = number, min(own, width)
    return best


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
                "The first row, 0, 1, ..., is read as names. If it is data, use header=0 (--header 0)."
            )
            first += 1
        header = _header_row(rows, first, width)
    labels = [] if header is None else [rows[header][0].lstrip("# "), *rows[header][1:]]
    if (
        header is not None
        and len(set(labels) - {""}) < sum(map(bool, labels))
        and header + 1 < first
    ):
        labels = [f"{a} {b}" for a, b in zip(labels, rows[header + 1], strict=False)]
    if labels and len(labels) == width - 1:  # a date and a time under one name, or row names
        at = kinds.index("time") + 1 if kinds.count("time") > 1 else 0
        if at or kinds[0] == "word" or all(row[0].isdigit() for row in late):
            labels.insert(at, "")
    if header is None:
        source.note("There is no header row, so columns are numbered.")
    if others := [
        n + 1
        for n, row in enumerate(rows[:first])
        if any(row) and n != header and not is_comment(row)
    ]:
        source.note(
            f"Skipped as titles or units: row {', '.join(map(str, others[:9]))}{' ...' * (len(others) > 9)}."
        )
    width = max(width, _extent(labels))
    labels = (labels + [""] * width)[:width]
    numeric = [kind == "number" for kind in kinds] + [False] * (width - len(kinds))
    return Layout(unique_names(labels), first, numeric, [] if header is None else rows[header])


def tidy(frame: pl.DataFrame, layout: Layout, source: Source) -> pl.DataFrame:
    """Without blank rows, repeats of the header, a closing remark and unnamed empty columns."""
    texts = [name for name, dtype in frame.schema.items() if dtype == pl.String]
    if all(column.null_count() for column in frame) or len(texts) == frame.width:
        cells = [
            pl.col(n).str.strip_chars() != "" if n in texts else pl.col(n).is_not_null()
            for n in frame.columns
        ]
        filled = frame.select(
            pl.sum_horizontal(cell.fill_null(False) for cell in cells)
        ).to_series()
        if frame.width == 1:  # the only way to write a missing value in one column
            frame = frame[: (filled > 0).arg_true().max() + 1] if filled.any() else frame.clear()  # type: ignore[operator]
            if (filled[: len(frame)] == 0).any():
                source.warn("Blank rows in a file of one column are read as missing values.")
        else:
            frame, filled = frame.filter(filled > 0), filled.filter(filled > 0)
        while len(frame) > 1 and frame.width > 1 and filled[len(frame) - 1] == 1:
            remark = str(frame[-1, 0] or "").strip()
            if _kind(remark, source.options.missing_words) != "word" or not re.search(
                r"[^\W\d]{3}", remark
            ):
                break
            source.warn(f"The closing row {remark[:60]!r} was left out.")
            frame = frame[:-1]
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
