"""Choosing the features for some queries, and describing the queries by them."""

from collections.abc import Sequence

import numpy as np

from msindex.compiled.arrays import Floats, Ints, aligned
from msindex.engine.many.features import (
    ONE,
    REST_FLOOR,
    STAGE_DIRECTIONS,
    STAGE_PAIRS,
    Design,
    Pairs,
)
from msindex.engine.many.sweep import Queries
from msindex.engine.paces import Pace
from msindex.engine.request import Candidate, Request
from msindex.engine.select.candidates import Tally, Witness
from msindex.series.pieces import LAST_RANK
from msindex.support.directions import principal_directions

_TAPS = 64  # on all channels together
_FEWEST_BLOCKS = 4
_MOST_STAGES = 4
_QUERIES_A_STAGE = 150  # so many more queries pay for one more stage
_FEWEST_CANDIDATES = 512
_MOST_CANDIDATES = 4096


def blocks_for(slots: int, length: int) -> int:
    return min(max(_TAPS // slots, _FEWEST_BLOCKS), length)


def stages_for(queries: int, taps: int) -> int:
    return min(2 + queries // (2 * _QUERIES_A_STAGE), _MOST_STAGES, -(-taps // STAGE_DIRECTIONS))


def room_for(request: Request) -> int:
    """The candidates that one query may hold. Most are windows beside a match."""
    wanted = 6 * (request.k or 10) * (request.exclusion + 1)
    return min(max(wanted, _FEWEST_CANDIDATES), _MOST_CANDIDATES)


def _taps(windows: Floats, shares: Floats, edges: Ints) -> Floats:
    """A row for each of some z-normalised windows, which are (windows, slots, length)."""
    sums = np.add.reduceat(windows, edges[:-1], axis=2)
    factors = shares[:, None] / np.sqrt(np.diff(edges) * windows.shape[2])
    return (sums * factors).reshape(len(windows), -1)


def design_for(targets: Floats, sample: Floats, channels: Ints, weights: Floats) -> Design:
    """The directions are those in which the queries and a sample of the data vary most."""
    count, slots, length = targets.shape
    blocks = blocks_for(slots, length)
    edges = np.arange(blocks + 1) * length // blocks
    shares = np.sqrt(weights / weights.sum())
    stages = stages_for(count, slots * blocks)
    points = np.concatenate([_taps(some, shares, edges) for some in (targets, sample) if len(some)])
    strongest = principal_directions(points, stages * STAGE_DIRECTIONS).T
    directions = np.zeros((stages * STAGE_DIRECTIONS, slots * blocks), np.float32)
    directions[: len(strongest)] = strongest
    return Design(length, np.array(channels, np.int64), shares, edges, directions, stages)


def features_of(design: Design, targets: Floats) -> tuple[Pairs, Floats]:
    """`Queries.pairs` and `Queries.halves`."""
    count = len(targets)
    projections = _taps(targets, design.shares, design.edges) @ design.directions.T
    projections = projections.reshape(count, design.stages, STAGE_DIRECTIONS)
    energies = np.square(targets).sum(axis=2) @ design.shares**2 / design.length
    left = energies[:, None] - np.square(projections).sum(axis=2).cumsum(axis=1)
    rests = np.rint(np.sqrt(left.clip(0) + REST_FLOOR**2) * ONE)
    features = np.zeros((count, design.stages, 2 * STAGE_PAIRS))
    features[..., :STAGE_DIRECTIONS] = np.rint(projections * ONE)
    halves = (np.square(features).sum(axis=2).cumsum(axis=1) + rests**2) / 2
    features[..., -2] = rests
    features[:, 1:, -1] = -rests[:, :-1]
    return features.astype(np.int16).reshape(count, -1).view(np.int32), halves


def described(design: Design, paces: Sequence[Pace], targets: Floats) -> Queries:
    """The queries, with no candidates yet. `targets` are padded, as in `Prepared`."""
    count = len(paces)
    request = paces[0].request
    tallies = aligned(count, Tally.dtype).reshape(count, 1)
    thresholds = np.array([[pace.request.max_distance] for pace in paces])
    tallies["k"] = request.k or 0
    tallies["exclusion"] = request.exclusion
    tallies["threshold"] = thresholds
    tallies["last_rank"] = LAST_RANK
    tallies["length"] = design.length
    slots = np.empty((count, len(design.channels)), paces[0].prepared.slots.dtype)
    for into, pace in zip(slots, paces, strict=True):
        into[:] = pace.prepared.slots
    return Queries(
        *features_of(design, targets[..., : design.length]),
        targets=targets,
        slots=slots,
        tallies=tallies,
        candidates=np.empty((count, room_for(request)), Candidate.dtype),
        witnesses=np.empty((count, request.k or 1), Witness.dtype),
        shared=thresholds,
    )
