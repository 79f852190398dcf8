"""Which files a caller's paths mean, and the ids of their series."""

import glob
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from msindex.errors import InputError
from msindex.readers import partitions
from msindex.readers.formats import registry
from msindex.readers.formats.packing import bare_path
from msindex.readers.formats.wfdb_records import parts_of
from msindex.readers.options import WARNING, Key, ReadOptions, as_list
from msindex.support import names
from msindex.typing import FilePath

_ENDINGS = (*registry.BY_ENDING, registry.ZIP)


class File(NamedTuple):
    path: Path
    name: str  # the id of its series, unless it has ids of its own
    keys: tuple[Key, ...] = ()
    is_part: bool = False  # of a series that other files may continue


def _natural(path: Path) -> list[int | str]:
    return [
        int(part) if at % 2 else part for at, part in enumerate(re.split(r"([0-9]+)", str(path)))
    ]


def _is_visible(path: Path, folder: Path) -> bool:
    parts = path.relative_to(folder).parts
    hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in parts)
    about = re.match(r"(readme|licen[cs]e|changelog|sha\d+sums)\b", path.name.lower())
    return path.is_file() and not hidden and not about and not partitions.is_unfinished(parts)


def _is_main(path: Path) -> bool:
    kind = registry.BY_ENDING.get(registry.ending(path))
    is_copy = path.suffix.lower() != ".gz" and bare_path(path) != path and bare_path(path).exists()
    return kind is not None and not kind.is_side_file and not is_copy


def _in_folder(folder: Path, is_needed: bool, notes: list[str]) -> list[Path]:
    visible = sorted((one for one in folder.rglob("*") if _is_visible(one, folder)), key=_natural)
    known = _whole_records([one for one in visible if registry.ending(one) in _ENDINGS])
    main = [one for one in known if _is_main(one)]
    if main and (others := [one.name for one in known if not _is_main(one)]):
        notes.append(
            f"{WARNING}Left out of {folder}, as it has files of other kinds: "
            f"{names.listing(others, 3)}. To read them, name them or give a glob."
        )
    if not known and is_needed:
        for one in visible:
            if kind := registry.refused_kind(one, is_text=True):
                raise InputError(f"{one}: {registry.refusal(kind)}")
        raise InputError(f"{folder} has no data files. They end in {', '.join(_ENDINGS)}.")
    return main or known


def _header_of(path: Path) -> Path:
    """The WFDB header that a signal file belongs to, or else the file itself."""
    if path.suffix != ".dat":
        return path
    if path.with_suffix(".hea").exists():
        return path.with_suffix(".hea")
    return next((one for one in sorted(path.parent.glob("*.hea")) if path in parts_of(one)), path)


def _whole_records(paths: list[Path]) -> list[Path]:
    """The paths without the signal files and the segments of the WFDB records among them."""
    parts = {part for one in paths if one.suffix == ".hea" for part in parts_of(one) - {one}}
    return [one for one in paths if one not in parts]


def matches_of(pattern: Path) -> list[str]:
    """The paths that a glob matches.

    Folders that exist are meant as they are named, even with brackets. So are other brackets, if
    nothing matches otherwise.
    """
    folder = next((one for one in pattern.parents if os.path.isdir(one)), Path())
    start = glob.escape(str(folder))
    rest = str(pattern.relative_to(folder))
    found = glob.glob(os.path.join(start, rest), recursive=True)
    return found or glob.glob(os.path.join(start, rest.replace("[", "[[]")), recursive=True)


def _meant_by(given: FilePath, notes: list[str]) -> Iterator[Path]:
    if not isinstance(given, str | os.PathLike) or "\0" in str(given):
        raise InputError(f"Expected a path, not {given!r:.80}.")
    if re.match(r"[a-z][a-z0-9+]+://", str(given), re.IGNORECASE):
        reader = "read_parquet" if ".parquet" in str(given).lower() else "read_csv"
        raise InputError(
            "URLs are not read. Download the file, or make a table of it in Python and pass that: "
            f"polars.{reader}(url)."
        )
    path = Path(given).expanduser()
    if not os.path.exists(path) and os.path.exists(f"{path}.hea"):
        path = Path(f"{path}.hea")
    matches = [path]
    if not os.path.exists(path):
        found = sorted(map(Path, matches_of(path)), key=_natural)
        matches = [
            one for one in found if not partitions.is_unfinished(set(one.parts) - set(path.parts))
        ]
    if not matches:
        raise InputError(f"No such file or folder: {str(given)[:200]!r}.")
    for match in matches:
        yield from _in_folder(match, len(matches) == 1, notes) if match.is_dir() else [match]


def _ids(paths: list[Path]) -> list[str]:
    """An id for each file.

    Files are told apart by their names, then by their folders, then by their endings.
    """
    stems = [bare_path(path).stem for path in paths]
    if len(set(stems)) == len(stems):
        return stems
    root = _common_folder(paths)
    full = [_below(root, path.absolute()) for path in paths]
    stems = [(path.parent / stem).as_posix() for path, stem in zip(full, stems, strict=True)]
    return stems if len(set(stems)) == len(stems) else [path.as_posix() for path in full]


def _common_folder(paths: list[Path]) -> Path | None:
    """None if they are on several drives."""
    folders = [path.absolute().parent for path in paths]
    if len({folder.drive.lower() for folder in folders}) > 1:
        return None
    return Path(os.path.commonpath(folders))


def _below(root: Path | None, path: Path) -> Path:
    if root:
        return path.relative_to(root)
    return Path(path.drive.strip("\\:"), *path.parts[1:])


def paths_meant(given: object, notes: list[str]) -> list[Path]:
    """The files of some paths, folders and globs, in order and each once."""
    found = _whole_records([path for one in as_list(given) for path in _meant_by(one, notes)])
    return _whole_records(list({path.resolve(): path for path in map(_header_of, found)}.values()))


def whole_name(paths: list[Path]) -> str:
    """The id of a series that is joined from files."""
    root = _common_folder(paths)
    return (root and partitions.table_folder(Path(os.path.abspath(root))).name) or "data"


def named_files(paths: list[Path], options: ReadOptions, has_keys: bool) -> list[File]:
    """The files, each with its id. With `has_keys`, folders such as station=A give the ids."""
    keys = partitions.keys_of(paths, are_ids=has_keys)
    whole = whole_name(paths)
    files = []
    for path, name, path_keys in zip(paths, _ids(paths), keys, strict=True):
        is_part = bool(options.join) or (bool(path_keys) and has_keys)
        files.append(File(path, whole if is_part else name, path_keys, is_part))
    return files


def expand(
    given: object, options: ReadOptions, is_addition: bool = False
) -> tuple[list[File], list[str]]:
    """The files in order, and notes on those that were left out."""
    notes: list[str] = []
    if not (paths := paths_meant(given, notes)):
        raise InputError("The data is empty: no files were given.")
    is_lone = len(paths) == 1 and os.path.isfile(os.path.expanduser(as_list(given)[0]))
    if not is_lone:
        partitions.refuse_logged_tables(paths)
    return named_files(paths, options, has_keys=not is_lone or is_addition), notes
