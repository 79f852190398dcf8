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
