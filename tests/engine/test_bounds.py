"""Every bound is a lower bound, and is tight enough to be worth having."""

import numpy as np
import oracle
import pytest
import signals

import msindex
from msindex.engine import scratch, sweep
from msindex.engine.cascade import tile_base
from msindex.engine.request import collector, pattern_for
from msindex.query.checks import make_request
from msindex.support.tuning import Tuning
from msindex.tree import browse


def prepared(data, query, normalize, tuning, window=None):
    snapshot = msindex.build(data, window, normalize=normalize, _tuning=tuning)._snapshot
    request = make_request(snapshot, query, np.arange(len(query)), (0, -1))
    return snapshot, request, pattern_for(request, snapshot.profile, snapshot.settings)


def step_bounds(data, query, normalize, shift, fft):
    """One step's bound for each window of the last series."""
    snapshot, request, pattern = prepared(
        data, query, normalize, Tuning(weigh_costs=False, fft=fft)
    )
    pattern = pattern._replace(steps=np.array([[0, shift]]), coarsest=shift)
    segment, room = snapshot.segments[0], scratch.borrow(pattern, 8192)
    tile = sweep.cut_tiles(segment.pieces, pattern.length, request.allowed, 8192)[-1]
    found = collector(request)
    rows = np.append(tile, 0)[None]
    sweep.sweep(
        segment.samples, pattern, room, found, rows, np.empty((1, 1)), sweep.NO_NOTES, sweep.SCOUT
    )
    first, stop, row = tile[sweep.FIRST], tile[sweep.STOP], room.cells.bounds[0]
    cells = np.arange(first, stop) - tile_base(first, shift) >> shift
    return row[scratch.pyramid_offset(row, shift) + cells]


def run_bounds(data, query, normalize, tuning):
    """The tree's bound for each window of the only series."""
    snapshot, request, pattern = prepared(data, query, normalize, tuning, query.shape[1])
    segment = snapshot.segments[0]
    tiles, floors = np.empty((2000, 4), np.int64), np.empty((2000, 1))
    count, _, rest = browse.next_runs(
        *(segment.tree, segment.basis, segment.pieces, request.allowed),
        *(pattern.target, pattern.shape, pattern.channels, normalize),
        *(browse.new_queue(segment.basis), 1.7e308, 10**12, tiles, floors),
    )
    assert rest == np.inf and (np.diff(floors[:count, 0]) >= 0).all()
    bounds = np.full(data[0].shape[1] - query.shape[1] + 1, np.nan)
    for (_, first, stop, _), floor in zip(tiles[:count], floors[:count, 0], strict=True):
        bounds[first:stop] = floor
    return bounds


def assert_below(bounds, squares):
    assert not np.isnan(bounds).any()
    assert (bounds <= squares * (1 + 1e-10) + 1e-20).all()


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize("kind", signals.KINDS)
def test_block_and_mass_bounds_hold(kind, normalize):
    rng = np.random.default_rng(signals.KINDS.index(kind))
    for shift in (0, 0, 2, 2, 3, 4, 5, 6, 7, 8):
        blocks = rng.integers(6, max(8, 500 >> shift)) if shift else rng.integers(2, 500)
        length = int((blocks << shift) + rng.choice([0, 1, rng.integers(1 << shift)]))
        data = signals.fleet(rng, [kind], [77, length + rng.integers(1, 1500)])
        query = signals.query_for(rng, data[1:], length, [0])
        squares = oracle.squared_profile(data[1][0], query[0], normalize)
        for fft in (False, True):
            assert_below(step_bounds(data, query, normalize, shift, fft), squares)


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize(("shift", "share"), [(0, 0.999), (2, 0.9), (4, 0.7)])
def test_block_and_mass_bounds_are_tight(rng, normalize, shift, share):
    data, query = [1e8 + signals.walk(rng, 4000)[None]], 1e8 + signals.walk(rng, 512)[None]
    squares = oracle.squared_profile(data[0][0], query[0], normalize)
    assert np.median(step_bounds(data, query, normalize, shift, True) / squares) > share


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize("kind", signals.KINDS)
def test_tree_bounds_hold(kind, normalize):
    rng = np.random.default_rng(signals.KINDS.index(kind))
    for pivots, run_length in [(0, 1), (1, 1), (3, 1), (1, 4), (None, 32), (2, 64)]:
        data = signals.fleet(rng, [kind, *rng.choice(signals.KINDS, rng.integers(2))], [1500])
        query = signals.query_for(rng, data, int(rng.integers(3, 300)), list(range(len(data[0]))))
        tuning = Tuning(pivots=pivots, run_length=run_length, max_coefficients=4)
        squares = oracle.profiles(data, query, normalize)[0] ** 2
        assert_below(run_bounds(data, query, normalize, tuning), squares)


@pytest.mark.parametrize("normalize", [False, True])
def test_tree_bound_is_tight_when_coefficients_explain_the_data(rng, normalize):
    wave = np.sin(2 * np.pi * 7 * np.arange(1000) / 100)
    data, query = [wave[None]], 2 * wave[None, 3:103] + 0.01 * rng.normal(size=100)
    squares = oracle.profiles(data, query, normalize)[0] ** 2
    chosen = run_bounds(data, query, normalize, Tuning(run_length=1))
    lowest = run_bounds(
        data, query, normalize, Tuning(run_length=1, pivots=0, choose_coefficients=False)
    )
    assert np.median(chosen / squares) > 0.99
    assert np.median(lowest / squares) < 0.01


def test_pivot_sees_what_the_coefficients_miss(rng):
    data, query = [signals.noise(rng, 1000)[None]], 10 * signals.noise(rng, 100)[None]
    without, with_one = (run_bounds(data, query, False, Tuning(pivots=n)) for n in (0, 1))
    assert (with_one > 3 * without).all()
