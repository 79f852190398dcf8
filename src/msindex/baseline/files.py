"""A baseline as a file. docs/storage.md describes it."""

import base64
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from msindex.baseline.normal import MARGIN, Normal
from msindex.query.comparing import MODES
from msindex.query.rows import Sampling
from msindex.segments.building import LARGEST_VALUE
from msindex.storage import documents
from msindex.support.aliases import Json, JsonObject

KIND = documents.Kind("baseline", 2)
MODE_NAMES = {measure: name for name, measure in MODES.items()}


class Learned(NamedTuple):
    """All that a baseline holds."""

    name: str
    normals: tuple[Normal, ...]
    sampling: Sampling
    notes: tuple[str, ...]


def content_of(learned: Learned) -> JsonObject:
    return {
        "name": learned.name,
        "length": learned.normals[0].length,
        **learned.sampling.to_json(),
        "notes": list(map(str, learned.notes)),
        "channels": [
            {
                "name": one.channel,
                "mode": MODE_NAMES[one.measure],
                "limit": one.limit,
                **({} if one.level_margin == MARGIN else {"level_margin": one.level_margin}),
                "rows": base64.b64encode(one.rows.astype("<f8").tobytes()).decode(),
            }
            for one in learned.normals
        ],
    }


def _checked(learned: Learned) -> JsonObject:
    content = content_of(learned)
    return {"crc32": documents.checksum_of(content), **content}


def text_of(learned: Learned) -> str:
    return documents.text_of(KIND, _checked(learned))


def save(path: Path, learned: Learned) -> None:
    documents.save(path, KIND, _checked(learned))


def _normal(given: Json, length: int) -> Normal:
    """Kernels trust it, so nothing in it may be wrong."""
    rows = np.frombuffer(base64.b64decode(given["rows"], validate=True), "<f8").astype(np.float64)
    name = given["name"]
    limit = float(given["limit"])
    is_usable = len(rows) > length and math.isnan(rows[-1]) and 0 <= limit < math.inf
    if not (isinstance(name, str) and is_usable and not (np.abs(rows) > LARGEST_VALUE).any()):
        raise ValueError(f"its channel {name!r} has no usable rows or limit")
    margin = given.get("level_margin", MARGIN)
    if margin is not None and not 0 < margin < math.inf:
        raise ValueError(f"its channel {name!r} has no usable margin")
    normal = Normal(name, MODES[given["mode"]], length, limit, rows, margin)
    if not np.isfinite(normal.described.windows.norms).any():
        raise ValueError(f"its channel {name!r} has no good window")
    return normal


def load(path: Path) -> Learned:
    with documents.reading(path, KIND) as content:
        documents.verified(content)
        if type(length := content["length"]) is not int or length < 1 or not content["channels"]:
            raise ValueError("it has no length or no channels")
        normals = tuple(_normal(one, length) for one in content["channels"])
        return Learned(
            str(content["name"]),
            normals,
            Sampling.from_json(content),
            tuple(map(str, content["notes"])),
        )
