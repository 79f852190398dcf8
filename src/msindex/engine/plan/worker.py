"""One thread's part in a search: sweeping tiles, and verifying what they leave."""

import math
from functools import partial

import numpy as np

from msindex.compiled.arrays import Floats, Records
from msindex.compiled.emitter import LANES
from msindex.engine import costs
from msindex.engine.bounds.precise import sharpen, sharpening_cycles
from msindex.engine.plan.scratch import borrow, give_back
from msindex.engine.plan.sweep import SweepPlan, sweep_tiles
from msindex.engine.prepared import Prepared
from msindex.engine.request import Request
from msindex.engine.select.candidates import WHOLE_SERIES, limit_for
from msindex.engine.select.collector import Collector
from msindex.engine.verify.shortlist import Queue, new_queue, verify_shortlist
from msindex.segments.segment import Segment
from msindex.segments.tree.runs import LONGEST_RUN
from msindex.series.pieces import owning_only
from msindex.series.tiles import windows_in
from msindex.support.parallel import advance, checkpoint
from msindex.support.tuning import Tuning

_USUAL_TILE = 16384  # windows
_FEWEST_IN_A_TILE = 1024  # windows
_TILE_BOUNDS = 1 << 20  # windows times slots, which keeps a tile's bounds in the cache
_SHORT_LIST = 2048  # groups
_LONG_LIST = 32768  # groups
_LONGEST_LIST = 1 << 19  # groups
_TRIAL_SHARE = 0.1


def tile_windows(prepared: Prepared, tuning: Tuning) -> int:
    reach = 1 << (prepared.length - 1).bit_length()
    affordable = max(_FEWEST_IN_A_TILE, 2 * reach, _TILE_BOUNDS // len(prepared.slots))
    return tuning.tile_windows or min(max(_USUAL_TILE, 8 * reach), affordable)


def has_zones(request: Request) -> bool:
    """Whether a sure pick may spare the windows around it their verification."""
    is_alone = request.method != "brute" and not request.has_rivals
    return is_alone and request.k != 1 and 0 < request.exclusion < WHOLE_SERIES


def _longest_list(request: Request) -> int:
    """Where picks spare verification, the shortlist should last until the sweep has ended."""
    if not has_zones(request):
        return _SHORT_LIST
    return _LONG_LIST + min(8 * (request.k or 10) * request.exclusion // LANES, _LONGEST_LIST)


class Worker(Collector):
    def __init__(
        self, request: Request, prepared: Prepared, tuning: Tuning, shared: Floats
    ) -> None:
        self._prepared = prepared
        self._tuning = tuning
        self.tile_windows = tile_windows(prepared, tuning)
        self._space = borrow(
            len(prepared.slots), prepared.length, max(self.tile_windows, LONGEST_RUN)
        )
        super().__init__(request, shared, self._space.room)
        self.shortlists: dict[Segment, list[Records]] = {}
        self.verified_early: set[Segment] = set()  # their shortlists are no longer whole
        self._listed = 0

    def finish(self) -> None:
        give_back(self._space)

    def restart_counts(self) -> None:
        for stage in ("reached_blocks", "reached_mass", "verified"):
            self.tally[stage] = 0

    def sweep(self, segment: Segment, plan: SweepPlan, tiles: Records) -> None:
        while len(tiles := self.sweep_some(segment, plan, tiles)):
            pass

    def sweep_some(self, segment: Segment, plan: SweepPlan, tiles: Records) -> Records:
        """Sweep for the plan's cycles. Return the tiles that are left."""
        scratch = self._space.scratch
        tally = self.tally
        checkpoint()
        done = sweep_tiles(segment.samples, self._prepared, plan, scratch, self.found, tiles)
        advance(partial(windows_in, tiles[: 0 if plan.finest else done]))
        if count := tally["listed"]:
            self.shortlists.setdefault(segment, []).append(scratch.shortlist[:count].copy())
            tally["listed"] = 0
            self._listed += count
            if self._listed > (self._tuning.shortlist_groups or _longest_list(self._request)):
                self._shorten()
        if done < len(tiles):
            self.make_room()
        return tiles[done:]

    def _shorten(self) -> None:
        """Drop what the threshold has overtaken. If that is not enough, verify the rest now."""
        limit = limit_for(self.found.shared.item())
        before = self._listed
        self._listed = 0
        for parts in self.shortlists.values() if has_zones(self._request) else ():
            parts[:] = [part[part["bounds"].min(axis=1) <= limit] for part in parts]
            self._listed += sum(map(len, parts))
        if not has_zones(self._request) or 2 * self._listed > before:
            self.verified_early |= self.shortlists.keys()
            self.verify_all()

    def verify_all(self) -> None:
        """Verify this worker's shortlists, without counting on picks."""
        while self.shortlists:
            self.verify(*self.shortlists.popitem(), is_whole=False)
        self._listed = 0

    def find_picks(self, segment: Segment, tile: Records) -> None:
        """Lower the threshold by the sure picks of the one tile that has been swept.

        Picks may lie twice as close as other witnesses, which matters where the best matches all
        lie together. The shortlist is kept, as the windows around the tile are yet to come.
        """
        if segment in self.shortlists and segment not in self.verified_early:
            piece, first, stop, _ = tile.item()
            alone = segment.with_pieces(
                owning_only(segment.pieces, piece, first, stop, self._prepared.length)
            )
            self.verify(alone, [part.copy() for part in self.shortlists[segment]], is_whole=True)

    def verify(self, segment: Segment, parts: list[Records], is_whole: bool) -> None:
        """`is_whole`: the parts hold every window of the segment that is still in question."""
        shortlist = parts[0] if len(parts) == 1 else np.concatenate(parts, dtype=parts[0].dtype)
        if is_whole := is_whole and has_zones(self._request):
            shortlist = shortlist.take(shortlist["rank"].argsort(kind="stable"))
        queue = new_queue(len(shortlist), is_whole)
        prepared = self._prepared
        if self._tuning.mass and self._request.method != "brute":
            # Verifying for a part of what sharpening would cost shows whether that is needed.
            weight = float(self._tuning.weigh_costs)
            if self._verify_for(weight * costs.PRECISE_SETUP, segment, shortlist, queue):
                return
            cost = weight * sharpening_cycles(shortlist, prepared)
            if self._verify_for(_TRIAL_SHARE * cost, segment, shortlist, queue):
                return
            windows = np.count_nonzero(shortlist["bounds"] <= limit_for(self.found.shared.item()))
            if windows * costs.verify(prepared.length, len(prepared.slots)) > cost:
                sharpen(segment.samples.values, prepared, shortlist)
        self._verify_for(math.inf, segment, shortlist, queue)

    def verify_unbounded(self, segment: Segment, shortlist: Records) -> None:
        self._verify_for(math.inf, segment, shortlist, new_queue(len(shortlist), is_whole=False))

    def _verify_for(
        self, cycles: float, segment: Segment, shortlist: Records, queue: Queue
    ) -> bool:
        """Go on with a shortlist for about this long. Return whether it is finished."""
        deadline = self.tally["cycles"] + cycles
        verifier = self._space.scratch.verifier
        while (left := deadline - self.tally["cycles"]) > 0:
            rows = self._request.series_rows
            budget = float(min(left, self._tuning.slice_cycles))
            if verify_shortlist(
                segment.samples,
                self._prepared,
                verifier,
                self.found,
                shortlist,
                queue,
                rows,
                budget,
            ):
                return True
            checkpoint()
            advance(int)  # nothing new is swept, but time passes
            self.make_room()
        return False
