"""The choices that hold for all of an index."""

from dataclasses import dataclass

from msindex.support.tuning import DEFAULT, Tuning


@dataclass(frozen=True)
class Settings:
    """What an index was built with."""

    channels: tuple[str, ...]
    window: int | None = None
    normalize: bool = True
    fill: int = 0
    max_gap: float | None = None  # in seconds if the times are dates
    time_dtype: str | None = None
    zone: str | None = None
    other_columns: tuple[str, ...] = ()  # a table given as a query may have these too
    tuning: Tuning = DEFAULT

    @property
    def has_dates(self) -> bool:
        return (self.time_dtype or "").startswith("datetime")
