"""Options that several commands share."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from jomap.errors import JomapError

if TYPE_CHECKING:
    from jomap.files.raw import ReadReport
    from jomap.settings import Settings

_DATE: dict[str, Any] = {"formats": ["%Y-%m-%d"], "metavar": "YYYY-MM-DD"}
Db = Annotated[str | None, Option("--db", metavar="URL", help="PostgreSQL URL. Default: JOMAP_DB_URL, else embedded.")]
SettingsFile = Annotated[Path | None, Option("--settings", help="TOML file. Default: JOMAP_SETTINGS.")]
OneDate = Annotated[datetime | None, Option("--date", help="One service date.", **_DATE)]
FirstDate = Annotated[datetime | None, Option("--from", help="First service date.", **_DATE)]
LastDate = Annotated[datetime | None, Option("--to", help="Last service date, included.", **_DATE)]
Intersections = Annotated[
    list[str] | None, Option("--intersection", metavar="ID", help="May be repeated. Default: all.")
]
Osm = Annotated[Path | None, Option(metavar="FILE", help="An OpenStreetMap extract: .osm.pbf, .osm or .osm.gz.")]
Utdf = Annotated[
    Path | None, Option(metavar="FILE", help="A Synchro model (UTDF 8 combined file) to take lanes and phases from.")
]
TableOut = Annotated[Path, Option("--out", help="A .csv or .parquet file.")]


def date_range(one: datetime | None, first: datetime | None, last: datetime | None) -> tuple[date | None, date | None]:
    if one and (first or last):
        raise JomapError("give either --date, or --from and --to")
    if first and last and first > last:
        raise JomapError("--to is before --from")
    first, last = one or first, one or last
    return first.date() if first else None, last.date() if last else None


def whole_range(one: datetime | None, first: datetime | None, last: datetime | None) -> tuple[date | None, date | None]:
    """For a command that cannot leave one end open."""
    if bool(first) != bool(last):
        raise JomapError("give both --from and --to")
    return date_range(one, first, last)


@dataclass(frozen=True)
class Reading:
    """The settings, with the command line's file options in them, and the record of what reading met."""

    settings: "Settings"
    report: "ReadReport"


def _reading(
    settings: SettingsFile = None,
    column: Annotated[list[str] | None, Option(metavar="NAME=HEADER", help="Which header is which column.")] = None,
    header: Annotated[str | None, Option(metavar="A,B,...", help="The columns of a file that has no header.")] = None,
    table: Annotated[str | None, Option(metavar="NAME", help="The table, if the file does not show it.")] = None,
    date_order: Annotated[str | None, Option(metavar="mdy|dmy", help="How to read 08/09/2023.")] = None,
    timezone: Annotated[str | None, Option(metavar="ZONE", help="Zone of GPS times that have no offset.")] = None,
    signal_timezone: Annotated[str | None, Option(metavar="ZONE", help="Zone of signals whose list has none.")] = None,
    speed_unit: Annotated[str | None, Option(metavar="mps|kmh|mph", help="If the header does not say.")] = None,
    encoding: Annotated[str | None, Option(metavar="NAME", help="Such as cp1251.")] = None,
    intersection_id: Annotated[str | None, Option(metavar="ID", help="For a file that has no id column.")] = None,
    rejects: Annotated[Path | None, Option(help="Write the rejected rows to this .csv file.")] = None,
) -> Reading:
    from jomap.files.export import require_writable
    from jomap.files.raw import ReadReport
    from jomap.settings import FileOptions, Settings

    loaded = Settings.load(settings)
    if rejects:
        require_writable(rejects, (".csv",))
    if any("=" not in pair for pair in column or ()):
        raise JomapError("write --column as NAME=HEADER, as in --column ts=Zeit")
    flagged = dict(pair.split("=", 1) for pair in column or ())
    given = {
        "columns": loaded.files.columns | flagged,
        "header": header and [name.strip() for name in header.split(",")],
        "table": table,
        "date_order": date_order,
        "timezone": timezone,
        "signal_timezone": signal_timezone,
        "speed_unit": speed_unit,
        "encoding": encoding,
        "intersection_id": intersection_id,
    }
    files = FileOptions.checked(loaded.files.model_dump() | {k: v for k, v in given.items() if v}, "option")
    return Reading(loaded.model_copy(update={"files": files}), ReadReport(rejects, flagged.keys()))


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command every file option in place of its `reading` argument, and print the notices after it."""
    shared = inspect.signature(_reading).parameters

    @wraps(command)
    def with_options(**arguments: Any) -> None:
        from jomap.cli.console import warn

        reading = _reading(**{name: arguments.pop(name) for name in shared})
        status = 0
        try:
            command(reading=reading, **arguments)
        except Exit as ended:
            status = ended.exit_code
        for line in reading.report.take():
            warn(line)
        if status:
            raise Exit(status)

    own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "reading"]
    with_options.__signature__ = inspect.Signature([*own, *shared.values()])  # type: ignore[attr-defined]
    with_options.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *shared.values())}
    return with_options
