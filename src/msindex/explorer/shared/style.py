"""The page's look, and the one way that text gets into its HTML."""

import html
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from bokeh.document import Document
from bokeh.layouts import row
from bokeh.models import (
    Button,
    ColumnDataSource,
    Div,
    LayoutDOM,
    Plot,
    RadioButtonGroup,
    TextInput,
    Widget,
)
from bokeh.plotting import figure

from msindex.support.aliases import Keywords
from msindex.support.names import printable

MATCH = "#1f5fa8"
QUERY = "#e8710a"
IDLE = "#a9aeb5"
INK = "#1c2530"
MUTED = "#66707c"
LINE = "#dfe3e8"
FAINT = "#a3c0e0"
GOOD = "#2e8b57"
ERROR = "#b3261e"
ERROR_FILL = "#fdf1f0"
FONT = "system-ui, -apple-system, Segoe UI, Roboto, Helvetica, Arial, sans-serif"

TEMPLATE = f"""
{{% block postamble %}}
<style>
html, body {{ margin: 0; height: 100%; min-height: 660px; min-width: 1000px; background: #f3f5f8; }}
body.busy {{ --fresh: 0.45; cursor: progress; }}
body::after {{
  content: attr(data-doing); position: fixed; top: 8px; left: 30%; z-index: 9;
  padding: 4px 14px; opacity: 0;
  border-radius: 12px; background: {MATCH}; color: white; font: 13px {FONT}; pointer-events: none;
}}
body.busy::after {{ opacity: 1; }}
</style>
<script>
// Bokeh's fields for numbers drop what has a decimal comma.
document.addEventListener("input", event => {{
  const [field] = event.composedPath()
  if (event.composedPath().some(one => one.classList?.contains("bk-NumericInput")))
    if (field.value.includes(",")) field.value = field.value.replace(",", ".")
}}, true)
// Bokeh takes a button that is held for a moment as a press, and then ignores the drag.
document.addEventListener("pointerdown", () => {{
  Bokeh.require("core/ui_gestures").UIGestures.press_threshold = 2 ** 30
}}, true)
</script>
{{% endblock %}}
"""
STALE = {"opacity": "var(--fresh, 1)"}  # while a search runs
PANEL: Keywords = {
    "background": "white",
    "border": f"1px solid {LINE}",
    "border-radius": "8px",
    "padding": "6px 10px",
    "min-width": "0",
}
SIDE = {
    "width": "clamp(256px, 19.5vw, 290px)",
    "flex": "none",
    "overflow-y": "auto",
    "min-height": "0",
}
_CSS = f"""
:host {{ font-family: {FONT}; color: {INK}; }}
.bk-input, .bk-btn {{ border-color: #cfd5dc; border-radius: 6px; font-family: inherit; }}
.bk-btn {{ padding: 4px 10px; }}
.bk-btn-default.bk-active {{
  background: #e4edf8; color: {MATCH}; box-shadow: none; border-color: #9dbbdb;
}}
.bk-btn-primary {{ background: {MATCH}; border-color: {MATCH}; }}
.bk-input-group > label:first-child:not(:has(input)) {{ color: {MUTED}; font-size: 11px; }}
input[type=checkbox] {{ accent-color: {MATCH}; }}
label:has(> input) {{ font-size: 13px; }}
.bk-input:not(select) {{ padding: 0 7px; font-size: 13px; }}
:host(.faulty) .bk-input {{ border: 2px solid {ERROR}; background: {ERROR_FILL}; }}
select[multiple] {{ padding: 3px !important; overflow-anchor: none; }}
option {{ padding: 2px 6px; border-radius: 4px; }}
"""
SHEETS: Any = [_CSS]
_ONE_LINE = """
.bk-clearfix { display: block !important; overflow: hidden; text-overflow: ellipsis; }
.bk-clearfix { white-space: nowrap; }
"""


def safe(text: object) -> str:
    return html.escape(printable(text))


def short(text: object, most: int) -> str:
    shown = printable(text)
    return shown if len(shown) <= most else shown[: most - 1] + "…"


def muted(text: object) -> str:
    return f'<span style="color:{MUTED};font-weight:400">{safe(text)}</span>'


def error(text: object) -> str:
    box = f"border-left:3px solid {ERROR};background:{ERROR_FILL};padding:0.25em 0.7em"
    return f'<div role="alert" style="color:{ERROR};{box}">{safe(text)}</div>'


def label(markup: str = "", size: int = 13, **options: object) -> Div:
    """A piece of text. `markup` must hold users' text only through `safe` or `muted`."""
    styles = {"font-size": f"{size}px", "min-width": "0", "overflow-wrap": "anywhere"}
    return Div(text=markup, disable_math=True, stylesheets=SHEETS, styles=styles, **options)


def line(markup: str = "", size: int = 13, **options: object) -> Div:
    """A label that takes the room left in a row, and ends in dots if that is too little."""
    made = label(markup, size, align="center", sizing_mode="stretch_width", **options)
    made.update(styles=made.styles | share(1), stylesheets=[*SHEETS, _ONE_LINE])
    return made


def bar(*parts: LayoutDOM, **options: object) -> LayoutDOM:
    """A row of controls."""
    return row(*parts, sizing_mode="stretch_width", styles={"flex": "none"}, **options)


def field(
    placeholder: str, width: int, on_enter: Callable[[], None], **options: object
) -> TextInput:
    made = TextInput(
        placeholder=placeholder,
        width=width,
        height=31,
        margin=(2, 3),
        stylesheets=SHEETS,
        **options,
    )
    made.on_change("value", lambda attr, old, new: on_enter())
    return made


def flag(widget: Widget, is_faulty: bool) -> None:
    """Mark a field as the cause of an error, or no longer."""
    widget.css_classes = ["faulty"] if is_faulty else []


def button(text: str, **options: object) -> Button:
    return Button(label=text, stylesheets=SHEETS, height=28, margin=(2, 3), **options)


def switch(labels: list[str], **options: object) -> RadioButtonGroup:
    return RadioButtonGroup(
        labels=labels, active=0, stylesheets=SHEETS, height=28, margin=(2, 3), **options
    )


def share(weight: float) -> dict[str, str]:
    """Styles for a part that takes a share of the room that is left."""
    return {"flex": f"{weight} 1 0", "min-height": "0", "min-width": "0"}


def plot(**options: object) -> Plot:
    """One that fills its place, with quiet axes."""
    usual = {
        "sizing_mode": "stretch_both",
        "min_border": 2,
        "outline_line_color": LINE,
        "styles": share(1),
    }
    made = figure(tools="", toolbar_location=None, **usual | options)
    made.grid.grid_line_color = "#f0f2f5"
    for axis in made.axis:
        axis.update(
            axis_line_color=None,
            minor_tick_line_color=None,
            major_tick_line_color=LINE,
            major_tick_in=0,
            major_label_text_color=MUTED,
            major_label_text_font_size="11px",
            axis_label_text_color=MUTED,
            axis_label_text_font_size="11px",
            axis_label_text_font_style="normal",
            axis_label_standoff=2,
        )
    return made


def source(*columns: str, name: str | None = None) -> ColumnDataSource:
    return ColumnDataSource({column: [] for column in columns}, name=name)


def fill(data: ColumnDataSource, rows: Sequence[tuple]) -> None:
    if rows or any(map(len, data.data.values())):
        data.data = {name: [row[at] for row in rows] for at, name in enumerate(data.data)}


@contextmanager
def at_once(document: Document) -> Iterator[None]:
    """Send the changes together, so that the page does not show half of them."""
    is_outermost = not document.callbacks.hold_value
    document.hold("combine")
    try:
        yield
    finally:
        if is_outermost:
            document.unhold()
