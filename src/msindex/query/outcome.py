"""How a search went: for one query, or for all the examples of a pattern."""

from collections.abc import Sequence
from dataclasses import dataclass

from msindex.compiled.arrays import Records
from msindex.engine.prepared import counted_ranges
from msindex.errors import Advice
from msindex.query.context import Context
from msindex.segments import seams
from msindex.typing import Stats


@dataclass(eq=False)
class Outcome:
    contexts: dict[int, Context]  # by example; a lone query is example 0
    picks: Records | None = None
    plan: Sequence[str] = ()
    counts: tuple[int, ...] = (0, 0, 0)  # windows that reached the blocks, MASS and verification
    seconds: float = 0.0
    notes: list[Advice] | None = None  # once they are read
    counted_stats: Stats | None = None  # once they are read

    @property
    def first(self) -> Context:
        """The first example's context, for what all examples have in common."""
        return next(iter(self.contexts.values()))

    @property
    def stats(self) -> Stats:
        self.counted_stats = self.counted_stats or self._count_windows()
        return self.counted_stats

    def _count_windows(self) -> Stats:
        context = min(self.contexts.values(), key=lambda one: min(one.paces))
        shortest = min(context.paces)  # a start counts once
        blocks, mass, verified = self.counts
        snapshot = context.snapshot
        allowed = context.places.ranks(shortest)
        windows = snapshot.window_count(shortest, allowed)
        needed = [
            (channel, counted_ranges(~context.counted(slot, shortest)))
            for slot, channel in enumerate(context.request.channels.tolist())
        ]
        missing = seams.windows_with_missing(snapshot, shortest, needed, allowed)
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
