"""Answering a list of queries: those of one kind in one pass, and the others one by one."""

import math
import statistics
import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import partial

from msindex.engine.plan import many
from msindex.engine.request import Gathered
from msindex.errors import InputError, advice_of
from msindex.query.context import Context
from msindex.results.matches import Matches
from msindex.segments import seams
from msindex.support.parallel import advance, counting, run_all

Contexts = dict[int, Context]  # by example
Answer = Callable[[Contexts, Gathered | float, int], Matches]  # from what is known, with threads

_PREPARED = 8192  # queries at a time
_SHARED_SECONDS = 5e-4  # of a search, from which several run side by side
_TIMED = 5  # searches, which tell what one costs


@contextmanager
def _naming(number: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(advice_of(error).after(f"Query {number}: ")) from None


def _kind_of(contexts: Contexts) -> Hashable | None:
    (context, *others) = contexts.values()
    if others or context.example is not None or context.is_stretched:
        return None
    return many.kind_of(context.paces[context.length])


class Batch:
    """`prepare` gives a query's contexts by its number. Each answer advances the progress by 1."""

    def __init__(
        self, prepare: Callable[[int], Contexts], answer: Answer, threads: int, may_share: bool
    ) -> None:
        self._prepare = prepare
        self._answer = answer
        self._threads = threads
        self._may_share = may_share
        self._contexts: dict[int, Contexts] = {}
        self._answers: dict[int, Matches] = {}

    def _contexts_of(self, number: int) -> Contexts:
        with _naming(number):
            return self._contexts.pop(number, None) or self._prepare(number)

    def _settle(self, known: dict[int, Gathered | float]) -> None:
        """Answer some queries, each from its candidates or by a search under a threshold."""

        def settle(number: int, threads: int) -> None:
            contexts = self._contexts_of(number)
            with _naming(number), counting(None):
                self._answers[number] = self._answer(contexts, known[number], threads)
            advance(lambda: int(not isinstance(known[number], Gathered)))

        for number in [one for one in known if isinstance(known[one], Gathered)]:
            settle(number, 1)
        self._each(settle, [one for one in known if one not in self._answers])

    def _each(self, search: Callable[..., None], numbers: list[int]) -> None:
        """`search` takes a query's number and its threads.

        Quick searches are mostly Python, so side by side they would only wait for each other.
        """
        started = time.perf_counter()
        for done, number in enumerate(numbers):
            if done > 1 and time.perf_counter() - started > done * _SHARED_SECONDS:
                left = numbers[done:]
                each = max(self._threads // len(left), 1)
                run_all(partial(search, threads=each), left, self._threads)
                return
            search(number, self._threads)

    def _seconds_for(self, number: int) -> float:
        """Answer a query on one thread, and return how long that took."""
        started = time.perf_counter()
        with _naming(number), counting(None):
            self._answers[number] = self._answer(self._contexts.pop(number), math.inf, 1)
        advance(lambda: 1)
        return time.perf_counter() - started

    def _share_a_pass(self, numbers: list[int]) -> None:
        timed = numbers[:: len(numbers) // _TIMED][:_TIMED]
        context = self._contexts[numbers[0]][0]
        seconds = statistics.median(map(self._seconds_for, timed))
        seconds = seconds if context.snapshot.settings.tuning.weigh_costs else math.inf
        numbers = [number for number in numbers if number in self._contexts]
        segments = seams.searched(context.snapshot, context.length)
        passes = -(-len(numbers) // many.most_queries(context.paces[context.length]))
        for some in (numbers[at::passes] for at in range(passes)):
            paces = [self._contexts[number][0].paces[context.length] for number in some]
            found = many.gather_many(segments, paces, seconds, self._threads)
            self._settle(dict(zip(some, found, strict=True)))

    def _kinds_among(self, numbers: range) -> list[list[int]]:
        """The queries of each kind that has enough for a pass."""
        kinds = defaultdict(list)
        for number in numbers:
            self._contexts[number] = contexts = self._contexts_of(number)
            kinds[_kind_of(contexts)].append(number)
        return [some for kind, some in kinds.items() if kind and len(some) >= many.FEWEST_QUERIES]

    def answers(self, count: int) -> list[Matches]:
        for first in range(0, count, _PREPARED):
            numbers = range(first, min(first + _PREPARED, count))
            if self._may_share and len(numbers) >= many.FEWEST_QUERIES:
                for some in self._kinds_among(numbers):
                    self._share_a_pass(some)
            self._settle({number: math.inf for number in numbers if number not in self._answers})
        return [self._answers[number] for number in range(count)]
