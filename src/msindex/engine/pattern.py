"""The query as the kernels see it, with the order in which its bounds will be tightened."""

import math
from typing import NamedTuple

import numpy as np

from msindex.compiled import heap
from msindex.compiled.jit import ZERO, Floats, HotKernel, Ints, helper
from msindex.compiled.simd import (
    LANES,
    evens,
    first_lanes,
    lane_sum,
    load,
    multiply_add,
    odds,
    splat,
    store,
    where,
)
from msindex.engine.distance import inverse_deviation, moments, standardised
from msindex.summaries.blocks import COARSEST, FINEST, coarsest_shift
from msindex.support.tuning import Tuning

ORIGIN, MEAN, SPREAD, WEIGHT = 0, 1, 2, 3
SLOT, SHIFT = 0, 1
_LEVELS = COARSEST + 1


class Pattern(NamedTuple):
    """A *slot* is a position in the list of queried channels."""

    target: Floats  # (slots, padded length), z-normalised if `normalize`
    shape: Floats  # (slots, 4): the mean is ORIGIN + MEAN, the centred norm is SPREAD; WEIGHT
    channels: Ints  # (slots,)
    steps: Ints  # (steps, 2): bound this SLOT from blocks of 1 << SHIFT samples; 0 is MASS
    gains: Floats  # (steps,): roughly what a step adds to the bound
    order: Ints  # slots, in the order to verify them
    length: int
    normalize: bool
    coarsest: int  # no step has a larger shift
    use_fft: bool
    weigh_costs: bool
    slice_cycles: int


@helper
def _residual_shares(
    values: Floats, length: int, origin: float, scale: float, work: Floats, shares: Floats
) -> None:
    """The share of the energy that block means miss, by shift: a Haar transform."""
    source, count, missed = values, length, 0.0
    shares[0] = 0.0
    for shift in range(1, _LEVELS):
        count, details = count // 2, splat(0.0)
        for at in range(0, count, LANES):
            first = (load(source, 2 * at) - origin) * scale
            second = (load(source, 2 * at + LANES) - origin) * scale
            left, right = evens(first, second), odds(first, second)
            detail = where(first_lanes(count - at), left - right, 0.0)
            details = multiply_add(detail, detail, details)
            store(work, at, left + right)
        missed += lane_sum(details) / (1 << shift)
        shares[shift] = missed
        source, origin, scale = work, 0.0, 1.0


@helper
def _cost(shift: int) -> float:
    return 1.0 / (1 << shift) + 0.01


@helper
def _next_step(slack: Floats, shift: int, allowed: int) -> tuple[float, int]:
    """The finer shift that removes the most slack for its cost, and that rate."""
    best_rate, best_shift = -1.0, -1
    for finer in range(shift - 1, -1, -1):
        if allowed >> finer & 1 and (finer <= shift - 2 or allowed & ((1 << finer) - 1) == 0):
            rate = max(slack[shift] - slack[finer], 0.0) / _cost(finer)
            if rate > best_rate:
                best_rate, best_shift = rate, finer
    return best_rate, best_shift


@HotKernel
def _prepare(query: Floats, pattern: Pattern, profile: Floats, allowed: int, work: Floats) -> int:
    """Fill in the pattern. Return the number of steps, or -1 if the query is not finite.

    Each channel starts with its coarsest blocks, the most telling channel first. Finer steps
    follow by the slack they remove per unit of work, judged from the query's own roughness:
    smooth channels climb down the block sizes, and noisy ones go straight to MASS.
    """
    length, slots, steps = pattern.length, len(query), pattern.steps
    slack = work[: slots * _LEVELS]
    keys, items, levels = work[slots * _LEVELS :], pattern.order, work[slots * (_LEVELS + 1) :]
    size = ZERO
    for slot in range(slots):
        target, shape = pattern.target[slot], pattern.shape[slot]
        for at in range(0, length - LANES + 1, LANES):
            store(target, at, load(query[slot], at))
        for at in range(length & -LANES, len(target)):
            target[at] = query[slot, at] if at < length else 0.0
        origin, gain, mean, energy = moments(target, ZERO, length)
        if not math.isfinite(energy):
            return -1
        if pattern.normalize:
            scale = inverse_deviation(energy, length)
            for at in range(0, length, LANES):
                store(target, at, standardised(load(target, at), origin, gain, mean, scale))
            origin, mean, spread = 0.0, 0.0, math.sqrt(length) if energy else 0.0
            typical = float(length)
        else:
            mean, spread = mean / gain, math.sqrt(energy) / gain
            spread = spread if spread > 1e-290 else 0.0
            level, usual = profile[pattern.channels[slot], 0], profile[pattern.channels[slot], 1]
            typical = spread**2 + length * (usual**2 + (origin + mean - level) ** 2)
        shape[ORIGIN], shape[MEAN], shape[SPREAD] = origin, mean, spread
        shares = slack[slot * _LEVELS :]
        _residual_shares(target, length, origin, 1 / spread if spread else 0.0, levels, shares)
        if pattern.normalize:
            typical *= 1.5 - shares[pattern.coarsest] if energy else 0.5
        for shift in range(1, _LEVELS):  # interpolation adds to the slack; so do uncovered ends
            share = min(2.0 * shares[shift], 0.5 + 0.5 * shares[shift])
            ends = (1 << shift) / length * (spread**2 if spread else typical * pattern.normalize)
            shares[shift] = shape[WEIGHT] * (share * spread**2 + ends * max(1.0 - share, 0.0))
        size = heap.push(keys, items, size, -shape[WEIGHT] * typical, slot)
    count = 0
    while size:
        steps[count, SLOT], steps[count, SHIFT] = items[0], pattern.coarsest
        pattern.gains[count] = -keys[0]
        size, count = heap.pop(keys, items, size), count + 1
    for done in range(len(steps)):
        if done >= slots:
            if not size:
                break
            steps[count, SLOT], steps[count, SHIFT] = items[0] // _LEVELS, items[0] % _LEVELS
            pattern.gains[count] = -keys[0] * _cost(steps[count, SHIFT])
            size, count = heap.pop(keys, items, size), count + 1
        slot = steps[done, SLOT]
        rate, finer = _next_step(slack[slot * _LEVELS :], steps[done, SHIFT], allowed)
        if finer >= 0:
            size = heap.push(keys, items, size, -rate, slot * _LEVELS + finer)
    # Verify first where bounds are weakest. That is the order of the channels' last steps.
    for slot in range(slots):
        keys[slot] = 0.0
    left = slots
    for done in range(count - 1, -1, -1):
        if not keys[steps[done, SLOT]]:
            keys[steps[done, SLOT]], left = 1.0, left - 1
            pattern.order[left] = steps[done, SLOT]
    return count if allowed else 0


def make_pattern(
    query: Floats,
    channels: Ints,
    weights: Floats | float,
    normalize: bool,
    profile: Floats,
    stages: tuple[bool, bool],
    tuning: Tuning,
) -> Pattern | None:
    """None if the query is not finite. `stages` allows block bounds and MASS."""
    slots, length = query.shape
    coarsest = coarsest_shift(length) if stages[0] else 0
    allowed = ((2 << coarsest) - 1) & -(1 << FINEST) | stages[1]
    shape = np.empty((slots, 4))
    shape[:, WEIGHT] = weights
    steps = np.empty((slots * (coarsest + 1), 2), np.int64)
    gains = np.empty(len(steps))
    padded = (length + 3 * LANES - 1) & -LANES
    target, order = np.empty((slots, padded)), np.empty(slots, np.int64)
    options = (length, normalize, coarsest, tuning.fft, tuning.weigh_costs, tuning.slice_cycles)
    work = np.zeros(slots * (_LEVELS + 1) + length // 2 + 3 * LANES)
    count = _prepare(
        query,
        Pattern(target, shape, channels, steps, gains, order, *options),
        profile,
        allowed,
        work,
    )
    return (
        Pattern(target, shape, channels, steps[:count], gains, order, *options)
        if count >= 0
        else None
    )
