"""What a watcher does with new rows: keeping each series' track, and running its alerters."""

import threading
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from msindex.baseline import Baseline
from msindex.errors import InputError
from msindex.pattern import Pattern
from msindex.query.arguments import a_path, plain, whole_number
from msindex.series.filling import STATE_ROWS
from msindex.series.spacing import FILL
from msindex.series.times import unit_of
from msindex.storage import documents
from msindex.storage.records import RecordFile
from msindex.typing import FilePath, MaxGap
from msindex.watching import batch, resuming
from msindex.watching.alert import Alert
from msindex.watching.alerter import Alerter
from msindex.watching.carry.order import Reach
from msindex.watching.carry.rows import Arrival, Delivery, Fault, Merging
from msindex.watching.carry.series import Carry, Passage, check_fit
from msindex.watching.clock import JUDGED_ROWS, GapRule, check_steps
from msindex.watching.detector import Detector
from msindex.watching.intake import Intake
from msindex.watching.matcher import Matcher, needs_of
from msindex.watching.rule import AlertState
from msindex.watching.state import State, load, state_file
from msindex.watching.track import Track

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
        max_gap: MaxGap | None,
        state: FilePath | RecordFile | None,
        fill: int | None = None,
    ) -> None:
        patterns = list(patterns) if isinstance(patterns, Iterable) else [patterns]
        if not patterns or not all(isinstance(one, Pattern | Baseline) for one in patterns):
            raise InputError(
                "watch takes a list of Patterns and Baselines. Pattern.load and Baseline.load read "
                "one from a file."
            )
        self._file = state if isinstance(state, RecordFile | None) else state_file(a_path(state))
        self._intake = Intake(
            [needs_of(one) if isinstance(one, Pattern) else one._needs() for one in patterns]
        )
        kept = self._intake.references
        self._alerters: list[Alerter] = [
            Matcher(one, wait, kept) if isinstance(one, Pattern) else Detector(one, kept)
            for one in patterns
        ]
        samplings = [one.sampling for one in self._alerters]
        if fill is None:
            fill = max((one.fill for one in samplings if one.fill is not None), default=None)
        else:
            fill = whole_number("fill", fill, 0)
        self._spacing = batch.Spacing(GapRule(plain(max_gap), samplings), fill)
        self._longest = max(one.longest for one in self._alerters)
        self._fill = FILL if fill is None else fill
        # The rows that a new window, and the filling of its gaps, look back on
        self._kept_rows = max(self._longest - 1, STATE_ROWS + self._fill)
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

    def _has_compared(self) -> bool:
        """Whether some series has passed the checks of its steps."""
        return any(one.rows >= JUDGED_ROWS for one in self._tracks.values())

    def _waiting(self) -> int:
        """How many patterns have a match that waits, in all series."""
        states = (state for one in self._tracks.values() for state in one.alert_states)
        return sum(state.first_open is not None for state in states)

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
        return Passage(series, carry, Reach(self._longest + self._fill + 1, remembered))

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
            change.tracks[one.series] = track._replace(
                rows=track.rows + one.empty_before,
                unbroken_from=track.rows + one.empty_before - self._longest,
            )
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
        """Decide all that is open, as at the end of the series."""
        track = self._track(series, change) or self._unseen
        if track.held:
            times = None if track.times is None else track.times[:0]
            nothing = Arrival(series, track.values[:, :0], times, track.zone, takes_any_step=True)
            self._take([nothing], change, is_last=True)
            track = change.tracks[series]
        pairs = zip(self._alerters, track.alert_states, strict=True)
        ended = [one.end(state, track.rows) for one, state in pairs]
        change.alerts += self._alerts(series, track, [fired for _, fired in ended])
        change.tracks[series] = track._replace(alert_states=tuple(state for state, _ in ended))
        return change.tracks[series]

    def _take(self, some: list[Arrival], change: Pending, is_last: bool = False) -> None:
        known = self._tracks
        changed = change.tracks
        before = [changed.get(one.series) or known.get(one.series, self._unseen) for one in some]
        spacing = self._spacing._replace(is_last=True) if is_last else self._spacing
        segment, tracks = batch.joined(some, before, spacing, self._intake.names)
        hits = [alerter.hits(segment) if segment else {} for alerter in self._alerters]
        with_hits = set().union(*hits)
        for key, (one, old, track) in enumerate(zip(some, before, tracks, strict=True)):
            if track.times is not None and not one.takes_any_step:
                steps = [(alerter.label, alerter.sampling.step) for alerter in self._alerters]
                check_steps(
                    one.series, track.times, unit_of(track.times, one.time_unit), old.rows, steps
                )
            states = track.alert_states
            kept = self._kept_rows + track.held
            if key in with_hits or (
                states is not self._idle and any(len(state.hits) for state in states)
            ):
                rows = range(old.rows - old.held, track.rows - track.held)
                each = zip(self._alerters, states, hits, strict=True)
                followed = [
                    alerter.follow(state, found.get(key), rows) for alerter, state, found in each
                ]
                states = tuple(state for state, _ in followed)
                change.alerts += self._alerts(one.series, track, [fired for _, fired in followed])
                firsts = (state.first_open for state in states)
                kept = max([kept, *(track.rows - first for first in firsts if first is not None)])
            count, unbroken_from, values, times, zone, _, held, pauses = track
            times = None if times is None else times[-kept:].copy()
            last = values[:, -kept:].copy()
            changed[one.series] = Track(
                count, unbroken_from, last, times, zone, states, held, pauses
            )

    def _alerts(
        self, series: Hashable, track: Track, fired: list[list[tuple[int, Any]]]
    ) -> list[Alert]:
        """The alerts for some windows, in the order of the rows that settle them.

        `fired` is by pattern or baseline.
        """
        settled = [
            (rows, at, window) for at, windows in enumerate(fired) for rows, window in windows
        ]
        settled.sort(key=lambda one: one[:2])
        return [self._alerters[at].alert(window, series, track) for _, at, window in settled]
