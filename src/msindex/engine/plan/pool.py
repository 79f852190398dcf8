"""Sharing one search among threads. Each has its own worker, and they share the threshold."""

import time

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

_SLICES_ALONE = 2  # before threads join in. The first tiles cost most, as the threshold is high.
_SLICE_CYCLES = 1.5e6
_SHARED_SECONDS = 0.005  # of work, for which one more thread pays even if it has no core of its own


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

    def _begin_alone(self, jobs: list[Job], plan: SweepPlan) -> tuple[list[Job], float]:
        """Sweep a few tiles. Return the jobs that are left, and their seconds at this pace."""
        (segment, tiles), *others = jobs
        started = time.perf_counter()
        alone = plan._replace(cycles=min(plan.cycles, _SLICE_CYCLES))
        left = self.main.sweep_some(segment, alone, tiles)
        each = (time.perf_counter() - started) / max(len(tiles) - len(left), 1)
        jobs = [job for job in [(segment, left), *others] if len(job[1])]
        return jobs, each * sum(len(job[1]) for job in jobs)

    def sweep(self, jobs: list[Job], plan: SweepPlan, threads: int) -> None:
        """The threads take the tiles in order."""
        for _ in range(_SLICES_ALONE if self.tuning.weigh_costs else 0):
            if threads > 1 and jobs:
                jobs, seconds = self._begin_alone(jobs, plan)
                threads = min(threads, int(seconds / _SHARED_SECONDS) + 1)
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
