"""Where a log's files are now: the one that was being read, and those that have come after it."""

import os
import re
import stat
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from msindex.monitor.logs.cursor import Cursor, Fingerprint, Head, Status, Version, version_of
from msindex.watching.carry.rows import Seam

_PACKED = r"(?:\.(?:gz|bz2|xz|zstd?))?"
_NUMBER = r"(?P<number>\d[\d._TW-]*)"
_DATE_AHEAD = r"(?=[\d_W-]{6})"
# The names that a log's old files get: log.csv with anything that has a digit behind it; log.1,
# log.csv.1.old and log-20240131; log.1.csv and log-20240131.csv; and log.csv.gz
_ROTATED_NAMES = [
    re.compile(r"(?P<stem>.+?\.[A-Za-z]+)(?P<number>[\W_]\D*\d.*)(?P<end>)"),
    re.compile(rf"(?P<stem>.+?)(?:\.|[-_]{_DATE_AHEAD}){_NUMBER}(?P<end>)(?:\.[a-z]+)??{_PACKED}"),
    re.compile(rf"(?P<stem>.+?)(?:\.|[-_]{_DATE_AHEAD}){_NUMBER}(?P<end>\.[a-z]+){_PACKED}"),
    re.compile(r"(?P<stem>.+)(?P<number>)(?P<end>)\.(?:gz|bz2|xz|zstd?)"),
]
_COUNT_DIGITS = 4  # a longer number in such a name is a date
_OPEN_FILES = 3  # of a log, in which its writer may still go on
_UNSEEN_FINGERPRINTS = 8  # that are kept although no file has them now
_CLOCK_SLACK_NS = 2 * 10**9  # between the times of a file and of its copy


def homes_of(path: str) -> Iterator[tuple[str, str]]:
    """The logs that a file may be an old file of, each with the number in its name."""
    folder, name = os.path.split(path)
    for pattern in _ROTATED_NAMES:
        if found := pattern.fullmatch(name):
            yield os.path.join(folder, found["stem"] + found["end"]), found["number"]


def _count_in(number: str) -> int | None:
    """The number in an old file's name, unless that is a date."""
    return int(number) if number.isdigit() and len(number) <= _COUNT_DIGITS else None


def _namesakes(old: str, home: str, look: "Look") -> dict[str, str]:
    """The files that are named as one old file of a log is, but for its digits; with those."""
    folder, name = os.path.split(old)
    stem = os.path.splitext(os.path.basename(home))[0]
    if not name.startswith(stem):
        return {}
    parts = re.split(r"\d+", re.sub(f"{_PACKED}$", "", name.removeprefix(stem)))
    pattern = re.compile(re.escape(stem) + r"(\d+)".join(map(re.escape, parts)) + _PACKED)
    found = ((path, pattern.fullmatch(os.path.basename(path))) for path in look.entries(folder))
    return {path: "-".join(one.groups()) for path, one in found if one and one.groups()}


class Look:
    """The file system at one moment. Each thing is asked once."""

    def __init__(self, earlier: "Look | None" = None, is_attentive: bool = False) -> None:
        """It `is_attentive` if the watcher has looked a moment before."""
        self.is_attentive = is_attentive
        self._versions: dict[str, Version | None] = {}
        self._folders: dict[str, list[str]] = {}
        self._relatives: dict[str, dict[str, dict[str, str]]] = {}
        self._earlier_heads = earlier._heads if earlier else {}
        self._heads: dict[str, tuple[Version | None, Head]] = {}

    def version(self, path: str) -> Version | None:
        """None unless it is a plain file."""
        if path not in self._versions:
            try:
                status = os.stat(path)
                self._versions[path] = version_of(status) if stat.S_ISREG(status.st_mode) else None
            except (FileNotFoundError, NotADirectoryError):
                self._versions[path] = None
        return self._versions[path]

    def changed_ns(self, path: str) -> int:
        """When a file last changed, or 0 if that cannot be told."""
        with suppress(OSError):
            return (self.version(path) or [0])[-1]
        return 0

    def head(self, path: str) -> Head:
        known = self._heads.get(path) or self._earlier_heads.get(path)
        if not known or known[0] != self.version(path):
            known = (self.version(path), Head.of(path))
        self._heads[path] = known
        return known[1]

    def head_if_readable(self, path: str) -> Head:
        """A file's first bytes, or none. An old file may be half compressed, or gone by now."""
        with suppress(OSError):
            if self.version(path):
                return self.head(path)
        return Head(0, b"")

    def entries(self, folder: str) -> list[str]:
        if folder not in self._folders:
            self._folders[folder] = []
            with suppress(OSError):
                self._folders[folder] = [os.path.join(folder, name) for name in os.listdir(folder)]
        return self._folders[folder]

    def relatives(self, home: str) -> dict[str, str]:
        """The files that are named as its old ones are, with their numbers."""
        folder = os.path.dirname(home)
        if folder not in self._relatives:
            by_home = self._relatives[folder] = {}
            for path in self.entries(folder):
                for base, number in homes_of(path):
                    by_home.setdefault(base, {})[path] = number
        return self._relatives[folder].get(home, {})

    def oldest_first(self, numbers: dict[str, str]) -> list[str]:
        """Where their times are the same, a higher count is older, and so is an earlier date."""

        def age(path: str) -> tuple[int, int, str]:
            number = numbers[path]
            return self.changed_ns(path), -(_count_in(number) or 0), number

        return sorted(numbers, key=age)


def _is_at(cursor: Cursor, path: str, look: Look) -> bool:
    head = look.head_if_readable(path).data
    with suppress(OSError):
        return bool(head) and cursor.fingerprint.matches(head) and cursor.fits(path)
    return False


@dataclass
class Generations:
    """The files that a log has had. It is all plain data, for a state file."""

    home: str  # the path at which it is written
    cursors: list[Cursor] = field(default_factory=list)  # the oldest first
    past: list[Fingerprint] = field(default_factory=list)  # of old files that need no reading

    def know_past(self, look: Look, until_ns: float = float("inf")) -> None:
        """Files that were rotated before the watcher came are not its business."""
        heads = (
            look.head_if_readable(path)
            for path in look.relatives(self.home)
            if look.changed_ns(path) <= until_ns
        )
        current = look.head_if_readable(self.home).data if look.relatives(self.home) else b""
        others = (one for one in heads if not current.startswith(one.data))
        self.past = list(filter(None, (one.fingerprint for one in others)))

    def knows(self, head: Head, look: Look) -> bool:
        """Whether a file is one of its own or a copy of one, or has nothing to tell by yet."""
        known = [*self.past, *(one.fingerprint for one in self.cursors if one.fingerprint.size)]
        current = look.head_if_readable(self.home).data
        is_copy = current.startswith(head.data) or (
            head.data.startswith(current) and self._is_at_home
        )
        return not head.fingerprint or is_copy or any(one.identifies(head.data) for one in known)

    @property
    def _is_at_home(self) -> bool:
        return any(one.status == Status.PRESENT for one in self.cursors)

    def _near(self, cursor: Cursor, look: Look) -> Iterator[str]:
        """Other files of its folder, and namesakes one folder down, that are new enough."""
        folder, name = os.path.split(self.home)
        changed = cursor.version[-1] - _CLOCK_SLACK_NS if cursor.version else 0
        for entry in look.entries(folder):
            with suppress(OSError):
                below = [] if look.version(entry) else look.entries(entry)
                for path in [entry, *(p for p in below if os.path.basename(p).startswith(name))]:
                    if (version := look.version(path)) and version[-1] >= changed:
                        yield path

    def _place_of(self, cursor: Cursor, look: Look, strangers: Iterable[str]) -> str | None:
        """The path that a cursor's file has now, or None.

        An error in reading the log's own path is raised: the file may well be there.
        """
        taken = {one.path for one in self.cursors if one is not cursor and one.is_found}
        version = look.version(cursor.path)
        if version and version[0] == cursor.inode and cursor.path not in taken:
            if version == cursor.version or cursor.fits(cursor.path):
                return cursor.path
        near = [self.home, cursor.path, *look.relatives(self.home)]
        near = near if cursor.is_found or look.version(self.home) else []
        near.sort(key=look.changed_ns, reverse=True)  # files without rows may begin alike
        near.sort(key=lambda path: (look.version(path) or [0])[0] != cursor.inode)
        others = self._near(cursor, look) if cursor.is_found else ()
        for path in (path for paths in (near, strangers, others) for path in paths):
            if path in taken or not look.version(path):
                continue
            if path == self.home:
                look.head(path)
            if _is_at(cursor, path, look):
                return path
        return None

    def places(self, look: Look, strangers: Iterable[str]) -> list[str | None]:
        """Where each cursor's file is. `strangers` are listed files that no log has yet."""
        trial = Generations(self.home, [Cursor(**vars(one)) for one in self.cursors])
        for cursor in trial.cursors:  # a path is only taken once the file there is known
            cursor.status = Status.ABSENT
        for cursor, current in zip(trial.cursors[::-1], self.cursors[::-1], strict=True):
            cursor.status = current.status
            path = trial._place_of(cursor, look, strangers)
            cursor.path = path or ""
            cursor.status = Status.ROTATED if path else Status.ABSENT
        return [one.path or None for one in trial.cursors]

    def places_among(self, look: Look, paths: list[str]) -> list[str | None]:
        """The files' paths as `places`, if the files can only be at these paths."""
        return [next((p for p in paths if _is_at(one, p, look)), None) for one in self.cursors]

    def move_to(self, places: list[str | None], look: Look) -> None:
        for cursor, path in zip(self.cursors, places, strict=True):
            if path is None:
                cursor.status = Status.ABSENT if cursor.is_found else cursor.status
                continue
            inode = (look.version(path) or [0])[0]
            cursor.was_copied = path != self.home and (cursor.was_copied or inode != cursor.inode)
            cursor.was_unseen |= path != cursor.path and not look.is_attentive
            cursor.path = path
            cursor.inode = inode
            cursor.status = Status.PRESENT if path == self.home else Status.ROTATED
        self.cursors.sort(key=lambda one: one.status == Status.PRESENT)

    def _old_files(self, look: Look) -> dict[str, str]:
        """Its old files, with their numbers. Where the newest one went shows how they are named."""
        numbers = dict(look.relatives(self.home))
        for cursor in (one for one in self.cursors[-1:] if one.status == Status.ROTATED):
            changed = look.changed_ns(cursor.path)
            for path, number in _namesakes(cursor.path, self.home, look).items():
                if look.changed_ns(path) >= changed:
                    numbers.setdefault(path, number)
        return numbers

    def _missed(self, look: Look, claimed: set[str]) -> list[str]:
        """The files that were written and rotated since the last look, the oldest first."""
        numbers = self._old_files(look)
        newest = self.cursors[-1:]
        missed: dict[Fingerprint, str] = {}
        read_ns = max((one.version[-1] for one in newest if one.version), default=0)
        for path in look.oldest_first(numbers):
            if path in claimed or self.knows(head := look.head_if_readable(path), look):
                continue
            assert head.fingerprint
            if head.fingerprint.has_rows or look.changed_ns(path) > read_ns:  # its header counts
                missed.setdefault(head.fingerprint, path)
        return list(missed.values())

    def _seam(self, look: Look, counts: dict[str, int], has_times: bool) -> Seam:
        """How a new file joins on after the newest file so far. It is only whole if that is proven.

        `counts` are the numbers of the old files, unless those are dates.
        """
        if not self.cursors:
            return Seam.WHOLE
        last = self.cursors[-1]
        if not last.is_found:
            return Seam.BROKEN if last.unread > len(last.rest) else Seam.DOUBTFUL
        count = counts.get(last.path)
        if count is None:
            is_proven = not last.was_unseen
        elif count - 1 in counts.values():
            is_proven = True
        elif count > min(counts.values()) or (count == 2 and last.was_unseen and not has_times):
            return Seam.BROKEN  # counting seldom starts at 2, and only times could tell
        else:
            is_proven = count <= 1 or not last.was_unseen
        return Seam.WHOLE if is_proven and not last.was_copied else Seam.DOUBTFUL

    def add_new(
        self, look: Look, claims: Callable[[], set[str]], is_finished: bool, has_times: bool
    ) -> list[Cursor]:
        """Cursors for the files that follow the known ones. A file that `is_finished` counts even
        if it has too little to be told from others. `claims` gives the paths that have cursors."""
        if self._is_at_home:
            return []
        claimed = claims() if self.cursors or look.relatives(self.home) else set()
        paths = self._missed(look, claimed)
        if look.version(self.home) and self.home not in claimed:
            if look.head(self.home).fingerprint or is_finished:
                paths.append(self.home)
        numbers = self._old_files(look).items() if paths else ()
        counts = {path: count for path, one in numbers if (count := _count_in(one)) is not None}
        for path in paths:
            head = look.head(path)
            version = look.version(path) or [0]
            cursor = Cursor(path, version[0], head.start, offset=head.start)
            cursor.fingerprint = head.fingerprint or cursor.fingerprint
            cursor.status = Status.PRESENT if path == self.home else Status.ROTATED
            cursor.was_unseen = path != self.home
            cursor.seam = self._seam(look, counts, has_times)
            self.cursors.append(cursor)
        return self.cursors[len(self.cursors) - len(paths) :]

    def retire(self, look: Look) -> None:
        """Keep only the fingerprints of the files that are long read out."""
        while len(self.cursors) > _OPEN_FILES and not self.cursors[0].unread:
            heads = [look.head_if_readable(path).data for path in look.relatives(self.home)]
            older = self.past[:-_UNSEEN_FINGERPRINTS]
            self.past[: len(older)] = [one for one in older if any(map(one.matches, heads))]
            self.past += [one for one in [self.cursors.pop(0).fingerprint] if one.size]
