"""Every plan gives the oracle's answer, on friendly and on nasty data."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
import signals

import msindex
from msindex.compiled.jit import HotKernel
from msindex.engine.found import _pick
from msindex.engine.pattern import _prepare
from msindex.engine.sweep import sweep
from msindex.support.tuning import Tuning
from msindex.tree.browse import next_runs

FORCED = Tuning(weigh_costs=False)
PLANS = {
    "auto": ("auto", Tuning()),
    "index": ("index", Tuning()),
    "scan": ("scan", Tuning()),
    "brute": ("brute", Tuning()),
    "tree alone": ("index", Tuning(blocks=False, mass=False, run_length=4, max_coefficients=3)),
    "plain tree": ("index", Tuning(pivots=0, choose_coefficients=False, weighted_packing=False)),
    "three pivots": ("index", replace(FORCED, pivots=3, run_length=8)),
    "blocks alone": ("auto", replace(FORCED, tree=False, mass=False)),
    "every step": ("auto", replace(FORCED, tree=False, scout=False)),
    "no fft": ("auto", replace(FORCED, tree=False, fft=False)),
    "small tiles": ("auto", replace(FORCED, tree=False, tile_windows=100, shared_work=1)),
    "small segments": ("auto", Tuning(segment_values=1, shared_work=1)),
    "interrupted": ("index", Tuning(slice_cycles=1, segment_values=2000)),
    "interrupted sweep": ("auto", Tuning(slice_cycles=1, tree=False, tile_windows=500)),
}


def random_options(rng, data, query, channels, normalize):
    options = {"k": int(rng.choice([1, 1, 3, 10, 200])), "normalize": normalize}
    options["channels"] = channels
    options["exclusion"] = [None, 0, 1, query.shape[1] - 1][rng.integers(4)]
    if rng.random() < 0.3:
        options["weights"] = np.append(rng.choice([0, 0.01, 1, 50], len(channels) - 1), 2.0)
    if rng.random() < 0.15:
        options["one_per_series"] = True
    if rng.random() < 0.15:
        options["within"] = [0, len(data) - 1]
    if rng.random() < 0.25:
        every = oracle.profiles(data, query, normalize, channels, options.get("weights"))
        finite = np.concatenate([[0.0], *(profile[np.isfinite(profile)] for profile in every)])
        options["max_distance"] = float(np.quantile(finite, rng.choice([0.01, 0.2])))
        options["k"] = [None, options["k"]][rng.integers(2)]
    return options


def run_case(seed, method, tuning, longest, windows):
    rng = np.random.default_rng(seed)
    window, normalize = int(rng.choice(windows)), bool(seed % 2)
    kinds = [
        signals.KINDS[seed // 2 % len(signals.KINDS)],
        *rng.choice(signals.KINDS, rng.integers(3)),
    ]
    lengths = [
        rng.integers(2 * window, 2 * window + longest),
        *rng.integers(1, longest, rng.integers(4)),
    ]
    data = signals.fleet(rng, kinds, lengths)
    index = msindex.build(data, window, normalize=normalize, threads=2, _tuning=tuning)
    for length in (window, window, int(rng.integers(2, 2 * window + 1))):
        channels = rng.permutation(len(kinds))[: rng.integers(1, len(kinds) + 1)].tolist()
        query = signals.query_for(rng, data, length, channels)
        mode = normalize if rng.random() < 0.85 else not normalize
        options = random_options(rng, data, query, channels, mode)
        matches = index.search(query, method=method, threads=int(rng.integers(1, 4)), **options)
        oracle.check(matches, data, query, **options)
        brute = index.search(query, method="brute", threads=1, **options)
        for name in ("series", "start", "distance"):
            np.testing.assert_array_equal(getattr(matches, name), getattr(brute, name))


@pytest.mark.parametrize("plan", PLANS)
@pytest.mark.parametrize("seed", range(2 * len(signals.KINDS)))
def test_plan_matches_oracle(plan, seed, monkeypatch):
    monkeypatch.setattr(HotKernel, "recheck", seed % 4 < 2)
    seed += 2 * len(signals.KINDS) * list(PLANS).index(plan)
    run_case(seed, *PLANS[plan], longest=2000, windows=[2, 5, 16, 31, 64, 100, 257, 400])
    assert max(len(hot.dispatcher.signatures) for hot in (sweep, next_runs, _prepare, _pick)) == 1


@pytest.mark.parametrize("plan", PLANS)
def test_small_case(plan):
    """Small enough to run with the JIT off too, where every index is bounds-checked."""
    for seed in (0, 1):
        run_case(seed + 6 * list(PLANS).index(plan), *PLANS[plan], longest=200, windows=[7, 50])
