"""The watch command: a line of JSON for each alert."""

import glob
import json
import math
import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from msindex.cli import options as shared
from msindex.cli import tell

_IDLE_SHARE = 0.005  # of the time, at most, goes into looking for new rows
_LONGEST_PAUSE_SECONDS = 10


@contextmanager
def _stop_requests() -> Iterator[list[int]]:
    """Gets the signals that ask to stop. A second one stops at once."""
    requests, usual = list[int](), dict[int, Any]()

    def note(number: int, _: Any) -> None:
        requests.append(number)
        signal.signal(number, usual[number])

    with suppress(ValueError):  # only the main thread gets signals
        for number in (signal.SIGINT, signal.SIGTERM):
            usual[number] = signal.signal(number, note)
    try:
        yield requests
    finally:
        for own, handler in usual.items():
            signal.signal(own, handler)


def _line(alert: Any) -> str:
    def plain(value: Any) -> Any:
        return value.isoformat() if hasattr(value, "isoformat") else str(value)

    values = [[x if math.isfinite(x) else None for x in row] for row in alert.values.tolist()]
    return json.dumps(vars(alert) | {"values": values}, default=plain) + "\n"


def _write(alerts: list[Any]) -> None:
    for alert in alerts:
        sys.stdout.write(_line(alert))
        sys.stdout.flush()


def _source(data: list[str], reading: Any, watcher: Any, follow: bool, is_kept: bool) -> Any:
    from msindex.errors import InputError
    from msindex.watching import intake, lines, sources

    options = intake.keeping_repeats(reading)
    has_others = len(data) > 1 or os.path.isdir(data[0]) or glob.has_magic(data[0])
    reader = lines.Reader(options, watcher._intake.names, has_others)
    if data == ["-"]:
        return sources.Stream(reader)
    if "-" in data:
        raise InputError("Watch either standard input or files, not both.")
    return sources.Files(data, options, reader, watcher._source, follow, follow or is_kept)


def _run(watcher: Any, source: Any, is_kept: bool, requests: list[int]) -> None:
    """Alerts are written before the state is, so a kill in between repeats them and loses none."""
    from msindex.watching.sources import POLL_SECONDS, Files

    while not (source.has_ended or requests):
        began, is_idle = time.process_time(), True
        for portion in source.portions():
            for rows in filter(None, portion):
                _write(watcher.feed(rows))
            if is_kept:
                watcher._source = source.position or watcher._source
                watcher.save()
            if requests:
                return
            is_idle = False
        if isinstance(source, Files) and not source.has_ended:
            pause = is_idle * min(
                (time.process_time() - began) / _IDLE_SHARE, _LONGEST_PAUSE_SECONDS
            )
            for _ in range(max(round(pause / POLL_SECONDS), 1)):
                time.sleep(0 if requests else POLL_SECONDS)


def watch(
    patterns: Annotated[
        list[Path], Argument(metavar="PATTERN...", help="Files from `msindex pattern`.")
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
    max_gap: shared.Gap = None,
    channels: shared.Columns = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Write a line of JSON for each event of some patterns, as the rows come.

    \b
    Examples:
      msindex watch stall.json --data pump.csv --follow --state stall.state
      logger | msindex watch stall.json surge.json --data -
    """
    import msindex
    from msindex.cli.sources import mention_compiling

    with _stop_requests() as requests:
        mention_compiling()
        loaded, is_kept = list(map(msindex.Pattern.load, patterns)), state is not None
        watcher = msindex.watch(loaded, wait=wait, max_gap=max_gap, state=state)
        reading = reading | {"channels": shared.split(channels)}
        source, skipped = _source(data or ["-"], reading, watcher, follow, is_kept), watcher.skipped
        _run(watcher, source, is_kept, requests)
        if is_kept:
            watcher.save()
        else:
            _write(watcher.flush())
    if skipped := watcher.skipped - skipped:
        tell("note", f"Left out {skipped:,} rows whose time was not after their series' last.")
    if waiting := watcher._waiting():
        tell("note", f"Matches that wait for more rows are kept in the state: {waiting:,}.")
