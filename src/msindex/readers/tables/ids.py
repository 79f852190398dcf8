"""Which columns of a table hold the series ids, and which rows each series has."""

import re
import uuid
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import polars as pl

from msindex.errors import Remedy
from msindex.readers import roles
from msindex.readers.options import Source, as_list
from msindex.readers.tables.numbers import holds_text, is_mostly_numbers
from msindex.support import names

_HEAD_ROWS = 50_000
_FEW_ROWS = 100
FEW_REPEATS = 0.1  # as a share
_WHOLE_NUMBER = r"^(0|[1-9]\d{0,17})$"


class Groups(NamedTuple):
    ids: list[tuple[Hashable, ...]]  # in order of appearance; a part for each column
    sizes: np.ndarray
    order: np.ndarray | None  # of the rows, if the series are interleaved


def id_of(parts: tuple[Hashable, ...], default: Hashable | None = None) -> Hashable | None:
    """A series id. Several parts make a tuple, and a lone one stands for itself."""
    return parts if len(parts) > 1 else parts[0] if parts else default


def columns_named(wanted: object, frame: pl.DataFrame) -> list[str]:
    """The columns that an option names.

    Text with commas is a list, unless a column has that name.
    """
    if isinstance(wanted, str) and names.find_name(wanted, frame.columns) is None:
        wanted = [part.strip() for part in wanted.split(",")]
    return [frame.columns[at] for at in names.positions(as_list(wanted), frame.columns, "column")]


def word_columns(frame: pl.DataFrame, free: list[str], source: Source) -> list[str]:
    return [
        name
        for name in free
        if frame[name].dtype == pl.Binary
        or (holds_text(frame[name]) and not is_mostly_numbers(frame[name], source))
    ]


def is_id_column(column: pl.Series) -> bool:
    """By its name, unless it varies like a measurement, as the current `Id (A)` does."""
    if not roles.fits(roles.ID, column.name):
        return False
    if not (column.dtype.is_numeric() or column.dtype == pl.String):
        return True
    text = column.head(_HEAD_ROWS).cast(pl.String).str.replace(",", ".")
    numbers = text.cast(pl.Float64, strict=False).drop_nulls()
    has_fractions = (numbers % 1 != 0).any() and 4 * numbers.n_unique() > len(numbers)
    has_unit = bool(re.search(r"[(\[].+[)\]]", column.name)) and numbers.n_unique() > 1
    return not (
        has_fractions
        or (has_unit and roles.UNIT.fullmatch(re.split(r"[(\[]", column.name)[1][:-1]))
    )


def named_id_column(frame: pl.DataFrame, free: list[str], has_more: bool) -> list[str]:
    """The column whose name says that it holds ids, if any.

    Its values must repeat. If the table `has_more` rows to come, a few need not do so yet.
    """
    for name in sorted(free, key=lambda name: roles.bare(name) != "series"):
        head = frame[name].head(_HEAD_ROWS)
        if is_id_column(head) and head.dtype != pl.Object:
            may_repeat = has_more and len(head) < _FEW_ROWS and roles.bare(name) != "id"
            if roles.bare(name) == "series" or may_repeat or head.n_unique() < len(head):
                return [name]
    return []


def telling_among(
    frame: pl.DataFrame, columns: list[str], ids: list[str], times: np.ndarray | None
) -> list[str]:
    """The column that best tells apart the rows which have the same ids and time, if many do.

    A few may stay alike, as in the hour that repeats in autumn.
    """
    if not columns or times is None or (times[1:] > times[:-1]).all():
        return []
    keys = pl.DataFrame([pl.Series("\0time", times), *(frame[name] for name in ids)])
    repeats = len(keys) - keys.n_unique()
    if repeats <= FEW_REPEATS * len(keys):
        return []
    left = {name: len(keys) - keys.with_columns(frame[name]).n_unique() for name in columns}
    best = min(columns, key=left.__getitem__)
    return [best] if left[best] <= FEW_REPEATS * repeats else []


def label_columns(frame: pl.DataFrame, free: list[str], source: Source) -> list[str]:
    """Those of words, apart from any whose name says that it tells when a row was taken."""
    return [name for name in word_columns(frame, free, source) if not roles.fits(roles.WHEN, name)]


def telling_column(
    frame: pl.DataFrame, free: list[str], ids: list[str], times: np.ndarray | None, source: Source
) -> list[str]:
    """A column of words that tells apart the rows which have the same ids and time."""
    return telling_among(frame, label_columns(frame, free, source), ids, times)


def _bytes_as_text(value: bytes) -> str:
    text = value.decode(errors="replace")
    if text.isprintable() and "\ufffd" not in text:
        return text
    return str(uuid.UUID(bytes=value)) if len(value) == 16 else value.hex()


def _comparable(column: pl.Series, source: Source) -> pl.Series:
    """The column as integers, text or bytes."""
    if column.dtype.is_float() and (column % 1 == 0).all() and not column.is_nan().any():
        column = column.cast(pl.Int64)
    if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Duration):
        raise source.error(f"Column {column.name!r} holds {column.dtype}, which cannot be ids.")
    if column.null_count():
        absent = column.is_null().arg_true()
        raise source.bad_rows(
            absent,
            f"{source.row_name(absent[0])} has no series id in column {column.name!r}. Fill it in.",
            Remedy("To read it without ids", series=False),
        )
    is_kept = column.dtype.is_integer() or column.dtype == pl.Binary
    return column if is_kept else column.cast(pl.String)


def _numbered(column: pl.Series) -> tuple[pl.Series, np.ndarray]:
    """The distinct values in order of appearance, and the position of each cell among them."""
    for distinct in (part.unique(maintain_order=True) for part in (column[:_HEAD_ROWS], column)):
        if column.dtype == pl.String:
            codes = column.cast(pl.Enum(distinct), strict=False).to_physical()
        else:
            numbers = pl.int_range(len(distinct), dtype=pl.UInt32, eager=True)
            codes = column.replace_strict(distinct, numbers, default=None)
        if not codes.null_count():
            break
    return distinct, codes.to_numpy()


def are_numbers(cells: pl.Series) -> bool:
    return cells.cast(pl.String).str.strip_chars().str.contains(_WHOLE_NUMBER).all()


def as_number(name: Hashable) -> Hashable:
    """An id that is written as a whole number, as one. Any other stays as it is."""
    return int(name) if isinstance(name, str) and re.fullmatch(_WHOLE_NUMBER, name) else name


def _coded(column: pl.Series, source: Source) -> tuple[list[Hashable], np.ndarray]:
    distinct, codes = _numbered(column)
    if column.dtype == pl.Binary:
        return [_bytes_as_text(value) for value in distinct], codes
    if column.dtype == pl.String:
        trimmed, merged = _numbered(distinct.str.strip_chars())
        codes = codes if len(trimmed) == len(distinct) else merged[codes]
        distinct = trimmed
        if source.find_line and not source.log and are_numbers(distinct):
            distinct = distinct.cast(pl.Int64)
    return distinct.to_list(), codes


def _runs(keys: pl.DataFrame) -> tuple[pl.DataFrame, np.ndarray | None]:
    """One row for each run of equal rows, and their sizes, if the runs are long."""
    changes = pl.any_horizontal(pl.all().ne_missing(pl.all().shift()))
    if keys.head(1000).select(changes).to_series().sum() > 250:
        return keys, None
    if keys.width == 1:
        sizes, values = keys.to_series().rle().struct.unnest().get_columns()
        return values.to_frame(), sizes.to_numpy().astype(np.int64)
    starts = keys.select(changes).to_series().arg_true()
    return keys[starts], np.diff(starts.to_numpy().astype(np.int64), append=len(keys))


def groups_of(frame: pl.DataFrame, columns: list[str], source: Source) -> Groups:
    if not columns:
        return Groups([()], np.array([len(frame)]), None)
    keys, sizes = _runs(pl.DataFrame([_comparable(frame[name], source) for name in columns]))
    (parts, codes), *others = (_coded(column, source) for column in keys)
    ids: list[tuple[Hashable, ...]] = [(part,) for part in parts]
    for parts, more_codes in others:
        pairs, codes = _numbered(pl.Series(codes.astype(np.int64) * len(parts) + more_codes))
        ids = [(*ids[pair // len(parts)], parts[pair % len(parts)]) for pair in pairs]
    if sizes is not None and len(ids) == len(keys):
        return Groups(ids, sizes, None)
    codes = codes.astype(np.min_scalar_type(len(ids)), copy=False)  # small ones sort by radix
    codes = codes if sizes is None else np.repeat(codes, sizes)
    return Groups(ids, np.bincount(codes), codes.argsort(kind="stable"))
