"""From a segment's values to its tree."""

from collections.abc import Callable

import numpy as np

from msindex.compiled.arrays import Ints, Singles
from msindex.segments.summaries.blocks import Samples
from msindex.segments.tree import basis as bases
from msindex.segments.tree.basis import Basis
from msindex.segments.tree.pack import Tree, box_centres, stack_levels, tile_order
from msindex.segments.tree.runs import COUNT, FIRST, box_runs, cut_runs, new_features
from msindex.series.settings import Settings
from msindex.support.parallel import checkpoint, run_all

Advance = Callable[[float], None]

_TASK_VALUES = 1 << 19
_LONG_WINDOW = 640  # from here on, the windows of a longer run still lie close together


def run_boxes(
    samples: Samples, runs: Ints, basis: Basis, normalize: bool, threads: int, advance: Advance
) -> Singles:
    """(runs, dimensions, 2): the lows and the highs."""
    width = len(samples.values)
    run_length = int(runs[:, COUNT].max())
    boxes = np.empty((len(runs), 2 * basis.first_dimension[-1]), np.float32)
    step = max(_TASK_VALUES // width, 8 * basis.circle.shape[1]) // run_length + 1

    def box(first: int) -> None:
        batch = slice(first, first + step)
        work = new_features(basis)
        for c, (row, frames) in enumerate(zip(samples.values, samples.frames, strict=True)):
            checkpoint()
            box_runs(row, frames, runs[batch], basis, c, normalize, work, boxes[batch])
        advance(len(runs[batch]) / len(runs))

    run_all(box, range(0, len(runs), step), threads)
    return boxes.reshape(len(runs), -1, 2)


def grow_tree(
    samples: Samples, settings: Settings, threads: int, advance: Advance
) -> tuple[Basis, Tree] | None:
    """None if there is no window to put in one, or no feature to describe it by."""
    window = settings.window
    normalize = settings.normalize
    tuning = settings.tuning
    if window is None:
        return None
    run_length = tuning.run_length or (32 if window < _LONG_WINDOW else 64)
    runs = cut_runs(samples.pieces, window, run_length)
    frequencies = bases.lowest_frequencies(window, tuning.coefficients or 2 + normalize)
    if not len(runs) or (normalize and not len(frequencies)):
        return None
    scales = bases.feature_scales(samples.values, samples.frames, runs[:, FIRST], window, normalize)
    basis = bases.assemble_basis([frequencies] * len(scales), scales, window, normalize)
    for array in basis:
        array.flags.writeable = False
    boxes = run_boxes(samples, runs, basis, normalize, threads, advance)
    units = np.repeat(scales[:, bases.UNIT], np.diff(basis.first_dimension))
    order = tile_order(box_centres(boxes, units, threads), tuning.weighted_packing, threads)
    return basis, stack_levels(boxes, runs, order, threads)
