"""The search command and its options."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from msindex.cli import options as shared
from msindex.cli.options import ANSWER, QUERY, Text
from msindex.errors import InputError
from msindex.query.defaults import SEARCH
from msindex.query.records import PLACE
from msindex.query.spelling import row_or_text
from msindex.support import names
from msindex.support.aliases import Keywords

if TYPE_CHECKING:  # the help does without NumPy
    from msindex import Index, Matches, Pattern


def _say_what_was_marked(matches: "Matches") -> None:
    from msindex.series.times import show_time

    context = matches._context
    assert context.marked
    key, row, length, *_ = context.marked
    snapshot = context.snapshot
    line = f"Query: rows {row} to {row + length - 1} of {snapshot.ids.item(key)}"
    if (times := snapshot.times(key, row, row + length)) is not None:
        first, last = (show_time(time, snapshot.settings.zone) for time in times[[0, -1]])
        line += f", {first} to {last}"
    print(names.printable(f"{line} ({length:,} rows)."), file=sys.stderr)


def _with_mask(options: Keywords, length: int) -> Keywords:
    """The options, with the ranges of --ignore as a mask over a query of so many rows."""
    if not isinstance(ranges := options.get("ignore"), list):
        return options
    mask = [False] * length
    for first, stop in ranges:
        if first >= length or (stop or 0) > length:
            raise InputError(f"--ignore goes past the query, whose rows are 0:{length}.")
        mask[first:stop] = [True] * ((stop or length) - first)
    return options | {"ignore": mask}


def _matches(
    index: "Index", query: "Pattern | Path | tuple[Any, ...]", options: Keywords, reading: Keywords
) -> "Matches":
    """The query is a pattern, a file, or the series, start, length and end of a window."""
    import msindex
    from msindex.cli.sources import series_id
    from msindex.query.marked import marked_window
    from msindex.readers import read_query
    from msindex.readers.options import make_options

    if isinstance(query, msindex.Pattern):
        return index.search(query, **_with_mask(options, query.examples[0].shape[1]))
    if isinstance(query, Path):
        settings = index._snapshot.settings
        rows = read_query(query, settings.channels, settings.other_columns, make_options(**reading))
        options = _with_mask(options, rows.members[0].values.shape[1])
        return index.search(msindex.Collection(rows), **options)
    name, start, length, end = query
    series = series_id(name, index)
    if isinstance(options.get("ignore"), list):
        options = _with_mask(
            options, marked_window(index._snapshot, series, start, length, end).length
        )
    matches = index.search_like(series, start, length, end=end, **options)
    _say_what_was_marked(matches)
    return matches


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
    form: shared.Form = "table",
    to_pattern: shared.ToPattern = None,
    overwrite: shared.Overwrite = False,
    plot: shared.Picture = None,
    plot_kind: Annotated[
        str, ANSWER(metavar="each|overlaid|ranks", help="The picture that --plot draws.")
    ] = "each",
    threads: shared.Threads = None,
    scheduler: shared.Scheduler = None,
    *,
    question: Keywords,
    building: Keywords,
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
    from msindex.cli.output import show
    from msindex.cli.sources import opened, resolved

    if plot_kind not in ("each", "overlaid", "ranks"):
        raise InputError(f"--plot-kind must be each, overlaid or ranks, not {plot_kind!r}.")
    is_marking = (like, length, end) != (None,) * 3
    if [query, pattern, start].count(None) != 2 or (is_marking and start is None):
        raise InputError(
            "Give either --query FILE, --pattern FILE, or --like SERIES with --start ROW_OR_TIME."
        )
    loaded = pattern and msindex.Pattern.load(pattern)
    shared.check_new(to_pattern, overwrite)
    if plot_kind != "each" and not plot:
        raise InputError("--plot-kind needs --plot FILE.")
    if reading.get("resample") is False or (query and "resample" in reading):
        question["resample"] = reading["resample"]
    question |= {"threads": threads, "progress": True}
    asked = loaded or query or (like, *map(row_or_text, (start, length, end)))
    with opened(source, question, reading, building, scheduler, asked) as index:
        found = _matches(index, asked, resolved(question, index, SEARCH), reading)
        show(found, form, plot, kind=plot_kind)
        if to_pattern:
            found.to_pattern(name=to_pattern.stem).save(to_pattern)
