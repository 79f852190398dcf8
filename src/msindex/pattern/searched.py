"""How a search compared, as the examples and the options of a pattern."""

import math
from collections.abc import Sequence

import numpy as np

from msindex.compiled.arrays import Floats
from msindex.engine.measures import NORMALISED
from msindex.listing import FoundWindow
from msindex.pattern.examples import Examples, checked, with_unlike
from msindex.pattern.options import for_channels
from msindex.query.comparing import BALANCED, SPELLED, query_energy
from msindex.query.context import Context
from msindex.query.rows import step_in
from msindex.series import names
from msindex.support.aliases import Keywords
from msindex.support.warning import warn


def _by_channel(context: Context, values: list) -> object:
    """One value if it is the same for all channels, and else a dict."""
    is_common = all(one == values[0] for one in values)
    return values[0] if is_common else dict(zip(context.channels, values, strict=True))


def _weights(context: Context) -> object:
    """The balanced weight of a constant channel comes from the data, so a pattern needs numbers."""
    slots = context.prepared.slots
    is_flat = (slots["spread"] == 0) & (slots["measure"] != NORMALISED)
    if context.asked.is_balanced and (context.example is not None or not is_flat.any()):
        return BALANCED
    weights = slots["weight"].tolist()
    return None if set(weights) == {1.0} else dict(zip(context.channels, weights, strict=True))


def comparing_of(context: Context) -> Keywords:
    """The options that say how it compared. Those that it did without are None."""
    request = context.request
    amplitudes = None if request.amplitudes is None else request.amplitudes.tolist()
    modes = [SPELLED[measure] for measure in context.prepared.slots["measure"].tolist()]
    limits = [(low, None if high == math.inf else high) for low, high in amplitudes or ()]
    return {
        "normalize": _by_channel(context, modes),
        "weights": _weights(context),
        "warp": request.warp or None,
        "stretch": context.asked.stretch,
        "where": context.asked.where,
        "amplitude": _by_channel(context, limits) if limits else None,
    }


def _min_similarity(contexts: Sequence[Context]) -> float | None:
    """That of the limit, which keeps every match."""
    asked = contexts[0].asked
    energies = [query_energy(context.prepared) for context in contexts]
    if asked.max_distance is None or asked.max_distance == math.inf or not all(energies):
        return asked.min_similarity
    similarities = [1 - asked.max_distance**2 / (2 * energy) for energy in energies]
    least = max(min(similarities), asked.min_similarity or 0.0)
    if not least or max(similarities) > least + 1e-9:
        warn(
            f"No one similarity means the same as max_distance={asked.max_distance:g} here, so the "
            "pattern finds more than the search did. Give to_pattern a min_similarity."
        )
    return least or None


def parts_of(
    contexts: Sequence[Context], window: Floats | None, given: Keywords
) -> tuple[Examples, Keywords]:
    """The search of some contexts; or that for one `window`, in the same way.

    The `given` options override.
    """
    first = contexts[0]
    values = [context.query_with_gaps for context in contexts]
    unlike = list(first.asked.unlike)
    if window is not None:
        gaps = np.isnan(values[0]) if window.shape == values[0].shape else False
        values = [np.where(gaps, np.nan, window)]
        unlike = []
    options = comparing_of(first) | {"overlap": first.asked.overlap}
    options |= {"name": first.asked.name} if first.asked.name else {}
    if "min_similarity" not in given:
        options["min_similarity"] = _min_similarity(contexts)
    given = dict(given)
    chosen = given.pop("channels", None)
    rows = names.positions(first.channels if chosen is None else chosen, first.channels)
    channels = [first.channels[at] for at in rows]
    step = step_in(first.snapshot)
    examples = checked([one[rows] for one in values], channels, step if step.size else None)
    options = for_channels(options, channels, tuple(first.channels))
    return with_unlike(examples, [one[rows] for one in unlike]), options | given


def warn_of_what_is_forgotten(examples: Sequence[object], options: Keywords) -> None:
    """If the first example was found by comparing in a way that the options leave out."""
    if not examples or not isinstance(found := examples[0], FoundWindow):
        return
    used = comparing_of(found._context)
    mode = options["normalize"]
    is_other_mode = mode is not None and not np.array_equal(mode, used["normalize"])
    if is_other_mode or len(found._context.channels) == 1:
        used["weights"] = None  # they are for another mode, or change no similarity
    if used["normalize"] is True:
        used["normalize"] = None
    forgotten = [name for name in used if used[name] is not None and options[name] is None]
    if forgotten:
        warn(
            f"The examples were found with options that this pattern leaves out: "
            f"{', '.join(forgotten)}. To compare in the same way, call to_pattern() on them."
        )
