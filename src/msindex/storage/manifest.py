"""The manifest: an index's settings and the segment files that make it up."""

import json
import os
import re
from dataclasses import dataclass
from pathlib import Path

from msindex.errors import StorageError
from msindex.segments.segment import Stored
from msindex.series.pieces import MAX_SERIES
from msindex.series.settings import Settings
from msindex.series.times import UNIT_SECONDS, zone_named
from msindex.storage import MANIFEST_NAME, segment_file
from msindex.storage.documents import checksum_of
from msindex.storage.system import patiently
from msindex.support.aliases import Json, JsonObject

FORMAT = 3
_WITH_UNIT = 3  # the first format that has a time_unit
_LARGEST = 1 << 28
_SETTINGS: JsonObject = {
    "channels": list,
    "window": int | None,
    "normalize": bool,
    "fill": int,
    "max_gap": float | None,
    "time_dtype": str | None,
    "zone": str | None,
    "other_columns": list,
    "time_unit": str | None,
}


@dataclass(frozen=True)
class Manifest:
    identity: str  # the same through every change, and new when the index is replaced
    settings: Settings
    next_key: int
    segments: tuple[Stored, ...]
    next_id: int | None  # format 1 has none
    format: int = FORMAT


def encode(manifest: Manifest) -> bytes:
    stored = [name for name in _SETTINGS if name != "time_unit" or manifest.format >= _WITH_UNIT]
    content = {
        "format": manifest.format,
        "identity": manifest.identity,
        "settings": {name: getattr(manifest.settings, name) for name in stored},
        "next_key": manifest.next_key,
        "segments": [
            vars(one) | {"own_to": sorted(one.own_to.items())} for one in manifest.segments
        ],
    }
    content |= {} if manifest.next_id is None else {"next_id": manifest.next_id}
    return json.dumps({"msindex": checksum_of(content), **content}, indent=1).encode()


def _settings(given: JsonObject) -> Settings:
    given = {"time_unit": None} | given
    for name, kind in _SETTINGS.items():
        if not isinstance(given[name], kind):
            raise ValueError(f"{name} is {given[name]!r}")
    columns: dict[str, Json] = {
        name: tuple(map(str, given[name])) for name in ("channels", "other_columns")
    }
    settings = Settings(**{name: given[name] for name in _SETTINGS} | columns)
    if settings.time_dtype not in (None, "datetime64[us]", "datetime64[ns]", "int64", "float64"):
        raise ValueError(f"time_dtype is {settings.time_dtype!r}")
    if (
        not settings.channels
        or settings.fill < 0
        or (settings.window is not None and settings.window < 1)
    ):
        raise ValueError("a setting is out of range")
    if settings.time_unit not in (None, *UNIT_SECONDS):
        raise ValueError(f"time_unit is {settings.time_unit!r}")
    zone_named(settings.zone or "UTC")
    return settings


def _decode(content: JsonObject) -> Manifest:
    checksum = content.pop("msindex")
    segments = tuple(Stored(**one | {"own_to": dict(one["own_to"])}) for one in content["segments"])
    for one in segments:
        if not re.fullmatch(segment_file.NAME, one.file):
            raise ValueError(f"{one.file!r} is not a segment file in this folder")
    if checksum != checksum_of(content):
        raise ValueError("it does not match its checksum")
    if type(content["next_key"]) is not int or not 0 <= content["next_key"] <= MAX_SERIES:
        raise ValueError("next_key is out of range")
    if not isinstance(next_id := content.get("next_id"), int | None):
        raise ValueError("next_id is no whole number")
    identity = str(content["identity"])
    settings = _settings(content["settings"])
    return Manifest(identity, settings, content["next_key"], segments, next_id, content["format"])


def read_bytes(folder: Path) -> bytes:
    path = folder / MANIFEST_NAME
    try:
        if not path.is_file():
            problem = f"it has no {MANIFEST_NAME}" if folder.is_dir() else "there is no such folder"
            raise StorageError(
                f"{folder} is not a stored index: {problem}. Make one with `msindex build`."
            )
        with patiently(lambda: path.open("rb")) if os.name == "nt" else path.open("rb") as file:
            return file.read(min(os.fstat(file.fileno()).st_size, _LARGEST))
    except OSError as error:
        raise StorageError(f"{path} cannot be read: {error.strerror}.") from None


def decode(data: bytes, folder: Path) -> Manifest:
    try:
        content = json.loads(data)
        if content["format"] > FORMAT:
            raise StorageError(
                f"{folder} has the newer format {content['format']}, and this release reads up to "
                f"{FORMAT}. Upgrade msindex."
            )
        if content["format"] not in range(1, FORMAT + 1):
            raise ValueError(f"there is no format {content['format']}")
        return _decode(content)
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise StorageError(
            f"{folder / MANIFEST_NAME} is damaged ({error}). Restore it from a backup, or "
            "build again."
        ) from None
