"""Arrow tables in the binary format of COPY, which the server reads several times as fast as text."""

import struct
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

POSTGRES_EPOCH_US = 946_684_800 * 10**6
_POSTGRES_EPOCH_DAYS = 10_957
HEADER, TRAILER = b"PGCOPY\n\xff\r\n\0" + bytes(8), b"\xff\xff"
_NULL = b"\xff\xff\xff\xff"
_FIXED = {
    "int4": (pa.int32(), ">i4", 0),
    "int8": (pa.int64(), ">i8", 0),
    "float4": (pa.float32(), ">f4", 0),
    "float8": (pa.float64(), ">f8", 0),
    "bool": (pa.uint8(), "u1", 0),
    "date": (pa.int32(), ">i4", _POSTGRES_EPOCH_DAYS),
    "timestamptz": (pa.int64(), ">i8", POSTGRES_EPOCH_US),
    "timestamp": (pa.int64(), ">i8", POSTGRES_EPOCH_US),
}
"""For each type of fixed size: its Arrow type, its bytes, and what PostgreSQL counts it from."""
_ELEMENT_OIDS = {"text": 25, "float4": 700}


def binary_rows(table: pa.Table, types: dict[str, str]) -> bytes:
    """`types` has the column's type in PostgreSQL, as `pg_type` names it. Each value is cast to it, or refused."""
    if not len(table):
        return HEADER + TRAILER
    fields = [_fields(table[name].combine_chunks(), types[name]) for name in table.column_names]
    rows = pc.binary_join_element_wise(struct.pack(">h", len(fields)), *fields, b"")
    return b"".join([HEADER, _contents(rows), TRAILER])


def _fields(column: pa.Array, kind: str) -> pa.Array:
    """Each value's size and bytes."""
    if kind.startswith("_"):
        fields = _sized(_arrays(column, kind[1:]))
    elif kind == "bytea":
        fields = _sized(column)
    elif kind == "text":
        fields = _sized(column.cast(pa.string()).cast(pa.binary()))
    else:
        arrow_type, dtype, epoch = _FIXED[kind]
        exact = column.cast(pa.timestamp("us", "UTC")) if kind == "timestamptz" else column
        values = np.asarray(exact.cast(arrow_type, safe=kind != "float4").fill_null(0))
        records = np.empty(len(column), [("size", ">i4"), ("value", dtype)])
        records["size"], records["value"] = np.dtype(dtype).itemsize, values - epoch if epoch else values
        fields = _as_binary(records)
    return pc.if_else(column.is_valid(), fields, _NULL) if column.null_count else fields


def _arrays(lists: pa.Array, kind: str) -> pa.Array:
    """Of one dimension, and with no NULL inside."""
    lengths = np.asarray(pc.list_value_length(lists).fill_null(0))
    items = pa.ListArray.from_arrays(np.r_[0, np.cumsum(lengths)].astype(np.int32), _fields(lists.flatten(), kind))
    heads = np.empty((len(lists), 5), ">i4")
    heads[:] = 1, 0, _ELEMENT_OIDS[kind], 0, 1  # Dimensions, whether any is NULL, type, length, first index.
    heads[:, 3] = lengths
    return pc.binary_join_element_wise(_as_binary(heads.view("V20").ravel()), pc.binary_join(items, b""), b"")


def _sized(values: pa.Array) -> pa.Array:
    sizes = np.asarray(pc.binary_length(values).fill_null(0)).astype(">i4")
    return pc.binary_join_element_wise(_as_binary(sizes), values, b"")


def _as_binary(records: NDArray[Any]) -> pa.Array:
    offsets = np.arange(len(records) + 1, dtype=np.int32) * records.itemsize
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(records.view(np.uint8))]
    return pa.Array.from_buffers(pa.binary(), len(records), buffers)


def _contents(values: pa.Array) -> memoryview:
    _, offsets, data = values.buffers()
    return memoryview(data)[: np.frombuffer(offsets, np.int32)[len(values)]]
