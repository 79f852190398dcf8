"""A search with its matches, and what the page shows of them."""

import re
from functools import cached_property

import numpy as np

from msindex import Index, Matches
from msindex.explorer.search import Mark, Search
from msindex.explorer.wording import in_page_words
from msindex.views.comparison import Comparison
from msindex.views.thinning import rows_after_jumps


class Answer:
    def __init__(self, index: Index, search: Search) -> None:
        """This is the slow part, and runs beside the server's loop."""
        self.index, self.search, self.options = index, search, search.options(index)
        self.matches: Matches = search.run(index)
        self.notes = [in_page_words(note) for note in self.matches.notes]
        if self.options.get("ignore") == "missing":
            self.notes.append("The query has missing values, which do not count.")
        self._comparisons: dict[int, Comparison] = {}

    @cached_property
    def query(self) -> np.ndarray:
        return self.values(self.search.mark)

    @cached_property
    def cells(self) -> dict[str, list[str]]:
        """By column. `when` is a time, or else a row."""
        own = self.matches._text_columns()
        times = [re.sub(r"[+-]\d\d:\d\d$", "", cell)[:23] for cell in own.get("start_time", [])]
        return own | {"when": times or [f"row {start:,}" for start in self.matches.start]}

    def mark(self, at: int) -> Mark:
        match = self.matches[at]
        return Mark(match.series, match.start, match.end - match.start)

    def values(self, mark: Mark) -> np.ndarray:
        return self.index.values(mark.series, mark.start, mark.end, channels=self.search.channels)

    def jumps(self, mark: Mark) -> np.ndarray:
        times = self.index.times(mark.series, mark.start, mark.end)
        return rows_after_jumps(np.empty(0) if times is None else times)

    def comparison(self, at: int) -> Comparison:
        if at not in self._comparisons:
            self._comparisons[at] = Comparison(self.matches._context, self.matches[at].values)
        return self._comparisons[at]
