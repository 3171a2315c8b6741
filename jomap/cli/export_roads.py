"""The exports that describe roads: movements, links, layers for a GIS, and a copy of a Synchro model."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from jomap.cli.console import progress, warn
from jomap.errors import JomapError

if TYPE_CHECKING:
    from jomap.store.server.connection import Session

_Dates = tuple[date | None, date | None]
_HOURS_SHOWN = 10


def export_links(out: Path, wanted: Sequence[str], day: date | None, db: str | None) -> None:
    from jomap.cli.database import open_session
    from jomap.files.export import TABLE_SUFFIXES, require_writable, write_table
    from jomap.network.links import links_of
    from jomap.reporting.streets import read_places
    from jomap.site.records import Link
    from jomap.store.configuration import intersection_ids
    from jomap.suggest.formats import records_table

    require_writable(out, TABLE_SUFFIXES)
    with open_session(db) as session:
        ids = set(intersection_ids(session, wanted))
        links = [link for link in links_of(read_places(session, day or date.today())) if ids & set(link.ends)]
    print(f"Wrote {write_table([records_table(Link, links)], out):,} rows to {out}")


def export_movements(out: Path, wanted: Sequence[str], day: date | None, db: str | None) -> None:
    from jomap.cli.database import open_session
    from jomap.files.export import TABLE_SUFFIXES, require_writable, write_table
    from jomap.site.configuration import movements_on
    from jomap.site.records import Movement
    from jomap.store.configuration import SiteReader, intersection_ids
    from jomap.suggest.formats import records_table

    require_writable(out, TABLE_SUFFIXES)
    with open_session(db) as session:
        by_signal = map(SiteReader(session).movements, intersection_ids(session, wanted))
        movements = [one for own in by_signal for one in (movements_on(own, day) if day else own)]
    movements.sort(key=lambda one: (one.intersection_id, one.since, one.approach, one.turns))
    print(f"Wrote {write_table([records_table(Movement, movements)], out):,} rows to {out}")


def export_gis(out: Path, wanted: Sequence[str], dates: _Dates, db: str | None) -> None:
    from jomap.cli.database import open_session
    from jomap.files.export import require_writable
    from jomap.files.gis import GIS_SUFFIXES, write_layers
    from jomap.reporting.layers import layers
    from jomap.store.configuration import intersection_ids

    require_writable(out, GIS_SUFFIXES)
    with open_session(db) as session, progress("Exporting"):
        ids = intersection_ids(session, wanted)
        first, last = _span(session, wanted, dates)
        found = layers(session, ids, first, last)
        write_layers(found, out)
    if unplaced := len(ids) - len(found["signals"][1]):
        warn(f"Signals left out, as they have no position: {unplaced:,}")
    counts = ", ".join(f"{len(table):,} {name}" for name, (_, table) in found.items())
    print(f"Wrote {counts} to {out}, for {_said(first, last)}")


def export_into_model(model: Path, peak: str, out: Path, wanted: Sequence[str], dates: _Dates, db: str | None) -> None:
    from jomap.cli.database import open_session
    from jomap.files.export import require_writable
    from jomap.files.formats.opening import open_model
    from jomap.files.raw import ReadReport
    from jomap.files.synchro.editing import write_edited
    from jomap.files.synchro.peak_volumes import peak_edits
    from jomap.files.synchro.volumes import MAX_DAYS
    from jomap.settings import FileOptions
    from jomap.store.configuration import intersection_ids
    from jomap.store.results.turn_counts import days_with_results, nodes_of, read_turn_volumes
    from jomap.store.site_names import stored_site_names

    require_writable(out, (".csv",))
    if model.resolve() == out.resolve():
        raise JomapError(f"{out}: --out would overwrite the model")
    rows = open_model(model, FileOptions(), ReadReport())
    with open_session(db) as session, progress("Exporting"):
        ids = intersection_ids(session, wanted)
        first, last = _span(session, wanted, dates)
        days, names = days_with_results(session, ids, (first, last), MAX_DAYS), stored_site_names(session)
        nodes, node_notes = nodes_of(list(days), names)
        volumes, notes = read_turn_volumes(session, days, names, only_whole=True)
    edits, hours, model_notes = peak_edits(str(model), rows, volumes, nodes, peak)
    write_edited(model, edits, out)
    for note in (*node_notes, *(one for one in notes if not one.startswith("Values are blank")), *model_notes):
        warn(note)
    listed = ", ".join(hours[:_HOURS_SHOWN]) + " and so on" * (len(hours) > _HOURS_SHOWN)
    print(f"Wrote {out}, with the {peak} peak hours of {len(hours):,} signals for {_said(first, last)}: {listed}.")
    print("The volumes are estimates of demand, not field counts")


def _span(session: "Session", wanted: Sequence[str], dates: _Dates) -> tuple[date, date]:
    from jomap.store.results.overview import latest_date
    from jomap.store.results.planning import dates_with_results

    latest = None if any(dates) else latest_date(session, list(wanted), with_results=True)
    if not (span := dates_with_results(session, wanted, dates[0] or latest, dates[1])):
        raise JomapError("there are no results for these dates and intersections. Make them with `jomap run`")
    return span


def _said(first: date, last: date) -> str:
    return str(first) if first == last else f"the mean day from {first} to {last}"
