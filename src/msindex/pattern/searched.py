"""How a search compared, as the examples and the options of a pattern."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from msindex.compiled.arrays import Floats
from msindex.engine.measures import NORMALISED
from msindex.pattern.examples import Examples, checked, with_unlike
from msindex.pattern.options import for_channels
from msindex.query import comparing
from msindex.query.comparing import query_energy, with_names
from msindex.query.context import Context
from msindex.query.defaults import LEAST_SIZE, PATTERN
from msindex.query.records import Question
from msindex.query.rows import Sampling, Window
from msindex.support import names
from msindex.support.aliases import Keywords
from msindex.support.warning import warn

_ROOM = 0.9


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
    examples = checked([one[rows] for one in values], channels, Sampling.of(first.snapshot))
    options = for_channels(options, channels, tuple(first.channels))
    return with_unlike(examples, [one[rows] for one in unlike]), options | given


def how_it_was_found(window: Window, given: Keywords, channels: Sequence[str]) -> Keywords:
    """The mode and the weights that found a window, for some of its channels.

    The weights are left out if another mode is `given`, since they belong to the mode.
    """
    context = window._found_by
    kept = kept_options(context)
    own = [name for name in context.channels if names.find_name(name, channels) is not None]
    options = {name: kept[name] for name in ("normalize", "weights") if kept.get(name) is not None}
    if given.get("normalize", options["normalize"]) != options["normalize"]:
        return {}
    return for_channels(options, own, tuple(context.channels)) if own else {}


def comparing_as_found(query: object, question: Question, known: tuple[str, ...]) -> Question:
    """The question with the mode and the weights that found its query, unless it has others."""
    if not isinstance(query, Window):
        return question
    asked = question.comparison.channels
    channels = known if asked is None else [known[at] for at in names.positions(asked, known)]
    return Question.of(how_it_was_found(query, question.given, channels) | question.given)


def _with_room(size: float) -> float:
    """A limit just below a size, since a stretched query's own deviation is a little off."""
    return min(float(f"{_ROOM * size:.2g}"), LEAST_SIZE)


def least_sizes(
    windows: Iterable[tuple[Context, Floats]], channels: Sequence[str]
) -> dict[str, float]:
    """By channel: a least size for a pattern, that lets these windows of its search pass."""
    least = np.full(len(channels), np.inf)
    for context, values in windows:
        least = np.fmin(least, context.sizes(values))
    return {name: _with_room(size) for name, size in zip(channels, least.tolist(), strict=True)}
