"""Series that are kept in many files: a file a day, partitions and zip files."""

import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.io import wavfile

import msindex
from msindex import InputError
from msindex.cli.streaming import build_stored
from msindex.readers.options import ReadOptions
from msindex.support.tuning import DEFAULT


@pytest.fixture
def table(rng):
    times = pd.date_range("2024-01-30", periods=96, freq="h")
    return pd.DataFrame({"time": times, "a": rng.normal(size=96), "b": rng.normal(size=96)})


def write(table, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    (table.to_csv if path.suffix == ".csv" else table.to_parquet)(path, index=False)


def streamed(path, **options):
    building = {"window": None, "normalize": True, "fill": 0, "max_gap": None}
    output, tuning = path.parent / "streamed", replace(DEFAULT, stored_values=60)
    build_stored(path, output, True, ReadOptions(**options), building, 1, tuning)
    return msindex.open(output)


@pytest.mark.parametrize(("overlap", "options"), [(0, {}), (1, {"repeated": "first"})])
def test_a_file_a_day(table, tmp_path, overlap, options):
    for day, name in enumerate(["30-01", "31-01", "01-02"]):
        write(table[24 * day : min(24 * day + 24 + overlap, 72)], tmp_path / f"pump/{name}.csv")
    write(table[:0], tmp_path / "pump/holiday.csv")
    write(table[72:], tmp_path / "inbox/02-02.csv")
    with pytest.warns(UserWarning) as caught:
        assert len(msindex.read(tmp_path / "pump")) == 3
    assert "join=True" in str([one.message for one in caught]) and "holiday.csv" in str(
        [one.message for one in caught]
    )
    (tmp_path / "pump/holiday.csv").unlink()
    for make in (msindex.build, streamed):
        index = make(tmp_path / "pump", join=True, **options)
        index.add(tmp_path / "inbox/02-02.csv", join=True)
        assert index.series == ["pump"]
        np.testing.assert_array_equal(index.values("pump"), table[["a", "b"]].T)
        assert index.search(table[20:30], 1)[0].start == 20
        with pytest.raises(InputError, match="time order"):
            index.add(tmp_path / "inbox/02-02.csv", join=True)


def test_a_step_of_the_grid_may_span_two_files(table, tmp_path):
    write(table[:25], tmp_path / "days/1.csv"), write(table[25:], tmp_path / "days/2.csv")
    expected = table.set_index("time").resample("6h").mean().T
    for make in (msindex.build, streamed):
        np.testing.assert_allclose(
            make(tmp_path / "days", join=True, resample="6h").values("days"), expected
        )
    np.testing.assert_array_equal(
        msindex.read([table[50:], table[:50]], join=True)[0], table[["a", "b"]].T
    )


def test_recordings_are_joined_in_order_of_name(tmp_path):
    (tmp_path / "mic").mkdir()
    for n in (9, 10):
        wavfile.write(tmp_path / f"mic/{n}.wav", 4, np.full(100, n, np.float32))
    for make in (msindex.build, streamed):
        with pytest.warns(UserWarning, match="own start"):
            index = make(tmp_path / "mic", join=True)
        assert index.values("mic").tolist() == [[9] * 100 + [10] * 100]
        assert index.times("mic").tolist() == [n / 4 for n in range(200)]


@pytest.fixture
def lake(table, tmp_path):
    for station, scale in (("A", 1), ("B%2F1", 2)):
        for day, rows in table.assign(a=table["a"] * scale).groupby(table["time"].dt.date):
            folder = tmp_path / f"lake/region=eu/station={station}/day={day}"
            write(rows[:9], folder / "f3.parquet"), write(rows[9:], folder / "a7.parquet")
    (
        write(table[:0], folder / "empty.parquet"),
        write(table, tmp_path / "lake/_temporary/0/x.parquet"),
    )
    (folder / "zero.parquet").touch(), (tmp_path / "lake/_SUCCESS").touch()
    return tmp_path / "lake"


@pytest.mark.filterwarnings("error::UserWarning")
def test_folder_keys_are_columns(table, lake):
    for index in (msindex.build(lake), msindex.build(lake / "**/*.parquet"), streamed(lake)):
        assert (index.series, index.channels) == (["A", "B/1"], ["a", "b"])
        np.testing.assert_array_equal(index.values("B/1", channels="a")[0], 2 * table["a"])
        assert index.search(table[20:30], 1)[0].distance == 0
    later = table.assign(time=table["time"] + pd.Timedelta(days=4))
    write(later[:24], path := lake / "region=eu/station=A/day=2024-02-03/0.parquet")
    index.add(path, extend=True)
    assert index.rows("A") == 120 and msindex.read(path).series == ["0"]
    assert msindex.read(lake, series=["region", "station"]).series == [("eu", "A"), ("eu", "B/1")]


def test_keys_that_only_cut_time(table, tmp_path):
    for day, rows in table.groupby(table["time"].dt.date):
        folder = f"year={day.year}/month={day.month}/day={day.day}"
        write(rows, tmp_path / f"whole/{folder}/0.parquet")
        write(rows.assign(time=rows["time"].dt.time), tmp_path / f"clock/date={day}/0.parquet")
    for name in ("whole", "clock"):
        found = msindex.read(tmp_path / name)
        assert found.channels == ["a", "b"] and (found.times(name) == table["time"]).all()


@pytest.mark.parametrize(
    ("log", "kind"), [("_delta_log/0.json", "Delta"), ("metadata/v1.metadata.json", "Iceberg")]
)
def test_a_table_with_a_log_is_refused(lake, log, kind):
    (lake / log).parent.mkdir(), (lake / log).touch()
    for path in (lake, lake / "region=eu", lake / "**/*.parquet"):
        with pytest.raises(InputError, match=f"{kind} table"):
            msindex.read(path)


def test_a_zip_file_is_a_folder(table, tmp_path):
    def packed(**members):
        with zipfile.ZipFile(tmp_path / "logs.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            for name, rows in members.items():
                archive.writestr(f"{name}.csv", rows.to_csv(index=False))
            archive.writestr("__MACOSX/._x.csv", b"\0")
        return tmp_path / "logs.zip"

    assert msindex.read(packed(x=table)).series == ["logs"]
    assert msindex.read(packed(x=table, y=table)).series == ["x", "y"]
    assert msindex.read(packed(x=table[:9], y=table[9:]), join=True)[tmp_path.name].shape == (2, 96)
    assert msindex.read(packed(**{"../x": table})).series == ["logs"]
    with pytest.raises(InputError, match=r"logs.zip.y.csv: .*'bad'"):
        msindex.read(packed(x=table, y=table.astype({"a": object}).replace(table["a"][3], "bad")))
    with pytest.raises(InputError, match="max_bytes="):
        msindex.read(packed(x=table), max_bytes=1000)
    write(table, tmp_path / "own.csv")
    with pytest.warns(UserWarning, match="logs.zip"):
        assert msindex.read(tmp_path).series == ["own"]
