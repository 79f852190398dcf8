"""New snapshots from old ones: adding, extending and removing series, and merging segments."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from msindex.errors import InputError
from msindex.segments.layout import Progress, build_segments, halo_rows, unbroken_pieces
from msindex.segments.segment import Piece, Segment
from msindex.segments.snapshot import PIECE, SEGMENT, Snapshot
from msindex.series import pieces as table
from msindex.series.collection import Collection, Series, with_channels
from msindex.series.settings import Settings
from msindex.series.times import common_times, show_time

_GROWTH = 8  # a segment is merged with all later ones once it is less than this times their size
_SMALL = 1 << 16  # values: a segment this small is always merged


def conformed(collection: Collection, settings: Settings) -> tuple[Sequence[Series], Settings]:
    """The series with the index's channels, and settings whose time type can hold their times."""
    members = with_channels(collection, settings.channels, "The new data")._members
    own = None if settings.time_dtype is None else np.empty(0, settings.time_dtype)
    common = common_times([own, None if members[0].times is None else members[0].times[:0]])[0]
    if (collection._zone is None) != (settings.zone is None):
        raise InputError(
            "The index and the new data must both have a time zone, or neither. Give the zone of "
            "local times with timezone= (--timezone)."
        )
    return members, replace(settings, time_dtype=None if common is None else str(common.dtype))


def check_follows(name: Hashable, last: np.ndarray, first: np.ndarray, zone: str | None) -> None:
    if len(last) and len(first) and not first[0] > last[-1]:
        raise InputError(
            f"New rows of series {name!r} start at {show_time(first[0], zone)}, but it already "
            f"runs to {show_time(last[-1], zone)}. Rows must come in time order."
        )


def _continuation(snapshot: Snapshot, key: int, one: Series) -> list[Piece]:
    """Pieces for new rows. They also take over earlier rows that `fill` can now interpolate."""
    settings, rows = snapshot.settings, int(snapshot.lengths[key])
    unbroken_from = int(snapshot.pieces_of(key)[-1, table.UNBROKEN_FROM])
    first = max(unbroken_from, rows - halo_rows(settings) - settings.fill)
    before, times = snapshot.values(key, first, rows), snapshot.times(key, first, rows)
    if times is not None and one.times is not None:
        check_follows(one.name, times, one.times, settings.zone)
        times = np.concatenate([times, one.times])
    values = np.concatenate([before, one.values], axis=1, dtype=np.float64)
    whole = Piece(key, one.name, values, times, first, max(rows - 1, 0), unbroken_from)
    pieces = list(unbroken_pieces(whole, settings))
    filled = np.isfinite(pieces[0].values[:, : rows - first]) & ~np.isfinite(before)
    own_from = first + int(filled.any(axis=0).argmax()) if filled.any() else rows
    is_new = own_from < first + pieces[0].values.shape[1]
    return [replace(pieces[0], own_from=own_from)] * is_new + pieces[1:]


def _trimmed(snapshot: Snapshot, ends: dict[int, int]) -> tuple[Segment, ...]:
    """The segments, with some series (by key) ending at an earlier row, or REMOVED."""
    edits: dict[int, dict[int, int]] = {}
    for key, end in ends.items():
        for row in snapshot.pieces_of(key).tolist():
            if row[table.OWN_TO] > end or row[table.OWN_FROM] >= end:
                own_to = end if end > row[table.OWN_FROM] else table.REMOVED
                edits.setdefault(row[SEGMENT], {})[row[PIECE]] = own_to
    segments = (
        s.trimmed(edits[at]) if at in edits else s for at, s in enumerate(snapshot.segments)
    )
    return tuple(s for s in segments if (s.pieces[:, table.OWN_TO] != table.REMOVED).any())


def new_pieces(
    snapshot: Snapshot, members: Iterable[Series], extend: bool
) -> tuple[list[Piece], dict[int, int], int]:
    """The pieces, the row where each continued series is taken over, and the next free key."""
    pieces: list[Piece] = []
    ends, seen, key = {}, set(), snapshot.next_key
    for one in members:
        name = one.name
        while name is None or (one.name is None and (name in snapshot.keys or name in seen)):
            name = key if name is None else name + 1  # type: ignore[operator]
        if name in seen or (name in snapshot.keys and not extend):
            raise InputError(
                f"There is already a series {name!r}. Give the new one another id, or append its "
                "rows with extend (--extend)."
            )
        seen.add(name)
        if name in snapshot.keys:
            if one.values.shape[1]:
                pieces += (more := _continuation(snapshot, snapshot.keys[name], one))
                ends[more[0].key] = more[0].own_from
            continue
        if key >= table.MAX_SERIES:
            raise InputError(f"An index holds at most {table.MAX_SERIES:,} series. Build several.")
        pieces += unbroken_pieces(Piece(key, name, one.values, one.times), snapshot.settings)
        key += 1
    return pieces, ends, key


def appended(
    snapshot: Snapshot,
    collection: Collection,
    extend: bool,
    threads: int,
    progress: Progress | None = None,
    keep: Callable[[Segment], Segment] = lambda segment: segment,
) -> Snapshot:
    """With the collection's series in new segments. `keep` may move each one out of memory."""
    members, settings = conformed(collection, snapshot.settings)
    pieces, ends, next_key = new_pieces(snapshot, members, extend)
    added = tuple(map(keep, build_segments(pieces, settings, threads, progress)))
    return Snapshot(settings, _trimmed(snapshot, ends) + added, next_key)


def removed(snapshot: Snapshot, series: Hashable) -> Snapshot:
    return replace(snapshot, segments=_trimmed(snapshot, {snapshot.key_of(series): table.REMOVED}))


def rebuilt(snapshot: Snapshot, first: int, stop: int, threads: int) -> list[Segment]:
    """A range of segments afresh: without removed rows, and with adjoining pieces joined."""
    rows = snapshot.pieces[
        (snapshot.pieces[:, SEGMENT] >= first) & (snapshot.pieces[:, SEGMENT] < stop)
    ]
    breaks = np.ones(len(rows), bool)
    breaks[1:] = rows[1:, table.OWN_FROM] != rows[:-1, table.OWN_TO]
    labels = zip(
        np.cumsum(breaks), rows[:, table.SERIES], rows[:, table.UNBROKEN_FROM], strict=True
    )
    pieces = []
    for (_, key, unbroken_from), group in groupby(
        zip(labels, rows.tolist(), strict=True), lambda pair: pair[0]
    ):
        own = [row for _, row in group]
        start, end, name = (
            own[0][table.ROW],
            own[-1][table.OWN_TO],
            snapshot.segments[own[0][SEGMENT]].names[key],
        )
        values, times = snapshot.values(key, start, end), snapshot.times(key, start, end)
        pieces.append(
            Piece(int(key), name, values, times, start, own[0][table.OWN_FROM], int(unbroken_from))
        )
    return list(build_segments(pieces, snapshot.settings, threads))


def compacted(snapshot: Snapshot, threads: int) -> Snapshot:
    """With the newest small segments merged, and any that is mostly removed rows rebuilt.

    Sizes fall geometrically, so there are few segments and each row is rebuilt only a few times.
    """
    width, segments = len(snapshot.settings.channels), list(snapshot.segments)
    sizes = [width * segment.live_size for segment in segments]
    first, tail = len(sizes) - 1, sum(sizes[-1:])
    while first > 0 and sizes[first - 1] <= max(_GROWTH * tail, _SMALL):
        if tail + sizes[first - 1] > snapshot.settings.tuning.stored_values:
            break
        first, tail = first - 1, tail + sizes[first - 1]
    if first < len(sizes) - 1:
        segments[first:] = rebuilt(snapshot, first, len(sizes), threads)
    else:
        first = len(sizes)
    for at in reversed(range(first)):
        if 2 * segments[at].live_size < segments[at].size:
            segments[at : at + 1] = rebuilt(snapshot, at, at + 1, threads)
    return replace(snapshot, segments=tuple(segments))
