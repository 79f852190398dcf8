"""Browsing a tree: its runs in order of their bounds, for as long as the caller wants more.

This is how both probes of the paper's section 3.3 walk the index.
"""

import math
from typing import NamedTuple

import numpy as np

from msindex.compiled import heap
from msindex.compiled.arrays import Floats, Ints, Record, Records, row, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.jit import helper, kernel
from msindex.compiled.simd import larger, smaller, store, widen
from msindex.engine import costs
from msindex.engine.bounds.tree_point import QueryInterval, child_bounds, place_query
from msindex.engine.prepared import Prepared
from msindex.segments.tree.basis import Basis
from msindex.segments.tree.pack import Tree
from msindex.segments.tree.runs import COUNT, FIRST, LONGEST_RUN, PIECE
from msindex.series.pieces import owned_positions
from msindex.series.tiles import add_tiles

_LARGEST_BOUND = 1e38  # that float32 can hold
_FAINT_BOUND = 1e-36  # a smaller one may have underflowed


class Frontier(Record):
    has_begun: bool
    waiting: int  # the size of the heap
    sides: int  # in use
    unit: float


class Browser(NamedTuple):
    keys: Floats  # a heap of lower bounds on squared distances
    items: Ints  # nodes, and runs as ~run
    frontier: Records  # (1,)
    sides: Records
    lanes: Floats  # (32,), scratch


class RunRequest(NamedTuple):
    """What to list in one call."""

    allowed: Ints
    limit: float  # on the squared distance
    tiles: int  # stop at this many. There must be room for LONGEST_RUN more.
    cycles: float


def new_browser(basis: Basis) -> Browser:
    sides = np.empty(basis.first_dimension[-1], QueryInterval.dtype)
    frontier = np.zeros(1, Frontier.dtype)
    return Browser(np.empty(2048), np.empty(2048, np.int64), frontier, sides, np.empty(2 * LANES))


def with_room(browser: Browser) -> Browser:
    if browser.frontier[0]["waiting"] + LANES <= len(browser.keys):
        return browser
    return browser._replace(keys=np.tile(browser.keys, 4), items=np.tile(browser.items, 4))


@helper
def _open_node(tree: Tree, node: int, browser: Browser, limit: float) -> float:
    """Queue the children whose bounds are within the limit. Return the cycles that it took."""
    frontier = browser.frontier[0]
    first, count = (tree.children[node, 0], tree.children[node, 1])
    scaled = min(limit / frontier.unit, _LARGEST_BOUND) if frontier.unit else _LARGEST_BOUND
    bounds, read = child_bounds(row(tree.boxes, node), browser.sides, frontier.sides, scaled)
    safe = larger(smaller(widen(bounds), _LARGEST_BOUND) - _FAINT_BOUND, 0.0)
    store(browser.lanes, 0, safe * frontier.unit)
    for child in range(count):
        if browser.lanes[child] <= limit:
            item, key = first + child if first > 0 else first - child, browser.lanes[child]
            frontier.waiting = heap.push(browser.keys, browser.items, frontier.waiting, key, item)
    return costs.NODE + costs.NODE_DIMENSION * read


@kernel
def next_runs(
    tree: Tree,
    basis: Basis,
    pieces: Ints,
    prepared: Prepared,
    browser: Browser,
    order: RunRequest,
    tiles: Records,
) -> tuple[int, float, float]:
    """List the nearest runs as tiles. Return their number, the cycles, and a bound on the rest."""
    frontier = browser.frontier[0]
    keys = browser.keys
    items = browser.items
    if not frontier.has_begun:
        placed = place_query(basis, prepared, browser.sides, tail(browser.lanes, 0))
        frontier.sides, frontier.unit = placed
        frontier.has_begun = True
        frontier.waiting = heap.push(keys, items, 0, 0.0, 0)
    listed = 0
    cycles = 0.0
    while frontier.waiting and keys[0] <= order.limit and listed < order.tiles:
        if cycles > order.cycles or frontier.waiting + LANES > len(keys):
            break
        item = items[0]
        floor = keys[0]
        frontier.waiting = heap.pop(keys, items, frontier.waiting)
        if item >= 0:
            cycles += _open_node(tree, item, browser, order.limit)
            continue
        piece = int(tree.runs[~item, PIECE])
        first = int(tree.runs[~item, FIRST])
        owned = owned_positions(pieces, piece, prepared.length)
        run = (max(first, owned[0]), min(first + tree.runs[~item, COUNT], owned[1]))
        before = listed
        listed = add_tiles(pieces, piece, run, order.allowed, LONGEST_RUN, tiles, listed)
        for at in range(before, listed):
            tiles[at].floor = floor
        cycles += costs.RUN
    return listed, cycles, keys[0] if frontier.waiting else math.inf
