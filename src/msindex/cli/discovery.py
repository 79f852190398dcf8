"""The commands that need no example: discords and motifs."""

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
    against_within: Annotated[Text, AGAINST(metavar="A,B", help="Only these series.")] = None,
    against_without: Annotated[Text, AGAINST(metavar="A,B", help="Not these series.")] = None,
    against_after: Annotated[Text, AGAINST(metavar=PLACE, help="Only from here on.")] = None,
    against_before: Annotated[Text, AGAINST(metavar=PLACE, help="Only before this.")] = None,
    against_where: Annotated[
        list[str] | None, AGAINST(metavar="A=LOW:HIGH", help="Only while a channel is in range.")
    ] = None,
    k: Annotated[int, ANSWER("-k", metavar="N", help="Discords.")] = 10,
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
    has_filters = any(value is not None for value in against_filters.values())
    if against not in (None, "own", "others") or (against and has_filters):
        raise InputError(
            "Give --against own, --against others, or filters such as --against-before."
        )
    common, by_channel = spelling.modes(raw, center, relative, mode)
    options = {
        "length": spelling.row_or_text(length),
        "k": k,
        "channels": split(channels),
        "normalize": ("center" if common is None else common, by_channel),
        "weights": spelling.weights(weights),
        "neighbours": neighbours,
        "against": against_filters if has_filters else against,
        **spelling.filters(within, without, after, before, where),
        "threads": threads,
    }
    building = {"fill": fill, "max_gap": max_gap, "threads": threads}
    actions.discords(source, options, reading, building, scheduler, form, plot)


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
