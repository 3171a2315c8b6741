"""The small look-ups behind the report and the Airflow page."""

from datetime import date, datetime
from typing import Any

from jomap.store.server.connection import Session


def latest_date(session: Session, ids: list[str], with_results: bool) -> date | None:
    """The latest finished day that has been run, else the latest provisional one."""
    query = (
        "SELECT service_date FROM jomap.runs WHERE (%(all)s OR intersection_id = ANY(%(ids)s)) "
        "AND (%(any)s OR cycles_estimated > 0) AND provisional = %(provisional)s ORDER BY 1 DESC LIMIT 1"
    )
    values = {"all": not ids, "ids": ids, "any": not with_results}
    latest = (session.value(query, values | {"provisional": provisional}) for provisional in (False, True))
    return next(filter(None, latest), None)


def intersections(session: Session) -> dict[str, dict[str, str]]:
    """The name and time zone of each, in order of id."""
    query = "SELECT intersection_id, coalesce(name, intersection_id) AS name, timezone FROM jomap.intersections"
    return {row["intersection_id"]: row for row in sorted(session.rows(query), key=lambda row: row["intersection_id"])}


def approach_lines(session: Session, intersection_id: str, day: date) -> dict[str, str]:
    """For each approach, the line that held on the day, or failing that any."""
    query = (
        "SELECT DISTINCT ON (approach) approach, approach_wkt FROM jomap.movements WHERE intersection_id = %s "
        "ORDER BY approach, coalesce(valid_from > %s, false), valid_from DESC NULLS LAST, turns DESC"
    )
    return {row["approach"]: row["approach_wkt"] for row in session.rows(query, [intersection_id, day])}


def peak_tracks(session: Session, intersection_id: str, day: date) -> list[dict[str, Any]] | None:
    """None for a role that may not see single vehicles."""
    if not session.value("SELECT has_table_privilege('jomap.peak_tracks', 'SELECT')"):
        return None
    query = "SELECT * FROM jomap.peak_tracks WHERE intersection_id = %s AND service_date = %s ORDER BY approach, turns"
    return session.rows(query, [intersection_id, day])


def missed_dates(session: Session, first: date, last: date) -> list[date]:
    """Those on which some signal was not run, though it was before and has been since."""
    query = (
        "SELECT DISTINCT service_date FROM jomap.data_quality "
        "WHERE outcome = 'not_run' AND service_date BETWEEN %s AND %s ORDER BY 1"
    )
    return [row["service_date"] for row in session.rows(query, [first, last])]


def retired_ids(session: Session, day: date) -> set[str]:
    query = "SELECT intersection_id FROM jomap.movements GROUP BY 1 HAVING every(coalesce(valid_to < %s, false))"
    return {row["intersection_id"] for row in session.rows(query, [day])}


def days_of_older_methods(session: Session, method_version: int) -> list[dict[str, Any]]:
    """Up to two rows, by `is_pruned`: how many days, and the first and last."""
    query = """
        SELECT EXISTS (SELECT FROM jomap.prunings WHERE service_date <= (dropped_before AT TIME ZONE 'UTC')::date)
            AS is_pruned, count(*) AS days, min(service_date) AS first, max(service_date) AS last
        FROM jomap.runs WHERE method_version < %s AND cycles_estimated > 0 GROUP BY 1 ORDER BY 1
    """
    return session.rows(query, [method_version])


def server_time(session: Session) -> datetime:
    now: datetime = session.value("SELECT clock_timestamp()")
    return now
