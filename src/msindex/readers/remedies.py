"""Trying each remedy of a refusal on the file, before it is given."""

import re
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import polars as pl

from msindex.errors import Advice, InputError, Remedy, advice_of
from msindex.readers import roles
from msindex.readers.draft import Draft
from msindex.readers.formats import packing, registry
from msindex.readers.options import OPTIONS, ReadOptions, Source, as_list
from msindex.readers.paths import File
from msindex.readers.tables.numbers import is_mostly_numbers
from msindex.readers.tables.time_columns import holds_clock, holds_dates
from msindex.support.aliases import Keywords
from msindex.support.warning import caught_warnings

Read = Callable[[list[File], ReadOptions], Draft]

_TRIED_BYTES = 1 << 21
_SECONDS = 2.0  # after which no further remedy is tried
_TRIED_COLUMNS = 6
_ALMOST_ALL = 0.95  # of the rows or the values
_FIXED = ("delimiter", "timezone")  # options with a few values that are worth trying
_ENUMERATED = (*_FIXED, "time", "series", "pivot", "channels")
_ZONES = ("Europe/Paris", "Europe/London", "America/New_York", "Australia/Sydney")
_RESHAPING = {"pivot", "resample", "layout", "join", "sheet"}  # their rows are other rows
_GIVING_UP = ({"time": False}, {"repeated": "keep"})  # they work by not understanding the times


class _Outcome(NamedTuple):
    remedy: Remedy
    rows: int
    skipped: int
    channels: int


def _values_for(option: str, cause: str, failed: Source) -> list[object]:
    """What is worth trying, where a remedy leaves the value to the user."""
    if option in _FIXED:
        return list(",;\t| " if option == "delimiter" else _ZONES)
    table = pl.DataFrame() if failed.table is None else failed.table
    others = [one for one in table if repr(one.name) not in cause]
    is_time = {one.name: holds_dates(one) or holds_clock(one) for one in table}
    if option == "time":
        return [
            one.name for one in others if is_time[one.name] or roles.fits(roles.CLOCK, one.name)
        ]
    others = [
        one for one in others if not is_time[one.name] and not roles.fits(roles.TIME, one.name)
    ]
    if option == "channels":
        kept = [one.name for one in others if is_mostly_numbers(one, failed)]
        return [kept] if kept and any(repr(name) in cause for name in table.columns) else []
    labels = [one for one in others if not one.dtype.is_nested()]
    labels = [one for one in labels if 1 < one.n_unique() <= len(one) / 2]
    times = table.select(name for name in is_time if is_time[name] or roles.fits(roles.TIME, name))
    if times.width and times.n_unique() > _ALMOST_ALL * len(times):
        labels = [one for one in labels if not is_mostly_numbers(one, failed)]  # they fit by chance
    return [one.name for one in labels]


def _candidates(remedy: Remedy, cause: str, failed: Source) -> Iterator[Keywords]:
    if not (open_ := [name for name, value in remedy.options.items() if value is ...]):
        yield remedy.options
    for value in _values_for(open_[0], cause, failed)[:_TRIED_COLUMNS] if open_ else ():
        yield remedy.options | {open_[0]: value}


def _can_be_tried(remedy: Remedy, has_table: bool = True) -> bool:
    """Some values, such as a format or an encoding, only the user knows."""
    open_ = [name for name, value in remedy.options.items() if value is ...]
    is_known = len(open_) < 2 and set(open_) <= set(_ENUMERATED if has_table else _FIXED)
    return is_known and remedy.options.keys() <= set(OPTIONS) - {"max_bytes"}


class _Trials:
    def __init__(self, files: list[File], options: ReadOptions, read: Read) -> None:
        self._files = files
        self._options = options
        self._read = read
        self._deadline = time.monotonic() + _SECONDS

    @property
    def is_late(self) -> bool:
        return time.monotonic() > self._deadline

    def attempt(self, changes: Keywords) -> Draft | Advice:
        if "missing" in changes and changes["missing"] != []:
            changes = changes | {
                "missing": as_list(self._options.missing) + as_list(changes["missing"])
            }
        try:
            with caught_warnings():
                return self._read(self._files, replace(self._options, **changes))
        except InputError as error:
            return advice_of(error)

    def outcome(self, remedy: Remedy, changes: Keywords, cause: str) -> _Outcome | None:
        """A file may have a second fault. Its remedy is then added, if that is a harmless one."""
        found = self.attempt(changes)
        is_further = (
            isinstance(found, Advice) and found.cause != cause and changes == remedy.options
        )
        for further in found.remedies[:1] if isinstance(found, Advice) and is_further else ():
            options = further.options
            if ... not in options.values() and options.keys().isdisjoint({"repeated", "time"}):
                both = {
                    name: as_list(changes[name]) + as_list(options[name])
                    for name in {"missing"} & changes.keys() & options.keys()
                }
                changes = changes | options | both
                found = self.attempt(changes) if _can_be_tried(further) else found
        if isinstance(found, Advice):
            return None
        rows = sum(one.values.shape[1] for one in found.members)
        skipped = sum(map(len, found.skipped.values()))
        shown = changes | ({"timezone": ...} if remedy.options.get("timezone") is ... else {})
        return _Outcome(Remedy(remedy.purpose, **shown), rows, skipped, len(found.channels))


def _told(outcome: _Outcome, rows: int, is_whole: bool) -> Remedy:
    """The remedy with what it yields."""
    first = "" if is_whole else "the first "
    remedy = outcome.remedy
    if not _RESHAPING.isdisjoint(remedy.options):
        remedy.effect = f"gives {outcome.rows:,} rows of {outcome.channels:,} channels"
        remedy.effect += "" if is_whole else " at the start of the file"
    elif outcome.rows == rows:
        remedy.effect = f"keeps all {first and 'of '}{first}{rows:,} rows"
    else:
        only = "only " if outcome.rows < _ALMOST_ALL * rows else ""
        remedy.effect = f"keeps {only}{outcome.rows:,} of {first}{rows:,} rows"
    return remedy


def _ranked(advice: Advice, trials: _Trials, failed: Source, is_whole: bool) -> Advice:
    cause = advice_of(trials.attempt({})).cause
    tried: list[_Outcome | Remedy] = []
    for remedy in advice.remedies:
        if trials.is_late or not _can_be_tried(remedy, failed.table is not None):
            tried.append(remedy)
            continue
        candidates = (
            one for one in _candidates(remedy, advice.cause, failed) if not trials.is_late
        )
        outcomes = (trials.outcome(remedy, one, cause) for one in candidates)
        tried += [one] if (one := next(filter(None, outcomes), None)) else []
    working = [one for one in tried if isinstance(one, _Outcome)]
    rows = max((one.rows + one.skipped for one in working), default=0)

    def harm(one: _Outcome | Remedy) -> int:
        if isinstance(one, Remedy):
            return 1
        if one.rows < _ALMOST_ALL * rows and _RESHAPING.isdisjoint(one.remedy.options):
            return 3
        return 2 * (one.remedy.options in _GIVING_UP)

    remedies = [
        one if isinstance(one, Remedy) else _told(one, rows, is_whole)
        for one in sorted(tried, key=harm)
    ]
    none_works = "" if tried else " None of the options that might help reads it."
    return Advice(advice.cause + none_works, *remedies)


def _head_of(file: File, folder: str) -> File | None:
    """A copy of a text file's first lines."""
    kind = registry.BY_ENDING.get(registry.ending(file.path), registry.TEXT)
    if not kind.is_text or packing.is_packed(file.path) or file.path.suffix == registry.ZIP:
        return None
    with file.path.open("rb") as whole:
        head = whole.read(_TRIED_BYTES // 2)
    path = Path(folder, file.path.name)
    path.write_bytes(head[: head.rfind(b"\n") + 1])
    return file._replace(path=path)


def _kind_of(cause: object) -> str:
    return re.sub(r"\d[\d,]*", "", str(cause)).partition(": ")[2][:30]


def tried(advice: Advice, files: list[File], failed: Source, read: Read) -> Advice:
    """The advice with only those remedies that work, the best first, each with what it yields.

    `failed` is the file that was read last. Of large files, only the head of that one is tried. If
    the fault is not in there, the advice stays as it is.
    """
    if not advice.remedies or not all(one.path.is_file() for one in files):
        return advice
    sizes = (one.path.stat().st_size * (1 + 9 * packing.is_packed(one.path)) for one in files)
    if sum(sizes) <= _TRIED_BYTES:
        return _ranked(advice, _Trials(files, failed.options, read), failed, is_whole=True)
    with tempfile.TemporaryDirectory() as folder:
        last = next((one for one in files if str(one.path) == failed.label), files[0])
        if head := _head_of(last, folder):
            trials = _Trials([head], failed.options, read)
            again = trials.attempt({})
            if isinstance(again, Advice) and _kind_of(again.cause) == _kind_of(advice.cause):
                return _ranked(advice, trials, failed, is_whole=False)
    return advice
