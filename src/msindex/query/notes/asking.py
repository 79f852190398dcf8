"""Notes on options that leave nothing, cut the answer short, or do not do what they seem to."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from msindex.compiled.arrays import Records
from msindex.engine.measures import RELATIVE
from msindex.errors import Advice, Remedy, StorageError
from msindex.query.context import Context
from msindex.query.defaults import OVERLAP
from msindex.query.filters import BY_PLACE
from msindex.query.marked import rows_at_the_usual_step
from msindex.query.outcome import Outcome
from msindex.query.pacing import least_stretch
from msindex.support import names
from msindex.support.aliases import Keywords

_MUCH_OVERLAP = 0.5
_WHOLE_SHARE = 0.9  # of a duration's rows
_NO_EFFECT: Keywords = {"where": {}, "amplitude": (None, None)}


def _without(purpose: str, options: tuple[str, ...], context: Context) -> Remedy:
    """The remedy of not using some options.

    A pattern's own options cannot be left out, only overridden.
    """
    neutral = {} if context.example is None else _NO_EFFECT
    return Remedy(
        purpose, **{name: neutral.get(name) for name in options if name in context.question.given}
    )


def _nothing_found(outcome: Outcome) -> Iterator[Advice]:
    context = outcome.first
    request = outcome.first.request
    everywhere = _without("To search everywhere", BY_PLACE, context)
    if everywhere.options and not outcome.stats["windows"]:
        yield Advice(
            "No window passes the filters on series and time, which must have room for the whole "
            "query.",
            everywhere,
        )
    elif len(request.ranges) or context.prepared.slots["has_amplitude"].any():
        limit = " within the limit on the distance" if request.max_distance < math.inf else ""
        yield Advice(
            f"No window{limit} passes the filters.",
            _without("To allow any values and any size", tuple(_NO_EFFECT), context),
        )
    elif everywhere.options and request.max_distance == math.inf:
        yield Advice(
            "Each window that the filters leave overlaps the query or is skipped.", everywhere
        )


def _cut_off(outcome: Outcome, count: int) -> Iterator[Advice]:
    if outcome.count_matches and count == outcome.first.request.k:
        with suppress(StorageError):  # the cluster has gone, and a note is not worth an error
            if outcome.count_matches(count + 1) > count:
                yield Advice(
                    f"More than these {count:,} matches lie within the limit.",
                    Remedy("For all of them", k=None),
                )


def _overlapping(outcome: Outcome, picks: Records) -> Iterator[Advice]:
    given = outcome.first.question.given
    if "overlap" in given or len(picks) < 2:
        return
    picks = picks.take(picks["rank"].argsort())
    lengths = picks["length"]
    stops = picks["rank"] + picks["length"]
    shared = np.minimum(stops[:-1], stops[1:]) - picks["rank"][1:]
    if count := int((shared > _MUCH_OVERLAP * np.minimum(lengths[:-1], lengths[1:])).sum()):
        unwanted = {"exclusion": None} if "exclusion" in given else {}
        yield Advice(
            f"{count:,} of the matches overlap{'s' * (count == 1)} another by more than half, so "
            "one event may be listed twice.",
            Remedy("To count each event once", overlap=OVERLAP, **unwanted),
        )


def _idle_pacing(contexts: list[Context]) -> Iterator[Advice]:
    given = contexts[0].question.given
    length = max(context.length for context in contexts)
    if length < 2:
        return
    if given.get("stretch") and not any(context.is_stretched for context in contexts):
        yield Advice(
            f"stretch is too small to give a query of {length:,} rows another length.",
            Remedy("For the least that does", stretch=least_stretch(length)),
        )
    bands = [pace.request.band for context in contexts for pace in context.paces.values()]
    if given.get("warp") and not any(bands):
        yield Advice(
            f"warp is less than one of the query's {length:,} rows, so it changes nothing.",
            Remedy("For the least that does", warp=1),
        )


def _relative_amplitude(context: Context) -> Iterator[Advice]:
    slots = context.prepared.slots
    limits = context.request.amplitudes
    is_relative = slots["measure"] == RELATIVE
    if limits is None or not (slots["has_amplitude"] & is_relative).any():
        return
    others = {
        name: (low, None if high == math.inf else high)
        for name, slot, (low, high) in zip(context.channels, slots, limits.tolist(), strict=True)
        if slot.has_amplitude and slot.measure != RELATIVE
    }
    relative = [name for name, is_one in zip(context.channels, is_relative, strict=True) if is_one]
    purpose = "To keep those"
    yield Advice(
        f"amplitude compares sizes in the data's units, also on {names.listing(relative)}. So "
        "it leaves out the same change in percent at a much higher or lower level.",
        Remedy(purpose, amplitude=others) if others else _without(purpose, ("amplitude",), context),
    )


def _rows_of_a_duration(context: Context) -> Iterator[Advice]:
    marked = context.marked
    usual = marked and rows_at_the_usual_step(context.snapshot, marked.given_length)
    if marked and usual and marked.length < min(_WHOLE_SHARE * usual, usual - 1):
        yield Advice(
            f"The query's duration became {marked.length:,} rows, since rows are missing in it.",
            Remedy("For as many as it holds at the usual step", length=round(usual)),
        )


def notes(outcome: Outcome) -> Iterator[Advice]:
    assert outcome.picks is not None
    count = len(outcome.picks)
    yield from _cut_off(outcome, count) if count else _nothing_found(outcome)
    yield from _overlapping(outcome, outcome.picks)
    yield from _idle_pacing(list(outcome.contexts.values()))
    yield from _relative_amplitude(outcome.first)
    yield from _rows_of_a_duration(outcome.first)
