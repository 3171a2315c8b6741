"""Load a study's files, and draft what they lack."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from datetime import date
from functools import partial
from pathlib import Path

from jomap.checks.diagnosis import Diagnosed, diagnose, diagnose_areas
from jomap.errors import JomapError
from jomap.files.dataset import tables_in
from jomap.files.discovery import find_tables
from jomap.files.export import write_table, write_text
from jomap.files.maps.osm import MapFile
from jomap.files.raw import RawTable, ReadReport
from jomap.files.synchro.model import read_model
from jomap.reporting.review import review_page
from jomap.settings import FileOptions, Settings
from jomap.site.configuration import SiteConfig
from jomap.site.records import Intersection, Link, Movement
from jomap.store.configuration import SiteReader, given_links, intersection_ids, write_configuration
from jomap.store.server.connection import Session
from jomap.store.signals import remove_signal
from jomap.store.sources.extent import points_by_date
from jomap.store.sources.feeds import StoredFeeds
from jomap.store.sources.loading import load_tables
from jomap.store.sources.logged_ids import unmatched_log
from jomap.store.sources.wanted import Wanted
from jomap.study.out_folder import OutFolder
from jomap.suggest.drafting import Drafted, Model, Progress, Tracks, draft
from jomap.suggest.formats import as_geojson, records_table, table_of
from jomap.suggest.proposal import Proposal
from jomap.suggest.signal_list import centres_of, find_signals, roads_around

REVIEW_PAGE, DRAFTED_LINES = "movements-review.html", "movements.geojson"
_CORRECTABLE = ("intersections", "movements", "links")
_DRAFTED_DAYS = 3
"""The busiest, from which movements are drafted and checked. Assumed: more would cost memory and show little."""
_FEWEST_POINTS = 100
"""On a date that is estimated. Assumed: fewer are strays with a wrong clock."""


@dataclass(frozen=True)
class SetUp:
    ids: list[str]
    """Of the signals that have movements."""
    points: dict[date, int]
    findings: list[Diagnosed]
    left_out: list[str]


def set_up(
    session: Session,
    folder: Path,
    out: OutFolder,
    settings: Settings,
    report: ReadReport,
    progress: Progress,
    osm: Path | None,
    utdf: Path | None,
) -> SetUp:
    options, method = settings.files, settings.method
    model = Model(utdf, read_model(utdf, options, report)) if utdf else None
    map_file = MapFile(osm) if osm else None
    raws = _tables(folder, out, options, report, has_map=bool(osm))
    progress("Reading", 0, 1)
    found = None
    if map_file and "intersections" not in raws:
        found = find_signals(map_file, raws["cv_points"], options, report)
        with session.transaction():
            write_configuration(session, {"intersections": found.intersections})
    load = partial(load_tables, session, options=options, report=report, progress=lambda text: progress(text, 0, 0))
    counted = raws.pop("calibration_counts", [])  # They name approaches, so they wait for the drafts.
    raws.pop("counts", None)
    load(raws, wanted=Wanted(near_signals_only=True, used_events_only=True))
    if unmatched := unmatched_log(session):
        report.notice(f"The log is not used: {unmatched}")
    progress("Reading", 1, 1)

    sites = _sites(session)
    points = _dates(session, sites, folder, report)
    days, feeds = sorted(sorted(points, key=points.__getitem__)[-_DRAFTED_DAYS:]), StoredFeeds(session)
    centres = centres_of([site.intersection for site in sites.values()])
    roads = found.roads if found else roads_around(map_file, centres) if map_file else None
    drafted = draft(sites, Tracks(feeds, lambda site, area: days), roads, model, method, report, progress)
    movements = [row.movement() for row in drafted.proposals]
    ids = [
        name for name, site in sites.items() if site.movements or any(one.intersection_id == name for one in movements)
    ]
    given = given_links(session)
    linked = {link.to_intersection_id for link in given}
    links = [link for link in drafted.links if link.to_intersection_id not in linked]
    with session.transaction():
        write_configuration(session, {"intersections": drafted.intersections, "movements": movements, "links": links})
    for name in sites.keys() - ids if found else ():
        remove_signal(session, name)
    if counted:
        load({"calibration_counts": counted})
    listed = [row for row in drafted.intersections if not found or row.intersection_id in ids]
    _write_tables(out, listed, [one for site in sites.values() for one in site.movements], drafted, given + links)

    diagnoses = []
    for done, (name, site) in enumerate(checked := [one for one in _sites(session).items() if one[0] in ids]):
        progress("Checking", done, len(checked))
        diagnoses.append((not counted and drafted.diagnoses.get(name)) or diagnose(feeds, site, days, method))
    findings = [*(one for diagnosis in diagnoses for one in diagnosis.found), *diagnose_areas(diagnoses)]
    findings = [one for one in findings if one.finding.name != "days_missing"]
    return SetUp(ids, points, findings, [] if found else sorted(sites.keys() - ids))


def _tables(
    folder: Path, out: OutFolder, options: FileOptions, report: ReadReport, has_map: bool
) -> dict[str, list[RawTable]]:
    """Those of the folder, but for any that the user has corrected among the outputs."""
    corrected = [table for table in _CORRECTABLE if out.is_users(f"{table}.csv")]
    raws = tables_in(folder, options, report, ignores=corrected)
    for table in corrected:
        path = out.path / f"{table}.csv"
        raws[table] = find_tables([path], FileOptions(), report)[table]
        report.notice(f"{path} has been edited, so it is used as {table}. Delete it to start afresh")
    if "cv_points" not in raws:
        raise JomapError(f"{folder}: there is no file of GPS points, such as cv_points.csv{report.left_out()}")
    if "intersections" not in raws and not has_map:
        raise JomapError(
            f"{folder}: there is no list of signals, such as intersections.csv. Add one, or give a map with --osm"
            + report.left_out()
        )
    return raws


def _sites(session: Session) -> dict[str, SiteConfig]:
    reader = SiteReader(session)
    return {name: reader.read(name, needs_movements=False) for name in intersection_ids(session)}


def _dates(session: Session, sites: Mapping[str, SiteConfig], folder: Path, report: ReadReport) -> dict[date, int]:
    points = points_by_date(session, {site.intersection.timezone for site in sites.values()})
    if strays := sorted(day for day, count in points.items() if count < _FEWEST_POINTS):
        report.notice(
            f"Dates with under {_FEWEST_POINTS} points are left out: {len(strays):,}, the first on {strays[0]}"
        )
    if len(strays) == len(points):
        raise JomapError(f"{folder}: next to no GPS point lies near a signal. Are lat and lon swapped in either file?")
    return {day: points[day] for day in sorted(points.keys() - strays)}


def _write_tables(
    out: OutFolder,
    intersections: Sequence[Intersection],
    given: Sequence[Movement],
    drafted: Drafted,
    links: Sequence[Link],
) -> None:
    for name, table in (
        ("intersections.csv", records_table(Intersection, intersections)),
        ("links.csv", records_table(Link, links)),
    ):
        if len(table) and not out.is_users(name):
            out.write(name, partial(write_table, [table]))
    is_users = out.is_users("movements.csv")
    if drafted.proposals or not is_users:
        columns = [field.name for field in fields(Proposal)] * bool(drafted.proposals) + [
            *Movement.model_fields
        ] * bool(given)
        rows = [*(one.model_dump(mode="json") for one in given), *map(asdict, drafted.proposals)]
        out.write("movements.csv", partial(write_table, [table_of(rows, list(dict.fromkeys(columns)))]), is_users)
    if drafted.proposals:
        out.write(DRAFTED_LINES, partial(write_text, as_geojson(drafted.proposals)))
        out.write(REVIEW_PAGE, partial(write_text, review_page(drafted)))
