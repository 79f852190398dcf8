"""What discords and the matrix profile have in common: how they are asked, and their results."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import Flags, Floats, Ints, Records
from msindex.discovery.corpus import Corpus, gathered
from msindex.discovery.kernels.contenders import NO_MATCH, Nearest
from msindex.discovery.kernels.windows import ANYWHERE, OTHER_SERIES, OWN_SERIES, PAST
from msindex.engine.request import Candidate
from msindex.errors import InputError
from msindex.query import comparing
from msindex.query.comparing import chosen_channels
from msindex.query.context import Context
from msindex.query.defaults import FILTERS
from msindex.query.marked import Marked, rows_in
from msindex.query.records import Filters, Question
from msindex.query.requests import prepare
from msindex.segments.snapshot import Snapshot
from msindex.series.pieces import START_BITS
from msindex.support import names
from msindex.typing import Length

SOURCES = {"own": OWN_SERIES, "others": OTHER_SERIES}
SOURCES_WITH_PAST = SOURCES | {"past": PAST}
NO_RANK = -1


def _source_of_matches(against: object, sources: dict[str, int]) -> tuple[list[Filters], int]:
    if isinstance(against, Mapping):
        for name in against.keys() - set(FILTERS):
            raise names.unknown("filter", name, FILTERS)
        return [Question.of(against).filters], ANYWHERE
    if against is None:
        return [], ANYWHERE
    if not (isinstance(against, str) and against in sources):
        raise InputError(
            f"against must be {', '.join(map(repr, sources))}, or a dict of filters such as "
            f"{{'before': 5000}}, not {against!r}."
        )
    return [], sources[against]


def balanced(corpus: Corpus, counts: Flags) -> Floats:
    """1 over the mean variance of each channel's transformed windows."""
    count = int(counts.sum()) * corpus.length
    variances = np.array(
        [(np.square(norms[counts]) / count).sum() for norms in corpus.windows.norms]
    )
    return 1 / np.where(variances > 0, variances.clip(1e-300, 1e300), 1.0)


class Compared(NamedTuple):
    """The windows that count, and those that can be their matches."""

    snapshot: Snapshot
    channels: Ints
    corpus: Corpus
    counts: Flags
    matches: Flags  # the very same array, unless other filters chose them
    among: int

    def context_at(self, position: int) -> Context:
        """That of a search for one of the windows."""
        corpus = self.corpus
        windows = corpus.windows
        question = Question.of(
            comparing.as_options(self.channels, windows.measures, windows.weights)
        )
        key, row = divmod(int(corpus.ranks_at(position)), 1 << START_BITS)
        marked = Marked(key, row, corpus.length, None)
        return prepare(self.snapshot, corpus.rows_at(position), self.channels, question, marked)

    def neighbours_of(self, positions: Ints, nearest: Nearest) -> Records:
        """Some windows' nearest matches. Where there is none, the rank is NO_RANK."""
        places = nearest.neighbours[positions]
        neighbours = np.zeros(len(positions), Candidate.dtype)
        neighbours["distance"] = nearest.distances[positions]
        neighbours["rank"] = np.where(places == NO_MATCH, NO_RANK, self.corpus.ranks_at(places))
        neighbours["length"] = self.corpus.length
        return neighbours


class AllWindows:
    """A question about all windows of one length. `sources` are the words that `against` may be."""

    def __init__(
        self,
        snapshot: Snapshot,
        length: Length,
        question: Question,
        against: object = None,
        sources: dict[str, int] = SOURCES,
    ) -> None:
        known = snapshot.settings.channels
        comparison = question.comparison
        self.snapshot = snapshot
        self.question = question
        self.length = rows_in(snapshot, length)
        self._channels = chosen_channels(comparison.channels, known)
        others, self._among = _source_of_matches(against, sources)
        self._filters = [question.filters, *others]
        self._measures = comparing.chosen_measures(comparison.normalize, self._channels, snapshot)
        self._weights = comparing.weights_unless_balanced(comparison.weights, self._channels, known)

    @property
    def is_balanced(self) -> bool:
        return self._weights is None

    def compared(self, row_bytes: int, threads: int) -> Compared:
        """Copy out the windows. The caller needs so many more bytes for each."""
        corpus, flags = gathered(
            self.snapshot,
            self._channels,
            self._measures,
            self.length,
            self._filters,
            row_bytes,
            threads,
        )
        weights = balanced(corpus, flags[0]) if self._weights is None else self._weights
        corpus.windows.weights[:] = weights
        return Compared(self.snapshot, self._channels, corpus, flags[0], flags[-1], self._among)
