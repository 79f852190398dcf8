"""New snapshots from old ones: adding, extending and removing series."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from itertools import compress, count

import numpy as np

from msindex.compiled.arrays import Ints
from msindex.errors import InputError, Remedy, refusal
from msindex.segments.building import bare_segment
from msindex.segments.layout import (
    Progress,
    build_segments,
    earns_halos,
    halo_rows,
    unbroken_pieces,
)
from msindex.segments.row_ranges import RowRanges, copied, with_halo
from msindex.segments.segment import Piece, Segment
from msindex.segments.snapshot import OF_SERIES, PIECE, SEGMENT, Snapshot
from msindex.series import pieces as table
from msindex.series import spacing
from msindex.series.dataset import Dataset, Series, with_channels
from msindex.series.filling import STATE_ROWS
from msindex.series.settings import Settings
from msindex.series.times import common_times, common_unit, converted, show_time


def conformed(dataset: Dataset, settings: Settings) -> tuple[Sequence[Series], Settings]:
    """The series with the index's channels, and settings whose time type can hold their times."""
    common_unit([settings.time_unit, dataset.time_unit])
    members = with_channels(dataset, settings.channels, "The new data").members
    stored = None if settings.time_dtype is None else np.empty(0, settings.time_dtype)
    common = common_times([stored, None if members[0].times is None else members[0].times[:0]])[0]
    if (dataset.zone is None) != (settings.zone is None):
        raise refusal(
            "The index and the new data must both have a time zone, or neither.",
            Remedy("For the zone of local times", timezone=...),
        )
    return members, replace(settings, time_dtype=None if common is None else str(common.dtype))


def check_follows(name: Hashable, last: np.ndarray, first: np.ndarray, zone: str | None) -> None:
    if len(last) and len(first) and not first[0] > last[-1]:
        raise InputError(
            f"New rows of series {name!r} start at {show_time(first[0], zone)}, but it already "
            f"runs to {show_time(last[-1], zone)}. Rows must come in time order."
        )


def _check_fits(snapshot: Snapshot, members: Sequence[Series], settings: Settings) -> None:
    """That the type of the times, perhaps a finer one now, holds the old ones and the new."""
    times = [one.times for one in members if one.times is not None]
    if settings.time_dtype != snapshot.settings.time_dtype:
        times += [segment.read_times(slice(None)) for segment in snapshot.segments]
    for more in times:
        if more.dtype != settings.time_dtype:
            converted(more, np.dtype(settings.time_dtype))


def _check_steps(snapshot: Snapshot, dataset: Dataset) -> None:
    """That new series are evenly spaced, at the step of the others."""
    settings = snapshot.settings
    several = [(one.name, one.times) for one in dataset.members if one.times is not None]
    judged = [pair for pair in several if len(pair[1]) > spacing.FEWEST_STEPS]
    if not judged or not snapshot.segments or dataset.takes_any_step or settings.takes_any_step:
        return
    steps = (snapshot.usual_step, spacing.checked_step(judged, settings.unit))
    if spacing.are_different(*steps):
        raise spacing.other_steps(("The index", "the new data"), steps, settings.unit, steps[0])


def _ends(snapshot: Snapshot, keys: Ints) -> RowRanges:
    """Empty ranges at the ends of some series. `with_halo` gives their last rows."""
    rows = snapshot.lengths[keys]
    return RowRanges(keys, rows, rows, rows, snapshot.unbroken_from[keys])


def _check_order(snapshot: Snapshot, keys: Ints, members: list[Series]) -> None:
    rows = snapshot.lengths[keys]
    if (last := snapshot.times_at(keys[rows > 0], rows[rows > 0] - 1)) is None or not len(last):
        return
    members = list(compress(members, rows))
    first = np.concatenate([one.times[:1] for one in members])  # type: ignore[index]
    for at in np.flatnonzero(~(first > last)):
        check_follows(members[at].name, last[at:][:1], first[at:], snapshot.settings.zone)


def _continuation(before: Piece, one: Series, settings: Settings) -> list[Piece]:
    """Pieces for new rows. They also take over earlier rows that `fill` can now interpolate."""
    first = before.row
    rows = before.own_from
    times = None if one.times is None else np.concatenate([before.times, one.times])
    values = np.concatenate([before.values, one.values], axis=1, dtype=np.float64)
    whole = Piece(
        before.key, before.name, values, times, first, max(rows - 1, 0), before.unbroken_from
    )
    pieces = list(unbroken_pieces(whole, settings))
    own_from = rows
    if settings.fill:
        filled = np.isfinite(pieces[0].values[:, : rows - first]) & ~np.isfinite(before.values)
        own_from = first + int(filled.any(axis=0).argmax()) if filled.any() else rows
    is_new = own_from < first + pieces[0].values.shape[1]
    return ([replace(pieces[0], own_from=own_from)] if is_new else []) + pieces[1:]


def _continuations(
    snapshot: Snapshot, ends: RowRanges, members: list[Series], is_bare: bool
) -> list[Piece]:
    settings = snapshot.settings
    _check_order(snapshot, ends.keys, members)
    if is_bare and not settings.fill and settings.max_gap is None:  # no earlier row matters
        return [
            Piece(key, one.name, one.values, one.times, row, row)
            for one, key, row in zip(members, ends.keys.tolist(), ends.stops.tolist(), strict=True)
        ]
    earlier = copied(
        snapshot, with_halo(ends, settings.fill + (STATE_ROWS if is_bare else halo_rows(settings)))
    )
    return [
        piece
        for pair in zip(earlier, members, strict=True)
        for piece in _continuation(*pair, settings)
    ]


def _trimmed(snapshot: Snapshot, ends: dict[int, int]) -> tuple[Segment, ...]:
    """The segments, with some series (by key) ending at an earlier row, or REMOVED."""
    edits: dict[int, dict[int, int]] = {}
    for key, end in ends.items():
        for row in snapshot.pieces_of(key).tolist():
            if row[table.OWN_TO] > end or row[table.OWN_FROM] >= end:
                own_to = end if end > row[table.OWN_FROM] else table.REMOVED
                edits.setdefault(row[SEGMENT], {})[row[PIECE]] = own_to
    segments = list(snapshot.segments)
    for at in sorted(edits, reverse=True):
        left = segments[at].trimmed(edits[at])
        segments[at : at + 1] = (
            [left] if (left.pieces[:, table.OWN_TO] != table.REMOVED).any() else []
        )
    return tuple(segments)


def id_after(ids: Iterable[Hashable | None], least: int) -> int:
    return max([least, *(name + 1 for name in ids if type(name) is int)])


def _sorted_out(
    snapshot: Snapshot, members: Sequence[Series], extend: bool
) -> tuple[list[Series], list[Series]]:
    """Those that are new, each with an id, and those that bring more rows for a known series."""
    fresh = []
    known = []
    seen = set()
    numbers = count(
        id_after((one.name for one in members), max(snapshot.next_id, snapshot.next_key))
    )
    for one in members:
        one = replace(one, name=next(numbers)) if one.name is None else one
        if one.name in seen or (one.name in snapshot.keys and not extend):
            raise refusal(
                f"There is already a series {one.name!r}, and a new one needs another id.",
                Remedy("To append its rows", extend=True),
            )
        seen.add(one.name)
        if one.name not in snapshot.keys:
            fresh.append(one)
        elif one.values.shape[1]:
            known.append(one)
    if snapshot.next_key + len(fresh) > table.MAX_SERIES:
        raise InputError(f"An index holds at most {table.MAX_SERIES:,} series. Build several.")
    return fresh, known


def new_pieces(
    snapshot: Snapshot, members: Sequence[Series], extend: bool, may_be_bare: bool = False
) -> tuple[list[Piece], Snapshot, bool]:
    """The pieces; the snapshot that they go on from; and whether they are to stay bare."""
    fresh, known = _sorted_out(snapshot, members, extend)
    settings = snapshot.settings
    ends = _ends(snapshot, np.array([snapshot.keys[one.name] for one in known], np.int64))
    halos = int((ends.stops - with_halo(ends, halo_rows(settings)).firsts).sum())
    is_bare = may_be_bare and not earns_halos(sum(one.values.shape[1] for one in members), halos)
    pieces = _continuations(snapshot, ends, known, is_bare) if known else []
    rows = dict(zip(ends.keys.tolist(), ends.stops.tolist(), strict=True))
    taken_over = {
        one.key: one.own_from for one in pieces if one.own_from < rows[one.key] or not one.own_from
    }
    for key, one in enumerate(fresh, snapshot.next_key):
        pieces += unbroken_pieces(Piece(key, one.name, one.values, one.times), settings)
    numbers = (
        snapshot.next_key + len(fresh),
        id_after((one.name for one in fresh), snapshot.next_id),
    )
    return pieces, Snapshot(settings, _trimmed(snapshot, taken_over), *numbers), is_bare


def appended(
    snapshot: Snapshot,
    dataset: Dataset,
    extend: bool,
    threads: int,
    progress: Progress | None = None,
    keep: Callable[[Segment], Segment] = lambda segment: segment,
    may_be_bare: bool = False,
) -> Snapshot:
    """The snapshot with the dataset's series in new segments.

    `keep` may move each one out of memory.
    """
    members, settings = conformed(dataset, snapshot.settings)
    _check_fits(snapshot, members, settings)
    _check_steps(snapshot, dataset)
    pieces, earlier, is_bare = new_pieces(snapshot, members, extend, may_be_bare)
    added = (
        [bare_segment(pieces, settings)]
        if is_bare
        else build_segments(pieces, settings, threads, progress)
    )
    grown = replace(earlier, settings=settings, segments=earlier.segments + tuple(map(keep, added)))
    return grown.knowing(snapshot, *OF_SERIES) if grown.next_key == snapshot.next_key else grown


def removed(snapshot: Snapshot, series: Hashable) -> Snapshot:
    return replace(snapshot, segments=_trimmed(snapshot, {snapshot.key_of(series): table.REMOVED}))
