"""The watch command: a line of JSON for each alert."""

import glob
import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from types import FrameType
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from msindex.cli import options as shared
from msindex.cli import tell
from msindex.errors import InputError, StorageError
from msindex.support.aliases import Keywords

if TYPE_CHECKING:
    from msindex import Baseline, Pattern
    from msindex.watching.alert import Alert
    from msindex.watching.webhook import Webhook

_SLEEP_SECONDS = 0.1  # between two looks for a signal
# SIGBREAK is how one program asks another to stop on Windows.
_STOP_SIGNALS = [one for one in signal.Signals if one.name in ("SIGINT", "SIGTERM", "SIGBREAK")]


@contextmanager
def _stop_requests() -> Iterator[list[int]]:
    """A list that gets the signals which ask to stop. A second signal stops at once."""
    requests: list[int] = []
    usual: dict[int, Any] = {}

    def note(number: int, _: FrameType | None) -> None:
        requests.append(number)
        signal.signal(number, usual[number])

    with suppress(ValueError):  # only the main thread gets signals
        for number in _STOP_SIGNALS:
            usual[number] = signal.signal(number, note)
    try:
        yield requests
    finally:
        for caught, handler in usual.items():
            signal.signal(caught, handler)


def _pause(requests: list[int], seconds: float) -> bool:
    """Wait, unless asked to stop. Return whether it was."""
    end = time.monotonic() + seconds
    while not requests and (left := end - time.monotonic()) > 0:
        time.sleep(min(left, _SLEEP_SECONDS))
    return bool(requests)


def _tell(label: str, message: object) -> None:
    with suppress(OSError):  # a full disk under the messages must not stop the alerts
        tell(label, message)


def _deliver(webhook: "Webhook | None", alerts: list["Alert"]) -> None:
    from msindex.watching.alert import as_json

    try:
        for alert in alerts:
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
    if webhook:
        for alert in alerts:
            webhook.post(alert)


def _expanded(paths: list[Path]) -> Iterator[Path]:
    """Windows' shells leave globs to the program."""
    for path in paths:
        matches = [] if os.path.exists(path) else sorted(glob.glob(str(path)))
        yield from map(Path, matches) if matches else [path]


def _loaded(path: Path) -> "Pattern | Baseline":
    import msindex
    from msindex.storage.documents import is_of_kind
    from msindex.watching.baseline.files import KIND

    with suppress(OSError):  # loading reports it
        if path.is_file() and is_of_kind(path, KIND):
            return msindex.Baseline.load(path)
    return msindex.Pattern.load(path)


def _check(data: list[str], follow: bool, silence: str | None) -> None:
    if "-" in data and len(data) > 1:
        raise InputError("Watch either standard input or files, not both.")
    if silence is not None and not follow:
        raise InputError("--silence needs --follow: a run that ends by itself waits for nothing.")


def watch(
    patterns: Annotated[
        list[Path],
        Argument(metavar="FILE...", help="From `msindex pattern` or `msindex baseline`."),
    ],
    data: Annotated[
        list[str] | None,
        Option(metavar="SOURCE", help="A file, a folder or a glob. Default: -, standard input."),
    ] = None,
    follow: Annotated[
        bool, Option("--follow", help="Go on waiting for new rows and new files.")
    ] = False,
    state: Annotated[
        Path | None, Option(metavar="FILE", help="Resume from this file, and keep it up to date.")
    ] = None,
    wait: Annotated[
        int | None,
        Option(metavar="N", help="Rows to wait for a better match. Default: a quarter of one."),
    ] = None,
    webhook: Annotated[
        str | None,
        Option(
            metavar="URL",
            help="Also post each alert there. MSINDEX_WEBHOOK_AUTHORIZATION gives that header.",
        ),
    ] = None,
    silence: Annotated[
        str | None,
        Option(
            metavar="TIME",
            help="With --follow: alert when a series gives no usable row for so long.",
        ),
    ] = None,
    max_gap: shared.Gap = None,
    channels: shared.Columns = None,
    *,
    reading: Keywords,
) -> None:
    """Write a line of JSON when rows match a pattern or leave a baseline, as they come.

    With --follow or --state, a bad line or file is left out and told. To stop at it instead, give
    --bad-rows refuse.

    \b
    Examples:
      msindex watch stall.json --data pump.csv --follow --state stall.state
      logger | msindex watch stall.json surge.json --data -
    """
    import msindex
    from msindex.readers.options import make_options
    from msindex.series.times import DATES, duration
    from msindex.watching.monitor import Monitor
    from msindex.watching.state import StateFile
    from msindex.watching.webhook import Stopped, Webhook

    _check(sources := data or ["-"], follow, silence)
    tolerance = {"bad_rows": "skip"} if follow or state else {}
    options = make_options(**tolerance | reading, channels=shared.split(channels))
    seconds = None if silence is None else duration("--silence", silence, DATES)
    with _stop_requests() as requests, ExitStack() as stack:
        poster = (
            None if webhook is None else Webhook(webhook, follow, _tell, partial(_pause, requests))
        )
        if file := None if state is None else StateFile(state):
            stack.enter_context(file.locked())
        watcher = msindex.Watcher(map(_loaded, _expanded(patterns)), wait, max_gap, file)
        monitor = Monitor(
            watcher,
            sources,
            options,
            follows=follow,
            silence_seconds=seconds,
            deliver=partial(_deliver, poster),
            tell=_tell,
        )
        try:
            monitor.run(lambda: bool(requests))
        except Stopped as error:
            if state is None:
                raise InputError(f"{error} The watcher was stopped before it did.") from None
            _tell("note", f"{error} The next run posts it again.")
