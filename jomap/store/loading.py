"""Load files: all of them or none, and no row twice."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
from psycopg2 import sql

from jomap.errors import JomapError
from jomap.files.columns import FEED_TABLES, REQUIRED
from jomap.files.counts import read_calibration_counts
from jomap.files.discovery import find_tables
from jomap.files.feed_files import read_events, read_points
from jomap.files.raw import ReadReport
from jomap.files.small_files import read_configuration
from jomap.settings import FileOptions
from jomap.store.bulk import copy_in
from jomap.store.configuration import timezones, write_configuration
from jomap.store.connection import DatabaseUnavailable, Session
from jomap.store.counts import write_counts

_DAY_US = 86_400 * 10**6
_FEWEST_FOR_PARTITION = 100  # A stray date stays in the default partition.
# Rows that are read together are stored together. Each lists every column, so that repeats lie side by side.
_ORDER = {
    "cv_points": "jomap.grid_cell(lon, lat), ts, lat, lon, speed_mps, heading_deg, trip_id",
    "signal_events": "event_code > 66, intersection_id, ts, event_code, parameter, ambiguous",
}


def load(
    session: Session,
    paths: Sequence[Path],
    options: FileOptions,
    report: ReadReport,
    progress: Callable[[str], None] = lambda text: None,
) -> dict[str, tuple[int, int | None]]:
    """For each table, the rows read and, for the feeds, how many of them were new."""
    raws = find_tables(paths, options, report)
    for raw in raws.pop("counts", []):
        advice = f"{raw.name}: reference counts are not loaded. Give them to `jomap evaluate`"
        advice += ". To calibrate on them, name the file calibration_counts, or give --table calibration_counts"
        if not raws:
            raise JomapError(advice)
        report.notice(advice)
    zones = timezones(session)
    configuration = read_configuration(raws, set(zones), options, report)
    zones |= {row.intersection_id: row.timezone for row in configuration["intersections"]}
    counted = read_calibration_counts(raws.get("calibration_counts", []), zones, options, report)
    feeds = {
        "signal_events": read_events(raws.get("signal_events", []), zones, options, report),
        "cv_points": read_points(raws.get("cv_points", []), options, report),
    }
    counts: dict[str, tuple[int, int | None]] = {
        name: (len(rows), None) for name, rows in (configuration | {"calibration_counts": counted}).items() if rows
    }
    staged = {table: _stage(session, table, feeds[table], progress) for table in FEED_TABLES if table in raws}
    with session.lock("load"):
        for table, days in staged.items():
            add_partitions(session, table, [day for day, rows in days.items() if rows >= _FEWEST_FOR_PARTITION])
        with session.transaction():
            # New partitions have no statistics, and a nested loop over one would never end.
            session.execute("SET LOCAL work_mem = '64MB'; SET LOCAL enable_nestloop = off")
            write_configuration(session, configuration)
            write_counts(session, counted)
            for table, days in staged.items():
                progress(f"{table}: adding the new rows")
                counts[table] = sum(days.values()), _add_new_rows(session, table, sorted(days))
    return counts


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


def _stage(
    session: Session, table: str, chunks: Iterable[pa.Table], progress: Callable[[str], None]
) -> dict[date, int]:
    """Copy into a temporary table, and count the rows of each UTC day."""
    staging = sql.Identifier("pg_temp", f"staged_{table}")
    create = sql.SQL("DROP TABLE IF EXISTS {0}; CREATE TABLE {0} (LIKE {1})")
    session.execute(create.format(staging, sql.Identifier("jomap", table)))
    days: dict[date, int] = {}
    for chunk in chunks:
        copy_in(session, staging, chunk)
        for number, rows in zip(*np.unique_counts(np.asarray(chunk["ts"].cast(pa.int64())) // _DAY_US), strict=True):
            day = date(1970, 1, 1) + timedelta(days=int(number))
            days[day] = days.get(day, 0) + int(rows)
        progress(f"{table}: {sum(days.values()):,} rows read")
    return days


def _add_new_rows(session: Session, table: str, days: Sequence[date]) -> int:
    if not days:
        return 0
    same = [sql.SQL("old.{0} = new.{0}").format(sql.Identifier(name)) for name in REQUIRED[table]]
    # Not EXCEPT, which may hold every row in the server's memory.
    query = sql.SQL(
        "INSERT INTO {target} SELECT DISTINCT ON ({order}) * FROM {staging} new WHERE NOT EXISTS ("
        "SELECT FROM {target} old WHERE old.ts >= %s AND old.ts < %s AND old.ts::date = ANY(%s) "
        "AND {same} AND ROW(old.*) IS NOT DISTINCT FROM ROW(new.*)) ORDER BY {order}"
    ).format(
        target=sql.Identifier("jomap", table),
        staging=sql.Identifier("pg_temp", f"staged_{table}"),
        order=sql.SQL(_ORDER[table]),
        same=sql.SQL(" AND ").join(same),
    )
    start, end = (datetime.combine(day, time(), UTC) for day in (days[0], days[-1] + timedelta(days=1)))
    return session.execute(query, [start, end, list(days)])
