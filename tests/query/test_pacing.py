"""What an answer with `warp` or `stretch` tells, and their limits."""

import tracemalloc

import numpy as np
import oracle
import pytest
import signals

import msindex
from msindex import InputError
from msindex.support.tuning import Tuning

PACINGS = [{"warp": 4}, {"stretch": 0.25}, {"warp": 0.1, "stretch": 0.05}]


@pytest.fixture
def data(rng):
    return signals.fleet(rng, [signals.walk, signals.waves], [500, 300])


@pytest.mark.parametrize("pacing", PACINGS)
def test_a_stored_and_grown_index_finds_matches_across_its_seams(data, pacing, tmp_path):
    tuning = Tuning(segment_values=200, stored_values=200)
    msindex.build([one[:, :200] for one in data], 40, _tuning=tuning).save(tmp_path / "ix")
    index = msindex.open(tmp_path / "ix")
    for first in range(200, 500, 30):
        for name, series in enumerate(data):
            if first < series.shape[1]:
                index.extend(name, series[:, first : first + 30])
    query = data[0][:, 180:220] + 0.1
    oracle.check(
        index.search(query, 10**4, exclusion=0, **pacing), data, query, 10**4, exclusion=0, **pacing
    )
    oracle.check(index.search_many([query], **pacing)[0], data, query, **pacing)


@pytest.mark.parametrize("pacing", PACINGS)
def test_no_match_overlaps_a_marked_query(data, pacing):
    matches = msindex.build(data).search_like(0, 100, 50, k=10**4, exclusion=0, **pacing)
    assert not ((matches.series == 0) & (matches.end > 100) & (matches.start < 150)).any()
    query, left_out = data[0][:, 100:150], [(0, 51, 149)]
    oracle.check(matches, data, query, 10**4, exclusion=0, left_out=left_out, **pacing)


@pytest.mark.parametrize("pacing", PACINGS)
@pytest.mark.parametrize("length", [40, 290])
def test_the_path_is_allowed_and_costs_the_distance(data, pacing, length):
    query, weights = data[1][:, :length] ** 2, np.array([1.0, 3.0])
    for match in msindex.search(data[:1], query, 3, weights=weights, **pacing):
        rows, path = match.end - match.start, match.path
        assert path[0].tolist() == [0, 0] and path[-1].tolist() == [rows - 1] * 2
        assert set(map(tuple, np.diff(path, axis=0))) <= {(0, 1), (1, 0), (1, 1)}
        assert np.abs(np.diff(path)).max() <= oracle.band_of(pacing.get("warp"), rows)
        own = oracle.z_normalize(oracle.stretched(query, pacing.get("stretch"))[rows])
        gaps = own[:, path[:, 0]] - oracle.z_normalize(match.values)[:, path[:, 1]]
        squares = (gaps**2).sum(axis=1) * weights * length / rows
        np.testing.assert_allclose(np.sqrt(squares), list(match.channel_distances.values()))
        assert squares.sum() == pytest.approx(match.distance**2)


def test_a_faster_event_is_found_with_its_pace(rng, tmp_path):
    series, query = signals.walk(rng, 3000), signals.walk(rng, 120)
    series[700:800] = oracle.stretched(query[None], 0.25)[100][0]
    matches = msindex.search(series, query, stretch=0.25)
    assert (matches.start[0], matches.end[0], matches[0].end) == (700, 800, 800)
    assert matches.to_pandas()["pace"][0] == 1.2 and "1.20" in repr(matches)
    np.testing.assert_array_equal(matches.after(5)[0, 0], series[800:805])
    assert "pace" not in msindex.search(series, query).to_pandas()


def test_the_shortest_of_equal_lengths_counts():
    for method in ("auto", "scan", "brute"):
        matches = msindex.search(np.zeros(900), np.zeros(100), stretch=0.25, method=method)
        assert set(matches.end - matches.start) == {80}


def test_no_tolerance_is_the_plain_search(data):
    index, query = msindex.build(data), data[0][:, :30] + 1
    for pacing in ({"warp": 0}, {"warp": 0.01}, {"stretch": 0}, {"stretch": 0.01}):
        assert list(index.search(query, **pacing)) == list(index.search(query))


def test_memory_does_not_grow_with_the_square(rng):
    index, query = msindex.build(signals.walk(rng, 4001)), signals.walk(rng, 4000)
    assert len(index.search(query[:9], warp=1)[0].path)  # compiled before it is traced
    tracemalloc.start()
    path = index.search(query, 1, warp=1.0)[0].path
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(path) >= 4000 and peak < 8 * 4000 * 8000 / 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"warp": -1}, "warp must be"),
        ({"warp": 1.5}, "warp must be"),
        ({"warp": True}, "warp must be"),
        ({"warp": np.nan}, "warp must be"),
        ({"warp": "5%"}, "warp must be"),
        ({"warp": 1.0}, "too wide .* give warp=2499"),
        ({"stretch": -0.1}, "stretch must be"),
        ({"stretch": 1e9}, "from 0 to 3"),
        ({"stretch": 0.1, "ignore": np.arange(20_000) < 5}, "cannot be combined"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        msindex.search(np.arange(20_001.0), np.arange(20_000.0), **options)
