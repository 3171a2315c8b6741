"""What the rows over a count say of its site, date, class and interval."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import timedelta

from jomap.files.columns import plain
from jomap.files.counts.wide.times import looks_like_date
from jomap.files.counts.wide.words import VehicleClass, is_number, vehicle_class
from jomap.files.values.spreadsheet import without_text_mark

_LABELS = {
    "node": r"intid|synchro(id|node)",
    "id": r"(intersection|signal)(id|no|number)",
    "code": r"(site|location)(id|code|no|number)",
    "site": r"(intersection|site|signal|location|junction)(name)?",
    "street": r"(ns|northsouth|major)(street|road)(name)?",
    "cross street": r"(ew|eastwest|minor|cross)(street|road)(name)?",
    "study": r"study(name)?",
    "date": r"(count|start|survey|study|day)?(and)?date(ofcount|ofsurvey|counted|collected)?",
    "class": r"(vehicle)?(class|classes|classification)|vehicletype|groups?printed",
}
_NEXT_LABEL = re.compile(r"(?<=[^\s:])[ \n]{2,20}(?=[A-Za-z][\w ]{1,20}:)")
"""One cell may hold several, as in "Site: 12   Date: 2025-06-10"."""
_MOST_LOOSE = 30
"""Assumed: more cells than a title holds. The rest are the labels of sums."""


def label_in(cell: str) -> str | None:
    label = plain(cell.partition(":")[0])
    return next((kind for kind, pattern in _LABELS.items() if re.fullmatch(pattern, label)), None)


@dataclass
class Titles:
    labelled: dict[str, tuple[str, int]] = field(default_factory=dict)
    """The latest text under each kind of label, and its row."""
    loose: list[str] = field(default_factory=list)
    """Cells with no label, of which one may be the intersection's name."""
    step: timedelta | None = None
    vehicles: VehicleClass | None = None

    def read(self, row: Sequence[str], number: int) -> bool:
        """Take in a row, and say whether it had a label."""
        cells, found = [part for cell in row if cell for part in _NEXT_LABEL.split(cell)], False
        while cells:
            cell = cells.pop(0)
            label, _, value = re.sub(r"(?i)^(groups? printed)\s*-", r"\1:", cell).partition(":")
            if not (kind := label_in(label)):
                self._read_loose(cell, number, is_alone=sum(map(bool, row)) == 1)
                continue
            value = value.strip() or (cells.pop(0) if cells and not cells[0].endswith(":") else "")
            if value and (kind != "date" or re.search(r"\d", value)):
                self.labelled[kind], found = (without_text_mark(value), number), True
                if kind == "date" and cells and looks_like_date(joined := ", ".join([value, *cells])):
                    self.labelled[kind], cells = (joined, number), []  # June 10, 2025 with no quotation marks.
                if kind == "class":
                    self.vehicles = vehicle_class(value, among_other_words=True) or self.vehicles
        return found

    def site_texts(self) -> list[str]:
        """What may name the intersection, the surest first."""
        texts = {kind: text for kind, (text, _) in self.labelled.items()}
        if "street" in texts and "cross street" in texts:
            texts["streets"] = f"{texts['street']} & {texts['cross street']}"
        return [texts[kind] for kind in ("id", "site", "streets", "study", "code") if kind in texts]

    def _read_loose(self, cell: str, number: int, is_alone: bool) -> None:
        if match := re.fullmatch(r"(?i)([1-9]\d?)[ -]min(ute)?s? (counts?|intervals?)", cell):
            self.step = timedelta(minutes=int(match[1]))
        elif is_alone and looks_like_date(cell) and not is_number(cell):
            self.labelled["date"] = (cell, number)
        elif is_alone and (vehicles := vehicle_class(cell)) and plain(cell) != "total":
            self.vehicles = vehicles
        elif not is_number(cell) and len(self.loose) < _MOST_LOOSE:
            self.loose.append(without_text_mark(cell))
