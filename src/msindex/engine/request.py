"""What the engine is asked, and what it returns."""

import math
from dataclasses import dataclass

from msindex.compiled.arrays import Flags, Floats, Ints
from msindex.errors import InputError


@dataclass(slots=True)
class Request:
    """A validated search, in channel positions and series keys."""

    query: Floats
    channels: Ints
    weights: Floats | float
    measures: Ints | int
    k: int | None
    exclusion: int
    max_distance: float
    max_results: int
    within: Flags  # by series key; empty for all
    allowed: Ints  # the ranges of ranks that count: see series/tiles.py
    series_rows: Ints  # by series key
    method: str


@dataclass(slots=True)
class Gathered:
    """Candidates among which the answer lies, and how they were found."""

    distance: Floats
    rank: Ints
    counts: tuple[int, ...]  # windows that reached the block bounds, MASS and verification
    plan: list[str]
    threshold: float = math.inf  # no match is farther


def too_many_results(limit: int) -> InputError:
    return InputError(
        f"More than {limit:,} matches lie within max_distance. Lower max_distance, set k, "
        "or raise max_results."
    )
