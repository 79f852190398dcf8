"""The pattern command: making a pattern's file, adding to it, and showing it."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from msindex.cli.options import COMPARING, QUERY, Text
from msindex.errors import InputError
from msindex.query import spelling
from msindex.query.records import PLACE
from msindex.support.aliases import Keywords

if TYPE_CHECKING:  # the help does without NumPy
    from msindex.typing import Channels

Texts = list[str] | None


def _marks(like: Texts, start: Texts, length: Texts, end: Texts) -> list[tuple[Any, ...]]:
    """The series, start, length and end of each marked example."""
    count = len(start or ())
    columns = []
    for flag, given in (("--like", like), ("--start", start), ("--length", length), ("--end", end)):
        if given and not (count and len(given) in (1, count)):
            raise InputError(f"Give {flag} once for all examples, or once for each --start.")
        columns.append(given if given and len(given) == count else (given or [None]) * count)  # type: ignore[list-item]
    return [(name, *map(spelling.row_or_text, rest)) for name, *rest in zip(*columns, strict=True)]


def _marked(source: list[str], marks: list[Any], reading: Any, building: Any) -> list[Any]:
    """The windows, each as a match of itself, so that it has the index's mode and sampling."""
    from msindex.cli.sources import index_of, series_id
    from msindex.query.marked import marked_window
    from msindex.results.matches import window_as_match

    index = index_of(source, reading, building)
    snapshot = index._snapshot
    places = (marked_window(snapshot, series_id(name, index), *place) for name, *place in marks)
    return [window_as_match(snapshot, one) for one in places]


def _written(
    file: Path,
    examples: list[Any],
    unlike: list[Any],
    channels: "Channels | None",
    options: Keywords,
) -> Any:
    """The pattern in a file, new or with more examples and other options."""
    import msindex

    modes = options.pop("normalize", None)
    options = {name: value for name, value in options.items() if value is not None}
    if os.path.lexists(file):
        known = msindex.Pattern.load(file)
        if channels is not None and channels != known.channels:
            raise InputError(f"The channels of {file} are fixed. Leave out --channels.")
        if not (examples or unlike or options or modes):
            return known
        changed = known.refined(examples, unlike)._with(options)
    elif examples:
        options.setdefault("name", file.stem)
        changed = msindex.Pattern(examples, channels=channels, unlike=unlike, **options)
    else:
        raise InputError(
            f"There is no pattern file {str(file)!r}. To make one, give --query FILE, or data "
            "with --start and --length."
        )
    if modes:
        names = list(map(str, changed._given.references))
        usual = changed._question.comparison.normalize
        usual = {str(key): one for key, one in usual.items()} if isinstance(usual, dict) else usual
        changed = changed._with({"normalize": modes.option(names, usual)})
    changed.save(file)
    return changed


def pattern(
    file: Annotated[Path, Argument(metavar="PATTERN", help="The pattern's JSON file.")],
    source: Annotated[
        Texts, Argument(metavar="[INDEX_OR_DATA]", help="Where examples are marked.")
    ] = None,
    query: Annotated[
        list[Path] | None, QUERY(metavar="FILE", help="A file with an example. Repeat for more.")
    ] = None,
    like: Annotated[Texts, QUERY(metavar="SERIES", help="Mark examples in this series.")] = None,
    unlike: Annotated[
        Texts,
        QUERY(metavar="SERIES|FILE", help="In place of --like or --query: for counter-examples."),
    ] = None,
    start: Annotated[Texts, QUERY(metavar=PLACE, help="Where one begins. Repeat for more.")] = None,
    length: Annotated[Texts, QUERY(metavar="N|3h", help="Rows or a duration.")] = None,
    end: Annotated[Texts, QUERY(metavar=PLACE, help="Where it ends, not included.")] = None,
    name: Annotated[Text, QUERY(metavar="TEXT", help="For alerts. Default: the file's.")] = None,
    inverted: Annotated[
        bool | None,
        COMPARING("--inverted/--upright", help="Upside down too, or not.", show_default=False),
    ] = None,
    *,
    question: Keywords,
    building: Keywords,
    reading: Keywords,
) -> None:
    """Keep examples of an event in a file, for `search --pattern` and `watch`.

    If the file exists, examples are added to it and options replace its own. Without either, it
    is only shown.

    \b
    Examples:
      msindex pattern stall.json logs/ --like pump-7 --start 9300 --length 600
      msindex pattern stall.json --query another.csv
      msindex pattern stall.json logs/ --unlike pump-2 --start 4100 --length 600
      msindex pattern stall.json
    """
    from msindex.readers import read_query
    from msindex.readers.options import make_options

    marks_unlike = bool(unlike and start and not like)
    marks = _marks(unlike if marks_unlike else like, start, length, end)
    queried = question.pop("channels", None)
    if bool(marks) != bool(source):
        raise InputError("To mark an example, give both the data and --start ROW_OR_TIME.")
    marked = _marked(source, marks, reading, building) if source else []

    def read(paths: Sequence[Path | str] | None) -> list[Any]:
        known = tuple(queried or ())
        return [read_query(Path(path), known, (), make_options(**reading)) for path in paths or ()]

    examples = ([] if marks_unlike else marked) + read(query)
    counters = marked if marks_unlike else read(unlike)
    options = question | {"name": name, "inverted": inverted}
    print(_written(file, examples, counters, queried, options)._info())
