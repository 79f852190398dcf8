"""What a watcher is fed, as rows of the channels that it keeps."""

import zlib
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from msindex.errors import advice_of
from msindex.query.needs import NeededChannels
from msindex.readers import angles, is_path, is_table
from msindex.readers.draft import Draft
from msindex.readers.options import (
    NoGoodRows,
    NoRows,
    ReadOptions,
    Source,
    as_list,
    make_options,
)
from msindex.series.dataset import Series
from msindex.series.times import unit_of
from msindex.support import names
from msindex.support.warning import warn
from msindex.typing import Data, ReadKeywords
from msindex.watching.carry.rows import Arrival, Delivery, Merging, Rows, concatenated


def for_readers(options: ReadOptions) -> ReadOptions:
    """The options for the readers.

    They leave to the watcher what depends on earlier and later rows.
    """
    return replace(options, repeated="keep", _is_watched=True)


def _has_tables(data: object) -> bool:
    parts = data.values() if isinstance(data, Mapping) else data if isinstance(data, list) else ()
    return is_path(data) or is_table(data) or any(map(is_table, parts))


def _merging(
    found: Draft, times: np.ndarray | None, options: ReadOptions, is_long: bool
) -> Merging:
    repeated = options.repeated if options.repeated in ("last", "mean") else "first"
    merging = Merging(repeated=repeated, is_long=is_long, drops_empty=bool(options.drop_empty))
    merging = merging._replace(takes_any_step=found.takes_any_step or options.resample is False)
    if not options.resample or found.is_on_grid or times is None:
        return merging
    from msindex.readers.tables.resampling import step_and_hold

    step, hold = step_and_hold(Source("The new rows", options), unit_of(times, found.time_unit))
    return merging._replace(step=step, hold=hold)


def _presence(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values).any(axis=0), 1.0, np.nan)


def _wide_rows(one: Series, places: list[int], options: ReadOptions) -> Rows:
    others = _presence(one.values) if options.drop_empty else None
    return Rows(one.values[places], one.times, others=others)


def _long_rows(one: Series, tag: str, watched: Sequence[str], options: ReadOptions) -> Rows:
    """Those of one tag."""
    shape = (len(watched), one.values.shape[1])
    values = np.full(shape, np.nan)
    logged = np.zeros(shape, bool)
    for at, name in enumerate(watched):
        if names.find_name(name, [tag]) is not None:
            values[at] = one.values[0]
            logged[at] = True
    tags = np.full(shape[1], zlib.crc32(tag.encode(errors="replace")), np.uint32)
    return Rows(
        values, one.times, logged, tags, _presence(one.values) if options.drop_empty else None
    )


def _tags_of(found: Draft) -> list[str]:
    """The tags by member, if it is a long table."""
    return [getattr(one.name, "tag", "") for one in found.members if hasattr(one.name, "tag")]


def _asked_tags(options: ReadOptions) -> list[str] | None:
    asked = as_list(options.channels)
    is_named = asked and all(isinstance(one, str) and not one.isdecimal() for one in asked)
    return angles.part_names(asked, options) if is_named else None


def deliveries_of(
    found: Draft, watched: Sequence[str], options: ReadOptions, lines: Sequence[np.ndarray] = ()
) -> list[Delivery]:
    """A draft's rows, by series.

    `watched` names the watcher's channels in it. `lines` number each member's rows in a log.
    """
    tags = _tags_of(found)
    asked = _asked_tags(options)
    places = [] if tags else [found.channels.index(name) for name in watched]
    parts: dict[Hashable, list[Rows]] = {}
    firsts: dict[Hashable, Series] = {}
    for at, (series, one) in enumerate(zip(found.series, found.members, strict=True)):
        if not tags:
            rows = _wide_rows(one, places, options)
        elif asked is None or names.find_name(tags[at], asked) is not None:
            series = one.name[0]  # type: ignore[index]
            rows = _long_rows(one, tags[at], watched, options)
        else:
            continue
        parts.setdefault(series, []).append(rows._replace(lines=lines[at]) if lines else rows)
        firsts.setdefault(series, one)
    deliveries = []
    for series, first in firsts.items():
        rows = concatenated(parts[series])
        if rows.lines is not None and len(parts[series]) > 1:
            rows = rows.at(rows.lines.argsort(kind="stable"))
        merging = _merging(found, rows.times, options, is_long=bool(tags))
        clock = (getattr(first, "is_clock", False), getattr(first, "is_local", False))
        deliveries.append(Delivery(series, rows, found.zone, found.time_unit, merging, *clock))
    return deliveries


class Intake(NeededChannels):
    def plain_arrays(self, data: object) -> list[Arrival] | None:
        """The usual case, which needs no reader."""
        arrivals = []
        width = len(self.references)
        for series, rows in data.items() if type(data) is dict else [(0, data)]:
            if type(rows) is not np.ndarray or rows.dtype.kind not in "fiub":
                return None
            if type(series) not in (str, int):
                return None
            if rows.ndim == 1 and (width == 1 or len(rows) in (0, width)):
                rows = rows.reshape(width, -1)
            if rows.ndim != 2 or len(rows) != width:
                return None
            arrivals.append(Arrival(series, rows))
        return arrivals

    def _channels_of(self, found: Draft, options: ReadOptions) -> Sequence[str]:
        """The channels that a draft has.

        A long table has each of the watcher's channels, even if it has no rows of it yet.
        """
        if not (tags := list(dict.fromkeys(_tags_of(found)))):
            return found.channels
        if options.channels is not None:
            asked = _asked_tags(options)
            return asked or [tags[at] for at in names.positions(options.channels, tags, "tag")]
        angles.check_split(tags, self.names, "A pattern")
        named = [one for one in self.references if isinstance(one, str)]
        return tags + [name for name in named if names.find_name(name, tags) is None]

    def watched_in(self, found: Draft, options: ReadOptions) -> list[str]:
        """The data's names of the channels that are kept."""
        channels = self._channels_of(found, options)
        return [channels[at] for at in self._places(channels, found)]

    def deliveries(self, data: Data, given: ReadKeywords) -> tuple[list[Delivery], str | None]:
        """The data's rows by series, and the order of day and month if the data proves one."""
        options = make_options(**given)
        is_read = _has_tables(data)
        try:
            found = self._read(self._shaped(data), for_readers(options) if is_read else options)
        except NoGoodRows as error:
            warn(advice_of(error).after("All the new rows are left out. "))
            return [], None
        except NoRows:
            return [], None
        options = options if is_read else ReadOptions()
        return deliveries_of(found, self.watched_in(found, options), options), found.date_order
