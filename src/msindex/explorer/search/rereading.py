"""A button that reads the data again, with the option that a note advises."""

from collections.abc import Callable, Iterable
from functools import partial

from bokeh import models

from msindex.errors import BUILD_OPTIONS, Remedy, advice_of
from msindex.explorer.shared import style
from msindex.explorer.shared.runner import Runner
from msindex.explorer.shared.wording import in_page_words
from msindex.query.flags import flags
from msindex.readers.options import OPTIONS
from msindex.support.aliases import Keywords
from msindex.support.platforms import shell_line

Reread = Callable[[Keywords], None]

_IN_PAGE = {"channels", "length", "normalize"}  # options of a search too
# The address holds row numbers, which other reading options may change.
_OPEN_AFRESH = "location.assign(location.pathname)"


def reading_remedies(message: object) -> list[Remedy]:
    """Those of an error or a note that only change how the data is read."""
    known = {*OPTIONS, *BUILD_OPTIONS}
    return [one for one in advice_of(message).remedies if one.options.keys() <= known]


class Rereading:
    def __init__(self, reread: Reread | None, runner: Runner, warn: Callable[[str], None]) -> None:
        """Without `reread`, as for a stored index, nothing is offered."""
        self._reread = reread
        self._runner = runner
        self._warn = warn
        self._options: Keywords = {}
        self.button = style.button("", visible=False)
        self.button.on_click(self._start)
        self.button.js_on_change("disabled", models.CustomJS(code=_OPEN_AFRESH))

    def offer(self, notes: Iterable[object]) -> None:
        """The first remedy that needs nothing typed, and that the page has no control for."""
        remedies = [one.options for note in notes for one in reading_remedies(note)]
        offers = [one for one in remedies if ... not in one.values() and not one.keys() & _IN_PAGE]
        self.button.visible = bool(self._reread and offers)
        if offers:
            self._options = offers[0]
            self.button.label = f"Read again with {shell_line(flags(self._options))}"

    def _start(self) -> None:
        assert self._reread
        self.button.label = "Reading…"
        self._runner.start(partial(self._reread, self._options), self._finish)

    def _finish(self, failure: Exception | None) -> None:
        if failure:
            self.button.visible = False
            self._warn(in_page_words(failure))
        else:
            self.button.disabled = True
