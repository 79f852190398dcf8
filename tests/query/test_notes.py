"""Notes say what may mislead. test_remedies.py follows their remedies."""

import html
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
import signals

import msindex


def only_note(matches):
    (note,) = matches.notes
    assert note in repr(matches) and html.escape(note) in matches._repr_html_()
    return note


@pytest.fixture
def table(rng):
    """Minutes, with a jump of three days before row 1,000."""
    minutes = np.arange(2000) + 4320 * (np.arange(2000) >= 1000)
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(minutes, "min")
    return pd.DataFrame({"a": signals.walk(rng, 2000)}, times)


@pytest.mark.parametrize("mode", [False, True, "center", "relative"])
def test_ordinary_searches_have_none(rng, mode):
    days = pd.bdate_range("2000", periods=3000)
    walks = {n: pd.DataFrame(200 + rng.normal(size=(3000, 2)).cumsum(axis=0), days) for n in "abc"}
    index = msindex.build(walks)
    for row in range(0, 2900, 300):
        assert (
            index.search_like(
                "a", days[row + 5] - pd.Timedelta(days=1), 60, normalize=mode, overlap=0.1
            ).notes
            == []
        )


def test_one_channel_decides(rng):
    index = msindex.build(rng.normal(size=(2, 900)) * [[1], [1e3]], channels=["price", "volume"])
    assert "'volume' makes up 100%" in only_note(
        index.search_like(0, 9, 30, normalize="center", overlap=0.1)
    )
    assert not index.search_like(
        0, 9, 30, normalize="center", overlap=0.1, weights="balanced"
    ).notes


@pytest.mark.parametrize("flicker", [0, 0.1])
def test_constant_channels(rng, flicker):
    series = 50 + 10 * rng.normal(size=900)
    series[500:] = 20 + flicker * (rng.random(400) < 0.5)
    index = msindex.build(series)
    assert "query is constant or nearly so" in only_note(index.search_like(0, 600, 60, overlap=0.1))
    assert "amplitude=3" in only_note(index.search_like(0, 9, 60, k=40, overlap=0.1))
    assert not index.search_like(0, 9, 60, k=40, overlap=0.1, amplitude=3).notes


@pytest.mark.parametrize(
    "options",
    [
        {"after": "2030-01-01"},
        {"without": 0},
        {"starts": {}},
        {"where": {"a": (1e9, None)}},
        {"amplitude": (99, None)},
    ],
)
@pytest.mark.parametrize("method", ["auto", "index"])
def test_a_filter_that_leaves_nothing(table, options, method):
    matches = msindex.build(table, 40).search_like(0, 9, method=method, **options)
    assert not len(matches) and "No window passes" in only_note(matches)


@pytest.fixture
def pulses(rng):
    series = rng.normal(0, 0.002, 9000)
    for at in range(30):
        series[300 * at + 100 : 300 * at + 160] += np.hanning(60) * (1 if at < 12 else 0.2)
    return series


def test_many_matches_of_another_size(pulses):
    index = msindex.build(pulses)
    found = index.search_like(0, 90, 80, k=None, min_similarity=0.9)
    assert "62% of the matches are over 3 times smaller" in only_note(found)
    assert sorted(round(one.size["0"], 1) for one in found) == [0.2] * 18 + [1] * 11


@pytest.mark.parametrize("mode", [True, False, "center", "relative"])
def test_size(rng, mode):
    data, query = 50 + rng.normal(size=(2, 300)), np.stack([9 + rng.normal(size=20), np.ones(20)])
    ignore = np.arange(20) % 5 == 0
    match = msindex.search(data, query, 1, normalize=mode, ignore=ignore)[0]
    own, given = match.values[0, ~ignore], query[0, ~ignore]
    expected = own.std() / given.std() * (given.mean() / own.mean() if mode == "relative" else 1)
    assert match.size["0"] == pytest.approx(expected) and np.isnan(match.size["1"])


def test_a_constant_is_a_level_to_a_raw_search():
    assert not msindex.search(
        np.repeat([1.0, 5.0], 300), np.full(30, 5.0), normalize=False, overlap=0.1
    ).notes


def test_a_year_as_text_is_a_year_and_other_rows_get_no_warning(rng):
    days = pd.date_range("2000", periods=5000)
    index = msindex.build(pd.DataFrame({"a": signals.walk(rng, 5000)}, days))
    with warnings.catch_warnings(action="error"):
        found = index.search_like(0, "2010", 60, k=999, before="2008", after=1999)
    assert found._context.marked.row == 3653 and 2900 < found.end.max() <= 2922


def test_starts_take_little_memory(rng):
    index, query = msindex.build(signals.walk(rng, 200_000)), signals.walk(rng, 100)
    found = index.search(query, starts={0: range(0, 10**12, 24)})
    assert found.stats["windows"] == len(range(0, 199_901, 24)) and not (found.start % 24).any()
    options = {"starts": {0: range(0, 200_000, 2)}, "stretch": 0.2, "before": 190_000, "k": 1}
    index.search(query, **options)
    tracemalloc.start()
    kept = index.search_many([query] * 3, threads=1, **options)
    size, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert len(kept) == 3 and size < 3e6  # one copy of the starts takes 1.6e6


def test_a_hint_prefers_the_name_as_a_word():
    index = msindex.build(
        {name: np.arange(9.0) for name in ("1 CAMARILLO", "2 AMARILLO INTL AP TX")}
    )
    with pytest.raises(msindex.InputError, match=r"Did you mean '2 AMARILLO INTL AP TX'\?"):
        index.values("Amarillo")


def test_one_per_series_beside_a_marked_query(rng):
    assert (
        len(msindex.build(rng.normal(size=(7, 1, 90))).search_like(3, 9, 9, one_per_series=True))
        == 7
    )


def test_info_gives_the_times(table, tmp_path):
    table.rename_axis("time").to_parquet(tmp_path / "log.parquet")
    for source in (msindex.read(tmp_path / "log.parquet"), msindex.build(table, max_gap="1h")):
        assert [
            line for line in source.info().splitlines() if line[:4] in ("time", "step", "gap ")
        ] == [
            "times     2024-01-01 00:00:00 to 2024-01-05 09:19:00",
            "step      usually 1 min",
            "gap       3.001 d after 2024-01-01 16:39:00",
        ]


def test_a_start_in_a_pause(table):
    late = msindex.build(table).search_like(0, "2024-01-02", 40, before=900, overlap=0.1)
    assert "begins 2.694 d later, at 2024-01-04 16:40:00" in only_note(late)


def test_rows_beyond_a_pause_are_missing(table):
    found = msindex.build(table).search(table["a"].to_numpy()[:40], starts={0: [958]})
    np.testing.assert_array_equal(found.after(3)[0, 0], [*table["a"][998:1000], np.nan])
