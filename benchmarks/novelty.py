"""Baselines: their speed, and what they find. Each docstring is its table's title."""

import gc
import tracemalloc
from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

import msindex
from benchmarks.harness import Plan, Row
from benchmarks.speed import best_of
from benchmarks.workloads import DataSet

GOOD_ROWS = 100_000
NEW_ROWS = 20_000
CALL_ROWS = 1000
CHANNELS = 4
LIMITS_WIDTH = 1.5  # times the range of the good values


def _rows(data: DataSet) -> np.ndarray | None:
    """The first rows of some series, end to end; None if there are too few."""
    values = np.concatenate([one[:CHANNELS] for one in data.series], axis=1)
    return values[:, : GOOD_ROWS + NEW_ROWS] if values.shape[1] >= GOOD_ROWS + NEW_ROWS else None


def _watch(baseline: msindex.Baseline, rows: np.ndarray) -> int:
    watcher = msindex.watch([baseline])
    calls = range(0, rows.shape[1], CALL_ROWS)
    return sum(len(watcher.feed(rows[:, at : at + CALL_ROWS])) for at in calls)


def _on_each_channel(call: partial, channels: int) -> None:
    for channel in range(channels):
        call(channels=[channel], normalize="center", threads=1)


def baseline_costs(plan: Plan) -> Iterator[Row]:
    """A baseline of 100,000 rows on up to four channels, and 20,000 new rows: ratios of times"""
    for data in plan.sets:
        if (values := _rows(data)) is None:
            continue
        index = msindex.build(values)
        usual = values[:, GOOD_ROWS:].copy()
        noise = np.random.default_rng(0).normal(size=usual.shape)
        novel = usual + 10 * np.nanmax(np.abs(np.diff(values)), axis=1, keepdims=True) * noise
        for length in (32, 300):
            make = partial(index.baseline, length, before=GOOD_ROWS, threads=1)
            baseline = make()
            discords = partial(index.discords, length, before=GOOD_ROWS)
            profile = partial(
                index.matrix_profile, length, after=GOOD_ROWS, against={"before": GOOD_ROWS}
            )
            calls = [
                make,
                *(partial(_on_each_channel, one, len(values)) for one in (discords, profile)),
            ]
            calls += [partial(baseline.score, rows, threads=1) for rows in (usual, novel)]
            calls += [partial(_watch, baseline, rows) for rows in (usual, novel)]
            making, finding, pairing, scoring, scoring_novel, watching, alarmed = best_of(calls, 3)
            yield {
                "data": data.name,
                "length": length,
                "making s": making,
                "making / discords": making / finding,
                "score / profile": scoring / pairing,
                "score / watching": scoring / watching,
                "novel: watching / score": alarmed / scoring_novel,
                "alerts": _watch(baseline, usual),
            }


def baseline_memory(plan: Plan) -> Iterator[Row]:
    """What a watcher of a baseline holds, as it takes ever more rows of simulated noise"""
    rng = np.random.default_rng(0)
    watcher = msindex.watch([msindex.build(rng.normal(size=(2, 20_000))).baseline(32)])
    watcher.feed(10 * rng.normal(size=(2, CALL_ROWS)))
    tracemalloc.start()
    for call in range(1, 10_001):
        watcher.feed(rng.normal(size=(2, CALL_ROWS)) * (10 if call % 50 == 0 else 1))
        if call in (100, 1000, 10_000):
            gc.collect()
            yield {"rows": call * CALL_ROWS, "kB": tracemalloc.get_traced_memory()[0] / 1e3}
    tracemalloc.stop()


def _alerts_by_limits(good: np.ndarray, new: np.ndarray, length: int) -> list[int]:
    """Their last rows, by a baseline's rule. A window with a value out of bounds is novel."""
    low, high = np.nanmin(good, axis=1, keepdims=True), np.nanmax(good, axis=1, keepdims=True)
    spare = (high - low) * (LIMITS_WIDTH - 1) / 2
    is_out = (new < low - spare) | (new > high + spare)
    is_novel = np.lib.stride_tricks.sliding_window_view(is_out, length, axis=1).any(axis=2)
    latest = np.full(len(new), -np.inf)  # of each channel that was named: its latest novel start
    ends: list[int] = []
    for start in np.flatnonzero(is_novel.any(axis=0)).tolist():
        is_raised = start - latest <= length
        if (is_novel[:, start] & ~is_raised).any() and (not ends or start > ends[-1]):
            ends.append(start + length - 1)
            is_raised[:] = True
        latest[is_novel[:, start] & is_raised] = start
    return ends


def _counted(ends: list[int], is_event: np.ndarray, length: int) -> Counter:
    """An alert catches the events that its window touches. If there is none, it is false."""
    numbers = np.cumsum(np.diff(is_event, prepend=False) & is_event) * is_event
    touched = [set(numbers[end - length + 1 : end + 1].tolist()) - {0} for end in ends]
    caught = set().union(*touched)
    return Counter(events=int(numbers.max()), caught=len(caught), false=touched.count(set()))


def baseline_findings(plan: Plan) -> Iterator[Row]:
    """Events caught and false alerts: a baseline for each series, beside limits on the values"""
    for path in plan.labelled:
        table = pl.read_parquet(path)
        for length in (8, 16, 32, 64, 128):
            ours, theirs = Counter(), Counter()
            for one in table.partition_by("series"):
                parts = one.filter("good"), one.filter(~pl.col("good"))
                good, new = (part.drop("series", "good", "event").to_numpy().T for part in parts)
                is_event = parts[1]["event"].to_numpy()
                alerts = msindex.watch([msindex.build(good).baseline(length)]).feed(new)
                ours.update(_counted([alert.end - 1 for alert in alerts], is_event, length))
                theirs.update(_counted(_alerts_by_limits(good, new, length), is_event, length))
            yield {
                "data": path.stem,
                "length": length,
                "events": ours["events"],
                "baseline: caught": ours["caught"],
                "baseline: false": ours["false"],
                "limits: caught": theirs["caught"],
                "limits: false": theirs["false"],
            }
