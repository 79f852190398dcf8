"""The commands that need no example: discords, motifs and the matrix profile."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from msindex.cli import options as shared
from msindex.cli import spelling
from msindex.cli.options import ANSWER, COMPARING, PLACE, Text, split
from msindex.errors import InputError
from msindex.support.aliases import Keywords

WINDOWS, AGAINST = (
    partial(Option, rich_help_panel=title) for title in ("The windows", "Where matches come from")
)
Length = Annotated[str, WINDOWS(metavar="N|3h", help="Rows or a duration.")]
Compared = Annotated[Text, WINDOWS("--channels", metavar="A,B", help="The channels to compare.")]
Picture = Annotated[Path | None, ANSWER(metavar="FILE", help="Draw them: .png, .svg or .pdf.")]
AgainstWithin = Annotated[Text, AGAINST(metavar="A,B", help="Only these series.")]
AgainstWithout = Annotated[Text, AGAINST(metavar="A,B", help="Not these series.")]
AgainstAfter = Annotated[Text, AGAINST(metavar=PLACE, help="Only from here on.")]
AgainstBefore = Annotated[Text, AGAINST(metavar=PLACE, help="Only before this.")]
AgainstWhere = Annotated[
    list[str] | None, AGAINST(metavar="A=LOW:HIGH", help="Only while a channel is in range.")
]


def _source(
    against: str | None, words: tuple[str, ...], filters: Keywords
) -> str | Keywords | None:
    has_filters = any(value is not None for value in filters.values())
    if against not in (None, *words) or (against and has_filters):
        flags = ", ".join(f"--against {word}" for word in words)
        raise InputError(f"Give {flags}, or filters such as --against-before.")
    return filters if has_filters else against


def discords(
    source: shared.Source,
    length: Length,
    channels: Compared = None,
    raw: shared.RawOrShape = None,
    center: Annotated[
        bool, COMPARING("--center", help="Changes, at any level. The default.")
    ] = False,
    relative: shared.Relative = False,
    mode: shared.Modes = None,
    weights: Annotated[
        str, COMPARING(metavar="1,2|balanced", help="A weight for each channel.")
    ] = "balanced",
    within: shared.Within = None,
    without: shared.Without = None,
    after: shared.After = None,
    before: shared.Before = None,
    where: shared.Where = None,
    neighbours: Annotated[
        int, AGAINST(metavar="N", help="Find what happened up to so many times.")
    ] = 1,
    against: Annotated[
        Text, AGAINST(metavar="own|others", help="A window's own series, or the others.")
    ] = None,
    against_within: AgainstWithin = None,
    against_without: AgainstWithout = None,
    against_after: AgainstAfter = None,
    against_before: AgainstBefore = None,
    against_where: AgainstWhere = None,
    k: Annotated[int, ANSWER("-k", metavar="N", help="Discords.")] = 10,
    to_pattern: Annotated[
        Path | None, ANSWER(metavar="FILE", help="Save the first as a pattern, in the same mode.")
    ] = None,
    form: shared.Form = "table",
    plot: Picture = None,
    threads: shared.Threads = None,
    scheduler: shared.Scheduler = None,
    fill: shared.Fill = 0,
    max_gap: shared.Gap = None,
    *,
    reading: Keywords,
) -> None:
    """Find the most unusual windows.

    \b
    Examples:
      msindex discords logs/ --length 300 --plot unusual.png
      msindex discords pump.csv --length 2h --after 2024-01-01 --against-before 2024-01-01
    """
    from msindex.cli import actions

    spelling.check_form(form)
    against_filters = spelling.filters(
        against_within, against_without, against_after, against_before, against_where
    )
    common, by_channel = spelling.modes(raw, center, relative, mode)
    options = {
        "length": spelling.row_or_text(length),
        "k": k,
        "channels": split(channels),
        "normalize": ("center" if common is None else common, by_channel),
        "weights": spelling.weights(weights),
        "neighbours": neighbours,
        "against": _source(against, ("own", "others"), against_filters),
        **spelling.filters(within, without, after, before, where),
        "threads": threads,
    }
    building = {"fill": fill, "max_gap": max_gap, "threads": threads}
    actions.discords(source, options, reading, building, scheduler, form, plot, to_pattern)


def motifs(
    source: shared.Source,
    length: Length,
    channels: Compared = None,
    weights: shared.Weights = None,
    within: shared.Within = None,
    without: shared.Without = None,
    after: shared.After = None,
    before: shared.Before = None,
    where: shared.Where = None,
    k: Annotated[int, ANSWER("-k", metavar="N", help="Motifs, at most.")] = 5,
    min_similarity: Annotated[
        float, ANSWER(metavar="S", help="How alike occurrences are, up to 1.")
    ] = 0.9,
    form: shared.Form = "table",
    plot: Picture = None,
    threads: shared.Threads = None,
    scheduler: shared.Scheduler = None,
    fill: shared.Fill = 0,
    max_gap: shared.Gap = None,
    *,
    reading: Keywords,
) -> None:
    """Find the shapes that repeat.

    \b
    Examples:
      msindex motifs logs/ --length 200 --plot repeats.png
      msindex motifs ecg.csv --length 200 -k 2 --format csv
    """
    from msindex.cli import actions

    spelling.check_form(form)
    options = {
        "length": spelling.row_or_text(length),
        "k": k,
        "channels": split(channels),
        "weights": spelling.weights(weights),
        "min_similarity": min_similarity,
        **spelling.filters(within, without, after, before, where),
        "threads": threads,
    }
    building = {"fill": fill, "max_gap": max_gap, "threads": threads}
    actions.motifs(source, options, reading, building, scheduler, form, plot)


def matrix_profile(
    source: shared.Source,
    length: Length,
    channels: Compared = None,
    raw: shared.RawOrShape = None,
    center: Annotated[bool, COMPARING("--center", help="Changes, at any level.")] = False,
    relative: shared.Relative = False,
    mode: shared.Modes = None,
    weights: shared.Weights = None,
    within: shared.Within = None,
    without: shared.Without = None,
    after: shared.After = None,
    before: shared.Before = None,
    where: shared.Where = None,
    exclusion: Annotated[
        int | None,
        AGAINST(metavar="N", help="Only from more than so many rows away. Default: no shared row."),
    ] = None,
    against: Annotated[
        Text,
        AGAINST(metavar="own|others|past", help="A window's own series, the others, or its past."),
    ] = None,
    against_within: AgainstWithin = None,
    against_without: AgainstWithout = None,
    against_after: AgainstAfter = None,
    against_before: AgainstBefore = None,
    against_where: AgainstWhere = None,
    form: shared.Form = "table",
    plot: Picture = None,
    threads: shared.Threads = None,
    scheduler: shared.Scheduler = None,
    fill: shared.Fill = 0,
    max_gap: shared.Gap = None,
    *,
    reading: Keywords,
) -> None:
    """Find every window's nearest match. By default it compares shapes.

    \b
    Examples:
      msindex matrix-profile ecg.csv --length 200 --format csv > profile.csv
      msindex matrix-profile pump.csv --length 2h --against past --plot profile.png
    """
    from msindex.cli import actions

    spelling.check_form(form)
    against_filters = spelling.filters(
        against_within, against_without, against_after, against_before, against_where
    )
    common, by_channel = spelling.modes(raw, center, relative, mode)
    options = {
        "length": spelling.row_or_text(length),
        "channels": split(channels),
        "normalize": (True if common is None else common, by_channel),
        "weights": spelling.weights(weights),
        "exclusion": exclusion,
        "against": _source(against, ("own", "others", "past"), against_filters),
        **spelling.filters(within, without, after, before, where),
        "threads": threads,
    }
    building = {"fill": fill, "max_gap": max_gap, "threads": threads}
    actions.matrix_profile(source, options, reading, building, scheduler, form, plot)
