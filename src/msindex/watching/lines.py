"""Reading a text table as its lines come, each line once.

New lines are read together with the header and the last few lines before them. So the readers see
a table like the one they saw before, and decide alike about its columns.
"""

import re
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from msindex.errors import InputError, advice_of
from msindex.readers import parts
from msindex.readers.draft import Draft
from msindex.readers.files import prefixed, read_file
from msindex.readers.options import NoRows, Options, Source, raise_warnings
from msindex.readers.paths import File
from msindex.readers.review import reviewed
from msindex.series.dataset import Series

_CONTEXT_LINES = 64  # at least so many are read again with new ones
_MOST_CONTEXT_BYTES = 1 << 20
_LONGEST_HEADER_LINES = 12  # until there are more, a table that cannot be read may be unfinished
_REMEMBERED_WARNINGS = 1000
_NUMBER = re.compile(rb'(^|[,;|\t])\s*"?[-+]?\.?\d[-+\d.,eE:/ TZ]*"?\s*($|[,;|\t])')


@dataclass
class Table:
    """What is kept of one table. It is all plain values, for a state file."""

    text: str = ""  # its header and its last lines, as Latin-1, which keeps any bytes
    header_lines: int = 0
    dropped_lines: int = 0  # after the header
    shrunk_to: int = 0  # the size of `text` when lines were last dropped
    taken: dict[str, int] = field(default_factory=dict)  # by repr of the id: rows of `text`
    date_order: str | None = None  # once its dates have proved one

    def successor(self, first_line: bytes) -> "Table":
        """For the file that takes this one's place. A log may go on without a header."""
        header = self.text.split("\n")[: self.header_lines]
        is_own_header = header[:1] == [first_line.decode("latin-1").removesuffix("\n")]
        if is_own_header or not _NUMBER.search(first_line):
            return Table(date_order=self.date_order)
        return Table("".join(f"{line}\n" for line in header), date_order=self.date_order)


def _rows_of(one: Series, first: int, stop: int) -> Series:
    times = None if one.times is None else one.times[first:stop]
    return Series(one.name, one.values[:, first:stop], times)


def _by_id(found: Draft | None) -> dict[str, Series]:
    members = zip(found.series, found.members, strict=True) if found else ()
    return {repr(name): replace(one, name=name) for name, one in members}


def _ends_alike(one: Series, other: Series | None) -> bool:
    return other is not None and np.array_equal(one.values[:, -1:], other.values[:, -1:], True)


class Reader:
    def __init__(self, options: Options, channels: tuple[str, ...], has_others: bool) -> None:
        """`channels` are sure to be channels. `has_others`: the source may have several files."""
        self._options, self._channels, self._has_others = options, channels, has_others
        # Later lines can still change the last step of a grid, or add a tag to the last time.
        self.open_rows = int(bool(options.resample) or options.pivot is not None)
        self._told: dict[str, None] = {}

    def whole(self, file: File, source: Source | None = None, warns: bool = True) -> Draft | None:
        """None if it has no rows."""
        source = source or Source(str(file.path), self._options, sure_channels=self._channels)
        try:
            found = read_file(file, source)
        except NoRows:
            return None
        found = prefixed(found, file) if self._has_others else found
        found = parts.settled(found, Source(source.label, source.options))
        for note in reviewed(found, self._options, keeps_channels=True).notes if warns else ():
            if (cause := advice_of(note).cause.replace(source.label, "")) not in self._told:
                self._told = dict.fromkeys([*self._told, cause][-_REMEMBERED_WARNINGS:])
                raise_warnings([note])
        return found

    def _read(self, table: Table, text: str, file: File, warns: bool) -> Draft | None:
        options = replace(self._options, date_order=self._options.date_order or table.date_order)
        first, last = table.header_lines + 1, table.header_lines + table.dropped_lines
        label = str(file.path) + f" (less its lines {first:,} to {last:,})" * (last >= first)
        source = Source(label, options, sure_channels=self._channels)
        with tempfile.TemporaryDirectory() as folder:
            is_json = text.lstrip("\xef\xbb\xbf \r\n").startswith("{")
            path = Path(folder, "lines.jsonl" if is_json else "lines.csv")
            path.write_bytes(text.encode("latin-1"))
            found = self.whole(file._replace(path=path), source, warns)
        table.header_lines, table.date_order = (
            source.header_lines,
            source.date_order or table.date_order,
        )
        return found

    def _shrink(self, table: Table, found: Draft, file: File) -> dict[str, Series]:
        """Keep the fewest last lines that give the same open rows. Return the series they give."""
        lines, count, every = table.text.split("\n"), _CONTEXT_LINES, _by_id(found)
        header, body = lines[: table.header_lines], lines[table.header_lines :]
        while count < len(body):
            text = "\n".join(header + body[-count:])
            try:
                fewer = self._read(replace(table), text, file, warns=False)
            except InputError:  # more lines settle what these leave unclear
                fewer = None
            if fewer and fewer.channels == found.channels:
                kept = _by_id(fewer)
                is_same = all(_ends_alike(one, kept.get(key)) for key, one in every.items())
                if is_same or not self.open_rows or len(text) > _MOST_CONTEXT_BYTES:
                    table.text, every = text, kept
                    table.dropped_lines += len(body) - count
                    break
            count *= 4
        table.shrunk_to = len(table.text)
        return every

    def take(self, table: Table, lines: bytes, file: File, is_last: bool) -> Draft | None:
        """The rows that some more whole lines settle. After the last lines, that is all."""
        table.text += lines.decode("latin-1")
        try:
            found = self._read(table, table.text, file, warns=True) if table.text.strip() else None
        except InputError:
            if is_last or table.taken or table.text.count("\n") > _LONGEST_HEADER_LINES:
                raise
            return None
        if found is None:
            return None
        every = kept = _by_id(found)
        if len(table.text) > 2 * table.shrunk_to:
            kept = self._shrink(table, found, file)
        members, taken = [], {key: one.values.shape[1] for key, one in kept.items()}
        for key, one in every.items():
            first, rows = table.taken.get(key, 0), one.values.shape[1]
            is_open = (
                self.open_rows and not is_last and first < rows and _ends_alike(one, kept.get(key))
            )
            if is_open:
                rows, taken[key] = rows - 1, taken[key] - 1
            if first < rows:
                members.append(_rows_of(one, first, rows))
        table.taken = taken
        return replace(found, members=members) if members else None
