"""Trying one way to compare on the known events.

Each example is searched for once. Merging those lists then judges any choice of examples.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import Flags, Floats, Ints, Records
from msindex.engine.select.picks import joined, select
from msindex.learning.events import NO_EVENT, Event, Finder, middles_of
from msindex.pattern import Pattern
from msindex.pattern.examples import Examples
from msindex.query.comparing import query_energy
from msindex.query.defaults import OVERLAP
from msindex.results.matches import Matches
from msindex.support.aliases import Keywords
from msindex.support.parallel import advance, counting, run_all

Search = Callable[[Pattern, int | None], Matches]  # on one thread, within the filters
_LEAST_GAIN = 0.003  # in average precision, for which an example is dropped


class Ranking(NamedTuple):
    """The matches of some examples together, best first. None is on its own example."""

    scores: Floats  # 1 - similarity
    examples: Ints
    events: Ints  # that each finds

    @property
    def is_right(self) -> Flags:
        return self.events != NO_EVENT


class Trials:
    """`windows` are the events that may be examples, and then the counter-examples."""

    def __init__(
        self,
        events: list[Event],
        windows: list[Event],
        values: Examples,
        search: Search,
        threads: int,
    ) -> None:
        self.events = events
        self.windows = windows
        self.values = values
        self.finder = Finder(events)
        self._search = search
        self._threads = threads

    def matches_of(self, numbers: Sequence[int], options: Keywords, k: int) -> dict[int, Records]:
        """Each one's best matches elsewhere, with the root of the score as their distance."""
        every = [*self.values.values, *self.values.unlike]

        def elsewhere(number: int) -> Records:
            alone = self.values._replace(values=[every[number]], unlike=())
            with counting(None):
                found = self._search(Pattern._made(alone, options | {"min_similarity": None}), k)
            advance(lambda: 1)
            picks = found._picks.copy()
            picks["distance"] /= np.sqrt(2 * query_energy(found._context.prepared))
            picks["example"] = number
            own = middles_of(picks) - self.windows[number].rank
            return picks.compress((own < 0) | (own >= self.windows[number].length))

        return dict(zip(numbers, run_all(elsewhere, numbers, self._threads), strict=True))


class Trial:
    """One way to compare, with the examples that it keeps."""

    def __init__(self, trials: Trials, options: Keywords, examples: Sequence[int], k: int) -> None:
        self._trials = trials
        self._k = k
        self._unlike = list(range(len(trials.values.values), len(trials.windows)))
        self.options = options
        self.examples = list(examples)
        self.lists = trials.matches_of([*examples, *self._unlike], options, k)

    def add(self, examples: Sequence[int]) -> None:
        self.lists |= self._trials.matches_of(examples, self.options, self._k)
        self.examples = sorted([*self.examples, *examples])

    @property
    def known_score(self) -> float:
        """Up to this, no match is lacking from the lists."""
        full = (one for one in self.lists.values() if len(one) >= self._k - 2)
        return min((float(one["distance"][-1]) ** 2 for one in full), default=np.inf)

    def ranking(self, without: int | None = None) -> Ranking:
        numbers = [one for one in (*self.examples, *self._unlike) if one != without]
        windows = joined([self.lists[one] for one in numbers])
        reach = int(windows["length"].max(initial=0))
        picks = select(windows, None, reach, self.options.get("overlap", OVERLAP))
        picks = picks.compress(picks["example"] < len(self._trials.values.values))
        return Ranking(
            picks["distance"] ** 2, picks["example"], self._trials.finder.events_of(picks)
        )

    def average_precision(self, without: int | None = None) -> float:
        places = np.flatnonzero(self.ranking(without).is_right) + 1
        return float((np.arange(1, len(places) + 1) / places).sum() / len(self._trials.events))

    def drop_harmful(self) -> float:
        """Drop examples while that gains, and return the average precision.

        One example that holds something else as well may otherwise win nearly every match.
        """
        precision = self.average_precision()
        while len(self.examples) > 2:
            gains = [(self.average_precision(one) - precision, one) for one in self.examples]
            if not (harmful := sorted(pair for pair in gains if pair[0] >= _LEAST_GAIN)):
                break
            for _, example in reversed(harmful):
                better = self.average_precision(example)
                if better >= precision + _LEAST_GAIN and len(self.examples) > 2:
                    self.examples.remove(example)
                    precision = better
        return precision
