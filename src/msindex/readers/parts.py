"""From the parts that files or tables gave, to whole series."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from msindex.errors import Remedy
from msindex.readers import angles
from msindex.readers.arrays import without_empty_rows
from msindex.readers.options import Source
from msindex.readers.tables import long
from msindex.readers.tables.ordering import in_time_order, mean_of_repeats
from msindex.readers.tables.resampling import check_unit, resampled
from msindex.series.collection import Collection, Series, concatenated
from msindex.series.times import steps_between, usual_step

_NEAR_STEPS = 10  # a file that starts so soon after another seems to continue it


def each_starts_afresh(starts: Sequence[np.generic], ends: Sequence[np.generic]) -> bool:
    """Whether the parts count their times from their own beginnings, as recordings do."""
    return len(starts) > 1 and not isinstance(starts[0], np.datetime64) and max(starts) < min(ends)  # type: ignore[type-var, operator]


def _one_after_another(
    parts: list[Series], times: list[np.ndarray], source: Source
) -> list[Series]:
    source.warn(
        "Each part counts time from its own start. They are joined in order of name, without "
        "pauses."
    )
    step, shifted = usual_step(times[:1]), [times[0].astype(float)]
    for own in times[1:]:
        shifted.append(own - own[0] + (shifted[-1][-1] + step))
    return [replace(one, times=own) for one, own in zip(parts, shifted, strict=True)]


def _whole(parts: list[Series], zone: str | None, source: Source) -> Series:
    times = [one.times for one in parts if one.times is not None and len(one.times)]
    if len(times) < len(parts):
        return concatenated(parts)
    if source.options.join and each_starts_afresh(
        [own[0] for own in times], [own[-1] for own in times]
    ):
        parts = _one_after_another(parts, times, source)
    else:
        parts = [parts[at] for at in np.argsort([own[0] for own in times], kind="stable")]
    return in_time_order(concatenated(parts), zone, source)


def continued(collection: Collection, source: Source) -> Collection:
    """With the rows of each id as one series."""
    groups: dict[Hashable, list[Series]] = {}
    for name, one in zip(collection.series, collection._members, strict=True):
        groups.setdefault(name, []).append(one)
    if len(groups) == len(collection):
        return collection
    source.note("Series that appear in several files were joined.")
    members = [
        own[0] if len(own) == 1 else _whole(own, collection._zone, source)
        for own in groups.values()
    ]
    return replace(collection, _members=members, _is_on_grid=False)


def point_out_join(collection: Collection, source: Source) -> None:
    """For a series from each file."""
    times = [one.times for one in collection._members if one.times is not None and len(one.times)]
    if len(times) < max(len(collection), 2):
        return
    times.sort(key=lambda own: own[0])
    pauses = np.array([steps_between(np.array([a[-1], b[0]]))[0] for a, b in pairwise(times)])
    if (pauses >= 0).all():
        is_near = np.median(pauses) <= _NEAR_STEPS * usual_step([times[0][:1000]])
        (source.warn if is_near else source.note)(
            "Each file is a series, and they follow each other in time.",
            Remedy("To read them as one, so that a match can span two", join=True),
        )


def _with_angles_split(collection: Collection, source: Source) -> Collection:
    """Repeated times have waited for this, if their mean is taken."""
    if not source.options.angles:
        return collection
    split = long.split_angles if long.is_tagged(collection) else angles.split
    collection = split(collection, source.options)
    if source.options.repeated != "mean" or source.options.resample:
        return collection
    return replace(collection, _members=[mean_of_repeats(one) for one in collection._members])


def on_grid(collection: Collection, source: Source) -> Collection:
    """After `angles` and `resample`. Tags are widened into channels."""
    collection, source.time_unit = _with_angles_split(collection, source), collection._time_unit
    is_due = source.options.resample and not collection._is_on_grid
    if is_due:
        for part in long.each_tag(collection) if long.is_tagged(collection) else [collection]:
            for advice in angles.wrapping(part, "resample"):
                source.warn(advice)
        check_unit([one.times for one in collection._members], source)
    if long.is_tagged(collection):
        collection = long.widened(collection, source)
    elif is_due:
        members = [resampled(one, source) for one in collection._members]
        collection = replace(collection, _members=members)
    return replace(collection, _is_on_grid=True)


def settled(collection: Collection, source: Source) -> Collection:
    """After the options that need whole series."""
    collection = on_grid(collection, source)
    if source.options.drop_empty:
        collection = without_empty_rows(collection)
    return replace(collection, _notes=[*collection._notes, *source.notes])
