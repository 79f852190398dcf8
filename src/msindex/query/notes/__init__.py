"""Plain sentences about what may mislead in an answer, each with its remedies."""

from msindex.errors import Advice
from msindex.query.notes import asking, missing, sizes
from msindex.query.notes.sample import sample_of
from msindex.query.outcome import Outcome
from msindex.support.names import printable


def notes_on(outcome: Outcome) -> list[Advice]:
    """The notes on an answer. They are worked out once, when they are first read."""
    if outcome.notes is None:
        sample = sample_of(outcome)
        notes = [
            *asking.notes(outcome),
            *sizes.notes(outcome, sample),
            *missing.notes(outcome),
        ]
        outcome.notes = list(dict.fromkeys(note.edited(printable) for note in notes))
    return outcome.notes
