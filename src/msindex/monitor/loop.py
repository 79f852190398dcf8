"""The command line's watcher: from its sources, through the rule, to whoever gets the alerts."""

import threading
import time
import zlib
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from itertools import chain

from msindex.errors import MALFORMED, InputError, StorageError
from msindex.monitor.blindness import Blindness
from msindex.monitor.delivery import Outlets
from msindex.monitor.health import Health, without_overflow
from msindex.monitor.logs import upgrade
from msindex.monitor.logs.files import Files
from msindex.monitor.logs.listing import absolute, is_pipe
from msindex.monitor.logs.settings import FIRST_ROWS, LogSettings
from msindex.monitor.logs.streams import STANDARD_INPUT, Stream
from msindex.monitor.notices import Notices, Tell
from msindex.monitor.silence import Silence
from msindex.monitor.troubles import Received, Trouble, lines_of, unlabelled
from msindex.readers.options import ReadOptions
from msindex.watching.alert import Alert, digest_of
from msindex.watching.carry.rows import Delivery
from msindex.watching.carry.series import Passage
from msindex.watching.clock import OtherSteps
from msindex.watching.watcher import Watcher

POLL_SECONDS = 0.2
# The most of the time that goes into looking for new rows: while none come, and while some do
_IDLE_SHARE = 0.005
_BUSY_SHARE = 0.03
_IDLE_LOOKS = 5
_LONGEST_PAUSE_SECONDS = 10
_SAVING_SECONDS = 1  # between two saves, unless there were alerts
_OVERSLEPT_SECONDS = 1  # from which the process was suspended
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
        outlets: Outlets,
        tell: Tell,
    ) -> None:
        """The state is only saved once the outlets have the alerts, so a kill loses none."""
        self._watcher = watcher
        self._file = watcher._file
        self._outlets = outlets
        self._tell = tell
        fewest_rows = min(FIRST_ROWS, *(one.shortest for one in watcher._alerters))
        state = absolute(self._file.path) if self._file else None
        goes_on = follows or self._file is not None
        self._reading = LogSettings(options, watcher._intake, fewest_rows, goes_on, state)
        self._wake = threading.Event()
        self._follows = follows
        self._is_saved = self._cannot_save = False
        self._saved_at = time.monotonic()
        self._sources = list(sources)
        self._streams: list[Stream] = []
        try:
            self._resume(silence_seconds)
        except InputError:
            raise
        except MALFORMED as error:
            raise StorageError(f"The watcher's state is damaged: {error!r}.") from error

    def _resume(self, silence_seconds: float | None) -> None:
        file = self._file
        watcher = self._watcher
        if file:
            upgrade.split_source(file, self._reading)
            self._outlets.resume(file)
        # By id: the checksums of the last alerts' values
        self._alerted: dict[str, int] = dict((file and file.get("alerts")) or ())
        self._notices = Notices(self._tell, (file and file.get("troubles")) or [])
        self._silence = Silence(silence_seconds, watcher._tracks, file)
        self._blindness = Blindness(watcher._intake.names, file)
        self._health = Health(
            watcher._alerters,
            watcher._fill,
            self._reading,
            self._notices,
            self._silence,
            self._blindness,
        )
        self._files = Files(self._sources, self._reading, file, self._follows)

    def _open_streams(self) -> None:
        """A named pipe may be made after the watcher has started."""
        unsure = (one for one in self._sources if not self._files.is_plain_file(one))
        for path in [one for one in unsure if one == STANDARD_INPUT or is_pipe(one)]:
            self._sources.remove(path)
            stored = self._file.get("stream", path) if self._file else None
            self._streams.append(Stream(path, self._reading, stored, self._follows, self._wake))

    @property
    def has_ended(self) -> bool:
        has_files = bool(self._sources) and not self._files.has_ended
        return not has_files and all(one.has_ended for one in self._streams)

    def look(self, is_stopping: Callable[[], bool] = lambda: False) -> bool:
        """Take all that is new. Return whether there was anything."""
        began = time.time()
        self._wake.clear()
        self._open_streams()
        sources: list[Files | Stream] = [self._files] if self._sources else []
        sources += self._streams
        has_rows = False
        for source in sources:
            for portions in () if source.has_ended else source.portions():
                alerts = [alert for portion in portions for alert in self._take(portion)]
                has_rows = has_rows or any(one.deliveries for one in portions)
                self._is_saved = self._is_saved and not any(one.source for one in portions)
                self._hand_over(alerts)
                if is_stopping():
                    return has_rows
        if self._follows:
            self._silence.expect({name for source in sources for name in source.unheard()})
        self._hand_over(self._silence.alerts(began) if self._follows else [])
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
            pause = max(min(costs) / _IDLE_SHARE, self._files.survey_seconds / _BUSY_SHARE)
            self._pause(min(pause, _LONGEST_PAUSE_SECONDS), is_stopping)
        self.end()

    def _pause(self, seconds: float, is_stopping: Callable[[], bool]) -> None:
        for _ in range(max(round(seconds / POLL_SECONDS), 1)):
            began = time.time()
            is_woken = is_stopping() or self._wake.wait(POLL_SECONDS)
            if (slept := time.time() - began) > _OVERSLEPT_SECONDS:
                self._silence.excuse(slept)
            if is_woken:
                return

    def end(self) -> None:
        """With a state, what waits for more rows goes on waiting."""
        self._notices.counts(is_last=True)
        if not self._file:
            self._outlets.deliver(self._unheard(self._watcher.flush()))
        self._outlets.finish()
        if self._file:
            self.save()
        if waiting := self._watcher._waiting():
            self._tell(
                "note", f"Matches that wait for more rows are kept in the state: {waiting:,}."
            )
        self._outlets.check_arrived()

    def save(self) -> None:
        file = self._file
        assert file
        for stream in self._streams:
            stream.save_to(file)
        self._files.save_to(file)
        self._silence.save_to(file)
        self._blindness.save_to(file)
        self._outlets.save_to(file)
        file.put("alerts", None, list(self._alerted.items()))
        file.put("troubles", None, self._notices.to_json())
        self._watcher.save()
        self._is_saved = True

    def _hand_over(self, alerts: list[Alert]) -> None:
        began = time.monotonic()
        if self._outlets.deliver(alerts):
            self._silence.excuse(time.monotonic() - began)
            self._is_saved = False
        is_due = bool(alerts) or time.monotonic() > self._saved_at + _SAVING_SECONDS
        if self._file and is_due and not self._is_saved:
            self._save_if_possible()

    def _save_if_possible(self) -> None:
        """A state that cannot be written, as on a full disk, does not end the watching."""
        try:
            self.save()
        except (StorageError, InputError) as error:
            if not self._follows:
                raise
            if not self._cannot_save:
                self._tell(
                    "warning",
                    f"{error} The watcher goes on, and tries again. Until that works, a restart "
                    "repeats alerts.",
                )
        if self._cannot_save and self._is_saved:
            self._tell("note", "The state is saved again.")
        self._cannot_save = not self._is_saved
        self._saved_at = time.monotonic()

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
            is_first = isinstance(error, OtherSteps) and not self._watcher._has_compared()
            if self._reading.is_strict or is_first:  # a restart with the remedy then loses nothing
                raise
            is_blinding = isinstance(error, OtherSteps)
            advice = unlabelled(error, portion.source, "The rows are left out.")
        if len(deliveries) > 1:
            alerts, passages = zip(
                *(self._followed([one], portion) for one in deliveries), strict=True
            )
            return list(chain(*alerts)), list(chain(*passages))
        series, rows = deliveries[0][:2]
        portion.troubles.append(
            Trouble(
                portion.source,
                "unusable",
                advice,
                rows.size,
                lines_of(rows),
                is_blinding=is_blinding,
            )
        )
        self._watcher._forget_times(series)
        return [], []

    def _take(self, portion: Received) -> list[Alert]:
        deliveries = [without_overflow(one, portion, self._reading) for one in portion.deliveries]
        deliveries = [one for one in deliveries if one.rows.size]
        alerts, passages = self._followed(deliveries, portion) if deliveries else ([], [])
        self._health.report(portion, passages, self._files.names_for(absolute(portion.source)))
        troubles = self._blindness.alerts()
        is_service = self._reading.goes_on or not self._reading.is_strict
        return [*self._unheard(alerts), *(troubles if is_service else ())]
