"""Whatever happens to a log's lines, it gives all its alerts or says at once why not."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from stored import logs as stored_logs
from watched import PULSE, Watch, append, every, lines_of, log, pulse_pattern, starts

import msindex
from msindex.monitor import notices
from msindex.monitor.logs import log as logs
from msindex.watching import tracking

pytestmark = pytest.mark.usefixtures("folder")
STORED = Path(__file__).parents[1] / "stored"
TRACE = [b"Traceback (most recent call last):\n", b'  File "pump.py", line 3, in read\n'] * 100


def spoilt(rows, at, *lines):
    return [*rows[:at], *lines, *rows[at:]]


@pytest.mark.parametrize("at", [0, 1, 2, 90, 100, 299])
def test_a_time_far_ahead_is_a_bad_row(at):
    header, rows = lines_of(log(4))
    watch = Watch().follow([header, *spoilt(rows, at, b"2031-01-01 00:00:00,0.5,1\n")])
    assert watch.starts == every(4)
    assert len(watch.told(f"log.csv, line {at + 2}:", "2031-01-01", "far ahead")) == 1
    assert len(watch.told("came back")) == 1


def test_a_real_jump_in_time_is_no_bad_row():
    header, rows = lines_of(pd.concat([log(2)[:150], log(2, start="2031-01-01")[150:]]))
    watch = Watch().follow([header, *rows], step=1)
    assert watch.starts == every(2) and not watch.told("left out")


def test_a_jump_of_years_makes_no_grid_of_years():
    later = log(2, start="2031-01-01")
    header, rows = lines_of(pd.concat([log(1), later]))
    watch = Watch(resample="1s").follow([header, *rows])
    gap = (later.time[0] - log(1).time[0]).total_seconds()
    assert watch.starts == [80, gap + 80, gap + 180]
    assert watch.alerts[1]["start_time"] == "2031-01-01T00:01:20"


def test_times_of_day_go_on_past_midnight():
    header, rows = lines_of(log(6, start="2024-03-13 23:56:50"), date_format="%H:%M:%S")
    watch = Watch().follow([header, *rows])
    assert watch.starts == every(6) and watch.alerts[-1]["start_time"] == 86400 + 390


@pytest.mark.parametrize("step", [1, 900, 3600])
def test_the_repeated_hour(step):
    table = log(76 if step == 1 else 2)
    first = pd.Timestamp("2024-10-27 01:00", tz="UTC") - pd.Timedelta(
        seconds=step * (3690 if step == 1 else 90)
    )
    utc = pd.date_range(first, periods=len(table), freq=f"{step}s")
    header, rows = lines_of(table.assign(time=utc.tz_convert("Europe/Paris").tz_localize(None)))
    watch = Watch(timezone="Europe/Paris").follow([header, *rows], step=410 if step == 1 else 1)
    assert [pd.Timestamp(one["start_time"]) for one in watch.alerts] == list(utc[80::100])
    assert not watch.told("left out")


def test_a_time_that_the_clocks_jumped_over():
    header, rows = lines_of(log(2, start="2024-03-31 01:00"))
    lines = [header, *spoilt(rows, 90, b"2024-03-31 02:30:00,0.5,1\n")]
    watch = Watch(timezone="Europe/Paris").follow(lines)
    assert watch.starts == every(2) and watch.told("line 92", "jumped over")


@pytest.mark.parametrize("at", [0, 5, 90])
@pytest.mark.parametrize("delimiter", [",", ";", " "])
def test_a_stack_trace_costs_no_alert(at, delimiter):
    header, rows = lines_of(log(3), sep=delimiter, date_format="%Y-%m-%dT%H:%M:%S")
    watch = Watch().follow([header, *spoilt(rows, at, *TRACE)], step=400)
    assert watch.starts == every(3)
    assert watch.told(f"log.csv, line {at + 2}:", "Traceback", "left out")


def test_an_id_with_a_letter_joins_numeric_ids():
    table = pd.concat([log(3).assign(station="7"), log(3)[100:].assign(station="8b")])
    header, rows = lines_of(table.sort_values("time", kind="stable"))
    watch = Watch().follow([header, *rows])
    found = [(one["series"], one["start"]) for one in watch.alerts]
    assert sorted(found, key=str) == [("8b", 180), ("8b", 80), (7, 180), (7, 280), (7, 80)]


def test_fed_files_keep_a_numeric_id_when_another_joins_it():
    table = pd.concat([log(2).assign(station="7"), log(2)[100:].assign(station="8b")])
    table, watcher, found = table.sort_values("time"), msindex.watch([pulse_pattern()]), []
    for part in (table[:90], table[90:]):
        part.to_csv("part.csv", index=False)
        found += [(one.series, one.start) for one in watcher.feed("part.csv")]
    assert sorted(found, key=str) == [("8b", 80), (7, 180), (7, 80)]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (b"2024-03-13 00:01:29.5,oops,1\n", "'oops' in column 'x' is not a number"),
        (b"2024-03-13 00:01:29.5,1.797e308,1\n", "too large"),
        (b"2024-03-13 00:01:29.5,0.5\n", "not a row of 3 fields"),
        (b"2024-03-13 00:01:29.5,0.5,1,2024-03-13\n", "not a row of 3 fields"),
        (b"soon,0.5,1\n", "not a date or time"),
        (b",0.5,1\n", "has no time"),
        (b"2024-03-13 00:01:29.5+02:00,0.5,1\n", "time zone"),
        (b"1970-01-01 00:00:00,0.5,1\n", "before the last"),
        (b"2024-03-13 00:01:29,0.5,1\n", "is repeated"),
    ],
)
@pytest.mark.parametrize("step", [1, 1000])
def test_a_bad_line_is_left_out_and_told(line, cause, step):
    header, rows = lines_of(log(1))
    watch = (
        Watch().follow([header, *rows[:85]], step=100).follow(spoilt(rows[85:], 5, line), step=step)
    )
    assert watch.starts == [80] and len(watch.told("log.csv, line 92:", cause, "left out")) == 1


@pytest.mark.parametrize(
    "cell",
    [
        b"a " * 100_000,
        b'"' + b"a;" * 100_000 + b'"',
        b"oops",
        b'5" pipe',
        b'"open',
        b"\xff\x00\x07",
        b"1e999",
        b"1,5",
    ],
    ids=lambda cell: cell[:9],
)
@pytest.mark.parametrize("at", [0, 90])
def test_a_bad_cell_that_nothing_uses_costs_no_row(cell, at):
    table = log(2)
    header, rows = lines_of(table, sep=";")
    rows[at] = rows[at].rpartition(b";")[0] + b";" + cell + b"\n"
    watch = Watch().follow([header, *rows])
    assert watch.starts == every(2) and watch.alerts[0]["values"] == [table.x[80:100].tolist()]


@pytest.mark.parametrize(
    "options",
    [[], ["--bad-rows", "refuse", "--state", "state"], ["--bad-rows", "refuse", "--follow"]],
)
@pytest.mark.parametrize("cell", [b"oops", b"1.797e308"])
def test_a_run_can_stop_at_a_bad_line(options, cell, run):
    header, rows = lines_of(log(2))
    append("log.csv", header, *spoilt(rows, 150, b"2024-03-13 00:02:29.5," + cell + b",1\n"))
    error = run("watch", "pulse.json", "--data", "log.csv", *options, status=2).err
    assert "152" in error and "--bad-rows skip" in error


def test_one_cause_is_told_once_and_then_counted(monkeypatch):
    header, rows = lines_of(log(3))
    watch = Watch().follow([header, *(line for row in rows for line in (row, b"ping\n"))], step=60)
    assert watch.starts == every(3) and len(watch.told("ping")) == 1
    assert not watch.told("came back")
    now = notices.time.monotonic()
    monkeypatch.setattr(notices.time, "monotonic", lambda: now + 11)
    assert len(watch.look().told("Again", "330 in all")) == 1


@pytest.mark.parametrize("delimiter", [",", ";"])
@pytest.mark.parametrize("step", [1, 1000])
def test_a_new_header_with_another_order(delimiter, step):
    table = log(3)
    header, rows = lines_of(table[:90])
    other, later = lines_of(table[90:].assign(z=1)[["y", "z", "x", "time"]], sep=delimiter)
    watch = Watch().follow([header, *rows, b"Logger started\n", other, *later], step=step)
    assert watch.starts == every(3) and watch.alerts[0]["values"] == [table.x[80:100].tolist()]


def test_a_new_header_without_the_channel_is_told_and_not_misread():
    table = log(4)
    header, rows = lines_of(table)
    watch = Watch().follow([header, *rows[:150], b"time,z,y\n", *rows[150:290]])
    assert watch.starts == [80] and watch.told("log.csv, line 152:", "lack a channel", "'x'")
    assert len(watch.troubles) == 1 and "lack a channel" in watch.troubles[0]
    watch.follow([header, *rows[290:]])
    assert [one["start_time"][-5:] for one in watch.alerts] == ["01:20", "06:20"]
    assert watch.told("came back")


@pytest.mark.parametrize("at", [0, 1, 3, 90])
@pytest.mark.parametrize("columns", ["time,flow", "time;flow;y", "y;flow;z", "flow,y"])
@pytest.mark.parametrize(
    "line",
    [
        "time,fl",
        "time;fl",
        "time;flow",
        "WARN sensor timeout; time; flow",
        "WARN sensor timeout;y;flow",
        "WARN; flow; y",
        "ValueError: time, flow",
        "ValueError: y, flow",
    ],
)
def test_a_line_that_names_columns_is_no_header(line, columns, at):
    delimiter = "," if "," in columns else ";"
    table = log(3).rename(columns={"x": "flow"}).assign(z=0.5)[columns.split(delimiter)]
    header, rows = lines_of(table, sep=delimiter)
    watch = Watch(patterns=[pulse_pattern(channels="flow")])
    watch.follow([header, *spoilt(rows, at, f"{line}\n".encode())], step=46)
    assert watch.starts == every(3) and not watch.troubles


@pytest.mark.parametrize("columns", [["x", "time"], ["time", "y", "x"], ["z", "x", "y", "time"]])
@pytest.mark.parametrize("at", [1, 3, 90])
def test_a_header_stays_a_candidate_through_odd_lines(at, columns):
    table = log(3).assign(z=1)
    header, rows = lines_of(table[["time", "x", "y"]][:at])
    other, later = lines_of(table[columns][at:])
    odd = [b"1 2 3\n", *TRACE[:30], b"WARN no answer, time, x\n"]
    watch = Watch().follow([header, *rows, other, *odd, *later], step=11)
    assert watch.starts == every(3) and watch.alerts[0]["values"] == [table.x[80:100].tolist()]


@pytest.mark.parametrize("at", [0, 2, 90])
@pytest.mark.parametrize(
    "value", ['{"a": {"x": 1}}', str(2**70), "[" * 900 + "]" * 900, '"\\ud800"']
)
def test_a_field_that_is_not_watched_cannot_matter(value, at):
    table = log(2).assign(y=0)
    rows = table.to_json(orient="records", lines=True, date_format="iso").encode().splitlines(True)
    rows[at] = rows[at].replace(b'"y":0', f'"y":{value}'.encode())
    flag = b'{"time": "2024-03-13T00:00:00.500", "x": false}\n'
    watch = Watch("log.jsonl").follow(spoilt(rows, 1, flag), "log.jsonl")
    assert watch.starts == every(2) and watch.told("line 2", "false")


def test_rows_that_stop_fitting_raise_one_alert_and_another_after_they_came_back():
    header, rows = lines_of(log(4))
    wider = [row.replace(b"\n", b",1\n") for row in rows]
    watch = Watch().follow([header, *rows[:110], *wider[110:150]], step=10)
    assert not watch.troubles
    (trouble,) = watch.restart().follow(wider[150:200]).restart().follow(wider[200:250]).troubles
    assert "No usable row" in trouble and "not a row of 3 fields" in trouble
    assert len(watch.follow(rows[250:300]).follow(wider[300:]).troubles) == 2


def test_a_field_that_is_renamed_raises_an_alert():
    rows = log(2).to_json(orient="records", lines=True, date_format="iso").encode().splitlines(True)
    renamed = [row.replace(b'"x"', b'"flow"') for row in rows[110:]]
    (trouble,) = Watch("log.jsonl").follow(rows[:110] + renamed, "log.jsonl", step=20).troubles
    assert "have no value for 'x'" in trouble


def test_lines_wait_for_the_option_that_reads_them():
    header, rows = lines_of(log(2, start="2024-03-04"), date_format="%d/%m/%Y %H:%M:%S")
    watch = Watch().follow([header, *rows])
    assert not watch.alerts and watch.told("date_order", "wait")
    watch.options = {"date_order": "dmy"}
    assert watch.restart().look().starts == every(2)


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y"])
def test_a_log_that_begins_on_a_day_like_its_month(form):
    header, rows = lines_of(log(2, start="2024-03-03 23:58"), date_format=f"{form} %H:%M:%S")
    watch = Watch().follow([header, *rows], step=121)
    assert watch.alerts[1]["start_time"] == "2024-03-04T00:01:00" and watch.told("in the order")


def test_a_clock_that_is_set_back_starts_a_new_piece():
    table = pd.concat([log(3)[:290], log(3, seed=1)[90:]])
    header, rows = lines_of(table)
    watch = Watch().follow([header, *rows], step=7)
    assert watch.starts == [80, 180, 380, 480]  # the two halves at the change are no event
    assert watch.alerts[1]["start_time"] == watch.alerts[2]["start_time"]
    assert len({one["id"] for one in watch.alerts}) == 4 and watch.told("line 292", "set back")


def test_idle_rows_after_a_clock_is_set_back_belong_to_its_next_event():
    idle = log(2).assign(x=0.0)
    header, rows = lines_of(
        pd.concat([idle, idle.assign(x=np.r_[np.zeros(80), PULSE, np.zeros(130)])])
    )
    (alert,) = Watch().follow([header, *rows], step=9).alerts
    assert (alert["start_time"], alert["similarity"]) == ("2024-03-13T00:01:20", pytest.approx(1))


@pytest.mark.parametrize("remembered", [8192, 16])
def test_lines_that_are_sent_again_give_no_second_alert(remembered, monkeypatch):
    monkeypatch.setattr(tracking, "_MOST_REMEMBERED_ROWS", remembered)
    header, rows = lines_of(log(4))
    watch = Watch().follow([header, *rows[:290]]).restart().follow(rows[10:])
    assert [one["start_time"][-5:] for one in watch.alerts] == ["01:20", "03:00", "04:40", "06:20"]
    assert remembered < 280 or watch.starts == every(4)


def test_a_sensor_that_gives_only_nan_is_told_at_once():
    table = log(4)
    table.loc[150:250, "x"] = np.nan
    header, rows = lines_of(table, na_rep="NaN")
    watch = Watch().follow([header, *rows[:160]], step=10)
    assert len(watch.told("'log' has no value for 'x' at 2024-03-13 00:02:30")) == 1
    assert not watch.follow(rows[160:260], step=10).told("came back")
    watch.restart().follow(rows[260:])
    assert watch.starts == [80, 280, 380] and len(watch.told("came back")) == 1


def test_the_tags_of_a_long_table_may_come_in_any_order_within_a_step():
    table = log(2).melt("time", var_name="tag").sort_values("time", kind="stable")
    table["time"] += pd.to_timedelta(np.where(table.tag == "x", 100, 600), "ms")
    header, rows = lines_of(table.iloc[np.arange(len(table)) ^ 1])
    watch = Watch(pivot="tag", resample="1s").follow([header, *rows], step=7)
    assert watch.starts == every(2) and not watch.told("left out")


def long_log(events):
    return log(events).melt("time", var_name="tag")


WHOLE_FILES = {
    "newest first": (lambda: log(3)[::-1].to_csv(index=False), {}),
    "shuffled": (lambda: log(3).sample(frac=1, random_state=0).to_csv(index=False), {}),
    "by tag": (lambda: long_log(3).to_csv(index=False), {"pivot": "tag"}),
    "records": (lambda: log(3).to_json(orient="records", date_format="iso"), {}),
    "old line ends": (lambda: log(3).to_csv(index=False, lineterminator="\r"), {}),
    "closing total": (lambda: log(3).to_csv(index=False) + "Total,3,4\n", {}),
    "legend": (lambda: log(3).to_csv(index=False) + "\nx is the flow\n", {}),
    "units": (lambda: log(3).to_csv(index=False).replace("y\n", "y\nUTC,l/s,bar\n", 1), {}),
    "no header": (lambda: log(3)[["time", "x"]].to_csv(index=False, header=False), {}),
    "one column": (lambda: log(3)[["x"]].to_csv(index=False), {}),
    "code page": (lambda: log(3).to_csv(index=False).replace("y\n", "°C\n", 1), {}),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kept", [[], ["--state", "state"]])
@pytest.mark.parametrize("kind", WHOLE_FILES)
def test_what_read_accepts_is_watched(kind, kept, run):
    text, options = WHOLE_FILES[kind]
    path = Path("log.json" if kind == "records" else "log.csv")
    path.write_bytes(text().encode("cp1252"))
    flags = [word for name, value in options.items() for word in (f"--{name}", value)]
    assert starts(run("watch", "pulse.json", "--data", path, *flags, *kept).out) == every(3)


def test_a_single_run_sorts_a_few_rows_that_are_out_of_place(run):
    table = log(2)
    table.iloc[[*range(85), 87, 85, 86, *range(88, 230)]].to_csv("log.csv", index=False)
    output = run("watch", "pulse.json", "--data", "log.csv").out
    assert json.loads(output.splitlines()[0])["values"] == [table.x[80:100].tolist()]


def test_a_large_log_is_read_in_portions(monkeypatch, run):
    monkeypatch.setattr(logs, "PORTION_BYTES", 300)
    log(5).to_csv("log.csv", index=False)
    assert starts(run("watch", "pulse.json", "--data", "log.csv").out) == every(5)


def test_a_record_of_another_shape_costs_only_its_own_line():
    rows = log(2).to_json(orient="records", lines=True, date_format="iso").encode().splitlines(True)
    odd = [b'{"time": {"a": 1}, "x": [1, 2]}\n', b'{"event": "started"}\n', b"[1]\n", b'{"x": 0.\n']
    watch = Watch("log.jsonl").follow(spoilt(rows, 90, *odd), "log.jsonl")
    assert watch.starts == every(2) and watch.told("line 91")


def test_patterns_change_between_runs():
    table = log(4)
    header, rows = lines_of(table.assign(y=-table.x))
    pulse, dip = (
        pulse_pattern(name="pulse"),
        msindex.Pattern([-PULSE], name="dip", channels="y", min_similarity=0.9),
    )
    watch = Watch(patterns=[pulse]).follow([header, *rows[:102]])
    watch.patterns = [dip, pulse_pattern(name="pulse", min_similarity=0.9)]  # a match waits
    watch.restart().follow(rows[102:205])
    watch.patterns = [pulse_pattern(name="pulse", min_similarity=0.3), dip]  # one has just alerted
    watch.restart().follow(rows[205:290])
    watch.patterns = [dip]  # in the middle of an event
    watch.restart().follow(rows[290:])
    found = [(one["pattern"], one["start"]) for one in watch.alerts if one["similarity"] > 0.8]
    assert sorted(found) == [
        ("dip", 180),
        ("dip", 280),
        ("dip", 380),
        ("pulse", 80),
        ("pulse", 180),
    ]


@pytest.mark.parametrize(
    ("kept", "name"),
    [
        *((f"logs-{number}", name) for number in (1, 2, 3) for name in stored_logs.LOGS),
        *((f"logs-{n}-baseline", name) for n in (2, 3) for name in stored_logs.BASELINE_LOGS),
    ],
)
def test_a_stored_state_resumes_without_a_lost_or_a_repeated_alert(kept, name, run):
    home, (text, cut) = STORED / kept, stored_logs.text_of(name)
    shutil.copy(home / f"{name}.state", "state")
    path, options = (
        stored_logs.path_of(name),
        (stored_logs.LOGS | stored_logs.BASELINE_LOGS)[name][1],
    )
    arguments = [home / "pulse.json", *home.glob("*.baseline"), "--data", path, *options]
    lines = (home / f"{name}.first").read_text()
    for part, waiting in ((text[: cut + 200], []), (text[cut + 200 :], ["--wait", "3"])):
        append(path, part)  # the log ends too soon after its last event for the usual wait
        output = run("watch", *arguments, *waiting, "--state", "state")
        lines += output.out
        assert "warning" not in output.err and Path("state").read_bytes().startswith(b"SQLite")
    expected = [json.loads(line) for line in (home / f"{name}.whole").read_text().splitlines()]
    found = [json.loads(line) for line in lines.splitlines()]
    keys = expected[0].keys() - {"text"}
    assert [{key: one[key] for key in keys} for one in found] == [
        {key: one[key] for key in keys} for one in expected
    ]
