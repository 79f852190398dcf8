"""NetCDF, by its named dimensions."""

from pathlib import Path
from typing import Any

import numpy as np

from msindex.readers.formats.packing import check_unpacked
from msindex.readers.formats.signals import by_library
from msindex.readers.objects.labelled import from_xarray
from msindex.readers.options import Source, as_list
from msindex.series import names
from msindex.series.collection import Collection
from msindex.support.extras import require


def _invalid(stored: Any, decoded: Any, fill_values: dict[str, Any]) -> np.ndarray:
    """What xarray leaves unmasked: values that were never written, or are out of range."""
    own, values = stored.attrs, stored.values
    is_invalid = np.zeros(values.shape, bool)
    if "_FillValue" not in own and values.dtype.itemsize > 1:  # bytes have no default
        is_invalid |= values == np.array(fill_values[values.dtype.str[1:]], values.dtype)
    limits = np.ravel(own.get("valid_range", [own.get("valid_min"), own.get("valid_max")]))
    for limit, is_past in zip(limits, (np.less, np.greater), strict=False):
        if np.asarray(limit).dtype.kind in "fiu" and "_Unsigned" not in own:
            is_unpacked = np.asarray(limit).dtype.kind == "f" and values.dtype.kind != "f"
            is_invalid |= is_past(decoded.values if is_unpacked else values, limit)
    return is_invalid


def _wanted(data: Any, source: Source) -> list[Any]:
    """The variables of numbers; only those that `channels` names, if it names nothing else."""
    numbers = [name for name, own in data.data_vars.items() if own.dtype.kind in "fiu"]
    wanted = as_list(source.options.channels)
    chosen = [name for name in numbers if names.find_name(name, wanted) is not None]
    return chosen if wanted and len(chosen) == len(wanted) else numbers


def read(path: Path, name: str, source: Source) -> Collection:
    xarray = require("xarray", "netcdf", "Reading NetCDF")
    netcdf = require("netCDF4", "netcdf", "Reading NetCDF")
    with by_library("NetCDF", source), netcdf.Dataset(path.absolute()) as file:
        stored = xarray.open_dataset(xarray.backends.NetCDF4DataStore(file), decode_cf=False)
        if file.data_model.startswith("NETCDF3") and stored.nbytes > path.stat().st_size:
            raise source.error("It is cut short: its variables need more bytes than it has.")
        if file.groups:
            source.warn(f"The variables in its groups are not read: {names.listing(file.groups)}.")
        if stored.nbytes > source.options.max_bytes:
            check_unpacked(stored.nbytes, path.stat().st_size, source)
        wanted = _wanted(stored, source)
        for one in wanted:
            stored.variables[one].load()
        data = xarray.decode_cf(stored, decode_timedelta=False)
        for one in wanted:
            own = data.variables[one]
            if one in data.data_vars and own.dtype.kind in "fiu":
                if (is_invalid := _invalid(stored[one], own, netcdf.default_fillvals)).any():
                    data[one] = own.copy(data=np.where(is_invalid, np.nan, own.values))
        return from_xarray(data, name, source)
