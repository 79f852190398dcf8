"""Channels that are angles. As a sine and a cosine, they can be averaged and compared."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from msindex.errors import Advice, InputError, Remedy, refusal
from msindex.readers.draft import Draft
from msindex.readers.options import ANGLE_PARTS, DEGREES, ReadOptions, Source
from msindex.series.dataset import Dataset
from msindex.series.filling import short_gaps
from msindex.support import names

_JUDGED_VALUES = 200_000
_JUDGED_SERIES = 10
_FEWEST_DIRECTIONS = 4  # distinct values; with fewer, it is a switch
# In turns
_SLACK = 0.01  # past the ends of the range
_WRAP = 0.75  # a step this large goes round the other way
_HALFWAY = (0.35, 0.65)  # noise has more of these steps than of wraps


def turn_of(channel: str, options: ReadOptions) -> float | None:
    """Its full turn, if it is one of the `angles`."""
    turns = options.angles or {}
    at = names.find_name(channel, list(turns))
    return None if at is None else list(turns.values())[at]


def part_names(channels: Sequence[str], options: ReadOptions) -> list[str]:
    """The channels' names, with two names for each angle."""
    return [
        name + part
        for name in channels
        for part in (ANGLE_PARTS if turn_of(name, options) else ("",))
    ]


def parts_of(values: np.ndarray, turn: float | None) -> list[np.ndarray]:
    """The sine and cosine of an angle. Another channel stays as it is."""
    if turn is None:
        return [values]
    radians = np.where(np.isfinite(values), values, np.nan).astype(float) * (math.tau / turn)
    return [np.sin(radians), np.cos(radians)]


def split(draft: Draft, options: ReadOptions) -> Draft:
    """The draft with two channels for each of the angles that it has."""
    present = draft.channels
    if not options.angles or not any(turns := [turn_of(name, options) for name in present]):
        return draft
    channels = tuple(part_names(present, options))
    if taken := [name for name in present if channels.count(name) > 1]:
        raise InputError(f"angles would make a second channel {taken[0]!r}. Rename the first.")

    def split_rows(values: np.ndarray) -> np.ndarray:
        pairs = zip(values, turns, strict=True)
        return np.stack([part for row, turn in pairs for part in parts_of(row, turn)])

    members = [replace(one, values=split_rows(one.values)) for one in draft.members]
    return replace(draft, members=members, channels=channels, extremes=None)


def check_found(draft: Draft, options: ReadOptions) -> None:
    """That each angle was a channel, unless `channels` left it out."""
    for name in options.angles or () if options.channels is None else ():
        if names.find_name(name + ANGLE_PARTS[0], draft.channels) is None:
            raise names.unknown("angle", name, draft.channels)


def check_split(present: Sequence[str], wanted: Sequence[str], owner: str) -> None:
    """That new rows do not bring an angle whole, of which the `owner` has the parts."""
    absent = set(wanted) - set(present)
    spare = set(present) - set(wanted)
    if whole := sorted(
        name for name in spare if any(name + part in absent for part in ANGLE_PARTS)
    ):
        raise refusal(
            f"{owner} has {names.listing(whole)} as a sine and a cosine.",
            Remedy("To split the new rows too, if they are in degrees", angles=whole),
        )


def _wraps_at(rows: list[np.ndarray]) -> float | None:
    """The full turn, if the values lie within one and often jump from one end to the other."""
    present = [row[np.isfinite(row)].astype(float) for row in rows]
    values = np.concatenate(present)
    steps = np.abs(np.concatenate(list(map(np.diff, present))))
    for turn in (DEGREES, math.tau) if len(steps) else ():
        low = values.min() / turn
        high = values.max() / turn
        turned = steps / turn
        is_within = (low >= 0 and high <= 1 + _SLACK) or max(-low, high) <= 0.5 + _SLACK
        halfway = np.count_nonzero((turned > _HALFWAY[0]) & (turned < _HALFWAY[1]))
        if is_within and np.count_nonzero(turned > _WRAP) > halfway and high - low > 0.9:
            is_counted = turn != DEGREES and (values % 1 == 0).all()
            if not is_counted and len(np.unique(values)) >= _FEWEST_DIRECTIONS:
                return turn
    return None


def _wrapping(dataset: Dataset, channels: Iterable[int]) -> dict[int, float]:
    """The full turn of those channels that wrap round."""
    members = dataset.members[:: len(dataset) // _JUDGED_SERIES + 1]
    rows = max(_JUDGED_VALUES // len(dataset.channels) // len(members), 100)
    turns = {at: _wraps_at([one.values[at, :rows] for one in members]) for at in channels}
    return {at: turn for at, turn in turns.items() if turn}


def _advice(turns: dict[str, float], option: str, *others: Remedy) -> Advice:
    given = list(turns) if set(turns.values()) == {DEGREES} else turns
    return Advice(
        f"{names.listing(turns)} wraps round like an angle, and {option} would take the mean of "
        "values on both sides of the wrap, which is half a turn off.",
        Remedy("If it is one", angles=given),
        *others,
        Remedy("If it is none", angles=[]),
    )


def refuse_resampling(parts: Iterable[Dataset], source: Source) -> None:
    if source.options.angles is not None or source.is_query:
        return
    turns = {
        part.channels[at]: turn
        for part in parts
        for at, turn in _wrapping(part, range(len(part.channels))).items()
    }
    if turns and source.options._is_watched:  # a few rows prove too little to stop for
        source.warn(_advice(turns, "resample"))
    elif turns:
        raise source.error(_advice(turns, "resample", Remedy("To pick others", channels=...)))


def _jump_across_gaps(row: np.ndarray, fill: int) -> float:
    lefts, rights = short_gaps(row, fill)
    return float(np.abs(row[lefts] - row[rights]).max(initial=0))


def refuse_filling(dataset: Dataset, fill: int) -> None:
    """Refuse to fill a gap whose sides lie across the wrap of an angle."""
    if not fill or not dataset.may_have_angles:
        return
    turns = {}
    for at, turn in _wrapping(dataset, range(len(dataset.channels))).items():
        if any(_jump_across_gaps(one.values[at], fill) > turn / 2 for one in dataset.members):
            turns[dataset.channels[at]] = turn
    if turns:
        others = Remedy("To fill nothing", fill=0), Remedy("To pick others", channels=...)
        raise InputError(_advice(turns, "fill", *others))
