"""Rename or remove a signal in every table that names it."""

from psycopg2 import sql

from jomap.errors import JomapError
from jomap.site.records import Intersection
from jomap.store.results.days import RESULT_TABLES
from jomap.store.results.retiming import RETIMING_TABLES
from jomap.store.server.connection import Session
from jomap.store.sources.changes import CHANGING_SOURCES

# The cycles' triggers read the movements, and would make the quarter-hours and legs of the new id twice.
SIGNAL_TABLES = (
    "movements", "stored_quarter_hours", "leg_days", *RESULT_TABLES, "runs", "day_summaries", "prepared_days",
    "pooled_scales", "signal_events", *RETIMING_TABLES, "phases", "calibration_counts", "detectors", "clock_offsets",
    "holidays", "tod_periods", "intersections",
)  # fmt: skip
_LOG = "signal_events"
_FILED_LOG = "source = 'signal_events' AND place = %s"


def rename_signal(session: Session, old: str, new: str, dry_run: bool = False) -> dict[str, int]:
    """In one transaction. Returns the rows of each table that has any."""
    new = Intersection.parse({"intersection_id": new, "timezone": "UTC"}, "the new id").intersection_id
    with session.lock(CHANGING_SOURCES):
        rows = _rows_to_change(session, old, dry_run)
        # A controller whose id has changed may already have sent events under the new one.
        if taken := [table for table in _rows_of(session, new) if table != _LOG]:
            raise JomapError(f"{new} is in use already, in the table {taken[-1]}. Remove it, or choose another id")
        if dry_run:
            return rows
        session.execute(
            "INSERT INTO jomap.intersections SELECT copy.* FROM jomap.intersections i, "
            "jsonb_populate_record(i, jsonb_build_object('intersection_id', %s)) copy WHERE i.intersection_id = %s",
            [new, old],
        )
        for table in (one for one in rows if one != "intersections"):
            update = sql.SQL("UPDATE {} SET intersection_id = %s WHERE intersection_id = %s")
            session.execute(update.format(sql.Identifier("jomap", table)), [new, old])
        session.execute("UPDATE jomap.retiming_signals SET group_id = %s WHERE group_id = %s", [new, old])
        session.execute(
            "UPDATE jomap.link_times SET from_intersection_id = %s WHERE from_intersection_id = %s", [new, old]
        )
        session.execute(f"UPDATE jomap.lake_parts SET place = %s WHERE {_FILED_LOG}", [new, old])
        for end in ("from_intersection_id", "to_intersection_id"):
            session.execute(f"UPDATE jomap.links SET {end} = %s WHERE {end} = %s", [new, old])
        session.execute("DELETE FROM jomap.intersections WHERE intersection_id = %s", [old])
    return rows


def remove_signal(session: Session, intersection_id: str, dry_run: bool = False) -> dict[str, int]:
    """The same. Its log stays, as source rows leave only by a prune."""
    with session.lock(CHANGING_SOURCES):
        rows = _rows_to_change(session, intersection_id, dry_run)
        rows.pop(_LOG, None)
        for table in () if dry_run else rows:
            delete = sql.SQL("DELETE FROM {} WHERE intersection_id = %s")
            session.execute(delete.format(sql.Identifier("jomap", table)), [intersection_id])
        if not dry_run:
            session.execute("DELETE FROM jomap.link_times WHERE from_intersection_id = %s", [intersection_id])
    return rows


def _rows_to_change(session: Session, intersection_id: str, dry_run: bool) -> dict[str, int]:
    if not dry_run:
        session.execute("SET LOCAL lock_timeout = '60s'; LOCK TABLE jomap.runs IN EXCLUSIVE MODE")
    rows = _rows_of(session, intersection_id)
    if not rows.keys() - {_LOG}:
        raise JomapError(f"intersection {intersection_id} is not in the database")
    return rows


def _rows_of(session: Session, intersection_id: str) -> dict[str, int]:
    count = sql.SQL("SELECT count(*) FROM {} WHERE intersection_id = %s")
    rows = {
        table: session.value(count.format(sql.Identifier("jomap", table)), [intersection_id]) for table in SIGNAL_TABLES
    }
    rows[_LOG] += session.value(
        f"SELECT coalesce(sum(rows), 0) FROM jomap.lake_parts WHERE {_FILED_LOG}", [intersection_id]
    )
    return {table: count for table, count in rows.items() if count}
