"""The index, as callers see it. Its base classes read and search it, and this one changes it."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import replace
from pathlib import Path
from typing import NoReturn, Unpack

from numpy.typing import ArrayLike

from msindex.index.learning import Learning
from msindex.query.arguments import a_path, flag
from msindex.readers.additions import addition, as_next_part, continuation
from msindex.segments import growth, merging
from msindex.segments.segment import Segment, verify_all
from msindex.segments.snapshot import Snapshot
from msindex.storage import folder
from msindex.support.keywords import methods_check_keywords
from msindex.support.parallel import thread_count
from msindex.typing import Data, FilePath, ReadKeywords, RowKeywords


@methods_check_keywords
class Index(Learning):
    """Series that are prepared for exact search. Make one with `msindex.build` or `msindex.open`.

    Any number of threads may search it, also while another changes it, and also after a `fork`.
    (But Polars, which reads tables and files, is not safe in a forked process.) Ctrl-C stops any
    long call. It cannot be pickled: save it, and open it in the other process.

    Examples
    --------
    >>> index = msindex.build({"pump": [[1, 4, 2], [7, 7, 8]]}, channels=["flow", "heat"])
    >>> index.series, index.channels
    (['pump'], ['flow', 'heat'])
    """

    def __init__(self, snapshot: Snapshot, home: folder.Home | None = None) -> None:
        self._snapshot = snapshot
        self._home = home
        self._changing = threading.Lock()

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Store a copy, which `msindex.open` opens.

        Parameters
        ----------
        path : str or path
            A new folder.
        overwrite : bool, default False
            Take the place of another index there.

        Examples
        --------
        >>> msindex.build([1, 4, 2]).save("pump.msindex")
        """
        path = a_path(path)
        snapshot = self._snapshot
        overwrite = overwrite is not None and flag("overwrite", overwrite)
        if self._home and overwrite and path.exists() and path.samefile(self._home.folder):
            if folder.load(path)[1].identity == self._home.identity:
                return  # it is there already, perhaps with newer changes
        verify_all(snapshot.segments)
        with folder.creating(path, overwrite):
            folder.publish(
                path, replace(snapshot, segments=tuple(self._stored_segments(snapshot, path)))
            )

    def add(self, data: Data, *, extend: bool = False, **options: Unpack[ReadKeywords]) -> None:
        """Add series.

        Parameters
        ----------
        data : array, table, path, Collection, or list or dict of those
            As for `build`, with the index's channels.
        extend : bool, default False
            Append the rows of a series that the index already has. `join=True` implies it.
        **options
            Those of `read`.

        Examples
        --------
        >>> index = msindex.build({"pump-1": [1, 4, 2]})
        >>> index.add({"pump-2": [3, 3, 5]})
        >>> index.series
        ['pump-1', 'pump-2']
        """
        seen = self._snapshot
        dataset = addition(data, seen.settings, options)
        extend = extend is not None and flag("extend", extend)
        if options.get("join") and len(seen.keys) == 1:
            (only,) = seen.keys
            dataset = as_next_part(dataset, data, only, self.times(only, -1))
        extend = extend or bool(options.get("join"))
        self._change(
            lambda snapshot: growth.appended(
                snapshot, dataset, extend, thread_count(None), may_be_bare=True
            )
        )

    def extend(
        self,
        series: Hashable,
        values: Data,
        times: ArrayLike | None = None,
        **options: Unpack[RowKeywords],
    ) -> None:
        """Append rows to a series.

        Parameters
        ----------
        series : hashable
            Its id.
        values : array, dict by channel, table or path
            An array is (channels, time).
        times : array, default None
            The dates or Unix times of an array's rows, if the index has times.
        **options
            Those of `read`.

        Examples
        --------
        >>> index = msindex.build({"pump": [1, 4, 2]})
        >>> index.extend("pump", [5, 6])
        >>> index.rows("pump")
        5
        """
        dataset = continuation(series, values, times, self._snapshot.settings, options)

        def apply(snapshot: Snapshot) -> Snapshot:
            snapshot.key_of(series)
            return growth.appended(snapshot, dataset, True, thread_count(None), may_be_bare=True)

        self._change(apply)

    def remove(self, series: Hashable) -> None:
        """Remove a series.

        Parameters
        ----------
        series : hashable
            Its id.

        Examples
        --------
        >>> index = msindex.build({"pump-1": [1, 4, 2], "pump-2": [3, 3, 5]})
        >>> index.remove("pump-1")
        >>> index.series
        ['pump-2']
        """
        self._change(lambda snapshot: growth.removed(snapshot, series))

    def _stored_segments(self, snapshot: Snapshot, path: Path) -> list[Segment]:
        return [folder.store(segment, path, snapshot.settings) for segment in snapshot.segments]

    def _change(self, apply: Callable[[Snapshot], Snapshot]) -> None:
        def tidily(snapshot: Snapshot) -> Snapshot:
            return merging.compacted(apply(snapshot), thread_count(None))

        with self._changing:
            seen = self._snapshot
            self._snapshot = folder.change(self._home, seen, tidily) if self._home else tidily(seen)

    def __reduce__(self) -> NoReturn:
        raise TypeError("An Index cannot be pickled. Save it, and open it in the other process.")

    def _repr_html_(self) -> str:
        return self.info()._repr_html_()

    def __repr__(self) -> str:
        shape = f"{len(self._snapshot.keys):,} series, {len(self.channels):,} channels"
        return f"<Index of {shape}, window={self.window}, normalize={self.normalize}>"
