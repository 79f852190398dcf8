"""Reading files, each by its format's reader, into one draft."""

import tempfile
from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from msindex.errors import Advice, InputError, advice_of
from msindex.readers import parts, remedies, sensors
from msindex.readers.arrays import from_series, with_markers_missing
from msindex.readers.draft import Draft, joined
from msindex.readers.formats import packing, registry, series_rows
from msindex.readers.options import AmbiguousDates, NoRows, ReadOptions, Source
from msindex.readers.paths import File, expand, whole_name
from msindex.readers.tables.long import Tagged
from msindex.series.dataset import Series
from msindex.support import names
from msindex.support.progress import Report
from msindex.typing import Data

Progress = Report


def in_memory(draft: Draft) -> Draft:
    """The draft with copies of the values that still belong to a mapped file."""

    def is_borrowed(values: np.ndarray) -> bool:
        return isinstance(values, np.memmap) or (
            isinstance(values.base, np.ndarray) and is_borrowed(values.base)
        )

    members = [
        replace(one, values=np.array(one.values)) if is_borrowed(one.values) else one
        for one in draft.members
    ]
    return replace(draft, members=members)


def relabelled(message: object, scratch: str, label: str) -> Advice:
    """An error or a note, with the name of the user's file in place of a scratch copy's."""
    return advice_of(message).edited(lambda cause: cause.replace(scratch, label))


def _read_zip(file: File, source: Source) -> Draft:
    """A zip file's series, read as the folder that it holds. Its only file takes its name."""
    with tempfile.TemporaryDirectory() as folder:
        packing.unzip(file.path, Path(folder), source)
        if any(Path(folder).rglob(f"*{registry.ZIP}")):
            raise source.error("It holds another zip file. Unpack it first.")
        try:
            files, notes = expand(folder, source.options)
            files = [
                one._replace(name=file.name) if len(files) == 1 or one.is_part else one
                for one in files
            ]
            found = _all_files(files, len(files) > 1, replace(source, is_scratch=True))
        except InputError as error:
            raise type(error)(relabelled(error, folder, source.label)) from None
    return replace(
        found,
        notes=[relabelled(note, folder, source.label) for note in (*notes, *found.notes)],
        skipped={
            label.replace(folder, source.label): rows for label, rows in found.skipped.items()
        },
    )


def _read_format(file: File, source: Source) -> Draft:
    kind = registry.format_of(file.path, source)
    if kind.is_text or not packing.is_packed(file.path):
        found = kind.read(file.path, file.name, source)
    else:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, packing.bare_path(file.path).name)
            with path.open("wb") as plain:
                plain.writelines(packing.unpacked(file.path, source, is_text=False))
            source.is_scratch = True
            found = kind.read(path, file.name, source)
    if source.options.join:  # sheets
        found = parts.continued(found, source)
    if source.options.resample and found.members[0].times is None:
        raise source.error("resample needs times, and it has none.")
    found = found if kind.is_table else with_markers_missing(found, source.options.missing_numbers)
    return source.signed(found if source.is_part else parts.on_grid(found, source))


def read_file(file: File, source: Source) -> Draft:
    source.keys = file.keys
    source.is_part = (
        file.is_part or source.options.hold is not None or source.options._is_side_by_side
    )
    try:
        if not file.path.is_file():
            raise source.error("It is not a plain file.")
        is_zip = file.path.suffix.lower() == registry.ZIP
        return _read_zip(file, source) if is_zip else _read_format(file, source)
    except OSError as error:
        raise source.error(f"It cannot be read ({error.strerror or error}).") from None
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        cause = str(error).partition("\n")[0]
        raise source.error(f"It cannot be read as a table ({cause}).") from None
    except InputError as error:
        advice = advice_of(error)
        raise error if advice.startswith(source.label) else source.error(advice) from None


def prefixed(found: Draft, file: File) -> Draft:
    """The draft with ids that are unique among files.

    Series that are numbered or named inside a file get its name in front.
    """
    first = found.members[0].name
    if found.named_series or first == file.name or isinstance(first, Tagged):
        return found
    ids = found.series if file.is_part else [f"{file.name}/{one}" for one in found.series]
    return replace(
        found,
        members=[replace(one, name=new_id) for one, new_id in zip(found.members, ids, strict=True)],
    )


def each_file(files: list[File], common: Source) -> Iterator[tuple[File, Draft]]:
    """Those with data. One whose day and month are unclear borrows the order that others prove."""
    proven: set[str] = set()

    def read(file: File, options: ReadOptions) -> Draft:
        source = Source(
            str(file.path), options, common.is_query, common.sure_channels, common.not_channels
        )
        source.is_scratch = common.is_scratch
        common.last = source
        found = read_file(file, source)
        proven.update(filter(None, [source.date_order]))
        return found

    ahead = iter(files)
    empty: list[str] = []
    for file in files:
        try:
            yield file, read(file, common.options)
        except NoRows:
            if len(empty := [*empty, file.path.name]) == len(files):
                raise
        except AmbiguousDates:
            while not proven and (other := next(ahead, None)):
                with suppress(AmbiguousDates, NoRows):
                    read(other, common.options)
            if len(proven) != 1:
                raise
            yield file, read(file, replace(common.options, date_order=next(iter(proven))))
    if empty:
        tell = common.note if any(file.keys for file in files) else common.warn
        tell(f"Left out because they hold no data: {names.listing(empty, 3)}.")


def _all_files(
    files: list[File], has_others: bool, source: Source, progress: Progress | None = None
) -> Draft:
    options = source.options
    found: dict[str, Draft] = {}
    each = (
        replace(source, options=replace(options, channels=None))
        if options._is_side_by_side
        else source
    )
    for file, part in each_file(files, each):
        if options._is_side_by_side:
            found[file.name] = part
        else:
            found[str(file.path)] = prefixed(part, file) if has_others else part
        if progress:
            progress(len(found), len(files))
    if options._is_side_by_side:
        return sensors.side_by_side(found, whole_name([file.path for file in files]), source)
    found = sensors.with_all_channels(found, source)
    whole = joined(list(found.values()), list(found))
    if len(found) == 1:
        return replace(whole, notes=[*whole.notes, *source.notes])
    if len(whole) == len(found) and not whole.named_series and not files[0].is_part:
        parts.point_out_join(whole, source)
    whole = parts.continued(whole, source)
    return replace(whole, notes=[*whole.notes, *source.notes])


def _read_channel_files(files: list[File], options: ReadOptions) -> Draft:
    """The paper's layout: a file for each channel, with a row for each series."""
    labels = [file.name for file in files]
    chosen = (
        range(len(files)) if options.channels is None else names.positions(options.channels, labels)
    )
    series: dict[Hashable, list[np.ndarray]] = {}
    for count, at in enumerate(chosen, 1):
        source = Source(str(files[at].path), options)
        rows, _ = series_rows.ids_and_values(series_rows.cells_of(files[at].path, source), source)
        for number, (name, values) in enumerate(rows):
            series.setdefault(number if name is None else name, []).append(values)
        if uneven := [
            n for n, rows in series.items() if len(rows) != count or len(rows[-1]) != len(rows[0])
        ]:
            raise source.error(
                f"Series {uneven[0]!r} is absent, repeated or of another length here or in "
                f"{files[chosen[0]].path}. Every channel's file needs the same rows."
            )
    found = from_series(
        [Series(n, np.stack(rows)) for n, rows in series.items()], [labels[at] for at in chosen]
    )
    found = with_markers_missing(found, options.missing_numbers)
    return replace(found, notes=["Each file is a channel, and each row a series."])


def read_files(
    files: list[File], has_others: bool, source: Source, progress: Progress | None = None
) -> Draft:
    """The series in some files.

    With `has_others`, these are not the only files, so ids from inside each need its name.
    """

    def read(some: list[File], reader: Source, report: Progress | None = None) -> Draft:
        if reader.options.layout == "channels":
            return parts.settled(_read_channel_files(some, reader.options), reader)
        return parts.settled(_all_files(some, has_others, reader, report), reader)

    def trial(some: list[File], options: ReadOptions) -> Draft:
        reader = replace(source, options=options, notes=[])
        return read(
            [file._replace(is_part=file.is_part or bool(options.join)) for file in some], reader
        )

    try:
        return read(files, source, progress)
    except InputError as error:
        if not source.is_query and not source.options._is_watched:
            failed = replace(source.last or source, options=source.options)
            error.args = (remedies.tried(advice_of(error), files, failed, trial),)
        raise


def read_paths(paths: Data, source: Source, progress: Progress | None = None) -> Draft:
    files, source.notes = expand(paths, source.options, is_addition=bool(source.sure_channels))
    return read_files(files, len(files) > 1, source, progress)
