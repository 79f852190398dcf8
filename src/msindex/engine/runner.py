"""Running the sweep kernel for one query, on one thread or several."""

import numpy as np

from msindex.compiled.jit import Floats, Ints
from msindex.engine import found as tally
from msindex.engine.found import Found
from msindex.engine.pattern import Pattern
from msindex.engine.request import Request, collector, too_many_results
from msindex.engine.scratch import Scratch, borrow, give_back
from msindex.engine.sweep import NO_NOTES, sweep
from msindex.segments.segment import Segment
from msindex.support.parallel import checkpoint, run_all
from msindex.support.tuning import Tuning

_ROOM = 1024  # free candidates that a kernel call is given

Job = tuple[Segment, Ints, Floats]  # tiles of a segment, and their floors


class Runner:
    """Each thread has its own collector. They share the lowest threshold."""

    def __init__(
        self, request: Request, pattern: Pattern, tuning: Tuning, shared: Floats | None = None
    ) -> None:
        self.request, self.pattern, self.tuning = request, pattern, tuning
        affordable = max(1024, 2 * pattern.length, (1 << 20) // len(pattern.channels))
        self.tile = tuning.tile_windows or min(max(16384, 8 * pattern.length), affordable)
        self.collectors = [collector(request)]
        if shared is not None:
            shared[0] = min(shared[0], self.found.shared[0])
            self.collectors[0] = self.found._replace(shared=shared)
        self.notes = NO_NOTES
        self._scratches: dict[int, Scratch] = {}

    @property
    def found(self) -> Found:
        return self.collectors[0]

    def _thinned(self, found: Found) -> Found:
        found, limit = tally.thinned(found, 2 * _ROOM), self.request.max_results
        if not found.k and found.state[tally.COUNT] > limit:
            distance, rank = tally.candidates(found)
            if len(tally.select(distance, rank, limit + 1, 2 * found.exclusion)[0]) > limit:
                raise too_many_results(limit)
        return found

    def run(self, task: int, job: Job, thread: int = 0) -> None:
        segment, tiles, floors = job
        scratch = self._scratches.get(thread) or self._scratches.setdefault(
            thread, borrow(self.pattern, self.tile)
        )
        while len(tiles):
            checkpoint()
            found = self.collectors[thread]
            if found.state[tally.COUNT] + _ROOM > len(found.rank):
                found = self.collectors[thread] = self._thinned(found)
            done = sweep(
                segment.samples, self.pattern, scratch, found, tiles, floors, self.notes, task
            )
            if done == len(tiles):
                break
            tiles, floors = tiles[done:], floors[done:]

    def share(self, task: int, jobs: list[Job], threads: int) -> None:
        """Threads take the tiles in order, in batches that shrink so that they finish together."""
        if threads == 1:
            for job in jobs:
                self.run(task, job)
            return
        left, batches = sum(len(tiles) for _, tiles, _ in jobs), []
        fewest = left // (12 * threads) + 1
        for segment, tiles, floors in jobs:
            at = 0
            while at < len(tiles):
                size = min(max(left // (3 * threads), fewest), len(tiles) - at)
                batches.append((segment, tiles[at : at + size], floors[at : at + size]))
                at, left = at + size, left - size
        while len(self.collectors) < threads:
            self.collectors.append(tally.forked(self.found))
        queue = iter(batches)

        def work(thread: int) -> None:
            for job in queue:
                self.run(task, job, thread)

        run_all(work, range(min(threads, len(batches))), threads)

    def finish(self) -> None:
        while self._scratches:
            give_back(self._scratches.popitem()[1], self.pattern, self.tile)

    def pool_threshold(self) -> None:
        """Lower the threshold to what the candidates of all threads allow together."""
        k, found = self.found.k, self.found
        if k > 1 and (k > tally.MOST_WITNESSES or len(self.collectors) > 1):
            distance = tally.select(*self.candidates(), k, 2 * found.exclusion)[0]
            if len(distance) == k:
                found.shared[0] = min(found.shared[0], distance[-1])

    def candidates(self) -> tuple[Floats, Ints]:
        if len(self.collectors) == 1:
            return tally.candidates(self.found)
        distances, ranks = zip(*map(tally.candidates, self.collectors), strict=True)
        return np.concatenate(distances), np.concatenate(ranks)

    def counts(self) -> Ints:
        return sum(
            (other.state[tally.BLOCKS :] for other in self.collectors[1:]),
            self.found.state[tally.BLOCKS :],
        )
