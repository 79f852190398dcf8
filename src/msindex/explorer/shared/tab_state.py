"""What the browser's tab shows of the page: its address and history, and that it is busy."""

from collections.abc import Callable

from bokeh import models

from msindex.explorer.shared import style

_ON_STATE = """
const {address, step, is_new, is_busy, doing} = cb_obj.data
const show = () => document.body.classList.toggle("busy", cb_obj.data.is_busy[0])
is_busy[0] ? setTimeout(show, 200) : show()  // a quick search needs no sign
if (is_busy[0]) document.body.dataset.doing = doing[0]
const depth = () => history.state?.depth ?? 0
if (step[0] && step[0] !== window.last_step) {
    window.last_step = step[0]
    if (!is_new[0]) history.replaceState({depth: depth()}, "", address[0])
    else if (address[0] != location.search) history.pushState({depth: depth() + 1}, "", address[0])
    undo.disabled = !depth()
}
window.onpopstate = () => { wish.data = {address: [location.search], at: [Date.now()]} }
"""


class TabState:
    """Each search is a step in the browser's history, so Back and Undo are the same."""

    def __init__(self, on_address: Callable[[str], None]) -> None:
        first = {"address": [""], "step": [0], "is_new": [False], "is_busy": [False], "doing": [""]}
        self.source = models.ColumnDataSource(first, name="state")
        wish = style.source("address", "at")
        wish.on_change("data", lambda attr, old, new: on_address(str(new["address"][0])))
        self.undo = style.button("Undo", disabled=True)
        self.undo.js_on_click(models.CustomJS(code="if (history.state?.depth) history.back()"))
        self._leaving = style.source("address")
        self._leaving.js_on_change(
            "data", models.CustomJS(code="location.replace(cb_obj.data.address[0])")
        )
        arguments = {"leaving": self._leaving, "wish": wish, "undo": self.undo}
        self.source.js_on_change("data", models.CustomJS(args=arguments, code=_ON_STATE))

    def _set(self, **changes: object) -> None:
        self.source.data = dict(self.source.data) | {
            name: [value] for name, value in changes.items()
        }

    @property
    def is_busy(self) -> bool:
        return self.source.data["is_busy"][0]

    def set_doing(self, doing: str) -> None:
        """Nothing, once the work is over."""
        if doing != self.source.data["doing"][0]:
            self._set(is_busy=bool(doing), doing=doing)

    def reload_at(self, address: str) -> None:
        """For data that was read anew. No step of the history keeps the old page."""
        style.fill(self._leaving, [(address,)])

    def set_address(self, address: str, is_new: bool) -> None:
        """A new one is a step that can be undone. Another only spells out the present one."""
        if address != self.source.data["address"][0] or not is_new:
            self._set(address=address, is_new=is_new, step=self.source.data["step"][0] + 1)
