"""Give the source tables a partition for each day, and the result tables one for each month."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date, timedelta

from psycopg2 import sql

from jomap.core.service_day import DAY_S, dates_between, utc
from jomap.files.columns import FEED_TABLES
from jomap.store.results.days import RESULT_TABLES
from jomap.store.server.connection import DatabaseUnavailable, Session

PARTITIONED_RESULTS = (*RESULT_TABLES, "stored_quarter_hours")


def add_partitions(session: Session, table: str, days: Iterable[date]) -> None:
    _add_each(session, "add_partition", [(table, day) for day in days])


def _add_each(session: Session, function: str, wanted: Iterable[tuple[str, date]]) -> None:
    """Rows are safe in the default partition, so a table too busy to lock is left for a later call."""
    with suppress(DatabaseUnavailable):
        for table, day in wanted:
            with session.transaction():
                session.execute("SET LOCAL lock_timeout = '10s'")
                session.execute(f"SELECT jomap.{function}(%s, %s)", [table, day])


def writable_partitions(session: Session, table: str, days: Iterable[int]) -> dict[int, sql.Identifier]:
    """By day since 1970: those that this role may fill directly, and then note the change."""
    names = {f"{table}_{utc(day * DAY_S):%Y%m%d}": day for day in days}
    rows = session.rows(
        "SELECT relname FROM pg_inherits JOIN pg_class c ON c.oid = inhrelid WHERE inhparent = %s::regclass "
        "AND relname = ANY(%s) AND has_table_privilege(c.oid, 'INSERT') "
        "AND has_table_privilege('jomap.source_changes', 'INSERT')",
        [f"jomap.{table}", list(names)],
    )
    return {names[row["relname"]]: sql.Identifier("jomap", row["relname"]) for row in rows}


def partition_results(session: Session, dates: Sequence[date]) -> None:
    """For these dates and those beside them, which other time zones and the cycles across midnight reach."""
    months = {day.replace(day=1) for day in dates_between(dates[0] - timedelta(days=1), dates[-1] + timedelta(days=2))}
    wanted = {f"{table}_{month:%Y%m}": (table, month) for table in PARTITIONED_RESULTS for month in sorted(months)}
    query = "SELECT name FROM unnest(%s) name WHERE to_regclass('jomap.' || name) IS NULL"
    _add_each(session, "add_month", [wanted[row["name"]] for row in session.rows(query, [list(wanted)])])


def partitions_before(session: Session, table: str, suffix: str) -> list[str]:
    """Those whose name ends in an earlier day or month, written as this one is."""
    rows = session.rows(
        "SELECT relname FROM pg_inherits JOIN pg_class c ON c.oid = inhrelid "
        "WHERE inhparent = %s::regclass AND relname ~ %s AND relname < %s",
        [f"jomap.{table}", f"^{table}_[0-9]{{{len(suffix)}}}$", f"{table}_{suffix}"],
    )
    return [row["relname"] for row in rows]


def partition_ahead(session: Session, today: date) -> None:
    """The coming week's partitions, for a live feed that writes straight into the tables."""
    for table in FEED_TABLES:
        is_live = sql.SQL("SELECT true FROM {} WHERE ts >= %s LIMIT 1").format(sql.Identifier("jomap", table))
        if session.value(is_live, [today - timedelta(days=3)]):
            add_partitions(session, table, [today + timedelta(days=ahead) for ahead in range(-3, 8)])
