"""Checking a query and its options, and turning them into a Request."""

import bisect
import math
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from msindex.compiled.arrays import Flags, Floats, Ints
from msindex.engine.measures import NORMALISED, RAW
from msindex.engine.pattern import Pattern
from msindex.engine.request import Request
from msindex.engine.select.candidates import WHOLE_SERIES
from msindex.errors import InputError
from msindex.readers import is_path, is_table, read_query
from msindex.readers.arrays import TRANSPOSE_HINT, real_array, refuse_transposed
from msindex.readers.options import Options
from msindex.segments.snapshot import Snapshot
from msindex.series import names
from msindex.series.collection import Collection
from msindex.series.pieces import START_BITS, UNBROKEN_FROM
from msindex.series.tiles import EVERY_RANK, without_range
from msindex.series.times import show_time, to_stored

MAX_RESULTS = 2_000_000
METHODS = ("auto", "index", "scan", "brute")
ALL_SERIES = np.empty(0, np.bool_)


def whole_number(name: str, value: Any, lowest: int) -> int:
    if not isinstance(value, int | np.integer) or isinstance(value, bool) or value < lowest:
        raise InputError(f"{name} must be a whole number from {lowest}, not {value!r}.")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_) and value not in (0, 1):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def chosen_channels(channels: Any, known: tuple[str, ...]) -> Ints:
    if channels is None:
        return np.arange(len(known), dtype=np.int64)
    is_plain = type(channels) is list and set(map(type, channels)) == {int}
    if (
        is_plain
        and min(channels) >= 0
        and max(channels) < len(known)
        and len(set(channels)) == len(channels)
    ):
        return np.array(channels, np.int64)  # the usual case, in a quarter of the time
    return np.array(names.positions(channels, known), np.int64)


def _named_rows(query: Any, channels: Any, known: tuple[str, ...]) -> tuple[Any, Any]:
    """The rows of a dict or a collection, and the channels that they are for."""
    if isinstance(query, Collection):
        if len(query) != 1:
            raise InputError(f"The query holds {len(query)} series. Pass just one.")
        values = query._members[0].values
        if not query._named_channels:
            chosen = chosen_channels(channels, known)
            return values[chosen] if len(chosen) < len(values) == len(known) else values, chosen
        query = dict(zip(query._channels, values, strict=True))
    if channels is None:
        channels, labels = list(query), list(query)
    else:
        own = {names.find_name(key, known) if isinstance(key, str) else key: key for key in query}
        wanted = names.positions(channels, known)
        if absent := [known[at] for at in wanted if at not in own]:
            raise InputError(
                f"The query has no {names.listing(absent)}, only {names.listing(query)}."
            )
        channels, labels = wanted, [own[at] for at in wanted]
    rows = [real_array(query[label], f"The query's channel {label!r}") for label in labels]
    if any(row.ndim != 1 or row.shape != rows[0].shape for row in rows):
        raise InputError("The query's channels must be 1-D and equally long.")
    return rows, channels


def query_rows(query: Any, channels: Any, snapshot: Snapshot) -> tuple[Floats, Ints]:
    """The query as (channels, length) in float64, and those channels' positions."""
    known = snapshot.settings.channels
    if type(query) is not np.ndarray:
        if is_path(query) or (is_table(query) and len(getattr(query, "shape", (0, 0))) == 2):
            query = read_query(query, known, snapshot.settings.other_columns, Options())
        if isinstance(query, Mapping | Collection):
            query, channels = _named_rows(query, channels, known)
    chosen, rows = chosen_channels(channels, known), real_array(query, "The query")
    if rows.ndim == 1:
        rows = rows[None]
    if rows.ndim != 2 or len(rows) != len(chosen):
        if rows.ndim == 2 and snapshot.longest in rows.shape:
            refuse_transposed([(len(known), snapshot.longest)], max(rows.shape))
        hint = "Give one row for each channel, or say which they are with channels=."
        raise InputError(
            f"The query has shape {rows.shape}, but needs {len(chosen)} "
            f"row{'s' * (len(chosen) > 1)}: {names.listing(known[at] for at in chosen)}. "
            + (TRANSPOSE_HINT if rows.ndim == 2 and rows.shape[1] == len(chosen) else hint)
        )
    rows = np.ascontiguousarray(rows, np.float64)
    return (rows if rows.flags.behaved else rows.copy()), chosen


def _weights(weights: Any, channels: Ints, known: tuple[str, ...]) -> Floats:
    if isinstance(weights, Mapping):
        given = dict(zip(names.positions(list(weights), known), weights.values(), strict=True))
        if unused := [known[at] for at in given if at not in channels]:
            raise InputError(
                f"There is a weight for {names.listing(unused)}, which is not queried."
            )
        weights = [given.get(at, 1.0) for at in channels]
    array = np.atleast_1d(real_array(weights, "weights")).astype(np.float64)
    if array.shape != channels.shape:
        raise InputError(
            f"Give {len(channels)} weights, one per queried channel, not {array.size}."
        )
    if not (np.isfinite(array) & (array >= 0)).all():
        raise InputError(f"A weight cannot be negative, NaN or infinite: got {array.tolist()}.")
    if not array.any():
        raise InputError("All weights are zero. Give at least one channel a positive weight.")
    if array.max() > 1e100 or array[array > 0].min() < 1e-100:
        raise InputError("Weights must be 0 or between 1e-100 and 1e100. Rescale them.")
    return array


def _radius(max_distance: Any) -> float:
    if max_distance is None:
        return math.inf
    if (
        not isinstance(max_distance, int | float | np.integer | np.floating)
        or not max_distance >= 0
    ):
        raise InputError(f"max_distance must be a number from 0, not {max_distance!r}.")
    return (
        math.inf if isinstance(max_distance, int) and max_distance > 1e300 else float(max_distance)
    )


def _allowed(within: Any, snapshot: Snapshot) -> Flags:
    single = isinstance(within, str | bytes) or not isinstance(within, Iterable)
    if single or (isinstance(within, tuple) and within in snapshot.keys):
        within = [within]
    allowed = np.zeros(snapshot.next_key, np.bool_)
    allowed[[snapshot.key_of(series) for series in within]] = True
    if not allowed.any():
        raise InputError("within names no series. Name at least one, or leave it out.")
    return allowed


def _check_length(length: int, normalize: bool, snapshot: Snapshot, allowed: Flags) -> None:
    if length < 1 + normalize:
        raise InputError(
            f"The query has {length} samples. A normalised search needs 2, and a raw one 1."
        )
    longest = int(snapshot.lengths[allowed].max()) if len(allowed) else snapshot.longest
    if length > longest:
        refuse_transposed([(len(snapshot.settings.channels), snapshot.longest)], length)
        raise InputError(
            f"No series is as long as the query: it has {length:,} samples, and the longest "
            f"series has {longest:,}. Shorten the query."
        )


def check_range(request: Request, pattern: Pattern, snapshot: Snapshot) -> None:
    """Refuse a raw search whose squares would overflow, or all underflow to zero."""
    low, high = snapshot.magnitudes
    if low > 1e-60 and high < 1e60 and pattern.largest < 1e60:  # safe with any weights
        return
    sizes = np.maximum(snapshot.profile[request.channels, 2], np.abs(request.query).max(axis=1))
    largest = float((sizes * np.sqrt(request.weights)).max())
    if max(largest, float(sizes.max())) > 1e153 / math.sqrt(request.query.size):
        raise InputError("The values are so large that their squares overflow. Rescale them.")
    if largest < 1e-130 and (sizes * (request.weights > 0)).max() > 1e-299:
        raise InputError("The values are so small that their squares vanish. Rescale them.")


def missing_in_query(request: Request, known: tuple[str, ...]) -> InputError:
    slots, samples = np.nonzero(~np.isfinite(request.query))
    if not len(slots):
        return InputError(
            "The query's values are so large that their squares overflow. Rescale them."
        )
    return InputError(
        f"The query has a missing value (NaN or infinity) in channel "
        f"{known[request.channels[slots[0]]]!r}, at sample {samples[0]}. Choose another stretch, "
        "leave that channel out, or interpolate short gaps with fill= (--fill)."
    )


def make_request(
    snapshot: Snapshot,
    rows: Floats,
    channels: Ints,
    banned: tuple[int, int] | None,
    k: Any = 10,
    weights: Any = None,
    max_distance: Any = None,
    exclusion: Any = None,
    one_per_series: Any = False,
    within: Any = None,
    normalize: Any = None,
    method: Any = "auto",
    max_results: Any = MAX_RESULTS,
) -> Request:
    settings, length = snapshot.settings, rows.shape[1]
    normalize = settings.normalize if normalize is None else flag("normalize", normalize)
    allowed = ALL_SERIES if within is None else _allowed(within, snapshot)
    _check_length(length, normalize, snapshot, allowed)
    if method not in METHODS:
        raise names.unknown("method", method, METHODS)
    if k is not None:
        k = min(whole_number("k", k, 1), 1 << 60)
    elif max_distance is None:
        raise InputError("k=None asks for every match within max_distance, so give max_distance.")
    exclusion = -(-length // 4) if exclusion is None else whole_number("exclusion", exclusion, 0)
    if flag("one_per_series", one_per_series) or exclusion >= snapshot.longest:
        exclusion = WHOLE_SERIES
        k = k and min(k, int(allowed.sum()) or len(snapshot.keys))
    ranks = EVERY_RANK
    if within is not None:
        ranks = (np.flatnonzero(allowed)[:, None] + np.arange(2)) << START_BITS
    return Request(
        rows,
        channels,
        1.0 if weights is None else _weights(weights, channels, settings.channels),
        NORMALISED if normalize else RAW,
        k,
        exclusion,
        _radius(max_distance),
        whole_number("max_results", max_results, 1),
        allowed,
        ranks if banned is None else without_range(ranks, *banned),
        snapshot.lengths,
        method,
    )


def _start_row(snapshot: Snapshot, key: int, start: Any) -> int:
    """A row number as it is, or the first row at or after a time."""
    if isinstance(start, Integral) and not isinstance(start, bool | np.timedelta64):
        return int(start)
    dtype, zone = snapshot.settings.time_dtype, snapshot.settings.zone
    if dtype is None:
        raise InputError(f"start must be a row number, since the data has no times: got {start!r}.")
    moment = to_stored(start, np.dtype(dtype), zone)

    def time_of(row: int) -> Any:
        return snapshot.times_at(np.array([key]), np.array([row]))[0]  # type: ignore[index]

    rows = int(snapshot.lengths[key])
    row = bisect.bisect_left(range(rows), moment, key=time_of)
    if not rows:
        return 0
    first, last = time_of(0), time_of(rows - 1)
    # A date may name a series' first day, and so come a little before its first row.
    grace = max(time_of(min(1, rows - 1)) - first, np.timedelta64(1, "D") if dtype[0] == "d" else 0)
    if row == rows or not (moment >= first or first - moment < grace):
        raise InputError(
            f"start {start!s} is outside series {snapshot.ids.item(key)!r}, which runs from "
            f"{show_time(first, zone)} to {show_time(last, zone)}."
        )
    return row


def marked_window(snapshot: Snapshot, key: int, start: Any, length: Any) -> tuple[int, int]:
    """The first row and the length of a window of the data."""
    if length is None and snapshot.settings.window is None:
        raise InputError("The index has no window, so give the query's length (--length).")
    length = whole_number("length", snapshot.settings.window if length is None else length, 1)
    row, rows = _start_row(snapshot, key, start), int(snapshot.lengths[key])
    if not 0 <= row <= rows - length:
        last = (
            f"the last possible start is row {rows - length:,}" if rows >= length else "shorten it"
        )
        raise InputError(
            f"A window of {length:,} rows from row {row:,} does not fit in series "
            f"{snapshot.ids.item(key)!r}, which has {rows:,} rows: {last}."
        )
    gaps = snapshot.pieces_of(key)[:, UNBROKEN_FROM]
    if len(gaps := gaps[(gaps > row) & (gaps < row + length)]):
        raise InputError(
            f"The query spans a jump in time longer than max_gap, before row {gaps[0]:,}. "
            "Choose another stretch, or raise max_gap."
        )
    return row, length


def row_range(snapshot: Snapshot, series: Any, start: Any, end: Any) -> tuple[int, int, int]:
    """A series' key, and a slice's bounds within it."""
    key = snapshot.key_of(series)
    try:
        first, stop, _ = slice(start, end).indices(int(snapshot.lengths[key]))
    except TypeError:
        raise InputError(f"start and end must be row numbers, not {start!r} and {end!r}.") from None
    return key, first, max(first, stop)
