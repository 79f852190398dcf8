"""In a server or a pool of processes: results that travel, and arguments of every kind."""

import copy
import dataclasses
import datetime as dt
import pickle
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

import msindex
from msindex import InputError, StorageError
from msindex.query import records
from msindex.readers.options import OPTIONS as READING

TIMES = pd.date_range("2024", periods=50_000, freq="min", tz="Europe/Paris")


@pytest.fixture(scope="module")
def large():
    rng = np.random.default_rng(0)
    return msindex.build(
        {n: pd.DataFrame(rng.normal(size=(50_000, 3)), TIMES, list("abc")) for n in "xy"}
    )


def described(match):
    return (
        match,
        match.values.tolist(),
        match.start_time,
        match.end_time,
        match.similarity,
        match.channel_distances,
        match.path.tolist(),
    )


@pytest.mark.parametrize(
    "options", [{}, {"warp": 2}, {"stretch": 0.1}, {"ignore": np.arange(40) < 5}]
)
def test_results_travel_small_and_keep_their_values(large, options, tmp_path):
    matches = large.search_like("y", 500, 40, channels=["c", "a"], exclusion=0, **options)
    assert len(pickle.dumps(matches[3])) < 10_000 and len(pickle.dumps(matches)) < 50_000
    assert described(pickle.loads(pickle.dumps(matches[3]))) == described(matches[3])
    again = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(matches))))
    assert list(map(described, again)) == list(map(described, matches))
    assert (repr(again), again.stats, again.weights) == (
        repr(matches),
        matches.stats,
        matches.weights,
    )
    assert again.to_pandas().equals(matches.to_pandas()) and again.plot(limit=2).axes
    assert len(pickle.loads(pickle.dumps(matches[:0]))) == 0
    with pytest.raises(InputError, match="only their own rows"):
        again.after(5)


def test_copies_and_tables_of_matches_leave_the_index_out(large):
    matches = large.search_like("x", 0, 20)
    assert list(pd.DataFrame(list(matches))) == ["series", "start", "end", "distance"]
    assert copy.deepcopy(matches)._context is copy.deepcopy(matches[0])._context is matches._context
    assert dataclasses.replace(matches[0], distance=1.0).values.shape == (3, 20)


AFTER_MAIN = """
import os, threading, numpy as np, msindex
def serve():
    threading.main_thread().join()
    data = np.random.default_rng(0).normal(size=3_000_000)
    print(msindex.build(data, threads=2).search(data[7:57], 1, threads=2).start[0])
threading.Thread(target=serve).start()
"""


def test_a_search_after_the_main_thread_has_returned():
    assert subprocess.check_output([sys.executable, "-c", AFTER_MAIN]).strip() == b"7"


def test_arguments_are_not_misread(rng):
    data, query = rng.normal(size=(4, 2, 60)), rng.normal(size=(2, 9))
    index = msindex.build(data, channels=["a", "b"])
    for mask in ([False, False, True, True], np.arange(4) > 1, True):
        with pytest.raises(InputError, match="within takes series ids"):
            index.search(query, within=mask)
    assert index.search(query, weights=pd.Series({"b": 1, "a": 0})).weights == {"a": 0, "b": 1}
    assert index.search(query, weights=pd.Series([1, 0])).weights == {"a": 1, "b": 0}
    for matches in index.search_many([query] * 2, within=(n for n in [2]), starts={2: iter([5])}):
        assert [(match.series, match.start) for match in matches] == [(2, 5)]
    assert list(index.search_like(*map(np.array, (1, 5, 9)), k=np.array(2))) == list(
        index.search_like(1, 5, 9, k=2)
    )
    with pytest.raises(InputError, match="a set has none"):
        index.search(query, channels={"a", "b"})


ODD = [
    *(None, True, -1, 10**30, 10**400, 1.5, np.nan, np.inf, 1j, "", "x", "\0", b"x", object()),
    *(pd.NaT, pd.NA, np.datetime64("NaT", "s"), np.timedelta64(3, "s"), np.timedelta64(1, "M")),
    *(dt.timedelta(3), dt.datetime.min, dt.datetime.max, dt.time(3)),
    *(np.datetime64("9999"), pd.Timestamp.max),
    *(np.array(2), np.array("a"), np.array([]), np.ones((2, 2)), np.array([True, False]), slice(2)),
    *([], [[]], [None], [[1], [1, 2]], ["a", 1], (1, [2])),
    *({}, {"a": None}, {"a": [1]}, {None: 1}, {0: "x"}, {1, 2}),
    *(pd.Series([1.0, 2.0]), pd.Series({"a": "x"}), pd.DataFrame(), pd.DataFrame({"a": [1, 2]})),
]
TABLE = pd.DataFrame({"a": np.sin(np.arange(40)), "b": np.cos(np.arange(40.0) ** 2)}, TIMES[:40])
QUERY = np.arange(18.0).reshape(2, 9) ** 2
SEARCHING = ["query", "threads", "progress", *records.OPTIONS]
CALLS = {  # how to reach it from an index; arguments that work; and the names to vary
    "build": (
        lambda _: msindex.build,
        {"data": TABLE},
        [*READING, "window", "normalize", "fill", "max_gap", "threads", "progress", "client"],
    ),
    "read": (lambda _: msindex.read, {"paths": "in.csv"}, [*READING, "progress"]),
    "open": (lambda _: msindex.open, {"path": "absent"}, []),
    "one search": (
        lambda _: msindex.search,
        {"data": TABLE, "query": QUERY},
        ["channels", "where", "k"],
    ),
    "search": (lambda index: index.search, {"query": QUERY}, SEARCHING),
    "search_like": (
        lambda index: index.search_like,
        {"series": 0, "start": 3, "length": 9},
        ["channels"],
    ),
    "until": (lambda index: index.search_like, {"series": 0, "start": 3, "end": 9}, []),
    "search_many": (lambda index: index.search_many, {"queries": [QUERY]}, ["threads"]),
    "profile": (lambda index: index.profile, {"query": QUERY, "series": 0}, ["channels"]),
    "values": (lambda index: index.values, {"series": 0}, ["start", "end", "channels"]),
    "times": (lambda index: index.times, {"series": 0}, ["start", "end"]),
    "save": (lambda index: index.save, {"path": "saved"}, ["overwrite"]),
    "add": (lambda index: index.add, {"data": TABLE}, ["extend", "join"]),
    "extend": (
        lambda index: index.extend,
        {"series": 0, "values": [1, 2], "times": "2025-01-01"},
        [],
    ),
    "remove": (lambda index: index.remove, {"series": 0}, []),
    "after": (lambda index: index.search(QUERY).after, {"n": 2}, ["channels"]),
    "plot": (lambda index: index.search(QUERY)[:0].plot, {}, ["path", "limit", "channels"]),
    "collection": (lambda _: msindex.read(TABLE).times, {"series": 0}, []),
}


@pytest.mark.parametrize("call", CALLS)
def test_an_odd_argument_gives_a_result_or_one_of_our_errors(call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("in.csv")
    (reach, usual, others), bare = CALLS[call], []
    index = msindex.build(TABLE)
    for name in dict.fromkeys([*usual, *others]):
        for value in ODD:
            try:
                with warnings.catch_warnings(action="ignore"):
                    repr(reach(msindex.Index(index._snapshot))(**usual | {name: value}))
            except (InputError, StorageError):
                continue
            except Exception as error:
                bare.append(f"{name}={value!r:.40}: {error!r:.100}")
    assert not bare, "\n".join(bare)
