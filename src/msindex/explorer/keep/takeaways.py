"""Taking results along: as files, and as the code that repeats them."""

from collections.abc import Callable
from typing import NamedTuple

from bokeh import models

from msindex.explorer.shared import style
from msindex.explorer.shared.tab_state import TabState

_DOWNLOAD = """
const link = document.createElement("a")
link.href = URL.createObjectURL(new Blob([cb_obj.data.text[0]]))
link.download = cb_obj.data.name[0]
link.click()
setTimeout(() => URL.revokeObjectURL(link.href), 10000)
"""
_COPY = """
const copy = () => {
    if (state.data.is_busy[0]) return setTimeout(copy, 30)
    const text = texts.data[field][0]
    const done = () => { button.label = "Copied"; setTimeout(() => { button.label = label }, 1200) }
    const by_hand = () => window.prompt("Copy this:", text)
    if (!text) return
    navigator.clipboard ? navigator.clipboard.writeText(text).then(done, by_hand) : by_hand()
}
setTimeout(copy, 120)  // a change just made has then reached the server
"""


class Offer(NamedTuple):
    python: str
    command: str
    csv_name: str
    csv: Callable[[], str]


class Takeaways:
    """A download goes through the server, so it is always of the last thing that was asked."""

    def __init__(self, state: TabState) -> None:
        self._state = state
        self._is_download_due = False
        self._downloads = 0
        self._offer: Offer | None = None
        self._texts = models.ColumnDataSource({"python": [""], "command": [""]}, name="texts")
        self._file = style.source("name", "text", "number")
        self._file.js_on_change("data", models.CustomJS(code=_DOWNLOAD))
        self.buttons = [
            style.button(text) for text in ("Download CSV", "Copy Python", "Copy command")
        ]
        self.buttons[0].on_click(self._download_csv)
        self.buttons[0].js_on_click(
            models.CustomJS(args={"file": self._file}, code="")
        )  # puts it in the page
        for button, field in zip(self.buttons[1:], ("python", "command"), strict=True):
            arguments = {"texts": self._texts, "state": state.source, "button": button}
            button.js_on_click(
                models.CustomJS(
                    args=arguments | {"field": field, "label": button.label}, code=_COPY
                )
            )

    def offer(self, offer: Offer | None) -> None:
        """The work is over."""
        if offer or self._offer:
            python, command = offer[:2] if offer else ("", "")
            self._texts.data = {"python": [python], "command": [command]}
        self._offer = offer
        for button in self.buttons:
            button.disabled = offer is None
        self._state.set_doing("")
        if self._is_download_due:
            self._download_csv()

    def download(self, name: str, text: str) -> None:
        self._downloads += 1
        style.fill(self._file, [(name, text, self._downloads)])

    def _download_csv(self) -> None:
        self._is_download_due = self._state.is_busy
        if self._offer and not self._is_download_due:
            self.download(self._offer.csv_name, self._offer.csv())
