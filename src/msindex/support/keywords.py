"""One error for a misspelt option, in every public call."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast, get_args

from msindex.errors import InputError
from msindex.support import names

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Class = TypeVar("_Class", bound=type)


class UnknownOption(InputError, TypeError):
    """It is also what Python raises for a keyword that a function does not have."""


def _keywords_of(function: Callable[..., Any]) -> list[str]:
    """Its parameters, and the keys of its `**options: Unpack[...]`."""
    known = []
    for one in inspect.signature(function).parameters.values():
        if one.kind == one.VAR_KEYWORD:
            known += get_args(one.annotation)[0].__annotations__
        elif one.name not in ("self", "cls"):
            known.append(one.name)
    return known


def checks_keywords(function: _Function) -> _Function:
    listed = _keywords_of(function)
    known = frozenset(listed)

    @wraps(function)
    def checked(*arguments: Any, **options: Any) -> Any:
        if not known.issuperset(options):
            for name in options:
                if name not in known and not name.startswith("_"):
                    raise UnknownOption(*names.unknown("option", name, listed).args)
        return function(*arguments, **options)

    return cast(_Function, checked)


def methods_check_keywords(owner: _Class) -> _Class:
    for name, member in list(vars(owner).items()):
        is_public = not name.startswith("_") or (name == "__init__" and member.__kwdefaults__)
        if is_public and inspect.isfunction(member) and _keywords_of(member):
            setattr(owner, name, checks_keywords(member))
    return owner
