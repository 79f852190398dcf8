"""Looking for witnesses of the window with the highest bound: first in the rows nearest to it,
and then where the outlines are most alike.

The scan only guesses, from means of blocks in float32. Each chunk's best guess is then verified.
"""

import math
from typing import NamedTuple

from msindex.compiled.arrays import Floats, Ints, Records, Singles, row, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.jit import helper, kernel, subroutine
from msindex.compiled.simd import (
    first_lanes,
    first_true,
    lane_max,
    lane_min,
    larger,
    load,
    multiply_add,
    narrow,
    singles,
    smaller,
    splat,
    store,
    where,
    widen,
)
from msindex.discovery.kernels.outlines import (
    CHUNK,
    NONE,
    Outlines,
    compare_outlines,
    likeliest,
    note_lowest,
    outline,
    rule_out,
)
from msindex.discovery.kernels.windows import (
    OTHER_SERIES,
    OWN_SERIES,
    Windows,
    distance_to,
    make_target,
    rounding_floor,
)
from msindex.discovery.kernels.witnesses import Scores, follow, offer, tighten
from msindex.engine.measures import RAW

LEAF = 64  # windows in a leaf of the tournament
PAUSED = -2
FINISHED = 1 << 40  # as a reach
_STRIP = 4 * LANES
_MORE_PLACES = 4  # times as many as at the last look at the outlines


class Scan(NamedTuple):
    chunks: Ints  # the first positions of those that hold a possible match
    series_edges: Ints  # each series' first position, and the end
    among: int  # which series a window's matches come from
    block: int  # samples
    most_reach: int  # then the outlines take over
    fewest_places: int  # that they suggest at a time
    most_places: int  # then a search takes over
    reaches: Ints  # by position: the chunks that are scanned on each side
    places: Ints  # by position: how many the outlines have suggested
    outlines: Outlines


class ScanScratch(NamedTuple):
    """One thread's."""

    tournament: Floats  # a binary tree over its leaves: each node is at least their highest bound
    target: Floats
    taps: Singles  # by channel: the target's block means, centred and at unit size
    samples: Singles
    block_sums: Singles
    guesses: Floats
    sums: Records
    witnesses: Ints  # the window's, before a scan
    outline: Singles
    gaps: Singles  # of each outline from that
    lowest: Singles  # of each group


class Zone(NamedTuple):
    """A window's matches start in [first, stop), but not in [gap_first, gap_stop)."""

    first: int
    gap_first: int
    gap_stop: int
    stop: int


@helper
def _count_up_to(rising: Ints, value: int) -> int:
    low, high = 0, len(rising)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rising[middle] <= value else (low, middle)
    return low


@helper
def _zone_of(scan: Scan, start: int, length: int) -> Zone:
    series = _count_up_to(scan.series_edges, start)
    end = scan.series_edges[-1]
    first, stop = scan.series_edges[series - 1], scan.series_edges[series]
    if scan.among == OTHER_SERIES:
        return Zone(0, first, stop, end)
    if scan.among == OWN_SERIES:
        return Zone(first, start - length + 1, start + length, stop)
    return Zone(0, start - length + 1, start + length, end)


@helper
def _make_taps(windows: Windows, start: int, block: int, scratch: ScanScratch) -> None:
    count = windows.length // block
    for channel in range(len(windows.measures)):
        target = row(scratch.target, channel)
        norm = windows.norms[channel, start]
        mean = 0.0
        for at in range(count * block):
            mean += target[at] - target[0]
        for tap in range(count):
            total = -mean / count
            for at in range(tap * block, (tap + 1) * block):
                total += target[at] - target[0]
            scratch.taps[channel, tap] = total / (block * norm) if norm else 0.0


@helper
def _sum_blocks(values: Floats, count: int, gain: float, block: int, scratch: ScanScratch) -> None:
    """The sum of `block` samples from each position on, about a common origin."""
    origin = values[count // 2] if math.isfinite(values[count // 2]) else values[0]
    for at in range(0, count, LANES):
        store(scratch.samples, at, narrow((load(values, at) - origin) * gain))
    for at in range(0, count, LANES):
        total = load(scratch.samples, at)
        for offset in range(1, block):
            total = total + load(scratch.samples, at + offset)
        store(scratch.block_sums, at, total)


@subroutine
def _slide_taps(sums: Singles, taps: Singles, count: int, block: int, dots: Singles) -> None:
    for first in range(0, CHUNK, _STRIP):
        a = b = c = d = singles(0.0)
        for tap in range(count):
            at = first + tap * block
            a = multiply_add(load(sums, at), taps[tap], a)
            b = multiply_add(load(sums, at + LANES), taps[tap], b)
            c = multiply_add(load(sums, at + 2 * LANES), taps[tap], c)
            d = multiply_add(load(sums, at + 3 * LANES), taps[tap], d)
        store(dots, first, a)
        store(dots, first + LANES, b)
        store(dots, first + 2 * LANES, c)
        store(dots, first + 3 * LANES, d)


@helper
def _guess_channel(
    windows: Windows, channel: int, start: int, first: int, block: int, scratch: ScanScratch
) -> None:
    """Add a chunk's squared distances on one channel, less what is the same for all."""
    length = windows.length
    weight = windows.weights[channel]
    norm = windows.norms[channel, start]
    gain = windows.scales[channel, start] / norm if norm else 0.0
    count = min(CHUNK + length - 1, windows.values.shape[1] - LANES - first)
    _sum_blocks(tail(row(windows.values, channel), first), count, gain, block, scratch)
    dots = tail(scratch.samples, 0)
    taps = row(scratch.taps, channel)
    _slide_taps(tail(scratch.block_sums, 0), taps, length // block, block, dots)
    factor = -2.0 * norm / gain if gain else 0.0
    for at in range(0, CHUNK, LANES):
        norms = load(row(windows.norms, channel), first + at)
        scales = load(row(windows.scales, channel), first + at)
        squares = multiply_add(widen(load(dots, at)), scales * factor, norms * norms)
        if windows.measures[channel] == RAW:
            levels = load(row(windows.means, channel), first + at) - windows.means[channel, start]
            squares = multiply_add(levels * length, levels, squares)
        store(scratch.guesses, at, multiply_add(squares, weight, load(scratch.guesses, at)))


@subroutine
def _best_guess(
    windows: Windows,
    barred: Singles,
    start: int,
    first: int,
    zone: Zone,
    block: int,
    scratch: ScanScratch,
) -> int:
    """The position of the likeliest match in the chunk from `first`, or NONE."""
    for at in range(0, CHUNK, LANES):
        penalties = widen(load(barred, first + at))
        here = first + at
        in_gap = where(first_lanes(zone.gap_first - here), penalties, math.inf)
        penalties = where(first_lanes(zone.gap_stop - here), in_gap, penalties)
        penalties = where(first_lanes(zone.first - here), math.inf, penalties)
        store(scratch.guesses, at, where(first_lanes(zone.stop - here), penalties, math.inf))
    for channel in range(len(windows.measures)):
        _guess_channel(windows, channel, start, first, block, scratch)
    best = NONE
    least = math.inf
    for at in range(0, CHUNK, LANES):
        guesses = smaller(load(scratch.guesses, at), splat(math.inf))
        lowest = lane_min(guesses)
        if lowest < least:
            best = first + at + first_true(guesses == lowest)
            least = lowest
    return best


@subroutine
def _try_chunk(
    windows: Windows,
    scores: Scores,
    start: int,
    first: int,
    zone: Zone,
    block: int,
    scratch: ScanScratch,
) -> None:
    guess = _best_guess(windows, scores.barred, start, first, zone, block, scratch)
    if guess != NONE:
        distance = distance_to(windows, scratch.target, guess, scores.bounds[start])
        offer(scores, start, guess, distance, windows.length)


@helper
def _scan_nearby(
    windows: Windows, scores: Scores, scan: Scan, start: int, zone: Zone, scratch: ScanScratch
) -> int:
    """The next portion, which is half as large as all before it. Return the chunks that it took."""
    reach = scan.reaches[start]
    before = _count_up_to(scan.chunks, zone.gap_first - 1) - 1
    after = _count_up_to(scan.chunks, zone.gap_stop - CHUNK)
    taken = 0
    scan.reaches[start] = reach + reach // 2 + 1
    for away in range(reach, scan.reaches[start]):
        for place in (after + away, before - away):
            first = scan.chunks[place] if 0 <= place < len(scan.chunks) else zone.stop
            if zone.first - CHUNK < first < zone.stop:
                _try_chunk(windows, scores, start, first, zone, scan.block, scratch)
                taken += 1
    if not taken:
        scan.reaches[start] = FINISHED
    return taken


@helper
def _scan_likely(
    windows: Windows, scores: Scores, scan: Scan, start: int, zone: Zone, scratch: ScanScratch
) -> int:
    """The next places that the outlines suggest. Return the chunks that this is worth."""
    outlines = scan.outlines
    gaps = scratch.gaps
    outline(windows, outlines, start, tail(scratch.outline, 0), 1)
    compare_outlines(outlines, tail(scratch.outline, 0), gaps)
    rule_out(outlines, 0, zone.first, gaps)
    rule_out(outlines, zone.gap_first, zone.gap_stop, gaps)
    rule_out(outlines, zone.stop, len(gaps) * outlines.apart, gaps)
    note_lowest(gaps, 0, len(gaps), scratch.lowest)
    tried = scan.places[start]
    scan.places[start] = max(_MORE_PLACES * tried, scan.fewest_places)
    if scan.places[start] >= scan.most_places:
        scan.reaches[start] = FINISHED
    taken = 2 * scan.most_reach
    for place in range(scan.places[start]):
        number = likeliest(gaps, scratch.lowest)
        if number == NONE:
            scan.reaches[start] = FINISHED
            break
        middle = number * outlines.apart
        first = min(max(middle - CHUNK // 2, 0), len(scores.barred) - CHUNK)
        if place >= tried:
            _try_chunk(windows, scores, start, first, zone, scan.block, scratch)
            taken += 1
        spent = max(windows.length, CHUNK // 2) + outlines.apart  # too near for another witness
        rule_out(outlines, middle - spent, middle + spent, gaps)
        ends = (middle - spent) // outlines.apart, (middle + spent) // outlines.apart
        note_lowest(gaps, ends[0], ends[1], scratch.lowest)
    return taken


@helper
def _scan_on(windows: Windows, scores: Scores, scan: Scan, start: int, scratch: ScanScratch) -> int:
    """Scan some more, and follow the new witnesses. Return the chunks that it took."""
    zone = _zone_of(scan, start, windows.length)
    witnesses = row(scores.witnesses, start)
    for at in range(len(scratch.witnesses)):
        scratch.witnesses[at] = witnesses[at]
    _make_taps(windows, start, scan.block, scratch)
    if scan.reaches[start] < scan.most_reach:
        taken = _scan_nearby(windows, scores, scan, start, zone, scratch)
    else:
        taken = _scan_likely(windows, scores, scan, start, zone, scratch)
    for at in range(len(scratch.witnesses)):
        if witnesses[at] != scratch.witnesses[at]:
            follow(windows, scores, start, witnesses[at], scratch.sums)
    return taken


@helper
def _highest_in_leaf(bounds: Floats, first: int) -> float:
    tops = load(bounds, first)
    for at in range(first + LANES, first + LEAF, LANES):
        tops = larger(load(bounds, at), tops)
    return lane_max(tops)


@helper
def _highest(bounds: Floats, tournament: Floats, floor: float) -> int:
    """The first window with the highest bound; NONE if that is below `floor`."""
    leaves = len(tournament) // 2
    while tournament[1] >= floor:
        node = 1
        while node < leaves:
            node = 2 * node + (tournament[2 * node] < tournament[2 * node + 1])
        first = (node - leaves) * LEAF
        top = _highest_in_leaf(bounds, first)
        if top == tournament[node]:
            while bounds[first] != top:
                first += 1
            return first
        tournament[node] = top
        while node > 1:
            node //= 2
            tournament[node] = max(tournament[2 * node], tournament[2 * node + 1])
    return NONE


@kernel
def lower_the_highest(
    windows: Windows, scores: Scores, scan: Scan, scratch: ScanScratch, floor: float, chunks: int
) -> tuple[int, int]:
    """Return the window whose bound stays highest with its scan complete, and the chunks left.

    It is NONE if no bound is left from `floor` up, and PAUSED after about so many chunks.
    """
    while chunks > 0:
        start = _highest(scores.bounds, scratch.tournament, floor)
        if start == NONE:
            return NONE, chunks
        make_target(windows, start, scratch.target)
        bound = scores.bounds[start]
        chunks -= 1
        tighten(windows, scores, start, scratch.target)
        if scores.bounds[start] <= rounding_floor(windows, start):
            scores.bounds[start] = 0.0  # all such scores tie
            scan.reaches[start] = FINISHED
        if scores.bounds[start] < bound:
            continue
        if scan.reaches[start] == FINISHED:
            return start, chunks
        chunks -= _scan_on(windows, scores, scan, start, scratch)
    return PAUSED, chunks
