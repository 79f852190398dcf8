"""The most unusual windows.

The finder works on few windows, and is usually far quicker than all pairs. If it turns out not to
be, the scores are read from the matrix profile.
"""

import math
from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import Ints, Records
from msindex.discovery import all_pairs, finder, notes
from msindex.discovery.asking import AllWindows, Compared
from msindex.discovery.corpus import TooCostly
from msindex.discovery.kernels.windows import are_copies
from msindex.discovery.results import Discords
from msindex.engine.request import Candidate
from msindex.engine.select.picks import select
from msindex.errors import Advice
from msindex.query.arguments import whole_number
from msindex.query.outcome import Outcome
from msindex.support.names import printable
from msindex.support.parallel import in_steps
from msindex.support.progress import tracked
from msindex.typing import Against, Progress

_ORDINARY = 25  # windows whose scores say what is usual
_TRIAL_SHARE = 0.28  # of the cost of all pairs, which the finder may use


class Unusual(NamedTuple):
    positions: Ints
    neighbours: Records
    ordinary: tuple[Ints, Records] | None  # the same for a few ordinary windows


def _by_all_pairs(compared: Compared, k: int, steps: int, threads: int) -> Unusual:
    _, _, corpus, counts, matches, among = compared
    work = all_pairs.all_pairs(corpus, counts, matches, corpus.length - 1, among, threads)
    with in_steps(steps, work.pairs):
        nearest = work.solve(threads)
    scored = np.flatnonzero(np.isfinite(nearest.distances))
    scores = nearest.distances[scored]
    windows = np.zeros(len(scored), Candidate.dtype)
    windows["rank"] = corpus.ranks_at(scored)
    windows["length"] = corpus.length
    has_copy = np.empty(len(scored), bool)
    are_copies(corpus.windows, scored, scores, has_copy)
    windows["distance"] = np.where(has_copy, 0.0, -scores)
    positions = corpus.positions_of(select(windows, k, corpus.length - 1)["rank"])
    some = scored[:: len(scored) // _ORDINARY + 1]
    ordinary = some, compared.neighbours_of(some, nearest)
    return Unusual(positions, compared.neighbours_of(positions, nearest), ordinary)


def _trial_cycles(compared: Compared, neighbours: int) -> float:
    """What the finder may spend. All pairs give only the nearest match."""
    if neighbours > 1:
        return math.inf
    _, _, corpus, counts, matches, among = compared
    cycles = all_pairs.expected_cycles(corpus, counts, matches, among)
    return max(_TRIAL_SHARE * cycles, all_pairs.LEAST_TRIAL_CYCLES)


def most_unusual(
    compared: Compared, k: int, neighbours: int, threads: int, needs_usual: bool = True
) -> Unusual:
    """The discords. It advances by `finder.STEPS` for each."""
    _, _, corpus, counts, matches, among = compared
    compared.context_at(int(counts.argmax()))  # refuses values that are too large or too small
    trial = _trial_cycles(compared, neighbours)
    searcher = finder.Finder(corpus, counts, matches, among, neighbours, trial)
    try:
        positions, nearest = searcher.picks(k, threads)
    except TooCostly:
        return _by_all_pairs(compared, k, k * finder.STEPS - searcher.steps_done, threads)
    return Unusual(positions, nearest, searcher.ordinary(threads) if needs_usual else None)


def _listed(compared: Compared, unusual: Unusual) -> Discords:
    """Each discord is the query of a context. Without any, some window stands in."""
    order = np.argsort(-unusual.neighbours["distance"], kind="stable")  # ties differ by rounding
    positions = unusual.positions[order]
    neighbours = unusual.neighbours.take(order)
    neighbours["example"] = np.arange(len(neighbours))
    picks = neighbours.copy()
    picks["rank"] = compared.corpus.ranks_at(positions)
    queries = positions.tolist() or [int(compared.counts.argmax())]
    contexts = dict(enumerate(map(compared.context_at, queries)))
    return Discords(picks, Outcome(contexts, picks), neighbours)


def _notes(
    found: Discords, windows: AllWindows, compared: Compared, unusual: Unusual
) -> list[Advice]:
    if not (len(found) and unusual.ordinary):
        return []
    corpus = compared.corpus
    positions, neighbours = unusual.ordinary
    score = float(np.median(neighbours["distance"])) if len(neighbours) else math.nan
    pairs = zip(positions.tolist(), corpus.positions_of(neighbours["rank"]).tolist(), strict=True)
    return notes.on_discords(found, compared, score, list(pairs), windows.is_balanced)


def find_discords(
    windows: AllWindows,
    k: int,
    neighbours: int,
    against: Against | None,
    threads: int,
    progress: Progress | None,
) -> Discords:
    most = max(int(windows.snapshot.lengths.sum()) // windows.length, 1)  # that share no row
    k = min(whole_number("k", k, 1), most)
    neighbours = min(whole_number("neighbours", neighbours, 1), most + 1)
    with tracked(progress, "Finding discords", lambda: k * finder.STEPS):
        compared = windows.compared(finder.ROW_BYTES + finder.WITNESS_BYTES * neighbours, threads)
        unusual = most_unusual(compared, k, neighbours, threads)
        found = _listed(compared, unusual)
        advice = _notes(found, windows, compared, unusual)
        advice = advice if len(found) else [notes.on_none(neighbours, against)]
        found._outcome.notes = [note.edited(printable) for note in advice]
    return found
