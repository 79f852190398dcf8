"""What a search was asked, of which state of the index, and how it went."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from msindex.compiled.arrays import Flags, Floats, Ints
from msindex.engine.measures import laid_over, transformed
from msindex.engine.pattern import Pattern, counted_stretches
from msindex.engine.request import Request
from msindex.query.marked import Marked
from msindex.segments.snapshot import Snapshot
from msindex.series.pieces import START_BITS


@dataclass(eq=False)
class Context:
    snapshot: Snapshot
    request: Request
    pattern: Pattern  # holds the query as it was compared: a copy, after its transform
    allowed: Ints  # the request's ranks, with those that overlap a marked query
    marked: Marked | None
    has_weights: bool  # the caller has chosen them
    # Once it is answered
    plan: Sequence[str] = ()
    counts: tuple[int, ...] = (0, 0, 0)  # windows that reached the blocks, MASS and verification
    seconds: float = 0.0
    ranks: Ints | None = None
    notes: list[str] | None = None  # once they are read
    count_matches: Callable[[Request], int] | None = None  # answers another request like this one

    @property
    def length(self) -> int:
        return self.pattern.length

    @property
    def channels(self) -> list[str]:
        return [self.snapshot.settings.channels[at] for at in self.request.channels]

    def counted(self, slot: int) -> Flags:
        """Which of a slot's samples count."""
        ignored = self.request.ignored
        return np.ones(self.length, bool) if ignored is None else ~ignored[slot]

    def window(self, rank: int) -> Floats:
        key, start = divmod(rank, 1 << START_BITS)
        return self.snapshot.values(key, start, start + self.length, self.request.channels)

    def channel_squares(self, window: Floats) -> Floats:
        """A window's weighted squared distance on each queried channel."""
        squares = np.zeros(len(window))
        for at, (slot, values) in enumerate(zip(self.pattern.slots, window, strict=True)):
            own = transformed(values[self.counted(at)], slot.measure)
            squares[at] = slot.weight * ((own - self.pattern.compact[at, : len(own)]) ** 2).sum()
        return squares

    def query_over(self, slot: int, window: Floats) -> Floats:
        """One channel of the query at a window's own level and scale; NaN where it is ignored."""
        counted, measure = self.counted(slot), self.pattern.slots[slot].measure
        query = laid_over(self.pattern.target[slot, : self.length], window[counted], measure)
        return np.where(counted, query, np.nan)

    @cached_property
    def stats(self) -> dict[str, Any]:
        request, (blocks, mass, verified) = self.request, self.counts
        windows = self.snapshot.window_count(self.length, self.allowed)
        needed = [
            (channel, counted_stretches(~self.counted(slot)))
            for slot, channel in enumerate(request.channels.tolist())
        ]
        missing = self.snapshot.windows_with_missing(self.length, needed, self.allowed)
        # A window may be settled in a tree and then again in a sweep. It counts once.
        blocks = min(blocks, windows) if "tree" in self.plan else windows
        mass = min(mass, blocks) if {"mass", "brute"}.isdisjoint(self.plan) else blocks
        verified = min(verified, mass) if "brute" not in self.plan else mass
        return {
            "plan": " > ".join(self.plan),
            "windows": windows,
            "pruned_by_tree": windows - blocks,
            "pruned_by_blocks": blocks - mass,
            "pruned_by_mass": mass - verified,
            "verified": verified,
            "skipped_missing": missing,
            "seconds": self.seconds,
        }
