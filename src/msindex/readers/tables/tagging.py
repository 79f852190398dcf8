"""Telling a long table by its columns: which holds the tags, the values and the ids."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from msindex.errors import Remedy
from msindex.readers import roles
from msindex.readers.options import (
    Source,
)
from msindex.readers.tables import ids
from msindex.readers.tables.channels import is_straight, may_be_channel
from msindex.readers.tables.numbers import (
    holds_text,
)
from msindex.support import names

_INFLUX_OWN = ("result", "table", "_start", "_stop")
_CYCLE_ROWS = 10_000  # that are judged
_CYCLE_SECONDS = (86400, 7 * 86400)
_SHORTEST_PART = 0.25  # of an equal share of a cycle
_CALENDAR_WORDS = r"(?i)^(mon|tue|wed|thu|fri|sat|sun)([a-z]*day)?$|^(jan(uary)?|dec(ember)?)$"


def is_influx(frame: pl.DataFrame) -> bool:
    return {"_time", "table"} <= set(frame.columns) or {"_field", "_value"} <= set(frame.columns)


def without_bookkeeping(frame: pl.DataFrame, free: list[str]) -> list[str]:
    return [name for name in free if name not in _INFLUX_OWN] if is_influx(frame) else free


def _varies(column: pl.Series) -> bool:
    return bool(column.ne_missing(column[:1]).any())


def tag_column(frame: pl.DataFrame, free: list[str], source: Source) -> str | None:
    """The column that seems to name several quantities, beside one that holds their values."""
    if not any(roles.fits(roles.VALUES, name) for name in frame.columns):
        return None
    named = {roles.bare(name): name for name in reversed(free)}
    for name in (named[tag] for tag in roles.TAGS if tag in named):
        is_names = ids.word_columns(frame, [name], source) or roles.is_label(name)
        if is_names and _varies(frame[name]):
            return name
    return None


def pivoting(tag: str) -> Remedy:
    return Remedy(f"To make a channel of each {tag!r}", pivot=tag)


def differs_within(frame: pl.DataFrame, groups: list[str], column: str) -> bool:
    """Whether some rows that agree on `groups` differ on a column."""
    if not groups or not _varies(frame[column]):
        return _varies(frame[column])
    return frame.select(*groups, column).n_unique() > frame.select(groups).n_unique()


def id_columns(
    frame: pl.DataFrame, free: list[str], tags: list[str], times: np.ndarray | None, source: Source
) -> list[str]:
    """Those that tell apart the rows of one tag. One that merely describes the tags is no id."""
    found = [
        name
        for name in ids.named_id_column(frame, free, source.options._is_watched)
        if not _varies(frame[name]) or differs_within(frame, tags, name)
    ]
    words = ids.word_columns(frame, free, source)
    for name in [name for name in free if name not in found]:
        is_named = roles.fits(roles.PLACE, name) or roles.fits(roles.ID, name)
        is_label = (
            (is_named or is_influx(frame))
            if name in words
            else is_named and roles.bare(name).endswith("id")
        )
        if is_label and differs_within(frame, [*tags, *found], name):
            found.append(name)
    others = [name for name in free if name not in found]
    return found + ids.telling_column(frame, others, [*tags, *found], times, source)


def value_column(frame: pl.DataFrame, free: list[str], source: Source) -> str:
    if source.options.value is not None:
        return frame.columns[names.positions([source.options.value], frame.columns, "column")[0]]
    found = [name for name in free if roles.fits(roles.VALUES, name)] or [
        name for name in free if may_be_channel(frame[name], source)
    ]
    if len(found) != 1:
        raise source.error(
            f"It is unclear which of {names.listing(found or free)} holds the numbers.",
            Remedy("To name it", value=...),
        )
    return found[0]


def _cycles(column: pl.Series) -> bool:
    """Whether a few words follow each other in much the same order, and are no calendar's."""
    texts = column.cast(pl.String)
    pairs = pl.DataFrame({"word": texts[:-1], "next": texts[1:]}).filter(
        pl.col("word") != pl.col("next")
    )
    if (
        4 * texts.n_unique() > len(texts)
        or texts.str.contains(_CALENDAR_WORDS).sum() > len(texts) / 7
    ):
        return False
    usual = pairs.group_by("word", "next").len().group_by("word").agg(pl.max("len"))["len"].sum()
    return usual >= 0.7 * (len(texts) - 1)


def _tells_when(column: pl.Series, times: np.ndarray | None) -> bool:
    """Whether each of its words stands for one part of the day or of the week, as a shift does.
    Tags that are logged one after another once a day do not fill the day."""
    if times is None or times.dtype.kind != "M":
        return False
    seconds = times.astype("M8[s]").astype(np.int64)
    words = column.n_unique()
    steps = np.diff(np.unique(seconds))
    for cycle in _CYCLE_SECONDS if len(steps) else ():
        in_cycle = column.gather((seconds % cycle).argsort(kind="stable"))
        fills = _SHORTEST_PART * cycle / words <= np.quantile(steps, 0.1) <= cycle / words
        is_ordered = len(steps) + 1 == len(seconds) and in_cycle.rle().len() <= words + 1
        if fills and is_ordered:
            return True
    return False


def _labels_in_time(
    frame: pl.DataFrame, free: list[str], times: np.ndarray | None, source: Source
) -> Iterator[pl.Series]:
    """The first rows of each column of words, in time order, unless it only tells the time."""
    words = [name for name in ids.label_columns(frame, free, source) if holds_text(frame[name])]
    rows = np.arange(len(frame)) if times is None or not words else times.argsort(kind="stable")
    rows = rows[:_CYCLE_ROWS]
    for name in words:
        if not _tells_when(
            column := frame[name].gather(rows), None if times is None else times[rows]
        ):
            yield column


def cycling_column(
    frame: pl.DataFrame, free: list[str], numeric: int, times: np.ndarray | None, source: Source
) -> str | None:
    """A long table's tags, by their values. `numeric` columns of numbers lie outside `free`."""
    if not (words := ids.word_columns(frame, free, source)):
        return None
    others = (frame[name] for name in free if name not in words and not numeric)
    numbers = [column for column in others if may_be_channel(column, source)]
    if numeric + len(numbers) != 1 and sum(not is_straight(column) for column in numbers) != 1:
        return None
    cycling = list(filter(_cycles, _labels_in_time(frame, words, times, source)))
    return max(cycling, key=lambda column: column.n_unique()).name if cycling else None


def alternating_column(
    frame: pl.DataFrame, free: list[str], times: np.ndarray, source: Source
) -> list[str]:
    """A column of a few words that take turns in time, as tags do that are logged apart."""
    for column in _labels_in_time(frame, free, times, source):
        if 4 * column.n_unique() <= len(column) < 3 * column.ne_missing(column.shift()).sum():
            return [column.name]
    return []


def code_columns(frame: pl.DataFrame, free: list[str]) -> list[str]:
    """Those of a few whole numbers, which may stand for tags, unless they count or tell time."""
    heads = (frame[name].head(_CYCLE_ROWS) for name in free if roles.is_quantity(name) is None)
    numbers = (
        one.cast(pl.Float64, strict=False)
        for one in heads
        if one.dtype.is_numeric() or one.dtype == pl.String
    )
    return [
        one.name
        for one in numbers
        if not one.null_count() and (one % 1 == 0).all() and 4 * one.n_unique() <= len(one)
    ]
