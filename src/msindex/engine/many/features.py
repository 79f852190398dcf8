"""The features of a tile's windows, which do not depend on any query.

Take a window z-normalised and weighted, at a norm of at most 1. Its *taps* are its sums over some
blocks, and its features their projections on orthonormal directions. A *stage* adds 14 of those,
and the norm of what all so far leave. After any stage, two windows' features are no farther apart
than the windows are. They are rounded to 16 bits, which moves them by a known distance.

A stage's last pair holds its own rest and that of the stage before. A query has the latter with a
minus sign, so the running dot product always counts just the newest rest.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from msindex.compiled.arrays import EPS32, EPS64, Floats, Ints, Records, Singles, aligned, row, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.integers import round_up
from msindex.compiled.jit import helper, kernel, subroutine
from msindex.compiled.pairs import LARGEST_NORM, paired
from msindex.compiled.registers import WIDTH
from msindex.compiled.simd import (
    first_lanes,
    load,
    multiply_add,
    narrow,
    nearest_whole,
    positive_part,
    root,
    singles,
    splat,
    store,
    where,
)
from msindex.compiled.stacks import HEIGHT, filled_like, load_stack

Pairs = NDArray[np.int32]

TILE = 768  # windows: the first stage's features stay in the first-level cache. At most 1,008.
STAGE_PAIRS = 8
STAGE_DIRECTIONS = 2 * (STAGE_PAIRS - 1)
REST_FLOOR = 0.05  # keeps the root from magnifying rounding errors by more than 1 over it
ONE = LARGEST_NORM / 1.01  # as an integer
SCALE_ERROR = 1e-5  # relative: a window whose scale may be off by more is always verified
HALF_MARGIN = 2e-5 * ONE * ONE  # covers the float32 sums of a window's squares, and the test
_STRIP = HEIGHT * LANES  # windows whose taps are held at a time
_FAINT_ENERGY = 1e-280


class Design(NamedTuple):
    """What the features are."""

    length: int
    channels: Ints
    shares: Floats  # the roots of the weights, which add up to 1
    edges: Ints  # of the blocks, the same on each channel
    directions: Singles  # (directions, taps)
    stages: int


class Slab(NamedTuple):
    """Some tiles' windows. Each array has a row for each tile."""

    pairs: Pairs  # by stage, by 16 windows, by pair
    halves: (
        Singles  # by stage: half the squared norm; infinity if skipped, and minus that if unsure
    )
    samples: Floats  # by channel: about an origin, with 0 for those that are missing
    means: Floats  # by channel, of those
    scales: Floats  # by channel: 1 over the centred norm; 0 if constant, and NaN if unsure


class FeatureScratch(NamedTuple):
    sums: Floats  # (channels, samples + 1): running sums
    squares: Floats  # the same for one channel at a time
    changes: Floats  # of samples that differ from the one before
    missing: Floats
    energies: Floats  # by window: its squared norm; infinite if it is skipped, and NaN if unsure
    taps: Singles
    projections: Singles  # (directions, strip)


@helper
def padded_samples(length: int) -> int:
    """The room for one channel of a tile."""
    return round_up(TILE + length + LANES, LANES)


def feature_error(design: Design) -> float:
    """How much farther apart a window's and a query's features can be than they are.

    The window's projections are sums in float32 with its scale's error, the rest magnifies that,
    and both sides are rounded to integers.
    """
    count, taps = design.directions.shape
    projected = math.sqrt(count) * (taps + count + 4) * EPS32 + 2 * SCALE_ERROR
    return projected * (1 + 1.1 / REST_FLOOR) + math.sqrt(count + 1) / ONE


@subroutine
def _add_up(
    values: Floats, count: int, samples: Floats, sums: Floats, work: FeatureScratch
) -> None:
    """Fill in one channel's samples and running sums."""
    origin = values[count // 2]
    for at in range(count):
        if math.isfinite(origin):
            break
        origin = values[at]
    total = squares = changes = missing = 0.0
    sums[0] = work.squares[0] = work.changes[0] = work.missing[0] = 0.0
    for at in range(count):
        is_there = math.isfinite(values[at])
        sample = values[at] - origin if is_there else 0.0
        total += sample
        squares += sample * sample
        changes += values[at] != values[max(at - 1, 0)]
        missing += not is_there
        samples[at] = sample
        sums[at + 1] = total
        work.squares[at + 1] = squares
        work.changes[at + 1] = changes
        work.missing[at + 1] = missing


@helper
def _describe(
    length: int,
    count: int,
    weight: float,
    sums: Floats,
    means: Floats,
    scales: Floats,
    work: FeatureScratch,
) -> None:
    """Fill in one channel's means and scales, and add its part to the energies.

    The difference of two running sums has only the roundings of the steps between them. Each is at
    most that of the tile's whole sum of squares, or of `sqrt(samples)` times its root.
    """
    samples = count + length - 1
    rounding = 2 * EPS64 * (length + 2 * math.sqrt(samples * length) + 8)
    least = (rounding * work.squares[samples] + _FAINT_ENERGY) / SCALE_ERROR
    for at in range(0, count, LANES):
        total = load(sums, at + length) - load(sums, at)
        mean = total * (1.0 / length)
        energy = load(work.squares, at + length) - load(work.squares, at) - total * mean
        is_constant = load(work.changes, at + length) == load(work.changes, at + 1)
        scale = where(energy > least, 1.0 / root(positive_part(energy) + _FAINT_ENERGY), math.nan)
        scale = where(is_constant, 0.0, scale)
        store(means, at, where(is_constant, 0.0, mean))
        store(scales, at, scale)
        so_far = load(work.energies, at)
        more = where(is_constant, so_far, where(scale == scale, so_far + weight, math.nan))
        is_whole = load(work.missing, at + length) == load(work.missing, at)
        store(work.energies, at, where(is_whole & (so_far != math.inf), more, math.inf))


@helper
def _fill_taps(
    design: Design, first: int, means: Floats, scales: Floats, work: FeatureScratch
) -> None:
    """Those of a strip of windows. Where a scale is 0 or NaN, they are 0."""
    blocks = len(design.edges) - 1
    for slot in range(len(design.channels)):
        sums = row(work.sums, slot)
        for block in range(blocks):
            low, high = design.edges[block], design.edges[block + 1]
            factor = design.shares[slot] / math.sqrt(high - low)
            for lane in range(0, _STRIP, LANES):
                at = first + lane
                total = load(sums, at + high) - load(sums, at + low)
                centred = multiply_add(load(means, slot * TILE + at), low - high, total)
                scale = load(scales, slot * TILE + at)
                tap = where(scale > 0.0, centred * scale * factor, 0.0)
                store(work.taps, (slot * blocks + block) * _STRIP + lane, narrow(tap))


@subroutine
def _project(directions: Singles, taps: Singles, projections: Singles) -> None:
    """A strip's projections, two directions at a time."""
    for first in range(0, _STRIP, HEIGHT * WIDTH):
        for number in range(0, len(directions), 2):
            one_way, other_way = row(directions, number), row(directions, number + 1)
            one = other = filled_like(load_stack(taps, 0), 0.0)
            for tap in range(directions.shape[1]):
                some = load_stack(taps, tap * _STRIP + first)
                one = multiply_add(some, one_way[tap], one)
                other = multiply_add(some, other_way[tap], other)
            store(projections, number * _STRIP + first, one)
            store(projections, (number + 1) * _STRIP + first, other)


@helper
def _round_group(
    stages: int,
    at: int,
    count: int,
    projections: Singles,
    energies: Floats,
    pairs: Pairs,
    halves: Singles,
) -> None:
    """Store the features of the 16 windows from `at`, of which `count` are in the tile."""
    energy = where(first_lanes(count), narrow(load(energies, at)), math.inf)
    is_plain = energy < math.inf
    otherwise = where(energy == math.inf, energy, -math.inf)
    left = where(is_plain, energy, 0.0)
    squares = rest = singles(0.0)
    for stage in range(stages):
        into = stage * TILE * STAGE_PAIRS + at * STAGE_PAIRS
        for pair in range(STAGE_PAIRS - 1):
            number = stage * STAGE_DIRECTIONS + 2 * pair
            one = where(is_plain, load(projections, number * _STRIP), 0.0)
            two = where(is_plain, load(projections, (number + 1) * _STRIP), 0.0)
            left = left - multiply_add(one, one, two * two)
            one, two = nearest_whole(one * ONE), nearest_whole(two * ONE)
            squares = multiply_add(one, one, multiply_add(two, two, squares))
            store(pairs, into + pair * LANES, paired(one, two))
        before = rest
        rest = nearest_whole(root(positive_part(left) + REST_FLOOR**2) * ONE)
        store(pairs, into + (STAGE_PAIRS - 1) * LANES, paired(rest, before))
        half = multiply_add(rest, rest, squares) * 0.5 - HALF_MARGIN
        store(halves, stage * TILE + at, where(is_plain, half, otherwise))


@kernel
def describe_tiles(
    values: Floats, design: Design, tiles: Records, first: int, slab: Slab, work: FeatureScratch
) -> None:
    """Fill in the slab's rows from `first` on."""
    length = design.length
    for number in range(len(tiles)):
        tile = tiles[number]
        count = tile.stop - tile.first
        means, scales = row(slab.means, first + number), row(slab.scales, first + number)
        for at in range(0, count, LANES):
            store(work.energies, at, splat(0.0))
        for slot in range(len(design.channels)):
            source = tail(row(values, design.channels[slot]), tile.first)
            samples = tail(row(slab.samples, first + number), slot * work.sums.shape[1])
            sums = row(work.sums, slot)
            _add_up(source, count + length - 1, samples, sums, work)
            into = slot * TILE
            weight = design.shares[slot] ** 2
            _describe(length, count, weight, sums, tail(means, into), tail(scales, into), work)
        pairs, halves = row(slab.pairs, first + number), row(slab.halves, first + number)
        for strip in range(0, count, _STRIP):
            _fill_taps(design, strip, means, scales, work)
            _project(design.directions, tail(work.taps, 0), tail(work.projections, 0))
            for at in range(strip, min(strip + _STRIP, round_up(count, LANES)), LANES):
                projections = tail(work.projections, at - strip)
                _round_group(
                    design.stages, at, count - at, projections, work.energies, pairs, halves
                )


def new_slab(design: Design, tiles: int) -> Slab:
    def rows(width: int, dtype: type) -> np.ndarray:
        return aligned(tiles * width, dtype).reshape(tiles, width)

    slots = len(design.channels)
    return Slab(
        pairs=rows(design.stages * TILE * STAGE_PAIRS, np.int32),
        halves=rows(design.stages * TILE, np.float32),
        samples=rows(slots * padded_samples(design.length), np.float64),
        means=rows(slots * TILE, np.float64),
        scales=rows(slots * TILE, np.float64),
    )


def new_feature_scratch(design: Design) -> FeatureScratch:
    width = padded_samples(design.length)
    directions, taps = design.directions.shape
    return FeatureScratch(
        sums=np.zeros((len(design.channels), width)),
        squares=np.zeros(width),
        changes=np.zeros(width),
        missing=np.zeros(width),
        energies=np.zeros(TILE),
        taps=aligned(taps * _STRIP, np.float32),
        projections=aligned(directions * _STRIP, np.float32),
    )
