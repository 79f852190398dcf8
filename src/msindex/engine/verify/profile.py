"""The distance at every start: from MASS in float64, and verified where that leaves a doubt."""

import math

import numpy as np

from msindex.compiled.arrays import Floats, Records, aligned
from msindex.compiled.integers import divide_up
from msindex.compiled.jit import kernel
from msindex.engine.bounds.precise import bounded_sections, section_sizes
from msindex.engine.prepared import Prepared
from msindex.engine.select.candidates import Tally
from msindex.engine.verify.window import Verifier, new_verifier, weighted_square
from msindex.support.parallel import checkpoint

_TOLERANCE = 1.0 + 1e-6  # between two bounds on a square, whose roots are half as far apart
_CYCLES_AT_A_TIME = 1e8


@kernel
def _settle(
    values: Floats,
    first: int,
    bounds: tuple[Floats, Floats],
    prepared: Prepared,
    verifier: Verifier,
    tallies: Records,
    into: Floats,
) -> int:
    """Fill in the distances of the windows from `first` on, for some time. Return how many."""
    lows, highs = bounds
    tally = tallies[0]
    tally.cycles = 0.0
    for at in range(len(into)):
        square = lows[at]
        if not highs[at] <= square * _TOLERANCE and square != math.inf:
            if tally.cycles > _CYCLES_AT_A_TIME:
                return at
            square = weighted_square(values, first + at, prepared, verifier, tally, 1.7e308)
        into[at] = math.sqrt(square)
    return len(into)


def distance_profile(values: Floats, starts: int, prepared: Prepared) -> Floats:
    """The distances for the first `starts` windows of read-only, padded `values`.

    The query's allowed ranks and ranges are the caller's to apply.
    """
    profile = np.empty(starts)
    done = 0
    verifier = new_verifier(len(prepared.slots), prepared.length)
    tallies = aligned(1, Tally.dtype)
    numbers = np.arange(divide_up(starts, section_sizes(prepared.length)[1]))
    for lows, highs in bounded_sections(values, prepared, numbers):
        first, stop = done, min(done + lows.size, starts)
        while done < stop:
            checkpoint()
            bounds = (lows.ravel()[done - first :], highs.ravel()[done - first :])
            done += _settle(values, done, bounds, prepared, verifier, tallies, profile[done:stop])
    return profile
