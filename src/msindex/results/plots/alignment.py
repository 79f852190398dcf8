"""A match beside the query, in a way that hides neither's size."""

import math
from typing import NamedTuple, Self

import numpy as np

from msindex.compiled.arrays import Floats
from msindex.engine.measures import NORMALISED, RAW, RELATIVE
from msindex.query.context import Context


class ModeFrame(NamedTuple):
    """What a mode takes from one channel of a window."""

    level: float
    scale: float
    deviation: float

    @classmethod
    def of(cls, values: Floats, measure: int) -> "ModeFrame":
        if not len(values):
            return cls(0.0, 1.0, 0.0)
        mean = float(values.mean())
        deviation = float((values - values[0]).std())
        scale = {NORMALISED: deviation, RELATIVE: mean}.get(measure, 1.0)
        return cls(0.0 if measure == RAW else mean, scale, deviation)

    def carry(self, values: Floats, other: "ModeFrame") -> Floats:
        """Some values, moved into another frame.

        If either is constant, values keep their size, so that it shows.
        """
        gain = other.scale / self.scale if self.scale and other.scale else 1.0
        return (values - self.level) * gain + other.level


class Alignment:
    """Arrays have a row for each queried channel."""

    def __init__(self, context: Context, window: Floats) -> None:
        self._context = context
        self.window = window
        self._query = context.paces[window.shape[1]].request.query
        self._frames = [
            [
                ModeFrame.of(rows[at, context.counted(at, rows.shape[1])], slot.measure)
                for rows in (self._query, window)
            ]
            for at, slot in enumerate(context.prepared.slots)
        ]

    def query_over_match(self) -> Floats:
        """The query at the match's level, scale and pace; NaN where it is ignored."""
        query_rows, rows = self._context.path(self.window).T
        laid = np.empty(self.window.shape)
        for at, (query, match) in enumerate(self._frames):
            aligned = np.bincount(rows, self._query[at, query_rows]) / np.bincount(rows)
            laid[at] = np.where(
                self._context.counted(at, len(aligned)), query.carry(aligned, match), np.nan
            )
        return laid

    def in_query_units(self, slot: int, values: Floats, lead: Self | None = None) -> Floats:
        """Some values in the query's units. With `lead`, in those of that comparison's query."""
        return self._frames[slot][1].carry(values, (lead or self)._frames[slot][0])

    def size(self, slot: int) -> str:
        """`Match.size`, in words."""
        query, match = self._frames[slot]
        if not match.deviation or not query.deviation:
            return "query is flat" if match.deviation else "flat"
        return f"size ×{short_number(self._context.sizes(self.window)[slot], 2)}"


def short_number(value: float, digits: int = 3) -> str:
    power = min(int(math.log10(abs(value)) // 3), 4) if 1e4 <= abs(value) < 1e15 else 0
    return (
        f"{float(f'{value / 1000**power:.{digits}g}'):.{max(digits, 6)}g}{' kMGT'[power].strip()}"
    )


def span_of(values: Floats) -> str:
    """The range of some values as text, from the lowest to the highest, with the digits that tell
    those apart."""
    if not len(values := values[np.isfinite(values)]):
        return "missing"
    low, high = float(values.min()), float(values.max())
    if low == high:
        return short_number(low, 6)
    digits = min(max(2 + int(math.log10(max(-low, high) / (high - low)) + 1), 3), 12)
    return f"{short_number(low, digits)} to {short_number(high, digits)}"
