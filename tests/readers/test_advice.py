"""Tables are found and times are chosen without options, and remedies are tried first."""

import json

import numpy as np
import pandas as pd
import pytest

import msindex
from msindex import InputError
from msindex.errors import advice_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
A = np.sin(np.arange(60) ** 2).round(3)
TIMES = pd.date_range("2031-06-14 09:58:50", periods=60, freq="2031ms")


def rows(line):
    return "".join(f"{line(at, TIMES[at], A[at])}\n" for at in range(60))


def refusal(read, *arguments, **options):
    with pytest.raises(InputError) as refused:
        read(*arguments, **options)
    return advice_of(refused.value)


@pytest.mark.parametrize(
    ("above", "line", "channels"),
    [
        (
            "* Probe 7 file:\n* Probe 7 file: unit * on deck ok\n# a = b\n*END*\n",
            lambda n, t, a: f" {n} {a}",
            ["column 2"],
        ),
        (
            "* Probe 7 file:\n* Serial = 11\n* Probe 7 file: unit * on deck ok\n"
            "# name 0 = scan: Scan\n# name 1 = temp: Heat\n# interval = seconds: 0.5\n*END*\n",
            lambda n, t, a: f"   {n}   {a}   {-a}   {a * a}",
            ["column 2", "column 3", "column 4"],
        ),
        (
            ",INV,INV\n,5.0 X,5.0 X\n,Power,Hz\nDate,[W],[Hz]\n",
            lambda n, t, a: f"{t},{a},{-a}",
            ["Power", "Hz"],
        ),
        (
            '"Title"\n"#","Time","a","End"\n',
            lambda n, t, a: f"{n + 1},{t},{a},{'Logged' * (n == 1)}",
            ["a"],
        ),
        (
            "".join(f"gain {n},{n}\n" for n in range(900)) + "time,a,b\n",
            lambda n, t, a: f"{t},{a},{-a}",
            ["a", "b"],
        ),
        ("time,a\n", lambda n, t, a: f"{t},{a}" + ",,gain,5" * (n < 3), ["a"]),
        ("", lambda n, t, a: f"{'Points,60' if n < 3 else ','},,{n / 50},{a}", ["column 5"]),
        ("Date,Time,a\n", lambda n, t, a: f"14.6.2031,{t.hour}:{t.minute}:{t.second}.5,{a}", ["a"]),
        ("time,a\n", lambda n, t, a: f"{t},{abs(a)}{'-' * bool(a < 0)}", ["a"]),
        (
            "time(ms),datetime,a\n",
            lambda n, t, a: f"{100 * n},{TIMES[n // 10].floor('s')},{a}",
            ["a"],
        ),
        (
            "time,Id (A),uptimeNanos\n",
            lambda n, t, a: f"{t},{a},{2031 * 10**6 * n + n**3 % 997}",
            ["Id (A)"],
        ),
        (
            "time,a,Max Response Time\n",
            lambda n, t, a: f"{t},{a},{(A[: n + 1] ** 4).sum()}",
            ["a", "Max Response Time"],
        ),
    ],
)
def test_a_table_needs_no_option(read, run, tmp_path, above, line, channels):
    found = read(above + rows(line))
    assert found.channels == channels and found["log"][0].tolist() == A.tolist()
    (tmp_path / "log.csv").write_text(above + rows(line))
    pattern = msindex.Pattern([A[20:32]], channels=channels[0], min_similarity=0.9999)
    pattern.save(tmp_path / "p.json")
    for options in ([], ["--state", tmp_path / "state"]):
        alerts = run("watch", tmp_path / "p.json", "--data", tmp_path / "log.csv", *options).out
        found = [(one["kind"], one["start"]) for one in map(json.loads, alerts.splitlines())]
        # A log that goes on cannot tell hundreds of numeric settings from rows that are lost.
        trouble = [("trouble", None)] if options and above.count("gain") > 100 else []
        assert [one for one in found if one[0] == "trouble"] == trouble
        assert [start for kind, start in found if kind != "trouble"] == [20]


def test_dates_without_a_year(read):
    found = read("time,a\n12-31 23:59:59,1\n01-01 00:00:00,5\n01-01 00:00:01,2\n")
    assert np.diff(found.times("log")).tolist() == [pd.Timedelta("1s")] * 2


@pytest.mark.parametrize("mark", ".,:")
def test_fractions_in_a_format(read, mark):
    content = f"time;a\n14.06.2031 09:00:00{mark}25;1\n14.06.2031 09:00:01{mark}5;4\n"
    times = read(content, time_format=f"%d.%m.%Y %H:%M:%S{mark}%f").times("log")
    assert [one.microsecond for one in times.tolist()] == [250_000, 500_000]


def test_a_remedy_that_drops_rows_says_so_and_comes_last(read):
    advice = refusal(read, "time,a\n" + rows(lambda n, t, a: f"{TIMES[n // 10]},{a}"))
    assert [(one.options, one.effect) for one in advice.remedies] == [
        ({"repeated": "keep"}, "keeps all 60 rows"),
        ({"repeated": "first"}, "keeps only 6 of 60 rows"),
    ]


def test_a_measurement_is_not_advised_as_an_id_for_one_repeated_time(read):
    text = "time,a,heat\n" + rows(lambda n, t, a: f"{TIMES[n - (n == 30)]},{a},{n * n % 7}")
    assert all("repeated" in one.options for one in refusal(read, text).remedies)


def test_no_remedy_is_given_that_fails(read):
    trace = "TRACE north, 60 samples, 20 sps\n" + rows(lambda n, t, a: f"{t.isoformat()} {a}")
    advice = refusal(read, trace + trace.replace("north", "east"))
    assert not advice.remedies and "None of the options" in advice


def test_only_the_head_of_a_large_file_is_tried(read):
    advice = refusal(read, "a,b\n1,ERR\n" + "1.25,2.5\n7.5,3.25\n" * 200_000)
    assert advice.remedies[0].options == {"missing": "ERR"}
    assert "of the first" in advice.remedies[0].effect


@pytest.mark.parametrize("seed", range(60))
def test_any_text_with_any_remedy_gives_data_or_an_input_error(read, seed):
    rng = np.random.default_rng(seed)
    junk = ["", "*", '"', "#", "ERR", "1,5", "1e999", "9:9", "01/02/03", "a b", "-", "time", "7-"]
    cells = [["time", "id", "a"], *([str(t), "xy"[n % 2], str(A[n])] for n, t in enumerate(TIMES))]
    for _ in range(rng.integers(1, 30)):
        row = cells[int(rng.integers(len(cells)) * rng.random())]
        row[rng.integers(3) : rng.integers(4)] = rng.choice(junk, rng.integers(4)).tolist()
    content = "\n".join(map(rng.choice(list(",; \t")).join, cells))
    try:
        assert len(read(content))
    except InputError as error:
        for remedy in advice_of(error).remedies:
            if ... not in remedy.options.values():
                assert remedy.effect and len(read(content, **remedy.options))


@pytest.fixture
def phone(tmp_path):
    (tmp_path / "phone").mkdir()
    for name, step, own in (("accel", "100ms", "g"), ("gyro", "50ms", "w")):
        times = pd.date_range("2031", "2031-01-01 00:00:20", freq=step)
        wave = np.sin((times - times[0]).total_seconds())
        table = pd.DataFrame({"time": times, "x": wave, own: -wave})
        table.to_csv(tmp_path / "phone" / f"{name}.csv", index=False)
    return tmp_path / "phone"


def test_sensors_side_by_side(phone, run, tmp_path):
    assert "join='channels'" in msindex.read(phone).info()
    first = refusal(msindex.read, phone, join=True).remedies[0].options
    options = {"join": "channels"} | refusal(msindex.read, phone, join="channels").remedies[
        0
    ].options
    found = msindex.read(phone, **options)
    assert first["join"] == "channels" and found.channels == ["accel_x", "g", "gyro_x", "w"]
    np.testing.assert_allclose(found["phone"][0], found["phone"][2], atol=0.06)
    msindex.Pattern([{"gyro_x": np.sin(np.arange(40) / 10)}], min_similarity=0.99).save(
        tmp_path / "p.json"
    )
    lines = run(
        "watch", tmp_path / "p.json", "--data", phone, "--join", "channels", "--resample", "100ms"
    ).out
    assert [json.loads(line)["start"] for line in lines.splitlines()] == [0, 63, 125]


def test_a_file_that_lacks_a_channel(tmp_path):
    (tmp_path / "day1.csv").write_text("a,b\n1,5\n4,2\n")
    (tmp_path / "day2.csv").write_text("b\n7\n3\n")
    with pytest.warns(UserWarning, match="'a' is missing in"):
        np.testing.assert_array_equal(msindex.read(tmp_path)["day2"], [[np.nan] * 2, [7, 3]])
    query = tmp_path / "day1.csv"
    assert refusal(msindex.search, tmp_path / "day2.csv", query).remedies[0].options == {
        "channels": ["b"]
    }


def test_a_tall_array_names_for_columns_and_a_url(read, tmp_path):
    np.save(tmp_path / "tall.npy", np.random.default_rng(0).normal(size=(2880, 25)))
    with pytest.warns(UserWarning, match="rows are read as times"):
        assert msindex.read(tmp_path / "tall.npy")["tall"].shape == (25, 2880)
    assert read(rows(lambda n, t, a: f"{t},{a},{-a}"), channels=["p", "q"]).channels == ["p", "q"]
    assert "polars.read_csv(url)" in refusal(msindex.read, "https://example.org/log.csv")


@pytest.mark.parametrize("calendar", ["360_day", "utc", "tai", "none"])
def test_calendars(tmp_path, calendar):
    netcdf = pytest.importorskip("netCDF4")
    with netcdf.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("time", 60)
        times = file.createVariable("time", "f8", "time")
        times.units, times.calendar, times[:] = "days since 1970-01-01", calendar, np.arange(60)
        file.createVariable("a", "f8", "time")[:] = A
    np.testing.assert_allclose(
        msindex.read(tmp_path / "a.nc", resample="10d")["a"][0], A.reshape(6, 10).mean(axis=1)
    )
