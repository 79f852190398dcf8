"""Bulk-loading run boxes into an R-tree of flat arrays, 16 children to a node.

This is the index of the paper's section 3.2.
"""

from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import Floats, Ints, Singles
from msindex.compiled.emitter import LANES
from msindex.segments.tree.runs import EMPTY
from msindex.support.parallel import run_all

_VARIANCE_SAMPLE = 32
_BATCH_VALUES = 1 << 20


class Tree(NamedTuple):
    """Node 0 is the root. A node's children are consecutive nodes, or consecutive runs."""

    boxes: Singles  # (nodes, dimensions * 32): per dimension, 16 lows and then 16 highs
    children: Ints  # (nodes, 2): the first child (~run in a leaf), and how many
    runs: np.ndarray  # (runs, 3) int32, in leaf order


def _cut_slabs(centres: Singles, slabs: Ints, half: int, turn: int | None) -> None:
    """Reorder each row of `slabs` so that its first `half` runs lie lowest along one axis."""
    if turn is None:
        sample = centres[slabs[:, :: max(1, slabs.shape[1] // _VARIANCE_SAMPLE)]]
        sample -= sample.mean(axis=1, keepdims=True)
        axis = np.einsum("srd,srd->sd", sample, sample).argmax(axis=1)[:, None]
    else:
        axis = turn % centres.shape[1]
    keys = centres.ravel()[slabs * centres.shape[1] + axis]
    slabs[:] = np.take_along_axis(slabs, np.argpartition(keys, half, axis=1), axis=1)


def tile_order(centres: Singles, weighted: bool, threads: int) -> Ints:
    """Sort-tile-recursive order, from the top down.

    Every slab is halved along its axis of greatest variance, so an axis gets cuts in step with
    its variance. Without weighting the axes take turns. Slab sizes are powers of two, which
    makes every node a slab and every node but the last of its level full.
    """
    order = np.arange(len(centres))
    size = 1 << (len(order) - 1).bit_length()
    depth = 0
    while size > LANES:
        whole = len(order) // size
        rows = max(1, _BATCH_VALUES // (_VARIANCE_SAMPLE * centres.shape[1] + 16 * size))
        slabs = order[: whole * size].reshape(whole, size)
        batches = [slabs[at : at + rows] for at in range(0, whole, rows)]
        if len(order) - whole * size > size // 2:
            batches.append(order[None, whole * size :])
        cut = (size // 2, None if weighted else depth)
        run_all(lambda batch, cut=cut: _cut_slabs(centres, batch, *cut), batches, threads)  # type: ignore[misc]
        size //= 2
        depth += 1
    return order


def _fill_level(boxes: Singles, order: Ints, nodes: Singles, threads: int) -> Singles:
    """Put 16 boxes at a time into `nodes` (nodes, dimensions, 2, 16); return the nodes' own."""
    enclosing = np.empty(nodes.shape[:3], np.float32)
    step = max(1, _BATCH_VALUES // 4 // nodes[0].size)

    def fill(first: int) -> None:
        batch = slice(first, first + step)
        # A short last node repeats its children, which changes no minimum or maximum.
        members = order[first * LANES : (first + step) * LANES]
        members = np.pad(members, (0, -len(members) % LANES), mode="edge")
        children = boxes[members.reshape(-1, LANES).T]
        nodes[batch] = children.transpose(1, 2, 3, 0)
        enclosing[batch, :, 0] = children.min(axis=0)[..., 0]
        enclosing[batch, :, 1] = children.max(axis=0)[..., 1]

    run_all(fill, range(0, len(nodes), step), threads)
    return enclosing


def stack_levels(boxes: Singles, runs: Ints, order: Ints, threads: int) -> Tree:
    """The tree whose leaves hold `runs`, with their `boxes`, in the given order."""
    sizes = [len(runs)]
    while len(sizes) == 1 or sizes[-1] > 1:
        sizes.append(-(-sizes[-1] // LANES))
    nodes = np.empty((sum(sizes[1:]), boxes.shape[1], 2, LANES), np.float32)
    children = np.empty((len(nodes), 2), np.int64)
    ordered_runs = runs[order].astype(np.int32)
    stop = len(nodes)
    for level, count in enumerate(sizes[1:]):
        boxes = _fill_level(boxes, order, nodes[stop - count : stop], threads)
        first = np.arange(count) * LANES
        children[stop - count : stop, 0] = stop + first if level else ~first
        children[stop - count : stop, 1] = np.minimum(sizes[level] - first, LANES)
        order = np.arange(count)
        stop = stop - count
    return Tree(nodes.reshape(len(nodes), -1), children, ordered_runs)


def box_centres(boxes: Singles, units: Floats, threads: int) -> Singles:
    """Box centres on one scale. `units` is each dimension's unit."""
    centres = np.empty(boxes.shape[:2], np.float32)
    weights = (units / units.max()).astype(np.float32)
    step = max(1, _BATCH_VALUES // 4 // boxes.shape[1])

    def fill(first: int) -> None:
        low, high = boxes[first : first + step, :, 0], boxes[first : first + step, :, 1]
        centres[first : first + step] = np.where(low < EMPTY / 2, low + high, 0) * weights

    run_all(fill, range(0, len(boxes), step), threads)
    return centres
