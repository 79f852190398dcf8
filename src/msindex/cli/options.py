"""The options that several commands share."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import partial, wraps
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Argument, Option

from msindex.errors import InputError, Remedy, refusal
from msindex.query import spelling
from msindex.query.defaults import FILTERS, Call
from msindex.query.flags import flag_of, flags
from msindex.query.records import OPTIONS, RECORD_OF, RECORDS, Comparison, Selection
from msindex.query.spelling import split
from msindex.support.aliases import Keywords

JOIN_PARTS = "parts"  # the value of a bare --join
READING = "Reading files"
RUNNING = "Running"
Data = Annotated[list[str], Argument(metavar="DATA...", help="Files, folders or globs.")]
Source = Annotated[list[str], Argument(metavar="INDEX_OR_DATA", help="A stored index, or files.")]
Stored = Annotated[Path, Argument(metavar="INDEX", help="The folder of a stored index.")]
Columns = Annotated[
    str | None, Option("--channels", metavar="A,B", help="Use only these channels.")
]
Threads = Annotated[
    int | None, Option(metavar="N", help="Cores to use. Default: all.", rich_help_panel=RUNNING)
]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Work on this Dask cluster.", rich_help_panel=RUNNING),
]
QUERY, COMPARING, ANSWER = (
    partial(Option, rich_help_panel=title)
    for title in ("The query", Comparison.__doc__, Selection.__doc__)
)
AGAINST = "Where matches come from"
Text = str | None
ToPattern = Annotated[
    Path | None,
    ANSWER(metavar="FILE", help="Save a pattern that compares as this did. See `msindex pattern`."),
]


def check_new(pattern: Path | None, overwrite: bool) -> None:
    if pattern is None and overwrite:
        raise InputError("--overwrite is for --to-pattern.")
    if pattern and pattern.exists() and not overwrite:
        raise refusal(f"{pattern} exists already.", Remedy("To replace it", overwrite=True))


def _checked_form(form: str) -> str:
    if form not in ("table", "csv", "json"):
        raise InputError(f"--format must be table, csv or json, not {form!r}.")
    return form


def _checked_picture(path: Path | None) -> Path | None:
    """A bad name is refused before the work is done."""
    if path:
        from msindex.results.plots.drawing import check_path

        check_path(path)
    return path


Picture = Annotated[
    Path | None,
    ANSWER(metavar="FILE", help="Draw them: .png, .svg or .pdf.", callback=_checked_picture),
]
Overwrite = Annotated[bool, ANSWER("--overwrite", help="Let --to-pattern replace a pattern.")]
Form = Annotated[
    str, ANSWER("--format", metavar="table|csv|json", help="The output.", callback=_checked_form)
]

_BUILDING: dict[str, tuple[type, str, str]] = {
    "fill": (int, "N", "Fill runs of up to N missing values. Default: 3, if there are times."),
    "max_gap": (
        str,
        "TIME",
        "No window spans a longer pause, such as 3h, or 'none'. Default: 10 steps.",
    ),
}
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
    "resample": (str, "STEP", "Put the rows on a regular grid, such as 10min or 100Hz, or 'none'."),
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
    "join": (
        str,
        "[channels]",
        "Files are consecutive parts of one series; with 'channels', they lie side by side.",
    ),
    "bad_rows": (str, "refuse|skip", "What to do with rows that cannot be read."),
    "drop_empty": (bool, "", "Leave out rows in which every channel is missing."),
    "max_bytes": (int, "N", "The most that a file may unpack to."),
}


def _reading_options(given: Keywords) -> Keywords:
    reading = dict(given)
    if "time" in reading:
        reading["time"] = split(reading["time"])
    for name in ("series", "time", "resample", "max_gap"):
        if reading.get(name) in ("none", ["none"]):
            reading[name] = False
    if reading.get("join") in (JOIN_PARTS, ""):
        reading["join"] = True
    if "delimiter" in reading:
        spelled = {"tab": "\t", "\\t": "\t", "space": " "}
        reading["delimiter"] = spelled.get(reading["delimiter"], reading["delimiter"])
    for name in ("angles", "missing"):
        if reading.get(name) in ("none", ["none"]):
            reading[name] = []
    if reading.get("angles"):
        reading["angles"] = dict(map(_angle, split(reading["angles"]) or ()))
    if "missing" in reading:
        reading["missing"] = [part for marker in reading["missing"] for part in _markers(marker)]
    return reading


def typed_option(name: str, text: str) -> object:
    """The value of an option for reading or building, from what would follow its flag."""
    kind = (_READING | _BUILDING).get(name, (str,))[0]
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


class _Group(NamedTuple):
    """Flags that a command receives as one dict."""

    parameters: list[inspect.Parameter]
    parse: Callable[[Keywords], Keywords]  # from the flags that were given


def _parameter(
    name: str, kind: Any, shown: str, text: str, panel: str | None, flag: str = ""
) -> inspect.Parameter:
    option = Option(
        flag or flag_of(name),
        metavar=shown or None,
        help=text,
        rich_help_panel=panel,
        show_default=False,
    )
    annotation = Annotated[kind | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _of_files(options: dict[str, tuple[type, str, str]]) -> _Group:
    return _Group(
        [_parameter(name, *one, READING) for name, one in options.items()], _reading_options
    )


def _mode_parameters(default: str) -> list[inspect.Parameter]:
    panel = Comparison.__doc__
    by_channel = OPTIONS["normalize"]
    return [
        _parameter("raw", bool, "", f"Values, or shapes.{default}", panel, "--raw/--normalize"),
        _parameter("center", bool, "", "Changes, at any level.", panel),
        _parameter("relative", bool, "", "Changes in percent.", panel),
        _parameter("mode", str, by_channel.shown, by_channel.help, panel),
    ]


def _of_question(call: Call, prefix: str = "") -> _Group:
    """The flags for a call's options. Series are still named by text, and modes are `Modes`."""
    parameters = []
    for name in call.options:
        option = OPTIONS[name]
        usual = flags({name: call.defaults.get(name)})
        default = f" Default: {usual[-1]}." if usual else ""
        panel = AGAINST if prefix else RECORDS[RECORD_OF[name]].__doc__
        if name == "normalize":
            parameters += _mode_parameters(default)
        elif name not in _READING:
            text = option.help + default
            parameters.append(_parameter(prefix + name, option.typed, option.shown, text, panel))

    def parse(given: Keywords) -> Keywords:
        typed = {name: given[prefix + name] for name in call.options if prefix + name in given}
        options = {
            name: (OPTIONS[name].parse or (lambda same: same))(one) for name, one in typed.items()
        }
        if words := given.keys() & {"raw", "center", "relative", "mode"}:
            options["normalize"] = spelling.modes(**{word: given[word] for word in words})
        return options

    return _Group(parameters, parse)


def with_groups(command: Callable[..., None], call: Call | None = None) -> Callable[..., None]:
    """The command with flags in place of its parameters `reading`, `building`, `question` and
    `against_filters`. It receives each as a dict of the options that were given."""
    declared = inspect.signature(command).parameters
    groups = {
        "question": _of_question(call or Call((), {})),
        "against_filters": _of_question(Call(FILTERS, {}), "against_"),
        "building": _of_files(_BUILDING),
        "reading": _of_files(_READING),
    }
    groups = {name: group for name, group in groups.items() if name in declared}

    @wraps(command)
    def with_flags(**given: Any) -> None:
        for name, group in groups.items():
            values = {one.name: given.pop(one.name) for one in group.parameters}
            given[name] = group.parse(
                {key: one for key, one in values.items() if one not in (None, [], ())}
            )
        command(**given)

    parameters = [one for name, one in declared.items() if name not in groups]
    parameters += [one for group in groups.values() for one in group.parameters]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {one.name: one.annotation for one in parameters}
    return with_flags
