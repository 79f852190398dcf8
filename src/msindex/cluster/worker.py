"""What runs on a worker. It keeps its segments here, between tasks, under the client's tokens."""

import asyncio
import zlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from msindex.compiled.arrays import Floats
from msindex.engine.paces import Pace, paces_of
from msindex.engine.plan import planner
from msindex.engine.plan import search as engine
from msindex.engine.prepared import prepare_query
from msindex.engine.request import Gathered, Request
from msindex.errors import StorageError
from msindex.readers.draft import Draft
from msindex.readers.options import ReadOptions
from msindex.segments.building import build_segment
from msindex.segments.layout import halo_rows, sliced, unbroken_pieces
from msindex.segments.segment import Piece, Segment, Stored
from msindex.series import pieces as table
from msindex.series.dataset import (
    Dataset,
    Series,
    concatenated,
    with_channels,
    with_missing_channels,
    without_columns,
)
from msindex.series.settings import Settings
from msindex.storage.segment_file import open_segment, write_segment
from msindex.support.aliases import Keywords
from msindex.support.parallel import thread_count

if TYPE_CHECKING:
    import distributed

    from msindex.readers.stream import Portion

_held: dict[str, Any] = {}  # what recipes have made
_rows_read: dict[str, Draft] = {}  # until their segment is built


class NotHeld(Exception):
    """The worker is new, or has restarted. The client answers with a recipe."""


class Recipe(Protocol):
    """How a worker makes what it holds: a segment, or the windows of a matrix profile."""

    def make(self, token: str, threads: int) -> object: ...


def held(token: str) -> Any:
    if token not in _held:
        raise NotHeld(token)
    return _held[token]


def forget(tokens: Sequence[str]) -> None:
    for token in tokens:
        _held.pop(token, None)
        _rows_read.pop(token, None)


def hold(token: str, recipe: Recipe) -> None:
    if token not in _held:
        _held[token] = recipe.make(token, threads_for(None))


def threads_for(wanted: int | None) -> int:
    from distributed import get_worker

    return wanted or min(get_worker().state.nthreads, thread_count(None))


@dataclass(frozen=True)
class FromPieces:
    pieces: list[Piece]
    settings: Settings

    def make(self, token: str, threads: int) -> Segment:
        return build_segment(self.pieces, self.settings, threads)


@dataclass(frozen=True)
class FromFolder:
    """A stored segment. Workers that share one each answer for a range of its positions."""

    folder: Path
    stored: Stored
    settings: Settings
    share: tuple[int, int]  # which, of how many

    def make(self, token: str, threads: int) -> Segment:
        segment = open_segment(self.folder, self.stored, self.settings)
        pieces = segment.pieces.copy()
        size = segment.samples.values.shape[1]
        low, high = (size * n // self.share[1] for n in (self.share[0], self.share[0] + 1))
        offset = pieces[:, table.ROW] - pieces[:, table.POSITION]
        pieces[:, table.OWN_FROM] = np.maximum(pieces[:, table.OWN_FROM], low + offset)
        pieces[:, table.OWN_TO] = np.minimum(pieces[:, table.OWN_TO], high + offset)
        return segment.with_pieces(pieces)


@dataclass(frozen=True)
class Placement:
    """Where a portion's rows lie in their series, and the rows around them from other portions."""

    key: int
    name: Hashable
    row: int
    before: Series | None
    after: Series | None


@dataclass(frozen=True)
class FromFiles:
    portion: "Portion"
    options: ReadOptions
    checksum: int
    placements: list[Placement]
    settings: Settings

    def make(self, token: str, threads: int) -> Segment:
        dataset = _rows_read.pop(token, None) or _read(self.portion, self.options)
        if _checksum(dataset) != self.checksum:
            raise StorageError(
                f"{self.portion.files[0].path} or a file near it has changed since the index "
                "was built, so a lost segment cannot be rebuilt. Build the index again."
            )
        members = _series_for(dataset, self.settings)
        pieces = [
            p
            for one, place in zip(members, self.placements, strict=True)
            for p in self._pieces(one, place)
        ]
        return build_segment(pieces, self.settings, threads)

    def _pieces(self, one: Series, place: Placement) -> list[Piece]:
        """The pieces of a portion's rows.

        Gaps and filling see the rows around; then all but a halo of those is dropped.
        """
        first, stop = place.row, place.row + one.values.shape[1]
        whole = concatenated([part for part in (place.before, one, place.after) if part])
        row = first - (place.before.values.shape[1] if place.before else 0)
        pieces = unbroken_pieces(
            Piece(place.key, place.name, whole.values, whole.times, row, first), self.settings
        )
        earliest = first - halo_rows(self.settings)
        return [
            sliced(
                piece,
                max(piece.row, earliest),
                min(piece.row + piece.values.shape[1], stop),
                piece.own_from,
            )
            for piece in pieces
            if piece.own_from < stop or stop == 0
        ]


def rows_of(one: Series, rows: slice) -> Series:
    return Series(
        one.name, one.values[:, rows].copy(), None if one.times is None else one.times[rows].copy()
    )


def _read(portion: "Portion", options: ReadOptions) -> Draft:
    from msindex.readers.stream import read_portion

    return read_portion(portion, options)


def _series_for(dataset: Dataset, settings: Settings) -> Sequence[Series]:
    dataset = without_columns(dataset, settings.other_columns, settings.channels)
    dataset = with_missing_channels(dataset, settings.channels)
    return with_channels(dataset, settings.channels, "A file").members


def _checksum(dataset: Dataset) -> int:
    checksum = zlib.crc32(repr(dataset.series).encode())
    for one in dataset.members:
        for row in [*one.values, *([] if one.times is None else [one.times.view(np.int64)])]:
            checksum = zlib.crc32(np.ascontiguousarray(row).data, checksum)
    return checksum


def _rows(token: str, portion: "Portion", options: ReadOptions) -> Draft:
    if token not in _rows_read:
        _rows_read[token] = _read(portion, options)
    return _rows_read[token]


def survey(token: str, portion: "Portion", options: ReadOptions) -> tuple[Draft, list[int], int]:
    """Read a portion. Return it with only each series' first row, its lengths and its checksum."""
    from msindex.readers.review import reviewed

    dataset = reviewed(_rows(token, portion, options), options, keeps_channels=True)
    outline = replace(dataset, members=[rows_of(one, slice(1)) for one in dataset.members])
    return outline, [one.values.shape[1] for one in dataset.members], _checksum(dataset)


def edges(
    token: str, portion: "Portion", options: ReadOptions, settings: Settings, wanted: list[int]
) -> list[tuple[Series, Series]]:
    """The first and last rows of the series that go on in other portions."""
    members = _series_for(_rows(token, portion, options), settings)
    head = slice(settings.fill + 1)
    tail = slice(-halo_rows(settings) - settings.fill - 1, None)
    return [(rows_of(members[at], head), rows_of(members[at], tail)) for at in wanted]


def describe(token: str) -> Keywords:
    segment = held(token)
    described = ("pieces", "names", "profile", "size", "nbytes", "filled")
    return {name: getattr(segment, name) for name in described}


def call(token: str, method: str, *arguments: object) -> object:
    return getattr(held(token), method)(*arguments)


def write(token: str, folder: Path) -> Stored:
    return write_segment(held(token), folder)


@lru_cache(256)
def _threshold(search: str) -> Floats:
    return np.array([np.inf])


def exchange(search: str, lowest: float) -> float:
    """Lower the threshold of a search, while it runs, and return it."""
    shared = _threshold(search)
    shared[0] = min(shared[0], lowest)
    return float(shared[0])


def _paces(request: Request, profile: Floats) -> list[Pace]:
    # Arrays may arrive read-only, which is another type to a kernel.
    fields = ("query", "channels", "allowed", "series_rows", "ranges")
    arrays: Keywords = {name: np.array(getattr(request, name)) for name in fields}
    request = replace(request, **arrays)
    profile = np.array(profile)
    if by_length := request.allowed_by_length:
        request.allowed_by_length = {length: np.array(ranks) for length, ranks in by_length.items()}
    prepared = prepare_query(request, profile)
    assert prepared
    return list(paces_of(request, prepared, profile).values())


async def quick_look(
    tokens: dict[str, list[str]],
    asked: tuple[Request, Floats, Settings],
    threshold: float,
    dask_worker: "distributed.Worker",
) -> tuple[Gathered, bool]:
    """`tokens` are by worker. It is called directly, which takes a third of a task's time."""

    def work() -> tuple[Gathered, bool]:
        wanted = tokens[dask_worker.address]
        request, profile, settings = asked
        if not _held.keys() >= set(wanted):
            return Gathered.of_nothing(), False
        return planner.quick_look(
            list(map(held, wanted)), *_paces(request, profile)[0], settings, threshold
        )

    return await asyncio.to_thread(work)


def gather(
    tokens: Sequence[str],
    request: Request,
    profile: Floats,
    settings: Settings,
    threads: int | None,
    search: str,
    threshold: float,
) -> Gathered:
    segments = [held(token) for token in tokens]
    exchange(search, threshold)
    return engine.gather(
        segments, _paces(request, profile), settings, threads_for(threads), _threshold(search)
    )
