"""Notes on jumps in time, across which rows count as consecutive."""

from collections.abc import Iterator

import numpy as np

from msindex.compiled.arrays import Floats
from msindex.errors import Advice, Remedy
from msindex.query.marked import Marked, Row, longest_part
from msindex.query.notes.sample import Examined, numbered
from msindex.query.outcome import Outcome
from msindex.segments.snapshot import Snapshot
from msindex.series.pieces import START_BITS
from msindex.series.times import (
    JUMP_STEPS,
    STEP_ROWS,
    as_duration,
    show_duration,
    show_time,
    steps_between,
    usual_step,
)


def jumps_in(snapshot: Snapshot, key: int, first: int, stop: int) -> Floats:
    """The steps between some rows, with 0 for each that is not far longer than usual."""
    times = snapshot.times(key, first, stop)
    if times is None or len(times) < 2:
        return np.zeros(1)
    steps = steps_between(times)
    usual = usual_step([times]) if len(times) > 3 else snapshot.usual_step
    return np.where(steps > JUMP_STEPS * usual, steps, 0.0) if usual else np.zeros(1)


def _late_start(snapshot: Snapshot, marked: Marked) -> Iterator[Advice]:
    following = snapshot.times(marked.key, marked.row, marked.row + STEP_ROWS)
    if marked.moment is None or not marked.row or following is None:
        return
    first = following[0]
    usual = usual_step([following]) or snapshot.usual_step
    late = steps_between(np.array([marked.moment, first]))[0]
    settings = snapshot.settings
    if late > JUMP_STEPS * usual > 0:
        yield Advice(
            f"start falls in a gap, so the query begins {show_duration(late, settings.unit)} "
            f"later, at {show_time(first, settings.zone)}.",
            Remedy("If that is meant", start=Row(marked.row)),
        )


def _jump_in_the_query(snapshot: Snapshot, marked: Marked) -> Iterator[Advice]:
    jumps = jumps_in(snapshot, marked.key, marked.row, marked.row + marked.length)
    if jumps.any():
        shown = show_duration(jumps.max(), snapshot.settings.unit)
        yield Advice(
            f"The query spans a jump in time of {shown}, and its rows count as consecutive.",
            longest_part(marked, marked.row + 1 + np.flatnonzero(jumps)),
        )


def jumps_in_windows(snapshot: Snapshot, sample: list[Examined], noun: str) -> Iterator[Advice]:
    jumps = {}
    unit = snapshot.settings.unit
    for one in sample:
        key, row = divmod(one.rank, 1 << START_BITS)
        if jump := jumps_in(snapshot, key, row, row + one.values.shape[1]).max():
            jumps[one.number] = jump
    if jumps:
        allowed = min(JUMP_STEPS * snapshot.usual_step, 0.9 * min(jumps.values()))
        yield Advice(
            f"{numbered(list(jumps), noun)} span{'s' * (len(jumps) == 1)} a jump in time of up to "
            f"{show_duration(max(jumps.values()), unit)}.",
            Remedy("To leave such windows out", max_gap=as_duration(allowed, unit)),
        )


def notes(outcome: Outcome, sample: list[Examined]) -> Iterator[Advice]:
    snapshot = outcome.first.snapshot
    marked = outcome.first.marked
    if marked:
        yield from _late_start(snapshot, marked)
        yield from _jump_in_the_query(snapshot, marked)
    yield from jumps_in_windows(snapshot, sample, "Match")
