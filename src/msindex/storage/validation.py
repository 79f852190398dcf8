"""Checking what was read from disk. Kernels trust every shape and index, so none may be wrong."""

import numpy as np

from msindex.compiled.emitter import LANES
from msindex.segments.segment import Segment
from msindex.segments.snapshot import SEGMENT, Snapshot
from msindex.segments.summaries import frames
from msindex.segments.summaries.blocks import block_room, padded_size
from msindex.segments.tree import runs as run_table
from msindex.segments.tree.basis import Basis
from msindex.segments.tree.pack import Tree
from msindex.series import pieces as table
from msindex.series.settings import Settings


def _need(condition: object, what: str) -> None:
    if not np.all(condition):  # type: ignore[call-overload]
        raise ValueError(f"it disagrees with the manifest, or with itself, about its {what}")


def _need_shapes(part: tuple, *expected: tuple) -> None:
    """Each expectation is a dtype and then the array's sizes."""
    for name, array, (dtype, *shape) in zip(part._fields, part, expected, strict=True):  # type: ignore[attr-defined]
        _need(array.dtype == dtype and list(array.shape) == shape, name)


def _check_tree(basis: Basis, tree: Tree, segment: Segment, settings: Settings) -> None:
    width = len(settings.channels)
    window = settings.window or 0
    kept = basis.frequencies.shape[1]
    nodes = len(tree.children)
    _need_shapes(basis, ("i8", width, kept), ("i8", width + 1), ("f8", width, 2), ("f8", 2, window))
    needed = 2 * np.count_nonzero(basis.frequencies, axis=1) + (not settings.normalize)
    spare = np.diff(basis.first_dimension) - needed  # format 1 may have one more for each channel
    _need(basis.first_dimension[0] == 0 and np.isin(spare, (0, 1)).all(), "features")
    _need((basis.frequencies >= 0) & (basis.frequencies < window), "frequencies")
    boxes = ("f4", nodes, 2 * LANES * basis.first_dimension[-1])
    _need_shapes(tree, boxes, ("i8", nodes, 2), ("i4", len(tree.runs), 3))
    first, count = tree.children.T
    inner = (first > np.arange(nodes)) & (first <= nodes - count)
    leaf = (first < 0) & (~first <= len(tree.runs) - count)
    _need(nodes and ((count > 0) & (count <= LANES) & (inner | leaf)).all(), "tree")
    piece, start, count = (
        tree.runs[:, at] for at in (run_table.PIECE, run_table.FIRST, run_table.COUNT)
    )
    _need(piece.min() >= 0 and piece.max() < len(segment.pieces), "runs")
    _need(start.min() >= 0 and count.min() > 0 and count.max() <= run_table.LONGEST_RUN, "runs")


def _check_summaries(segment: Segment, width: int, end: int) -> None:
    room = block_room(padded_size(end))
    halves = 2 if segment.samples.residuals.size > segment.samples.means.size else 1
    _need_shapes(
        segment.samples,
        ("f8", width, padded_size(end)),
        ("f4", width, room),
        ("u2", width, halves * room),
        ("f8", width, len(segment.pieces), frames.COLUMNS),
        ("i8", *segment.pieces.shape),
    )


def check_segment(segment: Segment, settings: Settings) -> None:
    width = len(settings.channels)
    pieces = segment.pieces
    _need(pieces.ndim == 2 and len(pieces) and pieces.shape[1] == table.COLUMNS, "pieces")
    position, length, key, row, own_from, own_to, unbroken_from = pieces.T
    _need((pieces >= table.REMOVED) & (pieces < 1 << table.START_BITS), "pieces")
    _need(
        (position >= np.append(0, (position + length)[:-1])) & (length >= 0) & (key >= 0), "pieces"
    )
    _need((unbroken_from >= 0) & (unbroken_from <= row) & (row <= own_from), "pieces")
    _need((own_to <= row + length) & ((own_to >= own_from) | (own_to == table.REMOVED)), "pieces")
    _need(set(key.tolist()) == set(segment.names), "series")
    end = int(position[-1] + length[-1])
    if segment.is_bare:
        values = segment.samples.values
        _need(values.dtype == "f8" and values.shape == (width, end) and end > 0, "values")
        _need(pieces.dtype == "i8", "pieces")
    else:
        _check_summaries(segment, width, end)
    _need((segment.times is None) == (settings.time_dtype is None), "times")
    if segment.times is not None:
        is_dates = np.dtype(settings.time_dtype).kind == "M"
        _need(
            segment.times.shape == (end,) and (segment.times.dtype.kind == "M") == is_dates, "times"
        )
    if segment.basis and segment.tree:
        _check_tree(segment.basis, segment.tree, segment, settings)


def check_series(snapshot: Snapshot) -> None:
    """The pieces of each series must follow on from each other, from row 0."""
    key, own_from, own_to = (
        snapshot.pieces[:, at] for at in (table.SERIES, table.OWN_FROM, table.OWN_TO)
    )
    continues = np.append(False, key[1:] == key[:-1])[: len(key)]
    _need(own_from == np.where(continues, np.roll(own_to, 1), 0), "series' rows")
    _need(key < snapshot.next_key, "series")
    _need(len(snapshot.keys) == len(key) - continues.sum(), "series ids")
    _need(len(np.unique(snapshot.pieces[:, SEGMENT])) == len(snapshot.segments), "segments")
