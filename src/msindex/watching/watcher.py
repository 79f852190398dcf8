"""The watcher, as callers see it."""

from collections.abc import Iterable
from typing import Unpack

from msindex.baseline import Baseline
from msindex.errors import Remedy, refusal
from msindex.pattern import Pattern
from msindex.readers import is_path
from msindex.support.keywords import checks_keywords, methods_check_keywords
from msindex.typing import Data, FilePath, MaxGap, ReadKeywords
from msindex.watching import resuming
from msindex.watching.alert import Alert
from msindex.watching.carry.rows import Arrival
from msindex.watching.state import State, save
from msindex.watching.tracking import Pending, Tracking


@methods_check_keywords
class Watcher(Tracking):
    """Turns rows into alerts as they come. Make one with `msindex.watch`.

    The alerts do not depend on how the rows are cut into calls, and no series waits for another.

    Examples
    --------
    >>> dip = msindex.Pattern([[5, 1, 1, 5]], name="dip", min_similarity=0.99)
    >>> watcher = msindex.watch([dip])
    >>> watcher.feed({"pump": [9, 8, 0]}), watcher.feed({"pump": [0, 8, 9]})
    ([], ['dip' matched in series 'pump' at row 1, with a similarity of 1.00.])
    """

    @property
    def skipped(self) -> int:
        """How many rows were left out as old: their time was not after that of their series' last.

        So feeding rows twice is harmless. A table's rows are put in time order first.
        """
        return self._skipped

    def feed(self, data: Data, **options: Unpack[ReadKeywords]) -> list[Alert]:
        """Take new rows for any series, and return the alerts that are now certain.

        A call that raises changes nothing.

        Parameters
        ----------
        data : array, table, path, Collection, or list or dict of those
            As for `Index.add`. An array has the channels of the first pattern or baseline, and
            series without ids are 0, 1 and so on in each call.
        **options
            Those of `read`.

        Returns
        -------
        list of Alert
            For each series, in the order of the rows that settle them.

        Examples
        --------
        >>> dip = msindex.Pattern([[5, 1, 1, 5]], name="dip", min_similarity=0.99)
        >>> [alert.start for alert in msindex.watch([dip]).feed([9, 8, 0, 0, 8, 9])]
        [1]
        """
        if not options and (arrays := self._intake.plain_arrays(data)) is not None:
            with self._lock:
                return self._commit(self._compared(arrays, Pending()))
        deliveries, date_order = self._intake.deliveries(data, options)
        with self._lock:
            change = Pending()
            arrivals: list[Arrival] = []
            for one in map(self._under_known_id, deliveries) if is_path(data) else deliveries:
                arrivals += self._table_arrivals(one, change)
            alerts = self._commit(self._compared(arrivals, change))
            self._intake.date_order = date_order or self._intake.date_order
        return alerts

    def flush(self) -> list[Alert]:
        """Return the alerts that still wait for more rows. Call it at the end of the data.

        It also ends a last step of `resample`.

        Returns
        -------
        list of Alert
            They do not come again.

        Examples
        --------
        >>> dip = msindex.Pattern([[5, 1, 1, 5]], name="dip", min_similarity=0.99)
        >>> watcher = msindex.watch([dip])
        >>> len(watcher.feed([9, 8, 0, 0, 8])), len(watcher.flush())
        (0, 1)
        """
        with self._lock:
            change = Pending()
            arrivals: list[Arrival] = []
            for series in self._carries:
                (passage := self._passage(series, change)).end()
                arrivals += self._passed(passage, change)
            self._compared(arrivals, change)
            for series in self._tracks | change.tracks:
                self._fire_waiting(series, change)
            return self._commit(change)

    def save(self) -> None:
        """Write the state, atomically.

        Call it once the alerts are handled: after a crash an alert may then come twice, but none is
        lost. It is refused if another watcher has saved there since this one read the state.

        Examples
        --------
        >>> dip = msindex.Pattern([[5, 1, 1, 5]], name="dip", min_similarity=0.99)
        >>> watcher = msindex.watch([dip], state="dip.state")
        >>> _ = watcher.feed([9, 8, 0])
        >>> watcher.save()
        >>> len(msindex.watch([dip], state="dip.state").feed([0, 8, 9]))
        1
        """
        if self._file is None:
            raise refusal("The watcher has no file.", Remedy("Where it is made", state=...))
        with self._lock:
            state = State(
                list(map(resuming.known_of, self._alerters)),
                list(self._intake.names),
                self._tracks,
                self._carries,
                self._skipped,
                self._intake.date_order,
            )
            save(self._file, state, self._unsaved)
            self._unsaved = {}

    def __repr__(self) -> str:
        names = ", ".join(repr(one.name) for one in self._alerters)
        return f"<Watcher of {names}, on {len(self._tracks):,} series>"


@checks_keywords
def watch(
    patterns: Pattern | Baseline | Iterable[Pattern | Baseline],
    *,
    wait: int | None = None,
    fill: int | None = None,
    max_gap: MaxGap | None = None,
    state: FilePath | None = None,
) -> Watcher:
    """Return a watcher, which raises an alert when new rows match a pattern or leave a baseline.

    A pattern's alerts are the matches that a search of the same rows gives.

    Parameters
    ----------
    patterns : Pattern, Baseline, or list of those
        A pattern needs a `min_similarity`. A baseline's alerts never wait.
    wait : int, default None
        A window alerts as soon as it is sure to be a match of a search of the whole series. If that
        is still open so many rows after its end, it is decided as if the series ended there. None
        is two of the longest windows, and 0 alerts on the first window that is similar enough.
    fill, max_gap
        As for `build`. None takes those of the data that the patterns were made from, and the
        largest if they differ. If that is unknown, they are as for `build`.
    state : str or path, default None
        The file that `Watcher.save` writes. The watcher resumes from it if it exists.

    Returns
    -------
    Watcher
        Give it rows with `Watcher.feed`.

    Examples
    --------
    >>> dip = msindex.Pattern([[5, 1, 1, 5]], name="dip", min_similarity=0.99)
    >>> msindex.watch([dip])
    <Watcher of 'dip', on 0 series>
    """
    return Watcher(patterns, wait, max_gap, state, fill)
