"""Fitting a stored state to patterns that were added, removed or edited since."""

from collections.abc import Sequence

import numpy as np

from msindex.engine.select.streaming import PICKED, Hit
from msindex.errors import StorageError
from msindex.support import names
from msindex.support.warning import warn
from msindex.watching.alerter import Alerter
from msindex.watching.carry.rows import Rows
from msindex.watching.carry.series import Carry
from msindex.watching.matcher import Matcher
from msindex.watching.rule import AlertState
from msindex.watching.state import Known, State
from msindex.watching.track import Track

Places = list[int | None]  # of the new ones among the old ones


def known_of(alerter: Alerter) -> Known:
    return Known(alerter.digest, alerter.name, alerter.digest_of_shape)


def _pattern_places(old: list[Known], alerters: list[Alerter]) -> Places:
    """A pattern that was edited is known by its name."""
    digests = [one.digest for one in old]
    present = {one.digest for one in alerters}
    gone = {one.name: at for at, one in enumerate(old) if one.digest not in present}
    if len(old) == len(alerters) == 1 and gone.keys() == {None}:  # format 1 has no names
        return [0]
    return [
        digests.index(one.digest) if one.digest in digests else gone.get(one.name)
        for one in alerters
    ]


def _alert_state(old: AlertState, known: Known, alerter: Alerter, has_rows: bool) -> AlertState:
    """A match that waits stays if the pattern would still have it."""
    is_same = known.digest == alerter.digest
    if not isinstance(alerter, Matcher):
        return AlertState(alerted=old.alerted, raised=old.raised if is_same and has_rows else ())
    is_kept = old.hits["status"] == PICKED
    if has_rows and (is_same or known.digest_of_shape == alerter.digest_of_shape):
        is_kept |= is_same or 1 - old.hits["score"] >= alerter.min_similarity
    earlier = [(end, -np.inf, start, -1, 0.0, PICKED, end) for start, end in old.alerted]
    hits = np.concatenate([np.array(earlier, Hit.dtype), old.hits[is_kept]], dtype=Hit.dtype)
    return AlertState(hits.take(hits["end"].argsort(kind="stable")))


def _rearranged(values: np.ndarray, places: Places, absent: float) -> np.ndarray:
    result = np.full((len(places), values.shape[1]), absent, values.dtype)
    for row, at in zip(result, places, strict=True):
        row[:] = row if at is None else values[at]
    return result


def _rows(rows: Rows | None, places: Places) -> Rows | None:
    if rows is None:
        return None
    logged = None if rows.logged is None else _rearranged(rows.logged, places, False)
    return rows._replace(values=_rearranged(rows.values, places, np.nan), logged=logged)


def _carry(carry: Carry, places: Places) -> Carry:
    order = carry.order and carry.order._replace(held=_rows(carry.order.held, places))
    steps = carry.steps._replace(waiting=_rows(carry.steps.waiting, places))
    return carry._replace(steps=steps, order=order)


def _with_channels(state: State, alerters: list[Alerter]) -> State:
    """The state with its channels named.

    A state of format 1 does not name its channels. Its patterns do, if all are still here.
    """
    by_digest = {one.digest: one for one in alerters}
    if not all(one.digest in by_digest for one in state.patterns):
        warn(
            "The state is of an earlier release and of other patterns, so an event that was under "
            "way when it was saved may be missed."
        )
        tracks = {
            series: track._replace(
                values=np.empty((0, 0 if track.times is None else len(track.times)))
            )
            for series, track in state.tracks.items()
        }
        return state._replace(channels=[], tracks=tracks)
    references = [one for known in state.patterns for one in by_digest[known.digest].references]
    channels = [str(one) for one in dict.fromkeys(references)]
    if any(track.values.size % len(channels) for track in state.tracks.values()):
        raise StorageError("The watcher's state is damaged: its values do not add up.")
    tracks = {
        series: track._replace(values=track.values.reshape(len(channels), -1))
        for series, track in state.tracks.items()
    }
    return state._replace(channels=channels, tracks=tracks)


def fitted(state: State, alerters: list[Alerter], channels: Sequence[str]) -> State:
    """The last rows of a channel that is new are missing."""
    state = _with_channels(state, alerters) if state.channels is None else state
    rows = [names.find_name(name, state.channels or []) for name in channels]
    patterns = _pattern_places(state.patterns, alerters)

    def refitted(track: Track) -> Track:
        alert_states = tuple(
            AlertState()
            if at is None
            else _alert_state(track.alert_states[at], state.patterns[at], one, bool(state.channels))
            for at, one in zip(patterns, alerters, strict=True)
        )
        return track._replace(
            values=_rearranged(track.values, rows, np.nan), alert_states=alert_states
        )

    return state._replace(
        patterns=list(map(known_of, alerters)),
        channels=list(channels),
        tracks={series: refitted(track) for series, track in state.tracks.items()},
        carries={series: _carry(carry, rows) for series, carry in state.carries.items()},
    )
