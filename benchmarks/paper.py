"""The experiments of the paper's section 5. Each docstring is its table's title."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

import msindex
from benchmarks.baselines.published import PublishedIndex
from benchmarks.baselines.scans import BruteForce
from benchmarks.harness import DISAGREES, Plan, Row, compare, mode_name
from benchmarks.methods import EVERY, INDEXES, SCANS, Product
from benchmarks.speed import MODES, WORKLOADS, best_of
from benchmarks.workloads import DataSet, Query, queries, walks
from msindex.support.tuning import Tuning


def _planted(plan: Plan, data: DataSet) -> dict[str, list[Query]]:
    return {"planted": queries(data, "planted", plan.queries)}


def by_data_set(plan: Plan) -> Iterator[Row]:
    """Query time, windows pruned and queries to repay the build against MASS, by data set"""
    for data in plan.sets:
        for normalize in MODES:
            rows = compare(plan, data, normalize, EVERY, _planted(plan, data))
            mass = next(row for row in rows if row["method"] == "MASS")
            for row in rows:
                if "query ms" in row and "query ms" in mass:
                    row["x MASS"] = mass["query ms"] / row["query ms"]
                    if row["method"] in INDEXES and row["x MASS"] > 1:
                        saving = (mass["query ms"] - row["query ms"]) / 1e3
                        row["repaid after"] = max(
                            0, math.ceil((row["build s"] - mass["build s"]) / saving)
                        )
            yield from rows


def by_size(plan: Plan) -> Iterator[Row]:
    """Build time, size and query time against the number of series"""
    for share in (0.125, 0.25, 0.5):
        data = plan.sets[0].first(share)
        for normalize in MODES:
            yield from compare(
                plan,
                data,
                normalize,
                INDEXES | SCANS,
                _planted(plan, data),
                series=len(data.series),
            )


def by_length(plan: Plan) -> Iterator[Row]:
    """Query time against the query length, with the index built for each"""
    for factor in (0.25, 0.5, 1, 2):
        data = replace(plan.sets[0].first(0.25), window=max(4, round(factor * plan.sets[0].window)))
        yield from compare(
            plan, data, False, INDEXES | SCANS, _planted(plan, data), length=data.window
        )


def _contrast(data: DataSet, normalize: bool, own: list[Query]) -> float:
    """The farthest window's distance over the nearest's. The farthest is from a sample."""
    scan = BruteForce(data.series, data.window, normalize)
    index = msindex.build(data.series, normalize=normalize)
    sample = np.random.default_rng(0).choice(np.flatnonzero(~scan.straddles), 5000)
    ratios = []
    sample = np.unique(sample)
    for query in own[:5]:
        farthest = scan.exact(query.values, query.channels, sample, len(sample)).distance[-1]
        ratios.append(farthest / max(query.on(index).distance[0], 1e-300))
    return float(np.median(ratios))


def by_difficulty(plan: Plan) -> Iterator[Row]:
    """Query time against the noise in the query, and on unseen queries"""
    data = plan.sets[0]
    workloads = {
        f"noise {level}": queries(data, "planted", plan.queries, level)
        for level in (0.1, 0.5, 1, 2)
    }
    workloads["unseen"] = queries(data, "unseen", plan.queries)
    for normalize in MODES:
        contrasts = {name: _contrast(data, normalize, own) for name, own in workloads.items()}
        for row in compare(plan, data, normalize, INDEXES | SCANS, workloads):
            yield row | {"contrast": contrasts[row["workload"]]}


def by_channels(plan: Plan) -> Iterator[Row]:
    """Query time against the number of query channels, on 1,024 simulated channels"""
    data = walks(100 if plan.full else 12, 1024, 270, 54)
    workloads = {
        width: queries(data, "planted", plan.queries, width=width)
        for width in (1, 4, 16, 64, 256, 1024)
    }
    for normalize in MODES:
        yield from compare(plan, data, normalize, INDEXES | SCANS, workloads)


def published_settings(plan: Plan) -> Iterator[Row]:
    """MS-Index as published: coverage, leaf size, pivots, packing and coefficient choice"""
    variants = {
        "as published": {},
        "uniform packing": {"weighted": False},
        "first coefficients": {"by_contribution": False},
    }
    variants |= {f"coverage {share:.0%}": {"coverage": share} for share in (0.2, 0.4, 0.8, 1)}
    variants |= {
        f"leaves {share:.3%}": {"leaf_share": share} for share in (1e-5, 1e-4, 1e-3, 1e-2, 1)
    }
    variants |= {f"pivots {count}": {"pivots": count} for count in (0, 2, 5)}
    methods = {name: partial(PublishedIndex, **own) for name, own in variants.items()}
    for data in (plan.sets[0].first(0.25), plan.sets[-1].first(0.25)):
        for normalize in MODES:
            yield from compare(plan, data, normalize, methods, _planted(plan, data))


def ablations(plan: Plan) -> Iterator[Row]:
    """msindex with one thing changed at a time: query times over the default's"""
    variants = {
        "default": {},
        **{f"{count} coefficients": {"coefficients": count} for count in (1, 4)},
        "uniform packing": {"weighted_packing": False},
        **{f"runs of {length}": {"run_length": length} for length in (16, 128)},
        "tree alone": {},
        **{f"no {stage}": {stage: False} for stage in ("tree", "blocks", "mass", "fft", "scout")},
    }
    for data, normalize in product(
        [data.first(0.25 if plan.full else 1) for data in plan.sets], MODES
    ):
        build = partial(msindex.build, data.series, data.window, normalize=normalize)
        indexes = {name: build(_tuning=Tuning(**own)) for name, own in variants.items()}
        common = {"data": data.name, "mode": mode_name(normalize)}
        rows = [
            common | {"variant": n, "size %": 100 * i.nbytes / data.nbytes, "status": ""}
            for n, i in indexes.items()
        ]
        for kind in WORKLOADS:  # the variants take turns on each query, as their gaps are small
            seconds = []
            for query in queries(data, kind, 20 if kind == "planted" else 7):
                calls = [
                    partial(
                        query.on,
                        i,
                        method="index" if n == "tree alone" and kind != "distinct" else "auto",
                    )
                    for n, i in indexes.items()
                ]
                answers = [call().distance.tolist() for call in calls]
                for row in (
                    row for row, own in zip(rows, answers, strict=True) if own != answers[0]
                ):
                    row["status"] = DISAGREES
                seconds.append(best_of(calls, 1))
            for row, ratio in zip(
                rows, np.median(seconds, axis=0) / np.median(seconds, axis=0)[0], strict=True
            ):
                row[kind] = ratio
        yield from rows


def full_size_walks(plan: Plan) -> Iterator[Row]:
    """msindex on the paper's random walks at full size, 1600 x 64 x 4096"""
    data = walks(1680, 64, 4096, 1024)
    workloads = {kind: queries(data, kind, 10) for kind in ("planted", "unseen")}
    for normalize in MODES:
        yield from compare(
            replace(plan, seconds=600), data, normalize, {"msindex": Product}, workloads
        )
