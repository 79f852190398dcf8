"""The plan of a warped search."""

from collections.abc import Sequence

from msindex.compiled.arrays import Floats
from msindex.engine.paces import Pace
from msindex.engine.plan.spread import TileSweep, sweep_spread
from msindex.engine.request import Gathered
from msindex.engine.warp.chunk import most_windows, new_warp_chunk
from msindex.engine.warp.recurrence import new_table
from msindex.engine.warp.sweep import WarpScratch, sweep_warped
from msindex.engine.warp.template import make_template
from msindex.engine.warp.verify import new_exact
from msindex.segments.segment import Segment
from msindex.series.tiles import cut_tiles
from msindex.support.tuning import Tuning

_TILE_WINDOWS = 8192
_WORK_BESIDE_PLAIN = 8  # for a window and a channel, at least


def gather_warped(
    segments: Sequence[Segment], pace: Pace, tuning: Tuning, threads: int, shared: Floats
) -> Gathered:
    request, prepared = pace
    slots = len(pace.prepared.slots)
    length = pace.prepared.length
    template = make_template(prepared, request.band)
    band = request.band

    def new_step() -> TileSweep:
        memory = (new_warp_chunk(template), new_table(slots, length, band), *new_exact(slots, band))
        scratch = WarpScratch(*memory, request.method != "brute", float(tuning.slice_cycles))
        return lambda segment, found, tiles: sweep_warped(
            segment.samples, prepared, template, scratch, found, tiles
        )

    size = tuning.tile_windows or max(_TILE_WINDOWS, 4 * most_windows(length))
    jobs = [(one, cut_tiles(one.pieces, length, request.allowed, size)) for one in segments]
    work = _WORK_BESIDE_PLAIN * slots * sum(segment.size for segment in segments)
    steps = [new_step() for _ in range(max(1, min(threads, work // tuning.shared_work)))]
    plan = "brute" if request.method == "brute" else "warp"
    return sweep_spread(jobs, request, shared, steps, plan)[0]
