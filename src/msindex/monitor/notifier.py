"""Sending alerts' texts to a chat, a pager or a mailbox, through Apprise."""

import logging
import threading
import time
from dataclasses import astuple, dataclass

from msindex.errors import InputError
from msindex.monitor.notices import Tell, without_secrets
from msindex.monitor.stopping import LOOK_SECONDS, Stop
from msindex.storage.records import RecordFile
from msindex.support.extras import require
from msindex.watching.alert import Alert

TIMEOUT_SECONDS = 10  # for one attempt
PATIENCE_SECONDS = 20  # at the end of a run that ends by itself
FIRST_PAUSE_SECONDS = 0.5
_LONGEST_PAUSE_SECONDS = 60
_TRIES_IN_ORDER = 3  # after which later alerts go first
_KEPT_SECONDS = 24 * 3600
_MOST_WAITING = 1000  # after a failure


@dataclass
class _Letter:
    id: str
    text: str
    raised_at: float
    tries: int = 0


class Notifier:
    """What cannot be sent waits in the state, so it holds up neither rows nor later alerts."""

    def __init__(self, url: str, number: int, tell: Tell, stop: Stop) -> None:
        """`number` is its place among the notifiers, from 1."""
        self._apprise = require("apprise", "notify", "--notify")
        self._service = self._apprise.Apprise()
        if not self._service.add(url):
            raise InputError(
                f"Apprise does not understand address {number} of --notify. It should look like "
                "slack://..., ntfy://... or mailtos://..."
            )
        self.name = f"{self._service[0].service_name} (--notify {number})"
        self._url = url
        self._number = number
        self._tell = tell
        self._stop = stop
        self._waiting: list[_Letter] = []
        self._pause = FIRST_PAUSE_SECONDS
        self._due = 0.0  # when the next attempt may be made
        self._is_failing = False
        self.given_up = 0

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    def resume(self, file: RecordFile) -> None:
        self._waiting = [_Letter(*one) for one in file.get("unsent", self._number) or ()]

    def save_to(self, file: RecordFile) -> None:
        file.put("unsent", self._number, list(map(astuple, self._waiting)) or None)

    def _attempt(self, text: str) -> str | None:
        """Return why it failed, if it did. A thread sends, since Apprise cannot be interrupted."""
        results: list[bool] = []

        def send() -> None:
            as_text = self._apprise.NotifyFormat.TEXT
            results.append(bool(self._service.notify(text, "msindex", body_format=as_text)))

        with self._apprise.LogCapture(level=logging.WARNING, fmt="%(message)s") as messages:
            threading.Thread(target=send, daemon=True).start()
            deadline = time.monotonic() + TIMEOUT_SECONDS
            while not results and (now := time.monotonic()) < deadline:
                time.sleep(LOOK_SECONDS / 10)
                deadline = min(deadline, now + 1) if self._stop.is_asked() else deadline
            reason = without_secrets(messages.getvalue(), self._url).rstrip(".")
        if not results:
            return f"it did not answer within {TIMEOUT_SECONDS:g} s"
        return None if results[0] else reason or "Apprise gives no reason"

    def test(self, alert: Alert) -> str | None:
        """Send an alert once. Return why that failed, if it did."""
        return self._attempt(alert.text)

    def send(self, alerts: list[Alert]) -> bool:
        """Send these, and earlier ones that are due again. Return whether any was tried."""
        self._waiting += [_Letter(one.id, one.text, time.time()) for one in alerts]
        if not self._waiting or (time.monotonic() < self._due and not alerts):
            return False
        while self._waiting and self._send_next() and not self._stop.is_asked():
            pass
        return True

    def _send_next(self) -> bool:
        """Return whether it worked."""
        fresh = (one for one in self._waiting if one.tries < _TRIES_IN_ORDER)
        letter = next(fresh, None) or min(self._waiting, key=lambda one: one.tries)
        if (cause := self._attempt(letter.text)) is not None:
            self._fail(letter, cause)
            return False
        self._waiting.remove(letter)
        self._pause = FIRST_PAUSE_SECONDS
        if self._is_failing and not self._waiting:
            self._is_failing = False
            self._tell("note", f"{self.name} takes alerts again.")
        return True

    def _fail(self, letter: _Letter, cause: str) -> None:
        letter.tries += 1
        self._due = time.monotonic() + self._pause
        self._pause = min(2 * self._pause, _LONGEST_PAUSE_SECONDS)
        if not self._is_failing:
            self._is_failing = True
            problem = f"{self.name} has not taken alert {letter.id}: {cause}."
            self._tell("warning", f"{problem} It is tried again.")
        oldest = time.time() - _KEPT_SECONDS
        kept = [one for one in self._waiting[-_MOST_WAITING:] if one.raised_at > oldest]
        if dropped := len(self._waiting) - len(kept):
            self._waiting = kept
            self.given_up += dropped
            self._tell(
                "warning", f"Alerts that {self.name} has not taken are given up: {dropped:,}."
            )

    def finish(self) -> None:
        """Go on trying for a while, since no later look will."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while self._waiting and self._due < deadline:
            if self._stop.wait(self._due - time.monotonic()):
                return
            self.send([])
