"""Numbers such as -9999, which stand for a missing value."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from msindex.errors import Remedy
from msindex.readers.draft import Draft
from msindex.readers.options import Source, as_list
from msindex.readers.tables import long
from msindex.series.dataset import Series
from msindex.support import names

# Hardly ever measured. A watcher, which cannot see a channel's range, takes these as markers.
_NINES = (-999, -999.9, -999.99, -9999, -9999.9, -99999, -999999)
_SURE = (*_NINES, -6999, -7999, -9900, -32767, -32768)
_POSITIVE = (99, 999, 999.9, 9999, 9999.9, 32767, 65535, 99999, 999999)
_USUAL = (*_SURE, -200, -99, -99.9, -99.99, *_POSITIVE)
_ROUNDING = 1e-7  # of single precision
_APART = 0.4  # of its size, from the nearest other value
_FEWEST_ROWS = 10  # that show a channel to be constant
_AS_NUMBERS = Remedy("If it is a real value", missing=[])


class _Marker(NamedTuple):
    value: float
    channel: str
    members: list[Series]
    row: int

    @property
    def shown(self) -> float:
        return round(self.value) if self.value.is_integer() else round(self.value, 2)


def _is_among(values: np.ndarray, markers: tuple[float, ...]) -> np.ndarray:
    gaps = np.abs(values[..., None] / markers - 1)
    return gaps.min(axis=-1) <= _ROUNDING


def _stands_apart(marker: _Marker) -> bool:
    sign = np.sign(marker.value)
    size = abs(marker.value)
    rows = [sign * one.values[marker.row].astype(float, copy=False) for one in marker.members]
    nearest = max(row.max(initial=-np.inf, where=row < size) for row in rows)
    if nearest == -np.inf:  # a constant 999 is a pressure
        return marker.value <= _SURE[0] or (sign < 0 and sum(map(len, rows)) >= _FEWEST_ROWS)
    return bool(size - nearest > _APART * size)


def _detected(draft: Draft) -> Iterator[_Marker]:
    """The usual markers that are a channel's lowest or highest value, far from all its others."""
    for part in long.by_channel(draft):
        extremes = part.all_extremes()
        is_usual = _is_among(extremes, _USUAL) & (extremes * [-1, 1] > 0)
        for row, end in np.argwhere(is_usual).tolist():
            marker = _Marker(float(extremes[row, end]), part.channels[row], list(part.members), row)
            if _stands_apart(marker):
                yield marker


def _sure_ones(draft: Draft) -> Iterator[_Marker]:
    """Wherever they are, so that it does not matter how the rows are cut into batches."""
    for part in long.by_channel(draft):
        for row in np.flatnonzero(part.all_extremes()[:, 0] <= _SURE[0]).tolist():
            values = np.concatenate([one.values[row] for one in part.members]).astype(float)
            low = np.unique(values[values <= _SURE[0]])
            for value in low[_is_among(low, _SURE)].tolist():
                yield _Marker(value, part.channels[row], list(part.members), row)


def _without(draft: Draft, markers: list[_Marker]) -> Draft:
    copies: dict[int, np.ndarray] = {}
    for marker in markers:
        for one in marker.members:
            if (is_marked := one.values[marker.row] == marker.value).any():
                if id(one) not in copies:
                    copies[id(one)] = one.values.astype(float)
                copies[id(one)][marker.row, is_marked] = np.nan
    members = [replace(one, values=copies.get(id(one), one.values)) for one in draft.members]
    return replace(draft, members=members, extremes=None)


def _subjects(markers: list[_Marker]) -> dict[float, str]:
    channels: dict[float, list[str]] = {}
    for marker in markers:
        channels.setdefault(marker.shown, []).append(marker.channel)
    return {value: f"{value:g} in {names.listing(some, 4)}" for value, some in channels.items()}


def _to_be_missing(draft: Draft, found: list[_Marker], source: Source) -> list[_Marker]:
    if source.options._is_watched:
        return list(_sure_ones(draft))
    return [one for one in found if one.value <= (_SURE[0] if source.is_query else 0)]


def made_missing(draft: Draft, source: Source) -> Draft:
    """The draft without its negative markers. Positive ones could be peaks, so they are refused."""
    options = source.options
    if options.missing is not None and not as_list(options.missing):
        return draft
    while True:
        if not long.is_tagged(draft):
            draft = replace(draft, extremes=draft.all_extremes())
        found = list(_detected(draft))
        if not (missing := _to_be_missing(draft, found, source)):
            break
        for subject in _subjects(missing).values():
            source.warn(f"{subject} is read as a marker for missing values.", _AS_NUMBERS)
        draft = _without(draft, missing)
    subjects = _subjects(found)
    if not subjects:
        return draft
    cause = f"{' and '.join(subjects.values())} looks like a marker for missing values"
    wanted = [*as_list(options.missing), *subjects]
    remedy = Remedy("If it is one", missing=wanted if wanted[1:] else wanted[0])
    if options.missing is None and not options._is_watched and not source.is_query:
        raise source.error(f"{cause}.", remedy, _AS_NUMBERS, Remedy("To pick others", channels=...))
    source.warn(f"{cause}, but is read as a number.", remedy)
    return draft
