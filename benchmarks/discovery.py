"""Discords, motifs and the matrix profile. Each docstring is its table's title."""

import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import msindex
from benchmarks.harness import Plan, Row, timed
from benchmarks.speed import best_of, traced
from benchmarks.workloads import DataSet
from msindex.cli.datasets import EVENT_CHANNELS, EVENT_ROWS, simulated_fleet

LENGTH = 100
MOST_ROWS = 700_000
PEER_ROWS = 8192
MOTIF_ROWS = 400_000
SCAMP_ROWS = 65_536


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
    msindex.build(np.arange(1000.0)).matrix_profile(LENGTH)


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


_ATTIMO = """
import sys, time, numpy, pyattimo
values, started = numpy.load(sys.argv[1]), time.process_time()
motif = next(iter(pyattimo.MotifsIterator(values, w=int(sys.argv[2]), top_k=1)))
print(time.process_time() - started, motif.distance)
"""


def motif_peers(plan: Plan) -> Iterator[Row]:
    """The first motif of one channel, against ATTIMO, which is approximate: processor time"""
    _compile()
    for data in plan.sets:
        values = np.concatenate([one[0] for one in _first_rows(data, MOTIF_ROWS)])[:MOTIF_ROWS]
        values = values[np.isfinite(values)]
        started = time.process_time()
        motifs = msindex.build(values).motifs(LENGTH, 1, min_similarity=0.5, threads=1)
        ours = time.process_time() - started
        row = {"data": data.name, "rows": len(values), "s": ours}
        with tempfile.TemporaryDirectory() as folder:
            np.save(path := Path(folder, "values.npy"), values)
            command = [sys.executable, "-c", _ATTIMO, str(path), str(LENGTH)]
            try:  # in a process of its own, since it hangs on one thread
                done = subprocess.run(
                    command, capture_output=True, check=True, timeout=plan.seconds
                )
            except subprocess.SubprocessError as error:
                yield row | {"ATTIMO": type(error).__name__}
                continue
        seconds, distance = map(float, done.stdout.split()[-2:])
        distances = {
            "distance": motifs[0].distance[1] if motifs else math.nan,
            "its distance": distance,
        }
        yield row | {"ATTIMO s": seconds, "ratio": seconds / ours} | distances


def _scamp_seconds(values: np.ndarray) -> float:
    """For one channel. It is NaN if SCAMP is not installed."""
    try:
        import pyscamp
    except ImportError:
        return math.nan
    return timed(pyscamp.selfjoin, np.nan_to_num(values), LENGTH, threads=1)


def _with_noise(plan: Plan, rows: int) -> Iterator[tuple[str, list[np.ndarray]]]:
    yield from ((data.name, _first_rows(data, rows)) for data in plan.sets)
    yield (
        "simulated white noise",
        [np.random.default_rng(0).normal(size=(2, min(rows, 2 * SCAMP_ROWS)))],
    )


def scamp(plan: Plan) -> Iterator[Row]:
    """The matrix profile at length 100: times faster than SCAMP, which has only one channel"""
    _compile()
    rows = SCAMP_ROWS * (1 + plan.full)
    for name, series in _with_noise(plan, 2 * rows):
        values = np.concatenate(series, axis=1)[:, :rows].copy()
        peer = _scamp_seconds(values[0])
        one, two = (partial(msindex.build(values[:n]).matrix_profile, LENGTH) for n in (1, 2))
        calls = [partial(one, threads=1), partial(two, threads=1), partial(one, threads=2)]
        alone, wider, shared = best_of(calls, 2)
        yield {
            "data": name,
            "rows": values.shape[1],
            "s": alone,
            "one channel": peer / alone,
            "two channels": peer / wider,
            "second thread": alone / shared,
        }


def discovery_scamp(plan: Plan) -> Iterator[Row]:
    """Two channels: times faster than SCAMP on one, whose time on 65,536 rows is scaled up"""
    _compile()
    for name, series in _with_noise(plan, MOST_ROWS):
        values = np.concatenate([one[0] for one in series])
        sample = values[:SCAMP_ROWS]
        peer = _scamp_seconds(sample) * (len(values) / len(sample)) ** 2
        row: Row = {"data": name, "rows": len(values)}
        for job, call in _jobs(msindex.build(series)).items():
            if "neighbours" not in job:
                seconds = timed(call, threads=1)
                row |= {f"{job} s": seconds, job: peer / seconds}
        yield row


def demo_discords(plan: Plan) -> Iterator[Row]:
    """The demo's discords, in 1.3 million simulated rows, on two threads"""
    _compile()
    index = msindex.build(simulated_fleet().flights)
    for channels, neighbours in ((EVENT_CHANNELS, 10), (EVENT_CHANNELS, 1), (["altitude"], 10)):
        call = partial(index.discords, EVENT_ROWS, channels=channels, neighbours=neighbours)
        (seconds,) = best_of([partial(call, threads=2)], 2)
        yield {"channels": " ".join(channels), "neighbours": neighbours, "s": seconds}
