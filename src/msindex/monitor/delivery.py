"""All the places that alerts go to."""

import os
import secrets
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from msindex.errors import InputError, StorageError
from msindex.monitor.notifier import Notifier
from msindex.storage.records import RecordFile
from msindex.watching.alert import Alert, as_json, digest_of, notice

if TYPE_CHECKING:
    from msindex.monitor.webhook import Webhook


def print_alert(alert: Alert) -> None:
    try:
        sys.stdout.write(as_json(alert) + "\n")
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        with suppress(OSError, ValueError):  # or Python would try again as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise StorageError(
            f"Cannot write the alerts: {error.strerror or error}. With --state, the next run "
            "writes them again."
        ) from error


class Outlets:
    def __init__(
        self,
        write: Callable[[Alert], object] = print_alert,
        webhook: "Webhook | None" = None,
        notifiers: Sequence[Notifier] = (),
    ) -> None:
        self._write = write
        self._webhook = webhook
        self._notifiers = notifiers
        self._receivers: list[Webhook | Notifier] = (
            [webhook, *notifiers] if webhook else [*notifiers]
        )

    def resume(self, file: RecordFile) -> None:
        for notifier in self._notifiers:
            notifier.resume(file)

    def save_to(self, file: RecordFile) -> None:
        for notifier in self._notifiers:
            notifier.save_to(file)

    def deliver(self, alerts: list[Alert]) -> bool:
        """Once this returns, the state may pass the alerts. Return whether anything was sent."""
        for alert in alerts:
            self._write(alert)
        tried = [notifier.send(alerts) for notifier in self._notifiers]
        if self._webhook:
            for alert in alerts:
                self._webhook.post(alert)
        return bool(alerts) or any(tried)

    def finish(self) -> None:
        for notifier in self._notifiers:
            notifier.finish()

    def check_arrived(self) -> None:
        """Raise if some alerts have not reached some receiver."""
        problems = [
            f"Alerts that never reached {one.name}: {one.given_up:,}."
            for one in self._receivers
            if one.given_up
        ]
        problems += [
            f"Alerts that have not reached {one.name}: {one.waiting:,}. With --state, the next "
            "run sends them."
            for one in self._notifiers
            if one.waiting
        ]
        if problems:
            raise InputError(" ".join(problems))

    def test(self) -> None:
        """Send a test to each receiver, and print what happened."""
        if not self._receivers:
            raise InputError("--test needs --webhook or --notify.")
        text = "This is a test of msindex watch. Its alerts will arrive here."
        alert = notice("test", text, digest_of(secrets.token_hex()))
        failures = [one.test(alert) for one in self._receivers]
        for one, failure in zip(self._receivers, failures, strict=True):
            outcome = f"has not taken the test: {failure}" if failure else "has taken the test"
            print(f"Sent to {one.name}, which {outcome}.")
        if any(failures):
            raise InputError("The test has not reached every receiver.")
