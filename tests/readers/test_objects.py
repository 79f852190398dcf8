"""The tables and arrays of other libraries, and the formats that they write."""

import datetime as dt
import gzip
import io
import os
import uuid

import dask.dataframe as dd
import duckdb
import edfio
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import wfdb
import xarray as xr
from pyarrow import parquet
from scipy.io import savemat, wavfile

import msindex
from msindex import InputError

DAYS = pd.date_range("2024-01-01", periods=40)
VALUES = np.random.default_rng(0).normal(size=(2, 40))
TABLE = pd.DataFrame({"time": DAYS, "a": VALUES[0], "b": VALUES[1]})
FRAME, INDEXED = pl.from_pandas(TABLE), TABLE.set_index("time").rename_axis(None)


class Subclass(pd.DataFrame):
    pass


def assert_whole(found):
    (name,) = found.series
    assert found.channels == ["a", "b"] and (found.times(name) == DAYS).all()
    np.testing.assert_array_equal(found[name], VALUES)


OBJECTS = {
    "lazy": FRAME.lazy,
    "duckdb": lambda: duckdb.from_df(TABLE),
    "dask": lambda: dd.from_pandas(INDEXED, npartitions=3),
    "subclass": lambda: Subclass(INDEXED),
    "arrow dates": lambda: TABLE.astype({"time": "date32[pyarrow]", "a": "double[pyarrow]"}),
    "arrow index": lambda: TABLE.astype({"time": "timestamp[s][pyarrow]"}).set_index("time"),
    "periods": lambda: INDEXED.to_period(),
    "period objects": lambda: TABLE.assign(time=DAYS.to_period().astype(object)),
    "dicts": lambda: TABLE.assign(extra=[{"x": 1}] * 40),
    "batch": lambda: pa.RecordBatch.from_pandas(TABLE),
    "dataset": lambda: xr.Dataset.from_dataframe(TABLE.set_index("time")),
    "array": lambda: xr.DataArray(VALUES.T, {"time": DAYS, "variable": ["a", "b"]}),
}


@pytest.mark.filterwarnings("ignore:Left out")
@pytest.mark.parametrize("kind", OBJECTS)
def test_objects(kind):
    assert_whole(msindex.read(OBJECTS[kind]()))
    if kind != "array":
        assert msindex.build(TABLE).search(OBJECTS[kind]())[0].distance == 0


def zstd(data):
    return pa.compress(data, "zstd", asbytes=True)


WRITERS = {
    "jsonl": FRAME.write_ndjson,
    "json": FRAME.write_json,
    "ndjson": lambda path: FRAME.select("time", fields=pl.struct("a", "b")).write_ndjson(path),
    "arrow": FRAME.write_ipc,
    "arrows": FRAME.write_ipc_stream,
    "feather": TABLE.to_feather,
    "csv.zst": lambda path: path.write_bytes(zstd(FRAME.write_csv().encode())),
    "parquet.gz": lambda path: path.write_bytes(gzip.compress(TABLE.to_parquet())),
    "nc": lambda path: xr.Dataset.from_dataframe(TABLE.set_index("time")).to_netcdf(path),
}


@pytest.mark.parametrize("ending", WRITERS)
def test_formats(ending, tmp_path):
    WRITERS[ending](path := tmp_path / f"log.{ending}")
    assert_whole(msindex.read(path))
    path.write_bytes(path.read_bytes()[:-150])
    with pytest.raises(InputError, match=f"log.{ending}"):
        msindex.read(path)


def test_json_lines_with_gaps_and_damage(read):
    content = '{"a": 1, "b": NaN}\n{"a": 2, "b"\n\n{"a": "x"}\n{"b": 4, "a": 3}\n{"a": 5}\n'
    with pytest.raises(InputError, match=r"Row 2 .*bad_rows"):
        read(content, "log.jsonl")
    with pytest.warns(UserWarning, match="2 rows .* row 2, 4 of"):
        found = read(content, "log.jsonl", bad_rows="skip")
    np.testing.assert_array_equal(found["log"], [[1, 3, 5], [np.nan, 4, np.nan]])


@pytest.mark.parametrize("minutes", [120, 330, -210])
def test_a_fixed_offset_is_kept(minutes, tmp_path):
    zone = dt.timezone(dt.timedelta(minutes=minutes))
    table = TABLE.assign(time=DAYS.tz_localize(zone))
    table.to_parquet(tmp_path / "x.parquet"), table.to_feather(tmp_path / "x.feather")
    arrow = pa.Table.from_pandas(table)
    for data in (table, arrow, arrow.to_pandas(types_mapper=pd.ArrowDtype), *tmp_path.iterdir()):
        index = msindex.build(data)
        assert index.timezone.utcoffset(dt.datetime(2024, 1, 1)) == zone.utcoffset(None)
        np.testing.assert_array_equal(index.values(index.series[0], "2024-01-03"), VALUES[:, 2:])


def test_binary_ids(tmp_path):
    own = uuid.UUID(int=2**127 + 5)
    ids = [own.bytes] * 20 + [b"pump"] * 20
    parquet.write_table(pa.table({"device_id": ids, "a": VALUES[0]}), tmp_path / "x.parquet")
    for data in (tmp_path / "x.parquet", pd.read_parquet(tmp_path / "x.parquet")):
        assert msindex.read(data).series == [str(own), "pump"]


def test_a_dataset_by_its_dimensions(rng, tmp_path):
    cube, stations = rng.normal(size=(3, 40, 4)), list("wxyz")
    data = xr.Dataset(
        {name: (("time", "station"), own) for name, own in zip("tpq", cube, strict=True)},
        {"time": DAYS, "station": stations, "height": ("station", [1, 2, 3, 4])},
    )
    data["p"] = data["p"].T
    data.to_netcdf(tmp_path / "x.nc")
    for found in map(msindex.read, (data, data.to_dataarray(), tmp_path / "x.nc")):
        assert (found.series, found.channels) == (stations, list("tpq"))
        np.testing.assert_array_equal(found["y"], cube[..., 2])
        assert (found.times("y") == DAYS).all()
    assert msindex.read(data["t"]).series == stations
    assert msindex.read(data, channels="q")["w"].tolist() == [cube[2, :, 0].tolist()]
    assert msindex.read(data, series=False).channels[:2] == ["t w", "t x"]
    assert msindex.build(data).search(data.sel(station="x").isel(time=slice(5, 15)))[0].start == 5


def test_masks_in_lists_and_dicts():
    rows = [np.ma.masked_equal([1, -9999, 3], -9999)] * 2
    index = msindex.build({"x": rows})
    index.add([rows]), index.extend("x", {"0": rows[0], "1": rows[1]})
    np.testing.assert_array_equal(index.values("x"), [[1, np.nan, 3] * 2] * 2)
    np.testing.assert_array_equal(index.values(1), [[1, np.nan, 3]] * 2)


def test_a_collection_outlives_its_file(tmp_path):
    np.save(tmp_path / "x.npy", VALUES)
    found = msindex.read(tmp_path / "x.npy")
    np.save(tmp_path / "x.npy", -VALUES)
    np.testing.assert_array_equal(found["x"], VALUES)


@pytest.mark.parametrize(
    ("dtype", "samples"), [("i2", [-16384, 0]), ("u1", [64, 128]), ("f4", [-0.5, 0])]
)
def test_wav(tmp_path, dtype, samples):
    wavfile.write(tmp_path / "x.wav", 8000, np.array([samples] * 3, dtype))
    found = msindex.read(tmp_path / "x.wav")
    assert found["x"].tolist() == [[-0.5] * 3, [0] * 3] and found.times("x")[1] == 1 / 8000


@pytest.mark.parametrize(
    "content",
    [
        {"data": VALUES.T, "rate": 100, "about": "text"},
        {"data": VALUES},
        {"time": np.arange(40) / 2, "a": VALUES[0], "b": VALUES[1][:, None]},
        {"run": {"a": VALUES[0], "b": VALUES[1]}},
    ],
)
def test_matlab(tmp_path, content):
    savemat(tmp_path / "x.mat", content, do_compression=True)
    np.testing.assert_array_equal(msindex.read(tmp_path / "x.mat")["x"], VALUES)


@pytest.mark.parametrize(
    ("name", "head", "kind"),
    [
        ("x.h5", b"\x89HDF\r\n", "HDF5"),
        ("x.bin", b"\x89HDF\r\n", "HDF5"),
        ("x.tdms", b"TDSm", "TDMS"),
        ("x.dat", b"MDF     3.30", "MDF"),
        ("x.mat", b"MATLAB 7.3".ljust(124) + b"\0\2IM", "MATLAB 7.3"),
    ],
)
def test_other_formats_are_refused_by_name(read, name, head, kind):
    with pytest.raises(InputError, match=f"It is {kind}.*pass the") as caught:
        read(head + bytes(200), name)
    assert "damaged" not in str(caught.value)


def test_wfdb_segments_layouts_and_links(tmp_path):
    (folder := tmp_path / "db").mkdir()
    for n in (1, 2):
        options = {"adc_gain": [1], "baseline": [0], "fmt": ["16"], "write_dir": str(folder)}
        wfdb.wrsamp(f"m_{n}", 10, ["mV"], ["I"], p_signal=np.full((4, 1), n * 1.0), **options)
    (folder / "m_layout.hea").write_text("m_layout 1 10 0\n~ 0 1/mV 16 0 0 0 0 I\n")
    (folder / "m.hea").write_text("m/4 1 10 10\nm_layout 0\nm_1 4\n~ 2\nm_2 4\n")
    (folder / "other.hea").write_text("other 1 10 4\nsignals.dat 16 1/mV 16 0 7 28 0 I\n")
    np.full(4, 7, "<i2").tofile(folder / "signals.dat")
    if os.name == "posix":  # on Windows, making a link takes a privilege
        for n, path in enumerate(list(folder.iterdir())):
            path.symlink_to(path.rename(tmp_path / f"blob{n}"))
    found = msindex.read(folder)
    assert found.series == ["m", "other"] == msindex.read(folder / "*").series
    np.testing.assert_array_equal(found["m"], [[1] * 4 + [np.nan] * 2 + [2] * 4])
    assert msindex.read(folder / "signals.dat")["other"].tolist() == [[7] * 4]


def test_edf_with_pauses_beside_one_of_annotations(tmp_path):
    marks, written = [edfio.EdfAnnotation(0, None, "start")], io.BytesIO()
    signal = edfio.EdfSignal(np.arange(6.0), 2, label="EEG", physical_range=(-32768, 32767))
    edfio.Edf([signal], annotations=marks).write(written)
    paused = written.getvalue().replace(b"EDF+C", b"EDF+D").replace(b"+2\x14\x14", b"+9\x14\x14")
    (tmp_path / "night.edf").write_bytes(paused)
    edfio.Edf([], annotations=marks).write(tmp_path / "stages.edf")
    with pytest.warns(UserWarning, match="pauses|stages.edf"):
        assert msindex.read(tmp_path).times("night").tolist() == [0, 0.5, 1, 1.5, 9, 9.5]


@pytest.mark.skipif(not hasattr(pl, "BaseExtension"), reason="this Polars drops the type")
@pytest.mark.parametrize("frequency", ["M", "Q-MAR", "W", "h"])
def test_periods_in_parquet_are_their_starts(tmp_path, frequency):
    periods = pd.period_range("2020-01", periods=5, freq=frequency)
    pd.DataFrame({"a": [3.0, 1, 4, 1, 5]}, periods).to_parquet(tmp_path / "a.parquet")
    times = msindex.read(tmp_path / "a.parquet").times("a")
    np.testing.assert_array_equal(times, periods.to_timestamp())


def test_intervals_of_duckdb():
    duckdb = pytest.importorskip("duckdb")
    table = duckdb.sql(
        "select to_minutes(i) as time, sin(i) a, to_days(1) as lag from range(9) r(i)"
    )
    found = msindex.read(table)
    assert (found.channels, found.times(0)[1]) == (["a"], 60)
