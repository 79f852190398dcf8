"""The benchmarks' methods give the oracle's answer, and the harness notices when one does not."""

import time
from functools import partial

import numpy as np
import oracle
import pytest
import signals

from benchmarks import harness, methods, report, workloads
from benchmarks.baselines.published import PublishedIndex
from benchmarks.baselines.scans import BruteForce

pytestmark = pytest.mark.xdist_group("baselines")
METHODS = {name: factory for name, factory in methods.EVERY.items() if name not in methods.PEERS}
METHODS["published, varied"] = partial(
    PublishedIndex, pivots=2, weighted=False, leaf_share=0.01, coverage=0.9
)


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize("name", METHODS)
def test_a_method_matches_the_oracle(name, normalize):
    for seed, window in enumerate([4, 33, 100]):
        rng = np.random.default_rng(seed)
        kinds = [signals.walk, signals.waves, signals.plateau, signals.switch, signals.two_scales]
        data = signals.fleet(rng, kinds, [5000, 3, 700, window, 4000])
        method = METHODS[name](data, window, normalize)
        for k in (1, 1, 3, 20):
            channels = rng.permutation(5)[: rng.integers(1, 6)].tolist()
            query = signals.query_for(rng, data, window, channels)
            query = query + 0.01 * rng.normal(size=query.shape)
            answer = method.search(query, channels, k)
            oracle.check(
                answer, data, query, k, normalize=normalize, channels=channels, exclusion=0
            )


@pytest.mark.parametrize("name", methods.INDEXES)
def test_an_index_really_prunes(name):
    data = workloads.walks(21, 1, 4000, 64)
    method = methods.INDEXES[name](data.series, 64, False)
    examined = [
        method.search(q.values, q.channels, 1).examined
        for q in workloads.queries(data, "planted", 5)
    ]
    assert np.median(examined) < 0.3 * 20 * 4000


class Faulty(BruteForce):
    def __init__(self, fault, series, window, normalize):
        super().__init__(series, window, normalize)
        self.fault = fault if len(series) > 3 else lambda: None  # not while warming up

    def search(self, query, channels, k):
        self.fault()
        return super().search(query + 1, channels, k)


def test_the_harness_reports_wrong_answers_and_limits(tmp_path):
    data = workloads.walks(6, 2, 300, 20)
    faults = {
        "wrong": lambda: None,
        "slow": partial(time.sleep, 60),
        "greedy": lambda: (np.ones(10**8), time.sleep(60)),
    }
    tried = {"right": BruteForce} | {name: partial(Faulty, fault) for name, fault in faults.items()}
    plan, planted = (
        harness.Plan([data], False, 2, 3, 3e8),
        {"planted": workloads.queries(data, "planted", 2)},
    )
    rows = harness.compare(plan, data, False, tried, planted)
    assert [row["status"] for row in rows] == [
        "",
        "DISAGREES",
        "over time limit",
        "over memory limit",
    ]
    report.write(tmp_path, "trial", "A trial", rows, report.Chart("data"))
    assert (
        "over time limit" in (tmp_path / "trial.md").read_text()
        and (tmp_path / "trial.png").exists()
    )
