"""Whether a line in a log is a new header. The rows below it decide.

A line that names columns is a *candidate*. It becomes the header if the rows fit it better than
they fit the layout before. Only where rows fit both does the line itself decide.
"""

from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from functools import cached_property

import numpy as np

from msindex.errors import InputError
from msindex.monitor.logs import text as texts
from msindex.monitor.logs.layout import Layout, rows_in
from msindex.monitor.logs.sniffing import Sniffed
from msindex.readers.options import Source

DECIDING_ROWS = 3  # that fit a candidate, before so many fit the layout:
_CONFIRMING_ROWS = 2


class Evidence:
    """How some lines fit the layout so far. Lines count from 0."""

    def __init__(
        self,
        text: bytes,
        candidates: dict[int, str],
        layout: Layout,
        source: Source,
        starts_file: bool,
    ) -> None:
        self._text = text
        self._candidates = candidates
        self._layout = layout
        self._source = source
        self._starts_file = starts_file

    @cached_property
    def _fitting(self) -> np.ndarray:
        """The lines that are good rows."""
        source = self._source
        source.options = replace(source.options, bad_rows="skip")
        source.is_ending = False
        layout = deepcopy(self._layout)
        layout.facts.date_order = layout.facts.date_order or "dmy"
        with suppress(InputError):
            return np.sort(np.concatenate(rows_in(self._text, layout, "", source)[1])) - 1
        return np.empty(0, np.int64)

    @cached_property
    def _misfits(self) -> np.ndarray:
        """The other lines that have values."""
        valued = texts.lines_with_values(self._text)
        return np.setdiff1d(valued, np.append(self._fitting, list(self._candidates)))

    def _confirming_line(self, at: int) -> int | None:
        """The row that confirms the layout after a candidate. Its own header needs only one."""
        needed = 1 if self._layout.is_own(self._candidates[at]) else _CONFIRMING_ROWS
        place = int(np.searchsorted(self._fitting, at)) + needed - 1
        return int(self._fitting[place]) if place < len(self._fitting) else None

    def _is_plain(self, at: int) -> bool:
        return (self._starts_file and not at) or self._layout.is_plain(self._candidates[at])

    def is_proven(self, at: int) -> bool:
        """Whether a candidate is a header whatever rows follow."""
        return self._layout.is_ended_by(self._candidates[at]) and self._is_plain(at)

    def first_contested(self) -> int | None:
        """The first candidate that the rows do not rule out at once."""
        for at, line in self._candidates.items():
            if self._layout.under(line) or self.is_proven(at):
                return at
            confirming = self._confirming_line(at)
            if confirming is None or np.ptp(np.searchsorted(self._misfits, [at, confirming])):
                return at
        return None

    def judged_lines(self) -> tuple[int, bool]:
        """How many lines judge a candidate in the first line, and whether no more can follow."""
        confirming = self._confirming_line(0)
        if confirming is None:
            return texts.count_lines(self._text), False
        return confirming + 1, True

    def own_lines(self) -> tuple[int, int]:
        """The lines up to the next candidate or good row, and how many of them have values."""
        others = [at for at in self._candidates if at]
        stop = min([*others, *self._fitting[:1].tolist(), texts.count_lines(self._text)])
        return stop, int(np.searchsorted(self._misfits, stop))

    def is_beaten_by(self, rival: Sniffed) -> bool:
        """Whether the rows fit a layout under the first line better."""
        old = self._layout.dialect
        new = rival.layout.dialect
        assert old
        if new is None or rival.first_line or not rival.layout.preamble:
            return False
        stop = self.own_lines()[0] if rival.is_closed else self.judged_lines()[0]
        if rival.rows <= np.searchsorted(self._fitting, stop):
            return False
        if self._starts_file or self._layout.is_own(self._candidates[0]):
            return True
        if (new.delimiter, new.fields) != (old.delimiter, old.fields):
            return True
        is_as_wide = len(new.header.cells) == len(old.header.cells)
        return is_as_wide and self._is_plain(0) and rival.layout.is_own(self._candidates[0])
