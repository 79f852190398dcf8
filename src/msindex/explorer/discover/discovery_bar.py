"""The controls of a discovery, and how far it has come."""

from collections.abc import Callable, Hashable

from bokeh import models
from bokeh.models import LayoutDOM, Widget

from msindex import Index
from msindex.explorer.discover.discovery import DISCORDS, MOTIFS, Discovery
from msindex.explorer.search.form import MEANINGS
from msindex.explorer.shared import style
from msindex.explorer.shared.choices import MODES, Choices
from msindex.explorer.shared.wording import DISCOVERY_TITLES

_USUAL_LENGTH = 100  # rows
_LEAST_LENGTH = 4  # rows
_QUICK_ROWS = 2_000_000  # in all series; with more, a discovery starts in the one in view
_THIS_SERIES, _ALL_SERIES = range(2)


def _titled(name: str, widget: Widget, *more: LayoutDOM) -> LayoutDOM:
    title = style.label(style.muted(DISCOVERY_TITLES[name]), align="center", margin=(5, 0, 5, 6))
    return models.Row(title, widget, *more, styles={"flex": "none", "white-space": "nowrap"})


class DiscoveryBar:
    def __init__(
        self,
        index: Index,
        neighbours: int,
        on_change: Callable[[], None],
        on_stop: Callable[[], None],
    ) -> None:
        self._on_change = on_change
        self._is_running = False
        usual = max(min(index.window or _USUAL_LENGTH, index._snapshot.longest // 4), _LEAST_LENGTH)
        self._written = str(usual)
        self._fields: dict[str, Widget] = {
            "length": style.field(
                "rows, or 3h", 84, self._typed, value=self._written, name="length"
            ),
            "neighbours": self._number(neighbours, "int", "1", 44),
            "min_similarity": self._number(0.9, "float", "0.9", 56),
        }
        self._scope = style.switch(["This series", "All series"], visible=len(index.series) > 1)
        is_quick = index._snapshot.lengths.sum() <= _QUICK_ROWS
        self._scope.active = _ALL_SERIES if is_quick else _THIS_SERIES
        self._mode = models.Select(
            options=list(zip(MODES, MEANINGS, strict=True)),
            value="center",
            **{"width": 96, "height": 31, "margin": (2, 3), "stylesheets": style.SHEETS},
        )
        self._scope.on_change("active", lambda attr, old, new: on_change())
        self._mode.on_change("value", lambda attr, old, new: on_change())
        self._stop = style.button("Stop", button_type="primary", visible=False)
        self._stop.on_click(lambda: on_stop() if self._is_running else on_change())
        times = style.label(style.muted("times"), align="center", margin=(5, 6, 5, 0))
        self._parts = {
            DISCORDS: _titled("neighbours", self._fields["neighbours"], times, self._mode),
            MOTIFS: _titled("min_similarity", self._fields["min_similarity"]),
        }
        length = _titled("length", self._fields["length"])
        self.layout = style.bar(
            length, self._scope, *self._parts.values(), self._stop, visible=False
        )

    def _number(self, value: float, mode: str, placeholder: str, width: int) -> Widget:
        size = {"width": width, "height": 31, "margin": (2, 3), "stylesheets": style.SHEETS}
        made = models.NumericInput(value=value, mode=mode, placeholder=placeholder, **size)
        made.on_change("value", lambda attr, old, new: self._on_change())
        return made

    def _typed(self) -> None:
        if self._fields["length"].value != self._written:
            self._written = self._fields["length"].value
            self._on_change()

    def set_length(self, rows: int) -> None:
        """Without starting a discovery."""
        self._written = self._fields["length"].value = str(rows)

    def show(self, kind: str | None) -> None:
        self.layout.visible = kind is not None
        for part_kind, part in self._parts.items():
            part.visible = part_kind == kind

    def set_running(self, is_running: bool, may_start: bool = False) -> None:
        self._is_running = is_running
        self._stop.update(visible=is_running or may_start, label="Stop" if is_running else "Start")

    def flag(self, faulty: list[str]) -> None:
        for name, widget in self._fields.items():
            style.flag(widget, name in faulty)

    def stated(
        self, kind: str, channels: list[str], series: Hashable, choices: Choices
    ) -> Discovery:
        """The discovery that the controls state. `series` is the one in view."""
        filters = {
            name: getattr(choices, name) for name in ("after", "before", "where", "low", "high")
        }
        is_all = self._scope.active == _ALL_SERIES or not self._scope.visible
        length, neighbours, similarity = (field.value for field in self._fields.values())
        place = None if is_all else series
        return Discovery(
            kind,
            length,
            channels,
            place,
            Choices(**filters),
            self._mode.value,
            neighbours,
            similarity,
        )
