"""The controls of a discovery or a baseline, and how far it has come."""

import re
from collections.abc import Callable, Hashable, Mapping

from bokeh import models
from bokeh.models import LayoutDOM, Widget

from msindex import Index
from msindex.explorer.discover.discovery import BASELINE, DISCORDS, MOTIFS, Discovery
from msindex.explorer.search.address import example_text, known_series, mark_in, number_in, spelled
from msindex.explorer.search.form import MEANINGS
from msindex.explorer.shared import style
from msindex.explorer.shared.choices import MODES, Choices
from msindex.explorer.shared.marks import Mark
from msindex.explorer.shared.wording import DISCOVERY_TITLES

_USUAL_LENGTH = 100  # rows
_BASELINE_LENGTH = 32
_LEAST_LENGTH = 4
_LONGEST_TEXT = 40
_QUICK_ROWS = 2_000_000  # in all series; with more, a discovery starts in the one in view
_THIS_SERIES, _ALL_SERIES = range(2)
_NUMBERS = {DISCORDS: "neighbours", MOTIFS: "min_similarity", BASELINE: "margin"}


def _titled(name: str, widget: Widget, *more: LayoutDOM) -> LayoutDOM:
    title = style.label(style.muted(DISCOVERY_TITLES[name]), align="center", margin=(5, 0, 5, 6))
    return models.Row(title, widget, *more, styles={"flex": "none", "white-space": "nowrap"})


def _unit(text: str) -> models.Div:
    return style.label(style.muted(text), align="center", margin=(5, 6, 5, 0))


class DiscoveryBar:
    def __init__(
        self,
        index: Index,
        neighbours: int,
        on_change: Callable[[], None],
        on_stop: Callable[[], None],
        on_save: Callable[[], None],
    ) -> None:
        self._index = index
        self._on_change = on_change
        self._is_running = False
        self._is_restoring = False
        self._kind: str | None = None
        self.good: Mark | None = None
        self.fine: tuple[Mark, ...] = ()
        self.series: Hashable = index.series[0]  # for “This series”, and a baseline's scores
        usual = max(min(index.window or _USUAL_LENGTH, index._snapshot.longest // 4), _LEAST_LENGTH)
        self._lengths = {
            False: str(usual),
            True: str(min(_BASELINE_LENGTH, usual)),
        }  # by is_baseline
        self._length = style.field("rows, or 3h", 84, self._typed, value=str(usual), name="length")
        self._rows = _unit("rows")
        self._fields: dict[str, Widget] = {
            "length": self._length,
            "neighbours": self._number(neighbours, "int", "1", 44),
            "min_similarity": self._number(0.9, "float", "0.9", 56),
            "margin": self._number(2, "float", "2", 48),
        }
        self._scope = style.switch(["This series", "All series"])
        is_quick = index._snapshot.lengths.sum() <= _QUICK_ROWS
        self._scope.active = _ALL_SERIES if is_quick else _THIS_SERIES
        self._mode = models.Select(
            options=list(zip(MODES, MEANINGS, strict=True)),
            value="center",
            **{"width": 96, "height": 31, "margin": (2, 3), "stylesheets": style.SHEETS},
        )
        self._scope.on_change("active", lambda attr, old, new: self._changed())
        self._mode.on_change("value", lambda attr, old, new: self._changed())
        self._stop = style.button("Stop", button_type="primary", visible=False)
        self._stop.on_click(lambda: on_stop() if self._is_running else on_change())
        self.save = style.button("Download baseline", visible=False)
        self.save.on_click(on_save)
        self._parts = {
            DISCORDS: _titled("neighbours", self._fields["neighbours"], _unit("times")),
            MOTIFS: _titled("min_similarity", self._fields["min_similarity"]),
            BASELINE: _titled("margin", self._fields["margin"]),
        }
        length = _titled("length", self._length, self._rows)
        parts = (length, self._scope, *self._parts.values(), self._mode, self._stop, self.save)
        self.layout = style.bar(*parts, visible=False)
        self._seen = self._values()

    def _number(self, value: float, mode: str, placeholder: str, width: int) -> Widget:
        size = {"width": width, "height": 31, "margin": (2, 3), "stylesheets": style.SHEETS}
        made = models.NumericInput(value=value, mode=mode, placeholder=placeholder, **size)
        made.on_change("value", lambda attr, old, new: self._changed())
        return made

    def _values(self) -> list[object]:
        numbers = [self._fields[name].value for name in _NUMBERS.values()]
        return [*numbers, self._scope.active, self._mode.value]

    def _changed(self) -> None:
        """Bokeh may call this well after `restore`, so it goes by the values."""
        if not self._is_restoring and self._values() != self._seen:
            self._seen = self._values()
            self._on_change()

    def _write_length(self) -> None:
        self._length.value = text = self._lengths[self._kind == BASELINE]
        self._rows.visible = bool(re.fullmatch(r"\s*[0-9]+\s*", text))

    def _typed(self) -> None:
        if self._length.value != self._lengths[self._kind == BASELINE]:
            self._lengths[self._kind == BASELINE] = self._length.value
            self._write_length()
            self._on_change()

    def set_length(self, rows: int) -> None:
        """That of discords and motifs, without starting one."""
        self._lengths[False] = str(rows)
        self._write_length()

    def show(self, kind: str | None) -> None:
        self._kind = kind
        self.layout.visible = kind is not None
        self._scope.visible = kind != BASELINE and len(self._index.series) > 1
        self._mode.visible = kind != MOTIFS
        self._write_length()
        for part_kind, part in self._parts.items():
            part.visible = part_kind == kind

    def set_running(self, is_running: bool, may_start: bool = False) -> None:
        self._is_running = is_running
        self._stop.update(visible=is_running or may_start, label="Stop" if is_running else "Start")

    def flag(self, faulty: list[str]) -> None:
        for name, widget in self._fields.items():
            style.flag(widget, name in faulty)

    def address(
        self, move: Callable[[Mark], Mark | None] = lambda one: one
    ) -> list[tuple[str, str]]:
        """The open list, for the page's address. Its marks may have to `move`."""
        if self._kind is None:
            return []
        number = self._fields[_NUMBERS[self._kind]].value
        stated = {
            "list": self._kind,
            "list_length": self._length.value,
            "list_number": "" if number is None else str(number),
            "list_mode": self._mode.value,
            "list_all": str(self._scope.active),
            "list_series": spelled(self.series),
        }
        marks = [("good", self.good), *(("fine", one) for one in self.fine)]
        moved = [(name, one and move(one)) for name, one in marks if self._kind == BASELINE]
        return [*stated.items(), *((name, example_text(one)) for name, one in moved if one)]

    def restore(self, kind: str, texts: Mapping[str, list[str]]) -> None:
        """What an address states, without starting anything."""
        given = {name: values[-1] for name, values in texts.items() if values}
        self.series = known_series(self._index).get(given.get("list_series", ""), self.series)
        name = _NUMBERS[kind]
        text = given.get("list_number")
        number = number_in(name, text, int if kind == DISCORDS else float) if text else None
        if kind == BASELINE:
            self.good = mark_in(given["good"], self._index) if "good" in given else None
            self.fine = tuple(mark_in(text, self._index) for text in texts.get("fine", ()))
        self._lengths[kind == BASELINE] = given.get("list_length", self._lengths[kind == BASELINE])[
            :_LONGEST_TEXT
        ]
        wanted = dict(zip([*_NUMBERS.values(), "scope", "mode"], self._values(), strict=True))
        wanted |= {} if text is None else {name: number}
        wanted |= {"scope": int(given["list_all"] == "1")} if "list_all" in given else {}
        wanted |= {"mode": given["list_mode"]} if given.get("list_mode") in MODES else {}
        self._seen = list(wanted.values())
        self._is_restoring = True
        self._fields[name].value = wanted[name]
        self._scope.active = wanted["scope"]
        self._mode.value = wanted["mode"]
        self._is_restoring = False

    def stated(self, kind: str, channels: list[str], choices: Choices) -> Discovery:
        """The discovery that the controls state."""
        filters = {
            name: getattr(choices, name) for name in ("after", "before", "where", "low", "high")
        }
        is_all = kind != BASELINE and (self._scope.active == _ALL_SERIES or not self._scope.visible)
        return Discovery(
            kind=kind,
            length=self._length.value,
            channels=channels,
            series=None if is_all else self.series,
            filters=Choices(**filters),
            mode=self._mode.value,
            good=self.good if kind == BASELINE else None,
            fine=self.fine if kind == BASELINE else (),
            **{_NUMBERS[kind]: self._fields[_NUMBERS[kind]].value},
        )
