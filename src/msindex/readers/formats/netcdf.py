"""NetCDF, by its named dimensions."""

from pathlib import Path

from msindex.readers.formats.packing import check_unpacked
from msindex.readers.formats.signals import by_library
from msindex.readers.objects.labelled import from_xarray
from msindex.readers.options import Source
from msindex.series.collection import Collection
from msindex.support.extras import require


def read(path: Path, name: str, source: Source) -> Collection:
    xarray = require("xarray", "netcdf", "Reading NetCDF")
    require("netCDF4", "netcdf", "Reading NetCDF")
    with (
        by_library("NetCDF", source),
        xarray.open_dataset(path.absolute(), engine="netcdf4") as data,
    ):
        if data.nbytes > source.options.max_bytes:
            check_unpacked(data.nbytes, path.stat().st_size, source)
        return from_xarray(data, name, source)
