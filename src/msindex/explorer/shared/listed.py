"""What the page needs of any list that it shows: matches, discords, motifs or novel windows."""

import re
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from msindex import Index
from msindex.explorer.shared.marks import Mark
from msindex.results.listing import Listing
from msindex.results.plots.thinning import rows_after_jumps
from msindex.support.aliases import Keywords

Verdicts = tuple[tuple[str, bool, str], ...]  # buttons: a title, whether it accepts, and a sign
NOVEL = "novel"  # as the remark of a panel


class Panel(NamedTuple):
    """One channel on a card."""

    lines: list[tuple[np.ndarray, str]]  # values and colour; the first is the card's own
    span: str  # of its values
    remark: str = ""
    share: float | None = None  # of the squared distance


class Card(NamedTuple):
    title: str
    details: list[str]  # up to two lines
    panels: list[Panel]  # for each channel
    jumps: np.ndarray  # the rows before which lines break


class Scores(NamedTuple):
    """What a baseline says of one series."""

    series: Hashable
    highest: np.ndarray  # by row, over the channels
    good: Mark
    novel: list[Mark]


class Listed(ABC):
    """It is made beside the server's loop, since that is the slow part."""

    index: Index
    channels: list[str]
    options: Keywords  # that repeat it
    advice: Sequence[str] = ()  # the notes as they came, with their remedies
    notes: list[str]  # in the words of the page
    summary: tuple[str, str]  # what was found; and where, and how fast
    table: dict[str, list[str]]  # cells, by the title of their column
    scores: "Scores | None" = None
    verdicts: Verdicts = ()

    def __len__(self) -> int:
        return len(self.table["Series"])

    @abstractmethod
    def mark(self, at: int) -> Mark: ...

    @abstractmethod
    def card(self, at: int) -> Card: ...

    @abstractmethod
    def shaded(self, picked: int | None) -> Listing | None:
        """The windows to shade in the series."""

    @abstractmethod
    def csv(self) -> str: ...

    def lead_card(self, at: int) -> Card | None:
        """What the item is compared with, if that has a card of its own."""
        return None

    def laid_over(self, at: int) -> list[np.ndarray]:
        """For each channel: what the item is compared with, in the item's units."""
        return []

    def jumps(self, mark: Mark) -> np.ndarray:
        times = self.index.times(mark.series, mark.start, mark.end)
        return rows_after_jumps(np.empty(0) if times is None else times)


def places_of(found: Listing) -> dict[str, list[str]]:
    """The columns that every list begins with. A start is a time, or else a row."""
    columns = found._text_columns()
    times = [re.sub(r"[+-]\d\d:\d\d$", "", cell)[:23] for cell in columns.get("start_time", [])]
    if all(re.search(r" \d\d:\d\d:00$", cell) for cell in times):
        times = [cell[:-3] for cell in times]
    return {"Series": columns["series"], "Start": times or [f"row {row:,}" for row in found.start]}


def shares_of(channel_distances: dict[str, float], is_perfect: bool = False) -> list[float | None]:
    """Each channel's share of the error. There is none with one channel, or without an error."""
    squares = np.square(list(channel_distances.values()))
    if len(squares) == 1 or is_perfect or not squares.any():
        return [None] * len(squares)
    return (squares / squares.sum()).tolist()


def show_seconds(seconds: float) -> str:
    return f"{max(seconds, 0) * 1e3:,.0f} ms" if seconds < 1 else f"{seconds:,.1f} s"
