"""A pattern's examples as the contexts of one search."""

from dataclasses import replace

import numpy as np

from msindex.compiled.arrays import Floats, Ints
from msindex.errors import InputError, advice_of
from msindex.query.arguments import flag
from msindex.query.comparing import ignored_samples, query_energy
from msindex.query.context import Context
from msindex.query.requests import SearchOptions, TooLong, prepare, spacing
from msindex.segments.snapshot import Snapshot


def _context(snapshot: Snapshot, rows: Floats, channels: Ints, options: SearchOptions) -> Context:
    if (is_missing := np.isnan(rows)).any():
        mask = None if options.ignore is None else ignored_samples(options.ignore, rows)
        options = replace(options, ignore=is_missing if mask is None else is_missing | mask)
    context = prepare(snapshot, rows, channels, options)
    if not query_energy(context.prepared):
        raise InputError("It is constant on every channel that counts, so it has no similarity.")
    return context


def together(
    snapshot: Snapshot,
    queries: list[tuple[Floats, Ints]],
    likes: int,
    options: SearchOptions,
    name: str,
) -> dict[int, Context]:
    """The examples that fit in the data, with one rule for how far apart their matches lie.

    Those after the first `likes` are counter-examples. What those win does not stand for its
    series, so `one_per_series` waits until it has been dropped.
    """
    unlike = tuple(rows for rows, _ in queries[likes:])
    is_one_per_series = bool(unlike) and flag("one_per_series", options.one_per_series)
    options = replace(options, one_per_series=False) if is_one_per_series else options
    contexts: dict[int, Context] = {}
    for example, (rows, channels) in enumerate(queries):
        try:
            context = _context(snapshot, rows, channels, options)
        except InputError as error:
            if not isinstance(error, TooLong) or (not contexts and example == likes - 1):
                raise InputError(advice_of(error).after(f"Example {example}: ")) from None
            continue
        asked = context.asked._replace(
            name=name, unlike=unlike, is_one_per_series=is_one_per_series
        )
        contexts[example] = replace(
            context, asked=asked, example=example, is_unlike=example >= likes
        )
    if len(contexts) == 1:
        return contexts
    lengths = sorted(length for context in contexts.values() for length in context.paces)
    exclusion, overlap = spacing(options, lengths[0], lengths, snapshot)
    rule = {"exclusion": exclusion, "overlap": overlap, "has_rivals": True}
    return {example: context.asking(**rule) for example, context in contexts.items()}
