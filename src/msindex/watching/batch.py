"""New rows of some series behind their last rows, side by side in one segment."""

from collections.abc import Hashable, Iterator

import numpy as np

from msindex.errors import refusal
from msindex.readers.options import NAMED_TIMES
from msindex.segments.building import scanned_segment
from msindex.segments.segment import Segment
from msindex.segments.summaries.blocks import padded_size
from msindex.series.times import common_times, duration, rows_after_gaps, unit_of
from msindex.typing import Duration
from msindex.watching.carry.rows import Arrival
from msindex.watching.carry.series import check_fit
from msindex.watching.track import Track

_BATCH_VALUES = 1 << 19  # new ones, which bounds the memory of a call


def batches(arrivals: list[Arrival]) -> Iterator[list[Arrival]]:
    """The arrivals in batches. No series is in one of them twice."""
    batch: dict[Hashable, Arrival] = {}
    room = _BATCH_VALUES
    for one in arrivals:
        if one.values.size > room or one.series in batch:
            if batch:
                yield list(batch.values())
            batch = {}
            room = _BATCH_VALUES
            step = _BATCH_VALUES // len(one.values) + 1
            while one.values.shape[1] > step:
                yield [_rows_of(one, slice(step))]
                one = _rows_of(one, slice(step, None))._replace(is_new_piece=False, empty_before=0)
        if one.values.size:
            batch[one.series] = one
            room -= one.values.size
    if batch:
        yield list(batch.values())


def _rows_of(one: Arrival, rows: slice | np.ndarray) -> Arrival:
    return one._replace(
        values=one.values[:, rows], times=None if one.times is None else one.times[rows]
    )


def fresh_rows(one: Arrival, track: Track | None) -> Arrival:
    """The arrival without the rows whose time is not after that of an earlier one."""
    last = None
    times = one.times
    if track is not None:
        check_fit(one.series, one.times, one.zone, (track.times, track.zone))
        last, times = common_times([None if track.times is None else track.times[-1:], times])
    if times is None or not len(times):
        return one
    is_fresh = np.append(True, times[1:] > np.maximum.accumulate(times)[:-1])
    if last is not None:
        is_fresh &= times > last
    return one if is_fresh.all() else _rows_of(one, is_fresh)


def _gap_rows(one: Arrival, times: np.ndarray | None, max_gap: Duration | None) -> list[int]:
    if times is None:
        raise refusal(f"max_gap needs times, and series {one.series!r} has none.", NAMED_TIMES)
    return rows_after_gaps(
        times, duration("max_gap", max_gap, unit_of(times, one.time_unit))
    ).tolist()


def joined(
    batch: list[Arrival], tracks: list[Track], max_gap: Duration | None, channels: tuple[str, ...]
) -> tuple[Segment, list[Track]]:
    """A segment that owns the windows which end in new rows, keyed by their place in the batch;
    and the tracks with all those rows, as views."""
    parts = [
        part
        for track, one in zip(tracks, batch, strict=True)
        for part in (track.values, one.values)
    ]
    size = sum(part.shape[1] for part in parts)
    parts.append(np.zeros((len(channels), padded_size(size) - size)))
    values = np.ascontiguousarray(np.concatenate(parts, axis=1, dtype=np.float64))
    layout = []
    grown = []
    position = 0
    for key, (track, one) in enumerate(zip(tracks, batch, strict=True)):
        first = track.first
        stop = track.rows + one.values.shape[1]
        unbroken = track.rows if one.is_new_piece else track.unbroken_from
        times = one.times
        if track.times is not None and times is not None:
            times = np.concatenate([track.times, times])
        cuts = [] if max_gap is None else _gap_rows(one, times, max_gap)
        for end in [*(first + cut for cut in cuts if first + cut >= track.rows), stop]:
            row = max(first, unbroken)
            if end > track.rows:
                owned = (max(row, track.rows), end)
                layout.append((position + row - first, end - row, key, row, *owned, unbroken))
            unbroken = end if end < stop else unbroken
        rows = values[:, position : position + stop - first]
        position = position + stop - first
        grown.append(Track(stop, unbroken, rows, times, one.zone, track.alert_states))
    return scanned_segment(values, np.array(layout, np.int64), channels), grown
