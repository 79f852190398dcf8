"""One kind of event: its examples, and how to compare with them."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from msindex.compiled.arrays import Floats
from msindex.errors import InputError
from msindex.pattern import files
from msindex.pattern.contexts import together
from msindex.pattern.examples import Examples, extended, gathered, listed, mirrored
from msindex.pattern.options import (
    by_pattern_channel,
    for_channels,
    with_fixed_weights,
    with_least_size,
)
from msindex.pattern.searched import how_it_was_found
from msindex.query.arguments import a_path, flag
from msindex.query.context import Context
from msindex.query.defaults import OVERLAP, PATTERN
from msindex.query.filters import parsed_starts
from msindex.query.records import MOST_STRETCH, Question
from msindex.query.rows import Window, check_step, query_rows, step_in
from msindex.segments.building import bare_segment
from msindex.segments.segment import Piece
from msindex.segments.snapshot import Snapshot
from msindex.series.settings import Settings
from msindex.series.summary import Summary
from msindex.series.times import show_duration
from msindex.support import names
from msindex.support.aliases import JsonObject, Keywords
from msindex.support.keywords import methods_check_keywords
from msindex.support.names import listing
from msindex.typing import (
    Amplitude,
    ByChannel,
    Channel,
    Channels,
    FilePath,
    Limits,
    Normalize,
    Query,
    Weights,
)

WARNING = "Warning: "  # before some of a pattern's notes


@methods_check_keywords
class Pattern:
    """Examples of one kind of event, and how to compare with them.

    `Index.search` and `watch` take it. It does not depend on an index. To compare as a search did,
    use `Matches.to_pattern`.

    Parameters
    ----------
    examples : list of queries, or Matches
        They have the same channels, and may differ in length. One that is constant on all channels
        is refused. Missing values do not count, and do not combine with `warp` or `stretch`. If the
        examples have times, data at another step is refused.
    name : str, default "pattern"
        Alerts carry it.
    channels : channel or list of channels, default None
        Names the rows of arrays, or picks from examples that have names.
    unlike : list of queries, or Matches, default ()
        *Counter-examples*: what looks like the event, and is not. They are treated as examples, and
        numbered last. But a window that one of them wins is not returned, does not count for `k`,
        and raises no alert. It still rules out the windows that overlap it.
    normalize : bool, "center", "relative" or dict by channel, default None
        The mode. None is the one that found the first example, with its weights; or else True.
    amplitude : float, (low, high), dict by channel or False, default None
        As for `Index.search`. None asks for at least a tenth of the example's size, on each channel
        that compares shapes. False allows any size.
    overlap : float, default 0.5
        As for `Index.search`.
    weights, warp, stretch, where, min_similarity
        As for `Index.search`. A watcher needs `min_similarity`, which `Index.learn` can find.
    inverted : bool, default False
        Adds each example mirrored about its mean, after the others.

    Examples
    --------
    >>> dip = msindex.Pattern([[5, 1, 1, 5], [5, 3, 1, 3, 5]], name="dip", min_similarity=0.99)
    >>> found = msindex.search([8, 9, 8, 0, 0, 8, 9, 9, 8, 7, 8, 9], dip, k=None)
    >>> sorted((match.start, match.example) for match in found)
    [(2, 0), (7, 1)]
    """

    def __init__(
        self,
        examples: Query | Iterable[Query],
        *,
        name: str = "pattern",
        channels: Channels | None = None,
        unlike: Query | Iterable[Query] = (),
        normalize: Normalize | None = None,
        weights: Weights | None = None,
        warp: float | None = None,
        stretch: float | None = None,
        where: ByChannel[Limits] | None = None,
        amplitude: Amplitude | None = None,
        min_similarity: float | None = None,
        overlap: float = OVERLAP,
        inverted: bool = False,
    ) -> None:
        options = Question.of(locals() | {"channels": None}).given
        queries = listed(examples)
        given = gathered(queries, channels)
        if queries and isinstance(queries[0], Window):
            options = (
                how_it_was_found(queries[0], options, list(map(str, given.references))) | options
            )
        self._set(given, options | {"name": name, "unlike": unlike, "inverted": inverted}, {})

    def _set(
        self, examples: Examples, options: Keywords, sizes: Mapping[str, float] | None
    ) -> None:
        """With `sizes`, the pattern is new. It gets a least size, lowered to those by channel."""
        options = {name: value for name, value in options.items() if value is not None}
        self._name = options.pop("name", "pattern")
        if not isinstance(self._name, str) or not self._name:
            raise InputError(f"A pattern's name must be some text, not {self._name!r}.")
        self._inverted = flag("inverted", options.pop("inverted", False))
        self._notes = tuple(map(str, options.pop("notes", ())))
        self._given = extended(examples, (), options.pop("unlike", ()))
        for unknown in options.keys() - set(PATTERN.options):
            raise names.unknown("option", unknown, PATTERN.options)
        options = by_pattern_channel(PATTERN.defaults | Question.of(options).given, self._given)
        if sizes is not None:
            options = with_least_size(options, self._given, sizes)
        self._question = Question.of(with_fixed_weights(options, self._given))
        self._alone()  # refuses now what a search would refuse

    @property
    def name(self) -> str:
        """The name that its alerts carry."""
        return self._name

    @property
    def notes(self) -> list[str]:
        """What `Index.learn` has chosen, and why. Empty for a pattern that was not learned."""
        return list(self._notes)

    @property
    def channels(self) -> list[Channel] | None:
        """Its channels' names or positions. None if the examples have a row for each of the
        data's."""
        return None if self._given.channels is None else list(self._given.channels)

    @property
    def examples(self) -> list[Floats]:
        """The examples, each as (channels, length), in the order of `Match.example`."""
        return self._with_mirrored(self._given.values)

    @property
    def unlike(self) -> list[Floats]:
        """The counter-examples, each as (channels, length)."""
        return self._with_mirrored(self._given.unlike)

    def _with_mirrored(self, given: Sequence[Floats]) -> list[Floats]:
        return [*given, *(map(mirrored, given) if self._inverted else ())]

    def refined(
        self, like: Query | Iterable[Query] = (), unlike: Query | Iterable[Query] = ()
    ) -> "Pattern":
        """Return a pattern with more examples and counter-examples, and the same options.

        Parameters
        ----------
        like : list of queries, or Matches, default ()
            More examples.
        unlike : list of queries, or Matches, default ()
            More counter-examples.

        Returns
        -------
        Pattern
            A new one. This one stays as it is.

        Examples
        --------
        >>> index = msindex.build([9, 8, 0, 0, 8, 9, 9, 8, 0, 3, 8, 9])
        >>> dip = msindex.Pattern([[5, 1, 1, 5]], min_similarity=0.8)
        >>> found = index.search(dip, k=None)
        >>> found.start, index.search(dip.refined(unlike=[found[1]]), k=None).start
        (array([1, 7]), array([1]))
        """
        return Pattern._of(extended(self._given, like, unlike), self._all_options())

    def save(self, path: FilePath) -> None:
        """Write it as readable JSON.

        Parameters
        ----------
        path : str or path
            Only another pattern may be there already.

        Examples
        --------
        >>> msindex.Pattern([[5, 1, 1, 5]], name="dip").save("dip.json")
        """
        files.save(a_path(path), self._content())

    @classmethod
    def load(cls, path: FilePath) -> "Pattern":
        """Return the pattern in a file.

        Parameters
        ----------
        path : str or path
            A file that `save`, `msindex pattern` or the explorer wrote.

        Returns
        -------
        Pattern
            With its examples and options.

        Examples
        --------
        >>> msindex.Pattern([[5, 1, 1, 5]], name="dip").save("dip.json")
        >>> msindex.Pattern.load("dip.json")
        <Pattern 'dip' of 1 example>
        """
        with files.reading(a_path(path)) as (examples, options):
            return cls._of(examples, options)

    @classmethod
    def _of(cls, examples: Examples, options: Keywords) -> "Pattern":
        """A pattern of examples that are checked already, with just these options."""
        pattern = cls.__new__(cls)
        pattern._set(examples, options, None)
        return pattern

    @classmethod
    def _made(
        cls, examples: Examples, options: Keywords, sizes: Mapping[str, float] | None = None
    ) -> "Pattern":
        """A new pattern of examples that are checked already. See `_set`."""
        pattern = cls.__new__(cls)
        pattern._set(examples, options, sizes or {})
        return pattern

    def _all_options(self) -> Keywords:
        return {"name": self._name, **self._question.given, "inverted": self._inverted}

    def _with(self, options: Keywords) -> "Pattern":
        """A copy with other options."""
        return Pattern._of(self._given, self._all_options() | options)

    def _content(self) -> JsonObject:
        notes = {"notes": list(self._notes)} if self._notes else {}
        return files.content_of(self._given, self._all_options()) | notes

    def _contexts(self, snapshot: Snapshot, asked: Question) -> dict[int, Context]:
        """Each example's context, for a search whose own options override the pattern's."""
        if asked.comparison.resample is not False and not snapshot.settings.takes_any_step:
            check_step(f"Pattern {self._name!r}", self._given.sampling.step, step_in(snapshot))
        stored = self._question.given
        known = self._given.channels
        channels = asked.comparison.channels
        if channels is not None and known is not None:
            stored = for_channels(stored, channels, snapshot.settings.channels)
        if asked.selection.exclusion is not None:
            del stored["overlap"]
        question = Question.of(stored | asked.given)
        if (starts := question.filters.starts) is not None:
            question = question.but(starts=parsed_starts(starts, snapshot))
        queries = [
            query_rows(
                rows if known is None else dict(zip(known, rows, strict=True)),
                asked.comparison,
                snapshot,
            )
            for rows in [*self.examples, *self.unlike]
        ]
        return together(snapshot, queries, len(self.examples), question, self._name)

    def _alone(self) -> dict[int, Context]:
        """Each example's context, for stand-in data whose channels are those that the pattern
        names."""
        examples = [*self.examples, *self.unlike]
        options = self._question.given
        labels = [str(channel) for channel in self._given.references]
        for option, value in options.items():
            if isinstance(value, Mapping):
                options[option] = {str(key): setting for key, setting in value.items()}
                labels += options[option] if option in ("where", "normalize") else ()
        labels = list(dict.fromkeys(labels))
        longest = max(rows.shape[1] for rows in examples)
        values = np.zeros((len(labels), int((MOST_STRETCH + 2) * longest)))
        for into, row in zip(values, examples[0], strict=False):
            into[:] = np.resize(np.nan_to_num(row), len(into))
        settings = Settings(tuple(labels))
        stand_in = Snapshot(settings, (bare_segment([Piece(0, 0, values)], settings),), 1)
        queries = [(np.array(rows), np.arange(len(rows))) for rows in examples]
        return together(stand_in, queries, len(self.examples), Question.of(options), self._name)

    def _info(self) -> Summary:
        given = self._given
        examples = self.examples
        lengths = listing((one.shape[1] for one in examples), 20)
        lines = [
            f"pattern   {self._name}",
            f"examples  {len(examples):,}, of {lengths} rows",
            *([f"unlike    {len(self.unlike):,}"] if given.unlike else []),
            f"channels  {listing(given.channels, 40) if given.channels else len(examples[0])}",
            *([f"step      {show_duration(*given.sampling.step)}"] if given.sampling.step else []),
        ]
        options = self._question.given | {"inverted": self._inverted or None}
        shown = (f"{name}={value!r}" for name, value in options.items() if value is not None)
        notes = (f"note      {note}" for note in self._notes)
        return Summary.of([*lines, f"options   {', '.join(shown)}", *notes])

    def _repr_html_(self) -> str:
        return self._info()._repr_html_()

    def __repr__(self) -> str:
        count = len(self.examples)
        unlike = f", and unlike {len(self.unlike):,}" if self.unlike else ""
        return f"<Pattern {self._name!r} of {count:,} example{'s' * (count != 1)}{unlike}>"
