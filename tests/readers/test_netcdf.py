"""NetCDF's conventions, and reading it from several threads."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import netCDF4
import numpy as np
import pytest

import msindex
from msindex.support.warning import caught_warnings


def written(path, kind="f4", form="NETCDF4", more=lambda file: None, **attributes):
    """400 hours of a level, of which the last is never written."""
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.createDimension("time", 400)
        time = file.createVariable("time", "i4", ["time"])
        time.units, time[:] = "hours since 2024-01-01", np.arange(400)
        level = file.createVariable("level", kind, ["time"])
        level[:399] = np.arange(399) % 7
        level.setncatts(attributes)
        more(file)
    return path


def level_in(path):
    return msindex.build(path, fill=0).values(path.stem, channels="level")[0]


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize(
    ("kind", "attributes", "cycle"),
    [
        ("f4", {"units": "hours"}, [0, 1, 2, 3, 4, 5, 6]),
        ("f8", {"valid_range": [1.0, 5.0]}, [np.nan, 1, 2, 3, 4, 5, np.nan]),
        (
            "i2",
            {"scale_factor": 0.5, "valid_max": np.int16(4)},
            [0, 0.5, 1, 1.5, 2, np.nan, np.nan],
        ),
        ("i2", {"scale_factor": 0.5, "valid_min": 1.0}, [np.nan, np.nan, 1, 1.5, 2, 2.5, 3]),
    ],
)
def test_unwritten_and_invalid_values_are_missing(tmp_path, form, kind, attributes, cycle):
    level = level_in(written(tmp_path / "a.nc", kind, form, **attributes))
    np.testing.assert_array_equal(level, [*np.tile(cycle, 57), np.nan])


def test_a_classic_file_that_is_cut_short(tmp_path):
    path = written(tmp_path / "a.nc", form="NETCDF3_CLASSIC")
    path.write_bytes(path.read_bytes()[:-900])
    with pytest.raises(msindex.InputError, match="cut short"):
        msindex.read(path)


def test_what_is_left_out_is_named(tmp_path):
    def more(file):
        file.createGroup("spare")
        file.createDimension("day", 3)
        day = file.createVariable("day", "i4", ["day"])
        day.units, day[:] = "days since 2024-01-01", np.arange(3)
        file.createVariable("rain", "f4", ["day"])[:] = [1, 2, 5]

    with pytest.warns(UserWarning) as heard:
        msindex.read(written(tmp_path / "a.nc", more=more))
    assert all(
        words in " ".join(str(one.message) for one in heard)
        for words in ("spare", "rain", "time='day'")
    )


def test_ragged_series_are_refused(tmp_path):
    def more(file):
        file.createDimension("station", 2)
        sizes = file.createVariable("row_size", "i4", ["station"])
        sizes.sample_dimension, sizes[:] = "time", [100, 300]

    with pytest.raises(msindex.InputError, match="row_size"):
        msindex.read(written(tmp_path / "a.nc", more=more))


def test_reading_from_several_threads(tmp_path):
    paths, filters = [written(tmp_path / f"{n}.nc") for n in range(8)], list(warnings.filters)
    with ThreadPoolExecutor(8) as pool:
        assert {np.nansum(own) for own in pool.map(level_in, paths * 8)} == {57 * 21}
    assert warnings.filters == filters


def test_another_threads_warning_is_not_caught():
    with pytest.warns(UserWarning, match="theirs"), caught_warnings() as caught:
        warnings.warn("ours", stacklevel=1)
        other = threading.Thread(target=warnings.warn, args=["theirs"])
        other.start()
        other.join()
    assert caught == ["ours"]


def monthly(path, form="NETCDF4", rows=30):
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.createDimension("time", None)
        time = file.createVariable("time", "f8", "time")
        time.units, time[:] = "months since 2000-1-1 00:00:00", np.arange(rows)
        file.createVariable("a", "f4", "time")[:] = np.sin(np.arange(rows))
    return path


def test_months_since_a_date(tmp_path):
    times = msindex.read(monthly(tmp_path / "a.nc")).times("a")
    np.testing.assert_array_equal(times, np.datetime64("2000-01") + np.arange(30))


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize("rows", [2, 30, 3000])
def test_a_file_that_lacks_one_byte_is_refused(tmp_path, form, rows):
    path = monthly(tmp_path / "a.nc", form, rows)
    assert msindex.read(path)["a"].size == rows
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(msindex.InputError, match="cut short"):
        msindex.read(path)
