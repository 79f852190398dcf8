"""The search command and its options."""

from pathlib import Path
from typing import Annotated

from typer import Option

from msindex.cli import options as shared
from msindex.cli import spelling
from msindex.cli.options import ANSWER, COMPARING, FILTERING, PLACE, QUERY, RUNNING, Text, split
from msindex.errors import InputError
from msindex.support.aliases import Keywords


def search(
    source: shared.Source,
    query: Annotated[Path | None, QUERY(metavar="FILE", help="A file with the query.")] = None,
    pattern: Annotated[
        Path | None, QUERY(metavar="FILE", help="A file from `msindex pattern`.")
    ] = None,
    like: Annotated[Text, QUERY(metavar="SERIES", help="Take it from this series.")] = None,
    start: Annotated[Text, QUERY(metavar=PLACE, help="Where it begins.")] = None,
    length: Annotated[
        Text, QUERY(metavar="N|3h", help="Rows or a duration. Default: the window.")
    ] = None,
    end: Annotated[Text, QUERY(metavar=PLACE, help="Where it ends, not included.")] = None,
    channels: shared.Queried = None,
    raw: shared.RawOrShape = None,
    center: shared.Center = False,
    relative: shared.Relative = False,
    mode: shared.Modes = None,
    weights: shared.Weights = None,
    ignore: Annotated[
        Text, COMPARING(metavar="40:60,90:95|missing", help="Query rows that do not count.")
    ] = None,
    stretch: shared.Stretch = None,
    warp: shared.Warp = None,
    within: shared.Within = None,
    without: shared.Without = None,
    after: shared.After = None,
    before: shared.Before = None,
    starts: Annotated[
        list[str] | None,
        FILTERING(
            metavar="SERIES=10,250", help="The only rows or times to start at. Repeat for more."
        ),
    ] = None,
    where: shared.Where = None,
    amplitude: shared.Amplitude = None,
    k: Annotated[
        int | None, ANSWER("-k", metavar="N", help="Matches. Default: 10, or all within a limit.")
    ] = None,
    min_similarity: shared.Similarity = None,
    max_distance: Annotated[
        float | None, ANSWER(metavar="R", help="Only matches this near.")
    ] = None,
    overlap: shared.Overlap = None,
    exclusion: Annotated[
        int | None, ANSWER(metavar="N", help="Starts that a match rules out on each side.")
    ] = None,
    one_per_series: Annotated[
        bool, ANSWER("--one-per-series", help="Only each series' best.")
    ] = False,
    max_results: Annotated[
        int, ANSWER(metavar="N", help="Refuse a larger range query.")
    ] = 2_000_000,
    form: shared.Form = "table",
    to_pattern: shared.ToPattern = None,
    plot: Annotated[
        Path | None, ANSWER(metavar="FILE", help="Draw the matches: .png, .svg or .pdf.")
    ] = None,
    plot_kind: Annotated[
        str, ANSWER(metavar="each|overlaid|ranks", help="The picture that --plot draws.")
    ] = "each",
    method: Annotated[
        str, Option(metavar="auto|index|scan|brute", help="All agree.", rich_help_panel=RUNNING)
    ] = "auto",
    threads: shared.Threads = None,
    scheduler: shared.Scheduler = None,
    fill: shared.Fill = 0,
    max_gap: shared.Gap = None,
    *,
    reading: Keywords,
) -> None:
    """Find the windows most like a query.

    \b
    Examples:
      msindex search logs/ --query event.csv --plot matches.png
      msindex search logs/ --pattern stall.json
      msindex search prices/ --like AA --start 2008-09-01 --length 90d --relative --without AA
      msindex search air.csv --start 500 --length 48 --missing -200 --ignore missing --format json
    """
    import msindex
    from msindex.cli import actions

    spelling.check_form(form)
    if plot_kind not in ("each", "overlaid", "ranks"):
        raise InputError(f"--plot-kind must be each, overlaid or ranks, not {plot_kind!r}.")
    is_marking = (like, length, end) != (None,) * 3
    if [query, pattern, start].count(None) != 2 or (is_marking and start is None):
        raise InputError(
            "Give either --query FILE, --pattern FILE, or --like SERIES with --start ROW_OR_TIME."
        )
    loaded = pattern and msindex.Pattern.load(pattern)
    limits = (k, max_distance, min_similarity, loaded and loaded._options["min_similarity"])
    options = {
        "k": 10 if limits == (None,) * 4 else k,
        "channels": split(channels),
        "normalize": spelling.modes(raw, center, relative, mode),
        "weights": spelling.weights(weights),
        "ignore": spelling.ignored(ignore),
        "stretch": stretch,
        "warp": spelling.warp(warp),
        **spelling.filters(within, without, after, before, where),
        "starts": spelling.starts(starts),
        "amplitude": spelling.amplitude(amplitude),
        "min_similarity": min_similarity,
        "max_distance": max_distance,
        "overlap": overlap,
        "exclusion": exclusion,
        "one_per_series": one_per_series,
        "max_results": max_results,
        "method": method,
        "threads": threads,
        "progress": True,
    }
    building = {"fill": fill, "max_gap": max_gap, "threads": threads}
    marked = loaded or query or (like, *map(spelling.row_or_text, (start, length, end)))
    showing = (form, plot, plot_kind, to_pattern)
    actions.search(source, marked, options, reading, building, scheduler, *showing)
