"""Read the files of the configuration tables. One bad row refuses the whole, as a gap would skew the rest."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from jomap.errors import JomapError
from jomap.files.columns import REQUIRED, REVIEW_COLUMNS, SIGNAL_ZONE_ADVICE, locate_columns
from jomap.files.raw import RawTable, ReadReport
from jomap.files.values.cells import NO_VALUE, THOUSANDS, is_total, may_be_thousands, texts
from jomap.files.values.dates import DateReader
from jomap.files.values.spreadsheet import without_text_mark
from jomap.settings import FileOptions
from jomap.site.configuration import refuse_shared_turns
from jomap.site.records import RECORDS, unknown_id_hint

MAX_ROWS = 500_000
_DATES = ("date", "valid_from", "valid_to")
_DECIMALS = (
    "lat", "lon", "jam_spacing_m", "offset_s", "phase", "lanes", "permissive_phase", "channel", "synchro_id",
    "lanes_confidence", "storage_m", "length_m", "speed_limit_mps", "ring", "barrier", "min_green_s", "yellow_s",
    "red_clearance_s", "min_split_s",
)  # fmt: skip
_MAY_REACH_THOUSAND = ("offset_s", "channel", "length_m", "storage_m")
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? AM)Z?$")


def read_configuration(
    raws: Mapping[str, Sequence[RawTable]], known_ids: set[str], options: FileOptions, report: ReadReport
) -> dict[str, list[Any]]:
    """Validated records by table. `known_ids` are the intersections that are already stored."""
    places: dict[str, dict[Any, str]] = {table: {} for table in RECORDS}
    for table, record in RECORDS.items():
        for raw in (one for one in raws.get(table, ()) if table != "phases" or not one.grid):
            for place, values in _rows(raw, table, options, report):
                places[table].setdefault(record.parse(values, place), place)
    ids: set[str] = set()
    for intersection, place in places["intersections"].items():
        if intersection.intersection_id in ids:
            raise JomapError(f"{place}: intersection {intersection.intersection_id} appears twice, with other values")
        ids.add(intersection.intersection_id)
    for table, rows in places.items():
        for row, place in rows.items():
            for name in row.ends if table == "links" else [row.intersection_id]:
                if name and name not in ids and name not in known_ids:
                    hint = unknown_id_hint(name, ids | known_ids)
                    raise JomapError(f"{place}: intersection {name} is not in intersections{hint}")
    linked: set[tuple[str, str]] = set()
    for link, place in places["links"].items():
        if link.ends in linked:
            raise JomapError(f"{place}: the link from {' to '.join(link.ends)} appears twice, with other values")
        linked.add(link.ends)
    refuse_shared_turns(list(places["movements"]), list(places["movements"].values()))
    return {table: list(rows) for table, rows in places.items()}


def _rows(raw: RawTable, table: str, options: FileOptions, report: ReadReport) -> Iterator[tuple[str, dict[str, Any]]]:
    columns = locate_columns(raw.header, table, options, raw.header_place)
    unread = [name for index, name in enumerate(raw.header) if name and index not in columns.values()]
    if unread := [name for name in unread if table != "movements" or name not in REVIEW_COLUMNS]:
        report.notice(f"{raw.name}: not columns of {table}, so not read: {', '.join(unread)[:200]}")
    rows: dict[int, dict[str, Any]] = {}
    width = len(raw.header) - raw.path_columns
    for chunk in raw.chunks():
        for number, _ in chunk.misshapen[:1]:
            raise JomapError(
                f"{raw.name}, row {number}: the row does not have the header's {width} fields. "
                "A value that holds the delimiter, as WKT does, needs quotation marks"
            )
        for name in filter(columns.__contains__, _MAY_REACH_THOUSAND):
            column = chunk.cells.column(columns[name])
            for index in may_be_thousands(column).nonzero()[0]:
                raise JomapError(f"{raw.name}, row {chunk.row_numbers[index]}: {name} {column[index]} {THOUSANDS}")
        cells = zip(*(texts(chunk.cells.column(index)).to_pylist() for index in columns.values()), strict=True)
        for number, row in zip(chunk.row_numbers.tolist(), cells, strict=True):
            if any(row) and list(row) != [raw.header[index] for index in columns.values()]:
                rows[number] = {name: _tidy(table, name, cell) for name, cell in zip(columns, row, strict=True)}
        if len(rows) > MAX_ROWS:
            raise JomapError(f"{raw.name}: more than the limit of {MAX_ROWS:,} rows")
    if rows and is_total(rows[max(rows)].values()):
        report.notice(f"{raw.name}, row {max(rows)}: left out, as it is a row of totals")
        del rows[max(rows)]
    if not rows:
        report.notice(f"{raw.name}: there are no rows under the header")
    dates = DateReader(options.date_order, lambda: (row.get(n, "") for row in rows.values() for n in _DATES), raw.name)
    for number, values in rows.items():
        parsed = {name: dates.read(values[name], number) for name in _DATES if values.get(name)}
        if unreadable := [name for name, day in parsed.items() if day is None]:
            raise JomapError(f"{raw.name}, row {number}: {unreadable[0]} {values[unreadable[0]][:60]!r} is not a date")
        if table == "intersections" and not values.get("timezone"):
            if not options.signal_timezone:
                raise JomapError(f"{raw.name}, row {number}: timezone is empty. {SIGNAL_ZONE_ADVICE}")
            values["timezone"] = options.signal_timezone
        yield f"{raw.name}, row {number}", {"intersection_id": options.intersection_id, **values, **parsed}


def _tidy(table: str, name: str, cell: str) -> str:
    if name not in (*REQUIRED[table], "name", "intersection_id") and cell.lower() in NO_VALUE:
        return ""
    if name in _DECIMALS:
        number = without_text_mark(cell).replace(",", ".")
        return str(float(number)) if re.fullmatch(r"\d(\.\d+)?[eE]\+?\d\d?", number) else number
    return _MIDNIGHT.sub("", cell) if name in _DATES else without_text_mark(cell.replace("\0", ""))
