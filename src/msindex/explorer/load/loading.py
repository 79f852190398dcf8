"""Patterns that were loaded from a file. The server keeps them, so an address can name one."""

import hashlib
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from msindex import Index, InputError, Pattern, StorageError
from msindex.compiled.arrays import Floats
from msindex.explorer.shared.choices import FILE_MODE, MODES, Choices
from msindex.pattern import WARNING
from msindex.support import names
from msindex.support.aliases import Keywords
from msindex.support.warning import caught_warnings
from msindex.typing import Channel

_MOST_KEPT = 32
_KEY_DIGITS = 16
_kept: dict[str, Pattern] = {}


@dataclass(frozen=True)
class Loaded:
    """One example of such a pattern, or one counter-example. Those are numbered last."""

    key: str
    pattern: Pattern
    at: int

    @property
    def values(self) -> Floats:
        given = self.pattern._given
        return [*given.values, *given.unlike][self.at]

    @property
    def is_unlike(self) -> bool:
        return self.at >= len(self.pattern._given.values)


def examples_of(key: str) -> list[Loaded]:
    if key not in _kept:
        raise InputError("Its pattern came from a file. Load that again.")
    given = _kept[key]._given
    return [Loaded(key, _kept[key], at) for at in range(len(given.values) + len(given.unlike))]


def _with_names(pattern: Pattern, known: list[str]) -> Pattern:
    """The pattern with its channels spelled as the data spells them."""
    given = pattern._given
    if given.channels is None and len(given.references) != len(known):
        raise InputError(
            f"The pattern has {len(given.references)} channels without names, and the data has "
            f"{names.listing(known)}."
        )

    def named(channel: Channel) -> str:
        return known[names.positions(channel, known)[0]]

    options: Keywords = {
        name: {named(key): by_channel for key, by_channel in value.items()}
        if isinstance(value, Mapping)
        else value
        for name, value in pattern._all_options().items()
    }
    options["notes"] = pattern.notes
    return Pattern._of(given._replace(channels=tuple(map(named, given.references))), options)


def loaded(text: str, file_name: str, index: Index) -> list[Loaded]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "pattern.json")
        data = text.encode(errors="replace")
        path.write_bytes(data)
        try:
            with caught_warnings() as caught:
                pattern = _with_names(Pattern.load(path), index.channels)
        except StorageError as error:
            raise InputError(str(error).replace(str(path), file_name)) from error
        except InputError as error:
            raise InputError(f"{file_name} does not fit this data. {error}") from error
    pattern._notes += tuple(WARNING + one.replace(str(path), file_name) for one in caught)
    key = hashlib.sha256(data).hexdigest()[:_KEY_DIGITS]
    _kept.pop(key, None)
    _kept[key] = pattern
    for old in list(_kept)[:-_MOST_KEPT]:
        del _kept[old]
    return examples_of(key)


def warnings_of(pattern: Pattern) -> list[str]:
    return [one.removeprefix(WARNING) for one in pattern.notes if one.startswith(WARNING)]


def _in_form(name: str, value: Any) -> Keywords | None:
    """An option as choices, if the form can state it."""
    if name == "normalize":
        modes = list(value.values()) if isinstance(value, dict) else [value]
        fitting = [mode for mode, option in MODES.items() if all(one == option for one in modes)]
        return {"mode": fitting[0]} if fitting else None
    if name == "weights":
        return {"balanced": True} if value == "balanced" else None
    if name == "where" and len(value) == 1:
        ((channel, (low, high)),) = value.items()
        return {"where": channel, "low": low, "high": high}
    if name == "stretch" or (name == "warp" and isinstance(value, float)):
        return {name: round(100 * value, 7)} if round(value, 9) == value else None
    is_plain = name in ("amplitude", "min_similarity", "overlap") and isinstance(value, int | float)
    return {name: value} if is_plain else None


def choices_of(pattern: Pattern) -> Choices:
    choices = Choices(mode=FILE_MODE)
    for name, value in pattern._question.given.items():
        if value is not None:
            choices = replace(choices, **_in_form(name, value) or {})
    return choices


def beyond_the_form(pattern: Pattern) -> Keywords:
    """Its options that the form cannot state. They hold unless the form sets them."""
    options = pattern._question.given | {"inverted": pattern._inverted or None}
    return {
        name: value
        for name, value in options.items()
        if value is not None and _in_form(name, value) is None
    } | ({} if "amplitude" in options else {"amplitude": False})
