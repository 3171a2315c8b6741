"""`jomap check`: what is wrong with the configuration or data, before a run."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit

from jomap.cli.console import progress
from jomap.cli.options import Db, FirstDate, Intersections, LastDate, OneDate, Reading, reads_files, whole_range
from jomap.errors import JomapError

if TYPE_CHECKING:
    from jomap.checks.diagnosis import Diagnosed, Diagnosis

_DATABASE_DAYS = 3
_LIVE_DAYS = 31
"""Assumed: data that end earlier are a study of past dates, unless a later date was run."""


@reads_files
def check(
    reading: Reading,
    folder: Annotated[Path | None, Argument(help="A data set folder. Default: the database.")] = None,
    date: OneDate = None,
    first: FirstDate = None,
    last: LastDate = None,
    intersection: Intersections = None,
    db: Db = None,
) -> None:
    """Find faults of set-up and data. Exits with 1 if results would be wrong.

    With no date it takes every day of a folder, or each intersection's last three logged days in the database.
    For one with no log, it takes the last three days of the feeds.
    """
    from jomap.checks.diagnosis import diagnose_areas
    from jomap.jobs.request import Request

    days = Request(*whole_range(date, first, last)).dates("UTC") if date or first else None
    ids, diagnoses = intersection or [], []
    with progress("Reading") as show:
        for diagnosis in _in_folder(folder, ids, days, reading) if folder else _in_database(db, ids, days, reading):
            diagnoses.append(diagnosis)
            show(f"{len(diagnoses):,} intersections checked")
        findings = [*(one for diagnosis in diagnoses for one in diagnosis.found), *diagnose_areas(diagnoses)]
    for one in sorted(findings, key=lambda one: not one.finding.is_error):
        print(_described(one))
    errors = sum(one.finding.is_error for one in findings)
    print(f"Intersections checked: {len(diagnoses):,}. Errors: {errors:,}. Warnings: {len(findings) - errors:,}.")
    if errors:
        raise Exit(1)


def _in_folder(folder: Path, ids: list[str], days: list[date] | None, reading: Reading) -> Iterator["Diagnosis"]:
    from jomap.checks.diagnosis import diagnose, mirrored_area
    from jomap.files.dataset import Dataset
    from jomap.site.grid import area_around

    dataset = Dataset(folder, reading.settings.files, reading.report, needs=())
    if unknown := sorted(set(ids) - dataset.sites.keys()):
        raise JomapError(f"intersection {unknown[0]} is not in {folder}")
    sites = [site for site in dataset.sites.values() if not ids or site.id in ids]
    wkts = {movement.approach_wkt for site in sites for movement in site.movements}
    dataset.read_feeds([*(area_around(site.movements) for site in sites), *filter(None, map(mirrored_area, wkts))])
    for site in sites:
        yield diagnose(dataset, site, days or dataset.days_with_rows(site), reading.settings.method)


def _in_database(url: str | None, ids: list[str], days: list[date] | None, reading: Reading) -> Iterator["Diagnosis"]:
    from jomap.checks.diagnosis import Diagnosed, Diagnosis, diagnose
    from jomap.checks.finding import Finding
    from jomap.cli.database import link_sources, open_database
    from jomap.core.service_day import dates_between, local_date
    from jomap.jobs.sources import open_sources, stray_rows
    from jomap.store.configuration import intersection_ids
    from jomap.store.results.overview import latest_date
    from jomap.store.server.schema import require_current
    from jomap.store.sources.extent import stored_span_s
    from jomap.store.sources.logged_ids import unmatched_log
    from jomap.store.sources.opening import open_sites

    settings = reading.settings
    with open_database(url) as database, database.connect() as session:
        require_current(session)
        link_sources(database, settings)
        if strays := stray_rows(session, settings):
            reading.report.notice(strays)
        if not settings.sources.signal_events and (unmatched := unmatched_log(session)):
            reading.report.notice(f"signal_events: {unmatched}")
        span_s = None if settings.sources.cv_points else stored_span_s(session)
        unlogged_s = span_s[1] if span_s else datetime.now(UTC).timestamp()
        with (
            open_sources(database, session, settings) as feeds,
            open_sites(database, session, settings.sources) as sites,
        ):
            for name in intersection_ids(session, ids):
                try:
                    site = sites.read(name, needs_movements=False)
                except JomapError as error:
                    finding = Finding("broken_configuration", True, str(error), "Correct that row")
                    yield Diagnosis([Diagnosed(name, finding)])
                    continue
                last = local_date(feeds.latest_s(name) or unlogged_s, site.intersection.timezone)
                recent = dates_between(last - timedelta(days=_DATABASE_DAYS - 1), last)
                diagnosis = diagnose(feeds, site, days or recent, settings.method)
                yesterday = local_date(datetime.now(UTC).timestamp(), site.intersection.timezone) - timedelta(days=1)
                is_live = (yesterday - last).days < _LIVE_DAYS or (latest_date(session, [name], False) or last) > last
                if not days and is_live and last < yesterday and site.on(yesterday, settings.method).movements:
                    stopped = Finding("feeds_stopped", False, f"its last data are of {last}", "Check both feeds")
                    diagnosis.found.append(Diagnosed(name, stopped))
                yield diagnosis


def _described(one: "Diagnosed") -> str:
    finding, dates = one.finding, one.dates
    where = [f"intersection {one.intersection_id}", *finding.movements]
    if dates:
        where.append(str(dates[0]) if len(dates) == 1 else f"{len(dates)} days from {dates[0]} to {dates[-1]}")
    return (
        f"{'ERROR' if finding.is_error else 'Warning'} {finding.name}: {', '.join(where)}\n"
        f"  Evidence: {finding.evidence}.\n  Fix: {finding.fix}.\n"
    )
