"""The public face of a dataset."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from msindex.series.dataset import Dataset, Series
from msindex.series.summary import Summary
from msindex.series.timeline import describe_times
from msindex.support import names


@dataclass(frozen=True, repr=False)
class Collection:
    """Series that were read from files or tables. Make one with `msindex.read`.

    `collection[id]` is a series' values, as (channels, time). `len` counts the series, and a loop
    gives their ids.

    Examples
    --------
    >>> pumps = msindex.read(pl.DataFrame({"station": ["a", "a", "b", "b"], "flow": [1, 4, 2, 2]}))
    >>> pumps.series, pumps.channels, pumps["a"].tolist()
    (['a', 'b'], ['flow'], [[1.0, 4.0]])
    """

    _dataset: Dataset

    @property
    def channels(self) -> list[str]:
        """The channels' names."""
        return list(self._dataset.channels)

    @property
    def series(self) -> list[Hashable]:
        """The series ids, in series order."""
        return self._dataset.series

    def __len__(self) -> int:
        return len(self._dataset)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.series)

    def _as_query(self) -> Dataset:
        return self._dataset

    def _member(self, series: Hashable) -> Series:
        ids = self.series
        with suppress(ValueError, TypeError):
            return self._dataset.members[ids.index(series)]
        raise names.unknown("series", series, ids)

    def __getitem__(self, series: Hashable) -> np.ndarray:
        return self._member(series).values

    def times(self, series: Hashable) -> np.ndarray | None:
        """Return the time of each row of a series.

        Parameters
        ----------
        series : hashable
            Its id.

        Returns
        -------
        numpy.ndarray or None
            Dates or numbers, or None if the data has no times. Dates with a zone are in UTC.

        Examples
        --------
        >>> msindex.read(pl.DataFrame({"time": [0.0, 0.5], "flow": [1, 4]})).times(0)
        array([0. , 0.5])
        """
        return self._member(series).times

    def info(self) -> Summary:
        """Return a readable summary of what was read, and of how it was understood.

        Returns
        -------
        str
            A line for each topic. A notebook shows it as a table.

        Examples
        --------
        >>> print(msindex.read(pl.DataFrame({"flow": [1, 4, None]})).info())
        series    1: 0
        channels  1: 'flow'
        rows      3
        missing   1 values (33.3%)
        """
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
