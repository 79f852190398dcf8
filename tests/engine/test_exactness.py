"""Every plan gives the oracle's answer, on friendly and on nasty data."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
import signals

import msindex
from msindex.compiled.jit import KERNELS, Kernel
from msindex.support.tuning import Tuning

FORCED = Tuning(weigh_costs=False)
PLANS = {
    "auto": ("auto", Tuning()),
    "index": ("index", Tuning()),
    "scan": ("scan", Tuning()),
    "brute": ("brute", Tuning()),
    "tree alone": ("index", Tuning(blocks=False, mass=False, run_length=4, coefficients=5)),
    "plain tree": ("index", replace(FORCED, run_length=8, weighted_packing=False)),
    "short lists": ("auto", Tuning(tree=False, shortlist_groups=8, tile_windows=300)),
    "blocks alone": ("auto", replace(FORCED, tree=False, mass=False)),
    "every step": ("auto", replace(FORCED, tree=False, scout=False)),
    "no fft": ("auto", replace(FORCED, tree=False, fft=False)),
    "small tiles": ("auto", replace(FORCED, tree=False, tile_windows=100, shared_work=1)),
    "small segments": ("auto", Tuning(segment_values=1, shared_work=1)),
    "in rounds": ("auto", Tuning(rounds=True)),
    "in rounds, by segments": ("index", Tuning(rounds=True, segment_values=900)),
    "all at once": ("auto", Tuning(rounds=False)),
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
    monkeypatch.setattr(Kernel, "recheck", seed % 4 < 2)
    seed += 2 * len(signals.KINDS) * list(PLANS).index(plan)
    run_case(seed, *PLANS[plan], longest=2000, windows=[2, 5, 16, 31, 64, 100, 257, 400])
    assert max(len(hot.dispatcher.signatures) for hot in KERNELS) == 1


@pytest.mark.parametrize("plan", PLANS)
def test_small_case(plan):
    """Small enough to run with the JIT off too, where every index is bounds-checked."""
    for seed in (0, 1):
        run_case(seed + 6 * list(PLANS).index(plan), *PLANS[plan], longest=200, windows=[7, 50])


def run_large_case(seed):
    """Enough tiles to be scouted, and enough groups for every kind of batch."""
    rng = np.random.default_rng(seed)
    kinds = list(rng.choice(signals.KINDS, rng.integers(1, 4)))
    data = signals.fleet(rng, kinds, rng.integers(1500, 9000, rng.integers(4, 9)))
    tuning = Tuning(tile_windows=[None, 2048][rng.integers(2)], shared_work=1)
    index = msindex.build(data, _tuning=tuning)
    for length in rng.choice([9, 30, 70, 120, 400, 800, 1100], 4).tolist():
        channels = list(range(len(kinds)))
        query = signals.query_for(rng, data, length, channels)
        options = {"k": int(rng.choice([1, 3, 10, 40])), "normalize": bool(rng.integers(2))}
        options["exclusion"] = [None, None, 0, length - 1][rng.integers(4)]
        matches = index.search(query, threads=int(rng.integers(1, 3)), **options)
        brute = index.search(query, method="brute", **options)
        for name in ("series", "start", "distance"):
            np.testing.assert_array_equal(getattr(matches, name), getattr(brute, name))


@pytest.mark.parametrize("seed", range(40))
def test_large_cases_match_brute_force(seed):
    run_large_case(seed)
