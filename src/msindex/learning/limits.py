"""Where to put the limit, judging by the scores of some matches, best first.

A score is 1 - similarity. docs/learning.md has the method and the evidence for these figures.
"""

import numpy as np

from msindex.compiled.arrays import Flags, Floats, Ints

# Scores are judged by their logarithm, after adding this. A tiny score says little more than a
# small one about how far later events will lie.
_FLOOR = 0.03
_TRIED_LIMITS = 300
# From a few events
_DRIFT = 0.3  # by which other events lie farther than the known ones
_SPREAD = 0.15  # of their scores
_PRECISION = 0.5  # among the matches that rank above a known event
_NO_GAIN = 0.001  # of F1. Data without rival windows is no reason to accept anything.
# From all events
_KNOWN_DRIFT = 0.1
_RIGHT_SPREAD = 0.1
_FALSE_SPREAD = 0.02
_AS_GOOD = 0.02  # in F1


def _logs(scores: Floats) -> Floats:
    return np.log(scores + _FLOOR)


def _shares_below(limits: Floats, centres: Floats, spread: float) -> Floats:
    """For each limit: how many scores lie below it, if each is spread about its centre."""
    return (0.5 + 0.5 * np.tanh((limits[:, None] - centres) / (2 * spread))).sum(axis=1)


def _tried(logs: Floats) -> Floats:
    return np.linspace(logs[0], logs[-1] + _DRIFT, _TRIED_LIMITS)


def from_some(scores: Floats, places: Ints) -> float:
    """The limit with the best expected F1, if the known events are at some `places` in the list.

    They are a sample of all events. So their places tell how many there are, and their scores how
    the recall rises with the limit. The limit goes up while that brings few further matches.
    """
    logs = _logs(scores)
    known = len(places)
    listed = np.median((np.sort(places) + 1) * (known + 1) / np.arange(1, known + 1))
    events = max(known, _PRECISION * listed)
    limits = _tried(logs)
    recall = _shares_below(limits, np.median(logs[places], keepdims=True) + _DRIFT, _SPREAD)
    matches = np.maximum(np.searchsorted(logs, limits, "right"), events * recall)
    f1 = recall / (events + matches)
    return float(np.exp(limits[np.argmax(f1 >= (1 - _NO_GAIN) * f1.max())]) - _FLOOR)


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
