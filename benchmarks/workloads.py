"""Data sets and queries."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import msindex

REAL_WINDOWS = {"stocks": 730, "weather": 1488, "machine": 1800, "ecg": 360}


@dataclass(frozen=True)
class DataSet:
    name: str
    series: list[np.ndarray]
    held_out: list[np.ndarray]  # where unseen queries come from
    window: int

    @property
    def width(self) -> int:
        return len(self.series[0])

    @property
    def nbytes(self) -> int:
        return sum(one.nbytes for one in self.series)

    def first(self, share: float) -> "DataSet":
        """A share of the series, or of the only series."""
        if len(self.series) == 1:
            return replace(self, series=[self.series[0][:, : int(share * self.series[0].shape[1])]])
        return replace(self, series=self.series[: max(1, round(share * len(self.series)))])


@dataclass(frozen=True)
class Query:
    values: np.ndarray
    channels: list[int]
    k: int = 1
    exclusion: int = 0

    def on(self, index: msindex.Index, threads: int = 1, **options: object) -> msindex.Matches:
        own = {"channels": self.channels, "exclusion": self.exclusion, "threads": threads}
        return index.search(self.values, self.k, **own, **options)


def with_held_out(name: str, series: list[np.ndarray], window: int) -> DataSet:
    """Hold out one series in 21, or the last twentieth of the only one."""
    if len(series) == 1:
        cut = series[0].shape[1] * 19 // 20
        return DataSet(name, [series[0][:, :cut]], [series[0][:, cut:]], window)
    return DataSet(name, [one for at, one in enumerate(series) if at % 21], series[::21], window)


def random_walks(count: int, width: int, length: int, seed: int = 0) -> list[np.ndarray]:
    """The paper's simulated data: steps of deviation up to 10, from a level up to 100."""
    rng = np.random.default_rng(seed)
    return [
        rng.normal(0, rng.uniform(0, 10, (width, 1)), (width, length)).cumsum(axis=1)
        + rng.uniform(0, 100, (width, 1))
        for _ in range(count)
    ]


def walks(count: int, width: int, length: int, window: int) -> DataSet:
    return with_held_out("walks", random_walks(count, width, length), window)


def seasons(count: int, length: int, window: int) -> DataSet:
    """Simulated sensors: a cycle on a drift, with more noise from channel to channel."""
    rng = np.random.default_rng(1)
    noise = np.array([[0.05], [0.2], [0.5], [1.0]])
    cycle = np.sin(2 * np.pi * np.arange(length) / 48)
    series = [
        one / 30 + rng.uniform(0.5, 2, (4, 1)) * cycle + noise * rng.normal(size=one.shape)
        for one in random_walks(count, 4, length, seed=1)
    ]
    return with_held_out("seasons", series, window)


def _read(path: Path) -> list[np.ndarray]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        collection = msindex.read(path, repeated="keep")
    return [np.array(collection[name]) for name in collection]


def from_folder(folder: Path) -> Iterator[DataSet]:
    """Long Parquet tables, and UEA .ts files with a window of a fifth of their length."""
    paths = sorted([*folder.glob("*.parquet"), *folder.rglob("*.ts")])
    for path in sorted(paths, key=lambda path: path.stem != "stocks"):
        series = [one for one in _read(path) if np.isfinite(one).all()]  # baselines allow no gaps
        fifth = int(np.median([one.shape[1] for one in series] or [0])) // 5
        window = REAL_WINDOWS.get(path.stem, min(fifth, 1024))
        series = [one for one in series if one.shape[1] >= window]
        if window >= 4 and (len(series) > 1 or series[0].shape[1] >= 20 * window):
            yield with_held_out(path.stem, series, window)


def queries(
    data: DataSet, kind: str, count: int, noise: float = 0.1, width: int | None = None
) -> list[Query]:
    """
    planted       a window of the data plus noise, on `width` random channels or on all
    unseen        a window of held-out data
    distinct      planted, on half the channels, for 10 matches a quarter of a window apart
    other-length  planted, at 0.5 to 1.5 times the window
    white         pure noise at the data's level
    event-N       N held-out rows on two channels, for 10 matches a quarter of that apart
    """
    rng = np.random.default_rng(7)
    made = []
    width = math.ceil(data.width / 2) if kind == "distinct" else width or data.width
    is_event = kind.startswith("event-")
    if is_event:
        longest = max(one.shape[1] for one in data.held_out)
        data = replace(data, window=min(int(kind.removeprefix("event-")), longest))
        width = 2
    is_unseen = is_event or kind == "unseen"
    is_distinct = is_event or kind == "distinct"
    for _ in range(count):
        length = (
            max(2, round(data.window * rng.uniform(0.5, 1.5)))
            if kind == "other-length"
            else data.window
        )
        pool = [
            one for one in (data.held_out if is_unseen else data.series) if one.shape[1] >= length
        ]
        source = pool[rng.integers(len(pool))]
        start = rng.integers(source.shape[1] - length + 1)
        channels = np.sort(rng.permutation(data.width)[:width])
        values = source[channels, start : start + length]
        jitter = rng.normal(size=values.shape) * (values - values[:, :1]).std(axis=1, keepdims=True)
        if not is_unseen:
            values = (
                values.mean(axis=1, keepdims=True) + jitter
                if kind == "white"
                else values + noise * jitter
            )
        query = Query(values, channels.tolist())
        made.append(replace(query, k=10, exclusion=math.ceil(length / 4)) if is_distinct else query)
    return made
