"""Finding the layout of the first table in some lines of a log."""

from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from msindex.errors import InputError
from msindex.monitor.logs import text as texts
from msindex.monitor.logs.headed import HeadedTable, headed_tables
from msindex.monitor.logs.layout import Layout, frame_of, rows_in
from msindex.monitor.logs.settings import FIRST_ROWS, LogSettings
from msindex.readers import parts
from msindex.readers.draft import Draft
from msindex.readers.formats.dialect import (
    SETTINGS_LINES,
    Dialect,
    find_dialect,
    sample_of,
    top_of_the_table,
)
from msindex.readers.formats.scanning import lines_of, usual_fields
from msindex.readers.options import (
    AmbiguousDates,
    LogFacts,
    NoRows,
    Source,
)
from msindex.readers.review import reviewed
from msindex.readers.tables import ids, long, pens
from msindex.readers.tables.channels import is_needed
from msindex.readers.tables.columns import Columns, understood
from msindex.readers.tables.schema import Schema
from msindex.readers.tables.table import as_series, without_bad_rows

_FIRST_BYTES = 1 << 16
_TRIED_LINES = 64  # of a new file or under a new header, by the layout before
_COUNTED_LINES = 300  # whose fields are counted
_POINT_BYTES = 1000  # in which a decimal point is looked for
_UNIT_LINES = 3  # below a header, at most
_DISORDER = 0.4  # the share of steps back from which a file is no log


class NoLog(Exception):
    """The file's rows are not in the order in which they happened, so it has to be read whole."""


class LinePlace(NamedTuple):
    """Where some lines lie."""

    label: str
    earlier_lines: int
    is_last: bool  # nothing follows them in their file
    has_more: bool = False  # more is there already
    may_be_table: bool = False  # the file could be read whole


class Sniffed(NamedTuple):
    layout: Layout
    first_line: int  # of its preamble, from 0. Lines before it belong to no table that can be read.
    rows: int  # good ones
    is_log: bool  # its rows are in the order in which they happened
    notes: list[str]
    is_closed: bool = False  # another header ends its rows


def _first_lines(text: bytes, count: int) -> list[str]:
    return [line.rstrip("\n") for line in islice(lines_of(text), count)]


def _is_json(text: bytes) -> bool:
    lines = [line.strip() for line in _first_lines(text, _TRIED_LINES)]
    records = sum(line[:1] + line[-1:] == "{}" for line in lines)
    return records > 0 and 2 * records > sum(
        texts.has_values(one) for one in lines if one[:1] != "{"
    )


def _preamble(text: bytes, dialect: Dialect, source: Source) -> list[str]:
    """The lines above the data. Below the header those are units, and not bad rows or text."""
    header = dialect.header
    lines = _first_lines(text, header.first_row + "".join(header.cells).count("\n"))
    rows = [texts.cells_in(line, dialect.delimiter) for line in lines]
    named = [at for at, cells in enumerate(rows) if cells[1:] == header.cells[1:]]
    if not (source.is_skipping and len(header.cells) > 1 and named):
        return lines
    stop = named[0] + 1
    for line, cells in zip(lines[stop:][:_UNIT_LINES], rows[stop:], strict=False):
        if texts.has_values(line) or len(cells) < 2 or abs(len(cells) - len(header.cells)) > 1:
            break
        stop += 1
    return lines[:stop]


def _dialect(text: bytes, source: Source, top: int) -> tuple[Dialect | None, list[str]]:
    """The dialect for the lines below the preamble, and the preamble."""
    if _is_json(text):
        return None, []
    dialect = find_dialect(sample_of(lines_of(text), source, top), source)
    header = dialect.header
    preamble = _preamble(text, dialect, source)
    dialect = replace(dialect, header=replace(header, first_row=0))
    body = _first_lines(text, len(preamble) + _COUNTED_LINES)[len(preamble) :]
    fields = len(header.cells) or len(header.names)
    if len(rows := list(filter(texts.has_values, body))) > 2:  # enough to outweigh the header
        fields = usual_fields("\n".join(rows).encode(), dialect) or fields
    return replace(dialect, fields=fields), preamble


def _is_in_order(found: Draft, has_more: bool, watched: list[str]) -> bool:
    """Whether its times mostly rise, and a long table does not have one tag after another."""
    timed = [one.times for one in found.members if one.times is not None]
    falls = sum(np.count_nonzero(times[1:] < times[:-1]) for times in timed)
    moves = sum(np.count_nonzero(times[1:] != times[:-1]) for times in timed)
    if falls >= max(_DISORDER * moves, 4):
        return False
    if not long.is_tagged(found):
        return True
    tags = {one.name.tag for one in found.members if isinstance(one.name, long.Tagged)}
    return not (has_more and len(tags) == 1 < len(watched))


def _is_by_tag(found: Draft, lines: np.ndarray) -> bool:
    """Whether all rows of one tag come before those of the next, from the same times again."""
    if not long.is_tagged(found) or len(lines) < 3 * len(found) or (np.diff(lines) < 0).any():
        return False
    return any(
        one.name[0] == other.name[0] and (one.times is None or other.times[0] < one.times[-1])  # type: ignore[index]
        for one, other in pairwise(found.members)
    )


def _with_hints(source: Source, frame: pl.DataFrame, earlier: Layout | None) -> None:
    """Under a new header, the time and the ids stay what they were, if their columns do."""
    for option, columns in (
        (("time", earlier.schema.time), ("series", earlier.schema.ids)) if earlier else ()
    ):
        if (
            columns
            and getattr(source.options, option) is None
            and set(columns) <= set(frame.columns)
        ):
            source.options = replace(source.options, **{option: columns})  # type: ignore[arg-type]


def _only_watched(schema: Schema, watched: list[str], source: Source) -> Schema:
    """The schema without the channels that nothing needs. `drop_empty` needs them all."""
    if schema.tags or source.options.drop_empty:
        return schema
    source = replace(source, sure_channels=tuple(watched))
    return replace(schema, numbers=[name for name in schema.numbers if is_needed(name, source)])


def _numeric_ids(
    body: bytes, dialect: Dialect | None, schema: Schema, source: Source
) -> list[bool]:
    """Whether each column of ids holds numbers. Digits in a JSON string are text."""
    first = "".join(islice(filter(texts.has_values, lines_of(body)), FIRST_ROWS)).encode()
    trial = Source(source.label, replace(source.options, bad_rows="skip"), log=LogFacts())
    trial.is_ending = False
    if not schema.ids:
        return []
    with suppress(InputError, pl.exceptions.ColumnNotFoundError):
        columns = frame_of(first, dialect, trial).select(schema.ids).get_columns()
        return [
            one.dtype.is_numeric() or (dialect is not None and ids.are_numbers(one.drop_nulls()))
            for one in columns
        ]
    return [True] * len(schema.ids)


class Sniffer:
    def __init__(
        self, reading: LogSettings, place: LinePlace, earlier: Layout | None, is_stale: bool = False
    ) -> None:
        """An `earlier` layout of this log or of its neighbour is kept as far as it fits. If it
        `is_stale`, it was made for other options or patterns, and only gives hints."""
        self._reading = reading
        self._place = place
        self._hints = earlier
        self._earlier = None if is_stale else earlier

    def _source(self, first_line: int) -> Source:
        source = self._reading.source(self._place.label, self._place.earlier_lines + first_line)
        source.log = LogFacts()
        return source

    def _kept(self, body: bytes, layout: Layout, first_line: int) -> Sniffed | None:
        """The layout as it is, if a layout reads most of the first lines."""
        body = body[: texts.start_of_line(body, _TRIED_LINES)]
        source = self._source(first_line)
        source.options = replace(source.options, bad_rows="skip")
        source.is_ending = False
        with suppress(InputError):
            found, _ = rows_in(body, layout, "", source)
            rows = sum(one.values.shape[1] for one in found.members)
            if 2 * rows > sum(map(texts.has_values, _first_lines(body, _TRIED_LINES))):
                return Sniffed(layout, first_line, rows, _is_in_order(found, False, []), [])
        return None

    def _watched(self, found: Draft, source: Source) -> list[str]:
        """The names of the watched channels.

        Channels that a pattern knows by position keep the names that they had.
        """
        if self._earlier and set(self._earlier.watched) <= set(found.channels):
            return self._earlier.watched
        return self._reading.intake.watched_in(found, source.options)

    def _anew(self, body: bytes, dialect: Dialect | None, source: Source) -> Sniffed:
        frame = frame_of(body, dialect, source)
        if pens.found_in(frame, source)[0] and source.options.time is None:
            if self._place.may_be_table:
                raise NoLog
            raise source.error("Its channels have times of their own. Watch it as a file.")
        _with_hints(source, frame, self._hints)

        def read(rows: pl.DataFrame) -> tuple[Columns, Draft]:
            columns = understood(rows, [], source)
            return columns, as_series(rows, columns, "", source)

        columns, found = without_bad_rows(frame, read, source)
        schema = Schema.of(columns)
        lines = source.lines
        assert lines is not None
        is_by_tag = _is_by_tag(found, lines)
        found = parts.on_grid(found, source)
        watched = self._watched(found, source)
        schema = _only_watched(schema, watched, source)
        facts = _facts(body, dialect, schema, source)
        numeric_ids = _numeric_ids(body, dialect, schema, source)
        if self._hints and self._hints.schema.ids == schema.ids:
            numeric_ids = self._hints.numeric_ids
        layout = Layout(None, dialect, schema, facts, numeric_ids, watched, [])
        notes = reviewed(replace(found, notes=source.notes), source.options, True).notes
        is_log = not is_by_tag and _is_in_order(found, self._place.has_more, watched)
        return Sniffed(layout, 0, len(lines), is_log, list(notes))

    def _from_the_top(self, text: bytes) -> Sniffed:
        """As in `read`, settings that have misled lose their say."""
        try:
            return self._from_line(text, 0)
        except (AmbiguousDates, NoRows):
            raise
        except InputError:
            top = top_of_the_table(_first_lines(text, SETTINGS_LINES))
            if self._reading.options.header is not None or not top:
                raise
        return self._from_line(text, 0, top=top)

    def _from_line(
        self, text: bytes, first_line: int, delimiter: str | None = None, top: int = 0
    ) -> Sniffed:
        """The layout of the table from a line on. With a `delimiter`, that line is the header."""
        text = text[texts.start_of_line(text, first_line) :]
        source = self._source(first_line)
        if delimiter:
            delimiter = source.options.delimiter or delimiter
            source.options = replace(source.options, header=1, delimiter=delimiter)
        dialect, preamble = _dialect(text, source, top)
        body = text[texts.start_of_line(text, len(preamble)) :]
        if not body.strip():
            raise source.error("It is empty: it has no rows of data.", kind=NoRows)
        for layout in _like(self._earlier, dialect):
            if kept := self._kept(body, replace(layout, preamble=preamble), first_line):
                return kept
        source.earlier_lines += len(preamble)
        try:
            found = self._anew(body, dialect, replace(source, notes=list(source.notes)))
        except AmbiguousDates:
            if not (self._hints and self._hints.facts.date_order):
                raise
            source.log = LogFacts(date_order=self._hints.facts.date_order)
            found = self._anew(body, dialect, source)
        layout = replace(found.layout, preamble=preamble)
        return found._replace(layout=layout, first_line=first_line)

    def sniffed(self, text: bytes) -> Sniffed:
        """The layout of the first table in some lines that has the watcher's channels. The first
        of many lines do, if they leave nothing open."""
        if len(text) > 2 * _FIRST_BYTES:
            with suppress(InputError):
                first = Sniffer(
                    self._reading,
                    self._place._replace(has_more=True),
                    self._hints,
                    not self._earlier,
                )
                found = first._first_table(text[: text.rfind(b"\n", 0, _FIRST_BYTES) + 1])
                if found.is_log and found.rows >= FIRST_ROWS and _explains_words(found.layout):
                    return found
        return self._first_table(text)

    def _first_table(self, text: bytes) -> Sniffed:
        """The layout under the likeliest header that has enough rows, or else under any."""
        wanted = self._reading.header_names(self._earlier)
        headers = texts.headers_with(text, wanted)
        if not headers or self._reading.options.header == 0 or _is_json(text):
            return self._from_the_top(text)
        fewest = 1 if self._earlier else self._reading.fewest_rows
        short: list[Sniffed] = []
        errors = []
        for table in headed_tables(text, headers, wanted):
            try:
                found = self._under(table)
            except InputError as error:
                errors.append(error)
                continue
            if found.rows >= fewest:
                return _with_ids_of(short[0], found) if short else found
            short.append(found)
        if short:
            return short[0]
        raise errors[0]

    def _under(self, table: HeadedTable) -> Sniffed:
        """The first table is found as `read` would, unless that misses its header."""
        try:
            found = self._from_the_top(table.text) if table.is_first else None
        except InputError:
            if self._reading.is_strict and table.line:
                raise
            found = None
        if not (found and _has_header(found, table)):
            found = self._from_line(table.text, table.line, table.delimiter)
        return found._replace(is_closed=table.is_closed)


def _explains_words(layout: Layout) -> bool:
    """Whether the layout has a role for every column of words.

    Otherwise a column of words may turn out to hold ids, further on.
    """
    if not layout.dialect:
        return False
    header = layout.dialect.header
    words = {name for name, kind in zip(header.names, header.kinds, strict=True) if kind == "word"}
    return bool(layout.schema.ids) or words <= set(layout.schema.columns)


def _facts(body: bytes, dialect: Dialect | None, schema: Schema, source: Source) -> LogFacts:
    """What the first lines have proved, for all later ones."""
    facts = source.log
    assert facts
    has_points = not dialect or dialect.delimiter == "," or b"." in body[:_POINT_BYTES]
    if source.decimal == "." and has_points:
        facts.decimals = dict.fromkeys(schema.numbers, ".") | facts.decimals
    facts.date_order = facts.date_order or source.date_order
    facts.has_offsets = schema.zone is not None
    facts.is_sniffed = True
    return facts


def _with_ids_of(first: Sniffed, found: Sniffed) -> Sniffed:
    """The type of the ids is that of the log's first rows, however few those are."""
    if first.layout.schema.ids != found.layout.schema.ids:
        return found
    return found._replace(layout=replace(found.layout, numeric_ids=first.layout.numeric_ids))


def _has_header(found: Sniffed, table: HeadedTable) -> bool:
    dialect = found.layout.dialect
    cells = texts.cells_in(table.header, table.delimiter)
    return bool(
        dialect and dialect.delimiter == table.delimiter and dialect.header.cells[1:] == cells[1:]
    )


def _like(earlier: Layout | None, dialect: Dialect | None) -> Iterator[Layout]:
    """The earlier layout as it is, and then in the new dialect, if the columns are the same."""
    if earlier is None or (earlier.dialect is None) != (dialect is None):
        return
    if not (earlier.dialect and dialect) or earlier.dialect.header.cells == dialect.header.cells:
        yield deepcopy(earlier)
    if (
        earlier.dialect
        and dialect
        and set(earlier.dialect.header.names) == set(dialect.header.names)
    ):
        facts = replace(deepcopy(earlier.facts), decimals={})
        yield replace(earlier, dialect=dialect, facts=facts)
