"""Write turning-movement count sheets, laid out as count firms deliver them."""

import re
from collections.abc import Mapping, Sequence
from itertools import count, groupby
from pathlib import Path
from typing import Any

import numpy as np
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, NamedStyle, PatternFill
from openpyxl.utils import get_column_letter

from jomap.core.arrays import Bools, Floats
from jomap.files.columns import table_for_name
from jomap.files.counts.peak_hours import peak_hour_factors, peak_hours
from jomap.files.counts.turn_volumes import QUARTER_HOUR, TurnVolumes
from jomap.files.counts.wide.sheet import ESTIMATED_MARK
from jomap.files.export import replacing
from jomap.files.synchro.compass import WORDS
from jomap.files.values.spreadsheet import FORMULA_START
from jomap.site.records import Intersection

MAX_SHEETS = 500
"""Assumed: no one leafs through more, and the workbook stays small enough to read back."""
_LONGEST_TITLE, _LONGEST_TEXT = 31, 32_767
"""Excel's limits, of a sheet's name and of a cell, in UTF-16 units."""
_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_TURN_WORDS = {"L": "Left", "T": "Thru", "R": "Right", "U": "U-Turn"}
_LEGEND = (
    "Vehicles that arrived in each 15 minutes. A blank has no estimate. A shaded value lacks some time or some turn."
)
_SHADE, _GREY = PatternFill("solid", fgColor="FFE699"), PatternFill("solid", fgColor="E7E6E6")
_BOLD = Font(name="Calibri", size=11, bold=True)
_STYLES: dict[str, dict[str, Any]] = {
    "label": {"font": _BOLD},
    "warning": {"font": Font(name="Calibri", size=11, bold=True, color="C00000")},
    "heading": {"font": _BOLD, "fill": _GREY, "alignment": Alignment(horizontal="center")},
    "short": {"font": Font(name="Calibri", size=11), "fill": _SHADE},
    "sum": {"font": _BOLD},
    "short sum": {"font": _BOLD, "fill": _SHADE},
    "factor": {"font": _BOLD, "number_format": "0.00"},
}
_LABEL_WIDTH, _COUNT_WIDTH, _NOTES_WIDTH = 26, 9.5, 30
"""In characters: the longest label of each column."""


def write_count_sheets(days: Sequence[TurnVolumes], intersections: Mapping[str, Intersection], path: Path) -> int:
    """Return the number of sheets."""
    book, taken = Workbook(write_only=True), set[str]()
    for name, style in _STYLES.items():
        book.add_named_style(NamedStyle(name, **style))
    for day in days:
        title = _sheet_title(day, taken)
        taken.add(title.casefold())
        _Sheet(book.create_sheet(title), day).write(intersections[day.intersection_id])
    with replacing(path) as scratch:
        book.save(scratch)
    return len(days)


def _sheet_title(day: TurnVolumes, taken: set[str]) -> str:
    name = re.sub(r"[^\w .&()-]|[\U00010000-\U0010ffff]", "_", day.intersection_id)
    name = f"_{name}" if table_for_name(name) else name  # A sheet's name must not make it calibrate.
    endings = (f" {day.day}" + f" ({n})" * (n > 1) for n in count(1))
    titles = (name[: _LONGEST_TITLE - len(ending)] + ending for ending in endings)
    return next(title for title in titles if title.casefold() not in taken)


class _Sheet:
    def __init__(self, sheet: Any, day: TurnVolumes) -> None:
        self._sheet, self._day, self._rows = sheet, day, 0
        self._approaches = {
            direction: [index for index, _ in own]
            for direction, own in groupby(enumerate(day.columns), key=lambda column: column[1][0])
        }
        # Each printed column is a sum of turns: one, an approach's, or all.
        parts = [part for own in self._approaches.values() for part in (*([index] for index in own), own)]
        parts.append(list(range(len(day.columns))))
        self._vehicles = np.column_stack([_sum(day.vehicles[:, part], axis=1) for part in parts])
        self._variances = np.column_stack([day.variances[:, part].sum(axis=1) for part in parts])
        self._is_short = np.column_stack([day.is_short[:, part].any(axis=1) for part in parts])
        self._is_sum = [is_sum for own in self._approaches.values() for is_sum in (*[False] * len(own), True)] + [True]

    def write(self, intersection: Intersection) -> None:
        sheet, day = self._sheet, self._day
        titles = {
            "Intersection": intersection.name or intersection.intersection_id,
            "Intersection ID": intersection.intersection_id,
            "Date": day.day.isoformat(),
            "Time zone": intersection.timezone,
            "Class": "All vehicles",
        }
        self._set_up_page(first_row=len(titles) + 8)
        self._append([self._text("Turning Movement Count", "label")])
        self._append([self._text(ESTIMATED_MARK, "warning")])
        for label, value in titles.items():
            self._append([self._text(label, "label"), self._text(value)])
        self._append([_LEGEND])
        self._append([])
        self._write_header()
        for row, start in enumerate(day.starts):
            counts = self._counts(self._vehicles[row], self._is_short[row], self._is_sum)
            self._append([f"{start:%H:%M}-{start + QUARTER_HOUR:%H:%M}", *counts, self._notes(row)])
        self._write_sum("Total", slice(None))
        for name, hour in peak_hours(day.starts, np.where(day.is_repeated, np.nan, self._vehicles[:, -1])).items():
            self._append([])
            start, end = day.starts[hour][0], day.starts[hour][-1] + QUARTER_HOUR
            self._write_sum(f"{name} peak hour {start:%H:%M}-{end:%H:%M}", hour)
            factors = peak_hour_factors(self._vehicles[hour], self._variances[hour])
            factors[self._is_short[hour].any(axis=0)] = np.nan
            cells = (
                None if np.isnan(factor) else self._cell(round(factor, 2), "factor") for factor in factors.tolist()
            )
            self._append([self._text(f"{name} peak-hour factor (PHF)", "label"), *cells])
        for label, vehicles in day.left_out.items():
            self._append([self._text(f"Not on this sheet: approach {label}, with {vehicles:,.0f} vehicles", "warning")])
        sheet.close()  # An open sheet holds a file.

    def _set_up_page(self, first_row: int) -> None:
        sheet = self._sheet
        for column, width in enumerate([_LABEL_WIDTH, *[_COUNT_WIDTH] * len(self._is_sum), _NOTES_WIDTH], 1):
            sheet.column_dimensions[get_column_letter(column)].width = width
        sheet.freeze_panes = f"B{first_row}"
        sheet.print_title_rows = f"1:{first_row - 1}"
        sheet.sheet_properties.pageSetUpPr.fitToPage = True
        sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0

    def _write_header(self) -> None:
        labels, directions, turns = [""], [""], ["Time"]
        for direction, own in self._approaches.items():
            first, last = get_column_letter(len(turns) + 1), get_column_letter(len(turns) + len(own) + 1)
            for row in (self._rows + 1, self._rows + 2):
                self._sheet.merged_cells.add(f"{first}{row}:{last}{row}")
            labels += [f"Approach {self._day.labels[direction]}", *[""] * len(own)]
            directions += [f"{WORDS[direction].title()}bound", *[""] * len(own)]
            turns += [*(_TURN_WORDS[self._day.columns[index][1]] for index in own), "App Total"]
        for texts in ([*labels, "", ""], [*directions, "", ""], [*turns, "Int Total", "Notes"]):
            self._append([self._text(text, "heading") for text in texts])

    def _write_sum(self, label: str, rows: slice) -> None:
        sums, is_short = _sum(self._vehicles[rows], axis=0), np.asarray(self._is_short[rows].any(axis=0))
        self._append([self._text(label, "label"), *self._counts(sums, is_short, [True] * len(sums))])

    def _counts(self, vehicles: Floats, is_short: Bools, is_sum: Sequence[bool]) -> list[Any]:
        cells = []
        for value, short, summed in zip(vehicles.tolist(), is_short.tolist(), is_sum, strict=True):
            number, style = None if np.isnan(value) else int(value), ("short " * short + "sum" * summed).strip()
            cells.append(self._cell(number, style) if style else number)
        return cells

    def _notes(self, row: int) -> str | None:
        day, is_missing = self._day, np.isnan(self._day.vehicles[row])
        notes = {
            "no estimate" if is_missing.all() else "some turns have no estimate": is_missing.any(),
            "partly covered": (day.is_short[row] & ~is_missing).any(),
            "suspect data": day.is_suspect[row],
            "provisional": day.is_provisional[row],
            "both passes of the repeated hour": day.is_repeated[row],
        }
        return "; ".join(text for text, holds in notes.items() if holds) or None

    def _text(self, text: str, style: str = "") -> Any:
        cell = self._cell(_NOT_IN_XML.sub("\ufffd", text)[: _LONGEST_TEXT // 2] or None, style)
        if text:
            cell.data_type = "s"  # Or =1+1 would be stored as a formula, and #N/A as an error.
        if re.match(FORMULA_START, text):
            cell.quotePrefix = True  # It then stays text when it is edited.
        return cell

    def _cell(self, value: str | float | None, style: str) -> Any:
        cell = WriteOnlyCell(self._sheet, value)
        if style:
            cell.style = style
        return cell

    def _append(self, cells: list[Any]) -> None:
        self._sheet.append(cells)
        self._rows += 1


def _sum(vehicles: Floats, axis: int) -> Floats:
    """NaN if nothing is known."""
    return np.where(np.isnan(vehicles).all(axis=axis), np.nan, np.nansum(vehicles, axis=axis))
