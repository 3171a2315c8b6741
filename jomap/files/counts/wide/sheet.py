"""Walk down one count sheet, and take each count with its place, time and class."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from pathlib import Path

from jomap.errors import JomapError
from jomap.files.counts.wide.header import ROWS_ABOVE, Header, Row, is_direction_row, is_turn_row, read_header
from jomap.files.counts.wide.times import DAY_MIN, RunningClock, SheetDates, Times, read_times, usual_step
from jomap.files.counts.wide.titles import Titles, label_in
from jomap.files.counts.wide.words import ALL_VEHICLES, VehicleClass, is_number, is_summary, vehicle_class
from jomap.files.raw import Grid, ReadReport
from jomap.files.synchro.site_names import SiteNames
from jomap.files.values.cells import NO_VALUE, THOUSANDS, same_looking
from jomap.files.values.spreadsheet import without_text_mark
from jomap.settings import FileOptions

ESTIMATED_MARK = "ESTIMATED from connected-vehicle tracks. This is not a field count."
_MAYBE_AFTERNOON = re.compile(r"[1-5]:\d\d(\s*[-–]\s*\d:\d\d)?")
"""As a sheet's first time. Assumed: few counts begin before 6 in the morning, and many in the afternoon."""
_NO_COUNT = {*NO_VALUE, "*", "--", "–", "—", "x"}


@dataclass(frozen=True)
class CountedRow:
    file: str
    number: int
    site: str
    start: datetime
    """On the intersection's clock."""
    length: timedelta
    """Zero until it is known."""
    counts: list[tuple[str, str, VehicleClass, float]]
    """Direction, turn, class and vehicles."""

    @property
    def place(self) -> str:
        return f"{self.file}, row {self.number}"


class SheetReader:
    def __init__(self, name: str, grid: Grid, sites: SiteNames, options: FileOptions, report: ReadReport) -> None:
        self._name, self._sites, self._options, self._report = name, sites, options, report
        self._rows = {number: cells for number, row in grid.rows.items() if any(cells := [_tidy(c) for c in row])}
        self._titles, self._cover = Titles(), Titles()
        for row in grid.cover:
            self._cover.read([_tidy(cell) for cell in row], 1)
        self._own_name = grid.sheet or Path(name).stem
        self._named_class = vehicle_class(self._own_name, among_other_words=bool(grid.sheet))
        is_utdf = any(cell.upper() == "INTID" for row in self._rows.values() for cell in row[:3])
        every_date = (
            times.date_text if (times := read_times(cell)) else cell.rpartition(": ")[2]
            for row in (*self._rows.values(), *grid.cover)
            for cell in row
            if not cell.isdigit()
        )
        self._dates = SheetDates(options.date_order, every_date, name, usual="mdy" if is_utdf else None)
        self._clocks: dict[object, RunningClock] = defaultdict(RunningClock)
        self._above: dict[str, str] = {}
        self._has_only_ends = self._has_read_a_time = False

    def read(self) -> list[CountedRow]:
        found: list[CountedRow] = []
        header: Header | None = None
        over: list[Row] = []
        numbers = list(self._rows)
        class_row = None
        for number, following in zip(numbers, [*numbers[1:], 0], strict=True):
            row = self._rows[number]
            if number == class_row:
                continue
            if is_turn_row(row):
                place = f"{self._name}, row {number}"
                header = read_header(over[-ROWS_ABOVE:], row, self._rows.get(following, ()), place)
                class_row, over, self._above = following if header.has_class_row else None, [], {}
            elif header and (counted := self._counted_row(header, row, number)):
                found.append(counted)
                over = []
            elif is_direction_row(row) or not self._titles.read(row, number):
                over.append(row)
        if ESTIMATED_MARK in self._titles.loose:
            self._report.notice("The count sheets are jomap's own estimates. Test and calibrate on field counts")
        self._note_blanks(found)
        return self._with_lengths([row for row in found if row.counts])

    def _note_blanks(self, rows: list[CountedRow]) -> None:
        """A turn that does not exist is blank in every row of its site."""
        fullest: Counter[str] = Counter()
        for row in rows:
            fullest[row.site] = max(fullest[row.site], len(row.counts))
        if gap := next((row for row in rows if len(row.counts) < fullest[row.site]), None):
            self._report.notice(f"{gap.place}: blank cells, here and in any later row, are not counts of zero")

    def _counted_row(self, header: Header, row: Row, number: int) -> CountedRow | None:
        place, cells = f"{self._name}, row {number}", dict(enumerate(row))
        said = {role: cells.get(index, "") for role, index in header.roles.items()}
        clock = "start" if "start" in said else "end"
        lead = [cell for cell in row[: min(header.counts, default=0)] if cell]
        if not any(is_number(cells.get(index, "")) for index in header.counts) and not read_times(said[clock]):
            return None
        vehicles = vehicle_class(said.get("class", ""))
        if vehicles and not said[clock] and len(lead) == 1:  # The time is written once for all its classes.
            said[clock] = self._above.get(clock, "")
        times = read_times(said[clock])
        names = [said.get(role) for role in ("site", "other site", "node")]
        others = [cell for cell in lead if cell not in (*names, vehicles and said["class"])]
        if not times or any(map(is_summary, others)):
            self._above.pop(clock, None)
            self._pass_over(said[clock], lead, place)
            return None
        if said.get("class") and not vehicles:
            raise JomapError(f"{place}: {said['class'][:60]!r} is no known class, such as Cars, Trucks or Bicycles")
        self._above |= {role: text for role, text in said.items() if text}
        said |= {role: self._above.get(role, "") for role in ("date", "site") if role in said}  # Merged cells.
        site = self._site(said, place)
        vehicles = vehicles or self._titles.vehicles or self._named_class or ALL_VEHICLES
        day = self._date(times, said, number, (site, vehicles))
        if not day:
            return None
        if not self._has_read_a_time and _MAYBE_AFTERNOON.fullmatch(said[clock]) and "node" not in said:
            raise JomapError(
                f"{place}: {said[clock]} could be AM or PM. Write which, or use a 24-hour clock as in 04:00"
            )
        self._has_only_ends, self._has_read_a_time = clock == "end", True
        end = read_times(said["end"]) if clock == "start" and "end" in said else None
        end_min = end.start_min if end else times.end_min
        length = timedelta(minutes=0 if end_min is None else (end_min - times.start_min) % DAY_MIN)
        start = datetime.combine(day, time()) + timedelta(minutes=times.start_min)
        return CountedRow(self._name, number, site, start, length, _counts(header, row, vehicles, place))

    def _pass_over(self, time_text: str, lead: list[str], place: str) -> None:
        if any(is_summary(cell) or vehicle_class(cell) or label_in(cell) for cell in lead):
            return
        if re.match(r"\d", time_text):
            raise JomapError(f"{place}: {time_text[:60]!r} is not a time such as 07:15, 7:15 AM or 0715")
        self._report.notice(f"{place}: left out, as it has no time")

    def _site(self, said: dict[str, str], place: str) -> str:
        if said.get("signal") in self._sites.intersections:
            return said["signal"]
        if site := said.get("other site") and self._sites.titled([said["site"], said["other site"]], place):
            return site
        if "node" in said or "site" in said:
            text = without_text_mark(said.get("node") or said.get("site", ""))
            if not text:
                raise JomapError(f"{place}: the intersection is empty")
            return self._sites.at_node(text, place) if "node" in said else self._sites.titled([text], place) or text
        if self._options.intersection_id:
            return self._options.intersection_id
        for titles in (self._titles, self._cover):
            texts = {kind: text for kind, (text, _) in titles.labelled.items()}
            if "node" in texts:
                return self._sites.at_node(texts["node"], place)
            if texts.get("id") in self._sites.intersections:
                return texts["id"]
            named = titles.site_texts()
            whole = named or [*titles.loose, self._own_name]
            parts = [part.strip() for text in whole for part in re.split(r" [-–] |[():#]", text)]
            # With no label, a number among the words may be anything.
            for candidates in (whole, [part for part in parts if named or not is_number(part)]):
                if site := self._sites.titled(candidates, place):
                    return site
            if named:
                return named[0]
        raise JomapError(f"{place}: nothing names the intersection. Add a row Intersection, or give --intersection-id")

    def _date(self, times: Times, said: dict[str, str], number: int, block: object) -> date | None:
        if text := times.date_text or said.get("date"):
            return self._dates.read(text, number)
        place = f"{self._name}, row {number}"
        if not (titled := self._titles.labelled.get("date") or self._cover.labelled.get("date")):
            raise JomapError(f"{place}: nothing gives the date. Add a title row such as Date,2025-06-10")
        days = self._clocks[block, titled].days_on(times.start_min, place)
        if days is None:
            self._report.notice(f"{self._name}: left out rows that repeat a time, as they could be of either date")
            return None
        return self._dates.read(*titled) + timedelta(days=days)

    def _with_lengths(self, rows: list[CountedRow]) -> list[CountedRow]:
        by_site = defaultdict(list)
        for row in rows:
            by_site[row.site].append(row)
        found = []
        for own in by_site.values():
            if open_ended := [row for row in own if not row.length]:
                step = self._titles.step or usual_step((row.start for row in open_ended), open_ended[0].place)
                back = step * self._has_only_ends
                own = [row if row.length else replace(row, start=row.start - back, length=step) for row in own]
            # An hour's row among its own quarters is their sum.
            shortest = min(row.length for row in own)
            starts = {row.start for row in own if row.length == shortest}
            found += [row for row in own if row.length == shortest or row.start not in starts]
        return found


def _counts(header: Header, row: Row, vehicles: VehicleClass, place: str) -> list[tuple[str, str, VehicleClass, float]]:
    if any(map(is_number, row[header.width :])):
        raise JomapError(f"{place}: the row has more cells than the header. Name every column that holds numbers")
    for index, label in header.unknown.items():
        if index < len(row) and is_number(row[index]) and row[index].strip("0.,"):
            raise JomapError(
                f"{place}: column {index + 1}, {label[:60]}, holds vehicles of no known turn or class. Add them to "
                "Left, Thru, Right or U-Turn if they are not there already, and delete the column"
            )
    counts = []
    for index, column in header.counts.items():
        text = row[index] if index < len(row) else ""
        if text.lower() in _NO_COUNT:
            continue
        is_grouped = re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text)
        if is_grouped or not re.fullmatch(r"[0-9]{1,9}([.,][0-9]+)?", text):
            cause = THOUSANDS if is_grouped else "is not a number of zero or more"
            raise JomapError(f"{place}: {column.direction} {column.turn} {text[:60]!r} {cause}")
        counts.append((column.direction, column.turn, column.vehicles or vehicles, float(text.replace(",", "."))))
    return counts


def _tidy(cell: str) -> str:
    """Count systems write ="0015", so that a spreadsheet keeps the zeros."""
    cell = (cell if cell.isascii() else same_looking(cell)).strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') and cell[2:-1].isdigit() else cell
