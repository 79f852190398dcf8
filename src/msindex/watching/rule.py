"""Which of a pattern's windows in one series become alerts. It looks only `wait` rows ahead."""

from collections.abc import Iterable
from typing import NamedTuple

from msindex.engine.select.picks import overlap_of


class Sighting(NamedTuple):
    """A window that reaches the pattern's similarity. They come up in this order."""

    end: int
    score: float  # 1 - similarity
    start: int
    example: int
    distance: float


class Standing(NamedTuple):
    candidate: Sighting | None = None
    alerted: tuple[tuple[int, int], ...] = ()  # the start and the end of those still within reach


class Rule(NamedTuple):
    wait: int  # rows
    overlap: float
    longest: int  # window

    def fired(self, standing: Standing) -> Standing:
        """Once its candidate has become an alert."""
        own = standing.candidate
        assert own
        near = (rows for rows in standing.alerted if rows[1] > own.end - self.longest)
        return Standing(None, (*near, (own.start, own.end)))

    def _is_passed_over(self, window: Sighting, standing: Standing) -> bool:
        return any(
            overlap_of(start, end - start, window.start, window.end - window.start) > self.overlap
            for start, end in standing.alerted
        )

    def follow(
        self, standing: Standing, windows: Iterable[Sighting], rows: int
    ) -> tuple[Standing, list[Sighting]]:
        """The standing, and the new alerts, once the series has so many rows."""
        alerts = []
        for window in windows:
            if standing.candidate and standing.candidate.end + self.wait < window.end:
                alerts.append(standing.candidate)
                standing = self.fired(standing)
            is_better = not standing.candidate or window.score < standing.candidate.score
            if is_better and not self._is_passed_over(window, standing):
                standing = Standing(window, standing.alerted)
        if standing.candidate and standing.candidate.end + self.wait <= rows:
            alerts.append(standing.candidate)
            standing = self.fired(standing)
        return standing, alerts
