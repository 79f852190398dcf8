"""A log's layout as plain data, and reading lines by it. This decides nothing."""

import re
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from msindex.monitor.logs import text as texts
from msindex.readers import markers, parts, roles
from msindex.readers.draft import Draft
from msindex.readers.formats import json_lines, scanning
from msindex.readers.formats.dialect import Dialect
from msindex.readers.formats.grid import Header
from msindex.readers.formats.splitting import WHITESPACE
from msindex.readers.formats.text import without_legend
from msindex.readers.options import LogFacts, Source
from msindex.readers.tables import ids
from msindex.readers.tables.long import Tagged
from msindex.readers.tables.schema import Schema, applied, with_columns_of
from msindex.readers.tables.table import as_series, check_table, without_bad_rows
from msindex.series.dataset import Series
from msindex.support import names

_TIME_WORDS = ("time", "date", "timestamp", "datetime")
_NAME = r"[^\W\d][\w .%/°()\[\]-]*"


def _stays(name: str, place: int, cells: list[str]) -> bool:
    """Whether a line has a name in its old place: as it was, cut short, or among other words."""
    if (found := names.find_name(name, cells)) is not None:
        return found == place
    cell = cells[place]
    is_cut = (
        name.endswith(cell) if place == 0 else place == len(cells) - 1 and name.startswith(cell)
    )
    return is_cut or bool(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", cell))


@dataclass(frozen=True)
class Layout:
    encoding: str | None
    dialect: Dialect | None  # None for JSON lines
    schema: Schema
    facts: LogFacts
    numeric_ids: list[bool]  # by column of ids: whether a whole number in it is one
    watched: list[str]  # the names of the watcher's channels here
    preamble: list[str]  # the lines above the data

    def _is_header(self, line: str, delimiter: str) -> bool:
        assert self.dialect
        known = self.dialect.header.names
        time = self.schema.time
        cells = texts.cells_in(line, delimiter)
        found = [name for name in known if names.find_name(name, cells) is not None]
        has_time = any(one in found for one in time) or any(
            roles.fits(roles.TIME, c) for c in cells
        )
        if len(cells) < 2 or (time and not has_time):
            return False
        has_values = texts.has_values(line)
        if time and len(cells) == len(known) and not has_values:
            if roles.fits(roles.TIME, cells[known.index(time[0])]):
                return True
        if delimiter == WHITESPACE:
            return 2 * len(found) >= len(cells)
        has_watched = all(name in found for name in self.watched) and not has_values
        return has_watched or 2 * len(found) >= max(min(len(known), len(cells)), 2 + has_values)

    def candidates_in(self, text: bytes) -> dict[int, str]:
        """The lines that may be headers, by line, from 0: those that name enough of its columns."""
        if not self.dialect or not self.dialect.header.cells:
            return {}
        delimiters = dict.fromkeys(self.dialect.delimiter + texts.DELIMITERS)
        watched = [] if self.schema.tags else self.watched  # tags stand in every row
        sought = [*self.schema.time, *_TIME_WORDS, *watched, *self.dialect.header.names]
        return texts.lines_with(
            text, sought, lambda line: any(self._is_header(line, one) for one in delimiters)
        )

    def under(self, line: str) -> "Layout | None":
        """The layout for a header that has just the same names, in another order."""
        if not self.dialect:
            return None
        header = self.dialect.header
        cells = texts.cells_in(line, self.dialect.delimiter)
        if sorted(cells) != sorted(header.cells) or len(set(cells)) != len(header.names):
            return None
        if cells == header.cells:
            return None
        places = [header.cells.index(cell) for cell in cells]
        labels, kinds = ([column[at] for at in places] for column in (header.names, header.kinds))
        dialect = replace(self.dialect, header=Header(labels, 0, kinds, cells))
        return replace(self, dialect=dialect, preamble=[line])

    def is_own(self, line: str) -> bool:
        """Whether a line is its header."""
        assert self.dialect
        return texts.cells_in(line, self.dialect.delimiter) == self.dialect.header.cells

    def is_plain(self, line: str) -> bool:
        """Whether a line is written as its header is, and not as a message that names columns."""
        assert self.dialect
        delimiter = self.dialect.delimiter
        is_spaced = any(f"{delimiter} " in one for one in self.preamble if self.is_own(one))
        is_known = texts.cells_in(line, delimiter)[0] in self.dialect.header.cells
        return is_known or texts.prose_in(line, delimiter) <= is_spaced

    def is_ended_by(self, line: str) -> bool:
        """Whether a line is a header that moves or drops a needed column, with the time in its old
        place. Rows cannot show that, since they fit both."""
        assert self.dialect
        old = self.dialect.header.cells
        new = texts.cells_in(line, self.dialect.delimiter)
        if len(new) != len(old):
            return False
        columns = self.dialect.header.names[: len(old)]
        places = {name: at for at, name in enumerate(columns) if name in self.schema.columns}
        moved = [name for name, at in places.items() if not _stays(old[at], at, new)]
        times = [new[places[name]] for name in moved if name in self.schema.time]
        return bool(moved) and all(roles.fits(roles.TIME, cell) for cell in times)

    def could_be_header(self, line: str) -> bool:
        """Whether a line has a name for each column, whatever those are."""
        cells = texts.cells_in(line, self.dialect.delimiter) if self.dialect else []
        width = len(self.dialect.header.cells) if self.dialect else 0
        return len(cells) == width > 0 and all(re.fullmatch(_NAME, cell) for cell in cells)

    def without_preamble(self, text: bytes) -> bytes:
        """A logger that starts again may write it again. Its lines become blank.

        So does a header that is cut at a delimiter. Without times it would pass for a row.
        """
        if not self.dialect:
            return text
        cells = self.dialect.header.cells
        cut = [[*cells[:-1], ""], ["", *cells[1:]]] if len(cells) > 1 else []
        known = [*self.preamble, *map(self.dialect.delimiter.join, cut)]
        if not (lines := [one.encode() for one in known if one.strip() and one.encode() in text]):
            return text
        blank = b"#" if len(self.dialect.header.names) == 1 else b""  # or else it would be a row
        return re.sub(b"(?m)^(?:" + b"|".join(map(re.escape, lines)) + b")$", blank, text)

    def joins(self, end: bytes, start: bytes) -> bool:
        """Whether the end of one file and the first line of the next are parts of one line."""
        first, second = (
            texts.cleaned(one, self.encoding).decode().rstrip("\n") for one in (end, start)
        )
        if not self.dialect:
            return not second.lstrip().startswith("{") or not first.rstrip().endswith("}")
        delimiter = self.dialect.delimiter
        fields = self.dialect.fields
        counts = [len(texts.cells_in(line, delimiter)) for line in (first + second, first, second)]
        return counts[0] == fields and counts[1:] != [fields] * 2 and second not in self.preamble


def frame_of(
    text: bytes, dialect: Dialect | None, source: Source, needed: list[str] | None = None
) -> pl.DataFrame:
    """Some lines as a table, with at least the `needed` columns. `source.lines` number its rows."""
    if dialect is None:
        frame = json_lines.scanned(text, source, needed)
    else:
        data = without_legend(text, source) if source.is_ending else text
        if not source.is_skipping:
            source.lines = np.arange(1, texts.count_lines(text) + 1)
        frame = scanning.scanned(data, dialect, source)
    if source.lines is None or len(source.lines) != len(frame):
        source.lines = np.arange(1, len(frame) + 1)
    check_table(frame, source)
    return frame


def _with_typed_id(one: Series, numeric_ids: list[bool]) -> Series:
    series = one.name.series if isinstance(one.name, Tagged) else one.name
    written = series if isinstance(series, tuple) else (series,)
    pairs = zip(written, numeric_ids, strict=True)
    series = ids.id_of(
        tuple(ids.as_number(str(part)) if is_n else str(part) for part, is_n in pairs)
    )
    return replace(
        one, name=one.name._replace(series=series) if isinstance(one.name, Tagged) else series
    )


def rows_in(
    text: bytes, layout: Layout, name: str, source: Source
) -> tuple[Draft, list[np.ndarray]]:
    """The series as they are written, and the numbers of each member's lines in the log.

    `name` is the id of the series if there is no column of ids.
    """
    source.log = layout.facts
    source.sure_channels = tuple(layout.watched)
    frame = frame_of(text, layout.dialect, source, layout.schema.columns)
    frame = with_columns_of(layout.schema, frame)

    def read(rows: pl.DataFrame) -> Draft:
        return as_series(rows, applied(rows, layout.schema, source), name, source)

    found = without_bad_rows(frame, read, source)
    layout.facts.date_order = layout.facts.date_order or source.date_order
    assert source.lines is not None
    ends = np.cumsum([one.values.shape[1] for one in found.members])
    lines = np.split(source.lines + source.earlier_lines, ends[:-1])
    found = markers.made_missing(found, source)
    members = found.members
    if layout.schema.ids:
        members = [_with_typed_id(one, layout.numeric_ids) for one in members]
    if not source.options.angles:
        return replace(found, members=members), lines
    split = [parts.with_angles_split(replace(found, members=[one]), source) for one in members]
    lines = [
        part_lines for part_lines, part in zip(lines, split, strict=True) for _ in part.members
    ]
    return replace(split[0], members=[one for part in split for one in part.members]), lines
