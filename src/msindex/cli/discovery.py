"""The commands that need no example: discords, motifs and the matrix profile."""

from functools import partial
from typing import Annotated

from typer import Option

from msindex.cli import options as shared
from msindex.cli import tell
from msindex.cli.options import Text
from msindex.errors import Advice, InputError, Remedy, advice_of
from msindex.query.defaults import DISCORDS, MATRIX_PROFILE, MOTIFS
from msindex.query.spelling import row_or_text
from msindex.support.aliases import Keywords

WINDOWS, AGAINST = (
    partial(Option, rich_help_panel=title) for title in ("The windows", shared.AGAINST)
)
Length = Annotated[str, WINDOWS(metavar="N|3h", help="Rows or a duration.")]


def _source(
    against: str | None, words: tuple[str, ...], filters: Keywords
) -> str | Keywords | None:
    if against not in (None, *words) or (against and filters):
        flags = ", ".join(f"--against {word}" for word in words)
        raise InputError(f"Give {flags}, or filters such as --against-before.")
    return filters or against


def discords(
    source: shared.Source,
    length: Length,
    neighbours: Annotated[
        int, AGAINST(metavar="N", help="Find what happened up to so many times.")
    ] = 1,
    against: Annotated[
        Text, AGAINST(metavar="own|others", help="A window's own series, or the others.")
    ] = None,
    to_pattern: shared.ToPattern = None,
    overwrite: shared.Overwrite = False,
    form: shared.Form = "table",
    plot: shared.Picture = None,
    threads: shared.Threads = None,
    scheduler: shared.Scheduler = None,
    *,
    question: Keywords,
    building: Keywords,
    against_filters: Keywords,
    reading: Keywords,
) -> None:
    """Find the most unusual windows.

    \b
    Examples:
      msindex discords logs/ --length 300 --plot unusual.png
      msindex discords pump.csv --length 2h --after 2024-01-01 --against-before 2024-01-01
    """
    from msindex.cli.output import show
    from msindex.cli.sources import opened, resolved

    question |= {"length": row_or_text(length), "threads": threads, "progress": True}
    shared.check_new(to_pattern, overwrite)
    question["against"] = _source(against, ("own", "others"), against_filters)
    with opened(source, question, reading, building, scheduler) as index:
        found = index.discords(**resolved(question, index, DISCORDS), neighbours=neighbours)
        show(found, form, plot)
        if to_pattern and not len(found):
            raise InputError(f"There is no discord to save in {to_pattern}.")
        if to_pattern:
            found[0].to_pattern(name=to_pattern.stem).save(to_pattern)


def motifs(
    source: shared.Source,
    length: Length,
    form: shared.Form = "table",
    plot: shared.Picture = None,
    threads: shared.Threads = None,
    scheduler: shared.Scheduler = None,
    *,
    question: Keywords,
    building: Keywords,
    reading: Keywords,
) -> None:
    """Find the shapes that repeat.

    \b
    Examples:
      msindex motifs logs/ --length 200 --plot repeats.png
      msindex motifs ecg.csv --length 200 -k 2 --format csv
    """
    from msindex.cli.output import print_motifs
    from msindex.cli.sources import opened, resolved
    from msindex.discovery.results import NoMotifs

    question |= {"length": row_or_text(length), "threads": threads, "progress": True}
    with opened(source, question, reading, building, scheduler) as index:
        found = index.motifs(**resolved(question, index, MOTIFS))
        print_motifs(found, form)
        for number, motif in enumerate(found, 1):
            for note in motif.notes:
                tell("note", advice_of(note).after(f"Motif {number}: "))
        if isinstance(found, NoMotifs) and not found.reason:  # a reason has been told
            least = (MOTIFS.defaults | question)["min_similarity"]
            advice = Advice(
                f"No two windows have a similarity of {least}.",
                Remedy("For shorter shapes", length=...),
                Remedy("For looser ones", min_similarity=...),
            )
            tell("note", advice)
        if plot:
            from msindex.results.plots.discovered import plot_motifs

            plot_motifs([(motif._outcome, motif._picks) for motif in found], plot)


def matrix_profile(
    source: shared.Source,
    length: Length,
    against: Annotated[
        Text,
        AGAINST(metavar="own|others|past", help="A window's own series, the others, or its past."),
    ] = None,
    form: shared.Form = "table",
    plot: shared.Picture = None,
    threads: shared.Threads = None,
    scheduler: shared.Scheduler = None,
    *,
    question: Keywords,
    building: Keywords,
    against_filters: Keywords,
    reading: Keywords,
) -> None:
    """Find every window's nearest match. By default it compares shapes.

    \b
    Examples:
      msindex matrix-profile ecg.csv --length 200 --format csv > profile.csv
      msindex matrix-profile pump.csv --length 2h --against past --plot profile.png
    """
    from msindex.cli.output import show
    from msindex.cli.sources import opened, resolved

    question |= {"length": row_or_text(length), "threads": threads, "progress": True}
    question["against"] = _source(against, ("own", "others", "past"), against_filters)
    with opened(source, question, reading, building, scheduler) as index:
        show(index.matrix_profile(**resolved(question, index, MATRIX_PROFILE)), form, plot)
