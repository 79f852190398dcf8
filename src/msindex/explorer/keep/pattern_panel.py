"""The pattern that the page holds: its name and its examples, and its file."""

from collections.abc import Callable
from typing import NamedTuple

from bokeh import models
from bokeh.layouts import column
from bokeh.models import LayoutDOM

from msindex.explorer.search.stated import Example, Search
from msindex.explorer.shared import style
from msindex.explorer.shared.marks import Mark
from msindex.explorer.shared.traces import Traces
from msindex.support.aliases import Keywords

_LISTED = 30  # examples
_MOST_BYTES = 10_000_000  # of a file; the server takes messages of twice that
_CHOOSE_FILE = """
const input = Object.assign(document.createElement("input"), {type: "file", accept: ".json"})
input.onchange = async () => {
    const [file] = input.files, text = file.size > most_bytes ? null : await file.text()
    upload.data = {name: [file.name], text: [text], at: [Date.now()]}
}
input.click()
"""
_LEFT = ".bk-btn { justify-content: flex-start; overflow: hidden; padding: 2px 6px; }"


class PatternActions(NamedTuple):
    rename: Callable[[], None]
    show: Callable[[Mark], None]
    remove: Callable[[int], None]  # counter-examples are numbered last
    download: Callable[[], None]
    load: Callable[[str, str | None], None]  # a file's name and text; None if it is too large


class PatternPanel:
    def __init__(self, traces: Traces, actions: PatternActions) -> None:
        self._traces = traces
        self._actions = actions
        self._examples: list[tuple[Example, bool]] = []  # and whether each is a counter-example
        self._title = style.label(margin=(8, 5, 0, 5), name="pattern")
        wide: Keywords = {"sizing_mode": "stretch_width"}
        self._name = style.field("Name of the pattern", 0, actions.rename, **wide)
        self._list = column(
            models.Spacer(),
            styles={"flex": "none", "max-height": "170px", "overflow-y": "auto"},
            **wide,
        )
        self._hint = style.label(size=12, margin=(0, 5, 2, 5), **wide)
        self._download, load = (
            style.button(text, styles=style.share(1), **wide) for text in ("Download", "Load")
        )
        self._download.on_click(actions.download)
        upload = style.source("name", "text", "at")
        upload.on_change(
            "data", lambda attr, old, new: actions.load(str(new["name"][0]), new["text"][0])
        )
        arguments = {"upload": upload, "most_bytes": _MOST_BYTES}
        load.js_on_click(models.CustomJS(args=arguments, code=_CHOOSE_FILE))
        self.parts = [
            self._title,
            self._list,
            self._hint,
            self._name,
            style.bar(self._download, load),
        ]

    @property
    def name(self) -> str:
        return self._name.value.strip()

    def show(self, search: Search) -> None:
        examples = search.examples
        count = len(search.examples)
        if self.name != search.name:
            self._name.value = search.name
        counts = f"{count:,} example{'s' * (count != 1)}"
        counts += f", {len(search.unlike):,} rejected" if search.unlike else ""
        self._title.text = f"<b>Pattern</b> {style.muted(counts)}"
        hint = (
            "Accept ✓ or reject ✕ a match to refine it." if count == 1 and not search.unlike else ""
        )
        self._hint.update(text=style.muted(hint), visible=bool(hint))
        self._download.disabled = not count
        every = [(one, False) for one in examples] + [(one, True) for one in search.unlike]
        listed = every[:_LISTED] if len(every) > 1 or search.file else []
        if listed != self._examples:
            self._examples = listed
            rows = [self._row(at, *one) for at, one in enumerate(listed)]
            self._list.children = rows or [models.Spacer()]

    def _row(self, at: int, example: Example, is_unlike: bool) -> LayoutDOM:
        if isinstance(example, Mark):
            place = self._traces.text_at(example.series, example.start)
            text = f"{style.short(example.series, 10)}, {place}"
        else:
            text = f"from the file, {example.values.shape[1]:,} rows"
        text = f"Not {text}" if is_unlike else f"{at}: {text}"
        show = style.button(text, sizing_mode="stretch_width", styles=style.share(1))
        show.update(stylesheets=[*style.SHEETS, _LEFT], disabled=not isinstance(example, Mark))
        if isinstance(example, Mark):
            show.on_click(lambda: self._actions.show(example))
        remove = style.button("✕", html_attributes={"title": f"Remove example {at}"})
        remove.on_click(lambda: self._actions.remove(at))
        return style.bar(show, remove)
