"""Tolerance in time: `warp` and `stretch`, and their limits."""

from itertools import count
from numbers import Integral

from msindex.engine.paces import stretched_lengths
from msindex.engine.request import band_for
from msindex.errors import Remedy, refusal

MOST_CELLS = 100_000_000  # times channels, in one window's table: about a second for 16 windows


def chosen_lengths(stretch: float | None, length: int) -> list[int]:
    if stretch is None:
        return [length]
    return stretched_lengths(length, float(stretch)) or [length]


def least_stretch(length: int) -> float:
    """In whole percent: the least that gives a query of two or more rows another length."""
    return next(n / 100 for n in count(1) if len(stretched_lengths(length, n / 100)) > 1)


def chosen_warp(warp: float | None, length: int, channels: int) -> int | float:
    """Rows, or a share of the length."""
    if warp is None:
        return 0
    warp = int(warp) if isinstance(warp, Integral) else float(warp)
    band = band_for(warp, length)
    if band and min(2 * band + 1, length) * length * channels > MOST_CELLS:
        widest = (MOST_CELLS // (length * channels) - 1) // 2
        raise refusal(
            f"A band of {band:,} rows is too wide for a query of {length:,} rows on {channels:,} "
            f"channel{'s' * (channels > 1)}. Resampling the data to fewer rows allows more.",
            Remedy("For the widest that fits", warp=max(widest, 0)),
        )
    return warp
