"""One baseline in a watcher: finding the novel windows among new rows, and describing its alerts.

A channel that is raised stays so while each next `length` windows hold a novel one. So only the
latest of those is looked for, from the back, and a long fault costs one scan for each length.

A *slot* here is one channel's shape, or its level. The levels follow the shapes.
"""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from msindex.baseline import Baseline, files
from msindex.compiled.arrays import Flags, Floats, Ints
from msindex.discovery.kernels.novelty import NONE, first_novel, nearest_good
from msindex.segments.segment import Segment
from msindex.series import pieces as table
from msindex.support.names import listing
from msindex.typing import Channel
from msindex.watching.alert import Alert, digest_of, placed
from msindex.watching.rule import AlertState
from msindex.watching.track import Track

_SLICE_WINDOWS = 4096  # between two looks for Ctrl-C


class NewWindows(NamedTuple):
    """Those of one series that end in new rows."""

    values: Floats
    offset: int  # from a window's first row to its position
    starts: list[tuple[int, int]]  # ranges of rows, rising
    off_level: dict[int, Ints]  # by slot, once they are needed: the starts that are novel


class Finding(NamedTuple):
    """A window's nearest good one, on a channel where it is novel."""

    score: float
    slot: int
    good: int  # position


class Novel(NamedTuple):
    end: int
    findings: list[Finding]  # from the highest score down


class Detector:
    def __init__(self, baseline: Baseline, references: list[Channel]) -> None:
        """`references` are the channels that the watcher keeps."""
        self.name = baseline.name
        self.references = baseline._needs().references
        self.channels = np.array([references.index(one) for one in self.references])
        self.digest = self.digest_of_shape = digest_of(files.content_of(baseline._learned))
        self.shortest = self.longest = baseline.length
        self.label = baseline._needs().label
        self.sampling = baseline._learned.sampling
        self._normals = baseline._learned.normals
        self._judges = [one.new_judge() for one in self._normals]
        count = len(self._normals)
        self._slots = [
            *range(count),
            *(count + at for at in range(count) if self._normals[at].levels),
        ]
        self._places: list[int] = self.channels.tolist()

    def can_use(self, is_present: Flags) -> bool:
        """Whether one of some rows has a channel that it judges."""
        return bool(is_present[self.channels].any())

    def hits(self, segment: Segment) -> dict[int, NewWindows]:
        """By the segment's series keys. They are only judged once the rule asks."""
        found: dict[int, NewWindows] = {}
        values = segment.samples.values
        pieces = segment.pieces
        offsets = pieces[:, table.POSITION] - pieces[:, table.ROW]
        firsts, stops = table.owned_ranges(pieces, self.longest)
        columns = (pieces[:, table.SERIES], offsets, firsts - offsets, stops - offsets)
        for key, offset, first, stop in zip(*(one.tolist() for one in columns), strict=True):
            if first < stop:
                found.setdefault(key, NewWindows(values, offset, [], {})).starts.append(
                    (first, stop)
                )
        return found

    def _level_scores(self, new: NewWindows, slot: int, first: int, stop: int) -> Floats:
        at = slot - len(self._normals)
        rows = slice(first + new.offset, stop + new.offset + self.longest - 1)
        return self._normals[at].level_scores(new.values[self._places[at], rows])

    def _off_level(self, new: NewWindows, slot: int, low: int, high: float, way: int) -> int | None:
        if slot not in new.off_level:
            parts = [
                first + np.flatnonzero(self._level_scores(new, slot, first, stop) > 1)
                for first, stop in new.starts
            ]
            new.off_level[slot] = np.concatenate(parts)
        starts = new.off_level[slot]
        if len(starts):
            starts = starts[
                starts.searchsorted(low) : starts.searchsorted(min(high, starts[-1]), "right")
            ]
        return int(starts[::way][0]) if len(starts) else None

    def _novel(self, new: NewWindows, slot: int, low: int, high: float, way: int) -> int | None:
        """The first start from `low` to `high` that is novel on a channel; with -1, the last."""
        if slot >= len(self._normals):
            return self._off_level(new, slot, low, high, way)
        judge = self._judges[slot]
        for first, stop in new.starts[::way]:
            rows = range(max(first, low), int(min(stop, high + 1)))[::way]
            for at in range(0, len(rows), _SLICE_WINDOWS):
                some = rows[at : at + _SLICE_WINDOWS]
                ends = some.start + new.offset, some.stop + new.offset
                found = first_novel(judge, new.values, self._places[slot], *ends, way)
                if found != NONE:
                    return found - new.offset
        return None

    def _next_trigger(
        self, new: NewWindows, slot: int, earliest: int, raised: dict[int, int]
    ) -> float:
        """The first start from `earliest` on that is novel on a channel while that is not raised.

        `raised` has each such channel's latest novel start, and is brought up to date.
        """
        while (latest := raised.get(slot)) is not None:
            later = self._novel(new, slot, latest + 1, latest + self.longest, -1)
            if later is None:
                earliest = max(earliest, latest + self.longest + 1)
                break
            raised[slot] = later
        found = self._novel(new, slot, earliest, math.inf, 1)
        return math.inf if found is None else found

    def _finding(self, new: NewWindows, slot: int, start: int) -> Finding:
        at = slot % len(self._normals)
        good, distance = nearest_good(
            self._judges[at], new.values, self._places[at], start + new.offset
        )
        if slot != at:
            return Finding(
                self._level_scores(new, slot, start, start + 1).item(), slot, max(good, 0)
            )
        return Finding(self._normals[slot].scored(np.array(distance)).item(), slot, good)

    def end(self, state: AlertState, rows: int) -> tuple[AlertState, list[tuple[int, Novel]]]:
        return state, []

    def follow(
        self, state: AlertState, new: NewWindows | None, rows: range
    ) -> tuple[AlertState, list[tuple[int, Novel]]]:
        if new is None:
            return state, []
        slots = self._slots
        raised = dict(state.raised)
        earliest = max((end for _, end in state.alerted), default=0)
        alerted = state.alerted
        triggers = {slot: self._next_trigger(new, slot, earliest, raised) for slot in slots}
        alerts = []
        while min(triggers.values()) < math.inf:
            start = int(min(triggers.values()))
            earliest = start + self.longest
            named = [slot for slot in slots if self._novel(new, slot, start, start, 1) is not None]
            findings = [self._finding(new, slot, start) for slot in named]
            alerts.append((earliest, Novel(earliest, sorted(findings, key=lambda one: -one.score))))
            alerted = ((start, earliest),)
            for slot in slots:
                if slot in named:
                    raised[slot] = max(raised.get(slot, start), start)
                if triggers[slot] < earliest:
                    triggers[slot] = self._next_trigger(new, slot, earliest, raised)
        return AlertState(alerted=alerted, raised=tuple(sorted(raised.items()))), alerts

    def alert(self, window: Novel, series: Hashable, track: Track) -> Alert:
        start = window.end - self.longest
        place = placed(start, window.end, track)
        count = len(self._normals)
        highest: dict[int, Finding] = {}
        for finding in window.findings:
            highest.setdefault(finding.slot % count, finding)
        slots = list(highest)
        kinds = dict.fromkeys("shape" if one.slot < count else "level" for one in window.findings)
        normals = [self._normals[slot] for slot in slots]
        channels: list[Channel] = [one.channel for one in normals]
        score = window.findings[0].score
        goods = zip(normals, highest.values(), strict=True)
        return Alert(
            kind="novel",
            pattern=self.name,
            series=series,
            start=start,
            end=window.end,
            start_time=place.start_time,
            end_time=place.end_time,
            similarity=None,
            distance=None,
            example=None,
            id=digest_of(self.digest, repr(series), *place.identity),
            values=track.values[self.channels[slots], place.rows],
            channels=channels,
            score=score,
            text=f"{listing(channels)} {'is' if len(channels) == 1 else 'are'} unlike baseline "
            f"{self.name!r} in {' and '.join(kinds)}, in series {series!r} at {place.when}, with a "
            f"score of {score:.3g}.",
            _laid_over=np.array([one.rows[at.good : at.good + self.longest] for one, at in goods]),
            _measures=tuple(one.measure for one in normals),
        )
