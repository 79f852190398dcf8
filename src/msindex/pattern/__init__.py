"""One kind of event: its examples, and how to compare with them."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from msindex.compiled.arrays import Floats
from msindex.errors import InputError, advice_of
from msindex.pattern import files
from msindex.pattern.examples import Channel, Examples, checked, gathered, mirrored
from msindex.pattern.options import by_pattern_channel, for_channels
from msindex.query.arguments import a_path, flag
from msindex.query.comparing import ignored_samples, query_energy
from msindex.query.context import Context
from msindex.query.filters import parsed_starts
from msindex.query.pacing import MOST_STRETCH
from msindex.query.requests import USUAL_OVERLAP, Options, TooLong, prepare, spacing
from msindex.query.rows import Step, query_rows, step_in, warn_of_another_step
from msindex.segments.building import bare_segment
from msindex.segments.segment import Piece
from msindex.segments.snapshot import Snapshot
from msindex.series.names import listing
from msindex.series.settings import Settings
from msindex.series.summary import Summary
from msindex.series.times import show_duration


class Pattern:
    """Examples of one event, for `Index.search` and `watch`. It does not depend on an index.

    `examples` is a list of queries, or a `Matches`. They have the same channels, and may differ in
    length. `inverted` adds each one mirrored about its mean. The other options are those of
    `Index.search`, whose own options override them.
    """

    def __init__(
        self,
        examples: Any,
        *,
        name: str = "pattern",
        channels: Any = None,
        normalize: Any = True,
        weights: Any = None,
        warp: float | None = None,
        stretch: float | None = None,
        where: Any = None,
        amplitude: Any = None,
        min_similarity: float | None = None,
        overlap: float = USUAL_OVERLAP,
        inverted: bool = False,
    ) -> None:
        if not isinstance(name, str) or not name:
            raise InputError(f"A pattern's name must be some text, not {name!r}.")
        self._name = name
        self._inverted = flag("inverted", inverted)
        self._given = examples if isinstance(examples, Examples) else gathered(examples, channels)
        options = {
            "normalize": True if normalize is None else normalize,
            "weights": weights,
            "warp": warp,
            "stretch": stretch,
            "where": where,
            "amplitude": amplitude,
            "min_similarity": min_similarity,
            "overlap": USUAL_OVERLAP if overlap is None else overlap,
        }
        self._options = by_pattern_channel(options, self._given)
        self._alone()  # refuses now what a search would refuse

    @property
    def name(self) -> str:
        return self._name

    @property
    def channels(self) -> list[Channel] | None:
        """Names or positions. None if the examples have a row for each channel of the data."""
        return None if self._given.channels is None else list(self._given.channels)

    @property
    def examples(self) -> list[Floats]:
        """Each as (channels, length), in the order of `Match.example`."""
        given = self._given.values
        return [*given, *(map(mirrored, given) if self._inverted else ())]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON. Only another pattern may be at `path` already."""
        files.save(a_path(path), self._content())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Pattern":
        with files.reading(a_path(path)) as (examples, options):
            return cls(examples, **options)

    def _all_options(self) -> dict[str, Any]:
        return {"name": self._name, **self._options, "inverted": self._inverted}

    def _with(self, examples: list[Any], options: dict[str, Any]) -> "Pattern":
        """A copy with more examples, and with other options."""
        given = self._given
        if examples:
            more = gathered(examples, given.channels)
            warn_of_another_step(
                more.step, given.step or Step(0, None), ("An example", "the first")
            )
            given = checked([*given.values, *more.values], more.channels, given.step or more.step)
        return Pattern(given, **self._all_options() | options)

    def _content(self) -> dict[str, Any]:
        return files.content_of(self._given, self._all_options())

    def _warn_of_another_step(self, usual: Step) -> None:
        warn_of_another_step(self._given.step, usual, (f"Pattern {self._name!r}", "the data"))

    def _contexts(self, snapshot: Snapshot, channels: Any, given: Options) -> dict[int, Context]:
        """For a search with options of its own."""
        self._warn_of_another_step(step_in(snapshot))
        own = self._options
        known = self._given.channels
        if channels is not None and known is not None:
            own = for_channels(own, channels, snapshot.settings.channels)
        if given.exclusion is not None:
            own = own | {"overlap": None}
        options = replace(given, **{n: own[n] for n in own if getattr(given, n) is None})
        if options.starts is not None:
            options.starts = parsed_starts(options.starts, snapshot)
        queries = [
            query_rows(
                rows if known is None else dict(zip(known, rows, strict=True)), channels, snapshot
            )
            for rows in self.examples
        ]
        return _together(snapshot, queries, options)

    def _alone(self) -> dict[int, Context]:
        """With no data: for a stand-in whose channels are those that the pattern names."""
        examples = self.examples
        options = dict(self._options)
        names = [str(channel) for channel in self._given.references]
        for option, value in options.items():
            if isinstance(value, Mapping):
                options[option] = {str(key): own for key, own in value.items()}
                names += options[option] if option in ("where", "normalize") else ()
        names = list(dict.fromkeys(names))
        longest = max(rows.shape[1] for rows in examples)
        values = np.zeros((len(names), int((MOST_STRETCH + 2) * longest)))
        for into, row in zip(values, examples[0], strict=False):
            into[:] = np.resize(np.nan_to_num(row), len(into))
        settings = Settings(tuple(names))
        stand_in = Snapshot(settings, (bare_segment([Piece(0, 0, values)], settings),), 1)
        queries = [(np.array(rows), np.arange(len(rows))) for rows in examples]
        return _together(stand_in, queries, Options(**options))

    def _info(self) -> Summary:
        given = self._given
        examples = self.examples
        lengths = listing((one.shape[1] for one in examples), 20)
        lines = [
            f"pattern   {self._name}",
            f"examples  {len(examples):,}, of {lengths} rows",
            f"channels  {listing(given.channels, 40) if given.channels else len(examples[0])}",
            *([f"step      {show_duration(*given.step)}"] if given.step else []),
        ]
        options = self._options | {"inverted": self._inverted or None}
        shown = (f"{name}={value!r}" for name, value in options.items() if value is not None)
        return Summary.of([*lines, f"options   {', '.join(shown)}"])

    def _repr_html_(self) -> str:
        return self._info()._repr_html_()

    def __repr__(self) -> str:
        count = len(self.examples)
        return f"<Pattern {self._name!r} of {count:,} example{'s' * (count != 1)}>"


def _context(snapshot: Snapshot, rows: Floats, channels: Any, options: Options) -> Context:
    if (is_missing := np.isnan(rows)).any():
        mask = None if options.ignore is None else ignored_samples(options.ignore, rows)
        options = replace(options, ignore=is_missing if mask is None else is_missing | mask)
    context = prepare(snapshot, rows, channels, options)
    if not query_energy(context.prepared):
        raise InputError("It is constant on every channel that counts, so it has no similarity.")
    return context


def _together(snapshot: Snapshot, queries: list[Any], options: Options) -> dict[int, Context]:
    """The examples that fit in the data, with one rule for how far apart their matches lie."""
    contexts: dict[int, Context] = {}
    for example, (rows, channels) in enumerate(queries):
        try:
            contexts[example] = replace(
                _context(snapshot, rows, channels, options), example=example
            )
        except InputError as error:
            if not isinstance(error, TooLong) or (not contexts and example == len(queries) - 1):
                raise InputError(advice_of(error).after(f"Example {example}: ")) from None
    if len(contexts) == 1:
        return contexts
    lengths = sorted(length for context in contexts.values() for length in context.paces)
    exclusion, overlap = spacing(options, lengths[0], lengths, snapshot)
    rule = {"exclusion": exclusion, "overlap": overlap, "has_rivals": True}
    return {example: context.asking(**rule) for example, context in contexts.items()}
