"""The answer to a search."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Unpack, overload

import numpy as np

from msindex.compiled.arrays import Floats, Ints
from msindex.engine.request import Candidate
from msindex.pattern import Pattern
from msindex.pattern.searched import least_sizes, parts_of
from msindex.query.arguments import whole_number
from msindex.query.comparing import similarities
from msindex.query.context import Context
from msindex.query.excerpt import excerpt_of
from msindex.query.marked import Marked
from msindex.query.outcome import Outcome
from msindex.query.records import Question
from msindex.query.requests import prepare
from msindex.results.listing import FoundWindow, Listing
from msindex.segments.snapshot import Snapshot
from msindex.series.pieces import START_BITS
from msindex.support import names
from msindex.support.aliases import Reduced
from msindex.support.keywords import methods_check_keywords
from msindex.typing import Channels, FilePath, PatternKeywords, PlotKind, Stats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOTTED = {"each": 5, "overlaid": 100, "ranks": None}  # matches, by default


@methods_check_keywords
@dataclass(frozen=True, repr=False)
class Match(FoundWindow):
    """One window in the answer to a search.

    Attributes
    ----------
    series : hashable
        The id of its series.
    start, end : int
        Its rows are `[start:end]`.
    distance : float
        From the query.

    Examples
    --------
    >>> match = msindex.search([0, 1, 3, 0, 0, 9, 7, 6, 6], [9, 7, 6])[0]
    >>> match.start, match.end, match.similarity, match.values.tolist()
    (5, 8, 1.0, [[9.0, 7.0, 6.0]])
    """

    @property
    def _alone(self) -> "Matches":
        rank = (self._key << START_BITS) + self.start
        example = self.example
        picks = np.array([(self.distance, rank, self.end - self.start, example)], Candidate.dtype)
        return Matches(picks, Outcome({example: self._context}))

    def __reduce__(self) -> Reduced:
        excerpt = excerpt_of(self._alone._outcome, self._alone._picks).first
        return Match, (self.series, self.start, self.end, self.distance, self._key, excerpt)

    def to_pattern(self, **options: Unpack[PatternKeywords]) -> Pattern:
        """Return a pattern with this window as its only example, which compares as the search did.

        Parameters
        ----------
        **options
            Those of `Pattern`. They override.

        Returns
        -------
        Pattern
            As from `Matches.to_pattern`.

        Examples
        --------
        >>> match = msindex.search([0, 1, 3, 0, 0, 9, 7, 6, 6], [8, 7, 6])[0]
        >>> match.to_pattern(name="fall").examples
        [array([[9., 7., 6.]])]
        """
        return Pattern._made(*parts_of([self._context], self.values, dict(options)))

    @property
    def example(self) -> int:
        """Which of a pattern's examples it matches, from 0."""
        return self._context.example or 0

    @property
    def path(self) -> Ints:
        """The pairs of (query row, window row) that are compared. Rows count from 0, and the
        query's are those of its stretched copy."""
        return self._context.path(self.values)

    @property
    def channel_distances(self) -> dict[str, float]:
        """The weighted distance on each queried channel. Their squares add up to distance**2."""
        squares = self._context.channel_squares(self.values) * bool(self.distance)
        return dict(zip(self._context.channels, np.sqrt(squares).tolist(), strict=True))

    @property
    def size(self) -> dict[str, float]:
        """How much each compared channel varies: 2 is twice as much as the query.

        That is the ratio of their standard deviations, and NaN if the query is constant. On a
        "relative" channel, each deviation is divided by its mean first.
        """
        sizes = self._context.sizes(self.values).tolist()
        return dict(zip(self._context.channels, sizes, strict=True))

    @property
    def similarity(self) -> float:
        """From 0 to 1, where 1 is an exact copy. By shape, it is the mean correlation of the
        channels. It is NaN if the query is constant."""
        return float(similarities(self.distance, self._context.prepared))


@methods_check_keywords
class Matches(Listing):
    """The answer to a search, nearest first.

    Indexing and a loop give each `Match`, and a slice gives `Matches`. A pickled answer takes its
    own rows along, and nothing else of the index. All but `before` and `after` then still work.

    Attributes
    ----------
    series, start, distance : numpy.ndarray
        Those of each `Match`.

    Examples
    --------
    >>> found = msindex.search([0, 1, 3, 0, 0, 9, 7, 6, 6], [9, 7, 6], k=2)
    >>> len(found), found.start.tolist(), found[0].distance
    (2, [5, 2], 0.0)
    """

    def __reduce__(self) -> Reduced:
        _ = self.notes, self.stats  # they need the whole index
        return Matches, (self._picks, excerpt_of(self._outcome, self._picks))

    @property
    def stats(self) -> Stats:
        """How the search went: the `plan` and the `seconds` that it took.

        `windows` is how many the filters on series and time leave. Each of those is counted in
        `pruned_by_tree`, `pruned_by_blocks`, `pruned_by_mass` or `verified`. `skipped_missing` is
        how many of them have a missing value.
        """
        return self._outcome.stats.copy()

    @property
    def similarity(self) -> Floats:
        """`Match.similarity` of each."""
        return self._by_example(lambda context: similarities(self.distance, context.prepared))

    @property
    def example(self) -> Ints:
        """`Match.example` of each."""
        return self._picks["example"].copy()

    def _by_example(self, figure: Callable[[Context], Floats | float]) -> Floats:
        """For each match, a figure that depends on its example."""
        found = np.empty(len(self))
        for example, context in self._outcome.contexts.items():
            np.copyto(found, figure(context), where=self._picks["example"] == example)
        return found

    @overload
    def __getitem__(self, at: int) -> Match: ...
    @overload
    def __getitem__(self, at: slice | np.ndarray) -> "Matches": ...
    def __getitem__(self, at: int | slice | np.ndarray) -> "Match | Matches":
        if not isinstance(at, int | np.integer):
            return Matches(self._picks[at], self._outcome)
        return Match(*self._fields_at(at))

    def __iter__(self) -> Iterator[Match]:
        return (self[at] for at in range(len(self)))

    def _columns(self) -> dict[str, np.ndarray]:
        columns = super()._columns() | {"similarity": self.similarity}
        if any(context.is_stretched for context in self._outcome.contexts.values()):
            columns["pace"] = (
                self._by_example(lambda context: context.length) / self._picks["length"]
            )
        if self._context.example is not None:
            columns["example"] = self.example
        return columns

    def to_pattern(self, **options: Unpack[PatternKeywords]) -> Pattern:
        """Return the search that gave them, as a pattern: its query, and how it compared.

        That is its channels, mode, weights, `warp`, `stretch`, `where`, `amplitude`, `overlap` and
        limit. A `max_distance` becomes the `min_similarity` that means the same, and ignored
        samples become missing values. Filters on series and time are not kept, nor is `exclusion`.
        A pattern's least size is lowered as far as these matches need.

        Parameters
        ----------
        **options
            Those of `Pattern`. They override.

        Returns
        -------
        Pattern
            For `Index.search` and `watch`, or to `save`.

        Examples
        --------
        >>> index = msindex.build([0, 1, 3, 0, 0, 9, 7, 6, 6])
        >>> found = index.search([4, 2, 1], k=None, normalize="center", max_distance=1)
        >>> index.search(found.to_pattern(name="fall"), k=None).start
        array([5, 2])
        """
        contexts = self._outcome.contexts
        windows = (
            (contexts[example], contexts[example].window(rank, length))
            for _, rank, length, example in self._picks.tolist()
        )
        parts = parts_of(list(contexts.values()), None, dict(options))
        return Pattern._made(*parts, least_sizes(windows, self._context.channels))

    def plot(
        self,
        path: FilePath | None = None,
        *,
        limit: int | None = None,
        channels: Channels | None = None,
        kind: PlotKind = "each",
    ) -> "Figure":
        """Return a picture of the first matches.

        Parameters
        ----------
        path : str or path, default None
            Where to save it. The name ends in .png, .svg or .pdf.
        limit : int, default None
            How many matches. None is 5 for "each", 100 for "overlaid" and all for "ranks".
        channels : channel or list of channels, default None
            None draws those that were compared, and for "each" others up to six in all.
        kind : {"each", "overlaid", "ranks"}, default "each"
            "each" draws the matches in their context. "overlaid" lays them over the query, and
            shows what came next. "ranks" plots their similarity by rank, and counts them by series.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it.

        Examples
        --------
        >>> found = msindex.search([0, 1, 3, 0, 0, 9, 7, 6, 6], [9, 7, 6], k=1)
        >>> figure = found.plot("matches.png")
        """
        from msindex.results.plots import drawing, plot, together

        if not isinstance(kind, str) or kind not in _PLOTTED:
            raise names.unknown("kind", kind, _PLOTTED)
        shown = self[: _PLOTTED[kind] if limit is None else whole_number("limit", limit, 1)]
        if not len(shown):
            return drawing.plot_nothing("No matches", path)
        if kind == "ranks":
            return together.plot_ranks(shown.similarity, shown.series.tolist(), path)
        draw = together.plot_overlaid if kind == "overlaid" else plot.plot_matches
        return draw(self._outcome, shown._picks, path, channels)


def window_as_match(snapshot: Snapshot, marked: Marked) -> Match:
    """Some rows of an index on all its channels, for use as an example."""
    channels = np.arange(len(snapshot.settings.channels))
    stand_in = np.ones((len(channels), max(marked.length, 2)))
    context = prepare(snapshot, stand_in, channels, Question())
    series = snapshot.ids.item(marked.key)
    return Match(series, marked.row, marked.row + marked.length, 0.0, marked.key, context)
