"""The other formats, folders of files, and tables in memory."""

import datetime as dt
import pickle
import sys

import edfio
import numpy as np
import openpyxl
import oracle
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import wfdb

import msindex
from msindex import InputError

HOURS = pd.date_range("2024-03-01", periods=200, freq="h")


@pytest.fixture
def long_table(rng):
    parts = [
        pd.DataFrame(
            {"time": HOURS, "site": site, "a": rng.normal(size=200), "b": rng.integers(9, size=200)}
        )
        for site in ("north", "south")
    ]
    return pd.concat(parts, ignore_index=True)


def arrays_of(table):
    return {site: rows[["a", "b"]].to_numpy().T for site, rows in table.groupby("site")}


@pytest.mark.parametrize(
    "convert",
    [
        lambda table: table,
        lambda table: table.set_index("time"),
        lambda table: table.set_index(["site", "time"]),
        lambda table: table.sort_values(["time", "site"]),
        lambda table: table.astype({"site": "category", "b": "Int64"}),
        pl.from_pandas,
        lambda table: pl.from_pandas(table).lazy(),
        pa.Table.from_pandas,
        lambda table: {site: rows.drop(columns="site") for site, rows in table.groupby("site")},
    ],
)
def test_tables_carry_ids_and_times(long_table, convert):
    index, data = msindex.build(convert(long_table), 24), arrays_of(long_table)
    assert (index.series, index.channels) == (["north", "south"], ["a", "b"])
    matches = index.search(long_table.iloc[250:274][["b", "time", "a"]])
    oracle.check(matches, data, data["south"][:, 50:74])
    assert (matches[0].start_time, matches[0].end_time) == (HOURS[50], HOURS[73])


def test_named_columns_and_a_query_cut_from_the_same_table(rng):
    table = pd.DataFrame({"motor": np.repeat([7, 3], 50), "cycle": np.tile(np.arange(50) * 2, 2)})
    table["a"], table["b"] = rng.normal(size=(2, 100))
    index = msindex.build(table, series="motor", time="cycle", channels=["b"])
    match = index.search(table.iloc[60:70], 1)[0]
    assert (match.series, match.start, match.start_time, match.distance) == (3, 10, 20, 0)
    with pytest.raises(InputError, match=r"Unknown channel 'bb'.*'b'"):
        index.search(table.rename(columns={"b": "bb"}).iloc[:9])


@pytest.mark.parametrize(
    "start",
    [
        "2024-03-02 06:00",
        "2024-03-02T05:01",
        HOURS[30],
        HOURS[30].to_numpy(),
        dt.datetime(2024, 3, 2, 6),
    ],
)
def test_search_like_takes_a_time(long_table, start):
    index = msindex.build(long_table, 24)
    assert list(index.search_like("south", start)) == list(index.search_like("south", 30))


@pytest.mark.parametrize("start", ["2023-01-01", "2025-01-01", "soon", "2024-03-02T06:00+01:00"])
def test_a_bad_start_time(long_table, start):
    with pytest.raises(InputError, match=r"outside series|Cannot read|time zone"):
        msindex.build(long_table, 24).search_like("south", start)


def test_time_zones_are_kept(rng):
    local = HOURS.tz_localize("Asia/Kolkata")
    index = msindex.build(pd.DataFrame({"a": rng.normal(size=200)}, index=local), 24)
    matches = index.search_like(0, "2024-03-02 06:00")
    assert list(matches) == list(index.search_like(0, 30))
    assert matches[0].start_time.isoformat() == local[matches.start[0]].isoformat()
    assert matches.to_pandas()["start_time"].tolist() == local[matches.start].tolist()
    assert matches.to_polars()["end_time"].to_list() == local[matches.start + 23].tolist()


def test_no_window_spans_a_gap(rng):
    table = pd.DataFrame({"a": rng.normal(size=200)}, index=HOURS).drop(HOURS[100:103])
    values = table["a"].to_numpy()
    assert msindex.search(table, values[90:114], max_gap="4h")[0].start == 90
    index = msindex.build(table, 24, max_gap=dt.timedelta(hours=3))
    matches = index.search(values[90:114], 50)
    oracle.check(matches, [values], values[90:114], 50, left_out=[(0, 77, 99)])
    assert matches.stats["windows"] == 77 + 74
    with pytest.raises(InputError, match="spans a pause"):
        index.search_like(0, 90)


def test_parquet_and_a_folder_of_months(long_table, tmp_path):
    long_table.iloc[np.r_[100:200, 300:400]].to_parquet(tmp_path / "a.parquet")
    long_table.iloc[np.r_[0:100, 200:300]].rename(columns={"a": " A"}).to_csv(
        tmp_path / "b.csv", index=False
    )
    (tmp_path / "README.txt").write_text("Not data.")
    found = msindex.read(tmp_path)
    for site, values in arrays_of(long_table).items():
        np.testing.assert_array_equal(found[site], values)


def test_a_file_for_each_series(tmp_path):
    (tmp_path / "run10.csv").write_text("day,a,b\n13/02/2024,1,2\n14/02/2024,3,4\n")
    (tmp_path / "run9.csv").write_text("day;B;a\n01/02/2024;5;6\n02/02/2024;7;8\n")
    for paths in (
        tmp_path,
        tmp_path / "run*.csv",
        [str(tmp_path / "run9.csv"), tmp_path / "run10.csv"],
    ):
        found = msindex.read(paths)
        assert found.series == ["run9", "run10"]
        assert found["run10"].tolist() == [[2, 4], [1, 3]]
        assert str(found.times("run9")[0])[:10] == "2024-02-01"
    (tmp_path / "run11.csv").write_text("day,d,c\n2024-01-01,1,2\n")
    with pytest.raises(InputError, match=r"run11.csv has the channels 'd', 'c'"):
        msindex.read(tmp_path)
    with pytest.raises(InputError, match="No such file"):
        msindex.build(tmp_path / "absent.csv")


def test_mixed_rates_are_pointed_out_and_can_be_evened(tmp_path):
    for name, step in (("fast", "30min"), ("slow", "h")):
        times = pd.date_range("2024-01-01", periods=20, freq=step)
        pd.DataFrame({"time": times, "a": np.arange(20.0)}).to_csv(
            tmp_path / f"{name}.csv", index=False
        )
    with pytest.raises(InputError, match=r"every 30 min.*resample='1h'"):
        msindex.build(tmp_path)
    assert msindex.read(tmp_path, resample="1h")["fast"].tolist() == [list(np.arange(0.5, 20, 2))]


def test_a_file_for_each_channel(tmp_path):
    (tmp_path / "open.csv").write_text("AA,1,2,3\nBB,4,?\n")
    (tmp_path / "close.csv").write_text("AA,6,7,8\nBB,9,10,\n")
    found = msindex.read(tmp_path, layout="channels")
    assert found.channels == ["close", "open"]
    np.testing.assert_array_equal(found["BB"], [[9, 10], [4, np.nan]])
    (tmp_path / "high.csv").write_text("AA,1,2\nBB,4,5\n")
    with pytest.raises(InputError, match="same rows"):
        msindex.read(tmp_path, layout="channels")


def test_xlsx(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("data")
    for row in (["Pump 7"], [], ["Date", "Time", "a"], [dt.date(2024, 1, 2), dt.time(9), 1e-12]):
        sheet.append(row)
    sheet.append([dt.date(2024, 1, 2), dt.time(10), "n/a"])
    book.save(tmp_path / "book.xlsx")
    with pytest.warns(UserWarning, match="sheet="):
        found = msindex.read(tmp_path / "book.xlsx")
    np.testing.assert_array_equal(found["book"], [[1e-12, np.nan]])
    assert found.times("book").tolist() == [dt.datetime(2024, 1, 2, 9), dt.datetime(2024, 1, 2, 10)]


class Trap:
    def __reduce__(self):
        return pytest.fail, ("unpickled",)


def test_numpy_files_and_never_pickle(tmp_path, rng):
    cube = rng.normal(size=(2, 3, 9))
    np.save(tmp_path / "cube.npy", cube)
    np.savez_compressed(tmp_path / "named.npz", x=cube[0], y=cube[1, :, :5])
    np.testing.assert_array_equal(msindex.read(tmp_path / "cube.npy")[1], cube[1])
    np.testing.assert_array_equal(msindex.read(tmp_path / "named.npz")["y"], cube[1, :, :5])
    np.save(tmp_path / "objects.npy", np.array([Trap()]))
    np.savez(tmp_path / "objects.npz", x=np.array([Trap()]))
    for name in ("trap.pkl", "trap.npy", "trap.npz"):
        (tmp_path / name).write_bytes(pickle.dumps(Trap()))
    for path in [*tmp_path.glob("objects*"), *tmp_path.glob("trap*")]:
        with pytest.raises(InputError, match=path.name):
            msindex.read(path)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.ts", "# c\n@classLabel true x y\n@data\n1,2,3:4,?,6:x\n7,8:9,10:y\n"),
        ("b.ts", "@classLabel false\n@DATA\r\n1,2,3:4,NaN,6\r\n7,8:9,10\r\n"),
        (
            "c.ts",
            "@timeStamps true\n@data\n(1,1),(2,2),(3,3):(1,4),(2,?),(3,6)\n"
            "(1,7),(2,8):(1,9),(2,10)\n",
        ),
        ("d.arff", "@attribute r relational\n@end r\n@data\n'1,2,3\\n4,?,6',x\n\"7,8\\n9,10\",y\n"),
    ],
)
def test_uea_formats(tmp_path, name, content):
    (tmp_path / name).write_text(content)
    found = msindex.read(tmp_path / name)
    np.testing.assert_array_equal(found[0], [[1, 2, 3], [4, np.nan, 6]])
    assert found[1].tolist() == [[7, 8], [9, 10]]
    (tmp_path / name).write_text(content.replace("10", "ten"))
    with pytest.raises(InputError, match=r"'ten' in row \d"):
        msindex.read(tmp_path / name)


def test_flat_arff(tmp_path):
    declared = (
        "".join(f"@attribute att{n} numeric\n" for n in (1, 2, 3)) + "@attribute target {1,2}\n"
    )
    (tmp_path / "ucr.arff").write_text(declared + "@data\n1,2,3,1\n4,5,6,2\n")
    assert msindex.read(tmp_path / "ucr.arff")[1].tolist() == [[4, 5, 6]]


def test_wfdb(tmp_path):
    signal = np.arange(40).reshape(20, 2) / 4
    gains = {"adc_gain": [4, 4], "baseline": [0, 0], "fmt": ["16", "16"]}
    wfdb.wrsamp(
        "rec", 250, ["mV"] * 2, ["I", "II"], p_signal=signal, write_dir=str(tmp_path), **gains
    )
    for path in (tmp_path, tmp_path / "rec", tmp_path / "rec.dat"):
        found = msindex.read(path)
        assert (found.channels, found.times("rec")[1]) == (["I", "II"], 0.004)
        np.testing.assert_array_equal(found["rec"], signal.T)


def test_edf_with_mixed_rates(tmp_path, monkeypatch):
    path, span = tmp_path / "night.edf", {"physical_range": (-32768, 32767)}
    fast, slow = (
        edfio.EdfSignal(np.arange(8.0), 4, label="EEG", **span),
        edfio.EdfSignal(np.array([5.0, 6]), 1, label="T", **span),
    )
    edfio.Edf([fast, slow]).write(path)
    with pytest.raises(
        InputError, match=r"mixed sampling rates \(4 Hz: 'EEG'; 1 Hz: 'T'\).*resample="
    ):
        msindex.read(path)
    assert msindex.read(path, channels="T")["night"].tolist() == [[5, 6]]
    assert msindex.read(path, resample="2Hz")["night"].tolist() == [
        [0.5, 2.5, 4.5, 6.5],
        [5, 5, 6, 6],
    ]
    monkeypatch.setitem(sys.modules, "edfio", None)
    with pytest.raises(InputError, match=r"pip install \W\.\[edf\]\W does"):
        msindex.read(path)


@pytest.mark.parametrize("ending", ["parquet", "xlsx", "npy", "npz", "edf", "hea", "ts", "arff"])
@pytest.mark.parametrize("content", [b"", b"nonsense\n1,2\n"])
def test_a_damaged_file_is_named(tmp_path, ending, content):
    (tmp_path / f"bad.{ending}").write_bytes(content)
    with pytest.raises(InputError, match=f"bad.{ending}"):
        msindex.read(tmp_path / f"bad.{ending}")


def test_no_limit_on_bytes(tmp_path):
    pl.DataFrame({"level": [1.0, 5, 2]}).write_ipc(tmp_path / "a.arrow")
    assert msindex.build(tmp_path / "a.arrow", max_bytes=np.inf).rows("a") == 3
