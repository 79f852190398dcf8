"""A question as three records: how to compare, which windows count, and which to return.

Each option is stated here once, with its help, its spelling and what can be checked without data.
Its flag is its name. None means that it was not given.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from msindex.errors import InputError, Remedy, refusal
from msindex.query import spelling
from msindex.query.arguments import flag, is_number, labelled, reusable, whole_number
from msindex.support import names
from msindex.support.aliases import Keywords

if TYPE_CHECKING:  # the command line's help does without NumPy
    from msindex import typing
    from msindex.compiled.arrays import Floats, Ints

AUTO = "auto"
MAX_RESULTS = 2_000_000
METHODS = (AUTO, "index", "scan", "brute")
MOST_STRETCH = 3.0
PLACE = "ROW_OR_TIME"
_PLAIN = frozenset({bool, int, float, str, list})


class Option(NamedTuple):
    shown: str  # what stands for its value in the help
    help: str
    typed: Any = str  # what the command line takes
    parse: Callable[[Any], object] | None = None  # from that to the value
    check: Callable[[str, Any], object] | None = None  # takes the name and the value, and raises
    is_by_label: bool = False  # a pandas Series stands for a dict


class Settled(NamedTuple):
    """The option `weights`, worked out for each slot. They may be more extreme than a caller's."""

    values: "Floats"


class Starts(NamedTuple):
    """The option `starts` as ranges of ranks, so that many queries can share it."""

    ranks: "Ints"


def _check_count(name: str, count: object) -> None:
    if not (isinstance(count, str) and count == AUTO and name == "k"):
        whole_number(name, count, 1)


def _check_rows(name: str, rows: object) -> None:
    whole_number(name, rows, 0)


def _check_distance(name: str, distance: Any) -> None:
    if not (is_number(distance) or isinstance(distance, bool)) or not distance >= 0:
        raise InputError(f"{name} must be a number from 0, not {distance!r}.")


def _check_similarity(_: str, similarity: Any) -> None:
    if not is_number(similarity) or not 0 < similarity <= 1:
        is_percent = is_number(similarity) and 1 < similarity <= 100
        raise refusal(
            f"A similarity is above 0 and at most 1, not {similarity!r}.",
            *(
                [Remedy("For that percentage", min_similarity=similarity / 100)]
                if is_percent
                else []
            ),
        )


def _check_overlap(name: str, overlap: object) -> None:
    if not is_number(overlap) or not 0 <= overlap < 1:
        raise InputError(f"{name} must be a number from 0 and below 1, not {overlap!r}.")


def _check_method(name: str, method: object) -> None:
    if not isinstance(method, str) or method not in METHODS:
        raise names.unknown(name, method, METHODS)


def _check_stretch(name: str, stretch: object) -> None:
    if not is_number(stretch) or not 0 <= stretch <= MOST_STRETCH:
        raise InputError(
            f"{name} must be a number from 0 to {MOST_STRETCH:g}, not {stretch!r}. For example, "
            "0.25 finds the event when it ran up to 1.25 times slower or faster."
        )


def _check_warp(name: str, warp: object) -> None:
    if not is_number(warp) or not (warp >= 0 and (hasattr(warp, "__index__") or warp <= 1)):
        raise InputError(
            f"{name} must be a number of rows, or a share of the length up to 1.0, not {warp!r}."
        )


class Comparison(NamedTuple):
    """How windows are compared"""

    channels: Annotated[
        "typing.Channels | None", Option("A,B", "The channels to compare.", parse=spelling.split)
    ] = None
    normalize: Annotated[
        "typing.Normalize | None",
        Option("A=relative,B=raw", "A mode for each channel.", is_by_label=True),
    ] = None
    weights: Annotated[
        "typing.Weights | Settled | None",
        Option(
            "1,2|balanced", "A weight for each channel.", parse=spelling.weights, is_by_label=True
        ),
    ] = None
    ignore: Annotated[
        "typing.Mask | None",
        Option("40:60,90:95|missing", "Query rows that do not count.", parse=spelling.ignored),
    ] = None
    stretch: Annotated[
        float | None,
        Option("0.25", "It may run this much slower or faster.", float, check=_check_stretch),
    ] = None
    warp: Annotated[
        float | None,
        Option(
            "N|0.05", "Its pace may be uneven, by rows or a share.", str, spelling.warp, _check_warp
        ),
    ] = None
    amplitude: Annotated[
        "typing.Amplitude | None",
        Option(
            "2|0.5:2|A=2",
            "The size, as multiples of the query's.",
            parse=spelling.amplitude,
            is_by_label=True,
        ),
    ] = None
    # On the command line, this is the flag for reading files.
    resample: Annotated["typing.Resample | None", Option("STEP", "")] = None


class Filters(NamedTuple):
    """Which windows count"""

    within: Annotated[
        "typing.SeriesIds | None", Option("A,B", "Only these series.", parse=spelling.split)
    ] = None
    without: Annotated[
        "typing.SeriesIds | None", Option("A,B", "Not these series.", parse=spelling.split)
    ] = None
    after: Annotated[
        "typing.Place | None",
        Option(PLACE, "Only windows from here on.", parse=spelling.row_or_text),
    ] = None
    before: Annotated[
        "typing.Place | None",
        Option(PLACE, "Only windows that end before.", parse=spelling.row_or_text),
    ] = None
    starts: Annotated[
        "typing.StartsBySeries | Starts | None",
        Option(
            "SERIES=10,250",
            "The only rows or times to start at. Repeat for more.",
            list[str],
            spelling.starts,
            is_by_label=True,
        ),
    ] = None
    where: Annotated[
        "typing.ByChannel[typing.Limits] | None",
        Option(
            "A=LOW:HIGH",
            "A channel stays in this range. An end may be empty.",
            list[str],
            spelling.value_ranges,
            is_by_label=True,
        ),
    ] = None


class Selection(NamedTuple):
    """The answer"""

    # Here None is given, and means all.
    k: Annotated["typing.Count", Option("N", "How many, at most.", int, check=_check_count)] = (
        "auto"
    )
    min_similarity: Annotated[
        float | None,
        Option("S", "Only matches this similar, up to 1.", float, check=_check_similarity),
    ] = None
    max_distance: Annotated[
        float | None, Option("R", "Only matches this near.", float, check=_check_distance)
    ] = None
    overlap: Annotated[
        float | None,
        Option(
            "0.5",
            "The share of their rows that two matches may have in common.",
            float,
            check=_check_overlap,
        ),
    ] = None
    exclusion: Annotated[
        int | None,
        Option("N", "Starts that a window rules out on each side.", int, check=_check_rows),
    ] = None
    one_per_series: Annotated[bool, Option("", "Only each series' best.", bool, check=flag)] = False
    max_results: Annotated[
        int, Option("N", "Refuse more matches within a limit.", int, check=_check_count)
    ] = MAX_RESULTS
    method: Annotated[
        "typing.Method", Option("|".join(METHODS), "All agree.", check=_check_method)
    ] = "auto"

    @property
    def has_limit(self) -> bool:
        return self.min_similarity is not None or self.max_distance is not None


RECORDS: tuple[Any, ...] = (Comparison, Filters, Selection)
OPTIONS: dict[str, Option] = {
    name: hint.__metadata__[0]
    for record in RECORDS
    for name, hint in record.__annotations__.items()
}
RECORD_OF = {name: at for at, record in enumerate(RECORDS) for name in record._fields}
_NOT_GIVEN = {name: value for record in RECORDS for name, value in record._field_defaults.items()}


class Question(NamedTuple):
    comparison: Comparison = Comparison()
    filters: Filters = Filters()
    selection: Selection = Selection()

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "Question":
        """The options among a call's arguments, checked. Other arguments are passed over."""
        parts: tuple[Keywords, ...] = ({}, {}, {})
        for name, value in arguments.items():
            if name not in OPTIONS or (value is None and name != "k") or value is _NOT_GIVEN[name]:
                continue
            option = OPTIONS[name]
            if type(value) not in _PLAIN:
                value = reusable(labelled(value) if option.is_by_label else value)
            if option.check and value is not None:
                option.check(name, value)
            parts[RECORD_OF[name]][name] = value
        return cls(Comparison(**parts[0]), Filters(**parts[1]), Selection(**parts[2]))

    @property
    def given(self) -> Keywords:
        """The options that were given, by name."""
        pairs = (pair for record in self for pair in zip(record._fields, record, strict=True))
        return {name: value for name, value in pairs if value is not _NOT_GIVEN[name]}

    def but(self, **changes: Any) -> "Question":
        return Question.of(self.given | changes)
