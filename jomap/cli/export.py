"""`jomap export`: results as tables, as layers, as Synchro's volumes, or as count sheets."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jomap.cli.console import progress, warn
from jomap.cli.export_roads import export_gis, export_into_model, export_links, export_movements
from jomap.cli.options import Db, FirstDate, Intersections, LastDate, OneDate, date_range
from jomap.errors import JomapError

_COUNT_SUFFIXES = {"utdf": ".csv", "count_sheet": ".xlsx"}
_COMMIT_LAG = timedelta(minutes=1)
"""Assumed: a day is stamped at most this long before its transaction ends, and so before an export can see it."""
_Dates = tuple[date | None, date | None]


def export(
    name: Annotated[
        str,
        Argument(help="A result table or view, such as cycle_demand; or movements, links, gis, utdf or count_sheet."),
    ],
    out: Annotated[
        Path,
        Option(
            help="A .csv or .parquet file. For utdf a .csv, for count_sheet an .xlsx, and for gis a .gpkg or .geojson."
        ),
    ],
    date: OneDate = None,
    first: FirstDate = None,
    last: LastDate = None,
    intersection: Intersections = None,
    since: Annotated[
        str | None, Option(metavar="INSTANT", help="Only the days that changed after this, as in 2025-06-11T06:00Z.")
    ] = None,
    whole_bins: Annotated[
        bool, Option("--whole-bins", help="In utdf and count_sheet, leave partly covered quarter-hours blank.")
    ] = False,
    into: Annotated[
        Path | None, Option(metavar="MODEL", help="For utdf: a combined Synchro model, of which --out is a copy.")
    ] = None,
    peak: Annotated[str | None, Option(metavar="am|pm", help="With --into: the peak hour to put in the copy.")] = None,
    db: Db = None,
) -> None:
    """Write a result table or view to a file, layers for a GIS, or turning counts for Synchro or as count sheets.

    With no dates, gis and --into take the latest day that has results. With several, they take the mean day.
    """
    dates = date_range(date, first, last)
    if name in (*_COUNT_SUFFIXES, "gis", "movements") and since:
        raise JomapError("--since is for result tables and views")
    if into or peak:
        if name != "utdf" or not into or (peak or "").lower() not in ("am", "pm"):
            raise JomapError("give both --into and --peak, as in `jomap export utdf --into MODEL.csv --peak am`")
        export_into_model(into, str(peak).upper(), out, intersection or (), dates, db)
    elif name == "gis" and not whole_bins:
        export_gis(out, intersection or (), dates, db)
    elif name == "movements" and not whole_bins:
        if first or last:
            raise JomapError("movements have no dates of results. Give --date for those that held on one")
        export_movements(out, intersection or (), dates[0], db)
    elif name in _COUNT_SUFFIXES:
        _export_counts(name, out, intersection or (), dates, whole_bins, db)
    elif name == "links" and not whole_bins:
        if since or first or last:
            raise JomapError("links have no dates of results. Give --date for the lines that held on one")
        export_links(out, intersection or (), dates[0], db)
    elif whole_bins:
        raise JomapError("--whole-bins is for utdf and count_sheet. A view gives each bin's coverage in a column")
    else:
        _export_table(name, out, intersection or (), dates, _instant(since) if since is not None else None, db)


def _instant(text: str) -> datetime:
    try:
        instant = datetime.fromisoformat(text.strip())
    except ValueError:
        raise JomapError(f"--since {text[:60]!r} is not an instant such as 2025-06-11T06:00Z") from None
    return instant if instant.tzinfo else instant.replace(tzinfo=UTC)


def _export_table(
    name: str, out: Path, wanted: Sequence[str], dates: _Dates, since: datetime | None, db: str | None
) -> None:
    from jomap.cli.database import open_session
    from jomap.files.export import TABLE_SUFFIXES, require_writable, write_table
    from jomap.store.configuration import intersection_ids
    from jomap.store.results.overview import server_time
    from jomap.store.results.tables import require_export, stream_table

    try:
        require_export(name)
    except JomapError as error:
        raise JomapError(f"{error}, movements, links, gis, {', '.join(_COUNT_SUFFIXES)}") from None
    require_writable(out, TABLE_SUFFIXES)
    with open_session(db) as session, progress("Exporting"):
        ids = intersection_ids(session, wanted) if wanted else ()
        next_since = server_time(session).astimezone(UTC) - _COMMIT_LAG
        rows = write_table(stream_table(session, name, ids, *dates, since), out)
    print(f"Wrote {rows:,} rows to {out}" + f". Next time, give --since {next_since:%Y-%m-%dT%H:%M:%SZ}" * bool(since))


def _export_counts(
    kind: str, out: Path, wanted: Sequence[str], dates: _Dates, only_whole: bool, db: str | None
) -> None:
    from jomap.cli.database import open_session
    from jomap.files.counts.sheets import MAX_SHEETS, write_count_sheets
    from jomap.files.export import require_writable
    from jomap.files.synchro.volumes import MAX_DAYS, write_utdf
    from jomap.store.configuration import intersection_ids
    from jomap.store.results.turn_counts import days_with_results, nodes_of, read_turn_volumes
    from jomap.store.site_names import stored_site_names

    require_writable(out, (_COUNT_SUFFIXES[kind],))
    is_utdf = kind == "utdf"
    with open_session(db) as session, progress("Exporting"):
        days = days_with_results(session, intersection_ids(session, wanted), dates, MAX_DAYS if is_utdf else MAX_SHEETS)
        names = stored_site_names(session)
        nodes, node_notes = nodes_of(list(days) if is_utdf else [], names)
        volumes, notes = read_turn_volumes(session, days, names, only_whole)
        if is_utdf:
            written = f"{write_utdf(volumes, nodes, out):,} rows"
        else:
            written = f"{write_count_sheets(volumes, names.intersections, out):,} sheets"
    for note in node_notes + notes:
        warn(note)
    print(f"Wrote {written} to {out}. The volumes are estimates of demand, not field counts")
