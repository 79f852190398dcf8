"""The unit of numeric times, and angles."""

import wave

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import msindex
from msindex.cli import main

pytestmark = pytest.mark.filterwarnings("error")
ROWS = 400
A = np.random.default_rng(0).normal(size=ROWS)
COUNT = np.arange(ROWS)
NORTH = np.resize([358.0, 2, 350, 10], ROWS)


def table(header="time", step=1, first=0, **more):
    return pd.DataFrame({header: first + step * COUNT, "a": A, **more})


@pytest.mark.parametrize(
    ("header", "step", "options"),
    [
        ("Time (ms)", 500, {}),
        ("time/min", 0.5 / 60, {}),
        ("Time [µs]", 500_000, {}),
        ("time_ns", 500_000_000, {}),
        ("TimeMs", 500, {}),
        ("Elapsed hours", 0.5 / 3600, {}),
        ("time", 500, {"time_unit": "ms"}),
        ("Time (s)", 500, {"time_unit": "ms"}),
    ],
)
def test_durations_use_the_unit(header, step, options):
    data = table(header, step)
    index = msindex.build(data.drop([100, 101, 102]), max_gap="1.5s", **options)
    assert index.times(0)[1] == step
    assert index.search_like(0, 0, "10s")[0].values.shape == (1, 20)
    assert index.discords("10s", 1)[0].values.shape == (1, 20)
    with pytest.raises(msindex.InputError, match="max_gap"):
        index.search_like(0, 90, 20)
    np.testing.assert_allclose(
        msindex.read(data, resample="1Hz", **options)[0][0], (A[::2] + A[1::2]) / 2
    )
    held = msindex.read(data[::8], resample="1s", hold="2s", **options)[0][0]
    assert np.isnan(held[:8]).tolist() == [False, False, False, True] * 2


def test_a_row_of_units_and_a_bare_number(read):
    found = read("time,a\nms,V\n0,1\n500,3\n1000,8\n1500,4\n", resample=1000)
    assert found["log"].tolist() == [[2, 6]]
    assert "usually 1 s" in found.info()


def test_numbers_with_another_unit_are_no_unix_times():
    assert msindex.read(table("Time (us)", 20_000, 10**9)).times(0)[0] == 10**9
    assert msindex.read(table("time", 20_000, 10**9), time_unit="us").times(0)[0] == 10**9
    for header, first in [("Time (ms)", 12), ("time_us", 15), ("time_ns", 18), ("times", 12)]:
        assert msindex.read(table(header, 10**6, 10**first), time=header).times(0).dtype.kind == "M"


def test_a_duration_needs_the_unit_of_whole_numbers():
    data = table("timestamp", 20_000)
    for use in (
        lambda: msindex.read(data, resample="50Hz"),
        lambda: msindex.build(data, max_gap="1s"),
        lambda: msindex.build(data).search_like(0, 0, "2d"),
        lambda: msindex.read(table("time", 1), resample="7d"),
        lambda: msindex.build(table("Time (weeks)", 1), max_gap="3w"),
    ):
        with pytest.raises(msindex.InputError, match=r"without a unit.*time_unit="):
            use()
    index = msindex.build(table("time", 3600), max_gap="2h", time_unit="s")
    assert index.search_like(0, 0, "1d")[0].values.size == 24
    assert msindex.build(table("time", 0.01), max_gap="2h").rows(0) == ROWS
    assert msindex.read(data, resample=40_000)[0].size == ROWS // 2


def test_additions_take_the_unit_of_the_index_and_no_other(tmp_path):
    msindex.build(table("time", 500), time_unit="ms").save(tmp_path / "index")
    index = msindex.open(tmp_path / "index")
    index.add({"slow": table("time", 250)}, resample="500ms")
    assert index.values("slow").size == ROWS // 2
    with pytest.raises(msindex.InputError, match="'ms' and some 's'"):
        index.add({"other": table("Time (s)")})
    with pytest.raises(msindex.InputError, match="'min' and some 's'"):
        msindex.read([table("Time (s)"), table("Time (min)")])


def test_a_pattern_knows_its_step_in_any_unit():
    pattern = msindex.Pattern(
        [msindex.build(table("Time (ms)", 500)).search_like(0, 0, 20)[0]], min_similarity=0.99
    )
    assert len(msindex.build(table("Time (s)", 0.5)).search(pattern)) == 1
    with pytest.raises(msindex.InputError, match=r"every 500 ms.*every 8.333 min"):
        msindex.build(table("Time (s)", 500)).search(pattern)
    for max_gap, alerts in (("600ms", 1), ("400ms", 0)):
        watcher = msindex.watch([pattern], max_gap=max_gap)
        assert len(watcher.feed(table("Time (ms)", 500))) == alerts


def test_a_unit_for_dates_is_refused():
    with pytest.raises(msindex.InputError, match="time_unit cannot be obeyed"):
        msindex.read(pd.DataFrame({"a": A}, pd.date_range("2031", periods=ROWS)), time_unit="ms")


def assert_points_north(found):
    values = found[found.series[0]]
    sine, cosine = (values[found.channels.index(name)] for name in ("dir_sin", "dir_cos"))
    assert "dir" not in found.channels
    np.testing.assert_allclose(sine, 0, atol=1e-12)
    assert cosine.min() > 0.98


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (table(dir=NORTH), {}),
        (table(dir=NORTH), {"channels": ["dir_sin", "dir_cos"]}),
        (table(dir=np.radians(NORTH)), {"angles": {"dir": 2 * np.pi}}),
        (table(dir=NORTH).melt("time"), {"pivot": "variable"}),
        (table(dir=NORTH).melt("time"), {"pivot": "variable", "channels": "dir"}),
        ([table(dir=NORTH)[:201], table(dir=NORTH)[201:]], {"join": True}),
        (table(dir=NORTH).assign(time=COUNT // 2), {"resample": None, "repeated": "mean"}),
        (xr.Dataset({"dir": (("station", "time"), [NORTH, NORTH])}, {"time": COUNT}), {}),
    ],
)
def test_angles_are_split_before_they_are_averaged(data, options):
    assert_points_north(msindex.read(data, **{"angles": "dir", "resample": 2} | options))


def test_angles_of_arrays_are_split_before_they_are_filled():
    data = [[358, -999, 2, 30]]
    index = msindex.build(np.array(data), channels=["dir"], angles=["dir"], missing=-999, fill=1)
    assert index.channels == ["dir_sin", "dir_cos"]
    np.testing.assert_allclose(index.values(0)[:, 1], [0, 1], atol=1e-3)


def test_angles_of_a_query_and_of_new_rows():
    data = table(dir=np.cumsum(20 * A) % 360)
    assert msindex.search(data, data[5:30], 1, angles="dir")[0].start == 5
    index = msindex.build(data, angles="dir")
    with pytest.raises(msindex.InputError, match=r"angles=\['dir'\]"):
        index.add({"new": data})
    index.add({"new": data}, angles=["dir"])
    np.testing.assert_array_equal(index.values("new"), index.values(0))


def test_angles_of_rows_by_channel_and_of_watched_rows():
    data = table(dir=np.cumsum(20 * A) % 360)
    index, rows = msindex.build(data, angles="dir"), {"dir": [90, 180], "a": [1, 2]}
    watcher = msindex.watch(
        [msindex.Pattern([index.values(0, 5, 30)], channels=index.channels, min_similarity=0.99)]
    )
    with pytest.raises(msindex.InputError, match=r"angles=\['dir'\]"):
        index.extend(0, rows, times=[ROWS, ROWS + 1])
    with pytest.raises(msindex.InputError, match=r"angles=\['dir'\]"):
        watcher.feed(data)
    with pytest.raises(msindex.InputError, match="'a' is repeated"):
        index.extend(0, rows | {0: [5, 6]}, times=[ROWS, ROWS + 1], angles="dir")
    index.extend(0, rows, times=[ROWS, ROWS + 1], angles="dir")
    np.testing.assert_allclose(index.values(0, ROWS), [[1, 2], [1, 0], [0, -1]], atol=1e-12)
    assert [alert.start for alert in watcher.feed(data, angles="dir")] == [5]


def test_angles_of_a_recording(tmp_path):
    with wave.open(str(tmp_path / "a.wav"), "wb") as file:
        file.setparams((1, 2, 100, 0, "NONE", ""))
        file.writeframes(np.resize(np.int16([32000, -32000]), 100).tobytes())
    (name,) = msindex.read(tmp_path / "a.wav").channels
    found = msindex.read(tmp_path / "a.wav", angles={name: 2}, resample="50Hz")
    np.testing.assert_allclose(found["a"], [[0] * 50, [-1] * 50], atol=0.01)


def test_angles_on_the_command_line(tmp_path, capsys):
    table(dir=NORTH).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["info", str(tmp_path / "a.csv"), "--angles", "dir,a=6.28", "--time-unit", "min"])
    out = capsys.readouterr().out
    assert "'a_sin', 'a_cos', 'dir_sin', 'dir_cos'" in out
    assert "usually 1 min" in out


def test_a_channel_that_wraps_is_not_averaged():
    wind = np.cumsum(20 * A) % 360
    before_wraps = np.abs(np.diff(wind, append=wind[-1])) > 300
    with pytest.raises(msindex.InputError, match=r"'dir' wraps.*resample.*angles=\['dir'"):
        msindex.read(table(dir=wind), resample=2)
    with pytest.raises(msindex.InputError, match=r"'dir' wraps.*fill.*angles={'dir': 6.28"):
        msindex.build(table(dir=np.radians(np.where(before_wraps, np.nan, wind) - 180)))
    for values in (np.random.default_rng(1).uniform(0, 360, ROWS), 360 * (COUNT % 2), COUNT % 7):
        assert msindex.read(table(b=values), resample=2).channels == ["a", "b"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"angles": "dri"}, "Unknown angle 'dri'.*'dir'"),
        ({"angles": {"dir": 0}}, "full turn"),
        ({"angles": {"dir": "360"}}, "full turn"),
        ({"angles": "a"}, "second channel 'a_sin'"),
        ({"time_unit": "weeks"}, "Unknown time_unit"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(msindex.InputError, match=message):
        msindex.read(table(dir=NORTH, a_sin=A), **options)
