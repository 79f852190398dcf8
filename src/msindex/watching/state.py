"""A watcher's state as a file. docs/storage.md describes it."""

import base64
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from msindex.compiled.arrays import Records
from msindex.engine.select.streaming import OPEN, Hit
from msindex.errors import MALFORMED, InputError, StorageError
from msindex.readers.tables.local_times import Before
from msindex.series.pieces import START_BITS
from msindex.storage import documents
from msindex.storage.records import RecordFile
from msindex.support.aliases import Json
from msindex.watching.carry.order import OrderCarry
from msindex.watching.carry.rows import Merging, Rows
from msindex.watching.carry.series import Carry
from msindex.watching.carry.steps import GridCarry
from msindex.watching.clock import Pauses
from msindex.watching.rule import AlertState
from msindex.watching.track import Track

KIND = documents.Kind("watcher state", 3)
_TIME_TYPES = ("<f8", "<i8", "<M8[us]", "<M8[ns]")
_ARRAY_TYPES = (*_TIME_TYPES, "<u4", "|b1")


class Known(NamedTuple):
    """A pattern or a baseline, as a state knows it. Format 1 has only its digest."""

    digest: str
    name: str | None = None
    digest_of_shape: str | None = None


class State(NamedTuple):
    patterns: list[Known]
    channels: list[str] | None  # format 1 lacks them, and its values lie in one row
    tracks: dict[Hashable, Track]
    carries: dict[Hashable, Carry]
    skipped: int = 0
    date_order: str | None = None


def _packed(array: np.ndarray) -> str:
    return base64.b64encode(array.tobytes()).decode()


def _unpacked(text: str, dtype: str) -> np.ndarray:
    return np.frombuffer(base64.b64decode(text, validate=True), dtype)


def array_to_json(array: np.ndarray | None) -> Json:
    if array is None:
        return None
    array = array if array.dtype.str in _ARRAY_TYPES else array.astype("<f8")
    return [array.dtype.str, _packed(array)]


def array_from_json(given: Json, types: tuple[str, ...] = _ARRAY_TYPES) -> np.ndarray | None:
    if given is not None and given[0] not in types:
        raise ValueError(f"it has an array of type {given[0]!r}")
    return None if given is None else _unpacked(given[1], given[0])


def _track_to_json(series: Hashable, track: Track) -> Json:
    return {
        "id": documents.storable_id(series),
        "rows": track.rows,
        "unbroken_from": track.unbroken_from,
        "values": _packed(track.values.astype("<f8", copy=False)),
        "times": array_to_json(track.times),
        "zone": track.zone,
        "standings": [[one.hits.tolist(), one.alerted, one.raised] for one in track.alert_states],
        "held": track.held,
        "pauses": track.pauses,
    }


def _pairs(given: Json) -> tuple[tuple[int, int], ...]:
    return tuple((int(first), int(second)) for first, second in given)


def _hits_from_json(given: Json) -> Records:
    """Formats 1 and 2 have just one hit, the best that is open, or null."""
    hits = [[*given, OPEN, 0]] if given and not isinstance(given[0], list) else given or []
    return np.array(list(map(tuple, hits)), Hit.dtype)


def _track_from_json(given: Json, channels: int | None, patterns: int) -> Track:
    values = _unpacked(given["values"], "<f8").reshape(channels or 1, -1)
    times = array_from_json(given["times"], _TIME_TYPES)
    alert_states = tuple(
        AlertState(_hits_from_json(hits), *map(_pairs, lists))
        for hits, *lists in given["standings"]
    )
    rows = int(given["rows"])
    unbroken_from = int(given["unbroken_from"])
    pauses = msgspec.convert(given.get("pauses", ()), Pauses)
    held = int(given.get("held", 0))
    track = Track(rows, unbroken_from, values, times, given["zone"], alert_states, held, pauses)
    has_times = times is None or len(times) == values.shape[1]
    fits = channels is None or (has_times and track.first >= 0)
    if not (
        fits and len(alert_states) == patterns and 0 <= unbroken_from <= rows < 1 << START_BITS
    ):
        raise ValueError(f"the rows of series {given['id']!r} do not add up")
    return track


def _rows_to_json(rows: Rows | None) -> Json:
    return None if rows is None else list(map(array_to_json, rows))


def _rows_from_json(given: Json, channels: int) -> Rows | None:
    if given is None:
        return None
    rows = Rows(*map(array_from_json, given))  # type: ignore[arg-type]
    logged = None if rows.logged is None else rows.logged.reshape(channels, -1)
    return rows._replace(values=rows.values.reshape(channels, -1), logged=logged)


def _carry_to_json(series: Hashable, carry: Carry) -> Json:
    steps = carry.steps
    before = carry.before
    order = carry.order
    return {
        "id": documents.storable_id(series),
        "zone": carry.zone,
        "time_unit": carry.time_unit,
        "is_broken": carry.is_broken,
        "merging": steps.merging._asdict(),
        "waiting": _rows_to_json(steps.waiting),
        "last": array_to_json(steps.last),
        "origin": array_to_json(steps.origin),
        "next_step": steps.next_step,
        "lead": steps.lead,
        "before": before and [array_to_json(before.time), before.step, before.tags],
        "order": order
        and {
            "last": array_to_json(order.last),
            "steps": order.steps,
            "hashes": _packed(order.hashes),
            "held": _rows_to_json(order.held),
            "seam": order.seam,
        },
    }


def _carry_from_json(given: Json, channels: int) -> Carry:
    before = given["before"]
    order = given["order"]
    steps = GridCarry(
        Merging(**given["merging"]),
        _rows_from_json(given["waiting"], channels),
        array_from_json(given["last"]),
        array_from_json(given["origin"]),
        int(given["next_step"]),
        float(given.get("lead", 0)),
    )
    before = before and Before(array_from_json(before[0]), *before[1:])  # type: ignore[arg-type]
    order = order and OrderCarry(
        array_from_json(order["last"]),
        tuple(order["steps"]),
        _unpacked(order["hashes"], "<u4"),
        _rows_from_json(order["held"], channels),
        order["seam"],
    )
    return Carry(steps, given["zone"], given["time_unit"], before, order, given["is_broken"])


def _state_from_json(content: Json) -> State:
    channels = content.get("channels")
    width = None if channels is None else len(channels)
    patterns = [Known(one) if width is None else Known(**one) for one in content["patterns"]]
    tracks = {
        documents.restored_id(one["id"]): _track_from_json(one, width, len(patterns))
        for one in content["series"]
    }
    carries = {
        documents.restored_id(one["id"]): _carry_from_json(one, width or 1)
        for one in content.get("carries", ())
    }
    skipped = int(content["skipped"])
    date_order = content.get("date_order")
    return State(patterns, channels, tracks, carries, skipped, date_order)


def state_file(path: Path) -> RecordFile:
    return RecordFile(path, KIND)


def load(file: RecordFile) -> State | None:
    """The state in a file of any format.

    Formats 1 and 2 are one object. Its `source`, which is how far the command line has read,
    becomes a record that the monitor takes apart.
    """
    try:
        if content := file.load():
            file.put("source", None, content["source"])
        elif content := file.get("watcher"):
            content["series"] = [track for _, track in file.items("track")]
            content["carries"] = [carry for _, carry in file.items("carry")]
        return _state_from_json(content) if content else None
    except InputError:
        raise
    except MALFORMED as error:
        raise StorageError(f"{file.path} is damaged: {error!r}.") from error


def save(file: RecordFile, state: State, changed: Iterable[Hashable]) -> None:
    """Of the series, only those that have `changed` are written."""
    watcher = {
        "patterns": [one._asdict() for one in state.patterns],
        "channels": state.channels,
        "skipped": state.skipped,
        "date_order": state.date_order,
    }
    file.put("watcher", None, watcher)
    for series in changed:
        key = documents.storable_id(series)
        if track := state.tracks.get(series):
            file.put("track", key, _track_to_json(series, track))
        if carry := state.carries.get(series):
            file.put("carry", key, _carry_to_json(series, carry))
    file.save()
