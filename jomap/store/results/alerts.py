"""Read the alerts, and keep account of those that a notifier has been told."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from jomap.store.server.connection import Session

IDS_OF_ALERT = "CASE WHEN intersection_id IS NULL THEN string_to_array(signals, ', ') ELSE ARRAY[intersection_id] END"


def alerts_on(session: Session, dates: Sequence[date], ids: Sequence[str] = ()) -> list[dict[str, Any]]:
    """Those that are open on any of these dates, at any of these signals or else at all."""
    return session.rows(
        f"SELECT *, {IDS_OF_ALERT} AS ids FROM jomap.alerts WHERE (%(all)s OR {IDS_OF_ALERT} && %(ids)s::text[]) "
        "AND EXISTS (SELECT FROM unnest(%(dates)s::date[]) day WHERE day BETWEEN first_date AND last_date) "
        "ORDER BY intersection_id IS NOT NULL, veh_h_at_stake DESC NULLS LAST, intersection_id, kind, approach, turns",
        {"all": not ids, "ids": list(ids), "dates": list(dates)},
    )


def comparable_days(session: Session, day: date) -> dict[str, int]:
    """For each signal that has a finished result. A day of an older method was held against none."""
    query = (
        "SELECT intersection_id, coalesce(comparable_days, 0) AS days FROM jomap.runs "
        "WHERE service_date = %s AND outcome = 'ok' AND NOT provisional ORDER BY 1"
    )
    return {row["intersection_id"]: row["days"] for row in session.rows(query, [day])}


def owe_digest(session: Session, day: date) -> None:
    session.execute("INSERT INTO jomap.digests (service_date) VALUES (%s) ON CONFLICT DO NOTHING", [day])


def owed_dates(session: Session) -> list[date]:
    query = "SELECT service_date FROM jomap.digests WHERE sent_at IS NULL ORDER BY 1"
    return [row["service_date"] for row in session.rows(query)]


def told_since(session: Session, first: date) -> list[tuple[date, str]]:
    query = "SELECT service_date, unnest(told) AS key FROM jomap.digests WHERE service_date >= %s"
    return [(row["service_date"], row["key"]) for row in session.rows(query, [first])]


def note_sent(session: Session, day: date, told: Sequence[str]) -> None:
    query = "UPDATE jomap.digests SET sent_at = clock_timestamp(), told = %s::text[] WHERE service_date = %s"
    session.execute(query, [list(told), day])


def last_finished_date(session: Session) -> date | None:
    day: date | None = session.value("SELECT max(service_date) FROM jomap.runs WHERE NOT provisional")
    return day
