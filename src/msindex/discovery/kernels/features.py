"""A k-d tree of the windows' features, joined with itself.

A window's features are the norm of what 15 orthonormal directions leave of it, and its projections
on those. So they are no farther apart than the windows are. Its *details* split that norm in the
same way, by 15 more directions. The tree is balanced: node 1 is its root, and node n has 2n and
2n + 1.
"""

import math
from typing import NamedTuple

from msindex.compiled.arrays import Flags, Floats, Ints, Records, Singles, row, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.integers import lowest_bit
from msindex.compiled.jit import helper, kernel, subroutine
from msindex.compiled.simd import (
    Vector,
    any_lane,
    first_lanes,
    first_true,
    lane_bits,
    lane_max,
    lane_sum,
    larger,
    load,
    multiply_add,
    narrow,
    singles,
    smaller,
    store,
    where,
)
from msindex.discovery.kernels.closest import Pair, is_settled_before, may_win, try_pair
from msindex.discovery.kernels.windows import Windows, make_target

LEAF = 2 * LANES  # windows, at most
REST_FLOOR = 0.1  # keeps the root from magnifying rounding errors by more than 1 over it
_HALF = LANES // 2  # of the axes
_SAMPLED = 64  # windows that choose a node's axis
_NODE_CYCLES = 70
_POINT_CYCLES = 40
_DETAILS_CYCLES = 60
_FIRST_TEST_CYCLES = 400
_VERIFY_SAMPLE_CYCLES = 1.5


class FeatureTree(NamedTuple):
    features: Singles  # (windows, 16), leaf by leaf; NaN once a window is not free
    starts: Ints  # their positions
    details: Singles  # (positions, 16)
    lows: Singles  # (nodes, 16)
    highs: Singles
    earliest: Ints  # by node: its first position
    depth: int
    unit: float  # the distance of windows whose features could be 1 apart
    error: float  # of the distance between two windows' features


class JoinScratch(NamedTuple):
    target: Floats
    columns: Singles  # a leaf's features, axis by axis
    stack: Ints


@helper
def _store_with_rest(projections: Vector, energy: float, into: Singles) -> float:
    """Lane 0 gets the norm of what they leave of an energy. Return that rest."""
    rest = max(energy - lane_sum(projections * projections), 0.0)
    store(into, 0, projections)
    into[0] = math.sqrt(rest + REST_FLOOR**2)
    return rest


@kernel
def project(
    windows: Windows,
    basis: Singles,
    tree: FeatureTree,
    first: int,
    stop: int,
    target: Floats,
    narrowed: Singles,
) -> None:
    """`basis` is (channels, length rounded up to 2, 32), and `narrowed` is as long as a target's
    row."""
    for at in range(first, stop):
        make_target(windows, tree.starts[at], target)
        main = more_main = fine = more_fine = singles(0.0)
        for channel in range(len(basis)):
            for sample in range(0, windows.length, LANES):
                store(narrowed, sample, narrow(load(row(target, channel), sample)))
            store(narrowed, windows.length, singles(0.0))
            for sample in range(0, windows.length, 2):
                directions = tail(basis, (channel * basis.shape[1] + sample) * 2 * LANES)
                one, two = narrowed[sample], narrowed[sample + 1]
                main = multiply_add(load(directions, 0), one, main)
                fine = multiply_add(load(directions, LANES), one, fine)
                more_main = multiply_add(load(directions, 2 * LANES), two, more_main)
                more_fine = multiply_add(load(directions, 3 * LANES), two, more_fine)
        rest = _store_with_rest(main + more_main, 1.0, row(tree.features, at))
        _store_with_rest(fine + more_fine, rest, row(tree.details, tree.starts[at]))


@helper
def _members(tree: FeatureTree, node: int) -> tuple[int, int]:
    leaves = 1 << tree.depth
    first = node
    stop = node + 1
    count = len(tree.starts)
    while first < leaves:
        first, stop = 2 * first, 2 * stop
    return (first - leaves) * count >> tree.depth, (stop - leaves) * count >> tree.depth


@helper
def _widest_axis(features: Singles, first: int, stop: int) -> int:
    total = singles(0.0)
    squares = singles(0.0)
    count = 0
    for at in range(first, stop, (stop - first) // _SAMPLED + 1):
        point = load(row(features, at), 0) - load(row(features, first), 0)
        total = total + point
        squares = multiply_add(point, point, squares)
        count += 1
    spreads = squares * count - total * total
    return first_true(spreads == lane_max(spreads))


@helper
def _partition(tree: FeatureTree, axis: int, low: int, high: int, middle: int) -> None:
    """Hoare's selection, on the windows from `low` to `high`."""
    features = tree.features
    starts = tree.starts
    while low < high:
        pivot = features[middle, axis]
        left = low
        right = high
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
def split(tree: FeatureTree, first_node: int, stop_node: int) -> None:
    """Share out the windows of some nodes among their children."""
    for node in range(first_node, stop_node):
        first, middle = _members(tree, 2 * node)
        _, stop = _members(tree, 2 * node + 1)
        _partition(tree, _widest_axis(tree.features, first, stop), first, stop - 1, middle)


@kernel
def fit_boxes(tree: FeatureTree, is_free: Flags) -> None:
    for node in range(len(tree.lows) - 1, 0, -1):
        low = singles(math.inf)
        high = singles(-math.inf)
        earliest = len(is_free)
        if 2 * node < len(tree.lows):
            for child in (2 * node, 2 * node + 1):
                low = smaller(load(row(tree.lows, child), 0), low)
                high = larger(load(row(tree.highs, child), 0), high)
                earliest = min(earliest, tree.earliest[child])
        else:
            first, stop = _members(tree, node)
            for at in range(first, stop):
                if is_free[tree.starts[at]]:
                    point = load(row(tree.features, at), 0)
                    earliest = min(earliest, tree.starts[at])
                    low, high = smaller(point, low), larger(point, high)
                else:
                    store(row(tree.features, at), 0, singles(math.nan))
        store(row(tree.lows, node), 0, low)
        store(row(tree.highs, node), 0, high)
        tree.earliest[node] = earliest


@helper
def _reach(tree: FeatureTree, best: Pair) -> float:
    """How far apart the features of a pair that wins can be, squared."""
    return ((best.distance / tree.unit + tree.error) * (1 + tree.error)) ** 2


@helper
def _near_members(columns: Singles, point: Singles, reach: float) -> int:
    """A bit for each member of the leaf that is within reach of a point."""
    lower = upper = singles(0.0)
    for half in range(2):  # the first axes rule out nearly all
        for axis in range(half * _HALF, (half + 1) * _HALF):
            one = load(columns, axis * LEAF) - point[axis]
            two = load(columns, axis * LEAF + LANES) - point[axis]
            lower, upper = multiply_add(one, one, lower), multiply_add(two, two, upper)
        if not any_lane(lower <= reach) | any_lane(upper <= reach):
            return 0
    return lane_bits(lower <= reach) | lane_bits(upper <= reach) << LANES


@helper
def _is_near_a_member(columns: Singles, low: Singles, high: Singles, reach: float) -> bool:
    """Whether a box is within reach of a member of the leaf."""
    lower = upper = singles(0.0)
    for half in range(2):
        for axis in range(half * _HALF, (half + 1) * _HALF):
            one, two = load(columns, axis * LEAF), load(columns, axis * LEAF + LANES)
            floor, ceiling = singles(low[axis]), singles(high[axis])
            one = one - smaller(larger(floor, one), ceiling)
            two = two - smaller(larger(floor, two), ceiling)
            lower, upper = multiply_add(one, one, lower), multiply_add(two, two, upper)
        if not any_lane(lower <= reach) | any_lane(upper <= reach):
            return False
    return True


@helper
def _are_details_near(tree: FeatureTree, one: int, other: int, reach: float) -> bool:
    """Whether two windows, by their places in the tree, are within reach on all 30 directions."""
    gaps = load(row(tree.features, one), 0) - load(row(tree.features, other), 0)
    gaps = where(first_lanes(1), 0.0, gaps)
    finer = load(row(tree.details, tree.starts[one]), 0)
    finer = finer - load(row(tree.details, tree.starts[other]), 0)
    return lane_sum(multiply_add(gaps, gaps, finer * finer)) <= reach


@subroutine
def _verify_near(
    windows: Windows, tree: FeatureTree, first: int, at: int, near: int, best: Pair, target: Floats
) -> float:
    """One window with some members of the leaf that begins at `first`. Return the cycles."""
    start = tree.starts[at]
    reach = _reach(tree, best)
    cycles = 0.0
    while near:
        member = first + lowest_bit(near)
        near = near & (near - 1)
        partner = tree.starts[member]
        if member < at and abs(start - partner) >= windows.length:
            cycles += _DETAILS_CYCLES
            is_open = not is_settled_before(best, min(start, partner))
            if is_open and _are_details_near(tree, member, at, reach):
                cycles += _FIRST_TEST_CYCLES
                if may_win(windows, start, partner, best):
                    make_target(windows, start, target)
                    try_pair(windows, target, start, partner, best)
                    cycles += _VERIFY_SAMPLE_CYCLES * target.size
    return cycles


@helper
def _join_two(
    windows: Windows, tree: FeatureTree, leaf: int, other: int, best: Pair, scratch: JoinScratch
) -> float:
    """Return the cycles."""
    first, _ = _members(tree, leaf)
    other_first, other_stop = _members(tree, other)
    cycles = 1.0 * _POINT_CYCLES * (other_stop - other_first)
    reach = _reach(tree, best)
    for at in range(other_first, other_stop):
        near = _near_members(tail(scratch.columns, 0), row(tree.features, at), reach)
        if near:
            cycles += _verify_near(windows, tree, first, at, near, best, scratch.target)
    return cycles


@helper
def _join_leaf(
    windows: Windows, tree: FeatureTree, leaf: int, top: int, best: Pair, scratch: JoinScratch
) -> float:
    """With itself and the later leaves under `top`. Return the cycles."""
    first, stop = _members(tree, leaf)
    leaves = len(tree.lows) // 2
    for at in range(LEAF):
        for axis in range(LANES):
            feature = tree.features[first + at, axis] if first + at < stop else math.nan
            scratch.columns[axis * LEAF + at] = feature
    reach = _reach(tree, best)
    columns = tail(scratch.columns, 0)
    stack = scratch.stack
    size = 0
    cycles = 0.0
    ancestor = leaf
    while ancestor > top:  # the later leaves are those under its ancestors' later siblings
        stack[size] = ancestor + 1
        size = size + 1 - ancestor % 2
        ancestor //= 2
    stack[size] = leaf
    size += 1
    while size:
        node = stack[size - 1]
        size -= 1
        cycles = cycles + _NODE_CYCLES
        if is_settled_before(best, min(tree.earliest[leaf], tree.earliest[node])):
            continue
        if _is_near_a_member(columns, row(tree.lows, node), row(tree.highs, node), reach):
            if node >= leaves:
                cycles += _join_two(windows, tree, leaf, node, best, scratch)
                reach = _reach(tree, best)
            else:
                stack[size] = 2 * node + 1
                stack[size + 1] = 2 * node
                size += 2
    return cycles


@kernel
def join_leaves(
    windows: Windows,
    tree: FeatureTree,
    leaves: Ints,
    levels: int,
    scratch: JoinScratch,
    budget: float,
    best: Records,
) -> tuple[int, float]:
    """Each with those under its ancestor so many levels up. Return how many are done, and the
    cycles."""
    done = 0
    cycles = 0.0
    while done < len(leaves) and cycles < budget:
        top = max(leaves[done] >> levels, 1)
        cycles += _join_leaf(windows, tree, leaves[done], top, best[0], scratch)
        done += 1
    return done, cycles
