"""Inputs that defeat one stage or another. Each docstring is its table's title."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.signal import oaconvolve

import msindex
from benchmarks.harness import Plan, Row, mode_name
from benchmarks.speed import MODES, best_of

ROWS = 400_000
Case = tuple[str, np.ndarray, np.ndarray]  # its name, the series and the query


def _cases(rng: np.random.Generator) -> Iterator[Case]:
    def walk(rows: int) -> np.ndarray:
        return rng.normal(size=rows).cumsum()

    yield "long query", walk(ROWS), walk(40_000)
    yield "long query of noise", rng.normal(size=ROWS), rng.normal(size=40_000)
    for length in (30, 500, 10_000):
        for spike in (1e20, 9.97e36):
            series = walk(ROWS)
            series[ROWS // 3] = spike
            yield f"a value of {spike:g}", series, walk(length)
        meter = rng.poisson(10, 300_000 + length).cumsum().astype(float)
        yield "cumulative meter", meter[:300_000], meter[300_000:] - meter[200_000]
        yield "white noise", rng.normal(size=ROWS), rng.normal(size=length)
        yield "far from the query", rng.normal(size=ROWS), 1e4 + walk(length)
        yield "constant", np.full(ROWS, 3.0), walk(length)
        holed = np.where(rng.random(ROWS) < 0.2 / length, np.nan, walk(ROWS))
        yield "missing values", holed, walk(length)


def cliffs(plan: Plan) -> Iterator[Row]:
    """Ten matches on one channel, over the time of method="scan" and of one plain convolution"""
    for name, series, query in _cases(np.random.default_rng(0)):
        for normalize in MODES:
            index = msindex.build(series, len(query), normalize=normalize)
            search = partial(index.search, query, threads=1)
            convolve = partial(oaconvolve, series, query[::-1], "valid")
            auto, scan = best_of([search, partial(search, method="scan")], 5)
            (plain,) = best_of([convolve], 5)
            yield {
                "case": name,
                "length": len(query),
                "mode": mode_name(normalize),
                "ms": 1e3 * auto,
                "over scan": auto / scan,
                "over convolution": auto / plain,
                "verified": search().stats["verified"],
            }


def _steps(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Simulated mains with a fridge and a dishwasher; and a run of each."""
    fridge = np.repeat([0, 400, 200, 0], [20, 4, 300, 20])
    dishwasher = np.repeat([0, 250, 1200, 250, 1200, 0], [100, 400, 500, 600, 450, 100])
    mains = rng.normal(50, 3, ROWS // 2) + 900 * (rng.random(ROWS // 2) < 1e-3)
    for shape, every in ((fridge, 1100), (dishwasher, 40_000)):
        for start in range(0, len(mains) - 2 * every, every):
            rows = int(len(shape) * rng.uniform(0.85, 1.15))
            mains[start : start + rows] += shape[np.arange(rows) * len(shape) // rows]
    return mains, fridge, dishwasher


def event_cliffs(plan: Plan) -> Iterator[Row]:
    """What patterns for real events ask, over the time of a simpler question; simulated data"""
    rng = np.random.default_rng(0)
    mains, fridge, dishwasher = _steps(rng)
    search, walk, counts = (
        partial(msindex.build(values).search, threads=1)
        for values in (mains, rng.normal(size=100_000).cumsum(), rng.poisson(0.02, ROWS // 4))
    )
    example, *others = rng.normal(size=(101, 32)).cumsum(axis=1)
    wave, noise = np.sin(np.arange(30_000) * np.pi / 50), rng.normal(size=30_000)
    faint, plain = (msindex.build(wave + size * noise).matrix_profile for size in (1e-9, 1e-2))
    stretched, burst = partial(search, fridge, 375, stretch=0.3), rng.poisson(0.05, 200)
    paced = [np.interp(np.linspace(0, 199, rows), range(200), burst) for rows in range(182, 221, 4)]
    pairs = {
        "stretch with amplitude, over stretch": (partial(stretched, amplitude=2), stretched),
        "warp on a long event, over none": (
            partial(search, dishwasher, warp=0.1),
            partial(search, dishwasher),
        ),
        "100 counter-examples, over examples": (
            partial(walk, msindex.Pattern([example], unlike=others)),
            partial(walk, msindex.Pattern([example, *others])),
        ),
        "a profile with faint noise, over plain": (
            partial(faint, 100, threads=1),
            partial(plain, 100, threads=1),
        ),
        "stretch on sparse counts, over each length": (
            partial(counts, burst, stretch=0.1),
            lambda: [counts(one) for one in paced],
        ),
    }
    for name, calls in pairs.items():
        slow, quick = best_of(list(calls), 2)
        yield {"case": name, "ms": 1e3 * slow, "ratio": slow / quick}


def clean_signals(plan: Plan) -> Iterator[Row]:
    """Signals full of ties, at length 100: discords and motifs over the matrix profile's time"""
    rows = np.arange(100_000.0 if plan.full else 30_000.0)
    noise = np.random.default_rng(0).normal(size=len(rows))
    signals = {
        "ramp": rows / 10,
        "triangle wave": np.abs(rows % 777.7 - 388.85),
        "sine": np.sin(rows / 9),
        "square wave": 1.0 * (rows % 300 < 100),
        "bursts in silence": noise * (rows % 5000 < 1000),
        "white noise": noise,
    }
    for name, values in signals.items():
        index = msindex.build(values)
        calls = [
            partial(call, 100, normalize=mode, threads=1)
            for mode in ("center", True)
            for call in (index.matrix_profile, index.discords)
        ]
        calls.append(partial(index.motifs, 100, threads=1))
        centred, discords, profile, normalised, motifs = best_of(calls, 2)
        yield {
            "case": name,
            "profile s": profile,
            "discords": discords / centred,
            "normalised discords": normalised / profile,
            "motifs": motifs / profile,
        }
