"""Whether the rows that came can be used, and telling where they cannot."""

from collections import Counter
from collections.abc import Hashable

import numpy as np

from msindex.errors import Advice, Remedy, refusal
from msindex.monitor.blindness import Blindness
from msindex.monitor.logs.settings import LogSettings
from msindex.monitor.notices import NO_VALUES, Notices
from msindex.monitor.silence import Silence
from msindex.monitor.troubles import Received, Trouble, lines_of, trouble_of
from msindex.readers.options import SKIP_ROWS
from msindex.segments.building import LARGEST_VALUE
from msindex.series.times import show_time
from msindex.support import names
from msindex.watching.alerter import Alerter
from msindex.watching.carry.rows import Arrival, Delivery
from msindex.watching.carry.series import Passage


def without_overflow(one: Delivery, portion: Received, reading: LogSettings) -> Delivery:
    """The delivery without the rows that have a value too large to be compared.

    The portion gets the trouble.
    """
    sizes = np.abs(one.rows.values)
    if (
        not (is_huge := sizes > LARGEST_VALUE).any()
        or not (is_huge := is_huge & (sizes < np.inf)).any()
    ):
        return one
    bad = one.rows.at(is_huge.any(axis=0))
    channel = int(is_huge.any(axis=1).argmax())
    value = float(one.rows.values[channel, is_huge[channel].argmax()])
    cause = f"{value:g} in {reading.intake.names[channel]!r} is too large: its square overflows."
    marker = Remedy("If it marks a missing value", missing=value)
    lines = lines_of(bad)
    if reading.is_strict:
        place = portion.source + (f", line {lines[0]:,}" if lines else "")
        raise refusal(f"{place}: {cause}", marker, SKIP_ROWS)
    advice = Advice(f"{cause} It is left out.", marker)
    portion.troubles.append(Trouble(portion.source, "huge", advice, bad.size, lines))
    return one._replace(rows=one.rows.at(~is_huge.any(axis=0)))


def _troubles_in(passage: Passage, source: str) -> list[Trouble]:
    series = passage.series
    zone = passage.carry.zone
    troubles = [trouble_of(fault, rows, series, zone, source) for fault, rows in passage.faults]
    if passage.old:
        cause = f"Left out {passage.old:,} rows whose time was not after their series' last."
        troubles.append(Trouble(source, "old", Advice(cause), passage.old))
    return troubles


def _good_rows(passages: list[Passage], after_line: int) -> Counter[Hashable]:
    """How many good rows there are, by series that has any."""
    counts: Counter[Hashable] = Counter()
    for passage in passages:
        for rows in passage.good:
            later = rows.size if rows.lines is None else np.count_nonzero(rows.lines >= after_line)
            counts[passage.series] += int(later)
    return +counts


def _last_good_line(passages: list[Passage]) -> int | None:
    """None if there is no good row. Rows that repeat a time pass at first, but are not good."""
    good = [rows for one in passages if one.has_moved or one.arrivals for rows in one.good]
    return max(((lines_of(rows) or (0, 0))[1] for rows in good if rows.size), default=None)


class Health:
    def __init__(
        self,
        alerters: list[Alerter],
        fill: int,
        reading: LogSettings,
        notices: Notices,
        silence: Silence,
        blindness: Blindness,
    ) -> None:
        self._alerters = alerters
        self._fill = fill
        self._missing_rows: dict[Hashable, int] = {}  # at the end of each series that has any
        self._reading = reading
        self._notices = notices
        self._silence = silence
        self._blindness = blindness
        self._window_rows = min(one.shortest for one in alerters)
        # By series: the rows since a missing value, until they make a window
        self._complete_rows = dict.fromkeys(notices.lacking_series(), 0)

    def report(self, portion: Received, passages: list[Passage], other_names: list[str]) -> None:
        """`other_names` are those under which its source's troubles may have been told."""
        untried = self._reading.options.untried
        for note in portion.notes:
            self._notices.note(untried(note))
        faults = [trouble for one in passages for trouble in _troubles_in(one, portion.source)]
        troubles = sorted(portion.troubles + faults, key=lambda one: one.lines or (0, 0))
        troubles = [one._replace(advice=untried(one.advice)) for one in troubles]
        for trouble in troubles:
            self._notices.trouble(trouble)
            self._blindness.trouble(trouble)
        last_bad_line = max((one.lines[1] for one in troubles if one.lines), default=0)
        if counts := _good_rows(passages, last_bad_line):
            sources = {portion.source, *other_names}
            self._notices.good_rows(sources, list(counts), counts.total(), self._window_rows)
            self._blindness.good_rows(sources)
        self._blindness.left_out(portion.source, troubles, _last_good_line(passages))
        if arrivals := [one for passage in passages for one in passage.arrivals]:
            self._blindness.lacking(portion.source, arrivals)
        for passage in passages:
            self._listen(passage, portion.source)

    def _listen(self, passage: Passage, source: str) -> None:
        """Rows that still wait for the end of their step count as usable, if the last step was."""
        series = passage.series
        is_waiting = passage.has_moved and not passage.arrivals
        usable = [self._is_usable(one, source) for one in passage.arrivals]
        self._silence.know(series)
        if any(usable) or (is_waiting and self._complete_rows.get(series) != 0):
            if self._silence.hear(series):
                self._notices.back(source, [series], " from its silence")

    def _is_usable(self, one: Arrival, source: str) -> bool:
        """Whether some row serves some pattern or baseline. Missing values are told."""
        is_present = np.isfinite(one.values)
        if is_complete := self._is_filled(one, is_present.all(axis=0)):
            rows = self._complete_rows.get(one.series, self._window_rows) + one.values.shape[1]
        else:
            self._notices.trouble(self._lack(one, is_present, source))
            rows = int(is_present.all(axis=0)[::-1].argmin())
        if rows < self._window_rows:
            self._complete_rows[one.series] = rows
        elif self._complete_rows.pop(one.series, None) is not None or not is_complete:
            self._notices.has_values(source, one.series)
        return bool(is_present.all()) or any(one.can_use(is_present) for one in self._alerters)

    def _is_filled(self, one: Arrival, is_whole: np.ndarray) -> bool:
        """Whether the rows lack no more values in a row than the watcher fills."""
        before = self._missing_rows.pop(one.series, 0)
        runs = np.diff(np.flatnonzero(is_whole), prepend=-1 - before, append=len(is_whole)) - 1
        if runs[-1]:
            self._missing_rows[one.series] = int(runs[-1])
        return is_whole.all() or runs.max() <= (0 if one.times is None else self._fill)  # type: ignore[return-value]

    def _lack(self, one: Arrival, is_present: np.ndarray, source: str) -> Trouble:
        rows = np.flatnonzero(~is_present.all(axis=0))
        options = self._reading.options
        channels = [
            self._reading.intake.names[at] for at in np.flatnonzero(~is_present.all(axis=1))
        ]
        when = "" if one.times is None else f" at {show_time(one.times[rows[0]], one.zone)}"
        advice = Advice(
            f"Series {one.series!r} has no value for {names.listing(channels)}{when}. No window "
            "that lacks one can raise an alert. Check the sensor."
        )
        if options.resample and not options.hold:
            advice = Advice(advice, Remedy("To keep each value for a while", hold=...))
        return Trouble(source, NO_VALUES, advice, len(rows), None, one.series)
