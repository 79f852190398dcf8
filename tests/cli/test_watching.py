"""`msindex pattern` and `msindex watch`, and following files as they change."""

import json
import signal
import subprocess
import time
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from watched import COMMAND, Watch, append, log, pulse_pattern, send_signal, starts

import msindex
from msindex.watching.alert import as_json


@pytest.fixture(autouse=True)
def pulse(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pulse_pattern().save("pulse.json")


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
def test_a_file_that_grows_by_any_bytes_gives_the_alerts_of_the_whole(layout, rng):
    text, reading = LAYOUTS[layout]
    patterns = [pulse_pattern(min_similarity=0.2)]
    data, watch = text().encode(), Watch(patterns=patterns, **reading)
    cuts = [0, 3, 9, 14, 40, 60, *np.sort(rng.integers(60, len(data), 25)), len(data)]
    for first, stop in pairwise(cuts):
        append("log.csv", data[first:stop])
        watch.restart().look()
    whole = msindex.read("log.csv", **reading)
    expected = [json.loads(as_json(one)) for one in msindex.watch(patterns).feed(whole)]
    assert sorted(watch.alerts, key=str) == sorted(expected, key=str) and len(expected) > 3


def test_runs_with_a_state_go_on_where_the_last_ended(run):
    data, found = log(3)[["x", "y"]].to_csv(index=False).encode(), []
    for part in (data[: len(data) * 31 // 100], data[len(data) * 31 // 100 :], b""):
        append("log.csv", part)
        output = run("watch", "pulse.json", "--data", "log.csv", "--state", "state")
        found.append((starts(output.out), "wait for more rows" in output.err))
    assert found == [([], True), ([80, 180, 280], False), ([], False)]
    append("log.csv", b"oops,1\n")
    output = run("watch", "pulse.json", "--data", "log.csv", "--state", "state")
    assert "log.csv, line 332: 'oops'" in output.err


@pytest.mark.parametrize("stop", [signal.SIGINT, getattr(signal, "SIGBREAK", signal.SIGTERM)])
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
        send_signal(process, stop)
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
            [*COMMAND, *arguments, "--follow"], stdout=subprocess.PIPE, text=True
        ) as process:
            heard.append(process.stdout.readline())
            append("log.csv", data[first + size // 2 : first + size])
            time.sleep(rng.choice([0, 0.004, 0.25]) * rng.random())
            process.kill()
            heard += process.stdout.readlines()
    heard += run("watch", "pulse.json", *arguments).out.splitlines(keepends=True)
    by_id = {json.loads(line)["id"]: line for line in heard}
    assert set(heard) == set(by_id.values())
    assert sorted(starts("".join(by_id.values()))) == list(range(80, len(rows) - 20, 100))
