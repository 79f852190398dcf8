"""A segment: the values of some pieces, their block summaries and their tree. It never changes."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from msindex.compiled.jit import Flags, Floats, Ints, Singles
from msindex.compiled.simd import LANES
from msindex.errors import InputError
from msindex.series import pieces as table
from msindex.series.settings import Settings
from msindex.summaries import blocks
from msindex.summaries.basis import (
    SAMPLE_SIZE,
    Basis,
    assemble_basis,
    channel_basis,
    feature_scales,
)
from msindex.summaries.blocks import Samples
from msindex.summaries.runs import COUNT, FIRST, box_runs, cut_runs, run_scratch
from msindex.support.parallel import checkpoint, run_all
from msindex.tree.pack import Tree, box_centres, stack_levels, tile_order

LARGEST_VALUE = 1e150
_TASK_SAMPLES = 1 << 19

Advance = Callable[[float], None]


@dataclass(frozen=True)
class Piece:
    """Rows on their way into a segment. `msindex.series.pieces` explains the fields."""

    key: int
    name: Hashable
    values: np.ndarray
    times: np.ndarray | None = None
    row: int = 0
    own_from: int = 0
    unbroken_from: int = 0


@dataclass(frozen=True)
class Stored:
    """A segment's entry in a manifest."""

    file: str
    bytes: int
    header_crc32: int
    crc32: int
    own_to: dict[int, int]  # by piece, where it has been lowered since the file was written


@dataclass(frozen=True, eq=False)
class Segment:
    samples: Samples
    names: dict[int, Hashable]  # series ids by key
    times: np.ndarray | None
    basis: Basis | None
    tree: Tree | None
    stored: Stored | None = None

    @property
    def pieces(self) -> Ints:
        return self.samples.pieces

    @cached_property
    def size(self) -> int:
        return int(self.pieces[:, table.LENGTH].sum())

    @cached_property
    def live_size(self) -> int:
        """The rows held that are still needed."""
        return int(np.maximum(self.pieces[:, table.OWN_TO] - self.pieces[:, table.ROW], 0).sum())

    @cached_property
    def profile(self) -> Floats:
        """Per channel: a typical level, a typical spread around it, and the largest magnitude."""
        anchors, units = (self.samples.frames[..., at] for at in (blocks.ANCHOR, blocks.UNIT))
        level = anchors.mean(axis=1, keepdims=True)
        spread = (np.abs(anchors - level) + units / 3).mean(axis=1)
        return np.stack([level[:, 0], spread, (np.abs(anchors) + units).max(axis=1)], axis=1)

    @property
    def nbytes(self) -> int:
        """Bytes beyond the values and times."""
        arrays: list[Any] = [
            *self.samples[1:],
            *(self.basis or ()),
            *(self.tree or ()),
            self.profile,
        ]
        padding = self.samples.values.nbytes - 8 * self.size * len(self.samples.values)
        return sum(array.nbytes for array in arrays) + padding

    def has_windows(self, length: int) -> bool:
        return bool(self.pieces[:, table.LENGTH].max() >= length)

    def read(self, channels: Ints | slice, span: slice) -> Floats:
        return self.samples.values[channels, span]

    def read_times(self, positions: Ints | slice) -> np.ndarray:
        assert self.times is not None
        return self.times[positions]

    def _with_missing(self, channels: Ints | slice) -> Ints:
        return np.flatnonzero(self.samples.frames[channels, :, blocks.MISSING].any(axis=0))

    def _absent(self, channels: Ints | slice, first: int, stop: int) -> Iterator[np.ndarray]:
        """Which values are missing, a bounded stretch of positions at a time."""
        step = max(1, 4 * _TASK_SAMPLES // len(self.samples.values))
        for at in range(first, stop, step):
            yield ~np.isfinite(self.read(channels, slice(at, min(at + step, stop))))

    def missing_values(self) -> int:
        count, (first, stop) = 0, table.owned_ranges(self.pieces, 1)
        for piece in self._with_missing(slice(None)):
            count += sum(
                map(np.count_nonzero, self._absent(slice(None), first[piece], stop[piece]))
            )
        return int(count)

    def windows_with_missing(self, length: int, channels: Ints, allowed: Flags) -> int:
        count, (first, stop) = 0, table.owned_ranges(self.pieces, length)
        for piece in self._with_missing(channels):
            wanted = not len(allowed) or allowed[self.pieces[piece, table.SERIES]]
            if wanted and first[piece] < stop[piece]:
                parts = self._absent(channels, first[piece], stop[piece] + length - 1)
                absent = np.concatenate([[True], *(part.any(axis=0) for part in parts), [True]])
                whole = np.maximum(np.diff(np.flatnonzero(absent)) - length, 0).sum()
                count += stop[piece] - first[piece] - whole
        return int(count)

    def with_pieces(self, pieces: Ints) -> "Segment":
        _freeze([pieces])
        return replace(self, samples=self.samples._replace(pieces=pieces))

    def trimmed(self, own_to: dict[int, int]) -> "Segment":
        """The same arrays, with some pieces answering for fewer rows, or REMOVED."""
        pieces = self.pieces.copy()
        for piece, row in own_to.items():
            if piece < 0 or not (
                row == table.REMOVED
                or pieces[piece, table.OWN_FROM] <= row <= pieces[piece, table.OWN_TO]
            ):
                raise ValueError(f"piece {piece} cannot end at row {row}")
            pieces[piece, table.OWN_TO] = row
        stored = self.stored and replace(self.stored, own_to=self.stored.own_to | own_to)
        return replace(self.with_pieces(pieces), stored=stored)


def _freeze(arrays: Iterable[np.ndarray]) -> None:
    """Fresh and memory-mapped arrays are both read-only, so they share compiled kernels."""
    for array in arrays:
        array.flags.writeable = False


def _piece_table(pieces: Sequence[Piece]) -> Ints:
    rows, position = [], 0
    for piece in pieces:
        length = piece.values.shape[1]
        block = 1 << blocks.coarsest_shift(length)
        position += -position % block
        own = (piece.own_from, piece.row + length)
        rows.append((position, length, piece.key, piece.row, *own, piece.unbroken_from))
        position += length + -length % block
    return np.array(rows, np.int64)


def _copy_values(pieces: Sequence[Piece], layout: Ints, threads: int) -> Floats:
    positions, width = layout[:, table.POSITION].tolist(), len(pieces[0].values)
    size = blocks.padded_size(positions[-1] + pieces[-1].values.shape[1])
    values, step = np.empty((width, size)), max(1, 2 * _TASK_SAMPLES // width)
    ends = [*positions[1:], size]

    def copy(start: int) -> None:
        for at in range(bisect_right(positions, start) - 1, bisect_left(positions, start + step)):
            source, first = pieces[at].values, max(start, positions[at])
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
    _freeze([times])
    return times


def _summarise(
    values: Floats, layout: Ints, channels: Sequence[str], with_blocks: bool, threads: int
) -> Samples:
    width, padded = values.shape
    frames = np.empty((width, len(layout), 3))
    run_all(lambda c: blocks.measure_frames(values[c], layout, frames[c]), range(width), threads)
    _freeze([frames])
    for name, frame in zip(channels, frames, strict=True):
        if frame[:, :2].max() > LARGEST_VALUE or frame[:, blocks.ANCHOR].min() < -LARGEST_VALUE:
            raise InputError(
                f"Channel {name!r} has values beyond about {LARGEST_VALUE:g}, whose squares "
                "overflow. Rescale it, or mark such values as missing (NaN)."
            )
    means, residuals = np.zeros((2, width, blocks.block_room(padded)), "f4")

    def summarise(task: tuple[int, int]) -> None:
        c, start = task
        stop, work = min(start + _TASK_SAMPLES, padded), np.zeros((3, blocks.SPAN + LANES))
        blocks.summarise_blocks(
            values[c], layout, frames[c], start, stop, means[c], residuals[c], work
        )

    if with_blocks:
        tasks = [(c, at) for c in range(width) for at in range(0, padded, _TASK_SAMPLES)]
        run_all(summarise, tasks, threads)
    _freeze([means, residuals])
    return Samples(values, means, residuals, frames, layout)


def _choose_basis(
    samples: Samples, runs: Ints, settings: Settings, run_length: int, threads: int
) -> Basis:
    window, normalize = int(settings.window or 0), settings.normalize
    random = np.random.default_rng(0)
    count = int(np.clip(4 * runs[:, COUNT].sum() // window, 4, SAMPLE_SIZE))
    drawn = runs[random.integers(len(runs), size=count)]
    starts = drawn[:, FIRST] + random.integers(drawn[:, COUNT])
    scales = feature_scales(samples.frames, window, normalize)

    def choose(c: int) -> tuple[Ints, Floats]:
        row = samples.values[c]
        return channel_basis(row, starts, scales[c], window, normalize, run_length, settings.tuning)

    basis = assemble_basis(run_all(choose, range(len(scales)), threads), scales, window, normalize)
    _freeze(basis)
    return basis


def run_boxes(
    samples: Samples, runs: Ints, basis: Basis, normalize: bool, threads: int, advance: Advance
) -> Singles:
    width, run_length = len(samples.values), int(runs[:, COUNT].max())
    boxes = np.empty((len(runs), basis.first_dimension[-1], 2), np.float32)
    step = max(_TASK_SAMPLES // width, 8 * basis.circle.shape[1]) // run_length + 1

    def box(first: int) -> None:
        batch, scratch = slice(first, first + step), run_scratch(basis, run_length)
        for c, (row, frames) in enumerate(zip(samples.values, samples.frames, strict=True)):
            checkpoint()
            box_runs(row, frames, runs[batch], basis, c, normalize, scratch, boxes[batch])
        advance(len(runs[batch]) / len(runs))

    run_all(box, range(0, len(runs), step), threads)
    return boxes


def _grow_tree(
    samples: Samples, settings: Settings, threads: int, advance: Advance
) -> tuple[Basis, Tree] | None:
    if settings.window is None:
        return None
    tuning = settings.tuning
    run_length = tuning.run_length or (32 if settings.window < 1024 else 64)
    runs = cut_runs(samples.pieces, settings.window, run_length)
    if not len(runs):
        return None
    basis = _choose_basis(samples, runs, settings, run_length, threads)
    if not basis.first_dimension[-1]:  # a normalised window of 2 has no coefficient to keep
        return None
    boxes = run_boxes(samples, runs, basis, settings.normalize, threads, advance)
    units = np.repeat(basis.scales[:, 1], np.diff(basis.first_dimension))
    order = tile_order(box_centres(boxes, units, threads), tuning.weighted_packing, threads)
    tree = stack_levels(boxes, runs, order, threads)
    _freeze(tree)
    return basis, tree


def build_segment(
    pieces: Sequence[Piece], settings: Settings, threads: int, advance: Advance | None = None
) -> Segment:
    """Copy the pieces and summarise them. `advance` is told each further share that is done."""
    advance = advance or (lambda _: None)
    layout = _piece_table(pieces)
    values = _copy_values(pieces, layout, threads)
    _freeze([layout, values])
    samples = _summarise(values, layout, settings.channels, settings.tuning.blocks, threads)
    times = _copy_times(pieces, layout, settings.time_dtype) if settings.time_dtype else None
    grown = _grow_tree(samples, settings, threads, advance)
    if grown is None:
        advance(1.0)
    names = {piece.key: piece.name for piece in pieces}
    return Segment(samples, names, times, *(grown or (None, None)))
