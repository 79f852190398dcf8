"""What is normal, so that anything else raises an alert."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, Unpack

import numpy as np

from msindex.baseline import files
from msindex.baseline.normal import STEPS
from msindex.discovery.described import end_to_end
from msindex.errors import InputError
from msindex.query.arguments import a_path
from msindex.query.needs import NeededChannels, Needs
from msindex.query.rows import Window, check_step, step_of
from msindex.results.listing import Listing
from msindex.segments.building import check_sizes
from msindex.series import spacing
from msindex.series.collection import Collection
from msindex.series.dataset import Dataset, Series
from msindex.series.filling import filled
from msindex.series.summary import Summary
from msindex.series.times import rows_after_gaps, seconds_in, show_duration, unit_of, usual_step
from msindex.support import names
from msindex.support.keywords import methods_check_keywords
from msindex.support.names import listing, printable
from msindex.support.parallel import thread_count
from msindex.support.progress import tracked
from msindex.typing import Data, FilePath, Progress, ReadKeywords


@methods_check_keywords
class Baseline:
    """The good windows of some channels, and how far a new window may be from all of them.

    Make one with `Index.baseline`. `watch` takes it. It does not depend on the index.

    Examples
    --------
    >>> normal = msindex.build(np.arange(400) % 4, channels="beat").baseline(4, name="pump")
    >>> msindex.watch([normal]).feed([0, 1, 2, 3, 0, 1, 1])
    ['beat' is unlike baseline 'pump' in shape, in series 0 at row 3, with a score of ...]
    """

    def __init__(self, learned: files.Learned) -> None:
        self._learned = learned

    @property
    def name(self) -> str:
        """The name that its alerts carry."""
        return self._learned.name

    @property
    def length(self) -> int:
        """The rows of a window."""
        return self._learned.normals[0].length

    @property
    def channels(self) -> list[str]:
        """The channels' names. Each is judged alone."""
        return list(self.limits)

    @property
    def limits(self) -> dict[str, float]:
        """By channel: a window is novel if it is farther than this from every good one."""
        return {one.channel: one.limit for one in self._learned.normals}

    @property
    def notes(self) -> list[str]:
        """Sentences on what may make it useless, each with its remedy. The `repr` shows them."""
        return list(self._learned.notes)

    def score(
        self,
        data: Data,
        *,
        threads: int | None = None,
        progress: Progress | None = None,
        **options: Unpack[ReadKeywords],
    ) -> Collection:
        """Return each window's score on each channel. Above 1, the window is *novel* there.

        It is the higher of two: the distance to the nearest good window, over the limit; and the
        score of the window's level.

        Parameters
        ----------
        data : array, table, path, Collection, or list or dict of those
            As for `Watcher.feed`. An array has the baseline's channels.
        threads, progress
            As for `Index.search`.
        **options
            Those of `read`.

        Returns
        -------
        Collection
            With the data's series and times, and the baseline's channels. Each row has the scores
            of the window that ends there. They are NaN in the first `length - 1` rows, and where a
            search would skip the window.

        Examples
        --------
        >>> normal = msindex.build(np.arange(400) % 4).baseline(4)
        >>> normal.score([0, 1, 2, 3, 0, 1, 1])[0] > 1
        array([[False, False, False, False, False, False,  True]])
        """
        return Collection(self._scores(self._read(data, options), threads, progress))

    def refined(self, fine: "Data | Iterable[object]") -> "Baseline":
        """Return a baseline in which some more windows are good. The limits on shape stay.

        Parameters
        ----------
        fine : Alert, Match, Discord or a list of those; or rows, as for `score`
            An alert makes its window good on the channels that it names.

        Returns
        -------
        Baseline
            A new one. This one stays as it is.

        Examples
        --------
        >>> normal = msindex.build(np.arange(400) % 4).baseline(4)
        >>> alerts = msindex.watch([normal]).feed([0, 1, 2, 3, 0, 1, 1])
        >>> msindex.watch([normal.refined(alerts)]).feed([0, 1, 2, 3, 0, 1, 1])
        []
        """
        more: dict[str, list[np.ndarray]] = {name: [] for name in self.channels}
        for channel, rows in self._fine_rows(fine):
            if len(rows) < self.length:
                raise InputError(
                    f"Fine rows must hold a window of {self.length:,}, not {len(rows):,} rows."
                )
            more[channel] += [rows, np.array([np.nan])]
        normals = tuple(
            replace(one, rows=np.concatenate([one.rows, *more[one.channel]]))
            for one in self._learned.normals
        )
        for one in normals:
            check_sizes(np.nanmax(np.abs(one.rows), keepdims=True), [one.channel])
        return Baseline(self._learned._replace(normals=normals))

    def _fine_rows(self, fine: Any) -> Iterator[tuple[str, np.ndarray]]:
        """Each run of rows with its channel."""

        def is_window(one: object) -> bool:
            return isinstance(one, Window) or hasattr(one, "_laid_over")  # an alert

        several: Any = [fine] if is_window(fine) else fine
        several = list(several) if isinstance(fine, Listing) else several
        if not isinstance(several, list | tuple) or not all(map(is_window, several)):
            for one in self._read(fine, {}).members:
                for part in self._unbroken(one, None):
                    yield from zip(
                        self.channels, np.where(np.isfinite(part), part, np.nan), strict=True
                    )
            return
        for one in several:
            channels = one._found_by.channels if isinstance(one, Window) else one.channels or ()
            places = [names.find_name(name, self.channels) for name in channels]
            if all(at is None for at in places):
                raise InputError(f"{one!r} has no values of {listing(self.channels)}.")
            values = one._as_query().members[0].values if isinstance(one, Window) else one.values
            yield from (
                (self.channels[at], row)
                for at, row in zip(places, values, strict=True)
                if at is not None
            )

    def _unbroken(self, one: Series, limit: float | None) -> list[np.ndarray]:
        """A series' values between its pauses, with their short gaps filled."""
        fill = self._learned.sampling.fill
        if fill is None:
            fill = 0 if one.times is None else spacing.FILL
        cuts = [] if one.times is None or not limit else rows_after_gaps(one.times, limit).tolist()
        edges = pairwise([0, *cuts, one.values.shape[1]])
        return [filled(one.values[:, first:stop], fill)[0] for first, stop in edges]

    def _max_gap(self, dataset: Dataset) -> float | None:
        times = [one.times for one in dataset.members if one.times is not None]
        if not times:
            return None
        unit = unit_of(times[0], dataset.time_unit)
        if (kept := self._learned.sampling.max_gap) is None:
            return spacing.usual_max_gap(times, usual_step(times), unit)
        return kept / seconds_in(unit) if kept < np.inf else None

    def save(self, path: FilePath) -> None:
        """Write it to one file, with its good rows.

        Parameters
        ----------
        path : str or path
            Only another baseline may be there already.

        Examples
        --------
        >>> msindex.build(np.arange(400) % 4).baseline(4).save("pump.baseline")
        """
        files.save(a_path(path), self._learned)

    @classmethod
    def load(cls, path: FilePath) -> "Baseline":
        """Return the baseline in a file. Loading runs no code.

        Parameters
        ----------
        path : str or path
            A file that `save` or `msindex baseline` wrote.

        Returns
        -------
        Baseline
            It gives the scores that the saved one gave.

        Examples
        --------
        >>> msindex.build(np.arange(400) % 4).baseline(4, name="pump").save("pump.baseline")
        >>> msindex.Baseline.load("pump.baseline")
        <Baseline 'pump' of 4 rows, on '0'>
        """
        return cls(files.load(a_path(path)))

    def _needs(self) -> Needs:
        return Needs(f"Baseline {self.name!r}", tuple(self.channels), tuple(self.channels))

    def _read(self, data: Data, options: ReadKeywords) -> Dataset:
        dataset = NeededChannels([self._needs()]).whole(data, options)
        check_step(self._needs().label, self._learned.sampling.step, step_of(dataset))
        return dataset

    def _scores(self, dataset: Dataset, threads: int | None, progress: Progress | None) -> Dataset:
        count = thread_count(threads)
        normals = self._learned.normals
        members = dataset.members
        scored = [replace(one, values=np.full(one.values.shape, np.nan)) for one in members]
        limit = self._max_gap(dataset)
        parts = [part for one in members for part in self._unbroken(one, limit)]
        places = [
            place
            for one, scores in zip(members, scored, strict=True)
            for place in np.split(
                scores.values,
                [] if one.times is None or not limit else rows_after_gaps(one.times, limit),
                axis=1,
            )
        ]
        with tracked(progress, "Scoring", lambda: len(normals) * STEPS):
            for at, normal in enumerate(normals):
                rows, firsts = end_to_end([part[at] for part in parts])
                largest = np.abs(rows).max(where=np.isfinite(rows), initial=0.0, keepdims=True)
                check_sizes(largest, [normal.channel])
                scores = normal.scores(rows, count)
                for place, first in zip(places, firsts.tolist(), strict=True):
                    ends = place[at, self.length - 1 :]
                    ends[:] = scores[first : first + len(ends)]
        return replace(dataset, members=scored)

    def _info(self) -> Summary:
        step = self._learned.sampling.step
        lines = [
            f"baseline  {self.name}",
            f"length    {self.length:,} rows"
            + (f", one every {show_duration(*step)}" if step else ""),
        ]
        lines += [
            f"channel   {one.channel}: limit {one.limit:.4g}, {files.MODE_NAMES[one.measure]}, "
            f"{np.isfinite(one.rows).sum():,} good rows"
            + (", level {:.4g} to {:.4g}".format(*one.levels) if one.levels else "")
            for one in self._learned.normals
        ]
        return Summary.of(lines)

    def __repr__(self) -> str:
        head = f"<Baseline {self.name!r} of {self.length:,} rows, on {listing(self.channels)}>"
        return "\n".join([head, *(f"Note: {printable(note)}" for note in self.notes)])
