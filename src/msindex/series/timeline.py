"""What `info` says of the times: their range, the usual step and the largest gaps."""

import heapq
from collections.abc import Hashable, Iterable

import numpy as np

from msindex.series.times import (
    Moment,
    show_duration,
    show_time,
    steps_between,
    unit_of,
    usual_step,
)

_SHOWN_GAPS = 3
_GAP_STEPS = 1.5  # a step that is this many times the usual one is a gap
_SAMPLED_ROWS = 500  # of each piece


def describe_times(
    pieces: Iterable[tuple[Hashable, np.ndarray]], zone: str | None, time_unit: str | None
) -> list[str]:
    """The lines of a summary that are about times.

    `pieces` are series' ids and times. Those of one series follow each other, in order.
    """
    samples = []
    ends = []
    before = None
    series = set()
    largest: list[tuple[float, Hashable, Moment]] = []
    for name, times in pieces:
        if not len(times):
            continue
        if before is not None and name in series:
            times = np.append(before, times)
        before = times[-1]
        steps = steps_between(times)
        series.add(name)
        samples.append(times[:_SAMPLED_ROWS].copy())
        ends += [times[0], times[-1]]
        widest = (
            np.argpartition(steps, -_SHOWN_GAPS)[-_SHOWN_GAPS:]
            if len(steps) > _SHOWN_GAPS
            else np.arange(len(steps))
        )
        largest += [(steps[at], name, times[at]) for at in sorted(widest)]
        largest = heapq.nlargest(_SHOWN_GAPS, largest, key=lambda gap: gap[0])
    if not ends:
        return []
    lines = [f"times     {show_time(min(ends), zone)} to {show_time(max(ends), zone)}"]
    lines[0] += f" {time_unit}" if time_unit else ""
    if usual := usual_step(samples):
        unit = unit_of(samples[0], time_unit)
        lines.append(f"step      usually {show_duration(usual, unit)}")
        for size, name, time in (gap for gap in largest if gap[0] > _GAP_STEPS * usual):
            where = f" in {name!r}" if len(series) > 1 else ""
            lines.append(
                f"gap       {show_duration(size, unit)} after {show_time(time, zone)}{where}"
            )
    return lines
