"""What is normal, so that anything else raises an alert."""

from dataclasses import replace
from typing import Unpack

import numpy as np

from msindex.baseline import files
from msindex.baseline.normal import STEPS
from msindex.discovery.described import end_to_end
from msindex.query.arguments import a_path
from msindex.query.needs import NeededChannels, Needs
from msindex.query.rows import TimeStep, step_of, warn_of_another_step
from msindex.segments.building import check_sizes
from msindex.series.collection import Collection
from msindex.series.dataset import Dataset
from msindex.series.summary import Summary
from msindex.series.times import show_duration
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
    ['beat' is unlike baseline 'pump' in series 0 at row 3, with a score of ...]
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
        """Return each window's distance to the nearest good one, over the limit.

        Above 1, a window is *novel* on that channel.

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

    def _warn_of_another_step(self, usual: TimeStep) -> None:
        warn_of_another_step(self._learned.step, usual, (self._needs().label, "the data"))

    def _read(self, data: Data, options: ReadKeywords) -> Dataset:
        dataset = NeededChannels([self._needs()]).whole(data, options)
        if step := step_of(dataset):
            self._warn_of_another_step(step)
        return dataset

    def _scores(self, dataset: Dataset, threads: int | None, progress: Progress | None) -> Dataset:
        count = thread_count(threads)
        normals = self._learned.normals
        members = dataset.members
        scored = [replace(one, values=np.full(one.values.shape, np.nan)) for one in members]
        with tracked(progress, "Scoring", lambda: len(normals) * STEPS):
            for at, normal in enumerate(normals):
                rows, firsts = end_to_end([one.values[at] for one in members])
                largest = np.abs(rows).max(where=np.isfinite(rows), initial=0.0, keepdims=True)
                check_sizes(largest, [normal.channel])
                scores = normal.scores(rows, count)
                for one, first in zip(scored, firsts.tolist(), strict=True):
                    ends = one.values[at, self.length - 1 :]
                    ends[:] = scores[first : first + len(ends)]
        return replace(dataset, members=scored)

    def _info(self) -> Summary:
        step = self._learned.step
        lines = [
            f"baseline  {self.name}",
            f"length    {self.length:,} rows"
            + (f", one every {show_duration(*step)}" if step else ""),
        ]
        lines += [
            f"channel   {one.channel}: limit {one.limit:.4g}, {files.MODE_NAMES[one.measure]}, "
            f"{np.isfinite(one.rows).sum():,} good rows"
            for one in self._learned.normals
        ]
        return Summary.of(lines)

    def __repr__(self) -> str:
        head = f"<Baseline {self.name!r} of {self.length:,} rows, on {listing(self.channels)}>"
        return "\n".join([head, *(f"Note: {printable(note)}" for note in self.notes)])
