"""What was asked for one query, and of which state of the index."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from msindex.compiled.arrays import Flags, Floats, Ints
from msindex.engine.measures import CENTRED, RELATIVE, transformed
from msindex.engine.paces import Pace
from msindex.engine.prepared import Prepared
from msindex.engine.request import Request
from msindex.engine.warp.path import cheapest_path
from msindex.query.filters import Places
from msindex.query.marked import Marked
from msindex.query.records import Question
from msindex.segments.snapshot import Snapshot
from msindex.series.pieces import START_BITS
from msindex.series.tiles import EVERY_RANK


@dataclass(eq=False)
class Context:
    snapshot: Snapshot
    request: Request
    prepared: Prepared  # holds the query as it was compared: a copy, after its transform
    paces: dict[int, Pace]  # the same at each length that a match can have; rising
    places: Places
    marked: Marked | None
    question: Question
    pattern_name: str | None = None
    unlike: tuple[Floats, ...] = ()  # a pattern's counter-examples, on the queried channels
    example: int | None = None  # its number, if the query is one of a pattern's
    is_unlike: bool = False  # whether that is a counter-example
    is_excerpt: bool = False  # see excerpt.py

    @property
    def length(self) -> int:
        return self.prepared.length

    @property
    def channels(self) -> list[str]:
        return [self.snapshot.settings.channels[at] for at in self.request.channels]

    @property
    def query_with_gaps(self) -> Floats:
        """The query, with a missing value for each sample that does not count."""
        request = self.request
        return np.where(
            False if request.ignored is None else request.ignored, np.nan, request.query
        )

    @property
    def is_stretched(self) -> bool:
        return self.request.allowed_by_length is not None

    def with_ranks(self, ranks: Callable[[int], Ints], **changes: Any) -> "Context":
        """The context with other allowed ranks for each length, and other fields of the request."""
        allowed = {length: ranks(length) for length in self.paces}
        paces = {
            n: Pace(replace(asked, allowed=allowed[n], **changes), at._replace(allowed=allowed[n]))
            for n, (asked, at) in self.paces.items()
        }
        first = next(iter(allowed.values()), EVERY_RANK)
        by_length = allowed if self.is_stretched else None
        request = replace(self.request, allowed=first, allowed_by_length=by_length, **changes)
        prepared = self.prepared._replace(allowed=first)
        return replace(self, request=request, prepared=prepared, paces=paces)

    def asking(self, **changes: Any) -> "Context":
        """The context with other fields of the request."""
        paces = {n: Pace(replace(asked, **changes), at) for n, (asked, at) in self.paces.items()}
        return replace(self, request=replace(self.request, **changes), paces=paces)

    def at_length(self, length: int) -> "Context":
        """The context for only one of its lengths."""
        if not self.is_stretched:
            return self
        pace = self.paces[length]
        allowed = pace.request.allowed
        request = replace(self.request, allowed=allowed, allowed_by_length={length: allowed})
        return replace(self, request=request, paces={length: pace})

    def ranks(self, length: int) -> Ints:
        """Those that are allowed, worked out afresh."""
        return self.places.ranks(length, self.marked)

    def lean(self) -> "Context":
        """The context without its ranks, for an answer to keep: with `starts`, each length's ranks
        can take megabytes."""
        return self if self.places.starts is None else self.with_ranks(lambda _: EVERY_RANK)

    def counted(self, slot: int, length: int) -> Flags:
        """Which of a slot's samples count, in a window of this length."""
        ignored = self.request.ignored
        return np.ones(length, bool) if ignored is None else ~ignored[slot]

    def window(self, rank: int, length: int) -> Floats:
        key, start = divmod(rank, 1 << START_BITS)
        return self.snapshot.values(key, start, start + length, self.request.channels)

    def _compared(self, window: Floats) -> tuple[Floats, Floats]:
        """The query and a window after their transforms, with zeros where samples are ignored."""
        length = window.shape[1]
        prepared = self.paces[length].prepared
        both = np.zeros((2, *window.shape))
        for at, (slot, values) in enumerate(zip(prepared.slots, window, strict=True)):
            counted = self.counted(at, length)
            both[0, at, counted] = prepared.target[at, :length][counted]
            both[1, at, counted] = transformed(values[counted], slot.measure)
        return both[0], both[1]

    def path(self, window: Floats) -> Ints:
        """The pairs of (query row, window row) that are compared."""
        request, prepared = self.paces[window.shape[1]]
        if not request.band:
            return np.repeat(np.arange(prepared.length)[:, None], 2, axis=1)
        return cheapest_path(*self._compared(window), prepared.slots["weight"], request.band)

    def channel_squares(self, window: Floats) -> Floats:
        """A window's weighted squared distance on each queried channel."""
        query, compared = self._compared(window)
        path = self.path(window)
        squares = ((query[:, path[:, 0]] - compared[:, path[:, 1]]) ** 2).sum(axis=1)
        return squares * self.paces[window.shape[1]].prepared.slots["weight"]

    def sizes(self, window: Floats) -> Floats:
        """On each queried channel, how much a window varies beside the query. See `Match.size`."""
        variations, query = (self._variations(values) for values in (window, self.request.query))
        return variations / np.where(query > 0, query, np.nan)

    def _variations(self, window: Floats) -> Floats:
        """Each channel's deviation; as a share of its mean if it is relative."""
        found = np.zeros(len(window))
        for at, (slot, values) in enumerate(zip(self.prepared.slots, window, strict=True)):
            measure = RELATIVE if slot.measure == RELATIVE else CENTRED
            changes = transformed(values[self.counted(at, len(values))], measure)
            if peak := np.abs(changes).max(initial=0):  # their squares may not fit float64
                found[at] = peak * (changes / peak).std()
        return found
