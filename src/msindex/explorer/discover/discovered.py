"""Discords and motifs, and what the page shows of them."""

from typing import Any

import numpy as np

from msindex import Matches
from msindex.discovery.results import Discords, Motif, NoMotifs, motifs_csv
from msindex.engine.measures import normalised
from msindex.errors import advice_of
from msindex.explorer.discover.discovery import DISCORDS, Discovery
from msindex.explorer.discover.novel import Novelties
from msindex.explorer.shared import style
from msindex.explorer.shared.compiling import working_clock
from msindex.explorer.shared.listed import Card, Listed, Panel, places_of, shares_of, show_seconds
from msindex.explorer.shared.marks import Mark
from msindex.explorer.shared.traces import Traces
from msindex.explorer.shared.wording import in_discovery_words
from msindex.results.plots.alignment import Alignment, span_of
from msindex.support.progress import Report

_NO_REPEATS = "Nothing repeats so closely. Lower “Similarity”, or the length."
_OVERLAID = 20  # occurrences on a card


class Unusual(Listed):
    def __init__(self, discords: Discords, about: str) -> None:
        self._discords = discords
        self.summary = (f"{len(discords)} unusual", about)
        self.advice = discords.notes
        self.table = places_of(discords) | {"Score": [f"{one:.4g}" for one in discords.distance]}
        if len(discords.weights) > 1:
            columns = discords._columns()
            each = zip(columns["channel"].tolist(), np.nan_to_num(columns["share"]), strict=True)
            self.table["Channel"] = [f"{share:.0%} {style.short(name, 40)}" for name, share in each]

    def mark(self, at: int) -> Mark:
        return Mark.of(self._discords[at])

    def shaded(self, picked: int | None) -> Discords:
        return self._discords

    def csv(self) -> str:
        return self._discords._csv()

    def laid_over(self, at: int) -> list[np.ndarray]:
        neighbour = self._discords[at].neighbour
        comparison = Alignment(neighbour._context, neighbour.values)
        return [comparison.in_query_units(*pair) for pair in enumerate(comparison.window)]

    def card(self, at: int) -> Card:
        discord = self._discords[at]
        table = self.table
        each = (discord.values, self.laid_over(at), shares_of(discord.channel_distances))
        panels = [
            Panel([(values, style.MATCH), (laid, style.QUERY)], span_of(values), share=share)
            for values, laid, share in zip(*each, strict=True)
        ]
        details = [table["Start"][at], f"score {table['Score'][at]}"]
        return Card(f"{at + 1}. {table['Series'][at]}", details, panels, self.jumps(self.mark(at)))


class Repeats(Listed):
    """Each motif stands at its first occurrence."""

    def __init__(self, motifs: list[Motif], about: str) -> None:
        self._motifs = motifs
        self.summary = (f"{len(motifs)} repeating shape{'s' * (len(motifs) != 1)}", about)
        self.advice = [
            advice_of(note).after(f"Shape {number}: ")
            for number, motif in enumerate(motifs, 1)
            for note in motif.notes
        ]
        if isinstance(motifs, NoMotifs):
            self.advice = [motifs.reason or _NO_REPEATS]
        firsts = [places_of(motif[:1]) for motif in motifs]
        self.table = {
            title: [columns[title][0] for columns in firsts] for title in ("Series", "Start")
        }
        self.table["Occurs"] = [f"{len(motif):,}" for motif in motifs]

    def mark(self, at: int) -> Mark:
        return Mark.of(self._motifs[at][0])

    def shaded(self, picked: int | None) -> Matches | None:
        return None if picked is None else self._motifs[picked]

    def csv(self) -> str:
        return motifs_csv(self._motifs)

    def card(self, at: int) -> Card:
        motif = self._motifs[at]
        table = self.table
        first, *others = (one.values for one in motif[:: len(motif) // _OVERLAID + 1])
        shapes = [
            (normalised(first), style.MATCH),
            *((normalised(one), style.FAINT) for one in others),
        ]
        panels = [
            Panel([(rows[slot], color) for rows, color in shapes], span_of(values))
            for slot, values in enumerate(first)
        ]
        details = [table["Start"][at], f"occurs {table['Occurs'][at]} times"]
        return Card(f"{at + 1}. {table['Series'][at]}", details, panels, np.empty(0, int))


def discovered(traces: Traces, asked: Discovery, progress: Report) -> Listed:
    if asked.good:
        return Novelties(traces, asked, progress)
    index = traces.index
    started = working_clock()
    found: Any = asked.run(index, progress)
    place = "all series" if asked.series is None else style.short(asked.series, 12)
    about = f"in {show_seconds(working_clock() - started)}" + (
        f", in {place}" if len(index.series) > 1 else ""
    )
    listed = Unusual(found, about) if asked.kind == DISCORDS else Repeats(found, about)
    listed.index = index
    listed.notes = [in_discovery_words(one, index) for one in listed.advice]
    listed.channels = asked.channels
    listed.options = asked.options(index)
    return listed
