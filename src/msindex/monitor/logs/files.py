"""The files of some sources, looked at again and again. One that fails holds up no other."""

import os
import time
from collections.abc import Iterator

from msindex.errors import Advice, InputError
from msindex.monitor.logs.cursor import Cursor, Status, Version
from msindex.monitor.logs.layout import Layout
from msindex.monitor.logs.listing import FoundFiles, absolute, listing_of, may_be_several
from msindex.monitor.logs.log import PORTION_BYTES, Log, checksum_of, is_lines, shown
from msindex.monitor.logs.roster import Roster
from msindex.monitor.logs.settings import LogSettings
from msindex.monitor.logs.sniffing import NoLog
from msindex.monitor.logs.survey import Survey
from msindex.monitor.troubles import MISSING, REFUSED, UNREADABLE, Received, Trouble, unlabelled
from msindex.storage.records import RecordFile
from msindex.watching.carry.rows import Seam

_RETRY_SHARE = 0.05  # of the time, at most, goes into a large log that cannot be read
_LIVE_SECONDS = 60  # a file that changed so recently may have got more lines before it went
_ATTENTIVE_SECONDS = 15  # between two looks, in which no file is rotated and deleted unseen
_REOPENING_SECONDS = 600  # that a writer may take to begin a new file after a rotation

Portions = list[Received]  # after these, the position holds


def _trouble(log: Log, kind: str, cause: str, is_blinding: bool = True) -> Portions:
    label = shown(log.home)
    return [
        Received(label, troubles=[Trouble(label, kind, Advice(cause), is_blinding=is_blinding)])
    ]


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
        # Where there are times, the next rows show whether any are missing.
        return _trouble(
            log, "lost", cause, last.unread > len(last.rest) or not log.reader.has_times
        )
    is_live = not last.version or time.time() - last.version[-1] / 1e9 < _LIVE_SECONDS
    if log.source == log.home or not (is_live or last.unread):  # a missing source is told anyway
        return []
    cause = f"It is gone after line {last.lines:,}. If it comes back, it goes on from there."
    return _trouble(log, MISSING, cause, is_blinding=last.unread > len(last.rest))


class Files:
    def __init__(
        self, sources: list[str], reading: LogSettings, file: RecordFile | None, follows: bool
    ) -> None:
        self._sources = sources
        self._reading = reading
        self._follows = follows
        readers = dict(file.items("reader")) if file else {}
        logs = [
            Log.from_json(one, readers[home]) for home, one in (file.items("log") if file else ())
        ]
        self._roster = Roster(sources, logs)
        self._survey = Survey(sources)
        self._found = FoundFiles({}, [], [])
        self._order: list[Log] = []  # in which the logs are read
        self._unheard: dict[str, str] = {}  # by path: the names of the logs without a row so far
        self._saved = set(self._roster.logs)  # the logs that have records
        self._unsaved: set[str] = set()
        self._looked_at = 0.0
        self.survey_seconds = 0.0  # of processor time, to find the files that have changed
        self._glimpses: dict[str, Version] = {}  # of files that may be half written
        self._refusals: dict[str, Version] = {}  # of files that could not be read whole
        self._retries: dict[str, float] = {}  # when a large log that was refused is tried again
        self.has_ended = False

    def save_to(self, file: RecordFile) -> None:
        logs = self._roster.logs
        for home in self._saved - logs.keys():
            file.put("log", home, None)
            file.put("reader", home, None)
        for home, log in logs.items():
            if home in self._unsaved or home not in self._saved:
                log.save_to(file)
        self._saved = set(logs)
        self._unsaved = set()

    def is_plain_file(self, source: str) -> bool:
        """Whether a source was one at the last look."""
        return self._survey.is_plain_file(source)

    def unheard(self) -> list[str]:
        """The names of the logs that have never given a row, and the sources that have no log."""
        empty = (one.source for one in self._found.troubles)
        sources = (one for one in empty if all(absolute(one) != log.source for log in self._order))
        return [*self._unheard.values(), *sources]

    def names_for(self, path: str) -> list[str]:
        """Those under which a file's troubles may have been told: its log's, and its source's."""
        if (log := self._roster.logs.get(path)) is None:
            return []
        source = self._found.files[path][:1] if path in self._found.files else ()
        return [*source, *(shown(one.path) for one in log.generations.cursors)]

    def portions(self) -> Iterator[Portions]:
        """All that is new."""
        logs = self._logs_to_read()
        troubles = [one for one in self._found.troubles if not self._is_being_rotated(one.source)]
        yield [Received("", troubles=troubles, notes=self._found.notes)]
        for log in logs:
            for portions in self._portions_of(log):
                self._unsaved.add(log.home)
                yield portions
            self._unsaved.add(log.home)
            self._unheard.pop(log.home, None)
            if not log.reader.seams and log.home in self._found.files:
                self._unheard[log.home] = log.reader.name
        self.has_ended = not self._follows

    def _logs_to_read(self) -> list[Log]:
        """Those whose files may have changed."""
        self._roster.is_attentive = time.time() < self._looked_at + _ATTENTIVE_SECONDS
        self._looked_at = time.time()
        began = time.process_time()
        changed = self._survey.changed(self._order)
        self.survey_seconds = time.process_time() - began
        if changed is None:
            self._found = self._listing()
            changed = self._order = self._roster.update(self._found)
            self._survey.know_strangers(self._roster.strangers, self._roster.look)
            self._unheard = {}
        elif changed:
            self._roster.locate(changed, self._found)
        self._unsaved.update(log.home for log in changed)
        return changed

    def _is_being_rotated(self, source: str) -> bool:
        """Whether a source is only missing because its writer has not begun the next file yet."""
        log = self._roster.logs.get(absolute(source))
        last = log.generations.cursors[-1] if log and log.generations.cursors else None
        if last is None or last.status != Status.ROTATED:
            return False
        return time.time() - self._roster.look.changed_ns(last.path) / 1e9 < _REOPENING_SECONDS

    def _portions_of(self, log: Log) -> Iterator[Portions]:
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
            return
        if log.home not in self._glimpses and time.monotonic() >= self._retries.get(log.home, 0):
            self._survey.rest(log, self._roster.look, is_listed=log.home in self._found.files)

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
        added = generations.add_new(
            roster.look, roster.claimed, not self._reading.goes_on, log.reader.has_times
        )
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
        is_own_series = series == {log.reader.name} and not log.is_part
        for other in (
            self._roster.logs.values() if self._reading.goes_on and not is_own_series else ()
        ):
            for cursor in other.generations.cursors[-1:] if other is not log else ():
                if cursor.rest and not series.isdisjoint(other.reader.seams):
                    self._unsaved.add(other.home)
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
