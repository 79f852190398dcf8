"""Times as stored (datetime64, in UTC if zoned, or numbers) and as people see them."""

import datetime as dt
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from numbers import Real
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from msindex.errors import InputError, Remedy, refusal
from msindex.typing import Time

Moment = np.datetime64 | float  # a time as an index stores it

STEP_ROWS = 1000  # from which the usual step is taken
JUMP_STEPS = 10  # usual steps, beyond which time jumps. A long weekend in daily data is 4.
UNIT_SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": 86400}
DATES = "dates"  # in place of a unit. Their steps count seconds.
Unit = str | None  # of a series' times: DATES, one of UNIT_SECONDS, or None if it is unknown
_SECONDS = UNIT_SECONDS | {"sec": 1, "m": 60, "w": 604800, DATES: 1}
_ROUNDING_DOWN = 1.6  # a factor
_ROUND_SECONDS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 43200)


def zone_named(name: str) -> dt.tzinfo:
    """A zone from its IANA name or a fixed offset such as +05:30."""
    if name == "UTC":
        return dt.UTC
    if offset := re.fullmatch(r"([+-])([01]\d|2[0-3]):?([0-5]\d)", name):
        minutes = int(offset[2]) * 60 + int(offset[3])
        return dt.timezone(dt.timedelta(minutes=-minutes if offset[1] == "-" else minutes))
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"Unknown time zone {name!r}. Use a name such as Europe/Paris.") from None


def offset_name(offset: dt.timedelta) -> str:
    minutes = round(offset.total_seconds() / 60)
    return (
        "{}{:02}:{:02}".format("+-"[minutes < 0], *divmod(abs(minutes), 60)) if minutes else "UTC"
    )


def canonical(times: np.ndarray) -> np.ndarray:
    """Dates in microseconds (nanoseconds only where they matter); numbers in 64 bits."""
    if times.dtype.kind != "M":
        return times.astype(np.float64 if times.dtype.kind == "f" else np.int64, copy=False)
    if times.dtype == "datetime64[ns]" and (times.view(np.int64) % 1000).any():
        return times
    return times.astype("datetime64[us]", copy=False)


def converted(times: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Times converted to a finer type, which has a narrower range."""
    result = times.astype(dtype, copy=False)
    if times.dtype != dtype and (lost := result.astype(times.dtype) != times).any():
        cause = (
            "nanoseconds, which only reach from 1678 to 2261" if dtype.kind == "M" else "fractions"
        )
        raise InputError(
            f"Some times have {cause}, and the time {show_time(times[lost.argmax()], None)} cannot "
            "be kept beside them. Round them to "
            f"{'microseconds' if dtype.kind == 'M' else 'whole numbers'}."
        )
    return result


def comparable(moment: np.datetime64, dtype: np.dtype) -> np.datetime64:
    """The first time of this type that is not before a moment. NumPy would wrap a far date."""
    if np.datetime_data(moment.dtype)[0] in ("ns", "ps", "fs", "as"):
        converted = moment.astype(dtype)
        return converted + int(converted < moment)
    years = (1678, 2262) if dtype == "datetime64[ns]" else (-200_000, 200_000)
    year = int(moment.astype("datetime64[Y]").astype(np.int64)) + 1970
    if not years[0] <= year < years[1]:
        moment = np.datetime64(years[year > years[0]] - 1970, "Y")
    return moment.astype(dtype)


def common_times(all_times: Sequence[np.ndarray | None]) -> list[np.ndarray | None]:
    """The same times in one dtype. They must all be dates, all be numbers or all be absent."""
    kinds = {
        "no times" if t is None else "dates" if t.dtype.kind == "M" else "numbers"
        for t in all_times
    }
    if len(kinds) > 1:
        raise InputError(
            f"Some series have {' and some have '.join(sorted(kinds))} for their rows. "
            "Give every series the same kind of time column."
        )
    if kinds == {"no times"}:
        return list(all_times)
    dtype = np.result_type(*{times.dtype for times in all_times if times is not None})
    return [converted(times, dtype) for times in all_times if times is not None]


def common_unit(units: Sequence[str | None]) -> str | None:
    """The one unit of some times. Times of unknown unit take that of the others."""
    known = sorted(set(filter(None, units)))
    if len(known) > 1:
        raise InputError(
            f"Some times count {known[0]!r} and some {known[1]!r}. Convert them to one unit."
        )
    return known[0] if known else None


def to_python(time: Any, zone: str | None) -> Time:
    """A datetime (aware if zoned) or a number. Nanoseconds stay a numpy.datetime64."""
    if not isinstance(time, np.datetime64):
        return time.item()
    moment = time.astype("datetime64[us]")
    plain = moment.item()
    if moment != time or not isinstance(plain, dt.datetime):
        return time
    return plain.replace(tzinfo=dt.UTC).astimezone(zone_named(zone)) if zone else plain


def show_time(time: Moment, zone: str | None, separator: str = " ") -> str:
    shown = to_python(time, zone)
    if isinstance(shown, dt.datetime):
        return shown.isoformat(separator)
    return str(shown).replace("T", separator) + ("Z" if zone else "")


def to_stored(time: Any, dtype: np.dtype, zone: str | None) -> Any:
    """A caller's time, comparable with stored ones. Without a zone it is the data's local time."""
    try:
        if dtype.kind != "M":
            is_kept = isinstance(time, Real) and not isinstance(time, np.timedelta64)
            return time if is_kept and abs(time) < 2**63 else float(time)
        if isinstance(time, str):
            text = time.strip()
            is_partial = re.fullmatch(r"\d{4}(-\d\d)?", text)  # a year, or a month
            time = dt.datetime.fromisoformat(f"{text}-01-01"[:10] if is_partial else text)
        if isinstance(time, np.datetime64):
            if np.isnat(time):
                raise ValueError
            return time
        if not isinstance(time, dt.datetime):
            time = dt.datetime.combine(time, dt.time())
        if time != time:  # the NaT of pandas
            raise ValueError
    except (TypeError, ValueError, OverflowError):
        example = "2021-03-31 or 2021-03-31T14:30" if dtype.kind == "M" else "12.5"
        raise InputError(f"Cannot read {time!r} as a time. Write it like {example}.") from None
    if time.tzinfo is not None and not zone:
        raise InputError(f"{time} has a time zone, but the data's times have none. Leave it out.")
    nanoseconds = getattr(time, "nanosecond", 0)
    local = dt.datetime.combine(time.date(), time.time())
    offset = (time if time.tzinfo else local.replace(tzinfo=zone_named(zone or "UTC"))).utcoffset()
    stored = np.datetime64(local, "us") - np.timedelta64(offset)
    return stored + np.timedelta64(nanoseconds, "ns") if nanoseconds else stored


def unit_of(times: np.ndarray, time_unit: str | None) -> Unit:
    return DATES if times.dtype.kind == "M" else time_unit


def seconds_in(unit: Unit) -> float:
    """The seconds in a unit. An unknown unit counts as a second."""
    return _SECONDS[unit or "s"]


def duration(option: str, value: object, unit: Unit) -> float:
    """A length of time in that unit. For times that are not dates, a bare number will do."""
    size: Any = None
    if isinstance(value, dt.timedelta):
        size = value.total_seconds() / seconds_in(unit)
    elif isinstance(value, np.timedelta64):
        with suppress(TypeError):  # months and years have no fixed length
            size = value / np.timedelta64(1, "s") / seconds_in(unit)
    elif spelled := re.fullmatch(r"\s*(\d*\.?\d+(?:e[+-]?\d+)?)\s*([a-z]*)\s*", str(value).lower()):
        short = re.sub(r"^(sec|min|h|d|w)(onds?|utes?|ours?|ays?|eeks?)$", r"\1", spelled[2])
        if short in _SECONDS and short != DATES:
            size = float(spelled[1]) * _SECONDS[short] / seconds_in(unit)
        elif not short and unit != DATES:
            size = float(spelled[1])
    if size is None or not 0 < size < 1e300:
        example = "a duration such as '90s', '2h' or '3d'" if unit else "a number"
        raise InputError(f"{option} must be {example}, above zero, not {value!r}.")
    is_whole = seconds_in(unit) != 1 and math.isclose(size, round(size), rel_tol=1e-12)
    return float(round(size) if is_whole else size)  # 1s is exactly 1000 ms


def check_unit_is_named(option: str, value: object, times: np.ndarray, unit: Unit) -> None:
    """Refuse a duration such as "3s" on whole-number times, which could count anything."""
    is_bare = not isinstance(value, dt.timedelta | np.timedelta64) and not str(value)[-1:].isalpha()
    if not (unit or is_bare) and len(times) > 1 and not (times[:STEP_ROWS] % 1).any():
        raise refusal(
            f"{option} is a duration, but the times are whole numbers without a unit.",
            Remedy("If they count seconds", time_unit="s"),
            Remedy("If they count something else, such as 'ms' or 'd'", time_unit=...),
        )


def rows_after_gaps(times: np.ndarray, max_gap: float) -> np.ndarray:
    if times.dtype.kind == "M":
        second = np.timedelta64(1, "s") / np.ones(1, np.diff(times[:0]).dtype)[0]
        ticks = times.view(np.int64)
        return np.flatnonzero(ticks[1:] - ticks[:-1] > min(round(max_gap * second), 1 << 62)) + 1
    rows = np.flatnonzero((steps := np.diff(times)) > max_gap)
    rounding = 4 * np.spacing(np.abs(times[rows + 1])) if times.dtype.kind == "f" else 0
    return rows[steps[rows] > max_gap + rounding] + 1


def steps_between(times: np.ndarray) -> np.ndarray:
    """The steps between times: in seconds, if the times are dates."""
    steps = np.diff(times)
    return steps / np.timedelta64(1, "s") if times.dtype.kind == "M" else steps.astype(np.float64)


def usual_step(several: Sequence[np.ndarray]) -> float:
    """The median step forward in some series of times, or 0 if there is none."""
    steps = np.concatenate([np.empty(0), *map(steps_between, several)])
    steps = np.sort(steps[steps > 0])
    return float(steps[(len(steps) - 1) // 2]) if len(steps) else 0.0


def rounded_up(size: float, unit: Unit) -> float:
    """The next round length of time, such as 2 s or 15 min."""
    seconds = size * seconds_in(unit) * (1 - 1e-6)
    if unit and 1 <= seconds <= _ROUND_SECONDS[-1]:
        return next(one for one in _ROUND_SECONDS if one >= seconds) / seconds_in(unit)
    if unit and seconds > 1:
        return math.ceil(seconds / _SECONDS["d"]) * _SECONDS["d"] / seconds_in(unit)
    power = 10.0 ** math.floor(math.log10(seconds))
    return next(n * power for n in (1, 2, 5, 10) if n * power >= seconds) / seconds_in(unit)


def rounded(size: float, unit: Unit) -> float:
    """A round length of time that is near, and not much longer."""
    return rounded_up(size / _ROUNDING_DOWN, unit)


def as_duration(size: float, unit: Unit) -> str | float:
    """A duration as the value of an option."""
    return show_duration(size, unit).replace(" ", "") if unit else float(f"{size:.6g}")


def show_duration(size: float, unit: Unit) -> str:
    if not unit:
        return f"{size:.6g}"
    seconds = size * seconds_in(unit)
    name = next((one for one in reversed(UNIT_SECONDS) if seconds >= _SECONDS[one]), "ns")
    return f"{seconds / _SECONDS[name]:.4g} {name}"
