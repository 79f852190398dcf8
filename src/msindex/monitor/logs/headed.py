"""The tables that a log's lines may hold, each under a line that could be its header."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from msindex.monitor.logs import text as texts
from msindex.monitor.logs.settings import FIRST_ROWS
from msindex.readers import roles
from msindex.support import names

_TRIED_HEADERS = 16  # different ones


class HeadedTable(NamedTuple):
    """A line that names the watcher's channels, and the rows under it."""

    text: bytes  # from the start of the lines to its last row. Other such lines are blank.
    line: int
    header: str
    delimiter: str
    is_first: bool
    is_closed: bool  # another header ends it


def headed_tables(
    text: bytes, headers: dict[int, tuple[str, str]], wanted: list[str]
) -> Iterator[HeadedTable]:
    """The tables under some headers, the likeliest first.

    A table ends at a header that is as likely, and moves its columns. A header is likely if the
    rows below have as many fields, and it does not read as a message.
    """
    lines = text.split(b"\n")
    valued = np.setdiff1d(texts.lines_with_values(text), list(headers))
    firsts = {header: at for at, header in reversed(headers.items())}
    doubts: dict[tuple[str, str], tuple[bool, int]] = {}
    places = {}  # what the rows' meaning depends on
    for (header, delimiter), at in sorted(firsts.items(), key=lambda item: item[1])[
        :_TRIED_HEADERS
    ]:
        below = valued[valued > at][:FIRST_ROWS]
        fields = {len(texts.cells_in(lines[row].decode(), delimiter)) for row in below}
        cells = texts.cells_in(header, delimiter)
        is_cut = any(header in other != header for other, _ in doubts)
        is_misfit = is_cut or len(cells) not in fields
        roles_at = [(at, cell.lower()) for at, cell in enumerate(cells) if roles.is_label(cell)]
        places[header, delimiter] = [
            delimiter,
            len(cells),
            roles_at,
            *(names.find_name(one, cells) for one in wanted),
        ]
        doubts[header, delimiter] = (is_misfit, texts.prose_in(header, delimiter))
    for chosen in sorted(doubts, key=doubts.__getitem__):
        first = firsts[chosen]
        first_row = next(iter(valued[valued > first]), len(lines))
        others = [at for at, one in headers.items() if one != chosen]
        moving = (at for at in others if places.get(headers[at]) != places[chosen])
        rivals = (at for at in moving if doubts.get(headers[at], (True,)) <= doubts[chosen])
        stop = next((at for at in rivals if at > first_row), None)
        blank = set(others)
        kept = (b"" if at in blank else line for at, line in enumerate(lines[:stop]))
        table = b"\n".join(kept).removesuffix(b"\n") + b"\n"
        yield HeadedTable(table, first, *chosen, first == min(headers), stop is not None)
