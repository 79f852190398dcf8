"""What the modes, masks and filters cost. Each docstring is its table's title."""

from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec

import numpy as np

import msindex
from benchmarks.harness import Plan, Row
from benchmarks.speed import EVENTS, best_of
from benchmarks.workloads import DataSet, Query, queries

_QUERIES = 8


def _mask(length: int, *shares: tuple[float, float]) -> np.ndarray:
    place = np.arange(length) / length
    return np.any([(low <= place) & (place < high) for low, high in shares], axis=0)


def _variants(data: DataSet, query: Query) -> dict[str, dict[str, object]]:
    length = query.values.shape[1]
    first, *_ = query.channels
    sample = np.concatenate([series[first, ::97] for series in data.series])
    rows = int(np.median([series.shape[1] for series in data.series]))
    is_positive = query.values.mean(axis=1) > 0
    modes = ["relative" if own else "center" for own in is_positive]
    return {
        "center": {"normalize": "center"},
        "relative": {"normalize": dict(zip(query.channels, modes, strict=True))},
        "amplitude": {"amplitude": 2},
        "where": {"where": {first: tuple(np.quantile(sample, [0.1, 0.9]))}},
        "one part": {"ignore": _mask(length, (0.4, 0.6))},
        "two parts": {"ignore": _mask(length, (0.3, 0.4), (0.7, 0.8))},
        "a tenth": {"before": rows // 10 + length},
        "any mask / scan": {"ignore": np.random.default_rng(0).random(length) < 0.3},
    }


def option_costs(plan: Plan) -> Iterator[Row]:
    """Times over the plain normalised search, as medians. The last is over a plain scan"""
    for data in plan.sets:
        index = msindex.build(data.series)
        for kind in EVENTS:
            ratios = []
            for query in queries(data, kind, _QUERIES):
                variants = _variants(data, query)
                search = partial(query.on, index)
                calls: list[Callable[[], object]] = [search, partial(search, method="scan")]
                calls += [partial(search, **options) for options in variants.values()]
                plain, scan, *others, masked = best_of(calls, 2)
                ratios.append([*np.divide(others, plain), masked / scan])
            medians = dict(zip(variants, np.median(ratios, axis=0), strict=True))
            yield {"data": data.name, "workload": kind} | medians


def profiles(plan: Plan) -> Iterator[Row]:
    """The profile of the longest series on one channel. STUMPY's column is times slower"""
    for data in plan.sets:
        series = max(data.series, key=lambda one: one.shape[1])[0].copy()
        index = msindex.build(series)
        for kind in EVENTS:
            query = data.held_out[0][0, : int(kind.removeprefix("event-"))].copy()
            calls = [partial(index.profile, query, 0)]
            if find_spec("stumpy"):
                import stumpy

                calls.append(partial(stumpy.mass, query, series))
            ours, *theirs = best_of(calls, 5)
            row = {"data": data.name, "rows": len(series), "length": len(query), "ms": 1e3 * ours}
            yield row | ({"stumpy.mass": theirs[0] / ours} if theirs else {})
