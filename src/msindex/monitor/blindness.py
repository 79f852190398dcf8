"""Alerts of kind "trouble": a source gives no usable row although it should, or has lost rows."""

import secrets
from dataclasses import dataclass, field

import msgspec
import numpy as np

from msindex.errors import Advice
from msindex.monitor.troubles import Trouble
from msindex.query.flags import in_flags
from msindex.storage.records import RecordFile
from msindex.support import names
from msindex.watching.alert import Alert, digest_of, notice
from msindex.watching.carry.rows import Arrival, Fault

# So many at the end of a source show that it is blind, and not just untidy.
_USELESS_ROWS = 50
_LINES_OF_TEXT = 1000
_LEFT_OUT = "left out"  # the cause of too many such rows


@dataclass
class _Remembered:
    """What goes into the state."""

    salt: str = field(default_factory=lambda: secrets.token_hex(8))  # for the alerts' ids
    count: int = 0  # of the alerts so far
    causes: dict[str, list[str]] = field(default_factory=dict)  # by source: told, and not over
    left_out: dict[str, float] = field(default_factory=dict)  # by source: a share of the limit
    lacking: dict[str, dict[str, int]] = field(default_factory=dict)  # rows, by source and channel


class Blindness:
    def __init__(self, channels: tuple[str, ...], file: RecordFile | None) -> None:
        self._channels = channels
        self._known = msgspec.convert((file and file.get("blindness")) or {}, _Remembered)
        self._alerts: list[Alert] = []

    def save_to(self, file: RecordFile) -> None:
        file.put("blindness", None, msgspec.to_builtins(self._known))

    def alerts(self) -> list[Alert]:
        """Those since the last call."""
        alerts, self._alerts = self._alerts, []
        return alerts

    def _alert(self, source: str, cause: str, advice: Advice) -> None:
        known = self._known
        if cause not in (causes := known.causes.setdefault(source, [])):
            causes.append(cause)
            known.count += 1
            identity = digest_of("trouble", known.salt, known.count, source, cause)
            self._alerts.append(notice("trouble", advice.worded(in_flags), identity))

    def trouble(self, trouble: Trouble) -> None:
        if trouble.is_blinding:
            self._alert(trouble.source, trouble.kind, trouble.placed)

    def good_rows(self, sources: set[str]) -> None:
        """A source, known by any of these names, has given rows since its troubles."""
        for source in sources:
            self._known.causes.pop(source, None)

    def left_out(self, source: str, troubles: list[Trouble], last_good_line: int | None) -> None:
        """Count the lines that were left out since the source's last good row."""
        share = 0.0 if last_good_line is not None else self._known.left_out.get(source, 0.0)
        self._known.left_out.pop(source, None)
        for one in troubles:
            if one.is_blinding or one.kind == Fault.RESENT or not (one.rows and one.lines):
                continue
            rows = min(one.rows, max(one.lines[1] - (last_good_line or 0), 0))
            share += rows / (_LINES_OF_TEXT if one.is_text else _USELESS_ROWS)
            if share >= 1:
                self._alert(source, _LEFT_OUT, one.placed.after("No usable row comes any more. "))
        if share:
            self._known.left_out[source] = share

    def lacking(self, source: str, arrivals: list[Arrival]) -> None:
        """Count the rows since each channel last had a value in any series of the source."""
        before = self._known.lacking.pop(source, {})
        if any(np.isfinite(one.values[:, -1]).all() for one in arrivals):
            return
        rows = {}
        for at, channel in enumerate(self._channels):
            backwards = [np.isfinite(one.values[at, ::-1]) for one in arrivals]
            since_value = [int(one.argmax()) for one in backwards if one.any()]
            rows[channel] = min(
                since_value, default=before.get(channel, 0) + max(map(len, backwards))
            )
        self._known.lacking[source] = rows
        new = [one for one in rows if before.get(one, 0) < _USELESS_ROWS <= rows[one]]
        if new:
            cause = (
                f"{source}: Its last {rows[new[0]]:,} rows have no value for {names.listing(new)}."
            )
            self._alert(source, f"lacks {new}", Advice(f"{cause} Check the sensor."))
