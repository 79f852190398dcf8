"""Discords and motifs, as callers see them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, Unpack, overload

import numpy as np

from msindex.compiled.arrays import Records
from msindex.errors import Advice
from msindex.pattern import Pattern
from msindex.pattern.searched import parts_of
from msindex.query.context import Context
from msindex.query.excerpt import excerpt_of
from msindex.query.outcome import Outcome
from msindex.query.rows import Window
from msindex.results.export import csv_text
from msindex.results.listing import FoundWindow, Listing
from msindex.results.matches import Match, Matches
from msindex.series.dataset import Dataset
from msindex.support.aliases import JsonObject, Reduced
from msindex.support.keywords import methods_check_keywords
from msindex.typing import Channels, FilePath, PatternKeywords, PlotKind

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@methods_check_keywords
@dataclass(frozen=True, repr=False)
class Discord(FoundWindow):
    """An unusual window. It can be the query of a search, or an example of a pattern.

    Attributes
    ----------
    series : hashable
        The id of its series.
    start, end : int
        Its rows are `[start:end]`.
    distance : float
        Its score.

    Examples
    --------
    >>> unusual = msindex.build([0, 1, 0, 1, 0, 7, 0, 1, 0, 1]).discords(2, k=1)
    >>> unusual[0].values.tolist(), unusual[0].neighbour.values.tolist()
    ([[0.0, 7.0]], [[0.0, 1.0]])
    """

    @property
    def _alone(self) -> "Discords":
        return vars(self)["_listed"]

    def __reduce__(self) -> Reduced:
        return Discords.__getitem__, (self._alone, 0)

    def to_pattern(self, **options: Unpack[PatternKeywords]) -> Pattern:
        """Return a pattern with this window as its example, and the mode and weights that found it.

        Parameters
        ----------
        **options
            Those of `Pattern`. They override.

        Returns
        -------
        Pattern
            A watcher needs it to have a `min_similarity`.

        Examples
        --------
        >>> unusual = msindex.build([0, 1, 0, 1, 0, 7, 0, 1, 0, 1]).discords(2, k=1)
        >>> unusual[0].to_pattern(name="jump", min_similarity=0.97)
        <Pattern 'jump' of 1 example>
        """
        return Pattern._made(*parts_of([self._context], None, dict(options)))

    @property
    def neighbour(self) -> Match:
        """The match whose distance is the score: the nearest, or the last of `neighbours`."""
        return self._alone._neighbours[0]

    @property
    def channel_distances(self) -> dict[str, float]:
        """The weighted distance on each channel. Their squares add up to distance**2."""
        return self.neighbour.channel_distances


@methods_check_keywords
class Discords(Listing):
    """The answer of `Index.discords`, highest score first. Indexing and a loop give each `Discord`.

    Its tables name the `channel` with the largest `share` of each squared score.

    Attributes
    ----------
    series, start, distance : numpy.ndarray
        Those of each `Discord`.

    Examples
    --------
    >>> unusual = msindex.build([0, 1, 0, 1, 0, 7, 0, 1, 0, 1]).discords(2, k=1)
    >>> unusual.start
    array([4])
    """

    _NOTHING = "No discords."

    def __init__(self, picks: Records, outcome: Outcome, neighbours: Records) -> None:
        super().__init__(picks, outcome)
        self._neighbours = Matches(neighbours, outcome)

    def __reduce__(self) -> Reduced:
        nearest = self._neighbours._picks
        contexts = {at: self._outcome.contexts[at] for at in nearest["example"].tolist()}
        outcome = replace(self._outcome, contexts=contexts or self._outcome.contexts)
        return Discords, (
            self._picks,
            excerpt_of(outcome, np.append(self._picks, nearest)),
            nearest,
        )

    @overload
    def __getitem__(self, at: int) -> Discord: ...
    @overload
    def __getitem__(self, at: slice | np.ndarray) -> "Discords": ...
    def __getitem__(self, at: int | slice | np.ndarray) -> "Discord | Discords":
        if not isinstance(at, int | np.integer):
            return Discords(self._picks[at], self._outcome, self._neighbours._picks[at])
        discord = Discord(*self._fields_at(at))
        vars(discord)["_listed"] = self[np.array([at])]
        return discord

    def __iter__(self) -> Iterator[Discord]:
        return (self[at] for at in range(len(self)))

    def _columns(self) -> dict[str, np.ndarray]:
        nearest = self._neighbours
        channels = self._context.channels
        distances = [list(match.channel_distances.values()) for match in nearest]
        squares = np.square(distances).reshape(len(self), len(channels))
        totals = squares.sum(axis=1)
        return super()._columns() | {
            "neighbour_series": nearest.series,
            "neighbour_start": nearest.start,
            "channel": np.array(channels)[squares.argmax(axis=1)],
            "share": squares.max(axis=1) / np.where(totals > 0, totals, np.nan),
        }

    def plot(
        self, path: FilePath | None = None, *, limit: int = 5, channels: Channels | None = None
    ) -> "Figure":
        """Return a picture of the first discords in their context, each under its neighbour.

        Parameters
        ----------
        path : str or path, default None
            Where to save it. The name ends in .png, .svg or .pdf.
        limit : int, default 5
            How many discords.
        channels : channel or list of channels, default None
            None draws those that were compared, and others up to six in all.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it.

        Examples
        --------
        >>> unusual = msindex.build([0, 1, 0, 1, 0, 7, 0, 1, 0, 1]).discords(2, k=1)
        >>> figure = unusual.plot("unusual.png")
        """
        from msindex.results.plots.discovered import plot_discords

        return plot_discords(
            self._outcome, self._picks, self._neighbours._picks, path, limit, channels
        )


@methods_check_keywords
class Motif(Matches, Window):
    """A motif's occurrences, as `Matches`.

    As a query or an example it stands for its first occurrence. `motif[:5]` gives five examples.

    Examples
    --------
    >>> (motif,) = msindex.build([0, 1, 5, 2, 9, 9, 0, 1, 5, 2]).motifs(4, k=1)
    >>> motif.start
    array([0, 6])
    """

    def __reduce__(self) -> Reduced:
        return Motif, super().__reduce__()[1]

    def _as_query(self) -> Dataset:
        return self[0]._as_query()

    @property
    def _found_by(self) -> Context:
        return self._context

    def plot(
        self,
        path: FilePath | None = None,
        *,
        limit: int | None = None,
        channels: Channels | None = None,
        kind: PlotKind | Literal["motif"] = "motif",
    ) -> "Figure":
        """Return a picture of the occurrences laid over each other, and of where all lie in time.

        Parameters
        ----------
        path : str or path, default None
            Where to save it. The name ends in .png, .svg or .pdf.
        limit : int, default None
            How many are laid over each other. None is 50.
        channels : channel or list of channels, default None
            None draws those that were compared.
        kind : {"motif", "each", "overlaid", "ranks"}, default "motif"
            The others are those of `Matches.plot`.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it.

        Examples
        --------
        >>> (motif,) = msindex.build([0, 1, 5, 2, 9, 9, 0, 1, 5, 2]).motifs(4, k=1)
        >>> figure = motif.plot("repeats.png")
        """
        from msindex.results.plots.discovered import plot_motifs

        if kind != "motif":
            return super().plot(path, limit=limit, channels=channels, kind=kind)
        return plot_motifs([(self._outcome, self._picks)], path, limit, channels)


class NoMotifs(list[Motif]):
    """An empty answer, with the reason."""

    def __init__(self, reason: Advice | None = None) -> None:
        self.reason = reason


def motif_records(motifs: Sequence[Matches]) -> list[JsonObject]:
    """Every occurrence, with its motif's number."""
    return [{"motif": n, **row} for n, motif in enumerate(motifs, 1) for row in motif._records()]


def motifs_csv(motifs: Sequence[Matches]) -> str:
    rows = motif_records(motifs)
    columns = list(rows[0]) if rows else ["motif", "series", "start", "end", "distance"]
    return csv_text(columns, (list(row.values()) for row in rows))
