"""The options of `msindex.read`, and what a reader notes about one source."""

import codecs
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import timedelta
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from msindex.errors import Advice, Change, InputError, Remedy, advice_of, refusal
from msindex.readers.draft import Draft
from msindex.series.times import UNIT_SECONDS, zone_named
from msindex.support import names
from msindex.support.warning import warn
from msindex.typing import Channel, Channels, Columns, Duration

MISSING_WORDS = frozenset(
    {"", "?", "-", "--", "na", "n/a", "nan", "-nan", "null", "none", "nat", "<na>", "#n/a", "#num!"}
    | {"#div/0!", "#value!", "\\n", "unavailable", "unknown"}
)
_CHOICES = {
    "date_order": (None, "dmy", "mdy", "ymd"),
    "decimal": (None, ".", ","),
    "repeated": (None, "first", "last", "mean", "keep"),
    "layout": (None, "series", "channels", "rows"),
    "bad_rows": ("refuse", "skip"),
    "time_unit": (None, *UNIT_SECONDS),
}
DEGREES = 360.0  # in a full turn
ANGLE_PARTS = ("_sin", "_cos")


class AmbiguousDates(InputError):
    """Day and month cannot be told apart. Another file, or the caller, may know."""


class NoRows(InputError):
    """A healthy file without data. Among others, it is left out."""


class NoGoodRows(NoRows):
    """All its rows were bad, and were skipped."""


class BadRows(InputError):
    """Some rows of a table cannot be read."""

    rows: np.ndarray  # their positions in it


def as_list(value: object) -> list[Any]:
    if value is None or value is False:
        return []
    if isinstance(value, np.ndarray):
        return np.atleast_1d(value).tolist()
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def is_one_value(value: object) -> bool:
    return isinstance(value, str) or not isinstance(value, Iterable)


@dataclass(frozen=True)
class ReadOptions:
    channels: Channels | None = None
    series: Columns | None = None  # one or more columns; False for none
    time: Columns | None = None  # one or more columns; False for none
    missing: float | str | Iterable[float | str] | None = None
    date_order: str | None = None
    time_format: str | None = None
    timezone: str | None = None
    repeated: str | None = None
    resample: Duration | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: int | bool | None = None  # the header's line number; False for none
    sheet: str | int | None = None
    layout: str | None = None
    max_bytes: int = 4_000_000_000
    pivot: Channels | None = None
    value: Channel | None = None
    hold: Duration | None = None
    join: bool | str = False
    bad_rows: str = "refuse"
    drop_empty: bool = False
    label: bool | None = None
    time_unit: str | None = None
    angles: Any = None  # as a dict of full turns, once it is checked
    # What the caller knows, and no user gives:
    _needed: tuple[str, ...] = ()  # channels that a search names, which are never left out
    _usual_unit: str | None = None  # that of the index which the data joins
    _is_side_by_side: bool = False  # `join="channels"`
    _is_watched: bool = False  # more rows follow, so a watcher puts them on their clock and grid
    _spares_unused: bool = False  # a bad cell spoils its row only in a column that is needed

    def __post_init__(self) -> None:
        if isinstance(self.join, str) and self.join == "channels":
            object.__setattr__(self, "join", False)
            object.__setattr__(self, "_is_side_by_side", True)
        for name, choices in _CHOICES.items():
            if not isinstance(given := getattr(self, name), str | None) or given not in choices:
                raise names.unknown(name, given, filter(None, choices))
        for name in ("time_format", "delimiter", "encoding"):
            if not isinstance(given := getattr(self, name), str | None):
                raise InputError(f"{name} must be text, not {given!r}.")
        for name in ("join", "drop_empty", "label"):
            if not isinstance(given := getattr(self, name), int | np.bool_ | None) or given not in (
                None,
                0,
                1,
            ):
                allowed = "True, False or 'channels'" if name == "join" else "True or False"
                raise InputError(f"{name} must be {allowed}, not {given!r}.")
        for name in ("channels", "series", "time", "missing", "pivot"):
            if not is_one_value(given := getattr(self, name)):
                object.__setattr__(self, name, as_list(given))  # it is read once for each file
        self._check_values()
        self._check_pairs()
        if self.angles is not None:
            self._settle_angles()

    def _settle_angles(self) -> None:
        """`channels` may name an angle by one of its two parts."""
        given = self.angles if isinstance(self.angles, Mapping) else as_list(self.angles)
        if not all(isinstance(name, str | int) for name in given):
            raise InputError(f"angles must name channels, not {self.angles!r}.")
        turns = dict(given) if isinstance(given, Mapping) else dict.fromkeys(given, DEGREES)
        for name, turn in turns.items():
            if (
                isinstance(turn, bool)
                or not isinstance(turn, Real)
                or not 0 < float(turn) < math.inf
            ):
                raise InputError(
                    f"The full turn of angle {name!r} must be a number above zero, not {turn!r}."
                )
        object.__setattr__(self, "angles", {str(name): float(turns[name]) for name in turns})
        if self.channels is not None:
            wholes = {f"{name}{part}": name for name in self.angles for part in ANGLE_PARTS}
            wanted = as_list(self.channels)
            if any(one in wholes for one in wanted):
                wanted = list(dict.fromkeys(wholes.get(one, one) for one in wanted))
                object.__setattr__(self, "channels", wanted)

    def _check_pairs(self) -> None:
        if self.hold is not None and not self.resample:
            raise refusal("hold fills the steps of a grid.", Remedy("To make one", resample=...))
        if self.value is not None and self.pivot is None:
            raise refusal("value names a long table's numbers.", Remedy("For its tags", pivot=...))
        if self.label and self.layout != "rows":
            raise refusal("label is for a table with a series in each row.", SERIES_IN_ROWS)

    def _check_values(self) -> None:
        for name in ("resample", "hold"):
            if not isinstance(given := getattr(self, name), str | Real | timedelta | None):
                raise InputError(f"{name} must be a duration such as '10min', not {given!r}.")
        for name in ("series", "time", "pivot"):
            if not all(isinstance(one, str | Real) for one in as_list(getattr(self, name))):
                raise InputError(f"{name} must name columns, not {getattr(self, name)!r}.")
        if self.timezone is not None:
            zone_named(str(self.timezone))
        if self.delimiter is not None and (
            len(self.delimiter) != 1 or not self.delimiter.isascii()
        ):
            raise InputError(f"delimiter must be one ASCII character, not {self.delimiter!r}.")
        if self.header is not None and (
            not isinstance(self.header, int) or not 0 <= self.header < 2**31
        ):
            raise InputError(f"header must be a line number, or 0 for none, not {self.header!r}.")
        if not isinstance(self.max_bytes, int | float):
            raise InputError(f"max_bytes must be a number, not {self.max_bytes!r}.")
        try:
            codecs.lookup(self.encoding or "utf-8")
            b"    ".decode(self.encoding or "utf-8", "replace")
        except (LookupError, ValueError):
            raise InputError(f"Unknown encoding {self.encoding!r}. Try cp1252 or utf-16.") from None

    def untried(self, message: object) -> Advice:
        """An error's or a note's advice, without the remedies that these options already are."""

        def is_given(name: str, value: object) -> bool:
            present = getattr(self, name, None)
            if name not in OPTIONS or present is None or present == getattr(ReadOptions, name):
                return False
            return value is ... or as_list(value) == as_list(present)

        advice = advice_of(message)
        remedies = (
            one
            for one in advice.remedies
            if isinstance(one, Change) or not all(is_given(*item) for item in one.options.items())
        )
        return Advice(advice.cause, *remedies)

    @property
    def missing_numbers(self) -> list[float]:
        numbers = []
        for marker in as_list(self.missing):
            try:
                numbers.append(float(str(marker).replace(",", ".")))
            except ValueError:
                continue
        return numbers

    @property
    def missing_words(self) -> frozenset[str]:
        return MISSING_WORDS | {str(marker).strip().lower() for marker in as_list(self.missing)}


OPTIONS = tuple(option.name for option in fields(ReadOptions) if option.name[0] != "_")


def _native(value: Any) -> Any:
    is_numpy = isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "iubU"
    return value.tolist() if is_numpy else value


def make_options(**given: object) -> ReadOptions:
    for name in given.keys() - set(OPTIONS):
        raise names.unknown("option", name, OPTIONS)
    return ReadOptions(**{name: _native(value) for name, value in given.items()})


class Key(NamedTuple):
    """A folder of a partitioned table, `column=value`."""

    column: str
    value: str | int | None
    is_id: bool


@dataclass
class LogFacts:
    """What the cells of a log have proved. Each fact is noted once, and holds for later lines."""

    decimals: dict[str, str] = field(default_factory=dict)  # the mark, by column
    abbreviated: list[str] = field(default_factory=list)  # the columns with cells such as 47.6M
    has_offsets: bool | None = None  # whether its dates end in an offset from UTC
    date_order: str | None = None
    paths: dict[str, list[str]] = field(default_factory=dict)  # to JSON's fields, by column
    numeric: list[str] = field(default_factory=list)  # those columns in which false is no value
    is_sniffed: bool = False  # its first lines have been judged


@dataclass
class Source:
    """One file or table being read."""

    label: str
    options: ReadOptions
    is_query: bool = False
    sure_channels: tuple[str, ...] = ()  # these columns are channels, whatever they look like
    not_channels: tuple[str, ...] = ()
    decimal: str | None = None  # what the rest of the file suggests
    date_order: str | None = None  # what its dates have proved
    find_line: Callable[[str, str], int | None] | None = None  # of a column's value
    notes: list[str] = field(default_factory=list)
    keys: tuple[Key, ...] = ()
    units: dict[str, str] = field(default_factory=dict)  # by column, from a row of units
    zones: dict[str, str] = field(default_factory=dict)  # by column, where Polars has no name
    lines: np.ndarray | None = None  # the number of each row of the table, where it is kept
    skipped: list[int] = field(default_factory=list)  # those of the rows that were left out
    causes: list[tuple[Advice, list[int]]] = field(default_factory=list)  # of those, with them
    is_part: bool = False  # more may follow, so resampling has to wait
    time_unit: str | None = None  # of its numeric times, if it is known
    log: LogFacts | None = None  # if it is some lines of a log
    earlier_lines: int = 0  # of that log, before these
    is_ending: bool = True  # its last lines may be closing remarks
    table: Any = None  # its first rows, as Polars has them
    last: "Source | None" = None  # of several files: the one that was read last
    is_scratch: bool = False  # it is about to be deleted, which Windows refuses while it is mapped

    def bytes_of(self, path: Path) -> np.ndarray:
        return np.fromfile(path, np.uint8) if self.is_scratch else np.memmap(path, np.uint8, "r")

    @property
    def is_skipping(self) -> bool:
        return self.options.bad_rows == "skip"

    def error(
        self, message: str, *remedies: Remedy, kind: type[InputError] = InputError
    ) -> InputError:
        return kind(self.options.untried(Advice(message, *remedies)).after(f"{self.label}: "))

    def bad_rows(self, rows: ArrayLike, message: str, *remedies: Remedy) -> BadRows:
        error = BadRows(
            self.options.untried(Advice(f"{self.label}: {message}", *remedies, SKIP_ROWS))
        )
        error.rows = np.asarray(rows)
        return error

    def leave_out(self, lines: list[int], cause: Advice) -> None:
        if lines:
            self.skipped += lines
            self.causes.append((cause, lines))

    def signed(self, draft: Draft) -> Draft:
        """The draft with what was noted while it was read."""
        skipped = {self.label: sorted(self.skipped)} if self.skipped else {}
        return replace(draft, notes=self.notes, skipped=skipped, date_order=self.date_order)

    def place(self, column: str, value: str, row: int) -> str:
        """Where a cell is. A line that is left out of a log is named by whoever tells of it."""
        if self.log and self.is_skipping:
            return f"column {column!r}"
        line = self.find_line(column, value) if self.find_line else None
        return f"row {self.earlier_lines + (line or row):,}, column {column!r}"

    def row_name(self, row: int) -> str:
        """The subject of a sentence about a row of the table."""
        if not self.log or self.lines is None:
            return f"Data row {row + 1:,}"
        return "It" if self.is_skipping else f"Row {self.earlier_lines + self.lines[row]:,}"

    def note(self, message: str, *remedies: Remedy) -> None:
        self.notes.append(self.options.untried(Advice(message, *remedies)))

    def warn(self, message: str, *remedies: Remedy) -> None:
        """A note that the caller must see, because the reading may not be what they meant."""
        self.note(Advice(message, *remedies).after(WARNING))


SQLITE_TABLE = 'Pass a table of it: polars.read_database("SELECT * FROM name", {}).'
DUCKDB_TABLE = 'Pass a table of it: {}.table("name").'
WARNING = "Check: "
SKIP_ROWS = Remedy("To leave out such rows", bad_rows="skip")
KEEP_ONE = Remedy("To keep one row for each time: the 'first', 'last' or 'mean'", repeated="first")
SERIES_IN_ROWS = Remedy("If each row is a series", layout="rows")
NAMED_TIMES = Remedy("To name the column of times", time=...)
WITHOUT_TIMES = Remedy("To read it without times", time=False)
OTHER_DELIMITER = Remedy("If the columns are split wrongly", delimiter=...)


def as_asked(draft: Draft, options: ReadOptions) -> Draft:
    """The draft with the options that switch off the checks of an index."""
    return replace(
        draft,
        takes_any_step=draft.takes_any_step or options.resample is False,
        may_have_angles=draft.may_have_angles and options.angles is None,
    )


def raise_warnings(notes: Iterable[str]) -> None:
    for note in notes:
        if note.startswith(WARNING):
            warn(advice_of(note).edited(lambda cause: names.printable(cause[len(WARNING) :])))
