"""How well patterns find labelled events. Each docstring is its table's title."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import polars as pl

import msindex
from benchmarks.harness import Plan, Row

FEW = 5  # events
DRAWS = 3
Series = dict[str, np.ndarray]


def _cut_in_two(data: Series, events: pl.DataFrame) -> list[tuple[Series, pl.DataFrame]]:
    """The earlier and the later data, each with half of the events."""
    half = len(events) // 2
    last, following = events.row(half - 1, named=True), events.row(half, named=True)
    shared, ids = last["series"], list(data)
    cut = data[shared].shape[1]
    if following["series"] == shared:
        cut = max(last["end"], (last["end"] + following["start"]) // 2)
    earlier = {name: data[name] for name in ids[: ids.index(shared)]} | {
        shared: data[shared][:, :cut]
    }
    later = {shared: data[shared][:, cut:]} | {
        name: data[name] for name in ids[ids.index(shared) + 1 :]
    }
    moved = (pl.col("start", "end") - cut * (pl.col("series") == shared)).clip(0)
    return [(earlier, events[:half]), (later, events[half:].with_columns(moved))]


def _by_hand(index: msindex.Index, events: pl.DataFrame) -> msindex.Pattern:
    examples = [index.values(*event) for event in events.iter_rows()]
    return msindex.Pattern(examples, min_similarity=0.9)


WAYS: dict[str, Callable[[msindex.Index, pl.DataFrame], msindex.Pattern]] = {
    "five examples, and a guessed limit": _by_hand,
    "learned from five": lambda index, events: index.learn(events, threads=1),
    "learned from all": lambda index, events: index.learn(events, complete=True, threads=1),
}


def _tasks(folder: Path) -> Iterator[tuple[str, Series, pl.DataFrame]]:
    for path in sorted(folder.glob("*.parquet")):
        parts = pl.read_parquet(path).partition_by("series", as_dict=True, include_key=False)
        data = {name: rows.to_numpy().T for (name,), rows in parts.items()}
        for events in pl.read_csv(path.with_suffix(".csv")).partition_by("kind"):
            yield path.stem.partition("-")[0], data, events.select("series", "start", "end")


def found_events(plan: Plan) -> Iterator[Row]:
    """Mean F1 on the later half of labelled data, of a pattern that was made from the first"""
    rng = np.random.default_rng(0)
    scores = {way: defaultdict(list) for way in WAYS}
    slowest = dict.fromkeys(WAYS, 0.0)
    for family, data, events in _tasks(plan.events) if plan.events else ():
        (past, known), (future, unseen) = _cut_in_two(data, events)
        earlier, later = msindex.build(past), msindex.build(future)
        draws = [known[rng.permutation(len(known))[:FEW]] for _ in range(DRAWS)]
        for way, make in WAYS.items():
            for given in [known] if way.endswith("all") else draws:
                started = time.perf_counter()
                pattern = make(earlier, given)
                slowest[way] = max(slowest[way], time.perf_counter() - started)
                scores[way][family].append(later.evaluate(pattern, unseen).f1)
    for way, families in scores.items() if plan.events else ():
        means = {family: float(np.mean(values)) for family, values in families.items()}
        yield {
            "pattern": way,
            **means,
            "mean": float(np.mean([*means.values()])),
            "slowest s": slowest[way],
        }
