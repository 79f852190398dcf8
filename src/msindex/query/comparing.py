"""How windows are compared: the modes, the weights, and the samples that are ignored."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TypeVar

import numpy as np

from msindex.compiled.arrays import Flags, Floats, Ints
from msindex.engine.measures import CENTRED, NORMALISED, RAW, RELATIVE, keeps_units
from msindex.engine.prepared import Prepared
from msindex.errors import InputError, Remedy, refusal
from msindex.query.records import Question, Settled
from msindex.readers.arrays import real_array
from msindex.segments.snapshot import Snapshot
from msindex.support import names
from msindex.support.aliases import Keywords
from msindex.typing import ByChannel, Channel, Channels, Mask, Mode, Normalize, Weights

_ROUNDING = 2.0**-50  # of a similarity

_Value = TypeVar("_Value")

BALANCED = "balanced"
MODES = {"raw": RAW, "center": CENTRED, "relative": RELATIVE, "normalize": NORMALISED}
SPELLED: dict[int, Mode] = {RAW: False, CENTRED: "center", RELATIVE: "relative", NORMALISED: True}


def as_options(channels: Ints, measures: Ints, weights: Floats) -> Keywords:
    """The options of a search that compares as discovery has."""
    modes = dict(zip(channels.tolist(), (SPELLED[one] for one in measures.tolist()), strict=True))
    return {"normalize": modes, "weights": Settled(weights)}


def chosen_channels(channels: Channels | None, known: tuple[str, ...]) -> Ints:
    if channels is None:
        return np.arange(len(known), dtype=np.int64)
    if type(channels) is list and set(map(type, channels)) == {int}:
        is_inside = min(channels) >= 0 and max(channels) < len(known)
        if is_inside and len(set(channels)) == len(channels):
            return np.array(channels, np.int64)  # the usual case, in a quarter of the time
    return np.array(names.positions(channels, known), np.int64)


def by_channel(
    option: str, given: ByChannel[_Value], channels: Ints, known: tuple[str, ...]
) -> dict[int, _Value]:
    """A dict by channel as one by slot. Each of its channels must be queried."""
    slots = {channel: slot for slot, channel in enumerate(channels.tolist())}
    positions = names.positions(list(given), known)
    if unused := [known[at] for at in positions if at not in slots]:
        raise InputError(f"There is {option} for {names.listing(unused)}, which is not queried.")
    return {slots[at]: value for at, value in zip(positions, given.values(), strict=True)}


def with_names(question: Question, known: Sequence[str]) -> Question:
    """The question with the data's names as the keys of its options by channel.

    A pickled answer lacks the channels that were not compared, and then has the names already.
    """

    def name_of(key: Channel) -> Channel:
        at = names.find_name(key, known) if isinstance(key, str) else None
        is_known = at is not None or str(key).lstrip("-").isdecimal()
        return known[names.positions(key, known)[0]] if is_known else key

    by_label = {name: one for name, one in question.given.items() if isinstance(one, Mapping)}
    by_label.pop("starts", None)
    return question.but(
        **{name: {name_of(key): one[key] for key in one} for name, one in by_label.items()}
    )


def _measure(mode: object) -> int:
    if isinstance(mode, str) and mode in ("center", "relative"):
        return MODES[mode]
    if isinstance(mode, bool | np.bool_ | Real) and mode in (0, 1):
        return NORMALISED if mode else RAW
    raise InputError(
        f"Unknown mode {mode!r}. normalize must be True or False, 'center' or 'relative', or a "
        "dict of those by channel."
    )


def chosen_measures(normalize: Normalize | None, channels: Ints, snapshot: Snapshot) -> Ints | int:
    """One for all slots, or one for each. A dict may name channels that are not queried."""
    usual = NORMALISED if snapshot.settings.normalize else RAW
    if not isinstance(normalize, Mapping):
        return usual if normalize is None else _measure(normalize)
    measures = np.full(len(snapshot.settings.channels), usual)
    if normalize:
        positions = names.positions(list(normalize), snapshot.settings.channels)
        measures[positions] = [_measure(mode) for mode in normalize.values()]
    return measures[channels]


def modes_with(
    measures: Ints | int, channels: list[str], changed: list[str], mode: Mode
) -> Normalize:
    """The option `normalize` that gives some of the channels another mode."""
    if len(changed) == len(channels):
        return mode
    pairs = zip(channels, np.broadcast_to(measures, len(channels)).tolist(), strict=True)
    kept = {name: SPELLED[measure] for name, measure in pairs if name not in changed}
    return kept | dict.fromkeys(changed, mode)


def ignored_samples(ignore: Mask, query: Floats) -> Flags | None:
    """A mask like the query, or None if every sample counts."""
    if isinstance(ignore, str) and ignore == "missing":
        mask = ~np.isfinite(query)
    else:
        try:
            mask = np.asarray(ignore)
        except ValueError:  # rows of several lengths
            mask = np.empty(0)
        if mask.dtype != bool:
            raise InputError(
                "ignore must be 'missing', or an array of True and False with True for each sample "
                f"that does not count. It is {names.printable(ignore)[:60]}."
            )
        if mask.shape not in (query.shape, query.shape[1:]):
            raise InputError(
                f"ignore has shape {mask.shape}, but needs {query.shape[1:]} or {query.shape}."
            )
    if mask.all():
        raise InputError("ignore hides every sample of the query. Leave some that count.")
    return np.broadcast_to(mask, query.shape).copy() if mask.any() else None


def given_weights(weights: object, channels: Ints, known: tuple[str, ...]) -> Floats:
    if isinstance(weights, Settled):
        return weights.values
    if isinstance(weights, Mapping):
        given = by_channel("a weight", weights, channels, known)
        weights = [given.get(slot, 1.0) for slot in range(len(channels))]
    if isinstance(weights, str):
        raise InputError(f"weights must be numbers or {BALANCED!r}, not {weights!r}.")
    array = np.atleast_1d(real_array(weights, "weights")).astype(np.float64)
    if array.shape != channels.shape:
        raise InputError(
            f"Give {len(channels)} weights, one per queried channel, not {array.size}."
        )
    if not (np.isfinite(array) & (array >= 0)).all():
        raise InputError(f"A weight cannot be negative, NaN or infinite: got {array.tolist()}.")
    if not array.any():
        raise InputError("All weights are zero. Give at least one channel a positive weight.")
    if array.max() > 1e100 or array[array > 0].min() < 1e-100:
        raise InputError("Weights must be 0 or between 1e-100 and 1e100. Rescale them.")
    return array


def is_balanced(weights: object) -> bool:
    return isinstance(weights, str) and weights == BALANCED


def weights_unless_balanced(
    weights: Weights | Settled | None, channels: Ints, known: tuple[str, ...]
) -> Floats | None:
    if is_balanced(weights):
        return None
    return np.ones(len(channels)) if weights is None else given_weights(weights, channels, known)


def _variance_in_the_data(snapshot: Snapshot, channel: int, measure: int) -> float:
    """A channel's variance, in the units of a transformed window."""
    if measure == NORMALISED:
        return 1.0
    mean, variance = snapshot.moments(channel)
    return variance if keeps_units(measure) else variance / mean / mean if mean else 0.0


def balanced_weights(prepared: Prepared, snapshot: Snapshot) -> Floats:
    """1 over the variance of each channel's transformed query, or else of its data; or else 1."""
    slots = prepared.slots
    variances = slots["spread"] ** 2 / np.maximum(prepared.length - slots["ignored"], 1)
    variances[slots["measure"] == NORMALISED] = 1.0
    for at in np.flatnonzero(slots["spread"] == 0):
        variances[at] = _variance_in_the_data(snapshot, slots[at].channel, slots[at].measure) or 1.0
    return 1 / np.clip(variances, 1e-300, 1e300)


def query_energy(prepared: Prepared) -> float:
    """The weighted squared deviations of the transformed query from its mean."""
    return float(prepared.slots["weight"] @ prepared.slots["spread"] ** 2)


def similarities(distance: Floats | float, prepared: Prepared) -> Floats | float:
    energy = query_energy(prepared)
    return np.maximum(1 - np.square(distance) / 2 / energy, 0.0) if energy else distance * math.nan


def distance_for(min_similarity: float, prepared: Prepared) -> float:
    """The greatest with this similarity, so that a reported similarity returns its match."""
    if not (energy := query_energy(prepared)):
        raise refusal(
            "A constant query has no similarity, only distances.",
            Remedy("For the nearest matches", min_similarity=None, k=10),
        )
    return math.sqrt(2 * energy * (1 - float(min_similarity) + _ROUNDING))
