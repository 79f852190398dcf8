"""Discords and motifs are those of their definitions, on every path and with every option."""

import numpy as np
import pytest
import signals
from all_pairs import AllPairs

import msindex
from msindex.discovery import all_pairs, closest, finder, pairs
from msindex.discovery.corpus import TooCostly

UNTIED = [signals.walk, signals.waves, signals.noise, signals.holed, signals.gappy]
MODES = [True, False, "center", "relative"]


def random_data(rng, kinds):
    lengths = [[700], [300, 5, 200, 90], [150, *rng.integers(1, 60, 16)]][rng.integers(3)]
    return signals.fleet(rng, list(rng.choice(kinds, rng.integers(1, 3))), lengths)


def random_filters(rng, data):
    choices = [
        {},
        {"after": 20},
        {"before": 140},
        {"within": [0]},
        {"where": {0: (0, np.nanmedian(data[0][0]) + 9)}},
    ]
    return [*choices, {"without": [len(data) - 1][: len(data) > 1]}][rng.integers(6)]


def give_up(*_):
    raise TooCostly


@pytest.fixture(params=["finder", "all pairs"])
def route(request, monkeypatch):
    cycles = np.inf if request.param == "finder" else 0
    monkeypatch.setattr(all_pairs, "LEAST_TRIAL_CYCLES", cycles)
    monkeypatch.setattr(all_pairs, "expected_cycles", lambda *_: 0)
    monkeypatch.setattr(finder, "_STRIPES_A_THREAD", 1)
    return request.param


def replay_discords(found, every, scores, k):
    """Each must have the highest score that is left, to within rounding."""
    sizes = np.sqrt(
        np.array(list(found.weights.values())) @ every.windows[..., 0] ** 2 * every.length
    )
    scores = scores.copy()
    for number, score in zip(every.numbers_of(found), found.distance, strict=True):
        close = pytest.approx(score, rel=1e-9, abs=1e-12 * (sizes[number] + 1e-3))
        assert scores[number] == close and scores.max() == close
        scores[every.sharing_rows(number)] = -np.inf
    assert len(found) == k or scores.max() == -np.inf


@pytest.mark.parametrize("seed", range(60))
def test_discords_with_every_option(seed, route):
    rng = np.random.default_rng(seed)
    data, length = [one + 90 for one in random_data(rng, UNTIED)], int(rng.choice([4, 9, 30]))
    modes = {channel: MODES[rng.integers(4)] for channel in range(len(data[0]))}
    options = random_filters(rng, data) | {"neighbours": int(rng.choice([1, 1, 2, 3]))}
    options["against"] = [None, None, "own", "others", random_filters(rng, data)][rng.integers(5)]
    weights = "balanced" if seed % 2 else 0.5 + rng.random(len(modes))
    found = msindex.build(data).discords(length, 6, normalize=modes, weights=weights, **options)
    every = AllPairs(data, length, modes)
    filters = {name: own for name, own in options.items() if name not in ("neighbours", "against")}
    weights = every.balanced(every.counting(**filters)) if seed % 2 else weights
    np.testing.assert_allclose(list(found.weights.values()), weights, 1e-8)
    replay_discords(found, every, every.scores(weights, **options), 6)
    assert [one.neighbour.distance for one in found] == found.distance.tolist()


@pytest.mark.parametrize("mode", [True, False, "center"])
@pytest.mark.parametrize("kind", signals.KINDS, ids=lambda kind: kind.__name__)
def test_discords_and_their_bounds_on_hard_signals(rng, monkeypatch, kind, mode, route):
    finders, ordinary = [], finder.Finder.ordinary
    monkeypatch.setattr(
        finder.Finder, "ordinary", lambda own, n: finders.append(own) or ordinary(own, n)
    )
    data, length = signals.fleet(rng, [kind], [420, 130]), int(rng.choice([5, 24, 85]))
    found, every = (
        msindex.build(data).discords(length, 3, normalize=mode, weights=[1]),
        AllPairs(data, length, mode),
    )
    scores = every.scores(np.ones(1))
    replay_discords(found, every, scores, 3)
    if route == "all pairs":
        return
    bounds = finders[0]._scores.bounds[
        finders[0]._corpus.positions_of((every.series << 40) + every.start)
    ]
    rounding = 1e-12 * np.abs(every.windows[0]).max(axis=1)
    assert not ((bounds >= 0) & (bounds < scores * (1 - 1e-11) - rounding)).any()


def test_a_score_is_the_distance_that_a_search_reports(rng, route):
    index = msindex.build(signals.fleet(rng, [signals.walk, signals.offset], [9000, 14_000]))
    for mode in (True, False, "center"):
        found = [index.discords(100, normalize=mode, threads=threads) for threads in (1, 2, 5)]
        assert all(one.to_polars().equals(found[0].to_polars()) for one in found)
        for one in found[0]:
            nearest = index.search_like(
                one.series, one.start, 100, k=1, normalize=mode, weights=found[0].weights
            )[0]
            assert nearest == one.neighbour


def test_tied_discords_go_by_series_and_start(route):
    beat = np.tile([0.0, 1, 3, 2, 0], 4000)
    found = msindex.build([beat, np.full(9000, 7.0)]).discords(10, 3)
    assert (
        found.start.tolist() == [0, 10, 20] and not found.distance.any() and not found.series.any()
    )


def replay_motifs(found, every, k, weights, least, **filters):
    is_free, limit = every.free(**filters), np.sqrt(2 * every.length * weights.sum() * (1 - least))
    is_free &= ~np.all([every.flickers(channel) for channel in every.channels], axis=0)
    for motif in found:
        numbers, nearest = every.numbers_of(motif), every.nearest_later(is_free, weights)
        assert motif.distance[0] == 0 and motif.distance[1] == pytest.approx(
            nearest.min(), abs=1e-9
        )
        assert nearest[numbers[0]] == pytest.approx(nearest.min(), abs=1e-9)
        left = np.where(is_free, every.distances(numbers[0], weights), np.inf)
        for number in numbers:
            assert left[number] <= min(left.min(), limit) + 1e-9
            left[every.sharing_rows(number)] = np.inf
            is_free &= ~every.sharing_rows(number)
        assert left.min() > limit - 1e-9
    assert len(found) == k or every.nearest_later(is_free, weights).min() > limit - 1e-9


@pytest.fixture(params=["features", "all pairs"])
def join(request, monkeypatch):
    monkeypatch.setattr("msindex.discovery.described._SHARED_VALUES", 100)
    if request.param == "features":
        monkeypatch.setattr(closest, "LEAST_TRIAL_CYCLES", np.inf)
    else:
        monkeypatch.setattr(pairs.Join, "earlier_window", give_up)


@pytest.mark.parametrize("seed", range(16))
def test_motifs_with_every_option(seed, join):
    rng = np.random.default_rng(seed)
    data, length = [one + 90 for one in random_data(rng, UNTIED)], int(rng.choice([6, 9, 30]))
    weights, least, filters = (
        0.5 + rng.random(len(data[0])),
        rng.choice([0.3, 0.9]),
        random_filters(rng, data),
    )
    found = msindex.build(data).motifs(length, 3, weights=weights, min_similarity=least, **filters)
    replay_motifs(found, AllPairs(data, length, True), 3, weights, least, **filters)


@pytest.mark.parametrize("kind", signals.KINDS, ids=lambda kind: kind.__name__)
def test_motifs_on_hard_signals(rng, kind, join):
    data, length = signals.fleet(rng, [kind], [420, 130]), int(rng.choice([3, 24, 50]))
    found = msindex.build(data).motifs(length, 2, min_similarity=0.5)
    replay_motifs(found, AllPairs(data, length, True), 2, np.ones(1), 0.5)


@pytest.mark.parametrize("gap", [40, 41, 2087, 2088, 5000])
def test_a_twin_on_any_diagonal(rng, gap, join):
    series = signals.noise(rng, 6000)
    series[777 + gap : 817 + gap] = 1e6 + 3 * series[777:817] + rng.normal(size=40) * 0.01
    for threads in (1, 3):
        (motif,) = msindex.build(series).motifs(40, threads=threads, min_similarity=0.99)
        assert motif.start.tolist() == [777, 777 + gap]


def test_tied_motifs_go_by_series_and_start(join):
    beat = np.tile([0.0, 1, 3, 2, 0], 4000)
    (motif,) = msindex.build([np.ones(50), beat, beat]).motifs(10)
    assert motif.start.tolist() == 2 * list(range(0, 20_000, 10)) and motif.series[0] == 1


def test_small_case(rng, join):
    """It also runs without the compiler, where every index is checked."""
    data = signals.fleet(rng, [signals.holed], [60, 3, 69])
    index, every = msindex.build(data), AllPairs(data, 17, True)
    replay_discords(index.discords(17, 2, normalize=True), every, every.scores(np.ones(1)), 2)
    profile = index.matrix_profile(17)
    np.testing.assert_allclose(profile.distance, every.nearest(np.ones(1))[every.is_whole], 1e-9)
    replay_motifs(index.motifs(17, 1, min_similarity=0.5), every, 1, np.ones(1), 0.5)
