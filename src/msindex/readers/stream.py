"""Reading files a bounded amount at a time."""

from bisect import bisect_left
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from msindex.readers import parts
from msindex.readers.draft import Draft
from msindex.readers.files import each_file, read_files
from msindex.readers.formats import packing, parquet, registry
from msindex.readers.options import NoRows, ReadOptions, Source
from msindex.readers.paths import File, expand
from msindex.typing import Data


@dataclass(frozen=True)
class Portion:
    """Some whole files, or a range of the rows of one Parquet file."""

    files: list[File]
    rows: range | None
    bytes: int
    is_one_of_many: bool  # ids from inside a file then get the file's name in front
    notes: tuple[str, ...] = ()


def _size(file: File, options: ReadOptions) -> tuple[int, int | None]:
    """Its values, and its rows if it can be cut. Most are a guess: 4 bytes each, or 1 if packed."""
    path = file.path
    if registry.BY_ENDING.get(path.suffix.lower()) is registry.PARQUET:
        with suppress(NoRows):
            rows, width = parquet.shape(path, Source(str(path), options))
            is_whole = (
                options.resample
                or options.layout == "rows"
                or parquet.is_long(path, Source(str(path), options))
            )
            return rows * width, None if is_whole else rows
    is_packed = packing.bare_path(path) != path or path.suffix in (".npz", registry.ZIP)
    return path.stat().st_size // (1 if is_packed else 4), None


def _in_sequence(files: list[File], options: ReadOptions) -> list[list[File]]:
    """Parts in time order, in lists that later ones only add later rows to. It reads them all."""
    spans: dict[File, dict[Hashable, tuple[Any, Any]]] = {}
    for file, found in each_file(files, Source("The files", options)):
        timed = [(one.name, one.times) for one in found.members]
        spans[file] = {
            name: (times[0], times[-1]) for name, times in timed if times is not None and len(times)
        }
    if not all(spans.values()):
        return [[file] for file in spans]
    firsts, lasts = (
        [pick(span[end] for span in by_series.values()) for by_series in spans.values()]
        for end, pick in enumerate((min, max))
    )
    if parts.each_starts_afresh(firsts, lasts) and options.join:
        return [files]
    appearance = {
        name: at
        for at, name in enumerate(
            dict.fromkeys(name for by_series in spans.values() for name in by_series)
        )
    }
    is_by_series = all(len(by_series) == 1 for by_series in spans.values())
    places = {
        file: (appearance[next(iter(spans[file]))] * is_by_series, first)
        for file, first in zip(spans, firsts, strict=True)
    }
    files = sorted(spans, key=places.__getitem__)
    reach = list(range(len(files)))  # the last file that has a row not after one of this file's
    seen: dict[Hashable, list[tuple[int, Any]]] = {}  # the files that raised a series' last time
    for at, file in enumerate(files):
        for name, (first, last) in spans[file].items():
            earlier = seen.setdefault(name, [])
            if (overlapped := bisect_left(earlier, first, key=lambda pair: pair[1])) < len(earlier):
                reach[earlier[overlapped][0]] = at
            if not earlier or last > earlier[-1][1]:
                earlier.append((at, last))
    stops = [at + 1 for at, last in enumerate(accumulate(reach, max)) if last == at]
    return [files[first:stop] for first, stop in pairwise([0, *stops])]


def portions(paths: Data, options: ReadOptions, values: int, at_least: int = 1) -> list[Portion]:
    """Portions of up to about `values` values, and `at_least` of them if the files allow."""
    files, notes = expand(paths, options)
    sizes = {file: _size(file, options) for file in files}
    total = sum(size for size, _ in sizes.values())
    room = max(min(values, -(-total // at_least)), 1)
    used = 0
    has_parts = any(file.is_part for file in files)
    needs_all = (
        options.pivot is not None or options.hold is not None or (has_parts and options.resample)
    )
    if needs_all or options._is_side_by_side or options.layout == "channels" or total <= room:
        units = [files]
    else:
        units = _in_sequence(files, options) if has_parts else [[file] for file in files]
    groups: list[tuple[list[File], range | None]] = []
    for unit in units:
        size = sum(sizes[file][0] for file in unit)
        rows = sizes[unit[0]][1]
        if rows and size > room and len(unit) == 1 and not (needs_all or options._is_side_by_side):
            step = -(-rows // -(-size // room))
            groups += [(unit, range(at, min(at + step, rows))) for at in range(0, rows, step)]
        elif groups and groups[-1][1] is None and used + size / 2 <= room:
            groups[-1][0].extend(unit)
            used += size
        else:
            groups.append((list(unit), None))
            used = size

    def stored(file: File, rows: range | None) -> int:
        share = len(rows) / (sizes[file][1] or 1) if rows else 1
        return int(share * file.path.stat().st_size)

    return [
        Portion(
            group, rows, sum(stored(file, rows) for file in group), len(files) > 1, tuple(notes)
        )
        for group, rows in groups
    ]


def read_portion(portion: Portion, options: ReadOptions) -> Draft:
    source = Source("The files", options, notes=list(portion.notes))
    if portion.rows is None:
        return read_files(portion.files, portion.is_one_of_many, source)
    (file,) = portion.files
    file_source = Source(
        str(file.path),
        options,
        keys=file.keys,
        lines=np.array(portion.rows) + 1 if options.bad_rows == "skip" else None,
    )
    return parts.settled(
        file_source.signed(parquet.read(file.path, file.name, file_source, portion.rows)), source
    )
