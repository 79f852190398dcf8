"""Every method behind one interface: built from (series, window, normalize), then searched."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Protocol

import numpy as np

import msindex
from benchmarks.baselines.corpus import Answer
from benchmarks.baselines.ds_tree import DsTree
from benchmarks.baselines.kv_match import KvMatch
from benchmarks.baselines.mulisse import Mulisse
from benchmarks.baselines.published import PublishedIndex
from benchmarks.baselines.scans import Aeon, BruteForce, Mass, Stumpy
from benchmarks.baselines.st_index import StIndex
from benchmarks.baselines.threshold import Lifted
from msindex.support.tuning import Tuning


class Method(Protocol):
    nbytes: int

    def search(self, query: np.ndarray, channels: list[int], k: int) -> Answer: ...


Factory = Callable[[list[np.ndarray], int, bool], Method]


class Product:
    def __init__(
        self,
        series: list[np.ndarray],
        window: int,
        normalize: bool,
        method: str = "auto",
        **tuning: object,
    ) -> None:
        tuned = None if method == "scan" else window
        self._index = msindex.build(
            series, tuned, normalize=normalize, threads=1, _tuning=Tuning(**tuning)
        )
        self._method = method
        self.nbytes = self._index.nbytes

    def search(self, query: np.ndarray, channels: list[int], k: int) -> Answer:
        found = self._index.search(
            query, k, channels=channels, exclusion=0, method=self._method, threads=1
        )
        return Answer(found.series, found.start, found.distance, found._outcome.counts[1])


INDEXES: dict[str, Factory] = {
    "msindex": Product,
    "MS-Index, published": PublishedIndex,
    "ST-Index*": partial(Lifted, StIndex),
    "KV-Match*": partial(Lifted, KvMatch),
    "DSTree*": partial(Lifted, DsTree),
    "MULISSE": Mulisse,
}
SCANS: dict[str, Factory] = {"MASS": Mass, "msindex, scan": partial(Product, method="scan")}
PEERS: dict[str, Factory] = {
    name: kind for name, kind in {"STUMPY": Stumpy, "aeon": Aeon}.items() if find_spec(name.lower())
}
EVERY: dict[str, Factory] = {**INDEXES, **SCANS, **PEERS, "brute force": BruteForce}
