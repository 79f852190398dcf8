"""CSV that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Sequence

from msindex.support.names import printable


def _cell(value: object) -> float | str:
    """A value as a cell.

    Numbers as they are. Text that a spreadsheet would take for a formula gets a leading '.
    """
    if isinstance(value, int | float):
        return value
    if value is None:
        return ""
    text = printable(value)
    return "'" + text if text.lstrip()[:1] in tuple("=+-@＝＋－＠") else text


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    plain = csv.writer(text, lineterminator="\n")
    quoted = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    for row in [header, *rows]:
        cells = [_cell(value) for value in row]
        # Some locales split cells at a semicolon, which would start a new one.
        (quoted if any(";" in cell for cell in cells if isinstance(cell, str)) else plain).writerow(
            cells
        )
    return text.getvalue()
