"""What the engine is asked, and what it returns."""

import math
from dataclasses import dataclass

import numpy as np

from msindex.compiled.arrays import Flags, Floats, Ints, Record, Records
from msindex.errors import InputError


class Range(Record):
    """Every sample of a window, on this channel, must lie in it."""

    channel: int
    low: float  # both are finite
    high: float


NO_RANGES = np.empty(0, Range.dtype)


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
    allowed: Ints  # the ranges of ranks that count: see series/tiles.py
    series_rows: Ints  # by series key
    method: str
    ranges: Records
    ignored: Flags | None = None  # like the query
    amplitudes: Floats | None = None  # (slots, 2): the lowest and the highest multiple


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
        f"More than {limit:,} matches lie within max_distance. Lower max_distance (or raise "
        "min_similarity), set k, or raise max_results."
    )
