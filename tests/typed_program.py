"""A user's program, which mypy checks and a test runs.

mypy fails on an ignore that it does not need, so each line in `mistakes` must be rejected.
"""

import datetime as dt
from pathlib import Path
from typing import assert_type

import numpy as np
import polars as pl
from numpy.typing import NDArray

import msindex
from msindex.typing import Mode


def whole_job(folder: Path, mode: Mode = "center") -> list[msindex.Alert]:
    flow = np.tile(np.append(np.ones(40), 1 - np.hanning(20)), 5)
    times = np.datetime64("2024-03-01") + np.arange(len(flow)).astype("m8[m]")
    table = pl.DataFrame({"time": times.astype("M8[ms]"), "flow": flow})
    index = msindex.build(msindex.read(table, resample="1min", bad_rows="skip"), fill=2)

    found = index.search(
        {"flow": flow[40:60]},
        k=None,
        normalize={"flow": mode},
        weights="balanced",
        min_similarity=0.9,
        after=dt.datetime(2024, 3, 1, 1),
        where={"flow": (None, 2)},
    )
    assert_type(found[0], msindex.Match)
    assert_type(found[:2].distance, NDArray[np.float64])
    assert_type(found.stats["verified"], int)
    assert_type(found.to_polars(), pl.DataFrame)

    index.search_like(0, "2024-03-01 00:40", "20min", k=3, warp=0.1)
    index.search_many([found[0], flow[:50]], k=1, method="scan")
    index.search(index.discords(20, against={"before": 200})[0], channels=["flow"])
    index.motifs("20min")[0].plot(folder / "repeats.png", kind="motif")
    msindex.search(table, [1, 0, 1], k=1, time="time", amplitude=(0, 2))

    dip = msindex.Pattern(found[:2], name="dip", normalize=mode, min_similarity=0.9)
    return msindex.watch([dip], max_gap=dt.timedelta(hours=1)).feed(table, repeated="last")


def mistakes(index: msindex.Index) -> None:
    index.search([1, 0, 1], normalize="centre")  # type: ignore[arg-type]
    index.search([1, 0, 1], weights="equal")  # type: ignore[arg-type]
    index.search([1, 0, 1], k="all")  # type: ignore[arg-type]
    index.search_like(0, 40, 20, min_similarty=0.9)  # type: ignore[call-arg]
    index.profile([1, 0, 1], 0, k=3)  # type: ignore[call-arg]
    index.discords(20, against="self")  # type: ignore[arg-type]
    index.discords(20, against={"until": 200})  # type: ignore[arg-type]
    msindex.build("pump.csv", date_order="dym")  # type: ignore[arg-type]
    msindex.read("pump.csv", delimeter=";")  # type: ignore[call-arg]
    msindex.bulid("pump.csv")  # type: ignore[attr-defined]
