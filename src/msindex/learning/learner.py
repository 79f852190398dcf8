"""From known events to a pattern, with notes on what was chosen."""

from collections.abc import Iterator

import numpy as np

from msindex.compiled.arrays import Ints
from msindex.errors import InputError
from msindex.learning import choosing
from msindex.learning.choosing import Choice
from msindex.learning.events import Event, known_events, places_named
from msindex.learning.trials import Search, Trials
from msindex.pattern import WARNING, Pattern
from msindex.pattern.examples import checked, with_unlike
from msindex.pattern.searched import how_it_was_found
from msindex.query.comparing import chosen_channels, with_names
from msindex.query.defaults import PATTERN
from msindex.query.records import Filters, Question
from msindex.query.rows import Sampling, Window
from msindex.results.listing import Listing
from msindex.segments.snapshot import Snapshot
from msindex.series.pieces import UNBROKEN_FROM
from msindex.support.aliases import Keywords
from msindex.support.progress import tracked
from msindex.support.warning import warn
from msindex.typing import Progress

_FEWEST_ROWS = 3
_LOWEST_LIMIT = 0.05  # on the similarity
_NEAR_COPY = 0.9  # a similarity
_COMMON = 0.25  # of the rows: what lies under so many better matches is nothing special
_POOR_F1 = 0.4
_MODES = {
    True: "by shape",
    False: "as they are",
    "center": "at any level",
    "relative": "in percent",
}


def _fault_of(event: Event, snapshot: Snapshot, channels: Ints) -> str | None:
    """Why it cannot be an example."""
    values = event.values(snapshot, channels)
    pauses = snapshot.pieces_of(event.key)[:, UNBROKEN_FROM]
    if not np.isfinite(values).all():
        return "they have missing values"
    if ((event.start < pauses) & (pauses < event.end)).any():
        return "they span a pause"
    return None if np.ptp(values, axis=1).any() else "they are constant"


def _usable(
    events: list[Event], snapshot: Snapshot, channels: Ints
) -> tuple[list[Event], list[str]]:
    """Those that can be examples, and a sentence on each kind of fault."""
    by_fault: dict[str | None, list[Event]] = {}
    for event in events:
        by_fault.setdefault(_fault_of(event, snapshot, channels), []).append(event)
    usable = by_fault.pop(None, [])
    return usable, [
        f"Left out because {why}: {places_named(some)}." for why, some in by_fault.items()
    ]


def _given_options(
    events: object, question: Question, is_complete: bool, snapshot: Snapshot
) -> tuple[Ints, Keywords]:
    """The channels and the options that are not to be chosen. Matches bring their own."""
    known = snapshot.settings.channels
    given = with_names(question, known).given
    given = {name: given[name] for name in PATTERN.options if name in given}
    first = events[0] if isinstance(events, Listing | list | tuple) and len(events) else None
    usual = first._found_by.channels if isinstance(first, Window) else None
    channels = chosen_channels(given.pop("channels", usual), known)
    if not is_complete and isinstance(first, Window):
        return channels, how_it_was_found(first, given, [known[at] for at in channels]) | given
    if not is_complete and not snapshot.settings.normalize:
        return channels, {"normalize": False} | given
    return channels, given


def _similarity_limit(score: float | None) -> float:
    if score is None:  # only near copies of an example are any evidence then
        return _NEAR_COPY
    return max(round(1 - float(f"{max(score, 1e-6):.3g}"), 9), _LOWEST_LIMIT)


def _doubt(trials: Trials, choice: Choice, is_complete: bool, rows: int) -> str | None:
    """Why the events seem not to be alike."""
    ranking = choice.trial.ranking()
    places = np.flatnonzero(ranking.is_right)
    if choice.limit is None or 2 * len(places) < len(trials.events):
        return f"only {len(places):,} of {len(trials.events):,} are matched by another"
    if is_complete:
        within = ranking.scores <= choice.limit
        f1 = 2 * (within & ranking.is_right).sum() / (within.sum() + len(trials.events))
        return f"even on themselves, F1 is only {f1:.2f}" if f1 < _POOR_F1 else None
    middle = int(places[len(places) // 2])
    similarity = 1 - ranking.scores[middle]
    is_common = middle * np.median([one.length for one in trials.events]) > _COMMON * rows
    if similarity < _LOWEST_LIMIT or (is_common and similarity < _NEAR_COPY):
        return f"they match each other no better than {middle:,} other windows do"
    return None


def _on_the_way(options: Keywords, given: Keywords, is_complete: bool) -> Iterator[str]:
    mode = options.get("normalize", True)
    why = "That found the events best." if is_complete else "A few events cannot show a better way."
    if "normalize" not in given:
        yield f"Windows are compared {_MODES[mode]}. {why}"
    if "amplitude" in options.keys() - given.keys():
        yield "A match must be about as large as its example, since the events are."
    if "weights" in options.keys() - given.keys():
        yield "The channels are weighed so that each counts alike."
    if "stretch" in options.keys() - given.keys():
        yield "An event may run slower or faster than its example. That found more of them."


def _notes(trials: Trials, choice: Choice, given: Keywords, is_complete: bool) -> Iterator[str]:
    trial = choice.trial
    yield f"{len(trial.examples):,} of the {len(trials.events):,} events are its examples."
    others = [one for at, one in enumerate(trials.windows) if at < len(trials.values.values)]
    if dropped := [one for at, one in enumerate(others) if at not in trial.examples]:
        yield f"Left out as examples, since the others did better alone: {places_named(dropped)}."
    yield from _on_the_way(trial.options, given, is_complete)
    if "min_similarity" not in given and choice.limit is not None:
        why = (
            "gave about the best F1 on these events"
            if is_complete
            else "follows from how the events match each other, and how many other windows do"
        )
        yield f"The limit of {_similarity_limit(choice.limit):g} {why}."
    yield "Figures on these same events flatter it. Evaluate it on a later period."


def learned(
    snapshot: Snapshot,
    events: object,
    unlike: object,
    question: Question,
    is_complete: bool,
    kept: Keywords,
    search: Search,
    threads: int,
    progress: Progress | None,
) -> Pattern:
    """`kept` are the pattern's options that are no part of a question."""
    channels, given = _given_options(events, question, is_complete, snapshot)
    given |= kept
    known = known_events(events, "events", snapshot, question.filters, _FEWEST_ROWS)
    usable, faults = _usable(known, snapshot, channels)
    counters = known_events(unlike, "unlike", snapshot, Filters(), _FEWEST_ROWS)
    counters, more = _usable(counters, snapshot, channels)
    if len(usable) < 2:
        count = f"{len(usable)} usable event{'s' * (len(usable) != 1)}"
        cause = f"There is {count} within the filters, and learning needs at least two."
        raise InputError(" ".join([cause.replace("is 0", "are 0"), *faults]))
    windows = [usable[at] for at in choosing.candidates(len(usable), is_complete)]
    labels = [snapshot.settings.channels[at] for at in channels]
    values = checked(
        (one.values(snapshot, channels) for one in windows), labels, Sampling.of(snapshot)
    )
    values = with_unlike(values, (one.values(snapshot, channels) for one in counters))
    trials = Trials(known if is_complete else usable, windows + counters, values, search, threads)
    searches = choosing.expected_searches(len(windows), len(counters), is_complete)
    with tracked(progress, "Learning", lambda: searches):
        choice = (choosing.from_all if is_complete else choosing.from_some)(trials, given)
    warnings = faults + more
    if doubt := _doubt(trials, choice, is_complete, int(snapshot.lengths.sum())):
        warnings.append(
            f"The events are not alike: {doubt}. Check their rows, pick the channels that "
            "show them, or learn each kind apart."
        )
    for warning in warnings:
        warn(warning)
    options = {"min_similarity": _similarity_limit(choice.limit)} | choice.trial.options
    options["notes"] = [
        *(WARNING + one for one in warnings),
        *_notes(trials, choice, given, is_complete),
    ]
    examples = values._replace(values=[values.values[at] for at in choice.trial.examples])
    return Pattern._made(examples, options)
