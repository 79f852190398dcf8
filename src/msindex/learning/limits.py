"""Where to put the limit, judging by the scores of some matches, best first.

A score is 1 - similarity. docs/learning.md has the method and the evidence for these figures.
"""

import numpy as np

from msindex.compiled.arrays import Flags, Floats, Ints

# Scores are judged by their logarithm, after adding this. A tiny score says little more than a
# small one about how far later events will lie.
_FLOOR = 0.03
_TRIED_LIMITS = 300
_BEYOND = 0.3  # the last score: so far are limits tried
# From a few events. Others lie farther off than the known ones: some a little, and most by more.
_DRIFTS = ((0.3, _FLOOR, 0.15), (0.7, 0.15, 0.3))  # their share, the floor, and the drift
_SPREAD = 0.08  # of their scores
_USUAL = 0.4  # the quantile that stands for the known events' scores
_PRECISION = 0.5  # among the matches that rank above a known event
_NO_GAIN = 0.001  # of F1. Data without rival windows is no reason to accept anything.
# From all events
_KNOWN_DRIFT = 0.2
_RIGHT_SPREAD = 0.2
_FALSE_SPREAD = 0.02
_AS_GOOD = 0.02  # in F1


def _logs(scores: Floats) -> Floats:
    return np.log(scores + _FLOOR)


def _shares_below(limits: Floats, centres: Floats, spread: float) -> Floats:
    """For each limit: how many scores lie below it, if each is spread about its centre."""
    return (0.5 + 0.5 * np.tanh((limits[:, None] - centres) / (2 * spread))).sum(axis=1)


def _tried(logs: Floats) -> Floats:
    return np.linspace(logs[0], logs[-1] + _BEYOND, _TRIED_LIMITS)


def from_some(scores: Floats, places: Ints) -> float:
    """The limit with the best expected F1, if the known events are at some `places` in the list.

    They are a sample of all events. So their places tell how many there are, and their scores how
    the recall rises with the limit. The limit goes up while that brings few further matches.
    """
    known = len(places)
    listed = np.median((np.sort(places) + 1) * (known + 1) / np.arange(1, known + 1))
    events = max(known, _PRECISION * listed)
    limits = np.exp(_tried(_logs(scores))) - _FLOOR
    usual = np.quantile(scores[places], [_USUAL])
    recall = sum(
        share * _shares_below(np.log(limits + floor), np.log(usual + floor) + drift, _SPREAD)
        for share, floor, drift in _DRIFTS
    )
    matches = np.maximum(np.searchsorted(scores, limits, "right"), events * recall)
    f1 = recall / (events + matches)
    return float(limits[np.argmax(f1 >= (1 - _NO_GAIN) * f1.max())])


def from_all(scores: Floats, is_right: Flags, events: int) -> float:
    """The middle of the limits with about the best F1, if later scores differ a little."""
    logs = _logs(scores)
    limits = _tried(logs)
    right = _shares_below(limits, logs[is_right] + _KNOWN_DRIFT, _RIGHT_SPREAD)
    f1 = 2 * right / (right + _shares_below(limits, logs[~is_right], _FALSE_SPREAD) + events)
    best = int(f1.argmax())
    worse = np.flatnonzero(f1 < f1[best] - _AS_GOOD)
    first, last = worse[worse < best].max(initial=0), worse[worse > best].min(initial=len(f1) - 1)
    return float(np.exp((limits[first] + limits[last]) / 2) - _FLOOR)
