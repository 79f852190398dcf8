"""A last look over what was read from files and tables, for what is probably not meant."""

from dataclasses import replace

import numpy as np

from msindex import names
from msindex.collection import Collection, picked
from msindex.readers.options import WARNING, Options

_SENTINELS = [-200, -999, -999.9, -999.99, -9999, -9999.9, -9900, -99999, -999999, -32768, -32767]
_SENTINELS += [-99, -99.9, -99.99, 999.9, 9999, 9999.9, 99999, 999999, 32767, 65535, -6999, -7999]
_SAMPLE = 200_000  # values of each channel


def _sample(collection: Collection) -> np.ndarray:
    rows = sum(one.values.shape[1] for one in collection._members)
    step = rows // _SAMPLE + 1
    return np.concatenate(
        [one.values[:, ::step] for one in collection._members], axis=1, dtype=float
    )


def _sentinel(row: np.ndarray) -> float | None:
    """A customary marker for missing values that stands well apart from the channel's range."""
    for sign, extreme in ((-1, np.fmin.reduce(row)), (1, np.fmax.reduce(row))):
        if np.isclose(extreme, _SENTINELS, 1e-7, 0).any() and extreme * sign > 0:
            rest = row[np.isfinite(row) & (row != extreme)]
            if not len(rest) or abs(extreme - (rest.max() if sign > 0 else rest.min())) > 0.4 * abs(
                extreme
            ):
                return float(extreme)
    return None


def _spacing(times: np.ndarray) -> float:
    steps = np.diff(times[:200])
    return float(np.median(steps / np.timedelta64(1, "s") if times.dtype.kind == "M" else steps))


def _mixed_rates(collection: Collection) -> str | None:
    timed = [one for one in collection._members if one.times is not None and len(one.times) > 8]
    found = [
        (_spacing(part), one.name)
        for one in timed[:: len(timed) // 50 + 1]
        if one.times is not None
        for part in (one.times[: len(one.times) // 2], one.times[-min(200, len(one.times) // 2) :])
    ]
    (low, fast), (high, slow) = (
        pick(found, key=lambda pair: pair[0], default=(0, 0)) for pick in (min, max)
    )
    if not high > 1.4 * low > 0:
        return None
    unit = " s" if timed[0].times is not None and timed[0].times.dtype.kind == "M" else ""
    return (
        f"Mixed sampling rates: rows are {low:g}{unit} apart in {fast!r} and {high:g}{unit} in {slow!r}, "
        f"yet all count as consecutive samples. Even them out with resample= (--resample {high:g}{unit.strip()})."
    )


def reviewed(collection: Collection, options: Options, drop_empty: bool = True) -> Collection:
    """With warnings added to its notes, and without the channels that hold nothing."""
    sample, notes, suspects = _sample(collection), list(collection._notes), {}
    for name, row in zip(collection._channels, sample, strict=True):
        if len(row) and (marker := _sentinel(row)) is not None:
            suspects.setdefault(marker, []).append(name)
    for marker, where in suspects.items():
        notes.append(
            f"{WARNING}{marker:g} in {names.listing(where, 4)} looks like a marker for missing values, "
            f"but was read as a number. If it is one, give missing={marker:g} (--missing {marker:g})."
        )
    if not options.resample and (mixed := _mixed_rates(collection)):
        notes.append(WARNING + mixed)
    doubtful = (
        np.flatnonzero(np.isnan(sample).all(axis=1))
        if drop_empty and options.channels is None
        else []
    )
    empty = [
        at for at in doubtful if all(np.isnan(one.values[at]).all() for one in collection._members)
    ]
    if 0 < len(empty) < len(sample):
        gone = tuple(collection._channels[at] for at in empty)
        notes.append(f"{WARNING}Left out because they hold no values: {names.listing(gone, 5)}.")
        collection = picked(collection, [at for at in range(len(sample)) if at not in empty])
    return replace(collection, _notes=list(dict.fromkeys(notes)))
