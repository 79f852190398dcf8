"""Running a kernel that verifies as it goes over tiles from all parts of the data in turn.

That order makes the threshold fall early, wherever the best matches lie.
"""

from collections.abc import Callable
from functools import partial
from operator import mul

import numpy as np

from msindex.compiled.arrays import Floats, Records
from msindex.engine.plan.pool import Job, batches_of
from msindex.engine.request import Gathered, Request
from msindex.engine.select.candidates import Found
from msindex.engine.select.collector import Collector, new_room, total_counts
from msindex.engine.select.picks import candidates_of, joined
from msindex.segments.segment import Segment
from msindex.series.tiles import windows_in
from msindex.support.parallel import advance, checkpoint, run_all

TileSweep = Callable[[Segment, Found, Records], int]  # does some tiles, and returns how many

_GOLDEN = (5**0.5 - 1) / 2
_FIRST_SHARE = 16  # one tile in so many, of every segment, comes before the rest


def scattered(tiles: Records) -> Records:
    """In an order whose every part lies evenly over the data."""
    return tiles.take(np.argsort(np.arange(len(tiles)) * _GOLDEN % 1))


def _spread_out(jobs: list[Job]) -> list[Job]:
    early = []
    late = []
    for segment, tiles in jobs:
        tiles = scattered(tiles)
        first = len(tiles) // _FIRST_SHARE
        early.append((segment, tiles[:first]))
        late.append((segment, tiles[first:]))
    return [job for job in early + late if len(job[1])]


def sweep_spread(
    jobs: list[Job],
    request: Request,
    shared: Floats,
    steps: list[TileSweep],
    plan: str,
    lengths: int = 1,
) -> tuple[Gathered, list[Job]]:
    """With a thread for each of the `steps`. It also returns the tiles as the steps left them.

    A step settles so many `lengths` at once."""
    jobs = _spread_out(jobs)
    collectors = [Collector(request, shared, new_room()) for _ in steps]
    queue = iter(batches_of(jobs, len(steps)) if len(steps) > 1 else jobs)

    def work(at: int) -> None:
        for segment, tiles in queue:
            while len(tiles):
                before = windows_in(tiles)
                done = steps[at](segment, collectors[at].found, tiles)
                advance(partial(mul, lengths, before - windows_in(tiles)))
                checkpoint()
                collectors[at].make_room()
                tiles = tiles[done:]

    run_all(work, range(len(steps)), len(steps))
    candidates = joined([candidates_of(one.found) for one in collectors])
    return Gathered(candidates, total_counts(collectors), [plan], shared.item()), jobs
