"""The matches that notes look into."""

from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import Floats
from msindex.query.context import Context
from msindex.query.outcome import Outcome
from msindex.support import names

_EXAMINED = 100  # of the first matches, and as many again from all over the answer


class Examined(NamedTuple):
    number: int  # from 1
    context: Context
    rank: int
    values: Floats
    is_typical: bool  # it is among those that are spread evenly over the answer


def sample_of(outcome: Outcome) -> list[Examined]:
    picks = outcome.picks
    assert picks is not None
    count = min(len(picks), _EXAMINED)
    typical = set(np.linspace(0, len(picks) - 1, count).round().astype(int).tolist())
    sample = []
    for at in sorted(typical.union(range(count))):
        _, rank, length, example = picks[at].item()
        context = outcome.contexts[example]
        sample.append(Examined(at + 1, context, rank, context.window(rank, length), at in typical))
    return sample


def numbered(numbers: list[int], noun: str = "Match") -> str:
    plural = "es" if noun.endswith("ch") else "s"
    return f"{noun}{plural * (len(numbers) > 1)} {names.listing(numbers, 5)}"
