"""Weights, similarities, times and durations, the rows around a match, and bad values."""

import datetime as dt

import numpy as np
import oracle
import pandas as pd
import pytest
import signals

import msindex
from msindex import InputError

TIMES = pd.date_range("2024-03-01", periods=600, freq="h", tz="Europe/Paris")


@pytest.fixture
def data(rng):
    series = signals.fleet(rng, [signals.walk, signals.noise], [600, 600])
    return {
        name: one * [[1], [1e4]] + [[100], [1e5]] for name, one in zip("ab", series, strict=True)
    }


@pytest.fixture(params=["fresh", "grown"])
def index(data, request, tmp_path):
    tables = {name: pd.DataFrame(one.T, TIMES, ["close", "volume"]) for name, one in data.items()}
    if request.param == "fresh":
        return msindex.build(tables, 24)
    tuning = msindex.api.Tuning(segment_values=200, stored_values=200)
    msindex.build({n: t[:333] for n, t in tables.items()}, 24, _tuning=tuning).save(tmp_path / "ix")
    grown = msindex.open(tmp_path / "ix")
    grown.add({name: table[333:] for name, table in tables.items()}, extend=True)
    return grown


@pytest.mark.parametrize("mode", [False, True, "center", "relative"])
def test_balanced_weights_and_similarity(index, data, mode):
    query = data["a"][:, 50:90] * 1.01
    matches = index.search(query, weights="balanced", normalize=mode)
    own = oracle.transform(query, mode)
    weights = 1 / own.var(axis=1)
    assert matches.weights == pytest.approx(dict(zip(["close", "volume"], weights, strict=True)))
    oracle.check(matches, data, query, normalize=mode, weights=weights)
    np.testing.assert_allclose(
        matches.similarity, np.maximum(0, 1 - matches.distance**2 / 160), atol=1e-12
    )
    assert matches[1].similarity == matches.similarity[1]
    assert sum(d**2 for d in matches[1].channel_distances.values()) == pytest.approx(
        matches.distance[1] ** 2
    )


def test_a_constant_query_channel_is_weighted_by_the_data(index, data):
    query = np.stack([np.full(24, 100.0), data["a"][1, :24]])
    everything = np.hstack(list(data.values()))[0]
    for mode, variance in [(False, everything.var()), ("center", everything.var()), (True, 1)]:
        weights = index.search(query, weights="balanced", normalize=mode).weights
        assert weights["close"] == pytest.approx(1 / variance)


def test_similarity_is_the_mean_correlation_and_a_limit(index, data):
    query = data["b"][:, :24]
    matches = index.search(query, 6)
    correlations = [np.corrcoef(*pair)[0, 1] for pair in zip(query, matches[3].values, strict=True)]
    assert matches[3].similarity == pytest.approx(np.mean(correlations))
    for count, similarity in enumerate(matches.similarity, 1):
        assert list(index.search(query, None, min_similarity=similarity)) == list(matches[:count])
    assert list(matches.to_pandas())[-3:] == ["start_time", "end_time", "similarity"]
    assert np.isnan(index.search(np.ones((2, 9))).similarity).all()


def test_a_dict_leaves_other_channels_in_the_index_mode(index, data):
    query = data["a"][:, :30]
    matches = index.search(query, normalize={"close": "relative"})
    oracle.check(matches, data, query, normalize={0: "relative", 1: True}, channels=[0, 1])


def test_ignored_samples_may_be_missing_on_either_side(rng):
    series, query = signals.walk(rng, 900), signals.walk(rng, 50)
    series[300:350], query[10] = 3 * query + 7, np.nan
    series[[310, 320]] = np.nan
    assert 300 not in msindex.search(series, query, ignore="missing").start
    matches = msindex.search(series, query, ignore=np.isin(np.arange(50), [10, 20]))
    assert (matches.start[0], matches.stats["skipped_missing"]) == (300, 59)
    assert matches[0].channel_distances["0"] < 1e-12
    with pytest.raises(InputError, match="ignore='missing'"):
        msindex.search(series, query)


@pytest.mark.parametrize("length", [24, 150])
def test_times_in_filters(index, data, length):
    query = data["a"][:, :length]
    matches = index.search(query, 10**6, exclusion=0, after="2024-03-03 01:30", before=TIMES[500])
    oracle.check(matches, data, query, 10**6, exclusion=0, after=50, before=500)
    assert matches.stats["windows"] == len(matches) == 2 * (451 - length)
    starts = {"b": [dt.date(2024, 3, 2), 330, TIMES[400], "2030-01-01"], "a": TIMES.values[[7]]}
    matches = index.search(query, starts=starts, exclusion=0)
    assert {(m.series, m.start) for m in matches} == {("b", 24), ("b", 330), ("b", 400), ("a", 7)}


@pytest.mark.parametrize(
    "stretch",
    [
        {"start": "2024-03-02", "length": "1d"},
        {"start": 24, "length": dt.timedelta(hours=23, minutes=1)},
        {"start": "2024-03-01 23:30", "length": np.timedelta64(24, "h")},
        {"start": 24, "end": 48},
        {"start": TIMES[24], "end": "2024-03-03"},
    ],
)
def test_durations_and_ends(index, stretch):
    assert list(index.search_like("a", **stretch)) == list(index.search_like("a", 24, 24))


def test_values_and_times_between_times(index, data):
    np.testing.assert_array_equal(index.values("b", "2024-03-02", TIMES[400]), data["b"][:, 24:400])
    assert len(index.times("b", "2000-01-01", -590)) == 10


def test_durations_in_numeric_times(rng):
    index = msindex.build(pd.DataFrame({"time": np.arange(500) / 10, "a": rng.normal(size=500)}))
    assert {index.search_like(0, row, "3s")[0].values.shape[1] for row in range(40)} == {30}


def test_rows_before_and_after(index, data):
    matches = index.search(data["a"][:, :24], starts={"a": [2], "b": [574]}, exclusion=0)
    assert matches.after(3, "volume").shape == (2, 1, 3)
    for match, before, after in zip(matches, matches.before(4), matches.after(4), strict=True):
        padded = np.pad(data[match.series], [(0, 0), (4, 4)], constant_values=np.nan)
        np.testing.assert_array_equal(before, padded[:, match.start : match.start + 4])
        np.testing.assert_array_equal(after, padded[:, match.end + 4 : match.end + 8])


def test_a_profile_skips_jumps_and_short_series(rng):
    table = pd.DataFrame(
        {"time": np.append(np.arange(50), np.arange(90, 140)), "a": rng.normal(size=100)}
    )
    index = msindex.build({"long": table, "short": table[:5]}, max_gap=2)
    profile = index.profile(np.arange(10), "long")
    assert np.flatnonzero(np.isinf(profile)).tolist() == list(range(41, 50)) and len(profile) == 91
    assert not len(index.profile(np.arange(10), "short"))
    with pytest.raises(InputError, match="Unknown option 'k'"):
        index.profile(np.arange(10), "long", k=3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"normalize": "shape"}, "Unknown mode 'shape'"),
        ({"normalize": {"clsoe": True}}, "Did you mean 'close'"),
        ({"normalize": "relative"}, "mean on channel 'close' is not positive"),
        ({"weights": "even"}, "'balanced'"),
        ({"ignore": np.ones(9, bool)}, "hides every sample"),
        ({"ignore": np.zeros(8, bool)}, r"shape \(8,\), but needs \(9,\)"),
        ({"ignore": [1, 2]}, "True and False"),
        ({"after": 9, "before": 3}, "range is empty"),
        ({"after": "2025-01-01", "before": "2024-01-01"}, "range is empty"),
        ({"after": -1}, "after must"),
        ({"before": "soon"}, "Cannot read 'soon'"),
        ({"without": "z"}, "Unknown series 'z'"),
        ({"starts": [1, 2]}, "must be a dict"),
        ({"starts": {"a": np.array([-1])}}, "starts must be a whole number"),
        ({"starts": {"a": np.ones(3, bool)}}, "starts must be a row"),
        ({"where": {"close": (3, 1)}}, "empty"),
        ({"where": {"close": 3}}, r"must be \(low, high\)"),
        ({"where": {"close": (np.nan, 1)}}, r"must be \(low, high\)"),
        ({"where": "close > 3"}, "must be a dict"),
        ({"amplitude": 0.5}, "1 or more"),
        ({"amplitude": (-1, 2)}, "negative"),
        ({"amplitude": {"volume": 2}}, "not queried"),
        ({"min_similarity": 0}, "above 0"),
    ],
)
def test_bad_values(data, options, message):
    index = msindex.build({"a": pd.DataFrame(data["a"].T, TIMES, ["close", "volume"])})
    with pytest.raises(InputError, match=message):
        index.search(np.arange(9) - 4, channels="close", **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda index: index.search([1, 2], after="2024-01-01"), "no times"),
        (lambda index: index.search_like(0, 3, "3h"), "no times"),
        (lambda index: index.values(0, "2024-01-01"), "no times"),
        (lambda index: index.search_like(0, 5, end=5), "empty"),
        (lambda index: index.search_like(0, 5, 3, end=9), "not both"),
        (lambda index: index.search([1, 1], min_similarity=0.5), "constant query"),
        (lambda index: index.search([1, 2]).after(-1), "n must"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(InputError, match=message):
        call(msindex.build(np.arange(20.0)))
