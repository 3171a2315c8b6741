"""One Parquet file of the lake. Its columns are a stored format, which docs/lake.md describes.

A measurement is stored as a whole number of its last decimal wherever that gives back the very same float, and as that
float in a second column wherever it does not.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from jomap.core.arrays import Floats, Ints
from jomap.store.sources.catalog import Part
from jomap.store.sources.places import Places

DECIMALS = {"lat": 7, "lon": 7, "speed_mps": 4, "heading_deg": 2}
_GROUP_ROWS = 8_192
"""Numerical: a grid cell's day at a signal. Smaller row groups pack worse, and larger ones are read for nothing."""
_SAMPLE, _FEW_VALUES_SHARE = 8_192, 0.3
"""Numerical: a column with no more values than this in so many rows packs best with a dictionary."""


def whole_name(name: str) -> str:
    return f"{name}_e{DECIMALS[name]}"


def encoded(rows: pa.Table, places: Places, name: str) -> tuple[pa.Buffer, list[Part]]:
    """`rows` are in the spool's order, and `name` goes inside, so that no other file can pass for this one."""
    ts_us = np.asarray(rows["ts"].cast(pa.int64()))
    runs = np.flatnonzero(np.r_[True, (np.diff(places.place) != 0) | (np.diff(places.key) != 0)])
    is_large = np.diff(np.r_[runs, len(rows)]) >= _GROUP_ROWS
    groups = runs[is_large | (np.diff(runs // _GROUP_ROWS, prepend=-1) > 0)]
    stored, sink = _stored(rows).replace_schema_metadata({"jomap_file": name}), pa.BufferOutputStream()
    by_difference = [one for one in stored.column_names if _packs_by_difference(stored[one])]
    with pq.ParquetWriter(
        sink,
        stored.schema,
        compression="zstd",
        compression_level=1,
        use_dictionary=[one for one in stored.column_names if one not in (*by_difference, *DECIMALS)],
        column_encoding=dict.fromkeys(by_difference, "DELTA_BINARY_PACKED"),
        write_statistics=False,
        write_page_checksum=True,
        write_batch_size=2 * _GROUP_ROWS,
    ) as writer:
        for first, end in pairwise([*groups.tolist(), len(rows)]):
            writer.write_table(stored.slice(first, end - first), row_group_size=end - first)
    return sink.getvalue(), _parts(places, ts_us, runs, groups)


def measurement(stored: pa.Table, name: str) -> Floats:
    """NaN where there is none. The rows may also be as they were loaded."""
    if whole_name(name) not in stored.column_names:
        return np.asarray(stored[name], np.float64)
    values = np.asarray(stored[whole_name(name)], np.float64) / 10.0 ** DECIMALS[name]
    exact = stored[name]
    return values if exact.null_count == len(exact) else np.where(exact.is_valid(), exact, values)


def decoded(stored: pa.Table, names: Sequence[str]) -> pa.Table:
    """The rows as they were loaded."""

    def column(name: str) -> pa.Array:
        if name not in DECIMALS:
            return stored[name]
        is_null = np.asarray(stored[name].is_null()) & np.asarray(stored[whole_name(name)].is_null())
        return pa.array(measurement(stored, name), mask=is_null)

    return pa.table({name: column(name) for name in names})


def _stored(rows: pa.Table) -> pa.Table:
    columns = {}
    for name in rows.column_names:
        if name not in DECIMALS:
            columns[name] = rows[name].cast(pa.string()) if name.endswith("_id") else rows[name]
            continue
        values, scale = np.asarray(rows[name]), 10.0 ** DECIMALS[name]
        with np.errstate(invalid="ignore", over="ignore"):
            whole = np.rint(values * scale).astype(np.int32)
        is_inexact = (whole / scale).view(np.int64) != values.view(np.int64)
        columns[whole_name(name)] = pa.array(whole, mask=is_inexact if is_inexact.any() else None)
        is_kept = is_inexact & np.asarray(rows[name].is_valid()) if is_inexact.any() else is_inexact
        columns[name] = pa.array(values, mask=~is_kept) if is_kept.any() else pa.nulls(len(rows), pa.float64())
    return pa.table(columns)


def _packs_by_difference(column: pa.ChunkedArray) -> bool:
    if pa.types.is_timestamp(column.type):
        return True
    sample = column.slice(len(column) // 2, _SAMPLE)
    return bool(pa.types.is_int32(column.type) and len(sample.unique()) > _FEW_VALUES_SHARE * len(sample))


def _parts(places: Places, ts_us: Ints, runs: Ints, groups: Ints) -> list[Part]:
    starts = np.union1d(groups, runs[np.diff(places.place[runs], prepend=-1) != 0])
    group = np.searchsorted(groups, starts, "right") - 1
    columns = (
        group.tolist(),
        (starts - groups[group]).tolist(),
        np.diff(np.r_[starts, len(ts_us)]).tolist(),
        [places.names[one] for one in places.place[starts].tolist()],
        [keys.tolist() for keys in np.split(places.key[runs], np.searchsorted(runs, starts[1:]))],
        np.minimum.reduceat(ts_us, starts).tolist(),
        np.maximum.reduceat(ts_us, starts).tolist(),
    )
    return [Part(*values) for values in zip(*columns, strict=True)]
