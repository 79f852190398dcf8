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
