"""Listing a tree's runs, nearest box first.

The queue outlives each call, so the listing goes on from where it stopped once the runs listed
so far have lowered the threshold (distance browsing).
"""

import math
from typing import NamedTuple

import numpy as np

from msindex.compiled import heap
from msindex.compiled.jit import EPS32, ZERO, Flags, Floats, HotKernel, Ints, Singles, helper
from msindex.compiled.simd import LANES, store
from msindex.series import pieces as table
from msindex.summaries.basis import Basis
from msindex.summaries.runs import COUNT, FIRST, PIECE
from msindex.tree.pack import Tree
from msindex.tree.point import Point, child_bounds, place_channel

_SIZE, _USED, _UNIT = range(3)  # fields of `Queue.state`
_NODE_COST, _DIMENSION_COST, _RUN_COST = 1200, 50, 2500  # cycles, with their cache misses


class Queue(NamedTuple):
    keys: Floats  # a heap of lower bounds on squared distances
    items: Ints  # nodes, and runs as ~run
    state: Floats
    point: Point
    bounds: Singles  # (16,), scratch


def new_queue(basis: Basis) -> Queue:
    size = basis.first_dimension[-1]
    point = Point(np.empty(size, np.int64), np.empty((size, 3), np.float32), np.empty((2, LANES)))
    keys, items = np.empty(2048), np.empty(2048, np.int64)
    return Queue(keys, items, np.array([-1.0, 0.0, 0.0]), point, np.empty(LANES, np.float32))


def with_room(queue: Queue) -> Queue:
    if queue.state[_SIZE] + LANES <= len(queue.keys):
        return queue
    return queue._replace(keys=np.tile(queue.keys, 4), items=np.tile(queue.items, 4))


@helper
def _begin(
    basis: Basis, target: Floats, shape: Floats, channels: Ints, normalize: bool, queue: Queue
) -> None:
    """Place the query, with weights relative to the largest, and queue the root."""
    heaviest, used = 1e-300, ZERO
    for slot in range(len(channels)):
        heaviest = max(heaviest, math.sqrt(shape[slot, 3]) * basis.scales[channels[slot], 1])
    for slot in range(len(channels)):
        channel, (origin, mean, spread, weight) = channels[slot], shape[slot]
        weight = (math.sqrt(weight) * basis.scales[channel, 1] / heaviest) ** 2
        used = place_channel(
            queue.point, used, basis, channel, target[slot], origin, mean, spread, normalize, weight
        )
    unit = min(heaviest * heaviest, 1e269) * (basis.circle.shape[1] if normalize else 1)
    queue.state[_UNIT] = unit * max(1.0 - (used + 16) * 2 * EPS32, 0.0)
    queue.keys[0], queue.items[0], queue.state[_SIZE], queue.state[_USED] = 0.0, 0, 1, used


@HotKernel
def next_runs(
    tree: Tree,
    basis: Basis,
    pieces: Ints,
    allowed: Flags,
    target: Floats,
    shape: Floats,
    channels: Ints,
    normalize: bool,
    queue: Queue,
    limit: float,
    budget: int,
    tiles: Ints,
    floors: Floats,
) -> tuple[int, int, float]:
    """List runs whose bound is within `limit` as (piece, first, stop, -1) in `tiles` and `floors`.

    A row of `shape` is a query channel's origin, mean, spread and weight. It stops when `tiles`
    is full or `budget` cycles are spent. It returns the number listed, the cycles, and a lower
    bound on all that is not listed yet.
    """
    if queue.state[_SIZE] < 0:
        _begin(basis, target, shape, channels, normalize, queue)
    keys, items, window = queue.keys, queue.items, basis.circle.shape[1]
    size, used, unit = int(queue.state[_SIZE]), int(queue.state[_USED]), queue.state[_UNIT]
    scaled_limit = min(limit / unit, 1e38) if unit else 1e38
    listed = cycles = 0
    while size and keys[0] <= limit and listed < len(tiles):
        if cycles > budget or size + LANES > len(keys):
            break
        item, floor = items[0], keys[0]
        size = heap.pop(keys, items, size)
        if item >= 0:
            bounds, read = child_bounds(tree.boxes[item], queue.point, used, scaled_limit)
            store(queue.bounds, 0, bounds)
            first = tree.children[item, 0]
            for child in range(tree.children[item, 1]):
                bound = max(min(np.float64(queue.bounds[child]), 1e38) - 1e-36, 0.0) * unit
                if bound <= limit:
                    size = heap.push(
                        keys, items, size, bound, first + (child if first > 0 else -child)
                    )
            cycles += _NODE_COST + _DIMENSION_COST * read
            continue
        piece, start = ZERO + tree.runs[~item, PIECE], tree.runs[~item, FIRST]
        owned = table.owned_positions(pieces, piece, window)
        start, stop = max(start, owned[0]), min(start + tree.runs[~item, COUNT], owned[1])
        if start < stop and (not len(allowed) or allowed[pieces[piece, table.SERIES]]):
            tiles[listed, 0], tiles[listed, 1], tiles[listed, 2] = piece, start, stop
            tiles[listed, 3], floors[listed, 0], listed = -1, floor, listed + 1
        cycles += _RUN_COST
    queue.state[_SIZE] = size
    return listed, cycles, keys[0] if size else math.inf
