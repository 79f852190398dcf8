"""A pattern as a file. docs/storage.md describes it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from msindex.compiled.arrays import Floats
from msindex.pattern.examples import Examples, checked, with_unlike
from msindex.query.rows import Sampling
from msindex.storage import documents
from msindex.support.aliases import Json, JsonObject, Keywords

KIND = documents.Kind("pattern", 3)
_MODES = {"raw": False, "normalize": True, "normalise": True, "centre": "center"}


def _encoded(option: object) -> Json:
    """An option as JSON.

    JSON's keys are text, so a dict with a position among its keys becomes a list.
    """
    if isinstance(option, dict) and not all(isinstance(key, str) for key in option):
        return [{"channel": key, "value": value} for key, value in option.items()]
    return option


def _decoded(option: Json) -> object:
    if isinstance(option, list) and option and isinstance(option[0], dict):
        return {entry["channel"]: entry["value"] for entry in option}
    return option


def _with_nulls(values: Floats) -> Json:
    return np.where(np.isnan(values), np.array(None), values).tolist()


def _with_nans(values: Json) -> list[list[float]]:
    return [[math.nan if one is None else one for one in row] for row in values]


def content_of(examples: Examples, options: Keywords) -> JsonObject:
    return {
        "channels": examples.channels and list(examples.channels),
        **examples.sampling.to_json(),
        "options": {name: _encoded(value) for name, value in options.items() if value is not None},
        "examples": list(map(_with_nulls, examples.values)),
        **({"unlike": list(map(_with_nulls, examples.unlike))} if examples.unlike else {}),
    }


def text_of(content: JsonObject) -> str:
    return documents.text_of(KIND, content)


def save(path: Path, content: JsonObject) -> None:
    documents.save(path, KIND, content)


def _mode(given: Json) -> object:
    """A file of format 1 or 2 may spell a mode in other ways than the option does."""
    if isinstance(given, dict):
        return {channel: _mode(one) for channel, one in given.items()}
    return _MODES.get(given, given) if isinstance(given, str) else given


@contextmanager
def reading(path: Path) -> Iterator[tuple[Examples, Keywords]]:
    """The examples and the options. If the caller refuses them, the file is damaged."""
    with documents.reading(path, KIND) as content:
        if not isinstance(channels := content["channels"], list | None):
            raise ValueError(f"its channels are {channels!r}")
        examples = checked(
            map(_with_nans, content["examples"]), channels, Sampling.from_json(content)
        )
        options = {name: _decoded(value) for name, value in content["options"].items()}
        options["notes"] = list(content.get("notes", ()))
        options["normalize"] = _mode(options.get("normalize"))
        yield with_unlike(examples, map(_with_nans, content.get("unlike", ()))), options
