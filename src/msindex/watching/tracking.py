"""What a watcher does with new rows: keeping each series' track, and running its alerters."""

import threading
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

import numpy as np

from msindex.baseline import Baseline
from msindex.errors import InputError
from msindex.pattern import Pattern
from msindex.query.arguments import a_path, plain
from msindex.query.rows import TimeStep
from msindex.series.pieces import LAST_RANK
from msindex.series.times import Unit, doubt_of_seconds, duration, unit_of, usual_step
from msindex.storage import documents
from msindex.storage.records import RecordFile
from msindex.support.warning import warn
from msindex.typing import Duration, FilePath
from msindex.watching import batch, resuming
from msindex.watching.alert import Alert
from msindex.watching.alerter import Alerter
from msindex.watching.carry.order import Reach
from msindex.watching.carry.rows import Arrival, Delivery, Fault, Merging
from msindex.watching.carry.series import Carry, Passage, check_fit
from msindex.watching.detector import Detector
from msindex.watching.intake import Intake
from msindex.watching.matcher import Matcher, needs_of
from msindex.watching.rule import AlertState
from msindex.watching.state import State, load, state_file
from msindex.watching.track import Track

_STEP_ROWS = 8  # of a series, from which its step is compared with the patterns'
# Rows that are known when a log has them again: of all series together, and of each
_REMEMBERED_ROWS = 1 << 15
_MOST_REMEMBERED_ROWS = 1 << 13
_FEWEST_REMEMBERED_ROWS = 1 << 7


@dataclass
class Pending:
    """What one call does to a watcher. It takes effect only if the call succeeds."""

    tracks: dict[Hashable, Track] = field(default_factory=dict)
    carries: dict[Hashable, Carry] = field(default_factory=dict)
    skipped: int = 0
    alerts: list[Alert] = field(default_factory=list)


class Tracking:
    """The state of a `Watcher`, and the steps that its calls share."""

    def __init__(
        self,
        patterns: Pattern | Baseline | Iterable[Pattern | Baseline],
        wait: int | None,
        max_gap: Duration | None,
        state: FilePath | RecordFile | None,
    ) -> None:
        patterns = list(patterns) if isinstance(patterns, Iterable) else [patterns]
        if not patterns or not all(isinstance(one, Pattern | Baseline) for one in patterns):
            raise InputError(
                "watch takes a list of Patterns and Baselines. Pattern.load and Baseline.load read "
                "one from a file."
            )
        self._max_gap = plain(max_gap)
        if max_gap is not None:
            duration("max_gap", self._max_gap, None)
        self._file = state if isinstance(state, RecordFile | None) else state_file(a_path(state))
        self._intake = Intake(
            [needs_of(one) if isinstance(one, Pattern) else one._needs() for one in patterns]
        )
        kept = self._intake.references
        self._alerters: list[Alerter] = [
            Matcher(one, wait, kept) if isinstance(one, Pattern) else Detector(one, kept)
            for one in patterns
        ]
        self._kept_rows = max(max(one.longest + one.wait for one in self._alerters) - 1, 1)
        self._idle = (AlertState(),) * len(patterns)
        self._unseen = Track(0, 0, np.empty((len(self._intake.names), 0)), None, None, self._idle)
        self._lock = threading.Lock()
        stored = (self._file and load(self._file)) or State([], [], {}, {})
        stored = resuming.fitted(stored, self._alerters, self._intake.names)
        self._tracks = stored.tracks
        self._carries = stored.carries
        self._skipped = stored.skipped
        self._unsaved = dict.fromkeys(stored.tracks | stored.carries)  # series
        self._intake.date_order = stored.date_order

    def _follow(
        self, deliveries: list[Delivery], may_sort: bool
    ) -> tuple[list[Alert], list[Passage]]:
        """The alerts for what the command line has read, as `feed` gives them, and what became of
        the rows."""
        with self._lock:
            change = Pending()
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
            self._commit(
                Pending(carries={series: Carry.after(None, None)._replace(is_broken=True)})
            )

    def _waiting(self) -> int:
        return sum(
            bool(state.candidate) for one in self._tracks.values() for state in one.alert_states
        )

    def _commit(self, change: Pending) -> list[Alert]:
        self._tracks.update(change.tracks)
        self._carries.update(change.carries)
        self._skipped += change.skipped
        if self._file:
            self._unsaved |= dict.fromkeys([*change.tracks, *change.carries])
        return change.alerts

    def _track(self, series: Hashable, change: Pending) -> Track | None:
        return change.tracks.get(series) or self._tracks.get(series)

    def _under_known_id(self, one: Delivery) -> Delivery:
        """The delivery under the id that the watcher knows.

        In a file of text, the id 7 is a number unless another id beside it is not.
        """
        name = one.series
        if name in self._tracks or name in self._carries or not str(name).isdecimal():
            return one
        other = str(name) if isinstance(name, int) else int(str(name))
        is_known = str(other) == str(name) and (other in self._tracks or other in self._carries)
        return one._replace(series=other) if is_known else one

    def _passage(self, series: Hashable, change: Pending) -> Passage:
        carry = change.carries.get(series) or self._carries.get(series)
        if carry is None:
            track = self._track(series, change) or self._unseen
            carry = Carry.after(track.times, track.zone)
            if self._file:
                documents.storable_id(series)
        share = _REMEMBERED_ROWS // max(len(self._carries), 1)
        remembered = min(max(share, _FEWEST_REMEMBERED_ROWS), _MOST_REMEMBERED_ROWS)
        return Passage(series, carry, Reach(self._kept_rows + 1, remembered))

    def _passed(self, passage: Passage, change: Pending) -> list[Arrival]:
        change.carries[passage.series] = passage.carry
        change.skipped += passage.skipped
        return passage.arrivals

    def _fits(self, one: Delivery, passage: Passage, change: Pending) -> bool:
        """Whether its times are of the same kind as the series' earlier ones."""
        track = self._track(one.series, change)
        try:
            passage.check(one)
            if track and not passage.carry.is_broken:
                check_fit(one.series, one.rows.times, one.zone, (track.times, track.zone))
        except InputError:
            return False
        return True

    def _table_arrivals(self, one: Delivery, change: Pending) -> list[Arrival]:
        is_plain = one.merging == Merging() and not (one.is_clock or one.is_local)
        if is_plain and one.series not in self._carries:
            return [Arrival(one.series, one.rows.values, one.rows.times, one.zone, one.time_unit)]
        passage = self._passage(one.series, change)
        passage.check(one)
        passage.take_table(one)
        return self._passed(passage, change)

    def _compared(self, arrivals: list[Arrival], change: Pending) -> Pending:
        for some in batch.batches(arrivals):
            if fresh := [one for old in some if (one := self._fresh(old, change)).values.size]:
                self._take(fresh, change)
        return change

    def _fresh(self, one: Arrival, change: Pending) -> Arrival:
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

    def _ready_for_piece(self, one: Arrival, track: Track, change: Pending) -> None:
        """Times of another kind cannot be kept beside the old ones, so those rows go."""
        try:
            check_fit(one.series, one.times, one.zone, (track.times, track.zone))
        except InputError:
            track = self._fire_waiting(one.series, change)
            change.tracks[one.series] = track._replace(values=self._unseen.values, times=None)

    def _fire_waiting(self, series: Hashable, change: Pending) -> Track:
        track = self._track(series, change) or self._unseen
        pairs = zip(self._alerters, track.alert_states, strict=True)
        ended = [one.follow(state, None, LAST_RANK) for one, state in pairs]
        change.alerts += self._alerts(series, track, [fired for _, fired in ended])
        alert_states = tuple(state for state, _ in ended)
        change.tracks[series] = track._replace(alert_states=alert_states)
        return change.tracks[series]

    def _take(self, some: list[Arrival], change: Pending) -> None:
        known = self._tracks
        changed = change.tracks
        kept = self._kept_rows
        before = [changed.get(one.series) or known.get(one.series, self._unseen) for one in some]
        segment, tracks = batch.joined(some, before, self._max_gap, self._intake.names)
        hits = [alerter.hits(segment) for alerter in self._alerters]
        with_hits = set().union(*hits)
        for key, (one, track) in enumerate(zip(some, tracks, strict=True)):
            rows, unbroken_from, values, times, zone, alert_states = track
            if key in with_hits or (
                alert_states is not self._idle and any(state.candidate for state in alert_states)
            ):
                followed = [
                    alerter.follow(state, found.get(key), rows)
                    for alerter, state, found in zip(
                        self._alerters, alert_states, hits, strict=True
                    )
                ]
                alert_states = tuple(state for state, _ in followed)
                change.alerts += self._alerts(one.series, track, [fired for _, fired in followed])
            if times is not None:
                if before[key].rows < _STEP_ROWS <= rows:
                    self._check_step(usual_step([times]), unit_of(times, one.time_unit))
                times = times[-kept:].copy()
            last = values[:, -kept:].copy()
            changed[one.series] = Track(rows, unbroken_from, last, times, zone, alert_states)

    def _check_step(self, step: float, unit: Unit) -> None:
        for alerter in self._alerters:
            alerter.warn_of_another_step(TimeStep.of(step, unit))
        if self._max_gap and (doubt := doubt_of_seconds("max_gap", self._max_gap, step, unit)):
            warn(doubt)

    def _alerts(self, series: Hashable, track: Track, fired: list[list]) -> list[Alert]:
        """The alerts for some hits, in the order of the rows that settle them.

        `fired` is by pattern or baseline.
        """
        settled = sorted(
            (window.end + self._alerters[at].wait, at, window)
            for at, windows in enumerate(fired)
            for window in windows
        )
        return [self._alerters[at].alert(window, series, track) for _, at, window in settled]
