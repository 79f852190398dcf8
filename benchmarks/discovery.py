"""Discords and motifs. Each docstring is its table's title."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import msindex
from benchmarks.harness import Plan, Row, timed
from benchmarks.speed import best_of, traced
from benchmarks.workloads import DataSet

LENGTH = 100
MOST_ROWS = 700_000
PEER_ROWS = 8192


def _first_rows(data: DataSet, rows: int) -> list[np.ndarray]:
    """On two channels."""
    series = data.series
    ends = np.cumsum([one.shape[1] for one in data.series])
    return [one[:2, :rows] for one in series[: max(int(np.searchsorted(ends, rows)), 1)]]


def _jobs(index: msindex.Index) -> dict[str, partial]:
    return {
        "discords": partial(index.discords, LENGTH),
        "normalised discords": partial(index.discords, LENGTH, normalize=True),
        "discords, 5 neighbours": partial(index.discords, LENGTH, neighbours=5),
        "three motifs": partial(index.motifs, LENGTH, 3),
    }


def _compile() -> None:
    for job in _jobs(msindex.build(np.random.default_rng(0).normal(size=3000).cumsum())).values():
        for _ in range(10):  # until the searches inside have compiled their bounds too
            job()


def discovery(plan: Plan) -> Iterator[Row]:
    """Discords and motifs of 100 rows on two channels: time, a second thread's gain, and memory"""
    _compile()
    for data in plan.sets:
        series = _first_rows(data, MOST_ROWS)
        windows = sum(max(one.shape[1] - LENGTH + 1, 0) for one in series)
        for name, job in _jobs(msindex.build(series)).items():
            one, two = best_of([partial(job, threads=1), partial(job, threads=2)], 1 + plan.full)
            peak = traced(partial(job, threads=2)) / windows
            yield {
                "data": data.name,
                "job": name,
                "s": one,
                "gain": one / two,
                "bytes a window": peak,
            }


def discord_growth(plan: Plan) -> Iterator[Row]:
    """The time of ten discords in ten times the rows, over that in a tenth"""
    _compile()
    for data in plan.sets:
        rows = sum(one.shape[1] for one in data.series)
        indexes = [msindex.build(_first_rows(data, count)) for count in (rows // 10 + 1, rows + 1)]
        few, many = best_of([partial(index.discords, LENGTH, threads=1) for index in indexes], 2)
        yield {"data": data.name, "rows": rows, "s": many, "ratio": many / few}


def discovery_peers(plan: Plan) -> Iterator[Row]:
    """Against STUMPY's mstump, which compares all pairs, on 8,192 rows of two channels"""
    import stumpy

    _compile()
    stumpy.mstump(np.random.default_rng(0).normal(size=(2, 4 * LENGTH)), LENGTH)
    for data in plan.sets:
        series = np.concatenate(_first_rows(data, 10 * PEER_ROWS), axis=1)[:, :PEER_ROWS].copy()
        peer = timed(stumpy.mstump, series, LENGTH)
        for name, job in _jobs(msindex.build(series)).items():
            (ours,) = best_of([partial(job, threads=1)])
            yield {
                "data": data.name,
                "job": name,
                "ms": 1e3 * ours,
                "mstump s": peer,
                "ratio": peer / ours,
            }
