"""What `msindex info` says of files, also of those that a search would refuse."""

import warnings
from dataclasses import replace

import msindex
from msindex.errors import InputError, advice_of
from msindex.query.flags import in_flags
from msindex.readers.options import WARNING
from msindex.series.collection import Collection
from msindex.support.aliases import Keywords

_MOST_REMEDIES = 4  # that are tried one on top of another
_KEEP_ALL = {"repeated": "keep"}


def _remedy(error: InputError, given: Keywords) -> Keywords | None:
    """The likeliest new options that need no value from the user."""
    whole = [
        one.options
        for one in advice_of(error).remedies
        if one.options.keys().isdisjoint(given) and ... not in one.options.values()
    ]
    return _KEEP_ALL if _KEEP_ALL in whole and "pivot" not in given else next(iter(whole), None)


def _read(source: list[str], reading: Keywords) -> Collection:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # they are among the notes
        return msindex.read(source, progress=True, **reading)


def _print(found: Collection, *more: str) -> None:
    notes = [advice_of(note).worded(in_flags) for note in (*found._dataset.notes, *more)]
    print(Collection(replace(found._dataset, notes=notes)).info())


def describe_files(source: list[str], reading: Keywords) -> None:
    """A refused file is described with its likeliest remedies. The refusal is then raised, unless
    only its times repeat, so that nothing had to be guessed."""
    first = None
    tried: Keywords = {}
    while True:
        try:
            found = _read(source, reading | tried)
            break
        except InputError as error:
            first = first or error
            if len(tried) >= _MOST_REMEDIES or not (remedy := _remedy(error, reading | tried)):
                raise first from first.__cause__
            tried |= remedy
    if first is None:
        _print(found)
    elif tried.keys() == {"repeated"}:
        _print(found, advice_of(first).after(f"{WARNING}A search refuses this. "))
    else:
        options = in_flags(tried)
        _print(found, f"{WARNING}It is refused as it is. To read it as above, {options}.")
        raise first
