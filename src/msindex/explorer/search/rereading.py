"""How the data was read: its warnings, the options in force, and buttons that change those."""

from collections.abc import Callable, Iterable
from functools import partial

from bokeh import models
from bokeh.layouts import column
from bokeh.models import LayoutDOM

from msindex.errors import BUILD_OPTIONS, Remedy, advice_of
from msindex.explorer.shared import style
from msindex.explorer.shared.runner import Runner
from msindex.query.flags import flags, in_flags
from msindex.readers.options import OPTIONS
from msindex.support.aliases import Keywords
from msindex.support.platforms import shell_line

Reread = Callable[[Keywords], object]  # with more options. None takes one back.

_LONGEST_LABEL = 48


def reading_remedies(message: object) -> list[Remedy]:
    """Those of an error or a note that only change how the data is read."""
    known = {*OPTIONS, *BUILD_OPTIONS}
    return [one for one in advice_of(message).remedies if one.options.keys() <= known]


def _line(options: Keywords) -> str:
    return style.short(shell_line(flags(options)), _LONGEST_LABEL)


class Rereading:
    def __init__(
        self,
        options: Keywords,
        warnings: Iterable[str],
        reread: Reread | None,
        runner: Runner,
        on_read: Callable[[], None],
    ) -> None:
        """Without `reread`, as for a stored index, no buttons are offered."""
        self._reread = reread
        self._runner = runner
        self._on_read = on_read
        self._status = style.line(name="reading")
        self._offers = style.bar(models.Spacer(), visible=False)
        self._offered: list[Keywords] = []
        given = [
            self._button(f"{_line({name: value})} ✕", {name: None}, "Take this option back")
            for name, value in options.items()
        ]
        title = style.label(style.muted("Read with"), align="center")
        self._given = style.bar(title, *given, self._status, visible=bool(given))
        title.visible = bool(given)
        rows = [self._warning(one) for one in warnings]
        look = {"flex": "none", "max-height": "150px", "overflow": "auto"}
        self.layout = column(
            self._given, *rows, self._offers, sizing_mode="stretch_width", styles=look
        )

    def _button(self, label: str, options: Keywords, title: str) -> LayoutDOM:
        button = style.button(label, html_attributes={"title": title}, disabled=not self._reread)
        button.on_click(lambda: self._start(options))
        return button

    def _buttons(self, remedies: Iterable[Remedy]) -> list[LayoutDOM]:
        return [
            self._button(f"Read again with {_line(one.options)}", one.options, one.purpose)
            for one in remedies
            if self._reread and ... not in one.options.values()
        ]

    def _warning(self, warning: str) -> LayoutDOM:
        """The remedies that have no button are in its text."""
        advice = advice_of(warning)
        buttons = self._buttons(reading_remedies(advice))
        text = advice.cause if len(buttons) == len(advice.remedies) else advice.worded(in_flags)
        label = style.label(f"⚠ {style.safe(text)}", 12, align="center", name="warning")
        label.styles |= {"flex": "0 1 auto"}
        return style.bar(label, *buttons)

    def offer(self, notes: Iterable[object]) -> None:
        """The remedies of a list's notes or error that the page has no control for."""
        remedies = [one for note in notes for one in reading_remedies(note)]
        remedies = [one for one in remedies if "channels" not in one.options]
        if [one.options for one in remedies] != self._offered:
            self._offered = [one.options for one in remedies]
            buttons = self._buttons(remedies)
            self._offers.update(children=buttons or [models.Spacer()], visible=bool(buttons))

    def _start(self, options: Keywords) -> None:
        assert self._reread
        self._given.visible = True
        self._status.text = style.muted("Reading…")
        self._runner.start(partial(self._reread, options), self._finish)

    def _finish(self, failure: object) -> None:
        if isinstance(failure, Exception):
            self._status.text = style.error(advice_of(failure).worded(in_flags))
        else:
            self._on_read()
