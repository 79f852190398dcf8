"""A search as the page's address. Anyone can write one, so nothing in it is trusted."""

import math
from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any, NamedTuple
from urllib.parse import urlencode

from msindex import Index, InputError
from msindex.explorer.search import MODES, Choices, Mark
from msindex.series import names

_LONGEST_TEXT, _LARGEST_NUMBER = 2000, 1e300


class Stated(NamedTuple):
    mark: Mark | None
    channels: list[str]
    choices: Choices


def _spelled(value: Any) -> str:
    """An id that is not text gets brackets, so that 1 and "1" differ."""
    return value if isinstance(value, str) else f"[{value!r}]"


def address_of(stated: Stated) -> str:
    pairs: list[tuple[str, Any]] = []
    if mark := stated.mark:
        pairs += [("series", _spelled(mark.series)), ("start", mark.start), ("length", mark.length)]
    pairs += [("channel", name) for name in stated.channels]
    usual = asdict(Choices(mode=""))
    pairs += [
        (name, int(own) if own is True else own)
        for name, own in asdict(stated.choices).items()
        if own != usual[name]
    ]
    return "?" + urlencode(pairs, errors="surrogatepass")


def _number(name: str, text: str, kind: type) -> Any:
    try:
        number = kind(text)
        if math.isfinite(number) and abs(number) < (2**53 if kind is int else _LARGEST_NUMBER):
            return number
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be a {'whole ' * (kind is int)}number, not {text[:40]!r}.")


def _choices(given: dict[str, str], index: Index, usual: Choices) -> Choices:
    own: dict[str, Any] = asdict(usual)
    for one in (one for one in fields(Choices) if one.name in given):
        text = given[one.name][:_LONGEST_TEXT]
        if one.type in (str, bool):
            own[one.name] = text if one.type is str else text == "1"
        else:
            own[one.name] = _number(one.name, text, int if one.type == int | None else float)
    for name, known in (("mode", list(MODES)), ("where", ["", *index.channels])):
        if own[name] not in known:
            raise names.unknown(name, own[name][:40], filter(None, known))
    return Choices(**own)


def _mark(given: dict[str, str], index: Index) -> Mark | None:
    if "series" not in given:
        return None
    known = {str(name): name for name in index.series} | {
        _spelled(name): name for name in index.series
    }
    if given["series"] not in known:
        raise InputError(f"There is no series {given['series'][:80]!r}.")
    start, length = (_number(name, given.get(name, ""), int) for name in ("start", "length"))
    mark = Mark(known[given["series"]], start, length)
    if not 0 <= mark.start < mark.end <= index.rows(mark.series):
        raise InputError(f"Series {mark.series!r} has no rows {mark.start:,} to {mark.end:,}.")
    return mark


def stated_in(arguments: Mapping[str, list[bytes]], index: Index, usual: Stated) -> Stated:
    """`usual` is how the page opens without an address."""
    texts = {name: [one.decode(errors="replace") for one in own] for name, own in arguments.items()}
    given = {name: own[-1] for name, own in texts.items() if own}
    if given.keys().isdisjoint({"series", "channel", *asdict(usual.choices)}):
        return usual
    channels, known = list(dict.fromkeys(texts.get("channel", usual.channels))), set(index.channels)
    if unknown := [name for name in channels if name not in known]:
        raise InputError(f"There is no channel {unknown[0][:80]!r}.")
    return Stated(_mark(given, index), channels, _choices(given, index, usual.choices))
