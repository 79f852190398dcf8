"""Putting one series' rows in time order, one row to a time."""

from dataclasses import dataclass

import numpy as np

from msindex.errors import Advice, Change, Remedy
from msindex.readers.options import KEEP_ONE, Source
from msindex.readers.tables.local_times import DAY_SECONDS, both_passes, chosen_passes
from msindex.readers.tables.resampling import bin_means
from msindex.series.dataset import Series
from msindex.series.times import show_time

_MONTHS_OF_CHANGE = (4, 9, 10, 11)  # April, south of the equator


@dataclass(slots=True)
class Unordered(Series):
    """Rows as they were written, whose times only make sense after the rows before them."""

    is_clock: bool = False  # they are times of day, without dates
    is_local: bool = False  # they are not in UTC yet


def _typical_year(times: np.ndarray) -> np.ndarray | None:
    """Times in one nominal year, if the rows are successive months taken from different years."""
    inside = times - np.timedelta64(1, "us") if times[0] != times[0].astype("M8[M]") else times
    months = inside.astype("M8[M]")  # midnight at a month's end then belongs to that month
    number = months.astype(np.int64) % 12
    changes = np.flatnonzero(months[1:] != months[:-1])
    if len(changes) < 1 or (number[changes + 1] - number[changes] != 1).any():
        return None
    for year in ("2001", "2000"):
        nominal = (np.datetime64(year, "M") + number).astype(times.dtype) + (times - months)
        if (nominal[1:] > nominal[:-1]).all():
            return nominal
    return None


def unwrapped(times: np.ndarray, before: float | None = None) -> np.ndarray:
    """Times of day, counting on past midnight. `before` is the unwrapped time of the row before."""
    days, earlier = (0, times[0]) if before is None else divmod(before, DAY_SECONDS)
    steps = np.diff(times, prepend=earlier)
    wraps: np.ndarray = np.cumsum(steps < -DAY_SECONDS / 2) - np.cumsum(steps > DAY_SECONDS / 2)
    return times + DAY_SECONDS * (days + wraps)


def in_utc(times: np.ndarray, zone: str, source: Source) -> np.ndarray:
    earlier, later = both_passes(times, zone)
    if (is_absent := np.isnat(earlier)).any():
        absent = show_time(times[is_absent.argmax()], None)
        raise source.error(
            f"{absent} does not exist in {zone}.", Change("For another zone", timezone=...)
        )
    return chosen_passes(earlier, later)


def mean_of_repeats(one: Series) -> Series:
    if one.times is None or not len(one.times):
        return one
    starts = np.flatnonzero(np.append(True, one.times[1:] != one.times[:-1]))
    return Series(one.name, bin_means(one.values, starts), one.times[starts])


def _are_in_autumn(times: np.ndarray) -> bool:
    """Whether they all lie where clocks go back: early on a Sunday, in a month of a change."""
    if times.dtype.kind != "M":
        return False
    days = times.astype("M8[D]")
    months = days.astype("M8[M]").astype(np.int64) % 12 + 1
    is_early = (times - days < np.timedelta64(4, "h")) & np.is_busday(days, weekmask="Sun")
    return bool((is_early & np.isin(months, _MONTHS_OF_CHANGE)).all())


def _without_repeats(one: Series, times: np.ndarray, zone: str | None, source: Source) -> Series:
    policy = source.options.repeated
    if policy == "keep" or source.options.resample:
        return one
    fresh = np.append(True, times[1:] != times[:-1])
    if fresh.all():
        return one
    if policy is None:
        where = "" if one.name is None else f" in series {one.name!r}"
        repeats = times[~fresh]
        clocks = Remedy("If the clocks went back", timezone=...)
        advice = Advice(
            f"The time {show_time(repeats[0], zone)} is repeated{where} ({len(repeats):,} repeats "
            "in all).",
            KEEP_ONE,
            Remedy("To keep them all", repeated="keep"),
            Remedy("If the rows are of several series", series=...),
            Remedy("If they are of several quantities", pivot=...),
            clocks,
        )
        raise source.error(
            advice.led_by(clocks) if not zone and _are_in_autumn(repeats) else advice
        )
    starts = np.flatnonzero(fresh)
    source.note(f"Repeated times were settled by taking the {policy}.")
    if policy == "mean":
        return one  # markers and angles come first
    kept = starts if policy == "first" else np.append(starts[1:], len(times)) - 1
    return Series(one.name, one.values[:, kept], times[kept])


def in_time_order(one: Series, zone: str | None, source: Source, is_clock: bool = False) -> Series:
    """The series with its rows in order.

    `zone` is the times' own zone, if they are in UTC already.
    """
    values = one.values
    times = one.times
    if times is None or not len(times):
        return one
    if isinstance(one, Unordered):
        is_clock = one.is_clock
        zone = None if one.is_local else zone
    if is_clock and times.max() <= DAY_SECONDS:
        times = unwrapped(times)
    ticks = times.view(np.int64) if times.dtype.kind == "M" else times
    backwards = np.count_nonzero(ticks[1:] < ticks[:-1])
    if backwards and backwards > 0.9 * np.count_nonzero(ticks[1:] != ticks[:-1]):
        source.note("The newest row came first, so the rows were reversed.")
        values = values[:, ::-1]
        times = times[::-1]
    if source.options.timezone and not zone and times.dtype.kind == "M":
        zone = str(source.options.timezone)
        times = in_utc(np.ascontiguousarray(times), zone, source)
    if backwards and (times[1:] < times[:-1]).any():
        if times.dtype.kind == "M" and (nominal := _typical_year(times)) is not None:
            source.warn(
                "The months come from different years, as in a typical meteorological year. Rows "
                f"keep their order, in the nominal year {nominal[0].astype('M8[Y]')}."
            )
            times = nominal
        else:
            source.warn("Rows were sorted by time.", Remedy("To keep their order", time=False))
            order = times.argsort(kind="stable")
            values = values[:, order]
            times = times[order]
    return _without_repeats(Series(one.name, values, times), times, zone, source)
