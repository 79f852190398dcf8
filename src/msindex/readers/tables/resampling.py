"""Putting samples on a regular grid."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from msindex.errors import Change, InputError, Remedy, advice_of
from msindex.readers.options import Source
from msindex.readers.tables.local_times import first_of_each
from msindex.series.dataset import Series
from msindex.series.times import (
    DATES,
    Unit,
    canonical,
    check_unit_is_named,
    duration,
    unit_of,
)

_ROUNDING = 1e-9  # of a step
_JUDGED_SERIES = 10
JITTER_ROWS = 16  # at the start of a series, which show whether its times jitter
_MOST_JITTER = 0.3  # of a step

Time = np.datetime64 | np.float64


def bin_means(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    present = np.isfinite(values)
    sums = np.add.reduceat(np.where(present, values, 0.0), starts, axis=1)
    counts = np.add.reduceat(present, starts, axis=1, dtype=np.int64)
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)


def _wanted_step(source: Source) -> Any:
    """The `resample` option, with a rate as a duration."""
    wanted = source.options.resample
    if rate := re.fullmatch(r"\s*(\d*\.?\d+)\s*hz\s*", str(wanted).lower()):
        return f"{1 / float(rate[1]) if float(rate[1]) else 0}s"
    return wanted


def resampling_step(source: Source, unit: Unit) -> float:
    return duration("resample", _wanted_step(source), unit)


def check_unit(all_times: list[np.ndarray | None], source: Source) -> None:
    for times in (times for times in all_times[:_JUDGED_SERIES] if times is not None):
        try:
            check_unit_is_named(
                "resample", _wanted_step(source), times, unit_of(times, source.time_unit)
            )
        except InputError as error:
            raise source.error(advice_of(error)) from None


def check_size(values: float, source: Source, is_doubtful: bool = False) -> None:
    if 8 * values > source.options.max_bytes:
        raise source.error(
            f"Resampling would make {values:,.0f} values.",
            *(
                [Remedy("If its times are numbers, but not seconds", time_unit=...)]
                if is_doubtful
                else []
            ),
            Change("For a longer step", resample=...),
            Change("For a higher limit", max_bytes=...),
        )


class Grid(NamedTuple):
    origin: Time  # at which step 0 begins
    step: Any  # a timedelta64 for dates, and else a float
    hold: float  # in steps
    steps: range = range(0)  # those that are wanted
    lead: float = 0.0  # the share of a step by which a sample may come early

    @property
    def times(self) -> np.ndarray:
        """The times at which the steps begin."""
        return canonical(self.origin + np.arange(self.steps.start, self.steps.stop) * self.step)

    def places(self, times: np.ndarray) -> np.ndarray:
        """Where some times lie, in steps from the first that is wanted."""
        places = (times - self.origin) / self.step + (_ROUNDING + self.lead)
        return places - self.steps.start if self.steps.start else places


def step_and_hold(source: Source, unit: Unit) -> tuple[float, float]:
    """The step in that unit, and the hold in steps."""
    step = resampling_step(source, unit)
    hold = source.options.hold
    return step, 0.0 if hold is None else duration("hold", hold, unit) / step


def _lead(grid: Grid, times: np.ndarray) -> float:
    """Half a step, if the times jitter around the starts of the steps, one for each. Otherwise an
    early sample would fall into the step before its own."""
    places = grid.places(times[:JITTER_ROWS])
    nearest = np.round(places)
    off = places - nearest
    if len(places) < 3 or not np.diff(nearest).all() or np.abs(off).max() > _MOST_JITTER:
        return 0.0
    return 0.5 if np.ptp(off) > _ROUNDING * 1e3 and abs(off.mean()) <= np.ptp(off) else 0.0


def grid_from(
    earliest: Time, step: float, hold: float, first_times: np.ndarray | None = None
) -> Grid:
    """A grid whose step 0 holds the earliest time. The `first_times` of a channel show jitter."""
    if isinstance(earliest, np.datetime64):
        span = np.timedelta64(max(round(step * 1e6), 1), "us")
        grid = Grid(earliest - (earliest - np.datetime64(0, "us")) % span, span, hold)
    else:
        grid = Grid(np.floor(earliest / step + _ROUNDING) * step, step, hold)
    if first_times is None or not (lead := _lead(grid, first_times)):
        return grid
    is_early = grid.places(np.array([earliest]))[0] + lead >= 1
    return grid._replace(origin=grid.origin + grid.step if is_early else grid.origin, lead=lead)


def grid_over(several: Sequence[np.ndarray], channels: int, source: Source) -> Grid:
    """A grid for all the times of some channels."""
    earliest = min(times[0] for times in several)
    latest = max(times[-1] for times in several)
    unit = DATES if isinstance(earliest, np.datetime64) else source.time_unit
    grid = grid_from(earliest, *step_and_hold(source, unit), several[0])
    last = grid.places(np.array([latest]))[0]
    check_size(last * channels, source, is_doubtful=unit is None)
    return grid._replace(steps=range(int(last) + 1))


def _means_on(grid: Grid, times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A step with no row is missing. Rows outside the steps do not count."""
    bins = np.floor(grid.places(times)).astype(np.int64)
    inside = slice(*np.searchsorted(bins, [0, len(grid.steps)]))
    means = np.full((len(values), len(grid.steps)), np.nan)
    if len(starts := first_of_each(bins := bins[inside])):
        means[:, bins[starts]] = bin_means(values[:, inside], starts)
    return means


def _hold_last(grid: Grid, times: np.ndarray, samples: np.ndarray, means: np.ndarray) -> None:
    """Fill one channel's empty steps with its last sample before each, if that is recent enough."""
    if len(times):
        empty = np.flatnonzero(np.isnan(means))
        places = grid.places(times)
        last = np.searchsorted(places, empty + 2 * _ROUNDING + grid.lead, side="right") - 1
        is_held = (last >= 0) & (empty + grid.lead - places[last] <= grid.hold)
        means[empty[is_held]] = samples[last[is_held]]


def values_on(
    grid: Grid, times: np.ndarray, values: np.ndarray, is_tag: bool = False
) -> np.ndarray:
    """Some channels' values in each step, after `resample` and `hold`.

    A missing value of a long table's tag is an outage that was logged, so it is held too.
    """
    means = _means_on(grid, times, values)
    for samples, row in zip(values, means, strict=True) if grid.hold else ():
        is_logged = np.isfinite(samples) | is_tag
        _hold_last(grid, times[is_logged], samples[is_logged], row)
    return means


def _join_corners(grid: Grid, times: np.ndarray, samples: np.ndarray, means: np.ndarray) -> None:
    """Interpolate the steps that have no row, so that a query can be sketched by a few points."""
    places = grid.places(times)
    empty = np.setdiff1d(np.arange(len(grid.steps)), np.floor(places).astype(np.int64))
    for given, row in zip(samples, means, strict=True):
        lacking = empty[np.isnan(row[empty])]
        row[lacking] = np.interp(lacking + grid.lead, places, given)


def resampled(one: Series, source: Source) -> Series:
    if one.times is None or not len(one.times):
        return one
    grid = grid_over([one.times], len(one.values), source)
    values = values_on(grid, one.times, one.values)
    if source.is_query:
        _join_corners(grid, one.times, one.values, values)
    return Series(one.name, values, grid.times)
