"""One series' whole carry, and the way of its new rows through it."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from msindex.errors import InputError, Remedy, refusal
from msindex.readers.tables.local_times import Before
from msindex.series.times import common_times, steps_between
from msindex.watching.carry import local_times, order, steps
from msindex.watching.carry.order import OrderCarry, Reach
from msindex.watching.carry.rows import Arrival, Delivery, Fault, Faults, Merging, Rows, Seam
from msindex.watching.carry.steps import GridCarry

_NO_ROWS = slice(0)


class Carry(NamedTuple):
    steps: GridCarry
    zone: str | None = None
    time_unit: str | None = None
    before: Before | None = None
    order: OrderCarry | None = None  # of a log
    is_broken: bool = False  # its next rows start a new piece

    @classmethod
    def after(cls, times: np.ndarray | None, zone: str | None) -> "Carry":
        """The carry for a series whose last rows had these times."""
        if times is None or not len(times):
            return cls(GridCarry(Merging()), zone)
        last = times[-1:].copy()
        step = float(steps_between(times[-2:]).sum())
        return cls(GridCarry(Merging(), last=last), zone, before=Before(last, step, [0]))

    @property
    def last_times(self) -> np.ndarray | None:
        """Some times that it has had."""
        if self.order and self.order.held is not None:
            return self.order.held.times
        return self.steps.last


def check_fit(
    series: Hashable,
    times: np.ndarray | None,
    zone: str | None,
    earlier: tuple[np.ndarray | None, str | None],
) -> None:
    """That new times are of the same kind as the `earlier` times and zone."""
    if times is not None and (zone is None) != (earlier[1] is None):
        raise refusal(
            f"The rows of series {series!r} must all have a time zone, or none.",
            Remedy("For the zone of local times", timezone=...),
        )
    try:
        common_times([None if earlier[0] is None else earlier[0][-1:], times])
    except InputError as error:
        raise InputError(f"The new rows of series {series!r} do not fit. {error}") from None


class Passage:
    """New rows of one series as they pass its carry. What comes out collects in its attributes."""

    def __init__(self, series: Hashable, carry: Carry, reach: Reach) -> None:
        self.series = series
        self.carry = carry
        self._reach = reach
        self.arrivals: list[Arrival] = []
        self.faults: Faults = []
        self.skipped = 0  # rows whose time was not after the series' last
        self.old = 0  # those of them that a table had before that
        self.has_moved = False  # some rows with values were later than all before them
        self.good: list[Rows] = []  # as they were written

    def _merge(self, rows: Rows, is_last: bool = False) -> None:
        carry = self.carry
        found = steps.merged(rows, carry.steps, self._reach.window_rows, is_last)
        is_broken = carry.is_broken
        for values, times, empty in found.blocks:
            if values.size:
                self.arrivals.append(
                    Arrival(
                        self.series,
                        values,
                        times,
                        carry.zone,
                        carry.time_unit,
                        is_broken,
                        empty,
                        carry.steps.merging.takes_any_step,
                    )
                )
                is_broken = False
        if found.repeats.size:
            self.faults.append((Fault.REPEATED, found.repeats))
            self.skipped += found.repeats.size
        if rows.size and not self.has_moved:
            is_later = carry.steps.last is None or found.steps.last != carry.steps.last
            self.has_moved = bool(is_later and np.isfinite(rows.values).any())
        self.carry = carry._replace(steps=found.steps, is_broken=is_broken)

    def _end_step(self) -> None:
        if (waiting := self.carry.steps.waiting) is not None:
            self._merge(waiting.at(_NO_ROWS), is_last=True)

    def _start_piece(self) -> None:
        self._end_step()
        self.carry = self.carry._replace(steps=GridCarry(self.carry.steps.merging), is_broken=True)

    def _judge(self, rows: Rows, known: OrderCarry, is_last: bool = False) -> None:
        found = order.judged(rows, known, self.carry.steps.merging, self._reach, is_last)
        self.carry = self.carry._replace(order=found.order)
        self.faults += found.faults
        self.skipped += sum(
            old.size for fault, old in found.faults if fault in (Fault.LATE, Fault.RESENT)
        )
        for at, piece in enumerate(found.pieces):
            if at:
                self._start_piece()
            self.good.append(piece)
            self._merge(piece)

    def _release_held(self) -> None:
        if (known := self.carry.order) and known.held is not None:
            self._judge(known.held.at(_NO_ROWS), known, is_last=True)

    def end(self) -> None:
        """Let out the rows that wait for later ones."""
        self._release_held()
        self._end_step()

    def restart(self) -> None:
        """Forget the times so far, and start a new piece."""
        self.end()
        self.carry = Carry(GridCarry(self.carry.steps.merging), is_broken=True)

    def _adopt(self, one: Delivery) -> None:
        """Rows that wait under other options than the new rows' cannot be merged with those."""
        if one.merging != self.carry.steps.merging:
            self.end()
            self.carry = self.carry._replace(
                steps=GridCarry(one.merging, last=self.carry.steps.last)
            )
        self.carry = self.carry._replace(zone=one.zone, time_unit=one.time_unit)

    def check(self, one: Delivery) -> None:
        if (earlier := self.carry.last_times) is not None:
            check_fit(self.series, one.rows.times, one.zone, (earlier, self.carry.zone))

    def take_table(self, one: Delivery) -> None:
        """Its rows are put in order, and the old ones are skipped."""
        self._release_held()
        self._adopt(one)
        if one.is_replay:
            self.carry = self.carry._replace(steps=GridCarry(one.merging))
        rows, before = local_times.as_table(one, self.carry.before)
        rows, old = steps.without_old(rows, self.carry.steps)
        self.skipped += old
        self.old += old
        if rows.size:
            self.carry = self.carry._replace(before=before, order=None)
            self.good.append(rows)
            self._merge(rows)

    def take_lines(self, one: Delivery, may_sort: bool) -> None:
        """New lines of a log, in their order. With `may_sort`, rows that are out of place among
        these are sorted, as `read` does."""
        if one.seam == Seam.BROKEN:
            self._release_held()
            self._start_piece()
        self._adopt(one)
        rows = one.rows
        if rows.times is None:
            self.good.append(rows)
            self._merge(rows)
            return
        if one.is_clock or one.is_local:
            rows, absent, before = local_times.as_written(one, self.carry.before)
            self.carry = self.carry._replace(before=before)
            self.faults += [(Fault.NO_SUCH_TIME, absent)] if absent.size else []
        if may_sort and rows.times is not None and order.is_locally_disordered(rows.times):
            rows = local_times.in_read_order(rows, one)
        known = self.carry.order or self._first_order()
        self._judge(rows, order.before_doubtful_seam(known) if one.seam == Seam.DOUBTFUL else known)

    def _first_order(self) -> OrderCarry:
        before = self.carry.before
        return OrderCarry(self.carry.steps.last, (before.step,) if before and before.step else ())
