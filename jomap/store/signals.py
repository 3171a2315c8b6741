"""Rename or remove a signal in every table that names it."""

from psycopg2 import sql

from jomap.errors import JomapError
from jomap.site.records import Intersection
from jomap.store.changes import CHANGING_SOURCES
from jomap.store.connection import Session
from jomap.store.days import RESULT_TABLES

# The quarter-hours come before the cycles, whose triggers would otherwise make those of the new id twice.
SIGNAL_TABLES = (
    "stored_quarter_hours", *RESULT_TABLES, "runs", "day_summaries", "prepared_days", "pooled_scales", "signal_events",
    "calibration_counts", "detectors", "clock_offsets", "holidays", "tod_periods", "movements", "intersections",
)  # fmt: skip
_LOG = "signal_events"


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
    return {table: count for table, count in rows.items() if count}
