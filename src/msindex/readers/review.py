"""A last look over what was read from files and tables, for what is probably not meant."""

from dataclasses import replace

import numpy as np

from msindex.errors import Advice, Remedy
from msindex.readers.draft import Draft
from msindex.readers.options import WARNING, ReadOptions, as_asked
from msindex.readers.tables import long
from msindex.series.spacing import DAY_SECONDS, EVEN_SHARE, are_different, even_share
from msindex.series.times import as_duration, show_duration, steps_between, unit_of, usual_step
from msindex.support import names

_SAMPLED_SERIES = 50
_SAMPLED_VALUES = 10_000
_RARE = 0.05  # the share of the rows in which a channel has a value
_FEWEST_ROWS = 10  # among which a single value is rare
_LISTED = 10  # channels in a remedy


def _mixed_rates(draft: Draft) -> str | None:
    """A warning about a series whose halves have different steps."""
    for one in draft.members[:: len(draft) // _SAMPLED_SERIES + 1]:
        if one.times is None or len(one.times) < 2 * _FEWEST_ROWS:
            continue
        halves = np.array_split(one.times, 2)
        low, high = sorted(usual_step([half]) for half in halves)
        if are_different(low, high) and all(
            even_share(steps_between(half)) > EVEN_SHARE for half in halves
        ):
            unit = unit_of(one.times, draft.time_unit)
            return Advice(
                f"{WARNING}Mixed sampling rates: rows are {show_duration(low, unit)} apart in one "
                f"part of a series and {show_duration(high, unit)} in another.",
                Remedy("To even them out", resample=as_duration(high, unit)),
            )
    return None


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
            has_dates = one.times is not None and one.times.dtype.kind == "M"
            is_daily = has_dates and usual_step([one.times]) >= DAY_SECONDS  # type: ignore[list-item]
            return Advice(
                WARNING * is_daily + "Some rows have no value at all.",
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


def reviewed(draft: Draft, options: ReadOptions, keeps_channels: bool = False) -> Draft:
    """The draft with warnings added to its notes, and without the channels that hold nothing."""
    extremes = draft.all_extremes()
    notes = list(draft.notes)
    if draft.named_series and (twins := names.spelled_alike(draft.series)):
        notes.append(
            f"{WARNING}{twins[0]!r} and {twins[1]!r} are read as two series. Spell them alike if "
            "they are one."
        )
    if options.resample is None and not long.is_tagged(draft) and (mixed := _mixed_rates(draft)):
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
    return as_asked(replace(draft, notes=list(dict.fromkeys(map(options.untried, notes)))), options)
