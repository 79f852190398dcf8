"""Known events as windows of an index, and which matches find them."""

from collections.abc import Hashable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from msindex.compiled.arrays import Floats, Ints, Records
from msindex.errors import InputError, advice_of
from msindex.learning.listed import Listed, listed
from msindex.learning.places import number_in, places_in
from msindex.query import filters
from msindex.query.marked import Row, first_row_from, rows_in, time_of
from msindex.query.records import Filters
from msindex.readers.options import as_list
from msindex.segments.snapshot import Snapshot
from msindex.series.pieces import START_BITS
from msindex.series.times import show_time, steps_between
from msindex.support import names

NO_EVENT = -1
_TOLD_FAULTS = 5


class Event(NamedTuple):
    key: int
    start: int
    end: int
    label: str  # such as "stalls.csv, line 3"

    @property
    def rank(self) -> int:
        return (self.key << START_BITS) + self.start

    @property
    def length(self) -> int:
        return self.end - self.start

    def values(self, snapshot: Snapshot, channels: Ints) -> Floats:
        return snapshot.values(self.key, self.start, self.end, channels)


def _keys_by_text(snapshot: Snapshot) -> dict[str, int]:
    """An id may be written in another case, and a tuple with commas."""
    spelled = [
        (str(one), ",".join(map(str, as_list(one))), key) for one, key in snapshot.keys.items()
    ]
    loose = {text.lower(): key for *texts, key in spelled for text in texts}
    return loose | {text: key for text, _, key in spelled}


def _series_keys(found: Listed, snapshot: Snapshot) -> tuple[list[Hashable], list[int | None]]:
    """The cells of the column of series, and their keys. Any column that holds ids will do."""
    by_text = _keys_by_text(snapshot)

    def key_of(cell: object) -> int | None:
        text = str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
        return by_text.get(text, by_text.get(text.lower()))

    cells = found.columns.get("series")
    if len(snapshot.keys) == 1 and not any(one is not None for one in cells or ()):
        return [None] * len(found.labels), [*snapshot.keys.values()] * len(found.labels)
    if cells is None:
        others = [column for role, column in found.columns.items() if role.isdecimal()]
        fitting = [column for column in others if None not in map(key_of, column)]
        if len(fitting) != 1 and found.labels:
            raise InputError(
                f"The data has {len(snapshot.keys):,} series, so the events need a column named "
                f"series, with ids such as {names.listing(snapshot.keys, 3)}."
            )
        cells = fitting[0] if fitting else []
    return cells, list(map(key_of, cells))


def _row(place: Any, cell: Any, key: int, snapshot: Snapshot) -> int:
    """The row of a place. Outside the series, it is negative or past the series' end."""
    if place is None:
        wanted = "a row number or a time" if snapshot.settings.time_dtype else "a row number"
        raise InputError("A cell is empty." if cell is None else f"{cell!r} is not {wanted}.")
    rows = int(snapshot.lengths[key])
    if isinstance(place, Row) or not rows:
        return int(place) if rows else 1
    first, last = (time_of(snapshot, key, row) for row in (0, rows - 1))
    early, _, late = steps_between(np.array([place, first, last, place]))
    if max(early, late) > 1.5 * snapshot.usual_step:
        return -1 if early > 0 else rows + 1
    return first_row_from(snapshot, key, place)


def _extent(key: int, snapshot: Snapshot) -> str:
    rows = int(snapshot.lengths[key])
    if not rows or not snapshot.settings.time_dtype:
        return f"has {rows:,} rows"
    ends = (show_time(time_of(snapshot, key, row), snapshot.settings.zone) for row in (0, rows - 1))
    return f"runs from {' to '.join(ends)}"


def _check(event: Event, fewest_rows: int, snapshot: Snapshot) -> None:
    if min(event.start, event.end) < 0 or max(event.start, event.end) > snapshot.lengths[event.key]:
        series = snapshot.ids.item(event.key)
        raise InputError(f"It is outside series {series!r}, which {_extent(event.key, snapshot)}.")
    if event.length < 0:
        raise InputError("It is reversed: its end is before its start.")
    if event.length < fewest_rows:
        raise InputError(
            f"It is too short: it has {event.length} rows, and needs {fewest_rows}. The end is not "
            "included."
        )


def _passing(events: list[Event], chosen: Filters, snapshot: Snapshot) -> list[Event]:
    allowed = cache(filters.chosen_places(snapshot, chosen).ranks)
    known = snapshot.settings.channels
    ranges = [] if chosen.where is None else filters.value_ranges(chosen.where, known).tolist()

    def passes(event: Event) -> bool:
        firsts, stops = allowed(event.length).T
        for channel, low, high in ranges:
            values = event.values(snapshot, np.array([channel]))
            if not ((values >= low) & (values <= high)).all():
                return False
        return bool(((firsts <= event.rank) & (event.rank < stops)).any())

    return list(filter(passes, events))


def known_events(
    given: object, label: str, snapshot: Snapshot, chosen: Filters, fewest_rows: int
) -> list[Event]:
    """Those that the filters allow, each once, in the data's order. `label` names the argument."""
    found = listed(given, label)
    ids, keys = _series_keys(found, snapshot)
    starts, ends = places_in(found, snapshot)
    events: dict[tuple[int, ...], Event] = {}
    faults = []
    for at, key in enumerate(keys):
        cells = {role: column[at] for role, column in found.columns.items()}
        try:
            if key is None:
                raise names.unknown("series", ids[at], snapshot.keys)
            start = _row(starts[at], cells["start"], key, snapshot)
            if "end" in cells:
                end = _row(ends[at], cells["end"], key, snapshot)
            else:
                end = start + rows_in(snapshot, number_in(cells["length"]) or cells["length"])
            _check(event := Event(key, start, end, found.labels[at]), fewest_rows, snapshot)
            events.setdefault(event[:3], event)
        except InputError as error:
            faults.append(f"{found.labels[at]}: {advice_of(error)}")
    if faults:
        more = [f"{len(faults) - _TOLD_FAULTS:,} more have faults."] * (len(faults) > _TOLD_FAULTS)
        raise InputError(" ".join([*faults[:_TOLD_FAULTS], *more]))
    return _passing(sorted(events.values()), chosen, snapshot)


def middles_of(windows: Records) -> Ints:
    """The ranks of their middle rows."""
    return windows["rank"] + windows["length"] // 2


class Finder:
    """A match finds an event if its middle row lies in it, and no better match has found it."""

    def __init__(self, events: list[Event]) -> None:
        self._starts = np.array([one.rank for one in events], np.int64)
        self._ends = [one.rank + one.length for one in events]
        self._reaches = np.maximum.accumulate(np.array(self._ends, np.int64))

    def events_of(self, matches: Records) -> Ints:
        """For each match, best first: the number of the event that it finds, or NO_EVENT."""
        middles = middles_of(matches)
        firsts = np.searchsorted(self._reaches, middles, "right")
        stops = np.searchsorted(self._starts, middles, "right")
        inside = np.flatnonzero(firsts < stops)
        finders: dict[int, int] = {}
        columns = (inside, middles[inside], firsts[inside], stops[inside])
        for match, middle, first, stop in zip(*(one.tolist() for one in columns), strict=True):
            for event in range(first, stop):
                if event not in finders and middle < self._ends[event]:
                    finders[event] = match
                    break
        found = np.full(len(matches), NO_EVENT)
        found[list(finders.values())] = list(finders)
        return found


def places_named(events: list[Event]) -> str:
    """Such as "stalls.csv, line 3, line 7"."""
    places = [one.label.rpartition(", ")[2] for one in events[1:_TOLD_FAULTS]]
    more = f" and {len(events) - _TOLD_FAULTS:,} more" if len(events) > _TOLD_FAULTS else ""
    return ", ".join([events[0].label, *places]) + more
