"""A pattern as a file. docs/storage.md describes it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from msindex.pattern.examples import Examples, checked
from msindex.query.rows import Step
from msindex.storage import documents

KIND = documents.Kind("pattern", 1)


def _encoded(option: Any) -> Any:
    """JSON's keys are text, so a dict with a position among its keys becomes a list."""
    if isinstance(option, dict) and not all(isinstance(key, str) for key in option):
        return [{"channel": key, "value": value} for key, value in option.items()]
    return option


def _decoded(option: Any) -> Any:
    if isinstance(option, list) and option and isinstance(option[0], dict):
        return {entry["channel"]: entry["value"] for entry in option}
    return option


def content_of(examples: Examples, options: dict[str, Any]) -> dict[str, Any]:
    step = examples.step and {"seconds" if examples.step.unit else "units": examples.step.size}
    return {
        "channels": examples.channels and list(examples.channels),
        "step": step,
        "options": {name: _encoded(value) for name, value in options.items() if value is not None},
        "examples": [
            np.where(np.isnan(one), np.array(None), one).tolist() for one in examples.values
        ],
    }


def text_of(content: dict[str, Any]) -> str:
    return documents.text_of(KIND, content)


def save(path: Path, content: dict[str, Any]) -> None:
    documents.save(path, KIND, content)


def _step(given: Any) -> Step | None:
    if given is None:
        return None
    ((unit, size),) = given.items()
    if unit not in ("seconds", "units") or not 0 < size < math.inf:
        raise ValueError(f"its step is {given!r}")
    return Step(float(size), "s" if unit == "seconds" else None)


@contextmanager
def reading(path: Path) -> Iterator[tuple[Examples, dict[str, Any]]]:
    """The examples and the options. If the caller refuses them, the file is damaged."""
    with documents.reading(path, KIND) as content:
        if not isinstance(channels := content["channels"], list | None):
            raise ValueError(f"its channels are {channels!r}")
        values = [
            [[math.nan if x is None else x for x in row] for row in one]
            for one in content["examples"]
        ]
        options = {name: _decoded(value) for name, value in content["options"].items()}
        yield checked(values, channels, _step(content["step"])), options
