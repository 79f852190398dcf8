"""An Index whose searches run on the workers."""

import math
import uuid
from collections.abc import Callable, Hashable
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partialmethod
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from msindex.cluster import worker
from msindex.cluster.connection import Cluster
from msindex.cluster.quick_look import settle_quickly
from msindex.cluster.relay import relayed
from msindex.compiled.arrays import Floats, Ints
from msindex.engine.plan.planner import uses_trees
from msindex.engine.plan.search import gather, merged
from msindex.engine.request import Gathered
from msindex.errors import InputError
from msindex.index import Index
from msindex.query.context import Context
from msindex.segments import seams
from msindex.segments.segment import Segment
from msindex.segments.snapshot import Snapshot
from msindex.storage.folder import Home
from msindex.storage.segment_file import open_segment

if TYPE_CHECKING:
    from msindex.discovery.all_pairs import AllPairs
    from msindex.discovery.kernels.contenders import Nearest


@dataclass(frozen=True, eq=False)
class RemoteSegment:
    """Stands in a snapshot for a segment that a worker holds."""

    cluster: Cluster
    token: str
    pieces: Ints
    names: dict[int, Hashable]
    profile: Floats
    size: int
    nbytes: int
    filled: dict[int, int]
    is_bare: bool = False
    verify: None = None  # it has no file

    def _ask(self, method: str, *arguments: object) -> Any:
        return self.cluster.each(
            [self.token], lambda token: (worker.call, token, method, *arguments)
        )[0]

    read = partialmethod(_ask, "read")
    read_times = partialmethod(_ask, "read_times")
    moments = partialmethod(_ask, "moments")
    first_rows_from = partialmethod(_ask, "first_rows_from")
    missing_runs = partialmethod(_ask, "missing_runs")
    missing_values = partialmethod(_ask, "missing_values")
    windows_with_missing = partialmethod(_ask, "windows_with_missing")


class ClusterIndex(Index):
    _holds_the_rows = False

    def __init__(self, snapshot: Snapshot, cluster: Cluster, home: Home | None = None) -> None:
        super().__init__(snapshot, home)
        self._cluster = cluster
        self._shared: list[str] = []
        self._shared_for: tuple[Snapshot, int] | None = None  # and so many workers

    def _tokens(self, snapshot: Snapshot, workers: int = 1) -> list[str]:
        if self._home is None:
            return [segment.token for segment in snapshot.segments]  # type: ignore[attr-defined]
        with self._changing:
            if self._shared_for != (snapshot, workers):
                self._shared = self._share_out(snapshot, self._home.folder, workers)
                self._shared_for = (snapshot, workers)
            return self._shared

    def _share_out(self, snapshot: Snapshot, folder: Path, workers: int) -> list[str]:
        """Recipes for the stored segments, the largest first. Large ones are shared by workers."""
        cluster = self._cluster
        tokens = []
        fair = sum(segment.size for segment in snapshot.searchable) / workers
        known = {
            (stored_as.stored.file, stored_as.share): token
            for token in self._shared
            if isinstance(stored_as := cluster.recipes[token], worker.FromFolder)
        }
        for segment in sorted(snapshot.searchable, key=lambda segment: -segment.size):
            assert segment.stored
            count = max(1, math.ceil(segment.size / max(fair, 1) - 0.1))
            for share in range(count):
                recipe = worker.FromFolder(
                    folder, segment.stored, snapshot.settings, (share, count)
                )
                token = known.get((segment.stored.file, recipe.share), "")
                tokens.append(token if cluster.recipes.get(token) == recipe else uuid.uuid4().hex)
                cluster.recipes[tokens[-1]] = recipe
        cluster.unload(list(set(self._shared) - set(tokens)))
        return tokens

    def _gather(
        self, context: Context, threads: int | None, threshold: float = math.inf
    ) -> Gathered:
        snapshot = context.snapshot
        request = context.request
        paces = context.paces
        cluster = self._cluster
        workers = cluster.workers()
        search = uuid.uuid4().hex
        tokens = self._tokens(snapshot, len(workers))
        asked = (request, snapshot.profile, snapshot.settings)
        cluster.even_out(tokens, workers)
        is_shared = bool(request.k) and min(len(tokens), len(workers)) > 1
        parts: list[Gathered] = []
        if is_shared and uses_trees(request, snapshot.settings):
            parts, tokens, threshold = settle_quickly(
                cluster.client, cluster.by_home(tokens), asked
            )
        with relayed(cluster.client, search) if is_shared and tokens else nullcontext():
            task = (*asked, threads, search, threshold)
            parts += [
                part for _, part in cluster.run(tokens, lambda held: (worker.gather, held, *task))
            ]
        found = merged([Gathered.of_nothing(), *parts])
        if bridge := seams.bridge(snapshot, max(paces), uses_trees(request, snapshot.settings)):
            shared = np.array([found.threshold])
            found = merged(
                [found, gather([bridge], list(paces.values()), snapshot.settings, 1, shared)]
            )
        return found

    def _solve(self, work: "AllPairs", threads: int | None) -> "Nearest":
        from msindex.cluster.all_pairs import solve_on_workers

        return solve_on_workers(self._cluster, work, threads)

    def _stored_segments(self, snapshot: Snapshot, folder: Path) -> list[Segment]:
        if self._home is not None:
            return super()._stored_segments(snapshot, folder)
        written = self._cluster.each(
            self._tokens(snapshot), lambda token: (worker.write, token, folder.absolute())
        )
        return [open_segment(folder, stored, snapshot.settings) for stored in written]

    def _change(self, apply: Callable[[Snapshot], Snapshot]) -> None:
        if self._home is None:
            raise InputError(
                "An index built on a cluster cannot change in place. Save it, open it, and change "
                "that."
            )
        super()._change(apply)
