"""Cutting series into pieces and pieces into segments."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from msindex.segments.building import build_segment
from msindex.segments.segment import Piece, Segment
from msindex.series.filling import filled
from msindex.series.settings import Settings
from msindex.series.times import rows_after_gaps
from msindex.support.progress import Report

_HALO_SHARE = 4  # times their own rows

Progress = Report


def halo_rows(settings: Settings) -> int:
    """How many earlier rows a continuing piece repeats. Longer queries need a bridge."""
    return max(settings.window * 3 // 2 if settings.window else 1024, 64, settings.fill + 1)


def earns_halos(owned_rows: int, halo_rows: int) -> bool:
    """Whether some rows are worth the copy that summarising them needs. If not, they stay bare."""
    return _HALO_SHARE * owned_rows >= halo_rows


def sliced(piece: Piece, first: int, stop: int, own_from: int) -> Piece:
    """The piece's rows [first, stop), counted in the series."""
    rows = slice(first - piece.row, stop - piece.row)
    times = None if piece.times is None else piece.times[rows]
    count = piece.filled if first == piece.row else 0
    values = piece.values[:, rows]
    return replace(piece, values=values, times=times, row=first, own_from=own_from, filled=count)


def unbroken_pieces(piece: Piece, settings: Settings) -> Iterator[Piece]:
    """A piece's parts: split at time gaps, then fill.

    A range that the piece owns no row of is dropped.
    """
    stop = piece.row + piece.values.shape[1]
    cuts: list[int] = []
    if settings.max_gap is not None and piece.times is not None:
        cuts = (rows_after_gaps(piece.times, settings.max_gap) + piece.row).tolist()
    for first, end in zip([piece.row, *cuts], [*cuts, stop], strict=True):
        if end > piece.own_from or stop == 0:
            part = sliced(piece, first, end, max(first, piece.own_from)) if cuts else piece
            if first > piece.row:
                part = replace(part, unbroken_from=first)
            values, count = filled(part.values, settings.fill)
            yield replace(part, values=values, filled=count) if count else part


def batches(pieces: Iterable[Piece], settings: Settings, capacity: int) -> Iterator[list[Piece]]:
    """Lists of pieces of about `capacity` values each. A longer piece is split with a halo."""
    halo = halo_rows(settings)
    room = max(capacity // len(settings.channels), 2 * halo)
    batch: list[Piece] = []
    used = 0
    for piece in pieces:
        if batch and used + piece.values.shape[1] > room:
            yield batch
            batch = []
            used = 0
        while piece.values.shape[1] > room + halo:
            cut = piece.own_from + room
            stop = piece.row + piece.values.shape[1]
            if cut >= stop:
                break
            yield [sliced(piece, piece.row, cut, piece.own_from)]
            piece = sliced(piece, cut - halo, stop, cut)
        batch.append(piece)
        used += piece.values.shape[1]
    if batch:
        yield batch


def build_segments(
    pieces: list[Piece], settings: Settings, threads: int, progress: Progress | None = None
) -> Iterator[Segment]:
    planned = list(batches(pieces, settings, settings.tuning.segment_values))
    sizes = [sum(piece.values.size for piece in batch) for batch in planned]
    total = sum(sizes)
    shares = []

    for batch, size in zip(planned, sizes, strict=True):

        def advance(share: float, size: int = size) -> None:
            shares.append(share * size)
            if progress:
                progress(min(round(sum(shares)), total), total)

        yield build_segment(batch, settings, threads, advance)
