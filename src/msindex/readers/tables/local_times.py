"""Local times in UTC. One rule serves a whole table, and a log that comes a few rows at a time."""

from typing import NamedTuple

import numpy as np
import polars as pl

from msindex.series.times import zone_named

DAY_SECONDS = 86400
_LOOKED_BACK = 3  # distinct times, before one in a repeated hour


class Before(NamedTuple):
    """The end of a series as it was written, in UTC or counted on past midnight."""

    time: np.ndarray  # of its last row, as an array of one
    step: float  # the last one forward, in seconds
    tags: list[int]  # of the rows at that time


def first_of_each(times: np.ndarray) -> np.ndarray:
    """The rows whose time differs from that of the row before."""
    return np.flatnonzero(np.append(len(times) > 0, times[1:] != times[:-1]))


def both_passes(times: np.ndarray, zone: str) -> tuple[np.ndarray, np.ndarray]:
    """Local times in UTC, as the earlier and as the later pass of an hour that repeats.

    A time that the clocks jumped over is NaT.
    """
    if zone[0] in "+-":
        utc = times - np.timedelta64(zone_named(zone).utcoffset(None))
        return utc, utc
    minutes = times.astype("M8[m]")
    firsts = first_of_each(minutes)
    local = minutes[firsts].astype("M8[us]")
    counts = np.diff(firsts, append=len(times))

    def in_pass(which: str) -> np.ndarray:
        zoned = pl.Series(local).dt.replace_time_zone(
            zone, ambiguous=pl.Series([which]), non_existent="null"
        )
        utc = zoned.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        return times + np.repeat(utc - local, counts)

    return in_pass("earliest"), in_pass("latest")


def _seconds(times: np.ndarray) -> list[float]:
    return (times.astype("M8[us]").view(np.int64) / 1e6).tolist()


def chosen_passes(
    earlier: np.ndarray,
    later: np.ndarray,
    tags: np.ndarray | None = None,
    before: Before | None = None,
) -> np.ndarray:
    """The times in UTC. One in the repeated hour takes the pass nearest to where the series is
    going, so a repeated stamp or a bad row does not end the first pass."""
    doubtful = np.flatnonzero(earlier < later)
    if not len(doubtful):
        return earlier
    firsts = first_of_each(earlier)
    stamps = np.searchsorted(firsts, doubtful, "right") - 1
    lead_ins = np.maximum(
        firsts[np.maximum(stamps - _LOOKED_BACK, 0)], np.append(0, doubtful[:-1] + 1)
    )
    utc = earlier.copy()
    last, step, last_tags = -np.inf, 0.0, set[int]()
    if before:
        last, step, last_tags = _seconds(before.time)[0], before.step, set(before.tags)
    for at, lead_in, first, second in zip(
        doubtful.tolist(),
        lead_ins.tolist(),
        _seconds(earlier[doubtful]),
        _seconds(later[doubtful]),
        strict=True,
    ):
        rows = range(lead_in, at + 1)
        for row, time in zip(rows, [*_seconds(earlier[lead_in:at]), first], strict=True):
            tag = 0 if tags is None else int(tags[row])
            if row == at and first <= last:
                shift = second - first
                goes_on = last != first or tag in last_tags
                expected = last + (min(step, shift) if goes_on else 0)
                if first + shift / 2 <= expected < first + 3 * shift:
                    utc[at] = later[at]
                    time = second
            if time == last:
                last_tags.add(tag)
            elif abs(time - first) < DAY_SECONDS:
                last, step, last_tags = time, min(abs(time - last), DAY_SECONDS), {tag}
    return utc
