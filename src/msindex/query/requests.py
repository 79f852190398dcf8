"""A query and its options as a Request, and as the engine's Prepared."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from msindex.compiled.arrays import Flags, Floats, Ints
from msindex.engine.measures import CENTRED, RAW, RELATIVE
from msindex.engine.paces import Pace, paces_of, request_at
from msindex.engine.prepared import Prepared, prepare_query
from msindex.engine.request import NO_RANGES, Request
from msindex.engine.select.candidates import WHOLE_SERIES
from msindex.errors import InputError
from msindex.query import comparing, filters, pacing
from msindex.query.arguments import flag, is_number, labelled, reusable, whole_number
from msindex.query.context import Context
from msindex.query.marked import Marked
from msindex.readers.arrays import refuse_transposed
from msindex.segments.segment import MAGNITUDE
from msindex.segments.snapshot import Snapshot
from msindex.series import names
from msindex.series.pieces import START_BITS
from msindex.series.tiles import EVERY_RANK, without_range

MAX_RESULTS = 2_000_000
_PLAIN = frozenset({type(None), bool, int, float, str, list})
_BY_LABEL = ("weights", "normalize", "where", "amplitude", "starts")
METHODS = ("auto", "index", "scan", "brute")


@dataclass(slots=True)
class Options:
    """As a caller gave them. docs/api.md says what they mean."""

    k: Any = 10
    weights: Any = None
    max_distance: Any = None
    exclusion: Any = None
    one_per_series: Any = False
    within: Any = None
    normalize: Any = None
    method: Any = "auto"
    max_results: Any = MAX_RESULTS
    min_similarity: Any = None
    ignore: Any = None
    after: Any = None
    before: Any = None
    without: Any = None
    starts: Any = None
    where: Any = None
    amplitude: Any = None
    warp: Any = None
    stretch: Any = None

    def __post_init__(self) -> None:
        for name in self.__slots__:  # type: ignore[attr-defined]
            if type(value := getattr(self, name)) not in _PLAIN:
                setattr(self, name, reusable(labelled(value) if name in _BY_LABEL else value))


def _radius(max_distance: Any) -> float:
    if max_distance is None:
        return math.inf
    if not (is_number(max_distance) or isinstance(max_distance, bool)) or not max_distance >= 0:
        raise InputError(f"max_distance must be a number from 0, not {max_distance!r}.")
    return (
        math.inf if isinstance(max_distance, int) and max_distance > 1e300 else float(max_distance)
    )


def _check_length(length: int, measures: Ints | int, longest: int, snapshot: Snapshot) -> None:
    if length < 2 and (length < 1 or np.any(measures != RAW)):
        raise InputError(
            f"The query has {length} samples. A raw search needs 1, and any other needs 2."
        )
    if length > longest:
        refuse_transposed([(len(snapshot.settings.channels), snapshot.longest)], length)
        raise InputError(
            f"No series is as long as the query: it has {length:,} samples, and the longest "
            f"series has {longest:,}. Shorten the query."
        )


def _chosen_series(
    options: Options, length: int, measures: Ints | int, snapshot: Snapshot
) -> Flags | None:
    """A flag for each series key, or None for all."""
    chosen, longest = None, snapshot.longest
    if options.within is not None:
        if not (chosen := filters.series_flags("within", options.within, snapshot)).any():
            raise InputError("within names no series. Name at least one, or leave it out.")
        longest = int(snapshot.lengths[chosen].max())
    _check_length(length, measures, longest, snapshot)
    if options.without is not None:
        others = ~filters.series_flags("without", options.without, snapshot)
        chosen = others if chosen is None else chosen & others
    return chosen


def _how_many(
    options: Options, length: int, allowed: Ints, snapshot: Snapshot
) -> tuple[int | None, int]:
    """k and the exclusion."""
    k, exclusion = options.k, options.exclusion
    if k is not None:
        k = min(whole_number("k", k, 1), 1 << 60)
    elif options.max_distance is None and options.min_similarity is None:
        raise InputError(
            "k=None asks for every match within a limit, so give max_distance or min_similarity."
        )
    exclusion = -(-length // 4) if exclusion is None else whole_number("exclusion", exclusion, 0)
    if flag("one_per_series", options.one_per_series) or exclusion >= snapshot.longest:
        is_all = allowed is EVERY_RANK or not len(allowed)
        series = len(snapshot.keys) if is_all else len(np.unique(allowed[:, 0] >> START_BITS))
        return k and min(k, series), WHOLE_SERIES
    return k, exclusion


def _request(snapshot: Snapshot, query: Floats, channels: Ints, options: Options) -> Request:
    known, length = snapshot.settings.channels, query.shape[1]
    measures = comparing.chosen_measures(options.normalize, channels, snapshot)
    lengths = pacing.chosen_lengths(options.stretch, length)
    chosen = _chosen_series(options, lengths[0], measures, snapshot)
    lengths = [one for one in lengths if one <= snapshot.longest]
    by_length = filters.allowed_ranks(
        snapshot, lengths, chosen, options.after, options.before, options.starts
    )
    allowed = by_length[lengths[0]]
    if not isinstance(options.method, str) or options.method not in METHODS:
        raise names.unknown("method", options.method, METHODS)
    k, exclusion = _how_many(options, length, allowed, snapshot)
    request = Request(
        query=query,
        channels=channels,
        weights=1.0,
        measures=measures,
        k=k,
        exclusion=exclusion,
        max_distance=_radius(options.max_distance),
        max_results=min(whole_number("max_results", options.max_results, 1), 1 << 60),
        allowed=allowed,
        series_rows=snapshot.lengths,
        method=options.method,
        ranges=NO_RANGES if options.where is None else filters.value_ranges(options.where, known),
    )
    if options.weights is not None and not _is_balanced(options):
        request.weights = comparing.given_weights(options.weights, channels, known)
    if lengths != [length]:
        request.allowed_by_length = by_length
    request.warp = pacing.chosen_warp(options.warp, lengths[-1], len(channels))
    if options.ignore is not None:
        request.ignored = comparing.ignored_samples(options.ignore, query)
        if request.ignored is not None and (request.band or request.allowed_by_length):
            raise InputError(
                "ignore cannot be combined with warp or stretch. Interpolate those samples of the "
                "query, or shorten it."
            )
    if options.amplitude is not None:
        request.amplitudes = filters.amplitude_limits(options.amplitude, channels, known)
    return request


def _is_balanced(options: Options) -> bool:
    return isinstance(options.weights, str) and options.weights == comparing.BALANCED


def _check_range(request: Request, prepared: Prepared, snapshot: Snapshot) -> None:
    """Refuse a search in the data's units whose squares would overflow, or all underflow."""
    low, high = snapshot.magnitudes
    if low > 1e-60 and high < 1e60 and prepared.largest < 1e60:  # safe with any weights
        return
    own = np.abs(
        np.where(False if request.ignored is None else request.ignored, 0, request.query)
    ).max(axis=1)
    sizes = np.maximum(snapshot.profile[request.channels, MAGNITUDE], own)
    sizes = np.where(prepared.slots["measure"] <= CENTRED, sizes, 1.0)
    largest = float((sizes * np.sqrt(request.weights)).max())
    if max(largest, float(sizes.max())) > 1e153 / math.sqrt(request.query.size):
        raise InputError("The values are so large that their squares overflow. Rescale them.")
    if largest < 1e-130 and (sizes * (request.weights > 0)).max() > 1e-299:
        raise InputError("The values are so small that their squares vanish. Rescale them.")


def _refusal(request: Request, known: tuple[str, ...]) -> InputError:
    """Why a query's transform is not finite."""
    counts = np.ones(request.query.shape, bool) if request.ignored is None else ~request.ignored
    slots, samples = np.nonzero(~np.isfinite(request.query) & counts)
    if len(slots):
        return InputError(
            f"The query has a missing value (NaN or infinity) in channel "
            f"{known[request.channels[slots[0]]]!r}, at sample {samples[0]}. Leave such samples "
            "out with ignore='missing' (--ignore missing), or choose another stretch."
        )
    is_relative = np.broadcast_to(request.measures, request.channels.shape) == RELATIVE
    for at in np.flatnonzero(is_relative & counts.any(axis=1)):
        if (values := request.query[at, counts[at]]).mean() <= 1e-14 * np.abs(values).max():
            return InputError(
                f"The query's mean on channel {known[request.channels[at]]!r} is not positive, so "
                "it has no relative changes. Use the mode 'center' (--center) for it."
            )
    return InputError("The query's values are so large that their squares overflow. Rescale them.")


def _prepared(request: Request, snapshot: Snapshot) -> Prepared:
    if (prepared := prepare_query(request, snapshot.profile)) is None:
        raise _refusal(request, snapshot.settings.channels)
    return prepared


def _paces(request: Request, prepared: Prepared, snapshot: Snapshot) -> dict[int, Pace]:
    paces = paces_of(request, prepared, snapshot.profile)
    for length in request.allowed_by_length or ():
        if length not in paces:
            raise _refusal(request_at(request, length), snapshot.settings.channels)
    return paces


def _apart_from(marked: Marked, allowed: Ints, length: int) -> Ints:
    """Without the windows of this length that overlap the marked one."""
    origin = marked.key << START_BITS
    first = origin + max(marked.row - length + 1, 0)
    return without_range(allowed, first, origin + marked.row + marked.length)


def prepare(
    snapshot: Snapshot,
    query: Floats,
    channels: Ints,
    options: Options,
    marked: Marked | None = None,
) -> Context:
    """If the query is a `marked` window of the data, the windows that overlap it are left out."""
    request = _request(snapshot, query, channels, options)
    counted = request.allowed
    if marked and request.allowed_by_length:
        for length, allowed in request.allowed_by_length.items():
            request.allowed_by_length[length] = _apart_from(marked, allowed, length)
    elif marked:
        request.allowed = _apart_from(marked, counted, marked.length)
    prepared = _prepared(request, snapshot)
    if _is_balanced(options):
        request.weights = comparing.balanced_weights(prepared, snapshot)
        prepared = _prepared(request, snapshot)
    _check_range(request, prepared, snapshot)
    if options.min_similarity is not None:
        radius = comparing.distance_for(options.min_similarity, prepared)
        request.max_distance = min(request.max_distance, radius)
    paces = _paces(request, prepared, snapshot)
    return Context(snapshot, request, prepared, paces, counted, marked, options.weights is not None)
