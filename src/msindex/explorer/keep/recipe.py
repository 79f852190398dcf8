"""The Python and the commands that repeat what the page shows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from msindex.explorer.discover.novel import NAME
from msindex.explorer.search.stated import Search
from msindex.explorer.shared.marks import Mark
from msindex.query.defaults import PATTERN
from msindex.query.flags import flags
from msindex.support.aliases import Keywords
from msindex.support.platforms import shell_line

BASELINE_FILE = f"{NAME}.baseline"
_LONGEST_STEM = 80


@dataclass(frozen=True)
class Origin:
    """Where the index came from, and how the page opens."""

    paths: list[str]
    is_stored: bool = False
    reading: Keywords = field(default_factory=dict)
    building: Keywords = field(default_factory=dict)
    preparation: str | None = None  # a command that makes the files
    mark: Mark | None = None
    channels: list[str] | None = None
    neighbours: int = 1
    warnings: tuple[str, ...] = ()  # of the readers


def file_stem(search: Search) -> str:
    """A name for a pattern's files: safe in any shell and on any system."""
    return re.sub(r"[^\w-]+", "-", search.name)[:_LONGEST_STEM].strip("-") or "pattern"


def _arguments(options: Keywords) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in options.items())


def _call(function: str, first: str, options: Keywords) -> str:
    return f"{function}({', '.join(filter(None, [first, _arguments(options)]))})"


def _script(origin: Origin, *lines: str) -> str:
    reading = _call("msindex.read", repr(origin.paths), origin.reading)
    opening = _call("msindex.build", reading, origin.building)
    opening = f"msindex.open({origin.paths[0]!r})" if origin.is_stored else opening
    first = [f"# First run: {origin.preparation}"] if origin.preparation else []
    return "\n".join([*first, "import msindex", f"index = {opening}", *lines])


def _command(origin: Origin, name: str, options: Keywords, *first: str) -> str:
    given = origin.building | origin.reading | options
    for option in given.keys() & {"within", "without"}:
        given[option] = list(map(str, given[option]))
    line = shell_line(["msindex", name, *first, *origin.paths, *flags(given)])
    return f"{origin.preparation} && {line}" if origin.preparation else line


def _pattern_lines(search: Search, options: Keywords) -> list[str]:
    if search.file or search.choices.ignore:
        load = f"pattern = msindex.Pattern.load('{file_stem(search)}.json')  # download it first"
        return [load, f"matches = {_call('index.search', 'pattern', options)}"]
    marks = [(mark.series, mark.start, mark.end) for mark in search.marks]
    unlike = [(one.series, one.start, one.end) for one in search.unlike if isinstance(one, Mark)]
    first = "examples, channels=channels" + (", unlike=unlike" if unlike else "")
    kept = {
        name: options[name] for name in PATTERN.options if name in options and name != "channels"
    }
    rest = {name: options[name] for name in options if name not in (*kept, "channels")}
    kept = {"name": search.name or "pattern"} | kept
    return [
        f"channels = {search.channels!r}",
        f"examples = [index.values(*rows, channels=channels) for rows in {marks!r}]",
        *(
            [f"unlike = [index.values(*rows, channels=channels) for rows in {unlike!r}]"]
            if unlike
            else []
        ),
        f"pattern = {_call('msindex.Pattern', first, kept)}",
        f"matches = {_call('index.search', 'pattern', rest)}",
    ]


def python(origin: Origin, search: Search, options: Keywords) -> str:
    if search.is_pattern or not (mark := search.mark):
        return _script(origin, *_pattern_lines(search, options))
    options = {"start": mark.start, "length": mark.length} | options
    lines = []
    mask = ""
    if isinstance(options.get("ignore"), tuple):
        inside = " or ".join(f"{first} <= row < {stop}" for first, stop in options.pop("ignore"))
        lines.append(f"ignore = [{inside} for row in range({mark.length})]")
        mask = ", ignore=ignore"
    call = f"matches = index.search_like({mark.series!r}, {_arguments(options)}{mask})"
    return _script(origin, *lines, call)


def _watch_line(origin: Origin, file: str) -> str:
    """The command that watches for a pattern, or with a baseline.

    An index takes no rows by itself, so its watcher reads standard input.
    """
    sources = ["-"] if origin.is_stored else origin.paths
    given = origin.reading | origin.building
    data = [word for path in sources for word in ("--data", path)]
    return shell_line(["msindex", "watch", file, *data, *flags(given)])


def command(origin: Origin, search: Search, options: Keywords) -> str:
    """The command that repeats a search.

    For a pattern, the line that watches for it follows. Both need its downloaded file.
    """
    query: Keywords = {"pattern": f"{file_stem(search)}.json"}
    if (mark := search.mark) and not search.is_pattern:
        query = {"like": str(mark.series), "start": mark.start, "length": mark.length}
    is_watchable = search.is_pattern and not search.choices.unwatchable
    watching = [_watch_line(origin, query["pattern"])] if is_watchable else []
    return "\n".join([_command(origin, "search", query | options), *watching])


def of_discovery(origin: Origin, kind: str, options: Keywords) -> tuple[str, str]:
    """The Python and the command."""
    call = f"{kind} = {_call(f'index.{kind}', '', options)}"
    return _script(origin, call), _command(origin, kind, options)


def of_baseline(origin: Origin, options: Keywords, fine: Sequence[Mark]) -> tuple[str, str]:
    """The Python that makes and saves it; and the commands that do so, and watch with it.

    If some rows are marked as `fine`, the command needs the downloaded file.
    """
    named = options | {"name": NAME}
    marks = [(mark.series, mark.start, mark.end) for mark in fine]
    refining = [
        f"fine = [index.values(*rows, channels=baseline.channels) for rows in {marks!r}]",
        "baseline = baseline.refined(fine)",
    ]
    making = f"baseline = {_call('index.baseline', '', named)}"
    python = _script(
        origin, making, *(refining if fine else ()), f"baseline.save({BASELINE_FILE!r})"
    )
    commands = [] if fine else [_command(origin, "baseline", options, BASELINE_FILE)]
    return python, "\n".join([*commands, _watch_line(origin, BASELINE_FILE)])
