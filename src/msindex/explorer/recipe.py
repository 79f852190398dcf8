"""A search as the page states it, and the Python and the command that repeat it."""

import csv
import io
import shlex
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

from msindex import Index, Matches


@dataclass(frozen=True)
class Mark:
    """A stretch of a series."""

    series: Hashable
    start: int
    length: int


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


@dataclass(frozen=True)
class Search:
    mark: Mark
    channels: list[str]
    k: int
    normalize: bool
    exclusion: int | None

    @property
    def _options(self) -> dict[str, Any]:
        options = {"channels": self.channels, "k": self.k, "normalize": self.normalize}
        return options if self.exclusion is None else options | {"exclusion": self.exclusion}

    def run(self, index: Index) -> Matches:
        return index.search_like(
            self.mark.series, self.mark.start, self.mark.length, **self._options
        )

    def python(self, origin: Origin) -> str:
        building = {name: value for name, value in origin.building.items() if value}
        reading = f"msindex.read({origin.paths!r}{_arguments(origin.reading)})"
        opening = f"msindex.build({reading}{_arguments(building)})"
        place = _arguments({"start": self.mark.start, "length": self.mark.length} | self._options)
        lines = [
            *([f"# First run: {origin.preparation}"] if origin.preparation else []),
            "import msindex",
            f"index = {f'msindex.open({origin.paths[0]!r})' if origin.is_stored else opening}",
            f"matches = index.search_like({self.mark.series!r}{place})",
        ]
        return "\n".join(lines)

    def command(self, origin: Origin) -> str:
        options = {name: value for name, value in origin.building.items() if value} | origin.reading
        options |= {"like": self.mark.series, "start": self.mark.start, "length": self.mark.length}
        options |= {
            name: value for name, value in self._options.items() if name not in ("k", "normalize")
        }
        words = ["msindex", "search", *origin.paths]
        for name, value in options.items():
            for one in value if name == "missing" else [value]:
                text = (
                    _joined(one) if isinstance(one, list) else "none" if one is False else str(one)
                )
                flag = "--" + name.replace("_", "-")
                words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
        command = shlex.join(
            [*words, "-k", str(self.k), "--normalize" if self.normalize else "--raw"]
        )
        return f"{origin.preparation} && {command}" if origin.preparation else command
