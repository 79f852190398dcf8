"""Checking plain arguments: numbers, flags and channels."""

import math
import os
from collections.abc import Iterator, Mapping
from numbers import Real
from pathlib import Path
from typing import Any, TypeGuard, TypeVar

import numpy as np

from msindex.compiled.arrays import Ints
from msindex.errors import InputError
from msindex.series import names
from msindex.series.pieces import START_BITS
from msindex.typing import ByChannel, Channels

_Value = TypeVar("_Value")


def plain(value: Any) -> Any:
    """A 0-d array as its value, and an iterator as a list."""
    if isinstance(value, np.ndarray):
        return value if value.ndim else value[()]
    return list(value) if isinstance(value, Iterator) else value


def reusable(value: Any) -> Any:
    """`plain`, also for the values of a dict."""
    if isinstance(value := plain(value), Mapping):
        return {key: plain(item) for key, item in value.items()}
    return value


def labelled(value: Any) -> Any:
    """A pandas Series as a dict, unless it is merely numbered in order."""
    if hasattr(value, "to_dict") and getattr(value, "ndim", 0) == 1 and hasattr(value, "index"):
        if not value.index.is_unique:
            raise InputError(f"A label is repeated among {names.listing(value.index)}.")
        return value if list(value.index) == list(range(len(value))) else value.to_dict()
    return value


def whole_number(name: str, value: object, lowest: int) -> int:
    value = plain(value)
    if (
        not isinstance(value, int | np.integer)
        or isinstance(value, bool | np.timedelta64)
        or value < lowest
    ):
        raise InputError(f"{name} must be a whole number from {lowest}, not {value!r}.")
    return int(value)


def rows_within_reach(name: str, value: object, lowest: int) -> int:
    if (rows := whole_number(name, value, lowest)) >= 1 << START_BITS:
        raise InputError(f"{name} is {rows:,}, which is more rows than any series has.")
    return rows


def flag(name: str, value: object) -> bool:
    value = plain(value)
    if not (isinstance(value, bool | np.bool_) or (is_number(value) and value in (0, 1))):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def a_path(value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise InputError(f"path must be text or a Path, not {value!r:.80}.")
    return Path(value)


def chosen_channels(channels: Channels | None, known: tuple[str, ...]) -> Ints:
    if channels is None:
        return np.arange(len(known), dtype=np.int64)
    if type(channels) is list and set(map(type, channels)) == {int}:
        is_inside = min(channels) >= 0 and max(channels) < len(known)
        if is_inside and len(set(channels)) == len(channels):
            return np.array(channels, np.int64)  # the usual case, in a quarter of the time
    return np.array(names.positions(channels, known), np.int64)


def is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)


def by_channel(
    option: str, given: ByChannel[_Value], channels: Ints, known: tuple[str, ...]
) -> dict[int, _Value]:
    """A dict by channel as one by slot. Each of its channels must be queried."""
    slots = {channel: slot for slot, channel in enumerate(channels.tolist())}
    positions = names.positions(list(given), known)
    if unused := [known[at] for at in positions if at not in slots]:
        raise InputError(f"There is {option} for {names.listing(unused)}, which is not queried.")
    return {slots[at]: value for at, value in zip(positions, given.values(), strict=True)}


def limits(option: str, given: Any) -> tuple[float, float]:
    """A pair (low, high), in which None is an open end."""
    pair = list(given) if isinstance(given, tuple | list) or np.ndim(given) == 1 else []
    if len(pair) != 2 or not all(end is None or (is_number(end) and end == end) for end in pair):
        raise InputError(f"{option} must be (low, high), each a number or None, not {given!r}.")
    ends = [
        sign * math.inf if end is None else end for sign, end in zip((-1, 1), pair, strict=True)
    ]
    low, high = (
        float(end) if abs(end) < 1e308 else math.inf * (1 if end > 0 else -1) for end in ends
    )
    if low > high:
        raise InputError(
            f"{option} is empty: its low end, {low:g}, is above its high end, {high:g}."
        )
    return low, high
