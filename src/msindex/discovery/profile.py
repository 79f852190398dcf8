"""The matrix profile: every window's nearest match."""

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING

import numpy as np

from msindex.compiled.arrays import Ints, Records
from msindex.discovery.all_pairs import AllPairs, all_pairs
from msindex.discovery.asking import NO_RANK, AllWindows
from msindex.discovery.kernels.contenders import Nearest
from msindex.engine.select.candidates import WHOLE_SERIES
from msindex.query.excerpt import excerpt_of
from msindex.query.outcome import Outcome
from msindex.results.listing import Listing
from msindex.series.pieces import START_BITS
from msindex.support.aliases import Reduced
from msindex.support.keywords import methods_check_keywords
from msindex.support.progress import tracked
from msindex.typing import Channels, FilePath, Progress

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.figure import Figure

_ROW_BYTES = 160  # mostly the result


@methods_check_keywords
class MatrixProfile(Listing):
    """The answer of `Index.matrix_profile`: an entry for each window, by series and start.

    A slice or an array of flags selects some of them.

    Attributes
    ----------
    series, start : numpy.ndarray
        Each window's series id and first row.
    distance : numpy.ndarray
        To its nearest match. It is infinity without one.
    neighbour_series, neighbour_start : numpy.ndarray
        Where that match is. They are None and -1 without one.

    Examples
    --------
    >>> profile = msindex.build([0, 1, 5, 2, 0, 1, 5]).matrix_profile(3, against="past")
    >>> profile.neighbour_start
    array([-1, -1, -1,  0,  0])
    >>> profile[profile.distance == 0].start
    array([4])
    """

    _NOTHING = "No windows."

    def __init__(self, picks: Records, outcome: Outcome, neighbours: Ints) -> None:
        super().__init__(picks, outcome)
        self._neighbours = neighbours  # ranks
        self._has_match = has_match = neighbours != NO_RANK
        keys, starts = np.divmod(neighbours, 1 << START_BITS)
        self._neighbour_keys = np.where(has_match, keys, self._keys)
        self.neighbour_start: Ints = np.where(has_match, starts, -1)
        self.neighbour_series = self._context.snapshot.ids.astype(object)[self._neighbour_keys]
        self.neighbour_series[~has_match] = None

    def __reduce__(self) -> Reduced:
        others = self._picks.compress(self._has_match)
        others["rank"] = self._neighbours[self._has_match]
        excerpt = excerpt_of(self._outcome, np.append(self._picks, others))
        return MatrixProfile, (self._picks, excerpt, self._neighbours)

    def __getitem__(self, at: slice | np.ndarray) -> "MatrixProfile":
        if isinstance(at, int | np.integer):
            raise TypeError(f"Take one window's entry from the arrays, as in distance[{at}].")
        return MatrixProfile(self._picks[at], self._outcome, self._neighbours[at])

    def _columns(self) -> dict[str, np.ndarray]:
        return super()._columns() | {
            "neighbour_series": self.neighbour_series,
            "neighbour_start": self.neighbour_start,
        }

    def _frame_columns(self) -> "dict[str, np.ndarray | pl.Series]":
        import polars as pl

        ids = self._context.snapshot.ids
        ids = ids.astype(str) if ids.dtype == object else ids
        neighbours = pl.Series(ids).gather(self._neighbour_keys)
        without = np.flatnonzero(~self._has_match)
        return super()._frame_columns() | {"neighbour_series": neighbours.scatter(without, None)}

    def plot(
        self,
        path: FilePath | None = None,
        *,
        series: Hashable | None = None,
        channels: Channels | None = None,
    ) -> "Figure":
        """Return a picture of one series, with each window's distance under its first row.

        Parameters
        ----------
        path : str or path, default None
            Where to save it. The name ends in .png, .svg or .pdf.
        series : hashable, default None
            Its id. None is the series with the highest distance.
        channels : channel or list of channels, default None
            None draws those that were compared.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it.

        Examples
        --------
        >>> figure = msindex.build([0, 1, 5, 2, 0, 1, 5]).matrix_profile(3).plot("profile.png")
        """
        from msindex.results.plots.discovered import plot_profile

        return plot_profile(self._context, self._picks, path, series, channels)


def find_profile(
    windows: AllWindows,
    solve: Callable[[AllPairs], Nearest],
    threads: int,
    progress: Progress | None,
) -> MatrixProfile:
    """`solve` does all the tasks, and advances by their pairs. They are cut for so many threads."""
    given = windows.question.selection.exclusion
    exclusion = min(windows.length - 1 if given is None else int(given), WHOLE_SERIES)
    compared = windows.compared(_ROW_BYTES, threads)
    _, _, corpus, counts, matches, among = compared
    positions = np.flatnonzero(counts)
    context = compared.context_at(int(positions[0]))
    work = all_pairs(corpus, counts, matches, exclusion, among, threads)
    with tracked(progress, "Comparing all pairs", work.pairs):
        picks = compared.neighbours_of(positions, solve(work))
    neighbours = picks["rank"].copy()
    picks["rank"] = corpus.ranks_at(positions)
    return MatrixProfile(picks, Outcome({0: context}, picks), neighbours)
