"""Notes on channels and matches that vary far more, or far less, than they seem to."""

from collections.abc import Iterator

import numpy as np

from msindex.compiled.arrays import Floats
from msindex.engine.measures import NORMALISED, RAW, keeps_units
from msindex.errors import Advice, Remedy
from msindex.query.comparing import BALANCED, modes_with
from msindex.query.context import Context
from msindex.query.notes.sample import Examined, numbered
from msindex.query.outcome import Outcome
from msindex.segments.segment import SPREAD
from msindex.support import names

_DOMINANT = 0.98  # of the squared distances
# A channel is nearly constant if its deviation is below this share of its usual spread in the data
# and of its own size; or below a larger share while it flickers between a few values.
_FAINT = 0.002
_FLICKER = 0.02
_FLICKER_VALUES = 4
_FAR = 3  # a factor between a match's size and the query's
_SIMILAR = 2  # such a factor
_MANY_SHARE = 0.25  # of the matches
_FEW = 3  # matches, below which nothing is told
_ENOUGH = 10  # matches; fewer may be chance, unless they are half of all or very far
_VERY_FAR = 10  # a factor


def _dominant_channel(context: Context, sample: list[Examined]) -> Iterator[Advice]:
    slots = context.prepared.slots
    if "weights" in context.question.given or len(slots) < 2 or not sample:
        return
    if not keeps_units(slots["measure"].min()):
        return
    squares = np.sum([one.context.channel_squares(one.values) for one in sample], axis=0)
    top = int(squares.argmax())
    others = np.delete(slots["spread"], top).any()  # constant ones that match exactly are no loss
    if keeps_units(slots[top].measure) and others and squares[top] > _DOMINANT * squares.sum():
        yield Advice(
            f"Channel {context.channels[top]!r} makes up {squares[top] / squares.sum():.0%} of the "
            "distances, so the others hardly count.",
            Remedy("To make them count equally", weights=BALANCED),
        )


def _is_faint(window: Floats, slot: int, context: Context) -> bool:
    """Whether a channel that counts is constant, or nearly so."""
    values = window[slot, context.counted(slot, window.shape[1])]
    if len(values) < 2 or not context.prepared.slots[slot].weight:
        return False
    spread = context.snapshot.profile[context.request.channels[slot], SPREAD]
    deviation = (values - values[0]).std()
    if deviation <= _FAINT * min(spread, np.abs(values).max()):
        return True
    few = min(_FLICKER_VALUES, len(values) // 4)
    return deviation <= _FLICKER * spread and len(np.unique(values)) <= few


def _leaving_out(faint: list[str], context: Context) -> list[Remedy]:
    """The remedies that leave some channels out.

    A weight of 0 does it where other options, or the query's rows, count on the channels.
    """
    weights = dict(zip(context.channels, context.prepared.slots["weight"].tolist(), strict=True))
    if not (kept := [name for name in context.channels if name not in faint and weights[name]]):
        return []
    if context.marked and {"weights", "amplitude", "ignore"}.isdisjoint(context.question.given):
        return [Remedy("To leave it out", channels=kept)]
    return [Remedy("To leave it out", weights=weights | dict.fromkeys(faint, 0.0))]


def _constant_query(context: Context) -> Iterator[Advice]:
    """A note on a constant channel of the query. Raw, a constant is a level to match."""
    faint = [
        name
        for slot, name in enumerate(context.channels)
        if context.prepared.slots[slot].measure != RAW
        and _is_faint(context.request.query, slot, context)
    ]
    if faint:
        modes = modes_with(context.request.measures, context.channels, faint, False)
        yield Advice(
            f"The query is constant or nearly so on {names.listing(faint)}, which has no shape to "
            "match.",
            *_leaving_out(faint, context),
            Remedy("To compare its values", normalize=modes),
        )


def _sizes_in_question(outcome: Outcome, sample: list[Examined]) -> Floats:
    """The matches' sizes as (matches, slots), with 1 where a channel is faint in the query or has
    an `amplitude`."""
    is_settled = {
        context: [
            slot.has_amplitude or not slot.weight or _is_faint(context.request.query, at, context)
            for at, slot in enumerate(context.prepared.slots)
        ]
        for context in outcome.contexts.values()
    }
    return np.array(
        [np.where(is_settled[one.context], 1.0, one.context.sizes(one.values)) for one in sample]
    )


def _constant_matches(sample: list[Examined], sizes: Floats) -> Iterator[Advice]:
    faint = [
        (one.number, one.context.channels[slot])
        for one, ratios in zip(sample, sizes, strict=True)
        for slot in np.flatnonzero(ratios < 1 / _FAR).tolist()
        if _is_faint(one.values, slot, one.context)
    ]
    if faint:
        numbers, channels = (list(dict.fromkeys(column)) for column in zip(*faint, strict=True))
        yield Advice(
            f"{numbered(numbers)} {'are' if len(numbers) > 1 else 'is'} constant or nearly so on "
            f"{names.listing(channels)}, unlike the query.",
            Remedy("For matches of a similar size", amplitude=_FAR),
        )


def _other_sizes(context: Context, sample: list[Examined], sizes: Floats) -> Iterator[Advice]:
    """A note on matches far smaller or larger than the query.

    Only a normalised channel hides a match's size from its distance.
    """
    sizes = sizes[[one.is_typical for one in sample]]
    sizes = np.where(context.prepared.slots["measure"] == NORMALISED, sizes, 1.0)
    kinds = {"smaller": sizes < 1 / _FAR, "larger": sizes > _FAR}
    is_far = kinds["smaller"] | kinds["larger"]
    count = int(is_far.any(axis=1).sum())
    very_far = int(((sizes < 1 / _VERY_FAR) | (sizes > _VERY_FAR)).any(axis=1).sum())
    is_no_chance = count >= min(len(sizes) / 2, _ENOUGH) or very_far >= _FEW
    if is_no_chance and count >= max(_FEW, _MANY_SHARE * len(sizes)):
        how = " or ".join(kind for kind, is_so in kinds.items() if is_so.any())
        channels = [context.channels[slot] for slot in np.flatnonzero(is_far.any(axis=0))]
        yield Advice(
            f"About {count / len(sizes):.0%} of the matches are over {_FAR} times {how} than the "
            f"query on {names.listing(channels)}, since only their shape is compared.",
            Remedy("For matches of a similar size", amplitude=_SIMILAR),
        )


def notes(outcome: Outcome, sample: list[Examined]) -> Iterator[Advice]:
    yield from _dominant_channel(outcome.first, sample)
    for context in outcome.contexts.values():
        yield from _constant_query(context)
    if sample:
        sizes = _sizes_in_question(outcome, sample)
        constant = list(_constant_matches(sample, sizes))
        yield from constant or _other_sizes(outcome.first, sample, sizes)
