"""The search command and its options."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from msindex.cli import spelling
from msindex.cli.options import RUNNING, Fill, Gap, Scheduler, Source, Threads, split
from msindex.errors import InputError

_query = partial(Option, rich_help_panel="The query")
_compare = partial(Option, rich_help_panel="How windows are compared")
_filter = partial(Option, rich_help_panel="Which windows count")
_answer = partial(Option, rich_help_panel="The answer")
_run = partial(Option, rich_help_panel=RUNNING)
Text = str | None
_PLACE = "ROW_OR_TIME"


def search(
    source: Source,
    query: Annotated[Path | None, _query(metavar="FILE", help="A file with the query.")] = None,
    like: Annotated[Text, _query(metavar="SERIES", help="Take it from this series.")] = None,
    start: Annotated[Text, _query(metavar=_PLACE, help="Where it begins.")] = None,
    length: Annotated[
        Text, _query(metavar="N|3h", help="Rows or a duration. Default: the window.")
    ] = None,
    end: Annotated[Text, _query(metavar=_PLACE, help="Where it ends, not included.")] = None,
    channels: Annotated[Text, _query(metavar="A,B", help="The channels to compare.")] = None,
    raw: Annotated[
        bool | None, _compare("--raw/--normalize", help="Values, or shapes.", show_default=False)
    ] = None,
    center: Annotated[bool, _compare("--center", help="Changes, at any level.")] = False,
    relative: Annotated[bool, _compare("--relative", help="Changes in percent.")] = False,
    mode: Annotated[
        Text, _compare(metavar="A=relative,B=raw", help="A mode for each channel.")
    ] = None,
    weights: Annotated[
        Text, _compare(metavar="1,2|balanced", help="A weight for each channel.")
    ] = None,
    ignore: Annotated[
        Text, _compare(metavar="40:60,90:95|missing", help="Query rows that do not count.")
    ] = None,
    stretch: Annotated[
        float | None, _compare(metavar="0.25", help="It may run this much slower or faster.")
    ] = None,
    warp: Annotated[
        Text, _compare(metavar="N|0.05", help="Its pace may be uneven, by rows or a share.")
    ] = None,
    within: Annotated[Text, _filter(metavar="A,B", help="Only these series.")] = None,
    without: Annotated[Text, _filter(metavar="A,B", help="Not these series.")] = None,
    after: Annotated[Text, _filter(metavar=_PLACE, help="Only windows from here on.")] = None,
    before: Annotated[Text, _filter(metavar=_PLACE, help="Only windows that end before.")] = None,
    starts: Annotated[
        list[str] | None,
        _filter(
            metavar="SERIES=10,250", help="The only rows or times to start at. Repeat for more."
        ),
    ] = None,
    where: Annotated[
        list[str] | None,
        _filter(metavar="A=LOW:HIGH", help="A channel stays in this range. An end may be empty."),
    ] = None,
    amplitude: Annotated[
        Text, _filter(metavar="2|0.5:2|A=2", help="The size, as multiples of the query's.")
    ] = None,
    k: Annotated[
        int | None, _answer("-k", metavar="N", help="Matches. Default: 10, or all within a limit.")
    ] = None,
    min_similarity: Annotated[
        float | None, _answer(metavar="S", help="Only matches this similar, up to 1.")
    ] = None,
    max_distance: Annotated[
        float | None, _answer(metavar="R", help="Only matches this near.")
    ] = None,
    exclusion: Annotated[
        int | None, _answer(metavar="N", help="Starts that a match rules out on each side.")
    ] = None,
    one_per_series: Annotated[
        bool, _answer("--one-per-series", help="Only each series' best.")
    ] = False,
    max_results: Annotated[
        int, _answer(metavar="N", help="Refuse a larger range query.")
    ] = 2_000_000,
    form: Annotated[
        str, _answer("--format", metavar="table|csv|json", help="The output.")
    ] = "table",
    plot: Annotated[
        Path | None, _answer(metavar="FILE", help="Draw the matches: .png, .svg or .pdf.")
    ] = None,
    method: Annotated[str, _run(metavar="auto|index|scan|brute", help="All agree.")] = "auto",
    threads: Threads = None,
    scheduler: Scheduler = None,
    fill: Fill = 0,
    max_gap: Gap = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Find the windows most like a query.

    \b
    Examples:
      msindex search logs/ --query event.csv --plot matches.png
      msindex search prices/ --like AA --start 2008-09-01 --length 90d --relative --without AA
      msindex search air.csv --start 500 --length 48 --missing -200 --ignore missing --format json
    """
    from msindex.cli import actions

    if form not in ("table", "csv", "json"):
        raise InputError(f"--format must be table, csv or json, not {form!r}.")
    if (query is None) == (start is None) or (query and (like, length, end) != (None,) * 3):
        raise InputError("Give either --query FILE, or --like SERIES with --start ROW_OR_TIME.")
    options = {
        "k": 10 if (k, max_distance, min_similarity) == (None,) * 3 else k,
        "channels": split(channels),
        "normalize": spelling.modes(raw, center, relative, mode),
        "weights": spelling.weights(weights),
        "ignore": spelling.ignored(ignore),
        "stretch": stretch,
        "warp": spelling.warp(warp),
        "within": split(within),
        "without": split(without),
        "after": spelling.row_or_text(after),
        "before": spelling.row_or_text(before),
        "starts": spelling.starts(starts),
        "where": spelling.value_ranges(where),
        "amplitude": spelling.amplitude(amplitude),
        "min_similarity": min_similarity,
        "max_distance": max_distance,
        "exclusion": exclusion,
        "one_per_series": one_per_series,
        "max_results": max_results,
        "method": method,
        "threads": threads,
    }
    building = {"fill": fill, "max_gap": max_gap, "threads": threads}
    marked = query or (like, *map(spelling.row_or_text, (start, length, end)))
    actions.search(source, marked, options, reading, building, scheduler, form, plot)
