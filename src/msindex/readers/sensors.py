"""Files or tables whose channels differ: side by side, or with missing values for those lacking."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from msindex.errors import Remedy
from msindex.readers import counters
from msindex.readers.draft import Draft, joined
from msindex.readers.options import Source
from msindex.readers.tables import long
from msindex.series.dataset import Series, with_missing_channels
from msindex.series.times import common_times, steps_between
from msindex.support import names

SIDE_BY_SIDE = Remedy("To put them side by side, as when each sensor has a file", join="channels")


def cover_the_same_time(several: Sequence[np.ndarray | None]) -> bool:
    """Whether each lies for the most part in the time that they all share."""
    times = [one for one in several if one is not None and len(one) > 1]
    if len(times) < max(len(several), 2) or len({one.dtype.kind == "M" for one in times}) > 1:
        return False
    shared = np.array([max(one[0] for one in times), min(one[-1] for one in times)])
    return all(2 * steps_between(shared)[0] > steps_between(one[[0, -1]])[0] for one in times)


def with_all_channels(found: dict[str, Draft], source: Source) -> dict[str, Draft]:
    """Some files' drafts, by label, with missing values for the channels that only others have."""
    named = {label: one for label, one in found.items() if one.named_channels}
    if len({one.channels for one in named.values()}) < 2:
        return found
    main = max(
        named.values(), key=lambda one: (one.members[0].times is not None, len(one.channels))
    )
    apart = [
        label
        for label, one in named.items()
        if all(names.find_name(name, main.channels) is None for name in one.channels)
    ]
    if any(named[label].members[0].times is not None for label in apart):
        if cover_the_same_time([one.members[0].times for one in named.values()]):
            raise source.error(
                "They have different channels, and cover the same time.", SIDE_BY_SIDE
            )
    if apart and (
        main.members[0].times is None
        or any(named[one].members[0].times is not None for one in apart)
    ):
        return found  # to be refused
    if apart:
        source.warn(
            f"Left out, since it has no times and other columns: {names.listing(apart, 3)}."
        )
    every = list(main.channels)
    for one in (one for label, one in named.items() if label not in apart):
        every += [name for name in one.channels if names.find_name(name, every) is None]
    kept = {label: one for label, one in found.items() if label not in apart}
    whole = {label: with_missing_channels(one, every) for label, one in kept.items()}
    if lacking := [label for label, one in kept.items() if whole[label] is not one]:
        absent = (
            name for label in lacking for name in whole[label].channels[len(kept[label].channels) :]
        )
        source.warn(
            f"{names.listing(dict.fromkeys(absent), 5)} is missing in {names.listing(lacking, 3)}, "
            "which lacks such a column."
        )
    return whole


def side_by_side(found: dict[str, Draft], whole: Hashable | None, source: Source) -> Draft:
    """Some drafts, by name, as a long table with a tag for each of their channels.

    `whole` is the id of the series, unless they have ids.
    """
    needed = [*source.sure_channels, *source.options._needed]
    found = {
        name: counters.left_out(one, counters.found_in([one], needed))
        for name, one in found.items()
    }
    uses = Counter(channel.lower() for one in found.values() for channel in one.channels)
    tagged = []
    for name, draft in found.items():
        if long.is_tagged(draft):
            tagged.append(draft)
            continue
        tags = [f"{name}_{one}" if uses[one.lower()] > 1 else one for one in draft.channels]
        ids = draft.series if draft.named_series or len(draft) > 1 else [whole]
        members = [
            Series(long.Tagged(series, tag), row[None], one.times)
            for series, one in zip(ids, draft.members, strict=True)
            for tag, row in zip(tags, one.values, strict=True)
        ]
        tagged.append(replace(draft, members=members, channels=("value",), named_channels=True))
    draft = joined(tagged, list(found))
    if not source.options.resample:
        _check_same_rows(draft, source)
    return replace(draft, is_on_grid=False, straight=frozenset(), other_columns=())


def _check_same_rows(draft: Draft, source: Source) -> None:
    firsts: dict[Hashable, Series] = {}
    for one in draft.members:
        first = firsts.setdefault(one.name[0], one)  # type: ignore[index]
        if one.times is None and one.values.shape != first.values.shape:
            raise source.error("They have no times, and different numbers of rows.")
        if one.times is not None and not np.array_equal(one.times, first.times):  # type: ignore[arg-type]
            every = common_times([member.times for member in draft.members])
            source.time_unit = draft.time_unit
            raise source.error(
                "Their times differ, so they need a common grid.",
                long.gridding(every, source),  # type: ignore[arg-type]
            )
