"""Files, folders and globs, each file by its own reader."""

import glob
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from msindex.errors import InputError
from msindex.readers import archives, recordings
from msindex.readers.arrays import from_array, from_series, one_series
from msindex.readers.decoding import check_archive, check_unpacked
from msindex.readers.numbers import to_numbers
from msindex.readers.options import AmbiguousDates, Options, Source, as_list
from msindex.readers.ordering import in_time_order
from msindex.readers.sheets import read_sheet
from msindex.readers.tables import from_table
from msindex.readers.text import read_channel_rows, read_text
from msindex.series import names
from msindex.series.collection import Collection, Series, concatenated, joined, picked

PARQUET = (".parquet", ".pq")
_TEXT = (".csv", ".tsv", ".txt", ".dat", ".tab")
_KNOWN = (*_TEXT, *PARQUET, ".xlsx", ".xlsm", ".npy", ".npz", ".ts", ".arff", ".hea", ".edf")
_REFUSED = (".pkl", ".pickle", ".xls", ".ods", ".json", ".h5", ".hdf5", ".mat", ".zip", ".nc")


def suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _is_data(path: Path, folder: Path) -> bool:
    hidden = any(
        part.startswith((".", "~$", "__MACOSX")) for part in path.relative_to(folder).parts
    )
    about = re.match(r"(readme|licen[cs]e|changelog|sha\d+sums)\b", path.name.lower())
    return path.is_file() and suffix(path) in _KNOWN and not hidden and not about


def _natural(path: Path) -> list[Any]:
    return [
        int(part) if at % 2 else part for at, part in enumerate(re.split(r"([0-9]+)", str(path)))
    ]


def expand(paths: Any) -> dict[Path, str]:
    """The files meant, in order, each with the id that its series gets."""
    found: list[Path] = []
    for given in as_list(paths):
        if not isinstance(given, str | os.PathLike):
            raise InputError(f"Expected a path, not {type(given).__name__}.")
        path = Path(given).expanduser()
        if not os.path.exists(path) and os.path.exists(f"{path}.hea"):
            path = Path(f"{path}.hea")
        matches = (
            [path]
            if os.path.exists(path)
            else sorted(map(Path, glob.glob(str(path), recursive=True)), key=_natural)
        )
        if not matches:
            raise InputError(f"No such file or folder: {str(given)[:200]!r}.")
        for match in matches:
            inside = (
                [one for one in match.rglob("*") if _is_data(one, match)]
                if match.is_dir()
                else [match]
            )
            if not inside and len(matches) == 1:
                raise InputError(f"{match} has no data files. They end in {', '.join(_KNOWN)}.")
            found += sorted(inside, key=_natural)
    if not found:
        raise InputError("The data is empty: no files were given.")
    headers = (
        p.with_suffix(".hea") if p.suffix == ".dat" and p.with_suffix(".hea").exists() else p
        for p in found
    )
    files = list({path.resolve(): path for path in headers}.values())
    stems = [Path(re.sub(r"(?i)\.gz$", "", path.name)).stem for path in files]
    if len(set(stems)) < len(stems):  # tell them apart by their folders, then by their endings
        root = os.path.commonpath([path.absolute().parent for path in files])
        full = [path.absolute().relative_to(root) for path in files]
        stems = [(path.parent / stem).as_posix() for path, stem in zip(full, stems, strict=True)]
        stems = stems if len(set(stems)) == len(stems) else [path.as_posix() for path in full]
    return dict(zip(files, stems, strict=True))


def parquet_frame(load: Callable[[], pl.DataFrame], source: Source) -> pl.DataFrame:
    try:
        return load()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise source.error(
            f"It cannot be read as Parquet ({str(error).splitlines()[0]})."
        ) from None


def parquet_shape(scan: pl.LazyFrame, source: Source) -> tuple[int, int]:
    return parquet_frame(scan.select(pl.len()).collect, source).item(), len(scan.collect_schema())


def _read_parquet(path: Path, source: Source) -> pl.DataFrame:
    scan = pl.scan_parquet(path, glob=False)
    rows, width = parquet_shape(scan, source)
    if (size := 8 * rows * width) > source.options.max_bytes:
        check_unpacked(size, path.stat().st_size, source)
    return parquet_frame(scan.collect, source)


def _read_numpy(path: Path, name: str, source: Source) -> Collection:
    channels = source.options.channels
    try:
        if suffix(path) == ".npz":
            check_archive(path, source)
            with np.load(path, allow_pickle=False) as archive:
                arrays = {key: archive[key] for key in archive.files}
        else:
            arrays = {name: np.lib.format.open_memmap(path, "r")}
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
    collection = from_array(array, channels)
    return (
        collection
        if array.ndim == 3
        else replace(collection, _members=[replace(collection._members[0], name=name)])
    )


def _marked_missing(one: Series, markers: list[float]) -> Series:
    if not markers:
        return one
    marked = np.isin(
        one.values, np.array(markers, one.values.dtype if one.values.dtype.kind == "f" else float)
    )
    return replace(one, values=np.where(marked, np.nan, one.values))


def read_file(path: Path, name: str, source: Source) -> Collection:
    kind, options = suffix(path), source.options
    try:
        if kind in _REFUSED or not path.is_file():
            raise source.error(f"This kind of file is not read. Use one of {', '.join(_KNOWN)}.")
        if kind in PARQUET:
            return from_table(_read_parquet(path, source), name, source)
        if kind in (".xlsx", ".xlsm"):
            return from_table(read_sheet(path, source), name, source)
        if kind in (".npy", ".npz"):
            found = _read_numpy(path, name, source)
        elif kind in (".hea", ".edf"):
            found = (recordings.read_wfdb if kind == ".hea" else recordings.read_edf)(
                path, name, source
            )
        elif kind in (".ts", ".arff"):
            found = (
                archives.read_ts(path, source)
                if kind == ".ts"
                else archives.read_arff(path, name, source)
            )
            if options.channels is not None and not found._named_channels:
                found = picked(found, names.positions(options.channels, found._channels))
        else:
            return from_table(read_text(path, source), name, source)
    except OSError as error:
        raise source.error(f"It cannot be read ({error.strerror or error}).") from None
    except InputError as error:
        raise error if str(error).startswith(source.label) else source.error(str(error)) from None
    members = [_marked_missing(one, options.missing_numbers) for one in found._members]
    return replace(found, _members=members, _notes=source.notes)


def each_file(files: dict[Path, str], options: Options, prefix: bool) -> Iterator[Collection]:
    """A file whose day and month are unclear borrows the order that the other files prove.

    With `prefix`, series numbered or named inside a file get the file's name in front.
    """
    proven: set[str] = set()

    def read(path: Path, options: Options) -> Collection:
        source = Source(str(path), options)
        found = read_file(path, files[path], source)
        proven.update(filter(None, [source.date_order]))
        if not prefix or found._named_series or found._members[0].name == files[path]:
            return found
        ids = [f"{files[path]}/{one}" for one in found.series]
        return replace(
            found,
            _members=[replace(one, name=i) for one, i in zip(found._members, ids, strict=True)],
        )

    ahead = iter(files)
    for path in files:
        try:
            yield read(path, options)
        except AmbiguousDates:
            while not proven and (other := next(ahead, None)):
                try:
                    read(other, options)
                except AmbiguousDates:
                    continue
            if len(proven) != 1:
                raise
            yield read(path, replace(options, date_order=next(iter(proven))))


def _continued(collection: Collection, options: Options) -> Collection:
    """Rows of one series id from several files, as one series."""
    groups: dict[Hashable, list[Series]] = {}
    for name, one in zip(collection.series, collection._members, strict=True):
        groups.setdefault(name, []).append(one)
    source, members = Source("The files", options, notes=list(collection._notes)), []
    for name, parts in groups.items():
        if len(parts) > 1:
            timed = parts[0].times is not None
            parts = sorted(parts, key=lambda one: one.times[0]) if timed else parts  # type: ignore[index]
            whole = replace(concatenated(parts), name=name)
            parts = [in_time_order(whole, collection._zone, source)]
            source.note("Series that appear in several files were joined.")
        members += parts
    return replace(collection, _members=members, _notes=source.notes)


def _read_channel_files(files: dict[Path, str], options: Options) -> Collection:
    """The paper's layout: a file for each channel, with a row for each series."""
    paths, labels = list(files), list(files.values())
    chosen = (
        range(len(paths)) if options.channels is None else names.positions(options.channels, labels)
    )
    series: dict[Hashable, list[np.ndarray]] = {}
    for count, at in enumerate(chosen, 1):
        source = Source(str(paths[at]), options)
        for number, (name, cells) in enumerate(read_channel_rows(paths[at], source)):
            source.find_line = lambda *_, row=number + 1: row
            values = np.array(to_numbers(cells, source, required=True), np.float64)
            series.setdefault(number if name is None else name, []).append(values)
        if uneven := [
            n for n, rows in series.items() if len(rows) != count or len(rows[-1]) != len(rows[0])
        ]:
            raise source.error(
                f"Series {uneven[0]!r} is absent, repeated or of another length here or in "
                f"{paths[chosen[0]]}. Every channel's file needs the same rows."
            )
    members = [
        _marked_missing(Series(n, np.stack(rows)), options.missing_numbers)
        for n, rows in series.items()
    ]
    found = from_series(members, [labels[at] for at in chosen])
    return replace(found, _notes=["Each file is a channel, and each row a series."])


def combined(parts: list[Collection], files: dict[Path, str], options: Options) -> Collection:
    return (
        parts[0] if len(parts) == 1 else _continued(joined(parts, list(map(str, files))), options)
    )


def read_paths(
    paths: Any, options: Options, progress: Callable[[int, int], None] | None = None
) -> Collection:
    files = expand(paths)
    if options.layout == "channels":
        return _read_channel_files(files, options)
    parts = []
    for part in each_file(files, options, len(files) > 1):
        parts.append(part)
        if progress:
            progress(len(parts), len(files))
    return combined(parts, files, options)
