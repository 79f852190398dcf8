"""Telling of troubles: at once, then with counts, and again when the rows have come back."""

import re
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from urllib.parse import unquote

from msindex.errors import advice_of
from msindex.monitor.troubles import LASTING, Trouble
from msindex.readers.options import WARNING
from msindex.storage import documents
from msindex.support import names
from msindex.support.aliases import Json

_FIRST_PAUSE_SECONDS = 10  # between two counts of one cause
_LONGEST_PAUSE_SECONDS = 900
_REMEMBERED_CAUSES = 10_000
_SHORTEST_SECRET = 4
_LONGEST_REASON = 300
NO_VALUES = "no values"  # the kind of trouble that only its own series' rows can end

Tell = Callable[[str, object], None]  # takes "warning" or "note", and the message
Cause = tuple[str, str, Hashable | None]  # a trouble's source, kind and series


@dataclass
class _Tally:
    last: Trouble
    due: float  # when a count may next be told
    pause: float = _FIRST_PAUSE_SECONDS
    untold: int = 0  # rows, or times where the rows are not known
    total: int = 0

    def counted(self, now: float) -> str:
        """The count so far, which is then told."""
        unit = ("row" if self.last.rows else "time") + ("s" if self.untold > 1 else "")
        self.total += self.untold
        count = f"{self.untold:,} more {unit}, {self.total:,} in all"
        doubled = min(2 * self.pause, _LONGEST_PAUSE_SECONDS)
        self.pause = doubled if now < self.due + self.pause else _FIRST_PAUSE_SECONDS
        self.untold = 0
        self.due = now + self.pause
        return count


def without_secrets(text: str, secrets: str) -> str:
    """A receiver's words as one short line, without any longer part of an address or a password."""
    parts = {part for one in (secrets, unquote(secrets)) for part in re.split(r"[\s/:@?&=]+", one)}
    for part in sorted(parts, key=len, reverse=True):
        if len(part) >= _SHORTEST_SECRET:
            text = re.sub(rf"(?<!\w){re.escape(part)}(?!\w)", "…", text)
    return names.printable(" ".join(text.split())[:_LONGEST_REASON])


class Notices:
    def __init__(self, tell: Tell, stored: list[Json]) -> None:
        self._tell = tell
        self._tallies: dict[Cause, _Tally] = {}
        self._notes: dict[str, None] = {}
        # The causes that were told and have not ended, and the good rows since each
        self._open: dict[Cause, int] = {
            (source, kind, documents.restored_id(series)): 0 for source, kind, series in stored
        }

    def to_json(self) -> list[Json]:
        return [
            [source, kind, None if series is None else documents.storable_id(series)]
            for source, kind, series in self._open
        ]

    def note(self, note: str) -> None:
        """A warning of the readers, once."""
        advice = advice_of(note)
        if note.startswith(WARNING) and advice.cause not in self._notes:
            self._notes = dict.fromkeys([*self._notes, advice.cause][-_REMEMBERED_CAUSES:])
            self._tell("warning", advice.edited(lambda cause: cause.removeprefix(WARNING)))

    def trouble(self, trouble: Trouble) -> None:
        cause = (trouble.source, trouble.kind, trouble.series)
        tally = self._tallies.get(cause)
        is_lasting = trouble.kind in LASTING and not trouble.rows
        if tally is None or (is_lasting and cause not in self._open):
            has_more = trouble.rows > 1 and trouble.lines
            more = f" So are {trouble.rows - 1:,} more lines." if has_more else ""
            self._tell("warning", trouble.placed.edited(lambda text: text + more))
            due = time.monotonic() + _FIRST_PAUSE_SECONDS
            self._tallies[cause] = _Tally(trouble, due, total=trouble.rows or 1)
            self._open[cause] = 0
            self._forget_oldest()
        elif not is_lasting:
            tally.last = trouble
            tally.untold += trouble.rows or 1
        if cause in self._open:
            self._open[cause] = 0

    def _forget_oldest(self) -> None:
        for known in (self._tallies, self._open):
            if len(known) > _REMEMBERED_CAUSES:
                del known[next(iter(known))]

    def counts(self, is_last: bool = False) -> None:
        """Of the troubles that have come again. The pause grows while they keep coming."""
        now = time.monotonic()
        for cause, tally in self._tallies.items():
            if tally.untold and (is_last or now >= tally.due):
                self._tell("warning", tally.last.placed.after(f"Again ({tally.counted(now)}). "))
                self._open.setdefault(cause, 0)

    def good_rows(self, sources: set[str], series: list[Hashable], rows: int, needed: int) -> None:
        """So many have come from a log since its last trouble. `needed` rows in a row end a
        trouble with lines, and any row ends one with a whole file."""
        ended = []
        for cause in self._open:
            source, kind, affected = cause
            if source in sources and kind != NO_VALUES and (affected is None or affected in series):
                self._open[cause] += rows
                tally = self._tallies.get(cause)
                if self._open[cause] >= (needed if tally and tally.last.rows else 1):
                    ended.append(cause)
        for cause in ended:
            del self._open[cause]
        if ended:
            self.back(ended[0][0], series)

    def lacking_series(self) -> list[Hashable]:
        return [series for _, kind, series in self._open if kind == NO_VALUES]

    def has_values(self, source: str, series: Hashable) -> None:
        ended = [cause for cause in self._open if cause[1:] == (NO_VALUES, series)]
        for cause in ended:
            del self._open[cause]
        if ended:
            self.back(source, [series], " with all its values")

    def back(self, source: str, series: list[Hashable], how: str = "") -> None:
        self._tell("note", f"{source}: Series {names.listing(series, 5)} came back{how}.")
