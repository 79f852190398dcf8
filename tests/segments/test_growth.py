"""After any sequence of changes, saves and opens, an index answers like a fresh build."""

import tempfile
from pathlib import Path

import numpy as np
import oracle
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import msindex
from msindex import InputError
from msindex.segments import merging as merges
from msindex.support.tuning import Tuning

seeds = st.integers(0, 2**20)


def table(values, times):
    return pd.DataFrame({"time": times, "a": values[0], "b": values[1]})


class Changes(RuleBasedStateMachine):
    @initialize(
        window=st.sampled_from([None, 8, 40]),
        normalize=st.booleans(),
        fill=st.sampled_from([0, 3]),
        max_gap=st.sampled_from([None, 5]),
        merging=st.booleans(),
    )
    def start(self, window, merging, **options):
        self.patch, self.folder = pytest.MonkeyPatch(), tempfile.TemporaryDirectory()
        self.patch.setattr(merges, "_SMALL", 0)
        self.patch.setattr(merges, "_MOST_BARE", 3)
        self.patch.setattr(merges, "_GROWTH", 2 * merging)
        self.window, self.options, self.count, self.rng = (
            window,
            options,
            0,
            np.random.default_rng(0),
        )
        self.model = {"first": self.rows(0, 300, 0)}
        tables = {"first": table(*self.model["first"])}
        self.index = msindex.build(tables, window, _tuning=Tuning(segment_values=300), **options)

    def teardown(self):
        if hasattr(self, "patch"):
            self.patch.undo()
            self.folder.cleanup()

    def rows(self, seed, count, after):
        rng = np.random.default_rng(seed)
        values = rng.normal(size=(2, count)).cumsum(axis=1)
        values[0, [0, -1]] = np.where(rng.random(2) < 0.5, np.nan, values[0, [0, -1]])
        steps = np.where(rng.random(count) < 0.005, 9, 1)
        steps[0] = rng.choice([1, 1, 1, 9])
        return values, after + steps.cumsum()

    @rule(seed=seeds, count=st.sampled_from([5, 90, 400]))
    def add(self, seed, count):
        self.count += 1
        self.model[self.count] = self.rows(seed, count, 0)
        self.index.add({self.count: table(*self.model[self.count])})

    @precondition(lambda self: self.model)
    @rule(seed=seeds, counts=st.lists(st.sampled_from([1, 1, 2, 30, 200]), min_size=1, max_size=4))
    def extend(self, seed, counts):
        name = list(self.model)[seed % len(self.model)]
        for at, count in enumerate(counts):
            values, times = self.model[name]
            more, later = self.rows(seed + at, count, times[-1])
            self.index.extend(name, more, later)
            self.model[name] = np.hstack([values, more]), np.append(times, later)

    @rule(seed=seeds, days=st.integers(1, 6))
    def extend_all(self, seed, days):
        for day in range(days if self.model else 0):
            new = {name: self.rows(seed + day, 1, own[1][-1]) for name, own in self.model.items()}
            self.index.add({name: table(*rows) for name, rows in new.items()}, extend=True)
            for name, rows in new.items():
                self.model[name] = tuple(map(np.hstack, zip(self.model[name], rows, strict=True)))

    @precondition(lambda self: self.model)
    @rule(seed=seeds)
    def remove(self, seed):
        name = list(self.model)[seed % len(self.model)]
        self.index.remove(name)
        del self.model[name]

    @rule()
    def save_and_open(self):
        path = Path(self.folder.name) / "index"
        self.index.save(path, overwrite=True)
        self.index = msindex.open(path)

    @invariant()
    def answers_like_a_fresh_build(self):
        assert self.index.series == list(self.model)
        if not self.model:
            return
        fresh = msindex.build(
            {n: table(*rows) for n, rows in self.model.items()}, self.window, **self.options
        )
        for name in self.model:
            np.testing.assert_array_equal(self.index.values(name), fresh.values(name))
            np.testing.assert_array_equal(self.index.times(name), fresh.times(name))
        longest = max(len(times) for _, times in self.model.values())
        for length in (min(self.window or 20, longest), min(150, longest), min(100, longest)):
            query = self.rng.normal(size=(2, length)).cumsum(axis=1)
            for options in ({"k": 10**6, "exclusion": 0}, {"k": 3}, {"k": 1, "method": "index"}):
                ours, theirs = self.index.search(query, **options), fresh.search(query, **options)
                assert ours.to_pandas().astype(object).equals(theirs.to_pandas().astype(object))
            for name in ("windows", "skipped_missing"):
                assert ours.stats[name] == theirs.stats[name]


TestChanges = pytest.mark.filterwarnings("ignore::UserWarning")(Changes.TestCase)
TestChanges.settings = settings(
    max_examples=40,
    stateful_step_count=12,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)


@pytest.mark.parametrize("length", [30, 400])
def test_windows_that_span_the_seam_are_found(rng, length):
    series = rng.normal(size=(2, 200_300))
    index = msindex.build(series[:, :200_000], 30)
    index.extend(0, {"1": series[1, 200_000:], "0": series[0, 200_000:]})
    query = series[:, 200_010 - length : 200_010]
    assert index.search(query, 1).start.tolist() == [200_010 - length]


def test_small_appends_leave_the_big_segment_alone_and_stay_few(rng):
    index = msindex.build(rng.normal(size=(3, 2, 300_000)), 50)
    big = index._snapshot.segments[0].samples.values
    for at in range(300):
        index.extend(at % 3, rng.normal(size=(2, 100)))
    assert index._snapshot.segments[0].samples.values is big
    assert len(index._snapshot.searchable) <= 3


def test_ids_count_on_and_old_matches_stay_valid(rng):
    data = list(rng.normal(size=(3, 1, 80)))
    index = msindex.build(data[:2])
    matches = index.search(data[1][:, :10], 1)
    index.remove(1)
    index.add(data[2])
    assert index.series == [0, 2]
    np.testing.assert_array_equal(matches[0].values, data[1][:, :10])
    oracle.check(index.search(data[1][:, :10]), {0: data[0], 2: data[2]}, data[1][:, :10])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda index: index.add({"x": table(np.ones((2, 3)), [1, 2, 3])}), "already a series 'x'"),
        (lambda index: index.add(np.ones((2, 9))), "same kind of time"),
        (lambda index: index.add(pd.DataFrame({"time": [1, 2], "a": 1.0})), "same channels"),
        (lambda index: index.extend("y", np.ones((2, 1)), [99]), "Unknown series 'y'"),
        (lambda index: index.extend("x", np.ones((2, 1))), "give times="),
        (lambda index: index.extend("x", np.ones((2, 1)), [8]), "already runs to 8"),
        (lambda index: index.extend("x", np.ones((2, 2)), [12, 11]), "must increase"),
        (lambda index: index.extend("x", np.ones((3, 2)), [11, 12, 13]), "transposed"),
        (lambda index: index.extend("x", [[1e200], [1]], [11]), "overflow"),
        (lambda index: index.remove("y"), "Unknown series"),
    ],
)
def test_a_refused_change_changes_nothing(change, message):
    index = msindex.build({"x": table(np.arange(18.0).reshape(2, 9), np.arange(9))})
    with pytest.raises(InputError, match=message):
        change(index)
    assert (index.series, index.values("x").shape) == (["x"], (2, 9))


def test_daily_rows_write_little_and_are_searched(rng, tmp_path):
    data = list(rng.normal(size=(40, 2, 2080)).cumsum(axis=2))
    msindex.build([one[:, :2000] for one in data], 300).save(tmp_path)
    index, sizes = msindex.open(tmp_path), {}
    (first,) = tmp_path.glob("segment-*")
    for day in range(2000, 2080):
        index.add({name: one[:, day, None] for name, one in enumerate(data)}, extend=True)
        sizes |= {file: file.stat().st_size for file in tmp_path.glob("segment-*")}
    assert sum(sizes.values()) < 1.5 * first.stat().st_size and len(index._snapshot.segments) < 12
    for length, options in [(300, {"k": 1}), (300, {}), (1, {"normalize": False}), (700, {})]:
        query = data[7][:, -length - 3 : -3] + 0.01
        matches = msindex.open(tmp_path).search(query, **options)
        oracle.check(matches, data, query, **options)
        assert matches.stats["plan"] == "tree" or "k" not in options


@pytest.mark.parametrize("is_stored", [False, True])
def test_an_id_is_never_given_again(is_stored, tmp_path):
    index = msindex.build({2: np.ones(9), 3: np.ones(9)})
    for gone, expected in [(2, [3, 4]), (4, [3, 5])]:
        index.remove(gone)
        if is_stored:
            index.save(tmp_path, overwrite=True)
            index = msindex.open(tmp_path)
        index.add(np.ones(9))
        assert index.series == expected


def dated(*times):
    return pd.DataFrame({"time": np.array(times, "datetime64"), "a": np.arange(len(times))})


def test_old_dates_and_nanoseconds_do_not_mix():
    old, fine = (
        dated("1659-01-01", "1660-01-01"),
        dated("2024-01-01", "2024-01-01T00:00:00.000000001"),
    )
    for first, second in [(old, fine), (fine, old)]:
        index = msindex.build({"x": first})
        with pytest.raises(InputError, match=r"1659.* cannot be kept"):
            index.add({"y": second})
        with pytest.raises(InputError, match="cannot be kept"):
            msindex.build([first, second])
        np.testing.assert_array_equal(index.times("x"), first["time"])
    assert msindex.build(fine).values(0, "1659-01-01", "2500-01-01").tolist() == [[0, 1]]
    assert msindex.build(old).values(0, end=fine["time"][1]).tolist() == [[0, 1]]


LOCAL = pd.date_range("2024-07-01 12:00", periods=2, freq="h")
AWARE = LOCAL.tz_localize("Europe/Paris")


@pytest.mark.parametrize(
    "times",
    [
        *(
            LOCAL,
            pd.Series(LOCAL),
            list(LOCAL),
            pl.Series(LOCAL),
            pa.array(LOCAL),
            LOCAL.astype(str),
        ),
        *(AWARE, pd.Series(AWARE), pl.Series(AWARE), pa.array(AWARE), AWARE.tz_convert("UTC")),
        *(
            AWARE.tz_convert(None).to_numpy(),
            [1719828000, 1719831600],
            [1719828000e3, 1719831600e3],
        ),
    ],
)
def test_naive_times_are_local_but_numpys_are_utc(times):
    index = msindex.build(dated("2024-07-01"), timezone="Europe/Paris")
    index.extend(0, [5, 6], times)
    assert index.times(0, 1).astype("M8[h]").astype(str).tolist() == [
        "2024-07-01T10",
        "2024-07-01T11",
    ]
