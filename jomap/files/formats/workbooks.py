"""The sheets of an xlsx workbook, with each cell as the text that it stands for."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time, timedelta
from functools import partial
from itertools import islice
from typing import IO, Any

from jomap.errors import JomapError
from jomap.files.columns import REQUIRED, header_score, table_for_header, table_for_name
from jomap.files.counts.wide.header import holds_counts
from jomap.files.raw import MAX_SMALL_TABLE_BYTES, TITLE_ROWS, Grid, IsModel, RawTable, holds_model, refuse_size
from jomap.settings import FileOptions

_LAST_ROW = 2**20
_FEWEST_IN_HEADER = 3
"""Assumed: a title row may hold two of one table's column names by chance."""


def open_workbook(name: str, stream: IO[bytes], options: FileOptions) -> list[RawTable]:
    tables, sheets = [], _sheets(name, stream)
    tops = {title: list(islice(rows.values(), TITLE_ROWS)) for title, rows in sheets.items()}
    counted = {title for title, top_rows in tops.items() if holds_counts(top_rows)}
    cover = [row for title, top_rows in tops.items() if title not in counted for row in top_rows]
    for title, rows in sheets.items():
        if not rows:
            continue
        if holds_model(tops[title]):
            raise IsModel(name, partial(Grid, rows))
        if title in counted:
            table = RawTable.of_rows(f"{name}/{title}", REQUIRED["counts"], [], [])
            tables.append(replace(table, is_sheet=True, grid=partial(Grid, rows, title, cover)))
            continue
        if (
            counted
            and not table_for_name(title)
            and all(header_score(row, options) < _FEWEST_IN_HEADER for row in tops[title])
        ):
            # With no header, as a cover's row Date would pass for that of holidays.
            tables.append(replace(RawTable.of_rows(f"{name}/{title}", [""], [], []), is_sheet=True))
            continue
        top = max(list(rows)[:TITLE_ROWS], key=lambda number: header_score(rows[number], options))
        header = rows[top]
        if options.header and not table_for_header(header, options):
            header, top = list(options.header), 0
        below = {number: row for number, row in rows.items() if number > top}
        table = RawTable.of_rows(f"{name}/{title}", header, list(below.values()), list(below))
        tables.append(replace(table, is_sheet=True))
    if not tables:
        raise JomapError(f"{name}: the workbook is empty")
    return tables


def _sheets(name: str, stream: IO[bytes]) -> dict[str, dict[int, list[str]]]:
    """Each sheet's rows that hold anything, by their number."""
    from openpyxl import load_workbook

    sheets: dict[str, dict[int, list[str]]] = {}
    cells = characters = 0
    try:
        with warnings.catch_warnings(action="ignore"):  # About styles and extensions, which are not read.
            for sheet in load_workbook(stream, read_only=True, data_only=True).worksheets:
                rows = sheets[sheet.title] = {}
                for number, filled in _filled_cells(sheet):
                    place, width = f"{name}/{sheet.title}, row {number}", max(filled)
                    if number > _LAST_ROW:
                        raise JomapError(f"{place}: a sheet ends at row {_LAST_ROW:,}, so the workbook is damaged")
                    cells, characters = cells + width, characters + sum(map(len, filled.values()))
                    refuse_size(place, width, cells // width)
                    if characters > MAX_SMALL_TABLE_BYTES:  # A long text is stored once, however many cells show it.
                        raise JomapError(f"{place}: more than the limit of {MAX_SMALL_TABLE_BYTES // 2**20} MB of text")
                    rows[number] = [filled.get(column, "") for column in range(1, width + 1)]
    except (LookupError, ValueError, TypeError, SyntaxError) as error:
        raise JomapError(f"{name}: the workbook is damaged ({str(error)[:200]})") from None
    return sheets


def _filled_cells(sheet: Any) -> Iterator[tuple[int, dict[int, str]]]:
    """By row and column number. `iter_rows` would make up every empty row and cell before them."""
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._reader import WorkSheetParser

    book = sheet.parent
    with sheet._get_source() as source:
        dates = (book.epoch, book._date_formats, book._timedelta_formats)
        for number, cells in WorkSheetParser(source, sheet._shared_strings, True, *dates).parse():
            filled = (ReadOnlyCell(sheet, **cell) for cell in cells if cell["value"] not in (None, ""))
            if shown := {cell.column: _shown(cell) for cell in filled}:
                yield number, shown


def _shown(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime) and value.year <= 1900:  # How a spreadsheet holds 24:00.
        value = timedelta(days=1)
    if isinstance(value, timedelta):
        minutes = round(value.total_seconds() / 60)
        return f"{minutes // 60:02}:{minutes % 60:02}"
    if isinstance(value, datetime | time):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, int) and re.fullmatch("0+", cell.number_format or ""):  # The id 7, shown as 007.
        return str(value).zfill(len(cell.number_format))
    return "" if value is None else str(value)
