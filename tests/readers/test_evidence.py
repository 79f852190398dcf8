"""What the values of a table say about its times, its labels and its lines. All are simulated."""

import json
import sqlite3
import warnings

import duckdb
import numpy as np
import pandas as pd
import pytest

import msindex
from msindex import InputError
from msindex.errors import advice_of

ROWS = 60
A, B = np.random.default_rng(5).normal(size=(2, ROWS)).round(2)
strictly = pytest.mark.filterwarnings("error")


def times(step, start="2029-05-30 20:00", rows=ROWS):
    return pd.date_range(start, periods=rows, freq=step)


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def assert_times(found, expected):
    np.testing.assert_array_equal(found.times(found.series[0]), expected.to_numpy())


def first_remedy(read, content, **options):
    with pytest.raises(InputError) as caught:
        read(content, **options)
    return advice_of(caught.value).remedies[0].options


@strictly
@pytest.mark.parametrize("name", ["timestamp", "MESS_AT"])
@pytest.mark.parametrize("is_given", [False, True])
@pytest.mark.parametrize(
    ("form", "step", "start"),
    [
        ("%Y%m%d%H", "h", "2029-05-30 20:00"),
        ("%Y%m%d%H", "6h", "1995-12-20"),
        ("%Y%m%d%H%M", "10min", "2029-05-30 20:00"),
        ("%Y%m%d%H%M%S", "5s", "2029-05-30 20:00"),
        ("%y%m%d%H%M", "15min", "2017-05-30 20:00"),
        ("%y%m%d%H%M", "15min", "2009-05-30 20:00"),
        ("%Y%m%d", "D", "2029-05-30"),
        ("%y%m%d", "D", "2024-05-30"),
        ("%Y%m", "MS", "2001-01-01"),
    ],
)
def test_times_written_as_digits(form, step, start, is_given, name, read):
    expected = times(step, start)
    found = read(
        csv(**{name: expected.strftime(form)}, a=A), time_format=form if is_given else None
    )
    assert_times(found, expected)
    assert found.channels == ["a"]


@strictly
def test_the_hour_24_and_a_given_format_in_two_columns(read):
    hours = [f"202905{day}{hour:02}" for day in (30, 31) for hour in range(1, 25)]
    assert_times(read(csv(time=hours, a=A[:48])), times("h", "2029-05-30 01:00", 48))
    expected = times("10min")
    table = pd.DataFrame({"d": expected.strftime("%d%m%Y"), "t": expected.strftime("%H%M")})
    table = table.astype(int).assign(a=A)
    assert_times(msindex.read(table, time=["d", "t"], time_format="%d%m%Y %H%M"), expected)
    found = read(csv(time=expected.strftime("%H%M%S"), a=A), time_format="%H%M%S")
    assert found.times("log").tolist() == list(range(72000, 72000 + 600 * ROWS, 600))


@strictly
@pytest.mark.parametrize("first", [1_700_000_000, 1_701_010_100, 2_031_031_700])
def test_unix_times_stay_unix_times(first, read):
    seconds = first + np.arange(200)
    assert_times(read(csv(time=seconds, a=np.resize(A, 200))), pd.to_datetime(seconds, unit="s"))


def test_digits_with_two_even_readings_name_the_other(read):
    content = csv(time=2031031708 + np.arange(10), a=A[:10])
    with pytest.warns(UserWarning, match="time_format='%s'"):
        assert_times(read(content), times("h", "2031-03-17 08:00", 10))
    with warnings.catch_warnings(action="error"):
        assert str(read(content, time_format="%s").times("log")[0]).startswith("2034")


@strictly
def test_a_meter_that_passes_for_dates_is_a_channel(read):
    meter = 20240101 + np.random.default_rng(0).integers(0, 3, 12).cumsum()
    assert read(csv(meter=meter, a=A[:12])).channels == ["meter", "a"]


@strictly
@pytest.mark.parametrize(
    "form", ["%m/%d/%y %I:%M %p", "%d/%m/%Y %H:%M", "%m.%d.%Y %H:%M", "%y-%m-%d %H:%M"]
)
def test_even_steps_settle_day_and_month(form, read):
    expected = times("2h", "2029-10-03 08:00")
    assert_times(read(csv(time=expected.strftime(form), a=A)), expected)


def test_steps_that_are_even_both_ways_are_refused_with_the_likelier_order_first(read):
    days = times("D", "2029-10-03", 9)
    assert first_remedy(read, csv(date=days.strftime("%m/%d/%Y"), a=A[:9])) == {"date_order": "mdy"}
    office = times("h", "2029-10-01", 200)
    office = office[(office.hour >= 9) & (office.hour < 17)][:ROWS]
    with pytest.warns(UserWarning, match="date_order='dmy'"):
        assert_times(read(csv(time=office.strftime("%m/%d/%Y %H:%M"), a=A)), office)


def two_units():
    utc = pd.date_range("2029-10-27 12:00", periods=ROWS, freq="h", tz="UTC")
    local = utc.tz_convert("Europe/Madrid").tz_localize(None).repeat(2)
    volume = np.stack([A, B], axis=1).ravel()
    return csv(when=local, **{"Point code": 9100200300}, Volume=volume, Unit=["l", "MJ"] * ROWS)


@pytest.mark.parametrize("options", [{}, {"resample": "2h"}, {"repeated": "mean"}])
def test_a_repeated_hour_hides_no_tags(options, read):
    with pytest.warns(UserWarning, match="pivot='Unit'"):
        found = read(two_units(), **options or {"timezone": "Europe/Madrid"})
    assert found.series == ["l", "MJ"] and found.channels == ["Volume"]
    assert first_remedy(read, two_units(), series=False, resample="2h") == {"pivot": "Unit"}


@strictly
def test_each_refusal_of_two_units_leads_on(read):
    assert first_remedy(read, two_units()) == {"timezone": ...}
    assert first_remedy(read, two_units(), pivot="Unit") == {"timezone": ...}
    found = read(two_units(), pivot="Unit", timezone="Europe/Madrid")
    assert found.channels == ["l", "MJ"] and found["log"].tolist() == [list(A), list(B)]


def test_a_code_that_tells_merged_rows_apart_is_named(read):
    content = csv(time=times("h", rows=20).repeat(3), phase=[1, 2, 3] * 20, a=A)
    with pytest.raises(msindex.InputError, match=r"'phase' tells them apart.*pivot='phase'"):
        read(content, resample="2h")


@pytest.mark.parametrize(
    ("name", "step", "labels"),
    [
        ("period", "8h", ["early", "late", "night"]),
        ("x", "12h", ["day", "night"]),
        ("shift", "h", "ABCD"),
    ],
)
@pytest.mark.parametrize("options", [{}, {"resample": "1d"}])
def test_a_label_that_tells_when_is_no_id(name, step, labels, options, read):
    assert (
        len(read(csv(time=times(step), **{name: np.resize(list(labels), ROWS)}, a=A), **options))
        == 1
    )


def test_tags_that_are_logged_once_a_day_are_still_tags(read):
    stamps = times("D", rows=30).repeat(2) + pd.to_timedelta([0, 5] * 30, "min")
    with pytest.warns(UserWarning, match="pivot='what'"):
        assert read(csv(time=stamps, what=["heat", "flow"] * 30, a=A)).series == ["heat", "flow"]


def pens(clock=times):
    slow = pd.DataFrame({"Valve Time": clock("5s")[:12], "Valve": B[:12]})
    table = pd.concat([pd.DataFrame({"Oven Time": clock("s"), "Oven": A}), slow], axis=1)
    return table.to_csv(index=False)


@strictly
@pytest.mark.parametrize(
    "clock",
    [times, lambda step: np.arange(ROWS) * pd.Timedelta(f"{step[:-1] or 1}s").total_seconds()],
)
def test_a_time_column_for_each_channel(clock, read):
    grid = first_remedy(read, pens(clock))
    found = read(pens(clock), **grid)
    assert grid.keys() == {"resample", "hold"} and found.channels == ["Oven", "Valve"]
    assert found["log"].tolist() == [list(A), list(B[:12].repeat(5))]
    valve = read(pens(clock), channels="Valve")
    assert valve["log"].tolist() == [list(B[:12])]
    np.testing.assert_array_equal(valve.times("log"), clock("5s")[:12])


def test_a_second_column_of_dates_is_not_always_a_pens(read):
    for other in (times("h") + pd.Timedelta("2h"), times("D").repeat(6)[:ROWS]):
        assert read(csv(time=times("h"), a=A, other=other, b=B)).channels == ["a", "b"]


@strictly
@pytest.mark.parametrize(
    "title",
    [
        "Report,Made on,5/30/29,By,lab,Ward 3\nsubject 1,1/1/90,,,,",
        "Plant,North,Hall,Line,Export,Final",
    ],
)
def test_a_title_as_wide_as_the_table(title, read):
    rows = [f"{time},{a},{b},,," for time, a, b in zip(times("h"), A, B, strict=True)]
    content = "\n".join([title, "Device Timestamp,a,b,c,d,e", *rows])
    assert read(content, channels=["a", "b"])["log"].tolist() == [list(A), list(B)]


@pytest.mark.parametrize(
    "text", ['"Supply dropped"', "REBOOT", "No answer, retry later", "no flow, no heat, no power"]
)
@pytest.mark.parametrize("at", [2, 40])
def test_more_lines_of_text_than_of_data(text, at, read):
    lines = csv(time=times("h"), a=A, b=B).splitlines()
    content = "\n".join([*lines[:at], *[text] * 400, *lines[at:], *[text] * 20]) + "\n"
    assert first_remedy(read, content) == {"bad_rows": "skip"}
    with pytest.warns(UserWarning, match=f"420 rows .* row {at + 1},") as caught:
        found = read(content, bad_rows="skip")
    assert len(caught) == 1 and found["log"].tolist() == [list(A), list(B)]
    assert_times(found, times("h"))


def test_closing_lines_give_one_warning(read):
    with pytest.warns(UserWarning, match="30 lines of text, from 'End 0' in row 62") as caught:
        found = read(csv(time=times("h"), a=A) + "".join(f"End {n}\n" for n in range(30)))
    assert len(caught) == 1 and found["log"].tolist() == [list(A)]


@strictly
@pytest.mark.parametrize(
    "states", [("Off", "On"), ("CLOSED", "open"), ("False", "true"), ("no", "yes")]
)
def test_two_states_as_words(states, read):
    bits = (A > 0).astype(int)
    words = np.array(states)[bits]
    assert read(csv(time=times("h"), Value=words))["log"].tolist() == [list(bits)]
    assert read(csv(time=times("h"), a=A, door=words))["log"][1].tolist() == list(bits)
    long = csv(time=times("h").repeat(2), tag=["a", "b"] * ROWS, value=np.c_[A, words].ravel())
    assert read(long, pivot="tag")["log"].tolist() == [list(A), list(bits)]


def test_a_third_word_or_a_lone_one_is_no_state(read):
    for words in (["On", "Off", "Auto", "On", "On"] * 12, ["Open"] * ROWS):
        assert read(csv(time=times("h"), a=A, b=B, mode=words)).channels == ["a", "b"]
    assert read(csv(time=times("h"), mode="Open"), channels="mode")["log"].all()


@strictly
@pytest.mark.parametrize(
    ("name", "value", "is_channel"),
    [
        *(
            (name, 55123, False)
            for name in ("Meter Id", "loggerID", "Serial Number", "Supply code")
        ),
        *((name, 0, True) for name in ("Fault code", "Humid")),
    ],
)
def test_a_constant_id_is_no_channel(name, value, is_channel, read):
    content = csv(time=times("h"), **{name: value}, a=A)
    assert read(content).channels == [name] * is_channel + ["a"]
    assert read(content, channels=[name, "a"]).channels == [name, "a"]


@strictly
@pytest.mark.parametrize(
    "name",
    ["Capacity (Ah)", "Setpoint C", "Set point", "Q/mAh", "Feed (m/s)", "Extension", "Load %"],
)
@pytest.mark.parametrize("has_times", [True, False])
def test_a_straight_measurement_is_a_channel(name, has_times, read):
    clock = {"time": times("min")} if has_times or name == "Extension" else {}
    assert read(csv(**clock, a=A, **{name: 25 + np.arange(ROWS) / 4})).channels == ["a", name]


@pytest.mark.parametrize("name", ["Charge (h)", "Laufzeit", "Point", "V3", "Messung"])
def test_a_straight_clock_or_counter_is_still_left_out(name, read):
    with pytest.warns(UserWarning, match="rise evenly"):
        assert read(csv(time=times("min"), a=A, **{name: np.arange(ROWS) + 7})).channels == ["a"]


@pytest.mark.parametrize("name", ["plant.db", "plant.data", "plant.duckdb"])
@pytest.mark.parametrize("library", [sqlite3, duckdb])
def test_a_database_is_refused_with_the_line_that_reads_it(library, name, tmp_path):
    import polars

    path = str(tmp_path / name.replace("duckdb", library.__name__))
    connection = library.connect(path)
    connection.execute("CREATE TABLE name AS SELECT 1.5 AS a UNION ALL SELECT 2.5")
    connection.commit()
    for given in (connection, path, tmp_path):
        if given is path:
            connection.close()  # on Windows, DuckDB lets nobody else read its file
        with pytest.raises(InputError, match="Pass a table of it") as caught:
            msindex.build(given)
        line = str(caught.value).partition("of it: ")[2].removesuffix(".")
        names = {"polars": polars, "sqlite3": sqlite3, "duckdb": duckdb, "path": path}
        assert msindex.read(eval(line, names | {"connection": connection}))[0].tolist() == [
            [1.5, 2.5]
        ]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("time,a\n2029-01-01,1\n2029-01-02,2\n", {"time_format": "%d.%m.%Y"}),
        ("a;b\n" + "1;2\n" * 30 + "5;6;7\n", {"delimiter": ";"}),
        ("a,b\n1,2\n3,4\n5,x\n", {"channels": "b"}),
        ("time,a\n2029-01-01,1\n2029-01-01,2\n", {"timezone": "UTC", "series": False}),
        ("time,a\n" + "2029-13-01,1\n" * 5 + "2029-01-01,2\n", {"bad_rows": "skip"}),
    ],
)
def test_no_message_advises_an_option_that_was_given(content, options, read):
    with pytest.raises(InputError) as caught:
        read(content, **options)
    assert advice_of(caught.value).options.isdisjoint(options)


@pytest.mark.parametrize(
    ("step", "shown"),
    [
        (None, None),
        ({"seconds": None}, None),
        ({"seconds": "600"}, "10 min"),
        ("10min", "10 min"),
        ("soon", "Write it as"),
        ([1], "Write it as"),
    ],
)
def test_a_pattern_file_from_an_editor(step, shown, tmp_path):
    msindex.Pattern([A], name="Kühler").save(path := tmp_path / "pattern.json")
    content = json.loads(path.read_text()) | {"step": step}
    path.write_bytes(json.dumps(content, ensure_ascii=False).encode("cp1252"))
    with pytest.warns(UserWarning, match="save it as UTF-8"):
        try:
            text = str(msindex.Pattern.load(path)._info())
        except msindex.StorageError as error:
            text = f"Kühler {error}"
    assert "Kühler" in text and (shown in text if shown else "step" not in text)


def test_a_glob_in_a_folder_with_brackets(tmp_path):
    for folder, values in (("run [1]", A), ("run 1", B), ("old/set [2]", B)):
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / "pump.csv").write_text(csv(a=values))
    assert msindex.read(f"{tmp_path}/run [1]/*.csv")["pump"].tolist() == [list(A)]
    assert msindex.read(f"{tmp_path}/*/set [2]/*.csv")["pump"].tolist() == [list(B)]
    assert msindex.read(f"{tmp_path}/run [0-9]/*.csv")["pump"].tolist() == [list(B)]


WATCHED = {
    "digits": (csv(OBS=times("h").strftime("%Y%m%d%H"), a=A), {}),
    "month first": (csv(time=times("2h", "2029-10-03").strftime("%m/%d/%y %H:%M"), a=A), {}),
    "two units": (two_units(), {"pivot": "Unit", "timezone": "Europe/Madrid"}),
    "pens": (pens(), {"resample": "1s", "hold": "10s"}),
    "states": (csv(time=times("h"), a=np.where(np.arange(ROWS) % 30 > 20, "On", "Off")), {}),
}


@pytest.mark.parametrize("kind", WATCHED)
@pytest.mark.parametrize("is_kept", [False, True])
def test_each_is_watched_as_it_is_read(kind, is_kept, read, run, tmp_path):
    content, options = WATCHED[kind]
    found = read(content, **options)
    pattern = msindex.Pattern(
        [found["log"][:, 15:35]], channels=found.channels, min_similarity=0.99
    )
    pattern.save(tmp_path / "pattern.json")
    options = (
        options | {"data": tmp_path / "log.csv"} | ({"state": tmp_path / "s"} if is_kept else {})
    )
    flags = [word for name, value in options.items() for word in (f"--{name}", value)]
    alerts = map(json.loads, run("watch", tmp_path / "pattern.json", *flags).out.splitlines())
    expected = [one.id for one in msindex.watch([pattern]).feed(found)]
    assert [one["id"] for one in alerts] == expected != []
