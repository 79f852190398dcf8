"""Whatever a caller has, turned into a Collection."""

from collections.abc import Hashable, Mapping
from numbers import Number
from typing import Any

import numpy as np

from msindex.collection import Collection
from msindex.errors import InputError
from msindex.readers.arrays import from_array, from_series, one_series


def plain_id(name: Any) -> Hashable:
    if name is None:
        raise InputError("None cannot be a series id. Use text or a number.")
    return name.item() if isinstance(name, np.generic) else name


def to_collection(data: Any, channels: Any = None, series: Any = None, time: Any = None) -> Collection:
    if isinstance(data, Collection):
        return data
    if isinstance(data, Mapping):
        members = [one_series(v, plain_id(k), f"Series {k!r}") for k, v in data.items()]
        return from_series(members, channels)
    if isinstance(data, list | tuple) and not (data and isinstance(data[0], Number | np.generic)):
        members = [one_series(item, None, f"Series {at}") for at, item in enumerate(data)]
        return from_series(members, channels)
    return from_array(data, channels)
