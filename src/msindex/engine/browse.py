"""Searching a segment through its tree, nearest box first.

The queue outlives each call, so a search can be paused to try other segments, to thin the
candidates or to leave the tree, and loses nothing (distance browsing).
"""

import math
from typing import NamedTuple

import numpy as np

from msindex.compiled import heap
from msindex.compiled.jit import EPS32, Floats, Ints, Singles, helper, kernel
from msindex.compiled.simd import LANES, store
from msindex.engine.cascade import settle
from msindex.engine.found import COUNT, CYCLES, Found, is_allowed, squared_limit
from msindex.engine.pattern import MEAN, ORIGIN, SPREAD, WEIGHT, Pattern
from msindex.engine.scratch import Scratch
from msindex.engine.verify import probe
from msindex.segments import pieces as table
from msindex.summaries import runs
from msindex.summaries.basis import Basis
from msindex.summaries.blocks import Samples
from msindex.tree.bound import Point, child_bounds, place_channel
from msindex.tree.pack import Tree

SIZE, USED, PROBED, UNIT = range(4)  # fields of `Queue.state`
ROOM = 1024  # free candidates that settling one run may need
_NODE_COST, _DIMENSION_COST, _RUN_COST = 400, 15, 600  # cycles, with their cache misses


class Queue(NamedTuple):
    keys: Floats  # a heap of lower bounds on squared distances
    items: Ints  # nodes, and runs as ~run
    state: Floats
    point: Point
    bounds: Singles  # (16,), scratch


def new_queue(basis: Basis) -> Queue:
    dimensions = basis.first_dimension[-1]
    point = Point(
        np.empty(dimensions, np.int64), np.empty((dimensions, 3), np.float32), np.empty((2, LANES))
    )
    return Queue(np.empty(4096), np.empty(4096, np.int64), np.zeros(4), point, np.empty(LANES, "f4"))


def enlarged(queue: Queue) -> Queue:
    if queue.state[SIZE] + LANES <= len(queue.keys):
        return queue
    return queue._replace(keys=np.tile(queue.keys, 2), items=np.tile(queue.items, 2))


@helper
def _begin(basis: Basis, pattern: Pattern, queue: Queue) -> None:
    """Place the query, with weights relative to the largest, and queue the root."""
    heaviest, used = 1e-300, 0
    for slot, channel in enumerate(pattern.channels):
        heaviest = max(heaviest, math.sqrt(pattern.shape[slot, WEIGHT]) * basis.scales[channel, 1])
    for slot, channel in enumerate(pattern.channels):
        shape = pattern.shape[slot]
        weight = (math.sqrt(shape[WEIGHT]) * basis.scales[channel, 1] / heaviest) ** 2
        used = place_channel(
            queue.point, used, basis, channel, pattern.target[slot],
            shape[ORIGIN], shape[MEAN], shape[SPREAD], pattern.normalize, weight,
        )  # fmt: skip
    unit = min(heaviest * heaviest, 1e307) * (pattern.length if pattern.normalize else 1)
    queue.state[UNIT] = unit * max(1.0 - (used + 16) * 2 * EPS32, 0.0)
    queue.state[SIZE], queue.state[USED] = heap.push(queue.keys, queue.items, 0, 0.0, 0), used


@kernel
def browse(
    samples: Samples,
    basis: Basis,
    tree: Tree,
    pattern: Pattern,
    scratch: Scratch,
    found: Found,
    queue: Queue,
    fresh: bool,
    deadline: int,
) -> bool:
    """Go on until no box can hold a match (True), or time or room runs out (False)."""
    if fresh:
        _begin(basis, pattern, queue)
    keys, items, state = queue.keys, queue.items, found.state
    size, used, unit = int(queue.state[SIZE]), int(queue.state[USED]), queue.state[UNIT]
    while size and keys[0] <= squared_limit(found, -1):
        if state[CYCLES] > deadline or size + LANES > len(keys):
            return False
        if state[COUNT] + ROOM > len(found.rank):
            return False
        item = items[0]
        queue.state[SIZE] = size = heap.pop(keys, items, size)
        if item >= 0:
            limit = squared_limit(found, -1)
            scaled_limit = min(limit / unit, 1e38) if unit else 1e38
            bounds, read = child_bounds(tree.boxes[item], queue.point, used, scaled_limit)
            store(queue.bounds, 0, bounds)
            first = tree.children[item, 0]
            for child in range(tree.children[item, 1]):
                bound = max(min(float(queue.bounds[child]), 1e38) - 1e-36, 0.0) * unit
                if bound <= limit:
                    size = heap.push(keys, items, size, bound, first + (child if first > 0 else -child))
            queue.state[SIZE] = size
            state[CYCLES] += _NODE_COST + _DIMENSION_COST * read
            continue
        piece, start = int(tree.runs[~item, runs.PIECE]), int(tree.runs[~item, runs.FIRST])
        owned = table.owned_positions(samples.pieces, piece, pattern.length)
        stop = min(start + tree.runs[~item, runs.COUNT], owned[1])
        state[CYCLES] += _RUN_COST
        if start < stop and is_allowed(found, samples.pieces[piece, table.SERIES]):
            if not queue.state[PROBED]:
                offset, step = table.rank_offset(samples.pieces, piece), (stop - start) // 2
                probe(samples.values, pattern, scratch.cells, found, start + step, step, owned, offset)
                queue.state[PROBED] = 1.0
            settle(samples, piece, start, stop, pattern, scratch, found, 1 << 60)
    return True
