"""Alerts for series that have stopped giving rows."""

import time
from collections.abc import Hashable, Iterable

from msindex.series.times import DATES, show_duration
from msindex.storage import documents
from msindex.support.aliases import Json
from msindex.watching.alert import Alert, digest_of


class Silence:
    """When each series was last heard is kept in the state, so that restarts hide no silence."""

    def __init__(
        self, seconds: float | None, known: Iterable[Hashable], stored: list[Json]
    ) -> None:
        self._seconds = seconds
        self._heard = dict.fromkeys(known, time.time())
        self._heard |= {documents.restored_id(series): heard for series, heard, _ in stored}
        self._silent = {documents.restored_id(series) for series, _, is_told in stored if is_told}

    def to_json(self) -> list[Json]:
        return [
            [documents.storable_id(series), heard, series in self._silent]
            for series, heard in self._heard.items()
        ]

    def know(self, series: Hashable) -> None:
        self._heard.setdefault(series, time.time())

    def hear(self, series: Hashable) -> bool:
        """Return whether it had been silent."""
        self._heard[series] = time.time()
        was_silent = series in self._silent
        self._silent.discard(series)
        return was_silent

    def alerts(self) -> list[Alert]:
        if self._seconds is None:
            return []
        limit = time.time() - self._seconds
        due = [
            one for one, heard in self._heard.items() if heard <= limit and one not in self._silent
        ]
        self._silent.update(due)
        return [self._alert(series, self._seconds) for series in due]

    def _alert(self, series: Hashable, seconds: float) -> Alert:
        heard = self._heard[series]
        since = time.strftime("%Y-%m-%d %H:%M:%S%z", time.localtime(heard))
        return Alert(
            pattern=None,
            series=series,
            start=None,
            end=None,
            start_time=None,
            end_time=None,
            similarity=None,
            distance=None,
            example=None,
            id=digest_of("silence", repr(series), heard),
            values=None,
            kind="silence",
            text=f"Series {series!r} has given no usable row for "
            f"{show_duration(seconds, DATES)}, since {since}.",
        )
