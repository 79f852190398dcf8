"""Threads, forks and Ctrl-C."""

import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import oracle
import pytest
import signals

import msindex
from msindex.support.tuning import Tuning


@pytest.fixture
def case(rng):
    data = signals.fleet(rng, [signals.walk, signals.noise], [5000] * 4)
    queries = [
        signals.query_for(rng, data, int(length), [0, 1]) for length in rng.integers(60, 66, 24)
    ]
    return data, msindex.build(data, 64, threads=2, _tuning=Tuning(shared_work=1)), queries


def test_many_threads_search_one_index(case):
    data, index, queries = case
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda query: index.search(query, threads=3), queries))
    for query, matches in zip(queries, answers, strict=True):
        oracle.check(matches, data, query)


def test_the_build_does_not_depend_on_threads(rng):
    data = signals.fleet(rng, [signals.walk, signals.holed], [700_000, 3000])
    one, three = (msindex.build(data, 100, threads=n)._snapshot.segments[0] for n in (1, 3))
    for name in ("samples", "tree"):
        for first, second in zip(getattr(one, name), getattr(three, name), strict=True):
            np.testing.assert_array_equal(first, second)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_search_after_fork(case):
    data, index, queries = case
    index.search(queries[0], threads=3)
    child = multiprocessing.get_context("fork").Process(
        target=lambda: oracle.check(index.search(queries[1], threads=3), data, queries[1])
    )
    child.start()
    child.join(120)
    child.kill()
    assert child.exitcode == 0


HOURS_OF_WORK = """
import sys, threading, numpy as np, msindex
from msindex.engine.plan import {module} as module
series = np.random.default_rng(0).normal(size=4_000_000)
index = msindex.build(series)
index.search(series[:50], {pacing})
def announcing(*arguments, sweep=module.{kernel}, first=threading.Lock()):
    if first.acquire(blocking=False):
        print("searching", flush=True)
    return sweep(*arguments)
module.{kernel} = announcing
try:
    index.search(-series[:{length}], None, max_distance=1e9, threads={threads}, {pacing})
except KeyboardInterrupt:
    sys.exit(130)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    ("module", "kernel", "length", "pacing"),
    [
        ("worker", "sweep_tiles", 2_000_000, "method='brute'"),
        ("warped", "sweep_warped", 20_000, "warp=0.1"),
        ("stretched", "sweep_paces", 100_000, "stretch=0.25, exclusion=0"),
    ],
)
def test_ctrl_c_stops_a_search_and_its_helpers(threads, module, kernel, length, pacing):
    code = HOURS_OF_WORK.format(
        module=module, kernel=kernel, length=length, pacing=pacing, threads=threads
    )
    command = [sys.executable, "-c", code]
    reset = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(command, stdout=subprocess.PIPE, preexec_fn=reset) as process:
        try:
            assert process.stdout.readline() == b"searching\n"
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
