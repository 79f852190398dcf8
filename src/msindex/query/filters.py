"""Which windows count: by series, by their place in time, by their values and their size."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from msindex.compiled.arrays import Flags, Floats, Ints, Records
from msindex.engine.request import Range
from msindex.errors import InputError
from msindex.query.arguments import by_channel, is_number, limits, whole_number
from msindex.query.marked import is_row, moment_of
from msindex.segments.snapshot import Snapshot
from msindex.series import names
from msindex.series.pieces import START_BITS
from msindex.series.tiles import EVERY_RANK, is_allowed, merged

_LARGEST = np.finfo(float).max


def _is_id(series: Any, snapshot: Snapshot) -> bool:
    try:
        return series in snapshot.keys
    except TypeError:
        return False


def series_flags(option: str, series: Any, snapshot: Snapshot) -> Flags:
    """One id or several, as a flag for each series key."""
    single = isinstance(series, str | bytes) or not isinstance(series, Iterable)
    if single or (isinstance(series, tuple) and _is_id(series, snapshot)):
        series = [series]
    flags = np.zeros(snapshot.next_key, np.bool_)
    try:
        flags[[snapshot.key_of(one) for one in series]] = True
    except InputError as error:
        raise InputError(f"{error} {option} takes series ids, not positions or a mask.") from None
    return flags


def _place(option: str, place: Any, snapshot: Snapshot) -> Any:
    return whole_number(option, place, 0) if is_row(place) else moment_of(option, place, snapshot)


def _row_in_each_series(option: str, place: Any, snapshot: Snapshot) -> Ints:
    """By series key: the first row that is not before a row or a time."""
    if is_row(place):
        return np.minimum(snapshot.lengths, min(_place(option, place, snapshot), snapshot.longest))
    return snapshot.first_rows_from(_place(option, place, snapshot))


def _start_rows(places: Any, key: int, snapshot: Snapshot) -> Ints:
    """The distinct rows of a series that some rows or times name, in order."""
    if isinstance(places, str) or not isinstance(places, Iterable):
        places = [places]
    if isinstance(places, range) or getattr(getattr(places, "dtype", None), "kind", "") in tuple(
        "iub"
    ):
        places = np.asarray(places)
    length = int(snapshot.lengths[key])
    if isinstance(places, np.ndarray) and places.dtype.kind in "iu":
        rows, moments = np.minimum(places.ravel(), np.int64(length)).astype(np.int64), []
        whole_number("A row of starts", int(rows.min(initial=0)), 0)
    else:
        given = list(np.atleast_1d(places) if isinstance(places, np.ndarray) else places)
        rows = np.array(
            [min(_place("starts", one, snapshot), length) for one in given if is_row(one)], np.int64
        )
        moments = [_place("starts", one, snapshot) for one in given if not is_row(one)]
    if moments and (times := snapshot.times(key, 0, length)) is not None:
        rows = np.append(rows, np.searchsorted(times, np.array(moments)))
    return np.unique(rows)


def _ranks_of(starts: Any, snapshot: Snapshot) -> Ints:
    if not isinstance(starts, Mapping):
        raise InputError(
            f"starts must be a dict from series to rows or times, not a {type(starts).__name__}."
        )
    by_key = {snapshot.key_of(series): places for series, places in starts.items()}
    ranks = [
        (key << START_BITS) + _start_rows(by_key[key], key, snapshot) for key in sorted(by_key)
    ]
    return np.concatenate([np.empty(0, np.int64), *ranks])


def allowed_ranks(
    snapshot: Snapshot,
    lengths: list[int],
    chosen: Flags | None,
    after: Any,
    before: Any,
    starts: Any,
) -> dict[int, Ints]:
    """By length, the ranges of ranks at which a window may start. `chosen` has a flag for each
    series key."""
    if chosen is None and after is None and before is None and starts is None:
        return dict.fromkeys(lengths, EVERY_RANK)
    if after is not None and before is not None and is_row(after) == is_row(before):
        if _place("after", after, snapshot) >= _place("before", before, snapshot):
            raise InputError(
                f"The range is empty: after ({after!s}) must be earlier than before ({before!s})."
            )
    first = _row_in_each_series("after", 0 if after is None else after, snapshot)
    stop = snapshot.lengths if before is None else _row_in_each_series("before", before, snapshot)
    stop, origins = (
        stop if chosen is None else stop * chosen,
        np.arange(snapshot.next_key) << START_BITS,
    )
    ranks, by_length = None if starts is None else _ranks_of(starts, snapshot), {}
    for length in lengths:
        allowed = merged(np.stack([origins + first, origins + stop - length + 1], axis=1))
        if ranks is not None:
            allowed = merged(ranks[is_allowed(allowed, ranks), None] + np.arange(2))
        by_length[length] = allowed
    return by_length


def value_ranges(where: Any, known: tuple[str, ...]) -> Records:
    if not isinstance(where, Mapping):
        raise InputError(f"where must be a dict such as {{'speed': (100, None)}}, not {where!r}.")
    ranges = np.empty(len(where), Range.dtype)
    for at, channel in enumerate(names.positions(list(where), known) if where else ()):
        low, high = limits(f"where for {known[channel]!r}", list(where.values())[at])
        ranges[at] = (channel, max(low, -_LARGEST), min(high, _LARGEST))
    return ranges


def _multiples(given: Any) -> tuple[float, float]:
    if is_number(given):
        if not given >= 1:
            raise InputError(
                f"amplitude={given!r} is empty. A factor f means 1/f to f, so give 1 or more."
            )
        given = (1 / given, given)
    low, high = limits("amplitude", given)
    if high < 0 or -math.inf < low < 0:
        raise InputError(f"amplitude cannot be negative: got {given!r}.")
    return max(low, 0.0), high


def amplitude_limits(amplitude: Any, channels: Ints, known: tuple[str, ...]) -> Floats:
    """(slots, 2): the lowest and the highest multiple of the query's deviation."""
    if not isinstance(amplitude, Mapping):
        return np.tile(_multiples(amplitude), (len(channels), 1))
    given = by_channel("an amplitude", amplitude, channels, known) if amplitude else {}
    return np.array([_multiples(given.get(slot, (None, None))) for slot in range(len(channels))])
