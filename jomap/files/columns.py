"""Which column of a file is which, and so which table the file holds."""

import re
from collections.abc import Sequence

from jomap.errors import JomapError
from jomap.files.raw import ReadReport
from jomap.settings import FileOptions
from jomap.site.records import RECORDS

FEED_TABLES = ("signal_events", "cv_points")
_COUNT_COLUMNS = ["intersection_id", "approach", "turns", "start", "end", "count"]
REQUIRED = {
    **{
        name: [n for n, field in record.model_fields.items() if field.is_required()] for name, record in RECORDS.items()
    },
    "signal_events": ["intersection_id", "ts", "event_code", "parameter"],
    "cv_points": ["trip_id", "ts", "lat", "lon"],
    "counts": _COUNT_COLUMNS,
    "calibration_counts": _COUNT_COLUMNS,
}
COLUMNS = {
    **REQUIRED,
    **{name: list(record.model_fields) for name, record in RECORDS.items()},
    "cv_points": [*REQUIRED["cv_points"], "speed_mps", "heading_deg"],
}
_SPEED_HEADERS = {
    **dict.fromkeys(("speedmps", "speedms"), "mps"),
    **dict.fromkeys(("speedkmh", "speedkph", "speedkmph"), "kmh"),
    "speedmph": "mph",
}
# A shapefile cuts names to ten letters, and they stay cut in what a GIS exports from it.
_SPELLINGS = {
    "intersection_id": "deviceid signalid signalidentifier locationidentifier locationid intersection intersecti",
    "ts": "timestamp capturedtimestamp capturetime capturedate datetime time timestamputc tsutc timeutc",
    "event_code": "eventid eventtypeid",
    "parameter": "eventparam eventparameter param",
    "trip_id": "journeyid",
    "lat": "latitude locationlatitude",
    "lon": "longitude locationlongitude lng long",
    "speed_mps": " ".join([*_SPEED_HEADERS, "speed"]),
    "heading_deg": "heading headingdegnorth",
    "approach_wkt": "wkt geometry approachw",
    "exit_wkt": "exitgeometry exitgeomet exitline",
    "channel": "detchannel detchanne detectorchannel detectorc detectorch detector",
    "timezone": "tz",
    "turns": "turn",
    "permissive_phase": "permissive",
    "jam_spacing_m": "jamspacin",
}


def plain(name: str) -> str:
    """A header without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


def recognised(header: Sequence[str], table: str, options: FileOptions) -> dict[str, list[int]]:
    """The positions in `header` that could be each of the table's columns."""
    names = [plain(name) for name in header]
    found = {}
    for column in COLUMNS[table]:
        chosen = [plain(options.columns[column])] if column in options.columns else []
        for spellings in (chosen, [plain(column)], _SPELLINGS.get(column, "").split()):
            if positions := [index for index, name in enumerate(names) if name in spellings]:
                found[column] = positions
                break
    return found


def header_score(cells: Sequence[str], options: FileOptions) -> int:
    return max(len(recognised(cells, table, options)) for table in COLUMNS)


def header_for_message(header: Sequence[str]) -> str:
    """What stands in for a missing header is a row of data, whose trip id must not be shown."""
    if any(re.match(r"[+-]?\d", cell) for cell in header):
        return f"{len(header)} fields that look like data"
    return ", ".join(header)[:300]


def refuse_unknown_columns(options: FileOptions) -> None:
    known = {column for columns in COLUMNS.values() for column in columns}
    for name in sorted(options.columns.keys() - known):
        raise JomapError(f"--column {name}=...: no table has a column {name}. Write jomap's name first, as in ts=Zeit")


def table_for_header(header: Sequence[str], options: FileOptions) -> str | None:
    """The table of which the header names the most columns, if it names enough.

    That is never `calibration_counts`: counts that were kept back as a test must not calibrate by accident.
    """

    def named(table: str) -> int:
        missing = set(REQUIRED[table]) - set(recognised(header, table, options))
        enough = len(missing) <= (len(REQUIRED[table]) >= 4)
        if table == "detectors" and "channel" in missing:  # Movements and counts have its other columns too.
            return 0
        return len(REQUIRED[table]) - len(missing) if enough else 0

    best = max((table for table in REQUIRED if table != "calibration_counts"), key=named)
    return best if named(best) else None


def table_for_name(name: str) -> str | None:
    """The table that a file or folder is named after: `movements.csv`, `cv_points_2025-06-10.parquet`."""
    stem = plain(name.split(".")[0])
    return next((table for table in COLUMNS if re.fullmatch(rf"{plain(table)}(part)?(\d.*)?", stem)), None)


def locate_columns(header: Sequence[str], table: str, options: FileOptions, place: str) -> dict[str, int]:
    refuse_unknown_columns(options)
    found = recognised(header, table, options)
    for column in REQUIRED[table]:
        if column not in found and not (column == "intersection_id" and options.intersection_id):
            one_signal = ". If the file is of one signal, give --intersection-id" * (column == "intersection_id")
            raise JomapError(
                f"{place}: {table} needs a column {column}, and the header has: {header_for_message(header)}. "
                f"Name it with --column {column}=HEADER, or name every column of a file that has no header with "
                f"--header {','.join(REQUIRED[table])}{one_signal}"
            )
    for column, positions in found.items():
        if len(positions) > 1:
            choices = " and ".join(header[position] for position in positions)
            raise JomapError(f"{place}: both {choices} could be {column}. Choose with --column {column}=HEADER")
    return {column: positions[0] for column, positions in found.items()}


def speed_unit(header_name: str, options: FileOptions, place: str, report: ReadReport) -> str:
    stated = _SPEED_HEADERS.get(plain(header_name))
    unit = options.speed_unit or stated
    if stated and stated != unit:
        report.notice(f"{place}: {header_name} is read as {unit}, because --speed-unit overrules the header")
    if not unit:
        raise JomapError(f"{place}: the column {header_name} has no unit. Give it with --speed-unit mps, kmh or mph")
    return unit
