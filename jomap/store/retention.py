"""Drop old source rows. Summaries and results stay."""

from datetime import date

from psycopg2 import sql

from jomap.files.columns import FEED_TABLES
from jomap.store.changes import CHANGING_SOURCES
from jomap.store.connection import Session


def prune(session: Session, before: date, dry_run: bool = False) -> dict[str, int]:
    """Drop the rows from before this UTC date, and count them for each table."""
    counts = {}
    with session.lock(CHANGING_SOURCES):
        for table in FEED_TABLES:
            count = sql.SQL("SELECT count(*) FROM {} WHERE ts < %s::timestamptz").format(sql.Identifier("jomap", table))
            counts[table] = session.value(count, [before])
        if dry_run:
            return counts
        session.execute("SET LOCAL lock_timeout = '60s'")
        session.execute("INSERT INTO jomap.prunings (dropped_before) VALUES (%s)", [before])
        for table in FEED_TABLES:
            for partition in session.rows(
                "SELECT relname FROM pg_inherits JOIN pg_class c ON c.oid = inhrelid "
                "WHERE inhparent = %s::regclass AND relname ~ %s AND relname < %s",
                [f"jomap.{table}", f"^{table}_[0-9]{{8}}$", f"{table}_{before:%Y%m%d}"],
            ):
                session.execute(sql.SQL("DROP TABLE {}").format(sql.Identifier("jomap", partition["relname"])))
            delete = sql.SQL("DELETE FROM {} WHERE ts < %s::timestamptz").format(sql.Identifier("jomap", table))
            session.execute(delete, [before])
        session.execute("DELETE FROM jomap.peak_tracks WHERE window_start < %s::timestamptz", [before])
        session.execute("DELETE FROM jomap.corridor_tracks WHERE window_start < %s::timestamptz", [before])
        session.execute("DELETE FROM jomap.source_changes WHERE hour < %s::timestamptz", [before])
    return counts
