"""Bounding a group of cells at every length, on one slot.

A cell is the windows that start in one block, or with samples for blocks a single window. The
entries under a group are read and summed once, so a length costs little more than its dot product.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from msindex.compiled.arrays import EPS32, EPS64, Singles, aligned, row, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.integers import divide_up, round_up
from msindex.compiled.jit import helper
from msindex.compiled.pairs import LARGEST_NORM, add_products, as_singles, no_products, paired
from msindex.compiled.simd import (
    INVERSE_ROOT_ERROR,
    Vector,
    evens,
    first_lanes,
    inverse_root,
    larger,
    last_lane,
    load,
    magnitude,
    multiply_add,
    narrow,
    next_lanes,
    odds,
    positive_part,
    root,
    running_sum,
    singles,
    smaller,
    store,
    where,
)
from msindex.engine.bounds.blocks import scaled_blocks
from msindex.engine.bounds.entries import FAINT_ENERGY, LOUD_ENERGY, ChannelSource, middle_value
from msindex.engine.measures import NORMALISED, RAW, keeps_units
from msindex.engine.stretch.family import BEND, QUAD, Family, Member
from msindex.segments.summaries.blocks import FINEST, RESIDUAL_GROWTH

_SHARE = 2.0**-12  # of a variance, that is given up for the rounding of stored means
_SIZE_MARGIN = RESIDUAL_GROWTH**2 * (1.0 + 4 * _SHARE)  # stored residuals are rounded down
_SHRINK = 1.0 - 32 * EPS32
_LARGEST_LENGTH = 1e12  # in the family's unit: its square fits float32


class Entries(NamedTuple):
    """Working memory. The sums run from 0, so that two of them give that over a span."""

    centred: Singles
    pairs: NDArray[np.int32]  # each entry with the next, as integers
    sums: Singles
    energies: Singles
    roughness: Singles
    totals: Singles  # a vector for each length


class Group(NamedTuple):
    """One slot under one group, at one level."""

    source: ChannelSource
    level: int
    shift: int
    slot: int
    measure: int
    first: int  # entry of the source
    entries: int
    last: int  # the last entry at which the source can be loaded; what follows is of no window
    scale: float
    is_shared: bool  # one bound stands for the four lengths of a quad
    is_precise: bool  # the dot products are of floats, not of integers


class GroupScaling(NamedTuple):
    """An entry is (the source's - centre) * scale."""

    centre: float
    norm: float  # of all the entries' samples
    error: float  # of a running sum, relative to its terms
    dot_error: float
    mean_error: float
    variance_error: float


def new_entries(family: Family) -> Entries:
    room = round_up(int(family.lengths[-1]), LANES) + 4 * LANES
    centred, sums, energies, roughness = aligned(4 * room, np.float32).reshape(4, room)
    return Entries(
        centred,
        aligned(room, np.int32),
        sums,
        energies,
        roughness,
        aligned(len(family.lengths) * LANES, np.float32),
    )


@helper
def entries_for(length: int, shift: int) -> int:
    return LANES + divide_up(length, 1 << shift)


@helper
def _inner_span(length: int, shift: int) -> tuple[int, int]:
    """The entries that lie under every window of a cell, counted from the cell's own."""
    return 1 if shift else 0, length >> shift


@helper
def _accumulate(sums: Singles, at: int, values: Vector, before: Vector) -> Vector:
    total = running_sum(values) + last_lane(before)
    store(sums, at + 1, total)
    return total


@helper
def _centre(group: Group) -> float:
    first = group.first
    source = group.source
    middle = min(first + group.entries // 2, group.last)
    last = min(first + LANES, group.last)
    if group.shift >= FINEST:
        return 1.0 * middle_value(source.means[first], source.means[middle], source.means[last])
    return middle_value(source.values[first], source.values[middle], source.values[last])


@helper
def _samples_at(group: Group, at: int, centre: float) -> Vector:
    """16 centred samples.

    A missing one is read as the centre, since only windows that do not count hold it.
    """
    some = narrow(
        (load(group.source.values, min(group.first + at, group.last)) - centre) * group.scale
    )
    return where(some == some, some, 0.0)


@helper
def _entries_at(group: Group, at: int, centre: float) -> tuple[Vector, Vector]:
    """The centred means of 16 entries, and their squared residuals."""
    if group.shift >= FINEST:
        return scaled_blocks(group.source, min(group.first + at, group.last), centre, group.scale)
    if not group.shift:
        return _samples_at(group, at, centre), singles(0.0)
    some = _samples_at(group, 2 * at, centre)
    more = _samples_at(group, 2 * at + LANES, centre)
    left, right = evens(some, more), odds(some, more)
    return (left + right) * 0.5, (left - right) * (left - right) * 0.5


@helper
def read_entries(group: Group, shortest: int, entries: Entries) -> GroupScaling:
    block = 1 << group.shift
    centre = _centre(group)
    total = energy = rough = singles(0.0)
    for at in range(0, group.entries, LANES):
        centred, inner = _entries_at(group, at, centre)
        store(entries.centred, at, centred)
        store(entries.roughness, at + 1, inner)
        total = _accumulate(entries.sums, at, centred, total)
        energy = _accumulate(
            entries.energies, at, multiply_add(centred * centred, block, inner), energy
        )
    for at in range(0, group.entries if group.shift else 0, LANES):
        step = load(entries.centred, at + 1) - load(entries.centred, at)
        step = where(first_lanes(group.entries - 1 - at), step, 0.0)
        roughness = multiply_add(step * step, BEND * block, load(entries.roughness, at + 1))
        rough = _accumulate(entries.roughness, at, roughness, rough)
    return _with_errors(group, centre, math.sqrt(entries.energies[group.entries]), shortest)


@helper
def _with_errors(group: Group, centre: float, norm: float, shortest: int) -> GroupScaling:
    first, stop = _inner_span(shortest, group.shift)
    error = (group.entries / 8 + 24.0) * EPS32
    moved = 6 * EPS32 * norm
    if group.shift >= FINEST:  # means were rounded when they were stored
        stored = (2 * EPS32 * abs(centre) + 2.0**-120) * group.scale
        moved += stored * math.sqrt(group.entries << group.shift)
    rounded = 1.05 * math.sqrt(group.entries) / LARGEST_NORM
    products = group.entries * EPS32 if group.is_precise else rounded
    sum_error = 3 * error * norm * math.sqrt(group.entries / (stop - first))
    return GroupScaling(
        centre=centre,
        norm=norm,
        error=error,
        dot_error=(products + 16 * EPS32) * norm + moved,
        mean_error=(sum_error + moved) / math.sqrt((stop - first) << group.shift),
        variance_error=(3 * error * norm + 2 * sum_error) * norm + moved * moved / _SHARE,
    )


@helper
def can_bound(scaling: GroupScaling) -> bool:
    return FAINT_ENERGY < scaling.norm**2 < LOUD_ENERGY


@helper
def pair_entries(group: Group, scaling: GroupScaling, entries: Entries) -> None:
    """An entry past the last only ever meets a tap of 0."""
    scale = LARGEST_NORM * math.sqrt(1 << group.shift) / scaling.norm
    for at in range(0, group.entries, LANES):
        scaled = where(first_lanes(group.entries - at), load(entries.centred, at) * scale, 0.0)
        following = where(
            first_lanes(group.entries - 1 - at), load(entries.centred, at + 1) * scale, 0.0
        )
        store(entries.pairs, at, paired(scaled, following))


@helper
def _precise_dots(centred: Singles, samples: Singles, count: int) -> tuple[Vector, ...]:
    a = b = c = d = singles(0.0)
    for tap in range(count):
        some = load(centred, tap)
        quad = tail(samples, QUAD * tap)
        a, b = multiply_add(some, quad[0], a), multiply_add(some, quad[1], b)
        c, d = multiply_add(some, quad[2], c), multiply_add(some, quad[3], d)
    return a, b, c, d


@helper
def _integer_dots(
    pairs: NDArray[np.int32], taps: NDArray[np.int32], count: int
) -> tuple[Vector, ...]:
    a = b = c = d = no_products()
    for tap in range(0, count, 2):
        some = load(pairs, tap)
        quad = tail(taps, QUAD // 2 * tap)
        a, b = add_products(a, some, quad[0]), add_products(b, some, quad[1])
        c, d = add_products(c, some, quad[2]), add_products(d, some, quad[3])
    return as_singles(a), as_singles(b), as_singles(c), as_singles(d)


class SpanMoments(NamedTuple):
    """Of each cell's inner span, and at least each window's dot product."""

    means: Vector
    variances: Vector  # at most
    dots: Vector
    covered: int  # samples


@helper
def _bound_with_units(
    span: SpanMoments, member: Member, group: Group, scaling: GroupScaling
) -> Vector:
    """A lower bound, from d^2 >= covered * (difference of means)^2 + norm(x)^2 + norm(q)^2 - 2
    x.q"""
    source = group.source
    to_data = group.source.unit / group.scale
    offset = source.anchor - member.origin
    centre = source.unit * scaling.centre
    apart = offset + centre - member.level if group.measure == RAW else 0.0
    # Far from the query, a smaller weight keeps the bound within float32, and is as good.
    shrink = min(1.0, _LARGEST_LENGTH / (member.gain * (to_data * scaling.norm + abs(apart))))
    gain = member.gain * shrink
    spread = member.spread * shrink
    scale = to_data * gain
    shape = multiply_add(span.dots, -2.0 * spread * scale, spread * spread * _SHRINK)
    shape = multiply_add(span.variances, scale * scale * _SHRINK, shape)
    if group.measure != RAW:
        return positive_part(shape)
    unsure = 4 * EPS32 * abs(apart) + 16 * EPS64 * (abs(offset) + abs(centre) + abs(member.level))
    slack = scaling.mean_error * scale + unsure * gain
    gap = positive_part(magnitude(multiply_add(span.means, scale, apart * gain)) - slack)
    return positive_part(multiply_add(gap * gap, span.covered * _SHRINK, shape))


@helper
def _bound_scale_free(span: SpanMoments, spread: float, measure: int) -> Vector:
    """A lower bound from the correlation.

    A relative window is at least as far as it is at its best scale.
    """
    inverse = inverse_root(larger(span.variances, 1e-30))
    energy = spread**2
    correlations = multiply_add(larger(span.dots, 0.0), inverse, 4 * INVERSE_ROOT_ERROR)
    correlations = where(span.variances > 1e-30, smaller(correlations, 1.0), 1.0)
    if measure == NORMALISED:
        return multiply_add(correlations, -2.0 * energy, 2.0 * energy)
    return multiply_add(correlations * correlations, -energy, energy)


@helper
def _variances(span: tuple[int, int], shift: int, entries: Entries) -> tuple[Vector, Vector]:
    """The means of some entries from each cell on, and the squared deviations of their samples."""
    first, stop = span
    sums = load(entries.sums, stop) - load(entries.sums, first)
    means = sums * (1.0 / (stop - first))
    energies = load(entries.energies, stop) - load(entries.energies, first)
    return means, multiply_add(sums * means, -(1 << shift), energies)


@helper
def _size_penalties(
    least: Vector, at: int, family: Family, group: Group, scaling: GroupScaling, entries: Entries
) -> Vector:
    """Infinity for the cells in which no window that shares a bound passes `amplitude`; else 0.

    A window deviates no less than the `least` of its inner span, and no more than its outer span.
    """
    longest = at + QUAD - 1 if group.is_shared else at
    outer = (0, divide_up(family.lengths[longest] - 1, 1 << group.shift) + 1)
    most = _variances(outer, group.shift, entries)[1] + 2 * scaling.variance_error
    to_entries = group.scale / group.source.unit
    low = (family.members[group.slot, at].least_norm * to_entries) ** 2 / _SIZE_MARGIN
    high = (family.members[group.slot, longest].most_norm * to_entries) ** 2 * _SIZE_MARGIN
    too_large = where(least > high + FAINT_ENERGY, singles(math.inf), 0.0)
    return where(most < min(low, LOUD_ENERGY) - FAINT_ENERGY, math.inf, too_large)


@helper
def _add_bound(
    dots: Vector, at: int, family: Family, group: Group, scaling: GroupScaling, entries: Entries
) -> Vector:
    """Add that of the length `at` to its totals, and return those."""
    first, stop = _inner_span(family.lengths[at], group.shift)
    member = family.members[group.slot, at]
    means, variances = _variances((first, stop), group.shift, entries)
    variances = multiply_add(variances, 1.0 - _SHARE, -scaling.variance_error)
    span = SpanMoments(means, variances, dots, (stop - first) << group.shift)
    if keeps_units(group.measure):
        bounds = _bound_with_units(span, member, group, scaling)
    else:
        spread = member.least_spread if group.is_shared else member.spread
        bounds = _bound_scale_free(span, spread, group.measure)
    if member.least_norm > 0.0 or member.most_norm < math.inf:
        bounds = bounds + _size_penalties(variances, at, family, group, scaling, entries)
    totals = load(entries.totals, at * LANES) + bounds
    store(entries.totals, at * LANES, totals)
    return totals


@helper
def _highest_dots(knots: Vector, slack: Vector, group: Group, scaling: GroupScaling) -> Vector:
    """A cell of a block lies between its own knot and the next."""
    highest = larger(knots, next_lanes(knots)) if group.shift else knots
    scale = 1.0 if group.is_precise else scaling.norm * LARGEST_NORM**-2
    return multiply_add(highest, scale, slack + scaling.dot_error)


@helper
def add_quad_bounds(
    quad: int, family: Family, group: Group, scaling: GroupScaling, entries: Entries
) -> Vector:
    """Return the lowest of the four totals. With blocks, the last lane is of no cell."""
    first = QUAD * quad
    taps = row(family.taps[group.slot], quad)
    count = divide_up(family.lengths[first + QUAD - 1], 1 << group.shift)
    if group.is_precise:
        knots = _precise_dots(entries.centred, row(family.samples[group.slot], quad), count)
    else:
        knots = _integer_dots(entries.pairs, tail(taps, family.offsets[group.level]), count)
    missed = tail(row(family.roughness[group.level], group.slot), first)
    rough = singles(0.0)
    if group.shift:
        most = load(entries.roughness, count + 1) * (1.0 + 2 * scaling.error)
        rough = root(most - load(entries.roughness, 0))
    if group.is_shared:  # the shortest window varies least
        highest = larger(larger(knots[0], knots[1]), larger(knots[2], knots[3]))
        slack = rough * max(missed[0], missed[1], missed[2], missed[3])
        dots = _highest_dots(highest, slack, group, scaling)
        return _add_bound(dots, first, family, group, scaling, entries)
    lowest = singles(math.inf)
    for at, knot in enumerate(knots):
        dots = _highest_dots(knot, rough * missed[at], group, scaling)
        lowest = smaller(_add_bound(dots, first + at, family, group, scaling, entries), lowest)
    return lowest
