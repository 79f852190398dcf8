"""A tree of boxes with any fan-out, browsed nearest first; and STR packing as published."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from benchmarks.baselines.corpus import Refiner
from msindex.compiled import heap


class Probe(NamedTuple):
    """The query as an interval, with a weight, on some dimensions."""

    dimensions: np.ndarray
    low: np.ndarray
    high: np.ndarray
    weight: np.ndarray


@dataclass
class BoxTree:
    """Node 0 is the root. The children of a node are `links[node]`, a range of nodes.

    The last nodes are the entries. Their links are ranges of rows of `ranges`.
    """

    boxes: np.ndarray  # (nodes, dimensions, low and high)
    links: np.ndarray
    first_entry: int
    ranges: np.ndarray

    @property
    def nbytes(self) -> int:
        return self.boxes.nbytes + self.links.nbytes + self.ranges.nbytes


@njit(cache=True)
def enclosing(boxes: np.ndarray, order: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """A box around each group of `order`; the groups begin at `starts`."""
    result = np.empty((len(starts), boxes.shape[1], 2), boxes.dtype)
    for group in range(len(starts)):
        result[group] = boxes[order[starts[group]]]
        for at in order[
            starts[group] : starts[group + 1] if group + 1 < len(starts) else len(order)
        ]:
            for side in range(boxes.shape[1]):
                result[group, side, 0] = min(result[group, side, 0], boxes[at, side, 0])
                result[group, side, 1] = max(result[group, side, 1], boxes[at, side, 1])
    return result


def spans_of(starts: np.ndarray, total: int) -> np.ndarray:
    return np.stack([starts, np.append(starts[1:], total)], axis=1)


def stacked(
    boxes: np.ndarray,
    ranges: np.ndarray,
    leaf_starts: np.ndarray,
    entry_starts: np.ndarray | None = None,
) -> BoxTree:
    """A tree over entries that are in leaf order. Above the leaves, 16 nodes share a parent."""
    entry_starts = np.arange(len(boxes)) if entry_starts is None else entry_starts
    levels = [(boxes, spans_of(entry_starts, len(ranges)))]
    starts = leaf_starts
    while len(levels) == 1 or len(levels[0][0]) > 1:
        below = levels[0][0]
        levels.insert(
            0, (enclosing(below, np.arange(len(below)), starts), spans_of(starts, len(below)))
        )
        starts = np.arange(0, len(starts), 16)
    ends = np.cumsum([len(level) for level, _ in levels])
    links = [own + offset for (_, own), offset in zip(levels, [*ends[:-1], 0], strict=True)]
    return BoxTree(
        np.concatenate([level for level, _ in levels]), np.concatenate(links), ends[-2], ranges
    )


@njit(cache=True)
def _tiled(
    boxes: np.ndarray, axes: np.ndarray, parts: np.ndarray, leaf: int
) -> tuple[np.ndarray, np.ndarray]:
    order = np.arange(len(boxes))
    starts = [0][:0]
    slabs = [(0, len(boxes), 0)]
    while slabs:
        first, stop, depth = slabs.pop()
        if stop - first <= leaf or depth == len(axes):
            starts.extend(range(first, stop, leaf))
            continue
        members = order[first:stop].copy()
        keys = np.array([boxes[at, axes[depth], 0] + boxes[at, axes[depth], 1] for at in members])
        order[first:stop] = members[np.argsort(keys, kind="mergesort")]
        step = max(-(-(stop - first) // parts[depth]), 1)
        for at in range(first, stop, step):
            slabs.append((at, min(at + step, stop), depth + 1))
    return order, np.sort(np.array(starts))


def str_packing(
    boxes: np.ndarray, units: np.ndarray, leaf: int, weighted: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The order of the boxes, and where each leaf starts in it.

    Dimension i is cut into ceil((boxes / leaf) ** w[i]) slabs. The weights are equal, or the
    softmax of the variances in a sample of 100.
    """
    weights = np.full(boxes.shape[1], 1 / boxes.shape[1])
    if weighted:
        sample = boxes[np.random.default_rng(0).integers(len(boxes), size=100)].mean(axis=2) * units
        weights = np.exp(sample.var(axis=0) - sample.var(axis=0).max())
        weights /= weights.sum()
    parts = np.ceil(max(len(boxes) / leaf, 1) ** weights).astype(np.int64)
    axes = np.argsort(-weights, kind="stable")
    return _tiled(boxes, axes[parts[axes] > 1], parts[axes][parts[axes] > 1], leaf)


@njit(cache=True, fastmath={"reassoc", "contract"})
def _next_entries(
    boxes: np.ndarray, links: np.ndarray, first_entry: int, probe: Probe,
    keys: np.ndarray, items: np.ndarray, size: int, limit: float, most: int,
) -> tuple[np.ndarray, int]:  # fmt: skip
    rows = [0][:0]
    entries = 0
    while size and keys[0] <= limit and entries < most:
        node = items[0]
        size = heap.pop(keys, items, size)
        if node >= first_entry:
            rows.extend(range(links[node, 0], links[node, 1]))
            entries += 1
            continue
        for child in range(links[node, 0], links[node, 1]):
            bound = 0.0
            for at, side in enumerate(probe.dimensions):
                gap = max(
                    boxes[child, side, 0] - probe.high[at],
                    probe.low[at] - boxes[child, side, 1],
                    0.0,
                )
                bound += probe.weight[at] * gap * gap
            if bound * (1 - 1e-6) <= limit:
                size = heap.push(keys, items, size, bound * (1 - 1e-6), child)
    return np.array(rows), size


class Browser:
    def __init__(self, tree: BoxTree, probe: Probe) -> None:
        self._tree = tree
        self._probe = probe
        self._size = 1
        self._keys, self._items = np.empty(len(tree.boxes)), np.empty(len(tree.boxes), np.int64)
        self._keys[0] = self._items[0] = 0

    def take(self, limit: float, most: int = 1 << 60) -> np.ndarray:
        """The ranges of the next entries whose squared bound is within `limit`."""
        tree = self._tree
        queue = (self._keys, self._items, self._size)
        rows, self._size = _next_entries(
            tree.boxes, tree.links, tree.first_entry, self._probe, *queue, limit, most
        )
        return tree.ranges[rows]

    def drain(self, refiner: Refiner) -> None:
        """Offer ever larger batches of the nearest entries, as the threshold falls."""
        most = 1
        while len(ranges := self.take(refiner.limit, most)):
            refiner.offer(ranges)
            most *= 4
