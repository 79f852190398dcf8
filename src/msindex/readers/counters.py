"""Columns that rise in a straight line, and seem to count the rows or to tell the time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from msindex.errors import Advice, Remedy
from msindex.readers import roles
from msindex.readers.draft import Draft
from msindex.readers.options import WARNING
from msindex.series.dataset import Series, without_columns
from msindex.support import names

_FEWEST_ROWS = 8  # from which a line is no coincidence
_FEWEST_ROUNDED_ROWS = 100  # from which one that strays by a last digit is none either
_HEAD_ROWS = 16  # which rule out nearly every channel
_OFF_LINE = 0.05  # steps
_FLOAT32_ERROR = 2.0**-22


def _last_digit(values: np.ndarray) -> np.ndarray:
    """For each row: its unit, if its steps have only two sizes, as those of a rounded clock do."""
    steps = np.diff(values)
    low, high = steps.min(axis=1, keepdims=True), steps.max(axis=1, keepdims=True)
    is_either = np.isclose(steps, low, 1e-6, 0) | np.isclose(steps, high, 1e-6, 0)
    return np.where(is_either.all(axis=1) & (2 * low >= high)[:, 0], (high - low)[:, 0], 0)


def _on_a_line(values: np.ndarray, places: np.ndarray, may_be_rounded: bool) -> np.ndarray:
    """Whether each row of values is a linear function of the places that is not constant."""
    if places[-1] == places[0]:
        return np.zeros(len(values), bool)
    with np.errstate(invalid="ignore", over="ignore"):
        rise = values[:, -1:] - values[:, :1]
        line = values[:, :1] + rise * ((places - places[0]) / (places[-1] - places[0]))
        step = np.abs(rise[:, 0]) / (len(places) - 1)
        rounding = np.minimum(_FLOAT32_ERROR * np.abs(values[:, [0, -1]]).max(axis=1), step / 4)
        rounding += _last_digit(values) if may_be_rounded else 0
        return (step > 0) & (np.abs(values - line).max(axis=1) <= _OFF_LINE * step + rounding)


def _rises_with(values: np.ndarray, places: np.ndarray | None) -> np.ndarray:
    """By channel: whether it rises in a straight line with `places`, or else with the row
    number."""
    is_rising = np.zeros(len(values), bool)
    if not values.shape[1]:
        return is_rising
    rises = values[:, -1] > values[:, 0]
    if places is not None and places[-1] < places[0]:  # the newest row comes first
        rises = values[:, -1] < values[:, 0]
    chosen = np.flatnonzero(rises)
    may_be_rounded = places is None and values.shape[1] >= _FEWEST_ROUNDED_ROWS
    for rows in (min(_HEAD_ROWS, values.shape[1]), values.shape[1]):
        if len(chosen) and (places is None or places[rows - 1] != places[0]):
            steps = np.arange(rows) if places is None else places[:rows]
            chosen = chosen[_on_a_line(values[chosen, :rows], steps, may_be_rounded)]
    is_rising[chosen] = places is None or places[-1] != places[0]
    return is_rising


def _rises_where_present(row: np.ndarray, times: np.ndarray | None) -> bool:
    """Whether a channel that lacks some of its values, but not most, rises evenly."""
    is_present = np.isfinite(row)
    if not max(_FEWEST_ROWS, len(row) / 2) <= np.count_nonzero(is_present) < len(row):
        return False
    rows = np.flatnonzero(is_present)
    all_places = [rows] if times is None else [rows, times[rows]]
    return any(_rises_with(row[None, rows], places)[0] for places in all_places)


def rises_evenly(one: Series) -> np.ndarray:
    """By channel: whether it rises evenly with the row number, or with the time."""
    is_even = _rises_with(one.values, None)
    if one.times is not None:
        is_even |= _rises_with(one.values, one.times)
    before, after = one.values[:, :-1][:, :_HEAD_ROWS], one.values[:, 1:][:, :_HEAD_ROWS]
    turns = (after >= before).any(axis=1) & (after <= before).any(axis=1)
    for at in np.flatnonzero(~is_even & ~turns):
        is_even[at] = _rises_where_present(one.values[at], one.times)
    return is_even


def _counts(name: str, values: np.ndarray, units: Mapping[str, str]) -> bool:
    """Whether a straight line is no measurement. A set-point ramp is a straight line too."""
    is_quantity = roles.is_quantity(name, units.get(name, ""))
    if is_quantity is not None:
        return not is_quantity
    steps = np.diff(values[:_HEAD_ROWS])
    return bool((steps[np.isfinite(steps)] == 1).all())


def _is_counter(one: Series, channels: np.ndarray, units: Mapping[str, str]) -> np.ndarray:
    """By channel: whether it is a counter."""
    is_counter = rises_evenly(one)
    for at in np.flatnonzero(is_counter):
        is_counter[at] = _counts(channels[at], one.values[at], units)
    return is_counter


def judged(draft: Draft, table: Series, tags: Sequence[str], units: Mapping[str, str]) -> Draft:
    """The draft with its straight and bent channels noted.

    Its rows must still be in the order of the table. `table` has all the rows as they came. With
    `tags`, each series is the one channel of that name.
    """
    straight: set[str] = set()
    bent: set[str] = set()
    channels = np.array(draft.channels, object)
    members = draft.members
    if not tags and len(members) > 1 and table.values.shape[1] >= _FEWEST_ROWS:
        straight.update(channels[_is_counter(table, channels, units)])
    throughout = set(straight)
    for at, one in enumerate(members):
        if not tags and len(bent) + len(throughout) == len(channels):
            break
        if one.values.shape[1] > 1:
            labels = np.array(tags[at : at + 1], object) if tags else channels
            is_even = _is_counter(one, labels, units)
            bent.update(set(labels[~is_even]) - throughout)
            straight.update(labels[is_even] if one.values.shape[1] >= _FEWEST_ROWS else ())
    return replace(draft, straight=frozenset(straight), bent=frozenset(bent))


def found_in(parts: Sequence[Draft], kept: Sequence[str]) -> list[str]:
    """Those that are straight in all the parts and not to be `kept`, if other channels remain."""
    straight = frozenset().union(*(part.straight for part in parts))
    straight = straight.difference(*(part.bent for part in parts))
    channels = parts[0].channels
    found = [name for name in channels if name in straight and names.find_name(name, kept) is None]
    return found if len(found) < len(channels) else []


def left_out(draft: Draft, found: Sequence[str], kept: Sequence[str] = ()) -> Draft:
    """The draft without the counters that were `found`, and with a warning.

    `kept` are the channels of an index that it is for.
    """
    without = without_columns(draft, found, kept) if found else draft
    if without.channels == draft.channels:
        return draft
    remedies = [Remedy("To keep any column", channels=...)]
    if draft.members[0].times is None:
        remedies.insert(0, Remedy("If it is the time", time=found[0]))
    cause = f"Left out as counters or clocks, since they rise evenly: {names.listing(found)}."
    return replace(without, notes=[*without.notes, Advice(WARNING + cause, *remedies)])
