"""Which series a search goes through: all, or a few."""

from collections.abc import Callable, Hashable

from msindex.explorer.shared import style

_NAMED = 3


class Scope:
    def __init__(self, on_this: Callable[[], None], on_all: Callable[[], None]) -> None:
        self._text = style.label(name="scope", sizing_mode="stretch_width", margin=(2, 5))
        self._this = style.button("", name="this_series")
        self._all = style.button("All")
        self._this.on_click(on_this)
        self._all.on_click(on_all)
        self.parts = [self._text, style.bar(self._this, self._all)]

    def show(self, within: tuple[Hashable, ...], in_view: Hashable) -> None:
        chosen = ", ".join(style.short(name, 14) for name in within[:_NAMED])
        chosen += f" and {len(within) - _NAMED} more" if len(within) > _NAMED else ""
        self._text.text = f"<b>Search in</b> {style.muted(chosen or 'all series')}"
        verb = "Only" if not within else "Not" if in_view in within else "Also"
        self._this.update(label=f"{verb} {style.short(in_view, 18)}", visible=within != (in_view,))
        self._all.visible = bool(within)
