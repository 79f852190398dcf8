"""Choosing the series to look at, and the channels to compare."""

from collections.abc import Callable, Hashable
from itertools import islice

from bokeh.models import CheckboxGroup, MultiSelect, TextInput

from msindex import Index
from msindex.explorer.shared.style import SHEETS, bar, button, label, muted, short

_LISTED = 100  # names shown at a time; typing narrows them down
_VISIBLE_SERIES = 4


def _narrowed(lowered: list[str], text: str) -> list[int]:
    return list(islice((at for at, name in enumerate(lowered) if text.casefold() in name), _LISTED))


class Pickers:
    def __init__(
        self,
        index: Index,
        ticked: list[str],
        on_series: Callable[[Hashable], None],
        on_channels: Callable[[], None],
    ) -> None:
        self._series = index.series
        self._channels = index.channels
        self._lowered = [
            [str(name).casefold() for name in names] for names in (self._series, self._channels)
        ]
        self._ticked = {self._channels.index(name) for name in ticked}
        self._listed_channels: list[int] = []
        self._current = 0
        self._quiet = False
        self._on_series = on_series
        self._on_channels = on_channels
        wide = {"sizing_mode": "stretch_width", "stylesheets": SHEETS}
        self._find_series = TextInput(placeholder="Search series", name="find_series", **wide)
        self._series_list = MultiSelect(size=_VISIBLE_SERIES, height=92, name="series", **wide)
        self._series_count = label()
        self._find_channel = TextInput(
            placeholder="Search channels", visible=len(self._channels) > 8, **wide
        )
        self._boxes = CheckboxGroup(
            name="channels",
            styles={"max-height": "160px", "flex": "none", "overflow": "auto"},
            **wide,
        )
        self._channel_count = label()
        self._list_series()
        self._list_channels()
        self._find_series.on_change("value_input", lambda attr, old, new: self._list_series())
        self._find_channel.on_change("value_input", lambda attr, old, new: self._list_channels())
        self._series_list.on_change("value", lambda attr, old, new: self._picked(new))
        self._boxes.on_change("active", lambda attr, old, new: self._tick(new))
        self.series_parts = [self._series_count, self._find_series, self._series_list]
        every, none = (button(text) for text in ("Tick all", "Tick none"))
        every.on_click(lambda: self._tick_found(True))
        none.on_click(lambda: self._tick_found(False))
        both = bar(every, none, visible=self._find_channel.visible)
        self.channel_parts = [self._channel_count, self._find_channel, both, self._boxes]

    @property
    def channels(self) -> list[str]:
        return [self._channels[at] for at in sorted(self._ticked)]

    def tick(self, channels: list[str]) -> None:
        """Without a search."""
        self._ticked = {self._channels.index(name) for name in channels}
        self._list_channels()

    def highlight(self, series: Hashable) -> None:
        self._current = self._series.index(series)
        self._list_series()

    def _list_series(self) -> None:
        listed = _narrowed(self._lowered[0], self._find_series.value_input)
        total = len(self._series)
        count = f"{total:,}" if len(listed) == total else f"{len(listed)} of {total:,} listed"
        if self._current not in listed[:_VISIBLE_SERIES] and not self._find_series.value_input:
            first = max(min(self._current - 2, total - _VISIBLE_SERIES), 0)  # bring it into view
            listed = [*range(first, total), *range(first)][:_LISTED]
        self._series_count.text = f"<b>Series</b> {muted(count)}"
        self._quiet = True
        self._series_list.update(  # the value first, or the list scrolls to the old one
            value=([str(self._current)] if self._current in listed else []),
            options=[(str(at), short(self._series[at], 80)) for at in listed],
        )
        self._quiet = False

    def _picked(self, values: list[str]) -> None:
        chosen = [int(value) for value in values if int(value) != self._current]
        if chosen and not self._quiet:
            self._current = chosen[0]
            self._on_series(self._series[chosen[0]])

    def _list_channels(self) -> None:
        listed = self._listed_channels = _narrowed(self._lowered[1], self._find_channel.value_input)
        self._quiet = True
        self._boxes.update(
            labels=[short(self._channels[at], 60) for at in listed],
            active=[place for place, at in enumerate(listed) if at in self._ticked],
        )
        self._quiet = False
        self._count_channels()

    def _count_channels(self) -> None:
        count = muted(f"{len(self._ticked)} of {len(self._channels):,} ticked")
        self._channel_count.update(text=f"<b>Channels</b> {count}", margin=(8, 5, 2, 5))

    def _tick_found(self, is_ticked: bool) -> None:
        """All those that fit what was typed."""
        text = self._find_channel.value_input.casefold()
        found = {at for at, name in enumerate(self._lowered[1]) if text in name}
        self._ticked = self._ticked | found if is_ticked else self._ticked - found
        self._list_channels()
        self._on_channels()

    def _tick(self, active: list[int]) -> None:
        listed = self._listed_channels
        ticked = self._ticked - set(listed) | {listed[at] for at in active if at < len(listed)}
        if not self._quiet and ticked != self._ticked:
            self._ticked = ticked
            self._count_channels()
            self._on_channels()
