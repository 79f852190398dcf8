"""One path that is watched: a log that grows and is rotated, or a file that is read whole."""

import os
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import msgspec

from msindex.errors import Advice, InputError
from msindex.monitor.logs.cursor import Cursor, Head, Status
from msindex.monitor.logs.layout import Layout
from msindex.monitor.logs.reader import LogReader
from msindex.monitor.logs.rotation import Generations, Look
from msindex.monitor.logs.settings import LogSettings
from msindex.monitor.logs.sniffing import LinePlace
from msindex.monitor.troubles import Received, Trouble
from msindex.readers import parts
from msindex.readers.files import prefixed, read_file
from msindex.readers.formats import json_lines, packing, registry, series_rows, text
from msindex.readers.options import Key, NoGoodRows, NoRows, ReadOptions, Source
from msindex.readers.paths import File
from msindex.readers.review import reviewed
from msindex.storage.records import RecordFile
from msindex.support.aliases import JsonObject
from msindex.support.platforms import open_shared
from msindex.watching.carry.rows import Seam
from msindex.watching.intake import deliveries_of

PORTION_BYTES = 1 << 22  # read at a time
_MOST_WAITING_BYTES = 1 << 28  # that are read in search of a layout
_MARK_BYTES = 16


def shown(path: str) -> str:
    """A path for a message: from the current folder, if it lies in that."""
    return path.removeprefix(os.path.join(os.getcwd(), ""))


def checksum_of(path: str) -> int:
    checksum = 0
    with open_shared(path) as file:
        while data := file.read(PORTION_BYTES):
            checksum = zlib.crc32(data, checksum)
    return checksum


def is_lines(path: str, head: Head, options: ReadOptions) -> bool:
    """Whether it is a text table that more lines can extend."""
    file = Path(path)
    data = head.data
    ending = registry.ending(file)
    kind = registry.BY_ENDING.get(ending, registry.TEXT)
    is_text = kind.read in (text.read, json_lines.read) and file.suffix.lower() != registry.ZIP
    is_refused = ending in registry.REFUSED_BY_ENDING or registry.is_foreign(data)
    is_wide = b"\0" in data[:_MARK_BYTES] or data.startswith((b"\xff\xfe", b"\xfe\xff"))
    opening = b"".join(data[:_MARK_BYTES].removeprefix(b"\xef\xbb\xbf").split())
    is_one_value = opening.startswith(b"[{") or opening == b"[" or json_lines.BY_COLUMN.match(data)
    has_other_ends = data.count(b"\r") > 1 and b"\n" not in data
    is_by_rows = options.layout not in (None, "series") or series_rows.has_archive_name(file)
    is_other = is_refused or is_wide or is_one_value or has_other_ends or is_by_rows
    return is_text and not is_other and not packing.is_packed(file)


@dataclass
class Log:
    """It is all plain data, for a state file."""

    source: str  # the path, folder or glob that named it
    generations: Generations
    reader: LogReader
    keys: tuple[Key, ...] = ()
    is_part: bool = False
    is_whole: bool = False  # its rows are in no order, so it cannot be read line by line
    whole: list[int] | None = None  # the size, time and checksum with which it was last read whole

    @property
    def home(self) -> str:
        return self.generations.home

    def save_to(self, file: RecordFile) -> None:
        """The reader has a record of its own, since it is larger and seldom changes."""
        position = {name: value for name, value in vars(self).items() if name != "reader"}
        file.put("log", self.home, msgspec.to_builtins(position))
        file.put("reader", self.home, self.reader.to_json())

    @classmethod
    def from_json(cls, position: JsonObject, reader: JsonObject) -> "Log":
        log = msgspec.convert(position | {"reader": {"name": ""}}, cls)
        for cursor in log.generations.cursors:
            if cursor.unread:  # this run's options may be able to read them
                cursor.version = []
        return replace(log, reader=LogReader.from_json(reader))

    def was_read_as(self, path: str, look: Look) -> bool:
        """Whether a file has the content that was last read whole here."""
        with suppress(OSError):
            if self.whole and (version := look.version(path)) and version[1] == self.whole[0]:
                return version[2] == self.whole[1] or checksum_of(path) == self.whole[2]
        return False

    def read_whole(self, reading: LogSettings, has_others: bool) -> Received:
        """The rows of a file that is not text.

        `has_others`: ids from inside the file need its name.
        """
        label = shown(self.home)
        intake = reading.intake
        file = File(Path(label), self.reader.name, self.keys, self.is_part)
        source = reading.source(label)
        source.is_ending = True
        if not all(isinstance(one, str) for one in intake.references):  # any may be needed
            source.options = replace(source.options, _spares_unused=False)
        try:
            found = read_file(file, source)
        except NoGoodRows:
            raise
        except NoRows:
            return Received(label)
        found = prefixed(found, file) if has_others else found
        found = reviewed(parts.settled(found, Source(label, source.options)), source.options, True)
        deliveries = deliveries_of(
            found, intake.watched_in(found, reading.options), reading.options
        )
        self.reader.seams |= {one.series: Seam.WHOLE for one in deliveries}
        return Received(label, deliveries, notes=list(found.notes))

    def _take(
        self,
        cursor: Cursor,
        data: bytes,
        place: LinePlace,
        reading: LogSettings,
        neighbour: Layout | None,
    ) -> tuple[int, Received]:
        self.reader.mark(cursor.seam)
        cursor.seam = Seam.WHOLE
        used, portion = self.reader.take(data, place, reading, neighbour)
        cursor.advance(data[:used])
        return used, portion

    def finish(
        self, cursor: Cursor, following: Cursor | None, look: Look, reading: LogSettings
    ) -> Received:
        """The rows that were left unread in a file that has no more to give.

        Its last line may go on in the `following` file.
        """
        rest = cursor.rest.encode("latin-1")
        layout = self.reader.layout
        start = b""
        if following and layout and not following.lines and not rest.endswith(b"\n"):
            first = look.head(following.path).data.partition(b"\n")[0] + b"\n"
            start = first if layout.joins(rest.rpartition(b"\n")[2], first) else b""
        place = LinePlace(shown(cursor.path), cursor.lines, is_last=True)
        _, portion = self.reader.take(rest + start, place, reading)
        cursor.advance(rest)
        cursor.leave(b"", 0)
        if following and start:
            following.advance(start)
        return portion

    def read_on(
        self, cursor: Cursor, look: Look, reading: LogSettings, neighbour: Layout | None
    ) -> Iterator[Received]:
        """Its new whole lines. Of the newest file, only those that were there at the look: an
        older one may have got its last lines since."""
        version = look.version(cursor.path) or []
        is_newest = cursor is self.generations.cursors[-1]
        size = PORTION_BYTES
        cursor.learn(look.head(cursor.path))
        with cursor.reading() as read:
            while True:
                there = version[1] - cursor.offset if cursor.status == Status.PRESENT else size + 1
                if (data := read(max(min(size, there), 0))) is None:
                    return
                is_all = len(data) < size or there == size
                is_last = is_all and not reading.goes_on
                lines = data if is_last else data[: data.rfind(b"\n") + 1]
                is_closed = is_last or (is_all and not is_newest)
                place = LinePlace(
                    shown(cursor.path), cursor.lines, is_closed, not is_all, is_newest
                )
                if not lines and len(data) >= packing.MAX_LINE:
                    used = len(data)
                    portion = self._without_endless_line(cursor, data, reading)
                else:
                    used, portion = self._take(cursor, lines, place, reading, neighbour)
                cursor.leave(data[used:], len(data) - used if is_all else there - used)
                is_over = is_all or (not used and size >= _MOST_WAITING_BYTES)
                cursor.version = version if is_over else []
                if used or is_over:
                    yield portion
                if is_over:
                    return
                size = PORTION_BYTES if used else 4 * size

    def _without_endless_line(self, cursor: Cursor, data: bytes, reading: LogSettings) -> Received:
        label = shown(cursor.path)
        line = cursor.lines + 1
        cause = f"It is longer than the limit of {packing.MAX_LINE:,} bytes."
        if reading.is_strict:
            raise InputError(f"{label}, line {line:,}: {cause} Is it a text table?")
        cursor.advance(data)
        trouble = Trouble(label, "endless", Advice(f"{cause} It is left out."), 1, (line, line))
        return Received(label, troubles=[trouble])
