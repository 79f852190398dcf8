"""A watcher's state as a file. docs/storage.md describes it."""

import base64
from collections.abc import Hashable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from msindex.errors import InputError
from msindex.series.pieces import START_BITS
from msindex.storage import documents
from msindex.watching.rule import Sighting, Standing
from msindex.watching.track import Track

KIND = documents.Kind("watcher state", 1)
_TIME_TYPES = ("<f8", "<i8", "<M8[us]", "<M8[ns]")


class State(NamedTuple):
    patterns: list[str]  # their digests
    tracks: dict[Hashable, Track]
    skipped: int
    source: Any  # how far the command line has read, as JSON; or None


def _packed(array: np.ndarray) -> str:
    return base64.b64encode(array.tobytes()).decode()


def _unpacked(text: str, dtype: str) -> np.ndarray:
    return np.frombuffer(base64.b64decode(text, validate=True), dtype)


def _encoded(series: Hashable, track: Track) -> dict[str, Any]:
    times = track.times
    return {
        "id": documents.storable_id(series),
        "rows": track.rows,
        "unbroken_from": track.unbroken_from,
        "values": _packed(track.values.astype("<f8", copy=False)),
        "times": None if times is None else [times.dtype.str, _packed(times)],
        "zone": track.zone,
        "standings": track.standings,
    }


def _decoded(given: dict[str, Any], channels: int, patterns: int) -> Track:
    values, times = _unpacked(given["values"], "<f8").reshape(channels, -1), given["times"]
    if times is not None:
        if times[0] not in _TIME_TYPES:
            raise ValueError(f"its times are of type {times[0]!r}")
        times = _unpacked(times[1], times[0]).reshape(values.shape[1])
    standings = tuple(
        Standing(candidate and Sighting(*candidate), tuple((start, end) for start, end in alerted))
        for candidate, alerted in given["standings"]
    )
    track = Track(
        int(given["rows"]), int(given["unbroken_from"]), values, times, given["zone"], standings
    )
    if (
        len(standings) != patterns
        or not 0 <= min(track.first, track.unbroken_from) < track.rows < 1 << START_BITS
    ):
        raise ValueError(f"the rows of series {given['id']!r} do not add up")
    return track


def save(path: Path, state: State) -> None:
    content = {
        "patterns": state.patterns,
        "skipped": state.skipped,
        "source": state.source,
        "series": [_encoded(*item) for item in state.tracks.items()],
    }
    content = {"crc32": documents.checksum_of(content), **content}
    documents.save(path, KIND, content, is_readable=False)


def load(path: Path, patterns: list[str], channels: int) -> State:
    with documents.reading(path, KIND) as content:
        if content.pop("crc32") != documents.checksum_of(content):
            raise ValueError("it does not match its checksum")
        if content["patterns"] == patterns:
            tracks = {
                documents.restored_id(one["id"]): _decoded(one, channels, len(patterns))
                for one in content["series"]
            }
            return State(patterns, tracks, int(content["skipped"]), content["source"])
    raise InputError(
        f"{path} is the state of other patterns, or of these in another order. Give the same "
        "patterns, or another file for the state."
    )
