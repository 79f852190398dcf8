"""Every mode, mask and filter gives the oracle's answer, on every plan and on nasty data."""

import numpy as np
import oracle
import pytest
import signals
from test_exactness import PLANS

import msindex

MODES = [False, True, "center", "relative"]


def random_mask(rng, shape):
    length, style = shape[1], rng.integers(4)
    mask = rng.random(shape if rng.random() < 0.3 else length) < [0, 0, 0.1, 0.6][style]
    for _ in range(style + 1 if style < 2 else 0):
        first = rng.integers(length)
        mask[..., first : first + rng.integers(1, length // 3 + 2)] = True
    if mask.ndim == 2 and len(mask) > 1 and rng.random() < 0.2:
        mask[-1] = True
    mask.reshape(-1)[rng.integers(length)] = False
    return mask


def random_comparison(rng, query, channels):
    options = {"channels": channels}
    if rng.random() < 0.4:
        options["ignore"] = random_mask(rng, query.shape)
    counted = ~np.broadcast_to(options.get("ignore", False), query.shape)
    modes = [MODES[at] for at in rng.integers(4, size=len(query))]
    modes = modes if rng.random() < 0.5 else modes[:1] * len(query)
    for at, row in enumerate(query):  # a mean near zero is all rounding
        own = row[counted[at]]
        if modes[at] == "relative" and len(own) and own.mean() <= 1e-3 * np.abs(own).max():
            modes[at] = "center"
    query[~counted & (rng.random(query.shape) < 0.5)] = np.nan
    return options | {"normalize": dict(zip(channels, modes, strict=True))}


def random_filters(rng, data, channels):
    options, longest = {}, max(series.shape[1] for series in data)
    if rng.random() < 0.3:
        limits = [(0.5, 2.0), (0.01, np.inf), (0.0, 0.9), (1.0, 1.0)][rng.integers(4)]
        options["amplitude"] = limits if rng.random() < 0.5 else {channels[0]: limits}
    if rng.random() < 0.3:
        channel = int(rng.integers(len(data[0])))
        values = np.append(data[0][channel][np.isfinite(data[0][channel])], 0)
        ends = np.quantile(
            values, [rng.choice([0, 0.02, 0.4]), rng.choice([0.7, 1])], method="nearest"
        )
        options["where"] = {channel: tuple(ends)}
    if rng.random() < 0.2:
        options |= {"after": int(rng.integers(longest // 2)), "before": longest * 3 // 4 + 1}
    return options


def run_options_case(seed, method, tuning, longest, lengths):
    rng = np.random.default_rng(seed)
    window, kinds = int(rng.choice(lengths)), list(rng.choice(signals.KINDS, rng.integers(1, 4)))
    data = signals.fleet(rng, kinds, [2 * window + longest, *rng.integers(1, longest, 3)])
    if rng.random() < 0.5:  # positive, for the relative mode
        data = [series + 50 for series in data]
    index = msindex.build(data, window, normalize=bool(seed % 2), _tuning=tuning)
    for _ in range(3):
        channels = rng.permutation(len(kinds))[: rng.integers(1, len(kinds) + 1)].tolist()
        query = signals.query_for(rng, data, window, channels)
        own = random_comparison(rng, query, channels) | random_filters(rng, data, channels)
        options = own | {"k": int(rng.choice([1, 5, 40])), "exclusion": [None, 0][rng.integers(2)]}
        if rng.random() < 0.25:
            step = rng.choice([2, 7, 100])
            options["starts"] = {0: np.flatnonzero(rng.random(9000) < 1 / step), 2: [0, 1, 2, 50]}
        if rng.random() < 0.15:
            options["without"] = [int(rng.integers(4))]
        matches = index.search(query, method=method, threads=int(rng.integers(1, 3)), **options)
        oracle.check(matches, data, query, **options)
        brute = index.search(query, method="brute", **options)
        for name in ("series", "start", "distance"):
            np.testing.assert_array_equal(getattr(matches, name), getattr(brute, name))
        norm = oracle.query_norm(query, own["normalize"], channels, None, own.get("ignore"))
        expected = oracle.profiles(data[:1], query, **own)[0]
        np.testing.assert_allclose(index.profile(query, 0, **own), expected, 1e-6, 1e-9 * norm)


@pytest.mark.parametrize("plan", PLANS)
@pytest.mark.parametrize("seed", range(24))
def test_options_match_the_oracle(plan, seed):
    seed += 24 * list(PLANS).index(plan)
    run_options_case(seed, *PLANS[plan], longest=2000, lengths=[3, 16, 31, 64, 100, 257, 400])


@pytest.mark.parametrize("plan", ["every step", "no fft", "index"])
def test_small_case_with_options(plan):
    """Small enough to run with the JIT off too."""
    for seed in range(3):
        run_options_case(seed + 3 * list(PLANS).index(plan), *PLANS[plan], 150, [9, 50])


@pytest.mark.parametrize(
    "options",
    [
        {"normalize": "center"},
        {"normalize": "relative"},
        {"ignore": np.arange(200) % 2 == 0},
        {"ignore": np.arange(200) // 40 == 2, "normalize": False},
        {"amplitude": (1.5, 3)},
        {"where": {0: (1000, 1100)}},
        {"starts": {0: np.arange(0, 40_000, 3)}},
    ],
    ids=lambda options: "-".join(options),
)
def test_the_bounds_do_the_work(rng, options):
    series, query = 1000 + signals.walk(rng, 40_000), 1000 + signals.walk(rng, 200)
    matches = msindex.build(series).search(query, **options)
    oracle.check(matches, [series], query, **options)
    assert len(matches) == 10 and matches.stats["verified"] < 400
