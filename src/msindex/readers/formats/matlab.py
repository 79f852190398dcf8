"""MATLAB files up to version 7. Vectors, and the columns of matrices, make a table.

Time runs along the longer axis of a matrix.
"""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from msindex.errors import Remedy
from msindex.readers.arrays import from_rows
from msindex.readers.draft import Draft
from msindex.readers.formats.packing import check_unpacked
from msindex.readers.formats.signals import by_library
from msindex.readers.options import NoRows, Source, as_list
from msindex.readers.roles import UNNAMED
from msindex.readers.tables.table import from_table
from msindex.support import names


def _variables(content: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each variable and its name, with the fields of structs.

    Those of the only one keep their own names.
    """
    variables = {name: value for name, value in content.items() if not name.startswith("__")}
    for name, value in variables.items():
        if isinstance(value, Mapping):
            yield from _variables(value, prefix if len(variables) == 1 else f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _load(path: Path, source: Source) -> dict[str, Any]:
    from scipy.io import loadmat, matlab, whosmat

    with by_library("MATLAB", source), path.open("rb") as file:
        if matlab.matfile_version(file)[0] > 1:
            raise source.error(
                "It is MATLAB 7.3, which is HDF5, and which msindex does not read. Save it with "
                "-v7, or load it with h5py and pass the arrays."
            )
        size = 8 * sum(math.prod(shape) for _, shape, kind in whosmat(file) if kind != "sparse")
        check_unpacked(size, path.stat().st_size, source)
        return dict(_variables(loadmat(file, simplify_cells=True)))


def _widened(array: np.ndarray) -> np.ndarray:
    """The numbers in 64 bits. Stamps in nanoseconds have more digits than a float."""
    is_stamp = array.dtype == np.uint64 and array.max() < 2**63
    return array.astype(np.int64 if is_stamp or array.dtype.kind == "i" else float)


def read(path: Path, name: str, source: Source) -> Draft:
    variables = _load(path, source)
    arrays = {
        label: _widened(one)
        for label, one in variables.items()
        if isinstance(one, np.ndarray)
        and one.dtype.kind in "fiub"
        and one.ndim in (1, 2)
        and one.size > 1
    }
    if not arrays:
        raise source.error(
            f"It has no vector or matrix of real numbers among {names.listing(variables)}.",
            kind=NoRows,
        )
    if source.options.layout == "rows":
        return from_rows(
            max(arrays.values(), key=np.size), source.options.channels, bool(source.options.label)
        )
    columns = {}
    for label, array in arrays.items():
        if array.ndim == 1:
            columns[label] = array
        else:
            by_channel = array.T if array.shape[0] >= array.shape[1] else array
            prefix = UNNAMED if len(arrays) == 1 else f"{label} "
            columns |= {f"{prefix}{at}": column for at, column in enumerate(by_channel, 1)}
    wanted = as_list(source.options.channels)
    asked = [
        values
        for label, values in columns.items()
        if wanted and names.find_name(label, wanted) is not None
    ]
    rows = max(map(len, asked or columns.values()))
    if others := [label for label, values in columns.items() if len(values) != rows]:
        (source.note if asked else source.warn)(
            f"Left out because they do not have {rows:,} rows: {names.listing(others)}.",
            Remedy("To pick variables", channels=...),
        )
    if unused := [label for label in variables if label not in arrays]:
        source.note(f"Left out because they are no vector or matrix: {names.listing(unused)}.")
    return from_table(
        pl.DataFrame({label: values for label, values in columns.items() if len(values) == rows}),
        name,
        source,
    )
