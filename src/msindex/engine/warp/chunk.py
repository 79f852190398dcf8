"""Reading a *chunk*: consecutive windows that all hold one sample, the *pivot*.

Samples are centred on the pivot, and summed outward from it. So a window's sums hold nothing
from outside it, and neither an offset nor a spike next door costs any precision. A window's
transform is then `sample * scale + offset`, in float32, in the query's unit.
"""

import math
from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import EPS32, Floats, Singles, aligned, row, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.integers import round_down, round_up
from msindex.compiled.jit import helper, subroutine
from msindex.compiled.simd import (
    INVERSE_ROOT_ERROR,
    Vector,
    backwards,
    first_lanes,
    first_true,
    inverse_root,
    lane_max,
    lane_sum,
    larger,
    last_lane,
    last_true,
    load,
    multiply_add,
    narrow,
    prefetch,
    running_sum,
    singles,
    store,
    where,
)
from msindex.engine.measures import CENTRED, NORMALISED, RAW, keeps_units
from msindex.engine.prepared import Slot
from msindex.engine.warp.template import Template

_LARGEST = float(np.finfo(float).max)
_LEAST_CHANGE = 1e-8  # what the smaller change beside the pivot is scaled to
_LOUD_ENERGY = 1e30  # past it, float32 sums are not trusted
_FAINT_ENERGY = 1e-30  # all that underflow can lose of an energy
_FAINT_SAMPLE = 1e-20  # and of a sample
_MOST_RELATIVE_ERROR = 0.1
_AHEAD = 512  # samples that are fetched from memory before they are needed


class WarpChunk(NamedTuple):
    # By slot and sample
    samples: Singles
    fine_sums: Singles  # over the rows of a fine mean
    extremes: Singles  # the highest in the band around each; then the lowest, negated
    # By slot and window
    scales: Singles
    offsets: Singles
    # By window
    totals: Singles  # a bound, or infinity once it is ruled out
    sums: Singles
    energies: Singles
    spare: Singles  # by sample


class Extent(NamedTuple):
    """Of a chunk. Its pivot is the first sample of its last window."""

    first: int  # the position of its first window
    windows: int
    length: int


def new_warp_chunk(template: Template) -> WarpChunk:
    length, slots = template.samples.shape
    by_sample, by_window = (round_up(rows, LANES) + 4 * LANES for rows in (3 * length, length))

    def by_slot(room: int) -> Singles:
        return aligned(slots * room, np.float32).reshape(slots, room)

    return WarpChunk(
        samples=by_slot(by_sample),
        fine_sums=by_slot(by_sample),
        extremes=by_slot(3 * round_up(template.side, LANES)),
        scales=by_slot(by_window),
        offsets=by_slot(by_window),
        totals=aligned(by_window, np.float32),
        sums=aligned(by_window, np.float32),
        energies=aligned(by_window, np.float32),
        spare=aligned(by_sample, np.float32),
    )


@helper
def most_windows(length: int) -> int:
    return round_down(length, LANES) if length >= LANES else length


@helper
def samples_in(extent: Extent) -> int:
    return extent.windows + extent.length - 1


@helper
def _are_outside(values: Floats, at: int, low: float, high: float) -> Vector:
    some = load(values, at)
    return where((some >= low) & (some <= high), some * 0.0, 1.0) != 0.0


@subroutine
def run_in_range(values: Floats, extent: Extent, low: float, high: float) -> tuple[int, int]:
    """The samples around the pivot that lie in a range. `values` begins with the chunk."""
    pivot = extent.windows - 1
    samples = samples_in(extent)
    at = round_down(pivot, LANES)
    last_bad = -1
    while at >= 0 and last_bad < 0:
        lane = last_true(_are_outside(values, at, low, high) & first_lanes(pivot + 1 - at))
        last_bad = at + lane if lane >= 0 else -1
        at -= LANES
    stop = pivot
    good = LANES
    while stop < samples and good == LANES:
        good = first_true(_are_outside(values, stop, low, high))
        stop += good
    return last_bad + 1, min(stop, samples)


@helper
def fill(array: Singles, first: int, stop: int, value: float) -> None:
    for at in range(first, stop):
        array[at] = value


@helper
def keep_windows_within(run: tuple[int, int], extent: Extent, totals: Singles) -> None:
    fill(totals, 0, run[0], math.inf)
    fill(totals, max(run[1] - extent.length + 1, 0), extent.windows, math.inf)


@helper
def _scale_by_changes(values: Floats, extent: Extent) -> float:
    """A scale that suits the faintest window which is not constant.

    Each such window holds one of the two changes nearest to the pivot.
    """
    pivot = values[extent.windows - 1]
    first, stop = run_in_range(values, extent, pivot, pivot)
    least = math.inf
    if first > 0 and abs(values[first - 1] - pivot) < least:
        least = abs(values[first - 1] - pivot)
    if stop < samples_in(extent) and abs(values[stop] - pivot) < least:
        least = abs(values[stop] - pivot)
    return _LEAST_CHANGE / least if least < math.inf else 1.0


@helper
def _centre(values: Floats, extent: Extent, scale: float, samples: Singles) -> float:
    """Return the energy of all the samples."""
    pivot = values[extent.windows - 1]
    count = samples_in(extent)
    energy = singles(0.0)
    for at in range(0, count, LANES):
        prefetch(values, at + _AHEAD)
        prefetch(values, at + _AHEAD + LANES // 2)
        some = narrow((load(values, at) - pivot) * scale)
        if at + LANES > count:
            some = where(first_lanes(count - at), some, 0.0)
        store(samples, at, some)
        energy = multiply_add(some, some, energy)
    return lane_sum(energy)


@helper
def _energy_without_missing(values: Floats, extent: Extent, chunk: WarpChunk, at: int) -> float:
    """Rule out the windows with a missing value, and clear what lies beyond the others.

    Return the energy of what is left.
    """
    run = run_in_range(values, extent, -_LARGEST, _LARGEST)
    samples = row(chunk.samples, at)
    keep_windows_within(run, extent, tail(chunk.totals, 0))
    fill(samples, 0, run[0], 0.0)
    fill(samples, run[1], samples_in(extent), 0.0)
    energy = singles(0.0)
    for first in range(0, samples_in(extent), LANES):
        energy = multiply_add(load(samples, first), load(samples, first), energy)
    return lane_sum(energy)


@helper
def _sum_outward(samples: Singles, extent: Extent, sums: Singles, energies: Singles) -> None:
    """Each window's sum, and its sum of squares."""
    windows = extent.windows
    length = extent.length
    total = energy = singles(0.0)
    for at in range(round_down(windows - 1, LANES), -1, -LANES):
        some = backwards(where(first_lanes(windows - at), load(samples, at), 0.0))
        total = running_sum(some) + last_lane(total)
        energy = running_sum(some * some) + last_lane(energy)
        store(sums, at, backwards(total))
        store(energies, at, backwards(energy))
    total = energy = singles(0.0)
    for at in range(windows, length - 1, LANES):  # every window holds these
        some = where(first_lanes(length - 1 - at), load(samples, at), 0.0)
        total = total + some
        energy = multiply_add(some, some, energy)
    total = singles(lane_sum(total))
    energy = singles(lane_sum(energy))
    for at in range(0, windows, LANES):  # if the first of these is the pivot, it is 0
        some = load(samples, at + length - 1)
        total = running_sum(some) + last_lane(total)
        energy = running_sum(some * some) + last_lane(energy)
        store(sums, at, load(sums, at) + total)
        store(energies, at, load(energies, at) + energy)


@helper
def _sum_error(length: int) -> float:
    """The rounding error of a window's sum, relative to the sizes of the terms."""
    return (length / LANES + 24.0) * EPS32


@helper
def _variances(chunk: WarpChunk, first: int, length: int) -> Vector:
    """The variances of 16 windows. Each is off by at most three sum errors of its energy."""
    sums = load(chunk.sums, first)
    return multiply_add(sums * (-1.0 / length), sums, load(chunk.energies, first))


@helper
def _rule_out_amplitudes(chunk: WarpChunk, extent: Extent, slot: Slot, scale: float) -> None:
    least, most = slot.least_norm * scale, slot.most_norm * scale
    least, most = min(least * least, _LOUD_ENERGY), most * most
    for first in range(0, extent.windows, LANES):
        variances = _variances(chunk, first, extent.length)
        totals = load(chunk.totals, first)
        errors = multiply_add(
            load(chunk.energies, first), 4 * _sum_error(extent.length), _FAINT_ENERGY
        )
        totals = where(variances + errors < least, math.inf, totals)
        store(chunk.totals, first, where(variances - errors > most, math.inf, totals))


@helper
def _set_transform(chunk: WarpChunk, at: int, first: int, scales: Vector, length: int) -> None:
    store(row(chunk.scales, at), first, scales)
    store(row(chunk.offsets, at), first, load(chunk.sums, first) * (-1.0 / length) * scales)


@helper
def _normalise(chunk: WarpChunk, extent: Extent, at: int, gain: float) -> float:
    """Return the relative error of the scales."""
    worst = singles(0.0)  # energy over variance
    for first in range(0, extent.windows, LANES):
        energies = load(chunk.energies, first)
        variances = larger(_variances(chunk, first, extent.length), energies * EPS32)
        inverse = where(energies > 0.0, inverse_root(variances), 0.0)
        _set_transform(chunk, at, first, inverse * (gain * math.sqrt(extent.length)), extent.length)
        is_alive = load(chunk.totals, first) < math.inf
        worst = larger(where(is_alive, energies * inverse * inverse, 0.0), worst)
    return 3 * _sum_error(extent.length) * lane_max(worst) + 2 * INVERSE_ROOT_ERROR


@helper
def _relate_to_means(chunk: WarpChunk, extent: Extent, at: int, gain: float, pivot: float) -> None:
    """The means' relative error must be under 1, or a positive one could seem not to be."""
    for first in range(0, extent.windows, LANES):
        means = multiply_add(load(chunk.sums, first), 1.0 / extent.length, pivot)
        varies = load(chunk.energies, first) > 0.0
        _set_transform(chunk, at, first, where(varies, gain / means, 0.0), extent.length)
        totals = load(chunk.totals, first)
        store(chunk.totals, first, where(varies & (means <= 0.0), math.inf, totals))


@helper
def read_slot(
    values: Floats,
    extent: Extent,
    slot: Slot,
    at: int,
    template: Template,
    limit: float,
    chunk: WarpChunk,
) -> float:
    """Set one slot's samples, scales and offsets. `values` begins with the chunk.

    Return how far rounding can move a window within the limit, along any path; or infinity.
    No transformed sample of such a window lies beyond `reach`, which bounds every error.
    """
    length = extent.length
    gain = template.gains[at]
    pivot = values[extent.windows - 1]
    if not math.isfinite(pivot):
        fill(tail(chunk.totals, 0), 0, extent.windows, math.inf)
        return 0.0
    measure = slot.measure if gain else RAW
    scale = gain if keeps_units(measure) else _scale_by_changes(values, extent)
    if not _centre(values, extent, scale, row(chunk.samples, at)) < _LOUD_ENERGY:
        is_loud = not _energy_without_missing(values, extent, chunk, at) < _LOUD_ENERGY
        if is_loud and not keeps_units(measure):
            return math.inf
    _sum_outward(row(chunk.samples, at), extent, chunk.sums, chunk.energies)
    if slot.has_amplitude:
        _rule_out_amplitudes(chunk, extent, slot, scale)
    reach = template.largest[at] + math.sqrt(limit)
    error = 8 * EPS32
    if measure == NORMALISED:
        error += _normalise(chunk, extent, at, gain)
    elif keeps_units(measure):
        for first in range(0, extent.windows, LANES):
            _set_transform(chunk, at, first, singles(1.0), length)
            if measure != CENTRED:
                store(row(chunk.offsets, at), first, singles((pivot - template.origins[at]) * gain))
    else:
        error += 3 * _sum_error(length) * reach / gain  # of a mean, and so of its scale
        if error < _MOST_RELATIVE_ERROR:
            _relate_to_means(chunk, extent, at, gain, pivot * scale)
    if not error < _MOST_RELATIVE_ERROR:
        return math.inf
    each = (3 * _sum_error(length) + 64 * EPS32) * reach + _FAINT_SAMPLE
    return error * math.sqrt(limit) + math.sqrt(2 * length) * (error * template.largest[at] + each)
