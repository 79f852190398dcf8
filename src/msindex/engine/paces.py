"""`stretch` as several queries, a *pace* for each length. Their distances compare directly."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import Floats
from msindex.engine.prepared import Prepared, prepare_query
from msindex.engine.request import Request

LENGTH_STEP = 1.02


class Pace(NamedTuple):
    request: Request
    prepared: Prepared


def stretched_lengths(length: int, stretch: float) -> list[int]:
    """The lengths that a stretched query takes, in rising order.

    A query keeps both its ends, so it does not shrink below two samples.
    """
    steps = 0
    while LENGTH_STEP ** (steps + 1) <= 1 + stretch:
        steps += 1
    lengths = {math.floor(length * LENGTH_STEP**j + 0.5) for j in range(-steps, steps + 1)}
    return sorted(one for one in lengths if one >= min(length, 2))


def interpolated(query: Floats, length: int) -> Floats:
    if length == query.shape[1]:
        return query
    rows = np.arange(query.shape[1])
    places = np.linspace(0, query.shape[1] - 1, length)
    return np.array([np.interp(places, rows, channel) for channel in query])


def request_at(request: Request, length: int) -> Request:
    """The request with its query resampled to a length.

    Scaling the weights by given / length scales the distances by its root.
    """
    assert request.allowed_by_length
    return replace(
        request,
        query=interpolated(request.query, length),
        weights=request.weights * (request.query.shape[1] / length),
        allowed=request.allowed_by_length[length],
        allowed_by_length=None,
    )


def paces_of(request: Request, prepared: Prepared, profile: Floats) -> dict[int, Pace]:
    """The query at each of its lengths, by rising length.

    It lacks those whose transform is not finite.
    """
    if request.allowed_by_length is None:
        return {prepared.length: Pace(request, prepared)}
    paces = {}
    for length in request.allowed_by_length:
        resized = request_at(request, length)
        if resized_query := prepare_query(resized, profile):
            paces[length] = Pace(resized, resized_query)
            if request.amplitudes is not None:  # they refer to the query as given
                resized_query.slots["has_amplitude"] = prepared.slots["has_amplitude"]
                for end in ("least_norm", "most_norm"):
                    resized_query.slots[end] = prepared.slots[end] * math.sqrt(
                        length / prepared.length
                    )
    return paces
