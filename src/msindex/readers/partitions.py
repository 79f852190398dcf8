"""Tables that are kept as folders of Parquet or Arrow parts, such as station=A/day=2024-01-01/."""

import re
from collections.abc import Iterable
from itertools import takewhile
from pathlib import Path
from urllib.parse import unquote

from msindex.errors import InputError
from msindex.readers import roles
from msindex.readers.formats import registry
from msindex.readers.options import Key
from msindex.readers.tables.dates import is_date

_UNFINISHED = frozenset(
    {
        "_temporary",
        "_tmp",
        "_staging",
        "_spark_metadata",
        "_SUCCESS",
        "_metadata",
        "_common_metadata",
    }
)
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_WITHIN_A_SERIES = re.compile(
    r".*(year|quarter|month|week|day|date|hour|minute|time)|y|m|d|h|yr|yyyy|mm|dd|hh|dt|ds|ts|ym|ymd"
    r"|yyyymm(dd)?|doy|period|(part|partition|batch|chunk|bucket|shard)(id|no)?"
)
_LOGS = {
    "_delta_log": ("a Delta", "polars.scan_delta"),
    "metadata/*.metadata.json": ("an Iceberg", "polars.scan_iceberg"),
    ".hoodie": ("a Hudi", "its own library"),
}


def is_unfinished(parts: Iterable[str]) -> bool:
    """Whether the parts of a path are those of a writer's own bookkeeping."""
    return not _UNFINISHED.isdisjoint(parts)


def _is_key(folder: Path) -> bool:
    return bool(re.fullmatch(r"[^=]+=.*", folder.name))


def table_folder(folder: Path) -> Path:
    return next((one for one in (folder, *folder.parents) if not _is_key(one)), folder)


def _is_part(path: Path) -> bool:
    return registry.BY_ENDING.get(registry.ending(path)) in (registry.PARQUET, registry.ARROW)


def refuse_logged_tables(paths: list[Path]) -> None:
    """Their folders keep the files that the log has deleted or replaced."""
    homes = {table_folder(path.absolute().parent) for path in paths if _is_part(path)}
    for folder in sorted({one for home in homes for one in (home, *home.parents[:2])}):
        for pattern, (kind, reader) in _LOGS.items():
            if any(folder.glob(pattern)):
                raise InputError(
                    f"{folder} is {kind} table, whose log says which of its files count. Load it "
                    f"with {reader} and pass the frame, or export it to plain Parquet."
                )


def _spelled_keys(path: Path) -> dict[str, str | None]:
    folders = takewhile(_is_key, path.absolute().parents) if _is_part(path) else ()
    pairs = [map(unquote, folder.name.split("=", 1)) for folder in reversed(list(folders))]
    return {column: None if value == _NO_VALUE else value for column, value in pairs}


def _id_columns(spelled: list[dict[str, str | None]]) -> list[str]:
    """Those that do not cut a series up. One that is named like an id may do for them all."""
    columns = [
        name
        for name in dict.fromkeys(name for folders in spelled for name in folders)
        if not roles.fits(_WITHIN_A_SERIES, name)
        if not all(is_date(folders.get(name) or "") for folders in spelled)
    ]
    combinations = {tuple(map(folders.get, columns)) for folders in spelled}
    named = [name for name in columns if roles.fits(roles.ID, name)]
    return (
        named
        if named
        and len({tuple(map(folders.get, named)) for folders in spelled}) == len(combinations)
        else columns
    )


def keys_of(paths: list[Path], are_ids: bool) -> list[tuple[Key, ...]]:
    spelled = [_spelled_keys(path) for path in paths]
    ids = _id_columns(spelled) if are_ids else []
    words = {
        name
        for folders in spelled
        for name, value in folders.items()
        if value and not re.fullmatch(r"0|-?[1-9]\d{0,17}", value)
    }
    return [
        tuple(
            Key(name, value if name in words or not value else int(value), name in ids)
            for name, value in folders.items()
        )
        for folders in spelled
    ]
