"""The commands and their options. What they do is in `actions`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from msindex.cli.options import numbers, reads_files, split
from msindex.errors import InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Data = Annotated[list[str], Argument(metavar="DATA...", help="Files, folders or globs.")]
Source = Annotated[list[str], Argument(metavar="INDEX_OR_DATA", help="A stored index, or files.")]
Stored = Annotated[Path, Argument(metavar="INDEX", help="The folder of a stored index.")]
Columns = Annotated[
    str | None, Option("--channels", metavar="A,B", help="Use only these channels.")
]
Raw = Annotated[bool, Option("--raw", help="Compare values as they are, not z-normalised.")]
Fill = Annotated[int, Option(metavar="N", help="Interpolate runs of up to N missing values.")]
Gap = Annotated[
    str | None, Option(metavar="TIME", help="No window spans a longer jump, such as 3h.")
]
Threads = Annotated[int | None, Option(metavar="N", help="Cores to use. Default: all.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Work on this Dask cluster.")]
Picture = Annotated[
    Path | None, Option(metavar="FILE", help="Draw the matches: .png, .svg or .pdf.")
]


def _actions() -> Any:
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
    """Find the go-arounds in a simulated fleet of flights.

    \b
    Example:
      msindex demo --plot demo.png
    """
    _actions().demo(plot, save)


@app.command()
@reads_files
def search(
    source: Source,
    query: Annotated[Path | None, Option(metavar="FILE", help="A file with the query.")] = None,
    like: Annotated[
        str | None, Option(metavar="SERIES", help="Take the query from this series.")
    ] = None,
    start: Annotated[str | None, Option(metavar="ROW_OR_TIME", help="Where it begins.")] = None,
    length: Annotated[
        int | None, Option(metavar="N", help="Its rows. Default: the window.")
    ] = None,
    k: Annotated[
        int | None,
        Option("-k", metavar="N", help="Matches. Default: 10, or all within --max-distance."),
    ] = None,
    channels: Annotated[str | None, Option(metavar="A,B", help="The channels to compare.")] = None,
    weights: Annotated[str | None, Option(metavar="1,2", help="A weight for each channel.")] = None,
    max_distance: Annotated[
        float | None, Option(metavar="R", help="Only matches this near.")
    ] = None,
    exclusion: Annotated[
        int | None, Option(metavar="N", help="Starts that a match rules out on each side.")
    ] = None,
    one_per_series: Annotated[
        bool, Option("--one-per-series", help="Only each series' best.")
    ] = False,
    within: Annotated[str | None, Option(metavar="A,B", help="Search only these series.")] = None,
    raw: Annotated[
        bool | None,
        Option("--raw/--normalize", help="Compare values, or shapes.", show_default=False),
    ] = None,
    method: Annotated[str, Option(metavar="auto|index|scan|brute", help="All agree.")] = "auto",
    max_results: Annotated[
        int, Option(metavar="N", help="Refuse a larger range query.")
    ] = 2_000_000,
    form: Annotated[
        str, Option("--format", metavar="table|csv|json", help="The output.")
    ] = "table",
    plot: Picture = None,
    fill: Fill = 0,
    max_gap: Gap = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Find the windows most like a query.

    \b
    Examples:
      msindex search logs/ --query event.csv --plot matches.png
      msindex search prices.msindex --like AAPL --start 2008-09-01 --channels close,volume
      msindex search air.csv --start 500 --length 48 --missing -200 --fill 3 --format json
    """
    if form not in ("table", "csv", "json"):
        raise InputError(f"--format must be table, csv or json, not {form!r}.")
    if (query is None) == (start is None) or (query and (like, length) != (None, None)):
        raise InputError("Give either --query FILE, or --like SERIES with --start ROW_OR_TIME.")
    options = {
        "k": 10 if k is None and max_distance is None else k,
        "channels": split(channels),
        "weights": numbers("--weights", weights),
        "max_distance": max_distance,
        "exclusion": exclusion,
        "one_per_series": one_per_series,
        "within": split(within),
        "normalize": None if raw is None else not raw,
        "method": method,
        "max_results": max_results,
        "threads": threads,
    }
    building = {"fill": fill, "max_gap": max_gap, "threads": threads}
    marked = query or (like, start, length)
    _actions().search(source, marked, options, reading, building, scheduler, form, plot)


@app.command()
@reads_files
def info(source: Source, channels: Columns = None, *, reading: dict[str, Any]) -> None:
    """Show what an index holds, or how files are understood.

    \b
    Example:
      msindex info air.csv --missing -200
    """
    _actions().info(source, reading | {"channels": split(channels)})


@app.command()
@reads_files
def build(
    data: Data,
    output: Annotated[Path, Option("-o", "--output", metavar="INDEX", help="The folder to write.")],
    window: Annotated[int | None, Option(metavar="N", help="The query length to tune for.")] = None,
    raw: Raw = False,
    channels: Columns = None,
    fill: Fill = 0,
    max_gap: Gap = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace an index that is there.")
    ] = False,
    threads: Threads = None,
    scheduler: Scheduler = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Store an index of files, which may be larger than memory.

    \b
    Example:
      msindex build prices/ --window 730 -o prices.msindex --channels close,volume
    """
    building = {"window": window, "normalize": not raw, "fill": fill, "max_gap": max_gap}
    reading = reading | {"channels": split(channels)}
    _actions().build(data, output, overwrite, reading, building, threads, scheduler)


@app.command()
@reads_files
def add(
    index: Stored,
    data: Data,
    extend: Annotated[
        bool, Option("--extend", help="Append the rows of series it already has.")
    ] = False,
    channels: Columns = None,
    *,
    reading: dict[str, Any],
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
    """Compile all kernels now, so that no later run has to.

    \b
    Example:
      msindex compile
    """
    _actions().compile_kernels()


@app.command()
@reads_files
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
    fill: Fill = 0,
    max_gap: Gap = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Mark an event in the browser and see its matches.

    \b
    Examples:
      msindex explore
      msindex explore prices.msindex --port 8000
    """
    serving = {"host": host, "port": port, "origins": allow_origin or [], "browser": browser}
    reading = reading | ({"channels": split(channels)} if channels else {})
    _actions().explore(source or [], reading, {"fill": fill, "max_gap": max_gap}, serving)
