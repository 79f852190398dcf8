"""One pass for many queries gives each what a search of its own does, to the bit."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
import signals

import msindex
from msindex.engine.many import design, features
from msindex.engine.plan import many
from msindex.index import batch
from msindex.series.tiles import EVERY_RANK, cut_tiles
from msindex.support.tuning import DEFAULT

ALWAYS = replace(DEFAULT, weigh_costs=False)
OPTIONS = [
    {},
    {"k": 1},
    {"k": 40, "exclusion": 0},
    {"k": None, "min_similarity": 0.8},
    {"max_distance": 2.0, "overlap": 0.1},
    {"weights": [3.0, 0.0]},
    {"weights": "balanced", "amplitude": 2},
    {"after": 100, "before": 1500, "without": [1]},
    {"where": {1: (0, None)}},
]


@pytest.fixture(autouse=True)
def threads_are_used(monkeypatch):
    monkeypatch.setattr(many, "_SHARED_PAIRS", 1)


def shared(index, queries, **options):
    """How many went through the pass. All must equal their searches."""
    together = index.search_many(queries, **options)
    for query, found in zip(queries, together, strict=True):
        assert found._picks.tolist() == index.search(query, **options)._picks.tolist()
    return sum(list(found._outcome.plan) == ["together"] for found in together)


def queries_for(rng, data, length, count=40):
    return [signals.query_for(rng, data, length, slice(None)) for _ in range(count)]


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("length", [2, 30, 131])
def test_with_every_option(rng, length, options):
    data = signals.fleet(rng, [signals.holed, signals.waves], [2500, 20, 900, 1700])
    index = msindex.build(data, _tuning=ALWAYS)
    queries = [one + rng.normal(size=one.shape) for one in queries_for(rng, data, length)]
    assert shared(index, queries, threads=length % 3 + 1, **options) >= (20 if length > 2 else 0)


@pytest.mark.parametrize("kind", signals.KINDS, ids=lambda kind: kind.__name__)
def test_on_hard_signals(rng, kind):
    data = signals.fleet(rng, [kind, signals.switch][: rng.integers(1, 3)], [1900, 130])
    index = msindex.build(data, _tuning=ALWAYS)
    assert shared(index, queries_for(rng, data, int(rng.choice([5, 24, 85]))), k=3)


@pytest.mark.parametrize("kind", signals.KINDS, ids=lambda kind: kind.__name__)
def test_features_are_no_farther_apart_than_the_windows(rng, kind):
    length, weights = int(rng.choice([7, 40, 150])), np.array([1.0, 0.3])
    data = signals.fleet(rng, [kind, signals.walk], [features.TILE + length - 1])
    (segment,) = msindex.build(data)._snapshot.segments
    windows = np.lib.stride_tricks.sliding_window_view(data[0], length, axis=1).swapaxes(0, 1)
    with np.errstate(all="ignore"):
        windows = oracle.transform(windows, True)
    is_whole = np.isfinite(windows).all(axis=(1, 2))
    targets = windows[rng.choice(np.flatnonzero(is_whole), 600)]
    chosen = design.design_for(targets, targets, np.arange(2), weights)
    slab, tiles = features.new_slab(chosen, 1), cut_tiles(segment.pieces, length, EVERY_RANK, 768)
    scratch = features.new_feature_scratch(chosen)
    features.describe_tiles(segment.samples.values, chosen, tiles, 0, slab, scratch)
    pairs, halves = design.features_of(chosen, targets[:20])
    theirs = slab.pairs.view(np.int16).reshape(chosen.stages, -1, 8, 16, 2).astype(float)
    ours = pairs.view(np.int16).reshape(20, chosen.stages, 8, 2)
    dots = np.einsum("sgplh,qsph->qsgl", theirs, ours).reshape(20, chosen.stages, -1).cumsum(axis=1)
    squares = 2 * (halves[..., None] + slab.halves.reshape(chosen.stages, -1) - dots)
    bounds = np.sqrt(squares.clip(0)) / features.ONE - features.feature_error(chosen)
    gaps = ((targets[:20, None] - windows[is_whole]) ** 2).sum(axis=3) @ weights
    assert (bounds[..., is_whole] <= np.sqrt(gaps / length / weights.sum())[:, None]).all()
    assert (bounds[..., ~is_whole] == np.inf).all()


def test_a_grown_index_and_queries_of_several_kinds(rng, monkeypatch):
    monkeypatch.setattr(batch, "_PREPARED", 150)
    monkeypatch.setattr(many, "_PASS_BYTES", 0)
    data = signals.fleet(rng, [signals.walk, signals.noise], [4000, 3000])
    index = msindex.build([data[0][:, :3000]], _tuning=ALWAYS)
    index.extend(0, data[0][:, 3000:])
    index.add({"more": data[1]})
    queries = [*queries_for(rng, data, 20, 70), *queries_for(rng, data, 600, 70)]
    queries += [{"1": rng.normal(size=20)} for _ in range(50)]
    queries.append(msindex.Pattern([rng.normal(size=(2, 20))] * 2))
    assert shared(index, [queries[at] for at in rng.permutation(len(queries))], k=2) > 80


@pytest.mark.parametrize("seconds", [1e-5, 3e-4])
def test_queries_that_leave_the_pass_take_their_thresholds_along(rng, monkeypatch, seconds):
    monkeypatch.setattr(batch.statistics, "median", lambda _: seconds)
    monkeypatch.setattr(many, "_may_pay", lambda *_: True)
    data = signals.fleet(rng, [signals.noise], [40_000])
    assert shared(msindex.build(data), queries_for(rng, data, 200, 140)) < 130


def test_progress_errors_and_interruption(rng):
    data = signals.fleet(rng, [signals.walk], [60_000])
    index, queries, seen = msindex.build(data, _tuning=ALWAYS), queries_for(rng, data, 30, 200), []
    index.search_many(queries, progress=lambda done, total: seen.append(done))
    assert seen == sorted(seen) and len(set(seen)) > 10 and seen[-1] == 200

    def interrupt(done, total):
        if done > 50:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        index.search_many(queries, progress=interrupt)
    with pytest.raises(msindex.InputError, match="Query 200: "):
        index.search_many([*queries, [np.nan] * 30])


def test_small_case(rng):
    """It also runs without the compiler, where every index is checked."""
    data = signals.fleet(rng, [signals.holed], [90])
    index = msindex.build(data, _tuning=ALWAYS)
    together = index.search_many([np.arange(9.0) % 4] * 32, k=1)
    assert together[1].stats["plan"] == "together" != together[0].stats["plan"]
    assert together[1].start == together[0].start
