"""Which column of a file is which, and so which table the file holds."""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache

from jomap.errors import JomapError
from jomap.files.raw import MAX_COLUMNS, RawTable, ReadReport
from jomap.settings import FileOptions
from jomap.site.records import RECORDS

_NAMES_KEPT = 4_096
"""Numerical: the thousands of parts of one feed have the same few headers."""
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
REVIEW_COLUMNS = (
    "lanes_source", "cv_count", "line_confidence", "stop_line_confidence", "phase_confidence", "review", "street",
    "synchro_id",
)  # fmt: skip
"""What `jomap suggest` adds to `movements` for its reader."""
SIGNAL_ZONE_ADVICE = "Give the signals' zone, as in --signal-timezone America/Denver"
# A shapefile cuts names to ten letters, and they stay cut in what a GIS exports from it.
_SPELLINGS = {
    "intersection_id": "deviceid signalid signalidentifier locationidentifier locationid intersection intersecti",
    "ts": "timestamp capturedtimestamp capturetime capturedate datetime time timestamputc tsutc timeutc",
    "event_code": "eventid eventtypeid",
    "parameter": "eventparam eventparameter param",
    "trip_id": "journeyid",
    "lat": "latitude locationlatitude",
    "lon": "longitude locationlongitude lng long",
    "speed_mps": "speedms speedkmh speedkph speedkmph speedmph speed",
    "heading_deg": "heading headingdegnorth",
    "approach_wkt": "wkt geometry approachw",
    "line_wkt": "wkt geometry",
    "from_intersection_id": "frominter",
    "to_intersection_id": "tointerse",
    "speed_limit_mps": "speedlimi",
    "lanes_confidence": "lanesconf",
    "attribution": "attributio",
    "exit_wkt": "exitgeometry exitgeomet exitline",
    "channel": "detchannel detchanne detectorchannel detectorc detectorch detector",
    "timezone": "tz",
    "turns": "turn",
    "start": "starttime timestart",
    "end": "endtime timeend",
    "permissive_phase": "permissive",
    "jam_spacing_m": "jamspacin",
}


@lru_cache(_NAMES_KEPT)
def plain(name: str) -> str:
    """A header without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


def _named(header: Sequence[str], spellings: Collection[str], nested: bool) -> list[int]:
    """Where `nested`, only the last part of a name such as `fix.position.lat` counts."""
    return [i for i, name in enumerate(header) if plain(name.rpartition(".")[2] if nested else name) in spellings]


def _chosen(header: Sequence[str], wanted: str) -> list[int]:
    """The positions that `--column` could mean by `wanted`."""
    return _named(header, [plain(wanted)], nested=False) or _named(header, [plain(wanted)], nested=True)


def recognised(header: Sequence[str], table: str, options: FileOptions) -> dict[str, list[int]]:
    """The positions in `header` that could be each of the table's columns."""
    return _recognised(tuple(header[:MAX_COLUMNS]), table, tuple(options.columns.items()))


@lru_cache(_NAMES_KEPT)
def _recognised(header: tuple[str, ...], table: str, choices: tuple[tuple[str, str], ...]) -> dict[str, list[int]]:
    names, chosen = [plain(name) for name in header], dict(choices)
    is_nested = table in FEED_TABLES and any("." in name for name in header)
    found = {}
    for column in COLUMNS[table]:
        own, others = plain(column), _SPELLINGS.get(column, "").split()
        positions = (
            (_chosen(header, chosen[column]) if column in chosen else [])
            or [index for index, name in enumerate(names) if name == own]
            or [index for index, name in enumerate(names) if name in others]
        )
        if not positions and is_nested and column != "speed_mps":  # A speed has more spellings: see `speeds`.
            inner = _named(header, [own, *others], nested=True)
            positions = inner if column in REQUIRED[table] or len(inner) == 1 else []
        if positions:
            found[column] = positions
    return found


def header_score(cells: Sequence[str], options: FileOptions) -> int:
    return max(len(recognised(cells, table, options)) for table in COLUMNS)


def is_whole_header(cells: Sequence[str], options: FileOptions) -> bool:
    """Of a table with so many columns that no title names them all by chance."""
    wide = (table for table in COLUMNS if len(REQUIRED[table]) >= len(REQUIRED["cv_points"]))
    return any(recognised(cells, table, options).keys() >= set(REQUIRED[table]) for table in wide)


def header_for_message(header: Sequence[str]) -> str:
    """What stands in for a missing header is a row of data, whose trip id must not be shown."""
    if any(re.match(r"[+-]?\d", cell) for cell in header):
        return f"{len(header)} fields that look like data"
    return ", ".join(header)[:300]


def refuse_unknown_columns(options: FileOptions) -> None:
    known = {column for columns in COLUMNS.values() for column in columns}
    for name in sorted(options.columns.keys() - known):
        raise JomapError(f"--column {name}=...: no table has a column {name}. Write jomap's name first, as in ts=Zeit")


def check_chosen_columns(tables: Mapping[str, Sequence[RawTable]], options: FileOptions, report: ReadReport) -> None:
    """A `--column` must match in some file. The settings file serves other commands too, so it gets only a notice."""
    for column, wanted in options.columns.items():
        raws = [raw for table, parts in tables.items() if column in COLUMNS[table] for raw in parts]
        if any(_chosen(raw.header, wanted) for raw in raws):
            continue
        cause = f"no file here is of a table that has {column}"
        if raws:
            cause = f"no file has a column {wanted}. {raws[0].header_place} has: {header_for_message(raws[0].header)}"
        if column in report.flagged_columns:
            raise JomapError(f"--column {column}={wanted}: {cause}")
        if raws:
            report.notice(f"The setting columns.{column} is not used: {cause}")


def table_for_header(header: Sequence[str], options: FileOptions) -> str | None:
    """The table of which the header names the most columns, if it names enough.

    That is never `calibration_counts`: counts that were kept back as a test must not calibrate by accident.
    """

    def named(table: str) -> int:
        missing = set(REQUIRED[table]) - set(recognised(header, table, options))
        enough = len(missing) <= (len(REQUIRED[table]) >= 4)
        if table == "intersections" and missing == {"timezone"}:  # A list of places, whose zone may be an option.
            return 2 * ({"lat", "lon"} <= set(recognised(header, table, options)))
        if table == "detectors" and "channel" in missing:  # Movements and counts have its other columns too.
            return 0
        return len(REQUIRED[table]) - len(missing) if enough else 0

    best = max((table for table in REQUIRED if table != "calibration_counts"), key=named)
    return best if named(best) else None


def nearest_table(header: Sequence[str], options: FileOptions) -> str:
    """A sentence on the table of which the header names the most columns, if it names any."""
    found = {table: recognised(header, table, options) for table in REQUIRED if table != "calibration_counts"}
    lacking = {table: [name for name in REQUIRED[table] if name not in found[table]] for table in found}
    best = max(found, key=lambda table: (len(found[table]), -len(lacking[table])))
    return f"The nearest table is {best}, which also needs {' and '.join(lacking[best])}. " * bool(found[best])


@lru_cache(_NAMES_KEPT)
def table_for_name(name: str) -> str | None:
    """The table that a file or folder is named after: `movements.csv`, `cv_points_2025-06-10.parquet`."""
    stem = plain(name.split(".")[0])
    candidates = (table for table in COLUMNS if stem.startswith(plain(table)))
    return next((table for table in candidates if re.fullmatch(rf"{plain(table)}(part)?(\d.*)?", stem)), None)


def locate_columns(header: Sequence[str], table: str, options: FileOptions, place: str) -> dict[str, int]:
    refuse_unknown_columns(options)
    found = recognised(header, table, options)
    given = {"intersection_id": options.intersection_id, "timezone": options.signal_timezone}
    for column in REQUIRED[table]:
        if column not in found and not given.get(column):
            if column == "timezone":
                raise JomapError(
                    f"{place}: {table} needs a column timezone, and the header has: {header_for_message(header)}. "
                    f"{SIGNAL_ZONE_ADVICE}, or name the column with --column timezone=HEADER"
                )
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
