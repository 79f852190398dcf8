"""The answer to a search."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, overload

import numpy as np

from msindex.compiled.arrays import Floats, Ints
from msindex.engine.request import Candidate
from msindex.listing import Found, Listing
from msindex.query.arguments import whole_number
from msindex.query.comparing import similarities
from msindex.query.context import Context
from msindex.query.excerpt import excerpt_of
from msindex.query.outcome import Outcome
from msindex.series import names
from msindex.series.pieces import START_BITS

_PLOTTED = {"each": 5, "overlaid": 100, "ranks": None}  # matches, by default


@dataclass(frozen=True, repr=False)
class Match(Found):
    """One window: rows `start` up to, and not including, `end` of a series."""

    @property
    def _alone(self) -> "Matches":
        rank = (self._key << START_BITS) + self.start
        example = self.example
        picks = np.array([(self.distance, rank, self.end - self.start, example)], Candidate.dtype)
        return Matches(picks, Outcome({example: self._context}))

    def __reduce__(self) -> Any:
        own = excerpt_of(self._alone._outcome, self._alone._picks).first
        return Match, (self.series, self.start, self.end, self.distance, self._key, own)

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
        """How much each queried channel varies, as a multiple of how much the query does.

        That is the ratio of their deviations, and NaN if the query is constant. On a relative
        channel, each deviation is divided by its mean first.
        """
        sizes = self._context.sizes(self.values).tolist()
        return dict(zip(self._context.channels, sizes, strict=True))

    @property
    def similarity(self) -> float:
        """From 0 to 1: z-normalised, the mean correlation. NaN if the query is constant."""
        return float(similarities(self.distance, self._context.prepared))


class Matches(Listing):
    """Matches, nearest first. `series`, `start` and `distance` are arrays."""

    def __reduce__(self) -> Any:
        _ = self.notes, self.stats  # they need the whole index
        return Matches, (self._picks, excerpt_of(self._outcome, self._picks))

    @property
    def stats(self) -> dict[str, Any]:
        """The plan taken, and how many windows each stage settled."""
        return dict(self._outcome.stats)

    @property
    def similarity(self) -> Floats:
        """`Match.similarity` of each."""
        return self._by_example(lambda own: similarities(self.distance, own.prepared))

    @property
    def example(self) -> Ints:
        """`Match.example` of each."""
        return self._picks["example"].copy()

    def _by_example(self, figure: Callable[[Context], Any]) -> Floats:
        """For each match, a figure that depends on its example."""
        found = np.empty(len(self))
        for example, context in self._outcome.contexts.items():
            np.copyto(found, figure(context), where=self._picks["example"] == example)
        return found

    @overload
    def __getitem__(self, at: int) -> Match: ...
    @overload
    def __getitem__(self, at: slice | np.ndarray) -> "Matches": ...
    def __getitem__(self, at: Any) -> "Match | Matches":
        if not isinstance(at, int | np.integer):
            return Matches(self._picks[at], self._outcome)
        return Match(*self._fields_at(at))

    def __iter__(self) -> Iterator[Match]:
        return (self[at] for at in range(len(self)))

    def _columns(self) -> dict[str, np.ndarray]:
        columns = super()._columns() | {"similarity": self.similarity}
        if any(context.is_stretched for context in self._outcome.contexts.values()):
            columns["pace"] = self._by_example(lambda own: own.length) / self._picks["length"]
        if self._context.example is not None:
            columns["example"] = self.example
        return columns

    def plot(
        self,
        path: Any = None,
        *,
        limit: int | None = None,
        channels: Any = None,
        kind: str = "each",
    ) -> Any:
        """A Matplotlib figure of the first `limit` matches, saved if `path` is given.

        `kind` is "each" for 5 matches in their context, "overlaid" for 100 over the query, or
        "ranks" for the similarity of all by rank. `channels` are the rows to draw: by default the
        queried ones, and for "each" others up to six in all.
        """
        from msindex.views import drawing, plot, together

        if not isinstance(kind, str) or kind not in _PLOTTED:
            raise names.unknown("kind", kind, _PLOTTED)
        shown = self[: _PLOTTED[kind] if limit is None else whole_number("limit", limit, 1)]
        if not len(shown):
            return drawing.plot_nothing("No matches", path)
        if kind == "ranks":
            return together.plot_ranks(shown.similarity, shown.series.tolist(), path)
        draw = together.plot_overlaid if kind == "overlaid" else plot.plot_matches
        return draw(self._outcome, shown._picks, path, channels)
