"""From the parts that files or tables gave, to whole series."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from msindex.errors import Remedy
from msindex.readers import angles, markers, sensors
from msindex.readers.arrays import without_empty_rows
from msindex.readers.draft import Draft
from msindex.readers.options import KEEP_ONE, Source
from msindex.readers.tables import long
from msindex.readers.tables.ordering import Unordered, in_time_order, mean_of_repeats
from msindex.readers.tables.resampling import check_unit, resampled
from msindex.series.dataset import Series, concatenated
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
        "pauses.",
        sensors.SIDE_BY_SIDE,
    )
    step = usual_step(times[:1])
    shifted = [times[0].astype(float)]
    for part_times in times[1:]:
        shifted.append(part_times - part_times[0] + (shifted[-1][-1] + step))
    return [replace(one, times=part_times) for one, part_times in zip(parts, shifted, strict=True)]


def _whole(parts: list[Series], zone: str | None, source: Source) -> Series:
    parts = [
        in_time_order(one, zone, source) if isinstance(one, Unordered) else one for one in parts
    ]
    times = [one.times for one in parts if one.times is not None and len(one.times)]
    if len(times) < len(parts):
        return concatenated(parts)
    if source.options.join and each_starts_afresh(
        [part[0] for part in times], [part[-1] for part in times]
    ):
        parts = _one_after_another(parts, times, source)
    elif source.options.join and not source.options.repeated and sensors.cover_the_same_time(times):
        raise source.error(
            "They cover the same time, so they are no consecutive parts.",
            sensors.SIDE_BY_SIDE,
            KEEP_ONE,
        )
    else:
        parts = [parts[at] for at in np.argsort([part[0] for part in times], kind="stable")]
    return in_time_order(concatenated(parts), zone, source)


def continued(draft: Draft, source: Source) -> Draft:
    """The draft with the rows of each id as one series."""
    groups: dict[Hashable, list[Series]] = {}
    for name, one in zip(draft.series, draft.members, strict=True):
        groups.setdefault(name, []).append(one)
    if len(groups) == len(draft):
        return draft
    source.note("Series that appear in several files were joined.")
    members = [
        group[0] if len(group) == 1 else _whole(group, draft.zone, source)
        for group in groups.values()
    ]
    return replace(draft, members=members, is_on_grid=False)


def point_out_join(draft: Draft, source: Source) -> None:
    """For a series from each file."""
    times = [one.times for one in draft.members if one.times is not None and len(one.times)]
    if len(times) < max(len(draft), 2):
        return
    if sensors.cover_the_same_time(times):
        source.note("Each file is a series, and they cover the same time.", sensors.SIDE_BY_SIDE)
    times.sort(key=lambda part: part[0])
    pauses = np.array([steps_between(np.array([a[-1], b[0]]))[0] for a, b in pairwise(times)])
    if (pauses >= 0).all():
        is_near = np.median(pauses) <= _NEAR_STEPS * usual_step([times[0][:1000]])
        (source.warn if is_near else source.note)(
            "Each file is a series, and they follow each other in time.",
            Remedy("To read them as one, so that a match can span two", join=True),
        )


def with_angles_split(draft: Draft, source: Source) -> Draft:
    if not source.options.angles:
        return draft
    return (long.split_angles if long.is_tagged(draft) else angles.split)(draft, source.options)


def before_averaging(draft: Draft, source: Source) -> Draft:
    """The draft without markers, and with two channels for each angle.

    Repeated times have waited for this, if their mean is taken.
    """
    options = source.options
    if options.resample or options.angles or options.repeated == "mean" or options._is_watched:
        draft = markers.made_missing(draft, source)
    draft = with_angles_split(draft, source)
    if options.repeated != "mean" or options.resample:
        return draft
    return replace(draft, members=[mean_of_repeats(one) for one in draft.members])


def on_grid(draft: Draft, source: Source) -> Draft:
    """The draft after `angles` and `resample`, and with tags widened into channels.

    A watcher does the last two itself.
    """
    time_unit = draft.time_unit
    draft = before_averaging(draft, source)
    source.time_unit = time_unit
    is_due = source.options.resample and not draft.is_on_grid
    if is_due:
        angles.refuse_resampling(long.by_channel(draft), source)
        check_unit([one.times for one in draft.members], source)
    if source.options._is_watched:
        return draft
    if long.is_tagged(draft):
        draft = long.widened(draft, source)
    elif is_due:
        members = [resampled(one, source) for one in draft.members]
        draft = replace(draft, members=members, extremes=None)
    return replace(draft, is_on_grid=True)


def settled(draft: Draft, source: Source) -> Draft:
    """The draft after the options that need whole series."""
    draft = markers.made_missing(on_grid(draft, source), source)
    if source.options.drop_empty and not source.options._is_watched:
        draft = without_empty_rows(draft)
    return replace(draft, notes=[*draft.notes, *source.notes])
