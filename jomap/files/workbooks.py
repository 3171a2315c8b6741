"""The sheets of an xlsx workbook, with each cell as the text that it stands for."""

import re
import warnings
from dataclasses import replace
from datetime import datetime, time, timedelta
from typing import IO, Any

from jomap.errors import JomapError
from jomap.files.columns import header_score, table_for_header
from jomap.files.raw import TITLE_ROWS, RawTable
from jomap.settings import FileOptions


def open_workbook(name: str, stream: IO[bytes], options: FileOptions) -> list[RawTable]:
    tables = []
    for title, rows in _sheets(name, stream).items():
        if not any(map(any, rows)):
            continue
        filled = [index for index, row in enumerate(rows) if any(row)][:TITLE_ROWS]
        top = max(filled, key=lambda index: header_score(rows[index], options))
        header, first = rows[top], top + 1
        if options.header and not table_for_header(header, options):
            header, first = list(options.header), 0
        tables.append(replace(RawTable.of_rows(f"{name}/{title}", header, rows[first:], first + 1), is_sheet=True))
    if not tables:
        raise JomapError(f"{name}: the workbook is empty")
    return tables


def _sheets(name: str, stream: IO[bytes]) -> dict[str, list[list[str]]]:
    from openpyxl import load_workbook

    sheets = {}
    try:
        with warnings.catch_warnings(action="ignore"):  # About styles and extensions, which are not read.
            for sheet in load_workbook(stream, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()
                sheets[sheet.title] = [[_shown(cell) for cell in row] for row in sheet.iter_rows()]
    except (LookupError, ValueError, TypeError, SyntaxError) as error:
        raise JomapError(f"{name}: the workbook is damaged ({str(error)[:200]})") from None
    return sheets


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
