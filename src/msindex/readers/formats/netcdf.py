"""NetCDF, by its named dimensions."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from msindex.readers.draft import Draft
from msindex.readers.formats.packing import check_unpacked
from msindex.readers.formats.signals import by_library
from msindex.readers.objects.labelled import chosen_variables, from_xarray
from msindex.readers.options import Source
from msindex.support import names
from msindex.support.extras import require

if TYPE_CHECKING:
    import xarray as xr


def _invalid(
    stored: "xr.DataArray", decoded: "xr.DataArray", fill_values: dict[str, Any]
) -> np.ndarray:
    """What xarray leaves unmasked: values that were never written, or are out of range."""
    attributes = stored.attrs
    values = stored.values
    is_invalid = np.zeros(values.shape, bool)
    if "_FillValue" not in attributes and values.dtype.itemsize > 1:  # bytes have no default
        is_invalid |= values == np.array(fill_values[values.dtype.str[1:]], values.dtype)
    limits = np.ravel(
        attributes.get("valid_range", [attributes.get("valid_min"), attributes.get("valid_max")])
    )
    for limit, is_past in zip(limits, (np.less, np.greater), strict=False):
        if np.asarray(limit).dtype.kind in "fiu" and "_Unsigned" not in attributes:
            is_unpacked = np.asarray(limit).dtype.kind == "f" and values.dtype.kind != "f"
            is_invalid |= is_past(decoded.values if is_unpacked else values, limit)
    return is_invalid


def _is_cut_short(path: Path, needed_bytes: int, netcdf: Any, source: Source) -> bool:
    """Whether a file lacks its end.

    netcdf-c pads a NetCDF-3 file with zeros, but refuses to read past the end of a buffer.
    """
    if needed_bytes > path.stat().st_size:
        return True
    try:
        file = netcdf.Dataset(path.name, memory=source.bytes_of(path))
    except PermissionError:  # it reads a header in blocks, which a small file may not fill
        return False
    with file:
        file.set_auto_maskandscale(False)
        try:
            for one in file.variables.values():
                if one.size:
                    one[(-1,) * one.ndim]
        except RuntimeError:
            return True
    return False


def _in_days(variable: "xr.DataArray") -> "xr.DataArray | None":
    """Times in months or years since a date, which xarray refuses, by the months' own lengths."""
    found = re.match(
        r"(?i)(month|year)s? since (\d{1,4})-(\d\d?)(.*)", str(variable.attrs.get("units"))
    )
    if (
        not found
        or variable.attrs.get("calendar") == "360_day"
        or not np.isfinite(variable.values).all()
    ):
        return None
    count = variable.values.astype(float) * (12 if found[1].lower() == "year" else 1)
    origin = np.datetime64(f"{found[2]:0>4}-{found[3]:0>2}")
    months = origin + np.floor(count).astype(np.int64)
    starts, ends = (
        month.astype("M8[D]") - origin.astype("M8[D]") for month in (months, months + 1)
    )
    days = starts.astype(float) + count % 1 * (ends - starts).astype(float)
    units = f"days since {origin}{found[4] or '-01'}"
    return variable.copy(data=days).assign_attrs(units=units, calendar="proleptic_gregorian")


def _mend_calendar(attributes: dict[str, object]) -> None:
    """xarray lacks the calendars that only differ in leap seconds, and the one without dates."""
    calendar = str(attributes.get("calendar", "")).lower()
    if calendar in ("utc", "tai"):
        attributes["calendar"] = "standard"
    elif calendar == "none":
        attributes["units"] = str(attributes.get("units")).partition(" since")[0]
        del attributes["calendar"]


def read(path: Path, name: str, source: Source) -> Draft:
    xarray = require("xarray", "netcdf", "Reading NetCDF")
    netcdf = require("netCDF4", "netcdf", "Reading NetCDF")
    with by_library("NetCDF", source), netcdf.Dataset(path.absolute()) as file:
        stored = xarray.open_dataset(xarray.backends.NetCDF4DataStore(file), decode_cf=False)
        if file.data_model.startswith("NETCDF3") and _is_cut_short(
            path, stored.nbytes, netcdf, source
        ):
            raise source.error("It is cut short: its variables need more bytes than it has.")
        if file.groups:
            source.warn(f"The variables in its groups are not read: {names.listing(file.groups)}.")
        if stored.nbytes > source.options.max_bytes:
            check_unpacked(stored.nbytes, path.stat().st_size, source)
        numbers = [
            variable for variable in stored.data_vars.values() if variable.dtype.kind in "fiu"
        ]
        wanted = [variable.name for variable in chosen_variables(numbers, source)]
        for one in wanted:
            stored.variables[one].load()
        for one in list(stored.variables):
            _mend_calendar(stored.variables[one].attrs)
            if (days := _in_days(stored[one])) is not None:
                stored[one] = days.variable
        data = xarray.decode_cf(stored, decode_timedelta=False)
        for one in wanted:
            variable = data.variables[one]
            if one in data.data_vars and variable.dtype.kind in "fiu":
                if (is_invalid := _invalid(stored[one], variable, netcdf.default_fillvals)).any():
                    data[one] = variable.copy(data=np.where(is_invalid, np.nan, variable.values))
        return from_xarray(data, name, source)
