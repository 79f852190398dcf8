"""A planted copy is found at its own distance, where means and deviations are nearly 0."""

import numpy as np
import pytest
import signals
from test_exactness import PLANS
from test_options import MODES

import msindex

ROWS = 1500


def balanced_wave(rng, length):
    return np.sin(np.arange(ROWS) * 2 * np.pi / length)


def balanced_noise(rng, length):
    period = rng.normal(size=length)
    return np.resize(period - period.mean(), ROWS)


def square_wave(rng, length):
    return np.resize([1.0, -1.0], ROWS) * (1 + 1e-9 * rng.random(ROWS))


def last_bits(rng, length):
    return 1 + np.spacing(1.0) * rng.integers(-1, 2, ROWS) * (rng.random(ROWS) < 0.2)


def quiet_beside_loud(rng, length):
    return rng.normal(size=ROWS) * np.where(np.arange(ROWS) // (2 * length) % 2, 1e-14, 1)


def rare_dust(rng, length):
    return (rng.random(ROWS) < 2 / length) * 10.0 ** rng.integers(-40, 0, ROWS)


KINDS = [balanced_wave, balanced_noise, square_wave, last_bits, quiet_beside_loud, rare_dust]


def options_for(rng, window):
    length = window.shape[1]
    pacing = [
        {},
        {"warp": 3},
        {"stretch": 0.1},
        {"warp": 1, "stretch": 0.05},
        {"ignore": np.arange(length) // 2 % 5 == 1},
    ]
    filters = [
        {},
        {"amplitude": (1, 1)},
        {"where": {0: (window[0].min(), window[0].max())}},
        {"weights": "balanced"},
        {"one_per_series": True},
    ]
    return [one | filters[rng.integers(len(filters))] for one in pacing]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(len(PLANS)))
def test_a_planted_copy_is_found(seed, kind, mode):
    rng = np.random.default_rng([seed, KINDS.index(kind), MODES.index(mode)])
    (method, tuning), length = list(PLANS.values())[seed], int(rng.choice([8, 16, 50, 128]))
    first = (kind(rng, length) + rng.choice([1e-3, 1e-6, 1e-9, 1e-13])) * rng.choice(
        [1, 1e-30, 1e9]
    )
    data = np.stack([first, 99 + signals.waves(rng, ROWS)])[: rng.integers(1, 3)]
    index = msindex.build(data, length, normalize=mode is not False, _tuning=tuning)
    windows = np.lib.stride_tricks.sliding_window_view(first, length)
    is_positive = windows.mean(axis=1) > 2e-14 * np.abs(windows).max(axis=1)
    start = int(rng.choice(np.flatnonzero(is_positive)))
    window = data[:, start : start + length]
    for options in options_for(rng, window):
        query = window * (1 + rng.choice([0, 0, 1e-15]) * rng.normal(size=window.shape))
        options["normalize"] = mode
        if "amplitude" in options:
            query = window
        try:
            (own,) = index.search(query, starts={0: [start]}, method="brute", **options)
        except msindex.InputError:  # stretched or masked, the mean may not be positive
            assert mode == "relative" and options.keys() & {"stretch", "ignore"}
            continue
        assert own.distance == 0 or not np.array_equal(query, window)
        assert index.search(query, 1, method=method, **options)[0].distance <= own.distance
        options |= {"exclusion": 0, "one_per_series": False, "max_distance": own.distance}
        assert start in index.search(query, None, method=method, **options).start


def test_a_warped_copy_whose_mean_float32_cannot_see():
    series = np.sin(np.arange(3000) * np.pi / 8) + 1e-9
    (match,) = msindex.search(series, series[2873:2889], 1, warp=3, normalize="relative")
    assert match.distance == 0
