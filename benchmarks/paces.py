"""Warped and stretched search. Each docstring is its table's title."""

from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import msindex
from benchmarks.harness import DISAGREES, Plan, Row, timed
from benchmarks.workloads import DataSet, queries

BANDS = (0.02, 0.05, 0.1)
_QUERIES = 5
_PEER_ROWS = 20_000  # dtaidistance needs a normalised copy of every window
_PLANTED = 10
_EVENT_ROWS = 120


def _standard(values: np.ndarray) -> np.ndarray:
    centred = values - values.mean(axis=-1, keepdims=True)
    deviation = centred.std(axis=-1, keepdims=True)
    return centred / np.where(deviation > 0, deviation, 1)


def _ucr(series: np.ndarray, query: np.ndarray, band: float) -> Callable[[], float]:
    import _ucrdtw

    return lambda: _ucrdtw.ucrdtw(series[0].copy(), query[0].copy(), band, False)[1]


def _dtaidistance(series: np.ndarray, query: np.ndarray, band: float) -> Callable[[], float]:
    from dtaidistance.subsequence.dtw import subsequence_search

    length = query.shape[1]
    windows = _standard(sliding_window_view(series, length, axis=1)).transpose(1, 2, 0).copy()
    # Its lower bound is for one channel only.
    options = {"window": int(band * length) + 1, "use_c": True}
    search = partial(subsequence_search, _standard(query).T.copy(), list(windows), options)
    return lambda: search(use_lb=False).kbest_matches(10)[0].distance


def _against(peer: Callable, data: DataSet, rows: int | None, width: int, band: float) -> Row:
    """The peers take one series, so all are joined."""
    series = np.concatenate(data.series, axis=1)[:, :rows]
    index = msindex.build(series)
    times = []
    agree = True
    index.search(series[:, :50], warp=2)
    for query in queries(data, "event-128", _QUERIES):
        values = query.values[:width]
        channels = query.channels[:width]
        ours = partial(index.search, values, channels=channels, warp=band, threads=1)
        theirs = peer(series[channels], values, band)
        found = []
        seconds = timed(lambda theirs=theirs, found=found: found.append(theirs()))
        times.append((seconds, timed(ours, k=1), timed(ours, k=10)))
        # The peers have their own idea of a constant window.
        agree &= np.isclose(ours(k=1).distance[0], found[0], 1e-4) or not np.ptp(values, 1).all()
    theirs_ms, one_ms, ten_ms = 1e3 * np.median(times, axis=0)
    return {
        "peer ms": theirs_ms,
        "k=1 ms": one_ms,
        "k=10 ms": ten_ms,
        "k=10 faster": theirs_ms / ten_ms,
        "status": "" if agree else DISAGREES,
    }


def warp_peers(plan: Plan) -> Iterator[Row]:
    """Unseen queries of 128 rows. The UCR Suite: one channel, k=1. dtaidistance: two, k=10"""
    peers = {"_ucrdtw": (_ucr, None, 1), "dtaidistance": (_dtaidistance, _PEER_ROWS, 2)}
    for name, (peer, rows, width) in peers.items():
        for data in plan.sets if find_spec(name) else ():
            for band in BANDS:
                labels = {"peer": name.lstrip("_"), "data": data.name, "band": band}
                yield labels | _against(peer, data, rows, width, band)


def pace_costs(plan: Plan) -> Iterator[Row]:
    """Ten matches of 120 unseen rows on two channels: times over the plain search, as medians"""
    variants = {f"warp {band}": {"warp": band} for band in BANDS}
    variants["stretch 0.25"] = {"stretch": 0.25}
    for data in plan.sets:
        index = msindex.build(data.series)
        times = []
        for query in queries(data, "event-120", 2 * _QUERIES):
            times.append([timed(query.on, index, **own) for own in ({}, *variants.values())])
        plain, *others = np.median(times[1:], axis=0)  # the first may compile
        ratios = dict(zip(variants, np.divide(others, plain), strict=True))
        yield {"data": data.name, "plain ms": 1e3 * plain} | ratios


def _at_pace(stretch: np.ndarray, pace: float | None, rng: np.random.Generator) -> np.ndarray:
    """With None, each third starts up to 30% faster and ends as much slower, or the reverse."""
    places = np.linspace(0, 1, round(stretch.shape[1] / (pace or 1)))
    if pace is None:
        places += rng.choice([-0.3, 0.3]) * np.sin(3 * np.pi * places) / (3 * np.pi)
    return np.array([np.interp(places, np.linspace(0, 1, len(own)), own) for own in stretch])


def _recovered(data: DataSet, pace: float | None, searches: dict[str, dict]) -> np.ndarray:
    """For each search, the share of the planted copies that are among as many matches.

    An event is the middle third of what is planted, so that no window near it spans a splice.
    """
    rng = np.random.default_rng(0)
    shares = []
    background = np.concatenate(data.series, axis=1)[:, :1_000_000]
    for query in queries(data, f"event-{3 * _EVENT_ROWS}", _QUERIES):
        series = background[query.channels]
        event = query.values[:, _EVENT_ROWS:-_EVENT_ROWS]
        places = np.linspace(0, series.shape[1], _PLANTED + 2, dtype=int)[1:-1]
        for place in places:
            copy = _at_pace(query.values, pace, rng)
            noise = 0.05 * event.std(axis=1, keepdims=True) * rng.normal(size=copy.shape)
            series[:, place : place + copy.shape[1]] = copy + noise
        index = msindex.build(series)
        starts = places + copy.shape[1] // 3
        found = [index.search(event, _PLANTED, **own).start for own in searches.values()]
        gaps = [abs(own[:, None] - starts).min(axis=0) for own in found]
        shares.append(np.mean(np.array(gaps) <= _EVENT_ROWS // 3, axis=1))
    return np.mean(shares, axis=0)


def recovery(plan: Plan) -> Iterator[Row]:
    """Ten noisy copies of an unseen event, planted at another pace: the % in the top ten"""
    searches: dict[str, dict] = {
        "plain": {},
        "stretch 0.45": {"stretch": 0.45},
        "warp 0.1": {"warp": 0.1},
    }
    for pace in (0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.3, None):
        shares = np.mean([_recovered(data, pace, searches) for data in plan.sets], axis=0)
        yield {"pace": str(pace or "uneven")} | dict(zip(searches, 100 * shares, strict=True))
