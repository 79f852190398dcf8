"""Excel workbooks."""

import datetime as dt
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from msindex.errors import Change, InputError, Remedy
from msindex.readers.draft import Draft, joined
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


def sheets_of(path: Path, source: Source) -> dict[str, list[list[str]]]:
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
    return {title: rows for title, rows in contents.items() if any(map(any, rows))}


def _header(rows: list[list[str]], source: Source) -> grid.Header:
    return grid.find_header(rows[: grid.SAMPLE_ROWS + (source.options.header or 0)], source)


def _columns_of(rows: list[list[str]], source: Source) -> set[str]:
    try:
        return set(_header(rows, replace(source, notes=[])).names)
    except InputError:
        return set()


def _chosen(sheets: dict[str, list[list[str]]], source: Source) -> list[str]:
    """The longest sheet. With `join`, all that have its columns."""
    longest = max(sheets, key=lambda title: sum(map(any, sheets[title])))
    if len(sheets) == 1:
        return [longest]
    columns = _columns_of(sheets[longest], source)
    alike = [title for title, rows in sheets.items() if _columns_of(rows, source) == columns]
    if len(alike) > 1 and columns and not source.options.join:
        raise source.error(
            f"The sheets {names.listing(alike)} have the same columns.",
            Remedy("If they are parts of one series", join=True),
            Remedy("For one of them", sheet=alike[0]),
        )
    chosen = alike if columns else [longest]
    if others := [title for title in sheets if title not in chosen]:
        source.warn(
            f"Left out because they have other columns: the sheets {names.listing(others)}.",
            Change("For one of those", sheet=others[0]),
        )
    return chosen


def _from_sheet(rows: list[list[str]], name: str, source: Source) -> Draft:
    if source.options.layout == "rows":
        return series_rows.from_cells(rows, source)
    header = _header(rows, source)
    source.find_line = cells.line_finder(lambda: rows, header)
    frame = cells.tidy(cells.frame_of(rows, header, source), header, source)
    return from_table(frame, name, source)


def read(path: Path, name: str, source: Source) -> Draft:
    sheets = sheets_of(path, source) or {"": []}
    source.decimal = "."
    titles = _chosen(sheets, source)
    return joined([_from_sheet(sheets[title], name, source) for title in titles], titles)
