"""Which logs a watcher has, as files come, move and go."""

import os
import time
from collections.abc import Iterator

from msindex.monitor.logs.cursor import Status
from msindex.monitor.logs.listing import FoundFiles, absolute
from msindex.monitor.logs.log import Log
from msindex.monitor.logs.reader import LogReader
from msindex.monitor.logs.rotation import Generations, Look, homes_of

_SETTLING_SECONDS = 0.1  # for a rotation to end, before a file counts as gone
_GONE_LOGS = 200  # that are remembered, in case they come back

Places = dict[str, list[str | None]]  # by log: where the file of each of its cursors is


class Roster:
    def __init__(self, sources: list[str], logs: list[Log]) -> None:
        self._sources = set(map(absolute, sources))
        self.logs = {log.home: log for log in logs}
        self.look = Look()
        self.is_attentive = False  # the watcher has looked a moment before
        self.strangers: list[str] = []  # files that are listed, and are no log's own
        self.failures: dict[str, OSError] = {}  # by log, in this look

    def update(self, listing: FoundFiles) -> list[Log]:
        """Take a new look. Return the logs to read, in order."""
        self.strangers = [path for path in listing.files if path not in self.logs]
        self.locate(list(self.logs.values()), listing)
        known = set(self.logs)
        self._add_new(listing)
        self.strangers = [path for path in self.strangers if path not in self.logs]
        gone = [one for one in self.logs if one not in listing.files and not os.path.exists(one)]
        for home in gone[:-_GONE_LOGS]:
            del self.logs[home]
        homes = [home for home in gone[-_GONE_LOGS:] if self._is_watched(self.logs[home], listing)]
        homes += self._listed_homes(listing, known)
        return [self.logs[home] for home in dict.fromkeys(homes) if home in self.logs]

    def claimed(self) -> set[str]:
        """The paths of the files that have cursors."""
        cursors = (one for log in self.logs.values() for one in log.generations.cursors)
        return {one.path for one in cursors if one.is_found}

    def is_old_file(self, path: str) -> bool:
        """Whether a file is named as an old file of another log, and belongs to that log."""
        for log in (self.logs[home] for home, _ in homes_of(path) if home in self.logs):
            cursors = log.generations.cursors
            head = self.look.head_if_readable(path)
            is_rotated = bool(cursors) and cursors[-1].status != Status.PRESENT
            if not log.whole and (is_rotated or log.generations.knows(head, self.look)):
                return True
        return False

    def _is_watched(self, log: Log, listing: FoundFiles) -> bool:
        """Whether a log belongs to this run's sources.

        A state may also hold the logs of sources that this run does not name.
        """
        return log.home in listing.files or log.source in self._sources

    def _places(self, logs: list[Log], listing: FoundFiles) -> Places:
        """A log that is not watched can only be found again under a name that is."""
        self.look = Look(self.look, self.is_attentive)
        self.failures = {}
        strangers = self.strangers
        places: Places = {}
        for log in logs:
            home = log.home
            try:
                if self._is_watched(log, listing):
                    places[home] = log.generations.places(self.look, strangers)
                elif any(moved := log.generations.places_among(self.look, strangers)):
                    places[home] = moved
            except OSError as error:
                self.failures[home] = error
        return places

    def _has_lost_one(self, places: Places) -> bool:
        return any(
            paths and paths[-1] is None and self.logs[home].generations.cursors[-1].is_found
            for home, paths in places.items()
        )

    def locate(self, logs: list[Log], listing: FoundFiles) -> None:
        """Take a new look at where the files of some logs are."""
        if self._has_lost_one(places := self._places(logs, listing)):
            time.sleep(_SETTLING_SECONDS)
            places = self._places(logs, listing)
        for home, paths in places.items():
            log = self.logs[home]
            if home in listing.files:
                log.source = absolute(listing.files[home][0])
            elif paths and paths[-1] in listing.files:
                self._move(log, str(paths[-1]), listing)
            log.generations.move_to(paths, self.look)

    def _move(self, log: Log, path: str, listing: FoundFiles) -> None:
        """A log goes on under the name that it was moved to, unless that is an old file's."""
        if path not in self.logs and all(home != log.home for home, _ in homes_of(path)):
            del self.logs[log.home]
            log.generations.home = path
            log.source = absolute(listing.files[path][0])
            self.logs[path] = log

    def _new_log(self, path: str, listing: FoundFiles) -> Log:
        """The parts of one series keep the name that the first of them got."""
        source = absolute(listing.files[path][0])
        file = listing.files[path][1]
        parts = (one for one in self.logs.values() if one.is_part and one.source == source)
        name = next((one.reader.name for one in parts), file.name) if file.is_part else file.name
        return Log(source, Generations(path), LogReader(name), file.keys, file.is_part)

    def _add_new(self, listing: FoundFiles) -> None:
        claimed = self.claimed()
        paths = [path for path in listing.files if path not in self.logs and path not in claimed]
        paths = [path for path in paths if not self.is_old_file(path)]
        gone = [one for one in self.logs.values() if paths and not os.path.exists(one.home)]
        for path in paths:
            if moved := next((log for log in gone if log.was_read_as(path, self.look)), None):
                gone.remove(moved)
                self._move(moved, path, listing)
            else:
                self.logs[path] = self._new_log(path, listing)
                self.logs[path].generations.know_past(self.look)

    def _listed_homes(self, listing: FoundFiles, known: set[str]) -> Iterator[str]:
        """The old files of a log that is new come before it, the oldest first."""
        older = {
            path: self.look.oldest_first(self.look.relatives(path))
            for path in listing.files
            if path not in known and path in self.logs
        }
        placed = {one for paths in older.values() for one in paths}
        for path in (path for path in listing.files if path not in placed):
            yield from (one for one in older.get(path, ()) if one in listing.files)
            yield path
        yield from (path for path in listing.files if path in placed)
