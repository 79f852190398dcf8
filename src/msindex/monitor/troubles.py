"""What keeps rows from the watcher, in words."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

from msindex.errors import Advice, Change, Remedy, advice_of
from msindex.series.times import show_time
from msindex.watching.carry.rows import Delivery, Fault, Rows

# The kinds of trouble that last, and may be given again at each look
MISSING, UNREADABLE, REFUSED = LASTING = ("missing", "unreadable", "refused")
_FAULTS = {
    Fault.AHEAD: Advice(
        "The time {time} is far ahead of the rows around it, so the row is left out. Check the "
        "clock of series {series}."
    ),
    Fault.LATE: Advice(
        "The time {time} is before the last of series {series}, so the row is left out. Have the "
        "rows written in time order.",
        Remedy("If they are of several series", series=...),
    ),
    Fault.RESENT: Advice("The row of series {series} at {time} came again, and is left out."),
    Fault.REPEATED: Advice(
        "The time {time} is repeated in series {series}, so the row is left out.",
        Remedy("To take the mean of such rows", repeated="mean"),
        Remedy("If they are of several series", series=...),
    ),
    Fault.NO_SUCH_TIME: Advice(
        "The clocks jumped over the time {time} of series {series}, so the row is left out.",
        Change("For another zone", timezone=...),
    ),
    Fault.SET_BACK: Advice(
        "The clock of series {series} was set back to {time}. The series goes on from there, and "
        "no window spans the change.",
        Remedy("If it is the hour that repeats in autumn", timezone=...),
    ),
    Fault.GAP: Advice(
        "Rows of series {series} are missing before {time}, where the log was rotated or "
        "truncated. No window spans them. Rotate it by renaming, and keep the old file for a while."
    ),
    Fault.OTHER_TIMES: Advice(
        "The times of series {series} are of another kind from here on. The series goes on, and no "
        "window spans the change."
    ),
}
_NEW_PIECES = (Fault.SET_BACK, Fault.GAP, Fault.OTHER_TIMES)


class Trouble(NamedTuple):
    source: str  # as it is shown
    kind: str  # troubles of one source, kind and series have one cause
    advice: Advice
    rows: int = 0  # that were left out, if that is known
    lines: tuple[int, int] | None = None  # the first and the last
    series: Hashable | None = None
    is_blinding: bool = False  # the source gives no rows for it, or has lost some: it is an alert
    is_text: bool = False  # the lines that were left out are messages, and no rows

    @property
    def placed(self) -> Advice:
        """The advice, led by the source and the line."""
        line = f", line {self.lines[0]:,}" if self.lines else ""
        return self.advice.after(f"{self.source}{line}: ")


@dataclass
class Received:
    """What a source has given at once."""

    source: str
    deliveries: list[Delivery] = field(default_factory=list)
    troubles: list[Trouble] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # the readers' own


def unlabelled(message: object, label: str, consequence: str) -> Advice:
    """A reader's error without the name of its source, and with what follows from it."""
    return advice_of(message).edited(
        lambda cause: f"{cause.removeprefix(f'{label}: ')} {consequence}"
    )


def lines_of(rows: Rows) -> tuple[int, int] | None:
    return None if rows.lines is None else (int(rows.lines[0]), int(rows.lines[-1]))


def trouble_of(
    fault: Fault, rows: Rows, series: Hashable, zone: str | None, source: str
) -> Trouble:
    zone = None if fault == Fault.NO_SUCH_TIME else zone
    time = "" if rows.times is None else show_time(rows.times[0], zone)
    advice = _FAULTS[fault].edited(lambda cause: cause.format(time=time, series=repr(series)))
    if fault in _NEW_PIECES:
        return Trouble(source, fault, advice, 0, lines_of(rows), series, fault == Fault.GAP)
    return Trouble(source, fault, advice, rows.size, lines_of(rows))
