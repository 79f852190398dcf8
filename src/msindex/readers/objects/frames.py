"""Data frames of any library, as those of Polars."""

import datetime as dt
import json
import os
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from msindex.readers import roles
from msindex.readers.options import Source, as_list
from msindex.readers.roles import unique_names
from msindex.series.times import canonical, offset_name
from msindex.support.extras import require

if TYPE_CHECKING:
    import pandas as pd

_ANY_ZONE = "POLARS_IGNORE_TIMEZONE_PARSE_ERROR"
_counting = threading.Lock()
_readers = 0  # those that need `_ANY_ZONE` now, if msindex has set it


@contextmanager
def any_zone() -> Iterator[None]:
    """Let Polars take in a zone such as +05:30, on which it panics otherwise.

    The switch is one for the whole process, so the last reader to finish turns it off.
    """
    global _readers
    with _counting:
        is_ours = _readers > 0 or _ANY_ZONE not in os.environ
        if is_ours:
            if not _readers:
                os.environ[_ANY_ZONE] = "1"
            _readers += 1
    try:
        yield
    finally:
        with _counting:
            if is_ours:
                _readers -= 1
                if not _readers:
                    os.environ.pop(_ANY_ZONE, None)


def _fixed_offset(zone: str) -> str | None:
    """An offset from UTC, from +05:30, Z, or GMT+2 as Java writes it: two hours ahead."""
    if zone.startswith(("+", "-")):
        return zone
    if found := re.fullmatch(r"(?:GMT|UTC?)([+-])(\d\d?):?(\d\d)?", zone):
        return f"{found[1]}{found[2]:0>2}:{found[3] or '00'}"
    return "UTC" if zone == "Z" else None


def _from_extension(column: pl.Series) -> pl.Series:
    """The starts of pandas' periods. Another library's own type is read as it is stored."""
    kind: Any = column.dtype
    stored = column.ext.storage()
    if kind.ext_name() != "pandas.period":
        return stored
    pandas = require("pandas", "pandas", "Reading periods")
    ordinals = stored.fill_null(pandas.NaT.value).to_numpy()
    periods = pandas.PeriodIndex.from_ordinals(
        ordinals, freq=json.loads(kind.ext_metadata())["freq"]
    )
    return pl.Series(column.name, canonical(periods.to_timestamp().to_numpy()))


def with_known_types(frame: pl.DataFrame, source: Source) -> pl.DataFrame:
    """The table with types that the readers know.

    Columns with a fixed offset are put in UTC, and the source keeps their offsets.
    """
    for name, kind in frame.schema.items():
        if isinstance(kind, pl.Datetime) and (offset := _fixed_offset(kind.time_zone or "")):
            source.zones[name] = offset
            utc = frame[name].to_physical().cast(pl.Datetime(kind.time_unit, "UTC"))
            frame = frame.with_columns(utc)
        elif isinstance(kind, getattr(pl, "BaseExtension", ())):
            frame = frame.with_columns(_from_extension(frame[name]))

    return frame


def _zone_name(zone: dt.tzinfo) -> str:
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    if (offset := zone.utcoffset(None)) is not None:
        return offset_name(offset)
    _, found, name = str(getattr(zone, "_filename", "")).rpartition("zoneinfo/")  # of dateutil
    return name if found else "UTC"


def _with_numpy_dtype(column: "pd.Series") -> "pd.Series":
    import pandas as pd

    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    if isinstance(column.dtype, pd.ArrowDtype) and column.dtype.kind in "Mm":
        import pyarrow as pa

        column = pa.array(column).to_pandas(date_as_object=False)
    column = column.infer_objects()
    if column.dtype == object and pd.api.types.infer_dtype(column) == "period":
        column = pd.Series(pd.PeriodIndex(column))
    return column.dt.to_timestamp() if isinstance(column.dtype, pd.PeriodDtype) else column


def from_pandas_column(name: str, column: "pd.Series", source: Source) -> pl.Series:
    import pandas as pd

    column = _with_numpy_dtype(column)
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        source.zones[name] = _zone_name(column.dt.tz)
        column = column.dt.tz_convert(None)
    if column.dtype.kind in "Mm":
        times = column.to_numpy()
        return pl.Series(
            name, canonical(times) if times.dtype.kind == "M" else times.astype("m8[ns]")
        )
    if column.dtype.kind in "iu" and not column.hasnans:
        return pl.Series(name, column.to_numpy(np.int64 if column.dtype.kind == "i" else np.uint64))
    if column.dtype.kind in "fiub":
        return pl.Series(name, column.to_numpy(np.float64, na_value=np.nan))
    try:
        codes, distinct = pd.factorize(column)
    except (TypeError, NotImplementedError):  # dicts or lists
        return pl.repeat([""], len(column), eager=True).alias(name)
    if len(distinct) and all(isinstance(one, bytes) for one in distinct):
        return pl.Series(name, [*distinct, None], pl.Binary).gather(codes % (len(distinct) + 1))
    return pl.Series(name, [*map(str, distinct), None], pl.String).gather(
        codes % (len(distinct) + 1)
    )


def _from_pandas(table: "pd.DataFrame", source: Source) -> pl.DataFrame:
    """An index that holds times or has a name is a column."""
    table = table.to_frame() if table.ndim == 1 else table
    labelled = []
    for at, name in enumerate(table.index.names):
        level = _with_numpy_dtype(table.index.get_level_values(at).to_series())
        if name is not None or level.dtype.kind not in "iu":
            unnamed = "time" if level.dtype.kind in "Mmf" else "index"
            labelled.append((unnamed if name is None else name, level))
    for at, name in enumerate(table.columns):
        labelled.append(
            (" ".join(map(str, name)) if isinstance(name, tuple) else name, table.iloc[:, at])
        )
    labels = unique_names([str(name) for name, _ in labelled])
    return pl.DataFrame(
        [
            from_pandas_column(name, column, source)
            for name, (_, column) in zip(labels, labelled, strict=True)
        ]
    )


def _without_intervals(relation: Any, source: Source) -> Any:
    """The relation without intervals.

    Polars cannot take DuckDB's intervals. One that is meant as the time becomes seconds.
    """
    columns = []
    for name, kind in zip(relation.columns, relation.types, strict=True):
        quoted = '"{}"'.format(name.replace('"', '""'))
        if str(kind) != "INTERVAL":
            columns.append(quoted)
        elif roles.fits(roles.TIME, name) or name in as_list(source.options.time):
            columns.append(f"epoch({quoted}) AS {quoted}")
            source.units[name] = "s"
        else:
            source.note(f"Left out {name!r}, which holds intervals.")
    return relation.project(", ".join(columns)) if columns else relation


def _from_other(table: Any) -> pl.DataFrame:
    import narwhals as nw

    if isinstance(table, pl.LazyFrame):
        return table.collect()
    if hasattr(table, "__arrow_c_stream__") or hasattr(table, "__arrow_c_array__"):
        return pl.DataFrame(table)
    frame = nw.from_native(table)
    return (frame.collect() if isinstance(frame, nw.LazyFrame) else frame).to_polars()


def to_polars(table: Any, source: Source) -> pl.DataFrame:
    source.decimal = "."
    pandas = sys.modules.get("pandas")
    if isinstance(table, pl.DataFrame):
        return with_known_types(table, source)
    if hasattr(type(table), "__dask_graph__"):
        table = table.compute()
    if pandas and isinstance(table, pandas.DataFrame | pandas.Series):
        return _from_pandas(table, source)
    if isinstance(table, pl.Series):
        return table.alias(table.name or "0").to_frame()
    if type(table).__name__ == "DuckDBPyRelation" and "INTERVAL" in map(str, table.types):
        table = _without_intervals(table, source)
    try:
        with any_zone():
            return with_known_types(_from_other(table), source)
    except (TypeError, pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise source.error(f"It cannot be read ({str(error).splitlines()[0]}).") from None
