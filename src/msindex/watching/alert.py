"""What a watcher tells."""

import hashlib
import json
import math
from collections.abc import Hashable
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from msindex.compiled.arrays import Floats
from msindex.errors import InputError
from msindex.series.times import show_time, to_python
from msindex.support.aliases import Json
from msindex.support.names import printable
from msindex.typing import FilePath, Time
from msindex.watching.track import Track

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ID_DIGITS = 20

AlertKind = Literal["match", "novel", "silence", "trouble", "test"]


@dataclass(frozen=True, repr=False)
class Alert:
    """What a watcher tells. Fields that do not apply to its `kind` are None.

    Attributes
    ----------
    kind : {"match", "novel", "silence", "trouble", "test"}
        A pattern has matched, or a window is unlike a baseline. The others come from `msindex
        watch`: a series has gone silent, a source cannot be used or has lost rows, or `--test`.
    text : str
        One sentence for a person: what, where and when. It is also the `repr`.
    id : str
        The same whenever these rows are replayed, so that a receiver can drop repeats.
    pattern : str
        The name of the pattern or the baseline.
    series : hashable
        The id of the series.
    start, end : int
        The rows are `[start:end]`, counted from the first that the watcher saw.
    start_time, end_time : datetime or number
        Those of the first and the last row.
    channels : list
        The channels of `values`. For a novel window, those on which it is novel, from the highest
        score down.
    score : float
        For a novel window, that highest score. See `Baseline.score`.
    values : numpy.ndarray
        The window, as (channels, length).
    similarity, distance : float
        As for a `Match`.
    example : int
        As for a `Match`.

    Examples
    --------
    >>> dip = msindex.Pattern([[5, 1, 1, 5]], name="dip", min_similarity=0.99)
    >>> (alert,) = msindex.watch([dip]).feed({"pump": [9, 8, 0, 0, 8, 9]})
    >>> alert.pattern, alert.series, alert.values.tolist()
    ('dip', 'pump', [[8.0, 0.0, 0.0, 8.0]])
    """

    pattern: str | None
    series: Hashable
    start: int | None
    end: int | None
    start_time: Time | None
    end_time: Time | None
    similarity: float | None
    distance: float | None
    example: int | None
    id: str
    values: Floats | None = field(compare=False)
    kind: AlertKind = "match"
    channels: list[str | int] | None = field(default=None, compare=False)
    score: float | None = None
    text: str = field(default="", compare=False)
    _laid_over: Floats | None = field(default=None, compare=False)  # the example, or good windows
    _measures: tuple[int, ...] = field(default=(), compare=False)  # by channel

    def plot(self, path: FilePath | None = None) -> "Figure":
        """Return a picture of the values, with the example or the nearest good window over them.

        Parameters
        ----------
        path : str or path, default None
            Where to save it. The name ends in .png, .svg or .pdf.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it.

        Examples
        --------
        >>> dip = msindex.Pattern([[5, 1, 1, 5]], name="dip", min_similarity=0.99)
        >>> figure = msindex.watch([dip]).feed([9, 8, 0, 0, 8, 9])[0].plot("alert.png")
        """
        from msindex.results.plots.alert import plot_window

        if self.values is None or self.start is None:
            raise InputError(f"An alert of kind {self.kind!r} has no values to draw.")
        channels = self.channels or list(range(len(self.values)))
        example = None if self._laid_over is None else (self._laid_over, self._measures)
        laid = "nearest good window" if self.kind == "novel" else "example"
        return plot_window(self.values, self.start, channels, example, laid, self.text, path)

    def __repr__(self) -> str:
        return printable(self.text) or f"<Alert {self.id}>"


def notice(kind: AlertKind, text: str, identity: str, series: Hashable = None) -> Alert:
    """An alert that is about no window."""
    return Alert(
        None, series, None, None, None, None, None, None, None, identity, None, kind, text=text
    )


def as_json(alert: Alert, with_values: bool = True) -> str:
    """One line, with the text first. A number that is not finite is null."""

    def finite(number: float | None) -> float | None:
        return number if number is not None and math.isfinite(number) else None

    def plain(value: object) -> str:
        return value.isoformat() if hasattr(value, "isoformat") else str(value)

    record = {one.name: getattr(alert, one.name) for one in fields(alert) if one.name[0] != "_"}
    if not with_values:
        del record["values"]
    elif alert.values is not None:
        record["values"] = [list(map(finite, row)) for row in alert.values.tolist()]
    return json.dumps({"text": alert.text} | record | {"score": finite(alert.score)}, default=plain)


def digest_of(*parts: Json) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:_ID_DIGITS]


def _spelled(time: np.generic) -> str:
    """The same for one time in any of its types."""
    plain = to_python(time, None)
    return str(int(plain) if isinstance(plain, float) and plain.is_integer() else plain)


class Placed(NamedTuple):
    """Where an alert's window lies."""

    rows: slice  # among those that a track keeps
    start_time: Time | None
    end_time: Time | None
    when: str
    identity: list[int] | list[str]  # by time if possible, as a replay may begin at another row


def placed(start: int, end: int, track: Track) -> Placed:
    rows = slice(start - track.first, end - track.first)
    if track.times is None:
        return Placed(rows, None, None, f"row {start:,}", [start, end])
    first, last = track.times[[rows.start, rows.stop - 1]]
    times = to_python(first, track.zone), to_python(last, track.zone)
    return Placed(rows, *times, show_time(first, track.zone), [_spelled(first), _spelled(last)])
