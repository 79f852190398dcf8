"""The commands that make a baseline, and score data with one."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from msindex.cli import options as shared
from msindex.cli import tell
from msindex.cli.discovery import WINDOWS
from msindex.cli.options import COMPARING, Text
from msindex.errors import InputError
from msindex.query import spelling
from msindex.query.defaults import BASELINE
from msindex.support.aliases import Keywords

File = Annotated[Path, Argument(metavar="FILE", help="The baseline's file.")]


def baseline(
    file: File,
    source: Annotated[
        list[str] | None, Argument(metavar="[INDEX_OR_DATA]", help="Where the good rows are.")
    ] = None,
    length: Annotated[
        Text, WINDOWS(metavar="N|3h", help="Rows or a duration. Try 32 rows.")
    ] = None,
    name: Annotated[Text, WINDOWS(metavar="TEXT", help="For alerts. Default: the file's.")] = None,
    margin: Annotated[
        Text, COMPARING(metavar="2|A=3", help="A higher one gives fewer alerts. Default: 2.")
    ] = None,
    level: Annotated[bool, COMPARING(help="Also judge each window's mean.")] = True,
    threads: shared.Threads = None,
    *,
    question: Keywords,
    building: Keywords,
    reading: Keywords,
) -> None:
    """Keep what is normal in a file, for `watch` and `score`. Without data, show that file.

    \b
    Examples:
      msindex baseline pump.baseline pump.csv --length 32 --before 2024-03-01
      msindex baseline pump.baseline
    """
    import msindex
    from msindex.baseline.files import KIND
    from msindex.cli.sources import opened, resolved
    from msindex.storage.documents import check_replaceable

    question |= {} if margin is None else {"margin": spelling.margin(margin)}
    question |= {} if level else {"level": False}
    if source and length:
        check_replaceable(file, KIND)
        question |= {"length": spelling.row_or_text(length), "threads": threads, "progress": True}
        with opened(source, question, reading, building) as index:
            normal = index.baseline(**resolved(question, index, BASELINE), name=name or file.stem)
        normal.save(file)
    elif source or length or name or question:
        raise InputError(
            "To make a baseline, give both the data and --length, such as --length 32."
        )
    else:
        normal = msindex.Baseline.load(file)
    print(normal._info())
    for note in normal.notes:
        tell("note", note)


def score(
    file: File,
    data: Annotated[list[str], Argument(metavar="DATA", help="Files, folders or globs.")],
    form: shared.Form = "table",
    plot: shared.Picture = None,
    threads: shared.Threads = None,
    channels: shared.Columns = None,
    *,
    reading: Keywords,
) -> None:
    """Write each row's score on each channel of a baseline. Above 1, a window is novel.

    A row has the scores of the window that ends there. The plot shows the series with the highest.

    \b
    Example:
      msindex score pump.baseline march.csv --format csv --plot scores.png > scores.csv
    """
    import msindex
    from msindex.cli.output import print_scores

    normal = msindex.Baseline.load(file)
    options: Keywords = reading | {"channels": spelling.split(channels)}
    dataset = normal._read(data[0] if len(data) == 1 else data, options)  # type: ignore[arg-type]
    scores = normal._scores(dataset, threads, progress=True)
    print_scores(scores, form)
    if plot:
        from msindex.results.plots.beneath import plot_scores

        plot_scores(dataset, scores, plot)
