"""A dataset while it is read, with what the readers note along the way."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Self

import numpy as np

from msindex.errors import Remedy, refusal
from msindex.series.dataset import Dataset, Series, with_channels
from msindex.series.times import common_times, common_unit


@dataclass(frozen=True, repr=False)
class Draft(Dataset):
    extremes: np.ndarray | None = None  # `extremes_of` all series, if a reader has noted them
    skipped: dict[str, list[int]] = field(default_factory=dict)  # by source: its damaged rows
    is_on_grid: bool = False  # `resample` has been applied
    straight: frozenset[str] = frozenset()  # columns or tags that rise in a line in some table
    bent: frozenset[str] = frozenset()  # those that in some table do not
    date_order: str | None = None  # that its dates have proved

    @classmethod
    def of(cls, dataset: Dataset) -> Self:
        return cls(**{one.name: getattr(dataset, one.name) for one in fields(Dataset)})

    def finished(self) -> Dataset:
        """The dataset, without what only the readers need."""
        return Dataset(**{one.name: getattr(self, one.name) for one in fields(Dataset)})

    def all_extremes(self) -> np.ndarray:
        if self.extremes is not None:
            return self.extremes
        return merged_extremes([extremes_of(one.values) for one in self.members])

    def with_values(self, members: Sequence[Series], channels: tuple[str, ...]) -> Self:
        return replace(self, members=members, channels=channels, extremes=None)


def extremes_of(values: np.ndarray) -> np.ndarray:
    """The lowest and highest of each row, as (rows, 2). NaN if it has no values."""
    if not values.size:
        return np.full((len(values), 2), np.nan)
    return np.stack(
        [np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)], axis=1, dtype=float
    )


def merged_extremes(parts: Sequence[np.ndarray]) -> np.ndarray:
    return extremes_of(np.concatenate(parts, axis=1))


def joined(parts: Sequence[Draft], labels: Sequence[str]) -> Draft:
    """One draft from several. `labels` name them in messages."""
    if len(parts) == 1:
        return parts[0]
    model = next((part for part in parts if part.named_channels), parts[0])
    members: list[Series] = []
    for part, label in zip(parts, labels, strict=True):
        if (part.zone is None) != (model.zone is None):
            raise refusal(
                f"{label}: some series have a time zone and some have none.",
                Remedy("For the zone of the latter", timezone=...),
            )
        members += with_channels(part, model.channels, label).members
    times = common_times([one.times for one in members])
    members = [replace(one, times=converted) for one, converted in zip(members, times, strict=True)]
    notes = list(dict.fromkeys(note for part in parts for note in part.notes))
    zones = {part.zone for part in parts}
    return replace(
        model,
        members=members,
        extremes=None,
        notes=notes,
        skipped={label: rows for part in parts for label, rows in part.skipped.items()},
        is_on_grid=all(part.is_on_grid for part in parts),
        time_unit=common_unit([part.time_unit for part in parts]),
        straight=frozenset().union(*(part.straight for part in parts)),
        bent=frozenset().union(*(part.bent for part in parts)),
        zone=zones.pop() if len(zones) == 1 else "UTC",
    )
