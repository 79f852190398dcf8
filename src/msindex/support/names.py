"""Matching channel and series names the way people type them, and showing them safely."""

import difflib
import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache
from itertools import islice
from numbers import Integral

from msindex.errors import InputError

_MOST_HINTS = 3
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: object) -> str:
    """Text with control characters spelled out, so that a terminal shows and never obeys them."""
    return _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), str(text))


def loose(name: object) -> str:
    """A name without its case and spacing."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", str(name))).casefold()


def spelled_alike(names: Iterable[object]) -> tuple[object, object] | None:
    """Two that differ only in case and spacing."""
    spellings: dict[str, object] = {}
    for name in names:
        if (other := spellings.setdefault(loose(name), name)) != name:
            return other, name
    return None


def listing(names: Iterable[object], most: int = 8) -> str:
    names = list(names)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(repr(name) for name in names[:most]) + more


def _nearest(name: object, by_loose: dict[str, Hashable]) -> list[Hashable]:
    """A few that hold the name as a word; or else the one that is spelled most alike."""
    word = re.compile(rf"(?<![^\W_]){re.escape(str(name).strip())}(?![^\W_])", re.IGNORECASE)
    holders = (option for option in by_loose.values() if loose(name) and word.search(str(option)))
    return list(islice(holders, _MOST_HINTS)) or [
        by_loose[near] for near in difflib.get_close_matches(loose(name), by_loose, 1, 0.5)
    ]


def unknown(kind: str, name: object, known: Iterable[Hashable]) -> InputError:
    by_loose = {loose(option): option for option in known}
    near = _nearest(name, by_loose)
    hint = f" Did you mean {' or '.join(map(repr, near))}?" if near else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from {listing(by_loose.values())}.")


@lru_cache(maxsize=8)
def _by_loose_name(known: tuple[str, ...]) -> dict[str, int | None]:
    found: dict[str, int | None] = {}
    for at, name in enumerate(map(loose, known)):
        found[name] = None if name in found else at
    return found


def find_name(name: object, known: Sequence[str]) -> int | None:
    """The position of a name: an exact match, or else the only one apart from case and spacing."""
    if isinstance(name, str) and name in known:
        return known.index(name)
    return _by_loose_name(tuple(known)).get(loose(name))


def positions(wanted: object, known: Sequence[str], kind: str = "channel") -> list[int]:
    """The positions of one or more names or positions. None may repeat."""
    wanted = wanted.item() if getattr(wanted, "shape", None) == () else wanted  # type: ignore[attr-defined]
    several = (
        wanted if isinstance(wanted, Iterable) and not isinstance(wanted, str | bytes) else [wanted]
    )
    found: dict[int, None] = {}
    for name in several:
        if type(name) is int or (
            isinstance(name, Integral) and hasattr(name, "__index__") and not isinstance(name, bool)
        ):
            if not -len(known) <= int(name) < len(known):
                raise InputError(f"There is no {kind} {name}: they run from 0 to {len(known) - 1}.")
            at: int | None = int(name) % len(known)
        else:
            at = find_name(name, known)
            if at is None and isinstance(name, str) and name.isdecimal() and int(name) < len(known):
                at = int(name)  # a position, as the command line gives it
        if at is None:
            raise unknown(kind, name, known)
        if at in found:
            raise InputError(f"The {kind} {known[at]!r} is repeated. Name each {kind} once.")
        found[at] = None
    if not found:
        raise InputError(f"No {kind} is chosen. Name at least one, or leave the option out.")
    return list(found)
