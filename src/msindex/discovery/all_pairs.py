"""Every window's nearest match, from all pairs.

The runs are sorted into groups, and each task joins two groups. It tries float32 first. Where that
cannot tell the pairs apart, as with a quiet window beside a loud one, it takes float64.
"""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import islice, pairwise

import numpy as np

from msindex.compiled.arrays import Flags, Floats, Ints, Records
from msindex.compiled.emitter import LANES
from msindex.compiled.integers import divide_up, round_up
from msindex.compiled.registers import WIDTH
from msindex.discovery.corpus import Corpus
from msindex.discovery.described import Described
from msindex.discovery.joiner import DOUBLES, SINGLES, Arithmetic, Joiner, Pairing
from msindex.discovery.kernels.bundles import Run, cut_runs
from msindex.discovery.kernels.contenders import NO_MATCH, Nearest, keep_nearer
from msindex.discovery.kernels.covariances import ROUNDED_TO
from msindex.discovery.kernels.windows import ANYWHERE, OWN_SERIES, PAST
from msindex.engine.prepared import counted_ranges
from msindex.engine.select.candidates import MARGIN
from msindex.series.pieces import START_BITS
from msindex.support.parallel import advance, checkpoint, run_all

LEAST_TRIAL_CYCLES = 1e7  # that a shortcut may always use: about what a call costs anyway
_USUAL_RUN = 512  # windows. The rounding error grows with it.
_RUN_LENGTHS = 6  # a run of so many window lengths pays for its first covariances
_LONGEST_RUN = 8192
_SHORTEST_SHARED_RUN = 128  # runs are cut no shorter just to keep threads busy
_TASKS_A_THREAD = 6
_CONTRAST_CLASS = 4.0  # runs whose contrasts are within this factor may share a group
_REGISTER_CYCLES = 3.5  # for a register of pairs, on each channel
_WINDOW_CYCLES = 4000  # and 3 for each sample


def expected_cycles(corpus: Corpus, counts: Flags, matches: Flags, among: int = ANYWHERE) -> float:
    """Roughly what `all_pairs` of these windows cost, if float32 will do."""
    rows = int(np.count_nonzero(counts))
    pairs = rows * int(np.count_nonzero(matches)) / (2 if matches is counts else 1)
    if among == OWN_SERIES:
        sizes = np.add.reduceat(counts, corpus.series_edges()[:-1], dtype=np.float64)
        pairs = float(sizes @ sizes) / 2
    each = _WINDOW_CYCLES + 3 * corpus.length
    return len(corpus.windows.measures) * (_REGISTER_CYCLES / WIDTH * pairs + each * rows)


@dataclass(eq=False)
class Group:
    """At most 16 runs."""

    runs: Records
    windows: int = field(init=False)
    needs_doubles: bool = False

    def __post_init__(self) -> None:
        self.windows = int(self.runs["count"].sum())

    @property
    def contrast(self) -> float:
        return float(self.runs["contrast"].max())


Task = tuple[Group, Group]  # the rows and the columns


@dataclass(eq=False)
class AllPairs:
    """Plain data, so a cluster's workers can each have a copy and do a share of the tasks."""

    pairing: Pairing
    sets: list[tuple[list[Group], list[Group]]]  # each one's rows meet only its columns

    def no_matches(self) -> Nearest:
        size = self.pairing.windows.scales.shape[1]
        return Nearest(np.full(size, math.inf), np.full(size, NO_MATCH))

    def tasks(self) -> Iterator[Task]:
        """Each group first meets itself, as what lies close tends to match well.

        Then the earliest come first, so that few windows have to trade a tie for an earlier one.
        """
        is_triangle = self.pairing.is_mutual or self.pairing.among == PAST
        for rows, columns in self.sets:
            yield from zip(rows, columns, strict=True) if is_triangle else ()
            for at, column in enumerate(columns):
                yield from ((row, column) for row in rows[at + 1 if is_triangle else 0 :])

    def pairs(self, share: slice = slice(None)) -> int:
        """What `solve` advances by."""
        return sum(rows.windows * columns.windows for rows, columns in self._tasks_in(share))

    def _tasks_in(self, share: slice) -> Iterator[Task]:
        return islice(self.tasks(), share.start, share.stop, share.step)

    def solve(
        self,
        threads: int,
        so_far: Nearest | None = None,
        ceiling: float = math.inf,
        share: slice = slice(None),
    ) -> Nearest:
        """The nearest matches after a share of the tasks. Those `so_far` are improved in place.

        A match beyond the `ceiling` may not be the nearest.
        """
        self._load_kernels()
        tasks = self._tasks_in(share)
        nearest = so_far or self.no_matches()
        lock = threading.Lock()

        def work(_: int) -> None:
            joiner_in: Callable[..., Joiner] = cache(
                partial(Joiner, self.pairing, nearest=nearest, lock=lock)
            )
            while True:
                with lock:
                    task = next(tasks, None)
                if task is None:
                    return
                checkpoint()
                self._join(*task, joiner_in, ceiling * MARGIN)
                advance(partial(int, task[0].windows * task[1].windows))

        threads = sum(1 for _ in islice(self._tasks_in(share), threads))  # no more than tasks
        run_all(work, range(threads), threads)
        return nearest

    def _join(
        self,
        rows: Group,
        columns: Group,
        joiner_in: Callable[[Arithmetic], Joiner],
        ceiling: float,
    ) -> None:
        if not rows.needs_doubles and not columns.needs_doubles:
            if self._join_in(joiner_in(SINGLES), rows, columns, ceiling):
                return
            max(rows, columns, key=lambda group: group.contrast).needs_doubles = True
        self._join_in(joiner_in(DOUBLES), rows, columns, ceiling)

    def _join_in(self, joiner: Joiner, rows: Group, columns: Group, ceiling: float) -> bool:
        """Return whether it is finished. A group may fill several bundles."""
        lanes = joiner.lanes
        is_triangle = self.pairing.is_mutual and rows is columns
        return all(
            joiner.join(rows.runs[top : top + lanes], columns.runs[left : left + lanes], ceiling)
            for top in range(0, len(rows.runs), lanes)
            for left in range(top if is_triangle else 0, len(columns.runs), lanes)
        )

    def _load_kernels(self) -> None:
        """Compile both precisions now, so that no long wait interrupts the progress later."""
        for arithmetic in (SINGLES, DOUBLES):
            if self.sets and not arithmetic.join.is_loaded:
                run = self.sets[0][0][0].runs[:1].copy()
                run["count"] = 1
                joiner = Joiner(self.pairing, arithmetic, self.no_matches(), nullcontext())
                joiner.join(run, run, math.inf)

    def keep_nearer(self, some: Nearest, whole: Nearest) -> None:
        """Take into `whole` what another share of the tasks has found."""
        everything = np.zeros(1, Run.dtype)
        everything["count"] = len(whole.distances)
        keep_nearer(self.pairing.windows, everything, 0, some, whole)


def _run_length(count: int, length: int, threads: int) -> int:
    """Such that so many windows fill whole groups."""
    groups = divide_up(count, LANES * min(max(_USUAL_RUN, _RUN_LENGTHS * length), _LONGEST_RUN))
    if threads > 1:
        affordable = count // (LANES * max(_SHORTEST_SHARED_RUN, 2 * length))
        groups = max(groups, min(math.isqrt(2 * _TASKS_A_THREAD * threads) + 1, affordable))
    return round_up(divide_up(count, LANES * groups), ROUNDED_TO)


def _groups(
    corpus: Described, ranges: Ints, origins: Floats, among: int, threads: int
) -> list[Group]:
    """The windows in some ranges of positions.

    A bundle is as high as its longest run, and needs float64 if one run does. So runs that are
    alike go together.
    """
    count = int((ranges[:, 1] - ranges[:, 0]).sum())
    most = _run_length(count, corpus.length, threads)
    runs = np.zeros(count // most + len(ranges), Run.dtype)
    while (needed := cut_runs(corpus.windows, origins, ranges, most, runs)) > len(runs):
        runs = np.zeros(needed, Run.dtype)
    runs = runs[:needed]
    runs["rank"] = corpus.ranks_at(runs["first"])
    if among != PAST:
        classes = np.log(runs["contrast"].clip(1)) // math.log(_CONTRAST_CLASS)
        runs = runs.take(np.lexsort((classes, -runs["count"])))
    return [Group(runs[at : at + LANES]) for at in range(0, len(runs), LANES)]


def _by_series(corpus: Described, ranges: Ints) -> list[Ints]:
    keys = corpus.ranks_at(ranges[:, 0]) >> START_BITS
    edges = np.flatnonzero(np.diff(keys, prepend=-1, append=-1)).tolist()
    return [ranges[first:stop] for first, stop in pairwise(edges)]


def all_pairs(
    corpus: Described,
    counts: Flags,
    matches: Flags,
    exclusion: int,
    among: int = ANYWHERE,
    threads: int = 1,
) -> AllPairs:
    """The work of finding, for each window that `counts`, its nearest among the `matches`.

    If that is the same array, each pair serves both its windows. Some window must count.
    """
    corpus.describe_exactly(threads)
    origins = corpus.origins(counts)
    groups = partial(_groups, corpus, origins=origins, among=among, threads=threads)
    ranges = counted_ranges(~counts)
    if matches is not counts:
        sets = [(groups(ranges), groups(counted_ranges(~matches)))] if matches.any() else []
    else:
        parts = _by_series(corpus, ranges) if among in (OWN_SERIES, PAST) else [ranges]
        sets = [(rows, rows) for rows in map(groups, parts)]
    longest = max(
        (int(group.runs["count"].max()) for both in sets for side in both for group in side),
        default=1,
    )
    is_mutual = matches is counts and among != PAST
    height = round_up(longest, ROUNDED_TO)
    return AllPairs(Pairing(corpus.windows, origins, among, exclusion, is_mutual, height), sets)
