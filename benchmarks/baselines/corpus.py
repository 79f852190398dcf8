"""What all the index baselines share: the data in one array, and exact distances for candidates.

Candidates go through the product's MASS and verification, so that the baselines differ from
each other, and from the product, only in how they choose candidates.
"""

import weakref
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

import msindex
from msindex.engine.plan.planner import sweep_plan_for
from msindex.engine.plan.worker import Worker
from msindex.engine.select.candidates import limit_for
from msindex.engine.select.picks import candidates_of, select
from msindex.query.records import Question
from msindex.query.requests import prepare
from msindex.series import pieces as table
from msindex.series.tiles import Tile
from msindex.support.tuning import Tuning

_JOINED_GAP = 64


@dataclass
class Answer:
    series: np.ndarray
    start: np.ndarray
    distance: np.ndarray
    examined: int | None = None  # windows that the index could not prune


class Corpus:
    """Windows go by position in `values`. A set of them is an array of [first, stop) ranges."""

    def __init__(self, series: list[np.ndarray], window: int, normalize: bool) -> None:
        tuning = Tuning(blocks=False, segment_values=1 << 60)
        self.snapshot = msindex.build(
            series, normalize=normalize, threads=1, _tuning=tuning
        )._snapshot
        self.samples = self.snapshot.segments[0].samples
        self.values = self.samples.values
        self.window = window
        self.normalize = normalize
        self.offsets = self.samples.pieces[:, table.POSITION]
        spans = np.stack(table.owned_ranges(self.samples.pieces, window), axis=1)
        self.spans = spans[spans[:, 0] < spans[:, 1]]

    def positions(self) -> np.ndarray:
        return np.concatenate([np.arange(first, stop) for first, stop in self.spans])


def as_ranges(positions: np.ndarray) -> np.ndarray:
    """Sorted positions as ranges. Two series' windows are never adjacent, for windows from 2."""
    first = np.flatnonzero(np.diff(positions, prepend=-2) != 1)
    return np.stack(
        [positions[first], np.append(positions[first[1:] - 1], positions[-1:]) + 1], axis=1
    )


def _merged(ranges: np.ndarray, gap: int) -> np.ndarray:
    ranges = ranges[ranges[:, 0].argsort(kind="stable")]
    reach = np.maximum.accumulate(ranges[:, 1])
    opens = np.flatnonzero(np.append(True, ranges[1:, 0] > reach[:-1] + gap))
    return np.stack([ranges[opens, 0], reach[np.append(opens[1:] - 1, -1)]], axis=1)


class Refiner:
    """The k nearest among the windows offered so far."""

    def __init__(self, corpus: Corpus, query: np.ndarray, channels: list[int], k: int) -> None:
        snapshot = corpus.snapshot
        rows = np.ascontiguousarray(query, float)
        context = prepare(
            snapshot, rows, np.array(channels), Question().but(k=k, exclusion=0, method="scan")
        )
        request = context.request
        self.prepared = context.prepared
        tuning = snapshot.settings.tuning
        self._corpus = corpus
        self._k = k
        self._plan = sweep_plan_for(request, corpus.window, tuning)
        self._worker = Worker(request, self.prepared, tuning, np.array([np.inf]))
        weakref.finalize(self, self._worker.finish)
        self.offered: list[np.ndarray] = []

    @property
    def limit(self) -> float:
        """The squared distance of the k-th nearest so far."""
        return limit_for(self._worker.found.shared.item())

    def target(self, slot: int = 0) -> np.ndarray:
        return self.prepared.target[slot, : self._corpus.window]

    def offer(self, ranges: np.ndarray) -> None:
        if not len(ranges):
            return
        self.offered.append(ranges)
        ranges = _merged(ranges, min(_JOINED_GAP, self._corpus.window - 2))
        size = self._worker.tile_windows
        counts = -(-(ranges[:, 1] - ranges[:, 0]) // size)
        first = np.repeat(
            ranges[:, 0] - size * (counts.cumsum() - counts), counts
        ) + size * np.arange(counts.sum())
        stop = np.minimum(first + size, np.repeat(ranges[:, 1], counts))
        piece = np.searchsorted(self._corpus.offsets, first, "right") - 1
        tiles = np.zeros(len(first), Tile.dtype)
        tiles["piece"] = piece
        tiles["first"] = first
        tiles["stop"] = stop
        self._worker.sweep(self._corpus.snapshot.segments[0], self._plan, tiles)
        self._worker.verify_all()

    def answer(self, also_examined: Iterable[np.ndarray] = ()) -> Answer:
        picks = select(candidates_of(self._worker.found), self._k, 0)
        distance = picks["distance"]
        rank = picks["rank"]
        examined = np.diff(_merged(np.concatenate([*self.offered, *also_examined]), 0)).sum()
        return Answer(
            rank >> table.START_BITS, rank & (1 << table.START_BITS) - 1, distance, int(examined)
        )
