"""Text that shows as it is in a notebook."""

import html
from collections.abc import Iterable

from msindex.support.names import printable


def html_table(rows: Iterable[tuple[str, str]]) -> str:
    """A name and a value in each row."""
    left = 'style="text-align:left"'
    cells = ((html.escape(printable(name)), html.escape(printable(value))) for name, value in rows)
    body = "".join(
        f"<tr><th {left}>{name}</th><td {left}>{value}</td></tr>" for name, value in cells
    )
    return f'<table class="tex2jax_ignore mathjax_ignore">{body}</table>'


class Summary(str):
    """Lines that each begin with a word for their topic."""

    __slots__ = ()

    @classmethod
    def of(cls, lines: Iterable[str]) -> "Summary":
        return cls("\n".join(map(printable, lines)))

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        parts = (line.partition(" ") for line in self.splitlines())
        return html_table((topic, rest.strip()) for topic, _, rest in parts)
