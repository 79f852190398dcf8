"""Sharing one search among threads. Each has its own worker, and they share the threshold."""

from msindex.compiled.arrays import Floats, Records
from msindex.engine.plan.sweep import SweepPlan
from msindex.engine.plan.worker import Worker
from msindex.engine.prepared import Prepared
from msindex.engine.request import Request
from msindex.engine.select.collector import total_counts
from msindex.engine.select.picks import candidates_of, joined, witnessed
from msindex.segments.segment import Segment
from msindex.support.parallel import run_all
from msindex.support.tuning import Tuning

Job = tuple[Segment, Records]  # some of a segment's tiles


def batches_of(jobs: list[Job], threads: int) -> list[Job]:
    """The jobs, cut into batches for some threads.

    They shrink towards the end, so that the threads finish together.
    """
    left = sum(len(tiles) for _, tiles in jobs)
    batches = []
    fewest = left // (12 * threads) + 1
    for segment, tiles in jobs:
        at = 0
        while at < len(tiles):
            size = min(max(left // (3 * threads), fewest), len(tiles) - at)
            batches.append((segment, tiles[at : at + size]))
            at = at + size
            left = left - size
    return batches


class WorkerPool:
    def __init__(
        self, request: Request, prepared: Prepared, tuning: Tuning, shared: Floats
    ) -> None:
        self.request = request
        self.prepared = prepared
        self.tuning = tuning
        self.shared = shared
        self.main = Worker(request, prepared, tuning, shared)
        self._workers = [self.main]

    def sweep(self, jobs: list[Job], plan: SweepPlan, threads: int) -> None:
        """The threads take the tiles in order."""
        if threads == 1:
            for segment, tiles in jobs:
                self.main.sweep(segment, plan, tiles)
            return
        while len(self._workers) < threads:
            self._workers.append(Worker(self.request, self.prepared, self.tuning, self.shared))
        queue = iter(batches_of(jobs, threads))

        def work(worker: Worker) -> None:
            for segment, tiles in queue:
                worker.sweep(segment, plan, tiles)

        run_all(work, self._workers, threads)
        if proven := witnessed(self.candidates(), self.request.k or 0, self.request.exclusion):
            self.shared[0] = min(self.shared[0], proven[0])

    def verify(self, segments: list[Segment]) -> None:
        """Verify the shortlists of segments whose sweep is over."""
        for segment in segments:
            parts = [part for one in self._workers for part in one.shortlists.pop(segment, ())]
            if parts:
                is_whole = not any(segment in one.verified_early for one in self._workers)
                self.main.verify(segment, parts, is_whole)

    def candidates(self) -> Records:
        return joined([candidates_of(one.found) for one in self._workers])

    def finish(self) -> tuple[int, ...]:
        """Give back the working memory. Return the windows that reached each stage."""
        counts = total_counts(self._workers)
        for worker in self._workers:
            worker.finish()
        return counts
