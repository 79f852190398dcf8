"""New rows of some series behind their last rows, side by side in one segment."""

from collections.abc import Hashable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from msindex.segments.building import scanned_segment
from msindex.segments.segment import Segment
from msindex.segments.summaries.blocks import padded_size
from msindex.series.filling import filled, open_rows
from msindex.series.spacing import FILL
from msindex.series.times import common_times, unit_of
from msindex.watching.carry.rows import Arrival
from msindex.watching.carry.series import check_fit
from msindex.watching.clock import GapRule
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


class Spacing(NamedTuple):
    """How a watcher treats the times of all its series."""

    gaps: GapRule
    fill: int | None  # None is the default for data with or without times
    is_last: bool = False  # no later row will fill a gap


def _pieces(
    one: Arrival, track: Track, rows: np.ndarray, spacing: Spacing
) -> tuple[list[tuple[int, int]], Track]:
    """Fill the gaps in a series' `rows`, which are its last and its new ones. Return each unbroken
    part's first row and stop, and the grown track."""
    first = track.first
    stop = first + rows.shape[1]
    times = one.times
    if track.times is not None and times is not None:
        times = np.concatenate([track.times, times])
    unit = None if times is None else unit_of(times, one.time_unit)
    new = track.rows - first
    cuts, pauses = spacing.gaps.cuts(
        one.series, times, unit, new + one.is_new_piece, first, track.pauses
    )
    starts = [
        track.unbroken_from,
        *([track.rows] if one.is_new_piece else []),
        *(first + at for at in cuts),
    ]
    parts = list(pairwise([*starts, stop]))
    held = 0
    if fill := (0 if times is None else FILL) if spacing.fill is None else spacing.fill:
        for begin, end in parts:
            part = rows[:, max(begin - first, 0) : end - first]
            values, count = filled(part, fill)
            if count:
                part[:] = values
        held = 0 if spacing.is_last else min(open_rows(part, fill), stop - track.rows + track.held)
    return parts, Track(stop, starts[-1], rows, times, one.zone, track.alert_states, held, pauses)


def joined(
    batch: list[Arrival], tracks: list[Track], spacing: Spacing, channels: tuple[str, ...]
) -> tuple[Segment | None, list[Track]]:
    """A segment that owns the windows which end in new rows, keyed by their place in the batch;
    and the tracks with all those rows, as views. The segment is None if all new rows are held."""
    parts = [
        part
        for track, one in zip(tracks, batch, strict=True)
        for part in (track.values, one.values)
    ]
    size = sum(part.shape[1] for part in parts)
    parts.append(np.zeros((len(channels), padded_size(size) - size)))
    values = np.ascontiguousarray(np.concatenate(parts, axis=1, dtype=np.float64))
    is_plain = not spacing.fill and not spacing.gaps.is_given
    layout = []
    grown = []
    position = 0
    for key, (track, one) in enumerate(zip(tracks, batch, strict=True)):
        first = track.first
        stop = track.rows + one.values.shape[1]
        rows = values[:, position : position + stop - first]
        if is_plain and one.times is None and not one.is_new_piece:  # the usual case for arrays
            unbroken = [(track.unbroken_from, stop)]
            after = Track(stop, track.unbroken_from, rows, None, None, track.alert_states)
        else:
            unbroken, after = _pieces(one, track, rows, spacing)
        judged = track.rows - track.held
        for begin, end in unbroken:
            row = max(first, begin)
            if (end := min(end, stop - after.held)) > max(row, judged):
                layout.append(
                    (position + row - first, end - row, key, row, max(row, judged), end, begin)
                )
        position += stop - first
        grown.append(after)
    segment = scanned_segment(values, np.array(layout, np.int64), channels) if layout else None
    return segment, grown
