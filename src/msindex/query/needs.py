"""The channels that a pattern or a baseline needs, and finding them in new rows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from msindex.errors import InputError, Remedy, advice_of, refusal
from msindex.readers import angles, to_draft
from msindex.readers.arrays import TRANSPOSE_HINT
from msindex.readers.draft import Draft
from msindex.readers.options import AmbiguousDates, ReadOptions, make_options
from msindex.series.dataset import Dataset
from msindex.support import names
from msindex.typing import Channel, Data, ReadKeywords


class Needs(NamedTuple):
    label: str  # such as "Pattern 'stall'"
    compared: tuple[Channel, ...]
    references: tuple[Channel, ...]  # those, and then the channels that only filter
    has_names: bool = True


class NeededChannels:
    def __init__(self, needs: list[Needs]) -> None:
        self._needs = needs
        self.references: list[Channel] = list(
            dict.fromkeys(one for needed in needs for one in needed.references)
        )
        self.names = tuple(map(str, self.references))
        self.date_order: str | None = None  # that the rows so far have proved
        self._first = len(needs[0].compared)

    def _shaped(self, rows: Any) -> Any:
        """An array as (channels, time). One value for each channel is one row."""
        if isinstance(rows, Mapping):
            return {series: self._shaped(one) for series, one in rows.items()}
        is_row = type(rows) is np.ndarray and rows.ndim == 1 and len(rows) == self._first > 1
        return rows[:, None] if is_row else rows

    def _places(self, present: Sequence[str], found: Draft) -> list[int]:
        references = self.references
        are_columns = all(name in present and not name.isdigit() for name in self.names)
        if not (found.named_channels or are_columns):  # such as "column 5", without a header
            if len(present) not in (self._first, len(references)):
                is_transposed = found.members[0].values.shape[1] == self._first
                raise refusal(
                    f"The new rows have {len(present)} channels, but an array has those of the "
                    f"first pattern or baseline: {names.listing(references[: self._first])}."
                    + (f" {TRANSPOSE_HINT}" if is_transposed else ""),
                    Remedy("To name its rows", channels=...),
                )
            present = self.names[: len(present)]
            references = list(self.names)
        for needed in self._needs:
            count = len(needed.compared)
            if not needed.has_names and len(present) not in (count, len(needed.references)):
                raise refusal(
                    f"{needed.label} has {count} channels without names, and the new "
                    f"rows have {names.listing(present)}.",
                    Remedy("To pick from those", channels=...),
                )
        try:
            return [names.positions(reference, present)[0] for reference in references]
        except InputError as error:
            angles.check_split(present, self.names, "A pattern")
            raise InputError(advice_of(error).after("The new rows lack a channel. ")) from None

    def _read(self, data: Data, options: ReadOptions) -> Draft:
        try:
            return to_draft(data, options, self.names)
        except AmbiguousDates:
            if self.date_order is None:
                raise
        return to_draft(data, replace(options, date_order=self.date_order), self.names)

    def whole(self, data: Data, given: ReadKeywords) -> Dataset:
        """The data as `read` gives it, with only the channels that are kept."""
        found = self._read(self._shaped(data), make_options(**given))
        picked = found.picked(self._places(found.channels, found))
        return picked if found.named_channels else replace(picked, channels=self.names)
