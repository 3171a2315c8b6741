"""Move many rows at once with COPY."""

import io
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from psycopg2 import sql

from jomap.store.server.binary_rows import HEADER, TRAILER, binary_rows
from jomap.store.server.connection import Parameters, Session

_TABLES_KEPT = 16
"""Numerical: all that one session writes."""


def column_types(session: Session, table_oid: int) -> dict[str, str]:
    query = (
        "SELECT attname, coalesce(base.typname, own.typname) AS type FROM pg_attribute "
        "JOIN pg_type own ON own.oid = atttypid LEFT JOIN pg_type base ON base.oid = own.typbasetype "
        "WHERE attrelid = %s AND attnum > 0 AND NOT attisdropped ORDER BY attnum"
    )
    return {row["attname"]: row["type"] for row in session.rows(query, [table_oid])}


@lru_cache(_TABLES_KEPT)
def own_column_types(session: Session, table: str) -> dict[str, str]:
    return column_types(session, session.value("SELECT %s::regclass::oid", [f"jomap.{table}"]))


def copy_in(session: Session, table: str, rows: pa.Table) -> None:
    """Into one of jomap's tables."""
    encoded = binary_rows(rows, own_column_types(session, table))
    copy_in_binary(session, sql.Identifier("jomap", table), rows.column_names, encoded)


def copy_in_binary(session: Session, target: sql.Identifier, columns: Sequence[str], encoded: bytes) -> None:
    names = sql.SQL(", ").join(map(sql.Identifier, columns))
    session.copy(sql.SQL("COPY {} ({}) FROM STDIN (FORMAT binary)").format(target, names), io.BytesIO(encoded))


def copy_out_numbers(
    session: Session, query: sql.Composable, parameters: Parameters, types: Mapping[str, str]
) -> NDArray[np.void]:
    """A query's rows as a record array. Its columns must never be NULL, so that every row has one size."""
    buffer = io.BytesIO()
    session.copy(sql.SQL("COPY ({}) TO STDOUT (FORMAT binary)").format(query), buffer, parameters)
    layout = [("field_count", ">i2")]
    for name, dtype in types.items():
        layout += [(f"{name}_size", ">i4"), (name, dtype)]
    return np.frombuffer(buffer.getbuffer()[len(HEADER) : -len(TRAILER)], dtype=layout)
