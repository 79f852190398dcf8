"""What repeats: the closest pair of windows, all its occurrences, and so on in what is left."""

import math
from collections.abc import Callable

import numpy as np

from msindex.compiled.arrays import Flags, Floats, Ints
from msindex.discovery import notes, pairs
from msindex.discovery.closest import ClosestPairs
from msindex.discovery.corpus import Corpus, gathered
from msindex.discovery.kernels import flicker
from msindex.discovery.kernels.windows import SLACK
from msindex.discovery.results import Motif, NoMotifs
from msindex.engine.measures import NORMALISED
from msindex.errors import Advice, InputError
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


def _are_mostly_constant(corpus: Corpus, counts: Flags) -> Flags:
    """By channel."""
    flats = [np.count_nonzero(counts & (norms == 0)) for norms in corpus.windows.norms]
    return np.array(flats) > np.count_nonzero(counts) / 2


def _flickers(corpus: Corpus) -> Flags:
    """By position: whether each channel only flickers there."""
    samples = corpus.segment.samples.values[:, : corpus.size]
    return np.all([flicker.windows_of(row, corpus.length, corpus.size) for row in samples], axis=0)


def _with_shapes(
    snapshot: Snapshot, question: Question, length: int, threads: int
) -> tuple[Ints, Corpus, Flags, Advice | None]:
    """The channels to compare, and their windows. By default, mostly constant ones are left out."""
    known = snapshot.settings.channels

    def windows_on(channels: Ints) -> tuple[Corpus, Flags]:
        filters = [question.filters]
        corpus, flags = gathered(
            snapshot, channels, NORMALISED, length, filters, _ROW_BYTES, threads
        )
        return corpus, flags[0]

    chosen = chosen_channels(question.comparison.channels, known)
    corpus, counts = windows_on(chosen)
    if not (is_constant := _are_mostly_constant(corpus, counts)).any():
        return chosen, corpus, counts, None
    is_left_out = question.comparison.channels is None and not is_constant.all()
    constant, others = (
        [known[at] for at in chosen[flags]] for flags in (is_constant, ~is_constant)
    )
    advice = notes.on_constant_channels(constant, others, is_left_out)
    if not is_left_out:
        return chosen, corpus, counts, advice
    warn(advice)
    return chosen[~is_constant], *windows_on(chosen[~is_constant]), None


def find_motifs(
    snapshot: Snapshot,
    search: Callable[[Floats, Question], Matches],
    length: Length,
    question: Question,
    threads: int,
    progress: Progress | None,
) -> list[Motif]:
    length = rows_in(snapshot, length)
    known = snapshot.settings.channels
    comparison, _, selection = question
    k = whole_number("k", selection.k, 1)
    asked = chosen_channels(comparison.channels, known)
    given = comparing.weights_unless_balanced(comparison.weights, asked, known)
    if selection.min_similarity is None:
        raise InputError("Motifs need a min_similarity, above 0 and at most 1.")
    share = 1 - selection.min_similarity + SLACK
    found: list[Motif] = []
    with tracked(
        progress, "Finding motifs", lambda: min(k, int(snapshot.lengths.sum())) * pairs.STEPS
    ):
        chosen, corpus, is_free, reason = _with_shapes(snapshot, question, length, threads)
        windows = corpus.windows
        windows.weights[:] = 1.0 if given is None else given[np.isin(asked, chosen)]
        is_free &= (windows.norms > 0).all(axis=0) & ~_flickers(corpus)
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
            matches._outcome.notes = list(notes.on_a_motif(found[-1]))
            for start in corpus.positions_of(matches._picks["rank"]).tolist():
                is_free[max(start - length + 1, 0) : start + length] = False
    if reason and not found:
        warn(reason)
    return found or NoMotifs(reason)
