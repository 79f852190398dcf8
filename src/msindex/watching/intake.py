"""What a watcher is fed, as rows of the channels that it keeps."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from msindex.errors import InputError, Remedy, advice_of, refusal
from msindex.pattern import Pattern
from msindex.pattern.examples import Channel
from msindex.readers import angles, is_path, is_table, to_draft
from msindex.readers.arrays import TRANSPOSE_HINT
from msindex.readers.draft import Draft
from msindex.readers.options import NoRows, Options, make_options
from msindex.series import names
from msindex.watching.lookout import references_of


class Arrival(NamedTuple):
    """New rows of one series."""

    series: Hashable
    values: np.ndarray
    times: np.ndarray | None = None
    zone: str | None = None
    time_unit: str | None = None


def keeping_repeats(options: dict[str, Any]) -> Options:
    """A repeated time is for the watcher to skip, as it would be in another call."""
    if "repeated" in options or options.get("resample"):
        return make_options(**options)
    return make_options(**options, repeated="keep" if options.get("pivot") is None else "first")


def _has_tables(data: Any) -> bool:
    parts = data.values() if isinstance(data, Mapping) else data if isinstance(data, list) else ()
    return is_path(data) or is_table(data) or any(map(is_table, parts))


class Intake:
    def __init__(self, patterns: list[Pattern]) -> None:
        self._patterns = patterns
        self.references: list[Channel] = list(
            dict.fromkeys(one for pattern in patterns for one in references_of(pattern))
        )
        self.names = tuple(map(str, self.references))
        self._first = len(patterns[0]._given.references)

    def _shaped(self, rows: Any) -> Any:
        """One value for each channel is one row."""
        is_row = type(rows) is np.ndarray and rows.ndim == 1 and len(rows) == self._first > 1
        return rows[:, None] if is_row else rows

    def _plain_arrays(self, data: Any) -> list[Arrival] | None:
        """The usual case, which needs no reader."""
        arrivals, width = [], len(self.references)
        for series, rows in data.items() if type(data) is dict else [(0, data)]:
            is_plain = type(rows) is np.ndarray and rows.dtype.kind in "fiub"
            if not is_plain or type(series) not in (str, int):
                return None
            if rows.ndim == 1 and (width == 1 or len(rows) in (0, width)):
                rows = rows.reshape(width, -1)
            if rows.ndim != 2 or len(rows) != width:
                return None
            arrivals.append(Arrival(series, rows))
        return arrivals

    def _rows_in(self, found: Draft) -> list[int]:
        """Where each channel that is kept lies in the data."""
        own, references = found.channels, self.references
        if not found.named_channels:
            if len(own) not in (self._first, len(references)):
                is_transposed = found.members[0].values.shape[1] == self._first
                raise refusal(
                    f"The new rows have {len(own)} channels, but an array has those of the first "
                    f"pattern: {names.listing(references[: self._first])}."
                    + f" {TRANSPOSE_HINT}"
                    * is_transposed,
                    Remedy("To name its rows", channels=...),
                )
            own, references = self.names[: len(own)], list(self.names)
        for pattern in self._patterns:
            count = len(pattern._given.references)
            if pattern.channels is None and len(own) not in (count, len(references_of(pattern))):
                raise refusal(
                    f"Pattern {pattern.name!r} has {count} channels without names, and the new "
                    f"rows have {names.listing(own)}.",
                    Remedy("To pick from those", channels=...),
                )
        try:
            return [names.positions(reference, own)[0] for reference in references]
        except InputError as error:
            angles.check_split(own, self.names, "A pattern")
            raise InputError(advice_of(error).after("The new rows lack a channel. ")) from None

    def arrivals(self, data: Any, options: dict[str, Any]) -> list[Arrival]:
        if not options and (plain := self._plain_arrays(data)) is not None:
            return plain
        if isinstance(data, Mapping):
            data = {series: self._shaped(rows) for series, rows in data.items()}
        reading = keeping_repeats(options) if _has_tables(data) else make_options(**options)
        try:
            found = to_draft(self._shaped(data), reading, self.names)
        except NoRows:
            return []
        rows = self._rows_in(found)
        return [
            Arrival(series, one.values[rows], one.times, found.zone, found.time_unit)
            for series, one in zip(found.series, found.members, strict=True)
        ]
