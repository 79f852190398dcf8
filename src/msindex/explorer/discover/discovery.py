"""A call for discords, motifs or a baseline, as the page states it."""

import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

from msindex import Index, InputError
from msindex.explorer.shared.choices import MODES, Choices, given
from msindex.explorer.shared.marks import Mark, place
from msindex.query.arguments import whole_number
from msindex.query.marked import Row, row_range, rows_in
from msindex.query.records import Question
from msindex.support.aliases import Keywords
from msindex.support.progress import Report

DISCORDS, MOTIFS, BASELINE = KINDS = "discords", "motifs", "baseline"  # methods, and commands


@dataclass(frozen=True)
class Discovery:
    kind: str
    length: str  # rows or a duration, as typed
    channels: list[str]
    series: Hashable | None  # None for all
    filters: Choices
    mode: str = "center"
    neighbours: int | None = None
    min_similarity: float | None = None
    margin: float | None = None
    good: Mark | None = None  # the period that a baseline learns from
    fine: tuple[Mark, ...] = ()  # its alerts that the user has accepted

    def options(self, index: Index) -> Keywords:
        if not (length := self.length.strip()):
            raise InputError("Give a length: a number of rows, or a duration such as 3h.")
        options = given(
            length=int(length) if re.fullmatch(r"[0-9]{1,18}", length) else length,
            channels=self.channels,
            within=None if self.series is None else [self.series],
        )
        if self.good:
            period = {"after": Row(self.good.start), "before": Row(self.good.end)}
            options |= given(normalize=MODES[self.mode], margin=self.margin)
            filters = self.filters.filters(index) | period
            return options | filters | {"within": [self.good.series]}
        if self.kind == DISCORDS:
            options |= given(normalize=MODES[self.mode], neighbours=self.neighbours)
        else:
            options |= given(min_similarity=self.min_similarity)
        return options | self.filters.filters(index)

    def faulty(self, index: Index) -> list[str]:
        """The fields that are refused whatever the others hold."""
        snapshot = index._snapshot
        given = self.filters
        checks: dict[str, Callable[[], object]] = {
            "length": lambda: rows_in(snapshot, self.options(index)["length"]),
            "neighbours": lambda: whole_number(
                "", 1 if self.neighbours is None else self.neighbours, 1
            ),
            "min_similarity": lambda: (
                self.min_similarity is None or Question().but(min_similarity=self.min_similarity)
            ),
        }
        for name, text in (("after", given.after), ("before", given.before)):
            if text.strip():
                checks[name] = partial(
                    row_range, snapshot, index.series[0], place(text, index), None
                )
        faulty = []
        for name, check in checks.items():
            try:
                check()
            except InputError:
                faulty.append(name)
        return faulty + (["margin"] if self.margin is not None and not self.margin > 0 else [])

    def run(self, index: Index, progress: Report) -> Any:
        return getattr(index, self.kind)(**self.options(index), progress=progress)
