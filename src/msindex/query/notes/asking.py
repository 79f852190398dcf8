"""Notes on options that leave nothing, or do not do what they seem to."""

import math
from collections.abc import Iterator

import numpy as np

from msindex.engine.measures import RELATIVE
from msindex.errors import Advice, Remedy
from msindex.query.context import Context
from msindex.query.defaults import LEAST_SIZE
from msindex.query.filters import BY_PLACE
from msindex.query.marked import Row, time_of
from msindex.query.outcome import Outcome
from msindex.query.pacing import least_stretch
from msindex.series.times import JUMP_STEPS, show_duration, show_time, steps_between
from msindex.support import names
from msindex.support.aliases import Keywords

_NO_EFFECT: Keywords = {"where": {}, "amplitude": False}


def _without(purpose: str, options: tuple[str, ...], context: Context) -> Remedy:
    """The remedy of not using some options.

    A pattern's own options cannot be left out, only overridden.
    """
    neutral = {} if context.example is None else _NO_EFFECT
    return Remedy(
        purpose, **{name: neutral.get(name) for name in options if name in context.question.given}
    )


def _limits_sizes(context: Context) -> bool:
    """Whether `amplitude` asks for more than a pattern does by default."""
    limits = context.request.amplitudes
    return limits is not None and bool(
        ((limits[:, 0] > LEAST_SIZE) | (limits[:, 1] < math.inf)).any()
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
    elif len(request.ranges) or _limits_sizes(context):
        limit = " within the limit on the distance" if request.max_distance < math.inf else ""
        yield Advice(
            f"No window{limit} passes the filters.",
            _without("To allow any values and any size", tuple(_NO_EFFECT), context),
        )
    elif everywhere.options and request.max_distance == math.inf:
        yield Advice(
            "Each window that the filters leave overlaps the query or is skipped.", everywhere
        )


def _idle_pacing(contexts: list[Context]) -> Iterator[Advice]:
    comparison = contexts[0].question.comparison
    length = max(context.length for context in contexts)
    if comparison.stretch and length > 1 and not any(one.is_stretched for one in contexts):
        yield Advice(
            f"stretch is too small to give a query of {length:,} rows another length.",
            Remedy("For the least that does", stretch=least_stretch(length)),
        )
    bands = [pace.request.band for context in contexts for pace in context.paces.values()]
    if comparison.warp and length > 1 and not any(bands):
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


def _late_start(context: Context) -> Iterator[Advice]:
    marked = context.marked
    snapshot = context.snapshot
    if not marked or marked.moment is None or not marked.row:
        return
    first = time_of(snapshot, marked.key, marked.row)
    late = steps_between(np.array([marked.moment, first]))[0]
    settings = snapshot.settings
    if late > JUMP_STEPS * snapshot.usual_step > 0:
        yield Advice(
            f"start falls in a pause, so the query begins {show_duration(late, settings.unit)} "
            f"later, at {show_time(first, settings.zone)}.",
            Remedy("If that is meant", start=Row(marked.row)),
        )


def notes(outcome: Outcome) -> Iterator[Advice]:
    assert outcome.picks is not None
    if not len(outcome.picks):
        yield from _nothing_found(outcome)
    yield from _idle_pacing(list(outcome.contexts.values()))
    yield from _relative_amplitude(outcome.first)
    yield from _late_start(outcome.first)
