"""The next search, after a click on a result or on the pattern."""

from dataclasses import replace

from msindex.explorer.discover.discovery import MOTIFS, Discovery
from msindex.explorer.load import loading
from msindex.explorer.search.stated import Search
from msindex.explorer.shared.choices import Choices
from msindex.explorer.shared.marks import Mark

_USUAL_SIMILARITY = 0.9  # of motifs


def begun_at(search: Search, mark: Mark) -> Search:
    """A new query is another event, so the pattern begins afresh."""
    return replace(search.with_examples([mark] if mark.length else []), name="", unlike=())


def without_borrowed(choices: Choices, own: Choices, borrowed: Choices) -> Choices:
    """The user's `own` choices again, in place of those that came with a discovery's window."""
    kept = {
        name: vars(own)[name] for name, one in vars(borrowed).items() if vars(choices)[name] == one
    }
    return replace(choices, **kept)


def comparing_as(search: Search, asked: Search | Discovery | None) -> Search:
    """The search in the mode of a discovery. For a motif, it lists the occurrences."""
    if not isinstance(asked, Discovery):
        return search
    choices = replace(search.choices, stretch=None, warp=None, amplitude=None)
    if asked.kind == MOTIFS:
        least = asked.min_similarity or _USUAL_SIMILARITY
        within = () if asked.series is None else (asked.series,)
        choices = replace(choices, mode="shape", balanced=False, within=within)
        choices = replace(choices, min_similarity=least, k=None, overlap=0.0, exclusion=None)
    else:
        is_balanced = asked.mode != "shape" and len(asked.channels) > 1
        choices = replace(choices, mode=asked.mode, balanced=is_balanced)
    return replace(search, choices=choices)


def judged(search: Search, mark: Mark, is_like: bool) -> Search:
    """The search with a window as an example, or as a counter-example. The last example stays."""
    others = [one for one in search.examples if one != mark]
    unlike = tuple(one for one in search.unlike if one != mark)
    if is_like:
        examples = search.examples if mark in search.examples else [*others, mark]
        return replace(search.with_examples(examples), unlike=unlike)
    return replace(search.with_examples(others), unlike=(*unlike, mark)) if others else search


def without(search: Search, at: int) -> Search:
    """The search without one example. Counter-examples are numbered last, and go with the last."""
    examples = [one for number, one in enumerate(search.examples) if number != at]
    numbered = enumerate(search.unlike, len(search.examples))
    unlike = tuple(one for number, one in numbered if number != at and examples)
    return replace(search.with_examples(examples), unlike=unlike)


def of_file(examples: list[loading.Loaded], known: list[str]) -> Search:
    pattern = examples[0].pattern
    return Search(
        mark=None,
        channels=[name for name in known if name in pattern._given.references],
        choices=loading.choices_of(pattern),
        others=tuple(one for one in examples if not one.is_unlike),
        name=pattern.name,
        unlike=tuple(one for one in examples if one.is_unlike),
    )
