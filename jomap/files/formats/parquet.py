"""A Parquet file as a raw table of plain columns."""

import io
from collections.abc import Collection, Iterator
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from jomap.errors import JomapError
from jomap.files.raw import Chunk, Opener, RawTable, ReadReport, refuse_bomb, refuse_size

PARQUET_MARK = b"PAR1"
_BATCH_ROWS, _BATCH_ROWS_WITH_NO_DICTIONARY, _BATCH_BYTES = 2**18, 2**12, 2**26
_ALWAYS_UNPACKED_BYTES = 256 * 2**20


def open_parquet(name: str, opener: Opener, report: ReadReport) -> RawTable:
    try:
        with opener() as stream:
            file = pq.ParquetFile(stream)
            refuse_size(name, len(file.schema))
            leaves = [file.schema.column(index) for index in range(len(file.schema))]
            # INT96 has no place for a zone. Spark and Hive, which write it, store UTC.
            in_utc = {leaf.path for leaf in leaves if leaf.physical_type == "INT96"}
            header = _plain_columns(file.schema_arrow.empty_table(), in_utc).column_names
    except UnicodeDecodeError:
        raise JomapError(f"{name}: damaged (a column's name is not text)") from None
    if in_utc:
        report.notice(f"Parquet times of type INT96 are read as UTC, as Spark writes them: {', '.join(sorted(in_utc))}")

    def chunks() -> Iterator[Chunk]:
        with opener() as stream:
            row = 1
            for batch in _batches(name, stream):
                batch.validate(full=True)  # Text that is not UTF-8 would fail later, with no file to name.
                yield Chunk(_plain_columns(pa.table(batch), in_utc), np.arange(row, row + len(batch)))
                row += len(batch)

    return RawTable(name, header, chunks, name)


def _batches(name: str, stream: IO[bytes]) -> Iterator[pa.RecordBatch]:
    """Text stays in its dictionary until its size is known: a few kilobytes can stand for gigabytes."""
    packed_bytes, unpacked_bytes = stream.seek(0, io.SEEK_END), 0
    metadata = pq.read_metadata(stream)
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    _refuse_bomb(name, sum(group.total_byte_size for group in groups), packed_bytes)
    columns = [group.column(index) for group in groups for index in range(group.num_columns)]
    texts = [column for column in columns if column.physical_type == "BYTE_ARRAY"]
    by_difference = {one.path_in_schema for one in texts if any("DELTA" in encoding for encoding in one.encodings)}
    file = pq.ParquetFile(
        stream,
        metadata=metadata,
        read_dictionary=list({column.path_in_schema for column in texts} - by_difference),
        pre_buffer=False,
        buffer_size=2**20,
        coerce_int96_timestamp_unit="us",  # In nanoseconds, a stray date such as 9999-12-31 would wrap round.
    )
    most_rows = _BATCH_ROWS_WITH_NO_DICTIONARY if by_difference else _BATCH_ROWS
    for group in range(len(groups)):  # One by one, as Arrow cannot join two dictionaries inside a struct.
        for batch in file.iter_batches(most_rows, [group], use_threads=False):
            batch_bytes = sum(map(_plain_bytes, batch.columns))
            unpacked_bytes += batch_bytes
            _refuse_bomb(name, unpacked_bytes, packed_bytes)
            step = max(len(batch) * _BATCH_BYTES // max(batch_bytes, _BATCH_BYTES), 1)
            yield from (batch[first : first + step] for first in range(0, len(batch), step))


def _refuse_bomb(name: str, unpacked_bytes: int, packed_bytes: int) -> None:
    refuse_bomb(name, unpacked_bytes, packed_bytes, _ALWAYS_UNPACKED_BYTES, "Look for a very long value that repeats")


def _plain_bytes(column: pa.Array) -> int:
    if pa.types.is_struct(column.type):
        return sum(map(_plain_bytes, column.flatten()))
    if pa.types.is_list(column.type):
        return _plain_bytes(column.flatten())
    if pa.types.is_dictionary(column.type):
        return int(pc.sum(pc.binary_length(column.dictionary).take(column.indices), min_count=0).as_py())
    return int(column.nbytes)


def _plain_columns(table: pa.Table, in_utc: Collection[str]) -> pa.Table:
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()  # A struct `location` becomes `location.latitude` and so on.
    for index, field in enumerate(table.schema):
        if pa.types.is_dictionary(field.type):
            plain_type = field.type.value_type
        elif pa.types.is_string_view(field.type):
            plain_type = pa.string()
        elif field.name in in_utc and pa.types.is_timestamp(field.type):
            plain_type = pa.timestamp(field.type.unit, "UTC")
        else:
            continue
        table = table.set_column(index, field.name, table.column(index).cast(plain_type))
    return table
