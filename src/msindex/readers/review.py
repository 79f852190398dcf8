"""A last look over what was read from files and tables, for what is probably not meant."""

import math
from dataclasses import replace

import numpy as np

from msindex.errors import Advice, Remedy
from msindex.readers.draft import Draft, extremes_of, merged_extremes
from msindex.readers.options import WARNING, ReadOptions
from msindex.readers.tables import long
from msindex.series.times import as_duration, show_duration, unit_of
from msindex.support import names

_SENTINELS = [-200, -999, -999.9, -999.99, -9999, -9999.9, -9900, -99999, -999999, -32768, -32767]
_SENTINELS += [-99, -99.9, -99.99, 999.9, 9999, 9999.9, 99999, 999999, 32767, 65535, -6999, -7999]
_SENTINELS += [99, 999]
_SAMPLED_SERIES = 50
_SAMPLED_VALUES = 10_000
_RARE = 0.05  # the share of the rows in which a channel has a value
_FEWEST_ROWS = 10  # among which a single value is rare
_LISTED = 10  # channels in a remedy
_HOLIDAY_STEP = 86400  # seconds between rows, from which an empty one seems a day off


def _sentinel(draft: Draft, channel: int, low: float, high: float) -> float | None:
    """A customary marker for missing values that stands well apart from the channel's range."""
    for sign, extreme in ((-1, low), (1, high)):
        if (
            any(math.isclose(extreme, marker, rel_tol=1e-7) for marker in _SENTINELS)
            and extreme * sign > 0
        ):
            rows = (sign * one.values[channel].astype(float, copy=False) for one in draft.members)
            nearest = max(row.max(initial=-np.inf, where=row < sign * extreme) for row in rows)
            if sign * extreme - nearest > 0.4 * abs(extreme):
                return float(extreme)
    return None


def _extremes(draft: Draft) -> np.ndarray:
    if draft.extremes is not None:
        return draft.extremes
    return merged_extremes([extremes_of(one.values) for one in draft.members])


def _spacing(times: np.ndarray) -> float:
    steps = np.diff(times[:200])
    return float(np.median(steps / np.timedelta64(1, "s") if times.dtype.kind == "M" else steps))


def _mixed_rates(draft: Draft) -> str | None:
    timed = [one for one in draft.members if one.times is not None and len(one.times) > 8]
    found = [
        (_spacing(part), "one part" if one.name is None else repr(one.name))
        for one in timed[:: len(timed) // 20 + 1]
        if one.times is not None
        for part in (one.times[: len(one.times) // 2], one.times[-min(200, len(one.times) // 2) :])
    ]
    (low, fast), (high, slow) = (
        pick(found, key=lambda pair: pair[0], default=(0, "")) for pick in (min, max)
    )
    if not high > 1.4 * low > 0:
        return None
    slow = "another part" if slow == fast else slow
    unit = unit_of(timed[0].times, draft.time_unit)  # type: ignore[arg-type]
    return Advice(
        f"{WARNING}Mixed sampling rates: rows are {show_duration(low, unit)} apart in {fast} and "
        f"{show_duration(high, unit)} in {slow}, yet all count as consecutive samples.",
        Remedy("To even them out", resample=as_duration(high, unit)),
    )


def _skipped_rows(skipped: dict[str, list[int]]) -> str:
    count = sum(map(len, skipped.values()))
    places = [f"row {names.listing(rows)} of {label}" for label, rows in list(skipped.items())[:5]]
    more = f"; and in {len(skipped) - 5:,} more files" if len(skipped) > 5 else ""
    return (
        f"Left out {count:,} row{'s' * (count > 1)} that cannot be read: {'; '.join(places)}{more}."
    )


def _empty_rows(draft: Draft) -> str | None:
    """A warning about rows without values, judging by the first rows of a few series."""
    for one in draft.members[:: len(draft) // 5 + 1]:
        is_empty = np.isnan(one.values[:50, :10_000]).all(axis=0)
        if is_empty.any() and not is_empty.all() and len(one.values) > 1:
            is_daily = (
                one.times is not None
                and one.times.dtype.kind == "M"
                and _spacing(one.times) >= _HOLIDAY_STEP
            )
            return Advice(
                WARNING * is_daily + "Some rows have no value at all, and no window can span them.",
                Remedy("If they are holidays, to leave them out", drop_empty=True),
            )
    return None


def _rare_channels(draft: Draft) -> str | None:
    """Those that nearly always lack a value where others have one, judging by a sample."""
    members = draft.members[:: len(draft) // _SAMPLED_SERIES + 1]
    each = max(_SAMPLED_VALUES // len(draft.channels) // len(members), 1)
    sample = np.concatenate(
        [one.values[:, :: one.values.shape[1] // each + 1 | 1] for one in members], axis=1
    )
    shares = np.isfinite(sample).mean(axis=1) if sample.size else np.ones(1)
    is_once = (shares * sample.shape[1] < 1.5) & (sample.shape[1] >= _FEWEST_ROWS)
    rare = [draft.channels[at] for at in np.flatnonzero((shares < _RARE) | is_once)]
    if not rare or shares.max() < 0.5:
        return None
    others = [name for name in draft.channels if name not in rare]
    return Advice(
        f"{WARNING}Hardly any row has a value for {names.listing(rare, 5)}, and a search on all "
        "channels needs windows that are complete.",
        Remedy("To read only the others", channels=others if len(others) <= _LISTED else ...),
    )


def marker_warnings(draft: Draft) -> list[Advice]:
    """Warnings of the numbers that look like markers for missing values."""
    suspects: dict[float, list[str]] = {}
    for part in long.each_tag(draft) if long.is_tagged(draft) else [draft]:
        for at, (low, high) in enumerate(_extremes(part)):
            if (marker := _sentinel(part, at, low, high)) is not None:
                suspects.setdefault(marker, []).append(part.channels[at])
    return [
        Advice(
            f"{WARNING}{marker:g} in {names.listing(where, 4)} looks like a marker for "
            "missing values, but was read as a number.",
            Remedy(
                "If it is one", missing=int(marker) if marker.is_integer() else float(f"{marker:g}")
            ),
        )
        for marker, where in suspects.items()
    ]


def reviewed(draft: Draft, options: ReadOptions, keeps_channels: bool = False) -> Draft:
    """The draft with warnings added to its notes, and without the channels that hold nothing."""
    extremes = _extremes(draft)
    notes = [*draft.notes, *marker_warnings(replace(draft, extremes=extremes))]
    if draft.named_series and (twins := names.spelled_alike(draft.series)):
        notes.append(
            f"{WARNING}{twins[0]!r} and {twins[1]!r} are read as two series. Spell them alike if "
            "they are one."
        )
    if not options.resample and not long.is_tagged(draft) and (mixed := _mixed_rates(draft)):
        notes.append(mixed)
    if draft.skipped:
        notes.append(WARNING + _skipped_rows(draft.skipped))
    if not options.resample and (holidays := _empty_rows(draft)):
        notes.append(holidays)
    empty = np.flatnonzero(np.isnan(extremes[:, 0])).tolist()
    if not keeps_channels and options.channels is None and 0 < len(empty) < len(extremes):
        gone = tuple(draft.channels[at] for at in empty)
        notes.append(f"{WARNING}Left out because they hold no values: {names.listing(gone, 5)}.")
        draft = draft.picked([at for at in range(len(extremes)) if at not in empty])
    if not keeps_channels and options.channels is None and (rare := _rare_channels(draft)):
        notes.append(rare)
    return replace(draft, notes=list(dict.fromkeys(map(options.untried, notes))))
