"""The roles of a table's columns as plain data, by which more of its rows are read."""

from dataclasses import dataclass

import polars as pl

from msindex.readers.options import Source
from msindex.readers.tables import channels, dates, long
from msindex.readers.tables.columns import Clock, Columns
from msindex.readers.tables.time_forms import TimeForm
from msindex.readers.tables.times import row_times


@dataclass(frozen=True)
class Schema:
    time: list[str]
    form: TimeForm | None
    zone: str | None  # that the times themselves give
    ids: list[str]
    tags: list[str]
    numbers: list[str]  # the channels, or else the one column of a long table's numbers

    @classmethod
    def of(cls, columns: Columns) -> "Schema":
        clock = columns.clock
        numbers = [columns.value] if columns.value else [one.name for one in columns.channels]
        return cls(clock.columns, clock.form, clock.zone, columns.ids, columns.tags, numbers)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys([*self.time, *self.ids, *self.tags, *self.numbers]))


def with_columns_of(schema: Schema, frame: pl.DataFrame) -> pl.DataFrame:
    """The table with just the schema's columns. Some records may lack a field."""
    absent = [name for name in schema.columns if name not in frame.columns]
    return frame.with_columns(pl.lit(None, pl.String).alias(name) for name in absent)


def _clock(frame: pl.DataFrame, schema: Schema, source: Source) -> Clock:
    if not schema.form:
        return Clock([])
    times, zone = row_times(frame, schema.time, schema.form, source)
    if (zone is None) != (schema.zone is None):
        raise dates.other_zone(pl.int_range(len(frame), eager=True), frame[schema.time[0]], source)
    return Clock(schema.time, times, schema.zone, schema.form)


def applied(frame: pl.DataFrame, schema: Schema, source: Source) -> Columns:
    """The columns as `understood` gives them, with nothing left to decide."""
    clock = _clock(frame, schema, source)
    if schema.tags:
        (value,) = schema.numbers
        numbers = long.values_of(frame, value, schema.tags, source)
        return Columns(clock, schema.ids, schema.tags, [numbers], value)
    required = dict.fromkeys(schema.numbers, True)
    return Columns(clock, schema.ids, [], channels.as_numbers(frame, required, source))
