"""What a search was asked, of which state of the index, and how it went."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from msindex.engine.pattern import Pattern
from msindex.engine.request import Request
from msindex.segments.snapshot import Snapshot


@dataclass(eq=False)
class Context:
    snapshot: Snapshot
    request: Request
    pattern: Pattern  # holds the query as it was compared: a copy, z-normalised if need be
    plan: list[str]
    counts: tuple[int, ...]  # windows that reached the block bounds, MASS and verification
    seconds: float

    @property
    def length(self) -> int:
        return self.pattern.length

    @property
    def channels(self) -> list[str]:
        return [self.snapshot.settings.channels[at] for at in self.request.channels]

    @cached_property
    def stats(self) -> dict[str, Any]:
        request, (blocks, mass, verified) = self.request, self.counts
        windows = self.snapshot.window_count(self.length, request.within)
        missing = self.snapshot.windows_with_missing(self.length, request.channels, request.within)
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
