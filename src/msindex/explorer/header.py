"""The top of the page: the data's name, what the colours mean, and the buttons."""

from bokeh.models import Widget

from msindex.explorer.discover.discovery import BASELINE, DISCORDS, MOTIFS
from msindex.explorer.keep.recipe import Origin
from msindex.explorer.shared import style

_KEYS = {
    None: {"query": style.QUERY, "ticked channel or match": style.MATCH},
    DISCORDS: {"ticked channel or unusual": style.MATCH, "nearest neighbour": style.QUERY},
    MOTIFS: {"ticked channel or shape": style.MATCH, "its repeats": style.FAINT},
    BASELINE: {"good period": style.GOOD, "novel": style.ERROR, "nearest good window": style.QUERY},
}


class Header:
    def __init__(self, origin: Origin, buttons: list[Widget]) -> None:
        source = "simulated flights" if origin.preparation else ", ".join(origin.paths)
        name = f"<b>msindex</b> <small>{style.muted(style.short(source, 60))}</small>"
        self._legend = style.label("", 12, align="center", margin=(5, 16), name="legend")
        self.layout = style.bar(style.line(name, 17), self._legend, *buttons)

    def explain(self, kind: str | None) -> None:
        """The colours of a kind of list."""
        self._legend.text = "".join(
            f'<span style="color:{color};margin-left:12px">━</span> {style.muted(name)}'
            for name, color in (_KEYS[kind] | {"not ticked": style.IDLE}).items()
        )
