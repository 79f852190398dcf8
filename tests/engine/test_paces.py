"""`warp` and `stretch` give the oracle's answer, on every plan and on nasty data."""

import numpy as np
import oracle
import pytest
import signals
from test_exactness import PLANS
from test_options import MODES, random_filters

import msindex

WARP_PLANS = ["auto", "brute", "small tiles", "small segments", "interrupted sweep", "in rounds"]


def random_modes(rng, query, channels):
    modes = [MODES[at] for at in rng.integers(4, size=len(query))]
    modes = modes if rng.random() < 0.4 else modes[:1] * len(query)
    for at, row in enumerate(query):  # interpolation may bring a mean near zero
        if modes[at] == "relative" and row.min() <= 1e-3 * np.abs(row).max():
            modes[at] = True
    return dict(zip(channels, modes, strict=True))


def run_case(seed, method, tuning, pacing, longest, lengths):
    rng = np.random.default_rng(seed)
    length = int(rng.choice(lengths))
    kinds = [signals.KINDS[seed % len(signals.KINDS)], *rng.choice(signals.KINDS, rng.integers(3))]
    data = signals.fleet(rng, kinds, [2 * length + longest, *rng.integers(1, longest, 2)])
    data = [series + rng.choice([0, 50]) for series in data]
    index = msindex.build(data, length, _tuning=tuning)
    for _ in range(2):
        channels = rng.permutation(len(kinds))[: rng.integers(1, len(kinds) + 1)].tolist()
        query = signals.query_for(rng, data, length, channels)
        own = {name: choices[rng.integers(len(choices))] for name, choices in pacing.items()}
        own |= {"channels": channels, "normalize": random_modes(rng, query, channels)}
        own |= random_filters(rng, data, channels) if rng.random() < 0.5 else {}
        if rng.random() < 0.3:
            own["weights"] = np.append(rng.choice([0, 0.01, 1, 50], len(channels) - 1), 2.0)
        options = own | {"k": int(rng.choice([1, 5, 40])), "exclusion": [None, 0][rng.integers(2)]}
        options["one_per_series"] = rng.random() < 0.1
        if rng.random() < 0.15:
            options["starts"] = {0: np.flatnonzero(rng.random(9000) < 0.2), 2: [0, 1, 2, 50]}
        brute = index.search(query, method="brute", **options)
        if len(brute) and rng.random() < 0.25:
            options |= {"k": None, "max_distance": 1.01 * brute.distance[-1]}
            brute = index.search(query, method="brute", **options)
        matches = index.search(query, method=method, threads=int(rng.integers(1, 3)), **options)
        oracle.check(matches, data, query, **options)
        for name in ("series", "start", "end", "distance"):
            np.testing.assert_array_equal(getattr(matches, name), getattr(brute, name))
    expected = oracle.profiles_by_length(data[:1], query, **own)[0][0].min(axis=0)
    norm = oracle.query_norm(query, own["normalize"], channels, own.get("weights"), None)
    np.testing.assert_allclose(index.profile(query, 0, **own), expected, 1e-6, 1e-9 * norm)


@pytest.mark.parametrize("plan", WARP_PLANS)
@pytest.mark.parametrize("seed", range(2 * len(signals.KINDS)))
def test_warp_matches_the_oracle(plan, seed):
    seed += 2 * len(signals.KINDS) * WARP_PLANS.index(plan)
    pacing = {"warp": [1, 3, 0.05, 0.1, 7]}
    run_case(seed, *PLANS[plan], pacing, 900, [2, 5, 16, 31, 64, 100, 200])


@pytest.mark.parametrize("plan", PLANS)
@pytest.mark.parametrize("seed", range(len(signals.KINDS)))
def test_stretch_matches_the_oracle(plan, seed):
    seed += len(signals.KINDS) * list(PLANS).index(plan)
    run_case(seed, *PLANS[plan], {"stretch": [0.02, 0.1, 0.25]}, 700, [3, 16, 45, 100, 190])


@pytest.mark.parametrize("seed", range(len(signals.KINDS)))
def test_both_together_and_wide_bands(seed):
    run_case(seed, *PLANS["auto"], {"warp": [1.0, 99, 0.2], "stretch": [0, 0.1]}, 300, [4, 20])


@pytest.mark.parametrize("pacing", [{"warp": [2]}, {"stretch": [0.05]}], ids=["warp", "stretch"])
def test_small_case_at_other_paces(pacing):
    """Small enough to run with the JIT off too."""
    for seed in (0, 15):
        run_case(seed, *PLANS["every step"], pacing, 40, [40])


def run_large_case(seed, pacing):
    """With few matches among many windows, so that the bounds decide."""
    rng = np.random.default_rng(seed)
    kinds = [signals.KINDS[seed % len(signals.KINDS)], *rng.choice(signals.KINDS, rng.integers(2))]
    data = [series + 50 for series in signals.fleet(rng, kinds, rng.integers(1500, 6000, 3))]
    index, channels = msindex.build(data, _tuning=PLANS["every step"][1]), list(range(len(kinds)))
    for length in rng.choice([30, 70, 150, 400], 2).tolist():
        query = signals.query_for(rng, data, length, channels)
        options = pacing | {"k": 3, "normalize": random_modes(rng, query, channels)}
        matches = index.search(query, **options)
        brute = index.search(query, method="brute", **options)
        for name in ("series", "start", "end", "distance"):
            np.testing.assert_array_equal(getattr(matches, name), getattr(brute, name))


@pytest.mark.parametrize("pacing", [{"warp": 0.05}, {"stretch": 0.2}], ids=["warp", "stretch"])
@pytest.mark.parametrize("seed", range(2 * len(signals.KINDS)))
def test_large_cases_match_brute_force(seed, pacing):
    run_large_case(seed, pacing)


@pytest.mark.parametrize("normalize", MODES)
@pytest.mark.parametrize("pacing", [{"warp": 0.05}, {"stretch": 0.25}], ids=["warp", "stretch"])
def test_the_bounds_do_the_work(rng, pacing, normalize):
    series, query = 1000 + signals.walk(rng, 200_000), 1000 + signals.walk(rng, 200)
    stats = msindex.build(series).search(query, normalize=normalize, **pacing).stats
    assert stats["verified"] < 0.03 * stats["windows"]


@pytest.mark.parametrize("pacing", [{"warp": 0.06}, {"stretch": 0.1}], ids=["warp", "stretch"])
@pytest.mark.parametrize("kind", signals.KINDS)
def test_no_bound_passes_a_windows_own_distance(kind, pacing):
    """With that distance as the limit, any bound that is too high loses the window."""
    rng = np.random.default_rng(signals.KINDS.index(kind))
    data = [signals.fleet(rng, [kind, signals.walk], [700])[0] + 50]
    index = msindex.build(data, _tuning=PLANS["every step"][1])
    for length, channels in [(9, [0]), (50, [0, 1]), (70, [0]), (150, [0])]:
        query = signals.query_for(rng, data, length, channels)
        own = pacing | {"channels": channels, "normalize": random_modes(rng, query, channels)}
        expected = oracle.profiles_by_length(data, query, **own)[0][0].min(axis=0)
        slack = 1e-9 * oracle.query_norm(query, own["normalize"], channels, None, None)
        for start in rng.permutation(np.flatnonzero(np.isfinite(expected)))[:12]:
            limit = expected[start] * (1 + 1e-9) + slack
            assert len(index.search(query, max_distance=limit, starts={0: [start]}, **own)) == 1
