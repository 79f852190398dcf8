"""Which files the sources of a watcher mean now. Each source is listed by itself."""

import glob
import os
import stat
from pathlib import Path
from typing import NamedTuple

from msindex.errors import InputError, advice_of
from msindex.monitor.logs.rotation import Look
from msindex.monitor.troubles import MISSING, Trouble
from msindex.readers import partitions
from msindex.readers.options import ReadOptions
from msindex.readers.paths import File, matches_of, named_files, paths_meant


class FoundFiles(NamedTuple):
    files: dict[str, tuple[str, File]]  # by absolute path: the source, and the file's name
    troubles: list[Trouble]
    notes: list[str]


def absolute(path: str | Path) -> str:
    return os.path.abspath(os.path.expanduser(path))


def is_pipe(source: str) -> bool:
    """Whether a source is a pipe, or a device such as a serial port."""
    try:
        mode = os.stat(absolute(source)).st_mode
    except (OSError, ValueError):
        return False
    return stat.S_ISFIFO(mode) or stat.S_ISCHR(mode)


def may_be_several(sources: list[str]) -> bool:
    return len(sources) > 1 or os.path.isdir(absolute(sources[0])) or glob.has_magic(sources[0])


def names_under(source: str, look: Look) -> list[object]:
    """The names that decide which files a source means. They cost far less than its listing."""
    if look.version(path := absolute(source)):
        return [path]
    matches = (
        [path] if os.path.exists(path) else map(absolute, matches_of(Path(source).expanduser()))
    )
    return [one if look.version(one) else list(os.walk(one)) for one in matches]


def listing_of(sources: list[str], options: ReadOptions, state: str | None) -> FoundFiles:
    """A file that is named but missing is listed too, so that no other's name depends on it.
    The watcher's own `state` is not, although a glob may match it."""
    by_path: dict[str, str] = {}
    troubles = []
    notes: list[str] = []
    for source in sources:
        try:
            paths = paths_meant(source, notes)
            if not os.path.isfile(absolute(source)):
                partitions.refuse_logged_tables(paths)
        except (InputError, OSError) as error:
            troubles.append(Trouble(source, MISSING, advice_of(error), is_blinding=True))
            is_named = not glob.has_magic(source) and not os.path.isdir(absolute(source))
            paths = [Path(source)] if is_named and Path(source).suffix else []
        for path in paths:
            by_path.setdefault(absolute(path), source)
    by_path.pop(state or "", None)
    files = named_files(list(map(Path, by_path)), options, has_keys=True) if by_path else []
    pairs = zip(by_path.items(), files, strict=True)
    return FoundFiles({path: (source, file) for (path, source), file in pairs}, troubles, notes)
