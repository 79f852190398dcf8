"""What the commands do."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

import msindex
from msindex.api import named_by
from msindex.cli import tell
from msindex.cli.describing import describe_files
from msindex.cli.output import print_matches, print_motifs
from msindex.cli.sources import (
    connected,
    index_of,
    is_index,
    series_id,
    with_series_ids,
)
from msindex.discovery.profile import MatrixProfile
from msindex.discovery.results import Discords, NoMotifs
from msindex.errors import Advice, InputError, Remedy, advice_of
from msindex.index import Index
from msindex.query.marked import marked_window
from msindex.readers import read_query
from msindex.readers.options import make_options
from msindex.series import names
from msindex.series.times import show_time
from msindex.storage import documents, folder
from msindex.support.aliases import Keywords
from msindex.typing import Mode

# A pattern, a query's file, or the series, start, length and end of a window
CommandQuery = msindex.Pattern | Path | tuple[Any, ...]


def _say_what_was_marked(matches: msindex.Matches) -> None:
    context = matches._context
    assert context.marked
    key, row, length, *_ = context.marked
    snapshot = context.snapshot
    line = f"Query: rows {row} to {row + length - 1} of {snapshot.ids.item(key)}"
    if (times := snapshot.times(key, row, row + length)) is not None:
        first, last = (show_time(time, snapshot.settings.zone) for time in times[[0, -1]])
        line += f", {first} to {last}"
    print(names.printable(f"{line} ({length:,} rows)."), file=sys.stderr)


def _mask(ignore: list[tuple[int, int | None]], length: int) -> np.ndarray:
    mask = np.zeros(length, bool)
    for first, stop in ignore:
        if first >= length or (stop or 0) > length:
            raise InputError(f"--ignore goes past the query, whose rows are 0:{length}.")
        mask[first:stop] = True
    return mask


def _modes(
    given: tuple[Mode | str | None, dict[str, str]], index: Index
) -> Mode | str | dict[int, Mode | str] | None:
    common, by_channel = given
    if not by_channel:
        return common
    modes = dict.fromkeys(range(len(index.channels)), index.normalize if common is None else common)
    return modes | dict(
        zip(names.positions(list(by_channel), index.channels), by_channel.values(), strict=True)
    )


def _matches(
    index: Index, marked: CommandQuery, options: Keywords, reading: Keywords
) -> msindex.Matches:
    options["normalize"] = _modes(options["normalize"], index)
    options = with_series_ids(options, index)

    if options["starts"] is not None:
        options["starts"] = {
            series_id(text, index): starts for text, starts in options["starts"].items()
        }
    if isinstance(marked, msindex.Pattern):
        if isinstance(options["ignore"], list):
            options["ignore"] = _mask(options["ignore"], marked.examples[0].shape[1])
        return index.search(marked, **options)
    if isinstance(marked, Path):
        settings = index._snapshot.settings
        read_options = make_options(**reading)
        query = read_query(marked, settings.channels, settings.other_columns, read_options)
        if isinstance(options["ignore"], list):
            options["ignore"] = _mask(options["ignore"], query.members[0].values.shape[1])
        return index.search(msindex.Collection(query), **options)
    series = series_id(marked[0], index)
    start, length, end = marked[1:]
    if isinstance(options["ignore"], list):
        rows = marked_window(index._snapshot, series, start, length, end).length
        options["ignore"] = _mask(options["ignore"], rows)
    matches = index.search_like(series, start, length, end=end, **options)
    _say_what_was_marked(matches)
    return matches


@contextmanager
def _opened(
    source: list[str],
    options: Keywords,
    reading: Keywords,
    building: Keywords,
    scheduler: str | None,
    plot: Path | None,
    query: CommandQuery | None = None,
) -> Iterator[Index]:
    """The index, with the channels that the options need.

    A bad name for the picture is refused first.
    """
    if plot:
        from msindex.views.drawing import check_path

        check_path(plot)
    filters = [given for given in (options, options.get("against")) if isinstance(given, dict)]
    ranged = [channel for given in filters for channel in given["where"] or ()]
    with connected(scheduler) as client:
        needed = [*options["channels"], *ranged] if options["channels"] else []
        yield index_of(source, reading, building, client, needed, [*ranged, *named_by(query)])


def _show(
    found: "msindex.Matches | Discords | MatrixProfile",
    form: str,
    plot: Path | None,
    **drawing: Any,
) -> None:
    print_matches(found, form)
    for note in found.notes:
        tell("note", note)
    if plot:
        found.plot(plot, **drawing)


def search(
    source: list[str],
    marked: CommandQuery,
    options: Keywords,
    reading: Keywords,
    building: Keywords,
    scheduler: str | None,
    form: str,
    plot: Path | None,
    plot_kind: str,
    to_pattern: Path | None,
) -> None:
    with _opened(source, options, reading, building, scheduler, plot, marked) as index:
        _show(found := _matches(index, marked, options, reading), form, plot, kind=plot_kind)
        if to_pattern:
            found.to_pattern(name=to_pattern.stem).save(to_pattern)


def _resolved(options: Keywords, index: Index) -> Keywords:
    """The options, with the index's own ids and channels."""
    options = with_series_ids(options, index) | {"normalize": _modes(options["normalize"], index)}
    if isinstance(options.get("against"), dict):
        options["against"] = with_series_ids(options["against"], index)
    return options


def discords(
    source: list[str],
    options: Keywords,
    reading: Keywords,
    building: Keywords,
    scheduler: str | None,
    form: str,
    plot: Path | None,
    to_pattern: Path | None,
) -> None:
    with _opened(source, options, reading, building, scheduler, plot) as index:
        _show(found := index.discords(**_resolved(options, index), progress=True), form, plot)
        if to_pattern and not len(found):
            raise InputError(f"There is no discord to save in {to_pattern}.")
        if to_pattern:
            found[0].to_pattern(name=to_pattern.stem).save(to_pattern)


def matrix_profile(
    source: list[str],
    options: Keywords,
    reading: Keywords,
    building: Keywords,
    scheduler: str | None,
    form: str,
    plot: Path | None,
) -> None:
    with _opened(source, options, reading, building, scheduler, plot) as index:
        profile = index.matrix_profile(**_resolved(options, index), progress=True)
        _show(profile, form, plot)


def baseline(
    file: Path, source: list[str], options: Keywords, reading: Keywords, building: Keywords
) -> "msindex.Baseline":
    """The new baseline, once it is saved. A bad name for its file is refused first."""
    from msindex.watching.baseline.files import KIND

    documents.check_replaceable(file, KIND)
    with _opened(source, options, reading, building, None, None) as index:
        normal = index.baseline(**_resolved(options, index), progress=True)
    normal.save(file)
    return normal


def motifs(
    source: list[str],
    options: Keywords,
    reading: Keywords,
    building: Keywords,
    scheduler: str | None,
    form: str,
    plot: Path | None,
) -> None:
    with _opened(source, options, reading, building, scheduler, plot) as index:
        found = index.motifs(**with_series_ids(options, index), progress=True)
        print_motifs(found, form)
        for number, motif in enumerate(found, 1):
            for note in motif.notes:
                tell("note", advice_of(note).after(f"Motif {number}: "))
        if isinstance(found, NoMotifs) and not found.reason:  # a reason has been told
            cause = f"No two windows have a similarity of {options['min_similarity']}."
            tell(
                "note",
                Advice(
                    cause,
                    Remedy("For shorter shapes", length=...),
                    Remedy("For looser ones", min_similarity=...),
                ),
            )
        if plot:
            from msindex.views.discovered import plot_motifs

            plot_motifs([(motif._outcome, motif._picks) for motif in found], plot)


def info(source: list[str], reading: Keywords) -> None:
    if is_index(source):
        print(msindex.open(source[0]).info())
        return
    describe_files(source, reading)


def build(
    data: list[str],
    output: Path,
    overwrite: bool,
    reading: Keywords,
    building: Keywords,
    threads: int | None,
    scheduler: str | None,
) -> None:
    from msindex.cli.streaming import build_stored

    folder.check_target(output, overwrite)
    with connected(scheduler) as client:
        if client is None:
            build_stored(data, output, overwrite, make_options(**reading), building, threads)
        else:
            index = msindex.build(data, client=client, threads=threads, **reading, **building)
            index.save(output, overwrite=overwrite)
    print(msindex.open(output).info())


def add(path: Path, data: list[str], extend: bool, reading: Keywords) -> None:
    index = msindex.open(path)
    index.add(data, extend=extend, **reading)
    print(index.info())


def check(path: Path) -> None:
    from msindex.support.progress import reporting

    with reporting(True, "Checking") as report:
        size = folder.verify(path, report)
    print(f"The index is whole: all {size:,} bytes match their checksums.")


def upgrade(path: Path) -> None:
    from msindex.storage.upgrade import upgrade
    from msindex.support.progress import reporting

    with reporting(True, "Upgrading") as report:
        count = upgrade(path, report)
    print(f"Rebuilt {count:,} segment{'s' * (count != 1)}. The index is up to date.")
