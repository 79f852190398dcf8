"""How far a file is read, and knowing it again by its content. Inodes are reused, and a copy gets
a new one, so an inode is only a hint."""

import codecs
import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from msindex.monitor.logs.text import count_lines, has_values
from msindex.readers.formats import packing
from msindex.support.platforms import open_shared
from msindex.watching.carry.rows import Seam

_HEAD_BYTES = 1 << 16
_FINGERPRINT_BYTES = 4096  # past the first row, since logs share their headers
_ENDING_BYTES = 256
_MOST_REST_BYTES = 1 << 13
_FEWEST_OTHER_LINES = 16  # that tell a file from others, if none has values

Version = list[int]  # a file's inode, size and time of change


def version_of(status: os.stat_result) -> Version:
    return [status.st_ino, status.st_size, status.st_mtime_ns]


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


class Fingerprint(NamedTuple):
    size: int
    digest: str
    has_rows: bool = False

    def matches(self, head: bytes) -> bool:
        return len(head) >= self.size and _digest(head[: self.size]) == self.digest

    def identifies(self, head: bytes) -> bool:
        """Whether it tells this file apart among other files of its log, which may well begin with
        the same messages."""
        return self.matches(head) and (self.has_rows or len(head) == self.size)


NO_FINGERPRINT = Fingerprint(0, _digest(b""))


@dataclass
class Head:
    """A file's first bytes. A writer that does not append leaves zeros when it is truncated."""

    start: int  # after those zeros
    data: bytes

    @classmethod
    def of(cls, path: str) -> "Head":
        with packing.opened(Path(path)) as stream:
            start = 0
            while (data := stream.read(_HEAD_BYTES)) and not data.strip(b"\0"):
                start += len(data)
            zeros = len(data) - len(data.lstrip(b"\0"))
            return cls(start + zeros, data[zeros:] + stream.read(zeros))

    @cached_property
    def fingerprint(self) -> Fingerprint | None:
        """What the file is known by.

        None while it has no more than any log of its kind may begin with.
        """
        *lines, _ = self.data.removeprefix(codecs.BOM_UTF8).split(b"\n")
        size = 0
        for line in lines:
            size += len(line) + 1
            if has_values(line.decode("latin-1")):
                known = self.data[: size + _FINGERPRINT_BYTES]
                return Fingerprint(len(known), _digest(known), has_rows=True)
        if len(lines) < _FEWEST_OTHER_LINES and len(self.data) < _HEAD_BYTES:
            return None
        return Fingerprint(len(self.data), _digest(self.data), has_rows=False)


class Status(StrEnum):
    PRESENT = "present"  # at the log's own path
    ROTATED = "rotated"
    ABSENT = "absent"  # it may come back
    LOST = "lost"  # another file has taken its place


@dataclass
class Cursor:
    """It is all plain data, for a state file. Bytes are kept as Latin-1."""

    path: str  # where it was last found
    inode: int
    start: int = 0  # of its content
    fingerprint: Fingerprint = NO_FINGERPRINT
    offset: int = 0
    lines: int = 0  # before the offset
    ending: str = ""  # the bytes before the offset
    unread: int = 0  # bytes that were seen after the offset
    rest: str = ""  # those bytes, if they are few
    version: Version = field(default_factory=list)  # when it was last read to its end
    status: Status = Status.PRESENT
    was_copied: bool = False  # it has changed its inode
    was_unseen: bool = False  # it was rotated while no watcher was looking
    seam: Seam = Seam.WHOLE  # before its first line, until that is read

    @property
    def is_found(self) -> bool:
        return self.status in (Status.PRESENT, Status.ROTATED)

    def fits(self, path: str) -> bool:
        with packing.opened(Path(path)) as stream:
            stream.seek(self.start)
            if not self.fingerprint.matches(stream.read(self.fingerprint.size)):
                return False
            stream.seek(self.offset - len(self.ending))
            return stream.read(len(self.ending)).decode("latin-1") == self.ending

    def learn(self, head: Head) -> None:
        """The fingerprint of a short file grows with it."""
        if self.fingerprint.matches(head.data):
            self.fingerprint = head.fingerprint or self.fingerprint

    def advance(self, used: bytes) -> None:
        self.offset += len(used)
        self.lines += count_lines(used)
        self.ending = (self.ending + used[-_ENDING_BYTES:].decode("latin-1"))[-_ENDING_BYTES:]

    def leave(self, unread: bytes, size: int) -> None:
        """Note the `size` bytes that are there after the offset, which begin with `unread`."""
        is_all = size <= len(unread)
        self.unread = len(unread := unread.rstrip(b"\0")) if is_all else size
        self.rest = unread.decode("latin-1") if is_all and self.unread <= _MOST_REST_BYTES else ""

    @contextmanager
    def reading(self) -> Iterator[Callable[[int], bytes | None]]:
        """A function that gives up to so many bytes from the offset on, or None if the file is
        another by now. A plain file is only open during a call, so it is free to be rotated."""

        def read_plain(size: int) -> bytes | None:
            with open_shared(self.path) as file:
                file.seek(self.offset - len(self.ending))
                data = file.read(len(self.ending) + size)
                file.seek(self.start)
                is_same = self.fingerprint.matches(file.read(self.fingerprint.size))
            is_same = is_same and data.startswith(self.ending.encode("latin-1"))
            return data[len(self.ending) :] if is_same else None

        if not packing.is_packed(Path(self.path)):
            yield read_plain
            return
        with packing.opened(Path(self.path)) as stream:
            position = stream.seek(self.offset)
            ahead = b""

            def read_packed(size: int) -> bytes:
                nonlocal position, ahead
                ahead = ahead[self.offset - position :]
                position = self.offset
                ahead += stream.read(max(size - len(ahead), 0))
                return ahead

            yield read_packed
