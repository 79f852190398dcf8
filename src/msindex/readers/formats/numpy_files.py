"""NumPy's .npy, which is mapped, and .npz. Nothing is ever unpickled."""

import zipfile
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from msindex.errors import InputError, Remedy
from msindex.readers.arrays import from_array, from_rows, from_series, one_series
from msindex.readers.draft import Draft
from msindex.readers.formats.packing import check_archive
from msindex.readers.options import SERIES_IN_ROWS, Source, as_list
from msindex.readers.tables.table import from_table

_MANY_CHANNELS = 100


def _array_in(path: Path, source: Source) -> np.ndarray:
    if not source.is_scratch:
        return np.lib.format.open_memmap(path, "r")
    with path.open("rb") as file:
        return np.lib.format.read_array(file, allow_pickle=False)


def read(path: Path, name: str, source: Source) -> Draft:
    channels = source.options.channels
    try:
        if path.suffix.lower() == ".npz":
            check_archive(path, source)
            with np.load(path, allow_pickle=False) as archive:
                arrays = {key: archive[key] for key in archive.files}
        else:
            arrays = {name: _array_in(path, source)}
    except InputError:
        raise
    except (
        ValueError,
        EOFError,
        MemoryError,
        SyntaxError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise source.error(
            f"It is damaged, or holds Python objects, which are never unpickled ({error}). "
            "Save plain arrays of numbers."
        ) from None
    if len(arrays) != 1:
        source.note("Each array is a series.")
        return from_series([one_series(v, k, f"Array {k!r}") for k, v in arrays.items()], channels)
    (array,) = arrays.values()
    if getattr(array, "dtype", np.dtype(float)).names:
        return from_table(
            pl.DataFrame({key: np.array(array[key]) for key in array.dtype.names}), name, source
        )
    if source.options.layout == "rows":
        return from_rows(array, channels, bool(source.options.label))
    is_tall = array.ndim == 2 and len(array) > max(array.shape[1], _MANY_CHANNELS)
    if is_tall and source.options.layout is None and len(as_list(channels)) != len(array):
        source.warn(
            f"Its shape is {array.shape}, so rows are read as times and columns as channels.",
            SERIES_IN_ROWS,
            Remedy("If each row is a channel", layout="series"),
        )
        array = array.T
    draft = from_array(array, channels)
    return (
        draft if array.ndim == 3 else replace(draft, members=[replace(draft.members[0], name=name)])
    )
