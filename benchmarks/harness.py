"""Running one method on one data set in a process of its own, within limits, and checking it."""

import multiprocessing
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import msindex
from benchmarks.methods import PEERS, Factory
from benchmarks.workloads import DataSet, Query, random_walks

Row = dict[str, Any]
DISAGREES = "DISAGREES"


@dataclass(frozen=True)
class Plan:
    """What a run measures, and its limits."""

    sets: list[DataSet]
    full: bool
    queries: int
    seconds: float  # for one method on one data set
    memory: float  # bytes that it may add
    labelled: tuple[Path, ...] = ()  # tables with the columns series, good and event
    events: Path | None = None  # a folder of NAME.parquet, each with its events in NAME.csv


def timed(call: Callable[..., Any], *arguments: Any, **options: Any) -> float:
    started = time.perf_counter()
    call(*arguments, **options)
    return time.perf_counter() - started


def anonymous_bytes(process: psutil.Process) -> int:
    """Resident memory that no file backs."""
    try:
        memory = process.memory_info()
    except psutil.Error:
        return 0
    return memory.rss - getattr(memory, "shared", 0)


def isolated(
    work: Callable[[], Iterator[Any]], seconds: float, memory: float
) -> tuple[list[Any], str]:
    """What `work` yields in a forked process, and why it was stopped if it was."""
    receiver, sender = multiprocessing.Pipe(duplex=False)

    def run() -> None:
        for result in work():
            sender.send(result)

    before = anonymous_bytes(psutil.Process())
    started = time.monotonic()
    child = multiprocessing.get_context("fork").Process(target=run)
    child.start()
    results = []
    problem = ""
    peak = 0
    process = psutil.Process(child.pid)
    while not problem and (child.is_alive() or receiver.poll()):
        if receiver.poll(0.01):
            results.append(receiver.recv())
        peak = max(peak, anonymous_bytes(process) - before)
        problem = (
            "over time limit"
            if time.monotonic() - started > seconds
            else "over memory limit"
            if peak > memory
            else ""
        )
    child.kill()
    child.join()
    return results, problem or ("failed" if child.exitcode else "")


def warm_up(factory: Factory, normalize: bool) -> None:
    series = random_walks(3, 2, 600)
    factory(series, 64, normalize).search(series[1][:, 9:73] + 1, [0, 1], 1)


def compare(
    plan: Plan,
    data: DataSet,
    normalize: bool,
    methods: dict[str, Factory],
    workloads: dict[Any, list[Query]],
    **labels: Any,
) -> list[Row]:
    """A row for each method and workload. Every answer is checked against an exact scan."""
    plain = msindex.build(data.series, normalize=normalize)
    truth = {
        name: [q.on(plain, 2, method="scan").distance for q in own]
        for name, own in workloads.items()
    }
    windows = sum(max(one.shape[1] - data.window + 1, 0) for one in data.series)
    del plain
    rows = []
    for method, factory in methods.items():

        def work(factory: Factory = factory, method: str = method) -> Iterator[Row]:
            warm_up(factory, normalize)
            started = time.perf_counter()
            built = factory(data.series, data.window, normalize)
            build = {
                "build s": time.perf_counter() - started,
                "size %": 100 * built.nbytes / data.nbytes,
            }
            for name, own in workloads.items():
                seconds = []
                answers = []
                while len(seconds) < len(own) and sum(seconds) < plan.seconds / 60:
                    query = own[len(seconds)]
                    started = time.perf_counter()
                    answers.append(built.search(query.values, query.channels, query.k))
                    seconds.append(time.perf_counter() - started)
                agree = all(
                    np.allclose(a.distance, t, 1e-6, 1e-6 * normalize)
                    for a, t in zip(answers, truth[name], strict=False)
                )
                row = build | {"query ms": 1e3 * np.median(seconds), "queries": len(seconds)}
                if answers[0].examined is not None:
                    row["pruned %"] = 100 - 100 * np.median([a.examined for a in answers]) / windows
                yield row | {"status": "" if agree else "inexact" if method in PEERS else DISAGREES}

        if method not in PEERS:  # compiled once here, and inherited by the fork
            warm_up(factory, normalize)
        results, problem = isolated(work, plan.seconds, plan.memory)
        results += [{"status": problem}] * (len(workloads) - len(results))
        common = {"data": data.name, "mode": mode_name(normalize), **labels, "method": method}
        rows += [
            common | {"workload": name} | result
            for name, result in zip(workloads, results, strict=True)
        ]
    return rows


def mode_name(normalize: bool) -> str:
    return "z" if normalize else "raw"
