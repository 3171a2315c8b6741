"""Add to a source table those of a spool's rows that it lacks. Only hours that already hold rows are compared."""

from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
from psycopg2 import sql

from jomap.core.service_day import HOURS, utc
from jomap.files.columns import REQUIRED
from jomap.store.server.binary_rows import binary_rows
from jomap.store.server.bulk import copy_in_binary, own_column_types
from jomap.store.server.connection import Session
from jomap.store.server.partitions import writable_partitions
from jomap.store.sources.changes import note_changes
from jomap.store.sources.places import HOUR_S, Places, hours_of
from jomap.store.sources.spool import Spool

_Item = TypeVar("_Item")
_PARENT, _STAGING = -(2**62), 2**62  # In place of a day since 1970.
# Rows that are read together are stored together, as the spool orders them.
_ORDER = {"cv_points": "jomap.grid_cell(lon, lat), ts", "signal_events": "intersection_id, event_code > 66, ts"}


def add_new_rows(session: Session, spool: Spool, used_hours: Collection[int]) -> int:
    """Inside a transaction. Returns how many were new."""
    target, staging = sql.Identifier("jomap", spool.table), sql.Identifier("pg_temp", f"staged_{spool.table}")
    types, added = own_column_types(session, spool.table), 0
    if used_hours:
        create = sql.SQL("CREATE TEMP TABLE {} (LIKE {} INCLUDING DEFAULTS) ON COMMIT DROP")
        session.execute(create.format(staging, target))

    # Through the parent, its triggers have the server store the rows one by one, which takes twice as long.
    partitions = writable_partitions(session, spool.table, {hour // HOURS for hour in spool.rows_by_hour})
    unnoted: set[tuple[str, int]] = set()

    def encoded() -> Iterator[tuple[sql.Identifier, list[str], bytes, int]]:
        for piece in spool.pieces():
            hours = hours_of(piece)
            days = np.where(np.isin(hours // HOURS, list(partitions)), hours // HOURS, _PARENT)
            days[np.isin(hours, list(used_hours))] = _STAGING
            for day in np.unique(days).tolist():
                rows = piece if (days == day).all() else piece.filter(days == day)
                if day in partitions:
                    unnoted.update(Places.of(spool.table, rows).with_hours(rows))
                table = staging if day == _STAGING else partitions.get(day, target)
                yield table, rows.column_names, binary_rows(rows, types), len(rows)

    for table, columns, rows, count in _made_ahead(encoded()):
        copy_in_binary(session, table, columns, rows)
        added += count * (table is not staging)
    note_changes(session, spool.table, unnoted)
    return added + (_add_from(session, spool.table, staging, sorted(used_hours)) if used_hours else 0)


def _made_ahead(items: Iterator[_Item]) -> Iterator[_Item]:
    """One core prepares the next piece while the server stores this one."""
    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = thread.submit(next, items, None)
            yield item


def _add_from(session: Session, table: str, staging: sql.Identifier, hours: list[int]) -> int:
    # New partitions have no statistics, and a nested loop over one would never end.
    session.execute("SET LOCAL work_mem = '64MB'; SET LOCAL enable_nestloop = off")
    same = [sql.SQL("old.{0} = new.{0}").format(sql.Identifier(name)) for name in REQUIRED[table]]
    # Not EXCEPT, which may hold every row in the server's memory.
    query = sql.SQL(
        "INSERT INTO {target} SELECT * FROM {staging} new WHERE NOT EXISTS (SELECT FROM {target} old "
        "WHERE old.ts >= %s AND old.ts < %s AND date_bin('1 hour', old.ts, '2000-01-01') = ANY(%s) "
        "AND {same} AND ROW(old.*) IS NOT DISTINCT FROM ROW(new.*)) ORDER BY {order}"
    ).format(
        target=sql.Identifier("jomap", table),
        staging=staging,
        order=sql.SQL(_ORDER[table]),
        same=sql.SQL(" AND ").join(same),
    )
    starts = [utc(hour * HOUR_S) for hour in hours]
    added = session.execute(query, [starts[0], utc((hours[-1] + 1) * HOUR_S), starts])
    session.execute("SET LOCAL enable_nestloop = DEFAULT")
    return added
