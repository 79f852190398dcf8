"""A query and its `Question` as a Request, and as the engine's Prepared."""

import math
from functools import lru_cache

import numpy as np

from msindex.compiled.arrays import Flags, Floats, Ints
from msindex.engine.measures import CENTRED, RAW
from msindex.engine.paces import Pace, paces_of, request_at
from msindex.engine.prepared import Prepared, prepare_query
from msindex.engine.request import NO_RANGES, Request
from msindex.engine.select.candidates import WHOLE_SERIES
from msindex.engine.select.picks import exclusion_for
from msindex.errors import InputError, Remedy, refusal
from msindex.query import comparing, defaults, filters, pacing, refusals
from msindex.query.context import Context
from msindex.query.marked import Marked, too_short
from msindex.query.records import AUTO, Question, Selection
from msindex.readers.arrays import refuse_transposed
from msindex.segments.segment import MAGNITUDE
from msindex.segments.snapshot import Snapshot
from msindex.series.pieces import START_BITS
from msindex.series.tiles import EVERY_RANK

_MOST = 1 << 60  # matches, for the engine


class TooLong(InputError):
    """No window has the query's length. Another example of a pattern may still fit."""


def _radius(max_distance: float | None) -> float:
    return math.inf if max_distance is None or max_distance > 1e300 else float(max_distance)


def _check_samples(
    length: int, measures: Ints | int, snapshot: Snapshot, marked: Marked | None
) -> None:
    if length < 2 and (length < 1 or np.any(measures != RAW)):
        raise (marked and too_short(marked, snapshot)) or InputError(
            f"The query has {length} samples. A raw search needs 1, and any other needs 2."
        )


def _check_length(length: int, within: Flags | None, snapshot: Snapshot) -> None:
    longest = snapshot.longest if within is None else int(snapshot.lengths[within].max())
    if length > longest:
        refuse_transposed([(len(snapshot.settings.channels), snapshot.longest)], length)
        raise TooLong(
            f"No series is as long as the query: it has {length:,} samples, and the longest "
            f"series has {longest:,}. Shorten the query."
        )


def _how_many(selection: Selection) -> int | None:
    if selection.k == AUTO:
        return None if selection.has_limit else defaults.MATCHES
    if selection.k is None and not selection.has_limit:
        raise refusal(
            "k=None asks for every match within a limit: max_distance or min_similarity. "
            "Index.learn finds a limit from known events.",
            Remedy("For the best few", k=defaults.MATCHES),
        )
    return None if selection.k is None else min(int(selection.k), _MOST)


@lru_cache(maxsize=256)
def _exclusion(overlap: float, shortest: int, longest: int) -> int:
    return int(exclusion_for(overlap, shortest, longest))


def spacing(
    selection: Selection, length: int, lengths: list[int], snapshot: Snapshot
) -> tuple[int, float | None]:
    """`Request.exclusion` and `Request.overlap`, for windows of these rising lengths."""
    overlap = None if selection.overlap is None else float(selection.overlap)
    if overlap is not None and selection.exclusion is not None:
        raise refusal(
            "overlap takes the place of exclusion.", Remedy("To use overlap", exclusion=None)
        )
    if selection.exclusion is not None:
        exclusion = int(selection.exclusion)
    else:
        overlap = defaults.OVERLAP if overlap is None else overlap
        exclusion = _exclusion(overlap, lengths[0], lengths[-1])
    if selection.one_per_series or exclusion >= snapshot.longest:
        return WHOLE_SERIES, None
    return exclusion, overlap if lengths[0] < lengths[-1] else None


def _series_among(allowed: Ints, snapshot: Snapshot) -> int:
    is_all = allowed is EVERY_RANK or not len(allowed)
    return len(snapshot.keys) if is_all else len(np.unique(allowed[:, 0] >> START_BITS))


def _request(
    snapshot: Snapshot, query: Floats, channels: Ints, question: Question, marked: Marked | None
) -> tuple[Request, filters.Places]:
    comparison, chosen, selection = question
    known = snapshot.settings.channels
    length = query.shape[1]
    measures = comparing.chosen_measures(comparison.normalize, channels, snapshot)
    lengths = pacing.chosen_lengths(comparison.stretch, length)
    _check_samples(length, measures, snapshot, marked)
    _check_length(lengths[0], filters.series_within(snapshot, chosen.within), snapshot)
    lengths = [one for one in lengths if one <= snapshot.longest]
    places = filters.chosen_places(snapshot, chosen)
    by_length = {one: places.ranks(one, marked) for one in lengths}
    allowed = by_length[lengths[0]]
    k = _how_many(selection)
    exclusion, overlap = spacing(selection, length, lengths, snapshot)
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
        max_distance=_radius(selection.max_distance),
        max_results=min(int(selection.max_results), _MOST),
        allowed=allowed,
        series_rows=snapshot.lengths,
        method=selection.method,
        ranges=NO_RANGES if chosen.where is None else filters.value_ranges(chosen.where, known),
    )
    if comparison.weights is not None and not comparing.is_balanced(comparison.weights):
        request.weights = comparing.given_weights(comparison.weights, channels, known)
    if lengths != [length]:
        request.allowed_by_length = by_length
    request.warp = pacing.chosen_warp(comparison.warp, lengths[-1], len(channels))
    if comparison.ignore is not None:
        request.ignored = comparing.ignored_samples(comparison.ignore, query)
        if request.ignored is not None and (request.band or request.allowed_by_length):
            raise refusals.ignored_while_paced(request)
    if comparison.amplitude is not None and comparison.amplitude is not False:
        request.amplitudes = filters.amplitude_limits(comparison.amplitude, channels, known)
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


def prepare(
    snapshot: Snapshot,
    query: Floats,
    channels: Ints,
    question: Question,
    marked: Marked | None = None,
) -> Context:
    """A query and its options, checked and made ready for the engine.

    If the query is a `marked` window of the data, the windows that overlap it are left out.
    """
    request, places = _request(snapshot, query, channels, question, marked)
    prepared = _prepared(request, snapshot, marked)
    if comparing.is_balanced(question.comparison.weights):
        request.weights = comparing.balanced_weights(prepared, snapshot)
        prepared = _prepared(request, snapshot, marked)
    _check_range(request, prepared, snapshot)
    if (min_similarity := question.selection.min_similarity) is not None:
        radius = comparing.distance_for(min_similarity, prepared)
        request.max_distance = min(request.max_distance, radius)
    paces = _paces(request, prepared, snapshot)
    return Context(snapshot, request, prepared, paces, places, marked, question)
