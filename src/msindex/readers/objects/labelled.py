"""xarray's objects, by their named dimensions."""

from collections.abc import Hashable
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from msindex.errors import Remedy
from msindex.readers import roles
from msindex.readers.arrays import from_series
from msindex.readers.draft import Draft
from msindex.readers.objects.frames import from_pandas_column
from msindex.readers.options import Source, as_list
from msindex.readers.tables.ids import id_of
from msindex.readers.tables.ordering import in_time_order
from msindex.readers.tables.table import from_table
from msindex.readers.tables.time_forms import find_form
from msindex.readers.tables.times import row_times
from msindex.series.dataset import Series
from msindex.support import names

if TYPE_CHECKING:
    import xarray as xr

_CHANNEL_DIMENSIONS = ("variable", "channel", "feature", "var", "component", "lead", "band")
_PLACES = ("lat", "latitude", "lon", "longitude", "member", "instance", "sample", "case")
_LONE = "0"  # the name of an array that has none


def _time_variable(data: "xr.Dataset", source: Source) -> Hashable | None:
    """The name of a dimension, or of a variable along one."""
    known = [*data.sizes, *(name for name in data.variables if data[name].ndim == 1)]
    if wanted := as_list(source.options.time):
        return known[names.positions(wanted[:1], list(map(str, known)), "dimension")[0]]
    named = [name for name in known if roles.fits(roles.TIME, str(name))]
    dated = [name for name in known if data[name].dtype.kind in "Mm"]
    found = [name for name in named if name in dated] or dated or named
    return max(found, key=lambda name: data[name].size, default=None)


def _column(variable: "xr.DataArray", source: Source) -> pl.Series:
    import pandas as pd

    values = variable.variable.to_index_variable().to_index()
    if isinstance(unit := variable.attrs.get("units"), str):
        source.units[str(variable.name)] = unit
    if hasattr(values, "to_datetimeindex"):  # of a model's calendar
        try:
            values = pd.DatetimeIndex([one.isoformat() for one in values])
        except ValueError:
            source.warn("The calendar has dates that do not exist, so times count days.")
            source.units[str(variable.name)] = "days"
            values = (values.asi8 - values.asi8[0]) / 86400e6
    return from_pandas_column(str(variable.name), pd.Series(values), source)


def _labels(data: "xr.Dataset", dimension: Hashable) -> list[Hashable]:
    """Its coordinate, or else a variable that names each of its entries."""
    along = [data[name] for name in data.variables if data[name].dims == (dimension,)]
    naming = [one for one in along if one.dtype.kind in "OSU" and dimension not in data.coords]
    for variable in [*naming, data[dimension]]:
        values = variable.values.astype(str) if variable.dtype.kind == "M" else variable.values
        labels = [
            one.decode(errors="replace").strip() if isinstance(one, bytes) else one
            for one in values.tolist()
        ]
        if len(set(labels)) == len(labels):
            return labels
    return list(range(data.sizes[dimension]))


def _series_dimensions(others: list[Hashable], is_lone: bool, source: Source) -> list[Hashable]:
    """The rest run over channels. A lone array needs one for those, unless all name places."""
    if source.options.series is not None:
        wanted = as_list(source.options.series)
        places = names.positions(wanted, list(map(str, others)), "dimension") if wanted else []
        return [others[at] for at in places]
    bare = {name: roles.bare(str(name)).removesuffix("s") for name in others}
    over_channels = [name for name in others if bare[name] in _CHANNEL_DIMENSIONS]
    if is_lone and not over_channels:
        over_channels = [
            name
            for name in others
            if not (roles.ID.fullmatch(bare[name]) or roles.PLACE.fullmatch(bare[name]))
            if bare[name] not in _PLACES and roles.bare(str(name)) != "series"
        ][-1:]
    return [name for name in others if name not in over_channels]


def _channels(
    data: "xr.Dataset", variables: list["xr.DataArray"], order: list[Hashable], is_lone: bool
) -> dict[str, "xr.Variable"]:
    """The channels by name, each with the dimensions in `order`. Nothing is loaded yet."""
    found = {}
    for variable in variables:
        extra = [name for name in variable.dims if name not in order]
        for entries in product(*(enumerate(_labels(data, name)) for name in extra)):
            parts = [] if is_lone and extra else [variable.name]
            part = variable.variable.isel(
                {name: at for name, (at, _) in zip(extra, entries, strict=True)}
            )
            found[" ".join(map(str, parts + [label for _, label in entries]))] = part
    return found


def _along(data: "xr.Dataset", dimension: Hashable, timed: Hashable | None) -> list["xr.DataArray"]:
    """The variables of numbers along a dimension, without the bounds of its cells."""
    bounds = {
        attributes.get("bounds")
        for one in data.variables.values()
        for attributes in (one.attrs, one.encoding)
    }
    return [
        one
        for name, one in data.data_vars.items()
        if dimension in one.dims and one.dtype.kind in "fiub" and name not in (timed, *bounds)
    ]


def chosen_variables(variables: list["xr.DataArray"], source: Source) -> list["xr.DataArray"]:
    """The variables to read: only those that `channels` names, if it names nothing else."""
    wanted = as_list(source.options.channels)
    chosen = [one for one in variables if names.find_name(one.name, wanted) is not None]
    return chosen if wanted and len(chosen) == len(wanted) else variables


def _warn_of_other_times(data: "xr.Dataset", along: Hashable, source: Source) -> None:
    for other in data.sizes:
        if other != along and data[other].dtype.kind == "M":
            if left := [one.name for one in _along(data, other, None) if along not in one.dims]:
                source.warn(
                    f"Left out {names.listing(left)}, whose time is {other!r} and not {along!r}.",
                    Remedy("For those instead", time=other),
                )


def from_xarray(data: Any, name: Hashable | None, source: Source) -> Draft:
    """The series in one of xarray's objects.

    Variables are channels, and the dimensions other than time run over series.
    """
    is_lone = not hasattr(data, "data_vars")
    options = source.options
    if is_lone:
        data = data.to_dataset(name=_LONE if data.name in (None, *data.coords) else data.name)
    if counts := [name for name in data.variables if "sample_dimension" in data[name].attrs]:
        raise source.error(
            f"Its series lie one after another, with their lengths in {counts[0]!r}. Save them as "
            "a table with a column of series ids."
        )
    if len(data.sizes) == 1 and not is_lone:
        columns = [_column(data[one], source) for one in data.variables if data[one].ndim]
        return from_table(pl.DataFrame(columns), name, source)
    if (timed := _time_variable(data, source)) is None and not (is_lone and data.sizes):
        raise source.error(
            f"It is unclear which of {names.listing(data.sizes)} is time.",
            Remedy("To name that dimension", time=...),
        )
    along = data[timed].dims[0] if timed else next(iter(data.data_vars.values())).dims[-1]
    if not (variables := _along(data, along, timed)):
        raise source.error(f"No variable holds numbers along {along!r}.")
    if not options.channels:
        _warn_of_other_times(data, along, source)
    variables = chosen_variables(variables, source)
    others = list(
        dict.fromkeys(one for variable in variables for one in variable.dims if one != along)
    )
    over = _series_dimensions(others, is_lone, source)
    channels = _channels(data, variables, [*over, along], is_lone)
    sizes = {one: data.sizes[one] for one in (*over, along)}
    values = np.stack(
        [one.set_dims(sizes).values.reshape(-1, sizes[along]) for one in channels.values()], axis=1
    )
    times = None
    zone = None
    if timed in data.variables and options.time is not False:
        form, frame = find_form(_column(data[timed], source).to_frame(), [str(timed)], source)
        times, zone = row_times(frame, [str(timed)], form, source)
    ids = [id_of(parts, name) for parts in product(*(_labels(data, one) for one in over))]
    ids = (
        [None] * len(ids)
        if len(over) == 1 and ids == list(range(len(ids))) and over[0] not in data.coords
        else ids
    )
    members = [
        in_time_order(Series(one, rows, times), zone, source)
        for one, rows in zip(ids, values, strict=True)
    ]
    if over:
        source.note(f"There is a series for each {names.listing(over)}.")
    zone = options.timezone or zone if times is not None and times.dtype.kind == "M" else None
    return _with_names(members, list(channels), is_lone, zone, source)


def _with_names(
    members: list[Series], labels: list[str], is_lone: bool, zone: str | None, source: Source
) -> Draft:
    """The series with their channels' names.

    As for any array, `channels` may name the rows of a lone one.
    """
    wanted = source.options.channels
    is_unnamed = labels == [str(at) for at in range(len(labels))]
    is_renamed = len(as_list(wanted)) == len(labels) and all(
        names.find_name(one, labels) is None for one in as_list(wanted)
    )
    if is_lone and (is_unnamed or is_renamed):
        found = from_series(members, wanted, zone)
    else:
        found = from_series(members, labels, zone)
        found = found if wanted is None else found.picked(names.positions(wanted, labels))
    return replace(
        found,
        named_series=len(members) > 1 and members[0].name is not None,
        time_unit=source.time_unit,
    )
