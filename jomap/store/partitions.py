"""Give the source tables a partition for each day."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import date, timedelta

from psycopg2 import sql

from jomap.files.columns import FEED_TABLES
from jomap.store.connection import DatabaseUnavailable, Session


def add_partitions(session: Session, table: str, days: Iterable[date]) -> None:
    """Rows are safe in the default partition, so a table too busy to lock is left for a later call."""
    with suppress(DatabaseUnavailable):
        for day in days:
            with session.transaction():
                session.execute("SET LOCAL lock_timeout = '10s'")
                session.execute("SELECT jomap.add_partition(%s, %s)", [table, day])


def partition_ahead(session: Session, today: date) -> None:
    """The coming week's partitions, for a live feed that writes straight into the tables."""
    for table in FEED_TABLES:
        is_live = sql.SQL("SELECT true FROM {} WHERE ts >= %s LIMIT 1").format(sql.Identifier("jomap", table))
        if session.value(is_live, [today - timedelta(days=3)]):
            add_partitions(session, table, [today + timedelta(days=ahead) for ahead in range(-3, 8)])
