"""A search with its matches, and what the page shows of them."""

import numpy as np

from msindex import Index, Matches
from msindex.explorer.search.stated import Search
from msindex.explorer.shared import style
from msindex.explorer.shared.compiling import working_clock
from msindex.explorer.shared.listed import Card, Listed, Panel, places_of, shares_of, show_seconds
from msindex.explorer.shared.marks import Mark
from msindex.explorer.shared.wording import in_page_words
from msindex.results.plots.alignment import Alignment, span_of

_UNWATCHABLE = (
    "The pattern's file does not keep the filters on series and time, “One match per series” or "
    "“Rows apart”. The copied search has them, but a watcher cannot."
)
_PERFECT = 0.9995  # a similarity that is shown as 1.000


def _by_date(matches: Matches) -> Matches:
    """Without times, they go by series and start."""
    times = matches._columns().get("start_time", matches._picks["rank"])
    return matches[np.argsort(times, kind="stable")]


class Answer(Listed):
    verdicts = (("Accept match", True, "✓"), ("Reject match", False, "✕"))

    def __init__(self, index: Index, search: Search) -> None:
        self.index = index
        started = working_clock()
        self.search = search = search.with_limit(index)
        self.channels = search.channels
        self.options = search.options(index)
        self.matches: Matches = search.run(index)
        if search.choices.by_date:
            self.matches = _by_date(self.matches)
        self.summary = self._summary(working_clock() - started)
        self.advice = [*search.warnings, *self.matches.notes]
        self.notes = [in_page_words(one, index, search.mark) for one in self.advice]
        if search.is_pattern and search.choices.unwatchable:
            self.notes.append(_UNWATCHABLE)
        if self.options.get("ignore") == "missing":
            self.notes.append("The query has missing values, which do not count.")
        kept = search.from_file(index)
        if kept := {name: one for name, one in kept.items() if name != "amplitude" or one}:
            stated = ", ".join(f"{name}={value!r}" for name, value in kept.items())
            self.notes.append(f"These options of the pattern's file hold too: {stated}.")
        self._cells = self.matches._text_columns()
        self.table = places_of(self.matches) | {"Similarity": self._cells["similarity"]}
        if search.is_pattern:  # distances to different examples do not compare
            self.table["Example"] = self._cells["example"]
        else:
            self.table["Distance"] = [f"{distance:.4g}" for distance in self.matches.distance]
        self._comparisons: dict[int, Alignment] = {}

    def _summary(self, seconds: float) -> tuple[str, str]:
        count = len(self.matches)
        stats = self.matches.stats
        about = f"in {show_seconds(seconds)}, among {stats['windows']:,} windows"
        if self.search.is_pattern:
            about = f"at a similarity of {self.search.choices.min_similarity:.3g} or more, {about}"
        if stats["skipped_missing"]:
            about += f" · {stats['skipped_missing']:,} have missing values"
        return f"{count:,} match{'es' * (count != 1)}", about

    def mark(self, at: int) -> Mark:
        return Mark.of(self.matches[at])

    def shaded(self, picked: int | None) -> Matches:
        return self.matches

    def csv(self) -> str:
        return self.matches._csv()

    def _comparison(self, at: int) -> Alignment:
        if at not in self._comparisons:
            match = self.matches[at]
            self._comparisons[at] = Alignment(match._context, match.values)
        return self._comparisons[at]

    def laid_over(self, at: int) -> list[np.ndarray]:
        return list(self._comparison(at).query_over_match())

    def lead_card(self, at: int) -> Card:
        match = self.matches[at]
        examples = self.search.examples
        example = examples[match.example % len(examples)]
        values = match._context.request.query
        title = f"Example {match.example}" if self.search.others else "Query"
        jumps = np.empty(0, int)
        if isinstance(example, Mark):
            title = f"{title}: {example.series}"
            jumps = self.jumps(example)
        panels = [Panel([(row, style.QUERY)], span_of(row)) for row in values]
        return Card(title, [f"{values.shape[1]:,} rows"], panels, jumps)

    def card(self, at: int) -> Card:
        comparison = self._comparison(at)
        cells = self._cells
        each = (
            comparison.window,
            self.laid_over(at),
            shares_of(self.matches[at].channel_distances, self.matches[at].similarity >= _PERFECT),
        )
        panels = [
            Panel(
                [(values, style.MATCH), (laid, style.QUERY)],
                span_of(values),
                comparison.size(slot),
                share,
            )
            for slot, (values, laid, share) in enumerate(zip(*each, strict=True))
        ]
        likeness = f"similarity {cells['similarity'][at]}"
        likeness = (
            f"{cells['similarity'][at]}, pace {cells['pace'][at]}" if "pace" in cells else likeness
        )
        details = [self.table["Start"][at], likeness]
        return Card(f"{at + 1}. {cells['series'][at]}", details, panels, self.jumps(self.mark(at)))
