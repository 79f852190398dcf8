"""Filling short runs of missing values."""

import numpy as np

STATE_ROWS = 32  # before a gap, which show whether a channel has just two states
_FEWEST_STATE_ROWS = 4


def _has_two_states(before: np.ndarray, after: float) -> bool:
    """It looks only back, so that a stream and a growing index fill as a whole series does."""
    present = before[np.isfinite(before)]
    states = {*present.tolist(), after}
    return len(states) == 2 and (len(present) >= _FEWEST_STATE_ROWS or states == {0, 1})


def _hold_states(row: np.ndarray, given: np.ndarray, lefts: np.ndarray, rights: np.ndarray) -> None:
    """In gaps between two states, keep the last value. `given` is the row before it was filled."""
    is_switch = given[lefts] != given[rights]
    for back in range(STATE_ROWS):  # a quick look, which leaves few gaps
        lefts, rights = lefts[is_switch], rights[is_switch]
        if not len(lefts):
            return
        earlier = given[np.maximum(lefts - back - 1, 0)]
        is_switch = (earlier == given[lefts]) | (earlier == given[rights]) | ~np.isfinite(earlier)
        if back + 2 == STATE_ROWS:
            break
    for left, right in zip(lefts[is_switch].tolist(), rights[is_switch].tolist(), strict=True):
        if _has_two_states(row[max(left + 1 - STATE_ROWS, 0) : left + 1], row[right]):
            row[left + 1 : right] = row[left]


def short_gaps(row: np.ndarray, longest: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows on either side of each run of up to `longest` missing values."""
    holes = np.flatnonzero(~np.isfinite(row))
    lefts = holes[np.diff(holes, prepend=-2) > 1] - 1
    rights = holes[np.diff(holes, append=len(row) + 1) > 1] + 1
    is_short = (lefts >= 0) & (rights < len(row)) & (rights - lefts - 1 <= longest)
    return lefts[is_short], rights[is_short]


def is_whole(values: np.ndarray) -> np.ndarray:
    """By channel: whether it is sure to lack no value."""
    with np.errstate(all="ignore"):
        return np.isfinite(np.einsum("ij->i", values))


def filled(values: np.ndarray, longest: int) -> tuple[np.ndarray, int]:
    """The values with each run of up to `longest` missing ones filled, and how many those are.

    A run is interpolated linearly, unless its channel has two states.
    """
    if not longest or values.dtype.kind != "f" or not values.size:
        return values, 0
    result = values
    count = 0
    for channel in np.flatnonzero(~is_whole(values)).tolist():
        lefts, rights = short_gaps(values[channel], longest)
        if not len(lefts):
            continue
        result = values.astype(np.float64) if result is values else result
        row = result[channel]
        sizes = rights - lefts - 1
        left, right = np.repeat(lefts, sizes), np.repeat(rights, sizes)
        holes = left + 1 + np.arange(len(left)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        row[holes] = row[left] + (row[right] - row[left]) * ((holes - left) / (right - left))
        _hold_states(row, values[channel], lefts, rights)
        count += len(holes)
    return result, count


def open_rows(values: np.ndarray, longest: int) -> int:
    """How many of the last rows have a missing value that a later row could fill."""
    is_present = np.isfinite(values[:, : -longest - 2 : -1])
    return int(is_present.argmax(axis=1).max(initial=0)) if is_present.size else 0
