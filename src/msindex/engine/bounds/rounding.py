"""The worst that float32 can do. Every bound gives this away, so in doubt a window survives."""

import math
from typing import NamedTuple

from msindex.compiled.arrays import EPS32
from msindex.compiled.jit import helper
from msindex.compiled.simd import Vector, magnitude, multiply_add, root
from msindex.engine.bounds.entries import Frame, Sums
from msindex.engine.bounds.knots import Knots

_UNDERFLOW = 2.0**-120  # all that a float32, or its upper half, can lose near zero
_FAINT_SQUARE = 1e-30  # and all that the squares of a chunk's entries can
# A cell is in doubt if rounding may have cost it these shares of its variance and of its norm.
_DOUBTFUL_VARIANCE = 0.05
_DOUBTFUL_NORM = 0.003


class Errors(NamedTuple):
    moved: Vector  # the entries are those of data that is this far from the true, over a span
    mean: Vector
    variance_share: float  # a variance is off by at most this share of itself, plus `variance`
    variance: Vector
    roughness: Vector
    dot: Vector  # of a centred dot product
    clear_variance: Vector  # a cell with less is in doubt


@helper
def rounding_errors(sums: Sums, frame: Frame, knots: Knots, products: float) -> Errors:
    """The most that rounding can have changed a chunk's moments and dot products.

    `products` is the error of a dot product, relative to the two norms.
    """
    block = knots.block
    norm = root(sums.energy)
    covered = math.sqrt(knots.covered)
    per_entry = block / knots.covered
    total = norm * (sums.error * math.sqrt(sums.entries / block))
    squared_total = total * block * multiply_add(root(sums.squared_mean), 2.0, total * (per_entry))
    slid = multiply_add(sums.energy, sums.error, squared_total)
    moved = multiply_add(norm, 6 * EPS32, math.sqrt(_FAINT_SQUARE))
    if block > 1:  # means were rounded when they were stored
        stored = (2 * EPS32 * abs(frame.centre) + _UNDERFLOW) * frame.scale
        moved += multiply_add(magnitude(frame.offsets), 2 * EPS32, stored) * covered
    # Moving the data changes a variance v by at most 2 * moved * sqrt(v) + moved**2, which is no
    # more than share * v + moved**2 * (1 + 1 / share).
    share = 2.0**-10 if block > 1 else 2.0**-16
    mean = multiply_add(total, per_entry, moved * (1.0 / covered))
    query_sum = abs(knots.first_sum) + abs(knots.last_sum) + 1e-9
    return Errors(
        moved=moved,
        mean=mean,
        variance_share=share,
        variance=multiply_add(moved * moved, 1.0 + 1.0 / share, slid) * 1.01,
        roughness=multiply_add(sums.roughness, sums.error, _FAINT_SQUARE),
        dot=multiply_add(mean, query_sum, multiply_add(norm, products, moved)),
        clear_variance=multiply_add(
            sums.energy, (products / _DOUBTFUL_NORM) ** 2, slid * (1 / _DOUBTFUL_VARIANCE)
        ),
    )
