"""A pattern's examples, from queries in any form."""

from collections.abc import Iterable, Mapping, Set
from numbers import Integral
from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import Floats
from msindex.errors import InputError, advice_of
from msindex.query.arguments import plain
from msindex.query.rows import Sampling, Window, check_step, loaded, step_of
from msindex.readers import is_table
from msindex.readers.arrays import TRANSPOSE_HINT, real_array
from msindex.readers.options import as_list
from msindex.series.collection import Collection
from msindex.series.dataset import Dataset
from msindex.support import names
from msindex.typing import Channel, Channels


class Examples(NamedTuple):
    values: list[Floats]  # read-only, with NaN where a value is missing
    channels: tuple[Channel, ...] | None
    sampling: Sampling
    unlike: tuple[Floats, ...] = ()  # counter-examples, as the values are

    @property
    def references(self) -> tuple[Channel, ...]:
        """How each row's channel is found in the data."""
        return self.channels or tuple(range(len(self.values[0])))


def mirrored(values: Floats) -> Floats:
    is_present = ~np.isnan(values)
    sums = np.where(is_present, values, 0.0).sum(axis=1, keepdims=True)
    return 2 * sums / np.maximum(is_present.sum(axis=1, keepdims=True), 1) - values


def as_channel(given: object) -> Channel:
    if isinstance(given, str):
        return str(given)
    if not isinstance(given, Integral) or isinstance(given, bool) or int(given) < 0:
        raise InputError(f"A pattern's channel is a name, or a position from 0, not {given!r}.")
    return int(given)


def checked(
    values: Iterable[object], channels: Iterable[Channel] | None, sampling: Sampling
) -> Examples:
    """Examples from arrays with a row for each of `channels`, if those are known."""
    known = None if channels is None else tuple(map(as_channel, channels))
    if known is not None and len(set(map(str, known))) < max(len(known), 1):
        raise InputError(f"Name at least one channel, and each once, not {list(known)!r}.")
    arrays: list[Floats] = []
    for at, given in enumerate(values):
        array = real_array(given, f"Example {at}").astype(np.float64, order="C")
        array = array[None] if array.ndim == 1 else array
        width = len(known) if known else len(arrays[0]) if arrays else None
        if array.ndim != 2 or not array.size or len(array) != (width or len(array)):
            hint = TRANSPOSE_HINT if array.shape[1:] == (width,) else ""
            raise InputError(
                f"Example {at} has shape {array.shape}, but needs ({width or 'channels'}, length). "
                + (hint or "All examples have the same channels.")
            )
        array[~np.isfinite(array)] = np.nan
        array.flags.writeable = False
        arrays.append(array)
    if not arrays:
        raise InputError("A pattern needs at least one example.")
    return Examples(arrays, known, sampling)


def with_unlike(examples: Examples, values: Iterable[object]) -> Examples:
    """The examples with these counter-examples, which have the same channels."""
    count = len(examples.values)
    every = checked([*examples.values, *values], examples.channels, examples.sampling).values
    return examples._replace(unlike=tuple(every[count:]))


def listed(examples: object) -> list[object]:
    is_lone = isinstance(examples := plain(examples), Window | Mapping | Collection | Dataset | str)
    if is_lone or is_table(examples) or not isinstance(examples, Iterable):
        return [examples]
    if getattr(examples, "ndim", None) == 2:
        raise InputError(
            "examples is a list of queries. For one with several channels, write [query]."
        )
    return [examples] if getattr(examples, "ndim", None) == 1 else list(examples)


def _by_channel(query: object) -> object:
    """A dict if its channels have names, and else an array."""
    if not isinstance(query, Dataset):
        return query
    if len(query) != 1:
        raise InputError(f"It holds {len(query)} series. Pass each as an example of its own.")
    values = query.members[0].values
    return dict(zip(query.channels, values, strict=True)) if query.named_channels else values


def _rows_for(query: Mapping, channels: tuple[Channel, ...], are_all: bool) -> list[object]:
    labels = [str(label) for label in query]
    found = [names.find_name(str(channel), labels) for channel in channels]
    if None in found or (are_all and len(labels) > len(channels)):
        raise InputError(
            f"It has {names.listing(query)}, but the pattern has {names.listing(channels)}. All "
            "examples have the same channels."
        )
    rows = list(query.values())
    return [rows[at] for at in found if at is not None]


def gathered(examples: object, channels: Channels | None) -> Examples:
    """Examples from queries in any form.

    `channels` names the rows of arrays, and picks from queries that have names.
    """
    if isinstance(channels, Set) and len(channels) > 1:
        raise InputError("channels must be in the order of the examples' rows, and a set has none.")
    known = None if channels is None else tuple(map(as_channel, as_list(plain(channels))))
    values = []
    samplings = []
    for at, given in enumerate(listed(examples)):
        try:
            query = loaded(given, tuple(map(str, known or ())))
            if isinstance(given, Window):
                samplings.append(Sampling.of(given._found_by.snapshot))
            else:
                samplings.append(Sampling(step_of(query)))
            if isinstance(query := _by_channel(query), Mapping):
                known = known or tuple(map(as_channel, query))
                query = _rows_for(query, known, are_all=channels is None)
            values.append(query)
        except InputError as error:
            raise InputError(advice_of(error).after(f"Example {at}: ")) from None
    return checked(values, known, _common(samplings))


def _common(samplings: list[Sampling]) -> Sampling:
    """The first that is known of each thing. All examples must have one step."""
    fields = zip(Sampling(), *samplings, strict=True)
    common = Sampling._make(next((x for x in each if x is not None), None) for each in fields)
    for one in samplings:
        check_step("The first example", common.step, one.step, "another")
    return common


def extended(given: Examples, like: object, unlike: object) -> Examples:
    """The examples with more of each kind, from queries in any form."""
    likes = listed(like)
    if not (queries := [*likes, *listed(unlike)]):
        return given
    more = gathered(queries, given.channels)
    channels = given.channels or more.channels
    sampling = _common([given.sampling, more.sampling])
    examples = checked([*given.values, *more.values[: len(likes)]], channels, sampling)
    return with_unlike(examples, [*given.unlike, *more.values[len(likes) :]])
