"""One log's lines as rows, whichever files they come in."""

from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any

import msgspec
import numpy as np

from msindex.errors import Change, InputError, advice_of
from msindex.monitor.logs import text as texts
from msindex.monitor.logs.contest import DECIDING_ROWS, Evidence
from msindex.monitor.logs.layout import Layout, rows_in
from msindex.monitor.logs.settings import FIRST_ROWS, LogSettings
from msindex.monitor.logs.sniffing import LinePlace, NoLog, Sniffed, Sniffer
from msindex.monitor.troubles import REFUSED, Received, Trouble, unlabelled
from msindex.readers.draft import Draft
from msindex.readers.formats.dialect import is_text
from msindex.readers.options import OPTIONS, AmbiguousDates, NoGoodRows, NoRows, Source
from msindex.storage import documents
from msindex.support.aliases import JsonObject
from msindex.watching.carry.rows import Delivery, Seam
from msindex.watching.intake import deliveries_of
from msindex.watching.matcher import digest_of

_LONGEST_PREAMBLE_LINES = 12  # until there are more, a table that cannot be read may be unfinished
_MANY_MESSAGES = 1000  # lines of text, after which a log should have had a row
_MANY_BYTES = 1 << 18
_FEW_BYTES = 1 << 14  # that are looked at after a header, since another may follow soon
_MOST_HALVINGS = 200  # of lines that cannot be read together, in search of the one to blame


def _left_out(text: bytes, source: Source) -> list[Trouble]:
    troubles = []
    written = text.split(b"\n") if source.causes else []
    for cause, lines in source.causes:
        advice = unlabelled(cause, source.label, "It is left out.")
        ends = (source.earlier_lines + min(lines), source.earlier_lines + max(lines))
        kind = "bad " + " ".join(sorted(advice.options))
        is_message = is_text(written[max(lines) - 1][:_FEW_BYTES].decode(errors="replace"))
        troubles.append(Trouble(source.label, kind, advice, len(lines), ends, is_text=is_message))
    return troubles


def reading_digest(reading: LogSettings) -> str:
    """A digest of what a layout depends on besides the log."""
    options = {name: repr(getattr(reading.options, name)) for name in OPTIONS}
    return digest_of(options, reading.intake.references)


@dataclass
class LogReader:
    """It is all plain data, for a state file."""

    name: str  # the id of its series, unless its rows have ids
    layout: Layout | None = None
    head: str = ""  # the lines that the layout was decided from
    digest: str = ""  # the `reading_digest` that it was decided for
    seams: dict[Any, Seam] = field(default_factory=dict)  # by series that it has had
    is_head_due: bool = False  # rows of the head wait for later ones, and the carry lacks them

    def to_json(self) -> JsonObject:
        return msgspec.to_builtins(vars(self) | {"seams": list(self.seams.items())})

    @classmethod
    def from_json(cls, given: JsonObject) -> "LogReader":
        seams = {documents.restored_id(series): Seam(seam) for series, seam in given["seams"]}
        return replace(msgspec.convert(given | {"seams": {}}, cls), seams=seams)

    @property
    def has_times(self) -> bool:
        return bool(self.layout and self.layout.schema.time)

    def mark(self, seam: Seam) -> None:
        """Before the next rows of each series."""
        self.seams = {series: max(earlier, seam) for series, earlier in self.seams.items()}

    def take(
        self, data: bytes, place: LinePlace, reading: LogSettings, neighbour: Layout | None = None
    ) -> tuple[int, Received]:
        """How many bytes of some whole lines it has used, and what they gave. The rest has to be
        offered again, with more. A `neighbour` is the layout of a file of the same source."""
        taking = _Taking(self, place, reading, neighbour)
        return taking.used_of(data), taking.portion


class _Taking:
    def __init__(
        self, reader: LogReader, place: LinePlace, reading: LogSettings, neighbour: Layout | None
    ) -> None:
        self._reader = reader
        self._place = place
        self._reading = reading
        self._neighbour = neighbour
        self._line = place.earlier_lines  # the number of lines that are used
        self._halvings = 0
        self.portion = Received(place.label)

    def used_of(self, data: bytes) -> int:
        if not self._is_renewed():
            return len(data) if self._place.is_last else 0
        used = 0
        size = len(data)
        while used < len(data):
            stop = data.find(b"\n", used + size) + 1 or len(data)
            lines, is_all = self._next_lines(data, slice(used, stop))
            if not lines:
                break
            self._line += lines
            used = stop if is_all else texts.start_of_line(data, lines, used)
            size = 4 * size if is_all or not self._reader.seams else _FEW_BYTES
        return used

    def _refuse(self, error: InputError, consequence: str, lines: int = 0) -> None:
        if self._reading.is_strict:
            raise error
        advice = unlabelled(error, self._place.label, consequence)
        ends = (self._line + 1, self._line + max(lines, 1))
        self.portion.troubles.append(
            Trouble(self._place.label, REFUSED, advice, lines, ends, is_blinding=True)
        )
        if lines:
            self._reader.mark(Seam.BROKEN)

    def _adopt(self, found: Sniffed, text: bytes, encoding: str | None) -> int:
        """Return the lines up to the first row."""
        reader = self._reader
        preamble = found.first_line + len(found.layout.preamble)
        reader.layout = replace(found.layout, encoding=encoding)
        reader.digest = reading_digest(self._reading)
        ends = (
            texts.start_of_line(text, line)
            for line in (found.first_line, preamble + 4 * FIRST_ROWS)
        )
        reader.head = text[slice(*ends)].decode()
        self.portion.notes += found.notes
        return preamble

    def _is_renewed(self) -> bool:
        """Whether the layout could be renewed.

        A layout for other options or patterns is decided again, from the same lines.
        """
        reader = self._reader
        if not reader.head or reader.digest == reading_digest(self._reading):
            return True
        head = reader.head.encode()
        place = self._place._replace(earlier_lines=0, may_be_table=False)
        try:
            found = Sniffer(self._reading, place, reader.layout, is_stale=True).sniffed(head)
        except InputError as error:
            self._refuse(error, "Its lines wait.")
            return False
        encoding = self._reading.options.encoding or (reader.layout and reader.layout.encoding)
        preamble = self._adopt(found, head, encoding or None)
        if reader.is_head_due:
            self._replay(head[texts.start_of_line(head, preamble) :])
        return True

    def _replay(self, text: bytes) -> None:
        self._reader.is_head_due = False
        source = self._reading.source(self._place.label)
        with suppress(NoRows):
            for one in self._deliveries(*self._found(text, source), source):
                if one.rows.times is not None and (one.merging.step or one.merging.is_long):
                    rows = one.rows._replace(lines=None)
                    self.portion.deliveries.append(one._replace(rows=rows, is_replay=True))

    def _next_lines(self, data: bytes, part: slice) -> tuple[int, bool]:
        """Use the lines of a part of the data up to a header that may change the layout, or decide
        on that header. Return how many lines are used, and whether that is the whole part."""
        layout = self._reader.layout
        if layout is None:
            return self._begin(data[part.start :]), False
        text = texts.cleaned(data[part], layout.encoding)
        if len(text) > _MANY_BYTES and self._reader.has_times:
            if lines := self._scan_if_clean(text, layout):
                return lines, True
        candidates = layout.candidates_in(text)
        if not self._line and layout.could_be_header(first := text[: text.find(b"\n")].decode()):
            candidates = {0: first} | candidates
        if candidates and not self._line and (titles := _titles(text, min(candidates), layout)):
            return titles, False
        stop = self._evidence(text, candidates).first_contested() if candidates else None
        if stop == 0:
            return self._decide(data[part.start :], candidates[0]), False
        text = text if stop is None else text[: texts.start_of_line(text, stop)]
        self._scan(layout.without_preamble(text), self._line)
        return texts.count_lines(text), stop is None

    def _evidence(self, text: bytes, candidates: dict[int, str]) -> Evidence:
        assert self._reader.layout
        source = self._reading.source(self._place.label)
        return Evidence(text, candidates, self._reader.layout, source, not self._line)

    def _decide(self, data: bytes, candidate: str) -> int:
        """Let the rows decide on a first line that may be a header. Return the lines that are used,
        which are none while it has to wait for more."""
        layout = self._reader.layout
        assert layout
        if reordered := layout.under(candidate):
            layout = self._reader.layout = reordered
        encoding = texts.find_encoding(data[:_FEW_BYTES], self._reading.source(self._place.label))
        text = texts.cleaned(data, encoding)
        evidence = self._evidence(text, {0: candidate} | layout.candidates_in(text))
        if evidence.is_proven(0):
            return self._begin(data)
        judged, is_settled = evidence.judged_lines()
        is_settled = is_settled or self._place.is_last
        error = InputError("These lines fit neither the header above them nor the one before it.")
        try:
            rival = self._sniffed(text[: texts.start_of_line(text, judged)], layout)
            if rival.first_line or rival.is_closed:
                is_settled = True
            if evidence.is_beaten_by(rival) and (is_settled or rival.rows >= DECIDING_ROWS):
                return self._adopt(rival, text, encoding)
        except InputError as refusal:
            error = refusal
        lines, misfits = evidence.own_lines()
        if not is_settled:
            if misfits > _LONGEST_PREAMBLE_LINES:
                self._refuse(error, "Its lines wait until they can be read.")
            return 0
        if misfits >= DECIDING_ROWS and not layout.is_own(candidate):
            self._refuse(error, "Its lines are left out.", lines)
        else:
            self._scan(
                layout.without_preamble(text[: texts.start_of_line(text, lines)]), self._line
            )
        return lines

    def _sniffed(self, text: bytes, earlier: Layout | None) -> Sniffed:
        may_be_table = self._place.may_be_table and self._reader.layout is None
        here = self._place._replace(earlier_lines=self._line, may_be_table=may_be_table)
        found = Sniffer(self._reading, here, earlier).sniffed(text)
        if may_be_table and not found.is_log:
            raise NoLog
        return found

    def _scan_if_clean(self, text: bytes, layout: Layout) -> int:
        """Return the number of lines if each is a good row, and else 0. A header is none, since it
        has no time, so this saves the search for one."""
        trial = replace(layout, facts=deepcopy(layout.facts))
        source = self._reading.source(self._place.label, self._line)
        with suppress(InputError):
            found, lines = rows_in(text, trial, self._reader.name, source)
            count = texts.count_lines(text)
            if source.lines is not None and len(source.lines) == count:
                self._reader.layout = trial
                self._hand_on(self._deliveries(found, lines, source))
                return count
        return 0

    def _begin(self, data: bytes) -> int:
        """Decide a layout where no earlier one holds. Return the lines that are used, which are
        none while it has to wait."""
        is_first = self._reader.layout is None
        source = self._reading.source(self._place.label)
        earlier = self._reader.layout or self._neighbour
        encoding = texts.find_encoding(data[:_FEW_BYTES], source)
        text = texts.cleaned(data, encoding)
        lines = texts.count_lines(text)
        try:
            found = self._sniffed(text, earlier)
        except InputError as error:
            return self._cannot_begin(error, lines)
        fewest = 1 if earlier else self._reading.fewest_rows
        is_long = lines > found.rows + 2 * _LONGEST_PREAMBLE_LINES
        if found.rows < fewest and not (self._place.is_last or (found.is_closed and is_long)):
            if len(texts.lines_with_values(text)) > found.rows + 2 * _LONGEST_PREAMBLE_LINES:
                few = InputError(f"Only {found.rows:,} of its {lines:,} lines are rows of data.")
                self._refuse(few, "They wait for more.")
            return 0
        self.portion.notes += source.notes
        used = self._adopt(found, text, encoding)
        above = text[: texts.start_of_line(text, found.first_line)]
        rows_above = texts.lines_with_values(above)
        if is_first and len(rows_above) and (headers := found.layout.candidates_in(above)):
            if min(headers) < rows_above[-1]:  # tables that were too short to decide by
                return min(headers) or self._next_lines(data, slice(0, len(data)))[0]
        if len(rows_above) > 2:
            unread = InputError("These lines have no header with the patterns' channels.")
            self._refuse(unread, "They are left out.", found.first_line)
        if not used:
            self._scan(text[: texts.start_of_line(text, 1)], self._line)
        return used or 1

    def _cannot_begin(self, error: InputError, lines: int) -> int:
        is_empty = isinstance(error, NoRows) and not isinstance(error, NoGoodRows)
        is_long = lines > (_MANY_MESSAGES if is_empty else _LONGEST_PREAMBLE_LINES)
        if not self._place.is_last:
            if is_long:
                self._refuse(error, "Its lines wait until they can be read.")
            return 0
        if is_long or not is_empty:
            self._refuse(error, "Its lines are left out.", lines)
        return lines

    def _found(self, text: bytes, source: Source) -> tuple[Draft, list[np.ndarray]]:
        assert self._reader.layout
        try:
            return rows_in(text, self._reader.layout, self._reader.name, source)
        except AmbiguousDates:
            self._settle_date_order(text)
        source.causes = []
        source.lines = None
        return rows_in(text, self._reader.layout, self._reader.name, source)

    def _settle_date_order(self, text: bytes) -> None:
        """For a log that began on a day such as 03/03: the order by which it goes on soonest."""
        layout = self._reader.layout
        head = self._reader.head.encode()
        ends = {}
        assert layout
        head = layout.without_preamble(head)
        for order in ("dmy", "mdy"):
            trial = replace(layout, facts=replace(deepcopy(layout.facts), date_order=order))
            source = self._reading.source(self._place.label)
            source.options = replace(source.options, bad_rows="skip")
            with suppress(InputError):
                times = rows_in(head + text, trial, "", source)[0].members[0].times
                assert times is not None
                ends[order] = (len(source.skipped), np.abs(np.diff(times)).sum())
        layout.facts.date_order = min(ends, key=ends.__getitem__, default="dmy")
        guess = self._reading.source(self._place.label)
        guess.warn(
            f"The dates of {guess.label} are read in the order {layout.facts.date_order}, by which "
            "they go on from its first day.",
            Change("For another", date_order=...),
        )
        self.portion.notes += guess.notes

    def _deliveries(self, found: Draft, lines: list[np.ndarray], source: Source) -> list[Delivery]:
        assert self._reader.layout
        self.portion.notes += source.notes
        return deliveries_of(found, self._reader.layout.watched, self._reading.options, lines)

    def _scan(self, text: bytes, earlier_lines: int) -> None:
        source = self._reading.source(self._place.label, earlier_lines)
        try:
            deliveries = self._deliveries(*self._found(text, source), source)
        except NoRows:
            deliveries = []
        except InputError as error:
            if self._reading.is_strict:
                raise
            lines = texts.count_lines(text)
            if lines > 1 and self._halvings < _MOST_HALVINGS:
                self._halvings += 1
                self._scan_halves(text, earlier_lines)
                return
            deliveries = []
            source.causes = [(advice_of(error), list(range(1, lines + 1)))]
        self.portion.troubles += _left_out(text, source)
        self._hand_on(deliveries)

    def _hand_on(self, deliveries: list[Delivery]) -> None:
        seams = self._reader.seams
        for one in deliveries:
            self.portion.deliveries.append(one._replace(seam=seams.get(one.series, Seam.WHOLE)))
            seams[one.series] = Seam.WHOLE

    def _scan_halves(self, text: bytes, earlier_lines: int) -> None:
        lines = texts.count_lines(text) // 2
        middle = texts.start_of_line(text, lines)
        self._scan(text[:middle], earlier_lines)
        self._scan(text[middle:], earlier_lines + lines)


def _titles(text: bytes, header: int, layout: Layout) -> int:
    """The number of lines above a new file's header, unless those are rows of data."""
    if header > len(layout.preamble) + _LONGEST_PREAMBLE_LINES:
        return 0
    above = texts.lines_with_values(text[: texts.start_of_line(text, header)])
    return header if len(above) <= sum(map(texts.has_values, layout.preamble)) else 0
