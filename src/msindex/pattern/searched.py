"""How a search compared, as the examples and the options of a pattern."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from msindex.compiled.arrays import Floats
from msindex.engine.measures import NORMALISED
from msindex.pattern.examples import Examples, checked, with_unlike
from msindex.pattern.options import for_channels
from msindex.query import comparing
from msindex.query.comparing import query_energy, with_names
from msindex.query.context import Context
from msindex.query.defaults import PATTERN
from msindex.query.rows import step_in
from msindex.support import names
from msindex.support.aliases import Keywords
from msindex.support.warning import warn


def kept_options(context: Context) -> Keywords:
    """Those of a search's options that a pattern has, with channels by name."""
    settings = context.snapshot.settings
    given = with_names(context.question, settings.channels).given
    options = {
        name: given[name] for name in PATTERN.options if name in given and name != "channels"
    }
    mode = options.setdefault("normalize", settings.normalize)
    if isinstance(mode, Mapping):
        modes = {name: mode.get(name, settings.normalize) for name in context.channels}
        options["normalize"] = modes if len(set(modes.values())) > 1 else modes[context.channels[0]]
    if options.get("weights") is not None and not _stays_balanced(context):
        weights = dict(
            zip(context.channels, context.prepared.slots["weight"].tolist(), strict=True)
        )
        options["weights"] = None if set(weights.values()) == {1.0} else weights
    return options


def _stays_balanced(context: Context) -> bool:
    """The balanced weight of a constant channel comes from the data, so a pattern needs numbers."""
    slots = context.prepared.slots
    is_flat = (slots["spread"] == 0) & (slots["measure"] != NORMALISED)
    is_balanced = comparing.is_balanced(context.question.comparison.weights)
    return is_balanced and (context.example is not None or not is_flat.any())


def _min_similarity(contexts: Sequence[Context]) -> float | None:
    """That of the limit, which keeps every match."""
    asked = contexts[0].question.selection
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
    unlike = list(first.unlike)
    if window is not None:
        gaps = np.isnan(values[0]) if window.shape == values[0].shape else False
        values = [np.where(gaps, np.nan, window)]
        unlike = []
    options = kept_options(first) | {"name": first.pattern_name or "pattern"}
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


def warn_of_what_is_forgotten(examples: Sequence[Any], options: Keywords) -> None:
    """If the first example was found by comparing in a way that the options leave out."""
    if not examples or not hasattr(found := examples[0], "distance") or not hasattr(found, "_key"):
        return
    used = kept_options(found._context) | {"min_similarity": None, "overlap": None}
    mode = options.get("normalize")
    is_other_mode = mode is not None and mode != used["normalize"]
    if is_other_mode or len(found._context.channels) == 1:
        used["weights"] = None  # they are for another mode, or change no similarity
    if used["normalize"] is True:
        used["normalize"] = None
    forgotten = [name for name in used if used[name] is not None and name not in options]
    if forgotten:
        warn(
            f"The examples were found with options that this pattern leaves out: "
            f"{', '.join(forgotten)}. To compare in the same way, call to_pattern() on them."
        )
