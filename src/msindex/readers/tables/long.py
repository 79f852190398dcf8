"""Long tables, with a row for each time and *tag*.

With `pivot`, each tag is first read as a series of its own, whose id is `Tagged`. So it is put in
order, and continued by other files, as any series is. Then those are *widened* into channels.
"""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from msindex.errors import Remedy
from msindex.readers import angles
from msindex.readers.draft import Draft
from msindex.readers.options import (
    KEEP_ONE,
    ReadOptions,
    Source,
    as_list,
)
from msindex.readers.tables import ids
from msindex.readers.tables.channels import is_needed
from msindex.readers.tables.numbers import (
    holds_text,
    number_share,
    present_text,
    stray_word,
    to_numbers,
    with_states_as_numbers,
)
from msindex.readers.tables.resampling import grid_over, values_on
from msindex.series.dataset import MAX_CHANNELS, Series
from msindex.series.times import STEP_ROWS, as_duration, rounded_up, unit_of, usual_step
from msindex.support import names

_FEW_NUMBERS = 0.1  # as a share of a tag's cells
_SPARSE = 0.5  # the share of missing values from which `hold` is advised


class Tagged(NamedTuple):
    series: Hashable | None
    tag: str

    def __repr__(self) -> str:
        return f"{self.series!r}, tag {self.tag!r}"


def is_tagged(draft: Draft) -> bool:
    return isinstance(draft.members[0].name, Tagged)


def by_channel(draft: Draft) -> Iterator[Draft]:
    """The series of each tag, as one channel of that name. A wide table stays whole."""
    if not is_tagged(draft):
        return iter([draft])
    members: dict[str, list[Series]] = {}
    for one in draft.members:
        assert isinstance(one.name, Tagged)
        members.setdefault(one.name.tag, []).append(one)
    return (Draft(series, (tag,)) for tag, series in members.items())


def split_angles(draft: Draft, options: ReadOptions) -> Draft:
    """The draft with two tags for each of the angles that it has."""
    members = []
    for one in draft.members:
        assert isinstance(one.name, Tagged)
        tags = angles.part_names([one.name.tag], options)
        parts = angles.parts_of(one.values, angles.turn_of(one.name.tag, options))
        for tag, values in zip(tags, parts, strict=True):
            members.append(replace(one, name=one.name._replace(tag=tag), values=values))
    return replace(draft, members=members)


def tag_name(parts: tuple[Hashable, ...]) -> str:
    return " ".join(map(str, parts))


def _is_words(cells: pl.Series, tag: str, source: Source) -> bool:
    """Whether a tag is left out. One with more than a few numbers must have nothing else."""
    if number_share(cells, source) >= _FEW_NUMBERS:
        return False
    if (word := stray_word(cells, source)) is not None:
        source.warn(
            f"Tag {tag!r} is not read: nearly all its cells are not numbers, such as {word!r}.",
            Remedy("If that marks a missing value", missing=word),
        )
    return True


def _with_states(cells: pl.Series, source: Source) -> pl.Series:
    """The cells, with states as numbers, of one tag.

    It may have been in one state throughout, but must have no other words.
    """
    trial = replace(source, notes=[])
    numbers = with_states_as_numbers(cells, trial, required=True)
    if not trial.notes or not (is_needed(cells.name, source) or number_share(numbers, source) == 1):
        return cells
    source.notes += trial.notes
    return numbers


def values_of(frame: pl.DataFrame, value: str, tags: list[str], source: Source) -> pl.Series:
    """A long table's numbers.

    Tags that hold words, or that are not asked for, get missing values.
    """
    column = frame[value]
    if (
        not holds_text(column)
        or column.cast(pl.String).cast(pl.Float64, strict=False).null_count() == column.null_count()
    ):
        numbers = to_numbers(column, source, required=True)
    else:
        text = present_text(column, source)
        groups = ids.groups_of(frame, tags, source)
        wanted = source.options.channels
        rows = np.arange(len(frame)) if groups.order is None else groups.order
        for parts, group_rows in zip(
            groups.ids, np.split(rows, groups.sizes.cumsum()[:-1]), strict=True
        ):
            is_named = isinstance(wanted, list) and all(isinstance(one, str) for one in wanted)
            is_wanted = (
                not is_named or names.find_name(tag_name(parts), as_list(wanted)) is not None
            )
            text.scatter(group_rows, _with_states(text[group_rows].alias(tag_name(parts)), source))
            is_sure = source.log and is_needed(tag_name(parts), source)
            if not is_wanted or (
                not is_sure and _is_words(text[group_rows], tag_name(parts), source)
            ):
                text.scatter(group_rows, None)
            elif source.options._spares_unused and not is_needed(tag_name(parts), source):
                text.scatter(group_rows, text[group_rows].str.replace(r"(?s).+", "1"))
        numbers = to_numbers(text, source, required=True)
    assert numbers is not None
    return numbers.alias("value")


def _on_a_grid(name: Hashable, tags: list[Series | None], source: Source) -> Series:
    times = [one.times for one in tags if one and one.times is not None]
    grid = grid_over(times, len(tags), source)
    values = np.full((len(tags), len(grid.steps)), np.nan)
    for one, row in zip(tags, values, strict=True):
        if one and one.times is not None:
            row[:] = values_on(grid, one.times, one.values, is_tag=True)[0]
    return Series(name, values, grid.times)


def gridding(each: list[np.ndarray], source: Source) -> Remedy:
    """A step in which a usual tag has a row, and a hold that outlasts the slowest one's step."""
    steps = sorted(filter(None, (usual_step([tag_times[:STEP_ROWS]]) for tag_times in each)))
    purpose = "To put them on a grid, and keep each value for a while"
    unit = unit_of(each[0], source.time_unit)
    if not steps:
        return Remedy(purpose, resample=..., hold=...)
    step, hold = (rounded_up(size, unit) for size in (steps[(len(steps) - 1) // 2], 2 * steps[-1]))
    return Remedy(purpose, resample=as_duration(step, unit), hold=as_duration(hold, unit))


def _side_by_side(name: Hashable, tags: list[Series | None], source: Source) -> Series:
    """Some tags as one series, with a row for each time at which any tag was logged."""
    present = [one for one in tags if one]
    times = present[0].times
    rows = max(one.values.shape[1] for one in present)
    each = [one.times for one in present if one.times is not None]
    is_aligned = all(np.array_equal(tag_times, times) for tag_times in each[1:])  # type: ignore[arg-type]
    if not is_aligned:
        if any((tag_times[1:] == tag_times[:-1]).any() for tag_times in each):
            raise source.error("Tags with repeated times cannot be kept side by side.", KEEP_ONE)
        times = pl.Series(np.concatenate(each)).unique().sort().to_numpy(writable=True)
        rows = len(times)
    if 8 * rows * len(tags) > source.options.max_bytes and not is_aligned:
        raise source.error(
            f"The tags' own times would make {rows * len(tags):,} values.", gridding(each, source)
        )
    if each and sum(map(len, each)) <= (1 - _SPARSE) * rows * len(each):
        source.warn(
            "The tags are logged at their own times, so most values are missing.",
            gridding(each, source),
        )
    values = np.empty((len(tags), rows))
    for one, row in zip(tags, values, strict=True):
        if not one or one.values.shape[1] < rows:
            row[:] = np.nan
        if one:
            places = slice(one.values.shape[1]) if is_aligned else np.searchsorted(times, one.times)  # type: ignore[arg-type]
            row[places] = one.values[0]
    return Series(name, values, times)


def widened(draft: Draft, source: Source) -> Draft:
    """A tag that a series lacks is missing there, also one that only the index has."""
    series: dict[Hashable, dict[str, Series]] = {}
    seen: dict[str, None] = {}
    for one in draft.members:
        assert isinstance(one.name, Tagged)
        series.setdefault(one.name.series, {})[one.name.tag] = one
        seen[one.name.tag] = None
    tags = list(seen)
    if not source.is_query:
        tags += [name for name in source.sure_channels if names.find_name(name, tags) is None]
    if source.options.channels is not None:
        wanted = [
            part
            for one in as_list(source.options.channels)
            for part in (
                angles.part_names([one], source.options) if isinstance(one, str) else [one]
            )
        ]
        tags = [tags[at] for at in names.positions(wanted, tags, "tag")]
    if twins := names.spelled_alike(tags):
        source.warn(
            f"{twins[0]!r} and {twins[1]!r} are read as two channels. Spell them alike if "
            "they are one."
        )
    if len(tags) > MAX_CHANNELS:
        raise source.error(f"pivot makes {len(tags):,} channels; the limit is {MAX_CHANNELS:,}.")
    widen = _on_a_grid if source.options.resample else _side_by_side
    members = [
        widen(name, [members.get(tag) for tag in tags], source)
        for name, members in series.items()
        if not members.keys().isdisjoint(tags)
    ]
    if not members:
        raise source.error(f"There are no rows of {names.listing(tags)}.")
    others = (*draft.other_columns, *(tag for tag in seen if tag not in tags))
    return replace(
        draft, members=members, channels=tuple(tags), other_columns=others, extremes=None
    )
