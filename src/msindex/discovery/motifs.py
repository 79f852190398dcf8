"""What repeats: the closest pair of windows, all its occurrences, and so on in what is left."""

import math
from collections.abc import Callable

from msindex.compiled.arrays import Floats
from msindex.discovery import notes, pairs
from msindex.discovery.closest import ClosestPairs
from msindex.discovery.corpus import gathered
from msindex.discovery.kernels.windows import SLACK
from msindex.discovery.results import Motif, NoMotifs
from msindex.engine.measures import NORMALISED
from msindex.errors import InputError
from msindex.query import comparing
from msindex.query.arguments import whole_number
from msindex.query.comparing import chosen_channels
from msindex.query.marked import rows_in
from msindex.query.records import Question, Starts
from msindex.results.matches import Matches
from msindex.segments.snapshot import Snapshot
from msindex.series.pieces import LAST_RANK
from msindex.support.parallel import counting
from msindex.support.progress import tracked
from msindex.support.warning import warn
from msindex.typing import Length, Progress

_ROW_BYTES = 160


def find_motifs(
    snapshot: Snapshot,
    search: Callable[[Floats, Question], Matches],
    length: Length,
    question: Question,
    threads: int,
    progress: Progress | None,
) -> list[Motif]:
    given_length = length
    length = rows_in(snapshot, length)
    known = snapshot.settings.channels
    comparison, filters, selection = question
    k = whole_number("k", selection.k, 1)
    chosen = chosen_channels(comparison.channels, known)
    given = comparing.weights_unless_balanced(comparison.weights, chosen, known)
    if selection.min_similarity is None:
        raise InputError("Motifs need a min_similarity, above 0 and at most 1.")
    share = 1 - selection.min_similarity + SLACK
    found: list[Motif] = []
    with tracked(
        progress, "Finding motifs", lambda: min(k, int(snapshot.lengths.sum())) * pairs.STEPS
    ):
        corpus, (is_free,) = gathered(
            snapshot, chosen, NORMALISED, length, [filters], _ROW_BYTES, threads
        )
        windows = corpus.windows
        windows.weights[:] = 1.0 if given is None else given
        usual = notes.Usual.among(corpus.sample(is_free))
        on_the_length = list(notes.on_a_duration(corpus, is_free, snapshot, given_length))
        reason = notes.on_no_motifs(corpus, is_free)
        is_free &= (windows.norms > 0).all(axis=0)
        limit = math.sqrt(2 * length * windows.weights.sum() * share)
        closest = ClosestPairs(corpus, is_free, limit, corpus.useful_threads(threads))
        while len(found) < k and (query := closest.earlier_window()) is not None:
            occurring = Question().but(
                k=None,
                channels=chosen,
                min_similarity=selection.min_similarity,
                overlap=0,
                starts=Starts(corpus.ranges(is_free)),
                max_results=LAST_RANK,
                **comparing.as_options(chosen, windows.measures, windows.weights),
            )
            with counting(None):
                matches = search(corpus.rows_at(query), occurring)
            if len(matches) < 2:  # the pair is within the slack, but not within the limit
                break
            found.append(Motif(matches._picks, matches._outcome))
            matches._outcome.notes = on_the_length * (len(found) == 1) + notes.on_a_motif(
                found[-1], usual
            )
            for start in corpus.positions_of(matches._picks["rank"]).tolist():
                is_free[max(start - length + 1, 0) : start + length] = False
    if reason and not found:
        warn(reason)
    return found or NoMotifs(reason)
