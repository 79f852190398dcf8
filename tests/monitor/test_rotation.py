"""Files that are rotated, truncated, moved and missing."""

import errno
import gzip
import logging
import logging.handlers
import os
import shutil
import sqlite3
import subprocess
import threading
from pathlib import Path

import pytest
from watched import COMMAND, Watch, append, every, lines_of, log, starts

from msindex.monitor import loop
from msindex.monitor.logs import cursor
from msindex.watching import tracking

pytestmark = pytest.mark.usefixtures("folder")
LOGROTATE = shutil.which("logrotate", path=f"{os.environ.get('PATH', '')}:/usr/sbin:/sbin")


def logrotate(directives, number):
    """Each rotation gets a date of its own, in place of the #."""
    rules = "\n".join([*directives.replace("#", str(number)).split(","), "rotate 5"])
    Path("rules").write_text(f"{Path('logs/log.csv').absolute()} {{\n{rules}\n}}\n")
    subprocess.run([LOGROTATE, "--force", "--state", "rotated", "rules"], check=True)


@pytest.mark.skipif(not LOGROTATE, reason="logrotate is not installed")
@pytest.mark.parametrize("source", ["logs/log.csv", "logs", "logs/log.csv*"])
@pytest.mark.parametrize(
    "directives",
    [
        "create",
        "nocreate",
        "copytruncate",
        "create,compress",
        "copytruncate,compress",
        "create,compress,delaycompress",
        "create,dateext,dateformat -%Y%m%d#",
        "copytruncate,dateext,dateformat -%Y%m%d#,compress,delaycompress",
        "create,dateext,dateformat _%Y%m%d#,extension .csv",
        "create,dateext,dateformat -%Y-W%V#",
        "create,dateext,dateformat +week#of%Y,compress",
        "create,addextension .old",
        "create,addextension .csv,compress",
        "create,start 9",
        "create,start 0",
        "create,extension .csv",
    ],
)
def test_logrotate_loses_no_row(directives, source):
    """Each rotation is in the middle of an event. The watcher misses none, one or two of them."""
    Path("logs").mkdir(mode=0o755)
    header, rows = lines_of(log(8)[["x", "y"]])
    append("logs/log.csv", header, *rows[:50])
    watch = Watch(source).look()
    for number in range(7):
        append("logs/log.csv", *rows[max(50, 100 * number - 10) : 100 * number + 90])
        logrotate(directives, number)
        append("logs/log.csv", header * (number % 3 != 1))
        if number in (0, 1, 3, 6):
            watch.restart().look()
    append("logs/log.csv", *rows[690:])
    assert watch.look().starts == every(8) and {one["series"] for one in watch.alerts} == {"log"}
    assert not watch.told("warning") and not watch.troubles


@pytest.mark.parametrize("old", ["log.csv-20240131", "log.csv.9", "kept.csv"])
@pytest.mark.parametrize("lost", [0, 100])
def test_a_seam_that_is_not_proven_is_judged_by_the_times(lost, old):
    header, rows = lines_of(log(4))
    watch = Watch().follow([header, *rows[:190]])
    os.rename("log.csv", old)
    append("log.csv", header, *rows[190 + lost :])
    times = [one["start_time"][-5:] for one in watch.restart().look().alerts]
    assert times == (["01:20", "06:20"] if lost else ["01:20", "03:00", "04:40", "06:20"])
    assert ["missing before" in one for one in watch.troubles] == ([True] if lost else [])


def test_an_idle_file_costs_one_stat(monkeypatch):
    Path("logs").mkdir()
    header, rows = lines_of(log(1))
    for number in range(30):
        append(f"logs/{number}.csv", header, *rows[:30])
    watch, calls, stat = Watch("logs").look(), [], os.stat
    monkeypatch.setattr(os, "stat", lambda *a, **k: calls.append(a[0]) or stat(*a, **k))
    append("logs/7.csv", *rows[30:])
    watch.monitor.look()
    assert watch.starts == [80] and sum(str(one).endswith("8.csv") for one in calls) == 3


@pytest.mark.parametrize("kind", ["size", "size, compressed", "time"])
def test_pythons_rotating_handlers_lose_no_row(kind):
    if kind == "time":
        handler = logging.handlers.TimedRotatingFileHandler("log.csv", when="s", interval=1000)
    else:
        handler = logging.handlers.RotatingFileHandler("log.csv", maxBytes=3000, backupCount=9)
    if "compressed" in kind:
        handler.namer = lambda name: f"{name}.gz"
        handler.rotator = lambda old, new: (
            Path(new).write_bytes(gzip.compress(Path(old).read_bytes())),
            os.remove(old),
        )
    header, rows = lines_of(log(9))
    watch = Watch()
    for number, line in enumerate([header, *rows]):
        handler.emit(logging.makeLogRecord({"msg": line.decode().strip()}))
        if kind == "time" and number % 95 == 94:
            handler.rolloverAt -= 10**6 - number * 1000  # so that each file has its own name
            handler.doRollover()
        if number in (50, 130, 500, 520):
            watch.restart().look()
    handler.close()
    assert watch.look().starts == every(9) and not watch.told("warning")


def test_a_writer_goes_on_in_the_old_file():
    header, rows = lines_of(log(3))
    watch = Watch().follow([header, *rows[:50]])
    os.rename("log.csv", "log.csv.1")
    append("log.csv", header)
    watch.look().follow(rows[50:120], "log.csv.1")
    assert watch.starts == [80]
    append("log.csv.1", *rows[120:190])
    assert watch.restart().follow(rows[190:]).starts == every(3)


def test_a_writer_that_does_not_append_leaves_zeros_after_copytruncate():
    header, rows = lines_of(log(2))
    with open("log.csv", "wb", buffering=0) as file:
        file.write(b"".join([header, *rows[:60]]))
        watch = Watch().look()
        file.write(b"".join(rows[60:90]) + rows[90][:12])
        shutil.copy("log.csv", "log.csv.1")
        os.truncate("log.csv", 0)
        file.write(rows[90][12:] + b"".join(rows[91:]))
    assert watch.look().starts == every(2) and not watch.told("warning")


@pytest.mark.parametrize("has_header", [True, False])
@pytest.mark.parametrize("lost", [0, 100])
def test_a_truncated_file_tells_of_lost_rows_and_no_window_spans_them(lost, has_header):
    """The rows before and after the lost ones are the two halves of a pulse."""
    header, rows = lines_of(log(4))
    watch = Watch().follow([header, *rows[:190]])
    append("log.csv", *rows[190 : 190 + lost])
    Path("log.csv").write_bytes(b"".join([header * has_header, *rows[190 + lost :]]))
    times = [one["start_time"][-5:] for one in watch.look().alerts]
    assert times == (["01:20", "06:20"] if lost else ["01:20", "03:00", "04:40", "06:20"])
    assert watch.told("log.csv", "truncated or replaced after line 191", "Rotate it by renaming")
    assert bool(watch.told("missing before 2024-03-13 00:04:50")) == bool(lost)


def test_an_old_file_that_was_deleted_unread_is_told():
    header, rows = lines_of(log(4)[["x", "y"]])
    watch = Watch().follow([header, *rows[:190]])
    os.rename("log.csv", "log.csv.2")
    append("log.csv", header, *rows[290:])
    assert watch.restart().look().starts == [80, 280]
    assert len(watch.troubles) == 1 and "after log.csv.2 is gone" in watch.troubles[0]


def test_files_that_were_rotated_before_the_watcher_came_raise_no_alerts():
    header, rows = lines_of(log(3))
    append("log.csv.1", header, *rows[:110])
    watch = Watch().follow([header, *rows[110:190]])
    Path("log.csv.2.gz").write_bytes(gzip.compress(Path("log.csv.1").read_bytes()))
    os.replace("log.csv", "log.csv.1")
    assert watch.follow(rows[190:]).starts == [70, 170]


@pytest.mark.parametrize("columns", [["time", "x"], ["x", "y"]])
def test_a_file_that_is_replaced_by_a_longer_copy(columns):
    header, rows = lines_of(log(3)[columns])
    watch = Watch().follow([header, *rows[:190]])
    append("new", header, *rows)
    os.replace("new", "log.csv")
    assert watch.look().starts == every(3) and not watch.told("warning")


@pytest.mark.parametrize("source", ["logs/log.csv", "logs"])
def test_a_file_that_is_away_for_a_moment_is_not_replayed(source):
    Path("logs").mkdir(), Path("elsewhere").mkdir()
    header, rows = lines_of(log(3)[["x", "y"]])
    append("logs/other.csv", header, *rows[:30])
    watch = Watch(source).follow([header, *rows[:190]], "logs/log.csv")
    shutil.copy("logs/log.csv", "elsewhere"), os.remove("logs/log.csv")
    assert watch.look().restart().look().told("warning", "log.csv")
    shutil.copy("elsewhere/log.csv", "logs")
    assert watch.follow(rows[190:], "logs/log.csv").starts == every(3)
    assert len(watch.told("came back")) == 1


def test_a_missing_source_holds_up_no_other_and_changes_no_id():
    Path("a").mkdir()
    header, rows = lines_of(log(2))
    watch = Watch("b/log.csv", "a/log.csv", "c/*.csv").follow([header, *rows], "a/log.csv")
    assert len(watch.told("Waiting for data", "b/log.csv")) == len(watch.told("c/*.csv")) == 1
    assert len(watch.restart().look().troubles) == 2
    Path("b").mkdir()
    watch.follow([header, *rows], "b/log.csv")
    assert [one["series"] for one in watch.alerts] == ["a/log", "a/log", "b/log", "b/log"]
    assert watch.told("b/log.csv", "came back")


def test_a_bad_file_stops_no_folder(run):
    Path("logs").mkdir()
    Path("logs/a.parquet").write_bytes(b"PAR1 and no more")
    log(2).rename(columns={"x": "z"}).to_csv("logs/b.csv", index=False)
    log(2).to_csv("logs/c.csv", index=False)
    output = run("watch", "pulse.json", "--data", "logs", "--state", "state")
    assert starts(output.out) == every(2) and "a.parquet" in output.err and "b.csv" in output.err
    assert "a.parquet" in run("watch", "pulse.json", "--data", "logs", status=2).err
    assert "No such" in run("watch", "pulse.json", "--data", "lgos", "--state", "new", status=2).err


def test_a_folder_that_gains_files():
    Path("logs").mkdir()
    rows, watch = log(3)[["x", "y"]], Watch("logs", join=True)
    Path("logs/1.csv").write_text(rows[:90].to_csv(index=False).rstrip())
    watch.look()
    rows[90:190].to_csv("logs/2.csv", index=False)
    watch.look()
    Path("logs/2.csv").rename("logs/2-done.csv")
    rows[190:].to_parquet("logs/3.parquet")
    watch.restart().look()
    Path("logs/3.parquet").rename("logs/3-done.parquet")
    os.utime("logs/3-done.parquet")
    assert watch.look().starts == every(3)
    assert watch.alerts[0]["values"] == [rows.x[80:100].tolist()]


def failing(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


def test_a_passing_error_is_told_and_outlived(monkeypatch):
    header, rows = lines_of(log(2))
    watch = Watch().follow([header, *rows[:90]])
    with monkeypatch.context() as patch:
        patch.setattr(cursor.packing, "opened", failing(errno.EIO))
        assert len(watch.follow(rows[90:150]).told("log.csv", "Input/output error")) == 1
    assert watch.follow(rows[150:]).starts == every(2) and watch.told("came back")


def test_a_full_disk_is_told_and_outlived(monkeypatch):
    header, rows = lines_of(log(3))
    watch = Watch().follow([header, *rows[:90]])
    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", failing(errno.ENOSPC))
        assert watch.follow(rows[90:250]).starts == every(2)
    assert len(watch.told("No space left", "goes on")) == 1
    monkeypatch.setattr(loop, "_SAVING_SECONDS", 0)
    assert watch.look().told("saved again")
    assert watch.restart().follow(rows[250:]).starts == every(3)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="it has no device that is always full")
def test_alerts_that_cannot_be_written_stay_ahead_of_the_state(run):
    log(2).to_csv("log.csv", index=False)
    arguments = ["--data", "log.csv", "--state", "state"]
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [*COMMAND, *arguments], stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert (
        done.returncode == 2 and "No space left" in done.stderr and "Traceback" not in done.stderr
    )
    assert starts(run("watch", "pulse.json", *arguments).out) == every(2)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="it has no named pipes")
def test_a_named_pipe_outlives_its_writers(run):
    os.mkfifo("pump.pipe")
    header, rows = lines_of(log(3))
    writer = threading.Thread(target=append, args=("pump.pipe", header, *rows))
    writer.start()
    assert starts(run("watch", "pulse.json", "--data", "pump.pipe").out) == every(3)
    writer.join()
    command = [*COMMAND, "--data", "pump.pipe", "--follow"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        append("pump.pipe", header, *rows[:190])
        assert starts(process.stdout.readline()) == [80]
        append("pump.pipe", header, *rows[190:])
        assert starts(process.stdout.readline() + process.stdout.readline()) == [180, 280]
        process.terminate()
    assert process.returncode == 0


def test_an_export_of_the_last_rows_that_is_written_again_and_again(monkeypatch):
    monkeypatch.setattr(tracking, "_MOST_REMEMBERED_ROWS", 32)
    table, watch = log(6), Watch()
    for stop in range(190, 700, 63):
        table[stop - 190 : stop].to_csv("log.csv", index=False)
        watch.look()
    assert watch.starts == every(6) and not watch.told("set back")
    assert len(watch.told("truncated or replaced")) == 1


def test_a_glob_that_matches_the_state_does_not_read_it():
    os.remove("pulse.json")
    header, rows = lines_of(log(2))
    append("log.csv", header)
    watch = Watch("*").follow(rows)
    assert watch.starts == every(2) and not watch.messages
