"""Taking a search along: its address, its matches as CSV, and the code that repeats it."""

from bokeh import models

from msindex.explorer import recipe, style
from msindex.explorer.answer import Answer

_ON_STATE = """
const {address, is_busy} = cb_obj.data
const show = () => document.body.classList.toggle("busy", cb_obj.data.is_busy[0])
is_busy[0] ? setTimeout(show, 200) : show()  // a quick search needs no sign
if (address[0]) history.replaceState(null, "", address[0])
"""
_DOWNLOAD = """
const link = document.createElement("a")
link.href = URL.createObjectURL(new Blob([cb_obj.data.csv[0]], {type: "text/csv"}))
link.download = "matches.csv"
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


class Takeaways:
    """A download goes through the server, so it is always of the last search that was asked."""

    def __init__(self, origin: recipe.Origin) -> None:
        self._origin, self._is_download_due, self._downloads = origin, False, 0
        self._answer: Answer | None = None
        self._state = models.ColumnDataSource({"address": [""], "is_busy": [False]}, name="state")
        self._texts = models.ColumnDataSource({"python": [""], "command": [""]}, name="texts")
        self._file = style.source("csv", "number")
        self._state.js_on_change("data", models.CustomJS(code=_ON_STATE))
        self._file.js_on_change("data", models.CustomJS(code=_DOWNLOAD))
        self.buttons = [
            style.button(text) for text in ("Download CSV", "Copy Python", "Copy command")
        ]
        self.buttons[0].on_click(self._download)
        self.buttons[0].js_on_click(
            models.CustomJS(args={"file": self._file}, code="")
        )  # puts it in the page
        for button, field in zip(self.buttons[1:], ("python", "command"), strict=True):
            arguments = {"texts": self._texts, "state": self._state, "button": button}
            button.js_on_click(
                models.CustomJS(
                    args=arguments | {"field": field, "label": button.label}, code=_COPY
                )
            )

    def set_state(self, is_busy: bool, address: str | None = None) -> None:
        self._state.data = {
            "address": [address or self._state.data["address"][0]],
            "is_busy": [is_busy],
        }

    def offer(self, answer: Answer | None) -> None:
        """The search is over."""
        self._answer = answer
        own = answer and (self._origin, answer.search.mark, answer.options)
        self._texts.data = {
            "python": [recipe.python(*own) if own else ""],
            "command": [recipe.command(*own) if own else ""],
        }
        for button in self.buttons:
            button.disabled = answer is None
        self.set_state(is_busy=False)
        if self._is_download_due:
            self._download()

    def _download(self) -> None:
        self._is_download_due = self._state.data["is_busy"][0]
        if self._answer and not self._is_download_due:
            self._downloads += 1
            style.fill(self._file, [(self._answer.matches._csv(), self._downloads)])
