"""Where the command line's watcher gets its rows: standard input, or files that grow and come."""

import os
import queue
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

from msindex.errors import InputError, advice_of
from msindex.readers.draft import Draft
from msindex.readers.formats import json_lines, packing, registry, text
from msindex.readers.options import Key, Options
from msindex.readers.paths import File, expand
from msindex.support.warning import warn
from msindex.watching.lines import Reader, Table

PORTION_BYTES = 1 << 22  # read at a time
POLL_SECONDS = 0.2
_ENDING_BYTES = 256  # before a cursor, which show that a file is still the same
_PIPE_BYTES = 1 << 16

Portion = list[Draft | None]  # after these rows, the source's `position` holds


class Stream:
    """Standard input. A thread waits for it, so that a signal can end the wait on any system."""

    position = None

    def __init__(self, reader: Reader) -> None:
        self.has_ended, self._reader, self._table, self._rest = False, reader, Table(), b""
        self._chunks: queue.Queue[bytes | OSError] = queue.Queue(PORTION_BYTES // _PIPE_BYTES)
        threading.Thread(target=self._pump, args=(sys.stdin.fileno(),), daemon=True).start()

    def _pump(self, descriptor: int) -> None:
        try:
            while chunk := os.read(descriptor, _PIPE_BYTES):
                self._chunks.put(chunk)
            self._chunks.put(b"")
        except OSError as error:
            self._chunks.put(error)

    def portions(self) -> Iterator[Portion]:
        """What has come, after a short wait at most."""
        try:
            chunks = [self._chunks.get(timeout=POLL_SECONDS)]
        except queue.Empty:
            return
        chunks += [self._chunks.get() for _ in range(self._chunks.qsize())]
        if isinstance(last := chunks[-1], OSError):
            raise InputError(f"Standard input cannot be read ({last}).") from last
        self.has_ended, data = not last, self._rest + b"".join(chunks)  # type: ignore[arg-type]
        end = len(data) if self.has_ended else data.rfind(b"\n") + 1
        lines, self._rest = data[:end], data[end:]
        if lines or self.has_ended:
            file = File(Path("standard input"), "stdin")
            yield [self._reader.take(self._table, lines, file, self.has_ended)]


@dataclass
class Cursor:
    """How far one file is read. It is all plain values, for a state file."""

    path: str
    inode: int
    name: str  # as in a File
    keys: list[Any]
    is_part: bool
    offset: int = 0
    ending: str = ""  # as Latin-1
    version: list[int] = field(default_factory=list)  # its size and time, when it was read out
    is_open: bool = False  # its last line, or its last rows, are held back
    table: Table = field(default_factory=Table)

    @property
    def file(self) -> File:
        return File(Path(self.path), self.name, tuple(Key(*key) for key in self.keys), self.is_part)

    def fits(self, stream: BinaryIO) -> bool:
        stream.seek(self.offset - len(self.ending))
        return stream.read(len(self.ending)).decode("latin-1") == self.ending


def _version(status: os.stat_result) -> list[int]:
    return [status.st_size, status.st_mtime_ns]


def _is_lines(file: File, stream: BinaryIO, options: Options) -> bool:
    """Whether it is a text table that more lines can extend."""
    kind, head = registry.BY_ENDING.get(registry.ending(file.path)), stream.read(16)
    is_text = (
        kind.read in (text.read, json_lines.read) if kind else file.path.suffix != registry.ZIP
    )
    is_narrow = b"\0" not in head and not head.startswith((b"\xff\xfe", b"\xfe\xff", b"[{", b"[\n"))
    return (
        is_text
        and is_narrow
        and options.layout in (None, "series")
        and not packing.is_packed(file.path)
    )


class Files:
    def __init__(
        self,
        paths: list[str],
        options: Options,
        reader: Reader,
        position: Any,
        follows: bool,
        goes_on: bool,
    ) -> None:
        """`position` is an earlier one, or None. `goes_on`: more rows may be read later."""
        self._paths, self._options, self._reader = paths, options, reader
        self._follows, self._goes_on, self.has_ended = follows, goes_on, False
        self._cursors = [Cursor(**one | {"table": Table(**one["table"])}) for one in position or ()]
        self._glimpses: dict[str, list[int]] = {}  # versions of files that may be half written
        self._is_awaited = False
        self._lone = {os.path.abspath(path) for path in paths}
        self._vacated: dict[str, Table] = {}  # by path: that of the last file there

    @property
    def position(self) -> Any:
        return [asdict(cursor) for cursor in self._cursors]

    def _listed(self) -> dict[str, tuple[File, os.stat_result]]:
        try:
            files, _ = expand(self._paths, self._options, is_addition=True)
        except InputError as error:
            if not self._follows:
                raise
            if not self._is_awaited and not self._cursors:
                warn(advice_of(error).after("Waiting for data. "))
            files, self._is_awaited = [], True
        listed = {}
        for file in files:
            with suppress(FileNotFoundError):  # it is being rotated
                listed[os.path.abspath(file.path)] = (file, file.path.stat())
        return listed

    def _step(self, cursor: Cursor, is_last: bool) -> Draft | None:
        """Read a portion of a text file's new lines."""
        with open(cursor.path, "rb") as stream:
            status = os.fstat(stream.fileno())
            if status.st_ino != cursor.inode or not cursor.fits(stream):
                cursor.version = _version(status)[:1]  # it has just changed; the next look sees how
                return None
            data = stream.read(PORTION_BYTES) + stream.readline()
        is_all = cursor.offset + len(data) >= status.st_size
        lines = data if is_all and is_last else data[: data.rfind(b"\n") + 1]
        if cursor.offset == 0 and lines:
            cursor.table = cursor.table.successor(lines[: lines.find(b"\n") + 1 or None])
        is_last, rows = is_last and is_all, None
        if lines or (is_last and cursor.is_open and cursor.offset):
            rows = self._reader.take(cursor.table, lines, cursor.file, is_last)
        cursor.offset += len(lines)
        cursor.ending = (cursor.ending + lines[-_ENDING_BYTES:].decode("latin-1"))[-_ENDING_BYTES:]
        cursor.is_open = not is_last and bool(
            self._reader.open_rows or len(lines) < len(data) or not cursor.table.taken
        )
        cursor.version = _version(status) if is_all else []
        return rows

    def _rest_of(self, cursor: Cursor) -> Portion:
        """Of a file that nothing more is expected in."""
        portion, cursor.version = list[Draft | None](), []
        with suppress(FileNotFoundError):
            while not cursor.version:
                portion.append(self._step(cursor, is_last=True))
        return portion

    def _new_lines(self, cursor: Cursor) -> Iterator[Portion]:
        cursor.version = []
        while not cursor.version:
            is_first = not (cursor.offset and cursor.table.taken)
            rows = self._step(cursor, not self._goes_on)
            earlier: Portion = []
            for other in self._cursors if is_first else ():  # these rows go on from theirs
                if (
                    other is not cursor
                    and other.is_open
                    and other.table.taken.keys() & cursor.table.taken.keys()
                ):
                    earlier += self._rest_of(other)
            yield [*earlier, rows]

    def _anew(self, cursor: Cursor, version: list[int]) -> Iterator[Portion]:
        """A file of another kind is read whole, once it has stopped changing."""
        if self._follows and self._glimpses.pop(cursor.path, None) != version:
            self._glimpses[cursor.path] = version
            return
        cursor.version = version
        try:
            rows = self._reader.whole(cursor.file)
        except InputError as error:
            if not self._follows:
                raise
            warn(advice_of(error).after("It is read again when it changes. "))
            return
        yield [rows]

    def _left_behind(self, cursor: Cursor) -> Portion:
        """What a file still held when it was rotated, truncated or removed."""
        portion: Portion = []
        with suppress(FileNotFoundError):
            moved = (
                one.path
                for one in os.scandir(Path(cursor.path).parent)
                if one.inode() == cursor.inode
            )
            if (path := next(moved, None)) and path != cursor.path and cursor.offset:
                cursor.path = path
                portion += self._rest_of(cursor)
        if cursor.is_open and cursor.offset:
            portion.append(self._reader.take(cursor.table, b"", cursor.file, is_last=True))
        return portion

    def _is_continued(self, cursor: Cursor, path: str, status: os.stat_result) -> bool:
        if (path, status.st_ino, _version(status)) == (cursor.path, cursor.inode, cursor.version):
            return True
        with suppress(FileNotFoundError), open(path, "rb") as stream:
            return cursor.fits(stream) and (
                path == cursor.path
                or status.st_size >= cursor.offset > 0
                or _version(status) == cursor.version
            )
        return False

    def _match(self, listed: dict[str, tuple[File, os.stat_result]]) -> Iterator[Portion]:
        """Give each listed file a cursor: its own, even under a new name, or a fresh one."""
        by_inode = {status.st_ino: path for path, (_, status) in listed.items()}
        matched: dict[str, Cursor] = {}
        gone = []
        for cursor in self._cursors:
            paths = (
                path
                for path in (by_inode.get(cursor.inode), cursor.path)
                if path in listed and path not in matched
            )
            if path := next(
                (one for one in paths if self._is_continued(cursor, one, listed[one][1])), None
            ):
                cursor.path, cursor.inode = path, listed[path][1].st_ino
                matched[path] = cursor
            else:
                gone.append(cursor)
        tables = self._vacated | {cursor.path: cursor.table for cursor in gone}
        self._vacated = {path: table for path, table in tables.items() if path in self._lone}
        portion = [rows for cursor in gone for rows in self._left_behind(cursor)]
        for path, (file, status) in listed.items():
            if path not in matched:
                matched[path] = Cursor(
                    path,
                    status.st_ino,
                    file.name,
                    list(file.keys),
                    file.is_part,
                    table=tables.get(path, Table()),
                )
        self._cursors = list(matched.values())
        if gone:
            yield portion

    def portions(self) -> Iterator[Portion]:
        """All that is new."""
        listed = self._listed()
        try:
            yield from self._match(listed)
            for cursor in self._cursors:
                if (version := _version(listed[cursor.path][1])) != cursor.version:
                    with open(cursor.path, "rb") as stream:
                        is_lines = _is_lines(cursor.file, stream, self._options)
                    yield from self._new_lines(cursor) if is_lines else self._anew(cursor, version)
        except FileNotFoundError:  # it was rotated meanwhile, and the next look finds it
            return
        except OSError as error:
            raise InputError(f"{error.filename} cannot be read ({error.strerror}).") from error
        self.has_ended = not self._follows
