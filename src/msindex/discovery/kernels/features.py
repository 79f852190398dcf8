"""A k-d tree of the windows' features, joined with itself.

A window's features are its projections on 16 orthonormal directions, so they are no farther apart
than the windows are. The tree is balanced: node 1 is its root, and node n has 2n and 2n + 1.
"""

import math
from typing import NamedTuple

from msindex.compiled.arrays import Flags, Floats, Ints, Records, Singles, row, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.jit import helper, kernel, subroutine
from msindex.compiled.simd import (
    Vector,
    first_true,
    lane_bits,
    lane_max,
    lane_sum,
    larger,
    load,
    multiply_add,
    narrow,
    positive_part,
    singles,
    smaller,
    store,
)
from msindex.discovery.kernels.closest import Pair, is_settled_before, try_pair
from msindex.discovery.kernels.windows import Windows, make_target

LEAF = 2 * LANES  # windows, at most
_SAMPLED = 64  # windows that choose a node's axis
_NODE_CYCLES, _POINT_CYCLES = 12, 20
_VERIFY_CYCLES, _VERIFY_SAMPLE_CYCLES = 100, 0.5


class Tree(NamedTuple):
    features: Singles  # (windows, 16), leaf by leaf; NaN once a window is not free
    starts: Ints  # their positions
    lows: Singles  # (nodes, 16)
    highs: Singles
    earliest: Ints  # by node: its first position
    unit: float  # the distance of windows whose features could be 1 apart
    error: float  # of the distance between two windows' features


class Scratch(NamedTuple):
    target: Floats
    columns: Singles  # a leaf's features, axis by axis
    stack: Ints


@kernel
def project(
    windows: Windows,
    basis: Singles,
    tree: Tree,
    first: int,
    stop: int,
    target: Floats,
    own: Singles,
) -> None:
    """`basis` is (channels, length rounded up to 4, 16), and `own` is as long as a target's row."""
    for at in range(first, stop):
        make_target(windows, tree.starts[at], target)
        a = b = c = d = singles(0.0)
        for channel in range(len(basis)):
            for sample in range(0, windows.length, LANES):
                store(own, sample, narrow(load(row(target, channel), sample)))
            store(own, windows.length, singles(0.0))
            directions = tail(basis, channel * basis.shape[1] * LANES)
            for sample in range(0, windows.length, 4):
                a = multiply_add(load(directions, sample * LANES), own[sample], a)
                b = multiply_add(load(directions, (sample + 1) * LANES), own[sample + 1], b)
                c = multiply_add(load(directions, (sample + 2) * LANES), own[sample + 2], c)
                d = multiply_add(load(directions, (sample + 3) * LANES), own[sample + 3], d)
        store(row(tree.features, at), 0, (a + b) + (c + d))


@helper
def _members(tree: Tree, node: int) -> tuple[int, int]:
    leaves, first, stop = len(tree.lows) // 2, node, node + 1
    while first < leaves:
        first, stop = 2 * first, 2 * stop
    return (first - leaves) * len(tree.starts) // leaves, (stop - leaves) * len(
        tree.starts
    ) // leaves


@helper
def _widest_axis(features: Singles, first: int, stop: int) -> int:
    total, squares, count = singles(0.0), singles(0.0), 0
    for at in range(first, stop, (stop - first) // _SAMPLED + 1):
        own = load(row(features, at), 0) - load(row(features, first), 0)
        total, squares, count = total + own, multiply_add(own, own, squares), count + 1
    spreads = squares * count - total * total
    return first_true(spreads == lane_max(spreads))


@helper
def _partition(tree: Tree, axis: int, low: int, high: int, middle: int) -> None:
    """Hoare's selection, on the windows from `low` to `high`."""
    features, starts = tree.features, tree.starts
    while low < high:
        pivot, left, right = features[middle, axis], low, high
        while left <= right:
            while features[left, axis] < pivot:
                left += 1
            while features[right, axis] > pivot:
                right -= 1
            if left <= right:
                one, other = load(row(features, left), 0), load(row(features, right), 0)
                store(row(features, left), 0, other)
                store(row(features, right), 0, one)
                starts[left], starts[right] = starts[right], starts[left]
                left, right = left + 1, right - 1
        low, high = left if right < middle else low, right if middle < left else high


@kernel
def split(tree: Tree, first_node: int, stop_node: int) -> None:
    """Share out the windows of some nodes among their children."""
    for node in range(first_node, stop_node):
        (first, middle), (_, stop) = _members(tree, 2 * node), _members(tree, 2 * node + 1)
        _partition(tree, _widest_axis(tree.features, first, stop), first, stop - 1, middle)


@kernel
def fit_boxes(tree: Tree, is_free: Flags) -> None:
    for node in range(len(tree.lows) - 1, 0, -1):
        low, high, earliest = singles(math.inf), singles(-math.inf), len(is_free)
        if 2 * node < len(tree.lows):
            for child in (2 * node, 2 * node + 1):
                low = smaller(load(row(tree.lows, child), 0), low)
                high = larger(load(row(tree.highs, child), 0), high)
                earliest = min(earliest, tree.earliest[child])
        else:
            first, stop = _members(tree, node)
            for at in range(first, stop):
                if is_free[tree.starts[at]]:
                    own, earliest = load(row(tree.features, at), 0), min(earliest, tree.starts[at])
                    low, high = smaller(own, low), larger(own, high)
                else:
                    store(row(tree.features, at), 0, singles(math.nan))
        store(row(tree.lows, node), 0, low)
        store(row(tree.highs, node), 0, high)
        tree.earliest[node] = earliest


@helper
def _gap_to_box(tree: Tree, node: int, low: Vector, high: Vector) -> float:
    """Squared."""
    below, above = load(row(tree.lows, node), 0) - high, low - load(row(tree.highs, node), 0)
    gaps = positive_part(larger(below, above))
    return lane_sum(gaps * gaps)


@helper
def _reach(tree: Tree, best: Pair) -> float:
    """How far apart the features of a pair that wins can be, squared."""
    return ((best.distance / tree.unit + tree.error) * (1 + tree.error)) ** 2


@helper
def _near_members(columns: Singles, point: Singles, reach: float) -> int:
    """A bit for each."""
    lower = upper = singles(0.0)
    for axis in range(LANES):
        one = load(columns, axis * LEAF) - point[axis]
        two = load(columns, axis * LEAF + LANES) - point[axis]
        lower, upper = multiply_add(one, one, lower), multiply_add(two, two, upper)
    return lane_bits(lower <= reach) | lane_bits(upper <= reach) << LANES


@subroutine
def _join_two(
    windows: Windows, tree: Tree, leaf: int, other: int, best: Pair, scratch: Scratch
) -> float:
    """Return the cycles."""
    (first, _), (other_first, other_stop) = _members(tree, leaf), _members(tree, other)
    cycles, reach = 0.0, _reach(tree, best)
    for at in range(other_first, other_stop):
        point, cycles = load(row(tree.features, at), 0), cycles + _POINT_CYCLES
        if not tree.features[at, 0] < math.inf or _gap_to_box(tree, leaf, point, point) > reach:
            continue
        near, has_target = _near_members(scratch.columns, row(tree.features, at), reach), False
        own, member = tree.starts[at], first
        while near and member < at:
            partner = tree.starts[member]
            if near & 1 and abs(own - partner) >= windows.length:
                if not is_settled_before(best, min(own, partner)):
                    if not has_target:
                        make_target(windows, own, scratch.target)
                    try_pair(windows, scratch.target, own, partner, best)
                    has_target, reach = True, _reach(tree, best)
                    cycles += _VERIFY_CYCLES + _VERIFY_SAMPLE_CYCLES * scratch.target.size
            near, member = near >> 1, member + 1
    return cycles


@helper
def _join_leaf(
    windows: Windows, tree: Tree, leaf: int, top: int, best: Pair, scratch: Scratch
) -> float:
    """With itself and the later leaves under `top`. Return the cycles."""
    (first, stop), leaves = _members(tree, leaf), len(tree.lows) // 2
    for at in range(LEAF):
        for axis in range(LANES):
            own = tree.features[first + at, axis] if first + at < stop else math.nan
            scratch.columns[axis * LEAF + at] = own
    low, high = load(row(tree.lows, leaf), 0), load(row(tree.highs, leaf), 0)
    stack, size, cycles, ancestor = scratch.stack, 0, 0.0, leaf
    while ancestor > top:  # the later leaves are those under its ancestors' later siblings
        stack[size], size, ancestor = ancestor + 1, size + 1 - ancestor % 2, ancestor // 2
    stack[size], size = leaf, size + 1
    while size:
        node, size, cycles = stack[size - 1], size - 1, cycles + _NODE_CYCLES
        if is_settled_before(best, min(tree.earliest[leaf], tree.earliest[node])):
            continue
        if _gap_to_box(tree, node, low, high) <= _reach(tree, best):
            if node >= leaves:
                cycles += _join_two(windows, tree, leaf, node, best, scratch)
            else:
                stack[size], stack[size + 1], size = 2 * node + 1, 2 * node, size + 2
    return cycles


@kernel
def join_leaves(
    windows: Windows,
    tree: Tree,
    leaves: Ints,
    is_alone: bool,
    scratch: Scratch,
    budget: float,
    best: Records,
) -> tuple[int, float]:
    """Each with itself `is_alone`, or else with all. Return how many are done, and the cycles."""
    done, cycles = 0, 0.0
    while done < len(leaves) and cycles < budget:
        top = leaves[done] if is_alone else 1
        cycles += _join_leaf(windows, tree, leaves[done], top, best[0], scratch)
        done += 1
    return done, cycles
