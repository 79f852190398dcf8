"""`msindex pattern` and `msindex watch`, and following files as they change."""

import json
import signal
import subprocess
import sys
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import msindex
from msindex.watching import intake, lines, sources

COMMAND = [sys.executable, "-m", "msindex", "watch", "pulse.json"]


def log(events, seed=0):
    """A pulse in the last 20 of each 100 seconds."""
    rng, rows = np.random.default_rng(seed), 100 * events + 30
    x = np.resize(np.append(np.zeros(80), np.hanning(20)), rows) + rng.normal(0, 0.02, rows)
    times = pd.date_range("2024-03-13", periods=rows, freq="s")
    return pd.DataFrame({"time": times, "x": x.round(4), "y": rng.normal(size=rows).round(2)})


@pytest.fixture(autouse=True)
def pulse(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    msindex.Pattern([np.hanning(20)], channels="x", min_similarity=0.95).save("pulse.json")


def starts(output):
    return [json.loads(line)["start"] for line in output.splitlines()]


def test_a_pattern_is_made_extended_shown_and_searched(run):
    log(6).to_csv("log.csv", index=False)
    log(1, seed=1)[70:105][["time", "x"]].to_csv("one.csv", index=False)
    marks = ["--start", 75, "--start", "2024-03-13 00:02:55", "--length", "30s", "--channels", "x"]
    run("pattern", "bump.json", "log.csv", *marks, "--min-similarity", 0.9, "--stretch", 0.1)
    run("pattern", "bump.json", "--query", "one.csv", "--mode", "x=center")
    shown = run("pattern", "bump.json").out
    assert all(
        part in shown for part in ("bump", "30, 30, 35 rows", "1 s", "'x': 'center'", "stretch=0.1")
    )
    found = json.loads(run("search", "log.csv", "--pattern", "bump.json", "--format", "json").out)
    assert len(found) == 6 and [(one["start"], one["example"]) for one in found[:2]] == [
        (75, 0),
        (175, 1),
    ]
    assert "no pattern file" in run("pattern", "other.json", status=2).err
    assert "no pattern file" in run("pattern", "log.csv", "--query", "one.csv", status=2).err


def test_a_line_of_json_for_each_alert(run):
    log(3)[:300].to_csv("log.csv", index=False)
    output = run("watch", "pulse.json", "--data", "log.csv").out
    first = json.loads(output.splitlines()[0])
    assert starts(output) == [80, 180, 280] and first["values"] == [log(3).x[80:100].tolist()]
    assert (first["series"], first["end_time"]) == ("log", "2024-03-13T00:01:39")


@pytest.mark.parametrize("kind", ["csv", "jsonl"])
def test_standard_input_alerts_before_it_ends(kind):
    rows = log(2)
    text = (
        rows.to_csv(index=False)
        if kind == "csv"
        else rows.to_json(orient="records", lines=True, date_format="iso")
    )
    with subprocess.Popen(
        COMMAND, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:
        process.stdin.write(text[: len(text) * 2 // 3]), process.stdin.flush()
        assert starts(process.stdout.readline()) == [80]
        assert starts(process.communicate(text[len(text) * 2 // 3 :])[0]) == [180]
    assert process.returncode == 0


class Follower:
    """It is made anew from its position before each look, as after a restart."""

    def __init__(self, path, **reading):
        self.path, self.options, self.position = path, intake.keeping_repeats(reading), None
        self.rows = {}

    def look(self, is_last=False):
        reader = lines.Reader(self.options, ("x",), Path(self.path).is_dir())
        files = sources.Files([self.path], self.options, reader, self.position, False, not is_last)
        for rows in filter(None, (one for portion in files.portions() for one in portion)):
            for name in rows:
                self.rows.setdefault(name, []).append(rows[name])
        self.position = json.loads(json.dumps(files.position))

    def assert_has(self, expected):
        assert list(self.rows) == list(expected)
        for name, parts in self.rows.items():
            np.testing.assert_array_equal(np.concatenate(parts, axis=1), expected[name])


def append(path, data):
    with open(path, "ab") as file:
        file.write(data)


def long_log():
    return log(8).melt("time", var_name="tag").sort_values("time", kind="stable")


def two_pumps():
    rows = pd.concat([log(8).assign(series="a"), log(2, seed=1).assign(series="b")])
    return rows.sort_values("time", kind="stable")


LAYOUTS = {
    "plain": (lambda: log(8).to_csv(index=False), {}),
    "no times": (lambda: log(8)[["x", "y"]].to_csv(index=False), {}),
    "titled": (
        lambda: (
            "Pump log\n\n"
            + log(8).to_csv(
                index=False,
                sep=";",
                decimal=",",
                date_format="%d/%m/%Y %H:%M:%S",
                lineterminator="\r\n",
            )
        ),
        {},
    ),
    "two series": (lambda: two_pumps().to_csv(index=False), {}),
    "resampled": (lambda: two_pumps().to_csv(index=False), {"resample": "7s"}),
    "long": (lambda: long_log().to_csv(index=False), {"pivot": "tag"}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_file_that_grows_by_any_bytes_reads_as_the_whole(layout, rng):
    text, reading = LAYOUTS[layout]
    data, follower = text().encode(), Follower("log.csv", **reading)
    cuts = [0, 3, 9, 14, 40, 60, *np.sort(rng.integers(60, len(data), 25)), len(data)]
    for first, stop in pairwise(cuts):
        append("log.csv", data[first:stop])
        follower.look(is_last=stop == len(data))
    follower.assert_has(msindex.read("log.csv", **reading))
    assert layout == "resampled" or len(follower.position[0]["table"]["text"]) < len(data) / 3


@pytest.mark.parametrize("has_header", [True, False])
@pytest.mark.parametrize("change", ["rotated", "truncated", "replaced"])
def test_a_file_that_is_rotated_or_truncated(change, has_header):
    header, *rows = log(3).to_csv(index=False).encode().splitlines(keepends=True)
    follower = Follower("log.csv")
    append("log.csv", b"".join([header, *rows[:90]]))
    follower.look()
    if change == "rotated":  # with rows that have not been read
        append("log.csv", b"".join(rows[90:100]))
        Path("log.csv").rename("log.csv.1")
        append("log.csv", b"".join([header * has_header, *rows[100:]]))
    elif change == "truncated":  # and longer than before, by the next look
        Path("log.csv").write_bytes(b"".join([header * has_header, *rows[90:]]))
    else:
        append("new", b"".join([header, *rows]))
        Path("new").replace("log.csv")
    follower.look()
    follower.assert_has({"log": log(3)[["x", "y"]].T})


def test_a_folder_that_gains_files():
    Path("logs").mkdir()
    rows, follower = log(3), Follower("logs", join=True)
    Path("logs/1.csv").write_text(rows[:90].to_csv(index=False).rstrip())
    follower.look()
    rows[90:200].to_csv("logs/2.csv", index=False)
    follower.look()
    Path("logs/2.csv").rename("logs/2-done.csv")
    rows[200:].to_parquet("logs/3.parquet")
    follower.look(), follower.look()
    follower.assert_has({"logs": rows[["x", "y"]].T})


def test_runs_with_a_state_go_on_where_the_last_ended(run):
    data, found = log(3)[["x", "y"]].to_csv(index=False).encode(), []
    for part in (data[: len(data) * 31 // 100], data[len(data) * 31 // 100 :], b""):
        append("log.csv", part)
        output = run("watch", "pulse.json", "--data", "log.csv", "--state", "state")
        found.append((starts(output.out), "wait for more rows" in output.err))
    assert found == [([], True), ([80, 180, 280], False), ([], False)]
    append("log.csv", b"oops,1\n")
    assert (
        "'oops'"
        in run("watch", "pulse.json", "--data", "log.csv", "--state", "state", status=2).err
    )


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_saves_the_state(stop, run):
    data = log(3).to_csv(index=False).encode()
    append("log.csv", data[: len(data) // 2])
    arguments = ["--data", "log.csv", "--state", "state"]
    with subprocess.Popen(
        [*COMMAND, *arguments, "--follow"], stdout=subprocess.PIPE, text=True
    ) as process:
        assert starts(process.stdout.readline()) == [80]
        append("log.csv", data[len(data) // 2 : len(data) * 3 // 4])
        assert starts(process.stdout.readline()) == [180]
        process.send_signal(stop)
    append("log.csv", data[len(data) * 3 // 4 :])
    assert process.returncode == 0 and starts(run("watch", "pulse.json", *arguments).out) == [280]


@pytest.mark.parametrize("kills", [4, pytest.param(200, marks=pytest.mark.long)])
def test_kills_lose_no_alert(kills, rng, run):
    rows = log(30 * kills)
    data, heard = rows.to_csv(index=False).encode(), []
    arguments, size = ["--data", "log.csv", "--state", "state"], len(data) // kills + 1
    for first in range(0, len(data), size):
        append("log.csv", data[first : first + size // 2])
        with subprocess.Popen(
            [*COMMAND, *arguments, "--follow"], stdout=subprocess.PIPE
        ) as process:
            heard.append(process.stdout.readline())
            append("log.csv", data[first + size // 2 : first + size])
            time.sleep(rng.choice([0, 0.004, 0.25]) * rng.random())
            process.kill()
            heard += process.stdout.readlines()
    heard += run("watch", "pulse.json", *arguments).out.encode().splitlines(keepends=True)
    by_id = {json.loads(line)["id"]: line for line in heard}
    assert set(heard) == set(by_id.values())
    assert sorted(starts(b"".join(by_id.values()))) == list(range(80, len(rows) - 20, 100))
