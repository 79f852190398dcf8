"""Arrow files and streams, and Feather."""

from pathlib import Path

import polars as pl

from msindex.readers.formats.packing import check_unpacked
from msindex.readers.formats.parquet import check_table_size, read_by_polars
from msindex.readers.objects.frames import with_known_zones
from msindex.readers.options import Source
from msindex.readers.tables.table import from_table
from msindex.series.collection import Collection


def read(path: Path, name: str, source: Source) -> Collection:
    with read_by_polars("Arrow", path, source):
        data = path.read_bytes()  # a mapped file could change under its table
        if data.startswith(b"FEA1"):
            raise source.error(
                "It is Feather 1, which msindex does not read. Save it as Feather 2."
            )
        if data.startswith(b"ARROW1"):
            check_table_size(pl.scan_ipc(data), path, source)
            frame = pl.read_ipc(data)
        else:  # a stream does not tell its size, so only so many rows are taken
            width = max(pl.read_ipc_stream(data, n_rows=1).width, 1)
            most = int(min(source.options.max_bytes / (8 * width) + 1, 2**32 - 1))
            frame = pl.read_ipc_stream(data, n_rows=most)
            if len(frame) == most:
                check_unpacked(8 * width * most, len(data), source)
        frame = with_known_zones(frame, source)
    return from_table(frame, name, source)
