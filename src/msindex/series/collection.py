"""The public face of a dataset."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from msindex.series import names
from msindex.series.dataset import Dataset, Series
from msindex.series.summary import Summary
from msindex.series.timeline import describe_times


@dataclass(frozen=True, repr=False)
class Collection:
    """Series read from files or tables. `collection[id]` is a (channels, time) array."""

    _dataset: Dataset

    @property
    def channels(self) -> list[str]:
        return list(self._dataset.channels)

    @property
    def series(self) -> list[Hashable]:
        return self._dataset.series

    def __len__(self) -> int:
        return len(self._dataset)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.series)

    def _member(self, series: Hashable) -> Series:
        ids = self.series
        with suppress(ValueError, TypeError):
            return self._dataset.members[ids.index(series)]
        raise names.unknown("series", series, ids)

    def __getitem__(self, series: Hashable) -> np.ndarray:
        return self._member(series).values

    def times(self, series: Hashable) -> np.ndarray | None:
        """The time of each row (in UTC if the data has a time zone), or None."""
        return self._member(series).times

    def info(self) -> Summary:
        """What was read, and how it was understood."""
        dataset = self._dataset
        lengths = [one.values.shape[1] for one in dataset.members]
        missing = sum(np.count_nonzero(~np.isfinite(one.values)) for one in dataset.members)
        lines = describe(self.series, dataset.channels, lengths, int(missing))
        pairs = zip(self.series, dataset.members, strict=True)
        timed = ((name, one.times) for name, one in pairs if one.times is not None)
        lines += describe_times(timed, dataset.zone, dataset.time_unit)
        lines += [f"note      {note}" for note in dataset.notes]
        return Summary.of(lines)

    def _repr_html_(self) -> str:
        return self.info()._repr_html_()

    def __repr__(self) -> str:
        return f"<Collection of {len(self):,} series, channels {names.listing(self.channels)}>"


def describe(
    ids: Sequence[Hashable], channels: Sequence[str], lengths: Sequence[int], missing: int
) -> list[str]:
    """The lines that a collection's and an index's summaries share."""
    rows = sum(lengths)
    low = min(lengths, default=0)
    high = max(lengths, default=0)
    each = f"{low:,}" if low == high else f"{low:,} to {high:,}"
    return [
        f"series    {len(ids):,}: {names.listing(ids, 5)}",
        f"channels  {len(channels):,}: {names.listing(channels, 40)}",
        f"rows      {rows:,}" + (f" ({each} per series)" if len(ids) > 1 else ""),
        f"missing   {missing:,} values ({missing / max(rows * len(channels), 1):.1%})",
    ]
