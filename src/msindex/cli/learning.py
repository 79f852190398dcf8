"""The commands that learn a pattern from known events, and evaluate one."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument

from msindex.cli import options as shared
from msindex.cli.options import COMPARING, QUERY, Text
from msindex.errors import InputError
from msindex.query.defaults import EVALUATE, LEARN
from msindex.support.aliases import Keywords

File = Annotated[Path, Argument(metavar="PATTERN", help="The pattern's JSON file.")]
Events = Annotated[
    Path, QUERY(metavar="FILE", help="A table with start and end, and series if there are several.")
]


def learn(
    file: File,
    source: shared.Source,
    events: Events,
    complete: Annotated[
        bool, QUERY("--complete", help="These are all the events, so other matches are false.")
    ] = False,
    unlike: Annotated[Path | None, QUERY(metavar="FILE", help="A table of non-events.")] = None,
    name: Annotated[Text, QUERY(metavar="TEXT", help="For alerts. Default: the file's.")] = None,
    inverted: Annotated[bool, COMPARING("--inverted", help="Upside down too.")] = False,
    overwrite: Annotated[
        bool, QUERY("--overwrite", help="Replace a pattern that is there.")
    ] = False,
    threads: shared.Threads = None,
    scheduler: shared.Scheduler = None,
    *,
    question: Keywords,
    building: Keywords,
    reading: Keywords,
) -> None:
    """Make a pattern with a limit from a list of known events, for `watch`.

    \b
    Examples:
      msindex learn stall.json pump.csv --events stalls.csv
      msindex learn stall.json pump.csv --events stalls.csv --complete --before 2024-06-01
    """
    from msindex.cli.sources import opened, resolved

    shared.check_new(file, overwrite)
    question |= {"threads": threads, "progress": True, "inverted": inverted}
    with opened(source, question, reading, building, scheduler) as index:
        options = resolved(question | {"name": name or file.stem}, index, LEARN)
        pattern = index.learn(events, complete=complete, unlike=unlike or (), **options)
    pattern.save(file)
    print(pattern._info())


def evaluate(
    file: File,
    source: shared.Source,
    events: Events,
    form: shared.Form = "table",
    plot: shared.Picture = None,
    threads: shared.Threads = None,
    scheduler: shared.Scheduler = None,
    *,
    question: Keywords,
    building: Keywords,
    reading: Keywords,
) -> None:
    """Show a pattern's precision and recall on known events, with its misses and false matches.

    \b
    Example:
      msindex evaluate stall.json pump.csv --events stalls.csv --after 2024-06-01
    """
    import msindex
    from msindex.cli.sources import opened, resolved

    if form == "csv":
        raise InputError("An evaluation has several tables. Give --format table or json.")
    pattern = msindex.Pattern.load(file)
    question |= {"threads": threads, "progress": True}
    with opened(source, question, reading, building, scheduler, pattern) as index:
        result = index.evaluate(pattern, events, **resolved(question, index, EVALUATE))
        print(json.dumps(result._content(), indent=1, default=str) if form == "json" else result)
        if plot:
            result.plot(plot)
