"""The options of a search, as they are spelled on a command line."""

import csv
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from msindex.errors import InputError
from msindex.support import names

if TYPE_CHECKING:  # the help does without NumPy
    from msindex.typing import Mode, Normalize

_Ends = tuple[float | None, ...]  # of a range
MODE_WORDS: "dict[str, Mode]" = {
    "normalize": True,
    "center": "center",
    "relative": "relative",
    "raw": False,
}


class Modes(NamedTuple):
    common: "Mode | None"
    by_channel: "dict[str, Mode]"

    def option(self, channels: Sequence[str], usual: "Normalize") -> "Normalize | None":
        """The option `normalize`. A channel that is not named has the common mode, or the usual."""
        if not self.by_channel:
            return self.common
        others = usual if self.common is None else self.common
        modes = dict(others) if isinstance(others, Mapping) else dict.fromkeys(channels, others)
        named = (channels[at] for at in names.positions(list(self.by_channel), channels))
        return modes | dict(zip(named, self.by_channel.values(), strict=True))


def split(text: str | None) -> list[str] | None:
    """A comma-separated list, where quotes protect a comma in a name."""
    return (
        None
        if text is None
        else [part.strip() for part in next(csv.reader([text], skipinitialspace=True), [])]
    )


def row_or_text(text: str | None) -> int | str | None:
    """A number of rows, or else the text.

    A whole number counts rows. Anything else is a time or a duration.
    """
    return int(text) if text is not None and re.fullmatch(r"-?[0-9]{1,18}", text.strip()) else text


def _number(option: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{option} needs a number where it has {text!r}.") from None


def _named(option: str, texts: list[str], example: str) -> dict[str, str]:
    """NAME=VALUE pairs, with commas between them or each after an option of its own."""
    pairs = [part.rpartition("=") for text in texts for part in split(text) or [""]]
    if not all(name and value for name, _, value in pairs):
        raise InputError(f"Write {option} like {example}, not {' '.join(texts)!r}.")
    if len(found := {name: value for name, _, value in pairs}) < len(pairs):
        raise InputError(f"{option} names a channel twice. Name each once.")
    return found


def _limits(option: str, text: str) -> _Ends:
    if text.count(":") != 1:
        raise InputError(f"{option} needs a range such as 10:20, 10: or :20, not {text!r}.")
    return tuple(_number(option, end) if end.strip() else None for end in text.split(":"))


def weights(text: str | None) -> str | list[float] | dict[str, float] | None:
    if text is None or text == "balanced":
        return text
    if "=" in text:
        given = _named("--weights", [text], "close=2,volume=1")
        return {name: _number("--weights", value) for name, value in given.items()}
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"--weights takes numbers with commas between, or 'balanced', not {text!r}."
        ) from None


def margin(text: str) -> float | dict[str, float]:
    if "=" not in text:
        return _number("--margin", text)
    given = _named("--margin", [text], "flow=3,heat=2")
    return {name: _number("--margin", value) for name, value in given.items()}


def _mode(word: str) -> "Mode":
    if word not in MODE_WORDS:
        raise names.unknown("mode", word, MODE_WORDS)
    return MODE_WORDS[word]


def modes(
    raw: bool | None = None, center: bool = False, relative: bool = False, mode: str | None = None
) -> "Modes":
    """What the flags of the option `normalize` say."""
    is_common = mode is not None and "=" not in mode
    flags = {"raw": raw, "normalize": raw is False, "center": center, "relative": relative}
    common = [word for word, is_given in flags.items() if is_given]
    common += [str(mode)] if is_common else []
    if len(common) > 1:
        raise InputError(
            "Give one of --normalize, --center, --relative and --raw. --mode sets channels apart."
        )
    example = "close=relative,volume=normalize"
    words = {} if mode is None or is_common else _named("--mode", [mode], example)
    by_channel = {name: _mode(word) for name, word in words.items()}
    return Modes(_mode(common[0]) if common else None, by_channel)


def ignored(text: str | None) -> str | list[tuple[int, int | None]] | None:
    """'missing', or half-open ranges of the query's rows."""
    if text is None or text == "missing":
        return text
    ranges = []
    for part in text.split(","):
        found = re.fullmatch(r"\s*(?:([0-9]{0,18}):([0-9]{0,18})|([0-9]{1,18}))\s*", part)
        if not found:
            raise InputError(f"Write --ignore like 40:60,90:95 or as 'missing', not {text!r}.")
        first = int(found[3] or found[1] or 0)
        stop = first + 1 if found[3] else int(found[2]) if found[2] else None
        if stop is not None and stop <= first:
            raise InputError(
                f"--ignore {part} is empty: its end, which is not included, must be later."
            )
        ranges.append((first, stop))
    return ranges


def warp(text: str | None) -> int | float | None:
    given = row_or_text(text)
    return _number("--warp", given) if isinstance(given, str) else given


def value_ranges(texts: list[str] | None) -> dict[str, _Ends] | None:
    given = _named("--where", texts, "speed=100:") if texts else {}
    return {name: _limits("--where", text) for name, text in given.items()} or None


def amplitude(text: str | None) -> float | _Ends | dict[str, float | _Ends] | None:
    def one(part: str) -> float | _Ends:
        return _limits("--amplitude", part) if ":" in part else _number("--amplitude", part)

    if text is None or "=" not in text:
        return None if text is None else text != "none" and one(text)
    return {name: one(part) for name, part in _named("--amplitude", [text], "close=0.5:2").items()}


def starts(texts: list[str] | None) -> dict[str | None, list[int | str | None]] | None:
    """The rows or times to start at, by the series' names. None stands for the only series."""
    found: dict[str | None, list[int | str | None]] = {}
    for text in texts or ():
        series, _, places = text.rpartition("=")
        found.setdefault(series or None, []).extend(map(row_or_text, split(places) or ()))
    return found or None
