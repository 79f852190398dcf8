"""Upper bounds on the windows' scores.

A window's witnesses are as many matches as its score counts, so far apart that no match overlaps
two of them. So its score is at most the distance of the farthest. A good witness `j` of `i` makes
`j + 1` a good one for `i + 1`: each is followed along its diagonal while that helps.
"""

import math
from typing import NamedTuple

from msindex.compiled.arrays import EPS64, Floats, Ints, Record, Records, Singles, row, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.jit import helper, kernel, subroutine
from msindex.compiled.simd import first_lanes, lane_sum, load, multiply_add, splat, where
from msindex.discovery.kernels.windows import FAINT, SLACK, Windows, distance_to
from msindex.engine.measures import RAW

STRIPE = 4096  # positions whose bounds only one thread writes
NO_WITNESS = -(1 << 60)
_PATIENCE = 24  # steps along a diagonal that improve nothing


class Scores(NamedTuple):
    """By position."""

    bounds: Floats  # minus infinity for a window that cannot be a discord
    witnesses: Ints  # (positions, neighbours)
    distances: Floats  # the same shape: an upper bound on each witness's
    barred: Singles  # 0 for a window that can be a match, else infinity


class Diagonal(Record):
    """One channel's sliding sums for a window and its witness, each relative to an origin."""

    origin: float
    other_origin: float
    total: float
    other_total: float
    products: float
    seen: float  # the squares of all samples so far, which limit the rounding error
    other_seen: float


@helper
def _farthest(scores: Scores, start: int) -> int:
    found = 0
    for at in range(1, scores.distances.shape[1]):
        if scores.distances[start, at] > scores.distances[start, found]:
            found = at
    return found


@helper
def _renew_bound(scores: Scores, start: int) -> None:
    farthest = scores.distances[start, _farthest(scores, start)]
    scores.bounds[start] = min(scores.bounds[start], farthest)


@helper
def offer(scores: Scores, start: int, witness: int, distance: float, length: int) -> bool:
    """Return whether it takes the place of a farther witness."""
    if not distance < scores.bounds[start]:
        return False
    place = _farthest(scores, start)
    rivals = 0
    for at in range(scores.witnesses.shape[1]):
        if abs(scores.witnesses[start, at] - witness) < 2 * length - 1:
            place = at
            rivals += 1
    if rivals > 1 or not distance < scores.distances[start, place]:
        return False
    scores.witnesses[start, place] = witness
    scores.distances[start, place] = distance
    _renew_bound(scores, start)
    return True


@helper
def tighten(windows: Windows, scores: Scores, start: int, target: Floats) -> None:
    """Verify the witnesses, which settles ties."""
    for at in range(scores.witnesses.shape[1]):
        witness = scores.witnesses[start, at]
        if witness != NO_WITNESS:
            scores.distances[start, at] = distance_to(windows, target, witness, math.inf)
    _renew_bound(scores, start)


@helper
def _begin(one: Floats, other: Floats, length: int, sums: Diagonal) -> None:
    total = other_total = products = seen = other_seen = splat(0.0)
    for at in range(0, length, LANES):
        a = where(first_lanes(length - at), load(one, at) - one[0], 0.0)
        b = where(first_lanes(length - at), load(other, at) - other[0], 0.0)
        total = total + a
        other_total = other_total + b
        products = multiply_add(a, b, products)
        seen, other_seen = multiply_add(a, a, seen), multiply_add(b, b, other_seen)
    sums.origin = one[0]
    sums.other_origin = other[0]
    sums.products = lane_sum(products)
    sums.total, sums.other_total = lane_sum(total), lane_sum(other_total)
    sums.seen, sums.other_seen = lane_sum(seen) + FAINT, lane_sum(other_seen) + FAINT


@helper
def _step(one: Floats, other: Floats, entering: int, leaving: int, sums: Diagonal) -> None:
    a, b = one[entering] - sums.origin, other[entering] - sums.other_origin
    old_a, old_b = one[leaving] - sums.origin, other[leaving] - sums.other_origin
    sums.total += a - old_a
    sums.other_total += b - old_b
    sums.products += a * b - old_a * old_b
    sums.seen += a * a
    sums.other_seen += b * b


@helper
def _upper_square(
    windows: Windows, channel: int, start: int, witness: int, steps: int, sums: Diagonal
) -> float:
    """An upper bound on one channel's squared distance, or NaN."""
    share = 1.0 / windows.length
    scale, other_scale = windows.scales[channel, start], windows.scales[channel, witness]
    energies = windows.norms[channel, start] ** 2 + windows.norms[channel, witness] ** 2
    if windows.measures[channel] == RAW:
        level = sums.origin - sums.other_origin + (sums.total - sums.other_total) * share
        energies += windows.length * level * level
    covariance = sums.products - sums.total * sums.other_total * share
    seen = scale * sums.seen * scale + other_scale * sums.other_seen * other_scale
    error = 16 * EPS64 * (windows.length + steps) * seen
    return energies * (1 + SLACK) - 2 * scale * covariance * other_scale + error


@subroutine
def _follow_one_way(
    windows: Windows, scores: Scores, start: int, witness: int, way: int, sums: Records
) -> None:
    length = windows.length
    stripe = start // STRIPE
    steps = 0
    misses = 0
    for channel in range(len(sums)):
        values = row(windows.values, channel)
        _begin(tail(values, start), tail(values, witness), length, sums[channel])
    entering, leaving = (length, 0) if way > 0 else (0, length)
    while misses < _PATIENCE:
        earlier = min(start, start + way)
        earlier_witness = min(witness, witness + way)
        start = start + way
        witness = witness + way
        steps += 1
        total = 0.0
        if start // STRIPE != stripe or witness < 0 or scores.barred[witness]:
            return
        if scores.bounds[start] < 0.0:  # so no diagonal leads from one series to the next
            return
        for channel in range(len(sums)):
            values = row(windows.values, channel)
            diagonal = sums[channel]
            _step(tail(values, earlier), tail(values, earlier_witness), entering, leaving, diagonal)
            square = _upper_square(windows, channel, start, witness, steps, diagonal)
            total += windows.weights[channel] * square
        misses = 0 if offer(scores, start, witness, math.sqrt(total), length) else misses + 1


@helper
def follow(windows: Windows, scores: Scores, start: int, witness: int, sums: Records) -> None:
    for way in (1, -1):
        _follow_one_way(windows, scores, start, witness, way, sums)


@kernel
def follow_all(windows: Windows, scores: Scores, start: int, matches: Ints, sums: Records) -> None:
    for at in range(len(matches)):
        follow(windows, scores, start, matches[at], sums)
