"""The options that several commands share."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import partial, wraps
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from msindex.errors import InputError
from msindex.support.aliases import Keywords

READING = "Reading files"
RUNNING = "Running"
Data = Annotated[list[str], Argument(metavar="DATA...", help="Files, folders or globs.")]
Source = Annotated[list[str], Argument(metavar="INDEX_OR_DATA", help="A stored index, or files.")]
Stored = Annotated[Path, Argument(metavar="INDEX", help="The folder of a stored index.")]
Columns = Annotated[
    str | None, Option("--channels", metavar="A,B", help="Use only these channels.")
]
Raw = Annotated[bool, Option("--raw", help="Compare values as they are, not z-normalised.")]
Fill = Annotated[
    int,
    Option(
        metavar="N", help="Interpolate runs of up to N missing values.", rich_help_panel=READING
    ),
]
Gap = Annotated[
    str | None,
    Option(
        metavar="TIME", help="No window spans a longer jump, such as 3h.", rich_help_panel=READING
    ),
]
Threads = Annotated[
    int | None, Option(metavar="N", help="Cores to use. Default: all.", rich_help_panel=RUNNING)
]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Work on this Dask cluster.", rich_help_panel=RUNNING),
]
Picture = Annotated[
    Path | None, Option(metavar="FILE", help="Draw the matches: .png, .svg or .pdf.")
]

QUERY, COMPARING, FILTERING, ANSWER = (
    partial(Option, rich_help_panel=title)
    for title in ("The query", "How windows are compared", "Which windows count", "The answer")
)
Text = str | None
PLACE = "ROW_OR_TIME"
Queried = Annotated[Text, QUERY("--channels", metavar="A,B", help="The channels to compare.")]
RawOrShape = Annotated[
    bool | None, COMPARING("--raw/--normalize", help="Values, or shapes.", show_default=False)
]
Center = Annotated[bool, COMPARING("--center", help="Changes, at any level.")]
Relative = Annotated[bool, COMPARING("--relative", help="Changes in percent.")]
Modes = Annotated[Text, COMPARING(metavar="A=relative,B=raw", help="A mode for each channel.")]
Weights = Annotated[Text, COMPARING(metavar="1,2|balanced", help="A weight for each channel.")]
Stretch = Annotated[
    float | None, COMPARING(metavar="0.25", help="It may run this much slower or faster.")
]
Warp = Annotated[
    Text, COMPARING(metavar="N|0.05", help="Its pace may be uneven, by rows or a share.")
]
Within = Annotated[Text, FILTERING(metavar="A,B", help="Only these series.")]
Without = Annotated[Text, FILTERING(metavar="A,B", help="Not these series.")]
After = Annotated[Text, FILTERING(metavar=PLACE, help="Only windows from here on.")]
Before = Annotated[Text, FILTERING(metavar=PLACE, help="Only windows that end before.")]
Where = Annotated[
    list[str] | None,
    FILTERING(metavar="A=LOW:HIGH", help="A channel stays in this range. An end may be empty."),
]
Amplitude = Annotated[
    Text, FILTERING(metavar="2|0.5:2|A=2", help="The size, as multiples of the query's.")
]
Similarity = Annotated[
    float | None, ANSWER(metavar="S", help="Only matches this similar, up to 1.")
]
Overlap = Annotated[
    float | None,
    ANSWER(metavar="0.1", help="The share of their rows that two matches may have in common."),
]
ToPattern = Annotated[
    Path | None,
    ANSWER(metavar="FILE", help="Save a pattern that compares as this did. See `msindex pattern`."),
]
Form = Annotated[str, ANSWER("--format", metavar="table|csv|json", help="The output.")]

# name: (type, what stands for its value, help)
_READING: dict[str, tuple[type, str, str]] = {
    "series": (str, "COL", "The column of series ids, several such as 'site,unit', or 'none'."),
    "time": (str, "COL", "The time column, several such as 'Date,Time', or 'none'."),
    "missing": (list[str], "VALUE", "A marker for missing values, such as -200. Repeat for more."),
    "date_order": (str, "dmy|mdy|ymd", "The order in dates such as 01/02/03."),
    "time_format": (str, "FORMAT", "A strptime format for unusual times."),
    "time_unit": (str, "ns|us|ms|s|min|h|d", "What one unit of a numeric time is."),
    "timezone": (str, "ZONE", "The zone of local times, such as Europe/Paris."),
    "repeated": (str, "first|last|mean|keep", "What to do with repeated times."),
    "resample": (str, "STEP", "Put the rows on a regular grid, such as 10min or 100Hz."),
    "delimiter": (str, "CHAR", "What separates the columns: a character, 'tab' or 'space'."),
    "decimal": (str, ".|,", "The decimal mark."),
    "encoding": (str, "NAME", "The text encoding, such as cp1250."),
    "header": (int, "ROW", "The row with the names, from 1; 0 if there is none."),
    "sheet": (str, "NAME", "The sheet of a workbook."),
    "layout": (
        str,
        "series|rows|channels",
        "'rows': a series per row. 'channels': and a file each.",
    ),
    "label": (bool, "", "With --layout rows: each row starts with a class label."),
    "pivot": (str, "COL", "The column whose values name the channels of a long table."),
    "value": (str, "COL", "With --pivot: the column of numbers."),
    "hold": (str, "TIME", "With --resample: a channel keeps its last value for this long."),
    "angles": (str, "A,B=6.283", "Channels in degrees, or each with its full turn."),
    "join": (bool, "", "Files without ids are consecutive parts of one series."),
    "bad_rows": (str, "refuse|skip", "What to do with rows that cannot be read."),
    "drop_empty": (bool, "", "Leave out rows in which every channel is missing."),
    "max_bytes": (int, "N", "The most that a file may unpack to."),
}


def split(text: str | None) -> list[str] | None:
    """A comma-separated list, where quotes protect a comma in a name."""
    import csv

    return (
        None
        if text is None
        else [part.strip() for part in next(csv.reader([text], skipinitialspace=True), [])]
    )


def _reading_options(given: Keywords) -> Keywords:
    reading = {name: value for name, value in given.items() if value not in (None, [], ())}
    if "time" in reading:
        reading["time"] = split(reading["time"])
    for name in ("series", "time"):
        if reading.get(name) in ("none", ["none"]):
            reading[name] = False
    if "delimiter" in reading:
        spelled = {"tab": "\t", "\\t": "\t", "space": " "}
        reading["delimiter"] = spelled.get(reading["delimiter"], reading["delimiter"])
    if "angles" in reading:
        reading["angles"] = dict(map(_angle, split(reading["angles"]) or ()))
    if "missing" in reading:
        reading["missing"] = [part for marker in reading["missing"] for part in _markers(marker)]
    return reading


def typed_option(name: str, text: str) -> object:
    """The value of an option for reading or building, from what would follow its flag."""
    kind = int if name == "fill" else _READING.get(name, (str,))[0]
    if name == "channels":
        return split(text)
    if kind is int and not text.isdecimal():
        raise InputError(f"--{name.replace('_', '-')} takes a whole number, not {text!r}.")
    return _reading_options(
        {name: int(text) if kind is int else [text] if name == "missing" else text}
    )[name]


def _angle(text: str) -> tuple[str, float]:
    name, _, turn = text.rpartition("=")
    with suppress(ValueError):
        if name:
            return name, float(turn)
    return text, 360.0


def _markers(text: str) -> list[str]:
    """The markers for missing values in one option. -999,9 is one number with a decimal comma;
    -200,-9999 and ERR,OFF are lists."""
    whole, _, fraction = text.partition(",")
    return (
        [text]
        if whole.lstrip("-").isdigit() and fraction.isdigit() and len(fraction) < 3
        else text.split(",")
    )


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Add the reading options to a command, which receives them as its `reading` dict."""

    @wraps(command)
    def with_options(**given: Any) -> None:
        reading = _reading_options({name: given.pop(name) for name in _READING})
        command(**given, reading=reading)

    declared = [
        one for one in inspect.signature(command).parameters.values() if one.name != "reading"
    ]
    for name, (kind, shown, text) in _READING.items():
        option = typer.Option(
            "--" + name.replace("_", "-"), metavar=shown or None, help=text, rich_help_panel=READING
        )
        annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
        declared.append(
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
            )
        )
    with_options.__signature__ = inspect.Signature(declared)  # type: ignore[attr-defined]
    with_options.__annotations__ = {one.name: one.annotation for one in declared}
    return with_options
