"""A search as the page states it: for a marked query, or for a pattern of several examples."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import Self

import numpy as np

from msindex import Index, InputError, Matches, Pattern
from msindex.errors import advice_of
from msindex.explorer.load.loading import Loaded, beyond_the_form, warnings_of
from msindex.explorer.shared.choices import MOST_MATCHES, Choices, given
from msindex.explorer.shared.marks import Mark, Ranges, mask_of, ranges_in, ranges_of
from msindex.pattern.examples import checked, with_unlike
from msindex.pattern.options import for_channels
from msindex.query.defaults import LEARN, MATCHES, PATTERN
from msindex.query.filters import BY_PLACE
from msindex.query.marked import Row, marked_window
from msindex.query.records import Question
from msindex.query.requests import prepare
from msindex.query.rows import Sampling
from msindex.support import names
from msindex.support.aliases import Keywords

Example = Mark | Loaded
_ROUNDING = 1e-9  # of a similarity


@dataclass(frozen=True)
class Search:
    mark: Mark | None
    channels: list[str]
    choices: Choices
    others: tuple[Example, ...] = ()  # examples besides the marked query
    name: str = ""
    unlike: tuple[Example, ...] = ()
    learning_warnings: tuple[str, ...] = ()

    @property
    def is_pattern(self) -> bool:
        """Whether it is more than a marked query."""
        return bool(self.others or self.unlike or self.name)

    @property
    def examples(self) -> list[Example]:
        return [self.mark, *self.others] if self.mark else list(self.others)

    @property
    def marks(self) -> list[Mark]:
        return [one for one in self.examples if isinstance(one, Mark)]

    @property
    def file(self) -> Pattern | None:
        """The loaded pattern that some examples come from."""
        return next(
            (one.pattern for one in (*self.others, *self.unlike) if isinstance(one, Loaded)), None
        )

    @property
    def warnings(self) -> list[str]:
        """Those of learning its limit, or of a loaded pattern."""
        return [*self.learning_warnings, *(warnings_of(self.file) if self.file else ())]

    def with_examples(self, examples: list[Example]) -> Self:
        """The search with these examples. The first is the query, if it is marked."""
        mark = examples[0] if examples and isinstance(examples[0], Mark) else None
        choices = self.choices if mark == self.mark else replace(self.choices, ignore="")
        return replace(self, mark=mark, others=tuple(examples[bool(mark) :]), choices=choices)

    def _ignored(self, index: Index) -> Ranges | str | None:
        """The query's rows that do not count. The query's missing values never count."""
        if self.mark is None or self.is_pattern:  # an example has missing values in their place
            return None
        mask = mask_of(ranges_in(self.choices.ignore), self.mark.length)
        is_missing = ~np.isfinite(self.mark.values(index, self.channels))
        if mask.any():
            return ranges_of(mask | is_missing.any(axis=0))
        return "missing" if is_missing.any() else None

    def options(self, index: Index) -> Keywords:
        """The options of the search for the index, but with `ignore` as ranges."""
        marked = list(dict.fromkeys(mark.series for mark in self.marks))
        without = marked if self.choices.other_series and marked else None
        needed = {"channels": self.channels, "k": self.choices.count}
        return (
            needed
            | self.choices.options(index)
            | given(without=without, ignore=self._ignored(index))
        )

    def from_file(self, index: Index) -> Keywords:
        """The options of a loaded pattern that the form cannot state, and has not replaced."""
        if self.file is None:
            return {}
        kept = for_channels(beyond_the_form(self.file), self.channels, tuple(index.channels))
        return {name: kept[name] for name in kept if name not in self.choices.options(index)}

    def _values(self, example: Example, index: Index) -> np.ndarray:
        if isinstance(example, Loaded):
            needed = [str(name) for name in example.pattern._given.references]
            if absent := [name for name in self.channels if name not in needed]:
                raise InputError(
                    f"The loaded pattern has no {names.listing(absent)}. Tick only "
                    f"{names.listing(needed)}."
                )
            return example.values[list(map(needed.index, self.channels))]
        values = example.values(index, self.channels)
        if example is self.mark:
            values[:, mask_of(ranges_in(self.choices.ignore), example.length)] = np.nan
        return values

    def pattern(self, index: Index) -> Pattern:
        sampling = self.file._given.sampling if self.file else Sampling.of(index._snapshot)
        values = [self._values(one, index) for one in self.examples]
        examples = checked(values, self.channels, sampling)
        examples = with_unlike(examples, [self._values(one, index) for one in self.unlike])
        options = self.choices.options(index)
        kept = {name: options[name] for name in PATTERN.options if name in options}
        return Pattern._made(
            examples, dict(name=self.name or "pattern", **self.from_file(index), **kept)
        )

    def _arguments(self, index: Index) -> Keywords:
        options: Keywords = self.options(index) | {"max_results": MOST_MATCHES}
        if self.mark and isinstance(options.get("ignore"), tuple):
            options["ignore"] = mask_of(options["ignore"], self.mark.length)
        return options

    def run(self, index: Index) -> Matches:
        if self.is_pattern or not (mark := self.mark):
            return index.search(self.pattern(index), **self._arguments(index))
        return index.search_like(
            mark.series, Row(mark.start), mark.length, **self._arguments(index)
        )

    def _learned(self, index: Index) -> Self:
        """With the limit and the sizes that follow from the examples and the rejected matches."""
        options = self.choices.options(index)
        kept = {name: options[name] for name in LEARN.options if name in options}
        kept = {name: one for name, one in kept.items() if name not in BY_PLACE}
        events, unlike = (
            [(one.series, one.start, one.end) for one in some if isinstance(one, Mark)]
            for some in (self.examples, self.unlike)
        )
        pattern = index.learn(events, unlike=unlike, channels=self.channels, **kept)
        found = pattern._question.given
        sizes = found.get("amplitude") if self.choices.mode != "relative" else None
        choices = replace(self.choices, min_similarity=found["min_similarity"], amplitude=sizes)
        return replace(self, choices=choices, learning_warnings=tuple(warnings_of(pattern)))

    def with_limit(self, index: Index) -> Self:
        """A pattern's search with the limit that gives its list, so that its file does so too."""
        choices = self.choices
        if not self.is_pattern or (choices.min_similarity is not None and choices.k is None):
            return self
        if len(self.marks) > 1 and choices.k is None and not self.file:
            with suppress(InputError):  # too few of them can be examples
                return self._learned(index)
        count = choices.count if choices.k else MATCHES + len(self.marks)
        best = replace(self, choices=replace(choices, k=count)).run(index).similarity
        if len(best) < (count or 0) and choices.min_similarity is not None:
            return replace(self, choices=replace(choices, k=None))
        limit = float(best[best > _ROUNDING].min(initial=1.0)) - _ROUNDING
        return replace(self, choices=replace(choices, k=None, min_similarity=limit))

    def _refusal(self, index: Index) -> str | None:
        """Why it is refused before it starts, if it is."""
        snapshot = index._snapshot
        try:
            question = Question.of(self._arguments(index))
            if self.is_pattern or not (mark := self.mark):
                self.pattern(index)._contexts(snapshot, question)
            else:
                marked = marked_window(snapshot, mark.series, Row(mark.start), mark.length, None)
                chosen = np.array(names.positions(self.channels, index.channels))
                prepare(snapshot, mark.values(index, self.channels), chosen, question, marked)
        except InputError as error:
            return advice_of(error).cause
        return None

    def faulty(self, index: Index) -> list[str]:
        """The choices without which it would not be refused for the same reason."""
        refusal = self._refusal(index)
        usual = asdict(Choices())
        changed = [name for name in usual if getattr(self.choices, name) != usual[name]]
        return [
            name
            for name in (changed if refusal else ())
            if replace(self, choices=replace(self.choices, **{name: usual[name]}))._refusal(index)
            != refusal
        ]

    def moved(self, move: Callable[[Mark], Mark | None], channels: list[str]) -> Self:
        """The search for the data as it is read anew."""
        examples, unlike = (
            [new for one in some if (new := move(one) if isinstance(one, Mark) else one)]
            for some in (self.examples, self.unlike)
        )
        kept = [name for name in self.channels if name in channels] or channels[:1]
        return replace(self.with_examples(examples), unlike=tuple(unlike), channels=kept)

    def for_the_best(self, count: int) -> Self:
        return replace(
            self, choices=replace(self.choices, k=count, min_similarity=None, by_date=False)
        )
