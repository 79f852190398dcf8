"""What matches and discords have in common: windows with a distance, alone or in a table."""

import html
import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from dataclasses import InitVar, dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from msindex.compiled.arrays import Floats, Ints, Records
from msindex.errors import InputError
from msindex.query.comparing import chosen_channels
from msindex.query.context import Context
from msindex.query.marked import rows_within_reach
from msindex.query.notes import notes_on
from msindex.query.outcome import Outcome
from msindex.query.rows import Window
from msindex.results.export import csv_text
from msindex.series.dataset import Dataset, Series
from msindex.series.pieces import START_BITS, UNBROKEN_FROM
from msindex.series.summary import html_table
from msindex.series.times import show_time, to_python, zone_named
from msindex.support.aliases import Json, JsonObject
from msindex.support.extras import require
from msindex.support.keywords import methods_check_keywords
from msindex.support.names import printable
from msindex.support.tables import aligned_lines
from msindex.typing import Channels, Time

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl

_SHOWN_ROWS = 30
_FORMATS = {"distance": "{:.6g}", "similarity": "{:.3f}", "pace": "{:.2f}", "share": "{:.2f}"}


def zoned(table: "pl.DataFrame", zone: str | None) -> "pl.DataFrame":
    """A table of windows with its times in their zone. Polars has no names for offsets."""
    import polars as pl

    if not zone:
        return table
    utc = pl.col("start_time", "end_time").dt.replace_time_zone("UTC")
    return table.with_columns(utc if zone[0] in "+-" else utc.dt.convert_time_zone(zone))


@dataclass(frozen=True, repr=False)
class FoundWindow(Window):
    series: Hashable
    start: int
    end: int
    distance: float
    # These are no fields, so that a table of matches does not get columns for them.
    if TYPE_CHECKING:
        _key: int
        _context: Context
    else:
        _key: InitVar[int] = 0
        _context: InitVar[Context] = None

        def __post_init__(self, _key: int, _context: Context) -> None:
            vars(self).update(_key=_key, _context=_context)

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, _: object) -> Self:
        return self

    @property
    @abstractmethod
    def _alone(self) -> "Listing": ...

    def _shown(self) -> dict[str, str]:
        columns = self._alone._text_columns()
        return {name: cell for name, (cell,) in columns.items()}

    def __repr__(self) -> str:
        fields = {name: getattr(self, name) for name in ("series", "start", "end", "distance")}
        fields |= {name: cell for name, cell in self._shown().items() if name.endswith("_time")}
        shown = ", ".join(f"{name}={value!r}" for name, value in fields.items())
        return f"{type(self).__name__}({shown})"

    def _repr_html_(self) -> str:
        return html_table(self._shown().items())

    def _as_query(self) -> Dataset:
        snapshot = self._context.snapshot
        channels = tuple(self._context.channels)
        one = Series(self.series, self.values, snapshot.times(self._key, self.start, self.end))
        return Dataset([one], channels, time_unit=snapshot.settings.time_unit)

    @property
    def _found_by(self) -> Context:
        return self._context

    def _time(self, row: int) -> Time | None:
        snapshot = self._context.snapshot
        times = snapshot.times(self._key, row, row + 1)
        return None if times is None else to_python(times[0], snapshot.settings.zone)

    @property
    def start_time(self) -> Time | None:
        """The time of the first row, or None if the data has no times."""
        return self._time(self.start)

    @property
    def end_time(self) -> Time | None:
        """The time of the last row, or None if the data has no times."""
        return self._time(self.end - 1)

    @property
    def values(self) -> Floats:
        """The compared channels in the data's units, as (channels, length)."""
        context = self._context
        return context.snapshot.values(self._key, self.start, self.end, context.request.channels)


@methods_check_keywords
class Listing(ABC):
    _NOTHING = "No matches."

    def __init__(self, picks: Records, outcome: Outcome) -> None:
        self._picks = picks
        self._outcome = outcome
        self._context = outcome.first
        self._keys, start = np.divmod(picks["rank"], 1 << START_BITS)
        self.series: np.ndarray = self._context.snapshot.ids[self._keys]
        self.start: Ints = start
        self.distance: Floats = picks["distance"].copy()

    def __copy__(self) -> Self:
        return self[:]

    def __deepcopy__(self, _: object) -> Self:
        return self[:]

    @abstractmethod
    def __getitem__(self, at: Any) -> Any: ...

    def _fields_at(self, at: int | np.integer) -> tuple[Hashable, int, int, float, int, Context]:
        """Those of a `FoundWindow`."""
        start = int(self.start[at])
        series = self.series[at]
        series = series.item() if isinstance(series, np.generic) else series
        end = start + int(self._picks["length"][at])
        context = self._outcome.contexts[self._picks["example"][at]]
        return series, start, end, float(self.distance[at]), int(self._keys[at]), context

    @property
    def end(self) -> Ints:
        """The row after each window."""
        return self.start + self._picks["length"]

    @property
    def weights(self) -> dict[str, float]:
        """The weight of each compared channel. For a pattern, those of its first example."""
        return dict(
            zip(
                self._context.channels, self._context.prepared.slots["weight"].tolist(), strict=True
            )
        )

    @property
    def notes(self) -> list[str]:
        """Sentences on what may mislead in this answer, each with its remedy. The `repr` shows
        them."""
        return list(notes_on(self._outcome))

    def _rows_from(self, firsts: Ints, n: int, channels: Channels | None) -> Floats:
        snapshot = self._context.snapshot
        chosen = self._context.request.channels
        if self._context.is_excerpt:
            raise InputError(
                "Pickled matches hold only their own rows. Call before() and after() first, or ask "
                "the index for its values."
            )
        if channels is not None:
            chosen = chosen_channels(channels, snapshot.settings.channels)
        rows = np.full((len(self), len(chosen), n), np.nan)
        places = zip(rows, self._keys.tolist(), firsts.tolist(), self.start.tolist(), strict=True)
        for into, key, first, start in places:
            edges = np.append(snapshot.pieces_of(key)[:, UNBROKEN_FROM], snapshot.lengths[key])
            begin = max(first, int(edges[edges <= start].max(initial=0)))
            end = min(first + n, int(edges[edges > start].min()))
            if begin < end:
                into[:, begin - first : end - first] = snapshot.values(key, begin, end, chosen)
        return rows

    def before(self, n: int, channels: Channels | None = None) -> Floats:
        """Return the rows just before each window.

        Parameters
        ----------
        n : int
            How many rows.
        channels : channel or list of channels, default None
            None is those that were compared.

        Returns
        -------
        numpy.ndarray
            As (windows, channels, n), with NaN past the ends of a series, and past a pause.

        Examples
        --------
        >>> found = msindex.search([0, 1, 3, 0, 0, 9, 7, 6, 6], [9, 7, 6], k=1)
        >>> found.before(2)
        array([[[0., 0.]]])
        """
        return self._rows_from(self.start - rows_within_reach("n", n, 0), n, channels)

    def after(self, n: int, channels: Channels | None = None) -> Floats:
        """Return the rows just after each window.

        Parameters
        ----------
        n : int
            How many rows.
        channels : channel or list of channels, default None
            None is those that were compared.

        Returns
        -------
        numpy.ndarray
            As (windows, channels, n), with NaN past the ends of a series, and past a pause.

        Examples
        --------
        >>> found = msindex.search([0, 1, 3, 0, 0, 9, 7, 6, 6], [9, 7, 6], k=1)
        >>> found.after(2)
        array([[[ 6., nan]]])
        """
        return self._rows_from(self.end, rows_within_reach("n", n, 0), channels)

    def __len__(self) -> int:
        return len(self._picks)

    def _columns(self) -> dict[str, np.ndarray]:
        snapshot = self._context.snapshot
        end = self.end
        columns = {
            "series": self.series,
            "start": self.start,
            "end": end,
            "distance": self.distance,
        }
        for name, rows in (("start_time", self.start), ("end_time", end - 1)):
            if (times := snapshot.times_at(self._keys, rows)) is not None:
                columns[name] = times
        return columns

    def _frame_columns(self) -> "dict[str, np.ndarray | pl.Series]":
        """The columns, with ids of one type, as data frames need."""
        columns: dict[str, np.ndarray] = self._columns()
        return {
            name: np.array([str(one) for one in column], str) if column.dtype == object else column
            for name, column in columns.items()
        }

    def to_pandas(self) -> "pd.DataFrame":
        """Return a pandas table with a row for each window.

        Returns
        -------
        pandas.DataFrame
            With times if there are any. With `stretch`, `pace` is the query's length over the
            match's: 1.2 ran faster.

        Examples
        --------
        >>> found = msindex.search([0, 1, 3, 0, 0, 9, 7, 6, 6], [9, 7, 6], k=1)
        >>> found.to_pandas()["start"].tolist()
        [5]
        """
        frame = require("pandas", "pandas", "to_pandas()").DataFrame(self._columns())
        if zone := self._context.snapshot.settings.zone:
            for name in ("start_time", "end_time"):
                frame[name] = frame[name].dt.tz_localize("UTC").dt.tz_convert(zone_named(zone))
        return frame

    def to_polars(self) -> "pl.DataFrame":
        """Return a Polars table with a row for each window.

        Returns
        -------
        polars.DataFrame
            With times if there are any. It has the columns of `to_pandas`.

        Examples
        --------
        >>> found = msindex.search([0, 1, 3, 0, 0, 9, 7, 6, 6], [9, 7, 6], k=1)
        >>> found.to_polars()["start"].to_list()
        [5]
        """
        import polars as pl

        return zoned(pl.DataFrame(self._frame_columns()), self._context.snapshot.settings.zone)

    def _text_columns(self) -> dict[str, list[str]]:
        zone = self._context.snapshot.settings.zone
        shown = {}
        for name, column in self._columns().items():
            if name.endswith("_time"):
                cells = [show_time(time, zone) for time in column]
                if all(cell.endswith(" 00:00:00") for cell in cells):
                    cells = [cell[:-9] for cell in cells]
            else:
                form = _FORMATS[name].format if name in _FORMATS else printable
                cells = [form(value) for value in column]
            shown[name] = cells
        return shown

    def _records(self) -> list[JsonObject]:
        """Plain values, for JSON and CSV."""
        zone = self._context.snapshot.settings.zone
        columns = self._columns()
        cells: list[list[Json]] = [
            [show_time(time, zone, "T") for time in column]
            if column.dtype.kind == "M"
            else column.tolist()
            for column in columns.values()
        ]
        for at, name in enumerate(columns):
            if name in ("distance", "similarity", "share"):
                cells[at] = [value if math.isfinite(value) else None for value in cells[at]]
        return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]

    def _csv(self) -> str:
        return csv_text(list(self[:0]._columns()), (list(row.values()) for row in self._records()))

    def _footer(self) -> list[str]:
        more = [f"... and {len(self) - _SHOWN_ROWS:,} more"] if len(self) > _SHOWN_ROWS else []
        return [*more, *(f"Note: {note}" for note in self.notes)]

    def __repr__(self) -> str:
        rows = aligned_lines(self[:_SHOWN_ROWS]._text_columns())
        return "\n".join([*(rows if len(self) else [self._NOTHING]), *self._footer()])

    def _repr_html_(self) -> str:
        def cells(tag: str, row: Iterable[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"

        shown = self[:_SHOWN_ROWS]._text_columns()
        body = "".join(cells("td", row) for row in zip(*shown.values(), strict=True))
        footer = "".join(f"<p>{html.escape(line)}</p>" for line in self._footer())
        classes = "tex2jax_ignore mathjax_ignore"
        return f'<table class="{classes}">{cells("th", shown)}{body}</table>{footer}'
