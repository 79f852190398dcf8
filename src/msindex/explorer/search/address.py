"""A search as the page's address. Anyone can write one, so nothing in it is trusted."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import fields, replace
from typing import TypeVar
from urllib.parse import urlencode

from msindex import Index, InputError
from msindex.explorer.load.loading import examples_of
from msindex.explorer.search.stated import Example, Search
from msindex.explorer.shared.choices import FILE_MODE, MODES, Choices
from msindex.explorer.shared.marks import Mark
from msindex.support import names
from msindex.support.aliases import Keywords

_LONGEST_TEXT = 2000
_LARGEST_NUMBER = 1e300
_Number = TypeVar("_Number", int, float)


def spelled(value: object) -> str:
    """An id that is not text gets brackets, so that 1 and "1" differ."""
    return value if isinstance(value, str) else f"[{value!r}]"


def example_text(one: Example) -> str:
    if isinstance(one, Mark):
        return f"{one.start}:{one.length}:{spelled(one.series)}"
    return f"file:{one.key}:{one.at}"


def address_of(stated: Search, open_list: list[tuple[str, str]], rows: str) -> str:
    """`open_list` states the list, unless that is the matches. `rows` is the data's `numbering`."""
    pairs: list[tuple[str, object]] = []
    if mark := stated.mark:
        pairs += [("series", spelled(mark.series)), ("start", mark.start), ("length", mark.length)]
    pairs += [("channel", name) for name in stated.channels]
    pairs += [("example", example_text(one)) for one in stated.others]
    pairs += [("unlike", example_text(one)) for one in stated.unlike]
    pairs += [("name", stated.name)] if stated.name else []
    pairs += [("within", spelled(name)) for name in stated.choices.within]
    usual = vars(Choices(mode=""))
    pairs += [
        (name, int(choice) if choice is True else choice)
        for name, choice in vars(stated.choices).items()
        if choice != usual[name] and name != "within"
    ]
    return "?" + urlencode([*pairs, *open_list, ("rows", rows)], errors="surrogatepass")


def number_in(name: str, text: str, kind: type[_Number]) -> _Number:
    try:
        number = kind(text)
        if math.isfinite(number) and abs(number) < (2**53 if kind is int else _LARGEST_NUMBER):
            return number
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be a {'whole ' * (kind is int)}number, not {text[:40]!r}.")


def _choices(given: dict[str, str], index: Index, mode: str) -> Choices:
    """What an address leaves out has the index's default, and not the page's."""
    choices: Keywords = dict(vars(Choices(mode)))
    for one in (one for one in fields(Choices) if one.name in given and one.name != "within"):
        text = given[one.name][:_LONGEST_TEXT]
        if one.type in (str, bool):
            choices[one.name] = text if one.type is str else text == "1"
        else:
            choices[one.name] = number_in(one.name, text, int if one.type == int | None else float)
    for name, known in (("mode", [*MODES, FILE_MODE]), ("where", ["", *index.channels])):
        if choices[name] not in known:
            raise names.unknown(name, choices[name][:40], filter(None, known))
    return Choices(**choices)


def _series(text: str, known: dict[str, Hashable]) -> Hashable:
    if text not in known:
        raise InputError(f"There is no series {text[:80]!r}.")
    return known[text]


def _mark(series: Hashable, start: str, length: str, index: Index) -> Mark:
    mark = Mark(series, number_in("start", start, int), number_in("length", length, int))
    if not 0 <= mark.start < mark.end <= index.rows(mark.series):
        raise InputError(f"Series {mark.series!r} has no rows {mark.start:,} to {mark.end:,}.")
    return mark


def known_series(index: Index) -> dict[str, Hashable]:
    return {spell(name): name for spell in (str, spelled) for name in index.series}


def mark_in(text: str, index: Index) -> Mark:
    """That of `example_text`."""
    start, length, series = [*text.split(":", 2), "", ""][:3]
    return _mark(_series(series, known_series(index)), start, length, index)


def _example(text: str, known: dict[str, Hashable], index: Index) -> Example:
    first, second, rest = [*text.split(":", 2), "", ""][:3]
    if first != "file":
        return _mark(_series(rest, known), first, second, index)
    examples = examples_of(second)
    at = number_in("example", rest, int)
    if not 0 <= at < len(examples):
        raise InputError(f"The pattern's file has no example {at}.")
    return examples[at]


def stated_in(texts: Mapping[str, list[str]], index: Index, usual: Search) -> Search:
    """The search that an address states. `usual` is how the page opens without an address."""
    given = {name: values[-1] for name, values in texts.items() if values}
    if given.keys().isdisjoint({"series", "channel", "example", *vars(usual.choices)}):
        return usual
    channels = list(dict.fromkeys(texts.get("channel", usual.channels)))
    if unknown := set(channels) - set(index.channels):
        raise InputError(f"There is no channel {min(unknown)[:80]!r}.")
    known = known_series(index)
    mark = None
    if "series" in given:
        rows = (given.get("start", ""), given.get("length", ""))
        mark = _mark(_series(given["series"], known), *rows, index)
    within = tuple(_series(text, known) for text in dict.fromkeys(texts.get("within", ())))
    choices = replace(_choices(given, index, usual.choices.mode), within=within)
    others = tuple(_example(text, known, index) for text in texts.get("example", ()))
    unlike = tuple(_example(text, known, index) for text in texts.get("unlike", ()))
    return Search(mark, channels, choices, others, given.get("name", "")[:_LONGEST_TEXT], unlike)
