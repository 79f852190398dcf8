"""The command line's watcher: from its sources, through the rule, to whoever gets the alerts."""

import threading
import time
import zlib
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from itertools import chain

from msindex.errors import MALFORMED, InputError, StorageError
from msindex.readers.options import ReadOptions
from msindex.watching.alert import Alert, digest_of
from msindex.watching.carry.rows import Delivery
from msindex.watching.carry.series import Passage
from msindex.watching.health import Health, without_overflow
from msindex.watching.logs import upgrade
from msindex.watching.logs.files import Files
from msindex.watching.logs.listing import absolute, is_pipe
from msindex.watching.logs.log import Log
from msindex.watching.logs.sniffing import FIRST_ROWS, LogSettings
from msindex.watching.logs.streams import STANDARD_INPUT, Stream
from msindex.watching.notices import Notices, Tell
from msindex.watching.silence import Silence
from msindex.watching.troubles import Received, Trouble, lines_of, unlabelled
from msindex.watching.watcher import Watcher

POLL_SECONDS = 0.2
_IDLE_SHARE = 0.005  # of the time, at most, goes into looking for new rows
_IDLE_LOOKS = 5
_LONGEST_PAUSE_SECONDS = 10
_SAVING_SECONDS = 1  # between two saves within a look, unless there were alerts
_REMEMBERED_ALERTS = 1024


class Monitor:
    def __init__(
        self,
        watcher: Watcher,
        sources: list[str],
        options: ReadOptions,
        *,
        follows: bool,
        silence_seconds: float | None,
        deliver: Callable[[list[Alert]], None],
        tell: Tell,
    ) -> None:
        """The state is only saved once `deliver` has returned, so a kill loses no alert."""
        self._watcher = watcher
        self._deliver = deliver
        self._tell = tell
        self._is_kept = watcher._file is not None
        fewest_rows = min(FIRST_ROWS, *(one.shortest for one in watcher._alerters))
        state = absolute(watcher._file.path) if watcher._file else None
        goes_on = follows or self._is_kept
        self._reading = LogSettings(options, watcher._intake, fewest_rows, goes_on, state)
        self._wake = threading.Event()
        self._follows = follows
        self._is_saved = self._cannot_save = False
        self._saved_at = time.monotonic()
        try:
            self._resume(sources, silence_seconds)
        except InputError:
            raise
        except MALFORMED as error:
            raise StorageError(f"The watcher's state is damaged: {error!r}.") from error

    def _resume(self, sources: list[str], silence_seconds: float | None) -> None:
        stored = self._watcher._source or {}
        reading = self._reading
        if isinstance(stored, list):
            stored = {"logs": [upgrade.log_of(one, reading).to_json() for one in stored]}
        self._alerted: dict[str, int] = dict(stored.get("alerts", ()))  # their values' checksums
        self._notices = Notices(self._tell, stored.get("troubles", ()))
        self._silence = Silence(silence_seconds, self._watcher._tracks, stored.get("heard", ()))
        self._health = Health(self._watcher._alerters, reading, self._notices, self._silence)
        self._stored_streams = stored.get("streams", {})
        self._sources = list(sources)
        self._streams: list[Stream] = []
        self._files = Files(
            self._sources, reading, list(map(Log.from_json, stored.get("logs", ()))), self._follows
        )

    def _open_streams(self) -> None:
        """A named pipe may be made after the watcher has started."""
        for path in [one for one in self._sources if one == STANDARD_INPUT or is_pipe(one)]:
            self._sources.remove(path)
            stored = self._stored_streams.get(path)
            self._streams.append(Stream(path, self._reading, stored, self._follows, self._wake))

    @property
    def has_ended(self) -> bool:
        has_files = bool(self._sources) and not self._files.has_ended
        return not has_files and all(one.has_ended for one in self._streams)

    def look(self, is_stopping: Callable[[], bool] = lambda: False) -> bool:
        """Take all that is new. Return whether there was anything."""
        self._wake.clear()
        self._open_streams()
        sources: list[Files | Stream] = [self._files] if self._sources else []
        has_rows = False
        for source in [*sources, *self._streams]:
            for portions in () if source.has_ended else source.portions():
                alerts = [alert for portion in portions for alert in self._take(portion)]
                has_rows = has_rows or any(one.deliveries for one in portions)
                self._is_saved = self._is_saved and not any(one.source for one in portions)
                self._hand_over(alerts)
                if is_stopping():
                    return has_rows
        self._hand_over(self._silence.alerts() if self._follows else [], is_due=True)
        self._notices.counts()
        return has_rows

    def run(self, is_stopping: Callable[[], bool]) -> None:
        """It only pauses for long if several looks in a row were costly and found nothing."""
        costs = deque([0.0], maxlen=_IDLE_LOOKS)
        while True:
            began = time.process_time()
            has_rows = self.look(is_stopping)
            if self.has_ended or is_stopping():
                break
            costs.append(0 if has_rows else time.process_time() - began)
            pause = min(min(costs) / _IDLE_SHARE, _LONGEST_PAUSE_SECONDS)
            for _ in range(max(round(pause / POLL_SECONDS), 1)):
                if is_stopping() or self._wake.wait(POLL_SECONDS):
                    break
        self.end()

    def end(self) -> None:
        """With a state, what waits for more rows goes on waiting."""
        self._notices.counts(is_last=True)
        if not self._is_kept:
            self._deliver(self._unheard(self._watcher.flush()))
            return
        self._save()
        if waiting := self._watcher._waiting():
            self._tell(
                "note", f"Matches that wait for more rows are kept in the state: {waiting:,}."
            )

    def _save(self) -> None:
        self._watcher._source = {
            "logs": self._files.to_json(),
            "streams": self._stored_streams | {one.path: one.to_json() for one in self._streams},
            "alerts": list(self._alerted.items()),
            "heard": self._silence.to_json(),
            "troubles": self._notices.to_json(),
        }
        self._watcher.save()
        self._is_saved = True
        self._saved_at = time.monotonic()

    def _hand_over(self, alerts: list[Alert], is_due: bool = False) -> None:
        """A state that cannot be written, as on a full disk, does not end the watching."""
        if alerts:
            self._deliver(alerts)
            self._is_saved = False
        is_due = is_due or bool(alerts) or time.monotonic() > self._saved_at + _SAVING_SECONDS
        if not self._is_kept or self._is_saved or not is_due:
            return
        try:
            self._save()
        except (StorageError, InputError) as error:
            if not self._follows:
                raise
            if not self._cannot_save:
                self._tell(
                    "warning",
                    f"{error} The watcher goes on, and tries again. Until that works, a restart "
                    "repeats alerts.",
                )
            self._cannot_save = True
            self._saved_at = time.monotonic()
            return
        if self._cannot_save:
            self._cannot_save = False
            self._tell("note", "The state is saved again.")

    def _unheard(self, alerts: list[Alert]) -> list[Alert]:
        """The alerts without those of rows that were sent again.

        After a clock was set back, other rows may have the times of an earlier alert, and then get
        an id of their own.
        """
        unheard = []
        for alert in alerts:
            assert alert.values is not None
            checksum = zlib.crc32(alert.values.tobytes())
            if self._alerted.get(alert.id, checksum) != checksum:
                alert = replace(alert, id=digest_of(alert.id, checksum))
            if alert.id not in self._alerted:
                self._alerted[alert.id] = checksum
                unheard.append(alert)
            if len(self._alerted) > _REMEMBERED_ALERTS:
                del self._alerted[next(iter(self._alerted))]
        return unheard

    def _followed(
        self, deliveries: list[Delivery], portion: Received
    ) -> tuple[list[Alert], list[Passage]]:
        """Rows that the watcher refuses cost no other series any, and do not stop their own."""
        try:
            return self._watcher._follow(deliveries, may_sort=not self._reading.goes_on)
        except InputError as error:
            if self._reading.is_strict:
                raise
            advice = unlabelled(error, portion.source, "The rows are left out.")
        if len(deliveries) > 1:
            alerts, passages = zip(
                *(self._followed([one], portion) for one in deliveries), strict=True
            )
            return list(chain(*alerts)), list(chain(*passages))
        series, rows = deliveries[0][:2]
        portion.troubles.append(
            Trouble(portion.source, "unusable", advice, rows.size, lines_of(rows))
        )
        self._watcher._forget_times(series)
        return [], []

    def _take(self, portion: Received) -> list[Alert]:
        deliveries = [without_overflow(one, portion, self._reading) for one in portion.deliveries]
        deliveries = [one for one in deliveries if one.rows.size]
        alerts, passages = self._followed(deliveries, portion) if deliveries else ([], [])
        self._health.report(portion, passages, self._files.names_for(absolute(portion.source)))
        return self._unheard(alerts)
