"""The errors that callers can catch, and the advice that errors, warnings and notes carry."""

from collections.abc import Callable
from typing import Any

BUILD_OPTIONS = ("fill", "max_gap")  # an index keeps them, so a search of it cannot change them

# What taking apart a stored file raises if its content is not as it should be
MALFORMED = (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError)


class InputError(ValueError):
    """The data, the query or an option cannot be used. The message names the cause and a remedy.

    Examples
    --------
    >>> msindex.search([1, 4, 2], [1, 4], k=0)
    Traceback (most recent call last):
    msindex.errors.InputError: k must be a whole number from 1, not 0.
    """


class StorageError(Exception):
    """A stored file is damaged or was written by a newer release, or a cluster is out of reach.

    Examples
    --------
    >>> msindex.build([1, 4, 2]).save("pump.msindex")
    >>> _ = Path("pump.msindex/manifest.json").write_text("{")
    >>> msindex.open("pump.msindex")
    Traceback (most recent call last):
    msindex.errors.StorageError: ...
    """


class Remedy:
    """Options that serve a `purpose`, which is worded like "To keep their order".

    A value of None means leaving the option out, and `...` a value that only the user knows.
    """

    def __init__(self, purpose: str, **options: object) -> None:
        self.purpose = purpose
        self.options = options
        self.effect = ""  # once it is tried: such as "keeps all 20 rows"


class Change(Remedy):
    """One that asks for another value of an option that may have been given."""


Wording = Callable[[dict[str, Any]], str]  # from a remedy's options to what the user should do


def instruction(unwanted: list[str], given: str, options: dict[str, Any]) -> str:
    """What to leave out and what to give, from a front end's spelling of each."""
    verb = "build with" if options.keys() <= set(BUILD_OPTIONS) else "give"
    steps = [f"leave out {' and '.join(unwanted)}"] if unwanted else []
    return ", and ".join(steps + ([f"{verb} {given}"] if given else []))


def in_python(options: dict[str, Any]) -> str:
    unwanted = [name for name, value in options.items() if value is None and name != "k"]
    given = [
        f"{name}={'' if value is ... else repr(value)}"
        for name, value in options.items()
        if name not in unwanted
    ]
    return instruction(unwanted, " and ".join(given), options)


class Advice(str):
    """A cause and its remedies. As text it speaks of Python; other front ends use `worded`."""

    cause: str
    remedies: tuple[Remedy, ...]

    def __new__(cls, cause: str, *remedies: Remedy) -> "Advice":
        if isinstance(cause, Advice):
            return cls(cause.cause, *cause.remedies, *remedies)
        advice = super().__new__(cls, _sentences(cause, remedies, in_python))
        advice.cause = cause
        advice.remedies = remedies
        return advice

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Advice, (self.cause, *self.remedies)

    def worded(self, wording: Wording) -> str:
        return _sentences(self.cause, self.remedies, wording)

    def edited(self, edit: Callable[[str], str]) -> "Advice":
        """The advice with another cause, and the same remedies."""
        return Advice(edit(self.cause), *self.remedies)

    def led_by(self, remedy: Remedy) -> "Advice":
        """The advice with a likelier remedy first, in place of any for the same options."""
        others = (one for one in self.remedies if one.options.keys() != remedy.options.keys())
        return Advice(self.cause, remedy, *others)

    def after(self, prefix: str) -> "Advice":
        return self.edited(lambda cause: prefix + cause)

    @property
    def options(self) -> set[str]:
        return {name for remedy in self.remedies for name in remedy.options}


def _sentences(cause: str, remedies: tuple[Remedy, ...], wording: Wording) -> str:
    def sentence(remedy: Remedy) -> str:
        effect = remedy.effect and f", which {remedy.effect}"
        return f"{remedy.purpose}, {wording(remedy.options)}{effect}."

    return " ".join([cause, *map(sentence, remedies)])


def refusal(cause: str, *remedies: Remedy) -> InputError:
    return InputError(Advice(cause, *remedies))


def advice_of(message: object) -> Advice:
    """The advice in an error, a warning or a note. Plain text has no remedies."""
    if isinstance(message, BaseException) and len(message.args) == 1:
        message = message.args[0]
    return message if isinstance(message, Advice) else Advice(str(message))
