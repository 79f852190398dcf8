"""Notes say what may mislead, and their remedies silence them."""

import html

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
            index.search_like("a", days[row + 5] - pd.Timedelta(days=1), 60, normalize=mode).notes
            == []
        )


def test_one_channel_decides(rng):
    index = msindex.build(rng.normal(size=(2, 900)) * [[1], [1e3]], channels=["price", "volume"])
    assert "'volume' makes up 100%" in only_note(index.search_like(0, 9, 30, normalize="center"))
    assert not index.search_like(0, 9, 30, normalize="center", weights="balanced").notes


@pytest.mark.parametrize("flicker", [0, 0.1])
def test_constant_channels(rng, flicker):
    series = 50 + 10 * rng.normal(size=900)
    series[500:] = 20 + flicker * (rng.random(400) < 0.5)
    index = msindex.build(series)
    assert "query is constant or nearly so" in only_note(index.search_like(0, 600, 60))
    assert "amplitude=3" in only_note(index.search_like(0, 9, 60, k=40))
    assert not index.search_like(0, 9, 60, k=40, amplitude=3).notes


def test_jumps_in_time(table):
    index, query = msindex.build(table), table["a"].to_numpy()[980:1020]
    assert "query spans a jump in time of 3.001 d" in only_note(index.search_like(0, 980, 40))
    assert "Match 1 spans a jump" in only_note(index.search(query, 1))
    assert not msindex.build(table, max_gap="1h").search(query).notes
    late = index.search_like(0, "2024-01-02", 40, before=900)
    assert "begins 2.694 d later, at 2024-01-04 16:40:00" in only_note(late)


def test_k_cuts_a_range_query_off(rng):
    index, query = msindex.build(rng.normal(size=900)), rng.normal(size=9)
    count = len(index.search(query, None, min_similarity=0.7))
    assert "k=None" in only_note(index.search(query, count - 1, min_similarity=0.7))
    assert not index.search(query, count, min_similarity=0.7).notes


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


@pytest.mark.parametrize("form", [lambda table: table, lambda table: table["a"]])
def test_a_query_at_another_step_gets_a_warning(table, form, recwarn):
    index = msindex.build(table)
    index.search(form(table[:50]))
    assert not recwarn.list
    with pytest.warns(UserWarning, match="every 5 min, and the data one every 1 min"):
        index.search(form(table[:250:5]))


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
