"""Remedies, in the names of the page's own controls."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

from msindex import Index
from msindex.errors import advice_of
from msindex.explorer.shared.marks import Mark
from msindex.query.filters import BY_PLACE
from msindex.query.flags import flags
from msindex.series.times import show_time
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
_ROWS = re.compile(
    r"\brows? (?P<first>\d+(?:,\d{3})*)(?: to (?P<last>\d+(?:,\d{3})*))?"
    r"(?P<rest> of series (?P<series>'[^']*'|\d+))?"
)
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
        is_rows = name == "length" and isinstance(value, int)
        return f"mark {value:,} rows" if is_rows else "mark another query"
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
    if name in ("after", "before") and isinstance(value, int):
        return f"set “{TITLES[name]}” to row {value:,}"
    return f"set “{TITLES[name]}” to {value}"


def _time_of(index: Index, series: Hashable, row: int) -> str:
    row = min(row, index.rows(series) - 1)
    times = index.times(series, row, row + 1)
    return f"row {row:,}" if times is None else show_time(times[0], index._snapshot.settings.zone)


def _with_times(text: str, index: Index | None, mark: Mark | None) -> str:
    """The text with times in place of row numbers, as the page shows them."""
    if index is None or index.times(index.series[0], 0, 0) is None:
        return text
    ids = {repr(one): one for one in index.series}
    usual = mark.series if mark else index.series[0] if len(ids) == 1 else None

    def dated(found: re.Match[str]) -> str:
        if (series := ids.get(found["series"] or "", usual)) is None:
            return found[0]
        rows = (int(one.replace(",", "")) for one in found.group("first", "last") if one)
        return " to ".join(_time_of(index, series, row) for row in rows) + (found["rest"] or "")

    return _ROWS.sub(dated, text)


def _marking(options: Keywords) -> str:
    stop = options.get("end") or options["start"] + options.get("length", 0)
    rows = f"row {options['start']:,}" + (f" until row {stop:,}" * (stop > options["start"]))
    return f"mark the query from {rows}"


def in_page_words(message: object, index: Index | None = None, mark: Mark | None = None) -> str:
    """A note or an error. Row numbers are those of the `mark`'s series, unless another is named."""

    def in_controls(options: Keywords) -> str:
        if isinstance(options.get("start"), int):
            return _marking(options)
        return " and ".join(_step(name, value) for name, value in options.items())

    return _with_times(advice_of(message).worded(in_controls), index, mark)


def _discovery_step(name: str, value: Any) -> str:
    if name not in DISCOVERY_TITLES:
        return _step(name, value)
    return f"change “{DISCOVERY_TITLES[name]}”" + (f" to {value}" if value is not ... else "")


def in_discovery_words(
    message: object, index: Index | None = None, good: Mark | None = None
) -> str:
    """Where the bar of a discovery has a control of its own. A baseline has its `good` period."""

    def in_controls(options: Keywords) -> str:
        if good and not options.keys().isdisjoint(BY_PLACE):
            return "mark another good period"
        if "without" in options or "within" in options:
            return "pick another series, and click “This series”"
        return " and ".join(_discovery_step(*pair) for pair in options.items())

    return _with_times(advice_of(message).worded(in_controls), index, good)
