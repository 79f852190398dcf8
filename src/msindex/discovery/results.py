"""Discords and motifs, as callers see them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np

from msindex.compiled.arrays import Records
from msindex.listing import Found, Listing
from msindex.matches import Match, Matches
from msindex.query.excerpt import excerpt_of
from msindex.query.outcome import Outcome
from msindex.query.rows import Window
from msindex.series.dataset import Dataset
from msindex.views.export import csv_text


@dataclass(frozen=True, repr=False)
class Discord(Found):
    """An unusual window: rows `start` up to, and not including, `end`. `distance` is its score."""

    @property
    def _alone(self) -> "Discords":
        return vars(self)["_listed"]

    def __reduce__(self) -> Any:
        return Discords.__getitem__, (self._alone, 0)

    @property
    def neighbour(self) -> Match:
        """The match whose distance is the score: the nearest, or the last of `neighbours`."""
        return self._alone._neighbours[0]

    @property
    def channel_distances(self) -> dict[str, float]:
        """The weighted distance on each channel. Their squares add up to distance**2."""
        return self.neighbour.channel_distances


class Discords(Listing):
    """Discords, highest score first. `series`, `start`, `end` and `distance` are arrays."""

    _NOTHING = "No discords."

    def __init__(self, picks: Records, outcome: Outcome, neighbours: Records) -> None:
        super().__init__(picks, outcome)
        self._neighbours = Matches(neighbours, outcome)

    def __reduce__(self) -> Any:
        nearest = self._neighbours._picks
        own = {at: self._outcome.contexts[at] for at in nearest["example"].tolist()}
        outcome = replace(self._outcome, contexts=own or self._outcome.contexts)
        return Discords, (
            self._picks,
            excerpt_of(outcome, np.append(self._picks, nearest)),
            nearest,
        )

    @overload
    def __getitem__(self, at: int) -> Discord: ...
    @overload
    def __getitem__(self, at: slice | np.ndarray) -> "Discords": ...
    def __getitem__(self, at: Any) -> "Discord | Discords":
        if not isinstance(at, int | np.integer):
            return Discords(self._picks[at], self._outcome, self._neighbours._picks[at])
        discord = Discord(*self._fields_at(at))
        vars(discord)["_listed"] = self[np.array([at])]
        return discord

    def __iter__(self) -> Iterator[Discord]:
        return (self[at] for at in range(len(self)))

    def _columns(self) -> dict[str, np.ndarray]:
        nearest = self._neighbours
        return super()._columns() | {
            "neighbour_series": nearest.series,
            "neighbour_start": nearest.start,
        }

    def plot(self, path: Any = None, *, limit: int = 5, channels: Any = None) -> Any:
        """A Matplotlib figure of the first `limit` discords in context, each under its neighbour.

        It is saved if `path` is given. `channels` are as for `Matches.plot`.
        """
        from msindex.views.discovered import plot_discords

        return plot_discords(
            self._outcome, self._picks, self._neighbours._picks, path, limit, channels
        )


class Motif(Matches, Window):
    """A motif's occurrences. As a query or an example, it stands for the first."""

    def __reduce__(self) -> Any:
        return Motif, super().__reduce__()[1]

    def _as_query(self) -> Dataset:
        return self[0]._as_query()

    def plot(
        self,
        path: Any = None,
        *,
        limit: int | None = None,
        channels: Any = None,
        kind: str = "motif",
    ) -> Any:
        """A Matplotlib figure of 50 occurrences overlaid, and of where all lie.

        The other kinds are those of `Matches.plot`.
        """
        from msindex.views.discovered import plot_motifs

        if kind != "motif":
            return super().plot(path, limit=limit, channels=channels, kind=kind)
        return plot_motifs([(self._outcome, self._picks)], path, limit, channels)


def motif_records(motifs: list[Matches]) -> list[dict[str, Any]]:
    """Every occurrence, with its motif's number."""
    return [{"motif": n, **row} for n, own in enumerate(motifs, 1) for row in own._records()]


def motifs_csv(motifs: list[Matches]) -> str:
    rows = motif_records(motifs)
    columns = list(rows[0]) if rows else ["motif", "series", "start", "end", "distance"]
    return csv_text(columns, (list(row.values()) for row in rows))
