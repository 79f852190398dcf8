"""Picking among several lengths or examples, where their matches fill much of the data.

One search leaves the windows beside its picks unverified. Among rivals a pick may lose, and those
windows then matter after all. So each length of each example first makes its own picks. Further
rounds search only the windows beside those that no better pick of the whole answer rules out.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from msindex.compiled.arrays import Floats, Ints, Records
from msindex.engine.plan.search import merged
from msindex.engine.request import Gathered
from msindex.engine.select.candidates import MARGIN
from msindex.engine.select.picks import at_best_lengths, exclusion_for, scores, select
from msindex.query.context import Context
from msindex.series.pieces import LAST_RANK
from msindex.series.tiles import all_but, intersected, united

Gather = Callable[[Context], Gathered]

_SPARE_SHARE = 0.1  # of k: rivals may rule out a few picks
_SPARE_PICKS = 2  # and so many more
_SPARE_SCORE = 1.05  # where the last picks are all alike, a few more need only this
_NEIGHBOURS = 2  # picks on each side that are asked whether they rule a window out
_MOST_ROUNDS = 30  # then all that is left beside the picks is searched


@dataclass
class Rival:
    """One length of one example."""

    context: Context
    example: int
    lengths: tuple[int, int]  # the example's shortest and longest
    exclusion: int
    picks: Records
    unsearched: Ints  # ranks


class Rounds:
    def __init__(self, contexts: dict[int, Context], energies: Floats, gather: Gather) -> None:
        self._contexts = contexts
        self._energies = energies
        self._gather = gather
        self._request = next(iter(contexts.values())).request
        self._is_pattern = next(iter(contexts.values())).example is not None
        self._found = Gathered.of_nothing()
        self._new: list[Gathered] = []  # not yet among those
        self._rivals: list[Rival] = []
        self._limit = math.inf  # a score: every window up to it is known, or is beside a pick

    def _search(self, context: Context, example: int, k: int | None, exclusion: int) -> Records:
        distance = math.sqrt(2 * self._energies[example] * self._limit) * MARGIN
        alone = context.asking(
            k=k,
            exclusion=exclusion,
            max_distance=min(context.request.max_distance, distance),
            max_results=LAST_RANK - 1,
            has_rivals=False,
        )
        found = self._gather(alone)
        picks = select(found.candidates, k, exclusion)
        picks["example"] = example
        self._new.append(replace(found, candidates=picks))
        return picks

    def _scores(self, windows: Records) -> Floats:
        return scores(windows, self._energies)

    def _answer(self, k: int | None) -> Records:
        self._found = merged([self._found, *self._new])
        self._new = []
        is_kept = self._scores(self._found.candidates) <= self._limit
        self._found.candidates = at_best_lengths(self._found.candidates.compress(is_kept))
        request = self._request
        energies = self._energies if self._is_pattern else None
        return select(self._found.candidates, k, request.exclusion, request.overlap, energies)

    def _lower_limit(self, picks: Records, enough: int | None) -> None:
        if len(picks) == enough:
            self._limit = min(self._limit, _SPARE_SCORE * float(self._scores(picks)[-1]))

    def _make_own_picks(self, enough: int | None) -> None:
        """The limit that falls meanwhile is a guess, which `picks` checks at the end."""
        overlap = self._request.overlap
        self._found.candidates = self._found.candidates[:0]
        self._rivals = []
        self._limit = math.inf
        for example, whole in self._contexts.items():
            lengths = (min(whole.paces), max(whole.paces))
            for length in sorted(whole.paces, key=lambda one: abs(one - whole.length)):
                context = whole.at_length(length)
                exclusion = (
                    self._request.exclusion
                    if overlap is None
                    else int(exclusion_for(overlap, length, length))
                )
                picks = self._search(context, example, enough, exclusion)
                self._rivals.append(
                    Rival(context, example, lengths, exclusion, picks, context.request.allowed)
                )
                self._lower_limit(picks, enough)
                if enough and len(self._rivals).bit_count() == 1:  # it sorts all candidates
                    self._lower_limit(self._answer(enough), enough)
        if enough:
            self._lower_limit(self._answer(enough), enough)

    def _ruled_out_by(self, picks: Records, rival: Rival) -> tuple[Ints, Ints]:
        """The half-open ranges of starts at which each pick rules out every length."""
        shortest, longest = rival.lengths
        overlap = self._request.overlap
        lengths = picks["length"]
        before = after = self._request.exclusion
        if overlap is not None:
            before = exclusion_for(overlap, np.minimum(lengths, shortest), shortest)
            after = exclusion_for(overlap, np.minimum(lengths, longest), lengths)
        return picks["rank"] - before, picks["rank"] + after + 1

    def _in_question(self, rival: Rival, picks: Records, bar: float) -> Ints:
        """The ranks beside a rival's own picks up to a score, less those that a better one of
        `picks`, which are sorted by rank, rules out."""
        winners = rival.picks.compress(self._scores(rival.picks) <= bar)
        winners = winners.take(winners["rank"].argsort())
        ranks = winners["rank"]
        winning_scores = self._scores(winners)
        ranges = []
        reached = ranks - rival.exclusion
        end = ranks + rival.exclusion + 1
        firsts, stops = self._ruled_out_by(picks, rival)
        others = self._scores(picks)
        places = np.searchsorted(picks["rank"], ranks)
        for offset in range(-_NEIGHBOURS, _NEIGHBOURS + 1) if len(picks) else ():
            at = np.maximum(np.minimum(places + offset, len(picks) - 1), 0)
            is_tied = (others[at] == winning_scores) & (picks["rank"][at] <= ranks)
            is_better = (others[at] < winning_scores) | is_tied
            ranges.append(np.stack([reached, np.minimum(firsts[at], end)], axis=1)[is_better])
            reached = np.where(is_better, np.maximum(reached, stops[at]), reached)
        every = np.concatenate([*ranges, np.stack([reached, end], axis=1)])
        return united(every[every[:, 0] < every[:, 1]])

    def _search_again(self, picks: Records, bar: float) -> bool:
        """Return whether it has found anything."""
        picks = picks.take(picks["rank"].argsort())
        has_news = False
        for rival in self._rivals:
            ranks = self._in_question(rival, picks, bar)
            if len(ranks) and len(ranks := intersected(rival.unsearched, ranks)):
                rival.unsearched = intersected(rival.unsearched, all_but(ranks))
                context = rival.context.with_ranks(lambda _, only=ranks: only)  # type: ignore[misc]
                has_news |= bool(len(self._search(context, rival.example, None, 0)))
        return has_news

    def _settled(self) -> Records | None:
        """None if the guess at the limit was too low."""
        k = self._request.k
        for done in count():
            picks = self._answer(k)
            bar = float(self._scores(picks)[-1]) if len(picks) == k else math.inf
            trusted = picks if done < _MOST_ROUNDS else picks[:0]
            if not self._search_again(trusted, bar):
                break
        return picks if bar < self._limit or self._limit == math.inf else None

    def picks(self) -> tuple[Records, Gathered]:
        k = self._request.k
        enough = k and k + int(_SPARE_SHARE * k) + _SPARE_PICKS
        while True:
            self._make_own_picks(enough)
            if (picks := self._settled()) is not None:
                return picks, self._found
            enough = enough and 2 * enough
