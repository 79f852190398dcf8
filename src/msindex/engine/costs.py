"""What work costs, in processor cycles. These figures steer the plan and never the answer."""

import math

from msindex.compiled import fft
from msindex.compiled.emitter import LANES
from msindex.compiled.jit import helper
from msindex.compiled.registers import WIDTH

# Bounds
STEP = 700.0  # starting on a step, with its first cache misses
CHUNK = 400.0  # and on a chunk
ENTRY = 1.0  # reading a block or a sample
CELL = 4.0  # its moments, its bound, and adding that to its total
TAP = 0.125  # one product of one cell's dot product
BATCH = 250.0  # starting on a batch
BATCH_LANE = 25.0  # and on each of its lanes
BATCH_ENTRY = 0.9  # as ENTRY, CELL and TAP, but side by side
BATCH_CELL = 2.2
BATCH_TAP = 0.065
FFT_POINT = 7.5  # of a transform and its inverse
FEWEST_FFT_TAPS = 66
SUMMARY_SAMPLE = 5.0  # summarising the query for one step
PRECISE_SAMPLE = 35.0  # MASS in float64
PRECISE_SETUP = 600_000.0

# Verification
VERIFY_WINDOW = 100.0  # taking it from the shortlist
VERIFY_CHANNEL = 120.0
MARK_WINDOW = 0.3  # for each window of reach, when a zone is marked
VERIFY_SAMPLE = 0.45  # each time that it is read

# The tree
NODE = 1200.0  # with its cache misses
NODE_DIMENSION = 50.0
RUN = 2500.0
SWEEP_SETUP = 200_000.0  # what a sweep takes at least, mostly in Python
SCOUT_CELL = 8.0

# Warping, for a group of 16 windows
WARP_CHUNK_SAMPLE = 4.0  # but this for each sample that is read
WARP_ENVELOPE_SAMPLE = 4.0
WARP_WINDOW = 30.0  # and this for a window and a slot, over a whole search
WARP_CELL = 3.0
WARP_CELL_SLOT = 2.0

# Many queries in one pass
FEATURE_WINDOW = 20.0  # for each slot
FEATURE_PRODUCT = 0.6 / WIDTH  # of a tap and a direction
STAGE_GROUP = 96.0 / WIDTH  # one stage, for 16 windows
STAGE_GROUPS = 5  # that starting a stage is worth
ROUGH_WINDOW = 50.0
ROUGH_SAMPLE = 3.0 / WIDTH

# Searching each length or example on its own, in rounds
ROUNDS_SETUP = 2_000_000.0  # beyond what searching them together takes
ROUNDS_WINDOW = 1.0  # the same, for a window and a slot
BESIDE_MATCH = 1.0  # windows under the threshold, in lengths, where matches fill all the data

# All lengths in one sweep
PACED_GROUP = 120.0  # starting to read a group
PACED_ENTRY = 1.5  # reading one entry
PACED_QUAD = 60.0
PACED_TAP = 2.0
PACED_CREDIT = 600_000.0  # for each length: about what a search of its own takes at least
PACED_RATE = 7.0  # and what that takes at most for a window and a slot


@helper
def warp_row(band: int, slots: int) -> float:
    return (2 * band + 1) * (WARP_CELL + WARP_CELL_SLOT * slots)


@helper
def direct_dots(cells: int, taps: int) -> float:
    return TAP * cells * taps


@helper
def transform(taps: int, is_ragged: bool) -> float:
    """An FFT and its inverse; or infinity if batches are cheaper, which no ragged mask allows."""
    is_worthwhile = taps >= FEWEST_FFT_TAPS or is_ragged
    return FFT_POINT * fft.transform_size(taps) if is_worthwhile else math.inf


@helper
def chunk(cells: int, taps: int, fft_cycles: float) -> float:
    """The cycles for bounding consecutive cells on one channel, with no more than one transform."""
    return CHUNK + ENTRY * (cells + taps) + CELL * cells + min(direct_dots(cells, taps), fft_cycles)


@helper
def batch(groups: int, taps: int) -> float:
    """The cycles for a batch with this many groups in each lane."""
    cells = groups * LANES
    lane = BATCH_LANE + BATCH_ENTRY * (cells + taps) + cells * (BATCH_CELL + BATCH_TAP * taps)
    return BATCH + WIDTH * lane


@helper
def verify(length: int, slots: int) -> float:
    """One window, which is abandoned part of the way."""
    return VERIFY_WINDOW + slots * (VERIFY_CHANNEL + 1.5 * VERIFY_SAMPLE * length)


def _beside_matches(matches: int, exclusion: int, windows: int, length: int) -> float:
    """The windows under the threshold, which rises as the matches fill more of the data."""
    filled = min(2 * exclusion * matches / max(windows, 1), 1.0)
    return min(BESIDE_MATCH * length * matches * math.sqrt(filled), windows)


def rounds_pay(matches: int, exclusion: int, windows: int, length: int, slots: int) -> bool:
    """Whether it is quicker to search each of several lengths or examples on its own."""
    spared = _beside_matches(matches, exclusion, windows, length) * verify(length, slots)
    return spared > ROUNDS_SETUP + ROUNDS_WINDOW * windows * slots


def single_picks_pay(
    k: int, exclusion: int, windows: int, length: int, slots: int, band: int
) -> bool:
    """A warped search for each match in turn."""
    spared = _beside_matches(k, exclusion, windows, length) * warp_row(band, slots) * length / LANES
    return spared > k * (ROUNDS_SETUP + WARP_WINDOW * windows * slots)


QUICK_LOOK = 400_000  # for each tree, before workers share a threshold
