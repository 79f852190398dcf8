"""The product's own targets for speed and memory. Each docstring is its table's title."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import msindex
from benchmarks.baselines.scans import Mass
from benchmarks.harness import Plan, Row, isolated, mode_name, timed, warm_up
from benchmarks.methods import PEERS, Factory
from benchmarks.workloads import DataSet, Query, queries, walks
from msindex.support.parallel import run_all

MODES = (False, True)
WORKLOADS = ("planted", "unseen", "distinct", "other-length")
EVENTS = ("event-30", "event-120", "event-500")


def _cells(plan: Plan) -> Iterator[tuple[DataSet, bool, Row]]:
    for data in plan.sets:
        for normalize in MODES:
            yield data, normalize, {"data": data.name, "mode": mode_name(normalize)}


def best_of(calls: list[Callable[[], object]], rounds: int = 3) -> list[float]:
    """Each call's least time. They take turns, so that a noisy moment touches them all."""
    return np.min([[timed(call) for call in calls] for _ in range(rounds)], axis=0).tolist()


def traced(call: Callable[[], object]) -> int:
    """The most bytes that a call has allocated at once."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def floor(plan: Plan) -> Iterator[Row]:
    """One thread, as multiples of the FFT floor"""
    for data, normalize, row in _cells(plan):
        mass = Mass(data.series, data.window, False)
        build = partial(msindex.build, data.series, data.window, normalize=normalize, threads=1)
        index = build()
        whole = queries(data, "planted", 1)[0]
        seconds, z_floor = best_of(
            [build, partial(mass.inverse_transforms, whole.values, whole.channels, False)], 2
        )
        row |= {
            "build z-floors": seconds / z_floor,
            "build peak x data": traced(build) / data.nbytes,
        }
        row["size %"] = 100 * index.nbytes / data.nbytes
        for kind in EVENTS + WORKLOADS:
            own = queries(data, kind, plan.queries)
            ours = [timed(query.on, index) for query in own]
            base = [
                timed(mass.inverse_transforms, q.values, q.channels, not normalize) for q in own[:5]
            ]
            row |= {f"{kind} ms": 1e3 * np.median(ours), kind: np.median(base) / np.median(ours)}
        yield row


def never_slow(plan: Plan) -> Iterator[Row]:
    """The worst time of method="auto" over that of method="scan" on one query"""
    noise = list(np.random.default_rng(0).normal(size=(22, 2, 100_000)))
    for data in [*plan.sets, DataSet("white noise", noise[1:], noise[:1], 256)]:
        for normalize in MODES:
            index = msindex.build(data.series, data.window, normalize=normalize)
            row = {"data": data.name, "mode": mode_name(normalize)}
            for kind in ("unseen", "distinct", "white"):
                pairs = [
                    best_of([partial(q.on, index), partial(q.on, index, method="scan")])
                    for q in queries(data, kind, 4)
                ]
                row[kind] = max(auto / scan for auto, scan in pairs)
            yield row


def threads(plan: Plan) -> Iterator[Row]:
    """The speed-up from a second thread. The control is two independent scans"""
    for data, normalize, row in _cells(plan):
        build = partial(msindex.build, data.series, data.window, normalize=normalize)
        own = queries(data, "unseen", 12)
        index = build()
        tasks = {
            "build": build,
            "hard query": lambda threads, index=index, own=own: [
                query.on(index, threads) for query in own
            ],
            "search_many": partial(index.search_many, [query.values for query in own] * 2, k=1),
        }
        tasks["control"] = partial(
            run_all, partial(index.search, k=1, method="scan", threads=1), [own[0].values] * 2
        )
        for name, task in tasks.items():
            one, two = best_of([partial(task, threads=count) for count in (1, 2)])
            row[name] = one / two
        yield row


def many_queries(plan: Plan) -> Iterator[Row]:
    """Event queries on the first two channels: times faster than a loop of `search`"""
    count = 1000 if plan.full else 300
    for data, normalize, row in _cells(plan):
        pair = DataSet(
            data.name, *([one[:2] for one in part] for part in (data.series, data.held_out)), 0
        )
        index = msindex.build(pair.series, normalize=normalize)
        for kind in EVENTS:
            asked = [query.values for query in queries(pair, kind, count)]
            msindex.build(pair.series[0][:, :20_000]).search_many(asked[:200])  # compiles
            loop = np.mean([timed(index.search, one, threads=1) for one in asked[::5]])
            row[kind] = loop * count / timed(index.search_many, asked, threads=1)
        yield row


def _cold_then_warm(
    factory: Factory, data: DataSet, normalize: bool, query: Query
) -> Iterator[float]:
    warm_up(factory, normalize)
    started = time.perf_counter()
    built = factory(data.series, data.window, normalize)
    built.search(query.values, query.channels, 1)
    yield time.perf_counter() - started
    yield timed(built.search, query.values, query.channels, 1)


def peers(plan: Plan) -> Iterator[Row]:
    """One unseen query on one thread, cold and after set-up. Peers' columns are times slower"""
    for data, normalize, row in _cells(plan):
        query = queries(data, "unseen", 1)[0]
        index = msindex.build(data.series, data.window, normalize=normalize)
        one_shot = partial(
            msindex.search, data.series, query.values, 1, normalize=normalize, threads=1
        )
        cold, warm = best_of([one_shot, partial(query.on, index)])
        row |= {"one-shot ms": 1e3 * cold, "indexed ms": 1e3 * warm}
        for name, factory in PEERS.items():
            seconds, problem = isolated(
                partial(_cold_then_warm, factory, data, normalize, query), plan.seconds, plan.memory
            )
            row |= {
                f"{name}, cold": problem or seconds[0] / cold,
                f"{name}, set up": problem or seconds[1] / warm,
            }
        yield row


def ten_times(plan: Plan) -> Iterator[Row]:
    """Growth from a tenth of the data to all of it"""
    for data, normalize, row in _cells(plan):
        sizes = (data.first(0.1), data)
        builds = [
            partial(msindex.build, one.series, data.window, normalize=normalize, threads=1)
            for one in sizes
        ]
        own = queries(sizes[0], "planted", plan.queries)
        indexes = [build() for build in builds]
        small, large = np.median(
            [best_of([partial(query.on, index) for index in indexes]) for query in own], axis=0
        )
        seconds = best_of(builds)
        row |= {"data x": data.nbytes / sizes[0].nbytes, "build x": seconds[1] / seconds[0]}
        yield row | {
            "memory x": traced(builds[1]) / traced(builds[0]),
            "planted query x": large / small,
        }


def large_answers(plan: Plan) -> Iterator[Row]:
    """Many results and many ties, at two sizes ten times apart"""
    data = walks(210, 2, 10_240, 256)
    index = msindex.build(data.series, 256)
    query = queries(data, "unseen", 1)[0].values
    radius = index.search(query, 1_000_000, exclusion=0).distance

    def refused(limit: int) -> list[None]:
        try:
            index.search(query, None, max_distance=1e9, exclusion=0, max_results=limit, threads=1)
        except msindex.InputError:
            return []
        raise AssertionError("not refused")

    for tenth in (True, False):
        scale = 1 if tenth else 10
        flat = msindex.build(np.full(scale * 1_000_000, 3.0), 256)
        cases = {
            f"k={100 * scale}": partial(index.search, query, 100 * scale, threads=1),
            f"range of {100_000 * scale:,}": partial(
                index.search,
                query,
                None,
                max_distance=radius[100_000 * scale - 1],
                exclusion=0,
                threads=1,
            ),
            f"refused past {100_000 * scale:,}": partial(refused, 100_000 * scale),
            f"{scale} million constant, constant query": partial(
                flat.search, np.ones(256), threads=1
            ),
            f"{scale} million constant, other query": partial(flat.search, query[0], threads=1),
        }
        for name, call in cases.items():
            yield {
                "case": name,
                "results": len(call()),
                "seconds": best_of([call], 2)[0],
                "peak MB": traced(call) / 1e6,
            }
