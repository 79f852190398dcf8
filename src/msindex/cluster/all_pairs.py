"""The matrix profile on the workers. Each holds a copy of the windows, and does some tasks."""

import copy
import uuid
from dataclasses import dataclass
from functools import partial

from msindex.cluster import worker
from msindex.cluster.connection import Cluster, Task
from msindex.discovery.all_pairs import AllPairs
from msindex.discovery.kernels.contenders import Nearest
from msindex.support.parallel import advance, checkpoint

_MOST_ROUNDS = 50  # each brings back every worker's matches, and advances the progress
_ROUND_PAIRS = 1e10  # for each worker, at least: about a second on one core


@dataclass(frozen=True)
class FromWork:
    work: AllPairs

    def make(self, token: str, threads: int) -> tuple[AllPairs, Nearest]:
        work = copy.deepcopy(self.work)  # arrays that Dask has sent may be read-only
        work.pairing.windows.values.flags.writeable = False  # as the kernels were compiled for
        return work, work.no_matches()


def solve_share(token: str, share: slice, threads: int | None) -> Nearest:
    """On a worker. Its matches of earlier rounds only save time, so they may be lost."""
    work, so_far = worker.held(token)
    return work.solve(worker.threads_for(threads), so_far, share=share)


def _task(shares: dict[str, slice], threads: int | None, tokens: list[str]) -> Task:
    (token,) = tokens
    return solve_share, token, shares[token], threads


def solve_on_workers(cluster: Cluster, work: AllPairs, threads: int | None) -> Nearest:
    """Each round's tasks are dealt out in turn."""
    tasks = sum(1 for _ in work.tasks())
    tokens = [uuid.uuid4().hex for _ in cluster.workers()[:tasks]]
    nearest = work.no_matches()
    if not tokens:
        return nearest
    rounds = min(int(work.pairs() / _ROUND_PAIRS / len(tokens)) + 1, _MOST_ROUNDS)
    step = -(-tasks // (rounds * len(tokens))) * len(tokens)
    cluster.recipes.update(dict.fromkeys(tokens, FromWork(work)))
    try:
        for first in range(0, tasks, step):
            checkpoint()
            shares = {
                token: slice(first + at, first + step, len(tokens))
                for at, token in enumerate(tokens)
            }
            for _, found in cluster.run(tokens, partial(_task, shares, threads), apart=True):
                work.keep_nearer(Nearest(*(array.copy() for array in found)), nearest)
            advance(partial(work.pairs, slice(first, first + step)))
    finally:
        cluster.unload(tokens)
        for token in tokens:
            del cluster.recipes[token]
    return nearest
