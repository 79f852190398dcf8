"""Building a segment from pieces."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from msindex.compiled.arrays import Floats, Ints
from msindex.errors import InputError
from msindex.segments.segment import BareSegment, Piece, Segment, freeze
from msindex.segments.summaries import blocks, frames
from msindex.segments.summaries.blocks import Samples
from msindex.segments.tree.growing import Advance, grow_tree
from msindex.series import pieces as table
from msindex.series.settings import Settings
from msindex.support.parallel import run_all

LARGEST_VALUE = 1e150
_TASK_SAMPLES = 1 << 19


def _piece_table(pieces: Sequence[Piece]) -> Ints:
    rows = []
    position = 0
    for piece in pieces:
        length = piece.values.shape[1]
        block = 1 << blocks.aligned_shift(length)
        position += -position % block
        owned = (piece.own_from, piece.row + length)
        rows.append((position, length, piece.key, piece.row, *owned, piece.unbroken_from))
        position += length + -length % block
    return np.array(rows, np.int64)


def _copy_values(pieces: Sequence[Piece], layout: Ints, threads: int) -> Floats:
    positions = layout[:, table.POSITION].tolist()
    width = len(pieces[0].values)
    size = blocks.padded_size(positions[-1] + pieces[-1].values.shape[1])
    values = np.empty((width, size))
    step = max(1, 2 * _TASK_SAMPLES // width)
    ends = [*positions[1:], size]

    def copy(start: int) -> None:
        for at in range(bisect_right(positions, start) - 1, bisect_left(positions, start + step)):
            source = pieces[at].values
            first = max(start, positions[at])
            part = source[:, first - positions[at] : start + step - positions[at]]
            values[:, first : first + part.shape[1]] = part
            padding = values[:, first + part.shape[1] : min(ends[at], start + step)]
            padding[:] = source[:, -1:] if source.size else 0.0

    run_all(copy, range(0, size, step), threads)
    return values


def _copy_times(pieces: Sequence[Piece], layout: Ints, dtype: str) -> np.ndarray:
    times = np.zeros(layout[-1, table.POSITION] + layout[-1, table.LENGTH], dtype)
    for piece, (position, length) in zip(pieces, layout[:, :2].tolist(), strict=True):
        times[position : position + length] = piece.times
    freeze([times])
    return times


def check_sizes(largest: Floats, channels: Sequence[str]) -> None:
    if largest.max() > LARGEST_VALUE:
        raise InputError(
            f"Channel {channels[int(largest.argmax())]!r} has values beyond about "
            f"{LARGEST_VALUE:g}, whose squares overflow. Rescale it, or mark such values as "
            "missing (NaN)."
        )


def _measure(values: Floats, layout: Ints, channels: Sequence[str], threads: int) -> Floats:
    measured = np.empty((len(values), len(layout), frames.COLUMNS))
    run_all(
        lambda c: frames.measure_frames(values[c], layout, measured[c]), range(len(values)), threads
    )
    anchors = np.abs(measured[..., frames.ANCHOR])
    reaches = measured[..., frames.REACH]
    # A reach is the difference of two values. So whatever a bare segment took, a bridge takes.
    check_sizes(np.maximum(anchors, reaches / 2).max(axis=1), channels)
    freeze([measured])
    return measured


def _summarise(values: Floats, layout: Ints, settings: Settings, threads: int) -> Samples:
    measured = _measure(values, layout, settings.channels, threads)
    width, padded = values.shape
    shape = (width, blocks.block_room(padded))
    positions = layout[:, table.POSITION].tolist()
    means = np.zeros(shape, np.float32)
    residuals = np.zeros(shape, np.uint16)
    channels_at_a_time = max(1, _TASK_SAMPLES // padded)

    def summarise(task: tuple[int, int]) -> None:
        first, start = task
        work = blocks.new_level()
        span = (start, bisect_right(positions, start) - 1, min(start + _TASK_SAMPLES, padded))
        for c in range(first, min(first + channels_at_a_time, width)):
            blocks.summarise_blocks(
                values[c], layout, measured[c], span, means[c], residuals[c], work
            )

    if settings.tuning.blocks:
        tasks = product(range(0, width, channels_at_a_time), range(0, padded, _TASK_SAMPLES))
        run_all(summarise, list(tasks), threads)
    freeze([means, residuals])
    return Samples(values, means, residuals, measured, layout)


def _filled(pieces: Sequence[Piece]) -> dict[int, int]:
    counts: dict[int, int] = {}
    for piece in (piece for piece in pieces if piece.filled):
        counts[piece.key] = counts.get(piece.key, 0) + piece.filled
    return counts


def build_segment(
    pieces: Sequence[Piece], settings: Settings, threads: int, advance: Advance | None = None
) -> Segment:
    """A segment with a copy of the pieces, and their summaries.

    `advance` is told each further share that is done.
    """
    advance = advance or (lambda _: None)
    layout = _piece_table(pieces)
    values = _copy_values(pieces, layout, threads)
    freeze([layout, values])
    samples = _summarise(values, layout, settings, threads)
    times = _copy_times(pieces, layout, settings.time_dtype) if settings.time_dtype else None
    grown = grow_tree(samples, settings, threads, advance)
    if grown is None:
        advance(1.0)
    else:
        freeze([*grown[0], *grown[1]])
    names = {piece.key: piece.name for piece in pieces}
    basis, tree = grown or (None, None)
    return Segment(samples, names, times, basis, tree, filled=_filled(pieces))


def scanned_segment(values: Floats, layout: Ints, channels: Sequence[str]) -> Segment:
    """A segment of padded values as they lie, without blocks: for one search by `method="scan"`."""
    no_blocks = [np.empty((len(values), 0), dtype) for dtype in (np.float32, np.uint16)]
    freeze([values, layout, *no_blocks])
    samples = Samples(values, *no_blocks, _measure(values, layout, channels, 1), layout)  # type: ignore[call-arg]
    return Segment(samples, {}, None, None, None)


def bare_segment(pieces: Sequence[Piece], settings: Settings) -> BareSegment:
    """A segment without summaries, of the rows that the pieces own. There must be some."""
    parts = []
    stamps = []
    rows = []
    position = 0
    for piece in pieces:
        first = piece.own_from
        halo = piece.own_from - piece.row
        parts.append(piece.values[:, halo:] if halo else piece.values)
        if piece.times is not None:
            stamps.append(piece.times[halo:] if halo else piece.times)
        length = parts[-1].shape[1]
        rows.append(
            (position, length, piece.key, first, first, first + length, piece.unbroken_from)
        )
        position += length
    values = np.ascontiguousarray(np.concatenate(parts, axis=1), float)
    layout = np.array(rows, np.int64)
    times = np.concatenate(stamps, dtype=settings.time_dtype) if stamps else None
    freeze([values, layout])
    largest = np.abs(values).max(axis=1, where=np.isfinite(values), initial=0)
    check_sizes(largest, settings.channels)
    bare = BareSegment.of(values, layout, {piece.key: piece.name for piece in pieces}, times)
    return replace(bare, filled=_filled(pieces))
