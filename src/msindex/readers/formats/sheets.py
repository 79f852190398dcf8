"""Excel workbooks."""

import datetime as dt
from pathlib import Path
from typing import TYPE_CHECKING

from msindex.errors import Change
from msindex.readers.draft import Draft
from msindex.readers.formats import cells, grid, series_rows
from msindex.readers.formats.packing import check_archive
from msindex.readers.options import Source
from msindex.readers.tables.table import from_table
from msindex.support import names
from msindex.support.warning import caught_warnings

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet


def _text(cell: object) -> str:
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{int(minutes // 60):02}:{int(minutes % 60):02}:{seconds:06.3f}"
    return "" if cell is None else str(cell).strip()


def _cells(sheet: "Worksheet") -> list[list[str]]:
    sheet.reset_dimensions()  # the declared size is often wrong
    rows = [[_text(cell) for cell in row] for row in sheet.iter_rows(values_only=True)]
    width = max(map(len, rows[: grid.SAMPLE_ROWS]), default=0)
    return [row + [""] * (width - len(row)) if any(row) else row for row in rows]


def _rows(path: Path, source: Source) -> list[list[str]]:
    import openpyxl

    check_archive(path, source)
    wanted = source.options.sheet
    with path.open("rb") as file, caught_warnings():  # they are about styles and extensions
        try:
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        except Exception as error:
            raise source.error(
                f"It cannot be read as a workbook ({error}). Save it again."
            ) from None
        titles = [sheet.title for sheet in sheets]
        if wanted is None:
            sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
        else:
            sheets = [sheets[names.positions(wanted, titles, "sheet")[0]]]
        try:
            contents = {sheet.title: _cells(sheet) for sheet in sheets}
        except Exception as error:
            raise source.error(f"A sheet is damaged ({error}). Save it again.") from None
    sizes = {title: sum(map(any, rows)) for title, rows in contents.items()}
    title = max(sizes, key=sizes.__getitem__, default="")
    if sum(map(bool, sizes.values())) > 1:
        source.warn(
            f"Only the longest sheet, {title!r}, was read.", Change("For another", sheet=...)
        )
    return contents.get(title, [])


def read(path: Path, name: str, source: Source) -> Draft:
    rows = _rows(path, source)
    source.decimal = "."
    if source.options.layout == "rows":
        return series_rows.from_cells(rows, source)
    header = grid.find_header(rows[: grid.SAMPLE_ROWS + (source.options.header or 0)], source)
    source.find_line = cells.line_finder(lambda: rows, header)
    return from_table(
        cells.tidy(cells.frame_of(rows, header, source), header, source), name, source
    )
