"""What the engine is asked, what it returns, and the kernels' state for one request."""

import math
from dataclasses import dataclass

import numpy as np

from msindex.compiled.jit import Flags, Floats, Ints, unshared
from msindex.engine import found as tally
from msindex.engine.found import Found
from msindex.engine.pattern import Pattern, make_pattern
from msindex.errors import InputError
from msindex.series.settings import Settings

_EMPTY = np.empty(0)


@dataclass(slots=True)
class Request:
    """A validated search, in channel positions and series keys."""

    query: Floats
    channels: Ints
    weights: Floats | float
    normalize: bool
    k: int | None
    exclusion: int
    max_distance: float
    max_results: int
    allowed: Flags
    series_rows: Ints  # by series key
    banned: tuple[int, int]
    method: str


@dataclass(slots=True)
class Gathered:
    """Candidates among which the answer lies, and how they were found."""

    distance: Floats
    rank: Ints
    counts: Ints  # windows settled by block bounds, by MASS and by verification
    plan: list[str]
    threshold: float = math.inf  # no match is farther


def too_many_results(limit: int) -> InputError:
    return InputError(
        f"More than {limit:,} matches lie within max_distance. Lower max_distance, set k, "
        "or raise max_results."
    )


def pattern_for(request: Request, profile: Floats, settings: Settings) -> Pattern | None:
    tuning, method = settings.tuning, request.method
    stages = (tuning.blocks and method in ("auto", "index"), tuning.mass and method != "brute")
    return make_pattern(
        request.query,
        request.channels,
        request.weights,
        request.normalize,
        profile,
        stages,
        tuning,
    )


def collector(request: Request) -> Found:
    k = request.k or 0
    witnesses = k if k <= tally.MOST_WITNESSES else 0
    state = unshared(8, np.int64)
    state[tally.LAST] = tally.LAST_RANK
    per_series = request.exclusion >= tally.WHOLE_SERIES
    return Found(
        np.empty(4096),
        np.empty(4096, np.int64),
        np.empty(witnesses),
        np.empty(witnesses, np.int64),
        np.empty(witnesses, np.int64),
        np.array([request.max_distance]),
        np.array([request.max_distance]),
        state,
        np.full(len(request.series_rows), math.inf) if per_series else _EMPTY,
        request.series_rows,
        request.banned,
        k,
        request.exclusion,
    )
