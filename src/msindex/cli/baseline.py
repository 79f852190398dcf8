"""The commands that make a baseline, and score data with one."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from msindex.cli import options as shared
from msindex.cli import spelling, tell
from msindex.cli.discovery import WINDOWS, Picture
from msindex.cli.options import COMPARING, Text, split
from msindex.errors import InputError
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
    channels: Annotated[Text, WINDOWS(metavar="A,B", help="Each is judged alone.")] = None,
    name: Annotated[Text, WINDOWS(metavar="TEXT", help="For alerts. Default: the file's.")] = None,
    raw: shared.RawOrShape = None,
    center: Annotated[
        bool, COMPARING("--center", help="Changes, at any level. The default.")
    ] = False,
    relative: shared.Relative = False,
    mode: shared.Modes = None,
    margin: Annotated[
        Text, COMPARING(metavar="2|A=3", help="A higher one gives fewer alerts. Default: 2.")
    ] = None,
    within: shared.Within = None,
    without: shared.Without = None,
    after: shared.After = None,
    before: shared.Before = None,
    where: shared.Where = None,
    threads: shared.Threads = None,
    fill: shared.Fill = 0,
    max_gap: shared.Gap = None,
    *,
    reading: Keywords,
) -> None:
    """Keep what is normal in a file, for `watch` and `score`. Without data, show that file.

    \b
    Examples:
      msindex baseline pump.baseline pump.csv --length 32 --before 2024-03-01
      msindex baseline pump.baseline
    """
    import msindex
    from msindex.cli import actions

    common, by_channel = spelling.modes(raw, center, relative, mode)
    filters = spelling.filters(within, without, after, before, where)
    given = [length, channels, name, common, margin, by_channel or None, *filters.values()]
    if source and length:
        options = {
            "length": spelling.row_or_text(length),
            "channels": split(channels),
            "normalize": ("center" if common is None else common, by_channel),
            "name": name or file.stem,
            **({} if margin is None else {"margin": spelling.margin(margin)}),
            **filters,
            "threads": threads,
        }
        building = {"fill": fill, "max_gap": max_gap, "threads": threads}
        normal = actions.baseline(file, source, options, reading, building)
    elif source or any(one is not None for one in given):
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
    plot: Picture = None,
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

    spelling.check_form(form)
    if plot:
        from msindex.views.drawing import check_path

        check_path(plot)
    normal = msindex.Baseline.load(file)
    options: Keywords = reading | {"channels": split(channels)}
    dataset = normal._read(data[0] if len(data) == 1 else data, options)  # type: ignore[arg-type]
    scores = normal._scores(dataset, threads, progress=True)
    print_scores(scores, form)
    if plot:
        from msindex.views.beneath import plot_scores

        plot_scores(dataset, scores, plot)
