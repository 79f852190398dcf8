"""Small searches before the bounds are compiled, and the progress of long ones."""

import numpy as np
import pytest
from test_exactness import run_case
from test_options import run_options_case

import msindex
from msindex.engine.plan import first_use, worker
from msindex.support.tuning import Tuning


@pytest.fixture
def not_compiled(monkeypatch):
    monkeypatch.setattr(worker.sweep_tiles, "_entry", None)
    monkeypatch.setattr(worker.sweep_tiles.cache, "exists", lambda: False)
    monkeypatch.setattr(first_use, "_left", first_use._Allowance())


@pytest.mark.parametrize("seed", range(12))
def test_the_verifier_alone_gives_the_same_bits(seed, monkeypatch):
    monkeypatch.setattr(
        first_use, "spares_compiling", lambda _, request, __: request.method == "auto"
    )
    run_case(seed, "auto", Tuning(segment_values=2000), 900, [5, 64])
    run_options_case(seed, "auto", Tuning(), 900, [5, 64])


def test_the_bounds_are_compiled_once_small_searches_add_up(rng, not_compiled):
    index, query = msindex.build(rng.normal(size=999), 9), rng.normal(size=9)
    found = [index.search(query) for _ in range(51)]
    assert [one.stats["plan"] for one in found[-2:]] == ["brute", "sweep"]
    assert found[0].distance.tolist() == found[-1].distance.tolist()


@pytest.mark.parametrize("options", [{}, {"warp": 2}, {"stretch": 0.1}])
@pytest.mark.parametrize("threads", [1, 2])
def test_progress_rises_to_its_total(rng, options, threads):
    index = msindex.build(
        rng.normal(size=60_000).cumsum(), _tuning=Tuning(slice_cycles=30_000, shared_work=1)
    )
    heard = []
    index.search_like(0, 5, 50, threads=threads, progress=lambda *now: heard.append(now), **options)
    done, totals = np.array(heard).T
    assert (np.diff(done) >= 0).all() and set(totals) == {done[-1]} and done[-2] < done[-1]
    assert ((done / totals > 0.1) & (done / totals < 0.9)).any()


def test_search_many_counts_queries(rng):
    heard = []
    msindex.build(rng.normal(size=99)).search_many(
        rng.normal(size=(3, 9)), progress=lambda *now: heard.append(now)
    )
    assert heard[0] == (1, 3) and heard[-1] == (3, 3)
