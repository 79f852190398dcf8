"""Files, storage, clusters and the explorer. Each docstring is its table's title."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import psutil

import msindex
from benchmarks.harness import Plan, Row, anonymous_bytes, timed
from benchmarks.speed import best_of
from benchmarks.workloads import Query, queries, random_walks, with_held_out


def _table(series: list[np.ndarray], first: int = 0) -> pl.DataFrame:
    parts = (
        pl.from_numpy(one, orient="col").select(pl.lit(f"s{at}").alias("series"), pl.all())
        for at, one in enumerate(series, first)
    )
    return pl.concat(parts).with_columns(
        time=pl.int_range(pl.len()).over("series").cast(pl.Datetime("ms"))
        + pl.duration(days=pl.int_range(pl.len()).over("series"))
    )


def _median_ms(own: list[Query], *indexes: msindex.Index) -> np.ndarray:
    return 1e3 * np.median(
        [best_of([partial(query.on, index) for index in indexes]) for query in own], axis=0
    )


def reading(plan: Plan) -> Iterator[Row]:
    """The time of msindex.read over that of Polars alone, each file read once in a new process"""
    script = (
        "import sys, time, msindex, polars as pl; read = eval(sys.argv[1]); read(sys.argv[2]);"
        "started = time.perf_counter(); read(sys.argv[3]); print(time.perf_counter() - started)"
    )
    csv = "lambda path: pl.read_csv(path, infer_schema_length=10**4, try_parse_dates={})"
    readers = {
        "parquet": {"parquet": "pl.read_parquet"},
        "csv": {"csv": csv.format(True), "csv, Polars leaves times as text": csv.format(False)},
    }
    with tempfile.TemporaryDirectory() as folder:
        for data in plan.sets:
            table = _table(data.series)
            row = {"data": data.name}
            for kind, theirs in readers.items():
                paths = [f"{folder}/{name}.{kind}" for name in ("small", "whole")]
                for path, part in zip(paths, (table.head(1000), table), strict=True):
                    getattr(part, f"write_{kind}")(path)
                commands = [
                    [sys.executable, "-W", "ignore", "-c", script, read, *paths]
                    for read in ("msindex.read", *theirs.values())
                ]
                ours, *plain = np.min(
                    [[float(subprocess.check_output(c)) for c in commands] for _ in range(2)],
                    axis=0,
                )
                row |= dict(zip(theirs, ours / np.array(plain), strict=True))
            yield row


def pivoting(plan: Plan) -> Iterator[Row]:
    """A simulated long table of 20 tags, in memory. The last column is msindex.read over Polars"""
    tags = 20
    rng = np.random.default_rng(0)
    steps = 500_000 if plan.full else 50_000
    times = np.datetime64("2024-01-01", "us") + np.arange(steps) * np.timedelta64(1, "s")
    names = pl.Series("tag", [f"tag {n}" for n in range(tags)]).gather(
        np.tile(np.arange(tags), steps)
    )
    table = pl.DataFrame(
        {"time": times.repeat(tags), "tag": names, "value": rng.normal(size=len(names))}
    )
    orders = {
        "by time": table,
        "by tag": table.sort("tag", maintain_order=True),
        "by time, a tenth absent": table.filter(rng.random(len(table)) < 0.9),
    }
    for order, own in orders.items():
        ours, theirs = best_of(
            [
                partial(msindex.read, own, pivot="tag"),
                partial(own.pivot, "tag", index="time", values="value"),
            ]
        )
        yield {"order": order, "rows": len(own), "s": ours, "over Polars": ours / theirs}


def storage(plan: Plan) -> Iterator[Row]:
    """Opening and growing a stored index. Query columns are times over a fresh build's"""
    data = plan.sets[0]
    rng = np.random.default_rng(0)
    build = partial(msindex.build, data.series, data.window)
    own = {k: queries(data, k, plan.queries) for k in ("planted", "unseen")}
    with tempfile.TemporaryDirectory() as folder:
        fresh = build()
        fresh.save(folder)
        opening, building = best_of([partial(msindex.open, folder), build])
        stored = msindex.open(folder)
        row = {"data": data.name, "open % of build": 100 * opening / building}
        row |= {
            f"stored, {kind}": np.divide(*_median_ms(some, stored, fresh))
            for kind, some in own.items()
        }
        appends = []
        for series in rng.integers(len(data.series), size=1000).tolist():
            appends.append(timed(stored.extend, series, stored.values(series, -10)[:, ::-1]))
        fresh = msindex.build([stored.values(name) for name in stored.series], data.window)
        row |= {
            "append ms, mean": 1e3 * np.mean(appends),
            "segments": len(stored._snapshot.segments),
        }
        yield row | {
            f"1,000 appends, {kind}": np.divide(*_median_ms(some, stored, fresh))
            for kind, some in own.items()
        }


def daily_appends(plan: Plan) -> Iterator[Row]:
    """A row for every series of a stored index, 250 times. Queries: over a fresh build's"""
    data = plan.sets[0]
    days = 250
    series = dict(enumerate(one for one in data.series if one.shape[1] > days))
    earlier = {name: one[:, :-days] for name, one in series.items()}
    with tempfile.TemporaryDirectory() as folder:
        (building,) = best_of([partial(msindex.build, earlier, data.window)])
        msindex.build(earlier, data.window).save(folder)
        stored = msindex.open(folder)
        appends = []
        written = 0
        files = {file: file.stat().st_size for file in Path(folder).glob("segment-*")}
        size = sum(files.values())
        for day in range(-days, 0):
            rows = {name: one[:, day, None] for name, one in series.items()}
            appends.append(timed(stored.add, rows, extend=True))
            new = {
                file: file.stat().st_size for file in Path(folder).iterdir() if file not in files
            }
            written += sum(new.values())
            files |= {file: own for file, own in new.items() if file.suffix == ".bin"}
        fresh = msindex.build(series, data.window)
        row = {
            "data": data.name,
            "build ms": 1e3 * building,
            "median append, % of build": 100 * np.median(appends) / building,
            "written, % of index": 100 * written / size,
            "first query ms": 1e3 * timed(queries(data, "planted", 1)[0].on, stored),
        }
        yield row | {
            kind: np.divide(*_median_ms(queries(data, kind, plan.queries), stored, fresh))
            for kind in ("planted", "unseen", "event-30", "event-500")
        }


def _watched(*arguments: object) -> Row:
    """Run a command of msindex, and note its time and its most anonymous memory."""
    started = time.perf_counter()
    peak = 0
    with psutil.Popen(
        [sys.executable, "-m", "msindex", *map(str, arguments)], stdout=subprocess.DEVNULL
    ) as process:
        while process.poll() is None:
            peak = max(peak, anonymous_bytes(process))
            time.sleep(0.01)
    assert process.returncode == 0
    return {"seconds": time.perf_counter() - started, "anonymous GB": peak / 1e9}


def beyond_memory(plan: Plan) -> Iterator[Row]:
    """The command line on one large Parquet file of simulated walks"""
    import pyarrow.parquet as pq

    count = 250 if plan.full else 20
    length = 500_000
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "walks.parquet"
        index = Path(folder) / "index"
        tables = (
            _table(random_walks(1, 8, length, seed), seed).drop("time").to_arrow()
            for seed in range(count)
        )
        with pq.ParquetWriter(
            path, (first := next(tables)).schema, compression="none", use_dictionary=["series"]
        ) as writer:
            writer.write_table(first)
            for table in tables:
                writer.write_table(table)
        row = {"data GB": count * length * 64 / 1e9}
        yield row | {"command": "build"} | _watched("build", path, "--window", 1024, "-o", index)
        path.unlink()
        row["index GB"] = sum(file.stat().st_size for file in index.iterdir()) / 1e9
        yield (
            row
            | {"command": "search --like"}
            | _watched("search", index, "--like", "s7", "--start", 99_999)
        )


def cluster(plan: Plan) -> Iterator[Row]:
    """Hard queries on a stored index, by workers of one thread each"""
    from distributed import Client, LocalCluster

    data = with_held_out("walks", random_walks(420 if plan.full else 105, 8, 40_000), 256)
    loopback = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        msindex.build(data.series, data.window).save(folder)
        indexes = [msindex.open(folder)]
        for workers in (1, 2):
            local = stack.enter_context(LocalCluster(n_workers=workers, **loopback))
            indexes.append(msindex.open(folder, client=stack.enter_context(Client(local))))
        for kind in ("planted", "unseen", "white"):
            alone, one, two = _median_ms(queries(data, kind, 5), *indexes)
            row = {"data GB": data.nbytes / 1e9, "workload": kind, "no cluster ms": alone}
            yield row | {"1 worker ms": one, "2 workers ms": two, "speed-up": one / two}


_STOPWATCH = """() => {
    const start = () => { window.released = performance.now(); window.drawn = null }
    const stop = () => { window.drawn = performance.now() }
    const afterPaint = () => requestAnimationFrame(() => requestAnimationFrame(stop))
    document.addEventListener("pointerup", start, true)
    named("texts").properties.data.change.connect(afterPaint)  // the last change of an answer
}"""


def explorer(plan: Plan) -> Iterator[Row]:
    """The explorer in headless Chromium: from the end of a drag, or a zoom, until it is drawn"""
    from tests import browser

    if browser.CHROMIUM is None:
        yield {"status": "Chromium is not installed"}
        return
    rng = np.random.default_rng(0)
    cases = {
        plan.sets[0].name: plan.sets[0].series,
        "10 million samples": random_walks(1, 1, 10_000_000),
        "1,000 channels": random_walks(4, 1000, 2000),
        "10,000 series": random_walks(10_000, 2, 300),
    }
    for name, series in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            msindex.build(series).save(folder)
            with browser.explorer(folder) as url, browser.chromium() as context:
                started = time.perf_counter()
                tab = browser.Tab(context, url)
                drags = []
                zooms = []
                row = {"data": name, "open s": time.perf_counter() - started}
                tab.value(_STOPWATCH)
                left, top, width, _ = tab.frame()
                for _ in range(12 if name[:3] == "10 " else 0):
                    tab.value(
                        "() => { window.trace = all('lane')[0].renderers[1].data_source; "
                        "window.old = trace.data }"
                    )
                    tab.page.mouse.move(left + width / 2, top + 20)
                    started = time.perf_counter()
                    tab.page.mouse.wheel(0, -200)
                    tab.wait("trace.data !== old")
                    zooms.append(1e3 * (time.perf_counter() - started))
                for first in rng.uniform(0.05, 0.7, 15):
                    tab.drag(first, first + rng.uniform(0.05, 0.25))
                    tab.wait("window.drawn")
                    drags.append(tab.value("drawn - released"))
                row |= {"drag ms, median": np.median(drags), "slowest": float(max(drags))}
                yield row | ({"zoom ms, median": np.median(zooms)} if zooms else {})
