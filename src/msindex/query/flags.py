"""Options as the command line spells them."""

import csv
import io
import re
from collections.abc import Iterable, Mapping

from msindex.errors import instruction
from msindex.support.aliases import Keywords
from msindex.support.platforms import shell_line

_MODES = {True: "normalize", False: "raw"}
_PLACES = ("start", "end", "after", "before")
_REPEATED = ("missing", "where")  # the flag is given once for each value


def flag_of(name: str) -> str:
    return "-k" if name == "k" else "--" + name.replace("_", "-")


def _joined(parts: Iterable[object]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="").writerow(parts)
    return text.getvalue()


def _value(name: str, value: object) -> str:
    if isinstance(value, Mapping):
        return _joined(f"{key}={_value(name, setting)}" for key, setting in value.items())
    if name == "normalize":
        return _MODES[value] if isinstance(value, bool) else str(value)
    if name == "ignore" and isinstance(value, tuple):
        return ",".join(f"{first}:{stop}" for first, stop in value)
    if name in ("where", "amplitude") and isinstance(value, tuple | list):
        return ":".join("" if end is None else repr(end) for end in value)
    if name in _PLACES and isinstance(value, str) and re.fullmatch(r"\d{4}", value):
        return f"{value}-01-01"  # a whole number would be a row
    if value is False or (isinstance(value, list) and not value):
        return "none"
    return _joined(value) if isinstance(value, list) else str(value)


def _words(name: str, value: object) -> list[str]:
    if name == "normalize" and not isinstance(value, Mapping):
        return [f"--{_value(name, value)}"]
    flag = "--mode" if name == "normalize" else flag_of(name)
    if value is True or value is ...:
        return [flag]
    text = _value(name, value)
    return [f"{flag}={text}"] if text.startswith("-") else [flag, text]


def flags(options: Keywords) -> list[str]:
    """The words for the options that have a value. `ignore` may be a tuple of row ranges."""
    words = []
    for name, value in options.items():
        values = [] if value is None else [value]
        if name in _REPEATED and isinstance(value, list | Mapping) and value != []:
            values = value if isinstance(value, list) else [{k: v} for k, v in value.items()]
        words += [word for one in values for word in _words(name, one)]
    return words


def in_flags(options: Keywords) -> str:
    """A `Wording`."""
    unwanted = [flag_of(name) for name, value in options.items() if value is None]
    return instruction(unwanted, shell_line(flags(options)), options)
