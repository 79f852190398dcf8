"""The query as warped search sees it: its samples, its envelopes and its peaks."""

from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import Floats, Ints, Singles
from msindex.engine.measures import RAW
from msindex.engine.prepared import Prepared

_FEWEST_MEANS = 12  # in a window: fewer tell too little, and more cost too much
_FINER = 4  # the fine means are so many times as many
_ROWS_FOR_A_PEAK = 6


class Means(NamedTuple):
    """The envelope's means over ranges of rows, the most telling first."""

    rows: int  # a power of two
    firsts: Ints  # (slots, means): the first row of each
    envelopes: Singles  # (slots, means, 2)


class Peaks(NamedTuple):
    """The rows of each slot that stand out most from their bands, up or down."""

    rows: Ints  # (slots, peaks): plus `Template.side` for one that points down
    shapes: Singles  # (slots, peaks, 3): its sign, its sample times that, and its prominence


class Template(NamedTuple):
    """Float32 arrays are (target - origin) * gain, so their squares are in the query's unit."""

    band: int  # rows on each side of the diagonal
    side: int  # in a chunk's extremes, from a high to its low
    exact: Floats  # (length, slots): the target
    weights: Floats
    origins: Floats  # by slot
    gains: Floats
    largest: Floats  # the magnitude of each slot's samples
    samples: Singles  # (length, slots)
    envelopes: Singles  # (slots, length, 2): the lowest and the highest sample that a row can meet
    bases: Singles  # the same shape: a row stands out as far as it lies outside these
    coarse: Means
    fine: Means
    peaks: Peaks


def _sliding(combine: np.ufunc, samples: Singles, band: int) -> Singles:
    """The lowest or the highest within the band of each sample."""
    result = samples.take(np.arange(-band, samples.shape[1] + band), 1, mode="clip")
    width = 1
    while step := min(width, 2 * band + 1 - width):
        result = combine(result[:, :-step], result[:, step:])
        width = width + step
    return result


def _envelopes_and_bases(samples: Singles, band: int) -> tuple[Singles, Singles]:
    """The query's envelopes and bases.

    Every path holds both corners, so the envelopes pay for the first and the last row.
    """
    low, high = _sliding(np.minimum, samples, band), _sliding(np.maximum, samples, band)
    envelopes = np.stack([low, high], axis=2)
    bases = np.stack([_sliding(np.minimum, high, band), _sliding(np.maximum, low, band)], axis=2)
    envelopes[:, [0, -1]] = bases[:, [0, -1]] = samples[:, [0, -1], None]
    return np.ascontiguousarray(envelopes), np.ascontiguousarray(bases)


def _means(envelopes: Singles, rows: int) -> Means:
    slots = len(envelopes)
    count = envelopes.shape[1] // rows
    means = envelopes[:, : count * rows].reshape(slots, count, rows, 2).mean(axis=2, dtype=float)
    # Most windows lie around 0. An envelope tells much if it is narrow, or far from there.
    order = np.argsort(means[..., 1] - means[..., 0] - np.abs(means.sum(axis=2)), axis=1)
    means = np.take_along_axis(means, order[..., None], axis=1)
    return Means(rows, order * rows, means.astype(np.float32, order="C"))


def _peaks(samples: Singles, bases: Singles, side: int) -> Peaks:
    rises, falls = samples - bases[..., 1], bases[..., 0] - samples
    signs = np.where(rises >= falls, 1, -1)
    shapes = np.stack([signs, signs * samples, np.maximum(rises, falls)], axis=2)
    promise = shapes[..., 2] + np.minimum(shapes[..., 1], shapes[..., 2])
    rows = np.argsort(-promise, axis=1)[:, : samples.shape[1] // _ROWS_FOR_A_PEAK]
    shapes = np.take_along_axis(shapes, rows[..., None], axis=1).astype(np.float32, order="C")
    return Peaks(np.ascontiguousarray(rows + side * (shapes[..., 0] < 0)), shapes)


def make_template(prepared: Prepared, band: int) -> Template:
    slots = prepared.slots
    length = prepared.length
    target = prepared.target[:, :length]
    side = 2 * (length + band) + 64
    origins = np.where(slots["measure"] == RAW, slots["origin"] + slots["level"], 0.0)
    gains = np.sqrt(slots["weight"]) / np.sqrt(prepared.unit)
    samples = ((target - origins[:, None]) * gains[:, None]).astype(np.float32)
    envelopes, bases = _envelopes_and_bases(samples, band)
    rows = 1 << (max(length // _FEWEST_MEANS, 1).bit_length() - 1)
    return Template(
        band=band,
        side=side,
        exact=target.T.copy(),
        weights=slots["weight"].copy(),
        origins=origins,
        gains=gains,
        largest=np.abs(samples).max(axis=1).astype(float),
        samples=samples.T.copy(),
        envelopes=envelopes,
        bases=bases,
        coarse=_means(envelopes, rows),
        fine=_means(envelopes, max(rows // _FINER, 1)),
        peaks=_peaks(samples, bases, side),
    )
