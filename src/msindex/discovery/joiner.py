"""One thread's working memory for all pairs in one precision, and a join of two bundles in it."""

import math
from contextlib import AbstractContextManager
from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import EPS32, EPS64, Floats, Records, aligned
from msindex.compiled.emitter import LANES
from msindex.compiled.integers import round_up
from msindex.compiled.jit import Kernel
from msindex.compiled.stacks import HEIGHT, lanes_for
from msindex.discovery.kernels import contenders, covariances, joining
from msindex.discovery.kernels.bundles import Bundle, LaneScratch, Precision, Scaling
from msindex.discovery.kernels.contenders import Nearest, Side
from msindex.discovery.kernels.covariances import ROUNDED_TO, DiagonalScratch, TileShape
from msindex.discovery.kernels.windows import Windows, new_target
from msindex.engine.measures import NORMALISED, keeps_units
from msindex.support.parallel import advance, checkpoint

_PER_CHANNEL = 6  # of a bundle's arrays
_CACHED_BYTES = 24_000  # of a block of columns
_FEWEST_COLUMNS = 48  # in a block
_LISTED = 4  # contenders for each window, before they are thinned
_SLICE_CYCLES = 1e8  # between two looks for Ctrl-C
_USUAL_CYCLES = 600  # that a window's contenders cost in a first join, and 2 for each sample
_SMALLEST_UNIT = 1e-300


class Arithmetic(NamedTuple):
    dtype: type[np.floating]
    precision: Precision
    join: Kernel


SINGLES = Arithmetic(np.float32, Precision(EPS32, 1e-30, 1e-20), joining.join_in_singles)
DOUBLES = Arithmetic(np.float64, Precision(EPS64, 1e-290, 1e-270), joining.join_in_doubles)


class Pairing(NamedTuple):
    """Which windows are compared, and how."""

    windows: Windows
    origins: Floats  # by channel: where raw values are counted from
    among: int
    exclusion: int
    is_mutual: bool  # whether the columns look for matches too
    height: int  # of the longest run, rounded up


def _loop_for(windows: Windows) -> int:
    measure, *others = windows.measures.tolist()
    if others or not (measure == NORMALISED or keeps_units(measure)):
        return covariances.ANY_CHANNELS
    return covariances.ONE_NORMALISED if measure == NORMALISED else covariances.ONE_IN_UNITS


class Joiner:
    """It improves `nearest`, which other threads share under the `lock`."""

    def __init__(
        self,
        pairing: Pairing,
        arithmetic: Arithmetic,
        nearest: Nearest,
        lock: AbstractContextManager,
    ) -> None:
        self._pairing = pairing
        self._arithmetic = arithmetic
        self._nearest = nearest
        self._lock = lock
        windows = pairing.windows
        self._channels = len(windows.measures)
        self.lanes = lanes_for(arithmetic.dtype)
        self._stride = self.lanes * (pairing.height + max(windows.length, pairing.height) + LANES)
        column_registers = 6 if self._channels == 1 else 4 * self._channels + HEIGHT + 2
        column_bytes = column_registers * self.lanes * np.dtype(arithmetic.dtype).itemsize
        self._block = max(_CACHED_BYTES // column_bytes, _FEWEST_COLUMNS)
        self._sides = [self._new_side() for _ in range(2)]
        self._scratch = self._new_scratch()

    def _reals(self, count: int) -> np.ndarray:
        return aligned(count, self._arithmetic.dtype)

    def _new_side(self) -> Side:
        slots = self._pairing.height * self.lanes
        sizes = [self._channels * self._stride] * _PER_CHANNEL
        sizes += [slots] * (len(Bundle._fields) - _PER_CHANNEL)
        listed = _LISTED * slots + 2 * self._block * HEIGHT * self.lanes
        return Side(
            runs=np.empty(0),
            height=0,
            takes=True,
            bundle=Bundle(*map(self._reals, sizes)),
            nearest=Nearest(np.empty(slots), np.empty(slots, np.int64)),
            later_limits=np.empty(slots),
            earlier_limits=np.empty(slots),
            contenders=np.empty(listed, contenders.Contender.dtype),
        )

    def _new_scratch(self) -> joining.TileScratch:
        windows = self._pairing.windows
        height = self._pairing.height
        stacks = self._block * HEIGHT * self.lanes
        sweep = DiagonalScratch(
            diagonals=self._reals(self._channels * self._stride),
            dots=self._reals(height * self.lanes),
            barred=self._reals(2 * self.lanes),
            totals=self._reals(stacks),
            closeness=self._reals(stacks),
            hits=np.empty(self._block, np.int64),
        )
        lane = LaneScratch(*np.empty((len(LaneScratch._fields), height + windows.length)))
        states = aligned(1, contenders.JoinState.dtype)
        firsts = np.empty(self.lanes, np.int64)
        minds_ties = self._arithmetic is DOUBLES  # float32 cannot tell a tie from a better match
        return joining.TileScratch(states, sweep, lane, firsts, new_target(windows), minds_ties)

    def _side(self, number: int, runs: Records, takes: bool) -> Side:
        height = round_up(int(runs["count"].max()), ROUNDED_TO)
        return self._sides[number]._replace(runs=runs, height=height, takes=takes)

    def _allowance(self, takers: list[Side]) -> float:
        """What contenders may cost beyond the sweep. Past that, float64 would be quicker."""
        if self._arithmetic is DOUBLES:
            return math.inf
        slots = self.lanes * sum(side.height for side in takers)
        return float(slots * self._channels * (_USUAL_CYCLES + 2 * self._pairing.windows.length))

    def join(self, row_runs: Records, column_runs: Records, ceiling: float) -> bool:
        """Return whether it is finished, which in float64 it always is.

        A side has at most a run for each lane. Matches beyond the `ceiling` may be missed.
        """
        pairing = self._pairing
        windows = pairing.windows
        rows = self._side(0, row_runs, True)
        columns = self._side(1, column_runs, pairing.is_mutual)
        takers = [side for side in (rows, columns) if side.takes]
        is_with_itself = pairing.is_mutual and row_runs["first"][0] == column_runs["first"][0]
        turns = self.lanes // 2 + 1 if is_with_itself else self.lanes
        unit = float(max(row_runs["norm"].max(), column_runs["norm"].max(), _SMALLEST_UNIT))
        scaling = Scaling(self._stride, unit, pairing.origins, self._arithmetic.precision)
        loop = _loop_for(windows)
        shape = TileShape(
            rows.height, columns.height, windows.length, self._channels, self._stride, loop
        )
        rules = joining.Rules(pairing.among, pairing.exclusion, ceiling, turns, self._block)
        allowance = self._allowance(takers)
        with self._lock:
            for side in takers:
                contenders.copy_nearest(side.runs, side.height, self._nearest, side.nearest)
        states = self._scratch.states
        states.fill(0)
        arguments = (windows, rows, columns, scaling, shape, rules, self._scratch)
        while not (is_finished := self._arithmetic.join(*arguments, _SLICE_CYCLES, allowance)):
            checkpoint()
            advance(int)  # nothing is finished, but time passes
            if states[0]["contender_cycles"] > states[0]["sweep_cycles"] + allowance:
                break
        with self._lock:
            for side in takers:
                contenders.keep_nearer(windows, side.runs, side.height, side.nearest, self._nearest)
        return is_finished
