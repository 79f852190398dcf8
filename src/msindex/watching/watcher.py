"""The watcher, as callers see it."""

import os
import threading
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from msindex.errors import InputError, Remedy, refusal
from msindex.pattern import Pattern
from msindex.query.arguments import a_path, plain
from msindex.query.rows import Step
from msindex.readers import is_path
from msindex.series.times import Unit, doubt_of_seconds, duration, unit_of, usual_step
from msindex.storage import documents
from msindex.support.warning import warn
from msindex.watching import batch, resuming
from msindex.watching.alert import Alert
from msindex.watching.carry.order import Reach
from msindex.watching.carry.rows import Arrival, Delivery, Fault, Merging
from msindex.watching.carry.series import Carry, Passage, check_fit
from msindex.watching.intake import Intake
from msindex.watching.lookout import Lookout
from msindex.watching.rule import Sighting, Standing
from msindex.watching.state import State, StateFile
from msindex.watching.track import Track

_STEP_ROWS = 8  # of a series, from which its step is compared with the patterns'
# Rows that are known when a log has them again: of all series together, and of each
_REMEMBERED_ROWS = 1 << 15
_MOST_REMEMBERED_ROWS = 1 << 13
_FEWEST_REMEMBERED_ROWS = 1 << 7


@dataclass
class _Change:
    """What one call does to a watcher. It takes effect only if the call succeeds."""

    tracks: dict[Hashable, Track] = field(default_factory=dict)
    carries: dict[Hashable, Carry] = field(default_factory=dict)
    skipped: int = 0
    alerts: list[Alert] = field(default_factory=list)


class Watcher:
    """Alerts for the events of some patterns, in rows as they come. Make one with `watch`."""

    def __init__(self, patterns: Any, wait: Any, max_gap: Any, state: Any) -> None:
        patterns = list(patterns) if isinstance(patterns, Iterable) else [patterns]
        if not patterns or not all(isinstance(one, Pattern) for one in patterns):
            raise InputError("watch takes a list of Patterns. Pattern.load reads one from a file.")
        self._max_gap = plain(max_gap)
        if max_gap is not None:
            duration("max_gap", self._max_gap, None)
        is_file = state is None or isinstance(state, StateFile)
        self._file: StateFile | None = state if is_file else StateFile(a_path(state))
        self._intake = Intake(patterns)
        self._lookouts = [Lookout(one, wait, self._intake.references) for one in patterns]
        self._kept_rows = max(one.rule.longest + one.rule.wait for one in self._lookouts) - 1
        self._idle = (Standing(),) * len(patterns)
        self._unseen = Track(0, 0, np.empty((len(self._intake.names), 0)), None, None, self._idle)
        self._lock = threading.Lock()
        stored = (self._file and self._file.load()) or State([], [], {}, {})
        stored = resuming.fitted(stored, self._lookouts, self._intake.names)
        self._tracks = stored.tracks
        self._carries = stored.carries
        self._skipped = stored.skipped
        self._source = stored.source
        self._intake.date_order = stored.date_order

    @property
    def skipped(self) -> int:
        """How many rows were left out, as their time was not after their series' last."""
        return self._skipped

    def feed(self, data: Any, **options: Any) -> list[Alert]:
        """Take new rows for any series, in any form that `Index.add` takes, and return the alerts
        that they settle. An array has the channels of the first pattern.

        The options are those of `read`. A call that raises changes nothing.
        """
        if not options and (arrays := self._intake.plain_arrays(data)) is not None:
            with self._lock:
                return self._commit(self._compared(arrays, _Change()))
        deliveries, date_order = self._intake.deliveries(data, options)
        with self._lock:
            change = _Change()
            arrivals: list[Arrival] = []
            for one in map(self._under_known_id, deliveries) if is_path(data) else deliveries:
                arrivals += self._table_arrivals(one, change)
            alerts = self._commit(self._compared(arrivals, change))
            self._intake.date_order = date_order or self._intake.date_order
        return alerts

    def flush(self) -> list[Alert]:
        """The alerts that still wait for more rows, at the end of the data."""
        with self._lock:
            change = _Change()
            arrivals: list[Arrival] = []
            for series in self._carries:
                (passage := self._passage(series, change)).end()
                arrivals += self._passed(passage, change)
            self._compared(arrivals, change)
            for series in self._tracks | change.tracks:
                self._fire_waiting(series, change)
            return self._commit(change)

    def save(self) -> None:
        """Write the state, atomically. Call it once the alerts are handled: after a crash an alert
        may then come twice, but none is lost."""
        if self._file is None:
            raise refusal("The watcher has no file.", Remedy("Where it is made", state=...))
        with self._lock:
            self._file.save(
                State(
                    list(map(resuming.known_of, self._lookouts)),
                    list(self._intake.names),
                    self._tracks,
                    self._carries,
                    self._skipped,
                    self._intake.date_order,
                    self._source,
                )
            )

    def _follow(
        self, deliveries: list[Delivery], may_sort: bool
    ) -> tuple[list[Alert], list[Passage]]:
        """As `feed`, for what the command line has read. The passages tell what became of it."""
        with self._lock:
            change = _Change()
            passages = []
            arrivals: list[Arrival] = []
            for one in deliveries:
                passages.append(passage := self._passage(one.series, change))
                if not self._fits(one, passage, change):
                    passage.restart()
                    passage.faults.append((Fault.OTHER_TIMES, one.rows.at(slice(1))))
                if one.rows.lines is None:
                    passage.take_table(one)
                else:
                    passage.take_lines(one, may_sort)
                arrivals += self._passed(passage, change)
            return self._commit(self._compared(arrivals, change)), passages

    def _forget_times(self, series: Hashable) -> None:
        """Its next rows start a new piece."""
        with self._lock:
            self._carries[series] = Carry.after(None, None)._replace(is_broken=True)

    def _waiting(self) -> int:
        return sum(bool(own.candidate) for one in self._tracks.values() for own in one.standings)

    def _commit(self, change: _Change) -> list[Alert]:
        self._tracks.update(change.tracks)
        self._carries.update(change.carries)
        self._skipped += change.skipped
        return change.alerts

    def _track(self, series: Hashable, change: _Change) -> Track | None:
        return change.tracks.get(series) or self._tracks.get(series)

    def _under_known_id(self, one: Delivery) -> Delivery:
        """In a file of text, the id 7 is a number unless another id beside it is not."""
        name = one.series
        if name in self._tracks or name in self._carries or not str(name).isdecimal():
            return one
        other = str(name) if isinstance(name, int) else int(str(name))
        is_known = str(other) == str(name) and (other in self._tracks or other in self._carries)
        return one._replace(series=other) if is_known else one

    def _passage(self, series: Hashable, change: _Change) -> Passage:
        carry = change.carries.get(series) or self._carries.get(series)
        if carry is None:
            track = self._track(series, change) or self._unseen
            carry = Carry.after(track.times, track.zone)
            if self._file:
                documents.storable_id(series)
        share = _REMEMBERED_ROWS // max(len(self._carries), 1)
        remembered = min(max(share, _FEWEST_REMEMBERED_ROWS), _MOST_REMEMBERED_ROWS)
        return Passage(series, carry, Reach(self._kept_rows + 1, remembered))

    def _passed(self, passage: Passage, change: _Change) -> list[Arrival]:
        change.carries[passage.series] = passage.carry
        change.skipped += passage.skipped
        return passage.arrivals

    def _fits(self, one: Delivery, passage: Passage, change: _Change) -> bool:
        """Whether its times are of the same kind as the series' earlier ones."""
        track = self._track(one.series, change)
        try:
            passage.check(one)
            if track and not passage.carry.is_broken:
                check_fit(one.series, one.rows.times, one.zone, (track.times, track.zone))
        except InputError:
            return False
        return True

    def _table_arrivals(self, one: Delivery, change: _Change) -> list[Arrival]:
        is_plain = one.merging == Merging() and not (one.is_clock or one.is_local)
        if is_plain and one.series not in self._carries:
            return [Arrival(one.series, one.rows.values, one.rows.times, one.zone, one.time_unit)]
        passage = self._passage(one.series, change)
        passage.check(one)
        passage.take_table(one)
        return self._passed(passage, change)

    def _compared(self, arrivals: list[Arrival], change: _Change) -> _Change:
        for some in batch.batches(arrivals):
            if fresh := [one for old in some if (one := self._fresh(old, change)).values.size]:
                self._take(fresh, change)
        return change

    def _fresh(self, one: Arrival, change: _Change) -> Arrival:
        """Its rows that are new. The series' track is made ready for them."""
        track = self._track(one.series, change)
        if track is None and self._file:
            documents.storable_id(one.series)
        if track and one.is_new_piece:
            self._ready_for_piece(one, track, change)
            return one
        if track and one.empty_before:
            change.tracks[one.series] = track._replace(rows=track.rows + one.empty_before)
        if one.times is None and (track is None or track.times is None):
            return one
        fresh = batch.fresh_rows(one, track)
        change.skipped += one.values.shape[1] - fresh.values.shape[1]
        return fresh

    def _ready_for_piece(self, one: Arrival, track: Track, change: _Change) -> None:
        """Times of another kind cannot be kept beside the old ones, so those rows go."""
        try:
            check_fit(one.series, one.times, one.zone, (track.times, track.zone))
        except InputError:
            track = self._fire_waiting(one.series, change)
            change.tracks[one.series] = track._replace(values=self._unseen.values, times=None)

    def _fire_waiting(self, series: Hashable, change: _Change) -> Track:
        track = self._track(series, change) or self._unseen
        waiting = [[own.candidate] if own.candidate else [] for own in track.standings]
        change.alerts += self._alerts(series, track, waiting)
        pairs = zip(self._lookouts, track.standings, strict=True)
        standings = tuple(one.rule.fired(own) if own.candidate else own for one, own in pairs)
        change.tracks[series] = track._replace(standings=standings)
        return change.tracks[series]

    def _take(self, some: list[Arrival], change: _Change) -> None:
        known = self._tracks
        changed = change.tracks
        kept = self._kept_rows
        before = [changed.get(one.series) or known.get(one.series, self._unseen) for one in some]
        segment, tracks = batch.joined(some, before, self._max_gap, self._intake.names)
        sightings = [lookout.sightings(segment) for lookout in self._lookouts]
        sighted = set().union(*sightings)
        for key, (one, track) in enumerate(zip(some, tracks, strict=True)):
            rows, unbroken_from, values, times, zone, standings = track
            if key in sighted or (
                standings is not self._idle and any(own.candidate for own in standings)
            ):
                followed = [
                    lookout.rule.follow(own, found.get(key, ()), rows)
                    for lookout, own, found in zip(
                        self._lookouts, standings, sightings, strict=True
                    )
                ]
                standings = tuple(own for own, _ in followed)
                change.alerts += self._alerts(one.series, track, [fired for _, fired in followed])
            if times is not None:
                if before[key].rows < _STEP_ROWS <= rows:
                    self._check_step(usual_step([times]), unit_of(times, one.time_unit))
                times = times[-kept:].copy()
            last = values[:, -kept:].copy()
            changed[one.series] = Track(rows, unbroken_from, last, times, zone, standings)

    def _check_step(self, step: float, unit: Unit) -> None:
        for lookout in self._lookouts:
            lookout.pattern._warn_of_another_step(Step.of(step, unit))
        if self._max_gap and (doubt := doubt_of_seconds("max_gap", self._max_gap, step, unit)):
            warn(doubt)

    def _alerts(self, series: Hashable, track: Track, fired: list[list[Sighting]]) -> list[Alert]:
        """`fired` is by pattern. They come in the order of the rows that settle them."""
        settled = sorted(
            (window.end + self._lookouts[at].rule.wait, at, window)
            for at, windows in enumerate(fired)
            for window in windows
        )
        return [self._lookouts[at].alert(window, series, track) for _, at, window in settled]

    def __repr__(self) -> str:
        names = ", ".join(repr(one.pattern.name) for one in self._lookouts)
        return f"<Watcher of {names}, on {len(self._tracks):,} series>"


def watch(
    patterns: Any,
    *,
    wait: int | None = None,
    max_gap: Any = None,
    state: str | os.PathLike[str] | None = None,
) -> Watcher:
    """A watcher for some patterns, which each need a `min_similarity`.

    A match becomes an alert once `wait` more rows have brought no better one: by default a quarter
    of the shortest example. No window spans a longer jump in time than `max_gap`. The watcher
    resumes from the file `state` if that exists, and `Watcher.save` writes it.
    """
    return Watcher(patterns, wait, max_gap, state)
