"""Alerts for series and sources that give no rows."""

import time
from collections.abc import Hashable, Iterable
from typing import NamedTuple

from msindex.series.times import DATES, show_duration
from msindex.storage.documents import restored_id, storable_id
from msindex.storage.records import RecordFile
from msindex.watching.alert import Alert, digest_of, notice


class _Heard(NamedTuple):
    time: float  # by the wall clock
    is_silent: bool = False  # its alert has been given
    held_up: float = 0.0  # the seconds for which the watcher had been held up until then
    is_source: bool = False  # it stands for a source that has not given a series yet


class Silence:
    """When each series was last heard is kept in the state, so that restarts hide no silence."""

    def __init__(
        self, seconds: float | None, known: Iterable[Hashable], file: RecordFile | None
    ) -> None:
        self._seconds = seconds
        self._held_up: float = (file and file.get("held up")) or 0.0
        self._heard = dict.fromkeys(known, self._now())
        self._unsaved = set(self._heard)
        for series, heard in file.items("heard") if file else ():
            self._heard[restored_id(series)] = _Heard(*heard)
        self._sources = {name for name, heard in self._heard.items() if heard.is_source}

    def save_to(self, file: RecordFile) -> None:
        file.put("held up", None, self._held_up)
        for series in self._unsaved:
            file.put("heard", storable_id(series), self._heard.get(series))
        self._unsaved.clear()

    def _now(self) -> _Heard:
        return _Heard(time.time(), held_up=self._held_up)

    def _set(self, series: Hashable, heard: _Heard) -> None:
        self._heard[series] = heard
        self._unsaved.add(series)

    def excuse(self, seconds: float) -> None:
        """The watcher itself was held up for so long, which is nobody's silence."""
        self._held_up += seconds

    def expect(self, names: set[Hashable]) -> None:
        """These are all the sources that have never given a row."""
        for name in names - self._heard.keys():
            self._set(name, self._now()._replace(is_source=True))
            self._sources.add(name)
        for name in self._sources - names:
            del self._heard[name]
            self._sources.remove(name)
            self._unsaved.add(name)

    def know(self, series: Hashable) -> None:
        """It has given a row, which may not be usable."""
        if series in self._sources or series not in self._heard:
            self._sources.discard(series)
            self._set(series, self._heard.get(series, self._now())._replace(is_source=False))

    def hear(self, series: Hashable) -> bool:
        """It has given a usable row. Return whether it had been silent."""
        was_silent = self._heard[series].is_silent
        self._set(series, self._now())
        return was_silent

    def alerts(self, looked_at: float) -> list[Alert]:
        """`looked_at` is the time up to which all rows have been read."""
        if self._seconds is None:
            return []
        limit = looked_at - self._held_up - self._seconds
        due = [
            series
            for series, heard in self._heard.items()
            if heard.time - heard.held_up <= limit and not heard.is_silent
        ]
        for series in due:
            self._set(series, self._heard[series]._replace(is_silent=True))
        return [self._alert(series, self._seconds) for series in due]

    def _alert(self, series: Hashable, seconds: float) -> Alert:
        heard = self._heard[series]
        since = time.strftime("%Y-%m-%d %H:%M:%S%z", time.localtime(heard.time))
        text = (
            f"{'Source' if heard.is_source else 'Series'} {series!r} has given no usable row for "
            f"{show_duration(seconds, DATES)}, since {since}."
        )
        return notice("silence", text, digest_of("silence", repr(series), heard.time), series)
