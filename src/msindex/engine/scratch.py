"""Working memory for one thread's cascade, kept from one query to the next."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from msindex.compiled import fft
from msindex.compiled.jit import Floats, Ints, Singles, helper, unshared
from msindex.compiled.simd import LANES
from msindex.engine.pattern import Pattern
from msindex.summaries.runs import LONGEST_RUN

MARGIN = LANES  # a chunk's first block sits at this index of the chunk arrays
TABLE_FIELDS = 16
_KEPT_BYTES = 64 << 20
_spare: list[tuple[tuple[int, ...], "Scratch"]] = []  # at most one for each search that ran at once


class Tables(NamedTuple):
    """The query summarised for each step, filled in when the step is first taken."""

    fields: Floats  # (slots, shifts, TABLE_FIELDS)
    taps: Singles  # (slots, room): per shift, the block sums and then their spectrum
    offsets: Ints  # (shifts,) into a row of `taps`
    sums: Floats  # (2, length + 1), scratch


class Chunk(NamedTuple):
    """One channel's blocks under a stretch of cells, centred, with running sums."""

    sums: Floats  # running sums over the blocks
    energies: Floats
    roughness: Singles
    changes: Singles
    holes: Singles
    means: Singles
    first: Singles  # per cell, its dot product with the query at the first knot
    last: Singles
    norms: Singles
    work: Singles
    twiddles: Singles


class Cells(NamedTuple):
    """A tile's bounds. A row is a pyramid: shift s starts at `pyramid_offset(row, s)`."""

    bounds: Floats  # (slots + 1, pyramid): per slot, and last their sum
    shifts: Ints  # (slots,): the finest shift each slot is bounded at; -1 for none
    groups: Ints  # (2, groups): the groups of 16 cells with a survivor
    exact: Floats  # (slots,): the squared distances of the window being verified
    keys: Floats  # a heap of a tile's windows
    items: Ints
    flats: Floats  # (slots, 3): a constant stretch [from, to) and its squared distance


class Scratch(NamedTuple):
    tables: Tables
    chunk: Chunk
    cells: Cells


@helper
def block_count(length: int, shift: int) -> int:
    """How many whole blocks lie under every window of a cell."""
    return (length >> shift) - 1 if shift else length


@helper
def chunk_cells(taps: int) -> int:
    """The most cells in a chunk: a whole number of transforms, less one shifted dot product."""
    pair = 2 * fft.hop_size(taps)
    return pair * max(1, 1024 // pair) - LANES


@helper
def spectrum_offset(taps: int) -> int:
    return (taps + 2 * LANES) & -LANES


@helper
def pyramid_offset(row: Floats, shift: int) -> int:
    return len(row) - (len(row) >> shift)


def _allocate(slots: int, length: int, coarsest: int, tile: int) -> Scratch:
    counts = [block_count(length, shift) for shift in range(coarsest + 1)]
    offsets = np.cumsum([0] + [spectrum_offset(n) + 2 * fft.transform_size(n) for n in counts])
    room = max(chunk_cells(taps) + taps for taps in counts) + 7 * LANES
    size = fft.transform_size(length)
    singles = [fft.aligned(room, np.float32) for _ in range(7)]
    doubles = [fft.aligned(room, np.float64) for _ in range(2)]
    pyramid = 2 * ((max(tile, LONGEST_RUN) >> coarsest & -LANES) + 3 * LANES << coarsest)
    return Scratch(
        Tables(
            np.zeros((slots, coarsest + 1, TABLE_FIELDS)),
            fft.aligned(slots * offsets[-1], np.float32).reshape(slots, -1),
            offsets.astype(np.int64),
            np.zeros((2, length + 2 * LANES)),
        ),
        Chunk(
            *[
                *doubles,
                *singles,
                fft.aligned(2 * size + fft.STAGGER, np.float32),
                fft.twiddles(size),
            ]
        ),
        Cells(
            fft.aligned((slots + 1) * pyramid, np.float64).reshape(slots + 1, -1),
            unshared(slots, np.int64),
            np.zeros((2, pyramid // (2 * LANES)), np.int64),
            unshared(slots),
            np.zeros(pyramid // 2),
            np.zeros(pyramid // 2, np.int64),
            unshared(3 * slots).reshape(slots, 3),
        ),
    )


def _sizes(pattern: Pattern, tile: int) -> tuple[int, int, int, int]:
    return len(pattern.channels), pattern.length, pattern.coarsest, tile


def borrow(pattern: Pattern, tile: int) -> Scratch:
    """Scratch for `pattern` and tiles of up to `tile` windows: a spare one if its sizes fit."""
    sizes = _sizes(pattern, tile)
    with suppress(IndexError):
        while True:
            kept_sizes, scratch = _spare.pop()
            if kept_sizes == sizes:
                scratch.tables.fields.fill(0.0)
                return scratch
    return _allocate(*sizes)


def give_back(scratch: Scratch, pattern: Pattern, tile: int) -> None:
    if scratch.cells.bounds.nbytes + scratch.tables.taps.nbytes <= _KEPT_BYTES:
        _spare.append((_sizes(pattern, tile), scratch))
