"""Inputs that defeat one stage must not send every window to verification."""

import numpy as np
import oracle
import pytest
import signals

import msindex

ROWS = 60_000
pytestmark = pytest.mark.parametrize("normalize", [False, True], ids=["raw", "z"])


def verified(series, query, normalize, **options):
    matches = msindex.build(series, len(query), normalize=normalize).search(query, **options)
    oracle.check(matches, [series], query, normalize=normalize, **options)
    return matches.stats["verified"]


def test_a_long_query(rng, normalize):
    assert verified(signals.walk(rng, 14_000), signals.walk(rng, 1500), normalize) < 300


@pytest.mark.parametrize("spike", [1e20, 9.97e36, -1e140])
@pytest.mark.parametrize("k", [1, 10])
def test_a_spike(rng, normalize, spike, k):
    series = signals.walk(rng, ROWS)
    series[ROWS // 2] = spike
    assert verified(series, signals.walk(rng, 200), normalize, k=k) < 600


def test_a_cumulative_meter(rng, normalize):
    series = rng.poisson(100, 21_000).cumsum().astype(float)
    assert verified(series[:20_000], series[20_000:] - series[15_000], normalize) < 2000


def test_a_constant(rng, normalize):
    assert verified(np.full(ROWS, 3.0), signals.walk(rng, 100), normalize) < 2000


@pytest.mark.parametrize("options", [{"k": 200, "exclusion": 30}, {"k": 100, "overlap": 0.1}])
def test_stretched_matches_that_fill_the_data(rng, normalize, options):
    index, query = (
        msindex.build(signals.walk(rng, 20_000), normalize=normalize),
        signals.walk(rng, 120),
    )
    found, brute = (
        index.search(query, stretch=0.2, method=one, **options) for one in ("auto", "brute")
    )
    assert found.to_polars().equals(brute.to_polars())
    assert found._outcome.counts[2] < brute._outcome.counts[2] / 2


def test_a_warped_copy_late_in_the_data(rng, normalize):
    series = signals.walk(rng, 100_000)
    found = msindex.search(series, series[-400:-100], 1, warp=0.1, normalize=normalize, threads=1)
    assert found.distance[0] == 0 and found.stats["verified"] < 100


def test_a_long_warped_query(rng, normalize):
    index, query = (
        msindex.build(signals.walk(rng, 40_000), normalize=normalize),
        signals.walk(rng, 3000),
    )
    found = index.search(query, 5, warp=3)
    assert found.to_polars().equals(index.search(query, 5, warp=3, method="brute").to_polars())
    assert found.stats["verified"] < 0.05 * found.stats["windows"]


@pytest.mark.parametrize("gap", [(337, 374), (342, 381), (350, 380), (330, 372)])
def test_a_gap_shortly_before_the_end_hides_no_window(rng, normalize, gap):
    for rows in range(385, 402):
        series, query = signals.walk(rng, rows), signals.walk(rng, 5)
        series[slice(*gap)] = np.nan
        verified(series, query, normalize, k=None, max_distance=1e3, exclusion=0)
