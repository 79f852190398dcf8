"""A pattern's options as plain values, which mean the same for any index and in a file."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from msindex.compiled.arrays import Floats
from msindex.errors import InputError, Remedy, refusal
from msindex.pattern.examples import Examples, as_channel
from msindex.query.arguments import is_number, labelled
from msindex.query.comparing import is_balanced
from msindex.query.defaults import LEAST_SIZE
from msindex.support import names
from msindex.support.aliases import Json, Keywords
from msindex.typing import Channel, Channels, Mode

_OF_QUERIED = ("normalize", "weights", "amplitude")  # as dicts, they are about the examples' rows
_ENDLESS = 1e308  # JSON has no infinity, and a range takes this for it


def _plain(value: Any) -> Json:
    value = labelled(value)
    if isinstance(value, Mapping):
        return {as_channel(key): _plain(setting) for key, setting in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, tuple | list):
        return [_plain(part) for part in value]
    if is_number(value) and not isinstance(value, int):
        return math.copysign(_ENDLESS, value) if math.isinf(value) else float(value)
    return value


def _keyed_like_examples(option: str, given: dict, examples: Examples) -> dict:
    """An option by channel, keyed as the examples' channels are, where a key is one of those."""
    references = examples.references
    found = {}
    for key, value in given.items():
        if (at := names.find_name(str(key), [str(channel) for channel in references])) is not None:
            key = references[at]
        elif option in _OF_QUERIED and not (
            isinstance(key, str) and isinstance(references[0], str)
        ):
            raise refusal(
                f"{option} is for channel {key!r}, and a pattern cannot tell which of its "
                f"channels, {names.listing(references)}, that is.",
                Remedy("To name the examples' rows", channels=...),
            )
        if key in found:
            raise InputError(f"{option} names the channel {key!r} twice.")
        found[key] = value
    return found


def by_pattern_channel(options: Keywords, examples: Examples) -> Keywords:
    plain = {name: _plain(value) for name, value in options.items()}
    references = examples.references
    if (
        examples.channels
        and np.ndim(plain.get("weights", 0)) == 1
        and len(plain["weights"]) == len(references)
    ):
        plain["weights"] = dict(zip(references, plain["weights"], strict=True))
    for name, value in plain.items():
        if isinstance(value, dict):
            plain[name] = _keyed_like_examples(name, value, examples)
    if isinstance(plain["normalize"], dict):  # a search would give the others the index's mode
        plain["normalize"] = dict.fromkeys(references, True) | plain["normalize"]
    return plain


def for_channels(options: Keywords, channels: Channels, known: tuple[str, ...]) -> Keywords:
    """The options for a search of only some of the pattern's channels."""
    queried = names.positions(channels, known)

    def is_queried(key: Channel) -> bool:
        return (key if isinstance(key, int) else names.find_name(key, known)) in queried

    return {
        name: {key: setting for key, setting in value.items() if is_queried(key)}
        if name in _OF_QUERIED and isinstance(value, dict)
        else value
        for name, value in options.items()
    }


def with_least_size(
    options: Keywords, examples: Examples, lowered: Mapping[str, float]
) -> Keywords:
    """The options, with a least size for each channel that compares shapes and has no `amplitude`.

    A shape alone would take a sensor's smallest tick for the largest event.
    """
    given = options.get("amplitude")
    if given is not None and not isinstance(given, dict):
        return options | {"amplitude": given or None}
    mode = options["normalize"]
    shaped = [
        one
        for one in examples.references
        if (mode[one] if isinstance(mode, dict) else mode) in (True, 1)
    ]
    sizes = {one: [lowered.get(str(one), LEAST_SIZE), None] for one in shaped} | (given or {})
    is_common = len(sizes) == len(examples.references) and len(set(map(repr, sizes.values()))) == 1
    return options | {"amplitude": next(iter(sizes.values())) if is_common else sizes or None}


def with_fixed_weights(options: Keywords, examples: Examples) -> Keywords:
    """The options, with numbers for balanced weights if an example is constant on a channel.

    That channel's weight would otherwise come from whatever data is searched.
    """
    if not is_balanced(options.get("weights")):
        return options
    mode = options["normalize"]
    modes = [mode[one] if isinstance(mode, dict) else mode for one in examples.references]
    variances = transformed_variances([*examples.values, *examples.unlike], modes)
    if variances.all():
        return options
    usual = [row[row > 0].mean() if row.any() else 1.0 for row in variances.T]
    weights = [float(np.clip(1 / one, 1e-100, 1e100)) for one in usual]
    return options | {"weights": dict(zip(examples.references, weights, strict=True))}


def transformed_variances(examples: Sequence[Floats], modes: Sequence[Mode]) -> Floats:
    """By example and channel: the variance of the values as they are compared."""

    def variance(row: Floats, mode: Mode) -> float:
        row = row[np.isfinite(row)]
        if mode in (True, 1) or not len(row):
            return float(mode in (True, 1))
        is_relative = mode == "relative" and row.mean() > 0
        return float((row - row[0]).var() / (row.mean() ** 2 if is_relative else 1))

    return np.array([list(map(variance, values, modes)) for values in examples])
