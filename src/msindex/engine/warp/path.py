"""The cheapest path of one match, in memory that grows with the root of its length.

The table is filled in strips of rows, and only the row before each strip is kept. The path is
then traced from its end, through each strip as it is filled again.
"""

import math

import numpy as np

from msindex.compiled.arrays import Floats, Ints
from msindex.compiled.jit import kernel
from msindex.engine.warp.recurrence import rows_met


@kernel
def _fill_strip(query: Floats, window: Floats, weights: Floats, first: int, strip: Floats) -> None:
    """Row 1 + n of the strip is for the window's row `first + n`, laid out as in recurrence.py."""
    band = strip.shape[1] // 2 - 1
    for line in range(1, len(strip)):
        at = first + line - 1
        left = math.inf
        begin, stop = rows_met(at, band, len(query))
        for other in range(begin, stop):
            cell = other - at + band
            cost = 0.0
            for slot in range(len(weights)):
                cost += weights[slot] * (window[at, slot] - query[other, slot]) ** 2
            left = min(strip[line - 1, cell], strip[line - 1, cell + 1], left) + cost
            strip[line, cell] = left


def cheapest_path(query: Floats, window: Floats, weights: Floats, band: int) -> Ints:
    """(query row, window row) pairs, for transformed (slots, length). Ties go diagonally."""
    query = query.T.copy()
    window = window.T.copy()
    weights = weights.copy()
    length = len(query)
    height = max(math.isqrt(len(query)), 256)

    def strip_from(first: int, before: Floats) -> Floats:
        strip = np.full((min(height, length - first) + 1, 2 * band + 2), math.inf)
        strip[0] = before
        _fill_strip(query, window, weights, first, strip)
        return strip

    firsts = range(0, length, height)
    befores = [np.where(np.arange(2 * band + 2) == band, 0.0, math.inf)]
    for first in firsts[:-1]:
        befores.append(strip_from(first, befores[-1])[-1].copy())
    at = length - 1
    cell = band
    path = []
    for first, before in zip(reversed(firsts), reversed(befores), strict=True):
        strip = strip_from(first, before)
        while at >= first:
            path.append((at + cell - band, at))
            line = at - first + 1
            diagonal, above = strip[line - 1, cell : cell + 2]
            left = strip[line, cell - 1] if cell else math.inf
            if diagonal <= min(above, left):
                at -= 1
            elif above <= left:
                at -= 1
                cell += 1
            else:
                cell -= 1
    return np.array(path[::-1])
