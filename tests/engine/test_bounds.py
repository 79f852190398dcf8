"""Every bound is a lower bound, and is tight enough to be worth having."""

import numpy as np
import oracle
import pytest
import signals

import msindex
from msindex.engine.bounds import cells, precise, tree
from msindex.engine.plan.planner import sweep_plan_for
from msindex.engine.plan.worker import Worker
from msindex.engine.verify.shortlist import ListedGroup
from msindex.query.records import Question
from msindex.query.requests import prepare
from msindex.series.tiles import Tile, cut_tiles
from msindex.support.tuning import Tuning

MODES = [False, True]


def prepared_on(data, query, normalize, tuning, window=None, **more):
    snapshot = msindex.build(data, window, normalize=normalize is True, _tuning=tuning)._snapshot
    options = Question().but(k=None, max_distance=np.inf, normalize=normalize, **more)
    context = prepare(snapshot, query, np.arange(len(query)), options)
    return snapshot.segments[0], context.request, context.prepared


def step_bounds(data, query, normalize, shift, fft=True, ends=False, threshold=np.inf):
    """One step's bound for each window of the last series."""
    tuning = Tuning(weigh_costs=False, fft=fft)
    segment, request, prepared = prepared_on(data, query, normalize, tuning)
    worker = Worker(request, prepared, tuning, np.array([threshold]))
    plan = sweep_plan_for(request, prepared.length, tuning)
    plan = plan._replace(coarsest=shift, finest=shift, aligned=plan.aligned if ends else -1)
    tile = cut_tiles(segment.pieces, prepared.length, request.allowed, 8192)[-1:]
    worker.sweep(segment, plan, tile)
    first, stop = tile[0].first, tile[0].stop
    own = (np.arange(first, stop) - first + first % cells.BASE_STEP) >> shift
    return cells.bounds_at(worker._space.scratch.cells, 0, shift)[own].astype(float) * prepared.unit


def precise_bounds(data, query, normalize):
    """For each window of the only series."""
    segment, _, prepared = prepared_on(data, query, normalize, Tuning())
    count = data[0].shape[1] - prepared.length + 1
    shortlist = np.zeros(-(-count // 16), ListedGroup.dtype)
    shortlist["position"] = np.arange(0, count, 16)
    precise.sharpen(segment.samples.values, prepared, shortlist)
    return shortlist["bounds"].ravel()[:count]


def run_bounds(data, query, normalize, tuning):
    """The tree's bound for each window of the only series."""
    segment, request, prepared = prepared_on(data, query, normalize, tuning, query.shape[1])
    tiles, order = np.empty(3000, Tile.dtype), tree.RunRequest(request.allowed, 1.7e308, 2000, 1e12)
    browser = tree.new_browser(segment.basis)
    count, _, rest = tree.next_runs(
        segment.tree, segment.basis, segment.pieces, prepared, browser, order, tiles
    )
    assert rest == np.inf and (np.diff(tiles["floor"][:count]) >= 0).all()
    bounds = np.full(data[0].shape[1] - query.shape[1] + 1, np.nan)
    for _, first, stop, floor in tiles[:count].tolist():
        bounds[first:stop] = floor
    return bounds


def assert_below(bounds, squares, share=1e-10):
    assert not np.isnan(bounds).any()
    assert (bounds <= squares * (1 + share) + 1e-20).all()


@pytest.mark.parametrize("normalize", MODES)
@pytest.mark.parametrize("kind", signals.KINDS)
def test_block_and_mass_bounds_hold(kind, normalize):
    rng = np.random.default_rng(signals.KINDS.index(kind))
    for shift in (0, 0, 0, 2, 2, 2, 3, 4, 5, 6, 7, 8):
        blocks = rng.integers(3, max(8, rng.choice([40, 500]) >> shift)) if shift else 1
        blocks = blocks if shift else rng.integers(2, rng.choice([40, 500]))
        length = int((blocks << shift) + rng.choice([0, 1, rng.integers(1 << shift)]))
        data = signals.fleet(rng, [kind], [77, length + rng.integers(1, 3000)])
        query = signals.query_for(rng, data[1:], length, [0])
        squares = oracle.squared_profile(data[1][0], query[0], normalize)
        for fft, ends in [(False, False), (True, False), (True, True)]:
            assert_below(step_bounds(data, query, normalize, shift, fft, ends), squares)


@pytest.mark.parametrize("normalize", MODES)
@pytest.mark.parametrize(("shift", "share"), [(0, 0.995), (2, 0.9), (4, 0.7)])
def test_block_and_mass_bounds_are_tight(rng, normalize, shift, share):
    data, query = [1e8 + signals.walk(rng, 4000)[None]], 1e8 + signals.walk(rng, 512)[None]
    squares = oracle.squared_profile(data[0][0], query[0], normalize)
    assert np.median(step_bounds(data, query, normalize, shift, ends=True) / squares) > share


@pytest.mark.parametrize("normalize", MODES)
@pytest.mark.parametrize("spike", [1e20, 9.97e36])
@pytest.mark.parametrize("shift", [0, 3])
def test_a_spike_loosens_only_the_bounds_near_it(rng, normalize, spike, shift):
    data, query = [signals.walk(rng, 6000)[None]], signals.walk(rng, 200)[None]
    clean = step_bounds(data, query, normalize, shift, threshold=1e3)
    data[0][0, 3000] = spike
    is_looser = step_bounds(data, query, normalize, shift, threshold=1e3) < 0.95 * clean - 20
    assert set(np.flatnonzero(is_looser)) <= set(range(2780, 3020))


@pytest.mark.parametrize("normalize", MODES)
@pytest.mark.parametrize("kind", signals.KINDS)
def test_precise_bounds_hold(kind, normalize):
    rng = np.random.default_rng(signals.KINDS.index(kind))
    for length in (2, 31, 300):
        data = signals.fleet(rng, [kind, rng.choice(signals.KINDS)], [2500])
        query = signals.query_for(rng, data, length, [0, 1])
        squares = oracle.profiles(data, query, normalize)[0] ** 2
        assert_below(precise_bounds(data, query, normalize), squares, 1e-13)


def test_precise_bounds_tell_the_windows_of_a_meter_apart(rng):
    data, query = (rng.poisson(10, (1, rows)).cumsum(axis=1) * 1.0 for rows in (9000, 3000))
    squares = oracle.squared_profile(data[0], query[0], True)
    np.testing.assert_allclose(precise_bounds([data], query, True), squares, 0.01)


@pytest.mark.parametrize("normalize", MODES)
@pytest.mark.parametrize("kind", signals.KINDS)
def test_tree_bounds_hold(kind, normalize):
    rng = np.random.default_rng(signals.KINDS.index(kind))
    for run_length in (1, 1, 4, 32, 64):
        data = signals.fleet(rng, [kind, *rng.choice(signals.KINDS, rng.integers(2))], [1500])
        query = signals.query_for(rng, data, int(rng.integers(3, 300)), list(range(len(data[0]))))
        tuning = Tuning(run_length=run_length, coefficients=4)
        squares = oracle.profiles(data, query, normalize)[0] ** 2
        assert_below(run_bounds(data, query, normalize, tuning), squares)


@pytest.mark.parametrize("normalize", MODES)
@pytest.mark.parametrize("spike", [0, 1e30])
def test_tree_bound_is_tight_when_coefficients_explain_the_data(rng, normalize, spike):
    wave = np.sin(2 * np.pi * 2 * np.arange(1000) / 100)
    data, query = [wave[None].copy()], 2 * wave[None, 3:103] + 0.01 * rng.normal(size=100)
    data[0][0, 500] += spike
    squares = oracle.profiles(data, query, normalize)[0] ** 2
    assert np.median(run_bounds(data, query, normalize, Tuning(run_length=1)) / squares) > 0.99
