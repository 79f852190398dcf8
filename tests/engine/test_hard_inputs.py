"""Inputs that go wrong in other libraries, and the edges of the contract."""

import numpy as np
import oracle
import pytest
import signals

import msindex
from msindex.support.tuning import Tuning

WINDOW = 64


@pytest.fixture(params=["auto", "index", "scan", "brute"])
def method(request):
    return request.param


@pytest.fixture(params=[False, True], ids=["raw", "z"])
def normalize(request):
    return request.param


@pytest.fixture
def search(method, normalize):
    """Search one series, and check the answer against the oracle."""

    def checked(series, query, k=3, **options):
        index = msindex.build(series, np.shape(query)[-1], normalize=normalize)
        matches = index.search(query, k, method=method, **options)
        oracle.check(matches, [series], query, k, normalize=normalize, **options)
        return matches

    return checked


def near(rng, values):
    return values + 0.05 * np.std(values) * rng.normal(size=values.shape)


def test_unit_noise_on_a_large_offset(search, rng):
    series = 1e8 + rng.normal(size=5000)
    assert search(series, near(rng, series[3000:3064])).start[0] == 3000


@pytest.mark.parametrize("scale", [1e-9, 1e-100, 1e100])
def test_the_unit_does_not_matter(search, rng, scale, normalize):
    series = signals.walk(rng, 3000)
    query = near(rng, series[700:764])
    plain, scaled = search(series, query), search(series * scale, query * scale)
    np.testing.assert_array_equal(plain.start, scaled.start)
    np.testing.assert_allclose(scaled.distance, plain.distance * (1 if normalize else scale), 1e-9)


def test_normalised_search_of_values_whose_squares_underflow(rng, method):
    series = signals.walk(rng, 3000) * 1e-250
    query = series[700:764] + 1e-251 * rng.normal(size=64)
    oracle.check(msindex.build(series, 64).search(query, method=method), [series], query)


def test_spike_shortly_before_the_match(search, rng):
    series = rng.normal(size=5000)
    series[2990] = 1e9
    assert search(series, near(rng, series[3000:3064])).start[0] == 3000


def test_one_pattern_at_two_scales(search, rng, normalize):
    series, prepared = rng.normal(size=4000), signals.walk(rng, WINDOW)
    series[1000:1064], series[1100:1164] = 1e3 * prepared, 1e-3 * prepared
    matches = search(series, 1e-3 * prepared)
    assert set(matches.start[:2]) == {1000, 1100} if normalize else matches.start[0] == 1100


def test_plateau_and_constant_query(search, rng):
    series = signals.walk(rng, 3000)
    series[1000:1200] = 0.1
    matches = search(series, np.full(WINDOW, 0.1))
    assert matches.start.tolist() == [1000, 1032, 1064] and not matches.distance.any()
    search(series, series[980:1044], k=50)


def test_all_zeros(search):
    assert search(np.zeros(50_000), np.zeros(WINDOW), k=10).start.tolist() == list(
        range(0, 320, 32)
    )


def test_ties_away_from_zero_go_to_the_earliest(search, rng):
    assert search(np.full(9000, 7.0), rng.normal(size=WINDOW), exclusion=0).start.tolist() == [
        0,
        1,
        2,
    ]


@pytest.mark.parametrize("missing", [np.nan, np.inf, -np.inf])
def test_a_missing_value_counts_only_in_queried_channels(search, rng, missing):
    series = rng.normal(size=(2, 2000))
    query = series[:, 500:564].copy()
    series[1, 530] = missing
    alone, both = search(series, query[:1], channels=[0]), search(series, query)
    assert alone.start[0] == 500 and alone.stats["skipped_missing"] == 0
    assert both.start[0] != 500 and both.stats["skipped_missing"] == WINDOW
    assert search(series, query, weights=[1, 0]).start[0] != 500


@pytest.mark.parametrize("dtype", ["i1", "u1", ">i4", "u8", "?", "f2", "f4", ">f8", np.longdouble])
def test_any_real_dtype_and_stride(search, rng, dtype):
    series = rng.integers(0, 2 if dtype == "?" else 120, (1200, 4)).astype(dtype)[::-1, ::2].T
    assert search(series, series[:, 100:164]).start[0] == 100


@pytest.mark.parametrize("start", [0, 3000 - WINDOW])
def test_first_and_last_start(search, rng, start):
    series = signals.walk(rng, 3000)
    assert search(series, series[start : start + WINDOW]).start[0] == start


def test_query_as_long_as_the_series(search, rng):
    assert search(rng.normal(size=500), rng.normal(size=500)).start.tolist() == [0]


def test_k_beyond_the_number_of_windows(search, rng):
    assert len(search(rng.normal(size=100), rng.normal(size=WINDOW), k=10**30, exclusion=0)) == 37


def test_max_distance_zero_finds_exact_copies(search, rng):
    series = 1e6 + signals.walk(rng, 3000)
    series[2001:2065] = series[100:164]
    assert search(series, series[100:164], k=None, max_distance=0).start.tolist() == [100, 2001]


def test_a_reported_distance_is_within_max_distance(search, rng):
    series, query = signals.fleet(rng, [signals.walk] * 3, [3000])[0], rng.normal(size=(3, WINDOW))
    first = search(series, query, k=8)
    for count, distance in enumerate(first.distance, 1):
        again = search(series, query, k=None, max_distance=distance)
        np.testing.assert_array_equal(again.start, first.start[:count])


def test_integer_max_distance(search, rng):
    series = rng.normal(size=2000)
    assert len(search(series, series[:WINDOW], k=None, max_distance=10)) > 1


def test_a_better_window_displaces_two_picks(method):
    """The second best so far (at 13) is no safe threshold: 10 rules out both 7 and 13."""
    series = np.full(40_000, 9.0)
    series[[7, 13, 10, 39_000]] = [1.0, 2.0, 0.5, 3.0]
    matches = msindex.build(series, 1, normalize=False).search([0.0], 2, exclusion=3, method=method)
    assert matches.start.tolist() == [10, 39_000]


def test_1500_channels(search, rng):
    series = rng.normal(size=(1500, 150))
    assert search(series, near(rng, series[:, 40:70])).start[0] == 40


def test_more_candidates_than_the_buffer_holds(search, rng):
    series, query = rng.normal(size=30_000), rng.normal(size=8)
    matches = search(series, query, k=None, max_distance=4.5, exclusion=2)
    assert len(matches) > 4096


def test_windows_longer_than_a_halo_span_segments(rng, normalize, method):
    series = signals.walk(rng, 3000)
    index = msindex.build(series, 20, normalize=normalize, _tuning=Tuning(segment_values=200))
    query = near(rng, series[1000:1700])
    matches = index.search(query, method=method, exclusion=0)
    oracle.check(matches, [series], query, normalize=normalize, exclusion=0)
    assert matches.stats["windows"] == 2301
