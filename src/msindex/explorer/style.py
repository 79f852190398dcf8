"""The page's look, and the one way that text gets into its HTML."""

import html
from typing import Any

from bokeh.models import Button, Div

from msindex.series.names import printable

MATCH, QUERY, IDLE, INK, MUTED, LINE = (
    "#1f5fa8",
    "#e8710a",
    "#a9aeb5",
    "#1c2530",
    "#66707c",
    "#dfe3e8",
)
FONT = "system-ui, -apple-system, Segoe UI, Roboto, Helvetica, Arial, sans-serif"

TEMPLATE = """
{% block postamble %}
<style>html, body { margin: 0; height: auto; background: #f3f5f8; }</style>
{% endblock %}
"""
PANEL: dict[str, Any] = {
    "background": "white",
    "border": f"1px solid {LINE}",
    "border-radius": "8px",
    "padding": "6px 10px",
    "min-width": "0",
}
_CSS = f"""
:host {{ font-family: {FONT}; color: {INK}; }}
.bk-input, .bk-btn {{ border-color: #cfd5dc; border-radius: 6px; font-family: inherit; }}
.bk-btn {{ padding: 4px 10px; }}
.bk-btn-default.bk-active {{
  background: #e4edf8; color: {MATCH}; box-shadow: none; border-color: #9dbbdb;
}}
.bk-btn-primary {{ background: {MATCH}; border-color: {MATCH}; }}
.bk-input-group > label:first-child:not(:has(input)) {{ color: {MUTED}; }}
input[type=checkbox] {{ accent-color: {MATCH}; }}
select[multiple] {{ padding: 3px !important; }}
option {{ padding: 2px 6px; border-radius: 4px; }}
"""
SHEETS: Any = [_CSS]


def safe(text: object) -> str:
    return html.escape(printable(text))


def short(text: object, most: int) -> str:
    shown = printable(text)
    return shown if len(shown) <= most else shown[: most - 1] + "…"


def muted(text: object) -> str:
    return f'<span style="color:{MUTED};font-weight:400">{safe(text)}</span>'


def label(markup: str = "", size: int = 13, **options: Any) -> Div:
    """`markup` must hold users' text only through `safe` or `muted`."""
    styles = {"font-size": f"{size}px", "min-width": "0", "overflow-wrap": "anywhere"}
    return Div(text=markup, disable_math=True, stylesheets=SHEETS, styles=styles, **options)


def button(text: str, **options: Any) -> Button:
    return Button(label=text, stylesheets=SHEETS, height=28, margin=(2, 3), **options)
