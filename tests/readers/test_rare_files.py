"""Valid files that are seldom met: each is read whole, or refused for the true reason."""

import io
import struct
import sys
import zipfile
from importlib import import_module

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse

import msindex

LEVELS = [1.0, 5.0, 2.0]


def only_series(path, **options):
    index = msindex.build(path, **options)
    (name,) = index.series
    return index.values(name)[0].tolist(), index.times(name)


def stream(column="level", levels=LEVELS):
    pl.DataFrame({column: levels}).write_ipc_stream(file := io.BytesIO())
    return file.getvalue()


def test_joined_arrow_streams(tmp_path):
    like_an_end = np.frombuffer(b"\xff" * 4 + bytes(4), float).tolist()
    (path := tmp_path / "a.arrows").write_bytes(
        stream() + stream(levels=like_an_end) + stream()[:-8]
    )
    assert only_series(path)[0] == LEVELS + like_an_end + LEVELS
    path.write_bytes(stream() + stream("other"))
    with pytest.raises(msindex.InputError, match="different columns"):
        msindex.read(path)


@pytest.mark.filterwarnings("ignore:Duplicate name")
def test_two_zip_entries_with_one_name(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for text in ("level\n1\n5\n", "level\n2\n7\n"):
            archive.writestr("log.csv", text)
    with pytest.raises(msindex.InputError, match=r"one name.*log\.csv"):
        msindex.read(tmp_path / "a.zip")


def test_months_from_their_last_day(tmp_path):
    head = "@attribute series_name string\n@attribute start_timestamp date\n@frequency monthly\n"
    (tmp_path / "a.tsf").write_text(head + "@data\nT1:2024-01-31 06-00-00:1,5,2\n")
    expected = np.array(["2024-01-31T06", "2024-02-29T06", "2024-03-31T06"], "M8[us]")
    np.testing.assert_array_equal(only_series(tmp_path / "a.tsf")[1], expected)


def test_matlab_stamps_and_a_sparse_variable(tmp_path):
    stamps = np.uint64(1_700_000_000_123_456_789) + np.arange(3, dtype=np.uint64) * 1001
    spare = scipy.sparse.eye(50_000, format="csc")
    scipy.io.savemat(tmp_path / "a.mat", {"time": stamps, "level": LEVELS, "spare": spare})
    levels, times = only_series(tmp_path / "a.mat")
    assert levels == LEVELS and times.astype(np.int64).tolist() == stamps.tolist()


def test_mu_law_audio(tmp_path):
    body = b"WAVEfmt " + struct.pack("<IHHIIHH", 16, 7, 1, 8000, 8000, 1, 8) + b"data\4\0\0\0abcd"
    (tmp_path / "a.wav").write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    with pytest.raises(msindex.InputError, match="mu-law audio"):
        msindex.read(tmp_path / "a.wav")


def test_zstandard_with_a_long_window(tmp_path):
    zstd = import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")
    packer = zstd.ZstdCompressor(options={zstd.CompressionParameter.window_log: 28})
    (tmp_path / "a.csv.zst").write_bytes(packer.compress(b"level\n1\n5\n2\n") + packer.flush())
    assert only_series(tmp_path / "a.csv.zst")[0] == LEVELS


def test_parquet_named_for_its_inner_compression(tmp_path):
    pl.DataFrame({"level": LEVELS}).write_parquet(tmp_path / "a.parquet.gzip", compression="gzip")
    assert only_series(tmp_path / "a.parquet.gzip")[0] == LEVELS


@pytest.mark.parametrize(
    ("zone", "minutes"), [("Z", 0), ("GMT+2", 120), ("UTC+05:30", 330), ("UTC-3", -180)]
)
def test_zones_as_other_tools_spell_them(tmp_path, zone, minutes):
    stamps = pa.array([0, 60_000, 120_000], pa.timestamp("ms", zone))
    pq.write_table(pa.table({"time": stamps, "level": LEVELS}), tmp_path / "a.parquet")
    index = msindex.build(tmp_path / "a.parquet")
    assert index.timezone.utcoffset(None).total_seconds() == 60 * minutes
    assert index.times("a")[1] == np.datetime64("1970-01-01T00:01")


@pytest.mark.filterwarnings("ignore:The default")
@pytest.mark.parametrize("options", [{}, {"date_format": "iso", "indent": 2}])
@pytest.mark.parametrize("times", [None, pd.date_range("2024-01-01", periods=3, freq="h")])
def test_json_as_pandas_writes_it(tmp_path, times, options):
    pd.DataFrame({"level": LEVELS, "flow": [7, 3, 9]}, times).to_json(
        tmp_path / "a.json", **options
    )
    levels, found = only_series(tmp_path / "a.json")
    assert levels == LEVELS and (found is None if times is None else (found == times).all())
