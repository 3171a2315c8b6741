"""Whether a day's data has arrived, and whether it is still worth waiting for."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

from jomap.core.service_day import ServiceDay, utc
from jomap.files.columns import FEED_TABLES
from jomap.jobs.request import Request
from jomap.jobs.sources import open_sources
from jomap.settings import Settings
from jomap.store.configuration import ids_with_phases, timezones
from jomap.store.server.connection import Database, Session
from jomap.store.sources.feeds import StoredFeeds

_SETTLING_S = 900  # For the cycles that span midnight to end and be reported.
_GIVEN_UP_S = 7 * 86_400
"""Assumed: a log that has been silent for a week will not come tonight."""


@dataclass(frozen=True)
class Readiness:
    go: bool
    note: str | None = None


def readiness(database: Database, ids: list[str], request: Request, settings: Settings, now: datetime) -> Readiness:
    """Feeds count as a whole, so that one dead controller does not hold up the city every night."""
    with database.connect() as session:
        zones, ends_s = timezones(session), []
        for zone in {zones[one] for one in ids if one in zones}:
            with suppress(KeyError, ValueError, OSError):  # Estimating reports a broken time zone.
                ends_s.append(ServiceDay(request.dates(zone)[-1], zone).end_s)
        if not ends_s:
            return Readiness(go=True)
        end_s = max(ends_s)
        if now.timestamp() < end_s + _SETTLING_S:
            settled = utc(end_s + _SETTLING_S)
            return Readiness(go=False, note=f"the day's last cycles will have ended by {settled:%Y-%m-%d %H:%M} UTC")
        with open_sources(database, session, settings) as feeds:
            late = [table for table in FEED_TABLES if not feeds.reaches(table, end_s)]
            if "signal_events" in late and not _expects_log(session, feeds, ids, end_s):
                late.remove("signal_events")
            missing = " and ".join(late)
    if not missing:
        return Readiness(go=True)
    if now.timestamp() < end_s + 3600 * settings.schedule.data_deadline_hours:
        return Readiness(go=False, note=f"nothing in {missing} yet for the last hour of the day")
    return Readiness(
        go=True, note=f"ran past the data deadline, with nothing in {missing} for the last hour of the day"
    )


def _expects_log(session: Session, feeds: StoredFeeds, ids: list[str], end_s: float) -> bool:
    return any((feeds.latest_s(one) or 0) > end_s - _GIVEN_UP_S for one in ids_with_phases(session, ids))
