"""The Python and the command that repeat a search."""

import shlex
from dataclasses import dataclass, field
from typing import Any

from msindex.explorer.search import Mark
from msindex.views.flags import flags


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


def command(origin: Origin, mark: Mark, options: dict[str, Any]) -> str:
    given = {name: value for name, value in origin.building.items() if value} | origin.reading
    given |= {"like": str(mark.series), "start": mark.start, "length": mark.length} | options
    words = ["msindex", "search", *origin.paths, *flags({"normalize": given["normalize"]} | given)]
    return (
        f"{origin.preparation} && {shlex.join(words)}" if origin.preparation else shlex.join(words)
    )
