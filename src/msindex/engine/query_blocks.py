"""One query channel, summarised for one block size.

A *cell* is the 1 << shift consecutive windows that lie over the same K whole data blocks. They
meet those blocks at phases 0 to size - 1. The query is summarised at two *knots*, phases 0 and
size, together with how far the phases between stray from the straight line between the knots.
Everything refers to the query centred and scaled to norm 1. docs/how-it-works.md derives it.
"""

import math

import numpy as np

from msindex.compiled.jit import EPS64, Floats, Singles, helper
from msindex.compiled.simd import (
    LANES,
    Vector,
    element,
    first_lanes,
    lane_max,
    larger,
    last_lane,
    load,
    multiply_add,
    narrow,
    root,
    running_sum,
    splat,
    store,
    where,
)
from msindex.engine.pattern import MEAN, ORIGIN, SPREAD

# Fields. The first three come in pairs, one for each knot.
SUM = 0  # of the query over the covered span
INSIDE = 2  # at most its centred energy over the span
OUTSIDE = 4  # at least the norm of the rest of the query
ROUGH = 6  # at least the norm of what block means and interpolation miss
BEND = 7  # the weight of the data's block-to-block steps in its own roughness
LEVEL = 8  # the middle of the span's mean over the phases
LEVEL_RANGE = 9  # and half its range
READY = 10
HAS_SPECTRUM = 11


@helper
def _span(sums: Floats, squares: Floats, phase: int, covered: int) -> tuple[float, float]:
    """The query's sum and centred energy over the span at one phase."""
    total = sums[phase + covered] - sums[phase]
    return total, squares[phase + covered] - squares[phase] - total * total / covered


@helper
def _most(lanes: Vector, values: Vector) -> float:
    return lane_max(where(lanes, values, 0.0))


@helper
def summarise_query(
    target: Floats,
    shape: Floats,
    length: int,
    shift: int,
    count: int,
    work: Floats,
    fields: Floats,
    taps: Singles,
) -> None:
    """Fill `fields`, and `taps` with the query's sums over count + 1 blocks."""
    size, sums, squares = 1 << shift, work[0], work[1]
    scale = 1.0 / shape[SPREAD] if shape[SPREAD] else 0.0
    sum_carry = square_carry = splat(0.0)
    for at in range(0, length, LANES):
        values = (load(target, at) - shape[ORIGIN] - shape[MEAN]) * scale
        if not shift:
            store(taps, at, narrow(values))
        running, energy = running_sum(values), running_sum(values * values)
        store(sums, at + 1, running + sum_carry)
        store(squares, at + 1, energy + square_carry)
        sum_carry, square_carry = sum_carry + last_lane(running), square_carry + last_lane(energy)
    covered, error = count << shift, 1e-12 + 16 * EPS64 * length
    first_sum, first_inside = _span(sums, squares, 0, covered)
    last_sum, last_inside = _span(sums, squares, size if shift else 0, covered)
    first_outside = math.sqrt(max(1.0 - first_inside, 0.0))
    last_outside = math.sqrt(max(1.0 - last_inside, 0.0))
    sag = bulge = residual = stray = steps = 0.0
    lowest = highest = first_sum
    if shift:
        for block in range(count + 1):
            taps[block] = np.float32(sums[(block + 1) << shift] - sums[block << shift])
            steps += (taps[block] - taps[max(block - 1, 0)]) ** 2
        for phase in range(0, size, LANES):  # a lane for each phase
            real = first_lanes(size - phase)
            part = (running_sum(splat(1.0)) + (phase - 1.0)) / size
            total = load(sums, phase + covered) - load(sums, phase)
            energy = load(squares, phase + covered) - load(squares, phase)
            inside = energy - total * total / covered
            lowest = min(lowest, -lane_max(where(real, 0.0 - total, -math.inf)))
            highest = max(highest, lane_max(where(real, total, -math.inf)))
            sag = max(sag, _most(real, first_inside + part * (last_inside - first_inside) - inside))
            chord = first_outside + part * (last_outside - first_outside)
            bulge = max(bulge, _most(real, root(larger(1.0 - inside, 0.0) + error) - chord))
            # How far the running sum at this phase is from the line between the knots. A
            # straight trend in that only meets the data's mean, so it is taken out.
            trend = load(sums, phase) - sums[0] - part * (sums[size] - sums[0])
            slope = (total - first_sum - part * (last_sum - first_sum)) / count
            means = strays = splat(0.0)
            here = load(sums, phase)
            for at in range(0, covered, size):
                there, knot = load(sums, at + size + phase), element(sums, at)
                means = multiply_add(there - here, there - here, means)
                off = here - multiply_add(part, element(sums, at + size) - knot, trend + knot)
                strays, trend, here = multiply_add(off, off, strays), trend + slope, there
            residual = max(residual, _most(real, energy - means / size))
            stray = max(stray, _most(real, strays))
    bend = 0.0
    if shift:  # any positive weight is valid; this one is best for data like the query
        bend = min(max(size * math.sqrt(stray / (steps + 1e-30)), size / 64), 4.0 * size)
        fields[ROUGH] = math.sqrt(residual + stray / bend + error)
    fields[SUM], fields[SUM + 1] = first_sum, last_sum
    fields[INSIDE], fields[INSIDE + 1] = first_inside - sag - error, last_inside - sag - error
    fields[OUTSIDE], fields[OUTSIDE + 1] = first_outside + bulge, last_outside + bulge
    fields[BEND] = bend
    fields[LEVEL] = (highest + lowest) / (2 * covered)
    fields[LEVEL_RANGE] = (highest - lowest) / (2 * covered) + error
    fields[READY] = 1.0
