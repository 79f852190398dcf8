"""The choices that hold for all of an index."""

from dataclasses import dataclass, field

from msindex.series.times import DATES, Unit
from msindex.support.tuning import DEFAULT, Tuning


@dataclass(frozen=True)
class Settings:
    """What an index was built with."""

    channels: tuple[str, ...]
    window: int | None = None
    normalize: bool = True
    fill: int = 0
    max_gap: float | None = None  # in the times' unit; in seconds if they are dates
    time_dtype: str | None = None
    zone: str | None = None
    other_columns: tuple[str, ...] = ()  # a table given as a query may have these too
    tuning: Tuning = DEFAULT
    time_unit: str | None = None  # of numeric times, if it is known
    takes_any_step: bool = field(
        default=False, compare=False
    )  # `resample=False`. It is not stored.

    @property
    def has_dates(self) -> bool:
        return (self.time_dtype or "").startswith("datetime")

    @property
    def unit(self) -> Unit:
        return DATES if self.has_dates else self.time_unit
