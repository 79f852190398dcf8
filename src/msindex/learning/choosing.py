"""Choosing how to compare, which events are examples, and the limit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from msindex.learning import limits
from msindex.learning.trials import Trial, Trials
from msindex.pattern.examples import Examples
from msindex.pattern.options import transformed_variances
from msindex.query.records import Question
from msindex.support.aliases import Keywords

FIRST_EXAMPLES = 12
MOST_EXAMPLES = 36
STRETCH = 0.3
_LEAST_FACTOR = 2.0  # by which a match may be larger or smaller than its example
_SIZE_ROOM = 1.5  # times the factor by which examples usually differ
_LEAST_GAIN = 0.01  # in average precision, for which a simpler way is given up
_FIRST_K = 100
_MOST_K = 100_000
_SPARE_MATCHES = 20


class Choice(NamedTuple):
    trial: Trial
    limit: float | None  # on the score. None if the events do not find each other.


def _evenly(count: int, most: int) -> list[int]:
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int)).tolist()


def _sizes(examples: Examples) -> Keywords:
    """The option for sizes like the examples'. A channel on which those differ gets more room."""
    variances = transformed_variances(examples.values, ["center"] * len(examples.references))
    factors = {}
    for channel, column in zip(examples.references, variances.T, strict=True):
        logs = np.log(column[column > 0]) / 2
        gaps = np.abs(logs[:, None] - logs) + np.diag(np.full(len(logs), np.inf))
        usual = np.exp(np.median(gaps.min(axis=1))) if len(logs) > 1 else 1.0
        factors[channel] = float(f"{max(_LEAST_FACTOR, _SIZE_ROOM * usual):.2g}")
    return {"amplitude": factors if len(set(factors.values())) > 1 else max(factors.values())}


def _balanced(examples: Examples) -> Keywords:
    """Weights by which the channels count alike, if they are compared in their own units."""
    variances = transformed_variances(examples.values, ["center"] * len(examples.references))
    usual = variances.mean(axis=0)
    if len(usual) == 1 or not usual.all():
        return {}
    weights = (float(f"{weight:.3g}") for weight in usual.max() / usual)
    return {"weights": dict(zip(examples.references, weights, strict=True))}


def _ways(examples: Examples, given: Keywords) -> Iterator[Keywords]:
    """Those that agree with the options that are given, the simplest first."""
    sized = {} if given.get("normalize") == "relative" else _sizes(examples)
    if "normalize" in given:
        ways = [sized, {}]
    else:
        units = [{"normalize": mode} | _balanced(examples) for mode in ("center", False)]
        ways = [sized, {}, *units]
    seen = []
    for way in ways:
        if (options := way | given) not in seen:
            seen.append(options)
            yield options


def from_some(trials: Trials, given: Keywords) -> Choice:
    """A few events cannot tell ways to compare apart: choosing among them fits chance."""
    options = next(_ways(trials.values, given))
    examples = _evenly(len(trials.values.values), FIRST_EXAMPLES)
    k = max(_FIRST_K, 2 * len(trials.events))
    while True:
        trial = Trial(trials, options, examples, k)
        ranking = trial.ranking()
        places = np.flatnonzero(ranking.is_right)
        limit = limits.from_some(ranking.scores, places) if len(places) else None
        is_known = 2 * len(places) > len(trials.events) and (limit or 0) < trial.known_score
        if is_known or trial.known_score >= 1 or k > _MOST_K:
            return Choice(trial, limit)
        k *= 4


def from_all(trials: Trials, given: Keywords) -> Choice:
    count = len(trials.values.values)
    first = _evenly(count, FIRST_EXAMPLES)
    k = 2 * len(trials.events) + _SPARE_MATCHES
    tried = [Trial(trials, options, first, k) for options in _ways(trials.values, given)]
    best, precision = tried[0], -1.0
    for trial in tried:
        if (own := trial.drop_harmful()) > precision + _LEAST_GAIN:
            best, precision = trial, own
    best.add([one for one in range(count) if one not in first])
    precision = best.drop_harmful()
    has_tolerance = Question.of(given).given.keys() & {"stretch", "warp"}
    if not has_tolerance and precision < 1 - _LEAST_GAIN:
        ranking = best.ranking()
        wins = np.bincount(ranking.examples[ranking.is_right], minlength=count)
        useful = sorted(sorted(best.examples, key=lambda one: -wins[one])[:FIRST_EXAMPLES])
        stretched = Trial(trials, best.options | {"stretch": STRETCH}, useful, k * 2 // 3)
        best = stretched if stretched.drop_harmful() > precision + _LEAST_GAIN else best
    ranking = best.ranking()
    if not ranking.is_right.any():
        return Choice(best, None)
    return Choice(best, limits.from_all(ranking.scores, ranking.is_right, len(trials.events)))


def candidates(count: int, is_complete: bool) -> list[int]:
    """Which of so many events may become examples."""
    return _evenly(count, MOST_EXAMPLES if is_complete else FIRST_EXAMPLES)


def expected_searches(examples: int, unlike: int, is_complete: bool) -> int:
    first = min(examples, FIRST_EXAMPLES) + unlike
    return 4 * first + examples + unlike if is_complete else 2 * first
