"""Files that hold one JSON object, of some kind and format, and are replaced whole."""

import json
import re
import zlib
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from msindex.errors import MALFORMED, InputError, StorageError
from msindex.storage.system import replacing
from msindex.support.aliases import Json, JsonObject
from msindex.support.encodings import encoding_of
from msindex.support.warning import warn

_HEAD_BYTES = 200  # in which a file of ours names its kind


class Kind(NamedTuple):
    name: str
    format: int  # the newest


def checksum_of(content: JsonObject) -> int:
    return zlib.crc32(json.dumps(content, sort_keys=True).encode())


def verified(content: JsonObject) -> JsonObject:
    """The content without its checksum, which it must match."""
    if content.pop("crc32") != checksum_of(content):
        raise ValueError("it does not match its checksum")
    return content


def storable_id(name: Hashable) -> Json:
    if isinstance(name, tuple):
        return [storable_id(part) for part in name]
    if type(name) not in (str, int, float, bool) or name != name:
        raise InputError(
            f"The series id {name!r} cannot be stored. Use text, numbers or tuples of them."
        )
    return name


def restored_id(name: Json) -> Hashable:
    return tuple(map(restored_id, name)) if isinstance(name, list) else name


def _readable(value: Json, indent: str = "") -> str:
    """JSON with a line for each key, and for each list of plain values."""
    parts = list(value.values()) if isinstance(value, dict) else value
    is_nested = isinstance(parts, list) and any(isinstance(one, list | dict) for one in parts)
    if not is_nested:
        return json.dumps(value)
    labels = [f"{json.dumps(key)}: " for key in value] if isinstance(value, dict) else None
    lines = (
        f"{indent} {labels[at] if labels else ''}{_readable(part, indent + ' ')}"
        for at, part in enumerate(parts)
    )
    opening, closing = "{}" if labels else "[]"
    return f"{opening}\n" + ",\n".join(lines) + f"\n{indent}{closing}"


def is_of_kind(path: Path, kind: Kind) -> bool:
    """Whether a file begins by saying so."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    return bool(re.search(rb'"msindex"\s*:\s*"%b"' % kind.name.encode(), head))


def check_replaceable(path: Path, kind: Kind) -> None:
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {str(path)!r}: its folder does not exist.")
    with suppress(OSError):  # writing reports it
        if not path.exists():
            return
        if path.is_file():
            if not path.stat().st_size or is_of_kind(path, kind):
                return
        raise InputError(
            f"{path} is not a {kind.name} file, so it is left alone. Choose another path."
        )


def text_of(kind: Kind, content: JsonObject) -> str:
    whole = {"msindex": kind.name, "format": kind.format, **content}
    return _readable(whole) + "\n"


def save(path: Path, kind: Kind, content: JsonObject) -> None:
    """After a crash, the file is the old one or the new one."""
    check_replaceable(path, kind)
    text = text_of(kind, content)
    try:
        with replacing(path) as unfinished:
            unfinished.write_bytes(text.encode())
    except OSError as error:
        raise StorageError(f"Cannot write {path}: {error.strerror or error}.") from error


def _parsed(path: Path) -> Json:
    """The JSON in a file. An editor on Windows may have saved it in a code page."""
    data = path.read_bytes()
    if (encoding := encoding_of(data) if not data.isascii() else None) == "cp1252":
        warn(f"{path} is not UTF-8, and was read as cp1252. If names look wrong, save it as UTF-8.")
        return json.loads(data.decode(encoding))
    return json.loads(data)


def check_format(path: Path, kind: Kind, number: int) -> None:
    if number > kind.format:
        raise StorageError(
            f"{path} has format {number}, from a newer release. This one reads up to "
            f"{kind.format}. Upgrade msindex."
        )


@contextmanager
def reading(path: Path, kind: Kind) -> Iterator[JsonObject]:
    """The content. Whatever the caller finds wrong with it is reported as damage."""
    if not path.is_file():
        raise InputError(f"There is no {kind.name} file {str(path)!r}.")
    try:
        content = _parsed(path)
        if not isinstance(content, dict) or content.pop("msindex", None) != kind.name:
            raise StorageError(f"{path} is not a {kind.name} file of msindex.")
        if type(number := content.pop("format")) is not int or number < 1:
            raise ValueError(f"its format is {number!r}")
        check_format(path, kind, number)
        yield content
    except OSError as error:
        raise StorageError(f"{path} cannot be read: {error.strerror or error}.") from error
    except MALFORMED as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise StorageError(f"{path} is damaged, or is no {kind.name} file: {cause}.") from error
