"""What may mislead among discords and motifs, each with its remedy."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import Floats
from msindex.discovery.results import Discord, Discords, Motif
from msindex.engine.measures import NORMALISED, keeps_units, transformed
from msindex.errors import Advice, Remedy
from msindex.query.notes.sample import numbered, sample_of
from msindex.query.notes.times import jumps_in_windows
from msindex.series.names import printable
from msindex.typing import Against

_EXAMINED = 100  # discords
_FAINT = 0.25  # of the usual deviation
_LOUD = 100.0  # times the usual deviation
_RARE = 0.02  # of the values
_SPIKE_SHARE = 0.5  # of a squared score, in one row
_SPIKE_ROWS = 8  # a shorter window has no spike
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
        return Remedy("For longer windows, in which one row weighs less", length=4 * len(values))
    limit = float(values[row] + np.clip(values[row], low, high)) / 2
    rounded = float(f"{limit:.3g}")
    limit = rounded if abs(rounded - limit) < abs(values[row] - limit) / 2 else limit
    wanted = (None, limit) if values[row] > limit else (limit, None)
    return Remedy("To leave out windows like the first", where={context.channels[slot]: wanted})


def _spikes(discords: list[Discord], usual: Usual) -> Iterator[Advice]:
    spikes = {n: remedy for n, one in enumerate(discords, 1) if (remedy := _spike_in(one, usual))}
    if spikes:
        yield Advice(f"{_are(list(spikes))} unusual for a single spike alone.", spikes[min(spikes)])


def _ordinary(found: Discords, usual: float) -> Iterator[Advice]:
    numbers = (1 + np.flatnonzero(found.distance <= _CLEAR_LEAD * usual)).tolist()
    if numbers:
        subject = f"From discord {numbers[0]} on, the scores" if numbers[0] > 1 else "The scores"
        yield Advice(
            f"{subject} are hardly more than an ordinary window's, which is about {usual:.3g}.",
            Remedy("For events of another duration", length=...),
            Remedy("For what has happened up to three times", neighbours=3),
        )


def _none(neighbours: int, against: Against | None) -> Advice:
    remedies = [Remedy("For more windows", length=...)]
    remedies += [Remedy("For the nearest alone", neighbours=1)] * (neighbours > 1)
    remedies += [Remedy("For matches from anywhere", against=None)] * (against is not None)
    wanted = f"{neighbours} matches that share" if neighbours > 1 else "a match that shares"
    return Advice(f"No window has {wanted} no row with it.", *remedies)


def on_discords(
    found: Discords, usual: Usual, neighbours: int, against: Against | None
) -> list[Advice]:
    if not len(found):
        return [_none(neighbours, against)]
    discords = list(found[:_EXAMINED])
    notes = [
        *_faint(discords, usual.deviations),
        *_loud(discords, usual),
        *_spikes(discords, usual),
        *jumps_in_windows(found._context.snapshot, sample_of(found._outcome), "Discord"),
        *_ordinary(found, usual.score),
    ]
    return [note.edited(printable) for note in notes]


def on_a_motif(motif: Motif, usual: Usual) -> list[Advice]:
    notes = list(jumps_in_windows(motif._context.snapshot, sample_of(motif._outcome), "Occurrence"))
    if (motif[0].values.std(axis=1) < _FAINT * usual.deviations).all():
        notes.append(
            Advice(
                "This motif varies far less than the data usually does. It may be the steps of a "
                "sensor at rest.",
                Remedy("For the times when a channel is active", where=...),
            )
        )
    return notes
