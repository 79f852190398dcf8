"""A baseline, and what it says of the series in view."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

import msindex
from msindex import Index
from msindex.explorer.discover.discovery import Discovery
from msindex.explorer.shared import style
from msindex.explorer.shared.compiling import working_clock
from msindex.explorer.shared.listed import NOVEL, Card, Listed, Panel, Scores, show_seconds
from msindex.explorer.shared.marks import Mark
from msindex.explorer.shared.traces import Traces
from msindex.explorer.shared.wording import in_discovery_words
from msindex.results.export import csv_text
from msindex.results.plots.alert import laid_over
from msindex.results.plots.alignment import span_of
from msindex.series.dataset import Dataset, Series
from msindex.support.parallel import checkpoint
from msindex.support.progress import Report

NAME = "normal"
_MOST_FINE_LENGTHS = 50  # that one click accepts
_LEARNING_SHARE = 0.1  # of the progress


def _rows_of(index: Index, series: Hashable, channels: list[str]) -> msindex.Collection:
    settings = index._snapshot.settings
    members = [Series(series, index.values(series, channels=channels), index.times(series))]
    dataset = Dataset(members, tuple(channels), zone=settings.zone, time_unit=settings.time_unit)
    return msindex.Collection(replace(dataset, takes_any_step=settings.takes_any_step))


class Novelties(Listed):
    """The alerts that a watcher raises on all the series."""

    verdicts = (("Fine: alert", True, "✓"),)

    def __init__(self, traces: Traces, asked: Discovery, progress: Report) -> None:
        assert asked.good
        started = working_clock()
        self.index = index = traces.index
        self.channels = asked.channels
        self.options = asked.options(index)
        self.baseline = index.baseline(
            **self.options,
            name=NAME,
            progress=lambda done, total: progress(done, int(total / _LEARNING_SHARE)),
        )
        if asked.fine:
            self.baseline = self.baseline.refined(
                [one.values(index, self.channels) for one in asked.fine]
            )
        series = asked.good.series if asked.series is None else asked.series
        self._alerts = []
        for one in index.series:
            watcher = msindex.watch([self.baseline])
            self._alerts += watcher.feed(_rows_of(index, one, self.channels)) + watcher.flush()
            checkpoint()
        rows = _rows_of(index, series, asked.channels)
        scores = self.baseline.score(
            rows,
            progress=lambda done, total: progress(
                int(done + _LEARNING_SHARE * (total - done)), total
            ),
        )[series]
        highest = np.fmax.reduce(scores, axis=0)
        highest = np.minimum(highest, highest.max(where=np.isfinite(highest), initial=2.0))
        marks = [Mark(one.series, one.start or 0, self.baseline.length) for one in self._alerts]
        self.scores = Scores(
            series, highest, asked.good, [one for one in marks if one.series == series]
        )
        self._marks = marks
        about = (
            f"in {show_seconds(working_clock() - started)}, after {asked.good.length:,} good rows"
        )
        about += f" and {len(asked.fine):,} marked as fine" if asked.fine else ""
        self.summary = (f"{len(marks):,} novel", about)
        self.advice = self.baseline.notes
        self.notes = [in_discovery_words(one, index, asked.good) for one in self.advice]
        self.table = {
            "Series": [str(mark.series) for mark in marks],
            "Start": [traces.text_at(mark.series, mark.start) for mark in marks],
            "Channels": [
                style.short(", ".join(map(str, one.channels or ())), 60) for one in self._alerts
            ],
            "Score": [f"{one.score:.3g}" for one in self._alerts],
        }

    def mark(self, at: int) -> Mark:
        return self._marks[at]

    def whole_mark(self, at: int) -> Mark:
        """An alert's window, and those after it that are novel without a break."""
        mark = self._marks[at]
        stop = mark.start + _MOST_FINE_LENGTHS * mark.length
        rows = self.index.values(mark.series, mark.start, stop, channels=self.channels)
        ends = np.flatnonzero((self.baseline.score(rows)[0] > 1).any(axis=0))
        breaks = np.flatnonzero(np.diff(ends, append=np.inf) > mark.length)
        return replace(mark, length=int(ends[breaks[0]]) + 1) if len(ends) else mark

    def shaded(self, picked: int | None) -> None:
        return None

    def csv(self) -> str:
        rows = (
            [
                one.series,
                one.start,
                one.end,
                one.start_time,
                ", ".join(map(str, one.channels or ())),
                one.score,
            ]
            for one in self._alerts
        )
        return csv_text(["series", "start", "end", "start_time", "channels", "score"], rows)

    def laid_over(self, at: int) -> list[np.ndarray]:
        """The nearest good window, on the channels where this one is novel."""
        alert = self._alerts[at]
        assert alert.channels and alert.values is not None and alert._laid_over is not None
        each = zip(alert._laid_over, alert.values, alert._measures, strict=True)
        lines = dict(zip(alert.channels, (laid_over(*one) for one in each), strict=True))
        return [lines.get(name, np.full(self.baseline.length, np.nan)) for name in self.channels]

    def card(self, at: int) -> Card:
        mark = self._marks[at]
        named = self._alerts[at].channels or []
        each = zip(
            self.channels, mark.values(self.index, self.channels), self.laid_over(at), strict=True
        )
        panels = [
            Panel(
                [(values, style.MATCH), (laid, style.QUERY)],
                span_of(values),
                NOVEL * (name in named),
            )
            for name, values, laid in each
        ]
        details = [self.table["Start"][at], f"score {self.table['Score'][at]}"]
        return Card(f"{at + 1}. {mark.series}", details, panels, self.jumps(mark))
