"""A printable workbook: the savings, and then a timing sheet for each signal that changes."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Alignment, Font, PatternFill

from jomap.files.export import replacing
from jomap.reporting.retiming import Proposals, RetimedGroup, Row

_CAUTION = "A proposal from a traffic model. An engineer must check it, and the pedestrians' times, before it is used."
_PHASE_COLUMNS = {
    "phase": "Phase", "serves": "Serves", "least_split_s": "Least split", "yellow_s": "Yellow",
    "red_clearance_s": "Red clearance", "now_start_s": "Start now", "now_split_s": "Split now",
    "proposed_start_s": "Start proposed", "proposed_split_s": "Split proposed",
}  # fmt: skip
_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def write_timing_sheets(proposals: Proposals, path: Path) -> None:
    book = Workbook()
    summary = _page(book.worksheets[0], "Savings", (46, 12, 14, 14, 14, 14, 14, 16))
    _add(summary, ["What the proposed plans would save"], is_title=True)
    _add(summary, [_CAUTION])
    _add(
        summary,
        ["Group", "Days", "Period", "Vehicle-hours a day", "90% from", "to", "Stops a day", "Value a year"],
        is_heading=True,
    )
    for group in proposals.groups:
        for period in group.periods:
            savings = [period[f"delay_saved_veh_h{end}"] for end in ("", "_low", "_high")]
            _add(
                summary,
                [group.title, group.days, _clock(period), *savings, period["stops_saved"], period["value_per_year"]],
            )
        for signal in (one for one in group.signals if one["advice"] == "retime"):
            _timing_sheet(book, group, signal)
    _add(summary, [])
    for signal in (one for one in proposals.signals if one["advice"] == "none"):
        _add(summary, [f"No advice for {signal['name']} on a {signal['days']}: {signal['note']}."])
    with replacing(path) as scratch:
        book.save(scratch)


def _timing_sheet(book: Workbook, group: RetimedGroup, signal: Row) -> None:
    name = re.sub(r"[^\w .&()-]|[\U00010000-\U0010ffff]", "_", signal["intersection_id"])[:18]
    sheet = _page(book.create_sheet(), f"{name} {group.days}", (8, 24, *[11] * 7))
    _add(sheet, [f"{signal['name']} ({signal['intersection_id']}), {group.days}s"], is_title=True)
    _add(sheet, [_CAUTION])
    _add(
        sheet,
        ["A split begins when the seconds since midnight, modulo the cycle, equal its start. * is coordinated."],
    )
    if signal["note"]:
        _add(sheet, [f"Note: {signal['note']}."])
    for period in group.periods:
        now, proposed = group.plans(signal, period)
        now_s = "free" if now["is_free"] else now["cycle_s"]
        _add(sheet, [])
        _add(
            sheet,
            [f"{_clock(period)}: cycle {now_s} now, and {proposed['cycle_s']} s proposed"],
            is_title=True,
        )
        _add(sheet, list(_PHASE_COLUMNS.values()), is_heading=True)
        for row in group.sheet(signal, period):
            _add(
                sheet, [f"{row['phase']}{'*' * row['coordinated']}", *(row[name] for name in list(_PHASE_COLUMNS)[1:])]
            )


def _clock(period: Row) -> str:
    return f"{period['start_time']}-{period['end_time']}"


def _page(sheet: Any, title: str, widths: Sequence[int]) -> Any:
    sheet.title = title
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
    for letter, width in zip("ABCDEFGHI", widths, strict=False):
        sheet.column_dimensions[letter].width = width
    return sheet


def _add(sheet: Any, values: Sequence[Any], is_title: bool = False, is_heading: bool = False) -> None:
    sheet.append([_NOT_IN_XML.sub("", value) if isinstance(value, str) else value for value in values] or [""])
    for cell in sheet[sheet.max_row][: len(values)]:
        if isinstance(cell.value, str):
            cell.data_type = "s"  # Or a name that begins with = would be a formula.
        if is_title or is_heading:
            cell.font = Font(bold=True)
        if is_heading:
            cell.fill, cell.alignment = PatternFill("solid", fgColor="E7E6E6"), Alignment(wrap_text=True)
