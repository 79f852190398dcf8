"""Parquet."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from msindex.readers import roles
from msindex.readers.draft import Draft
from msindex.readers.formats.packing import check_unpacked
from msindex.readers.objects.frames import any_zone, with_known_types
from msindex.readers.options import NoRows, Source
from msindex.readers.tables.table import from_table


@contextmanager
def read_by_polars(kind: str, path: Path, source: Source) -> Iterator[None]:
    if not path.stat().st_size:
        raise source.error("It is empty.", kind=NoRows)
    try:
        with any_zone():
            yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise source.error(f"It cannot be read as {kind} ({str(error).splitlines()[0]}).") from None


def check_table_size(scan: pl.LazyFrame, path: Path, source: Source) -> None:
    size = 8 * scan.select(pl.len()).collect().item() * len(scan.collect_schema())
    if size > source.options.max_bytes:
        check_unpacked(size, path.stat().st_size, source)


def _scan(path: Path) -> pl.LazyFrame:
    return pl.scan_parquet(path, glob=False, hive_partitioning=False)


def shape(path: Path, source: Source) -> tuple[int, int]:
    with read_by_polars("Parquet", path, source):
        return _scan(path).select(pl.len()).collect().item(), len(_scan(path).collect_schema())


def is_long(path: Path, source: Source) -> bool:
    """Whether it may be a long table, which only the whole file can tell."""
    with read_by_polars("Parquet", path, source):
        columns = _scan(path).collect_schema().names()
    has_tags = any(roles.bare(name) in roles.TAGS for name in columns)
    return (
        has_tags
        and source.options.series is None
        and any(roles.fits(roles.VALUES, name) for name in columns)
    )


def read(path: Path, name: str, source: Source, rows: range | None = None) -> Draft:
    with read_by_polars("Parquet", path, source):
        scan = _scan(path)
        if rows is None:
            check_table_size(scan, path, source)
        frame = (scan if rows is None else scan.slice(rows.start, len(rows))).collect()
        frame = with_known_types(frame, source)
    return from_table(frame, name, source)
