"""New snapshots from old ones."""

from collections.abc import Iterable

from msindex.collection import Series
from msindex.errors import InputError
from msindex.segments.layout import unbroken_pieces
from msindex.segments.pieces import MAX_SERIES
from msindex.segments.segment import Piece
from msindex.segments.snapshot import Snapshot


def new_pieces(snapshot: Snapshot, members: Iterable[Series]) -> tuple[list[Piece], int]:
    """Pieces for series that the snapshot does not have, and the next free key."""
    pieces: list[Piece] = []
    taken, key = set(snapshot.keys), snapshot.next_key
    for one in members:
        name = key if one.name is None else one.name
        if name in taken:
            raise InputError(f"There is already a series {name!r}. Give the new one another id.")
        if key >= MAX_SERIES:
            raise InputError(f"An index holds at most {MAX_SERIES:,} series. Build several.")
        taken.add(name)
        pieces += unbroken_pieces(Piece(key, name, one.values, one.times), snapshot.settings)
        key += 1
    return pieces, key
