"""The files of some sources, looked at again and again. One that fails holds up no other."""

import os
import time
from collections.abc import Iterator

from msindex.errors import Advice, InputError
from msindex.support.aliases import JsonObject
from msindex.watching.carry.rows import Seam
from msindex.watching.logs.cursor import Cursor, Status, Version
from msindex.watching.logs.layout import Layout
from msindex.watching.logs.listing import FoundFiles, absolute, listing_of, may_be_several
from msindex.watching.logs.log import PORTION_BYTES, Log, checksum_of, is_lines, shown
from msindex.watching.logs.roster import Roster
from msindex.watching.logs.sniffing import LogSettings, NoLog
from msindex.watching.troubles import MISSING, REFUSED, UNREADABLE, Received, Trouble, unlabelled

_RETRY_SHARE = 0.05  # of the time, at most, goes into a large log that cannot be read
_LIVE_SECONDS = 60  # a file that changed so recently may have got more lines before it went

Portions = list[Received]  # after these, the position holds


def _trouble(log: Log, kind: str, cause: str) -> Portions:
    label = shown(log.home)
    return [Received(label, troubles=[Trouble(label, kind, Advice(cause))])]


def _loss(log: Log, last: Cursor, is_replaced: bool) -> Portions:
    """What can be saved, and what must be told, for a log whose newest file cannot be found."""
    if last.path != log.home and not last.unread:  # it was read out after its rotation
        return []
    if is_replaced:
        cause = (
            f"It was truncated or replaced after line {last.lines:,}, and its old lines are not in "
            "its folder. Any that were written just before are lost. Rotate it by renaming, and "
            "keep the old file for a while."
        )
        return _trouble(log, "lost", cause)
    is_live = not last.version or time.time() - last.version[-1] / 1e9 < _LIVE_SECONDS
    if log.source == log.home or not (is_live or last.unread):  # a missing source is told anyway
        return []
    cause = f"It is gone after line {last.lines:,}. If it comes back, it goes on from there."
    return _trouble(log, MISSING, cause)


class Files:
    def __init__(
        self, sources: list[str], reading: LogSettings, logs: list[Log], follows: bool
    ) -> None:
        self._sources = sources
        self._reading = reading
        self._follows = follows
        self._roster = Roster(sources, logs)
        self._glimpses: dict[str, Version] = {}  # of files that may be half written
        self._refusals: dict[str, Version] = {}  # of files that could not be read whole
        self._retries: dict[str, float] = {}  # when a large log that was refused is tried again
        self.has_ended = False

    def to_json(self) -> list[JsonObject]:
        return [log.to_json() for log in self._roster.logs.values()]

    def names_for(self, path: str) -> list[str]:
        """Those under which a file's troubles may have been told: its log's, and its source's."""
        if (log := self._roster.logs.get(path)) is None:
            return []
        sources = [source for source in self._sources if absolute(source) == log.source]
        return [*sources, *(shown(one.path) for one in log.generations.cursors)]

    def portions(self) -> Iterator[Portions]:
        """All that is new."""
        listing = self._listing()
        yield [Received("", troubles=listing.troubles, notes=listing.notes)]
        for log in self._roster.update(listing):
            try:
                if failure := self._roster.failures.get(log.home):
                    raise failure
                yield from self._new_rows(log)
            except OSError as error:
                cause = f"It cannot be read ({error.strerror or error})."
                if not self._reading.goes_on:
                    raise InputError(f"{shown(log.home)}: {cause}") from error
                if not (self._follows and isinstance(error, FileNotFoundError)):  # being rotated
                    yield _trouble(log, UNREADABLE, f"{cause} It is tried again.")
        self.has_ended = not self._follows

    def _listing(self) -> FoundFiles:
        listing = listing_of(self._sources, self._reading.options, self._reading.state)
        is_hopeless = len(listing.troubles) == len(self._sources) and not self._roster.logs
        if listing.troubles and (not self._reading.goes_on or (is_hopeless and not self._follows)):
            raise InputError(listing.troubles[0].advice)
        troubles = [
            one._replace(advice=one.advice.after("Waiting for data. ")) for one in listing.troubles
        ]
        return listing._replace(troubles=troubles)

    def _new_rows(self, log: Log) -> Iterator[Portions]:
        generations = log.generations
        version = self._roster.look.version(log.home)
        if not version and not generations.cursors and os.path.exists(log.home):
            raise OSError("it is not a plain file")
        if version and not generations.cursors and not log.reader.layout:
            if log.whole and log.whole[:2] == version[1:]:
                return
            if log.is_whole or not self._is_lines(log):
                yield from self._whole(log, version)
                return
        if time.monotonic() < self._retries.get(log.home, 0):
            return
        yield self._new_files(log)
        try:
            yield from self._new_lines(log)
        except NoLog:
            log.is_whole = True
            generations.cursors = []
            yield from self._whole(log, version) if version else ()
        generations.retire(self._roster.look)

    def _is_lines(self, log: Log) -> bool:
        try:
            return is_lines(log.home, self._roster.look.head(log.home), self._reading.options)
        except OSError as error:
            if error.errno:
                raise
            return False  # it is compressed, and reading it whole will say what is wrong

    def _new_files(self, log: Log) -> Portions:
        """Give cursors to the files that follow its known ones, and tell of those that are gone."""
        generations = log.generations
        roster = self._roster
        last = generations.cursors[-1] if generations.cursors else None
        if last and (last.status == Status.PRESENT or roster.is_old_file(log.home)):
            return []
        if last and last.status == Status.LOST and not roster.look.version(log.home):
            return []
        added = generations.add_new(roster.look, roster.claimed, not self._reading.goes_on)
        if last and last.status == Status.ABSENT:
            is_replaced = bool(added or roster.look.version(log.home))
            last.status = Status.LOST if is_replaced else Status.ABSENT
            return _loss(log, last, is_replaced)
        if last and last.is_found and added and added[0].seam == Seam.BROKEN:
            cause = f"The file that came after {shown(last.path)} is gone, and its rows are lost."
            return _trouble(log, "lost", f"{cause} Keep more old files, or watch more often.")
        return []

    def _neighbour(self, log: Log) -> Layout | None:
        """The layout of the newest other log of its source."""
        others = (one for one in reversed(self._roster.logs.values()) if one.source == log.source)
        return next((one.reader.layout for one in others if one.reader.layout), None)

    def _last_lines_before(self, log: Log, portion: Received) -> Portions:
        """The last lines of other files, if the first rows of this one go on from them."""
        series = {one.series for one in portion.deliveries}
        portions = []
        for other in self._roster.logs.values() if self._reading.goes_on else ():
            for cursor in other.generations.cursors[-1:] if other is not log else ():
                if cursor.rest and not series.isdisjoint(other.reader.seams):
                    portions.append(other.finish(cursor, None, self._roster.look, self._reading))
        return portions

    def _read_on(self, log: Log, cursor: Cursor) -> Iterator[Portions]:
        neighbour = None if log.reader.layout else self._neighbour(log)
        is_new = not log.reader.seams
        began = time.process_time()
        for portion in log.read_on(cursor, self._roster.look, self._reading, neighbour):
            if cursor.version and cursor.unread > PORTION_BYTES:
                pause = (time.process_time() - began) / _RETRY_SHARE
                self._retries[log.home] = time.monotonic() + pause
            yield [*(self._last_lines_before(log, portion) if is_new else ()), portion]
            is_new = is_new and not portion.deliveries
            began = time.process_time()

    def _new_lines(self, log: Log) -> Iterator[Portions]:
        cursors = log.generations.cursors
        look = self._roster.look
        for cursor, following in zip(cursors, [*cursors[1:], None], strict=False):
            if cursor.is_found and cursor.version != look.version(cursor.path):
                yield from self._read_on(log, cursor)
                if cursor.version != look.version(cursor.path):
                    return  # it changed while it was read, and the newer files must wait for it
            if following and cursor.rest:
                following = following if following.is_found else None
                yield [log.finish(cursor, following, look, self._reading)]
            elif following and cursor.unread:
                cursor.leave(b"", 0)

    def _whole(self, log: Log, version: Version) -> Iterator[Portions]:
        """The rows of a file that is read whole, once it has stopped changing."""
        if self._refusals.get(log.home) == version:
            return
        if self._follows and self._glimpses.pop(log.home, None) != version:
            self._glimpses[log.home] = version
            return
        whole = [*version[1:], checksum_of(log.home)]
        if log.whole and log.whole[::2] == whole[::2]:
            log.whole = whole
            return
        try:
            portion = log.read_whole(self._reading, may_be_several(self._sources))
        except InputError as error:
            if self._reading.is_strict and not self._follows:
                raise
            self._refusals[log.home] = version
            advice = unlabelled(error, shown(log.home), "It is read again when it changes.")
            yield _trouble(log, REFUSED, advice)
            return
        log.whole = whole
        yield [*self._last_lines_before(log, portion), portion]
