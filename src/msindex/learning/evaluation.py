"""How well a pattern finds known events."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from msindex.compiled.arrays import Flags, Floats, Ints
from msindex.engine.request import Gathered
from msindex.learning.events import NO_EVENT, Event, Finder, middles_of, places_named
from msindex.query.comparing import query_energy
from msindex.query.context import Context
from msindex.results.listing import zoned
from msindex.results.matches import Matches
from msindex.segments.snapshot import Snapshot
from msindex.series.pieces import LAST_RANK
from msindex.series.summary import Summary
from msindex.series.tiles import intersected, united
from msindex.support.aliases import JsonObject
from msindex.support.keywords import methods_check_keywords
from msindex.support.tables import aligned_lines
from msindex.support.warning import warn
from msindex.typing import FilePath

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_ROWS = 10


def _best_similarities(
    events: list[Event], contexts: list[Context], gather: Callable[[Context], Gathered]
) -> Floats:
    """Of the windows whose middle row lies in each event. NaN if the pattern allows none."""
    best = np.full(len(events), np.nan)
    spans = np.array([(one.rank, one.rank + one.length) for one in events], np.int64)
    firsts = np.array([one.rank - one.start for one in events], np.int64)[:, None]

    def starts(context: Context, length: int) -> Ints:
        around = np.maximum(spans - length // 2, firsts)
        allowed = context.paces[length].request.allowed
        return intersected(allowed, united(around[around[:, 0] < around[:, 1]]))

    for context in contexts if events else ():
        near = context.with_ranks(
            partial(starts, context),
            k=None,
            exclusion=0,
            overlap=None,
            max_distance=math.inf,
            max_results=LAST_RANK - 1,
        )
        if not any(len(pace.request.allowed) for pace in near.paces.values()):
            continue
        windows = gather(near).candidates
        middles = middles_of(windows)
        similarities = 1 - windows["distance"] ** 2 / (2 * query_energy(context.prepared))
        for at, (first, stop) in enumerate(spans.tolist()):
            if len(inside := similarities[(first <= middles) & (middles < stop)]):
                best[at] = np.fmax(best[at], inside.max(initial=0))
    return best


def _table_of(events: list[Event], snapshot: Snapshot) -> pl.DataFrame:
    keys, starts, ends = np.array([one[:3] for one in events], np.int64).reshape(-1, 3).T
    ids = snapshot.ids[keys]
    columns = {"series": list(map(str, ids)) if ids.dtype == object else ids}
    table = pl.DataFrame(columns | {"start": starts, "end": ends})
    for name, rows in (("start_time", starts), ("end_time", ends - 1)):
        if (times := snapshot.times_at(keys, rows)) is not None:
            table = table.with_columns(pl.Series(name, times))
    return zoned(table, snapshot.settings.zone)


def _lines_of(title: str, table: pl.DataFrame) -> list[str]:
    def text(cell: object) -> str:
        return "" if cell is None else f"{cell:.3f}" if isinstance(cell, float) else str(cell)

    shown = {one.name: list(map(text, one)) for one in table.head(_SHOWN_ROWS)}
    more = [f"... and {len(table) - _SHOWN_ROWS:,} more"] if len(table) > _SHOWN_ROWS else []
    return ["", title, *aligned_lines(shown), *more] if len(table) else []


@methods_check_keywords
class Evaluation:
    """How well a pattern finds known events. Make one with `Index.evaluate`.

    A match *finds* an event if its middle row lies in it, and no better match has found it. An
    event that is one of the pattern's examples does not count, nor does the match on it.

    Attributes
    ----------
    precision, recall, f1 : float
        The share of the matches that find an event, the share of the events that are found, and
        their harmonic mean. Each is 0 if there is nothing to take a share of.
    found, false : polars.DataFrame
        The matches that find an event, and those that do not.
    missed : polars.DataFrame
        The events that no match finds, each with the best `similarity` that it reached. That is
        null if the pattern allows no window there, as for one of another size.
    by_example : polars.DataFrame
        How many `right` and `false` matches each `example` won.

    Examples
    --------
    >>> index = msindex.build([9, 8, 0, 0, 8, 9, 9, 8, 0, 3, 8, 9])
    >>> dip = msindex.Pattern([[5, 1, 1, 5]], min_similarity=0.99)
    >>> index.evaluate(dip, {"start": [1, 7], "end": [5, 11]}).missed["start"].to_list()
    [7]
    """

    def __init__(
        self,
        events: list[Event],
        examples: list[Floats],
        matches: Matches,
        search: Callable[[int], Matches],
        gather: Callable[[Context], Gathered],
    ) -> None:
        """`search` gives so many matches without the limit."""
        context = matches._context
        snapshot = context.snapshot
        values = [one.values(snapshot, context.request.channels) for one in events]
        if holed := [one for one, own in zip(events, values, strict=True) if np.isnan(own).any()]:
            warn(f"These have missing values, so they may be missed: {places_named(holed)}.")
        is_example = [any(np.array_equal(own, one, True) for one in examples) for own in values]
        self._is_example = np.array([*is_example, False])  # the last stands for NO_EVENT
        self._finder = Finder(events)
        self._search = search
        self._limit = context.question.selection.min_similarity
        self._count = is_example.count(False)
        finds, counts = self._judged(matches)
        is_right = counts & (finds != NO_EVENT)
        is_false = finds == NO_EVENT
        right = int(is_right.sum())
        self.precision = right / max(int(counts.sum()), 1)
        self.recall = right / max(self._count, 1)
        self.f1 = 2 * right / max(int(counts.sum()) + self._count, 1)
        table = matches.to_polars()
        self.found = table.filter(is_right)
        self.false = table.filter(is_false)
        others = np.setdiff1d(np.flatnonzero(~self._is_example[:-1]), finds)
        missed = [events[at] for at in others]
        best = _best_similarities(missed, list(matches._outcome.contexts.values()), gather)
        similarities = pl.Series("similarity", best, nan_to_null=True)
        self.missed = _table_of(missed, snapshot).with_columns(similarities)
        winners = matches._picks["example"]
        wins = {
            name: np.bincount(winners[flags], minlength=len(examples))
            for name, flags in (("right", is_right), ("false", is_false))
        }
        self.by_example = pl.DataFrame({"example": np.arange(len(examples)), **wins})

    def _judged(self, matches: Matches) -> tuple[Ints, Flags]:
        """The event that each match finds, and whether the match counts."""
        finds = self._finder.events_of(matches._picks)
        return finds, ~self._is_example[finds]

    def plot(self, path: FilePath | None = None) -> "Figure":
        """Draw precision and recall against the limit.

        Parameters
        ----------
        path : str or path, default None
            Also save it, as .png, .svg or .pdf.

        Returns
        -------
        matplotlib.figure.Figure
            The pattern's own limit is a vertical line.

        Examples
        --------
        >>> index = msindex.build([9, 8, 0, 0, 8, 9, 9, 8, 0, 3, 8, 9])
        >>> dip = msindex.Pattern([[5, 1, 1, 5]], min_similarity=0.99)
        >>> figure = index.evaluate(dip, {"start": [1, 7], "end": [5, 11]}).plot("limits.png")
        """
        from msindex.results.plots.limits import plot_limits

        matches = self._search(2 * (len(self._is_example) + len(self.false)))
        finds, counts = self._judged(matches)
        right = np.cumsum(finds[counts] != NO_EVENT)
        curves = {
            "precision": right / np.arange(1, len(right) + 1),
            "recall": right / max(self._count, 1),
        }
        return plot_limits(matches.similarity[counts], curves, self._limit or 0, path)

    def _figures(self) -> list[str]:
        right = len(self.found)
        lines = [
            f"precision {self.precision:.2f}: {right:,} of {right + len(self.false):,} matches",
            f"recall    {self.recall:.2f}: {right:,} of {self._count:,} events",
            f"F1        {self.f1:.2f}, at a similarity of {self._limit:g} or more",
        ]
        if examples := int(self._is_example.sum()):
            lines.append(
                f"note      {examples:,} of the events are its examples, and do not count. Figures "
                "on the period that it was made from flatter it. Evaluate it on a later one."
            )
        return lines

    def _content(self) -> JsonObject:
        tables = {name: getattr(self, name) for name in ("found", "false", "missed", "by_example")}
        figures = {"precision": self.precision, "recall": self.recall, "f1": self.f1}
        return figures | {name: table.to_dicts() for name, table in tables.items()}

    def __repr__(self) -> str:
        wrong = self.by_example.filter(pl.col("false") > 0).sort("false", descending=True)
        return Summary.of(
            [
                *self._figures(),
                *_lines_of("Missed events", self.missed),
                *_lines_of("False matches", self.false.drop("distance")),
                *_lines_of("The examples that won those", wrong),
            ]
        )
