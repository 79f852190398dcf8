"""Checking plain arguments. It does without NumPy, as the command line's help must."""

import os
from collections.abc import Iterator, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeGuard

from msindex.errors import InputError
from msindex.support import names


def plain(value: Any) -> Any:
    """A 0-d array as its value, and an iterator as a list."""
    if (
        getattr(value, "shape", None) == ()
        and hasattr(value, "__len__")
        and not isinstance(value, str | bytes)
    ):
        return value[()]
    return list(value) if isinstance(value, Iterator) else value


def reusable(value: Any) -> Any:
    """`plain`, also for the values of a dict."""
    if isinstance(value := plain(value), Mapping):
        return {key: plain(item) for key, item in value.items()}
    return value


def labelled(value: Any) -> Any:
    """A pandas Series as a dict, unless it is merely numbered in order."""
    if hasattr(value, "to_dict") and getattr(value, "ndim", 0) == 1 and hasattr(value, "index"):
        if not value.index.is_unique:
            raise InputError(f"A label is repeated among {names.listing(value.index)}.")
        return value if list(value.index) == list(range(len(value))) else value.to_dict()
    return value


def _kind(value: object) -> str | None:
    """NumPy's letter for the type of one of its scalars: "b" is a flag, and "m" a duration."""
    return (
        getattr(getattr(value, "dtype", None), "kind", None)
        if not hasattr(value, "__len__")
        else None
    )


def whole_number(name: str, value: object, lowest: int) -> int:
    value = plain(value)
    if not (is_number(value) and isinstance(value, Integral)) or value < lowest:
        raise InputError(f"{name} must be a whole number from {lowest}, not {value!r}.")
    return int(value)


def flag(name: str, value: object) -> bool:
    value = plain(value)
    if not (
        isinstance(value, bool) or _kind(value) == "b" or (is_number(value) and value in (0, 1))
    ):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def a_path(value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise InputError(f"path must be text or a Path, not {value!r:.80}.")
    return Path(value)


def is_number(value: object) -> TypeGuard[float]:
    if type(value) in (int, float):
        return True
    return isinstance(value, Real) and not isinstance(value, bool) and _kind(value) != "m"
