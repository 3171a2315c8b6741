"""Drop old source rows, or old cycles. Summaries and quarter-hours stay."""

from datetime import date
from itertools import pairwise

from psycopg2 import sql

from jomap.files.columns import FEED_TABLES
from jomap.store.server.connection import Session
from jomap.store.server.partitions import partitions_before
from jomap.store.sources.changes import CHANGING_SOURCES

_PARTITIONS_AT_ONCE = 60
"""Numerical: a transaction locks each partition and its indexes, and a default server has room for a few thousand."""
_FILED = "SELECT coalesce(sum(rows), 0)::bigint FROM jomap.lake_files WHERE source = %s AND date >= %s AND date < %s"


def prune(session: Session, before: date, dry_run: bool = False) -> dict[str, int]:
    """Drop the rows from before this UTC date, and count them for each table.

    It goes from the oldest in steps, each of them a whole prune, so one that is interrupted can simply be run again.
    The lake's files are only taken off its list.
    """
    names = (name for table in FEED_TABLES for name in partitions_before(session, table, f"{before:%Y%m%d}"))
    days = sorted(date.fromisoformat(name.rpartition("_")[2]) for name in names)
    edges = [date.min, *days[_PARTITIONS_AT_ONCE::_PARTITIONS_AT_ONCE], before]
    steps = [_prune_step(session, *span, dry_run) for span in pairwise(edges)]
    return {table: sum(step[table] for step in steps) for table in FEED_TABLES}


def _prune_step(session: Session, since: date, before: date, dry_run: bool) -> dict[str, int]:
    counts = {}
    with session.lock(CHANGING_SOURCES):
        for table in FEED_TABLES:
            count = sql.SQL("SELECT count(*) FROM {} WHERE ts >= %s::timestamptz AND ts < %s::timestamptz")
            counts[table] = session.value(count.format(sql.Identifier("jomap", table)), [since, before])
            counts[table] += session.value(_FILED, [table, since, before])
        if dry_run:
            return counts
        session.execute("SET LOCAL lock_timeout = '60s'")
        session.execute("DELETE FROM jomap.lake_files WHERE date < %s", [before])
        session.execute("INSERT INTO jomap.prunings (dropped_before) VALUES (%s)", [before])
        for table in FEED_TABLES:
            for partition in partitions_before(session, table, f"{before:%Y%m%d}"):
                session.execute(sql.SQL("DROP TABLE {}").format(sql.Identifier("jomap", partition)))
            # A publication of only some columns forbids even a DELETE that finds no row.
            strays = sql.SQL("FROM {} WHERE ts < %s::timestamptz").format(sql.Identifier("jomap", table))
            if session.value(sql.SQL("SELECT true {} LIMIT 1").format(strays), [before]):
                session.execute(sql.SQL("DELETE {}").format(strays), [before])
        session.execute("DELETE FROM jomap.peak_tracks WHERE window_start < %s::timestamptz", [before])
        session.execute("DELETE FROM jomap.corridor_tracks WHERE window_start < %s::timestamptz", [before])
        session.execute("DELETE FROM jomap.source_changes WHERE hour < %s::timestamptz", [before])
    return counts


def prune_cycles(session: Session, before: date, dry_run: bool = False) -> int:
    """Drop the rows of `cycle_demand` from before this service date, and count them."""
    with session.lock("pruning cycles"):
        count = int(session.value("SELECT count(*) FROM jomap.cycle_demand WHERE service_date < %s", [before]))
        if dry_run:
            return count
        session.execute("SET LOCAL lock_timeout = '60s'")
        # Straight from the partitions, as the triggers on their parent would take the quarter-hours too.
        for partition in ("cycle_demand_default", f"cycle_demand_{before:%Y%m}"):
            if session.value("SELECT to_regclass(%s)", [f"jomap.{partition}"]):
                delete = sql.SQL("DELETE FROM {} WHERE service_date < %s").format(sql.Identifier("jomap", partition))
                session.execute(delete, [before])
        for partition in partitions_before(session, "cycle_demand", f"{before:%Y%m}"):
            session.execute(sql.SQL("DROP TABLE {}").format(sql.Identifier("jomap", partition)))
    return count
