"""Small tables as plain values, ways to save them, and the reader's result in the same plain values."""

import csv
import gzip
import io
import zipfile
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq

from jomap.files.counts.reading import read_counts
from jomap.files.discovery import find_tables
from jomap.files.feeds.reading import read_events, read_points
from jomap.files.raw import ReadReport
from jomap.files.small_files import read_configuration
from jomap.settings import FileOptions

ZONE = "America/Denver"
START = datetime(2025, 6, 17, 11, 59, 41, 300_000, ZoneInfo(ZONE))
LINE = "LINESTRING (-104.552 39.8557, -104.55 39.8598)"
EVENTS_HEADER = "intersection_id,ts,event_code,parameter\n"
POINTS_HEADER = "trip_id,ts,lat,lon,speed_mps\n"


def _table(names, rows):
    return [dict(zip(names.split(), row, strict=True)) for row in rows]


def _at(seconds):
    return START + timedelta(seconds=seconds)


TABLES = {
    "intersections": _table(
        "intersection_id timezone name lat lon",
        [("007", ZONE, 'Peña Blvd; "A", east', 39.86, -104.55), ("12", "Europe/Berlin", "Straße", 52.5, 13.4)],
    ),
    "movements": _table(
        "intersection_id approach turns phase lanes approach_wkt valid_from",
        [("007", "NB", "L", 5, 1, LINE, date(2025, 3, 14)), ("007", "NB", "TR", 2, 3, LINE, date(2025, 4, 2))],
    ),
    "tod_periods": _table(
        "intersection_id days start_time end_time",
        [("007", "weekday", "00:00", "06:30"), ("007", "all", "19:00", "24:00")],
    ),
    "holidays": _table("date name", [(date(2025, 7, 4), "Fête"), (date(2025, 12, 25), "Christmas")]),
    "clock_offsets": _table("intersection_id offset_s", [("007", -12.5), ("12", 3600.0)]),
    "detectors": _table(
        "intersection_id approach turns channel valid_from",
        [("007", "NB", "TR", 3, date(2025, 3, 14)), ("007", "NB", "L", 12, date(2025, 4, 2))],
    ),
    "signal_events": _table(
        "intersection_id ts event_code parameter",
        [("007", _at(3601.1 * n), (1, 8, 82)[n % 3], n % 8 + 1) for n in range(14)],
    ),
    "cv_points": _table(
        "trip_id ts lat lon speed_mps",
        [(f"00{n % 2}", _at(3 * n), (398_500 + n) / 1e4, -104.55, n * 1.25) for n in range(14)],
    ),
    "counts": _table(
        "intersection_id approach turns start end count",
        [("007", "NB", "TR", _at(900 * n), _at(900 * n + 900), 40 + n) for n in range(3)],
    ),
}


@dataclass
class Saved:
    """How a table is written as text."""

    delimiter: str = ","
    decimal: str = "."
    line_end: str = "\n"
    encoding: str = "utf-8"
    quoting: int = csv.QUOTE_MINIMAL
    title: str = ""
    day: str = "%Y-%m-%d"
    clock: str = " %H:%M:%S.%f%z"
    epoch_unit_s: float = 0
    headers: object = str
    reverse_columns: bool = False
    row_end: str = ""
    between_rows: str = ""
    packing: str = "csv"

    def write(self, folder, name, rows=None):
        rows = TABLES[name] if rows is None else rows
        names = list(rows[0])[:: -1 if self.reverse_columns else 1]
        lines = [self._line(self._cell(row[column]) for column in names) + self.row_end for row in rows]
        text = self.title + self._line(map(self.headers, names)) + "\n" + f"\n{self.between_rows}".join(lines) + "\n"
        content = text.replace("\n", self.line_end).encode(self.encoding)
        if self.packing == "zip":
            return write_zip(folder / f"{name}.zip", {"export/data.csv": content})
        path = folder / f"{name}.{self.packing}"
        path.write_bytes(gzip.compress(content) if self.packing.endswith("gz") else content)
        return path

    def _line(self, cells):
        out = io.StringIO()
        csv.writer(out, delimiter=self.delimiter, quoting=self.quoting, lineterminator="").writerow(cells)
        return out.getvalue()

    def _cell(self, value):
        if isinstance(value, datetime) and self.epoch_unit_s:
            return self._cell(round(value.timestamp() / self.epoch_unit_s, 1)).removesuffix(f"{self.decimal}0")
        if isinstance(value, date):
            return value.strftime(self.day + self.clock * isinstance(value, datetime))
        return str(value).replace(".", self.decimal) if isinstance(value, float) else str(value)


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def write_zip(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def write_parquet(path, rows, **columns):
    table = pa.Table.from_pylist(rows)
    pq.write_table(pa.table(dict(zip(table.column_names, table.columns, strict=True)) | columns), path)
    return path


def write_workbook(path, sheets, number_formats=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append([cell.replace(tzinfo=None) if isinstance(cell, datetime) else cell for cell in row])
        for cell in number_formats:
            sheet[cell].number_format = number_formats[cell]
    book.save(path)
    return path


def as_grid(rows):
    return [list(rows[0]), *(list(row.values()) for row in rows)]


def read(path, name, report=None, zones=None, **options):
    """The rows of one table, with the columns that it has in TABLES."""
    options, report = FileOptions(**options), report or ReadReport()
    zones = {"007": ZONE, "12": ZONE} if zones is None else zones
    if name == "counts":
        rows = read_counts(path, zones.get, options, report).to_dict("records")
        rows = [row | {end: datetime.fromtimestamp(row[f"{end}_s"], UTC) for end in ("start", "end")} for row in rows]
    elif name in ("cv_points", "signal_events"):
        raws = find_tables([path], options, report)[name]
        chunks = (
            read_points(raws, options, report) if name == "cv_points" else read_events(raws, zones, options, report)
        )
        rows = [row for chunk in chunks for row in chunk.to_pylist()]
    else:
        records = read_configuration(find_tables([path], options, report), set(zones), options, report)[name]
        rows = [record.model_dump() for record in records]
    return [{column: row[column] for column in TABLES[name][0]} for row in rows]
