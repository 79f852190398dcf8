"""What recordings share: signals at sampling rates. Times are seconds from the start."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from msindex.errors import InputError, Remedy
from msindex.readers import angles, markers
from msindex.readers.arrays import with_markers_missing
from msindex.readers.draft import Draft
from msindex.readers.options import NoRows, Source
from msindex.readers.roles import unique_names
from msindex.readers.tables.resampling import check_size, resampling_step
from msindex.series.dataset import Series
from msindex.support import names
from msindex.support.warning import caught_warnings

Signal = tuple[str, float, Callable[[], np.ndarray]]  # name, samples a second, values


@contextmanager
def by_library(kind: str, source: Source) -> Iterator[None]:
    """The libraries raise all sorts on a damaged file, and warn about one that is cut short.

    One thread at a time is in here, which netcdf-c needs.
    """
    try:
        with caught_warnings() as caught:
            yield
    except InputError:
        raise
    except Exception as error:
        raise source.error(f"It cannot be read as {kind} ({error}). Is it complete?") from error
    for message in caught:
        source.warn(message)


def _at_rate(values: np.ndarray, ratio: float, count: int) -> np.ndarray:
    """`count` samples that each span `ratio` old ones: their mean, or a repeat if under one."""
    edges = np.minimum((np.arange(count + 1) * ratio + 1e-9).astype(np.int64), len(values))
    if ratio <= 1:
        return values[edges[:-1]]
    return np.add.reduceat(values[: edges[-1]], edges[:-1]) / np.diff(edges)


def _ready(values: np.ndarray, label: str, source: Source) -> list[np.ndarray]:
    """A signal, or the two parts of an angle, fit to be averaged."""
    alone = Draft([Series(None, values[None])], (label,))
    alone = with_markers_missing(alone, source.options.missing_numbers)
    if source.options.resample or source.options.angles:
        alone = angles.split(markers.made_missing(alone, source), source.options)
    if source.options.resample:
        angles.refuse_resampling([alone], source)
    return list(alone.members[0].values)


def collect(signals: list[Signal], name: str, source: Source) -> Draft:
    labels = unique_names([label for label, _, _ in signals])
    if not labels:
        raise source.error("It holds no signals.", kind=NoRows)
    wanted = source.options.channels
    chosen = range(len(labels)) if wanted is None else names.positions(wanted, labels)
    rates = {labels[at]: signals[at][1] for at in chosen}
    if source.options.resample:
        rate = 1 / resampling_step(source, "s")
    elif len(set(rates.values())) == 1:
        rate = signals[chosen[0]][1]
    else:
        groups = [
            f"{hz:g} Hz: {names.listing(n for n in rates if rates[n] == hz)}"
            for hz in dict.fromkeys(rates.values())
        ]
        raise source.error(
            f"Its channels have mixed sampling rates ({'; '.join(groups)}).",
            Remedy(
                "For those of the highest",
                channels=[n for n in rates if rates[n] == max(rates.values())],
            ),
            Remedy("To bring them to one", resample=f"{max(rates.values()):g}Hz"),
        )
    rows = [
        (part, signals[at][1] / rate)
        for at in chosen
        for part in _ready(signals[at][2](), labels[at], source)
    ]
    count = min(int(len(values) / ratio + 1e-9) for values, ratio in rows)
    if source.options.resample:
        check_size(count * len(rows), source)
    values = np.stack([_at_rate(values, ratio, count) for values, ratio in rows])
    source.note(f"Times are seconds from the start, at {rate:g} Hz.")
    channels = tuple(angles.part_names(list(rates), source.options))
    one = Series(name, values, np.arange(count) / rate)
    return Draft([one], channels, is_on_grid=True, time_unit="s")
