"""What each column of a table is: the time, an id, a tag or a channel."""

from typing import NamedTuple

import numpy as np
import polars as pl

from msindex.errors import Advice, InputError, Remedy, advice_of
from msindex.readers import roles
from msindex.readers.options import (
    NAMED_TIMES,
    Source,
    as_list,
)
from msindex.readers.tables import channels, ids, long, tagging
from msindex.readers.tables.dates import AS_NUMBERS
from msindex.readers.tables.rows import point_out_rows
from msindex.readers.tables.time_columns import is_time_of_day, time_columns
from msindex.readers.tables.time_forms import TimeForm, find_form
from msindex.readers.tables.times import row_times
from msindex.support import names


class Clock(NamedTuple):
    columns: list[str]
    times: np.ndarray | None = None
    zone: str | None = None
    form: TimeForm | None = None


class Columns(NamedTuple):
    """What a table's columns are."""

    clock: Clock
    ids: list[str]
    tags: list[str]  # if it is pivoted
    channels: list[pl.Series]  # or else the one column of a long table's numbers
    value: str | None = None  # the name of that column
    likely_tag: str | None = None  # a column that might name the channels


def _clock(frame: pl.DataFrame, free: list[str], keys: list[str], source: Source) -> Clock:
    """The table's times. Folder keys only serve where the table has no date of its own."""
    columns = time_columns(frame, [name for name in free if name not in keys], source)
    if keys and (not columns or (len(columns) == 1 and is_time_of_day(frame[columns[0]]))):
        dated = time_columns(frame, free, source)
        columns = dated if len(frame) == 1 or not set(dated) <= set(keys) else columns
    if columns:
        found, frame = find_form(frame, columns, source)
        return Clock(columns, *row_times(frame, columns, found, source), found)
    if source.options.resample:
        raise source.error("resample needs times.", NAMED_TIMES)
    form = source.options.time_format
    if form and form != AS_NUMBERS and source.options.time is None and not source.is_query:
        raise source.error(f"No column fits the format {form!r}.", NAMED_TIMES)
    return Clock([])


def _chosen_ids(frame: pl.DataFrame, source: Source) -> list[str] | None:
    if source.options.series is None or source.is_query:
        return None
    return [] if source.options.series is False else ids.columns_named(source.options.series, frame)


def _with_key_ids(id_names: list[str], taken: list[str], source: Source) -> list[str]:
    keys = [
        key.column for key in source.keys if key.is_id and key.column not in [*id_names, *taken]
    ]
    return [name for name in keys if not id_names or roles.fits(roles.ID, name)] + id_names


def _pivoted(
    frame: pl.DataFrame, free: list[str], clock: Clock, tags: list[str], source: Source
) -> Columns:
    chosen = _chosen_ids(frame, source)
    if set(tags) & {*(chosen or ()), *clock.columns}:
        raise source.error(
            f"{names.listing(tags)} cannot name the channels and the series or time."
        )
    free = [name for name in free if name not in tags and name not in (chosen or ())]
    value = tagging.value_column(frame, free, source)
    free = [name for name in free if name != value]
    if chosen is None:
        keys = _with_key_ids([], tags, source)
        id_names = tagging.id_columns(frame, free, [*tags, *keys], clock.times, source)
        chosen = _with_key_ids(id_names, tags, source)
    source.note(f"Channels are named by {names.listing(tags)}, and their values are in {value!r}.")
    source.is_part = True
    return Columns(clock, chosen, tags, [long.values_of(frame, value, tags, source)], value)


def _detected_ids(
    frame: pl.DataFrame, free: list[str], clock: Clock, tag: str | None, source: Source
) -> list[str]:
    id_names = ids.named_id_column(frame, free, source.options._is_watched)
    if tagging.is_influx(frame):
        id_names = tagging.id_columns(
            frame, [name for name in free if name != tag], as_list(tag), None, source
        )
    if not id_names and not any(key.is_id for key in source.keys):
        id_names = ids.telling_column(frame, free, [], clock.times, source)
        if tag and not id_names:
            others = [name for name in free if name != tag]
            id_names = [*tagging.id_columns(frame, others, [tag], clock.times, source), tag]
    return _with_key_ids(id_names, [], source)


def _mixed_by(
    frame: pl.DataFrame, free: list[str], columns: Columns, tag: str | None, source: Source
) -> str | None:
    """A column by which one series holds several quantities.

    Merging rows that a column tells apart is refused.
    """
    if tag and tag not in columns.ids and tagging.differs_within(frame, columns.ids, tag):
        return tag
    free = [name for name in free if name not in columns.ids]
    times = columns.clock.times
    options = source.options
    if times is None or not (options.resample or options.repeated not in (None, "keep")):
        return None
    words = ids.word_columns(frame, free, source)
    has_repeats = np.count_nonzero(times[1:] == times[:-1]) > ids.FEW_REPEATS * len(times)
    if not (words or has_repeats):
        return None
    numbers = [n for n in free if n not in words and channels.may_be_channel(frame[n], source)]
    found = ids.telling_column(frame, words, columns.ids, times, source)
    if len(numbers) == 1 and (options.resample or options.repeated == "mean"):
        if not found and not columns.ids and options.series is None and options.resample:
            found = tagging.alternating_column(frame, words, times, source)
        return next(iter(found), None)
    if options.series is not False:
        measured = [*source.sure_channels, *(options.angles or ())]
        others = [name for name in numbers if names.find_name(name, measured) is None]
        codes = tagging.code_columns(frame, others if has_repeats and len(numbers) > 1 else [])
        for name in found or ids.telling_among(frame, codes, columns.ids, times):
            raise source.error(
                f"Rows with the same time would be merged, although {name!r} tells them apart.",
                *([tagging.pivoting(name)] if len(numbers) - (name in numbers) == 1 else []),
                Remedy("To make a series of each", series=[*columns.ids, name]),
                Remedy("To merge them", series=False),
            )
    return None


def _names_quantities(frame: pl.DataFrame, free: list[str], name: str, source: Source) -> bool:
    """Whether a column of ids holds units, beside one column of numbers."""
    if not roles.fits(roles.UNIT_COLUMN, name) or name not in free:
        return False
    return sum(channels.may_be_channel(frame[one], source) for one in free) == 1


def _wide(
    frame: pl.DataFrame, free: list[str], open_: list[str], clock: Clock, source: Source
) -> Columns:
    """The columns' roles without `pivot`.

    `open_` are those of the `free` columns that no option has claimed.
    """
    options = source.options
    chosen = _chosen_ids(frame, source)
    wanted = wanted_columns(frame, source)
    tag = tagging.tag_column(frame, [name for name in free if name not in wanted], source)
    id_names = _detected_ids(frame, open_, clock, tag, source) if chosen is None else chosen
    if (
        not tag
        and chosen is None
        and id_names
        and _names_quantities(frame, free, id_names[-1], source)
    ):
        tag = id_names[-1]
    if not tag and not wanted[1:]:
        others = [name for name in free if name not in id_names and name not in wanted]
        if tag := tagging.cycling_column(frame, others, len(wanted), clock.times, source):
            id_names = id_names or ([tag] if chosen is None and not options.resample else [])
    if mixed := _mixed_by(frame, free, Columns(clock, id_names, [], []), tag, source):
        if mixed == "_field" and not wanted:
            source.note(f"This is InfluxDB's layout, so it is read as with pivot={mixed!r}.")
            return _pivoted(frame, free, clock, [mixed], source)
        problem = Advice("One series holds several quantities.", tagging.pivoting(mixed))
        if chosen != [] or options.resample or options.repeated == "mean":
            raise source.error(
                problem, Remedy("To make a series of each", series=[*id_names, mixed])
            )
        source.warn(problem)
    elif tag and tag in id_names and chosen is None:
        source.warn(f"Each {tag!r} is read as a series.", tagging.pivoting(tag))
    elif id_names and any(roles.fits(roles.VALUES, name) for name in free):
        source.note("It may be a long table.", tagging.pivoting(id_names[-1]))
    free = [
        n for n in free if n not in id_names and names.find_name(n, source.not_channels) is None
    ]
    try:
        chosen_channels = _channels(frame, free, wanted, clock, source)
        return Columns(
            clock, id_names, [], chosen_channels, likely_tag=tag if tag in id_names else None
        )
    except InputError as error:
        if tag:
            error.args = (Advice(advice_of(error), tagging.pivoting(tag)),)
        raise


def wanted_columns(frame: pl.DataFrame, source: Source) -> list[str]:
    wanted = source.options.channels
    places = [] if wanted is None else names.positions(wanted, frame.columns, "column")
    return [frame.columns[at] for at in places]


def _tags(frame: pl.DataFrame, source: Source) -> list[str]:
    """The columns that name a long table's channels.

    The query for a long table may be a wide one.
    """
    wanted = as_list(source.options.pivot)
    is_wide = source.is_query and all(names.find_name(one, frame.columns) is None for one in wanted)
    return ids.columns_named(source.options.pivot, frame) if wanted and not is_wide else []


def _channels(
    frame: pl.DataFrame, free: list[str], wanted: list[str], clock: Clock, source: Source
) -> list[pl.Series]:
    if wanted:
        return channels.as_numbers(frame, dict.fromkeys(wanted, True), source)
    chosen = channels.channel_columns(frame, free, clock.times, source)
    if not source.sure_channels:
        point_out_rows(chosen, bool(clock.columns), source)
    return chosen


def understood(frame: pl.DataFrame, keys: list[str], source: Source) -> Columns:
    """The columns' roles. `keys` are the columns that came from folder names."""
    tags = _tags(frame, source)
    claimed = [
        *source.sure_channels,
        *as_list(source.options.series),
        *(tags or wanted_columns(frame, source)),
    ]
    open_ = [
        name for name in frame.columns if not claimed or names.find_name(name, claimed) is None
    ]
    clock = _clock(frame, open_, keys, source)
    free = [name for name in frame.columns if name not in clock.columns and name not in keys]
    free = tagging.without_bookkeeping(frame, free)
    unclaimed = set(open_)
    if tags:
        return _pivoted(frame, free, clock, tags, source)
    return _wide(frame, free, [name for name in free if name in unclaimed], clock, source)
