"""*Bridges*: segments in memory for the windows that no stored segment can answer for.

Those are the windows that end in a bare piece, and those that reach back past their owner's halo.
A bridge is built by the first search that needs it, and serves all lengths up to its *reach*.
"""

from dataclasses import dataclass, replace

import numpy as np

from msindex.compiled.arrays import Ints
from msindex.segments.building import build_segment
from msindex.segments.row_ranges import RowRanges, adjoining, copied, with_halo
from msindex.segments.segment import Needed, Segment
from msindex.segments.snapshot import Snapshot
from msindex.series import pieces as table

_LEAST_REACH = 64  # rows
_KEPT = 4  # bridges, for each snapshot


@dataclass
class Bridge:
    whole: Segment
    owner_rows: Ints  # by piece: the first row that its owner has; past the end if that is bare
    has_tree: bool  # unless it has no window for one
    last_used: tuple[int, Segment] | None = None

    @property
    def nbytes(self) -> int:
        return self.whole.nbytes + self.whole.samples.values.nbytes

    def for_length(self, length: int) -> Segment:
        """The segment without the windows of this length that their owner answers for."""
        if (known := self.last_used) and known[0] == length:
            return known[1]
        pieces = self.whole.pieces.copy()
        owned = pieces[:, table.OWN_FROM], pieces[:, table.OWN_TO]
        pieces[:, table.OWN_TO] = np.clip(self.owner_rows + length - 1, *owned)
        self.last_used = (length, segment := self.whole.with_pieces(pieces))
        return segment


def _build(snapshot: Snapshot, reach: int, has_tree: bool, threads: int) -> Bridge:
    bare = adjoining(snapshot.pieces[snapshot.is_bare])
    others = snapshot.pieces[~snapshot.is_bare]
    earliest = np.maximum(others[:, table.UNBROKEN_FROM], others[:, table.OWN_FROM] - reach + 1)
    _, _, keys, rows, own_from, own_to, unbroken_from = others[earliest < others[:, table.ROW]].T[
        : table.COLUMNS
    ]
    short = RowRanges(keys, own_from, np.minimum(own_to, rows + reach - 1), own_from, unbroken_from)
    both = RowRanges._make(map(np.concatenate, zip(bare, short, strict=True)))
    order = np.lexsort([both.own_from, both.keys])
    pieces = copied(
        snapshot,
        with_halo(RowRanges._make(column[order] for column in both), reach - 1),
        with_times=False,
    )
    settings = replace(snapshot.settings, window=reach if has_tree else None, time_dtype=None)
    return Bridge(
        build_segment(pieces, settings, threads), np.append(bare.stops, rows)[order], has_tree
    )


def bridge(
    snapshot: Snapshot, longest: int, needs_tree: bool = False, threads: int = 1
) -> Segment | None:
    """A segment for the windows that no other answers for, or None.

    Windows of fewer rows than `longest` may be in their owner too.
    """
    if longest - 1 <= snapshot.shortest_halo:
        return None
    is_window = longest == snapshot.settings.window
    reach = longest if is_window else max(1 << (longest - 1).bit_length(), _LEAST_REACH)
    found = snapshot.bridges.get(reach)
    if found is None or (needs_tree and not found.has_tree):
        found = snapshot.bridges[reach] = _build(snapshot, reach, needs_tree, threads)
        for old in list(snapshot.bridges)[:-_KEPT]:
            snapshot.bridges.pop(old, None)
    return found.for_length(longest)


def searched(
    snapshot: Snapshot, longest: int, needs_tree: bool = False, threads: int = 1
) -> tuple[Segment, ...]:
    """The segments that, between them, answer for every window."""
    extra = bridge(snapshot, longest, needs_tree, threads)
    return (*snapshot.searchable, extra) if extra else snapshot.searchable


def windows_with_missing(snapshot: Snapshot, length: int, needed: Needed, allowed: Ints) -> int:
    return sum(
        one.windows_with_missing(length, needed, allowed) for one in searched(snapshot, length)
    )
