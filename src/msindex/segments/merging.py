"""Merging segments, so that there are few and each row is rebuilt only a few times."""

from collections import Counter
from dataclasses import replace
from itertools import takewhile

from msindex.segments.building import bare_segment
from msindex.segments.layout import build_segments, earns_halos, halo_rows
from msindex.segments.row_ranges import RowRanges, adjoining, copied, with_halo
from msindex.segments.segment import Segment, verify_all
from msindex.segments.snapshot import OF_SERIES, SEGMENT, Snapshot
from msindex.series import pieces as table

_GROWTH = 8  # a segment is merged with all later ones once it is less than this times their size
_BARE_GROWTH = 2  # the same for bare ones, whose number hardly matters to a search
_MOST_BARE = 8  # at the end, before some are merged
_SMALL = 1 << 16  # values: a segment this small is always merged


def _owned_by(snapshot: Snapshot, first: int, stop: int) -> RowRanges:
    homes = snapshot.pieces[:, SEGMENT]
    return adjoining(snapshot.pieces[(homes >= first) & (homes < stop)])


def _earns_halos(owned: RowRanges, snapshot: Snapshot) -> bool:
    halos = owned.own_from - with_halo(owned, halo_rows(snapshot.settings)).firsts
    return earns_halos(int((owned.stops - owned.own_from).sum()), int(halos.sum()))


def rebuilt(snapshot: Snapshot, first: int, stop: int, threads: int) -> list[Segment]:
    """A range of segments afresh: without removed rows, and with adjoining pieces joined."""
    verify_all(snapshot.segments[first:stop])
    owned = _owned_by(snapshot, first, stop)
    settings = snapshot.settings
    if not _earns_halos(owned, snapshot) and (owned.stops > owned.firsts).any():
        fresh: list[Segment] = [bare_segment(copied(snapshot, owned), settings)]
    else:
        pieces = copied(snapshot, with_halo(owned, halo_rows(settings)))
        fresh = list(build_segments(pieces, settings, threads))
    filled = sum((Counter(one.filled) for one in snapshot.segments[first:stop]), Counter[int]())
    return [replace(one, filled=dict(filled)) for one in fresh[:1]] + fresh[1:]


def _first_to_merge(snapshot: Snapshot) -> int:
    """The first segment to merge.

    It goes together with all later ones. Sizes fall geometrically.
    """
    segments = snapshot.segments
    width = len(snapshot.settings.channels)
    bare = len(list(takewhile(lambda segment: segment.is_bare, reversed(segments))))
    first = len(segments) - max(bare, 1)
    earliest = 0
    growth = _GROWTH
    small = _SMALL
    if bare and not _earns_halos(_owned_by(snapshot, first, len(segments)), snapshot):
        if bare <= _MOST_BARE:
            return len(segments)
        earliest = first
        first = len(segments) - 2
        growth = _BARE_GROWTH
        small = 0

    def size(segment: Segment) -> int:
        owned = segment.pieces[:, table.OWN_TO] - segment.pieces[:, table.OWN_FROM]
        return width * int(owned.clip(0).sum())

    tail = sum(map(size, segments[first:]))
    while first > earliest and (earlier := size(segments[first - 1])) <= max(growth * tail, small):
        if tail + earlier > snapshot.settings.tuning.stored_values:
            break
        first -= 1
        tail = tail + earlier
    return first if bare or first < len(segments) - 1 else len(segments)


def compacted(snapshot: Snapshot, threads: int) -> Snapshot:
    """The snapshot with the newest small segments merged, and any that is mostly removed rows
    rebuilt."""
    segments = list(snapshot.segments)
    first = _first_to_merge(snapshot)
    if first < len(segments):
        segments[first:] = rebuilt(snapshot, first, len(segments), threads)
    for at in reversed(range(first)):
        if 2 * segments[at].live_size < segments[at].size:
            segments[at : at + 1] = rebuilt(snapshot, at, at + 1, threads)
    is_same = tuple(segments) == snapshot.segments
    return (
        snapshot
        if is_same
        else replace(snapshot, segments=tuple(segments)).knowing(snapshot, *OF_SERIES)
    )
