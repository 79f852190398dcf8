"""The watch command: a line of JSON for each alert."""

import glob
import os
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from msindex.cli import options as shared
from msindex.cli import tell
from msindex.errors import InputError
from msindex.query.spelling import split
from msindex.support.aliases import Keywords

if TYPE_CHECKING:
    from msindex import Baseline, Pattern
    from msindex.monitor.delivery import Outlets
    from msindex.monitor.stopping import Stop


def _tell(label: str, message: object) -> None:
    with suppress(OSError):  # a full disk under the messages must not stop the alerts
        tell(label, message)


def _outlets(webhook: str | None, notify: list[str], follow: bool, stop: "Stop") -> "Outlets":
    from msindex.monitor.delivery import Outlets
    from msindex.monitor.notifier import Notifier

    notifiers = [Notifier(url, number, _tell, stop) for number, url in enumerate(notify, 1)]
    if webhook is None:
        return Outlets(notifiers=notifiers)
    from msindex.monitor.webhook import Webhook

    return Outlets(webhook=Webhook(webhook, follow, _tell, stop), notifiers=notifiers)


def _expanded(paths: list[Path]) -> Iterator[Path]:
    """Windows' shells leave globs to the program."""
    for path in paths:
        matches = [] if os.path.exists(path) else sorted(glob.glob(str(path)))
        yield from map(Path, matches) if matches else [path]


def _loaded(path: Path) -> "Pattern | Baseline":
    import msindex
    from msindex.baseline.files import KIND
    from msindex.storage.documents import is_of_kind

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
        list[Path] | None,
        Argument(metavar="FILE...", help="From `msindex pattern` or `msindex baseline`."),
    ] = None,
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
        Option(metavar="N", help="The most rows that a match waits. Default: two lengths."),
    ] = None,
    webhook: Annotated[
        str | None,
        Option(
            metavar="URL",
            envvar="MSINDEX_WEBHOOK",
            help="Also post each alert there. MSINDEX_WEBHOOK_AUTHORIZATION gives that header.",
        ),
    ] = None,
    notify: Annotated[
        list[str] | None,
        Option(
            metavar="URL",
            envvar="MSINDEX_NOTIFY",
            help="Also send each alert's text to this address of Apprise, such as slack://...",
        ),
    ] = None,
    test: Annotated[
        bool, Option("--test", help="Send a test to --webhook and --notify, and exit.")
    ] = False,
    silence: Annotated[
        str | None,
        Option(
            metavar="TIME",
            help="With --follow: alert when a series gives no usable row for so long.",
        ),
    ] = None,
    channels: shared.Columns = None,
    *,
    building: Keywords,
    reading: Keywords,
) -> None:
    """Write a line of JSON when rows match a pattern or leave a baseline, as they come.

    With --follow or --state, a bad line or file is left out and told. To stop at it instead, give
    --bad-rows refuse.

    \b
    Examples:
      msindex watch stall.json --data pump.csv --follow --state stall.state
      logger | msindex watch stall.json surge.json --data -
      msindex watch --test --notify ntfy://pump-hall
    """
    import msindex
    from msindex.monitor.loop import Monitor
    from msindex.monitor.stopping import Stop, Stopped
    from msindex.readers.options import make_options
    from msindex.series.times import DATES, duration
    from msindex.watching.state import state_file

    stop = Stop()
    outlets = _outlets(webhook, notify or [], follow, stop)
    watched = list(map(_loaded, _expanded(patterns or [])))
    if test:
        outlets.test()
        return
    if not watched:
        raise InputError("Name the FILE of a pattern or a baseline to watch for.")
    _check(sources := data or ["-"], follow, silence)
    tolerance = {"bad_rows": "skip"} if follow or state else {}
    options = make_options(**tolerance | reading, channels=split(channels))
    seconds = None if silence is None else duration("--silence", silence, DATES)
    with stop.on_signals(), ExitStack() as stack:
        if file := None if state is None else state_file(state):
            stack.enter_context(file.locked())
        watcher = msindex.Watcher(
            watched, wait, building.get("max_gap"), file, building.get("fill")
        )
        if options._is_side_by_side:
            if follow or state or "-" in sources:
                raise InputError(
                    "--join channels needs whole files: leave out --follow and --state."
                )
            rows = msindex.read(sources, **reading, channels=split(channels))
            outlets.deliver(watcher.feed(rows) + watcher.flush())
            outlets.finish()
            outlets.check_arrived()
            return
        monitor = Monitor(
            watcher,
            sources,
            options,
            follows=follow,
            silence_seconds=seconds,
            outlets=outlets,
            tell=_tell,
        )
        try:
            monitor.run(stop.is_asked)
        except Stopped as error:
            if state is None:
                raise InputError(f"{error} The watcher was stopped before it did.") from None
            _tell("note", f"{error} The next run posts it again.")
