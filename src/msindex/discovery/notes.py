"""What may mislead among discords and motifs, each with its remedy."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import Floats
from msindex.discovery import channel_notes
from msindex.discovery.asking import Compared
from msindex.discovery.results import Discord, Discords, Motif
from msindex.engine.measures import NORMALISED, RAW, keeps_units, transformed
from msindex.errors import Advice, Remedy
from msindex.query.comparing import query_energy
from msindex.query.notes.sample import numbered
from msindex.support.names import listing
from msindex.typing import Against

_EXAMINED = 100  # discords
_FAINT = 0.25  # of the usual deviation
_LOUD = 100.0  # times the usual deviation
_RARE = 0.02  # of the values
_SPIKE_SHARE = 0.5  # of a squared score, in one row
_SPIKE_ROWS = 8  # a shorter window has no spike
_ROUNDING = 1e-9  # of a window's norm
_IDLE_SHARE = 0.85  # of a motif's rows
_LEAST_ACTIVE = 1e-3  # of its smallest move from rest
_CLEAR_LEAD = 1.5  # times the usual score


class Usual(NamedTuple):
    """What ordinary windows have."""

    score: float
    deviations: Floats  # by channel
    lows: Floats  # nearly all values lie between these two
    highs: Floats

    @classmethod
    def among(cls, sample: Floats, score: float = math.nan) -> "Usual":
        lows, highs = np.quantile(sample, [_RARE, 1 - _RARE], axis=(0, 2))
        return cls(score, np.median(sample.std(axis=2), axis=0), lows, highs)


def _loudest(discord: Discord) -> int:
    """The slot that adds most to the score."""
    return int(np.argmax(list(discord.channel_distances.values())))


def _are(numbers: list[int]) -> str:
    return f"{numbered(numbers, 'Discord')} {'are' if len(numbers) > 1 else 'is'}"


def _faint(discords: list[Discord], usual: Floats) -> Iterator[Advice]:
    numbers = []
    for number, one in enumerate(discords, 1):
        slot = _loudest(one)
        is_normalised = one._context.prepared.slots[slot].measure == NORMALISED
        if is_normalised and one.values[slot].std() < _FAINT * usual[slot]:
            numbers.append(number)
    if numbers:
        yield Advice(
            f"{_are(numbers)} only faint noise, which normalising has magnified.",
            Remedy("To compare changes at their true size", normalize="center"),
        )


def _loud(discords: list[Discord], usual: Usual) -> Iterator[Advice]:
    """A note on discords that are merely at a high level.

    In a series of far higher values, such as an expensive share, ordinary moves are large.
    """
    numbers = []
    for number, one in enumerate(discords, 1):
        slot = _loudest(one)
        values = one.values[slot]
        in_units = keeps_units(one._context.prepared.slots[slot].measure)
        is_high = values.min() > usual.highs[slot] and usual.lows[slot] > 0
        if in_units and is_high and values.std() > _LOUD * usual.deviations[slot]:
            numbers.append(number)
    if numbers:
        yield Advice(
            f"{_are(numbers)} at a far higher level than most of the data, where all changes are "
            "larger.",
            Remedy("To compare changes in percent", normalize="relative"),
        )


def _spike_in(discord: Discord, usual: Usual) -> Remedy | None:
    slot = _loudest(discord)
    context = discord._context
    values = discord.values[slot]
    measure = context.prepared.slots[slot].measure
    gaps = transformed(values, measure) - transformed(discord.neighbour.values[slot], measure)
    row = int(np.abs(gaps).argmax())
    others = np.delete(values, row)
    if len(values) < _SPIKE_ROWS or others.min() <= values[row] <= others.max():
        return None
    if gaps[row] ** 2 <= _SPIKE_SHARE * gaps @ gaps:
        return None
    low, high = min(others.min(), usual.lows[slot]), max(others.max(), usual.highs[slot])
    if low <= values[row] <= high:
        return Remedy("If such rows should weigh less", length=4 * len(values))
    limit = float(values[row] + np.clip(values[row], low, high)) / 2
    rounded = float(f"{limit:.3g}")
    limit = rounded if abs(rounded - limit) < abs(values[row] - limit) / 2 else limit
    wanted = (None, limit) if values[row] > limit else (limit, None)
    return Remedy(
        "If the first is a bad reading, to leave out its like",
        where={context.channels[slot]: wanted},
    )


def _spikes(discords: list[Discord], usual: Usual) -> Iterator[Advice]:
    spikes = {n: remedy for n, one in enumerate(discords, 1) if (remedy := _spike_in(one, usual))}
    if spikes:
        yield Advice(
            f"{_are(list(spikes))} unusual for a single spike alone. That may be a real incident, "
            "or a bad reading.",
            spikes[min(spikes)],
        )


def _ordinary(found: Discords, usual: float) -> Iterator[Advice]:
    numbers = (1 + np.flatnonzero(found.distance <= _CLEAR_LEAD * usual)).tolist()
    if numbers:
        subject = f"From discord {numbers[0]} on, the scores" if numbers[0] > 1 else "The scores"
        yield Advice(
            f"{subject} are hardly more than an ordinary window's, which is about {usual:.3g}.",
            Remedy("For events of another duration", length=...),
            Remedy("For what has happened up to three times", neighbours=3),
        )


def _rounding(found: Discords) -> Iterator[Advice]:
    norms = [math.sqrt(query_energy(one._context.prepared)) for one in found]
    if len(numbers := 1 + np.flatnonzero(found.distance <= _ROUNDING * np.array(norms))):
        subject = f"From discord {numbers[0]} on, the scores" if numbers[0] > 1 else "The scores"
        is_raw = (found._context.prepared.slots["measure"] == RAW).all()
        yield Advice(
            f"{subject} are 0, or only rounding: each of those windows has a copy, and is not "
            "unusual.",
            *([Remedy("To compare the values themselves", normalize=False)] if not is_raw else []),
            Remedy("For events of another duration", length=...),
        )


def on_constant_channels(constant: list[str], others: list[str], is_left_out: bool) -> Advice:
    cause = f"Most windows are constant on {listing(constant)}"
    if is_left_out:
        return Advice(f"{cause}, so that is left out.", Remedy("To pick channels", channels=...))
    return Advice(
        f"{cause}. They have no shape, so they are in no motif.",
        *([Remedy("To leave that out", channels=others)] if others else []),
    )


def on_none(neighbours: int, against: Against | None) -> Advice:
    remedies = [Remedy("For more windows", length=...)]
    remedies += [Remedy("For the nearest alone", neighbours=1)] if neighbours > 1 else []
    remedies += [Remedy("For matches from anywhere", against=None)] if against is not None else []
    wanted = f"{neighbours} matches that share" if neighbours > 1 else "a match that shares"
    return Advice(f"No window has {wanted} no row with it.", *remedies)


def on_discords(
    found: Discords,
    compared: Compared,
    usual_score: float,
    usual_pairs: list[tuple[int, int]],
    is_balanced: bool,
) -> list[Advice]:
    """There must be some. `usual_pairs` are the positions of ordinary windows and neighbours."""
    first = found[:_EXAMINED]
    discords = list(first)
    sample = compared.corpus.sample(compared.counts)
    usual = Usual.among(sample, usual_score)
    return [
        *_faint(discords, usual.deviations),
        *_loud(discords, usual),
        *channel_notes.deciding(first, compared, usual_pairs),
        *_spikes(discords, usual),
        *(channel_notes.other_weights(first, compared) if is_balanced else ()),
        *channel_notes.unseen_flats(found, compared),
        *(list(_rounding(first)) or _ordinary(found, usual.score)),
    ]


def on_a_motif(motif: Motif) -> Iterator[Advice]:
    values = motif[0].values
    levels = np.median(values, axis=1)
    if ((values == levels[:, None]).mean(axis=1) < _IDLE_SHARE).any():
        return
    level = float(levels[0])
    moving = values[0, values[0] != level]
    gap = max(float(f"{_LEAST_ACTIVE * np.abs(moving - level).min():.1g}"), 1e-10 * abs(level))
    limit = float(f"{level + math.copysign(gap, moving[0] - level):.12g}")
    wanted = (limit, None) if limit > level else (None, limit)
    yield Advice(
        f"This motif is mostly rows at rest, at {level:g}. Its shape is only the start or the end "
        "of some activity.",
        Remedy("For the times when it is active", where={motif._context.channels[0]: wanted}),
    )
