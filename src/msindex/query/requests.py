"""A query and its options as a Request, and as the engine's Prepared."""

import math
from dataclasses import dataclass

import numpy as np

from msindex.compiled.arrays import Flags, Floats, Ints
from msindex.engine.measures import CENTRED, RAW
from msindex.engine.paces import Pace, paces_of, request_at
from msindex.engine.prepared import Prepared, prepare_query
from msindex.engine.request import NO_RANGES, Request
from msindex.engine.select.candidates import WHOLE_SERIES
from msindex.engine.select.picks import exclusion_for
from msindex.errors import InputError, Remedy, refusal
from msindex.query import comparing, filters, pacing, refusals
from msindex.query.arguments import flag, is_number, labelled, reusable, whole_number
from msindex.query.context import Asked, Context
from msindex.query.marked import Marked, too_short
from msindex.readers.arrays import refuse_transposed
from msindex.segments.segment import MAGNITUDE
from msindex.segments.snapshot import Snapshot
from msindex.series import names
from msindex.series.pieces import START_BITS
from msindex.series.tiles import EVERY_RANK
from msindex.typing import (
    Amplitude,
    ByChannel,
    Limits,
    Mask,
    Method,
    Normalize,
    Place,
    Progress,
    SeriesIds,
    StartsBySeries,
    Weights,
)

MAX_RESULTS = 2_000_000
USUAL_OVERLAP = 0.1  # it counts each event once, and lets events follow back to back
_PLAIN = frozenset({type(None), bool, int, float, str, list})
_BY_LABEL = ("weights", "normalize", "where", "amplitude", "starts")
_NOTED = ("exclusion", "overlap", "weights", "ignore", "where", "amplitude", *filters.BY_PLACE)
METHODS = ("auto", "index", "scan", "brute")


class TooLong(InputError):
    """No window has the query's length. Another example of a pattern may still fit."""


@dataclass(slots=True)
class SearchOptions:
    """As a caller gave them. `Index.search` says what they mean."""

    k: int | None = 10
    weights: Weights | comparing.Settled | None = None
    max_distance: float | None = None
    exclusion: int | None = None
    overlap: float | None = None
    progress: Progress | None = None
    one_per_series: bool = False
    within: SeriesIds | None = None
    normalize: Normalize | comparing.Settled | None = None
    method: Method = "auto"
    max_results: int = MAX_RESULTS
    min_similarity: float | None = None
    ignore: Mask | None = None
    after: Place | None = None
    before: Place | None = None
    without: SeriesIds | None = None
    starts: StartsBySeries | filters.Starts | None = None
    where: ByChannel[Limits] | None = None
    amplitude: Amplitude | None = None
    warp: float | None = None
    stretch: float | None = None

    def __post_init__(self) -> None:
        for name in self.__slots__:
            if type(value := getattr(self, name)) not in _PLAIN:
                setattr(self, name, reusable(labelled(value) if name in _BY_LABEL else value))

    @property
    def given(self) -> list[str]:
        """Those that notes ask about. A `warp` or a `stretch` of 0 is none."""
        given = [name for name in _NOTED if getattr(self, name) is not None]
        return given + [name for name in ("warp", "stretch") if getattr(self, name)]


def _radius(max_distance: float | None) -> float:
    if max_distance is None:
        return math.inf
    if not (is_number(max_distance) or isinstance(max_distance, bool)) or not max_distance >= 0:
        raise InputError(f"max_distance must be a number from 0, not {max_distance!r}.")
    return (
        math.inf if isinstance(max_distance, int) and max_distance > 1e300 else float(max_distance)
    )


def _check_samples(
    length: int, measures: Ints | int, snapshot: Snapshot, marked: Marked | None
) -> None:
    if length < 2 and (length < 1 or np.any(measures != RAW)):
        raise (marked and too_short(marked, snapshot)) or InputError(
            f"The query has {length} samples. A raw search needs 1, and any other needs 2."
        )


def _check_length(length: int, longest: int, snapshot: Snapshot) -> None:
    if length > longest:
        refuse_transposed([(len(snapshot.settings.channels), snapshot.longest)], length)
        raise TooLong(
            f"No series is as long as the query: it has {length:,} samples, and the longest "
            f"series has {longest:,}. Shorten the query."
        )


def _chosen_series(options: SearchOptions, length: int, snapshot: Snapshot) -> Flags | None:
    """A flag for each series key, or None for all."""
    chosen = filters.series_within(snapshot, options.within)
    longest = snapshot.longest if chosen is None else int(snapshot.lengths[chosen].max())
    _check_length(length, longest, snapshot)
    return filters.less_series(snapshot, chosen, options.without)


def _how_many(options: SearchOptions) -> int | None:
    if options.k is not None:
        return min(whole_number("k", options.k, 1), 1 << 60)
    if options.max_distance is None and options.min_similarity is None:
        raise refusal(
            "k=None asks for every match within a limit: max_distance or min_similarity.",
            Remedy("For close matches", min_similarity=0.9),
        )
    return None


def chosen_overlap(overlap: float) -> float:
    if not is_number(overlap) or not 0 <= overlap < 1:
        raise InputError(f"overlap must be a number from 0 and below 1, not {overlap!r}.")
    return float(overlap)


def spacing(
    options: SearchOptions, length: int, lengths: list[int], snapshot: Snapshot
) -> tuple[int, float | None]:
    """`Request.exclusion` and `Request.overlap`, for windows of these rising lengths."""
    exclusion = options.exclusion
    overlap = options.overlap
    if overlap is not None and exclusion is not None:
        raise refusal(
            "overlap takes the place of exclusion.", Remedy("To use overlap", exclusion=None)
        )
    if overlap is None:
        exclusion = (
            -(-length // 4) if exclusion is None else whole_number("exclusion", exclusion, 0)
        )
    else:
        overlap = chosen_overlap(overlap)
        exclusion = int(exclusion_for(overlap, lengths[0], lengths[-1]))
    if flag("one_per_series", options.one_per_series) or exclusion >= snapshot.longest:
        return WHOLE_SERIES, None
    return exclusion, overlap if lengths[0] < lengths[-1] else None


def _series_among(allowed: Ints, snapshot: Snapshot) -> int:
    is_all = allowed is EVERY_RANK or not len(allowed)
    return len(snapshot.keys) if is_all else len(np.unique(allowed[:, 0] >> START_BITS))


def _request(
    snapshot: Snapshot, query: Floats, channels: Ints, options: SearchOptions, marked: Marked | None
) -> tuple[Request, filters.Places]:
    known = snapshot.settings.channels
    length = query.shape[1]
    measures = comparing.chosen_measures(options.normalize, channels, snapshot)
    lengths = pacing.chosen_lengths(options.stretch, length)
    _check_samples(length, measures, snapshot, marked)
    chosen = _chosen_series(options, lengths[0], snapshot)
    lengths = [one for one in lengths if one <= snapshot.longest]
    places = filters.chosen_places(snapshot, chosen, options.after, options.before, options.starts)
    by_length = {one: places.ranks(one, marked) for one in lengths}
    allowed = by_length[lengths[0]]
    if not isinstance(options.method, str) or options.method not in METHODS:
        raise names.unknown("method", options.method, METHODS)
    k = _how_many(options)
    exclusion, overlap = spacing(options, length, lengths, snapshot)
    if k and exclusion == WHOLE_SERIES:
        k = min(k, _series_among(places.ranks(lengths[0]), snapshot))
    request = Request(
        query=query,
        channels=channels,
        weights=1.0,
        measures=measures,
        k=k,
        exclusion=exclusion,
        overlap=overlap,
        max_distance=_radius(options.max_distance),
        max_results=min(whole_number("max_results", options.max_results, 1), 1 << 60),
        allowed=allowed,
        series_rows=snapshot.lengths,
        method=options.method,
        ranges=NO_RANGES if options.where is None else filters.value_ranges(options.where, known),
    )
    if options.weights is not None and not comparing.is_balanced(options.weights):
        request.weights = comparing.given_weights(options.weights, channels, known)
    if lengths != [length]:
        request.allowed_by_length = by_length
    request.warp = pacing.chosen_warp(options.warp, lengths[-1], len(channels))
    if options.ignore is not None:
        request.ignored = comparing.ignored_samples(options.ignore, query)
        if request.ignored is not None and (request.band or request.allowed_by_length):
            raise refusals.ignored_while_paced(request)
    if options.amplitude is not None:
        request.amplitudes = filters.amplitude_limits(options.amplitude, channels, known)
    return request, places


def _check_range(request: Request, prepared: Prepared, snapshot: Snapshot) -> None:
    """Refuse a search in the data's units whose squares would overflow, or all underflow."""
    low, high = snapshot.magnitudes
    if low > 1e-60 and high < 1e60 and prepared.largest < 1e60:  # safe with any weights
        return
    query_sizes = np.abs(
        np.where(False if request.ignored is None else request.ignored, 0, request.query)
    ).max(axis=1)
    sizes = np.maximum(snapshot.profile[request.channels, MAGNITUDE], query_sizes)
    sizes = np.where(prepared.slots["measure"] <= CENTRED, sizes, 1.0)
    largest = float((sizes * np.sqrt(request.weights)).max())
    if max(largest, float(sizes.max())) > 1e153 / math.sqrt(request.query.size):
        raise InputError("The values are so large that their squares overflow. Rescale them.")
    if largest < 1e-130 and (sizes * (request.weights > 0)).max() > 1e-299:
        raise InputError("The values are so small that their squares vanish. Rescale them.")


def _prepared(request: Request, snapshot: Snapshot, marked: Marked | None) -> Prepared:
    if (prepared := prepare_query(request, snapshot.profile)) is None:
        raise refusals.not_finite(request, snapshot, marked)
    return prepared


def _paces(request: Request, prepared: Prepared, snapshot: Snapshot) -> dict[int, Pace]:
    paces = paces_of(request, prepared, snapshot.profile)
    for length in request.allowed_by_length or ():
        if length not in paces:
            raise refusals.not_finite(request_at(request, length), snapshot, None)
    return paces


def _asked(options: SearchOptions, request: Request, snapshot: Snapshot) -> Asked:
    known = snapshot.settings.channels
    ranges = request.ranges.tolist() if len(request.ranges) else ()
    return Asked(
        is_balanced=comparing.is_balanced(options.weights),
        stretch=options.stretch or None,
        where={known[channel]: (low, high) for channel, low, high in ranges} or None,
        overlap=options.overlap,
        min_similarity=options.min_similarity,
        max_distance=options.max_distance,
    )


def prepare(
    snapshot: Snapshot,
    query: Floats,
    channels: Ints,
    options: SearchOptions,
    marked: Marked | None = None,
) -> Context:
    """A query and its options, checked and made ready for the engine.

    If the query is a `marked` window of the data, the windows that overlap it are left out.
    """
    request, places = _request(snapshot, query, channels, options, marked)
    prepared = _prepared(request, snapshot, marked)
    if comparing.is_balanced(options.weights):
        request.weights = comparing.balanced_weights(prepared, snapshot)
        prepared = _prepared(request, snapshot, marked)
    _check_range(request, prepared, snapshot)
    if options.min_similarity is not None:
        radius = comparing.distance_for(options.min_similarity, prepared)
        request.max_distance = min(request.max_distance, radius)
    paces = _paces(request, prepared, snapshot)
    return Context(
        snapshot,
        request,
        prepared,
        paces,
        places,
        marked,
        options.given,
        _asked(options, request, snapshot),
    )
