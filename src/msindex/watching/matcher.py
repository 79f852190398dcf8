"""One pattern in a watcher: finding its windows among new rows, and describing its alerts."""

from collections.abc import Hashable

import numpy as np

from msindex.compiled.arrays import Flags, Records
from msindex.engine.plan.search import gather
from msindex.engine.select.picks import joined, scores
from msindex.engine.select.streaming import Hit, Rule
from msindex.errors import Remedy, refusal
from msindex.pattern import Pattern
from msindex.query.arguments import whole_number
from msindex.query.comparing import query_energy
from msindex.query.needs import Needs
from msindex.segments.segment import Segment
from msindex.series.pieces import LAST_RANK, START_BITS
from msindex.series.settings import Settings
from msindex.support.aliases import JsonObject, Keywords
from msindex.typing import Channel
from msindex.watching.alert import Alert, digest_of, placed
from msindex.watching.rule import NO_HITS, AlertState, followed
from msindex.watching.track import Track

_EVERY_WINDOW: Keywords = {"k": None, "exclusion": 0, "max_results": LAST_RANK - 1}
_WAIT_LENGTHS = 2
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


def _identity(pattern: Pattern) -> JsonObject:
    """What its alerts depend on."""
    return {name: value for name, value in pattern._content().items() if name != "notes"}


class Matcher:
    def __init__(self, pattern: Pattern, wait: int | None, references: list[Channel]) -> None:
        """`references` are the channels that the watcher keeps."""
        contexts = pattern._alone()
        if pattern._question.selection.min_similarity is None:
            raise refusal(
                f"Pattern {pattern.name!r} does not say how similar an event must be. Index.learn "
                "and `msindex learn` find such a limit from known events.",
                Remedy("To set one where the pattern is made", min_similarity=...),
            )
        self.label = needs_of(pattern).label
        self.sampling = pattern._given.sampling
        self.pattern = pattern
        self.name = pattern.name
        self.references = tuple(references_of(pattern))
        self.digest = digest_of(_identity(pattern))
        content = _identity(pattern)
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
        wait = _WAIT_LENGTHS * self.longest if wait is None else whole_number("wait", wait, 0)
        overlap = float(pattern._question.selection.overlap or 0)
        self._rule = Rule(min(wait, 1 << START_BITS), overlap, int(self.longest))

    def can_use(self, is_present: Flags) -> bool:
        """Whether one of some rows has all the channels that it needs."""
        return bool(is_present[self.channels].all(axis=0).any())

    def _alerting(self, picks: Records) -> list[tuple[int, np.void]]:
        """A window that a counter-example wins rules out its neighbours, and gives no alert."""
        return [
            (int(one["settled_at"]), one) for one in picks if one["example"] < len(self._examples)
        ]

    def follow(
        self, state: AlertState, hits: Records | None, rows: range
    ) -> tuple[AlertState, list[tuple[int, np.void]]]:
        if hits is None and not len(state.hits):
            return state, []
        state, picks = followed(self._rule, state, NO_HITS if hits is None else hits, rows)
        return state, self._alerting(picks)

    def end(self, state: AlertState, rows: int) -> tuple[AlertState, list[tuple[int, np.void]]]:
        state, picks = followed(self._rule._replace(wait=0), state, NO_HITS, range(rows, rows))
        return state, self._alerting(picks)

    @property
    def min_similarity(self) -> float:
        return self.pattern._question.selection.min_similarity or 0.0

    def hits(self, segment: Segment) -> dict[int, Records]:
        """The windows that reach the similarity, by the segment's series keys and their ends."""
        parts = []
        for example, pace in self._paces:
            if len(found := gather([segment], [pace], _NO_TREE, 1).candidates):
                found["example"] = example
                parts.append(found)
        if not parts:
            return {}
        found = joined(parts)
        keys, starts = np.divmod(found["rank"], 1 << START_BITS)
        hits = np.zeros(len(found), Hit.dtype)
        hits["start"] = starts
        hits["end"] = starts + found["length"]
        hits["score"] = scores(found, self._energies)
        hits["example"] = found["example"]
        hits["distance"] = found["distance"]
        order = np.lexsort((hits["end"], keys))
        present, firsts = np.unique(keys[order], return_index=True)
        return dict(zip(present.tolist(), np.split(hits.take(order), firsts[1:]), strict=True))

    def alert(self, window: np.void, series: Hashable, track: Track) -> Alert:
        end, score, start, example, distance, *_ = window.item()
        place = placed(start, end, track)
        similarity = max(1 - score, 0.0)
        compared = list(self.pattern._given.references)
        return Alert(
            pattern=self.pattern.name,
            series=series,
            start=start,
            end=end,
            start_time=place.start_time,
            end_time=place.end_time,
            similarity=similarity,
            distance=distance,
            example=example,
            id=digest_of(self.digest, repr(series), *place.identity),
            values=track.values[self.channels[: len(compared)], place.rows],
            channels=compared,
            text=f"{self.pattern.name!r} matched in series {series!r} at {place.when}, with a "
            f"similarity of {similarity:.2f}.",
            _laid_over=self._examples[example],
            _measures=self._measures,
        )
