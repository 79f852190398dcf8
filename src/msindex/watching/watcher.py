"""The watcher, as callers see it."""

import os
import threading
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from msindex.errors import InputError, Remedy, refusal
from msindex.pattern import Pattern
from msindex.query.arguments import a_path, plain
from msindex.query.rows import Step
from msindex.series.times import Unit, doubt_of_seconds, duration, unit_of, usual_step
from msindex.storage import documents
from msindex.support.warning import warn
from msindex.watching import batch
from msindex.watching import state as states
from msindex.watching.alert import Alert
from msindex.watching.intake import Arrival, Intake
from msindex.watching.lookout import Lookout
from msindex.watching.rule import Sighting, Standing
from msindex.watching.track import Track

_STEP_ROWS = 8  # of a series, from which its step is compared with the patterns'


class Watcher:
    """Alerts for the events of some patterns, in rows as they come. Make one with `watch`."""

    def __init__(self, patterns: Any, wait: Any, max_gap: Any, state: Any) -> None:
        patterns = list(patterns) if isinstance(patterns, Iterable) else [patterns]
        if not patterns or not all(isinstance(one, Pattern) for one in patterns):
            raise InputError("watch takes a list of Patterns. Pattern.load reads one from a file.")
        self._max_gap, self._path = plain(max_gap), None if state is None else a_path(state)
        if max_gap is not None:
            duration("max_gap", self._max_gap, None)
        self._intake = Intake(patterns)
        self._lookouts = [Lookout(one, wait, self._intake.references) for one in patterns]
        self._kept_rows = max(one.rule.longest + one.rule.wait for one in self._lookouts) - 1
        self._idle = (Standing(),) * len(patterns)
        self._unseen = Track(0, 0, np.empty((len(self._intake.names), 0)), None, None, self._idle)
        self._lock = threading.Lock()
        digests = [one.digest for one in self._lookouts]
        found = states.State(digests, {}, 0, None)
        if self._path and os.path.lexists(self._path):
            found = states.load(self._path, digests, len(self._intake.names))
        elif self._path:
            documents.check_replaceable(self._path, states.KIND)
        _, self._tracks, self._skipped, self._source = found

    @property
    def skipped(self) -> int:
        """How many rows were left out, as their time was not after their series' last."""
        return self._skipped

    def feed(self, data: Any, **options: Any) -> list[Alert]:
        """Take new rows for any series, in any form that `Index.add` takes, and return the alerts
        that they settle. An array has the channels of the first pattern.

        The options are those of `read`. A call that raises changes nothing.
        """
        arrivals = self._intake.arrivals(data, options)
        with self._lock:
            fresh = [self._fresh(one) for one in arrivals]
            changed, alerts = dict[Hashable, Track](), list[Alert]()
            for some in batch.batches(fresh):
                alerts += self._take(some, changed)
            for old, new in zip(arrivals, fresh, strict=True):
                self._skipped += 0 if old is new else old.values.shape[1] - new.values.shape[1]
            self._tracks.update(changed)
        return alerts

    def flush(self) -> list[Alert]:
        """The alerts that still wait for more rows, at the end of the data."""
        alerts = []
        with self._lock:
            for series, track in self._tracks.items():
                pairs = list(zip(self._lookouts, track.standings, strict=True))
                waiting = [[own.candidate] if own.candidate else [] for own in track.standings]
                alerts += self._alerts(series, track, waiting)
                standings = tuple(
                    one.rule.fired(own) if own.candidate else own for one, own in pairs
                )
                self._tracks[series] = track._replace(standings=standings)
        return alerts

    def save(self) -> None:
        """Write the state, atomically. Call it once the alerts are handled: after a crash an alert
        may then come twice, but none is lost."""
        if self._path is None:
            raise refusal("The watcher has no file.", Remedy("Where it is made", state=...))
        with self._lock:
            digests = [one.digest for one in self._lookouts]
            states.save(
                self._path, states.State(digests, self._tracks, self._skipped, self._source)
            )

    def _waiting(self) -> int:
        return sum(bool(own.candidate) for one in self._tracks.values() for own in one.standings)

    def _fresh(self, one: Arrival) -> Arrival:
        track = self._tracks.get(one.series)
        if track is None and self._path:
            documents.storable_id(one.series)
        if one.times is None and (track is None or track.times is None):
            return one
        return batch.fresh_rows(one, track)

    def _take(self, some: list[Arrival], changed: dict[Hashable, Track]) -> list[Alert]:
        """`changed` gets the series' new tracks."""
        known, kept, alerts = self._tracks, self._kept_rows, []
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
                alerts += self._alerts(one.series, track, [fired for _, fired in followed])
            if times is not None:
                if before[key].rows < _STEP_ROWS <= rows:
                    self._check_step(usual_step([times]), unit_of(times, one.time_unit))
                times = times[-kept:].copy()
            last = values[:, -kept:].copy()
            changed[one.series] = Track(rows, unbroken_from, last, times, zone, standings)
        return alerts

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
