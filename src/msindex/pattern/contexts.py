"""A pattern's examples as the contexts of one search."""

from dataclasses import replace

import numpy as np

from msindex.compiled.arrays import Floats, Ints
from msindex.errors import InputError, advice_of
from msindex.query.comparing import ignored_samples, query_energy
from msindex.query.context import Context
from msindex.query.records import Question
from msindex.query.requests import TooLong, prepare, spacing
from msindex.segments.snapshot import Snapshot


def _context(snapshot: Snapshot, rows: Floats, channels: Ints, question: Question) -> Context:
    if (is_missing := np.isnan(rows)).any():
        ignore = question.comparison.ignore
        mask = None if ignore is None else ignored_samples(ignore, rows)
        question = question.but(ignore=is_missing if mask is None else is_missing | mask)
    context = prepare(snapshot, rows, channels, question)
    if not query_energy(context.prepared):
        raise InputError("It is constant on every channel that counts, so it has no similarity.")
    return context


def together(
    snapshot: Snapshot,
    queries: list[tuple[Floats, Ints]],
    likes: int,
    question: Question,
    name: str,
) -> dict[int, Context]:
    """The examples that fit in the data, with one rule for how far apart their matches lie.

    Those after the first `likes` are counter-examples. What those win does not stand for its
    series, so `one_per_series` waits until it has been dropped.
    """
    unlike = tuple(rows for rows, _ in queries[likes:])
    searched = question.but(one_per_series=False) if unlike else question
    contexts: dict[int, Context] = {}
    for example, (rows, channels) in enumerate(queries):
        try:
            context = _context(snapshot, rows, channels, searched)
        except InputError as error:
            if not isinstance(error, TooLong) or (not contexts and example == likes - 1):
                raise InputError(advice_of(error).after(f"Example {example}: ")) from None
            continue
        contexts[example] = replace(
            context,
            question=question,
            pattern_name=name,
            unlike=unlike,
            example=example,
            is_unlike=example >= likes,
        )
    if len(contexts) == 1:
        return contexts
    lengths = sorted(length for context in contexts.values() for length in context.paces)
    exclusion, overlap = spacing(searched.selection, lengths[0], lengths, snapshot)
    rule = {"exclusion": exclusion, "overlap": overlap, "has_rivals": True}
    return {example: context.asking(**rule) for example, context in contexts.items()}
