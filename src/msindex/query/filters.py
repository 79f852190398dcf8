"""Which windows count: by series, by their place in time, by their values and their size."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from msindex.compiled.arrays import Flags, Floats, Ints, Records
from msindex.engine.prepared import counted_ranges
from msindex.engine.request import Range
from msindex.errors import InputError, Remedy, refusal
from msindex.query.arguments import is_number, whole_number
from msindex.query.comparing import by_channel
from msindex.query.marked import Marked, doubt_of_a_year, is_row, moment_of
from msindex.query.records import Filters, Starts
from msindex.segments.snapshot import Snapshot
from msindex.series.pieces import START_BITS
from msindex.series.tiles import EVERY_RANK, intersected, merged, without_range
from msindex.support import names
from msindex.typing import Amplitude, ByChannel, Limits, Place, SeriesIds, StartsBySeries

BY_PLACE = ("within", "without", "after", "before", "starts")
_LARGEST = np.finfo(float).max


def limits(option: str, given: Any) -> tuple[float, float]:
    """A pair (low, high), in which None is an open end."""
    pair = list(given) if isinstance(given, tuple | list) or np.ndim(given) == 1 else []
    if len(pair) != 2 or not all(end is None or (is_number(end) and end == end) for end in pair):
        raise InputError(f"{option} must be (low, high), each a number or None, not {given!r}.")
    ends = [
        sign * math.inf if end is None else end for sign, end in zip((-1, 1), pair, strict=True)
    ]
    low, high = (
        float(end) if abs(end) < 1e308 else math.inf * (1 if end > 0 else -1) for end in ends
    )
    if low > high:
        raise InputError(
            f"{option} is empty: its low end, {low:g}, is above its high end, {high:g}."
        )
    return low, high


def _is_id(series: object, snapshot: Snapshot) -> bool:
    try:
        return series in snapshot.keys
    except TypeError:
        return False


def _refuse_ranges(option: str, series: Mapping) -> None:
    def is_range(value: object) -> bool:
        if isinstance(value, tuple | list):
            return len(value) == 2 and not np.ndim(value[0])
        return isinstance(value, range | slice)

    if any(map(is_range, series.values())):
        raise refusal(
            f"{option} takes whole series, and no ranges. after, before and starts choose parts "
            "of series.",
            Remedy("For the whole series", **{option: list(series)}),
        )


def series_flags(option: str, series: SeriesIds, snapshot: Snapshot) -> Flags:
    """One id or several, as a flag for each series key."""
    if isinstance(series, Mapping):
        _refuse_ranges(option, series)
    is_one = isinstance(series, str | bytes) or (
        isinstance(series, tuple) and _is_id(series, snapshot)
    )
    several: Iterable = series if isinstance(series, Iterable) and not is_one else [series]
    flags = np.zeros(snapshot.next_key, np.bool_)
    try:
        flags[[snapshot.key_of(one) for one in several]] = True
    except InputError as error:
        raise InputError(f"{error} {option} takes series ids, not positions or a mask.") from None
    return flags


def series_within(snapshot: Snapshot, within: SeriesIds | None) -> Flags | None:
    """A flag for each series key, or None for all."""
    if within is None:
        return None
    if not (chosen := series_flags("within", within, snapshot)).any():
        raise InputError("within names no series. Name at least one, or leave it out.")
    return chosen


def _place(option: str, place: Any, snapshot: Snapshot) -> Any:
    return whole_number(option, place, 0) if is_row(place) else moment_of(option, place, snapshot)


def _row_in_each_series(option: str, place: Place, snapshot: Snapshot) -> Ints:
    """By series key: the first row that is not before a row or a time."""
    if is_row(place):
        if doubt := doubt_of_a_year(option, place, snapshot):
            raise InputError(doubt)
        return np.minimum(snapshot.lengths, min(_place(option, place, snapshot), snapshot.longest))
    return snapshot.first_rows_from(_place(option, place, snapshot))


def _start_rows(places: Any, key: int, snapshot: Snapshot) -> Ints:
    """The distinct rows of a series that some rows or times name, in order."""
    if isinstance(places, str) or not isinstance(places, Iterable):
        places = [places]
    length = int(snapshot.lengths[key])
    if isinstance(places, range):  # it may be far longer than the series
        rising = places if places.step > 0 else places[::-1]
        whole_number("A row of starts", rising.start if rising else 0, 0)
        places = np.array(range(rising.start, min(rising.stop, length), rising.step), np.int64)
    elif getattr(getattr(places, "dtype", None), "kind", "") in tuple("iub"):
        places = np.asarray(places)
    if isinstance(places, np.ndarray) and places.dtype.kind in "iu":
        rows = np.minimum(places.ravel(), np.int64(length)).astype(np.int64)
        moments = []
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


def parsed_starts(starts: "StartsBySeries | Starts", snapshot: Snapshot) -> Starts:
    if isinstance(starts, Starts):
        return starts
    if not isinstance(starts, Mapping):
        raise InputError(
            f"starts must be a dict from series to rows or times, not a {type(starts).__name__}."
        )
    by_key = {snapshot.key_of(series): places for series, places in starts.items()}
    ranks = [
        (key << START_BITS) + _start_rows(by_key[key], key, snapshot) for key in sorted(by_key)
    ]
    return Starts(merged(np.concatenate([np.empty(0, np.int64), *ranks])[:, None] + np.arange(2)))


class Places(NamedTuple):
    """Where the filters on series and time let a window lie, whatever its length."""

    rows: Ints | None = None  # as ranges of ranks, one for each series key; None for all
    starts: Starts | None = None

    def ranks(self, length: int, marked: Marked | None = None) -> Ints:
        """The ranges at which a window may start, and not overlap a `marked` one."""
        allowed = EVERY_RANK if self.rows is None else merged(self.rows - (0, length - 1))
        if self.starts is not None:
            allowed = intersected(self.starts.ranks, allowed)
        if marked is None:
            return allowed
        origin = marked.key << START_BITS
        first = origin + max(marked.row - length + 1, 0)
        return without_range(allowed, first, origin + marked.row + marked.length)


EVERYWHERE = Places()


def chosen_places(snapshot: Snapshot, filters: Filters) -> Places:
    """Where the filters let a window lie."""
    after = filters.after
    before = filters.before
    chosen = series_within(snapshot, filters.within)
    if filters.without is not None:
        others = ~series_flags("without", filters.without, snapshot)
        chosen = others if chosen is None else chosen & others
    starts = None if filters.starts is None else parsed_starts(filters.starts, snapshot)
    if chosen is None and after is None and before is None:
        return EVERYWHERE if starts is None else Places(None, starts)
    if after is not None and before is not None and is_row(after) == is_row(before):
        if _place("after", after, snapshot) >= _place("before", before, snapshot):
            raise InputError(
                f"The range is empty: after ({after!s}) must be earlier than before ({before!s})."
            )
    first = _row_in_each_series("after", 0 if after is None else after, snapshot)
    stop = snapshot.lengths if before is None else _row_in_each_series("before", before, snapshot)
    rows = np.stack([first, stop if chosen is None else stop * chosen], axis=1)
    return Places(rows + (np.arange(snapshot.next_key) << START_BITS)[:, None], starts)


def value_ranges(where: ByChannel[Limits], known: tuple[str, ...]) -> Records:
    if not isinstance(where, Mapping):
        raise InputError(f"where must be a dict such as {{'speed': (100, None)}}, not {where!r}.")
    ranges = np.empty(len(where), Range.dtype)
    for at, channel in enumerate(names.positions(list(where), known) if where else ()):
        low, high = limits(f"where for {known[channel]!r}", list(where.values())[at])
        ranges[at] = (channel, max(low, -_LARGEST), min(high, _LARGEST))
    return ranges


def starts_out_of_range(values: Floats, low: float, high: float, length: int) -> Ints:
    """The ranges of starts whose windows `where` rules out. The engine has its own, faster way."""
    return counted_ranges((values >= low) & (values <= high)) - (length - 1, 0)


def _multiples(given: float | Limits) -> tuple[float, float]:
    if given is False:
        return 0.0, math.inf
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


def amplitude_limits(amplitude: Amplitude, channels: Ints, known: tuple[str, ...]) -> Floats:
    """(slots, 2): the lowest and the highest multiple of the query's deviation."""
    if not isinstance(amplitude, Mapping):
        return np.tile(_multiples(amplitude), (len(channels), 1))
    given = by_channel("an amplitude", amplitude, channels, known) if amplitude else {}
    return np.array([_multiples(given.get(slot, (None, None))) for slot in range(len(channels))])
