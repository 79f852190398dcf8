"""What a watcher tells."""

import json
import math
import os
from collections.abc import Hashable
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal

from msindex.compiled.arrays import Floats
from msindex.errors import InputError
from msindex.series.names import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Alert:
    """Rows `start` up to `end` of a series, counted from the first that the watcher saw.

    Fields that do not apply to its `kind` are None.
    """

    pattern: str | None  # its name
    series: Hashable
    start: int | None
    end: int | None
    start_time: Any
    end_time: Any  # of the last row
    similarity: float | None
    distance: float | None
    example: int | None
    id: str  # the same whenever these rows are replayed
    values: Floats | None = field(compare=False)
    kind: Literal["match", "novel", "silence"] = "match"
    channels: list[str | int] | None = field(default=None, compare=False)  # of `values`
    score: float | None = None
    text: str = field(default="", compare=False)  # one sentence for a person
    _laid_over: Floats | None = field(default=None, compare=False)  # the example, as it matched
    _measures: tuple[int, ...] = field(default=(), compare=False)  # by channel

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """The values, with the example laid over them. A `path` ends in .png, .svg or .pdf."""
        from msindex.views.alert import plot_window

        if self.values is None or self.start is None:
            raise InputError(f"An alert of kind {self.kind!r} has no values to draw.")
        channels = self.channels or list(range(len(self.values)))
        example = None if self._laid_over is None else (self._laid_over, self._measures)
        return plot_window(self.values, self.start, channels, example, self.text, path)

    def __repr__(self) -> str:
        return printable(self.text) or f"<Alert {self.id}>"


def as_json(alert: Alert) -> str:
    """One line. A number that is not finite is null."""

    def finite(number: float | None) -> float | None:
        return number if number is not None and math.isfinite(number) else None

    def plain(value: object) -> str:
        return value.isoformat() if hasattr(value, "isoformat") else str(value)

    record = {one.name: getattr(alert, one.name) for one in fields(alert) if one.name[0] != "_"}
    if alert.values is not None:
        record["values"] = [list(map(finite, row)) for row in alert.values.tolist()]
    return json.dumps(record | {"score": finite(alert.score)}, default=plain)
