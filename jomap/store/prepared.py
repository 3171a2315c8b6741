"""Pass a prepared day from the task that read its rows to the task that estimates it."""

import io
from datetime import date

import pyarrow as pa

from jomap.store.binary_rows import HEADER, TRAILER
from jomap.store.bulk import copy_in
from jomap.store.connection import Session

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


def drop_unclaimed(session: Session) -> None:
    """Those of runs that were cut short."""
    session.execute("DELETE FROM jomap.prepared_days WHERE made_at < now() - interval '7 days'")
