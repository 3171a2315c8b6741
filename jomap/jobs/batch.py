"""Work through a batch of intersections on one connection. One that fails does not stop the others."""

import logging
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta
from math import ceil

from jomap.core.service_day import local_date
from jomap.errors import JomapError
from jomap.jobs.intersection import IntersectionJob, run_record
from jomap.jobs.network import StoredNetwork
from jomap.jobs.request import Outcome, Request
from jomap.jobs.sources import open_sources, stray_rows
from jomap.jobs.summaries import SummaryKeeper
from jomap.scale.areas import Areas
from jomap.settings import Settings
from jomap.site.configuration import SiteConfig
from jomap.store.configuration import intersection_ids, line_map, timezones
from jomap.store.results import days
from jomap.store.results.overview import latest_date
from jomap.store.results.prepared import drop_unclaimed
from jomap.store.results.zones import write_zone_offsets
from jomap.store.server.connection import Database, DatabaseUnavailable, Session
from jomap.store.server.partitions import partition_ahead, partition_results
from jomap.store.server.schema import require_current
from jomap.store.sources.extent import stored_span_s
from jomap.store.sources.feeds import StoredFeeds
from jomap.store.sources.opening import open_sites

log = logging.getLogger(__name__)


def pick_intersections(database: Database, wanted: Sequence[str], settings: Settings) -> list[str]:
    """In an order that keeps each area together. It also finds what would fail every batch, such as an old schema."""
    with database.connect() as session:
        require_current(session)
        with open_sources(database, session, settings), open_sites(database, session, settings.sources):
            ids = intersection_ids(session, wanted)
        if strays := stray_rows(session, settings):
            log.warning("%s", strays)
        partition_ahead(session, datetime.now(UTC).date())
        drop_unclaimed(session)
        return Areas(line_map(session).places).side_by_side(ids)


def service_dates(database: Database, ids: Sequence[str], request: Request) -> list[date]:
    """Those that the request means at any of these signals."""
    with database.connect() as session:
        zones = timezones(session)
    return sorted({day for zone in {zones[one] for one in ids} for day in request.dates_despite_fault(zone)})


def refuse_old_data(database: Database, request: Request, settings: Settings) -> None:
    """For a run with no dates. A feed that has only just stopped is left to the run, which records the empty night."""
    with database.connect() as session:
        span_s, zones = stored_span_s(session), sorted(set(timezones(session).values()))
        has_run = bool(latest_date(session, [], with_results=False))
    if not span_s or settings.sources.cv_points or settings.sources.signal_events:
        return
    try:
        first, last = (
            extreme(local_date(at_s, zone) for zone in zones) for extreme, at_s in zip((min, max), span_s, strict=True)
        )
    except (KeyError, ValueError, OSError):  # Estimating reports a broken time zone.
        return
    asked = min(request.dates(zone)[0] for zone in zones)
    if last < asked - timedelta(days=settings.schedule.look_back_days * has_run):
        raise JomapError(
            f"there are no data for {asked}, the date that a run with no date means. The database has data from "
            f"{first} to {last}. Run `jomap run --from {first} --to {last}`"
        )


def in_batches(ids: Sequence[str], batch_size: int, most_batches: int) -> list[list[str]]:
    size = max(batch_size, ceil(len(ids) / most_batches))
    return [list(ids[first : first + size]) for first in range(0, len(ids), size)]


def summarise_batch(
    database: Database,
    ids: Sequence[str],
    request: Request,
    settings: Settings,
    in_run: Collection[str] = (),
    on_summarised: Callable[[], None] = lambda: None,
) -> int:
    """Build the missing and stale summaries that `estimate_batch` needs, and count the days that were read.

    The rest of their areas is done too, but for signals that are `in_run`, and so in some other batch.
    """
    read = 0
    with _inputs(database, request, settings) as (session, feeds, network):
        outside = {other for one in ids for other in network.areas.of(one)} - {*ids, *in_run}
        for intersection_id in [*ids, *sorted(outside)]:
            try:
                site = network.site(intersection_id)
                dates = request.with_look_back(site.intersection.timezone, settings.schedule)
                keeper = SummaryKeeper(session, feeds, site, settings.method)
                is_asked = intersection_id in ids
                read += keeper.refresh(
                    dates, request.force and is_asked, _to_estimate(session, site, dates, request) * is_asked
                )
            except DatabaseUnavailable:
                raise
            except Exception as error:  # Estimating meets the same fault, and records it.
                log.warning("Intersection %s: %s", intersection_id, _reason(error))
            if intersection_id in ids:
                on_summarised()
    return read


def _to_estimate(session: Session, site: SiteConfig, dates: list[date], request: Request) -> list[date]:
    """Of the look-back, only days from the signal's first run on are ever estimated."""
    first = min(filter(None, (days.first_run(session, site.id), request.dates(site.intersection.timezone)[0])))
    return [day for day in dates if day >= first]


def estimate_batch(database: Database, ids: Sequence[str], request: Request, settings: Settings) -> Iterator[Outcome]:
    """An outcome for each day asked for, and for each day of the look-back that was done."""
    with _inputs(database, request, settings) as (session, feeds, network):
        write_zone_offsets(session)
        partition_results(session, request.with_look_back("UTC", settings.schedule))
        for intersection_id in ids:
            try:
                job = IntersectionJob(session, feeds, network, intersection_id, request, settings)
            except DatabaseUnavailable:
                raise
            except JomapError as error:
                for day in request.dates_despite_fault(timezones(session).get(intersection_id, "UTC")):
                    yield _failure(session, intersection_id, day, error, request, settings, time.monotonic())
                continue
            for day in job.earlier_days + job.asked_days:
                started_s = time.monotonic()
                try:
                    outcome = job.estimate(day)
                except DatabaseUnavailable:
                    raise
                except Exception as error:
                    outcome = _failure(session, intersection_id, day, error, request, settings, started_s)
                if day in job.asked_days or outcome.outcome in ("ok", "failed"):
                    yield outcome


@contextmanager
def _inputs(
    database: Database, request: Request, settings: Settings
) -> Iterator[tuple[Session, StoredFeeds, StoredNetwork]]:
    dates = request.with_look_back("UTC", settings.schedule)  # No zone's dates are more than a day from these.
    span = dates[0] - timedelta(days=settings.method.history_days + 1), dates[-1] + timedelta(days=1)
    with (
        database.connect() as session,
        open_sources(database, session, settings) as feeds,
        open_sites(database, session, settings.sources) as sites,
    ):
        yield session, feeds, StoredNetwork(session, sites, span)


def _failure(
    session: Session,
    intersection_id: str,
    day: date,
    error: Exception,
    request: Request,
    settings: Settings,
    started_s: float,
) -> Outcome:
    if not isinstance(error, JomapError):
        log.error("Intersection %s, %s", intersection_id, day, exc_info=error)
    run = run_record("failed", _reason(error), request, settings, started_s)
    with days.result_lock(session, intersection_id, day):
        days.record_failure(session, intersection_id, day, run)
    return Outcome(intersection_id, day, "failed", _reason(error))


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, JomapError) else f"a fault in jomap: {error!r}"
