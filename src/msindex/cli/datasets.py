"""Simulated flights for the demo: one landing each, and a go-around in a few."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from msindex.errors import InputError
from msindex.series.collection import Collection
from msindex.series.dataset import Dataset, Series

CHANNELS = ("altitude", "landing_gear", "speed", "vertical_speed", "thrust", "flaps")
EVENT_ROWS = 480
EVENT_CHANNELS = ["altitude", "landing_gear"]
EVENT_NEIGHBOURS = 10  # an event that happens up to so many times is unusual


class Fleet(NamedTuple):
    flights: Collection
    go_arounds: dict[str, int]  # the row where each go-around's final approach begins


def _smoothed(values: np.ndarray, width: int) -> np.ndarray:
    window = np.hanning(width + 2)[1:-1]
    return np.convolve(np.pad(values, width // 2, mode="edge"), window / window.sum(), mode="valid")


def _flight(rng: np.random.Generator, goes_around: bool) -> tuple[np.ndarray, int]:
    """A row a second. A leg is (seconds, then feet, knots, thrust and flaps at its end, gear)."""
    cruise = rng.uniform(24_000, 38_000)
    circuit = rng.uniform(2_700, 3_500)
    legs = [
        (120, 0, 15, 25, 5, 1),
        (40, 0, 150, 95, 5, 1),
        (20, 500, 165, 95, 5, 1),
        (900, cruise, 440, 85, 0, 0),
        (rng.uniform(600, 2400), cruise, 450, 70, 0, 0),
        (1000, circuit + 1500, 230, 30, 0, 0),
        (200, circuit, 180, 45, 15, 0),
    ]
    approach = len(legs)
    legs.append((70, 0.7 * circuit, 160, 45, 25, 0))
    if goes_around:
        decision = rng.uniform(150, 500)
        legs += [(140, decision, 138, 50, 35, 1), (15, decision + 250, 150, 98, 15, 1)]
        legs += [(110, circuit, 190, 90, 5, 0), (420, circuit, 180, 50, 15, 0)]
        legs.append((70, 0.7 * circuit, 160, 45, 25, 0))
    legs += [(160, 0, 135, 45, 35, 1), (40, 0, 20, 20, 35, 1), (300, 0, 10, 22, 0, 1)]
    table = np.array([(0, 0, 0, 20, 5, 1), *legs], float)
    ends = np.cumsum(table[:, 0] * rng.uniform(0.9, 1.1, len(table)))
    seconds = np.arange(int(ends[-1]))
    altitude, speed, thrust = (np.interp(seconds, ends, table[:, at]) for at in (1, 2, 3))
    flaps, gear = table[np.searchsorted(ends, seconds), 4:].T

    def gusts(size: float) -> np.ndarray:
        return _smoothed(rng.normal(0, size, len(seconds)), 15)

    altitude = _smoothed(altitude, 21) + gusts(25) * (altitude > 50)
    climb = 60 * np.gradient(_smoothed(altitude, 15))
    rows = [altitude, gear, speed + gusts(6), climb, _smoothed(thrust, 7) + gusts(3), flaps]
    return np.stack(rows), int(ends[approach])


def simulated_fleet(flights: int = 300, go_arounds: int = 6, seed: int = 0) -> Fleet:
    rng = np.random.default_rng(seed)
    chosen = set(rng.choice(flights, go_arounds, replace=False).tolist())
    members = []
    events = {}
    for number in range(flights):
        name = f"flight-{number + 1:03}"
        values, approach = _flight(rng, number in chosen)
        departure = np.datetime64("2025-03-01T06:00", "us") + np.timedelta64(170 * number, "m")
        members.append(
            Series(name, values, departure + np.arange(values.shape[1]) * np.timedelta64(1, "s"))
        )
        if number in chosen:
            events[name] = approach
    dataset = Dataset(members, CHANNELS, notes=["The flights are simulated."])
    return Fleet(Collection(dataset), events)


def save_fleet(flights: Collection, path: Path) -> None:
    """As one long table. Only the same table may be at `path` already."""
    import polars as pl

    table = pl.concat(
        pl.DataFrame(
            {
                "series": name,
                "time": flights.times(name),
                **dict(zip(CHANNELS, flights[name], strict=True)),
            }
        )
        for name in flights
    )
    try:
        if path.suffix != ".parquet" or (path.exists() and not pl.read_parquet(path).equals(table)):
            raise InputError(
                f"Cannot save to {str(path)!r}. Choose a new name that ends in .parquet."
            )
        table.write_parquet(path)
    except (OSError, pl.exceptions.PolarsError) as error:
        raise InputError(f"Cannot save to {str(path)!r}: {error}") from None
