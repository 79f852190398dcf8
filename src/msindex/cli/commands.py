"""The commands and their options. What they do is in `actions`."""

from copy import copy
from pathlib import Path
from types import ModuleType
from typing import Annotated

import typer
from typer import Argument, Option

from msindex.cli.baseline import baseline, score
from msindex.cli.discovery import discords, matrix_profile, motifs
from msindex.cli.help import GroupedHelp
from msindex.cli.learning import evaluate, learn
from msindex.cli.options import (
    Columns,
    Data,
    Picture,
    Scheduler,
    Source,
    Stored,
    Threads,
    with_groups,
)
from msindex.cli.pattern import pattern
from msindex.cli.search import search
from msindex.cli.watch import watch
from msindex.query import defaults
from msindex.query.spelling import split
from msindex.support.aliases import Keywords

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def app_for(words: list[str]) -> typer.Typer:
    """With only the command that is called, since each takes Typer a while to prepare."""
    called = copy(app)
    called.registered_commands = [
        one
        for one in app.registered_commands
        if [one.name or getattr(one.callback, "__name__", "").replace("_", "-")] == words[:1]
    ] or app.registered_commands
    return called


def _actions() -> ModuleType:
    from msindex.cli import actions

    return actions


def _version(wanted: bool) -> None:
    if wanted:
        from msindex import __version__

        print(f"msindex {__version__}")
        raise typer.Exit


@app.callback()
def overview(
    _: Annotated[bool, Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """Exact subsequence search in multivariate time series.

    \b
    Examples:
      msindex demo
      msindex info logs/
      msindex search logs/ --like pump-7 --start 2024-05-01T09:30 --length 600 --plot out.png
      msindex build logs/ --window 600 -o logs.msindex
      msindex explore logs.msindex
    """


@app.command()
def demo(
    plot: Picture = None,
    save: Annotated[
        Path | None, Option(metavar="FILE", help="Write the flights as Parquet.")
    ] = None,
) -> None:
    """Discover the go-arounds in a simulated fleet of flights, search for one, and learn them.

    \b
    Example:
      msindex demo --plot demo.png
    """
    from msindex.cli.demo import run_demo

    run_demo(plot, save)


for command, call in (
    (discords, defaults.DISCORDS),
    (motifs, defaults.MOTIFS),
    (matrix_profile, defaults.MATRIX_PROFILE),
    (search, defaults.SEARCH),
    (learn, defaults.LEARN),
    (evaluate, defaults.EVALUATE),
    (pattern, defaults.PATTERN),
    (baseline, defaults.BASELINE),
    (score, None),
    (watch, None),
):
    app.command(cls=GroupedHelp)(with_groups(command, call))


@app.command(cls=GroupedHelp)
@with_groups
def info(source: Source, channels: Columns = None, *, reading: Keywords) -> None:
    """Show what an index holds, or how files are understood, even if a search would refuse them.

    \b
    Example:
      msindex info air.csv --missing -200
    """
    _actions().info(source, reading | {"channels": split(channels)})


@app.command(cls=GroupedHelp)
@with_groups
def build(
    data: Data,
    output: Annotated[Path, Option("-o", "--output", metavar="INDEX", help="The folder to write.")],
    window: Annotated[int | None, Option(metavar="N", help="The query length to tune for.")] = None,
    raw: Annotated[bool, Option("--raw", help="Compare values as they are, not shapes.")] = False,
    channels: Columns = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace an index that is there.")
    ] = False,
    threads: Threads = None,
    scheduler: Scheduler = None,
    *,
    building: Keywords,
    reading: Keywords,
) -> None:
    """Store an index of files, which may be larger than memory.

    \b
    Example:
      msindex build prices/ --window 730 -o prices.msindex --channels close,volume
    """
    building = building | {"window": window, "normalize": not raw}
    reading = reading | {"channels": split(channels)}
    _actions().build(data, output, overwrite, reading, building, threads, scheduler)


@app.command(cls=GroupedHelp)
@with_groups
def add(
    index: Stored,
    data: Data,
    extend: Annotated[
        bool, Option("--extend", help="Append the rows of series it already has.")
    ] = False,
    channels: Columns = None,
    *,
    reading: Keywords,
) -> None:
    """Add series to a stored index.

    \b
    Examples:
      msindex add prices.msindex new/NVDA.csv
      msindex add prices.msindex today.csv --extend
    """
    _actions().add(index, data, extend, reading | {"channels": split(channels)})


@app.command()
def check(index: Stored) -> None:
    """Verify every byte of a stored index against its checksums.

    \b
    Example:
      msindex check prices.msindex
    """
    _actions().check(index)


@app.command()
def upgrade(index: Stored) -> None:
    """Rebuild what an earlier release stored, which makes it smaller and faster.

    \b
    Example:
      msindex upgrade prices.msindex
    """
    _actions().upgrade(index)


@app.command("compile")
def compile_kernels() -> None:
    """Compile all kernels now, for this processor, so that no later run has to.

    \b
    Example:
      msindex compile
    """
    from msindex.cli.warming import compile_all
    from msindex.support.names import printable

    folders = " and ".join(sorted(set(map(str, compile_all().values()))))
    print(f"The kernels are compiled, in {printable(folders)}.")


@app.command(cls=GroupedHelp)
@with_groups
def explore(
    source: Annotated[
        list[str] | None, Argument(metavar="[INDEX_OR_DATA]", help="Default: the demo's flights.")
    ] = None,
    port: Annotated[int, Option(metavar="N", help="0 picks a free one.")] = 5006,
    host: Annotated[str, Option(metavar="ADDRESS", help="The address to listen on.")] = "127.0.0.1",
    allow_origin: Annotated[
        list[str] | None, Option(metavar="HOST:PORT", help="Another name that browsers may use.")
    ] = None,
    browser: Annotated[bool, Option(help="Open the page.")] = True,
    channels: Columns = None,
    *,
    building: Keywords,
    reading: Keywords,
) -> None:
    """Mark an event in the browser and see its matches.

    \b
    Examples:
      msindex explore
      msindex explore prices.msindex --port 8000
    """
    serving = {"host": host, "port": port, "origins": allow_origin or [], "browser": browser}
    reading = reading | ({"channels": split(channels)} if channels else {})
    from msindex.support.extras import require

    require("bokeh", "explore", "The explorer")
    from msindex.cli import exploring

    exploring.explore(source or [], reading, building, serving)
