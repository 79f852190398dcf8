"""Patterns and watching. Each docstring is its table's title."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import psutil

import msindex
from benchmarks.harness import Plan, Row, anonymous_bytes
from benchmarks.speed import best_of

LENGTH, SIMILARITY = 120, 0.9


def _walks(rows: int, seed: int = 0) -> np.ndarray:
    return np.random.default_rng(seed).normal(size=(2, rows)).cumsum(axis=1)


def _feed(pattern: msindex.Pattern, calls: list) -> None:
    watcher = msindex.watch([pattern])
    for rows in calls:
        watcher.feed(rows)


def watching(plan: Plan) -> Iterator[Row]:
    """Feeding a watcher one example of 120 rows on two channels, over a search from cold data"""
    data = _walks(1_000_000)
    query = data[:, 5000 : 5000 + LENGTH]
    pattern = msindex.Pattern([query], min_similarity=SIMILARITY)

    def cold(rows: np.ndarray) -> None:
        msindex.search(rows, query, None, min_similarity=SIMILARITY, overlap=0.1, threads=1)

    def row(name: str, ours: float, search: float) -> Row:
        return {"fed as": name, "ms": 1e3 * ours, "search ms": 1e3 * search, "ratio": ours / search}

    calls = np.split(data, 100, axis=1)
    yield row(
        "10,000 rows a call, in all",
        *best_of([partial(_feed, pattern, calls), partial(cold, data)], 7),
    )
    for count in (1, 1000):
        watcher, rows = msindex.watch([pattern]), iter(range(1000, data.shape[1]))
        watcher.feed({at: data[:, at * 900 : at * 900 + 1000] for at in range(count)})
        calls = iter(
            [
                {at: data[:, at * 900 + n, None] for at in range(count)}
                for _, n in zip(range(100), rows, strict=False)
            ]
        )
        both = [lambda w=watcher, c=calls: w.feed(next(c)), partial(cold, data[:, :1000])]
        yield row(f"one row for each of {count:,} series, over 1,000 rows", *best_of(both, 100))


def watcher_memory(plan: Plan) -> Iterator[Row]:
    """What a watcher adds to its process as it is fed 100 million rows"""
    data = _walks(1_000_000)
    watcher = msindex.watch([msindex.Pattern([data[:, :LENGTH]], min_similarity=SIMILARITY)])
    before = anonymous_bytes(psutil.Process())
    for millions in range(1, 101):
        for rows in np.split(data, 100, axis=1):
            watcher.feed(rows)
        if millions in (1, 10, 100):
            yield {
                "million rows": millions,
                "MB": (anonymous_bytes(psutil.Process()) - before) / 1e6,
            }


def examples(plan: Plan) -> Iterator[Row]:
    """A pattern of five examples of 120 rows, over a search for each in turn"""
    for data in plan.sets:
        index, rng = msindex.build(data.series), np.random.default_rng(0)
        for asked in ({"k": 10}, {"k": 1000}, {"k": None, "min_similarity": 0.9}):
            ratios = []
            for _ in range(5):
                series = int(rng.integers(len(data.series)))
                start = int(rng.integers(index.rows(series) - LENGTH))
                like = index.search_like(series, start, LENGTH, k=5, channels=[0, 1], overlap=0)
                if np.isnan(like.similarity).any():
                    continue
                search = partial(index.search, overlap=0.1, threads=1, **asked)
                together, apart = best_of(
                    [
                        partial(search, msindex.Pattern(like)),
                        lambda s=search, own=like: list(map(s, own)),
                    ]
                )
                ratios.append(together / apart)
            yield {
                "data": data.name,
                "k": asked["k"] or "all from 0.9",
                "median": np.median(ratios),
                "worst": max(ratios),
            }
