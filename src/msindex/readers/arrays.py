"""Arrays, (channels, time) for each series."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from msindex.errors import InputError
from msindex.readers.draft import Draft
from msindex.series.dataset import MAX_CHANNELS, Series
from msindex.support import names
from msindex.typing import Channels

TRANSPOSE_HINT = "Arrays are (channels, time): it looks transposed, so pass its .T."


def _without_masks(data: Any) -> Any:
    """The data with NaN for masked values. NumPy drops the masks of the arrays in a list."""
    if isinstance(data, list | tuple) and data and isinstance(data[0], list | tuple | np.ndarray):
        return [_without_masks(part) for part in data]
    is_masked = isinstance(data, np.ma.MaskedArray) and data.dtype.kind in "fiubO"
    return np.ma.filled(data.astype(np.float64), np.nan) if is_masked else data


def real_array(data: object, what: str) -> np.ndarray:
    """An array of real numbers, without a copy where it already is one. Masked values are NaN."""
    if type(data) is np.ndarray and data.dtype.kind in "fiub":
        return data
    try:
        array = np.asanyarray(_without_masks(data))
        if array.dtype == object and not any(isinstance(v, str | bytes) for v in array.flat):
            array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{what} is not an array of numbers. Its rows must be equally long; for series of "
            "unequal length, pass a list of arrays."
        ) from None
    if array.dtype.kind not in "fiub":
        raise InputError(f"{what} must hold real numbers, not {array.dtype}. Convert it first.")
    return np.asarray(_without_masks(array))


def one_series(data: object, name: Hashable | None, what: str) -> Series:
    array = real_array(data, what)
    if array.ndim not in (1, 2):
        raise InputError(f"{what} must be 1-D or (channels, time), but has shape {array.shape}.")
    return Series(name, array if array.ndim == 2 else array[None])


def from_series(
    members: Sequence[Series], channels: Channels | None, zone: str | None = None
) -> Draft:
    if not members or not any(one.values.size for one in members):
        raise InputError("The data is empty. Pass at least one series with values.")
    width = len(members[0].values)
    for at, one in enumerate(members):
        if len(one.values) != width:
            same_columns = one.values.shape[1] == members[0].values.shape[1]
            raise InputError(
                f"Series {at if one.name is None else one.name!r} has {len(one.values)} channels "
                f"and the first has {width}. "
                + (TRANSPOSE_HINT if same_columns else "Every series needs the same channels.")
            )
    if width > MAX_CHANNELS:
        raise InputError(
            f"The data has {width:,} channels; the limit is {MAX_CHANNELS:,}. {TRANSPOSE_HINT}"
        )
    if channels is None:
        return Draft(members, tuple(map(str, range(width))), False, zone)
    labels = tuple(map(str, [channels] if isinstance(channels, str | int) else channels))
    if len(labels) != width:
        hint = (
            TRANSPOSE_HINT if len(labels) == members[0].values.shape[1] else "Name each row once."
        )
        raise InputError(f"channels has {len(labels)} names, but the data has {width} rows. {hint}")
    if len(set(labels)) < width:
        names.positions(labels, labels)
    return Draft(members, labels, True, zone)


def from_array(data: object, channels: Channels | None) -> Draft:
    array = real_array(data, "The data")
    if array.ndim == 3:
        return from_series([Series(None, series) for series in array], channels)
    if array.ndim not in (1, 2):
        raise InputError(
            f"The data has shape {array.shape}. Pass (time,), (channels, time) or "
            "(series, channels, time), a list or dict of such arrays, a table or a path."
        )
    return from_series([Series(None, np.atleast_2d(array))], channels)


def from_rows(data: object, channels: Channels | None, has_label: bool) -> Draft:
    array = real_array(data, "The data")
    if array.ndim != 2:
        raise InputError(
            f"layout='rows' needs (series, time), but the data has shape {array.shape}."
        )
    return from_series([Series(None, row[None, has_label:]) for row in array], channels)


def with_markers_missing(draft: Draft, markers: list[float]) -> Draft:
    def marked(one: Series) -> Series:
        sentinels = np.array(markers, one.values.dtype if one.values.dtype.kind == "f" else float)
        return replace(one, values=np.where(np.isin(one.values, sentinels), np.nan, one.values))

    return replace(draft, members=list(map(marked, draft.members))) if markers else draft


def without_empty_rows(draft: Draft) -> Draft:
    def filled(one: Series) -> Series:
        is_kept = np.isfinite(one.values).any(axis=0)
        times = None if one.times is None else one.times[is_kept]
        return Series(one.name, one.values[:, is_kept], times)

    return replace(draft, members=list(map(filled, draft.members)))


def refuse_transposed(shapes: Sequence[tuple[int, ...]], length: int) -> None:
    """Refuse series that are all shorter than `length`, yet longer along the other axis."""
    if shapes and max(shape[1] for shape in shapes) < length <= shapes[0][0]:
        raise InputError(
            f"The data has shape {shapes[0]}, which is too short for a window of {length}. "
            + TRANSPOSE_HINT
        )
