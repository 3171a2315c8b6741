"""Pass a prepared day, and its share of its area's scale, to the task that estimates it."""

import io
from collections.abc import Mapping
from datetime import date

import pyarrow as pa

from jomap.store.server.binary_rows import HEADER, TRAILER
from jomap.store.server.bulk import copy_in
from jomap.store.server.connection import Session

_OF_DAY = "FROM jomap.prepared_days WHERE intersection_id = %s AND service_date = %s"
_FIELD_HEADER_BYTES = 6


def write_prepared(session: Session, intersection_id: str, day: date, made_from: str, payload: bytes) -> None:
    row = {"intersection_id": intersection_id, "service_date": day, "made_from": made_from, "payload": payload}
    with session.transaction():
        drop_prepared(session, intersection_id, day)
        copy_in(session, "prepared_days", pa.Table.from_pylist([row]))


def read_prepared(session: Session, intersection_id: str, day: date, made_from: str) -> bytes | None:
    buffer = io.BytesIO()
    query = f"COPY (SELECT payload {_OF_DAY} AND made_from = %s) TO STDOUT (FORMAT binary)"
    session.copy(query, buffer, [intersection_id, day, made_from])
    return buffer.getvalue()[len(HEADER) + _FIELD_HEADER_BYTES : -len(TRAILER)] or None


def drop_prepared(session: Session, intersection_id: str, day: date) -> None:
    session.execute(f"DELETE {_OF_DAY}", [intersection_id, day])


def leave_pooled(session: Session, day: date, made_from: str, payloads: Mapping[str, bytes]) -> None:
    """By signal. A row that another task is just taking is left to it."""
    session.execute(
        """
        DELETE FROM jomap.pooled_scales WHERE (intersection_id, service_date) IN (
            SELECT intersection_id, service_date FROM jomap.pooled_scales
            WHERE intersection_id = ANY(%(ids)s::text[]) AND service_date = %(day)s FOR UPDATE SKIP LOCKED);
        INSERT INTO jomap.pooled_scales (intersection_id, service_date, made_from, payload)
        SELECT id, %(day)s, %(made_from)s, payload
        FROM unnest(%(ids)s::text[], %(payloads)s::bytea[]) given (id, payload)
        WHERE NOT EXISTS (SELECT FROM jomap.pooled_scales WHERE intersection_id = id AND service_date = %(day)s)
        ON CONFLICT DO NOTHING
        """,
        {"ids": list(payloads), "day": day, "made_from": made_from, "payloads": list(payloads.values())},
    )


def take_pooled(session: Session, intersection_id: str, day: date, made_from: str) -> bytes | None:
    query = """
        DELETE FROM jomap.pooled_scales WHERE intersection_id = %s AND service_date = %s AND made_from = %s
        RETURNING payload
    """
    return next((bytes(row["payload"]) for row in session.rows(query, [intersection_id, day, made_from])), None)


def drop_unclaimed(session: Session) -> None:
    """Those of runs that were cut short, or that left some signals out."""
    for table in ("prepared_days", "pooled_scales"):
        session.execute(f"DELETE FROM jomap.{table} WHERE made_at < now() - interval '7 days'")
