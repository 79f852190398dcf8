"""Working memory for one thread's search, kept from one query to the next."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from msindex.compiled import fft
from msindex.compiled.arrays import Records, aligned
from msindex.compiled.emitter import LANES
from msindex.compiled.registers import WIDTH
from msindex.engine.bounds.batch import LONGEST_SPAN, MOST_GROUPS
from msindex.engine.bounds.cells import Cells, new_cells
from msindex.engine.bounds.entries import Chunk, most_cells, new_chunk
from msindex.engine.bounds.knots import Running
from msindex.engine.bounds.step import GroupLists
from msindex.engine.plan.steps import Steps, new_steps
from msindex.engine.select.collector import new_room
from msindex.engine.verify.probes import Probes, new_probes
from msindex.engine.verify.shortlist import ListedGroup
from msindex.engine.verify.window import Verifier, new_verifier

_KEPT_BYTES = 64 << 20
_KEPT_SIZES = 4
_SHORTEST = 2048  # all queries up to this length share one size of scratch, if they are narrow
_NARROW_SLOTS = 8


class SweepScratch(NamedTuple):
    chunk: Chunk
    transform: fft.Transform
    running: Running
    lists: GroupLists
    cells: Cells
    steps: Steps
    probes: Probes
    verifier: Verifier
    shortlist: Records


class Workspace:
    """Scratch for queries of some slots and up to some length, and room for candidates."""

    def __init__(self, slots: int, longest: int, tile_windows: int) -> None:
        self.sizes = (slots, longest, tile_windows)
        cells = 2 * max(fft.transform_size(longest), most_cells(longest))
        self.scratch = scratch = SweepScratch(
            new_chunk(
                max(
                    cells + longest,
                    WIDTH * (min(longest, LONGEST_SPAN) + (MOST_GROUPS + 1) * LANES),
                )
            ),
            fft.new_transform(fft.transform_size(longest)),
            Running._make(aligned(longest + 4 * LANES, np.float64) for _ in Running._fields),
            GroupLists._make(
                aligned(size, np.int64)
                for size in (2 * cells, tile_windows // LANES + 64, LANES, LANES, 2 * LANES)
            ),
            new_cells(slots, tile_windows),
            new_steps(slots, longest),
            new_probes(),
            new_verifier(slots, longest),
            np.zeros(3 * (tile_windows // LANES + 256), ListedGroup.dtype),
        )
        self.room = new_room()
        by_query = (
            scratch.steps.levels,
            scratch.probes.counts,
            scratch.verifier.memos,
            self.room.tallies,
        )
        self._cleared = [array.view(np.uint8) for array in by_query]

    def clear(self) -> None:
        for array in self._cleared:
            array.fill(0)


_spare: dict[tuple[int, int, int], list[Workspace]] = {}  # one for each search that ran at once


def borrow(slots: int, length: int, tile_windows: int) -> Workspace:
    longest = max(1 << (length - 1).bit_length(), _SHORTEST if slots <= _NARROW_SLOTS else 0)
    sizes = (slots, longest, tile_windows)
    with suppress(LookupError):
        spare = _spare[sizes].pop()
        spare.clear()
        return spare
    return Workspace(*sizes)


def give_back(workspace: Workspace) -> None:
    scratch = workspace.scratch
    if scratch.cells.bounds.nbytes + scratch.steps.taps.nbytes <= _KEPT_BYTES:
        _spare.setdefault(workspace.sizes, []).append(workspace)
        for sizes in list(_spare)[:-_KEPT_SIZES]:
            _spare.pop(sizes, None)
