"""Reading files a bounded amount at a time."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from msindex.readers.files import (
    PARQUET,
    combined,
    each_file,
    expand,
    parquet_frame,
    parquet_shape,
    read_paths,
    suffix,
)
from msindex.readers.options import Options, Source
from msindex.readers.tables import from_table
from msindex.series.collection import Collection


@dataclass(frozen=True)
class Portion:
    """Some whole files, or a range of the rows of one Parquet file."""

    files: dict[Path, str]
    rows: range | None
    bytes: int
    is_one_of_many: bool  # ids from inside a file then get the file's name in front


def portions(paths: Any, options: Options, values: int, at_least: int = 1) -> list[Portion]:
    """Portions of up to about `values` values, and `at_least` of them if the files allow."""
    files = expand(paths)
    shapes = {
        path: parquet_shape(pl.scan_parquet(path, glob=False), Source(str(path), options))
        for path in files
        if suffix(path) in PARQUET
    }
    stored = {path: path.stat().st_size for path in files}
    # Other files' sizes are a guess: 4 bytes a value, or 1 if compressed.
    sizes = {path: stored[path] // (1 if path.suffix in (".gz", ".npz") else 4) for path in files}
    sizes |= {path: rows * width for path, (rows, width) in shapes.items()}
    if options.layout == "channels":
        return [Portion(files, None, sum(stored.values()), False)]
    room, used = min(values, -(-sum(sizes.values()) // at_least)), 0
    groups: list[tuple[dict[Path, str], range | None]] = []
    for path, name in files.items():
        if path in shapes and sizes[path] > room and not options.resample:
            rows = shapes[path][0]
            step = -(-rows // -(-sizes[path] // room))
            groups += [
                ({path: name}, range(at, min(at + step, rows))) for at in range(0, rows, step)
            ]
        elif groups and groups[-1][1] is None and used + sizes[path] / 2 <= room:
            groups[-1][0][path], used = name, used + sizes[path]
        else:
            groups.append(({path: name}, None))
            used = sizes[path]
    return [
        Portion(
            own,
            rows,
            sum(stored[p] * len(rows) // shapes[p][0] if rows else stored[p] for p in own),
            len(files) > 1,
        )
        for own, rows in groups
    ]


def read_portion(portion: Portion, options: Options) -> Collection:
    if options.layout == "channels":
        return read_paths(list(portion.files), options)
    if portion.rows is None:
        return combined(
            list(each_file(portion.files, options, portion.is_one_of_many)), portion.files, options
        )
    ((path, name),) = portion.files.items()
    source = Source(str(path), options)
    scan = pl.scan_parquet(path, glob=False).slice(portion.rows.start, len(portion.rows))
    return from_table(parquet_frame(scan.collect, source), name, source)
