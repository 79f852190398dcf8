"""A watcher raises the oracle's alerts, however its rows are cut into calls and restarts."""

import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import oracle
import pandas as pd
import pytest
from test_events import random_case

import msindex
from msindex import InputError, Pattern, StorageError
from msindex.watching import batch

STORED = Path(__file__).parents[1] / "stored"
PULSE = np.hanning(20)


def pulses(count, rng):
    return np.tile(np.append(np.zeros(80), PULSE), count) + rng.normal(0, 0.02, 100 * count)


def pulse_watcher(**options):
    return msindex.watch([Pattern([PULSE], channels="x", min_similarity=0.95)], **options)


def table(values, first=0):
    return pd.DataFrame(
        {
            "time": pd.Timestamp("2024") + pd.to_timedelta(first + np.arange(len(values)), "s"),
            "x": values,
        }
    )


@pytest.mark.parametrize("seed", range(60))
def test_alerts_match_the_oracle(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(batch, "_BATCH_VALUES", [50, 1 << 19][seed % 2])
    rng, is_timed = np.random.default_rng(seed), seed % 3 == 0
    data, examples, options = random_case(rng, 400)
    options["min_similarity"] = float(rng.choice([0.3, 0.6, 0.9]))
    kinds = {"all": examples, "last": examples[-1:]}
    patterns = [Pattern(own, name=name, **options) for name, own in kinds.items()]
    wait, times = [None, 0, 4][rng.integers(3)], np.where(rng.random(400) < 0.01, 9.0, 1).cumsum()
    watching = {"wait": wait, "max_gap": 5 if is_timed else None, "state": tmp_path / "state"}
    watching["fill"] = 0
    watcher, found, done = msindex.watch(patterns, **watching), [], [0] * len(data)
    while any(rows < one.shape[1] for rows, one in zip(done, data, strict=True)):
        call = {}
        for at in rng.permutation(len(data))[: rng.integers(1, 4)].tolist():
            rows = slice(
                done[at], min(done[at] + int(rng.choice([1, 1, 7, 150])), data[at].shape[1])
            )
            done[at], own = rows.stop, data[at][:, rows]
            if own.size:
                call[at] = (
                    pd.DataFrame(own.T).add_prefix("c").assign(time=times[rows])
                    if is_timed
                    else own
                )
        found += watcher.feed(call)
        if rng.random() < 0.2:
            watcher.save()
            watcher = msindex.watch(patterns, **watching)
    found += watcher.flush()
    breaks = np.flatnonzero(np.diff(times) > 5) + 1 if is_timed else ()
    for name, own in kinds.items():
        usual = 2 * max(max(oracle.stretched(one, options.get("stretch"))) for one in own)
        for at, series in enumerate(data):
            ours = [one for one in found if (one.pattern, one.series) == (name, at)]
            ours.sort(key=lambda one: (one.start, one.end))
            expected = oracle.alerts(
                series, own, usual if wait is None else wait, breaks=breaks, **options
            )
            assert [(one.start, one.end, one.example) for one in ours] == [
                one[:3] for one in expected
            ]
            np.testing.assert_allclose(
                [one.distance for one in ours], [one[3] for one in expected], 1e-8
            )
            for one in ours:
                np.testing.assert_array_equal(one.values, series[:, one.start : one.end])
                assert one.start_time == (times[one.start] if is_timed else None)
    assert len({one.id for one in found}) == len(found) and not watcher.flush()


@pytest.mark.parametrize("wait", [0, 5])
def test_an_alert_comes_with_the_row_that_settles_it(rng, wait):
    watcher, series = pulse_watcher(wait=wait), np.append(pulses(3, rng), np.zeros(9))
    delays = [
        row + 1 - one.end for row, x in enumerate(series) for one in watcher.feed(np.array([x]))
    ]
    assert delays == [wait] * 3


def test_a_replay_is_harmless_and_has_the_same_ids(rng):
    rows, watcher = table(pulses(5, rng)), pulse_watcher()
    alerts = (
        watcher.feed(rows[:250])
        + watcher.feed(pd.concat([rows[100:], rows[-1:]]))
        + watcher.flush()
    )
    assert [one.start for one in alerts] == [80, 180, 280, 380, 480] and watcher.skipped == 151
    assert alerts[0].end_time == pd.Timestamp("2024-01-01 00:01:39") and alerts[0].similarity > 0.99
    assert [one.id for one in pulse_watcher().feed(rows[150:])] == [one.id for one in alerts[1:4]]


def test_channels_go_by_name_and_arrays_by_the_first_pattern(rng):
    first = Pattern([{"y": -PULSE, "x": PULSE}], min_similarity=0.9)
    second = Pattern([{"x": PULSE}], name="x", min_similarity=0.9, where={"y": (None, 0.5)})
    x = pulses(2, rng)
    for data in (np.stack([-x, x]), pd.DataFrame({"z": x[::-1], "X": x, "y": -x})):
        assert [one.pattern for one in msindex.watch([first, second]).feed(data)] == [
            "pattern",
            "x",
        ]
    assert len(msindex.watch([first]).feed(np.stack([x, -x]), channels=["x", "y"])) == 1


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (np.ones((3, 5)), "3 channels"),
        (np.array([1e200]), "overflow"),
        (np.array(["x"]), "real numbers"),
    ],
)
def test_a_call_with_bad_rows_changes_nothing(rng, tmp_path, monkeypatch, bad, message):
    monkeypatch.setattr(batch, "_BATCH_VALUES", 50)
    watcher, series = pulse_watcher(state=tmp_path / "state"), pulses(3, rng)
    watcher.feed({"a": series[:90]}), watcher.save()
    before = (tmp_path / "state").read_bytes()
    with pytest.raises(InputError, match=message):
        watcher.feed({"a": series[90:], "b": bad})
    with pytest.raises(InputError, match="do not fit"):
        watcher.feed({"a": table(series)})
    watcher.save()
    assert (tmp_path / "state").read_bytes() == before
    assert [one.start for one in watcher.feed({"a": series[90:]})] == [80, 180]


@pytest.mark.parametrize(
    ("patterns", "options", "message"),
    [
        ([], {}, "list of Patterns"),
        ([{}], {}, "how similar"),
        ([{"min_similarity": 0.9}], {"max_gap": "soon"}, "max_gap must be"),
        ([{"min_similarity": 0.9}], {"state": "nowhere/state"}, "folder does not exist"),
    ],
)
def test_refusals(patterns, options, message):
    with pytest.raises(InputError, match=message):
        msindex.watch([Pattern([PULSE], **own) for own in patterns], **options)


def test_a_state_that_does_not_fit_is_refused(rng, tmp_path):
    watcher = pulse_watcher(state=(path := tmp_path / "state"))
    watcher.feed(pulses(1, rng)), watcher.save()
    other = pulse_watcher(state=path)
    other.feed(pulses(1, rng)), other.save()
    with pytest.raises(StorageError, match="Another watcher has saved"):
        watcher.save()
    data = path.read_bytes()
    for damaged, message in [
        (data.replace(b'"rows": 200', b'"rows": 201'), "checksum"),
        (data[:-5000], "damaged"),
        (data[:63] + b"\4" + data[64:], "newer release"),
    ]:
        path.write_bytes(damaged)
        with pytest.raises(StorageError, match=message):
            pulse_watcher(state=path)


def test_a_save_writes_only_what_has_changed_and_clears_up_after_a_kill(rng, tmp_path):
    (tmp_path / ".state.123.partial").write_text("{")
    watcher = pulse_watcher(state=(path := tmp_path / "state"))
    watcher.feed({number: pulses(1, rng) for number in range(500)}), watcher.save()
    before = np.fromfile(path, np.uint8).reshape(-1, 4096)
    watcher.feed({7: np.ones(1)}), watcher.save()
    after = np.fromfile(path, np.uint8).reshape(-1, 4096)
    assert len(before) > 50 and 0 < (before != after[: len(before)]).any(axis=1).sum() < 8
    assert {one.name for one in tmp_path.iterdir()} <= {"state", ".state.lock"}


def test_a_state_of_format_1(tmp_path):
    """It has one series with a waiting match, and one in the middle of an event."""
    shutil.copy(STORED / "watcher-1.json", tmp_path / "state")
    watcher = msindex.watch(
        [Pattern.load(STORED / "pattern-1.json")], wait=1, state=tmp_path / "state"
    )
    times = pd.to_datetime(
        ["2024-01-01 00:00:05", "2024-01-01 00:00:06", "2024-01-01 00:00:07"], utc=True
    )
    rows = pd.DataFrame({"time": times, "flow": [3, 0.1, 9], "heat": [2, 1, 0], "rpm": 1})
    (alert,) = watcher.feed({("site", 2): rows})
    assert (alert.start, alert.distance, alert.start_time.second, watcher.skipped) == (2, 0, 2, 1)
    assert [(one.series, one.start, one.id) for one in watcher.flush()] == [
        ("a", 2, "ed0375721c83dd921d6d")
    ]


def test_memory_does_not_grow_with_the_rows(rng):
    watcher, rows, sizes = pulse_watcher(), pulses(100, rng), []
    tracemalloc.start()
    for _ in range(40):
        assert len(watcher.feed(rows)) >= 99
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] < sizes[9] + rows.nbytes / 2
