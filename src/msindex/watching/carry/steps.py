"""Merging rows in time order into one row for each time, or for each step of a grid.

The rows of the last time or step *wait*, since later rows may still belong to it.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from msindex.readers.options import ReadOptions, Source
from msindex.readers.tables.local_times import first_of_each
from msindex.readers.tables.resampling import (
    JITTER_ROWS,
    Grid,
    bin_means,
    check_size,
    grid_from,
    values_on,
)
from msindex.series.times import common_times
from msindex.watching.carry.rows import Merging, Rows, after

_MOST_REPEATS = 100_000  # rows at one time. More would fill the memory while a clock is stuck.
_MOST_UNGRIDDED = 200  # rows of a long table, while its first channel has too few to show jitter
_MOST_EMPTY_STEPS = 1 << 32  # that are counted in one gap, so that row numbers stay in range


class GridCarry(NamedTuple):
    """A series' grid, and the rows that wait for their step to end."""

    merging: Merging
    waiting: Rows | None = None  # and before those, the last sample of each channel, for `hold`
    last: np.ndarray | None = None  # the time of the last row, as an array of one
    origin: np.ndarray | None = None  # of the grid, as an array of one
    next_step: int = 0  # the first that has not been given out
    lead: float = 0.0  # of the grid


class Block(NamedTuple):
    values: np.ndarray
    times: np.ndarray | None
    empty_before: int = 0


class Merged(NamedTuple):
    blocks: list[Block]
    repeats: Rows  # that were left out
    steps: GridCarry


def _block(values: np.ndarray, times: np.ndarray | None, others: np.ndarray | None) -> Block:
    """Rows that follow each other.

    With `others`, without the rows in which no channel has a value.
    """
    if others is None:
        return Block(values, times)
    is_kept = np.isfinite(values).any(axis=0) | np.isfinite(others)
    return Block(values[:, is_kept], None if times is None else times[is_kept])


def _kept(rows: Rows, chosen: slice | np.ndarray) -> Rows | None:
    some = rows.at(chosen)
    return some.copied() if some.size else None


def _by_position(rows: Rows, steps: GridCarry, is_last: bool) -> Merged:
    """A long table's rows as a wide one's.

    Without times, the rows of a long table go side by side in the order of each tag's own.
    """
    if rows.logged is None:
        return Merged([_block(rows.values, None, rows.others)], rows.at(slice(0)), steps)
    places = rows.logged.cumsum(axis=1) - 1
    counts = rows.logged.sum(axis=1)
    size = counts.max() if is_last else max(counts.min(), counts.max() - 1)
    values = np.full((len(counts), size), np.nan)
    is_given = rows.logged & (places < size)
    values[np.nonzero(is_given)[0], places[is_given]] = rows.values[is_given]
    waiting = _kept(rows, (rows.logged & ~is_given).any(axis=0))
    others = None if rows.others is None else np.full(size, np.nan)
    return Merged(
        [_block(values, None, others)], rows.at(slice(0)), steps._replace(waiting=waiting)
    )


def _one_for_each_time(values: np.ndarray, firsts: np.ndarray, repeated: str) -> np.ndarray:
    if len(firsts) == values.shape[1]:
        return values
    if repeated == "mean":
        return bin_means(values, firsts)
    return values[:, np.append(firsts[1:], values.shape[1]) - 1 if repeated == "last" else firsts]


def _side_by_side(rows: Rows, firsts: np.ndarray, repeated: str) -> tuple[np.ndarray, np.ndarray]:
    """A long table's values at each time, and whether each row repeats its tag and its time."""
    assert rows.times is not None and rows.logged is not None
    values = np.full((len(rows.values), len(firsts)), np.nan)
    is_repeat = np.zeros(rows.size, bool)
    places = np.repeat(np.arange(len(firsts)), np.diff(firsts, append=rows.size))
    for channel, logged in enumerate(map(np.flatnonzero, rows.logged)):
        starts = first_of_each(steps := places[logged])
        merged = _one_for_each_time(rows.values[channel].take(logged)[None], starts, repeated)
        values[channel, steps[starts]] = merged[0]
        if len(starts) < len(logged):
            is_repeat[np.delete(logged, starts)] = True
    return values, is_repeat


def _is_open(rows: Rows, first: int, merging: Merging) -> bool:
    """Whether a later row could still change the last time, whose rows start at `first`."""
    if merging.repeated != "first" or rows.logged is None:
        return merging.repeated != "first"
    return merging.drops_empty or not rows.logged[:, first:].any(axis=1).all()


def _by_time(rows: Rows, steps: GridCarry, is_last: bool) -> Merged:
    assert rows.times is not None
    merging = steps.merging
    given = 0
    if steps.waiting is None and steps.last is not None:
        given = int(np.searchsorted(rows.times, steps.last[0], "right"))
    firsts = given + first_of_each(rows.times[given:])
    stop = rows.size
    if len(firsts) and not is_last and _is_open(rows, firsts[-1], merging):
        stop = firsts[-1]
        firsts = firsts[:-1]
    closed = rows.at(slice(given, stop))
    firsts = firsts - given
    is_repeat = np.zeros(rows.size, bool)
    if rows.logged is None:
        values = _one_for_each_time(closed.values, firsts, merging.repeated)
        is_repeat[:stop] = True
        is_repeat[given + firsts] = False
    else:
        values, is_repeat[given:stop] = _side_by_side(closed, firsts, merging.repeated)
        is_repeat[:given] = rows.logged[:, :given].any(axis=0)
    is_repeat[given:] &= merging.repeated == "first"
    others = None if closed.others is None else bin_means(closed.others[None], firsts)[0]
    block = _block(values, rows.times[given + firsts], others)
    waiting = _kept(rows, slice(stop, None))
    return Merged([block], rows.at(np.flatnonzero(is_repeat)), steps._replace(waiting=waiting))


def _samples(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """The values, with those of the other channels as a last one, and which of them `hold` takes.
    In a long table, an outage that is logged is held too."""
    is_sample = np.isfinite(rows.values) if rows.logged is None else rows.logged
    if rows.others is None:
        return rows.values, is_sample
    return np.vstack([rows.values, rows.others]), np.vstack([is_sample, np.isfinite(rows.others)])


def _spans(bins: np.ndarray, first: int, stop: int, margin: int) -> list[range]:
    """The steps to make. Of a long gap, only the `margin` at either end can matter."""
    filled = np.append(first - 1, bins[bins >= first])
    ends = [first]
    for at in np.flatnonzero(np.diff(filled) > 4 * margin):
        ends += [int(filled[at]) + margin + 1, int(filled[at + 1]) - margin]
    return [range(*pair) for pair in pairwise([*ends, stop])][::2]


def _gridded(rows: Rows, grid: Grid) -> Block:
    assert rows.times is not None
    values, is_sample = _samples(rows)
    if rows.logged is None:
        means = values_on(grid, rows.times, values)
    else:
        pairs = zip(values, is_sample, strict=True)
        means = np.vstack(
            [values_on(grid, rows.times[at], row[at][None], True) for row, at in pairs]
        )
    channels = len(rows.values)
    return _block(means[:channels], grid.times, None if rows.others is None else means[-1])


def _by_step(rows: Rows, steps: GridCarry, is_last: bool, margin: int) -> Merged:
    assert rows.times is not None and steps.merging.step
    known = 0 if steps.waiting is None else steps.waiting.size
    is_new = np.arange(rows.size) >= known
    if steps.merging.is_long:
        ranked = rows.times.argsort(kind="stable")
        rows = rows.at(ranked)
        is_new = is_new[ranked]
    assert rows.times is not None
    first_times = None
    if steps.origin is None:
        first_times = rows.times if rows.logged is None else rows.times[rows.logged[0]]
        if len(first_times) < JITTER_ROWS and rows.size < _MOST_UNGRIDDED and not is_last:
            return Merged([], rows.at(slice(0)), steps._replace(waiting=rows.copied()))
    grid = grid_from(rows.times[0], steps.merging.step, steps.merging.hold, first_times)
    if steps.origin is not None:
        grid = grid._replace(origin=steps.origin[0], lead=steps.lead)
    bins = np.floor(grid.places(rows.times)).astype(np.int64)
    first, stop = steps.next_step, max(int(bins[-1]) + is_last, steps.next_step)
    spans = _spans(bins, first, stop, margin + int(min(grid.hold, _MOST_EMPTY_STEPS)))
    check_size(sum(map(len, spans)) * len(rows.values), Source("The new rows", ReadOptions()))
    blocks = []
    made = first
    for span in filter(None, spans):
        empty = 0 if steps.merging.drops_empty else min(span.start - made, _MOST_EMPTY_STEPS)
        blocks.append(_gridded(rows, grid._replace(steps=span))._replace(empty_before=empty))
        made = span.stop
    is_waiting = bins >= stop
    for is_sample in _samples(rows)[1] if grid.hold else ():
        is_waiting[np.flatnonzero(is_sample & (bins < stop))[-1:]] = True
    late = rows.at(np.flatnonzero(is_new & (bins < first)))  # for a step that was flushed
    steps = steps._replace(waiting=_kept(rows, is_waiting), origin=np.array([grid.origin]))
    return Merged(blocks, late, steps._replace(next_step=stop, lead=grid.lead))


def _without_stuck_clock(rows: Rows) -> tuple[Rows, Rows]:
    """The rows that may be merged, and the rest."""
    if rows.times is None or rows.size <= _MOST_REPEATS:
        return rows, rows.at(slice(0))
    is_spare = rows.times[_MOST_REPEATS:] == rows.times[:-_MOST_REPEATS]
    is_spare = np.append(np.zeros(_MOST_REPEATS, bool), is_spare)
    return (rows.at(~is_spare) if is_spare.any() else rows), rows.at(np.flatnonzero(is_spare))


def merged(rows: Rows, steps: GridCarry, margin: int, is_last: bool = False) -> Merged:
    """The rows after `repeated`, `pivot` and `resample`.

    `margin` rows are more than any window and its wait. With `is_last`, no rows wait.
    """
    rows, spare = _without_stuck_clock(after(steps.waiting, rows))
    if not rows.size:
        return Merged([], rows, steps)
    if rows.times is None:
        return _by_position(rows, steps, is_last)
    if steps.last is not None:
        last, times = common_times([steps.last, rows.times])
        steps = steps._replace(last=last)
        rows = rows._replace(times=times)
    found = (
        _by_step(rows, steps, is_last, margin)
        if steps.merging.step
        else _by_time(rows, steps, is_last)
    )
    assert rows.times is not None
    steps = found.steps._replace(last=rows.times.max(keepdims=True))
    return Merged(found.blocks, spare if spare.size else found.repeats, steps)


def without_old(rows: Rows, steps: GridCarry) -> tuple[Rows, int]:
    """A table's rows from the series' last time on, and how many times it had before that.

    If it has older ones it is a replay, which also repeats the rows that wait at the last time.
    """
    if rows.times is None or steps.last is None:
        return rows, 0
    last, times = common_times([steps.last, rows.times])
    assert last is not None and times is not None
    old, through = (int(np.searchsorted(times, last[0], side)) for side in ("left", "right"))
    if old and steps.waiting is not None:
        old = min(old + int(np.count_nonzero(steps.waiting.times == last[0])), through)
    return rows.at(slice(old, None)), old if rows.tags is None else len(first_of_each(times[:old]))
