"""A baseline's limits and good rows, from an index."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from msindex.baseline import notes
from msindex.baseline.files import Learned
from msindex.baseline.normal import MARGIN, Normal
from msindex.compiled.arrays import EPS64, Ints
from msindex.discovery import finder
from msindex.discovery.asking import AllWindows, Compared
from msindex.discovery.described import end_to_end
from msindex.discovery.discords import most_unusual
from msindex.engine.prepared import counted_ranges
from msindex.errors import Advice, InputError, Remedy, advice_of, refusal
from msindex.query.arguments import is_number, labelled
from msindex.query.comparing import chosen_channels
from msindex.query.marked import rows_in
from msindex.query.records import Question
from msindex.query.rows import Sampling
from msindex.segments.snapshot import Snapshot
from msindex.support import names
from msindex.support.progress import tracked
from msindex.typing import ByChannel, Length, Progress

_FINEST_LIMIT = 2.0**-30  # of the loudest good window's norm


def _margins(margin: float | ByChannel[float], chosen: Ints, known: tuple[str, ...]) -> list[float]:
    given = labelled(margin)
    if isinstance(given, Mapping):
        places = names.positions(list(given), known) if given else []
        by_place = dict(zip(places, given.values(), strict=True))
    else:
        by_place = dict.fromkeys(chosen.tolist(), given)
    for one in by_place.values():
        if not (is_number(one) and 0 < one < math.inf):
            raise InputError(
                f"margin must be a number above 0, or a dict of those by channel, not {one!r}."
            )
    return [float(by_place.get(at, MARGIN)) for at in chosen.tolist()]


def _least_limit(compared: Compared) -> float:
    """What rounding can tell apart: that of the distances, and that of the values themselves."""
    windows = compared.corpus.windows
    norms = np.where(compared.counts, windows.norms[0], 0.0)
    loudest = int(norms.argmax())
    if not norms[loudest]:
        return 0.0
    level = np.abs(windows.means[0, compared.counts]).max()
    scale = windows.scales[0, norms > 0].min()
    return float(
        _FINEST_LIMIT * norms[loudest] + 4 * EPS64 * math.sqrt(windows.length) * level * scale
    )


def _normal_for(windows: AllWindows, margin: float, threads: int) -> tuple[Normal, list[Advice]]:
    compared = windows.compared(finder.ROW_BYTES + finder.WITNESS_BYTES, threads)
    corpus = compared.corpus
    length = corpus.length
    unusual = most_unusual(compared, notes.DISCORDS, 1, threads, needs_usual=False)
    if not len(unusual.positions):
        raise refusal(
            f"No two good windows of {length:,} rows lie apart, so nothing shows how much they "
            "usually differ.",
            Remedy("For more windows", length=...),
        )
    values = corpus.windows.values[0]
    runs = counted_ranges(~compared.counts).tolist()
    rows, _ = end_to_end([values[first : stop + length - 1] for first, stop in runs])
    score = float(unusual.neighbours["distance"][0])
    least = _least_limit(compared)
    (channel,) = corpus.snapshot.settings.channels
    measure = int(corpus.windows.measures[0])
    normal = Normal(channel, measure, length, max(margin * score, least), rows, margin)
    return normal, list(notes.on_one_place(compared, unusual, channel)) if score > least else []


def learn(
    snapshot: Snapshot,
    length: Length,
    question: Question,
    margin: float | ByChannel[float],
    level: bool,
    name: str,
    threads: int,
    progress: Progress | None,
) -> Learned:
    if not isinstance(name, str) or not name:
        raise InputError(f"A baseline's name must be some text, not {name!r}.")
    known = snapshot.settings.channels
    length = rows_in(snapshot, length)
    chosen = chosen_channels(question.comparison.channels, known)
    margins = _margins(margin, chosen, known)
    normals = []
    places = []
    with tracked(progress, "Learning", lambda: len(chosen) * notes.DISCORDS * finder.STEPS):
        for at, times in zip(chosen.tolist(), margins, strict=True):
            windows = AllWindows(snapshot, length, question.but(channels=[at]))
            try:
                normal, more = _normal_for(windows, times, threads)
            except InputError as error:
                raise InputError(advice_of(error).after(f"Channel {known[at]!r}: ")) from None
            normals.append(normal if level else replace(normal, level_margin=None))
            places += more
    advice = [note.edited(names.printable) for note in [*notes.on_the_rows(normals), *places]]
    return Learned(name, tuple(normals), Sampling.of(snapshot), tuple(advice))
