"""Which new lines of a log go on with their series, judging by their times.

A *stamp* is a run of rows with one time. Each is judged by the stamps before it and by a few after
it, and is held until those have come. So the verdicts do not depend on where the log is cut.
"""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from msindex.readers.tables.local_times import first_of_each
from msindex.readers.tables.resampling import grid_from
from msindex.series.times import JUMP_STEPS, common_times
from msindex.watching.carry.rows import Fault, Faults, Merging, Rows, after

RECENT_STEPS = 16  # of which the longest is the measure of a jump
_CONFIRMING_STAMPS = 2  # after a jump ahead
_STEADY_STAMPS = 5  # that show a series' step at its start, or that its clock was set back
_GAP_STEPS = 1.5  # at a seam, from which rows are lost
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # odd, with no pattern in its bits
_VERDICTS = (None, Fault.AHEAD, Fault.LATE, Fault.RESENT)


class OrderCarry(NamedTuple):
    """What the order of a series' next rows is judged by."""

    last: np.ndarray | None = None  # the time of the last good row, as an array of one
    steps: tuple[float, ...] = ()  # the last few between good stamps
    hashes: np.ndarray = np.empty(0, np.uint32)  # of the last rows
    held: Rows | None = None  # that have no verdict yet
    seam: int | None = None  # the row, counting from the first that is held, after a doubtful seam


class Reach(NamedTuple):
    window_rows: int  # the most that a window and its wait can span
    remembered_rows: int  # within which a row is known when it is sent again


class Judged(NamedTuple):
    pieces: list[Rows]  # the good rows. No window spans two of these.
    faults: Faults
    order: OrderCarry


def _hashes(rows: Rows) -> np.ndarray:
    assert rows.times is not None
    is_dates = rows.times.dtype.kind == "M"
    mixed = rows.times.astype("M8[us]" if is_dates else np.float64).view(np.uint64)
    words = [*np.ascontiguousarray(rows.values, np.float64).view(np.uint64)]
    for word in words + ([] if rows.tags is None else [rows.tags.astype(np.uint64)]):
        mixed = (mixed ^ (mixed >> np.uint64(29))) * _MIXER + word
    mixed = (mixed ^ (mixed >> np.uint64(29))) * _MIXER
    return (mixed >> np.uint64(32)).astype(np.uint32)


class _Judge:
    def __init__(
        self, rows: Rows, times: np.ndarray, order: OrderCarry, reach: Reach, is_last: bool
    ) -> None:
        self._rows = rows
        self._time_type = times.dtype
        self._second = 1.0  # in the ticks that are compared, which for numbers are those themselves
        if times.dtype.kind == "M":
            self._second = 1e9 if times.dtype == "M8[ns]" else 1e6
            times = times.view(np.int64)
        self._times = times
        self._order = order
        self._reach = reach
        self._is_last = is_last
        firsts = first_of_each(times)
        self._bounds = np.append(firsts, rows.size)  # of each stamp's rows
        self._stamps = times[firsts]
        self._last = None if order.last is None else order.last.view(times.dtype).item()
        self._steps = order.steps
        self._seam = order.seam
        self._verdicts = np.zeros(rows.size, np.int8)  # positions in _VERDICTS
        self._new_pieces: list[tuple[Fault, int]] = []  # and their first rows

    @cached_property
    def _is_known(self) -> np.ndarray:
        """By row: whether the same row came shortly before."""
        hashes = np.concatenate([self._order.hashes, _hashes(self._rows)])
        ranked = hashes.argsort(kind="stable")
        is_again = (np.diff(hashes[ranked]) == 0) & (np.diff(ranked) <= self._reach.remembered_rows)
        is_known = np.zeros(len(hashes), bool)
        is_known[ranked[1:][is_again]] = True
        return is_known[len(self._order.hashes) :]

    @cached_property
    def _falls(self) -> np.ndarray:
        """The stamps that lie before the one above them, and the end."""
        falls = np.flatnonzero(self._stamps[1:] < self._stamps[:-1]) + 1
        return np.append(falls, len(self._stamps))

    def _next_fall(self, at: int) -> int:
        return int(self._falls[np.searchsorted(self._falls, at, "right")])

    def _accept(self, first: int, stop: int) -> int:
        stamps = self._stamps[max(first, stop - RECENT_STEPS - 1) : stop].tolist()
        if self._last is not None and len(stamps) <= RECENT_STEPS and stamps[0] > self._last:
            stamps.insert(0, self._last)
        steps = [(later - earlier) / self._second for earlier, later in pairwise(stamps)]
        self._steps = (*self._steps, *steps)[-RECENT_STEPS:]
        self._last = stamps[-1]
        return stop

    def _leave_out_old(self, first: int, stop: int) -> int:
        """A row that is new at the last good time stays: it is another tag, or a repeat."""
        rows = slice(self._bounds[first], self._bounds[stop])
        is_late = self._times[rows] < self._last
        late, resent = map(_VERDICTS.index, (Fault.LATE, Fault.RESENT))
        self._verdicts[rows] = np.where(self._is_known[rows], resent, late * is_late)
        return stop

    def _is_overlap(self, first: int, stop: int) -> bool:
        """Whether a file that took the place of another begins with that one's rows, however many.
        Exports of the last few days do."""
        rows = self._rows.at(slice(self._bounds[first], self._bounds[stop]))
        if self._seam is None or rows.size < RECENT_STEPS:
            return False
        known = self._order.hashes[-rows.size :]
        return len(known) > 0 and np.array_equal(_hashes(rows.at(slice(-len(known), None))), known)

    def _old_run(self, at: int) -> tuple[int, bool]:
        """Judge the old stamps that rise from here. Return the next stamp, and whether to hold it.

        Idle rows look as if they were sent again, so a new piece starts a window before the first
        row that differs.
        """
        fall = self._next_fall(at)
        assert self._last is not None
        stop = at + int(np.searchsorted(self._stamps[at:fall], self._last, "right"))
        bounds = self._bounds[at : stop + 1]
        is_known = np.logical_and.reduceat(self._is_known[: bounds[-1]], bounds[:-1])
        unknown = at + np.flatnonzero(~is_known)
        lead = max(at, (unknown[0] if len(unknown) else stop) - self._reach.window_rows)
        if self._is_overlap(at, stop):
            self._is_known[bounds[0] : bounds[-1]] = True
            return self._leave_out_old(at, stop), False
        if len(unknown) >= _STEADY_STAMPS:
            self._leave_out_old(at, lead)
            self._new_pieces.append((Fault.SET_BACK, self._bounds[lead]))
            self._last = None
            return self._accept(lead, lead + 1), False
        is_open = stop == len(self._stamps) and not self._is_last
        return self._leave_out_old(at, lead if is_open else stop), is_open

    def _is_ahead(self, at: int) -> bool | None:
        """Whether the series goes on without this stamp. None if that is too early to say."""
        stamp, *following = self._stamps[at : at + 1 + _CONFIRMING_STAMPS].tolist()
        far = JUMP_STEPS * max(self._steps, default=np.inf) * self._second
        if self._last is None:
            return len(following) > 0 and all(stamp - one > far for one in following)
        if stamp - self._last <= far:
            return False
        if any(abs(one - self._last) < stamp - one for one in following):
            return True
        return False if self._is_last or len(following) == _CONFIRMING_STAMPS else None

    def _cross_seam(self, at: int) -> None:
        if self._seam is None or self._bounds[at + 1] <= self._seam:
            return
        if self._last is not None and self._stamps[at] == self._last:
            return
        longest = _GAP_STEPS * max(self._steps, default=np.inf) * self._second
        if self._last is not None and self._stamps[at] - self._last > longest:
            self._new_pieces.append((Fault.GAP, self._bounds[at]))
        self._seam = None

    def _has_started(self) -> bool:
        """Whether the series has a usual step yet.

        A new series takes its first measure of a step from its first stamps.
        """
        if self._last is None and not self._steps:
            if len(self._stamps) < _STEADY_STAMPS and not self._is_last:
                return False
            steps = np.sort(np.abs(np.diff(self._stamps[:_STEADY_STAMPS])) / self._second)
            self._steps = tuple(steps[(len(steps) - 1) // 2 :][:1].tolist())
        return True

    def _judge_stamps(self) -> int:
        """Return the first that has to be held."""
        at = 0
        while at < len(self._stamps):
            is_old = self._last is not None and self._stamps[at] < self._last
            if not is_old and self._seam is None:
                if (confirmed := self._next_fall(at) - _CONFIRMING_STAMPS) > at:
                    at = self._accept(at, confirmed)
                    continue
            if is_old:
                at, is_held = self._old_run(at)
                if is_held:
                    break
            elif (is_ahead := self._is_ahead(at)) is None:
                break
            elif is_ahead:
                rows = slice(self._bounds[at], self._bounds[at + 1])
                self._verdicts[rows] = _VERDICTS.index(Fault.AHEAD)
                at += 1
            else:
                self._cross_seam(at)
                at = self._accept(at, at + 1)
        return at

    def _carry(self, stop: int) -> OrderCarry:
        rows = self._rows
        remembered = self._reach.remembered_rows
        newest = _hashes(rows.at(slice(max(stop - remembered, 0), stop)))
        return OrderCarry(
            None
            if self._last is None
            else np.array([self._last], self._times.dtype).view(self._time_type),
            self._steps,
            np.concatenate([self._order.hashes, newest])[-remembered:],
            rows.at(slice(stop, None)).copied() if stop < rows.size else None,
            None if self._seam is None else max(self._seam - stop, 0),
        )

    def judged(self) -> Judged:
        stop = int(self._bounds[self._judge_stamps()]) if self._has_started() else 0
        rows = self._rows
        verdicts = self._verdicts[:stop]
        spans = [
            slice(*ends) for ends in pairwise([0, *(row for _, row in self._new_pieces), stop])
        ]
        pieces = [rows.at(span) for span in spans]
        faults = [(fault, rows.at(slice(row, row + 1))) for fault, row in self._new_pieces]
        if verdicts.any():
            pieces = [one.at(verdicts[span] == 0) for one, span in zip(pieces, spans, strict=True)]
            for verdict, fault in enumerate(_VERDICTS):
                if fault and len(bad := np.flatnonzero(verdicts == verdict)):
                    faults.append((fault, rows.at(bad)))
        return Judged(pieces, faults, self._carry(stop))


def _step_starts(times: np.ndarray, step: float) -> np.ndarray:
    grid = grid_from(np.datetime64(0, "us") if times.dtype.kind == "M" else np.float64(0), step, 0)
    return grid.origin + np.floor(grid.places(times)).astype(np.int64) * grid.step


def judged(rows: Rows, order: OrderCarry, merging: Merging, reach: Reach, is_last: bool) -> Judged:
    """The rows, sorted into good ones, bad ones and those that are held.

    With `is_last`, no rows are held. The tags of a long table may come in any order within a step
    of its grid, so there a whole step is one stamp.
    """
    rows = after(order.held, rows)
    last = order.last
    times = rows.times
    if last is not None:
        last, times = common_times([last, times])
    assert times is not None
    rows = rows._replace(times=times)
    if merging.is_long and merging.step:
        times = _step_starts(times, merging.step)
        last = None if last is None else _step_starts(last, merging.step)
    return _Judge(rows, times, order._replace(last=last), reach, is_last).judged()


def before_doubtful_seam(order: OrderCarry) -> OrderCarry:
    row = 0 if order.held is None else order.held.size
    return order._replace(seam=row if order.seam is None else order.seam)


def is_locally_disordered(times: np.ndarray) -> bool:
    """Whether some rows are out of place, rather than that the same times are passed twice."""
    falls = np.count_nonzero(times[1:] < times[:-1])
    if not falls:
        return False
    switches = np.count_nonzero(np.diff(times.argsort(kind="stable")) != 1)
    return bool(switches <= 4 * falls)
