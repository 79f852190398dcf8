"""What a search was asked, of which state of the index, and how it went."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from msindex.compiled.arrays import Flags, Floats, Ints, Records
from msindex.engine.measures import transformed
from msindex.engine.paces import Pace
from msindex.engine.prepared import Prepared, counted_stretches
from msindex.engine.request import Request
from msindex.engine.warp.path import cheapest_path
from msindex.query.marked import Marked
from msindex.segments import seams
from msindex.segments.snapshot import Snapshot
from msindex.series.pieces import START_BITS


@dataclass(eq=False)
class Context:
    snapshot: Snapshot
    request: Request
    prepared: Prepared  # holds the query as it was compared: a copy, after its transform
    paces: dict[int, Pace]  # the same at each length that a match can have; rising
    allowed: Ints  # the ranks for the shortest, with those that overlap a marked query
    marked: Marked | None
    has_weights: bool  # the caller has chosen them
    # Once it is answered
    plan: Sequence[str] = ()
    counts: tuple[int, ...] = (0, 0, 0)  # windows that reached the blocks, MASS and verification
    seconds: float = 0.0
    picks: Records | None = None
    notes: list[str] | None = None  # once they are read
    count_matches: Callable[[int], int] | None = None  # with another k
    counted_stats: dict[str, Any] | None = None  # once they are read
    is_excerpt: bool = False  # see excerpt.py

    @property
    def length(self) -> int:
        return self.prepared.length

    @property
    def channels(self) -> list[str]:
        return [self.snapshot.settings.channels[at] for at in self.request.channels]

    @property
    def is_stretched(self) -> bool:
        return self.request.allowed_by_length is not None

    def asking_for(self, k: int) -> "Context":
        paces = {n: Pace(replace(own, k=k), prepared) for n, (own, prepared) in self.paces.items()}
        return replace(self, request=replace(self.request, k=k), paces=paces)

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
        prepared, both = self.paces[length].prepared, np.zeros((2, *window.shape))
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
        (query, own), path = self._compared(window), self.path(window)
        squares = ((query[:, path[:, 0]] - own[:, path[:, 1]]) ** 2).sum(axis=1)
        return squares * self.paces[window.shape[1]].prepared.slots["weight"]

    @property
    def stats(self) -> dict[str, Any]:
        self.counted_stats = self.counted_stats or self._count_windows()
        return self.counted_stats

    def _count_windows(self) -> dict[str, Any]:
        request, (blocks, mass, verified) = self.request, self.counts
        shortest = min(self.paces)  # each start counts once
        windows = self.snapshot.window_count(shortest, self.allowed)
        needed = [
            (channel, counted_stretches(~self.counted(slot, shortest)))
            for slot, channel in enumerate(request.channels.tolist())
        ]
        missing = seams.windows_with_missing(self.snapshot, shortest, needed, self.allowed)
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
