"""One *step*: bounding one channel's distance at one block size, for the cells that are left."""

from typing import NamedTuple

from msindex.compiled import fft
from msindex.compiled.arrays import Ints, Singles
from msindex.compiled.jit import helper
from msindex.engine.bounds import measures
from msindex.engine.bounds.entries import (
    LOUD_ENERGY,
    ChannelSource,
    Chunk,
    Frame,
)
from msindex.engine.bounds.knots import Knots
from msindex.engine.bounds.measures import Output
from msindex.engine.bounds.rounding import Errors
from msindex.engine.measures import NORMALISED, keeps_units
from msindex.engine.prepared import Slot


class Step(NamedTuple):
    source: ChannelSource
    first_entry: int  # in the source: the first of cell 0's span
    usual_scale: float  # for the source's entries
    cells: tuple[int, int]  # the half-open range that holds windows of the tile
    slot: Slot
    knots: Knots
    taps: Singles
    spectrum: Singles
    has_missing: bool  # somewhere in the piece
    is_masked: bool  # some samples of a span are ignored
    mask: Singles  # if so: 1 for each that counts
    mask_spectrum: Singles
    bounds: Singles  # by cell: the result
    weight: float  # the slot's, over the query's unit
    length: int  # the samples of the query that count
    limit: float  # a cell with a higher bound needs no better one
    fft_cycles: float  # for one transform; infinite if there is to be none
    uses_ends: bool  # do the extra work that weak correlations need


class GroupLists(NamedTuple):
    to_do: Ints  # a stack of ranges of cells
    groups: Ints  # those that are not yet bounded
    # For each lane of a batch
    lanes: Ints  # its first group
    places: Ints  # where that is in `groups`
    firsts: Ints  # its first entry; and then those of the next batch


class Work(NamedTuple):
    chunk: Chunk
    transform: fft.Transform
    lists: GroupLists


@helper
def apply_measure(step: Step, frame: Frame, errors: Errors, chunk: Chunk, output: Output) -> None:
    slot = step.slot
    knots = step.knots
    if keeps_units(slot.measure):
        measures.raw_bounds(chunk, step.source, frame, slot, knots, errors, output)
    elif slot.measure == NORMALISED and not slot.spread:
        measures.constant_query_bounds(chunk, errors, output)
    elif knots.block > 1:
        measures.scale_free_cell_bounds(chunk, slot, knots, errors, output)
    elif slot.measure == NORMALISED:
        measures.normalised_window_bounds(chunk, errors, output)
    else:
        measures.relative_window_bounds(chunk, frame, slot, errors, output)


@helper
def apply_amplitude(step: Step, frame: Frame, errors: Errors, chunk: Chunk, output: Output) -> None:
    """A span varies no more than its windows. It may vary much less, unless it is all of one."""
    if step.slot.has_amplitude:
        to_entries = frame.scale / step.source.unit
        least = step.slot.least_norm * to_entries if step.knots.block == 1 else 0.0
        measures.rule_out_norms(chunk, least, step.slot.most_norm * to_entries, errors, output)


@helper
def harmless_energy(step: Step, scale: float) -> float:
    """The energy up to which a chunk needs no second look.

    Rounding among entries with less is small beside the limit, if the distance has units.
    """
    to_data = step.source.unit / scale
    is_raw = keeps_units(step.slot.measure) and not step.slot.has_amplitude and step.limit > 0.0
    return min(1e3 * step.limit / (to_data * to_data * step.weight), LOUD_ENERGY) if is_raw else 0.0
