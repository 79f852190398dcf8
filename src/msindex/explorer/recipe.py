"""The Python and the command that repeat a search."""

import csv
import io
import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from msindex.explorer.search import Mark, ranges_text

_MODE_FLAGS = {True: "--normalize", False: "--raw", "center": "--center", "relative": "--relative"}


@dataclass(frozen=True)
class Origin:
    """Where the index came from, and how the page opens."""

    paths: list[str]
    is_stored: bool = False
    reading: dict[str, Any] = field(default_factory=dict)
    building: dict[str, Any] = field(default_factory=dict)
    preparation: str | None = None  # a command that makes the files
    mark: Mark | None = None
    channels: list[str] | None = None


def _joined(parts: Iterable[object]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="").writerow(parts)
    return text.getvalue()


def _arguments(options: dict[str, Any]) -> str:
    return "".join(f", {name}={value!r}" for name, value in options.items())


def python(origin: Origin, mark: Mark, options: dict[str, Any]) -> str:
    building = {name: value for name, value in origin.building.items() if value}
    reading = f"msindex.read({origin.paths!r}{_arguments(origin.reading)})"
    opening = f"msindex.build({reading}{_arguments(building)})"
    lines = [
        *([f"# First run: {origin.preparation}"] if origin.preparation else []),
        "import msindex",
        f"index = {f'msindex.open({origin.paths[0]!r})' if origin.is_stored else opening}",
    ]
    options, mask = {"start": mark.start, "length": mark.length} | options, ""
    if isinstance(options.get("ignore"), tuple):
        inside = " or ".join(f"{first} <= row < {stop}" for first, stop in options.pop("ignore"))
        lines.append(f"ignore = [{inside} for row in range({mark.length})]")
        mask = ", ignore=ignore"
    return "\n".join(
        [*lines, f"matches = index.search_like({mark.series!r}{_arguments(options)}{mask})"]
    )


def _spelled(name: str, value: Any) -> str:
    if name == "where":
        ((channel, ends),) = value.items()
        return _joined([f"{channel}={':'.join('' if end is None else repr(end) for end in ends)}"])
    if name == "ignore" and isinstance(value, tuple):
        return ranges_text(value)
    return _joined(value) if isinstance(value, list) else "none" if value is False else str(value)


def command(origin: Origin, mark: Mark, options: dict[str, Any]) -> str:
    given = {name: value for name, value in origin.building.items() if value} | origin.reading
    given |= {"like": str(mark.series), "start": mark.start, "length": mark.length} | options
    words = ["msindex", "search", *origin.paths, _MODE_FLAGS[given.pop("normalize")]]
    for name, value in given.items():
        flag = "-k" if name == "k" else "--" + name.replace("_", "-")
        for one in value if name == "missing" else [value] * (value is not None):
            text = _spelled(name, one)
            words += (
                [flag]
                if one is True
                else [f"{flag}={text}"]
                if text.startswith("-")
                else [flag, text]
            )
    return (
        f"{origin.preparation} && {shlex.join(words)}" if origin.preparation else shlex.join(words)
    )
