"""The public calls, their options and their errors."""

import numpy as np
import oracle
import pytest
import signals

import msindex
from msindex import InputError


@pytest.fixture
def data(rng):
    series = signals.fleet(rng, [signals.walk, signals.waves, signals.noise], [900, 20, 700])
    return dict(zip("abc", series, strict=True))


@pytest.fixture
def index(data):
    return msindex.build(data, 50, channels=["close", "volume", "Wind Speed"])


def test_array_shapes_and_their_ids(rng):
    cube = rng.normal(size=(3, 2, 200))
    assert msindex.build(cube, 20).search(cube[2, :, 5:25], 1)[0].series == 2
    assert msindex.build(list(cube), 20).series == [0, 1, 2]
    assert msindex.build(cube[0], 20).channels == ["0", "1"]
    assert msindex.build([1, 2, 4, 8, 3]).search([4, 8, 3], 1).start.tolist() == [2]
    assert msindex.search(cube, cube[1, 1, 9:40], k=1, channels=1)[0].start == 9


def test_channels_by_name_position_and_dict(index, data):
    query = data["c"][[2, 0], 100:150] + 0.1
    for same in (
        index.search(query, channels=["Wind Speed", "close"], weights=[1, 3]),
        index.search(query, channels=[2, 0], weights={"close": 3}),
        index.search({"wind_speed": query[0], "CLOSE": query[1]}, weights=[1, 3]),
        index.search(
            {"close": query[1], "volume": query[1], 2: query[0]}, channels=[2, 0], weights=[1, 3]
        ),
    ):
        oracle.check(same, data, query, channels=[2, 0], weights=[1, 3])


@pytest.mark.parametrize("method", ["auto", "index", "scan", "brute"])
@pytest.mark.parametrize(("start", "length"), [(0, None), (300, 50), (333, 120), (650, None)])
def test_search_like_leaves_out_overlapping_windows(index, data, start, length, method):
    matches = index.search_like("c", start, length, k=20, exclusion=0, channels=[0], method=method)
    size = length or 50
    overlap = [("c", start - size + 1, start + size - 1)]
    query = data["c"][:1, start : start + size]
    oracle.check(matches, data, query, 20, exclusion=0, channels=[0], left_out=overlap)


def test_search_many_is_search_for_each(index, data):
    queries = [data["a"][:, at : at + 40 + at // 20] for at in range(0, 600, 100)]
    for query, matches in zip(queries, index.search_many(queries, k=3, threads=3), strict=True):
        oracle.check(matches, data, query, 3)
    assert index.search_many([]) == []
    with pytest.raises(InputError, match=r"Query 1: .*needs 3 rows"):
        index.search_many([queries[0], queries[0][:2]])


def test_a_match_describes_itself(index, data):
    query = data["c"][:2, 100:150] + np.linspace(0, 1, 50)
    matches = index.search(query, 4, channels=["close", "volume"], weights=[2, 1])
    match = matches[0]
    assert (match.series, match.start, match.end, match.start_time) == ("c", 100, 150, None)
    np.testing.assert_array_equal(match.values, data["c"][:2, 100:150])
    squares = [oracle.squared_profile(data["c"][c], query[c], True)[100] for c in (0, 1)]
    expected = {"close": (2 * squares[0]) ** 0.5, "volume": squares[1] ** 0.5}
    assert match.channel_distances == pytest.approx(expected)
    assert list(matches[1:]) == [matches[1], matches[2], matches[-1]]
    assert repr(matches).splitlines()[1].split()[:3] == ["c", "100", "150"]


@pytest.mark.parametrize(
    ("method", "plan"), [("index", "tree"), ("scan", "mass"), ("brute", "brute")]
)
def test_stats_account_for_every_window(index, data, method, plan):
    stats = index.search(data["a"][:, :50], 1, method=method).stats
    settled = [
        stats[name] for name in ("pruned_by_tree", "pruned_by_blocks", "pruned_by_mass", "verified")
    ]
    assert (stats["plan"], stats["windows"], sum(settled)) == (plan, 851 + 651, 851 + 651)
    assert settled[{"tree": 0, "mass": 2, "brute": 3}[plan]] > 0.9 * stats["windows"]


def test_the_planner_leaves_the_tree_on_a_hard_query(rng):
    series = signals.fleet(rng, [signals.walk], [400_000])[0]
    index = msindex.build(series, 256)
    assert index.search(series[:, 5000:5256], 1).stats["plan"] == "tree"
    assert index.search(rng.normal(size=256), 1).stats["plan"] == "tree > sweep"
    assert index.search(series[:, 5000:5300], 1).stats["plan"] == "sweep"


def test_the_index_owns_its_data(rng):
    series = rng.normal(size=500)
    series[7] = np.nan
    original, index = series.copy(), msindex.build(series, 20, fill=2)
    np.testing.assert_array_equal(series, original)
    series[:] = 0
    index.values(0)[:] = 0
    assert index.search(original[100:120], 1).distance[0] == 0


def test_fill_interpolates_only_short_inner_runs():
    nan = np.nan
    index = msindex.build([nan, 1, nan, np.inf, 4, nan, nan, nan, 8, nan], fill=2)
    np.testing.assert_array_equal(index.values(0)[0], [nan, 1, 2, 3, 4, nan, nan, nan, 8, nan])


def test_masked_values_are_missing():
    index = msindex.build(np.ma.masked_equal([1, 2, -9, 4, 5], -9), normalize=False)
    assert index.search([2, -9], exclusion=0).start.tolist() == [0, 3]


def test_info_counts_short_series(index):
    assert "1 series shorter than the window" in index.info()
    assert "1,502 windows" in index.info()


def test_the_index_is_smaller_than_its_data(rng):
    series = rng.normal(size=(2, 200_000))
    assert 0.4 < msindex.build(series, 300).nbytes / series.nbytes <= 0.65


def test_names_stay_text_in_terminals_and_notebooks(rng):
    matches = msindex.search({"<b>\x1b[2J": rng.normal(size=50)}, rng.normal(size=10))
    assert "\x1b" not in repr(matches) and "\\x1b[2J" in repr(matches)
    assert "<b>" not in matches._repr_html_() and "&lt;b&gt;" in matches._repr_html_()


def test_progress_reaches_the_total(rng):
    calls = []
    msindex.build(rng.normal(size=(2, 700_000)), 50, progress=lambda *call: calls.append(call))
    assert len(calls) > 1 and calls[-1] == (1_400_000, 1_400_000)


def test_a_range_query_past_the_limit_is_refused(rng):
    index, everything = msindex.build(rng.normal(size=50_000)), {"max_distance": 99, "exclusion": 0}
    assert len(index.search(np.arange(10), None, max_results=49_991, **everything)) == 49_991
    for limit in (10, 49_990):
        with pytest.raises(InputError, match="max_results allows"):
            index.search(np.arange(10), None, max_results=limit, **everything)


ONES = np.ones((3, 50))


@pytest.mark.parametrize(
    ("query", "options", "message"),
    [
        (ONES.T, {}, "transposed"),
        (ONES[:2], {}, "needs 3 rows"),
        (ONES[0], {"channels": ["colse"]}, "Did you mean 'close'"),
        (ONES[0], {"channels": [3]}, "no channel 3"),
        (ONES[:2], {"channels": ["close", 0]}, "'close' is repeated"),
        (ONES, {"channels": []}, "No channel"),
        (ONES * [[1], [np.nan], [1]], {}, "missing value .* 'volume'"),
        (ONES * np.inf, {"normalize": False}, "missing value"),
        (ONES * 1j, {}, "real numbers"),
        ({"close": [1, 2, 3], "volume": [1, 2]}, {}, "equally long"),
        (ONES, {"weights": [1, -1, 1]}, "negative"),
        (ONES, {"weights": [1, 1]}, "Give 3 weights"),
        (ONES, {"weights": [0, 0, 0]}, "All weights are zero"),
        (ONES, {"k": 0}, "k must be"),
        (ONES, {"k": 2.5}, "k must be"),
        (ONES, {"k": None}, "max_distance or min_similarity"),
        (ONES, {"max_distance": -1}, "max_distance must"),
        (ONES, {"max_distance": np.nan}, "max_distance must"),
        (ONES, {"exclusion": -1}, "exclusion must"),
        (ONES, {"method": "scna"}, "Did you mean 'scan'"),
        (ONES, {"within": ["z"]}, "Unknown series 'z'"),
        (ONES, {"within": ["b"]}, "No series is as long"),
        (ONES, {"threads": 0}, "threads must"),
        (ONES, {"normalize": "no"}, "True or False"),
        (ONES[:, :1], {}, "needs 2"),
        (np.ones((3, 901)), {}, "No series is as long"),
        (ONES * 1e200, {"normalize": False}, "overflow"),
        (np.eye(3, 50) * 1e200, {}, "overflow"),
    ],
)
def test_bad_queries(index, query, options, message):
    with pytest.raises(InputError, match=message):
        index.search(query, **options)


@pytest.mark.parametrize(
    ("bad", "options", "message"),
    [
        (np.ones((500, 3)), {"window": 50}, "transposed"),
        ([np.ones((500, 3)), np.ones((400, 3))], {"window": 50}, "transposed"),
        ([np.ones((2, 90)), np.ones((3, 80))], {}, "same channels"),
        ([], {}, "empty"),
        ({}, {}, "empty"),
        (np.empty((2, 0)), {}, "empty"),
        (None, {}, "shape"),
        (np.ones((2, 2, 2, 9)), {}, "shape"),
        (np.array(["a", "b"]), {}, "real numbers"),
        (np.array([1, 1e200, 3]), {}, "overflow"),
        (np.array([-1.7e308, 1.7e308, 3]), {}, "overflow"),
        (ONES, {"window": 1}, "window must"),
        (ONES, {"fill": -1}, "fill must"),
        (ONES, {"channels": ["a", "b"]}, "2 names"),
        (ONES, {"channels": ["a", "b", "a"]}, "repeated"),
        (ONES, {"max_gap": 3}, "needs times"),
    ],
)
def test_bad_data(bad, options, message):
    with pytest.raises(InputError, match=message):
        msindex.build(bad, **options)


def test_one_shot_search_spots_a_transposed_array():
    with pytest.raises(InputError, match="transposed"):
        msindex.search(np.ones((500, 3)), np.ones((3, 50)))


def test_raw_values_whose_squares_vanish_are_refused():
    with pytest.raises(InputError, match="vanish"):
        msindex.search(np.arange(9) * 1e-200, [0, 1e-200], normalize=False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("a", 851), "last possible start is row 850"),
        (("a", -1), "does not fit"),
        (("a", "2020"), "no times"),
    ],
)
def test_bad_search_like(index, arguments, message):
    with pytest.raises(InputError, match=message):
        index.search_like(*arguments)
