"""Remedies, in the names of the page's own controls."""

from collections.abc import Mapping
from typing import Any

from msindex.errors import advice_of
from msindex.query.flags import flags
from msindex.support.aliases import Keywords
from msindex.support.platforms import shell_line

TITLES = {
    "low": "Lowest",
    "high": "Highest",
    "k": "Matches (k)",
    "min_similarity": "Similarity at least",
    "after": "Only from",
    "before": "Only before",
    "amplitude": "Size within a factor",
    "exclusion": "Rows apart",
    "overlap": "Overlap at most",
    "where": "A channel that stays in a range",
    "stretch": "Slower or faster, %",
    "warp": "Uneven pace, %",
    "ignore": "Query rows that do not count",
}
DISCOVERY_TITLES = {
    "length": "Length",
    "neighbours": "Happens up to",
    "min_similarity": "Similarity",
    "margin": "Margin",
}
_MODES = {True: "Shape", "center": "Changes", "relative": "Percent", False: "Values"}
_MARKING = ("start", "length", "end")


def _step(name: str, value: Any) -> str:
    if name == "normalize":
        return (
            f"compare by {_MODES[[*value.values()][-1] if isinstance(value, Mapping) else value]}"
        )
    if name == "weights" and value == "balanced":
        return "tick “Channels count equally”"
    if name == "channels" and value is ...:
        return "tick only those"
    if name in ("channels", "weights"):
        kept = [one for one in value if name == "channels" or value[one]]
        return f"tick only {', '.join(kept)}"
    if name == "ignore" and value == "missing":
        return "let the query's missing values not count"
    if name == "without":
        return "untick “Only other series”"
    if name == "within":
        return "search only this series" if value is ... else "click “All”, beside “Search in”"
    if name in _MARKING:
        return f"mark the query with {name} {value}"
    if name not in TITLES:
        return f"read the data with {shell_line(flags({name: value}))}"
    if value is ...:
        return f"set “{TITLES[name]}”"
    if name == "where" and value:
        ((channel, ends),) = value.items()
        limits = zip(("low", "high"), ends, strict=True)
        steps = (f"“{TITLES[end]}” to {limit}" for end, limit in limits if limit is not None)
        return f"set “{TITLES[name]}” to {channel}, and {' and '.join(steps)}"
    if value is None:
        return f"clear “{TITLES[name]}”"
    if name == "warp" and isinstance(value, int):
        return f"set “{TITLES[name]}” to allow {value} row{'s' * (value != 1)}"
    if name in ("stretch", "warp"):
        return f"set “{TITLES[name]}” to {100 * value:.4g}"
    return f"set “{TITLES[name]}” to {value}"


def _in_controls(options: Keywords) -> str:
    return " and ".join(_step(name, value) for name, value in options.items())


def in_page_words(message: object) -> str:
    """A note or an error."""
    return advice_of(message).worded(_in_controls)


def _discovery_step(name: str, value: Any) -> str:
    if name not in DISCOVERY_TITLES:
        return _step(name, value)
    return f"change “{DISCOVERY_TITLES[name]}”" + (f" to {value}" if value is not ... else "")


def in_discovery_words(message: object) -> str:
    """Where the bar of a discovery has a control of its own."""
    return advice_of(message).worded(
        lambda options: " and ".join(_discovery_step(*pair) for pair in options.items())
    )
