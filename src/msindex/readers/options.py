"""The options of `msindex.read`, and what a reader notes about one source."""

import codecs
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from typing import Any

from msindex.errors import InputError
from msindex.series import names
from msindex.series.times import zone_named

MISSING_WORDS = frozenset(
    {"", "?", "-", "--", "na", "n/a", "nan", "-nan", "null", "none", "nat", "<na>", "#n/a", "#num!"}
    | {"#div/0!", "#value!", "\\n"}
)
_CHOICES = {
    "date_order": (None, "dmy", "mdy", "ymd"),
    "decimal": (None, ".", ","),
    "repeated": (None, "first", "last", "mean", "keep"),
    "layout": ("series", "channels"),
}


class AmbiguousDates(InputError):
    """Day and month cannot be told apart. Another file, or the caller, may know."""


def as_list(value: Any) -> list[Any]:
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


@dataclass(frozen=True)
class Options:
    channels: Any = None
    series: Any = None  # a column; False for none
    time: Any = None  # one or more columns; False for none
    missing: Any = None
    date_order: str | None = None
    time_format: str | None = None
    timezone: str | None = None
    repeated: str | None = None
    resample: Any = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: int | bool | None = None  # the header's line number; False for none
    sheet: str | int | None = None
    layout: str = "series"
    max_bytes: int = 4_000_000_000

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                raise names.unknown(name, getattr(self, name), filter(None, choices))
        if self.timezone is not None:
            zone_named(str(self.timezone))
        if self.delimiter is not None and (
            len(self.delimiter) != 1 or not self.delimiter.isascii()
        ):
            raise InputError(f"delimiter must be one ASCII character, not {self.delimiter!r}.")
        if self.header is not None and (not isinstance(self.header, int) or self.header < 0):
            raise InputError(f"header must be a line number, or 0 for none, not {self.header!r}.")
        if not isinstance(self.max_bytes, int | float):
            raise InputError(f"max_bytes must be a number, not {self.max_bytes!r}.")
        try:
            codecs.lookup(self.encoding or "utf-8")
            b"    ".decode(self.encoding or "utf-8", "replace")
        except LookupError:
            raise InputError(f"Unknown encoding {self.encoding!r}. Try cp1252 or utf-16.") from None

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


def make_options(**given: Any) -> Options:
    known = [option.name for option in fields(Options)]
    for name in given.keys() - set(known):
        raise names.unknown("option", name, known)
    return Options(**given)


@dataclass
class Source:
    """One file or table being read."""

    label: str
    options: Options
    is_query: bool = False
    sure_channels: tuple[str, ...] = ()  # these columns are channels, whatever they look like
    not_channels: tuple[str, ...] = ()
    decimal: str | None = None  # what the rest of the file suggests
    date_order: str | None = None  # what its dates proved
    find_line: Callable[[str, str], int | None] | None = None  # of a column's value
    notes: list[str] = field(default_factory=list)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.label}: {message}")

    def place(self, column: str, value: str, row: int) -> str:
        line = self.find_line(column, value) if self.find_line else None
        return f"row {line or row:,}, column {column!r}"

    def note(self, message: str) -> None:
        self.notes.append(message)

    def warn(self, message: str) -> None:
        """A note that the caller must see, because the reading may not be what they meant."""
        self.notes.append(WARNING + message)


WARNING = "Check: "


def raise_warnings(notes: Iterable[str]) -> None:
    for note in notes:
        if note.startswith(WARNING):
            warnings.warn(names.printable(note.removeprefix(WARNING)), UserWarning, stacklevel=4)
