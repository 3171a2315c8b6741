"""The rows of jomap's own source tables, whole, for when the lake is meant to hold them."""

import tempfile
from collections.abc import Iterator, Sequence

import pyarrow as pa
import pyarrow.csv as arrow_csv
from psycopg2 import sql

from jomap.files.columns import FEED_TABLES
from jomap.store.server.connection import Session

_INSTANT = pa.timestamp("us", "UTC")
SCHEMAS = {
    "cv_points": pa.schema([
        ("trip_id", pa.string()), ("ts", _INSTANT),
        *((name, pa.float64()) for name in ("lat", "lon", "speed_mps", "heading_deg")),
    ]),
    "signal_events": pa.schema([
        ("intersection_id", pa.string()), ("ts", _INSTANT), ("event_code", pa.int32()), ("parameter", pa.int32()),
        ("ambiguous", pa.bool_()),
    ]),
}  # fmt: skip


def tables_with_rows(session: Session) -> list[str]:
    query = sql.SQL("SELECT true FROM {} LIMIT 1")
    return [table for table in FEED_TABLES if session.value(query.format(sql.Identifier("jomap", table)))]


def partitions_of(session: Session, table: str) -> list[str]:
    query = "SELECT relname FROM pg_inherits JOIN pg_class c ON c.oid = inhrelid WHERE inhparent = %s::regclass"
    return sorted(row["relname"] for row in session.rows(query, [f"jomap.{table}"]))


def hold_partition(session: Session, partition: str) -> int:
    """Keep writers out of it until the transaction ends, and count its rows."""
    name = sql.Identifier("jomap", partition)
    session.execute(sql.SQL("SET LOCAL lock_timeout = '60s'; LOCK TABLE {} IN SHARE MODE").format(name))
    return int(session.value(sql.SQL("SELECT count(*) FROM {}").format(name)))


def empty_partition(session: Session, partition: str) -> None:
    """The parent's triggers do not see this, so it makes no day stale."""
    statement = "DELETE FROM {}" if partition.endswith("_default") else "DROP TABLE {}"
    session.execute(sql.SQL(statement).format(sql.Identifier("jomap", partition)))


def stream_rows(
    session: Session, table: str, relation: str, where: str = "true", values: Sequence[object] = ()
) -> Iterator[pa.Table]:
    """`relation` is the table or one of its partitions. No value changes on the way."""
    schema = SCHEMAS[table]
    columns = ["(extract(epoch FROM ts) * 1000000)::bigint" if name == "ts" else name for name in schema.names]
    query = sql.SQL(f"COPY (SELECT {', '.join(columns)} FROM {{}} WHERE {where}) TO STDOUT (FORMAT csv)")
    convert = arrow_csv.ConvertOptions(
        column_types=schema.set(1, pa.field("ts", pa.int64())), true_values=["t"], false_values=["f"], null_values=[""]
    )
    with tempfile.TemporaryFile() as text:
        session.copy(query.format(sql.Identifier("jomap", relation)), text, values or None)
        if text.tell():
            text.seek(0)
            read = arrow_csv.ReadOptions(column_names=schema.names, use_threads=False, block_size=2**24)
            with arrow_csv.open_csv(text, read, arrow_csv.ParseOptions(newlines_in_values=True), convert) as batches:
                yield from (pa.table(batch).cast(schema) for batch in batches)
