"""Why a query cannot be compared, and what would let it."""

import numpy as np

from msindex.engine.measures import RELATIVE
from msindex.engine.prepared import counted_ranges
from msindex.engine.request import Request
from msindex.errors import InputError, Remedy, refusal
from msindex.query.comparing import modes_with
from msindex.query.marked import Marked
from msindex.segments.snapshot import Snapshot

_ROUNDING = 1e-14  # of a mean, beside the largest value


def _steady_pace(request: Request) -> dict[str, None]:
    """The options to leave out, so that each row meets just one of the window."""
    paced = {"warp": request.band, "stretch": request.allowed_by_length}
    return {name: None for name, value in paced.items() if value}


def ignored_while_paced(request: Request) -> InputError:
    return refusal(
        "ignore cannot be combined with warp or stretch.",
        Remedy("To ignore those samples", **_steady_pace(request)),
        *([Remedy("To count them", ignore=None)] if np.isfinite(request.query).all() else []),
    )


def _filling(request: Request, snapshot: Snapshot, marked: Marked) -> list[Remedy]:
    """The remedy `fill`, if every gap in a marked query has a value on both sides, not too far
    off."""
    first = max(marked.row - marked.length, 0)
    stop = min(marked.row + 2 * marked.length, int(snapshot.lengths[marked.key]))
    around = snapshot.values(marked.key, first, stop, request.channels)
    runs = np.concatenate([counted_ranges(np.isfinite(samples)) for samples in around]) + first
    runs = runs[(runs[:, 1] > marked.row) & (runs[:, 0] < marked.row + marked.length)]
    if not len(runs) or runs.min() == first or runs.max() == stop:
        return []
    return [Remedy("To interpolate them", fill=int(np.diff(runs).max()))]


def not_finite(request: Request, snapshot: Snapshot, marked: Marked | None) -> InputError:
    """The error for a query whose transform is not finite."""
    channels = [snapshot.settings.channels[at] for at in request.channels]
    counts = np.ones(request.query.shape, bool) if request.ignored is None else ~request.ignored
    slots, samples = np.nonzero(~np.isfinite(request.query) & counts)
    if len(slots):
        return refusal(
            f"The query has a missing value (NaN or infinity) in channel {channels[slots[0]]!r}, "
            f"at sample {samples[0]}.",
            Remedy("To leave such samples out", ignore="missing", **_steady_pace(request)),
            *(_filling(request, snapshot, marked) if marked else ()),
        )
    is_relative = np.broadcast_to(request.measures, len(channels)) == RELATIVE
    faulty = [
        name
        for name, values, counted, has_ratio in zip(
            channels, request.query, counts, is_relative, strict=True
        )
        if has_ratio
        and counted.any()
        and values[counted].mean() <= _ROUNDING * np.abs(values[counted]).max()
    ]
    if faulty:
        return refusal(
            f"The query's mean on channel {faulty[0]!r} is not positive, so it has no relative "
            "changes.",
            Remedy(
                "To compare its changes as they are",
                normalize=modes_with(request.measures, channels, faulty, "center"),
            ),
        )
    return InputError("The query's values are so large that their squares overflow. Rescale them.")
