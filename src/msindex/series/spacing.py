"""What a series' times mean for its windows: uneven steps, pauses and short gaps."""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from msindex.errors import InputError, Remedy, refusal
from msindex.series.times import (
    DATES,
    JUMP_STEPS,
    Unit,
    as_duration,
    rounded,
    rounded_up,
    rows_after_gaps,
    show_duration,
    steps_between,
    usual_step,
)

FILL = 3  # missing values in a row, by default, if the data has times
STEP_TOLERANCE = 1.25  # months are up to 1.11 times as long as each other
DAY_SECONDS = 86400
REGULAR_PAUSE_SECONDS = 10 * DAY_SECONDS  # a market's holidays are shorter
REGULAR_DAYS = 3  # on which pauses must end at one time of day
_REGULAR_SHARE = 0.1  # of all days
_EVEN = 0.25  # a step is even if it is within this share of the median
EVEN_SHARE = 0.5  # of the steps
FEWEST_STEPS = 8  # that are judged
_SAMPLED_STEPS = 128  # of each series. They lie at no regular distance, as weekends do.
_SAMPLE = np.sort(np.arange(_SAMPLED_STEPS) * (math.sqrt(5) - 1) / 2 % 1)
_CLEARLY_EVEN = 0.66  # of a sample
AS_THEY_ARE = Remedy("To take the rows as they are", resample=False)


def even_share(steps: np.ndarray) -> float:
    """The share of the steps forward that are about the usual one."""
    steps = steps[steps > 0]
    usual = np.median(steps) if len(steps) else 0
    return float((np.abs(steps - usual) <= _EVEN * usual).mean()) if len(steps) else 1.0


def uneven_steps(series: Hashable, times: np.ndarray, unit: Unit) -> InputError:
    """The refusal. A log of changes has bursts of rows, and long rests between them."""
    steps = steps_between(times)
    steps = steps[steps > 0]
    short, usual, long = np.quantile(steps, [0.1, 0.5, 0.95])
    ordered = np.sort(steps)[:-1]  # one outage says nothing
    long = max(long, ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 2)])
    is_of_changes = long > JUMP_STEPS * usual
    step = rounded(usual, unit)
    longest = steps[steps <= JUMP_STEPS * long].max()
    grid = as_duration(step, unit)
    remedies = [
        Remedy("To interpolate them on a grid", resample=grid, fill=math.ceil(longest / step)),
        Remedy(
            "If a row is only written when a value changes",
            resample=grid,
            hold=as_duration(rounded_up(longest, unit), unit),
        ),
    ]
    where = "" if series is None else f" of series {series!r}"
    return refusal(
        f"The rows{where} are unevenly spaced, mostly from {show_duration(short, unit)} to "
        f"{show_duration(long, unit)} apart, so windows of equal rows would differ in time.",
        *(remedies[::-1] if is_of_changes else remedies),
        AS_THEY_ARE,
    )


def are_different(step: float, other: float) -> bool:
    return step > 0 and other > 0 and max(step / other, other / step) > STEP_TOLERANCE


def other_steps(
    subjects: tuple[str, str], steps: tuple[float, float], unit: Unit, grid: float
) -> InputError:
    """The refusal to compare rows at two steps. `grid` is the step to resample the data to."""
    fill = math.ceil(steps[1] / grid)
    more = {"fill": fill} if fill > FILL and are_different(grid, steps[1]) else {}
    return refusal(
        f"{subjects[0]} has a row every {show_duration(steps[0], unit)}, and {subjects[1]} one "
        f"every {show_duration(steps[1], unit)}.",
        Remedy("To compare equal times", resample=as_duration(grid, unit), **more),
        AS_THEY_ARE,
    )


def _sampled_steps(times: np.ndarray) -> np.ndarray:
    rows = (_SAMPLE * (len(times) - 1)).astype(np.int64)
    return times[rows + 1] - times[rows]


def checked_step(several: Sequence[tuple[Hashable, np.ndarray]], unit: Unit) -> float:
    """The usual step of some series, or 0. Each must be evenly spaced, at the others' step."""
    judged = [(name, times) for name, times in several if len(times) > FEWEST_STEPS]
    if not judged:
        return usual_step([times for _, times in several])
    samples = np.array([_sampled_steps(times) for _, times in judged])
    samples = samples / np.timedelta64(1, "s") if unit == DATES else samples.astype(float)
    usual = np.sort(samples, axis=1)[:, _SAMPLED_STEPS // 2]
    shares = (np.abs(samples - usual[:, None]) <= _EVEN * usual[:, None]).mean(axis=1)
    for at in np.flatnonzero((shares < _CLEARLY_EVEN) | (usual <= 0)).tolist():
        name, times = judged[at]
        if even_share(steps_between(times)) < EVEN_SHARE:
            raise uneven_steps(name, times, unit)
        usual[at] = usual_step([times])
    finest, coarsest = int(usual.argmin()), int(usual.argmax())
    if are_different(usual[finest], usual[coarsest]):
        subjects = (f"Series {judged[coarsest][0]!r}", f"series {judged[finest][0]!r}")
        raise other_steps(subjects, (usual[coarsest], usual[finest]), unit, usual[coarsest])
    return float(np.median(usual))


def seconds_of_day(times: np.ndarray) -> np.ndarray:
    return (times - times.astype("M8[D]")) / np.timedelta64(1, "s")


def are_at_one_time(seconds: np.ndarray | float, other: float, step: float) -> np.ndarray:
    """Whether some times of day are within two steps of another."""
    return (
        np.abs((np.subtract(seconds, other) + DAY_SECONDS / 2) % DAY_SECONDS - DAY_SECONDS / 2)
        <= 2 * step
    )


def _pauses_are_regular(several: Sequence[np.ndarray], step: float) -> bool:
    """Whether many end at one time of day, as those of markets and shifts do."""
    ends = []
    days = 0.0
    for times in several:
        rows = rows_after_gaps(times, JUMP_STEPS * step)
        is_short = times[rows] - times[rows - 1] <= np.timedelta64(REGULAR_PAUSE_SECONDS, "s")
        ends.append(seconds_of_day(times[rows[is_short]]))
        days += steps_between(times[[0, -1]])[0] / DAY_SECONDS
    seconds = np.sort(np.concatenate(ends))
    around = np.concatenate([seconds - DAY_SECONDS, seconds, seconds + DAY_SECONDS])
    counts = np.searchsorted(around, seconds + 2 * step, "right") - np.searchsorted(
        around, seconds - 2 * step
    )
    return bool(counts.max(initial=0) >= max(REGULAR_DAYS, _REGULAR_SHARE * days))


def usual_max_gap(several: Sequence[np.ndarray], step: float, unit: Unit) -> float | None:
    """The longest pause that a window may span by default."""
    limit = JUMP_STEPS * step
    some = [times for times in several[:: len(several) // _SAMPLED_STEPS + 1] if len(times)]
    if unit == DATES and 0 < limit < REGULAR_PAUSE_SECONDS and _pauses_are_regular(some, step):
        return REGULAR_PAUSE_SECONDS
    return limit or None
