"""One pattern in a watcher: finding its windows among new rows, and describing its alerts."""

from collections.abc import Hashable

import numpy as np

from msindex.compiled.arrays import Flags
from msindex.engine.measures import NORMALISED
from msindex.engine.plan.search import gather
from msindex.engine.select.picks import joined, scores
from msindex.errors import InputError, Remedy, refusal
from msindex.pattern import Pattern
from msindex.query.arguments import whole_number
from msindex.query.comparing import BALANCED, query_energy
from msindex.query.context import Context
from msindex.query.needs import Needs
from msindex.query.rows import TimeStep
from msindex.segments.segment import Segment
from msindex.series.pieces import LAST_RANK, START_BITS
from msindex.series.settings import Settings
from msindex.support.aliases import Keywords
from msindex.typing import Channel
from msindex.watching.alert import Alert, digest_of, placed
from msindex.watching.rule import AlertState, Hit, Rule
from msindex.watching.track import Track

_EVERY_WINDOW: Keywords = {"k": None, "exclusion": 0, "max_results": LAST_RANK - 1}
_NO_TREE = Settings(())


def references_of(pattern: Pattern) -> list[Channel]:
    """The channels that it needs: the examples', and then those of `where`."""
    return list(
        dict.fromkeys([*pattern._given.references, *(pattern._question.filters.where or ())])
    )


def needs_of(pattern: Pattern) -> Needs:
    label = f"Pattern {pattern.name!r}"
    has_names = pattern.channels is not None
    return Needs(label, pattern._given.references, tuple(references_of(pattern)), has_names)


def _check(pattern: Pattern, contexts: dict[int, Context]) -> None:
    if pattern._question.selection.min_similarity is None:
        raise refusal(
            f"Pattern {pattern.name!r} does not say how similar an event must be.",
            Remedy("Where the pattern is made", min_similarity=0.9),
        )
    slots = np.concatenate([context.prepared.slots for context in contexts.values()])
    is_flat = (slots["spread"] == 0) & (slots["measure"] != NORMALISED)
    if pattern._question.comparison.weights == BALANCED and is_flat.any():
        raise refusal(
            f"Pattern {pattern.name!r} is constant on a channel, whose balanced weight would come "
            "from all the data. A watcher never has that.",
            Remedy("For weights in numbers, where the pattern is made", weights=...),
        )


def _chosen_wait(wait: int | None, pattern: Pattern, contexts: dict[int, Context]) -> int:
    if wait is None:
        return min(context.length for context in contexts.values()) // 4
    shortest = min(min(context.paces) for context in contexts.values())
    if whole_number("wait", wait, 0) >= shortest:
        raise InputError(
            f"wait must be less than the shortest window of pattern {pattern.name!r}, which has "
            f"{shortest:,} rows. It is {wait:,}."
        )
    return int(wait)


class Matcher:
    def __init__(self, pattern: Pattern, wait: int | None, references: list[Channel]) -> None:
        """`references` are the channels that the watcher keeps."""
        contexts = pattern._alone()
        _check(pattern, contexts)
        self.pattern = pattern
        self.name = pattern.name
        self.references = tuple(references_of(pattern))
        self.digest = digest_of(pattern._content())
        content = pattern._content()
        content["options"] |= {"min_similarity": None}
        self.digest_of_shape = digest_of(content)  # the same if only its threshold is edited
        self._examples = pattern.examples
        self._measures = tuple(contexts[0].prepared.slots["measure"].tolist())
        self.channels = np.array([references.index(one) for one in references_of(pattern)])
        self._energies = np.array([query_energy(one.prepared) for one in contexts.values()])
        stand_ins = contexts[0].snapshot.settings.channels
        kept = dict(zip(map(str, references_of(pattern)), self.channels.tolist(), strict=True))
        moved = np.array([kept.get(name, -1) for name in stand_ins])
        self._paces = []
        for example, context in contexts.items():
            context.prepared.ranges["channel"] = moved[context.prepared.ranges["channel"]]
            for pace in context.asking(method="scan", **_EVERY_WINDOW).paces.values():
                pace.prepared.slots["channel"] = moved[context.request.channels]
                self._paces.append((example, pace))
        self.shortest = min(pace.prepared.length for _, pace in self._paces)
        self.longest = max(pace.prepared.length for _, pace in self._paces)
        self.wait = _chosen_wait(wait, pattern, contexts)
        self._rule = Rule(self.wait, pattern._question.selection.overlap or 0.0, self.longest)

    def warn_of_another_step(self, usual: TimeStep) -> None:
        self.pattern._warn_of_another_step(usual)

    def can_use(self, is_present: Flags) -> bool:
        """Whether one of some rows has all the channels that it needs."""
        return bool(is_present[self.channels].all(axis=0).any())

    def follow(
        self, state: AlertState, hits: list[Hit] | None, rows: int
    ) -> tuple[AlertState, list[Hit]]:
        """The state, and the new alerts, once the series has so many rows.

        A window that a counter-example wins goes through the rule, and gives no alert.
        """
        state, fired = self._rule.follow(state, hits or (), rows)
        return state, [hit for hit in fired if hit.example < len(self._examples)]

    @property
    def min_similarity(self) -> float:
        return self.pattern._question.selection.min_similarity or 0.0

    def hits(self, segment: Segment) -> dict[int, list[Hit]]:
        """The windows that reach the similarity, by the segment's series keys, in the order in
        which they come up."""
        parts = []
        for example, pace in self._paces:
            if len(found := gather([segment], [pace], _NO_TREE, 1).candidates):
                found["example"] = example
                parts.append(found)
        if not parts:
            return {}
        found = joined(parts)
        by_key: dict[int, list[Hit]] = {}
        keys, starts = np.divmod(found["rank"], 1 << START_BITS)
        ranking = scores(found, self._energies)
        columns = (starts + found["length"], ranking, starts, found["example"], found["distance"])
        for key, *fields in zip(keys.tolist(), *(one.tolist() for one in columns), strict=True):
            by_key.setdefault(key, []).append(Hit(*fields))
        return {key: sorted(windows) for key, windows in by_key.items()}

    def alert(self, window: Hit, series: Hashable, track: Track) -> Alert:
        place = placed(window.start, window.end, track)
        similarity = max(1 - window.score, 0.0)
        compared = list(self.pattern._given.references)
        return Alert(
            pattern=self.pattern.name,
            series=series,
            start=window.start,
            end=window.end,
            start_time=place.start_time,
            end_time=place.end_time,
            similarity=similarity,
            distance=window.distance,
            example=window.example,
            id=digest_of(self.digest, repr(series), *place.identity),
            values=track.values[self.channels[: len(compared)], place.rows],
            channels=compared,
            text=f"{self.pattern.name!r} matched in series {series!r} at {place.when}, with a "
            f"similarity of {similarity:.2f}.",
            _laid_over=self._examples[window.example],
            _measures=self._measures,
        )
