"""How to compare and what counts, as the form holds it."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from msindex import Index
from msindex.explorer.shared.marks import place
from msindex.query.defaults import MATCHES
from msindex.support.aliases import Keywords
from msindex.typing import Mode

MODES: dict[str, Mode] = {"shape": True, "center": "center", "relative": "relative", "raw": False}
FILE_MODE = "file"  # a loaded pattern's own, which differs by channel
MOST_MATCHES = 10_000


@dataclass(frozen=True)
class Choices:
    """Most are the options of the same name. The defaults are those of an address."""

    mode: str = "shape"
    balanced: bool = False
    k: int | None = None  # by default 10, or all from `min_similarity` up
    min_similarity: float | None = None
    one_per_series: bool = False
    other_series: bool = False
    by_date: bool = False  # the order of the list
    within: tuple[Hashable, ...] = ()
    after: str = ""
    before: str = ""
    amplitude: float | None = None
    where: str = ""  # a channel
    low: float | None = None
    high: float | None = None
    stretch: float | None = None  # in percent
    warp: float | None = None  # in percent
    exclusion: int | None = None
    overlap: float | None = None
    ignore: str = ""  # rows of the query, as in 40:60,90:95

    @property
    def count(self) -> int | None:
        if self.k is not None:
            return min(self.k, MOST_MATCHES)
        return MATCHES if self.min_similarity is None else None

    @property
    def unwatchable(self) -> bool:
        """Whether it has filters that a pattern's file does not keep, and a watcher lacks."""
        by_place = self.within or self.other_series or self.after.strip() or self.before.strip()
        return bool(by_place or self.one_per_series or self.exclusion is not None)

    def filters(self, index: Index) -> Keywords:
        """Those that discovery has too."""
        has_range = self.where and (self.low, self.high) != (None, None)
        return given(
            after=place(self.after, index) if self.after.strip() else None,
            before=place(self.before, index) if self.before.strip() else None,
            where={self.where: (self.low, self.high)} if has_range else None,
        )

    def options(self, index: Index) -> Keywords:
        """Those that do not depend on the query."""
        return self.filters(index) | given(
            normalize=MODES.get(self.mode),
            weights="balanced" if self.balanced else None,
            min_similarity=self.min_similarity,
            one_per_series=self.one_per_series or None,
            within=list(self.within) or None,
            amplitude=self.amplitude,
            stretch=round(self.stretch / 100, 9) if self.stretch else None,
            warp=round(self.warp / 100, 9) if self.warp else None,
            exclusion=self.exclusion,
            overlap=self.overlap,
        )


def given(**options: Any) -> Keywords:
    return {name: value for name, value in options.items() if value is not None}
