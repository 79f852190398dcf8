"""Patterns and watching. Each docstring is its table's title."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from itertools import count, islice
from pathlib import Path

import numpy as np
import polars as pl
import psutil

import msindex
from benchmarks.harness import Plan, Row, anonymous_bytes
from benchmarks.speed import best_of
from msindex.monitor.delivery import Outlets
from msindex.monitor.loop import Monitor
from msindex.readers.options import make_options
from msindex.watching.alert import as_json

LENGTH = 120
SIMILARITY = 0.9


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
    for width in (1, 1000):
        watcher = msindex.watch([pattern])
        rows = iter(range(1000, data.shape[1]))
        watcher.feed({at: data[:, at * 900 : at * 900 + 1000] for at in range(width)})
        calls = iter(
            [
                {at: data[:, at * 900 + n, None] for at in range(width)}
                for _, n in zip(range(100), rows, strict=False)
            ]
        )
        both = [lambda w=watcher, c=calls: w.feed(next(c)), partial(cold, data[:, :1000])]
        yield row(f"one row for each of {width:,} series, over 1,000 rows", *best_of(both, 100))


def _follow(pattern: msindex.Pattern, path: Path, reading: dict) -> None:
    """As `msindex watch --state` does, without starting a process."""
    (state := path.with_suffix(".state")).unlink(missing_ok=True)
    Monitor(
        msindex.watch([pattern], state=state),
        [str(path)],
        make_options(bad_rows="skip", **reading),
        follows=False,
        silence_seconds=None,
        outlets=Outlets(as_json),
        tell=lambda *_: None,
    ).run(lambda: False)


def _read_and_feed(pattern: msindex.Pattern, path: Path, reading: dict) -> None:
    msindex.watch([pattern]).feed(msindex.read(path, **reading))


def following(plan: Plan) -> Iterator[Row]:
    """Following a simulated CSV log of a million lines with a state, over `read` and then `feed`"""
    rows = 1_000_000
    data = _walks(rows).round(3)
    seconds = np.arange(rows)
    pattern = msindex.Pattern([data[:, :LENGTH]], channels=["a", "b"], min_similarity=SIMILARITY)

    def table(steps: np.ndarray, **more: pl.Series) -> pl.DataFrame:
        times = np.datetime64("2024-01-01", "ms") + steps * np.timedelta64(1, "s")
        return pl.DataFrame({"time": times, **more, "a": data[0], "b": data[1]})

    long = table(seconds)[: rows // 2].unpivot(index="time", variable_name="tag").sort("time")
    logs = {
        "one series": (table(seconds), {}),
        "with a pause every 1,000 rows": (table(seconds + seconds // 1000 * 600), {}),
        "ten series": (table(seconds // 10, station=pl.Series(seconds % 10)), {}),
        "local times": (table(seconds), {"timezone": "Europe/Paris"}),
        "resampled": (table(seconds), {"resample": "5s"}),
        "long": (long, {"pivot": "tag"}),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, (log, reading) in logs.items():
            log.write_csv(path := Path(folder, "log.csv"), datetime_format="%Y-%m-%d %H:%M:%S")
            ways = [partial(way, pattern, path, reading) for way in (_follow, _read_and_feed)]
            ours, whole = best_of(ways, 5)
            yield {
                "log": name,
                "ms": 1e3 * ours,
                "read and feed ms": 1e3 * whole,
                "ratio": ours / whole,
            }


_BUSY_SECONDS = 20
_ROWS_A_SECOND = 10


def _lines(stations: range, seconds: range, has_ids: bool) -> str:
    cells = ((second, f"s{one}," if has_ids else "") for second in seconds for one in stations)
    return "".join(f"{1_700_000_000 + at},{name}{at % 7},{at % 5}\n" for at, name in cells)


def one_active_series(plan: Plan) -> Iterator[Row]:
    """`msindex watch --follow --state` while one series of many gets ten rows a second"""
    pattern = msindex.Pattern([_walks(LENGTH)], channels=["a", "b"], min_similarity=0.99)
    for series, has_ids in ((4000, True), (1000, False), (4000, False)):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            pattern.save(folder / "pattern.json")
            (folder / "logs").mkdir()
            header = "time,station,a,b\n" if has_ids else "time,a,b\n"
            first_rows = _lines(range(series if has_ids else 1), range(2 * LENGTH), has_ids)
            for number in range(1 if has_ids else series):
                (folder / "logs" / f"{number}.csv").write_text(header + first_rows)
            command = [sys.executable, "-m", "msindex", "watch", "pattern.json", "--data", "logs"]
            subprocess.run([*command, "--state", "state"], cwd=folder, check=True)
            with subprocess.Popen([*command, "--state", "state", "--follow"], cwd=folder) as run:
                share, written = _cost_of_rows(
                    psutil.Process(run.pid), folder / "logs/0.csv", has_ids
                )
                run.terminate()
            layout = "ids in one file" if has_ids else "files"
            yield {
                "series": f"{series:,} {layout}",
                "% of a core": 100 * share,
                "kB/s": written / 1e3,
            }


def _cost_of_rows(watcher: psutil.Process, log: Path, has_ids: bool) -> tuple[float, float]:
    """The share of a core, and the bytes written in a second, once the watcher has started."""
    seconds = count(2 * LENGTH)

    def write_for(duration: int) -> np.ndarray:
        for second in islice(seconds, duration * _ROWS_A_SECOND):
            with log.open("a") as file:
                file.write(_lines(range(1), range(second, second + 1), has_ids))
            time.sleep(1 / _ROWS_A_SECOND)
        used = sum(watcher.cpu_times()[:2])
        return np.array([used, watcher.io_counters().write_chars, time.monotonic()])

    before = write_for(_BUSY_SECONDS // 2)
    used, written, passed = write_for(_BUSY_SECONDS) - before
    return used / passed, written / passed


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
        index = msindex.build(data.series)
        rng = np.random.default_rng(0)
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
