"""Whether new windows have a good window within a limit, on one channel.

Any such window will do, and the one after the last that served usually does. Otherwise the good
windows are scanned from there, 16 at a time, until one is found.
"""

import math
from typing import NamedTuple

from msindex.compiled.arrays import EPS64, Floats, Ints, row, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.integers import lowest_bit, round_down
from msindex.compiled.jit import helper, kernel, subroutine
from msindex.compiled.simd import (
    lane_bits,
    load,
    magnitude,
    multiply_add,
    multiply_subtract,
    splat,
    store,
)
from msindex.discovery.kernels.windows import FAINT, SLACK, Windows, distance_to
from msindex.engine.distance import moments, scale_for, standardised
from msindex.engine.measures import RAW

NONE = -1
_LOOK_EVERY = 8  # samples


class Judge(NamedTuple):
    good: Windows
    starts: int  # the good windows' positions are below this
    limit: float
    target: Floats
    hint: Ints  # (1,): the good window that is tried first


@helper
def _make_target(judge: Judge, values: Floats) -> float:
    """Transform a new window. Return its centred norm, which is not finite if it is skipped."""
    length = judge.good.length
    measure = judge.good.measures[0]
    stats = moments(values, length)
    scale = scale_for(stats, length, measure)
    for at in range(0, length, LANES):
        some = load(values, at)
        store(
            row(judge.target, 0), at, some if measure == RAW else standardised(some, stats, scale)
        )
    return math.sqrt(stats.energy) * scale


@helper
def _lanes_within(good: Windows, first: int, target: Floats, norm: float, limit: float) -> int:
    """A bit for each of 16 windows that counts, and may be within the limit.

    No distance is below the difference of two centred norms. Then the squares are added up, from
    the known means and scales, while some window is left.
    """
    norms = load(row(good.norms, 0), first)
    scales, means = load(row(good.scales, 0), first), load(row(good.means, 0), first)
    if good.measures[0] == RAW:
        means = splat(0.0)
    rounding = magnitude(means) * scales * (4 * EPS64 * math.sqrt(good.length))
    reach = (norms + (norm + limit)) * SLACK + rounding + limit
    left = lane_bits(norms < math.inf) & ~lane_bits(magnitude(norms - norm) > reach)
    squares = splat(0.0)
    values = tail(row(good.values, 0), first)
    done = 0
    while left and done < good.length:
        for at in range(done, min(done + _LOOK_EVERY, good.length)):
            gaps = multiply_subtract(load(values, at) - means, scales, target[at])
            squares = multiply_add(gaps, gaps, squares)
        left &= ~lane_bits(squares > multiply_add(reach, reach, FAINT))
        done += _LOOK_EVERY
    return left


@subroutine
def _scan(judge: Judge, norm: float, limit: float, is_any_enough: bool) -> tuple[int, float]:
    """A good window within `limit` of the target, or else the nearest; and its distance.

    It is NONE if there is none.
    """
    found = NONE
    first = round_down(min(max(judge.hint[0], 0), judge.starts - 1), LANES)
    for _ in range(0, judge.starts, LANES):
        left = _lanes_within(judge.good, first, row(judge.target, 0), norm, limit)
        while left:
            start = first + lowest_bit(left)
            left &= left - 1
            distance = distance_to(judge.good, judge.target, start, limit)
            if distance <= limit and is_any_enough:
                return start, distance
            if distance < limit:
                found = start
                limit = distance
        first = first + LANES if first + LANES < judge.starts else 0
    return found, distance_to(judge.good, judge.target, max(found, 0), math.inf)


@helper
def _serves(judge: Judge, start: int) -> bool:
    if not (0 <= start < judge.starts and judge.good.norms[0, start] < math.inf):
        return False
    return distance_to(judge.good, judge.target, start, judge.limit) <= judge.limit


@kernel
def first_novel(judge: Judge, values: Floats, channel: int, first: int, stop: int, way: int) -> int:
    """The first position in `range(first, stop, way)` whose window is novel, or NONE."""
    hint = judge.hint
    for start in range(first, stop, way):
        norm = _make_target(judge, tail(row(values, channel), start))
        if norm < math.inf and not _serves(judge, hint[0]):
            found, _ = _scan(judge, norm, judge.limit, True)
            if found == NONE:
                return start
            hint[0] = found
        hint[0] += way
    return NONE


@kernel
def nearest_good(judge: Judge, values: Floats, channel: int, start: int) -> tuple[int, float]:
    """The position of a window's nearest good one, and its distance."""
    norm = _make_target(judge, tail(row(values, channel), start))
    return _scan(judge, norm, math.inf, False)
