"""Which of a pattern's windows in one series become alerts. It looks only `wait` rows ahead."""

from collections.abc import Iterable
from typing import NamedTuple

from msindex.engine.select.picks import overlap_of


class Hit(NamedTuple):
    """A window that reaches the pattern's similarity. They come up in this order."""

    end: int
    score: float  # 1 - similarity
    start: int
    example: int
    distance: float


class AlertState(NamedTuple):
    candidate: Hit | None = None
    alerted: tuple[tuple[int, int], ...] = ()  # the start and the end of those still within reach
    raised: tuple[tuple[int, int], ...] = ()  # of a baseline: a slot, and its latest novel start


class Rule(NamedTuple):
    wait: int  # rows
    overlap: float
    longest: int  # window

    def fired(self, alert_state: AlertState) -> AlertState:
        """The state once its candidate has become an alert."""
        alert = alert_state.candidate
        assert alert
        near = (rows for rows in alert_state.alerted if rows[1] > alert.end - self.longest)
        return AlertState(None, (*near, (alert.start, alert.end)))

    def _is_passed_over(self, window: Hit, alert_state: AlertState) -> bool:
        return any(
            overlap_of(start, end - start, window.start, window.end - window.start) > self.overlap
            for start, end in alert_state.alerted
        )

    def follow(
        self, alert_state: AlertState, windows: Iterable[Hit], rows: int
    ) -> tuple[AlertState, list[Hit]]:
        """The state, and the new alerts, once the series has so many rows."""
        alerts = []
        for window in windows:
            if alert_state.candidate and alert_state.candidate.end + self.wait < window.end:
                alerts.append(alert_state.candidate)
                alert_state = self.fired(alert_state)
            is_better = not alert_state.candidate or window.score < alert_state.candidate.score
            if is_better and not self._is_passed_over(window, alert_state):
                alert_state = AlertState(window, alert_state.alerted)
        if alert_state.candidate and alert_state.candidate.end + self.wait <= rows:
            alerts.append(alert_state.candidate)
            alert_state = self.fired(alert_state)
        return alert_state, alerts
