"""The entries under some cells on one channel, and working memory for bounding those cells.

An *entry* is a block, or for MASS a sample. Entries are centred on one of their own values and
scaled to suit float32, so an offset, a tiny unit or a distant spike costs no precision.
"""

from typing import NamedTuple

import numpy as np

from msindex.compiled import fft
from msindex.compiled.arrays import Floats, Halves, Singles, aligned, row
from msindex.compiled.emitter import LANES
from msindex.compiled.integers import round_up
from msindex.compiled.jit import helper
from msindex.compiled.simd import Vector, first_true, load
from msindex.segments.summaries import frames
from msindex.segments.summaries.blocks import Samples

LEAD = LANES  # zeros before the first entry
PADDING = 3 * LANES  # and after the last
DIRECT_CELLS = 384  # in a chunk without the FFT. A longer one would cost precision.
PEAK = 2.0**10  # what the largest entry is scaled to, at most
FAINT_ENERGY = 1e-10  # a fainter chunk is read again, on its own scale
LOUD_ENERGY = 1e16  # and so is a louder one
# The arrays begin at different places in a page, so that they do not share cache sets.
_PAGE_FLOATS = 1024
_STAGGER_FLOATS = 7 * LANES


class Chunk(NamedTuple):
    # By entry, from LEAD on
    centred: Singles  # the block's mean, or the sample
    energies: Singles  # the sum of squares of its centred samples
    roughness: (
        Singles  # its squared residual, plus the weighted square of the step to the next block
    )
    # By cell, over its span
    dots: Singles  # from LEAD on; the cell before the first has one too
    means: Singles
    variances: Singles  # the energy around the mean
    rough_sums: Singles
    marks: Singles  # negative for the entries or cells that need a closer look
    # For a batch
    offsets: Singles  # each lane's centre
    bounds: Singles


class ChannelSource(NamedTuple):
    """One channel of a segment, in the frame of one piece."""

    values: Floats
    means: Singles
    residuals: Halves
    has_both_halves: bool
    anchor: float
    unit: float


class Scaling(NamedTuple):
    """An entry is (the source's - centre) * scale."""

    centre: float
    scale: float
    energy: float  # of all the entries; not finite if a value is missing
    roughness: float


class Frame(NamedTuple):
    """A source's number is centre + (offset + entry) / scale."""

    centre: float
    scale: float
    offsets: Vector  # by lane in a batch; else 0
    peak: float  # at least any offset, and any span's norm


class Sums(NamedTuple):
    """What summing the spans saw: by lane in a batch, and else the same in every lane."""

    energy: Vector  # at least that of any span
    roughness: Vector
    least_variance: Vector
    squared_mean: Vector  # at least that of any span
    error: float  # of a sum, relative to the sizes of the entries that it is over
    entries: int  # how many those are


class Survey(NamedTuple):
    """A closer look at the source. It also marks the missing entries."""

    peak: float  # the farthest that an entry lies from the centre
    flat_from: int  # the entries from this one on are all one constant


def new_chunk(entries: int) -> Chunk:
    room = round_up(LEAD + entries + PADDING + 2 * LANES, _PAGE_FLOATS) + _STAGGER_FLOATS
    return Chunk._make(aligned(len(Chunk._fields) * room, np.float32).reshape(-1, room))


@helper
def source_of(samples: Samples, channel: int, piece: int, shift: int) -> ChannelSource:
    return ChannelSource(
        values=row(samples.values, channel),
        means=row(samples.means, channel),
        residuals=row(samples.residuals, channel),
        has_both_halves=samples.residuals.shape[1] > samples.means.shape[1],
        anchor=samples.frames[channel, piece, frames.ANCHOR] if shift else 0.0,
        unit=samples.frames[channel, piece, frames.UNIT] if shift else 1.0,
    )


@helper
def most_cells(taps: int) -> int:
    return max(fft.outputs_per_transform(taps), DIRECT_CELLS)


@helper
def middle_value(a: float, b: float, c: float) -> float:
    """A centre that one spike cannot move. It may be NaN if one of them is."""
    low, high = (a, b) if a < b else (b, a)
    return low if c < low else high if c > high else c


@helper
def _differing(marks: Singles, at: int, is_marked: bool) -> Vector:
    return load(marks, at) >= 0.0 if is_marked else load(marks, at) < 0.0


@helper
def end_of_run(marks: Singles, at: int, stop: int, is_marked: bool) -> int:
    """Where the run of marked, or of unmarked, places that begins at `at` ends."""
    same = LANES
    while at < stop and same == LANES:
        same = first_true(_differing(marks, at, is_marked))
        at += same
    return min(at, stop)
